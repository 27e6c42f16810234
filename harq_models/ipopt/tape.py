"""Values and exact sparse derivatives of Pyomo expressions, by the chain rule over their steps.

Which numbers are multiplied, and where each product is added, is the same at every point. So it
is worked out once as arrays of indices, and a derivative then takes a few operations on arrays.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr.numvalue import value

from harq_models.common import Floats, Ints, floats

from .recording import Recording


class Undefined(ArithmeticError):
    """An operator, or its derivative, has no value at the point."""


class _Link(NamedTuple):
    """How a step's slot depends on an argument that varies: by which of the first partials."""

    slot: int
    argument: int
    partial: int


class _Level(NamedTuple):
    """The gradients of slots that need only earlier levels: target += partial * source."""

    places: slice
    target: Ints
    partial: Ints
    source: Ints


class Tape(Recording):
    """The values and derivatives of `expressions`, in the `variables` that they contain.

    The expressions in `watched` get only values. The partials of all steps lie end to end in one
    list, and so do the gradients of all slots, each without its zeros.
    """

    def __init__(self, expressions: Sequence[Any], watched: Sequence[Any] = ()) -> None:
        super().__init__()
        #: The slots of the two kinds of expression.
        self.outputs = list(map(self.record, expressions))
        self.watched = list(map(self.record, watched))
        #: For each slot, the place among the gradients of its derivative in each variable.
        self._places: list[dict[int, int]] = [{} for _ in self.slots]
        for variable, slot in enumerate(self.variable_slots):
            self._places[slot][variable] = variable
        #: For each place, the variable.
        self._columns = list(range(len(self.variables)))
        uses = ((step.slot, argument) for step in self.steps for argument in step.arguments)
        self._links = [
            _Link(slot, argument, partial)
            for partial, (slot, argument) in enumerate(uses)
            if argument in self.depths
        ]
        by_depth = defaultdict(list)
        for link in self._links:
            by_depth[self.depths[link.slot]].append(link)
        self._levels = list(map(self._plan_level, by_depth.values()))
        entries = [
            (row, *e) for row, slot in enumerate(self.outputs) for e in self._places[slot].items()
        ]
        rows, columns, self._jacobian_places = _transposed(entries, 3)
        #: The expression and the variable of each first derivative that is not always zero.
        self.jacobian_pattern = rows, columns
        #: The two variables of each such second derivative, in the lower triangle.
        self.hessian_pattern = self._plan_hessian()
        self._point: list[float] | None = None
        self._gradients: Floats | None = None

    def read_parameters(self) -> None:
        """Take up the current values of mutable parameters and fixed variables."""
        for slot, expression in self.parameters.items():
            if (number := value(expression)) != self.slots[slot]:
                self.slots[slot] = number
                self._point = None

    def evaluate(self, x: Floats) -> Floats:
        """The expressions at x. The slots and the derivatives are then those at x."""
        if (point := x.tolist()) != self._point:
            self._point = self._gradients = None
            self._values = self._run(point)
            self._point = point
        return self._values

    def jacobian(self) -> Floats:
        return floats(self._slot_gradients()[self._jacobian_places])

    def hessian(self, weights: Sequence[float]) -> Floats:
        """For a weighted sum of the expressions, or of the first few.

        A step adds adjoint * second partial * the outer product of its arguments' gradients.
        """
        adjoints = [0.0] * len(self.slots)
        gradients = self._slot_gradients()
        for slot, weight in zip(self.outputs, weights, strict=False):
            adjoints[slot] += weight
        for slot, argument, partial in reversed(self._links):
            adjoints[argument] += adjoints[slot] * self._partials[partial]
        with np.errstate(all="ignore"):
            scales = floats(adjoints)[self._slot_of_pair] * floats(self._seconds)
            terms = scales[self._pair] * gradients[self._left] * gradients[self._right]
            return floats(np.bincount(self._entry, terms * self._count))

    def _run(self, x: list[float]) -> Floats:
        slots, read = self.slots, self.slots.__getitem__
        for slot, number in zip(self.variable_slots, x, strict=True):
            slots[slot] = number
        self._partials: list[float] = []
        self._seconds: list[float] = []
        for slot, operator, arguments in self.steps:
            try:
                slots[slot], first, second = operator.apply(*map(read, arguments))
            except (ArithmeticError, ValueError) as error:
                if operator.is_external:
                    raise  # A fault in the user's own function is theirs to see.
                raise Undefined(error) from None
            self._partials += first
            self._seconds += second
        return floats(list(map(read, self.outputs)))

    def _slot_gradients(self) -> Floats:
        """They flow forward a level at a time, once for each point."""
        if self._gradients is None:
            partials = floats(self._partials)
            gradients = np.ones(len(self._columns))
            with np.errstate(all="ignore"):  # Whoever asks checks that the result is finite.
                for level in self._levels:
                    products = partials[level.partial] * gradients[level.source]
                    gradients[level.places] = np.bincount(level.target, products)
            self._gradients = gradients
        return self._gradients

    def _plan_level(self, links: list[_Link]) -> _Level:
        columns = self._columns
        start = len(self._columns)
        products = []
        for link in links:
            places = self._places[link.slot]
            for variable, source in self._places[link.argument].items():
                if variable not in places:
                    places[variable] = len(columns)
                    columns.append(variable)
                products.append((places[variable] - start, link.partial, source))
        return _Level(slice(start, len(columns)), *_transposed(products, 3))

    def _plan_hessian(self) -> tuple[Ints, Ints]:
        """Lay out the terms of the Hessian, and return the two variables of each entry."""
        # Each second partial is in a pair of arguments, which may be the same one twice.
        pairs = [
            (step.slot, step.arguments[i], step.arguments[j], i != j)
            for step in self.steps
            for i, j in step.operator.pairs
        ]
        self._slot_of_pair, lefts, rights, is_mixed = _transposed(pairs, 4)
        starts = np.array([next(iter(places.values()), 0) for places in self._places])
        sizes = np.array([len(places) for places in self._places])
        # One term for each element of each pair's outer product. A constant argument has none.
        areas = sizes[lefts] * sizes[rights]
        pair = np.repeat(np.arange(len(areas)), areas)
        element = np.arange(len(pair)) - (areas.cumsum() - areas)[pair]
        down, across = np.divmod(element, sizes[rights][pair])
        left, right = starts[lefts][pair] + down, starts[rights][pair] + across
        columns = np.array(self._columns, dtype=int)
        i, j = columns[left], columns[right]
        # A mixed pair stands for both of its orders. A square is symmetric, and needs one half.
        count = np.where(is_mixed[pair], 1.0 + (i == j), i >= j)
        kept = count > 0
        width = len(columns)
        self._pair = pair[kept]
        self._count = count[kept]
        self._left, self._right = left[kept], right[kept]
        # Terms in the same two variables add up to one entry of the lower triangle.
        keys = (np.maximum(i, j) * width + np.minimum(i, j))[kept]
        keys, self._entry = np.unique(keys, return_inverse=True)
        return keys // width, keys % width


def _transposed(rows: Sequence[Sequence[int]], width: int) -> Ints:
    return np.array(rows, dtype=np.intp).reshape(-1, width).T.copy()

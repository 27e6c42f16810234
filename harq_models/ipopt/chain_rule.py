"""Sparse first and second derivatives of a list of steps, from each step's own partials.

Which numbers are multiplied, and where each product is added, is the same at every point. So it
is worked out once as arrays of indices, and a derivative then takes a few operations on arrays.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, floats

from .operators import Operator


class Step(NamedTuple):
    """Fills one slot from earlier ones. The partials of all steps lie end to end, in order."""

    slot: int
    operator: Operator
    arguments: list[int]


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


class ChainRule:
    """The gradients of all slots lie end to end in one array, each without its zeros.

    `depths` has each slot that varies, with the most steps between it and a variable.
    """

    def __init__(
        self, variables: list[int], steps: list[Step], outputs: list[int], depths: dict[int, int]
    ) -> None:
        self._outputs = outputs
        self._slot_count = 1 + max([*variables, *outputs, *(step.slot for step in steps)])
        #: For each slot, where its derivative in each variable lies.
        self._places: list[dict[int, int]] = [{} for _ in range(self._slot_count)]
        for variable, slot in enumerate(variables):
            self._places[slot][variable] = variable
        #: For each place, the variable.
        self._columns = list(range(len(variables)))
        uses = ((step.slot, argument) for step in steps for argument in step.arguments)
        self._links = [
            _Link(slot, argument, partial)
            for partial, (slot, argument) in enumerate(uses)
            if argument in depths
        ]
        by_depth = defaultdict(list)
        for link in self._links:
            by_depth[depths[link.slot]].append(link)
        self._levels = [self._plan_level(links) for links in by_depth.values()]
        entries = [
            (row, *e) for row, slot in enumerate(outputs) for e in self._places[slot].items()
        ]
        rows, columns, self.jacobian_places = _transposed(entries, 3)
        self.jacobian_pattern = rows, columns
        self.hessian_pattern = self._plan_hessian(steps)

    def gradients(self, partials: Sequence[float]) -> Floats:
        """The gradients of all slots, which flow forward a level at a time."""
        firsts, gradients = floats(partials), np.ones(len(self._columns))
        for level in self._levels:
            products = firsts[level.partial] * gradients[level.source]
            gradients[level.places] = np.bincount(level.target, products)
        return gradients

    def hessian(
        self,
        weights: Sequence[float],
        gradients: Floats,
        partials: Sequence[float],
        seconds: Sequence[float],
    ) -> Floats:
        """A step adds adjoint * second partial * the outer product of its arguments' gradients."""
        adjoints = [0.0] * self._slot_count
        for slot, weight in zip(self._outputs, weights, strict=False):
            adjoints[slot] += weight
        for slot, argument, partial in reversed(self._links):
            adjoints[argument] += adjoints[slot] * partials[partial]
        scales = floats(adjoints)[self._slot_of_pair] * floats(seconds)
        terms = scales[self._pair] * gradients[self._left] * gradients[self._right] * self._count
        return floats(np.bincount(self._entry, terms))

    def _plan_level(self, links: list[_Link]) -> _Level:
        columns, start, products = self._columns, len(self._columns), []
        for link in links:
            places = self._places[link.slot]
            for variable, source in self._places[link.argument].items():
                if variable not in places:
                    places[variable] = len(columns)
                    columns.append(variable)
                products.append((places[variable] - start, link.partial, source))
        return _Level(slice(start, len(columns)), *_transposed(products, 3))

    def _plan_hessian(self, steps: list[Step]) -> tuple[Ints, Ints]:
        """Lay out the terms of the Hessian, and return the two variables of each entry."""
        # Each second partial is in a pair of arguments, which may be the same one twice.
        pairs = [
            (step.slot, step.arguments[i], step.arguments[j], i != j)
            for step in steps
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
        kept, width = count > 0, len(columns) or 1
        self._pair, self._count = pair[kept], count[kept]
        self._left, self._right = left[kept], right[kept]
        # Terms in the same two variables add up to one entry of the lower triangle.
        keys = (np.maximum(i, j) * width + np.minimum(i, j))[kept]
        keys, self._entry = np.unique(keys, return_inverse=True)
        return keys // width, keys % width


def _transposed(rows: Sequence[Sequence[int]], width: int) -> Ints:
    return np.array(rows, dtype=np.intp).reshape(-1, width).T.copy()

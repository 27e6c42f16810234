"""Sparse first and second derivatives of a list of steps, from each step's own partials.

Which numbers are multiplied, and where each product is added, is the same at every point. So it
is worked out once as arrays of indices, and a derivative then takes a few operations on arrays.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from harq_models.common import Floats

Indices: TypeAlias = NDArray[Any]


class Links(NamedTuple):
    """How one step's slot depends on earlier slots that vary."""

    slot: int
    #: The index among all first partials, and the slot, of each argument.
    inputs: list[tuple[int, int]]
    #: The index among all second partials, the two slots, and whether they are two arguments.
    pairs: list[tuple[int, int, int, bool]]


class ChainRule:
    """The gradients of all slots lie end to end in one array, each without its zeros."""

    def __init__(self, variables: list[int], steps: list[Links], outputs: list[int]) -> None:
        self._outputs = outputs
        self._slot_count = 1 + max([*variables, *outputs, *(step.slot for step in steps)])
        #: For each slot, where its derivative in each variable lies.
        self._places: list[dict[int, int]] = [{} for _ in range(self._slot_count)]
        for variable, slot in enumerate(variables):
            self._places[slot][variable] = variable
        #: For each place, the variable.
        self._columns = list(range(len(variables)))
        self._levels = [self._plan_level(level) for level in _levels(steps)]
        self._backward = [(step.slot, *each) for step in steps[::-1] for each in step.inputs]
        entries = [
            (row, *e) for row, slot in enumerate(outputs) for e in self._places[slot].items()
        ]
        rows, columns, self._jacobian_places = _transposed(entries, 3)
        self.jacobian_pattern = rows, columns
        self.hessian_pattern = self._plan_hessian(steps)

    def gradients(self, partials: Sequence[float]) -> Floats:
        """The gradients of all slots, which flow forward a level at a time."""
        firsts, gradients = np.array(partials, dtype=float), np.ones(len(self._columns))
        for span, target, partial, source in self._levels:
            gradients[span] = np.bincount(target, firsts[partial] * gradients[source])
        return gradients

    def jacobian(self, gradients: Floats) -> Floats:
        return np.asarray(gradients[self._jacobian_places])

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
        for slot, partial, argument in self._backward:
            adjoints[argument] += adjoints[slot] * partials[partial]
        scales = np.array([adjoints[slot] * seconds[second] for slot, second in self._pairs])
        entry, pair, left, right, count = self._terms
        terms = scales[pair] * gradients[left] * gradients[right] * count
        return np.asarray(np.bincount(entry, terms), dtype=float)

    def _plan_level(self, steps: list[Links]) -> tuple[slice, Indices, Indices, Indices]:
        columns, start, products = self._columns, len(self._columns), []
        for step in steps:
            places = self._places[step.slot]
            for partial, argument in step.inputs:
                for variable, source in self._places[argument].items():
                    if variable not in places:
                        places[variable] = len(columns)
                        columns.append(variable)
                    products.append((places[variable] - start, partial, source))
        target, partials, sources = _transposed(products, 3)
        return slice(start, len(columns)), target, partials, sources

    def _plan_hessian(self, steps: list[Links]) -> tuple[Indices, Indices]:
        self._pairs = [(step.slot, pair[0]) for step in steps for pair in step.pairs]
        _, lefts, rights, mixed = _transposed([pair for step in steps for pair in step.pairs], 4)
        starts = np.array([next(iter(places.values()), 0) for places in self._places])
        sizes = np.array([len(places) for places in self._places])
        # One term for each element of each pair's outer product.
        areas = sizes[lefts] * sizes[rights]
        pair = np.repeat(np.arange(len(areas)), areas)
        element = np.arange(len(pair)) - (areas.cumsum() - areas)[pair]
        down, across = np.divmod(element, sizes[rights][pair])
        left, right = starts[lefts][pair] + down, starts[rights][pair] + across
        columns = np.array(self._columns, dtype=int)
        i, j = columns[left], columns[right]
        # A mixed pair stands for both of its orders. A square is symmetric, and needs one half.
        count = np.where(mixed[pair], 1.0 + (i == j), i >= j)
        kept, width = count > 0, len(columns) or 1
        keys = (np.maximum(i, j) * width + np.minimum(i, j))[kept]
        keys, entry = np.unique(keys, return_inverse=True)
        self._terms = entry, pair[kept], left[kept], right[kept], count[kept]
        return keys // width, keys % width


def _levels(steps: list[Links]) -> list[list[Links]]:
    """The steps in groups, each of which needs only earlier groups."""
    depths: dict[int, int] = {}
    levels = defaultdict(list)
    for step in steps:
        depths[step.slot] = 1 + max([depths.get(argument, 0) for _, argument in step.inputs])
        levels[depths[step.slot]].append(step)
    return list(levels.values())


def _transposed(rows: Sequence[Sequence[int]], width: int) -> Indices:
    return np.array(rows, dtype=np.intp).reshape(-1, width).T.copy()

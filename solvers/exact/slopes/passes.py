"""One pass: the shortest paths of a region for one g, and the bounds that they give."""

import math
from dataclasses import replace

import numpy as np

from harq_models.common import Floats
from harq_models.solvers.exact.slopes.bounds import AgeBound, Bound
from harq_models.solvers.exact.slopes.lattice import Layer, Path, Region, overlap, within

#: Where the bound is further than this below the cutoff, relatively, few paths can be ruled out.
_NEAR = 0.02
#: A whole pass goes on for at most this many times the layers that gain, to rule out longer paths.
_EXTRA_LAYERS = 1.5


class Pass:
    """With a `cutoff` the pass is whole, so that it can tell where the paths below that lie."""

    def __init__(
        self,
        bound: Bound,
        region: Region,
        slope: float,
        threshold: float,
        cutoff: float | None = None,
    ) -> None:
        self._bound, self._region, self._settings = bound, region, (slope, threshold)
        self._g = bound.g(slope, threshold)
        self.layers: list[Layer] = []
        #: A bound for each of the region's ends, and the number of attempts that has it.
        self.bounds = np.full(len(region.ends), np.inf)
        self._attempts = np.zeros(len(region.ends), dtype=np.int32)
        #: For each number of attempts, the least bound and its end.
        self.by_attempts: dict[int, tuple[float, int]] = {}
        #: The number of layers that gain, and whether all paths below the cutoff are in the layers.
        self.useful, self.is_complete = 0, cutoff is not None
        for layer in bound.lattice.layers(region, self._g, is_whole=cutoff is not None):
            least = self._add(layer)
            if not layer.gains_nothing:
                self.useful = layer.attempt
            elif cutoff is not None:
                is_hopeless = self.bounds.min() < cutoff * (1 - _NEAR)
                if least >= cutoff or is_hopeless or layer.attempt > _EXTRA_LAYERS * self.useful:
                    self.is_complete = least >= cutoff
                    break

    def _add(self, layer: Layer) -> float:
        """Take in a layer, and return its least bound."""
        self.layers.append(layer)
        ends = overlap(layer.nodes, self._region.ends)
        if not ends or layer.attempt < self._region.attempts.start:
            return -math.inf
        totals, local = layer.totals[within(ends, layer.nodes)], within(ends, self._region.ends)
        found = self._bound.at_ends(totals, *self._settings, ends, layer.attempt)
        best = int(found.argmin())
        self.by_attempts[layer.attempt] = float(found[best]), ends[best]
        self._attempts[local][found < self.bounds[local]] = layer.attempt
        np.minimum(self.bounds[local], found, out=self.bounds[local])
        return float(found[best])

    def path_to(self, end: int, attempts: int | None = None) -> Path:
        attempts = attempts or int(self._attempts[end - self._region.ends.start])
        return self._bound.lattice.trace(self.layers[:attempts], self._g, end)

    def windows(self, cutoff: float) -> dict[int, range]:
        """Where each attempt lies on the paths that may cost less than `cutoff`."""
        bound, region = self._bound, self._region
        assert isinstance(bound, AgeBound)

        def allowance(layer: Layer) -> Floats:
            room = np.full(len(layer.nodes), -np.inf)
            if layer.attempt in region.attempts and (ends := overlap(layer.nodes, region.ends)):
                ending = bound.ending(ends, layer.attempt)
                room[within(ends, layer.nodes)] = bound.total(cutoff, *self._settings, ending)
            return room

        return bound.lattice.windows(self.layers, self._g, allowance)


def narrowed(region: Region, passes: list[Pass], cutoff: float) -> Region:
    """The region without the attempts that no path below `cutoff` has, if the passes can tell."""
    if not all(each.is_complete and each.bounds.min() > cutoff * (1 - _NEAR) for each in passes):
        return region
    spans: dict[int, list[range]] = {}
    for each in passes:
        for attempt, window in each.windows(cutoff).items():
            spans.setdefault(attempt, []).extend([window] if window else [])
    hulls = {
        attempt: range(min(w.start for w in each), max(w.stop for w in each))
        for attempt, each in spans.items()
        if each
    }
    if not hulls:
        return region
    return replace(region, attempts=range(region.attempts.start, max(hulls) + 1), windows=hulls)

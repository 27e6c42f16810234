"""One pass: the shortest paths of a region for one g, and the bounds that they give."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats

from .bounds import AgeBound, Bound
from .lattice import Layer, Path, Region, overlap, within

#: Where the bound is further than this below the cutoff, relatively, few paths can be ruled out.
_NEAR = 0.02
#: A whole pass goes on for at most this many times the layers that gain, to rule out longer paths.
_EXTRA_LAYERS = 1.5


class BestEnd(NamedTuple):
    """Of the paths with one number of attempts, the end that has the least bound."""

    attempts: int
    end: int
    bound: float


class Pass:
    """The shortest paths of a region, or those in the `layers` that are given.

    With a `cutoff` the pass is whole, so that it can tell where the paths below that lie.
    """

    def __init__(
        self,
        method: Bound,
        region: Region,
        cutoff: float | None = None,
        layers: Iterable[Layer] | None = None,
    ) -> None:
        self._method = method
        self._region = region
        self.layers: list[Layer] = []
        #: A bound for each of the region's ends, and the number of attempts that has it.
        self.bounds = np.full(len(region.ends), np.inf)
        self._attempts = np.zeros(len(region.ends), dtype=np.int32)
        self.best_ends: list[BestEnd] = []
        #: The number of layers that gain, and whether all paths below the cutoff are in the layers.
        self.useful = 0
        self.is_complete = cutoff is not None
        for layer in layers or method.lattice.layers(region, method.g, is_whole=cutoff is not None):
            least = self._add(layer)
            if not layer.gains_nothing:
                self.useful = layer.attempt
            elif cutoff is not None:
                # Layers that gain nothing serve only to show that longer paths are over the cutoff.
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
        totals = layer.totals[within(ends, layer.nodes)]
        local = within(ends, self._region.ends)
        found = self._method.at_ends(totals, ends, layer.attempt)
        best = found.argmin()
        self.best_ends.append(BestEnd(layer.attempt, ends[best], float(found[best])))
        self._attempts[local][found < self.bounds[local]] = layer.attempt
        np.minimum(self.bounds[local], found, out=self.bounds[local])
        return float(found[best])

    def path_to(self, end: int, attempts: int | None = None) -> Path:
        """The shortest path to a node, by default with the attempts that give its least bound.

        Layers keep no predecessors, which would double their size, so each is found again.
        """
        lattice = self._method.lattice
        g = self._method.g
        path = [end]
        attempts = attempts or int(self._attempts[end - self._region.ends.start])
        weight = g(lattice.times(range(end, end + 1), attempts))[0]
        for layer in reversed(self.layers[: attempts - 1]):
            reach = range(path[-1] - lattice.most_jump, path[-1] - lattice.least_jump + 1)
            window = overlap(layer.nodes, reach)
            weights = g(lattice.times(window, layer.attempt))
            going_on = lattice.nack[within(window)] * (weight - weights)
            best = (layer.totals[within(window, layer.nodes)] + going_on).argmin()
            path.append(window[best])
            weight = weights[best]
        return tuple(reversed(path))

    def windows(self, cutoff: float) -> dict[int, range]:
        """Where each attempt lies on the paths that may cost less than `cutoff`."""
        method = self._method
        region = self._region
        assert isinstance(method, AgeBound)

        def allowance(layer: Layer) -> Floats:
            room = np.full(len(layer.nodes), -np.inf)
            if layer.attempt in region.attempts and (ends := overlap(layer.nodes, region.ends)):
                ending = method.ending(ends, layer.attempt)
                room[within(ends, layer.nodes)] = method.total(cutoff, ending)
            return room

        return method.lattice.windows(self.layers, method.g, allowance)


def narrowed(region: Region, passes: list[Pass], cutoff: float) -> Region:
    """The region without the attempts that no path below `cutoff` has, if the passes can tell."""
    if not all(each.is_complete and each.bounds.min() > cutoff * (1 - _NEAR) for each in passes):
        return region
    hulls: dict[int, range] = {}
    for each in passes:
        for attempt, window in each.windows(cutoff).items():
            hull = hulls.get(attempt, window)
            hulls[attempt] = range(min(hull.start, window.start), max(hull.stop, window.stop))
    if not hulls:
        return region
    return region._replace(attempts=range(region.attempts.start, max(hulls) + 1), windows=hulls)

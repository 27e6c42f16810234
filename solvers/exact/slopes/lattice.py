"""Schedules as paths over (attempt, length), and the shortest of them.

With t_f for the delivery time of attempt f, and for any g,

    E[g(D)] = g(t_1) + sum of S(N_f) (g(t_(f+1)) - g(t_f)).

Each term joins two neighbouring attempts, so the least E[g(D)] is a shortest path.

A free m ends by itself. Once a layer reaches no length more cheaply than the layer before, no later
one can help, because the path with fewer attempts is also earlier, and for a convex g it goes on at
no more cost. Only the peak age under `replace` rewards a later end, so there it must be cheaper by
S(N) beta/2. If the limit on m comes first, longer schedules are bounded by giving them their
further attempts without delay.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from harq_models.common import Floats, Ints, first, floats
from harq_models.solvers.exact.grid import Grid

from .envelope import lower_envelope

#: The lattice's node at each attempt.
Path: TypeAlias = tuple[int, ...]
Weighting: TypeAlias = Callable[[Floats], Floats]

#: A further attempt that shortens a path by no more than this, relatively, gains only rounding.
_ROUNDING = 2e-14
#: The fixed cost of a layer, in nodes, so that counted work follows time on small grids too.
_LAYER_WORK = 2000


class Region(NamedTuple):
    """A set of paths."""

    attempts: range
    #: Where a path may end.
    ends: range
    #: Where attempt f may lie, if the path has one, for each f that has been narrowed.
    windows: Mapping[int, range] = {}


class Layer(NamedTuple):
    """The shortest paths to each node of one attempt."""

    attempt: int
    nodes: range
    #: The least E[g(D)] of a round that ends there.
    totals: Floats
    #: Whether one attempt fewer reaches every node as cheaply. No later layer is then any cheaper.
    gains_nothing: bool = False


def overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def within(inner: range, outer: range = range(0)) -> slice:
    """Where `inner` lies in an array over `outer`, or else over the whole lattice."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


class Lattice(Grid):
    """A grid's lengths, or those of them that are `kept`, as nodes."""

    def __init__(self, grid: Grid, kept: Ints | slice = slice(None)) -> None:
        super().__init__(grid.problem, grid.attempts, grid.lengths[kept])
        self.nack, self.success = grid.nack[kept], grid.success[kept]
        #: Nodes visited so far.
        self.work = 0

    def times(self, nodes: range, attempt: int) -> Floats:
        return floats(self.problem.sender.delivery_time(self.lengths[within(nodes)], attempt))

    def layers(self, region: Region, g: Weighting, is_whole: bool = False) -> Iterator[Layer]:
        """The shortest paths in one layer for each attempt. If those take time, g is convex.

        Nodes that one attempt fewer reaches as cheaply are left out, and the layers stop when none
        is left, unless they must be whole.
        """
        before = None
        weights = self.lengths
        # Up to here a path may be forced to have the attempt, whether or not it gains.
        settled = max(region.attempts.start, *region.windows, 0)
        for attempt in range(1, region.attempts.stop):
            nodes = self._nodes(region, attempt, before.nodes if before else None)
            if not nodes:
                return
            self.work += len(nodes) + _LAYER_WORK
            earlier = weights
            weights = g(self.times(nodes, attempt))
            totals = self._extend(before, earlier, nodes, weights) if before else weights
            layer = Layer(attempt, nodes, totals)
            gains_at = self._first_gain(layer, before) if before and attempt > settled else 0
            if is_whole:
                layer = layer._replace(gains_nothing=gains_at is None)
            elif gains_at is None:
                return
            elif gains_at:
                layer = Layer(attempt, nodes[gains_at:], totals[gains_at:].copy())
                weights = weights[gains_at:]
            yield (before := layer)

    def windows(
        self, layers: Sequence[Layer], g: Weighting, allowance: Callable[[Layer], Floats]
    ) -> dict[int, range]:
        """Where each attempt lies on the paths whose total is below their end's `allowance`.

        The layers must be whole. `allowance` is -inf at a node where no path may end. Going
        backward, a node's *room* is the greatest total with which a path can be there and still end
        within an allowance. The node is of use only if its own total is below that.
        """
        found = {}
        nodes = range(0)
        weights = room = self.lengths  # The last layer has no later nodes, so these go unused.
        for layer in reversed(layers):
            self.work += len(layer.nodes) + _LAYER_WORK
            later = nodes
            later_weights = weights
            later_room = room
            weights = g(self.times(layer.nodes, layer.attempt))
            room = allowance(layer)
            reach = range(later.start - self.most_jump, later.stop - self.least_jump)
            if later and (going_on := overlap(layer.nodes, reach)):
                at = within(going_on, layer.nodes)
                onward = self._room_onward(going_on, weights[at], later, later_weights, later_room)
                room[at] = np.maximum(room[at], onward)
            (is_open,) = (layer.totals < room).nonzero()
            span = slice(is_open[0], is_open[-1] + 1) if is_open.size else slice(0, 0)
            nodes = layer.nodes[span]
            weights = weights[span]
            # No path gets to a node for less than its total, so that much room is the same as none.
            room = np.maximum(room, layer.totals)[span]
            if nodes:
                found[layer.attempt] = nodes
        return found

    def separate(self, region: Region, p: Path, q: Path) -> list[Region]:
        """Split a region between two of its paths, at the attempt where they differ most."""
        short, long = sorted((p, q), key=len)
        padded = [np.pad(path, (0, len(long) - len(path)), mode="edge") for path in (short, long)]
        # A difference counts by the chance that a round gets that far, and never for nothing.
        reached = np.append(1, np.maximum(*(self.nack[path[:-1]] for path in padded)))
        difference = np.abs(padded[0] - padded[1])
        f = int(((reached + 1e-300) * difference).argmax()) + 1
        attempts = region.attempts
        windows = region.windows
        if f > len(short):
            halves = range(attempts.start, f), range(f, attempts.stop)
            return [Region(half, region.ends, windows) for half in halves]
        cut = (p[f - 1] + q[f - 1] + 1) // 2
        window = windows.get(f, range(len(self.lengths)))
        with_attempt = range(max(attempts.start, f), attempts.stop)
        return [
            Region(attempts, region.ends, {**windows, f: range(window.start, cut)}),
            Region(with_attempt, region.ends, {**windows, f: range(cut, window.stop)}),
        ]

    def _nodes(self, region: Region, attempt: int, before: range | None) -> range:
        """The nodes that can be reached, and from which an end can be."""
        least, most = self.least_jump, self.most_jump
        reached = self.firsts if before is None else range(before.start + least, before.stop + most)
        useful = range(
            region.ends.start - (region.attempts[-1] - attempt) * most,
            region.ends.stop - max(region.attempts[0] - attempt, 0) * least,
        )
        return overlap(overlap(reached, useful), region.windows.get(attempt, useful))

    def _extend(self, before: Layer, earlier: Floats, nodes: range, weights: Floats) -> Floats:
        """Going on from node i adds S_i (g(t) - g(t_i)), which is a line in g(t)."""
        nack = self.nack[within(before.nodes)]
        shift = nodes.start - before.nodes.start
        jumps = shift - self.most_jump, shift - self.least_jump
        return lower_envelope(before.totals - nack * earlier, nack, weights, *jumps)

    def _room_onward(
        self, nodes: range, weights: Floats, later: range, later_weights: Floats, later_room: Floats
    ) -> Floats:
        """The greatest total with which each node can go on to some later one within its room.

        Backward, the step to node j is a line in S, with the slope g(t_j). The envelope needs
        those in order, so where g falls they count as its least value, which only adds room.
        """
        nack = self.nack[within(nodes)]
        shift = later.stop - nodes.stop
        slopes = np.minimum.accumulate(later_weights[::-1])
        jumps = shift - self.most_jump, shift - self.least_jump
        return nack * weights - lower_envelope(-later_room[::-1], slopes, nack[::-1], *jumps)[::-1]

    def _first_gain(self, layer: Layer, before: Layer) -> int | None:
        """The position of the first node that one attempt fewer does not reach as cheaply.

        A path with fewer attempts is earlier too, so for a convex g it goes on at no more cost.
        Only the peak age under `replace` rewards a later end, by q T / 2.
        """
        shared = overlap(layer.nodes, before.nodes)
        earlier = before.totals[within(shared, before.nodes)]
        goal = self.problem.goal
        if goal.uses_delivery_time and not goal.uses_variance and self.problem.rule.drops_update:
            earlier = earlier + self.nack[within(shared)] * self.problem.sender.attempt_delay / 2
        gain = first(layer.totals[: len(shared)] < earlier - _ROUNDING * np.abs(earlier))
        return len(shared) if gain is None and shared != layer.nodes else gain

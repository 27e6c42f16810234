"""A set of schedules, as the paths through a graph.

A node is one attempt somewhere in a cell of neighbouring lengths. For any value v of an outcome,

    E[v] = sum over a path's arcs of S(tail) (v(head) - v(tail)),

where node 0 starts every path, with S = 1 and v = 0. So the least E[v] is a shortest path.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, Mask, floats
from harq_models.solvers.exact.forms import Span
from harq_models.solvers.exact.grid import Grid, joined_ranges

#: A graph starts with about this many cells for each attempt.
_FIRST_CELLS = 24


class Weights(NamedTuple):
    """What a path pays for each arc, and for each end."""

    arcs: Floats
    ends: Floats


@dataclass(frozen=True)
class Graph:
    grid: Grid
    #: For each node, in order of attempt: the attempt, and its cell's first and last grid index.
    attempt: Ints
    short: Ints
    long: Ints
    #: Whether a schedule may end at the node.
    is_end: Mask
    #: The nodes of each arc, in order of head.
    tail: Ints
    head: Ints

    @classmethod
    def of_all(cls, grid: Grid, attempts: range, goes_on: bool = False) -> "Graph":
        """Every schedule with one of these numbers of attempts, or every start of a longer one."""
        # Every attempt has the same cells, and none straddles a limit on the first or last length.
        size = len(grid.lengths)
        cuts = [grid.firsts.stop, grid.ends.start]
        spread = np.linspace(0, size, _FIRST_CELLS + 1).astype(int)
        edges = np.unique(np.r_[cuts, spread])
        count = len(edges) - 1
        layers = attempts[-1]
        attempt = np.r_[0, np.arange(1, layers + 1).repeat(count)]
        short, long = (np.r_[0, np.tile(side, layers)] for side in (edges[:-1], edges[1:] - 1))
        # An arc leads from each cell to itself and to every later cell, in the next attempt.
        after, before = np.tril_indices(count)
        shifts = 1 + count * np.arange(layers - 1)[:, None]
        firsts = 1 + np.flatnonzero(edges[:-1] < grid.firsts.stop)
        tail = np.r_[0 * firsts, (shifts + before).ravel()]
        head = np.r_[firsts, (shifts + count + after).ravel()]
        is_end = (attempt >= attempts[0]) & ((short >= grid.ends.start) | goes_on)
        return cls(grid, attempt, short, long, is_end, tail, head).within_limits()

    @property
    def layers(self) -> int:
        """The most attempts that a path has."""
        return int(self.attempt[-1])

    @cached_property
    def ends(self) -> Ints:
        return np.flatnonzero(self.is_end)

    @cached_property
    def nack(self) -> Span:
        """The least and greatest S in each node's cell."""
        least, most = self.grid.nack[self.long], self.grid.nack[self.short]
        least[0] = most[0] = 1
        return Span(least, most)

    def weights(self, values: Floats) -> Floats:
        """The least that each arc can add to E[v], given the least v at each node.

        E[v] is a sum of S times each rise in v. S never rises, so E[v] grows with every v, and
        their least values bound it.
        """
        rises = values[self.head] - values[self.tail]
        # Transposed, the values of several means broadcast against one S for each arc.
        nack = np.where(rises.T > 0, self.nack.least[self.tail], self.nack.most[self.tail])
        return floats(rises * nack.T)

    def distances(self, weights: Floats) -> Floats:
        """The shortest path to each node, for each column of `weights`."""
        result = np.zeros((len(self.attempt), *weights.shape[1:]))
        for (first, stop), arcs in zip(pairwise(self.first_node), self._arcs, strict=True):
            totals = result[self.tail[arcs]] + weights[arcs]
            # The arcs into one node are neighbours, so each minimum is over a run of them.
            runs = self._first_arc[first:stop] - arcs.start
            result[first:stop] = np.minimum.reduceat(totals, runs)
        return result

    def distances_onward(self, weights: Weights) -> Floats:
        """The shortest path from each node to an end."""
        result = np.full(len(self.attempt), np.inf)
        result[self.ends] = weights.ends
        for arcs in reversed(self._arcs):
            np.minimum.at(result, self.tail[arcs], result[self.head[arcs]] + weights.arcs[arcs])
        return result

    def trace(self, weights: Floats, distances: Floats, end: int) -> Ints:
        """The nodes of the shortest path to `end`."""
        totals = distances[self.tail] + weights
        path = [end]
        while path[-1]:
            first, stop = self._first_arc[path[-1]], self._first_arc[path[-1] + 1]
            path.append(self.tail[first + totals[first:stop].argmin()])
        return np.array(path[-2::-1])

    def paths_within(self, weights: Floats, before: Floats, room: Floats, most: int) -> Ints | None:
        """The paths that weigh less than their end's `room`, padded with that end, if few enough.

        They grow backward from the ends, all at once. `before` has the distance to each node, so
        a path is dropped as soon as no start can complete it within its room.
        """
        is_open = before[self.ends] < room
        nodes = self.ends[is_open]
        room = room[is_open]
        paths = nodes[:, None].repeat(self.layers, axis=1)
        for attempt in range(self.layers, 1, -1):
            # A path at this attempt takes each arc into its node. One with fewer attempts waits.
            is_here = self.attempt[nodes] == attempt
            first = self._first_arc[nodes]
            counts = np.where(is_here, self._first_arc[nodes + 1] - first, 1)
            if counts.sum() > 16 * most:
                return None
            row = np.arange(len(nodes)).repeat(counts)
            arcs = joined_ranges(first, counts)
            nodes = np.where(is_here[row], self.tail[arcs], nodes[row])
            room = room[row] - np.where(is_here[row], weights[arcs], 0)
            (kept,) = (before[nodes] < room).nonzero()
            if len(kept) > most:
                return None
            nodes = nodes[kept]
            room = room[kept]
            paths = paths[row[kept]]
            paths[:, attempt - 2] = nodes
        return paths

    def keeping(self, arcs: Mask, ends: Mask) -> "Graph":
        """The paths that use only these arcs and these nodes as ends."""
        arcs = arcs.copy()
        ends = ends & self.is_end
        # Forward, drop the arcs that no path gets to. Backward, drop those that lead to no end.
        reached = np.zeros(len(self.attempt), dtype=bool)
        reached[0] = True
        for part in self._arcs:
            arcs[part] &= reached[self.tail[part]]
            reached[self.head[part][arcs[part]]] = True
        used = ends & reached
        for part in reversed(self._arcs):
            arcs[part] &= used[self.head[part]]
            used[self.tail[part][arcs[part]]] = True
        number = used.cumsum() - 1
        attempt = self.attempt[used]
        short = self.short[used]
        long = self.long[used]
        tail, head = number[self.tail[arcs]], number[self.head[arcs]]
        return Graph(self.grid, attempt, short, long, ends[used], tail, head)

    def within_limits(self) -> "Graph":
        """Without the arcs on which no increment is allowed, or that come too early to be."""
        grid = self.grid
        tail = self.tail
        head = self.head
        fits = self.long[head] - self.short[tail] >= grid.least_jump
        fits &= self.short[head] - self.long[tail] <= grid.most_jump
        has_room = self.long[head] >= (self.attempt[head] - 1) * grid.least_jump
        return self.keeping((fits | (tail == 0)) & has_room, self.is_end)

    def divided(self, nodes: Mask) -> "Graph":
        """The same schedules, with the cells of these nodes cut in two."""
        parts = 1 + nodes
        first = parts.cumsum() - parts  # each node's new number, which its first half keeps
        short, long = self.short.repeat(parts), self.long.repeat(parts)
        middle = (self.short[nodes] + self.long[nodes]) // 2
        long[first[nodes]] = middle
        short[first[nodes] + 1] = middle + 1
        # An arc now leads from each half of its tail to each half of its head.
        has_half = np.array([parts > 0, nodes])
        exists = has_half[:, None, self.head] & has_half[:, self.tail]
        head_half, tail_half, arc = exists.nonzero()
        tail, head = first[self.tail[arc]] + tail_half, first[self.head[arc]] + head_half
        order = head.argsort(kind="stable")
        attempt, is_end = self.attempt.repeat(parts), self.is_end.repeat(parts)
        finer = Graph(self.grid, attempt, short, long, is_end, tail[order], head[order])
        return finer.within_limits()

    @cached_property
    def _first_arc(self) -> Ints:
        """Where the arcs into each node start, and where the last node's stop."""
        return self.head.searchsorted(np.arange(len(self.attempt) + 1))

    @cached_property
    def first_node(self) -> list[int]:
        """Where the nodes of each attempt start, and where the last one's stop."""
        return list(self.attempt.searchsorted(np.arange(1, self.layers + 2)).tolist())

    @cached_property
    def _arcs(self) -> list[slice]:
        """The arcs into each attempt."""
        return [slice(*pair) for pair in pairwise(self._first_arc[self.first_node].tolist())]

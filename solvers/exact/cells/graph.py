"""A set of schedules, as the paths through a graph.

A node is one attempt somewhere in a cell of neighbouring lengths. For any value v of an outcome,

    E[v] = sum over a path's arcs of S(tail) (v(head) - v(tail)),

where node 0 starts every path, with S = 1 and v = 0. So the least E[v] is a shortest path.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from harq_models.common import Floats, Ints, Mask, floats
from harq_models.solvers.exact.grid import Grid

#: A graph starts with about this many cells for each attempt.
_FIRST_CELLS = 24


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
        size = len(grid.lengths)
        cuts = [0, size, grid.firsts.stop, grid.ends.start]
        spread = np.linspace(0, size, _FIRST_CELLS + 1).astype(int)
        edges = np.unique(np.r_[cuts, spread])
        count, layers = len(edges) - 1, attempts[-1]
        attempt = np.r_[0, np.arange(1, layers + 1).repeat(count)]
        short, long = (np.r_[0, np.tile(side, layers)] for side in (edges[:-1], edges[1:] - 1))
        after, before = np.tril_indices(count)
        shifts = 1 + count * np.arange(layers - 1)[:, None]
        firsts = 1 + np.flatnonzero(edges[:-1] < grid.firsts.stop)
        tail = np.r_[0 * firsts, (shifts + before).ravel()]
        head = np.r_[firsts, (shifts + count + after).ravel()]
        is_end = (attempt >= attempts[0]) & ((short >= grid.ends.start) | goes_on)
        return cls(grid, attempt, short, long, is_end, tail, head).within_limits()

    @cached_property
    def ends(self) -> Ints:
        return np.flatnonzero(self.is_end)

    @cached_property
    def nack(self) -> tuple[Floats, Floats]:
        """The least and greatest S in each node's cell."""
        least, most = self.grid.nack[self.long], self.grid.nack[self.short]
        least[0] = most[0] = 1
        return least, most

    def weights(self, values: Floats) -> Floats:
        """The least that each arc can add to E[v], given the least v at each node."""
        rises = values[self.head] - values[self.tail]
        least, most = (each[self.tail].reshape(-1, *[1] * (values.ndim - 1)) for each in self.nack)
        return floats(rises * np.where(rises > 0, least, most))

    def distances(self, weights: Floats) -> Floats:
        """The shortest path to each node, for each column of `weights`."""
        result = np.zeros((len(self.attempt), *weights.shape[1:]))
        for arcs, nodes, starts in self._layers:
            totals = result[self.tail[arcs]] + weights[arcs]
            result[nodes] = np.minimum.reduceat(totals, starts)
        return result

    def distances_onward(self, weights: Floats, at_ends: Floats) -> Floats:
        """The shortest path from each node to an end, where it also pays `at_ends`."""
        result = np.full(len(self.attempt), np.inf)
        result[self.ends] = at_ends
        for arcs, _, _ in reversed(self._layers):
            np.minimum.at(result, self.tail[arcs], result[self.head[arcs]] + weights[arcs])
        return result

    def trace(self, weights: Floats, distances: Floats, end: int) -> Ints:
        """The nodes of the shortest path to `end`."""
        totals, path = distances[self.tail] + weights, [end]
        while path[-1]:
            first, stop = self.first_arc[path[-1]], self.first_arc[path[-1] + 1]
            path.append(self.tail[first + totals[first:stop].argmin()])
        return np.array(path[-2::-1])

    def keeping(self, arcs: Mask, ends: Mask) -> "Graph":
        """The paths that use only these arcs and these nodes as ends."""
        arcs, ends = arcs.copy(), ends & self.is_end
        layers = self.head.searchsorted(self._first_node).tolist()
        reached = np.zeros(len(self.attempt), dtype=bool)
        reached[0] = True
        for part in (parts := [slice(*pair) for pair in pairwise(layers)]):
            arcs[part] &= reached[self.tail[part]]
            reached[self.head[part][arcs[part]]] = True
        used = ends & reached
        for part in reversed(parts):
            arcs[part] &= used[self.head[part]]
            used[self.tail[part][arcs[part]]] = True
        number = used.cumsum() - 1
        nodes = (each[used] for each in (self.attempt, self.short, self.long))
        attempt, short, long = nodes
        tail, head = number[self.tail[arcs]], number[self.head[arcs]]
        return Graph(self.grid, attempt, short, long, ends[used], tail, head)

    def within_limits(self) -> "Graph":
        """Without the arcs on which no increment is allowed, or that come too early to be."""
        grid, tail, head = self.grid, self.tail, self.head
        fits = self.long[head] - self.short[tail] >= grid.least_jump
        fits &= self.short[head] - self.long[tail] <= grid.most_jump
        has_room = self.long[head] >= (self.attempt[head] - 1) * grid.least_jump
        return self.keeping((fits | (tail == 0)) & has_room, self.is_end)

    def divided(self, nodes: Mask) -> "Graph":
        """The same schedules, with the cells of these nodes cut in two."""
        parts = 1 + nodes
        first = parts.cumsum() - parts
        short, long = self.short.repeat(parts), self.long.repeat(parts)
        middle = (self.short[nodes] + self.long[nodes]) // 2
        long[first[nodes]], short[first[nodes] + 1] = middle, middle + 1
        tail, head = first[self.tail], first[self.head]
        two_tails, two_heads = nodes[self.tail], nodes[self.head]
        tail, head = np.r_[tail, tail[two_tails] + 1], np.r_[head, head[two_tails]]
        two_heads = np.r_[two_heads, two_heads[two_tails]]
        tail, head = np.r_[tail, tail[two_heads]], np.r_[head, head[two_heads] + 1]
        order = head.argsort(kind="stable")
        attempt, is_end = self.attempt.repeat(parts), self.is_end.repeat(parts)
        finer = replace(self, attempt=attempt, short=short, long=long, is_end=is_end)
        return replace(finer, tail=tail[order], head=head[order]).within_limits()

    @cached_property
    def first_arc(self) -> Ints:
        """Where the arcs into each node start, and where the last node's stop."""
        return self.head.searchsorted(np.arange(len(self.attempt) + 1))

    @cached_property
    def _first_node(self) -> Ints:
        return self.attempt.searchsorted(np.arange(1, self.attempt[-1] + 2))

    @cached_property
    def _layers(self) -> list[tuple[slice, slice, Ints]]:
        """For each attempt: its arcs, its nodes, and where each node's arcs start among them."""
        layers = []
        for first, stop in pairwise(self._first_node.tolist()):
            starts = self.first_arc[first:stop]
            arcs = slice(starts[0], self.first_arc[stop])
            layers.append((arcs, slice(first, stop), starts - starts[0]))
        return layers


def list_paths(
    graph: Graph, weights: Floats, before: Floats, room: Floats, most: int
) -> Ints | None:
    """The paths that weigh less than their end's `room`, padded with that end, if few enough."""
    is_open: Mask = before[graph.ends] < room
    nodes, room = graph.ends[is_open], room[is_open]
    paths = nodes[:, None].repeat(graph.attempt[-1], axis=1)
    for attempt in range(graph.attempt[-1], 1, -1):
        is_here = graph.attempt[nodes] == attempt
        first = graph.first_arc[nodes]
        counts = np.where(is_here, graph.first_arc[nodes + 1] - first, 1)
        if counts.sum() > 16 * most:
            return None
        row = np.arange(len(nodes)).repeat(counts)
        arcs = np.arange(len(row)) + (first - counts.cumsum() + counts)[row]
        nodes = np.where(is_here[row], graph.tail[arcs], nodes[row])
        room = room[row] - np.where(is_here[row], weights[arcs], 0)
        (kept,) = (before[nodes] < room).nonzero()
        if len(kept) > most:
            return None
        nodes, room, paths = nodes[kept], room[kept], paths[row[kept]]
        paths[:, attempt - 2] = nodes
    return paths

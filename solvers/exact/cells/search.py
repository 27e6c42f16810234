"""Branch and bound over graphs of schedules."""

import heapq
import itertools
import math

import numpy as np

from harq_models.common import Floats, Ints
from harq_models.model.abilities import (
    BASIC_FIELDS,
    MEAN_OBJECTIVES,
    THREE_PROTOCOLS,
    THREE_RULES,
    Abilities,
)
from harq_models.model.rounds import Rounds
from harq_models.solvers.exact.cells.bounds import Bounds, Tangent
from harq_models.solvers.exact.cells.branching import Part, next_parts
from harq_models.solvers.exact.cells.graph import Graph, list_paths
from harq_models.solvers.exact.grid import Grid, Progress
from harq_models.solvers.search.attempts import TIE
from harq_models.solvers.search.incumbent import Budget
from harq_models.solvers.search.local_search import deletions

ABILITIES = Abilities(
    objectives=MEAN_OBJECTIVES,
    failure_rules=THREE_RULES,
    protocols=THREE_PROTOCOLS,
    fields=(*BASIC_FIELDS, "wait", "max_duty_cycle"),
)

#: Where attempts take time, an open m is first searched this far, and further if that may gain.
_FIRST_SPAN = 24
#: The share of the work that may go to bounding further attempts, and to settling ties.
_SIDE_SHARE = 0.15
#: The work of a pass, for each arc, for each attempt, and whatever its size.
_ARC_WORK, _LAYER_WORK, _PASS_WORK = 4, 500, 6000
#: A pass that leaves less than this share of the arcs is worth repeating as it is.
_SHRINKING = 0.6
#: The paths that may still win are scored one by one if they hold at most this many lengths.
_MOST_LISTED = 100_000


def search(grid: Grid, attempts: range, progress: Progress, gap: float) -> None:
    """Search `attempts`, and bound the allowed schedules with more of them."""
    allowed, side_work = grid.problem.schedules.attempts, _SIDE_SHARE * progress.work_left
    take_time = grid.problem.sender.attempts_take_time
    spans = [attempts[:_FIRST_SPAN], attempts[_FIRST_SPAN:]] if take_time else [attempts]
    for span in filter(None, spans):
        CellSearch(grid, progress, gap).run(span)
        beyond = -math.inf if span[-1] < allowed[-1] else math.inf
        if take_time and beyond < math.inf:
            side = Progress(side_work, progress.best, progress.cost)
            CellSearch(grid, side, gap).run(range(span.stop, span.stop + 1), allowed[-1])
            progress.offer(side.best, side.cost)
            beyond = side.bound
        if beyond >= progress.cost * (1 - 2 * gap):
            break
    _settle_ties(grid, attempts.start, progress, side_work)
    progress.beyond = beyond


def _settle_ties(grid: Grid, fewest: int, progress: Progress, work: float) -> None:
    """Of the schedules that tie with the best, take one with the fewest attempts."""
    tied = progress.cost * (1 + TIE)
    while len(progress.best) > fewest:
        fewer = grid.incumbent(Budget(work))
        fewer.offer(deletions(grid.problem, grid.lengths[progress.best]))
        if fewer.cost <= tied:
            progress.best = grid.lengths.searchsorted(fewer.lengths)
            continue
        side = Progress(work, cost=tied)
        CellSearch(grid, side, TIE / 20).run(range(fewest, len(progress.best)))
        if not len(side.best):
            break
        progress.best, work = side.best, side.work_left


class CellSearch:
    """Lowers `progress.cost`, until no schedule can beat it by more than the relative `gap`."""

    def __init__(self, grid: Grid, progress: Progress, gap: float) -> None:
        self._grid, self._problem, self._progress, self._gap = grid, grid.problem, progress, gap
        self._most_attempts = self._open_attempt = 0

    def run(self, attempts: range, most_attempts: int = 0) -> None:
        """Search these numbers of attempts. With `most_attempts`, bound one and all up to that."""
        progress, order = self._progress, itertools.count()
        self._most_attempts, self._open_attempt = most_attempts, attempts[-1]
        queue = [
            (-math.inf, next(order), Part(Graph.of_all(self._grid, attempts, most_attempts > 0)))
        ]
        while queue and (progress.work_left > 0 or progress.cost == math.inf):
            part = heapq.heappop(queue)[2]
            if part.bound >= self._cutoff:
                progress.set_aside(part.bound)
            elif part.graph.ends.size:
                for child in self._step(part):
                    heapq.heappush(queue, (child.bound, next(order), child))
        progress.set_aside(np.array([bound for bound, *_ in queue]))

    @property
    def _cutoff(self) -> float:
        return self._progress.cost * (1 - self._gap)

    def _step(self, part: Part) -> list[Part]:
        """Bound a part, remove what cannot win, and return what is left to search."""
        graph, progress = part.graph, self._progress
        progress.passes += 1
        progress.work_left -= (
            _PASS_WORK + _LAYER_WORK * graph.attempt[-1] + _ARC_WORK * len(graph.tail)
        )
        is_open = self._most_attempts > 0 and graph.attempt[-1] == self._open_attempt
        most_attempts = self._most_attempts * is_open
        if part.reference is None:
            self._visit(part, Bounds(graph, 0.0, most_attempts).quickest_path())
        assert part.reference is not None
        tangent = Tangent.at(part.reference, part.duty_share)
        bounds = Bounds(graph, tangent.level, most_attempts)
        gap = progress.cost - max(part.bound, bounds.at_corner.min())
        near = self._nearest_end(graph, part.reference)
        weights, at_ends = bounds.linearised(tangent, near, self._cutoff, gap)
        before, after = graph.distances(weights), graph.distances_onward(weights, at_ends)
        by_end = np.maximum(before[graph.ends] + at_ends, bounds.at_corner)
        if by_end.min() < math.inf:
            self._visit(part, graph.trace(weights, before, graph.ends[by_end.argmin()]))
        cutoff = self._cutoff
        progress.set_aside(cutoff)
        part.bound = max(part.bound, float(by_end.min()))
        if part.bound >= cutoff:
            return []
        ends = graph.is_end.copy()
        ends[graph.ends] = by_end < cutoff
        useful = before[graph.tail] + weights + after[graph.head] < cutoff
        part.graph = graph.keeping(useful, ends)
        if not part.graph.ends.size:
            return []
        is_shrinking = len(part.graph.tail) < _SHRINKING * len(graph.tail)
        if not (is_shrinking or is_open) and (graph.short == graph.long).all():
            room = np.where(ends[graph.ends], cutoff - at_ends, -np.inf)
            if self._score_all(graph, weights, before, room):
                return []
        children = next_parts(part, progress.cost, is_shrinking)
        if not children:
            progress.set_aside(part.bound)
        return children

    def _nearest_end(self, graph: Graph, rounds: Rounds) -> int:
        """The position of the end that is most like that of these rounds."""
        ends = graph.ends
        last = self._grid.lengths.searchsorted(rounds.lengths[-1])
        apart = np.maximum(graph.short[ends] - last, last - graph.long[ends]).clip(min=0)
        return int((apart + np.abs(graph.attempt[ends] - len(rounds.table.nack))).argmin())

    def _visit(self, part: Part, path: Ints) -> None:
        """Score a schedule through the middle of a path's cells, and make it the reference."""
        graph, duty = part.graph, self._problem.max_duty_cycle
        schedule = self._grid.nearest((graph.short[path] + graph.long[path] + 1) // 2)
        rounds = self._grid.rounds(schedule)
        self._progress.offer(schedule, rounds.cost)
        widths = (graph.long - graph.short)[path] * self._problem.step
        reach = graph.nack[1][np.r_[0, path[:-1]]]
        part.reference, mean = rounds, rounds.table.moments()
        part.cells_blur = float(rounds.cost * (reach @ widths) / mean.sent)
        if duty is not None:
            way = 1 if mean.sent > duty * mean.duration else -1
            turned = way * part.stride < 0
            part.stride = way * min(abs(part.stride) * (0.5 if turned else 1.2), 1)
            part.duty_share = min(max(part.duty_share + part.stride, 0), 1)

    def _score_all(self, graph: Graph, weights: Floats, before: Floats, room: Floats) -> bool:
        """Score each path that weighs less than its end's `room`, unless there are too many."""
        paths = list_paths(graph, weights, before, room, _MOST_LISTED // graph.attempt[-1])
        self._progress.work_left -= _PASS_WORK + (_MOST_LISTED / 4 if paths is None else paths.size)
        if paths is not None and paths.size:
            attempts = graph.attempt[paths[:, -1]]
            schedules = graph.short[paths]
            costs = self._grid.rounds(schedules, attempts).cost
            best = costs.argmin()
            self._progress.offer(schedules[best, : attempts[best]], costs[best])
        return paths is not None

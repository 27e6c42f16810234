"""Branch and bound over graphs of schedules."""

import math
from dataclasses import dataclass

import numpy as np

from harq_models.common import Floats, Ints
from harq_models.model import Rounds
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.exact.results import GAP, MAIN_SHARE, Frontier, Progress, Result
from harq_models.solvers.search.attempts import TIE
from harq_models.solvers.search.incumbent import Budget
from harq_models.solvers.search.local_search import deletions

from .bounds import Bounds, Tangent
from .branching import Part, next_parts
from .graph import Graph

#: Where attempts take time, a free m is first searched this far, and further if that may gain.
_FIRST_SPAN = 24
#: The share of the work that may go to bounding further attempts, and to settling ties.
_TIDYING_SHARE = 0.15
#: The work of a pass, for each arc, for each attempt, and whatever its size.
_ARC_WORK, _LAYER_WORK, _PASS_WORK = 4, 500, 6000
#: A pass that leaves less than this share of the arcs is worth repeating as it is.
_SHRINKING = 0.6
#: The paths that may still win are scored one by one if they hold at most this many lengths.
_MOST_LISTED = 100_000


def search(grid: Grid, work_limit: float) -> Result:
    """Search the grid's attempts, and bound the allowed schedules with more of them."""
    main = CellSearch(work_limit * MAIN_SHARE, grid)
    attempts = grid.attempts
    most = grid.problem.schedules.attempts[-1]
    side_work = _TIDYING_SHARE * main.work_left
    take_time = grid.problem.sender.attempts_take_time
    spans = [attempts[:_FIRST_SPAN], attempts[_FIRST_SPAN:]] if take_time else [attempts]
    for span in filter(None, spans):
        main.run(span)
        # Nothing is known yet of longer schedules, unless there are none.
        main.beyond = -math.inf if span[-1] < most else math.inf
        if take_time and span[-1] < most:
            # Each further attempt has a price, so longer schedules can often be ruled out at once.
            side = CellSearch(side_work, grid, most_attempts=most)
            side.take(main)
            side.run(range(span.stop, span.stop + 1))
            main.take(side)
            main.beyond = side.bound
        # The side search closes its own parts at GAP, so twice that leaves it room.
        if main.beyond >= main.cost * (1 - 2 * GAP):
            break
    _settle_ties(grid, main, side_work)
    return main


def _settle_ties(grid: Grid, result: Result, work: float) -> None:
    """Of the schedules that tie with the best, take one with the fewest attempts."""
    tied = result.cost * (1 + TIE)
    while fewer := range(grid.attempts.start, len(result.lengths)):
        # Dropping an attempt is quick to try. Only if that fails is there a search.
        dropped = grid.incumbent(Budget(work))
        dropped.offer(deletions(grid.problem, result.lengths))
        if dropped.cost <= tied:
            result.lengths = dropped.lengths
            continue
        side = CellSearch(work, grid, gap=TIE / 20, cost=tied)
        side.run(fewer)
        if not side.lengths.size:
            break
        result.lengths = side.lengths
        work = side.work_left


@dataclass
class CellSearch(Progress):
    """Lowers its `cost`, until no schedule can beat it by more than the relative `gap`.

    The proof is this invariant: every schedule is in a part on the frontier, or has been scored,
    or costs at least the `bound`. So whatever is dropped is first `set_aside` with its bound.
    """

    grid: Grid
    gap: float = GAP
    #: If it is given, the search is for one number of attempts, and the last of them is *open*: it
    #: stands for all from there up to this many.
    most_attempts: int = 0

    def run(self, attempts: range) -> None:
        frontier = Frontier(Part(Graph.of_all(self.grid, attempts, self.most_attempts > 0)))
        # Even with no work left, it goes on until it has a schedule.
        while frontier and (self.work_left > 0 or self.cost == math.inf):
            part = frontier.take()
            if part.bound >= self._cutoff:
                self.set_aside(part.bound)
            elif part.graph.ends.size:
                for child in self._step(part):
                    frontier.add(child, child.bound)
        self.set_aside(frontier.bound)

    @property
    def _cutoff(self) -> float:
        return self.cost * (1 - self.gap)

    def _step(self, part: Part) -> list[Part]:
        """Bound a part, remove what cannot win, and return what is left to search."""
        graph = part.graph
        most_attempts = self.most_attempts
        self.passes += 1
        self.work_left -= _PASS_WORK + _LAYER_WORK * graph.layers + _ARC_WORK * len(graph.tail)

        # Take the tangent at the part's latest good schedule, and find the shortest paths for it.
        reference = part.reference or self._visit(
            part, Bounds(graph, 0.0, most_attempts).quickest_path()
        )
        tangent = Tangent(reference, part.duty_share)
        bounds = Bounds(graph, tangent.level, most_attempts)
        gap = self.cost - max(part.bound, bounds.crude_bound.min())
        near = self._nearest_end(graph, reference)
        weights = bounds.linearised(tangent, near, self._cutoff, gap)
        before, after = graph.distances(weights.arcs), graph.distances_onward(weights)
        by_end = np.maximum(before[graph.ends] + weights.ends, bounds.crude_bound)
        if by_end.min() < math.inf:
            self._visit(part, graph.trace(weights.arcs, before, graph.ends[by_end.argmin()]))

        # Keep only the ends and the arcs through which some path is below the cutoff.
        cutoff = self._cutoff
        self.set_aside(cutoff)
        part.bound = max(part.bound, float(by_end.min()))
        if part.bound >= cutoff:
            return []
        may_win = graph.is_end.copy()
        may_win[graph.ends] = by_end < cutoff
        through_arc = before[graph.tail] + weights.arcs + after[graph.head]
        part.graph = graph.keeping(through_arc < cutoff, may_win)
        if not part.graph.ends.size:
            return []

        # Where each cell is one length a path is a schedule, so the last few can be scored.
        is_shrinking = len(part.graph.tail) < _SHRINKING * len(graph.tail)
        if not (is_shrinking or most_attempts) and (graph.short == graph.long).all():
            room = np.where(by_end < cutoff, cutoff - weights.ends, -np.inf)
            if self._score_all(graph, weights.arcs, before, room):
                return []
        children = next_parts(part, self.cost, is_shrinking)
        if not children:
            self.set_aside(part.bound)
        return children

    def _nearest_end(self, graph: Graph, rounds: Rounds) -> int:
        """The position of the end that is most like that of these rounds."""
        ends = graph.ends
        last = self.grid.lengths.searchsorted(rounds.lengths[-1])
        apart = np.maximum(graph.short[ends] - last, last - graph.long[ends]).clip(min=0)
        return int((apart + np.abs(graph.attempt[ends] - len(rounds.table.nack))).argmin())

    def _visit(self, part: Part, path: Ints) -> Rounds:
        """Score a schedule through the middle of a path's cells, and make it the reference."""
        middles = (part.graph.short[path] + part.graph.long[path] + 1) // 2
        rounds = self.grid.rounds(self.grid.nearest(middles))
        self.offer(rounds)
        part.refer_to(rounds, path)
        return rounds

    def _score_all(self, graph: Graph, weights: Floats, before: Floats, room: Floats) -> bool:
        """Score each path that weighs less than its end's `room`, unless there are too many."""
        paths = graph.paths_within(weights, before, room, _MOST_LISTED // graph.layers)
        self.work_left -= _PASS_WORK + (_MOST_LISTED / 4 if paths is None else paths.size)
        if paths is not None and paths.size:
            self.offer(self.grid.rounds(graph.short[paths], attempts=graph.attempt[paths[:, -1]]))
        return paths is not None

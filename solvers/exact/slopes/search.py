"""Branch and bound over regions of paths.

One pass bounds every possible last length at once. While a last length could still beat the best
schedule so far, the slope is tuned for it. If no slope can close its gap, the two paths that hold
the bound down are put in different regions.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from harq_models.common import Floats, Ints
from harq_models.model.rounds import Rounds
from harq_models.solvers.exact.grid import Progress
from harq_models.solvers.exact.slopes.bounds import AgeBound, Bound, Waiting, Witness
from harq_models.solvers.exact.slopes.lattice import Path, Region
from harq_models.solvers.exact.slopes.passes import Pass, narrowed
from harq_models.solvers.search.attempts import TIE

#: A bound this near the best cost, relatively, leaves only rounding error to gain.
_CLOSED = 1e-12
#: No part of an interval of thresholds is a smaller share of it than this.
_SLIVER = 1e-6
#: Branch once tuning the slope can close no more than this share of what is left of the gap.
_STALLED = 0.1
#: The slope is tuned at most this often for one last length, in case rounding error stalls it.
_MOST_TUNINGS = 60
#: Passes over fewer nodes than this for each attempt are too quick to be worth narrowing.
_NARROW = 500
#: Narrowing needs whole passes. On so many lengths, cheaper ones first get their chance.
_HUGE = 100_000


@dataclass
class Part:
    """A region, and what is known of it."""

    region: Region
    #: How its cost is bounded.
    method: Bound
    slope: float
    #: A lower bound for each of the region's ends.
    bounds: Floats

    def bound_at(self, end: int) -> float:
        ends = self.region.ends
        return float(self.bounds[end - ends.start]) if end in ends else math.inf


@dataclass
class Tuning:
    """The end for which the slope is being tuned, and the paths found on the way."""

    end: int
    witnesses: list[Witness] = field(default_factory=list)
    steps: int = 0


class SlopeSearch:
    """Finds the best path, and of those that tie with it one with the fewest attempts.

    It does not branch to close a relative gap smaller than `gap`.
    """

    def __init__(self, progress: Progress, gap: float) -> None:
        self._progress, self._gap = progress, gap
        #: The least cost of any schedule seen, and its rounds. `progress` has the one that is kept.
        self.least = math.inf
        self.rounds: Rounds | None = None
        #: The most layers that any pass had a use for.
        self.most_layers = 0

    def run(self, root: Part) -> None:
        progress, order = self._progress, itertools.count()
        queue = [(-math.inf, next(order), root)]
        while queue and (progress.work_left > 0 or not progress.passes):
            for part in self._refine(heapq.heappop(queue)[2]):
                heapq.heappush(queue, (float(part.bounds.min()), next(order), part))
        progress.bound = min([progress.bound, self.least, *(bound for bound, *_ in queue)])

    def offer(self, schedule: Ints, rounds: Rounds) -> None:
        progress, cost = self._progress, float(rounds.cost)
        if cost < self.least:
            self.least, self.rounds = cost, rounds
        is_better = (len(schedule), cost) < (len(progress.best), progress.cost)
        if cost <= self._tied and (is_better or progress.cost > self._tied):
            progress.best, progress.cost = schedule, cost

    @property
    def _tied(self) -> float:
        return self.least * (1 + TIE)

    def _target(self, part: Part) -> float:
        """A bound at or above this closes the part. With fewer attempts, a tie would do."""
        has_fewer = part.region.attempts[-1] < len(self._progress.best)
        return (self._tied if has_fewer else self.least) * (1 - _CLOSED)

    def _refine(self, part: Part) -> list[Part]:
        """Raise the part's bounds, and return the parts that are left to search."""
        bound, progress = part.method, self._progress
        passes: list[Pass] = []
        tuning = None
        while part.bounds.min() < self._target(part):
            self._drop_closed_ends(part)
            cutoff = self._tied if self._is_worth_narrowing(part) else None
            passes = [Pass(bound, part.region, part.slope, t, cutoff) for t in bound.thresholds]
            progress.passes += len(passes)
            progress.work_left, bound.lattice.work = progress.work_left - bound.lattice.work, 0
            self.most_layers = max(self.most_layers, *(each.useful for each in passes))
            part.bounds = np.maximum(part.bounds, reduce(np.minimum, (p.bounds for p in passes)))
            tuning = self._follow(part, passes, tuning)
            if tuning is None or not isinstance(bound, AgeBound):
                break
            part.region = narrowed(part.region, passes, self._tied)
            part.slope, ceiling, tuning.witnesses = bound.next_slope(part.slope, tuning.witnesses)
            tuning.steps += 1
            here, target = part.bound_at(tuning.end), self._target(part)
            is_stalled = len(tuning.witnesses) == 2 and ceiling - here <= _STALLED * (target - here)
            gap = self._gap if target < self.least else TIE / 20
            if is_stalled and part.bounds.min() < target * (1 - gap):
                return self._branch(part, bound, *tuning.witnesses)
            if is_stalled or tuning.steps > _MOST_TUNINGS:
                break
            if progress.work_left <= 0:
                return [part]
        progress.set_aside(part.bounds)
        return self._with_fewer_attempts(part, passes)

    def _is_worth_narrowing(self, part: Part) -> bool:
        size, windows = len(part.method.lattice.lengths), part.region.windows.values()
        is_wide = (sum(map(len, windows)) / len(windows) if windows else size) > _NARROW
        has_chance = size < _HUGE or self._progress.passes > 1
        return is_wide and has_chance and isinstance(part.method, AgeBound)

    def _follow(self, part: Part, passes: list[Pass], tuning: Tuning | None) -> Tuning | None:
        """Score the passes' paths to the end in hand. Once it closes, take up the best other."""
        bound = part.method
        while part.bounds.min() < self._target(part):
            if tuning is None or part.bound_at(tuning.end) >= self._target(part):
                tuning = Tuning(part.region.ends.start + int(part.bounds.argmin()))
            paths = {found.path_to(tuning.end) for found in passes}
            visited = {path: self._visit(part, path) for path in paths}
            if part.bound_at(tuning.end) < self._target(part):
                if isinstance(bound, AgeBound):
                    pairs = itertools.product(visited.items(), bound.thresholds)
                    tuning.witnesses += [bound.witness(*seen, t) for seen, t in pairs]
                return tuning
        return None

    def _visit(self, part: Part, path: Path) -> Rounds:
        lattice = part.method.lattice
        schedule = lattice.schedule(path)
        self.offer(schedule, rounds := lattice.grid.rounds(schedule))
        return rounds

    def _with_fewer_attempts(self, part: Part, passes: list[Pass]) -> list[Part]:
        """What is left of a closed part: any paths that may tie with the best, and are shorter."""
        attempts = part.region.attempts
        may_tie = [
            (count, end, found)
            for found in passes
            for count, (bound, end) in found.by_attempts.items()
            if bound < self._tied and count < len(self._progress.best)
        ]
        if may_tie:
            count, end, found = min(may_tie, key=lambda each: each[0])
            self._visit(part, found.path_to(end, count))
            if count >= len(self._progress.best):
                return []
        fewer = range(attempts.start, len(self._progress.best))
        if not fewer or fewer.stop >= attempts.stop or (passes and not may_tie):
            return []
        return [replace(part, region=replace(part.region, attempts=fewer))]

    def _drop_closed_ends(self, part: Part) -> None:
        (kept,) = (part.bounds < self._tied).nonzero()
        if kept[-1] - kept[0] + 1 < len(part.bounds):
            span = slice(kept[0], kept[-1] + 1)
            part.region = replace(part.region, ends=part.region.ends[span])
            part.bounds = part.bounds[span].copy()

    def _branch(self, part: Part, bound: AgeBound, p: Witness, q: Witness) -> list[Part]:
        """Two parts that cover this one, and in neither of which both witnesses hold."""
        if p.threshold != q.threshold:
            low, high = bound.thresholds
            if abs(p.own_threshold - q.own_threshold) < high - low:
                # The bound is tight at the best path's own threshold, so that is the place to cut.
                assert self.rounds is not None
                margin, best = _SLIVER * (high - low), float(self.rounds.wait_threshold)
                cut = best if low + margin < best < high - margin else (low + high) / 2
                halves = [Waiting(bound.lattice, half) for half in ((low, cut), (cut, high))]
                return [replace(part, method=h, slope=h.slope_for(self.rounds)) for h in halves]
        regions = bound.lattice.separate(part.region, p.path, q.path)
        return [replace(part, region=region) for region in regions if region.attempts]

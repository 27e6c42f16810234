"""Branch and bound over regions of paths.

One pass bounds every possible last length at once. While a last length could still beat the best
schedule so far, the slope is tuned for it. If no slope can close its gap, the two paths that hold
the bound down are put in different regions. That does happen: on Rayleigh fading at 10 dB, with
k = 64, beta = 10 and four attempts up to 2000, the best path of any slope is (85, 337, 932, 2000),
and the optimum is (85, 338, 934, 2000).
"""

import math
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from harq_models.common import Floats
from harq_models.model import Rounds
from harq_models.solvers.exact.results import Frontier, Progress
from harq_models.solvers.search.attempts import TIE

from .bounds import AgeBound, Bound, Witness, waiting_between
from .lattice import Lattice, Region
from .passes import Pass, narrowed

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
    #: How its cost is bounded. With waiting there are two, at the ends of an interval of
    #: thresholds. A pass is made for each, and the least bound holds.
    methods: list[Bound]
    #: A lower bound for each of the region's ends.
    bounds: Floats

    @property
    def lattice(self) -> Lattice:
        return self.methods[0].lattice

    def bound_at(self, end: int) -> float:
        ends = self.region.ends
        return float(self.bounds[end - ends.start]) if end in ends else math.inf


@dataclass
class Tuning:
    """The end for which the slope is being tuned, and the paths found on the way."""

    end: int
    witnesses: list[Witness] = field(default_factory=list)
    steps: int = 0


@dataclass
class SlopeSearch(Progress):
    """Finds the best path, and of those that tie with it one with the fewest attempts."""

    #: It does not branch to close a relative gap smaller than this.
    gap: float
    #: The least cost of any schedule seen, and its rounds. The one that is kept may only tie.
    least: float = math.inf
    rounds: Rounds | None = None
    #: The most layers that any pass had a use for.
    most_layers: int = 0

    def run(self, root: Part) -> None:
        frontier = Frontier(root)
        # Even with no work to spend, one pass is needed for a schedule.
        while frontier and (self.work_left > 0 or not self.passes):
            for part in self._refine(frontier.take()):
                frontier.add(part, part.bounds.min())
        self.set_aside(min(self.least, frontier.bound))

    def offer(self, rounds: Rounds) -> None:
        """One schedule. In a tie, the fewest attempts win."""
        cost = float(rounds.cost)
        if cost < self.least:
            self.least = cost
            self.rounds = rounds
        is_better = (len(rounds.lengths), cost) < (len(self.lengths), self.cost)
        if cost <= self._tied and (is_better or self.cost > self._tied):
            self.lengths = rounds.lengths
            self.cost = cost

    @property
    def _tied(self) -> float:
        return self.least * (1 + TIE)

    def _target(self, part: Part) -> float:
        """A bound at or above this closes the part. With fewer attempts, a tie would do."""
        has_fewer = part.region.attempts[-1] < len(self.lengths)
        return (self._tied if has_fewer else self.least) * (1 - _CLOSED)

    def _refine(self, part: Part) -> list[Part]:
        """Raise the part's bounds, and return the parts that are left to search."""
        passes: list[Pass] = []
        tuning = None
        while self._is_open(part):
            self._drop_closed_ends(part)
            cutoff = self._tied if self._is_worth_narrowing(part) else None
            passes = [Pass(method, part.region, cutoff) for method in part.methods]
            self.passes += len(passes)
            self.work_left -= part.lattice.work
            part.lattice.work = 0
            self.most_layers = max(self.most_layers, *(each.useful for each in passes))
            # Every slope's bound holds, so each end keeps the highest that it has had.
            part.bounds = np.maximum(part.bounds, reduce(np.minimum, (p.bounds for p in passes)))
            tuning = self._follow(part, passes, tuning)
            method = part.methods[0]
            if tuning is None or not isinstance(method, AgeBound):
                break
            part.region = narrowed(part.region, passes, self._tied)
            step = method.next_slope(tuning.witnesses)
            part.methods = [replace(each, slope=step.slope) for each in part.methods]
            tuning.witnesses = step.witnesses
            tuning.steps += 1
            here = part.bound_at(tuning.end)
            target = self._target(part)
            gains_little = step.ceiling - here <= _STALLED * (target - here)
            is_stalled = len(step.witnesses) == 2 and gains_little
            # A part that is open only for a tie with fewer attempts needs a finer gap.
            gap = self.gap if target < self.least else TIE / 20
            if is_stalled and part.bounds.min() < target * (1 - gap):
                return self._branch(part, *step.witnesses)
            if is_stalled or tuning.steps > _MOST_TUNINGS:
                break
            if self.work_left <= 0:
                return [part]
        self.set_aside(part.bounds)
        return self._with_fewer_attempts(part, passes)

    def _is_open(self, part: Part) -> bool:
        return bool(part.bounds.min() < self._target(part))

    def _is_worth_narrowing(self, part: Part) -> bool:
        size = len(part.lattice.lengths)
        windows = part.region.windows.values()
        is_wide = (sum(map(len, windows)) / len(windows) if windows else size) > _NARROW
        has_chance = size < _HUGE or self.passes > 1
        return is_wide and has_chance and isinstance(part.methods[0], AgeBound)

    def _follow(self, part: Part, passes: list[Pass], tuning: Tuning | None) -> Tuning | None:
        """Score the passes' paths to the end in hand. Once it closes, take up the best other."""
        while self._is_open(part):
            if tuning is None or part.bound_at(tuning.end) >= self._target(part):
                tuning = Tuning(part.region.ends.start + int(part.bounds.argmin()))
            paths = {found.path_to(tuning.end) for found in passes}
            scored = {path: part.lattice.rounds(np.array(path)) for path in paths}
            for rounds in scored.values():
                self.offer(rounds)
            if part.bound_at(tuning.end) < self._target(part):
                tuning.witnesses += [
                    method.witness(path, rounds)
                    for path, rounds in scored.items()
                    for method in part.methods
                    if isinstance(method, AgeBound)
                ]
                return tuning
        return None

    def _with_fewer_attempts(self, part: Part, passes: list[Pass]) -> list[Part]:
        """What is left of a closed part: any paths that may tie with the best, and are shorter."""
        attempts = part.region.attempts
        may_tie = [
            (best, found)
            for found in passes
            for best in found.best_ends
            if best.bound < self._tied and best.attempts < len(self.lengths)
        ]
        if may_tie:
            fewest, found = min(may_tie, key=lambda each: each[0].attempts)
            path = found.path_to(fewest.end, fewest.attempts)
            self.offer(part.lattice.rounds(np.array(path)))
            if fewest.attempts >= len(self.lengths):  # It did tie, and none is shorter.
                return []
        fewer = range(attempts.start, len(self.lengths))
        if not fewer or fewer.stop >= attempts.stop or (passes and not may_tie):
            return []
        return [replace(part, region=part.region._replace(attempts=fewer))]

    def _drop_closed_ends(self, part: Part) -> None:
        (kept,) = (part.bounds < self._tied).nonzero()
        span = slice(kept[0], kept[-1] + 1)
        part.region = part.region._replace(ends=part.region.ends[span])
        part.bounds = part.bounds[span]

    def _branch(self, part: Part, p: Witness, q: Witness) -> list[Part]:
        """Two parts that cover this one, and in neither of which both witnesses hold."""
        low, high = sorted([p.method.threshold, q.method.threshold])
        if abs(p.own_threshold - q.own_threshold) < high - low:
            # The witnesses differ more in the thresholds assumed than in their own, so the interval
            # is to blame. The bound is tight at the best path's threshold, so that is where to cut.
            assert self.rounds is not None
            margin = _SLIVER * (high - low)
            best = float(self.rounds.wait_threshold)
            cut = best if low + margin < best < high - margin else (low + high) / 2
            return [
                replace(part, methods=waiting_between(part.lattice, *half, self.rounds))
                for half in ((low, cut), (cut, high))
            ]
        regions = part.lattice.separate(part.region, p.path, q.path)
        return [replace(part, region=region) for region in regions if region.attempts]

"""The problem's lengths as a numbered grid, and the best schedule found on it so far."""

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from harq_models.common import Floats, Ints, first, floats, unwarned
from harq_models.common.checks import LEAST_DELIVERY
from harq_models.model.outcomes import MOSTLY_FAILS, Outcomes, tabulate, with_rare_successes
from harq_models.model.problem import Problem
from harq_models.model.rounds import Rounds
from harq_models.solvers.search.incumbent import Budget, Incumbent, scores_of
from harq_models.solvers.solution import PROOF_GAP

#: The relative gap at which a part of a search is closed, with a margin for ties.
GAP = PROOF_GAP / 5
#: The share of the work limit for a side job, such as finishing an answer that has no proof.
SIDE_SHARE = 0.05
#: Rounds that change a moment by less than this, relatively, cannot tell two schedules apart.
_NEGLIGIBLE = 1e-13
#: The start of the far tail is the first of this many lengths that lies in it.
_PROBES = 256
#: The table of the least falls of S holds about this many numbers at most.
_MOST_FALLS = 4_000_000


def varied(problem: Problem, **fields: Any) -> Problem:
    with unwarned():
        return replace(problem, **fields)


def last_useful_length(problem: Problem) -> float:
    """Rounds get past this too rarely to change a mean, with room left for the fewest attempts."""
    limits, attempts = problem.schedules.grid, problem.schedules.attempts.start + 1
    ends = np.array([limits.first[0], limits.last[1]], dtype=float)
    lengths = np.geomspace(ends[0], ends[1], _PROBES).clip(*ends)
    first_time, last_time = problem.sender.delivery_time(ends, np.array([1, attempts]))
    tail = first(problem.curve.nack(lengths) * (last_time / first_time) ** 2 <= _NEGLIGIBLE)
    if tail is None:
        return limits.last[1]
    # A sender that does not pause goes on for up to beta after a delivery.
    room = (attempts + 2) * limits.increment[0]
    room += problem.beta * (not problem.sender.ends_at_delivery)
    return min(float(lengths[tail]) + room, limits.last[1])


class Grid:
    """The lengths that a schedule may use, with the curve on them. Limits are in its indices."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        limits, step = problem.schedules.grid, problem.step
        origin = limits.first[0]
        self.lengths = np.arange(origin, limits.last[1] + 1, step, dtype=float)
        self.nack = np.minimum.accumulate(problem.curve.checked_nack(self.lengths))

        def indices(low: float, high: float) -> range:
            return range(int(low - origin) // step, int(high - origin) // step + 1)

        #: Where the first attempt may lie, and where the last may.
        self.firsts, self.ends = indices(*limits.first), indices(*limits.last)
        #: The least and greatest increment.
        self.least_jump, self.most_jump = (int(limit) // step for limit in limits.increment)
        #: q and s for a round that ends at each length.
        self.failure: Floats = np.zeros(len(self.lengths))
        self.success: Floats = np.ones(len(self.lengths))
        if problem.rule.can_fail:
            self.failure = self.nack
            self.success = np.maximum(problem.curve.ack(self.lengths), LEAST_DELIVERY)

    def changed(self, **fields: Any) -> "Grid":
        """The grid of the problem with changes to fields that do not limit its lengths."""
        grid = copy.copy(self)
        grid.problem = varied(self.problem, **fields)
        return grid

    def rounds(self, schedules: Ints, attempts: Ints | None = None) -> Rounds:
        """The rounds of schedules that are given as indices."""
        return Rounds(self.problem, self.lengths[schedules], attempts, self.nack[schedules])

    def incumbent(self, budget: Budget) -> Incumbent:
        """An empty one, which looks S up on the grid."""

        def nack(lengths: Floats) -> Floats:
            return floats(self.nack[((lengths - self.lengths[0]) / self.problem.step).astype(int)])

        return Incumbent(self.problem, budget, partial(scores_of, self.problem, nack))

    def table(self, ends_at: Ints, decodes_as: Ints) -> Outcomes:
        """The outcomes of attempts that end at some lengths, but decode as they would at others."""
        table = tabulate(self.problem, self.lengths[ends_at], self.nack[decodes_as])
        if (rare := self.failure[decodes_as[..., -1]] > MOSTLY_FAILS).any():
            return with_rare_successes(table, rare, self.success[decodes_as[rare]])
        return table

    def stopped(self) -> Floats:
        """E[min(N, n)] at each length n, where N is the length at which a frame first decodes."""
        return floats(self.lengths[0] + np.r_[0, self.nack[:-1].cumsum()] * self.problem.step)

    def least_fall(self, short: Ints, long: Ints) -> Floats:
        """The least that S falls by in one step from `short` to `long`, or 0 for a wide range."""
        table = self._least_falls
        level = np.frexp(np.maximum(long - short, 1))[1] - 1
        kept = np.minimum(level, len(table) - 1)
        least = np.minimum(table[kept, short], table[kept, np.maximum(long - (1 << kept), 0)])
        return floats(least * (level == kept))

    @cached_property
    def _least_falls(self) -> Floats:
        """Row i has the least fall over the 2^i steps from each length."""
        rows = [np.append(-np.diff(self.nack), 0)]
        size = len(self.nack)
        while (span := 1 << len(rows) - 1) < size and len(rows) * size < _MOST_FALLS:
            rows.append(np.minimum(rows[-1], np.roll(rows[-1], -span)))
        return np.array(rows)

    def nearest(self, indices: Ints) -> Ints:
        """An allowed schedule near one that may break the limits on increments."""
        lengths = self.problem.schedules.grid.project(self.lengths[indices])
        return self.lengths.searchsorted(lengths)


@dataclass
class Progress(Budget):
    """What a search has found and proved, and the work that it has left."""

    #: The best schedule so far, as indices into the grid, and its cost.
    best: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    cost: float = math.inf
    #: No schedule in the parts of the search that have been closed or given up costs less.
    bound: float = math.inf
    #: The same, for the allowed schedules with more attempts than were searched.
    beyond: float = math.inf
    passes: int = 0

    @property
    def is_proven(self) -> bool:
        """Whether no schedule with the attempts that were searched does better."""
        return self.bound >= self.cost * (1 - PROOF_GAP)

    def take(self, grid: Grid, best: Incumbent) -> None:
        self.best, self.cost = grid.lengths.searchsorted(best.lengths), best.cost

    def offer(self, schedule: Ints, cost: float) -> None:
        if cost < self.cost:
            self.best, self.cost = schedule, float(cost)

    def set_aside(self, bounds: Floats | float) -> None:
        """Record the bounds of parts that will not be searched further."""
        self.bound = min(self.bound, float(np.min(bounds, initial=math.inf)))

"""The schedules that a search chooses among: numbered lengths, with the curve on them."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from harq_models.common import Floats, Ints, first, floats, unwarned
from harq_models.common.checks import LEAST_DELIVERY
from harq_models.model import Problem, Rounds
from harq_models.model.outcomes import MOSTLY_FAILS, Outcomes, tabulate, with_rare_successes
from harq_models.solvers.search.incumbent import Budget, Incumbent, scores_of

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
    limits = problem.schedules.grid
    attempts = problem.schedules.attempts.start + 1
    ends = floats([limits.first[0], limits.last[1]])
    lengths = np.geomspace(ends[0], ends[1], _PROBES).clip(*ends)
    first_time, last_time = problem.sender.delivery_time(ends, np.array([1, attempts]))
    # The rounds that get past a length add at most this to E[R^2], relatively.
    effect = problem.curve.nack(lengths) * (last_time / first_time) ** 2
    tail = first(effect <= _NEGLIGIBLE)
    if tail is None:
        return limits.last[1]
    room = (attempts + 2) * limits.increment[0]
    if not problem.sender.ends_at_delivery:
        room += problem.beta  # It goes on sending for that long after a delivery.
    return min(float(lengths[tail]) + room, limits.last[1])


def all_lengths(problem: Problem) -> Floats:
    limits = problem.schedules.grid
    return np.arange(limits.first[0], limits.last[1] + 1, problem.step, dtype=float)


def indices_between(lengths: Floats, least: float, most: float) -> range:
    return range(lengths.searchsorted(least), lengths.searchsorted(most, "right"))


class Grid:
    """The lengths that a schedule may use, and the numbers of `attempts` to search.

    Limits are in indices of the lengths. The curve is evaluated when it is first asked for, since
    it may be slow, and is of no use where a round's chances depend on more than its lengths.
    By default it has every length, which `changed`, `incumbent` and `nearest` need.
    """

    def __init__(
        self, problem: Problem, attempts: range | None = None, lengths: Floats | None = None
    ) -> None:
        self.problem = problem
        self.attempts = attempts or problem.schedules.attempts
        self.lengths = all_lengths(problem) if lengths is None else lengths
        limits = problem.schedules.grid
        #: Where the last attempt may lie, and where the first may.
        self.ends = indices_between(self.lengths, *limits.last)
        self.firsts = indices_between(self.lengths, *limits.first)
        #: The least and greatest increment.
        self.least_jump, self.most_jump = (int(each) // problem.step for each in limits.increment)

    @property
    def is_capped(self) -> bool:
        """Whether the problem allows more attempts than are searched."""
        return self.attempts != self.problem.schedules.attempts

    @cached_property
    def nack(self) -> Floats:
        """S at each length. The bounds need it never to rise, even by a rounding error."""
        return np.minimum.accumulate(self.problem.curve.checked_nack(self.lengths))

    @cached_property
    def failure(self) -> Floats:
        """q, for a round that ends at each length."""
        return self.nack if self.problem.rule.can_fail else np.zeros_like(self.lengths)

    @cached_property
    def success(self) -> Floats:
        """s, which is not computed as 1 - q because it may be tiny."""
        if not self.problem.rule.can_fail:
            return np.ones_like(self.lengths)
        return np.maximum(self.problem.curve.ack(self.lengths), LEAST_DELIVERY)

    def changed(self, **fields: Any) -> "Grid":
        """The grid of the problem with changes to fields that affect neither lengths nor curve."""
        grid = Grid(varied(self.problem, **fields), self.attempts)
        grid.nack = self.nack
        grid.success = self.success
        return grid

    def rounds(self, schedules: Ints, attempts: Ints | None = None) -> Rounds:
        """The rounds of schedules that are given as indices."""
        return Rounds.unchecked(
            self.problem, self.lengths[schedules], attempts, self.nack[schedules]
        )

    def incumbent(self, budget: Budget) -> Incumbent:
        """An empty one, which looks S up on the grid if it can."""

        def nack(lengths: Floats) -> Floats:
            return floats(self.nack[((lengths - self.lengths[0]) / self.problem.step).astype(int)])

        return Incumbent(self.problem, budget, partial(scores_of, self.problem, look_up=nack))

    def table(self, ends_at: Ints, decodes_as: Ints, attempts: Ints | None = None) -> Outcomes:
        """The outcomes of attempts that end at some lengths, but decode as they would at others."""
        table = tabulate(self.problem, self.lengths[ends_at], self.nack[decodes_as], attempts)
        if (rare := self.failure[decodes_as[..., -1]] > MOSTLY_FAILS).any():
            return with_rare_successes(table, rare, self.success[decodes_as[rare]])
        return table

    def stopped(self) -> Floats:
        """E[min(N, n)] at each length n, where N is the length at which a frame first decodes."""
        onward = self.nack[:-1] * np.diff(self.lengths)
        return floats(np.r_[self.lengths[0], onward].cumsum())

    def least_fall(self, short: Ints, long: Ints) -> Floats:
        """The least that S falls by in one step from `short` to `long`, or 0 for a wide range."""
        # Two runs of 2^level steps cover the range: one from its start, and one up to its end.
        table = self._least_falls
        level = np.frexp(np.maximum(long - short, 1))[1] - 1
        kept = np.minimum(level, len(table) - 1)
        second_run = np.maximum(long - (1 << kept), 0)
        return np.where(level == kept, np.minimum(table[kept, short], table[kept, second_run]), 0)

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


def joined_ranges(starts: Ints, sizes: Ints) -> Ints:
    """The ranges of these starts and sizes, one after another, with no loop in Python.

    >>> joined_ranges(np.array([5, 20]), np.array([3, 2])).tolist()
    [5, 6, 7, 20, 21]
    """
    offsets = (starts - sizes.cumsum() + sizes).repeat(sizes)
    return np.asarray(np.arange(len(offsets)) + offsets)

"""A bound on the violation from one shortest path, for a sender that never pauses.

Such a round fails with the chance q and after the time F that its last length fixes. For each
delivery the age is over its limit for the time (R' + K F + D - x)+ - (D - x)+, as in `LongRun`.
The first term is convex in R' + D, and no round is quicker than one that tries every length. So
its tangent at that round lies below it. The tangent adds up along a path, and it is exact where R'
does not vary: under `no-feedback`, and where the ACK comes after N_m.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, floats
from harq_models.model import BASIC_FIELDS, EVERYTHING, Abilities, Outcomes
from harq_models.model.retransmission import log_failure
from harq_models.solvers.exact import free_attempts, violation_floor
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.exact.results import GAP, Frontier, Progress, Result
from harq_models.solvers.exact.slopes.bounds import Bound
from harq_models.solvers.exact.slopes.lattice import Lattice, Region, within
from harq_models.solvers.exact.slopes.passes import Pass
from harq_models.solvers.search.incumbent import Budget
from harq_models.solvers.solution import PROOF_GAP

from .bounds import all_fail

ABILITIES = Abilities(
    objectives=EVERYTHING,
    failure_rules=("assume-success", "replace"),
    protocols=("continuous", "no-feedback"),
    fields=(*BASIC_FIELDS, "max_duty_cycle", "max_violation"),
)

#: A sum may be out by this share of its terms, which can cancel.
_ROUNDING = 2e-14
#: The work of a tangent, whatever its size and for each length.
_CALL_WORK, _LENGTH_WORK = 5000, 3


def least_violation(grid: Grid, start: Result, work: float) -> Result:
    """Improve on `start` by branch and bound over ranges of the last length."""
    progress = Progress(work, passes=start.passes)
    best = grid.incumbent(progress)
    best.offer(start.lengths[None])
    frontier = Frontier(grid.ends, bound=0, newest_first=True)
    while (known := frontier.bound) < best.cost * (1 - GAP) and progress.work_left > 0:
        ends = frontier.take()
        target = best.cost
        found = _bounded(grid, ends, target, progress)
        bound = max(found.bound, known)
        for schedule in found.schedules:
            best.offer_allowed(grid.lengths[schedule][None])
        # At one end the bound is Dinkelbach's step, which is repeated while it gains.
        parts = _halves(ends) if len(ends) > 1 or best.cost < target * (1 - GAP) else []
        for part in reversed(parts):  # Where bounds tie, the shorter lengths then come first.
            frontier.add(part, bound)
        if not parts:
            progress.set_aside(bound)
        progress.passes += 1
    progress.take(best)
    progress.set_aside(frontier.bound)
    return progress


def ends_within(grid: Grid, limit: float, budget: Budget) -> range:
    """A range that holds the last length of every schedule whose violation is within `limit`."""
    tied = limit * (1 + PROOF_GAP)

    def possible(ends: range, way: int) -> Iterator[int]:
        """Ends that cannot be ruled out, starting with the first, or the last if `way` is -1."""
        if budget.work_left > 0 and _bounded(grid, ends, limit, budget).bound > tied:
            return
        if len(ends) == 1 or budget.work_left <= 0:
            yield from ends[::way]
        else:
            for half in _halves(ends)[::way]:
                yield from possible(half, way)

    first = next(possible(grid.ends, 1), None)
    if first is None:
        return range(0)
    return range(first, next(possible(range(first, grid.ends.stop), -1), -1) + 1)


def _halves(ends: range) -> list[range]:
    return [half for half in (ends[: len(ends) // 2], ends[len(ends) // 2 :]) if half]


class Bounded(NamedTuple):
    bound: float
    #: The shortest path, and any other schedule that is worth trying.
    schedules: list[Ints]


def _bounded(grid: Grid, ends: range, target: float, budget: Budget) -> Bounded:
    """A bound on the violation of schedules with these `ends`, which is tightest near `target`."""
    budget.work_left -= _CALL_WORK + _LENGTH_WORK * ends.stop
    tangent = Tangent(grid, ends)
    # The violation is over the target where the time over the limit, less target E[R], is positive.
    g = tangent.above - target * tangent.duration
    if grid.is_capped or free_attempts.are_unlimited(grid.problem):
        shortest = _shortest_of_any_size(grid, ends, g)
    else:
        shortest = _shortest_paths(grid, ends, g, budget)
    # A total counts a failed round as one that is decoded at its last attempt.
    at_end = tangent.above[within(ends)]
    surplus = shortest.totals - tangent.failure * at_end - tangent.counted_twice
    size = grid.failure[within(ends)] * at_end + tangent.counted_twice
    surplus -= _ROUNDING * (size + target * tangent.duration[-1])
    best = surplus.argmin()
    if surplus[best] == math.inf:
        return Bounded(math.inf, [])
    duration = tangent.duration[-1] if surplus[best] > 0 else tangent.least_duration
    # Where hardly any round delivers the sums above cancel, and this bound is the better one.
    crude = 1 - tangent.level * grid.success[ends[-1]] / tangent.least_duration
    bound = max(target + float(surplus[best] / duration), crude, 0.0)
    return Bounded(bound, shortest.schedules_to(ends[best]))


class Tangent:
    """The time over the limit, for the schedules with these `ends`, as a sum over deliveries.

    It is at least E[`above`; delivered] - `counted_twice`.
    """

    def __init__(self, grid: Grid, ends: range) -> None:
        problem = grid.problem
        protocol = problem.sender
        lengths = grid.lengths[: ends.stop]
        duty = problem.max_duty_cycle or 1
        early = protocol.decoded(lengths, 1, np.maximum(lengths, lengths[ends.start]))
        late = protocol.decoded(lengths, 1, lengths[-1])
        # The quickest round tries every length up to the first end, and decodes as at the last.
        quick = grid.table(np.arange(ends.start + 1), np.r_[: ends.start, ends[-1]])
        # Where the duty cycle makes every round idle, all of them last E[B] over it.
        mean = quick.moments()
        period = mean.sent / duty
        all_idle = period >= late.duration[-1]
        threshold = period if all_idle else 0.0
        quick = quick.at_threshold(threshold)
        x = violation_floor.limit_less_offset(problem)
        decoded = quick.decoded
        as_earlier = _overshoot(quick, decoded.delivery_time)
        as_later = _overshoot(quick, decoded.duration)

        #: For a delivery at each length, what it adds to that time, and the most that it adds to R.
        self.above: Floats = (
            as_earlier(np.maximum(early.duration, threshold) - x)
            + as_later(early.delivery_time - x)
            - np.maximum(early.delivery_time - x, 0)
        )
        self.duration: Floats = np.maximum(late.duration, late.sent / duty)
        self.counted_twice = float(quick.over_deliveries(as_earlier(decoded.duration - x)))
        #: The age is under its limit for at most this long after a delivery.
        self.level = x
        self.failure = quick.failure
        self.least_duration = max(mean.duration, period)
        if all_idle and duty < 1:
            # Each further symbol lengthens every round, whether or not its own round delivers.
            slope = _slope_in_period(quick, x) / duty
            self.above = self.above + slope * early.sent
            self.counted_twice += slope * (mean.sent - quick.failure * early.sent[ends.start])


def _overshoot(table: Outcomes, times: Floats) -> Callable[[Floats], Floats]:
    """From a lead l to E[(l + K F + t)+], where t is one of the `times` of a round that delivers.

    A lead that is F less gives q times as much, as long as no first round gets past it.
    """
    q = table.failure
    s = table.success
    period = table.failed.duration
    log_q = log_failure(table)
    first = times[0]
    times = times - first
    mean = (table.over_deliveries(times) + q * period) / s
    # With no failure the mean is piecewise linear in the lead, with a knot for each time.
    knots = -times[::-1]
    values = np.r_[0, (table.chance[:0:-1].cumsum() * np.diff(knots)).cumsum()]

    def overshoot(lead: Floats) -> Floats:
        failures = np.maximum(np.ceil(-(lead + first) / period) - 1, 0)
        lead = lead + first + failures * period
        at_once = np.interp(lead, knots, values) + s * np.maximum(lead, 0)
        reached = all_fail(failures, q, log_q)
        return floats(reached * (at_once + q * (lead + period + mean)))

    return overshoot


def _slope_in_period(table: Outcomes, x: float) -> float:
    """The derivative in F of the time over the limit, where every round lasts F."""
    q = table.failure
    period = table.failed.duration
    failures = np.maximum((x - table.decoded.delivery_time) // period, 0)
    reached = all_fail(failures, q, log_failure(table))
    return float(table.over_deliveries(reached * (failures + 1 + q / table.success)))


class Shortest(NamedTuple):
    #: The least E[g] for each end.
    totals: Floats
    #: From an end to its shortest path, and any other schedule that is worth trying.
    schedules_to: Callable[[int], list[Ints]]


@dataclass(kw_only=True)
class Tabulated(Bound):
    """A g that is given at each length. Here a length's time is the same at every attempt."""

    times: Floats
    values: Floats

    def g(self, t: Floats) -> Floats:
        return self.values[self.times.searchsorted(t)]


def _shortest_paths(grid: Grid, ends: range, g: Floats, budget: Budget) -> Shortest:
    """Over the grid's numbers of attempts, given g at each length."""
    lattice = Lattice(grid)
    method = Tabulated(lattice, times=lattice.times(range(len(g)), 1), values=g)
    found = Pass(method, Region(grid.attempts, ends))
    budget.work_left -= 2 * lattice.work
    return Shortest(found.bounds, lambda end: [np.array(found.path_to(end))])


def _shortest_of_any_size(grid: Grid, ends: range, g: Floats) -> Shortest:
    """The same with no limits on the attempts. A frame then waits for the least g that is left."""
    least_left = np.minimum.accumulate(g[::-1])[::-1]
    reached = np.r_[1, grid.nack[: ends.stop]]
    first_decoded = -np.diff(reached)
    before = np.r_[0, (first_decoded * least_left).cumsum()]

    def schedules_to(end: int) -> list[Ints]:
        is_useful = (g == least_left) & (first_decoded > 0)
        # That path may break a limit on increments, so offer the densest that keeps it too.
        densest = np.arange(end, -1, -grid.least_jump)[: grid.problem.schedules.attempts[-1]]
        return [np.append(np.flatnonzero(is_useful[:end]), end), grid.nearest(densest[::-1])]

    at = within(ends)
    return Shortest(before[at] + reached[at] * g[at], schedules_to)

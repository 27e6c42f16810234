"""Lower bounds over boxes of schedules, many boxes at a time.

A box gives each attempt a range of lengths, from its *short* corner to its *long* one. No schedule
in it is quicker than a round whose attempts end as at the short corner and decode as at the long
one, and none is slower than the reverse. Each figure is monotone between those two `Extremes`.

No real attempt is both that early and that likely to decode. If it lies a share u of the way along
its range, it is later than the quick extreme by u of the range, and less likely to decode by at
least 1 - u of the least fall of S there. So it adds at least the smaller of those two `margin`s.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats, Ints, floats
from harq_models.model import Outcomes
from harq_models.model.retransmission import log_failure
from harq_models.solvers.exact import forms, violation_floor
from harq_models.solvers.exact.forms import BUSY, DELIVERY, EXCESS_SQUARED, SENT, EndRanges, Span
from harq_models.solvers.exact.grid import Grid


class Margin(NamedTuple):
    """What each attempt but the last adds to the quick extreme's E[v], at the ends of its range."""

    #: At the short end it decodes less often, and at the long end it is later.
    by_chance: Floats
    by_length: Floats


class Extremes:
    """The boxes whose rows of grid indices run from `short` to `long`.

    With `most_attempts`, the last column stands for all the attempts from there up to that many.
    """

    def __init__(self, grid: Grid, short: Ints, long: Ints, most_attempts: int = 0) -> None:
        self.problem = grid.problem
        self.rule = grid.problem.rule
        self._grid = grid
        self._short = short
        self._long = long
        self.quick, self.slow = grid.table(short, long), grid.table(long, short)
        if most_attempts:
            last = grid.lengths[long[:, -1]]
            failed = self.problem.sender.failed(last, most_attempts)
            self.slow.decoded.sent[:, -1] = failed.sent
            for times in self.slow.decoded.duration, self.slow.decoded.delivery_time:
                times[:, -1] = failed.duration
            self.slow = self.slow._replace(failed=failed)
        self.duty = self.problem.max_duty_cycle or 1
        quick, slow = self.quick.moments(), self.slow.moments()
        #: The ranges of E[B], of the mean time for which the sender is busy, and of E[R].
        self.sent, self.busy = Span(quick.sent, slow.sent), Span(quick.duration, slow.duration)
        self.duration = Span(
            np.maximum(quick.duration, quick.sent / self.duty),
            np.maximum(slow.duration, slow.sent / self.duty),
        )

    @cached_property
    def threshold(self) -> Algebraic:
        """The least that the duty cycle can call for."""
        quick = self.quick
        slow = self.slow
        duration = self.sent.least / self.duty
        if self.problem.max_duty_cycle is None:
            return np.zeros(len(duration))
        if self.rule.keeps_update:
            duration = duration * slow.success / quick.success
        else:  # A delivery may last longer than a failure, since it waits.
            chance = slow.chance.copy()
            chance[:, -1] += np.maximum(slow.failure - quick.failure, quick.success - slow.success)
            slow = slow._replace(chance=chance, failure=quick.failure, success=quick.success)
        return self.rule.threshold_for_duration(slow, duration)

    @cached_property
    def sent_slope(self) -> Floats:
        """1 for an attempt whose B, and so whose busy time, grows with it throughout its range."""
        short, long = self._grid.lengths[self._short], self._grid.lengths[self._long]
        number = np.arange(1, long.shape[1] + 1)
        at_long = self.problem.sender.decoded(long, number, last=short[:, -1:])
        return floats(at_long.sent - self.quick.decoded.sent >= (long - short) * (1 - 1e-9))

    def margin(self, values: Floats, slopes: Floats) -> Margin:
        """Given each attempt's v at the quick extreme, and the least slope of v in its length."""
        # Frames that an attempt does not decode go on to the next, and to its value.
        rises = np.maximum(np.diff(values), 0)
        unit = self._unit_margin
        return Margin(unit.by_chance * rises, unit.by_length * slopes[:, :-1])

    @cached_property
    def _unit_margin(self) -> Margin:
        """Each range's width, times its least fall of S and times its least chance to decode."""
        grid = self._grid
        short = self._short[:, :-1]
        long = self._long[:, :-1]
        # The last attempt stays at the corner, so an attempt that may pass it gets no margin.
        width = (long - short) * (long < self._short[:, -1:])
        # That chance is S at the long side of the attempt before, less S at its own short side.
        chance = -grid.nack[short]
        chance[:, :1] += 1
        chance[:, 1:] += grid.nack[long[:, :-1]]
        fall = grid.least_fall(short, long)
        return Margin(width * fall, width * self.problem.step * np.maximum(chance, 0))


def all_fail(rounds: Floats, q: Algebraic, log_q: Algebraic) -> Floats:
    """q^rounds, from a logarithm that keeps its digits where q is near 1."""
    return floats(np.exp(rounds * log_q) * ((q > 0) | (rounds == 0)))


def violation(box: Extremes, target: float) -> Floats:
    """A bound on the violation, which is tightest where it is near `target`."""
    quick = box.quick
    slow = box.slow
    threshold = box.threshold
    x = violation_floor.limit_less_offset(box.problem)
    above = box.rule.long_run(quick, threshold).time_above(floats(x))
    if box.rule.keeps_update:
        above = above * slow.success / quick.success  # The time is that of a whole update.
    elif not quick.waits_after_failure:
        # A round that fails does not idle, so it may be over the limit for less long.
        above = above - (slow.failure - quick.failure) * np.maximum(threshold - x, 0)
    # The age is under the limit for at most x after each delivery.
    under = x * quick.success / box.duration.least
    bound = np.maximum(np.maximum(above / box.duration.most, 1 - under), 0)
    if box.rule.keeps_update or not 0 < target < 1:
        return floats(bound)
    surplus = _least_surplus(box, x, above, target)
    scale = np.where(surplus > 0, box.duration.most, box.duration.least)
    return floats(np.maximum(bound, target + surplus / scale))


def _least_surplus(box: Extremes, x: float, above: Floats, target: float) -> Floats:
    """The least of the time over the limit, less `target` times E[R].

    The violation is over the target where that is positive. Unlike a ratio, it can take margins.
    """
    added = _tangent_margin(box, x)

    def surplus(most: Floats, values: Floats, duty: float) -> Floats:
        # E[R] is counted from the slow extreme, whose ends are the quick one's the other way round.
        saved = box.margin(values, box.sent_slope / duty)
        at_short = added.by_chance + target * saved.by_length
        at_long = added.by_length + target * saved.by_chance
        return floats(above - target * most + np.minimum(at_short, at_long).sum(axis=1))

    # E[R] is the mean busy time, or what the duty cycle asks for if that is more.
    least = surplus(box.busy.most, box.slow.decoded.duration, 1)
    if box.problem.max_duty_cycle is None:
        return least
    idling = surplus(box.sent.most / box.duty, box.slow.decoded.sent / box.duty, box.duty)
    return np.minimum(least, idling)


def _tangent_margin(box: Extremes, x: float) -> Margin:
    """The margin of the time over the limit, from what each attempt's outcome adds to that.

    For each delivery that time is (R' + K F + D - x)+ - (D - x)+, where R' is the duration of the
    round that delivered before. The first term is convex in all the times, so its tangent at the
    quick corner lies below it.
    """
    table = box.quick.at_threshold(box.threshold)
    q, s, period, log_q = (
        np.reshape(each, (-1, 1, 1))
        for each in (table.failure, table.success, table.failed.duration, log_failure(table))
    )
    # These have a row for the attempt that delivered before, and a column for the one that does
    # now. Over the number K of failures between them, they are the chance to be over the limit,
    # E[K; over] and the mean time over it.
    lead = table.decoded.duration[:, :, None] + table.decoded.delivery_time[:, None] - x
    failures = np.maximum(np.ceil(-lead / period), 0)  # that take the age over the limit
    is_over = all_fail(failures, q, log_q)
    repeats = is_over * (failures + q / s)
    time = is_over * lead + repeats * period
    given = table.chance / s[:, 0]  # the chance of each attempt, given a delivery

    def as_earlier(pairs: Floats) -> Floats:
        return floats((pairs @ given[:, :, None])[..., 0])

    def as_later(pairs: Floats) -> Floats:
        return floats((given[:, None] @ pairs)[:, 0])

    # Each outcome counts twice: by its R as the earlier of a pair, and by its D as the later.
    waits = box.quick.decoded.duration < box.threshold[:, None]
    by_duration = as_earlier(is_over)
    values = as_earlier(time) + as_later(time)
    slopes = by_duration * box.sent_slope * ~waits + as_later(is_over)
    values -= np.maximum(table.decoded.delivery_time - x, 0)
    slopes = np.maximum(slopes - (box.slow.decoded.delivery_time > x), 0)
    if box.problem.max_duty_cycle is not None:
        # Each further symbol raises the threshold, which lengthens the rounds that wait.
        by_threshold = table.over_deliveries(by_duration * waits)
        if table.waits_after_failure:
            is_idle = box.quick.failed.duration < box.threshold
            by_threshold += is_idle * table.over_deliveries(as_earlier(repeats))
        else:
            by_threshold = np.maximum(by_threshold - (box.slow.failure - box.quick.failure), 0)
        by_sent = (by_threshold / box.duty)[:, None]
        values += by_sent * table.decoded.sent
        slopes += by_sent * box.sent_slope
    return box.margin(values, slopes)


def smooth_cost(box: Extremes, form_of: forms.FormMaker) -> Floats:
    """A bound on the cost under an objective that has a form."""
    problem = box.problem
    quick = box.quick
    slow = box.slow
    least, most = box.duration
    earliest = quick.decoded.duration[:, 0]
    # Near E[R^2] / 2 E[R], the level makes the form least sensitive to E[R].
    level = np.maximum(box.threshold, np.minimum(earliest, least / 2))
    values = Span(
        *(forms.outcome_values(problem, t.decoded, level[:, None]) for t in (quick, slow))
    )
    means = Span(_means(quick, values.least), _means(slow, values.most))
    ends = EndRanges(
        failure=Span(quick.failure, slow.failure),
        success=Span(slow.success + 0 * level, quick.success + 0 * level),
        time=Span(quick.failed.duration, slow.failed.duration),
        means=means,
        earliest=earliest,
    )
    linear, per_duration, over_duration = form_of(problem, ends, level, least)
    over = over_duration.least(means)
    bound = linear.least(means) + per_duration * least + over / np.where(over < 0, least, most)

    # From the quick corner, the cost rises by at least these factors of the means.
    factors = np.zeros_like(means.least)
    factors[:, DELIVERY] = linear.factors[:, DELIVERY]
    factors[:, EXCESS_SQUARED] = over_duration.factors[:, EXCESS_SQUARED] / most
    by_duration = per_duration - np.minimum(over, 0) / (least * most)
    # E[R] rises with the airtime where the duty cycle surely binds, and else with the busy time.
    binds = box.sent.least / box.duty > box.busy.least
    factors[:, SENT] = by_duration * binds / box.duty
    factors[:, BUSY] = by_duration * ~binds
    # The chain rule turns those into slopes in each length.
    excess = np.maximum(quick.decoded.duration - level[:, None], 0)
    by_sent = factors[:, [SENT]] + factors[:, [BUSY]] + 2 * excess * factors[:, [EXCESS_SQUARED]]
    slopes = factors[:, [DELIVERY]] + by_sent * box.sent_slope
    margin = box.margin((values.least @ factors[:, :, None])[..., 0], slopes)
    return floats(bound + np.minimum(margin.by_chance, margin.by_length).sum(axis=1))


def _means(table: Outcomes, values: Floats) -> Floats:
    """z for each box. A failed round counts as one that is decoded at its last attempt."""
    delivered = (table.chance[:, None] @ values)[:, 0]
    return floats(delivered + np.reshape(table.failure, (-1, 1)) * values[:, -1])

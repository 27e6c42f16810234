"""Each objective's cost, bounded below by a form in means that add up along a path.

The means z are those of `outcome_values`. With x = E[R], which counts the idle time too,

    cost >= linear(z) + per_duration x + over_duration(z) / x,

where the coefficients depend only on how the round ends. Waiting enters through one fact. If the
sender is busy for a time t and R >= t, then for any level L,

    R^2 >= 2 L R - L^2 + ((t - L)+)^2,

with equality where R = max(t, L). So a form is exact for a schedule whose threshold is its level.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from harq_models.common import Algebraic, Floats, floats
from harq_models.model import FIELDS_WITH_IDLING, Abilities, Outcome, Problem

#: The problems for which the forms hold, and so those of `cells` and `free_attempts`.
ABILITIES = Abilities(fields=FIELDS_WITH_IDLING)

#: The columns of z: D, B, t, ((t - L)+)^2, max(t, L) and t^2. A failed round counts in them as one
#: that is decoded at its last attempt.
DELIVERY, SENT, BUSY, EXCESS_SQUARED, AT_LEVEL, BUSY_SQUARED = range(6)


def outcome_values(problem: Problem, outcome: Outcome, level: Algebraic) -> Floats:
    """The values whose means are z, along the last axis, as far as the problem needs them."""
    busy = outcome.duration
    values = [outcome.delivery_time, outcome.sent, busy, np.maximum(busy - level, 0) ** 2]
    if problem.wait or problem.rule.keeps_update:
        values += [np.maximum(busy, level), busy**2]
    return np.stack(values, axis=-1)


def duration_without_waiting(problem: Problem, means: Floats) -> Floats:
    """x, where the sender idles only as far as its duty cycle needs."""
    return floats(np.maximum(means[:, BUSY], means[:, SENT] / (problem.max_duty_cycle or 1)))


class Span(NamedTuple):
    least: Algebraic
    most: Algebraic


class EndRanges(NamedTuple):
    """For each of several last lengths, the ranges that the rounds which end there lie in."""

    failure: Span
    success: Span
    #: T, the time for which a failed round keeps the sender busy.
    time: Span
    #: z, with one row for each end.
    means: Span
    #: No outcome keeps the sender busy for less than this.
    earliest: Algebraic


class Affine(NamedTuple):
    """constant + factors . z, with one row for each end."""

    constant: Floats
    factors: Floats

    def least(self, means: Span) -> Floats:
        terms = np.minimum(self.factors * means.least, self.factors * means.most)
        return floats(self.constant + terms.sum(axis=-1))

    def most(self, means: Span) -> Floats:
        return -Affine(-self.constant, -self.factors).least(means)


def _zero(ends: EndRanges) -> Affine:
    return Affine(np.zeros(len(ends.means.least)), np.zeros_like(ends.means.least))


class Form(NamedTuple):
    """linear(z) + per_duration x + over_duration(z) / x."""

    linear: Affine
    per_duration: Floats
    over_duration: Affine


def age(problem: Problem, ends: EndRanges, level: Algebraic, duration: Algebraic) -> Form:
    """c + E[D]/s + L + (E[((t - L)+)^2] - L^2) / 2x, for rounds that last about `duration`."""
    linear, over = _zero(ends), _zero(ends)
    q = ends.failure.least
    s = ends.success.most
    protocol = problem.sender
    linear.constant[:] = protocol.offset + level
    linear.factors[:, DELIVERY] = 1 / s
    over.constant[:] = -(level**2) / 2
    over.factors[:, EXCESS_SQUARED] = 1 / 2
    per_duration = np.zeros_like(s)
    if problem.rule.keeps_update:
        over = _retransmitted(ends, level)
    elif protocol.hears_failure:
        # A failed round does not wait, so its R is T even where that is below the level.
        # That adds q ((L - T)+)^2 to -L^2. It is written so that a tiny s keeps its digits.
        kept = np.minimum(level, ends.time.most)
        over.constant[:] = -(s * level**2 + q * kept * (2 * level - kept)) / 2
    else:
        # A failed round has D = max(T, threshold), and a threshold above T is x itself.
        per_duration = q / s * (duration > ends.time.most)
        linear.constant[:] -= per_duration * ends.time.most
    return Form(linear, per_duration, over)


def _retransmitted(ends: EndRanges, level: Algebraic) -> Affine:
    """s (E[((X - L)+)^2] - L^2) / 2, where X is the time that an update takes in all.

    After a failure X is T + X' for an X' like X, and s E[X'] and s E[X'^2] are linear in z.
    """
    q, most_q = ends.failure
    least_s, s = ends.success
    time, most_time = ends.time
    over = _zero(ends)
    lead = time - level
    over.constant[:] = -s * level**2 / 2
    over.factors[:, EXCESS_SQUARED] = least_s / 2
    # Where T + X' is sure to pass the level, the square opens out. Elsewhere Jensen bounds it.
    is_single = (time == most_time) & (q == most_q)
    passes = lead + ends.earliest * is_single >= 0
    over.factors[:, BUSY] = passes * q * (lead + q * time / s)
    over.factors[:, BUSY_SQUARED] = passes * q / 2
    mean_lead = np.maximum(lead + ends.means.least[:, BUSY] / s, 0)
    over.constant[:] += q * least_s / 2 * np.where(passes, np.minimum(lead, 0), mean_lead) ** 2
    return over


def peak_age(problem: Problem, ends: EndRanges, level: Algebraic, duration: Algebraic) -> Form:
    """c + (x + E[D; delivered]) / s."""
    linear = _zero(ends)
    s = ends.success.most
    failed_part = 0 if problem.rule.keeps_update else ends.failure.most * ends.time.most
    linear.constant[:] = problem.sender.offset - failed_part / s
    linear.factors[:, DELIVERY] = 1 / s
    return Form(linear, 1 / s, _zero(ends))


def time_per_bit(problem: Problem, ends: EndRanges, level: Algebraic, duration: Algebraic) -> Form:
    """x / (k s)."""
    zero = _zero(ends)
    return Form(zero, 1 / (ends.success.most * problem.curve.k), zero)


#: From a problem, its ends, the level and about how long rounds last, to a form.
FormMaker: TypeAlias = Callable[[Problem, EndRanges, Algebraic, Algebraic], Form]
FORMS: dict[str, FormMaker] = {
    "age": age,
    "peak-age": peak_age,
    "throughput": time_per_bit,
}


def without_spread(problem: Problem, ends: EndRanges, duration: Algebraic) -> Form:
    """The form in which every round lasts x. It is linear, and low by Var(R) / 2x if at all."""
    linear, per_duration, over = FORMS[problem.goal.name](problem, ends, 0.0, duration)
    # At level 0 the last term of a form, if it has one, is E[R^2] / 2x, and so at least x/2.
    return Form(linear, per_duration + over.factors.any() / 2, _zero(ends))


def crude_bound(problem: Problem, ends: EndRanges) -> Floats:
    """A bound for each end, which takes every mean at its least although no one schedule does."""
    form = without_spread(problem, ends, 0.0)
    least_duration = duration_without_waiting(problem, ends.means.least)
    return form.linear.least(ends.means) + form.per_duration * least_duration

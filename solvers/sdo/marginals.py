"""The cost, linearised at a schedule as E[g], the mean of one function of a round's outcome.

The cost is a function of a round's moments, and a moment's marginal cost is the derivative with
respect to it. g is the sum of an outcome's contributions to the moments, each times its marginal
cost. So E[g] has the same gradient in the lengths as the cost has. For the age in the paper's (12),

    g(t) = (a t + t^2/2) / E[R],    a = E[R] - E[R^2] / (2 E[R]).

That is proportional to the paper's auxiliary objective (13), with a in place of 1 - lambda.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from harq_models.common import Algebraic, Floats, floats
from harq_models.model import Moments, Outcome, Outcomes, Rounds, figures, retransmission

#: A figure, such as the cost to minimise, as a function of the moments.
Figure: TypeAlias = Callable[[Moments], Algebraic]

#: The complex-step derivative: for a small h, f(x + ih) = f(x) + ih f'(x). The model's own formulas
#: thus give their derivatives, with none of the cancellation of a finite difference.
IMAGINARY_STEP = 1e-30j
_EACH_MOMENT = 1 + IMAGINARY_STEP * np.eye(6)[..., None]
#: The relative steps of finite differences, for the formulas that take no complex argument.
_THRESHOLD_STEP, _FAILURE_STEP = 1e-5, 1e-4
#: The threshold jumps between two schedules if it differs by more than this, relatively, while
#: their delivery times differ by less.
_JUMP = 1e-2


class Marginals(NamedTuple):
    """The coefficients of g, one entry for each schedule. The first six are as in `Moments`."""

    success: Algebraic
    sent: Algebraic
    duration: Algebraic
    duration_squared: Algebraic
    delivery_time: Algebraic
    delivered_part: Algebraic
    #: The coefficient of D^2, which is 0 except under `retransmit`.
    delivery_squared: Algebraic
    #: The waiting threshold gamma: the sender idles until the round is this old.
    threshold: Algebraic
    #: The marginal cost of N_m in decoded rounds, which is 0 if a round ends at its delivery.
    last_length: Algebraic

    def g(self, outcome: Outcome) -> Algebraic:
        """g of a round that is decoded."""
        duration = np.maximum(outcome.duration, self.threshold)
        time = outcome.delivery_time
        return (
            self.sent * outcome.sent
            + (self.duration + self.duration_squared * duration) * duration
            + (self.delivery_time + self.delivered_part + self.delivery_squared * time) * time
        )

    def g_failed(self, outcome: Outcome, *, waits: bool) -> Algebraic:
        """g of a round that fails. Only differences in g matter, so `success` is taken off here."""
        time = np.maximum(outcome.duration, self.threshold) if waits else outcome.duration
        per_time = self.duration + self.delivery_time + self.duration_squared * time
        return self.sent * outcome.sent + per_time * time - self.success


def marginals_at(cost: Figure, rounds: Rounds, neighbours: Sequence[Rounds] = ()) -> Floats:
    """The `Marginals` of each schedule of `rounds`, as a column.

    `neighbours` are the schedules on either side in the line search. Only a duty cycle uses them.
    """
    problem = rounds.problem
    zero = floats(np.zeros(len(rounds.lengths)))
    if problem.max_duty_cycle is None:
        of_moments = _gradient(cost, rounds.moments)
        threshold = zero
    else:
        of_moments, threshold = _lagrangian_gradient(cost, rounds, neighbours or [rounds, rounds])
    marginals = Marginals._make([*of_moments, zero, threshold, zero])
    if rounds.rule.keeps_update:
        of_delivery = _after_earlier_failures(marginals, rounds.table)
        marginals = _with_cost_of_failure(of_delivery, marginals, rounds.table)
    if not problem.sender.ends_at_delivery:
        marginals = marginals._replace(last_length=_cost_of_last_length(marginals, rounds))
    return np.array(marginals)


def relative_weights(cost: Figure, rounds: Rounds) -> Floats:
    """The relative change in E[g] for a unit change in each of the `Marginals`, roughly."""
    mean = rounds.moments
    value = cost(mean)
    # Each of the first six coefficients multiplies its own moment.
    amounts = Marginals(  # type: ignore[misc]
        *_stacked(mean),
        delivery_squared=mean.delivery_time**2,
        threshold=value / mean.duration,
        last_length=mean.sent,
    )
    return floats(np.array(amounts) / value)


def value_and_slope(stepped: Algebraic) -> tuple[Algebraic, Algebraic]:
    """f(x) and f'(x), from f(x - IMAGINARY_STEP). At a kink that is the slope from below."""
    return stepped.real, stepped.imag / -IMAGINARY_STEP.imag


def _stacked(mean: Moments) -> Floats:
    """A row for each of the six moments, and a column for each schedule."""
    # A chance of success of 1 is a bare number, so it is spread over the schedules.
    return np.array([mean.success + 0 * mean.duration, *mean[1:-1]])


def _gradient(figure: Figure, mean: Moments) -> Floats:
    """The figure's derivative with respect to each moment, with a column for each schedule."""
    moments = _stacked(mean)
    # Each copy of the moments along the new axis has a complex step in one of them.
    stepped = moments[:, None] * _EACH_MOMENT
    change = figure(Moments._make([*stepped, mean.offset])).imag
    return floats(change / (IMAGINARY_STEP.imag * moments))


def _cost_of_last_length(marginals: Marginals, rounds: Rounds) -> Algebraic:
    """The sum over decoded outcomes of their chance times dg/dN_m."""
    # The marginals have a column for each schedule, so the attempts must run down the rows.
    lengths = rounds.lengths.T
    attempt = np.arange(1, len(lengths) + 1)[:, None]
    outcome = rounds.problem.sender.decoded(lengths, attempt, lengths[-1] + IMAGINARY_STEP)
    slope = marginals.g(outcome).imag / IMAGINARY_STEP.imag
    return rounds.table.over_deliveries(slope.T)


def _lagrangian_gradient(
    cost: Figure, rounds: Rounds, neighbours: Sequence[Rounds]
) -> tuple[Floats, Floats]:
    """The gradient of cost + multiplier * duty cycle in the moments, and the threshold.

    Where the sender idles, the multiplier comes from a change in the threshold, and where the limit
    is slack it is 0. On the boundary between the two the threshold jumps, so the multiplier comes
    from the two `neighbours` instead, both at the lower of their thresholds.
    """
    threshold = rounds.wait_threshold
    less, more = (
        rounds.rule.moments_at(rounds.table, threshold * (1 + step))
        for step in (-_THRESHOLD_STEP, _THRESHOLD_STEP)
    )
    multiplier = _duty_multiplier(cost, less, more)

    lower, higher = np.sort([each.wait_threshold for each in neighbours], axis=0)
    one_times, other_times = (each.table.decoded.delivery_time for each in neighbours)
    are_alike = np.abs(one_times / other_times - 1).max(axis=1) < _JUMP
    if (on_boundary := are_alike & (higher - lower > _JUMP * higher)).any():
        one, other = (each.rule.moments_at(each.table, lower) for each in neighbours)
        multiplier = np.where(on_boundary, _duty_multiplier(cost, one, other), multiplier)
        threshold = np.where(on_boundary, lower, threshold)
    mean = rounds.moments
    return _gradient(cost, mean) + multiplier * _gradient(_duty_cycle, mean), threshold


def _duty_multiplier(cost: Figure, one: Moments, other: Moments) -> Algebraic:
    """-d(cost)/d(duty cycle) between two points, or 0 if they have the same duty cycle."""
    lowered = _duty_cycle(one) - _duty_cycle(other)
    return (cost(other) - cost(one)) / np.where(lowered == 0, np.inf, lowered)


def _duty_cycle(mean: Moments) -> Algebraic:
    return figures.duty_cycle(mean).value


def _after_earlier_failures(of_update: Marginals, table: Outcomes) -> Marginals:
    """g of one round's delivery under `retransmit`, where the moments are those of a whole update.

    It is the update's g, averaged over the number K of failed rounds before the delivery. Each
    lasts T, and the threshold falls in round j = floor(gamma / T). For K < j the update lasts gamma
    whatever the lengths are, for K = j it may wait, and for K > j it does not.
    """
    round_time = table.failed.duration
    s = table.success
    failures, threshold = np.divmod(of_update.threshold, round_time)
    reached = np.exp(failures * retransmission.log_failure(table))
    within, after = s * reached, table.failure * reached  # P(K = j) and P(K > j)

    def slope_after(rounds: Floats) -> Algebraic:
        return of_update.duration + 2 * of_update.duration_squared * rounds * round_time

    return of_update._replace(
        threshold=threshold,
        duration=within * slope_after(failures),
        duration_squared=within * of_update.duration_squared,
        delivery_time=of_update.delivery_time + after * slope_after(failures + 1 / s),
        delivery_squared=after * of_update.duration_squared,
    )


def _with_cost_of_failure(marginals: Marginals, of_update: Marginals, table: Outcomes) -> Marginals:
    """Give g of a failure the value and the slope that it has under `retransmit`.

    A failure delays every later round of the update. Central differences of the model measure the
    cost of a likelier failure, and of a longer one. The coefficients are then set to match, in a
    way that leaves g of a delivery as it was.
    """
    # The chance of failure is raised where it is too small for a finite difference.
    added = np.maximum(_FAILURE_STEP * table.success - table.failure, 0)

    def cost(more_failure: Algebraic, longer: Algebraic) -> Algebraic:
        """With some chance moved from the last attempt to a longer failed round."""
        moved = added + more_failure
        chances = table.chance.copy()
        chances[..., -1] -= moved
        changed = table._replace(
            chance=chances,
            failure=table.failure + moved,
            success=table.success - moved,
            failed=Outcome._make(part + longer for part in table.failed),
        )
        mean = retransmission.moments_at(changed, of_update.threshold)
        return sum(each * moment for each, moment in zip(of_update[:6], mean[:6], strict=True))

    chance, time = _FAILURE_STEP * table.success / 2, _FAILURE_STEP * table.failed.duration
    extra = (cost(chance, 0) - cost(-chance, 0)) / (2 * chance)
    slope = (cost(0, time) - cost(0, -time)) / (2 * time * (table.failure + added))

    stepped = Outcome._make(part - IMAGINARY_STEP for part in table.failed)
    value_so_far, slope_so_far = value_and_slope(marginals.g_failed(stepped, waits=False))
    steeper = slope - slope_so_far
    value = marginals.g(table.failed) + extra
    return marginals._replace(
        success=marginals.success + value_so_far + steeper * table.failed.duration - value,
        delivery_time=marginals.delivery_time + steeper,
        delivered_part=marginals.delivered_part - steeper,
    )

"""An update that is sent again until it is delivered.

Its rounds together act as one long round that never fails. That round is delivered after
X = K T + t, where T is the duration of a failed round, K is geometric, and t is the time of a
delivery within one round. The moments here are that long round's, times the chance s of success.
The figures are ratios, so s cancels from them.
"""

import numpy as np

from harq_models.common import Algebraic

from .outcomes import Moments, Outcomes, column


def moments(table: Outcomes) -> Moments:
    """With no waiting."""
    return with_repeats(table.moments(), table.failure * table.failed.duration)


def with_repeats(mean: Moments, failed_part: Algebraic) -> Moments:
    """From one round's `mean`, and q T: s E[X] = E[R], and s E[X^2] = E[R^2] + 2 q T E[X]."""
    repeats = 2 * failed_part * mean.duration / mean.success
    return mean._replace(
        duration_squared=mean.duration_squared + repeats, delivered_part=mean.delivery_time
    )


def moments_at(table: Outcomes, threshold: Algebraic) -> Moments:
    """With R = max(X, threshold), which is the threshold plus the excess of X over it.

    X forgets the rounds that failed before the threshold, so that excess has a closed form.
    """
    failures, rest = np.divmod(threshold, table.failed.duration)
    late = np.maximum(table.decoded.duration - column(rest), 0)
    return moments_beyond(table, threshold, np.exp(failures * log_failure(table)), rest, late)


def moments_beyond(
    table: Outcomes, threshold: Algebraic, reached: Algebraic, rest: Algebraic, late: Algebraic
) -> Moments:
    """The plain algebra of `moments_at`, which takes symbolic expressions too.

    The round in which the threshold falls is `reached` with some chance. The threshold comes
    `rest` after that round's start, and each attempt ends `late` after the threshold, or else 0.
    """
    mean = moments(table)
    s = table.success
    q = table.failure
    left = table.failed.duration - rest
    excess = s * table.over_deliveries(late) + q * (s * left + mean.duration)
    square = s * table.over_deliveries(late**2)
    square += q * (left * (s * left + 2 * mean.duration) + mean.duration_squared)
    return mean._replace(
        duration=s * threshold + reached * excess,
        duration_squared=s * threshold**2 + reached * (2 * threshold * excess + square),
    )


def duration_line(table: Outcomes, threshold: Algebraic) -> tuple[Algebraic, Algebraic]:
    """As `Outcomes.duration_line`: s E[X; X > threshold], and s P(X <= threshold)."""
    failures, rest = np.divmod(threshold, table.failed.duration)
    late_part, early = table.duration_line(rest)
    log_reached = failures * log_failure(table)
    s = table.success
    late = table.over_deliveries(table.decoded.duration > column(rest))
    late_part += (threshold - rest) * (late + table.failure)
    intercept = np.exp(log_reached) * (s * late_part + table.failure * table.moments().duration)
    return intercept, s * (np.exp(log_reached) * early - np.expm1(log_reached))


def log_failure(table: Outcomes) -> Algebraic:
    """log q, from whichever of q and s has the digits. It stays finite where q is 0."""
    from_success = np.log1p(-np.minimum(table.success, 0.5))
    from_failure = np.log(np.maximum(table.failure, np.finfo(float).tiny))
    return np.where(table.success < 0.5, from_success, from_failure)

"""The failure rules: what follows a round of m NACKs."""

from typing import TYPE_CHECKING

import numpy as np

from harq_models.common import Algebraic, Floats, InputError, Ints, UnsupportedError

from . import retransmission
from .figures import residual_time
from .long_run import LongRun, Retransmissions
from .outcomes import MOSTLY_FAILS, Moments, Outcomes, tabulate, with_rare_successes

if TYPE_CHECKING:
    from .problem import Problem

#: The iteration is Newton's method, so a relative step this small leaves no error behind.
_SETTLED = 1e-9
#: A round that is too short by no more than this, relatively, is so by rounding error.
_ROUNDING = 4e-15


class FailureRule:
    """What follows a failed round. Unless a rule says otherwise, that is a fresh update."""

    #: Whether the table of outcomes has a chance of failure at all.
    can_fail = True
    #: Whether the next round carries the same, ageing update.
    keeps_update = False
    #: From a table and a waiting threshold to the figures that the moments do not give.
    long_run = LongRun

    @property
    def drops_update(self) -> bool:
        return self.can_fail and not self.keeps_update

    def check(self, problem: "Problem") -> None:
        """Refuse a problem for which the rule has no meaning, or its formulas do not hold."""

    def outcomes(
        self, problem: "Problem", lengths: Floats, attempts: Ints | None, nack: Floats | None
    ) -> Outcomes:
        """As `tabulate`, for numbers. `nack` saves evaluating the curve, if the caller has."""
        nack = problem.channel.nack(lengths) if nack is None else nack
        table = tabulate(problem, lengths, nack, attempts)
        if self.can_fail and (rare := table.failure > MOSTLY_FAILS).any():
            return with_rare_successes(table, rare, problem.channel.ack(lengths[rare]))
        return table

    def moments(self, table: Outcomes) -> Moments:
        """The moments with no waiting."""
        return table.moments()

    def moments_at(self, table: Outcomes, threshold: Algebraic) -> Moments:
        """The moments at a waiting threshold."""
        return table.at_threshold(threshold).moments()

    def duration_line(self, table: Outcomes, threshold: Algebraic) -> tuple[Algebraic, Algebraic]:
        """The intercept and slope of the moment `duration`, as a line near this threshold."""
        return table.duration_line(threshold)

    def threshold_for_duty_cycle(self, table: Outcomes, duty_cycle: float) -> Algebraic:
        """The least threshold that keeps the duty cycle."""
        return self.threshold_for_duration(table, table.moments().sent / duty_cycle)

    def least_age_threshold(self, table: Outcomes) -> Algebraic:
        """The threshold that equals the residual time it leads to, by Dinkelbach's iteration."""
        threshold = residual_time(self.moments(table))
        while True:
            previous = threshold
            threshold = residual_time(self.moments_at(table, threshold))
            if not (previous - threshold > _SETTLED * threshold).any():
                return threshold

    def threshold_for_duration(self, table: Outcomes, duration: Algebraic) -> Algebraic:
        """The least threshold at which E[R] reaches `duration`.

        E[R] is convex and piecewise linear in the threshold, so Newton's method from above ends
        there.
        """
        is_short = self.moments(table).duration < duration * (1 - _ROUNDING)
        duration = duration * (1 + _ROUNDING)
        threshold = duration / table.success
        while is_short.any():
            intercept, slope = self.duration_line(table, threshold)
            root = (duration - intercept) / np.where(slope > 0, slope, np.nan)
            falls = is_short & (root < threshold)
            if not falls.any():
                break
            threshold = np.where(falls, root, threshold)
        return np.where(is_short, threshold, 0.0)[()]


class Replace(FailureRule):
    """The update is lost."""


class AssumeSuccess(FailureRule):
    """The paper's rule: the last attempt counts as a delivery, whether or not it decodes."""

    can_fail = False


class Retransmit(FailureRule):
    """The same update starts again."""

    keeps_update = True
    long_run = Retransmissions
    moments = staticmethod(retransmission.moments)
    moments_at = staticmethod(retransmission.moments_at)
    duration_line = staticmethod(retransmission.duration_line)

    def check(self, problem: "Problem") -> None:
        if not problem.sender.hears_failure:
            raise InputError(
                f"on_failure = retransmit has no meaning under protocol = {problem.protocol}, "
                "whose sender does not hear of a failure before it starts the next round; "
                "use on_failure = replace, or protocol = stop-and-wait"
            )
        if callable(problem.protocol):
            return  # Its times are checked for each schedule.
        decoded = problem.sender.decoded(problem.max_length, 1, problem.max_length)
        if decoded.duration != decoded.delivery_time:
            raise UnsupportedError(
                "the formulas of on_failure = retransmit need a round to end at its delivery; "
                "use on_failure = replace"
            )


FAILURE_RULES = {
    "assume-success": AssumeSuccess(),
    "replace": Replace(),
    "retransmit": Retransmit(),
}

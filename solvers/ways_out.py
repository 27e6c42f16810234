"""What would make an infeasible problem feasible, where that is cheap to find."""

import bisect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from harq_models.common import HarqError, in_message, unwarned
from harq_models.model import Evaluation, Problem

#: The period is tried at multiples up to this.
_MOST_MULTIPLE = 4096
#: A period is worth naming if no more than this share of its rounds fail.
_USEFUL_FAILURE = 0.5


def way_out(problem: Problem, solve: Callable[[Problem], Evaluation]) -> str:
    """A sentence, or else nothing. `solve` should give up quickly."""

    def is_met(most_failure: float = 1, **changes: Any) -> bool:
        try:
            with unwarned():
                return solve(replace(problem, **changes)).failure_probability <= most_failure
        except HarqError:
            return False

    def least_period(period: float, most_failure: float) -> float | None:
        # A longer period lowers the duty cycle, but can only raise the violation.
        periods = [k * period for k in range(2, _MOST_MULTIPLE)]
        at = bisect.bisect(
            periods, False, key=lambda each: is_met(most_failure, period=each, max_violation=None)
        )
        return next((each for each in periods[at : at + 1] if is_met(period=each)), None)

    if (period := problem.period) and problem.max_duty_cycle and (least := least_period(period, 1)):
        sentence = (
            f". A period of {in_message(least)}, which is {round(least / period)} times this one, "
            "is the least multiple that was found to meet every limit"
        )
        if not is_met(_USEFUL_FAILURE, period=least):
            useful = least_period(period, _USEFUL_FAILURE)
            sentence += ", but most rounds then fail"
            sentence += f"; from {in_message(useful)} they do not" if useful else ""
        return sentence
    rule = "replace" if problem.rule.can_fail else problem.on_failure
    if problem.may_drop_feedback and is_met(protocol="no-feedback", on_failure=rule):
        return f". With protocol = no-feedback and on_failure = {rule}, every limit can be met"
    return ""

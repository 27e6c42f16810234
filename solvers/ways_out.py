"""What would make an infeasible problem feasible, where that is cheap to find."""

import bisect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from harq_models.common import HarqError, in_message, unwarned
from harq_models.model import Problem

#: The period is tried at multiples up to this.
_MOST_MULTIPLE = 4096


def way_out(problem: Problem, solve: Callable[[Problem], object]) -> str:
    """A sentence, or else nothing. `solve` should give up quickly."""

    def is_met(**changes: Any) -> bool:
        try:
            with unwarned():
                return bool(solve(replace(problem, **changes)))
        except HarqError:
            return False

    if (period := problem.period) and problem.max_duty_cycle:
        # A longer period lowers the duty cycle, but can only raise the violation.
        multiples = range(2, _MOST_MULTIPLE)
        at = bisect.bisect(
            multiples, False, key=lambda k: is_met(period=k * period, max_violation=None)
        )
        if at < len(multiples) and is_met(period=multiples[at] * period):
            return (
                f". A period of {in_message(multiples[at] * period)}, which is {multiples[at]} "
                "times this one, is the least multiple that was found to meet every limit"
            )
    rule = "replace" if problem.rule.can_fail else problem.on_failure
    if problem.may_drop_feedback and is_met(protocol="no-feedback", on_failure=rule):
        return f". With protocol = no-feedback and on_failure = {rule}, every limit can be met"
    return ""

"""The limits that only a schedule's figures can show to be met.

The others need no check: `problem.schedules` holds only lengths that meet them, or the sender's
threshold keeps them.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .problem import Problem

#: The figure that each field limits.
LIMITED = {
    "max_failure": "failure_probability",
    "max_duty_cycle": "duty_cycle",
    "max_violation": "violation",
}


def fails_by_last_length(problem: "Problem") -> bool:
    """Whether a round fails with the probability S(N_m), whatever the other lengths."""
    return not (problem.repeats or problem.coherence_time)


def requirements_of(problem: "Problem") -> dict[str, float]:
    """Those limits, by the name of their field."""
    needs_check = {
        "max_failure": not fails_by_last_length(problem),
        "max_duty_cycle": problem.period is not None,
        "max_violation": True,
    }
    limits = {name: getattr(problem, name) for name in LIMITED if needs_check[name]}
    return {name: limit for name, limit in limits.items() if limit is not None}

"""Schedules from which a local solver can start.

The objective is flat away from the curve's slope, and an attempt that starts there stays there.
So starts are spaced in probability, not in length.
"""

import numpy as np

from harq_models.common import Floats

from .problem import Problem

#: Each start leaves this share of the undecoded rounds undecoded, attempt after attempt.
_SURVIVAL_RATES = (0.3, 0.03, 0.001)


def starting_schedules(problem: Problem, attempts: int) -> list[Floats]:
    """Allowed schedules at even quantiles of the curve, and at geometric ones."""
    shortest, longest = problem.schedules.shortest, problem.schedules.longest
    length_at = problem.curve.inverse_between(shortest, longest)
    top, bottom = problem.curve.nack([shortest, longest])
    f = np.arange(1, attempts + 1)
    even = 1 - f / (attempts + (not problem.schedules.last_is_fixed))
    shares = [rate**f for rate in _SURVIVAL_RATES] + [even]
    schedules = [
        problem.schedules.relaxed.project(length_at(bottom + (top - bottom) * s)) for s in shares
    ]
    return list({schedule.tobytes(): schedule for schedule in schedules}.values())

"""What freshness costs in power, for a decoder that takes longer on a longer codeword."""

import numpy as np

from harq_models import Requirement, Timing, case_study
from harq_models.solvers import solve


def slow_decoder(problem, lengths):
    ends = lengths + np.cumsum(problem.beta + 0.5 * lengths, axis=-1)
    return Timing(airtime=lengths, delivery_time=ends, duration=ends)


def best_at(price):
    """The sender may idle, and pays `price` for a duty cycle of 1."""
    problem = case_study(
        attempts=3,
        step=8,
        on_failure="replace",
        wait=True,
        protocol=slow_decoder,
        objective=lambda rounds: rounds.age + price * rounds.duty_cycle,
        requirements=[Requirement(lambda rounds: rounds.mean_attempts, at_most=1.2)],
    )
    return solve(problem)


answers = {price: best_at(price) for price in (0, 1000, 10_000)}
for price, best in answers.items():
    print(f"price {price:6}: {best.lengths}, age {best.age:.1f}, duty cycle {best.duty_cycle:.3f}")

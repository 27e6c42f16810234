"""The paper's own procedure for a fixed N_1: search N_2, shoot forward, and cut at N_m.

It is here only to reproduce the paper's figures. A sequence that is cut at N_m is no stationary
point, so the solvers do not use it.
"""

import numpy as np

from harq_models.common import Floats
from harq_models.model import Evaluation, Problem, Rounds, figures, score

_MOST_ATTEMPTS = 40  # A sequence that has not reached N_m by now is rejected.


def recipe(problem: Problem, first: int) -> Evaluation:
    """The schedule for this N_1, at Lemma 1's fixed point lambda = E[R^2] / 2 E[R]."""
    lam = problem.sender.delivery_time(first, 1) / 2
    for _ in range(20):
        lengths = _shoot(problem, first, a=1 - lam)
        attempts = 1 + (lengths < problem.schedules.longest).sum(axis=1)
        mean = Rounds.unchecked(problem, lengths, attempts).moments
        best = ((1 - lam) * mean.duration + mean.duration_squared / 2).argmin()
        previous = lam
        lam = figures.residual_time(mean)[best]
        if abs(lam - previous) < 1e-9:
            break
    return score(problem, lengths[best, : attempts[best]])


def _shoot(problem: Problem, first: int, a: float) -> Floats:
    """The recursion's lengths from each whole N_2 that the paper does not reject, padded."""
    curve = problem.curve
    longest = problem.schedules.longest
    second = np.arange(first + 1.0, longest + 1)
    columns = [np.full_like(second, first), second]
    for f in range(2, _MOST_ATTEMPTS):
        before, n = columns[-2:]
        t = problem.sender.delivery_time(n, f)
        ratio = (curve.nack(before) - curve.nack(n)) / curve.density(n)
        # The larger root of g(t_next) = g(t) + g'(t) * ratio, where g(t) = a*t + t^2/2.
        discriminant = (a + t) * (a + t + 2 * ratio)
        following = np.sqrt(np.abs(discriminant)) - a - problem.sender.delivery_time(0, f + 1)
        is_rejected = (n < longest) & ((discriminant < 0) | (following <= n))
        columns.append(
            np.where(is_rejected, np.nan, np.where(n == longest, n, np.minimum(following, longest)))
        )
    return np.array(columns)[:, columns[-1] == longest].T

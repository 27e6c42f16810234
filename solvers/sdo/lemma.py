"""The solver `sdo-paper`: the recursion with the slope of the paper's Lemma 1, a = 1 - lambda.

That slope is not the one at which the age is stationary, so the result is near the optimum only.
"""

from functools import cache, partial
from typing import NamedTuple

from harq_models.common import Algebraic, Floats
from harq_models.model import BASIC_FIELDS, Abilities, Moments, Problem, Rounds, score
from harq_models.solvers.search.attempts import limit_notes, relaxed_attempts
from harq_models.solvers.search.rounding import nearest
from harq_models.solvers.solution import Solution, in_two_steps, solution_of

from .fixed_point import relaxed_optimum

ABILITIES = Abilities(
    objectives=("age",),
    failure_rules=("assume-success",),
    protocols=("stop-and-wait",),
    fields=(*BASIC_FIELDS, "wait"),
)

_PRECISION = 1e-8  # of lambda*, relatively


class Auxiliary(NamedTuple):
    """The optimum of the paper's auxiliary problem (13) at one lambda."""

    #: p(lambda), the least (1 - lambda) E[tau] + E[tau^2]/2.
    value: float
    #: E[tau] there.
    mean: float
    lengths: Floats


def auxiliary(problem: Problem, lam: float) -> Auxiliary:
    def cost(mean: Moments) -> Algebraic:
        # E[(tau + 1 - lambda)^2]/2: the paper's objective, plus a constant that keeps it positive.
        return mean.duration_squared / 2 + (1 - lam) * (mean.duration + (1 - lam) / 2)

    lengths, _ = relaxed_optimum(problem, cost)
    mean = Rounds.unchecked(problem, lengths).moments
    value = (1 - lam) * mean.duration + mean.duration_squared / 2
    return Auxiliary(float(value), float(mean.duration), lengths)


def solve(problem: Problem) -> Solution:
    from scipy.optimize import brentq

    if problem.chooses_threshold:
        return in_two_steps(problem, solve)
    optimum_at = cache(partial(auxiliary, problem))

    def residual(lam: float) -> float:
        """p(lambda)/E[tau] - 1, whose root is the lambda* of Lemma 1.

        That equals E[tau^2]/(2 E[tau]) - lambda, so it also estimates the distance to the root.
        """
        return optimum_at(lam).value / optimum_at(lam).mean - 1

    # The root lies above this, since E[tau^2]/(2 E[tau]) is at least half the least tau.
    low = problem.sender.delivery_time(problem.schedules.shortest, 1) / 4
    while residual(high := low + 1.1 * residual(low) + 1) > 0:
        low = high
    lam = brentq(residual, low, high, rtol=_PRECISION)
    found = optimum_at(lam)
    # A search of the grid would drift towards the true optimum, so round as the paper does.
    return solution_of(
        problem,
        nearest(problem, found.lengths),
        relaxed=score(problem, found.lengths),
        iterations=optimum_at.cache_info().misses,
        notes=limit_notes(problem, relaxed_attempts(problem), len(found.lengths)),
        lambda_star=lam,
        p_lambda_star=found.value,
    )

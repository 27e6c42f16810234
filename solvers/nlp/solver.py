"""The solver `nlp`: the Pyomo block in a Dinkelbach loop, from several starts."""

import dataclasses

from harq_models.common import checks
from harq_models.model import FIELDS_WITH_IDLING, Abilities, Problem
from harq_models.solvers.search.attempts import relaxed_attempts, search_attempts
from harq_models.solvers.search.rounding import rounded_solution
from harq_models.solvers.search.sampling import is_rough
from harq_models.solvers.solution import Solution

from .multistart import Multistart, resized

ABILITIES = Abilities(fields=FIELDS_WITH_IDLING)

#: With more attempts than this, each m is solved only from the optimum of the nearest solved m.
#: The m that wins then gets the full multistart.
_MANY = 8


def solve(problem: Problem, starts: int | None = None) -> Solution:
    """`starts` caps the schedules that each m is solved from, which are tried best first."""
    if starts is not None:
        starts = checks.whole("starts", starts)
    searches: dict[int, Multistart] = {}
    has_one_slope = not is_rough(problem)
    unfinished = set()

    def cost_of(attempts: int) -> float:
        nearest = min(searches, key=lambda other: abs(other - attempts), default=None)
        # The block would let the sender wait even where the objective cannot gain by it.
        fixed = dataclasses.replace(problem, attempts=attempts, wait=problem.chooses_threshold)
        search = searches[attempts] = Multistart(fixed)
        if nearest is not None and attempts > _MANY and has_one_slope:
            search.start_from([resized(problem, searches[nearest].lengths, attempts)])
            if search.history:
                unfinished.add(attempts)
                return search.cost
        search.run(starts)
        return search.cost

    attempts = search_attempts(relaxed_attempts(problem), cost_of)
    best = searches[attempts]
    if attempts in unfinished and starts is None:
        best.run(None)
    iterations = sum(search.iterations for search in searches.values())
    return rounded_solution(
        problem, best.lengths, guide=problem, iterations=iterations, history=tuple(best.history)
    )

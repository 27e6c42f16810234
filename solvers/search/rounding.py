"""From a relaxed optimum to the best schedule nearby on the grid."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from harq_models.common import Floats
from harq_models.model import Problem, score
from harq_models.solvers.solution import Solution, solution_of

from .attempts import limit_notes, relaxed_attempts
from .incumbent import Incumbent
from .local_search import deletions, descend, shifts

#: With at most this many attempts, every way to round up and down is tried first.
_FEW = 7
_MOST_MOVES = 200  # "nearby" has to end somewhere


def rounded_solution(problem: Problem, relaxed: Floats, guide: Problem, **details: Any) -> Solution:
    """The solution of a solver whose relaxed optimum is `relaxed`.

    The `guide` chooses the rounding. It is the problem, or a likeness that is quicker to score.
    """
    return solution_of(
        problem,
        best_nearby(guide, relaxed),
        relaxed=score(problem, relaxed),
        notes=limit_notes(problem, relaxed_attempts(problem), len(relaxed)),
        **details,
    )


def nearest(problem: Problem, relaxed: Floats) -> Floats:
    """Round each length, and spread those that then coincide or break a limit."""
    return problem.schedules.grid.project(np.round(relaxed / problem.step) * problem.step)


def best_nearby(problem: Problem, relaxed: Floats) -> Floats:
    """A local optimum on the grid. A coarse grid may have no use for some of a free m."""
    best = Incumbent(problem)
    one_step = [partial(shifts, problem.step)]
    start = nearest(problem, relaxed)
    other_way = start + np.where(relaxed < start, -problem.step, problem.step)
    ways = product(*zip(start, other_way, strict=True)) if len(start) <= _FEW else [start]
    best.offer_allowed(np.array(list(ways)))
    descend(best, one_step, _MOST_MOVES)
    while len(best.lengths) - 1 in problem.schedules.attempts:
        fewer = best.fresh()
        fewer.offer(deletions(problem, best.lengths))
        descend(fewer, one_step, _MOST_MOVES)
        if not best.offer(fewer.lengths[None]):
            break
    return best.lengths

"""The choice of m, where a problem leaves it open."""

import math
from collections.abc import Callable, Mapping

from harq_models.common import UnsupportedError
from harq_models.model import Problem

#: Costs this close, relatively, are tied, and the fewest attempts win.
TIE = 1e-10
#: As beta goes to 0 the best m grows without end, so `sdo` and `nlp` stop a free m here.
FREE_LIMIT = 64
#: They take a fixed or capped m up to this. Their work grows as its square or faster.
_LIMIT = 200
#: Up to this m every number is tried, until this many in a row bring no gain.
_SCANNED, _PATIENCE = 12, 3


def considered_attempts(problem: Problem, free_limit: int, limit: int) -> range | None:
    """The numbers of attempts that a solver with these limits tries, or None if it has too few.

    Under `max_increment` it takes many attempts to get from an early first length to the last one.
    With fewer, the first length would be forced far past the curve's slope.
    """
    allowed, grid = problem.schedules.attempts, problem.schedules.grid
    crossing = 0
    if problem.max_increment and len(allowed) > 1:
        crossing = 1 + math.ceil(max(grid.last[0] - grid.first[0], 0) / grid.increment[1])
    if max(allowed[0], min(crossing, allowed[-1])) > limit:
        return None
    if problem.attempts is None and problem.max_attempts is None:
        limit = min(limit, max(free_limit, allowed[0], crossing))
    return range(allowed[0], min(allowed[-1], limit) + 1)


def relaxed_attempts(problem: Problem) -> range:
    """The numbers of attempts that a solver of the relaxed problem tries."""
    if attempts := considered_attempts(problem, FREE_LIMIT, _LIMIT):
        return attempts
    raise UnsupportedError(
        f"the relaxed solvers take at most {_LIMIT} attempts, and this problem's attempts or "
        "max_increment calls for more; set max_attempts, or use the solver exact"
    )


def limit_notes(problem: Problem, considered: range, chosen: int) -> tuple[str, ...]:
    """Says so if the chosen m is the largest that was considered, for no reason of the user's."""
    if chosen < considered[-1] or considered[-1] == (problem.attempts or problem.max_attempts):
        return ()
    if considered[-1] == problem.schedules.attempts[-1]:
        return (f"m stops at {chosen}, the most attempts that fit on the grid",)
    return (f"m stops at this solver's limit of {chosen}; more attempts may do better",)


def fewest_of_the_best(costs: Mapping[int, float]) -> int:
    """The least m whose cost ties with the best."""
    best = min(costs.values())
    return min(m for m, cost in costs.items() if cost <= best * (1 + TIE))


def search_attempts(attempts: range, cost_of: Callable[[int], float]) -> int:
    """The best m, for a solver that takes one m at a time.

    Small m are tried in turn. Beyond them the cost is taken to fall and then rise.
    """
    costs: dict[int, float] = {}

    def cost(m: int) -> float:
        if m not in costs:
            costs[m] = cost_of(m)
        return costs[m]

    for m in attempts[:_SCANNED]:
        cost(m)
        if m - fewest_of_the_best(costs) >= _PATIENCE:
            return fewest_of_the_best(costs)
    # Double m while one more attempt still gains, then bisect for where it stops gaining.
    low, high = m, attempts[-1]
    while low < high:
        middle = min(2 * low, high - 1) if high == attempts[-1] else (low + high) // 2
        if cost(middle + 1) < cost(middle) * (1 - TIE / 100):
            low = middle + 1
        else:
            high = middle
    while (m := fewest_of_the_best(costs)) - 1 in attempts and m - 1 not in costs:
        cost(m - 1)
    return m

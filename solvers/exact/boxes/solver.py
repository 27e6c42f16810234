"""The order in which a problem with a tail is attacked, from the quickest argument to the boxes."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from harq_models.solvers.exact import general, violation_floor
from harq_models.solvers.exact.grid import Grid, varied
from harq_models.solvers.exact.results import SIDE_SHARE, Result
from harq_models.solvers.exact.verdicts import unreachable
from harq_models.solvers.search.incumbent import Budget
from harq_models.solvers.solution import PROOF_GAP

from . import paths
from . import search as boxes

#: The boxes' share of the work. Their number grows so fast with m that more would seldom help.
_SHARE = 0.11
#: Their share where the violation is proven the least, and only its ties are left to settle.
_TIES_SHARE = 0.01


def search(grid: Grid, work: float, without_tail: Callable[[Grid], Result]) -> Result:
    """First `without_tail`, which may settle the problem, and gives a schedule to start from."""
    problem = grid.problem
    limit = problem.max_violation or math.inf
    strictest = grid.changed(objective="violation", max_violation=None)

    def violation_of(result: Result) -> float:
        return float(strictest.rounds(grid.lengths.searchsorted(result.lengths)).cost)

    if minimises_violation := problem.goal.uses_tail:
        # The age breaks ties, so the schedule of least age wins if it is never over the limit.
        unlimited = without_tail(strictest.changed(objective="age"))
        if violation_of(unlimited) == 0:
            return dataclasses.replace(unlimited, cost=0.0, beyond=math.inf)
    else:
        unlimited = without_tail(grid.changed(max_violation=None))
        if violation_of(unlimited) > limit and (narrower := _with_fewer_ends(grid, limit, work)):
            unlimited = without_tail(narrower)
        if violation_of(unlimited) <= limit:
            return unlimited

    # Look for any schedule that meets the limit, and only then for the best.
    least = _least_violation(strictest, unlimited, work, 0 if minimises_violation else limit)
    if minimises_violation and least.cost <= limit:
        return least
    # A violation that ties with the least may be on either side of the limit. Even where no
    # schedule has met it, the boxes go on, as the limit rules out far more than the least found.
    if least.overall_bound <= limit * (1 + PROOF_GAP):
        result = boxes.search(grid, least, work * _SHARE)
        if not minimises_violation:  # A limit can only raise the cost.
            result.bound = max(result.bound, unlimited.overall_bound)
        general.finish(grid, result, work)
        if result.cost < math.inf:
            return result
        if result.bound == math.inf:
            least.bound = max(least.bound, math.nextafter(limit, 1))
    raise unreachable(problem, "max_violation", least.cost, least.bound)


def _with_fewer_ends(grid: Grid, limit: float, work: float) -> Grid | None:
    """Without the limit, and without the last lengths at which it cannot be met, if known."""
    if paths.ABILITIES.lacks(grid.problem):
        return None
    ends = paths.ends_within(grid, limit, Budget(work * SIDE_SHARE))
    if not ends or ends == grid.ends:
        return None
    # A problem has no field for the least last length, but a limit on failure sets it.
    failure = max(grid.nack[ends.start] * (1 + PROOF_GAP), np.finfo(float).tiny)
    changes = {"max_failure": failure} if ends.start > grid.ends.start and failure < 1 else {}
    longest = int(grid.lengths[ends[-1]])
    return Grid(varied(grid.problem, max_violation=None, max_length=longest, **changes))


def _least_violation(grid: Grid, start: Result, work: float, enough: float) -> Result:
    """Go on from `start` until there is a proof, or the violation is low `enough`."""
    if paths.ABILITIES.lacks(grid.problem):
        first = Result(lengths=start.lengths, bound=0, passes=start.passes)
    else:
        first = paths.least_violation(grid, start, work * SIDE_SHARE)
    result = boxes.search(grid, first, work * (_TIES_SHARE if first.is_proven else _SHARE), enough)
    result.bound = max(result.bound, first.bound)
    if result.cost > enough:
        result.bound = max(result.bound, violation_floor.floor(grid))
        general.finish(grid, result, work)
    return result

"""The order in which a problem with a tail is attacked, from the quickest argument to the boxes."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from harq_models.solvers.exact import general
from harq_models.solvers.exact.boxes import paths
from harq_models.solvers.exact.boxes import search as boxes
from harq_models.solvers.exact.grid import GAP, SIDE_SHARE, Grid, Progress, varied
from harq_models.solvers.exact.verdicts import unreachable
from harq_models.solvers.search.incumbent import Budget
from harq_models.solvers.solution import PROOF_GAP

#: The boxes' share of the work. Their number grows so fast with m that more would seldom help.
_SHARE = 0.11
#: Their share where the violation is proven the least, and only its ties are left to settle.
_TIES_SHARE = 0.01


def search(
    grid: Grid, attempts: range, work: float, without_tail: Callable[[Grid], Progress]
) -> Progress:
    """First `without_tail`, which may settle the problem, and gives a schedule to start from."""
    problem, limit = grid.problem, grid.problem.max_violation or math.inf
    strictest = grid.changed(objective="violation", max_violation=None)

    def violation_of(progress: Progress) -> float:
        return float(strictest.rounds(progress.best).cost)

    if minimises_violation := problem.goal.uses_tail:
        unlimited = without_tail(strictest.changed(objective="age"))
        if violation_of(unlimited) == 0:
            return dataclasses.replace(unlimited, cost=0.0, beyond=math.inf)
    else:
        unlimited = without_tail(plain := grid.changed(max_violation=None))
        if violation_of(unlimited) > limit and (
            narrower := _with_fewer_ends(plain, attempts, limit, work)
        ):
            unlimited = without_tail(narrower)
        if violation_of(unlimited) <= limit:
            return unlimited

    least = _least_violation(
        strictest, attempts, unlimited, work, 0 if minimises_violation else limit
    )
    # A violation that ties with the least may be on either side of the limit.
    if least.cost > limit * (1 + PROOF_GAP):
        raise unreachable(problem, least)
    if minimises_violation and least.cost <= limit:
        return least
    progress = _by_boxes(grid, attempts, least, work, _SHARE)
    if not minimises_violation:
        progress.bound = max(progress.bound, min(unlimited.bound, unlimited.cost, unlimited.beyond))
    general.finish(grid, attempts, progress, work * SIDE_SHARE)
    if progress.cost == math.inf:
        raise unreachable(problem, least)
    return progress


def _with_fewer_ends(grid: Grid, attempts: range, limit: float, work: float) -> Grid | None:
    """The grid without the last lengths at which no schedule meets the limit, if that is known."""
    if paths.ABILITIES.lacks(grid.problem):
        return None
    ends = paths.ends_within(grid, attempts, limit, Budget(work * SIDE_SHARE))
    if not ends or ends == grid.ends:
        return None
    failure = max(grid.nack[ends.start] * (1 + PROOF_GAP), np.finfo(float).tiny)
    changes = {"max_failure": failure} if ends.start > grid.ends.start and failure < 1 else {}
    return Grid(varied(grid.problem, max_length=int(grid.lengths[ends[-1]]), **changes))


def _least_violation(
    grid: Grid, attempts: range, start: Progress, work: float, enough: float
) -> Progress:
    """Go on from `start` until there is a proof, or the violation is low `enough`."""
    first = Progress(work * SIDE_SHARE, start.best, passes=start.passes)
    if paths.ABILITIES.lacks(grid.problem):
        first.bound = 0
    else:
        paths.least_violation(grid, attempts, first, GAP)
    progress = _by_boxes(
        grid, attempts, first, work, _TIES_SHARE if first.is_proven else _SHARE, enough
    )
    progress.bound = max(progress.bound, first.bound)
    if progress.cost > enough:
        general.finish(grid, attempts, progress, work * SIDE_SHARE)
    return progress


def _by_boxes(
    grid: Grid, attempts: range, start: Progress, work: float, share: float, enough: float = 0
) -> Progress:
    progress = Progress(work * share, start.best, passes=start.passes)
    boxes.search(grid, attempts, progress, GAP, enough)
    return progress

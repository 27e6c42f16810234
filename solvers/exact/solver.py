"""The solver `exact`: which search takes a problem, and how large that may be."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from harq_models.common import (
    Floats,
    HarqError,
    UnsupportedError,
    unwarned,
)
from harq_models.model.abilities import EVERYTHING, Abilities
from harq_models.model.problem import Problem
from harq_models.model.requirements import fails_by_last_length
from harq_models.solvers.exact import free_attempts, general, one_period, verdicts
from harq_models.solvers.exact.boxes import search as boxes
from harq_models.solvers.exact.boxes import solver as tail
from harq_models.solvers.exact.cells import search as cells
from harq_models.solvers.exact.grid import (
    GAP,
    SIDE_SHARE,
    Grid,
    Progress,
    last_useful_length,
    varied,
)
from harq_models.solvers.exact.slopes import solver as slopes
from harq_models.solvers.search.attempts import considered_attempts
from harq_models.solvers.search.incumbent import Budget, Incumbent
from harq_models.solvers.solution import PROOF_GAP, Solution, solution_of

#: What the three special searches do not declare goes to the general one.
ABILITIES = Abilities(
    objectives=EVERYTHING,
    failure_rules=EVERYTHING,
    protocols=EVERYTHING,
    fields=EVERYTHING,
    # The evaluator's threshold is the one of least average age, which may be poor for the tail.
    exceptions={
        "wait together with the objective violation or max_violation": (
            lambda problem: problem.wait and problem.involves_tail
        )
    },
)

MOST_LENGTHS = 4_000_000
#: Lengths times attempts. A node takes 8 bytes, or 16 with waiting.
MOST_NODES = 64_000_000
#: Each attempt is a layer with a fixed cost. A free m stops at the smaller number.
MOST_ATTEMPTS, MOST_FREE_ATTEMPTS = 20_000, 1024
#: The search over cells keeps arcs between the layers too, so it stops a free m sooner.
_MOST_FREE_LAYERS = 256
#: Beyond this many free attempts, trying every length is far quicker than a search. Below it, the
#: search is better at finding the fewest attempts that tie.
_MANY_ATTEMPTS = 64
#: After this much work, in the units of `Budget`, a search returns what it has. The others gain
#: less from going on than the search by slopes does, and get only a share of it.
WORK_LIMIT, _SHARE = 200_000_000, 0.3
#: A grid of more lengths than this is cut where its far tail starts, before it is made.
_LONG_GRID = 20_000

#: A bound is lowered by this much, relatively, so that rounding does not carry it past the value.
_ARITHMETIC = 1e-14


def solve(problem: Problem, work_limit: float = WORK_LIMIT) -> Solution:
    attempts = _attempts_within_limits(problem)  # It refuses before anything large is made.
    if (search := special_search_for(problem)) is None:
        return _in_general(problem, attempts, work_limit)
    grid = Grid(_without_far_tail(problem))
    attempts = _attempts_within_limits(grid.problem)
    progress = search(grid, attempts, work_limit)
    return _solution(
        problem,
        grid.lengths[progress.best],
        progress,
        verdicts.notes(grid.problem, attempts, progress),
    )


def _solution(
    problem: Problem, lengths: Floats, progress: Progress, notes: tuple[str, ...]
) -> Solution:
    least = min(progress.bound, progress.beyond, progress.cost) * (1 - _ARITHMETIC)
    bound = problem.goal.value_of(least) if least > -math.inf else None
    return solution_of(problem, lengths, bound=bound, iterations=progress.passes, notes=notes)


def special_search_for(problem: Problem) -> Callable[[Grid, range, float], Progress] | None:
    if problem.schedules.attempts[-1] == 1:
        return None  # Its schedules are always few enough to list.
    if not cells.ABILITIES.lacks(problem):
        return _without_tail
    return _with_tail if problem.involves_tail and not boxes.ABILITIES.lacks(problem) else None


def _without_far_tail(problem: Problem) -> Problem:
    """The problem with a `max_length` beyond which no schedule has anything to gain."""
    allowed = problem.schedules
    is_long = allowed.longest - allowed.shortest > _LONG_GRID * problem.step
    if not is_long or cells.ABILITIES.lacks(problem):
        return problem
    useful = last_useful_length(problem)
    if useful - problem.step < allowed.grid.last[0]:
        return problem
    return varied(problem, max_length=int(useful))


def _attempts_within_limits(problem: Problem) -> range:
    """The numbers of attempts to search. Refuses too large a problem before allocating."""
    limits = problem.schedules.grid
    lengths = int(limits.last[1] - limits.first[0]) // problem.step + 1
    most = min(MOST_NODES // lengths, MOST_ATTEMPTS)
    has_slope = not slopes.ABILITIES.lacks(problem)
    free = MOST_FREE_ATTEMPTS if has_slope else min(MOST_FREE_ATTEMPTS, _MOST_FREE_LAYERS)
    attempts = considered_attempts(problem, free, most)
    if lengths > MOST_LENGTHS or attempts is None:
        needs = f", which leaves {most:,} attempts where more are needed" * (
            lengths <= MOST_LENGTHS
        )
        raise UnsupportedError(
            f"exact takes at most {MOST_LENGTHS:,} lengths, {MOST_ATTEMPTS:,} attempts and "
            f"{MOST_NODES:,} lengths times attempts, got {lengths:,} lengths{needs}; use a larger "
            "step, a smaller max_length or fewer attempts, or the solver sdo or nlp"
        )
    return attempts


def _without_tail(grid: Grid, attempts: range, work_limit: float) -> Progress:
    is_capped = attempts != grid.problem.schedules.attempts
    if (is_capped or attempts[-1] > _MANY_ATTEMPTS) and free_attempts.are_unlimited(grid.problem):
        progress = Progress(work_limit * _SHARE)
        if free_attempts.search(grid, progress) and (progress.is_proven or is_capped):
            return progress
    if (
        is_capped
        and grid.problem.max_duty_cycle
        and free_attempts.may_try_every_length(grid.problem)
    ):
        progress = Progress(0)
        if free_attempts.meets_floor(grid, progress):
            return progress
    has_slope = not slopes.ABILITIES.lacks(grid.problem)
    progress = Progress(work_limit * (1 if has_slope else _SHARE))
    (slopes if has_slope else cells).search(grid, attempts, progress, GAP)
    if min(progress.bound, progress.beyond) < progress.cost * (1 - PROOF_GAP):
        least = float(free_attempts.floor(grid).min())
        progress.bound, progress.beyond = max(progress.bound, least), max(progress.beyond, least)
    general.finish(grid, attempts, progress, work_limit * SIDE_SHARE)
    return progress


def _with_tail(grid: Grid, attempts: range, work_limit: float) -> Progress:
    def without_tail(plain: Grid) -> Progress:
        return _without_tail(plain, _attempts_within_limits(plain.problem), work_limit / 4)

    return tail.search(grid, attempts, work_limit, without_tail)


def _in_general(problem: Problem, attempts: range, work_limit: float) -> Solution:
    within, budget = _without_far_tail(problem), Budget(work_limit * _SHARE)
    grid = Grid(within) if fails_by_last_length(within) else None
    best = grid.incumbent(budget) if grid else Incumbent(within, budget)
    bound, starts = -math.inf, _optimum_nearby(problem, work_limit * SIDE_SHARE)
    if grid and not one_period.ABILITIES.lacks(within):
        bound, lengths = one_period.bound(grid, attempts)
        best.offer_allowed(lengths[None])
        starts = itertools.chain([lengths], starts)
    is_listed = best.cost > bound * (1 + GAP) and general.search(best, attempts, starts)
    if best.cost == math.inf:
        floors = {"max_duty_cycle": one_period.least_duty_cycle(problem)} if problem.period else {}
        raise verdicts.unmet(problem, best.least, best.least if is_listed else floors, is_listed)
    bound = best.cost if is_listed else bound
    progress = Progress(0, np.arange(len(best.lengths)), best.cost, bound, passes=1)
    notes = verdicts.notes(within, attempts, progress, is_general=True)
    return _solution(problem, best.lengths, progress, notes)


def _optimum_nearby(problem: Problem, work_limit: float) -> Iterator[Floats]:
    """That of the nearest problem which a special search declares, if it has one."""
    try:
        with unwarned():
            nearest = cells.ABILITIES.nearest(problem)
        if not cells.ABILITIES.lacks(nearest):
            yield np.array(solve(nearest, work_limit).lengths, dtype=float)
    except HarqError:
        return

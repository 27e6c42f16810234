"""The solver `exact`: its searches in the order in which they are tried, and its limits."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

from harq_models.common import Floats, HarqError, UnsupportedError, floats, unwarned
from harq_models.model import EVERYTHING, Abilities, Problem, Rounds, slow_fades
from harq_models.solvers.search.attempts import considered_attempts
from harq_models.solvers.search.incumbent import Budget
from harq_models.solvers.solution import PROOF_GAP, Solution, solution_of

from . import forms, free_attempts, general, one_period, verdicts, violation_floor
from .boxes import search as boxes
from .boxes import solver as tail
from .cells import search as cells
from .grid import Grid, last_useful_length, varied
from .results import GAP, MAIN_SHARE, SIDE_SHARE, WAY_TO_A_PROOF, Result
from .slopes import solver as slopes

#: What the special searches do not declare goes to the general one.
ABILITIES = Abilities(
    objectives=EVERYTHING,
    failure_rules=EVERYTHING,
    protocols=EVERYTHING,
    fields=EVERYTHING,
    # The evaluator's threshold is the one of least average age, which may be poor for the tail.
    exceptions={
        "wait together with the objective violation or max_violation": (
            lambda problem: (
                problem.wait and problem.involves_tail and not problem.searches_threshold
            )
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
#: After this much work, in the units of `Budget`, a search returns what it has.
WORK_LIMIT = 200_000_000
#: A grid of more lengths than this is cut where its far tail starts, before it is made.
_LONG_GRID = 20_000

#: A bound is lowered by this much, relatively, so that rounding does not carry it past the value.
_ARITHMETIC = 1e-14


def solve(problem: Problem, work_limit: float = WORK_LIMIT) -> Solution:
    _attempts_within_limits(problem)  # It refuses before anything large is made.
    grid = Grid(_without_far_tail(problem))
    result = _search(grid, work_limit)
    least = result.overall_bound * (1 - _ARITHMETIC)
    return solution_of(
        problem,
        result.lengths,
        bound=problem.goal.value_of(least) if least > -math.inf else None,
        iterations=result.passes,
        notes=verdicts.notes(grid, result),
    )


def has_special_search(problem: Problem) -> bool:
    """Whether one declares the problem. The schedules of one attempt are few enough without."""
    is_declared = not (forms.ABILITIES.lacks(problem) and boxes.ABILITIES.lacks(problem))
    return is_declared and problem.schedules.attempts[-1] > 1


def _search(grid: Grid, work_limit: float) -> Result:
    """Limit the grid's attempts, and run the first search whose argument holds."""
    problem = grid.problem
    grid.attempts = _attempts_within_limits(problem)
    if not has_special_search(problem):
        return _in_general(grid, work_limit)
    if forms.ABILITIES.lacks(problem):  # Then it is the boxes that declare it, for its tail.
        return tail.search(grid, work_limit, partial(_search, work_limit=work_limit / 4))
    return (
        free_attempts.search(grid, work_limit)
        or free_attempts.meet_floor(grid)
        or _by_shortest_paths(grid, work_limit)
    )


def _without_far_tail(problem: Problem) -> Problem:
    """The problem with a `max_length` beyond which no schedule has anything to gain."""
    allowed = problem.schedules
    is_long = allowed.longest - allowed.shortest > _LONG_GRID * problem.step
    if not is_long or forms.ABILITIES.lacks(problem):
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
    free = MOST_FREE_ATTEMPTS
    if slopes.ABILITIES.lacks(problem):
        free = min(free, _MOST_FREE_LAYERS)
    attempts = considered_attempts(problem, free, most)
    if lengths > MOST_LENGTHS or attempts is None:
        needs = f", which leaves {most:,} attempts where more are needed"
        if lengths > MOST_LENGTHS:
            needs = ""
        others = "" if forms.ABILITIES.lacks(problem) else ", or the solver sdo or nlp"
        raise UnsupportedError(
            f"exact takes at most {MOST_LENGTHS:,} lengths, {MOST_ATTEMPTS:,} attempts and "
            f"{MOST_NODES:,} lengths times attempts, got {lengths:,} lengths{needs}; use a larger "
            f"step, a smaller max_length or fewer attempts{others}"
        )
    return attempts


def _by_shortest_paths(grid: Grid, work_limit: float) -> Result:
    """Slopes, or else cells. If a gap is left, raise the bound to the floor, and search on."""
    search = cells.search if slopes.ABILITIES.lacks(grid.problem) else slopes.search
    result = search(grid, work_limit)
    if result.overall_bound < result.cost * (1 - PROOF_GAP):
        floor = float(free_attempts.floor(grid).min())
        result.bound, result.beyond = max(result.bound, floor), max(result.beyond, floor)
    general.finish(grid, result, work_limit)
    return result


def _in_general(grid: Grid, work_limit: float) -> Result:
    """The general search, with what the special ones can give it: starts, and perhaps a bound."""
    problem = grid.problem
    if problem.has_functions:
        general.check_batches(problem)
    best = grid.incumbent(Budget(work_limit * MAIN_SHARE))
    bound = -math.inf
    starts = _optimum_nearby(problem, work_limit * SIDE_SHARE)
    if not one_period.ABILITIES.lacks(problem):
        relaxation = one_period.relaxation(grid)
        best.offer_allowed(relaxation.lengths[None])
        bound = relaxation.bound
        starts = itertools.chain([relaxation.lengths], starts)
    is_listed = best.cost > bound * (1 + GAP) and general.search(best, grid.attempts, starts)
    shortfall = f"there are too many schedules to prove one; {WAY_TO_A_PROOF}"
    if problem.searches_threshold:
        is_listed = False
        shortfall = "the waiting threshold was searched for, which proves nothing"
    if best.cost == math.inf:
        floors = one_period.least_figures(problem) | {"max_violation": violation_floor.floor(grid)}
        error = verdicts.unmet(best, floors, is_listed)
        raise type(error)(
            "; ".join([str(error), *slow_fades.notes(problem, best.lengths.tolist())])
        )
    if is_listed and problem.has_functions:
        # A user's function may round otherwise for one schedule than for many.
        best.cost = float(Rounds.unchecked(problem, best.lengths).cost)
    return Result(
        lengths=best.lengths,
        cost=best.cost,
        bound=best.cost if is_listed else bound,
        passes=1,
        shortfall=shortfall,
    )


def _optimum_nearby(problem: Problem, work_limit: float) -> Iterator[Floats]:
    """That of the nearest problem which a special search declares, if it has one."""
    try:
        with unwarned():
            nearest = forms.ABILITIES.nearest(problem)
        if not forms.ABILITIES.lacks(nearest):
            yield floats(solve(nearest, work_limit).lengths)
    except HarqError:
        return

"""The solver `exact`: its searches in the order in which they are tried, and its limits."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, HarqError, UnsupportedError, unwarned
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


class Search(NamedTuple):
    #: Whether its argument holds for a problem.
    applies: Callable[[Problem], bool]
    #: From a grid and the work limit to a result, or to None if it leaves the problem to the next.
    run: Callable[[Grid, float], Result | None]


def solve(problem: Problem, work_limit: float = WORK_LIMIT) -> Solution:
    _attempts_within_limits(problem)  # It refuses before anything large is made.
    grid = Grid(_without_far_tail(problem))
    result = _first_result(grid, work_limit)
    least = result.overall_bound * (1 - _ARITHMETIC)
    return solution_of(
        problem,
        result.lengths,
        bound=problem.goal.value_of(least) if least > -math.inf else None,
        iterations=result.passes,
        notes=verdicts.notes(grid, result),
    )


def special_search_for(problem: Problem) -> Search | None:
    """The first search that applies, unless that is the general one."""
    search = next(each for each in _SEARCHES if each.applies(problem))
    return None if search.run is _in_general else search


def _first_result(grid: Grid, work_limit: float) -> Result:
    """Limit the grid's attempts, and try the searches in turn."""
    grid.attempts = _attempts_within_limits(grid.problem)
    results = (each.run(grid, work_limit) for each in _SEARCHES if each.applies(grid.problem))
    return next(filter(None, results))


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


def _finished(search: Callable[[Grid, float], Result], grid: Grid, work_limit: float) -> Result:
    """Run a search. If it leaves a gap, raise its bound to the floor, and try to lower its cost."""
    result = search(grid, work_limit)
    if result.overall_bound < result.cost * (1 - PROOF_GAP):
        floor = float(free_attempts.floor(grid).min())
        result.bound, result.beyond = max(result.bound, floor), max(result.beyond, floor)
    general.finish(grid, result, work_limit)
    return result


def _with_tail(grid: Grid, work_limit: float) -> Result:
    return tail.search(grid, work_limit, partial(_first_result, work_limit=work_limit / 4))


def _in_general(grid: Grid, work_limit: float) -> Result:
    """The general search, with what the special ones can give it: starts, and perhaps a bound."""
    problem, best = grid.problem, grid.incumbent(Budget(work_limit * MAIN_SHARE))
    bound, starts = -math.inf, _optimum_nearby(problem, work_limit * SIDE_SHARE)
    if not one_period.ABILITIES.lacks(problem):
        relaxation = one_period.relaxation(grid)
        best.offer_allowed(relaxation.lengths[None])
        bound, starts = relaxation.bound, itertools.chain([relaxation.lengths], starts)
    is_listed = best.cost > bound * (1 + GAP) and general.search(best, grid.attempts, starts)
    shortfall = None
    if problem.searches_threshold:
        is_listed, shortfall = False, "the waiting threshold was searched for, which proves nothing"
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
        shortfall=shortfall or f"there are too many schedules to prove one; {WAY_TO_A_PROOF}",
    )


def _optimum_nearby(problem: Problem, work_limit: float) -> Iterator[Floats]:
    """That of the nearest problem which a special search declares, if it has one."""
    try:
        with unwarned():
            nearest = forms.ABILITIES.nearest(problem)
        if not forms.ABILITIES.lacks(nearest):
            yield np.array(solve(nearest, work_limit).lengths, dtype=float)
    except HarqError:
        return


_SEARCHES = (
    # The schedules of one attempt are always few enough to score them all.
    Search(lambda problem: problem.schedules.attempts[-1] == 1, _in_general),
    Search(free_attempts.are_free, free_attempts.search),
    Search(free_attempts.may_be_hidden_by_idling, free_attempts.meet_floor),
    Search(lambda problem: not slopes.ABILITIES.lacks(problem), partial(_finished, slopes.search)),
    Search(lambda problem: not forms.ABILITIES.lacks(problem), partial(_finished, cells.search)),
    # Of the problems that the boxes take, only those with a tail get this far.
    Search(lambda problem: not boxes.ABILITIES.lacks(problem), _with_tail),
    Search(lambda _: True, _in_general),
)

"""`solve`, with one of our solvers by its name, or with a user's function."""

import importlib
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import ModuleType

from harq_models.common import InfeasibleError, UnsupportedError, checks, warn
from harq_models.model import Abilities, Problem
from harq_models.model.caveats import caveats, length_notes, rewards_failure
from harq_models.model.uncertainty import LUCKY_ROWS, has_separate_runs

from .judging import Solver, checked_solution, name_of
from .solution import Solution
from .ways_out import way_out

# A module is imported when its solver is first used, because Pyomo is slow to import.
_MODULES = {
    "exact": "harq_models.solvers.exact.solver",
    "sdo": "harq_models.solvers.sdo.solver",
    "nlp": "harq_models.solvers.nlp.solver",
    "sdo-paper": "harq_models.solvers.sdo.lemma",
}
#: The names that `solve` takes.
SOLVERS = tuple(_MODULES)
_MOST_EFFORT = 1e6
#: The effort of each try at a way out of an infeasible problem.
_HINT_EFFORT = 0.01


def abilities(name: str) -> Abilities:
    """What the solver of that name supports."""
    found: Abilities = _module(name).ABILITIES
    return found


def checked_effort(effort: float, solver: str | Solver) -> float:
    effort = checks.number("effort", checks.positive("effort", effort), most=_MOST_EFFORT)
    if effort != 1 and solver != "exact":
        raise UnsupportedError(
            f"only exact takes an effort, and {name_of(solver)} does not; leave it out"
        )
    return effort


def load(name: str | Solver, effort: float = 1) -> Callable[[Problem], Solution]:
    """The solver of that name, which refuses any problem beyond its abilities.

    A user's function in place of a name becomes a solver whose answers are checked.
    """
    effort = checked_effort(effort, name)
    if callable(name):
        return partial(checked_solution, name)
    module = _module(name)
    settings = {"work_limit": effort * module.WORK_LIMIT} if effort != 1 else {}

    def solver(problem: Problem) -> Solution:
        if lack := module.ABILITIES.lacks(problem):
            able = [other for other in SOLVERS if not abilities(other).lacks(problem)]
            way_out = (
                f"use the solver {' or '.join(sorted(able, reverse=True))}"
                if able
                else "no solver takes the whole problem, so leave that out, or use evaluate"
            )
            raise UnsupportedError(f"{name} cannot honour {lack}; {way_out}")
        solution: Solution = module.solve(problem, **settings)
        return replace(solution, effort=effort) if settings else solution

    return solver


def _module(name: str) -> ModuleType:
    return importlib.import_module(_MODULES[checks.choice("solver", name, SOLVERS)])


def run(problem: Problem, solver: str | Solver, effort: float = 1) -> Solution:
    """`solve`, without its warnings."""
    loaded = load(solver, effort)
    start = time.perf_counter()
    solution = loaded(problem)
    seconds = time.perf_counter() - start
    _ = solution.gap  # It raises if the bound is false.
    notes = (*solution.notes, *length_notes(solution))
    if has_separate_runs(problem.curve):
        notes += (LUCKY_ROWS,)
    return replace(solution, solver=name_of(solver), seconds=seconds, notes=notes)


def solve(problem: Problem, solver: str | Solver = "exact", *, effort: float = 1) -> Solution:
    """The best schedule for `problem`.

    A solver that cannot honour part of the problem raises `UnsupportedError`, and one that does
    not converge raises `SolverError`. `effort` multiplies the work after which `exact` gives up on
    a proof.

    `solver` may also be a function from a `Problem` to lengths or a `Solution`. Its exceptions pass
    through, and an answer that breaks a limit or claims a false value is a `SolverError`. A bound
    that it claims becomes a note, and the status is `feasible`, as nothing here can check a proof.

    >>> from harq_models import case_study
    >>> best = solve(case_study(attempts=4))
    >>> best.lengths, best.status
    ((119, 133, 150, 192), 'optimal')
    """
    try:
        solution = run(problem, solver, effort)
    except InfeasibleError as error:
        raise type(error)(f"{error}{way_out(problem, load('exact', _HINT_EFFORT))}") from None
    for message in caveats(solution) + rewards_failure(solution):
        warn(message)
    return solution

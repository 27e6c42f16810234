"""Solvers by name."""

import dataclasses
import importlib
import time
from collections.abc import Callable, Iterable
from types import ModuleType

from harq_models.common import InfeasibleError, UnsupportedError, checks, warn
from harq_models.model import Abilities, Problem
from harq_models.model.caveats import caveats, length_notes
from harq_models.model.uncertainty import LUCKY_ROWS, has_separate_runs

from .solution import Solution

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


def abilities(name: str) -> Abilities:
    """What the solver of that name supports."""
    found: Abilities = _module(name).ABILITIES
    return found


def checked_effort(effort: float, name: str) -> float:
    effort = checks.number("effort", checks.positive("effort", effort), most=_MOST_EFFORT)
    if effort != 1 and name != "exact":
        raise UnsupportedError(f"only exact takes an effort, and {name} does not; leave it out")
    return effort


def load(name: str, effort: float = 1) -> Callable[[Problem], Solution]:
    """The solver of that name, which refuses any problem beyond its abilities."""
    module, effort = _module(name), checked_effort(effort, name)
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
        return dataclasses.replace(solution, effort=effort) if settings else solution

    return solver


def _module(name: str) -> ModuleType:
    return importlib.import_module(_MODULES[checks.choice("solver", name, SOLVERS)])


def run(problem: Problem, name: str, effort: float = 1) -> Solution:
    """`solve`, without its warnings."""
    solver = load(name, effort)
    start = time.perf_counter()
    solution = solver(problem)
    seconds = time.perf_counter() - start
    _ = solution.gap  # It raises if the bound is false.
    notes = (*solution.notes, *length_notes(solution))
    if has_separate_runs(problem.curve):
        notes += (LUCKY_ROWS,)
    return dataclasses.replace(solution, solver=name, seconds=seconds, notes=notes)


def solve(problem: Problem, solver: str = "exact", *, effort: float = 1) -> Solution:
    """The best schedule for `problem`.

    A solver that cannot honour part of the problem raises `UnsupportedError`, and one that does
    not converge raises `SolverError`. `effort` multiplies the work after which `exact` gives up on
    a proof.

    >>> from harq_models import case_study
    >>> best = solve(case_study(attempts=4))
    >>> best.lengths, best.status
    ((119, 133, 150, 192), 'optimal')
    """
    solution = run(problem, solver, effort)
    for message in caveats(solution):
        warn(message)
    return solution


def solve_by_attempts(
    problem: Problem, attempts: Iterable[int], solver: str = "exact", effort: float = 1
) -> dict[int, Solution]:
    """The best schedule for each number of `attempts` that the problem and the solver allow."""
    solutions = {}
    for count in attempts:
        try:
            fixed = dataclasses.replace(problem, attempts=count, max_attempts=None)
            solutions[count] = run(fixed, solver, effort)
        except (InfeasibleError, UnsupportedError):
            continue
    return solutions

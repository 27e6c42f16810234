"""Running a solver for `compare` or the benchmark: ours by name, and anyone's as a callable."""

import time
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from harq_models.common import (
    InfeasibleError,
    InputError,
    MissingLibraryError,
    SolverError,
    UnsupportedError,
)
from harq_models.common.interrupts import noticing_ctrl_c
from harq_models.model import Problem
from harq_models.solvers.judging import FAILED, NOT_RUN, UNSUPPORTED, Run, Solver, judge, name_of

Solvers: TypeAlias = Iterable[str | Solver] | Mapping[str, str | Solver]


def by_name(solvers: Solvers) -> dict[str, str | Solver]:
    if isinstance(solvers, Mapping):
        return dict(solvers)
    named: dict[str, str | Solver] = {}
    for solver in [solvers] if isinstance(solvers, str) or callable(solvers) else solvers:
        name = name_of(solver)
        if named.setdefault(name, solver) != solver:
            raise InputError(
                f"two solvers are called {name}; pass a dictionary of names to solvers"
            )
    return named


def run(name: str, solver: Solver, problem: Problem, *, search_grid: bool = False) -> Run:
    """Time a solver and `judge` its answer. Whatever stops it, short of Ctrl-C, is its result."""
    start = time.perf_counter()
    seconds = None
    try:
        with noticing_ctrl_c():
            start = time.perf_counter()
            answer = solver(problem)
            seconds = time.perf_counter() - start
        return judge(name, problem, answer, seconds, search_grid)
    except (Exception, SystemExit) as error:
        outcome = UNSUPPORTED if isinstance(error, UnsupportedError) else FAILED
        outcome = NOT_RUN if isinstance(error, MissingLibraryError) else outcome
        reason = f"{type(error).__name__}: {error}".removesuffix(": ")
        if isinstance(error, SolverError | UnsupportedError):
            reason = str(error)
        is_proven = getattr(error, "status", None) == InfeasibleError.status
        seconds = seconds or time.perf_counter() - start
        return Run(outcome, seconds, reason, error, is_proven=is_proven)

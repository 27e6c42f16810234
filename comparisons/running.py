"""Running a solver for `compare` or the benchmark: ours by name, and anyone's as a callable."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import TypeAlias

from harq_models.common import (
    InputError,
    MissingLibraryError,
    SolverError,
    UnsupportedError,
)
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
    start, seconds = time.perf_counter(), None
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
        return Run(outcome, seconds or time.perf_counter() - start, reason, error)


@contextmanager
def noticing_ctrl_c() -> Iterator[None]:
    """Raise `KeyboardInterrupt` after a block that swallowed one, as CasADi does."""
    usual, pressed = signal.getsignal(signal.SIGINT), []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def notice(number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            pressed.append(number)
            raise

    signal.signal(signal.SIGINT, notice)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt

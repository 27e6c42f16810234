"""Solvers as the harness and the benchmark take them: ours by name, and anyone's as a callable."""

import dataclasses
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import (
    InputError,
    MissingLibraryError,
    SolverError,
    UnsupportedError,
)
from harq_models.model.caveats import broken_limits, broken_requirements
from harq_models.model.evaluation import Evaluation, score
from harq_models.model.problem import Problem
from harq_models.model.schedules import checked_lengths
from harq_models.solvers.search.rounding import best_nearby, nearest
from harq_models.solvers.solution import Solution, solution_of

#: Returns a `Solution` or just lengths: whole ones are a schedule, and real ones a relaxed optimum.
Solver: TypeAlias = Callable[[Problem], Evaluation | ArrayLike]
Entrants: TypeAlias = Iterable[str | Solver] | Mapping[str, str | Solver]

_ROUNDING = 1e-10  # relative: the most that two evaluations of one schedule can differ


@dataclass(frozen=True)
class Run:
    """What came of giving one problem to one solver."""

    #: "answered", "failed", "unsupported" or "not run".
    outcome: str
    #: The time in the solver, without our rounding and checks.
    seconds: float
    solution: Solution | None = None
    #: The lengths just as they came, from a solver that returned nothing else.
    returned: tuple[float, ...] | None = None
    #: What the evaluator finds wrong with the solver's answer.
    faults: tuple[str, ...] = ()
    #: The bound that it claimed. `solution` goes without a bound that passes its own value.
    bound: float | None = None
    #: What stopped a solver that gave no answer.
    error: BaseException | None = None

    @property
    def reason(self) -> str:
        """Why there is no answer."""
        if isinstance(self.error, SolverError | UnsupportedError):
            return str(self.error)
        return f"{type(self.error).__name__}: {self.error}".removesuffix(": ")

    @property
    def we_rounded(self) -> bool:
        """Whether the solver gave only real lengths, so that the schedule is our work."""
        return bool(self.returned and self.solution and self.solution.relaxed)


def by_name(entrants: Entrants) -> dict[str, str | Solver]:
    if isinstance(entrants, Mapping):
        return dict(entrants)
    named: dict[str, str | Solver] = {}
    for entrant in [entrants] if isinstance(entrants, str) or callable(entrants) else entrants:
        name = entrant if isinstance(entrant, str) else getattr(entrant, "__name__", "solver")
        if named.setdefault(name, entrant) != entrant:
            raise InputError(
                f"two solvers are called {name}; pass a dictionary of names to solvers"
            )
    return named


def run(name: str, solver: Solver, problem: Problem, *, search_grid: bool = False) -> Run:
    """Time a solver and check its answer. Whatever stops it, short of Ctrl-C, is its result.

    Real lengths go to the nearest schedule. `search_grid` takes the best one nearby instead.
    """
    start, seconds = time.perf_counter(), None
    try:
        with noticing_ctrl_c():
            start = time.perf_counter()
            answer = solver(problem)
            seconds = time.perf_counter() - start
        if isinstance(answer, Solution):
            solution, returned = answer, None
            if (answer.bound or 0) < 0:
                # No value is negative, so 0 says as much, and a relative gap keeps its sign.
                solution = dataclasses.replace(answer, bound=0.0)
            found = faults(problem, solution)
        else:
            given = _as_returned(name, problem, answer)
            solution, returned = _solution_from(given, search_grid), given.lengths
            found = _faults_of(problem, given, on_grid=solution.relaxed is None)
        bound = solution.bound
        if _passes_own_value(solution):
            found.append(f"its bound {bound:.10g} passes its own value {solution.value:.10g}")
            solution = dataclasses.replace(solution, bound=None)
    except (Exception, SystemExit) as error:
        outcome = "unsupported" if isinstance(error, UnsupportedError) else "failed"
        outcome = "not run" if isinstance(error, MissingLibraryError) else outcome
        return Run(outcome, seconds or time.perf_counter() - start, error=error)
    solution = dataclasses.replace(solution, solver=name, seconds=seconds)
    return Run("answered", seconds, solution, returned, tuple(found), bound)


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


def rescored(problem: Problem, result: Evaluation) -> float:
    """The evaluator's value for a result's lengths, whatever the result claims."""
    threshold = result.wait_threshold if problem.wait else None
    return score(problem, np.array(result.lengths, dtype=float), threshold).value


def faults(problem: Problem, solution: Solution) -> list[str]:
    """What the evaluator finds wrong with a solution: a broken limit, or a false value."""
    found = _faults_of(problem, solution, on_grid=True)
    if solution.relaxed:
        found += _faults_of(problem, solution.relaxed, on_grid=False)
    return list(dict.fromkeys(found))


def _passes_own_value(solution: Solution) -> bool:
    """Such a solution cannot be shown, because its `gap` and `status` raise."""
    try:
        _ = solution.gap
    except SolverError:
        return True
    return False


def _faults_of(problem: Problem, result: Evaluation, on_grid: bool) -> list[str]:
    lengths = checked_lengths(problem, result.lengths)
    found = broken_limits(problem, lengths, on_grid)
    found += broken_requirements(score(problem, lengths, result.wait_threshold))
    value = rescored(problem, result)
    if not abs(result.value - value) <= _ROUNDING * value:
        found.append(f"it claims {result.value:.10g} for lengths that give {value:.10g}")
    return found


def _as_returned(name: str, problem: Problem, answer: Evaluation | ArrayLike) -> Evaluation:
    lengths = answer.lengths if isinstance(answer, Evaluation) else answer
    try:
        return score(problem, checked_lengths(problem, lengths))
    except InputError as error:
        raise SolverError(f"{name} returned no schedule: {error}") from None


def _solution_from(given: Evaluation, search_grid: bool) -> Solution:
    problem, lengths = given.problem, np.array(given.lengths, dtype=float)
    is_whole = (lengths % 1 == 0).all() and not search_grid
    if is_whole or len(lengths) not in problem.schedules.attempts:
        return Solution(**vars(given))
    schedule = best_nearby(problem, lengths) if search_grid else nearest(problem, lengths)
    how = "the best one near them" if search_grid else "the one nearest to them"
    note = f"the solver returned real lengths, and the schedule is ours: {how}"
    return solution_of(problem, schedule, relaxed=given, notes=(note,))

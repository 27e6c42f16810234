"""The one judge of a solver's answer, for `solve`, `compare` and the benchmark.

`judge` has the evaluator score the answer again and check its limits, and `gap_beyond` measures it
against the best value known. `compare` asks whether optima are the same, and the benchmark whether
a schedule is good enough. `solve` has no other answer to measure against, so it only checks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import InputError, SolverError, floats
from harq_models.model import Evaluation, Problem, score
from harq_models.model.caveats import broken_limits, broken_requirements
from harq_models.model.schedules import checked_lengths

from .search.attempts import TIE
from .search.rounding import best_nearby, nearest
from .solution import PROOF_GAP, Solution, solution_of

#: Returns a `Solution` or just lengths: whole ones are a schedule, and real ones a relaxed optimum.
Solver: TypeAlias = Callable[[Problem], Evaluation | ArrayLike]

#: The solver whose proofs the others are held to.
REFEREE = "exact"
#: What can become of a run. An answer is `SOLVED` until the benchmark finds it wanting.
SOLVED, FAILED, UNSUPPORTED, NOT_RUN = "solved", "failed", "unsupported", "not run"
_ROUNDING = 1e-10  # relative: the most that two evaluations of one schedule can differ


@dataclass(frozen=True)
class Run:
    """What came of giving one problem to one solver.

    All but `solution` and `error` are plain values, which can leave the solver's process.
    """

    outcome: str
    #: The time in the solver, without our rounding and checks.
    seconds: float
    #: Why there is no answer, and the exception behind that.
    reason: str = ""
    error: BaseException | None = None
    solution: Solution | None = None
    #: The schedule and any relaxed optimum, each with the evaluator's value for it.
    lengths: tuple[float, ...] = ()
    value: float = np.nan
    relaxed_lengths: tuple[float, ...] = ()
    relaxed_value: float = np.nan
    #: The lengths just as they came, from a solver that returned nothing else.
    returned: tuple[float, ...] = ()
    #: If those were real, how we made the schedule: "nearest" or "search".
    rounding: str | None = None
    #: What is wrong with the solver's own answer, and with our rounding of it.
    faults: tuple[str, ...] = ()
    rounding_faults: tuple[str, ...] = ()
    #: The bound that it claimed. `solution` goes without a bound that passes its own value.
    bound: float | None = None
    #: That the schedule is optimal, or else that there is none.
    is_proven: bool = False
    two_step: bool = False
    gains_from_waiting: bool = False

    @property
    def was_tried(self) -> bool:
        return self.outcome in (SOLVED, FAILED)

    @property
    def is_sound(self) -> bool:
        """Whether there is a schedule, and nothing is wrong with it."""
        return bool(self.lengths) and not (self.faults or self.rounding_faults)


def judge(
    name: str, problem: Problem, answer: Evaluation | ArrayLike, seconds: float, search_grid: bool
) -> Run:
    """Check a solver's answer, and take none of its figures on trust.

    Real lengths go to the nearest schedule. `search_grid` takes the best one nearby instead.
    """
    returned: tuple[float, ...] = ()
    rounding = None
    if isinstance(answer, Solution):
        # No value is negative, so a bound of 0 says as much, and a relative gap keeps its sign.
        solution = replace(answer, bound=answer.bound and max(answer.bound, 0.0))
    else:
        solution = _solution_from(name, problem, answer, search_grid)
        returned = (solution.relaxed or solution).lengths
        if solution.relaxed:
            rounding = "search" if search_grid else "nearest"
    relaxed = solution.relaxed
    bound = solution.bound
    of_schedule = faults(problem, solution)
    own = [] if rounding else of_schedule
    if relaxed:
        own += faults(problem, relaxed, on_grid=False)
    if bound is not None and solution.problem.goal.excess(solution.value, bound) < -PROOF_GAP:
        own.append(f"its bound {bound:.10g} passes its own value {solution.value:.10g}")
        solution = replace(solution, bound=None)  # Its `gap` and `status` would raise.
    return Run(
        SOLVED,
        seconds,
        solution=replace(solution, solver=name, seconds=seconds),
        lengths=solution.lengths,
        value=rescored(problem, solution).value,
        relaxed_lengths=relaxed.lengths if relaxed else (),
        relaxed_value=rescored(problem, relaxed).value if relaxed else np.nan,
        returned=returned,
        rounding=rounding,
        faults=tuple(dict.fromkeys(own)),
        rounding_faults=tuple(of_schedule if rounding else ()),
        bound=bound,
        is_proven=solution.is_proven,
        two_step=solution.two_step,
        gains_from_waiting=any(map(_gains_from_waiting, filter(None, [solution, relaxed]))),
    )


def name_of(solver: str | Solver) -> str:
    return solver if isinstance(solver, str) else getattr(solver, "__name__", "solver")


def checked_solution(solver: Solver, problem: Problem) -> Solution:
    """The answer of a user's solver, with the evaluator's figures. Any fault is an error."""
    name = name_of(solver)
    run = judge(name, problem, solver(problem), seconds=0, search_grid=False)
    if not (run.solution and run.is_sound):
        wrong = "; ".join(run.faults + run.rounding_faults)
        raise SolverError(f"the answer of {name}, rounded if it was real, is wrong: {wrong}")
    notes = run.solution.notes
    if run.bound:  # Only a better schedule could show it to be false, so it is no proof.
        notes += (f"{name} claims the bound {run.bound:.10g}; use compare to check it",)
    return replace(run.solution, **vars(rescored(problem, run.solution)), bound=None, notes=notes)


def gap_beyond(tolerance: float, problem: Problem, value: float | None, best: float) -> float:
    """How much worse `value` is than `best`, relatively, if by more than `tolerance`.

    Otherwise it is 0, as it is for a value that is missing: None, or NaN.
    """
    gap = 0 if value is None else problem.goal.excess(value, best)
    return gap if gap > tolerance else 0


def rescored(problem: Problem, result: Evaluation) -> Evaluation:
    """The evaluator's figures for a result's lengths, whatever the result claims."""
    threshold = result.wait_threshold if problem.wait else None
    return score(problem, floats(result.lengths), threshold)


def faults(problem: Problem, result: Evaluation, on_grid: bool = True) -> list[str]:
    """What the evaluator finds wrong with a result: a broken limit, or a false value."""
    lengths = checked_lengths(problem, result.lengths)
    found = broken_limits(problem, lengths, on_grid)
    found += broken_requirements(score(problem, lengths, result.wait_threshold))
    value = rescored(problem, result).value
    if not abs(result.value - value) <= _ROUNDING * value:
        found.append(f"it claims {result.value:.10g} for lengths that give {value:.10g}")
    return found


def _gains_from_waiting(result: Evaluation) -> bool:
    """Whether a result is better than its lengths would be without the problem's `wait`."""
    if not result.problem.wait:
        return False
    unwaiting = score(replace(result.problem, wait=False), floats(result.lengths))
    return result.age < unwaiting.age * (1 - TIE)


def _solution_from(
    name: str, problem: Problem, answer: Evaluation | ArrayLike, search_grid: bool
) -> Solution:
    """Whole lengths are a schedule, and real ones a relaxed optimum, which we round."""
    try:
        lengths = checked_lengths(
            problem, answer.lengths if isinstance(answer, Evaluation) else answer
        )
        given = score(problem, lengths)
    except InputError as error:
        raise SolverError(f"{name} returned no schedule: {error}") from None
    is_whole = (lengths % 1 == 0).all() and not search_grid
    if is_whole or len(lengths) not in problem.schedules.attempts:
        return Solution(**vars(given))
    schedule = best_nearby(problem, lengths) if search_grid else nearest(problem, lengths)
    how = "the best one near them" if search_grid else "the one nearest to them"
    note = f"the solver returned real lengths, and the schedule is ours: {how}"
    return solution_of(problem, schedule, relaxed=given, notes=(note,))

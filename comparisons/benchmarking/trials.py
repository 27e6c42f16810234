"""Timed runs of one solver within its time limit, and their score against the referee's answer."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from harq_models.common import SolverError
from harq_models.comparisons import entrants
from harq_models.comparisons.agreement import gains_from_waiting
from harq_models.comparisons.benchmarking.lineup import Entrant
from harq_models.comparisons.benchmarking.workers import OutOfTime, Worker
from harq_models.model.evaluation import Evaluation
from harq_models.model.problem import Problem
from harq_models.solvers.search.attempts import TIE
from harq_models.solvers.solution import PROOF_GAP

#: A solver is stopped this many seconds after its limit, which leaves time to check its answer.
_GRACE = 0.25
_LEFT_OUT = "a default run gives it a sample of the problems; name it as a solver to run them all"
#: A schedule this close to the referee's, relatively, is a success. Rounding costs far less.
SUCCESS_GAP = 1e-3


class Scored(NamedTuple):
    """Lengths, and the evaluator's value for them."""

    lengths: list[float]
    value: float


class Answer(NamedTuple):
    """An `entrants.Run` as plain values, which can leave the solver's process."""

    outcome: str
    seconds: float
    #: Why there is no answer, or what is wrong with it.
    reason: str = ""
    schedule: Scored | None = None
    #: The real lengths behind the schedule, and how we rounded them if the solver did not.
    real: Scored | None = None
    rounding: str | None = None
    #: The bound that the solver claimed, which may be false.
    bound: float | None = None
    is_proven: bool = False
    two_step: bool = False
    gains_from_waiting: bool = False


class Contender:
    """An entrant, ready to be given its `problems` by name. It is not run on others."""

    def __init__(
        self, name: str, entrant: Entrant, problems: Mapping[str, Problem], in_this_process: bool
    ) -> None:
        self.name, self._entrant, self._problems = name, entrant, problems
        self._worker = Worker(self._solve, in_this_process)

    def answer(self, problem: str) -> Answer:
        if problem not in self._problems:
            return Answer("not run", 0.0, _LEFT_OUT)
        limit, start = self._entrant.time_limit, time.perf_counter()
        try:
            answer = self._worker.call(problem, limit + _GRACE)
            if answer.seconds <= limit or answer.outcome in ("unsupported", "not run"):
                return answer
        except SolverError as error:
            return Answer("failed", time.perf_counter() - start, str(error))
        except OutOfTime:
            pass
        reason = f"stopped at the time limit of {limit:g} s"
        return Answer("failed", time.perf_counter() - start, reason)

    def close(self) -> None:
        self._worker.close()

    def _solve(self, name: str) -> Answer:
        problem, searches = self._problems[name], self._entrant.search_grid
        run = entrants.run(self.name, self._entrant.solver, problem, search_grid=searches)
        if (solution := run.solution) is None:
            return Answer(run.outcome, run.seconds, run.reason)

        def rescored(result: Evaluation) -> Scored:
            return Scored(list(result.lengths), entrants.rescored(problem, result))

        faults = run.faults
        if run.we_rounded and not faults:
            faults = tuple(f"once rounded, {each}" for each in entrants.faults(problem, solution))
        return Answer(
            run.outcome,
            run.seconds,
            reason="; ".join(faults),
            schedule=rescored(solution),
            real=rescored(solution.relaxed) if solution.relaxed else None,
            rounding=("search" if searches else "nearest") if run.we_rounded else None,
            bound=run.bound,
            is_proven=solution.is_proven,
            two_step=solution.two_step,
            gains_from_waiting=gains_from_waiting(solution),
        )


class Trial:
    """A contender's runs on one problem: its last answer, with the least of the times."""

    def __init__(self, contender: Contender, problem: str) -> None:
        self._contender, self._problem, self._spent = contender, problem, 0.0
        self.answer = self._run()

    def repeat_within(self, seconds: float) -> None:
        """Run again, unless there was no answer or the runs have taken `seconds` already."""
        if self.answer.schedule and not self.answer.reason and self._spent < seconds:
            least, self.answer = self.answer.seconds, self._run()
            if self.answer.schedule:
                self.answer = self.answer._replace(seconds=min(least, self.answer.seconds))

    def _run(self) -> Answer:
        start = time.perf_counter()
        answer = self._contender.answer(self._problem)
        self._spent += time.perf_counter() - start
        return answer


def scored(problem: Problem, answer: Answer, referee: Answer) -> dict[str, Any]:
    """A solver's row. Where the referee has no bound, the row has no gap."""
    if referee.schedule is None or referee.reason:
        raise SolverError(f"exact gave no schedule to score the solvers against: {referee.reason}")
    row = {
        "outcome": answer.outcome,
        "seconds": answer.seconds if answer.outcome in ("answered", "failed") else None,
        "bound": referee.bound,
        "proven": referee.is_proven,
        **dict.fromkeys(["value", "gap", "lengths", "returned", "rounded", "rounding"]),
        "reason": answer.reason,
    }
    schedule, real = answer.schedule, answer.real
    if schedule is None:
        return row
    if answer.two_step and answer.bound is None and referee.gains_from_waiting:
        reason = "it does not choose lengths and threshold together"
        return row | {"outcome": "unsupported", "reason": reason}

    excess, best = problem.goal.excess, referee.schedule.value
    # Real lengths that are worse than a schedule are no relaxed optimum, however well they round.
    result = real if real and excess(real.value, best) > TIE else schedule
    wrong = [answer.reason] if answer.reason else []
    target = "the optimum" if referee.is_proven else "the best schedule known"
    if answer.bound is not None and excess(answer.bound, best) > PROOF_GAP:
        wrong.append(f"its bound {answer.bound:.10g} is false, since {target} is {best:.10g}")
    if (miss := excess((real or schedule).value, best)) > SUCCESS_GAP:
        wrong.append(f"it stops {miss:.2%} from {target}")
    elif (miss := excess(schedule.value, best)) > SUCCESS_GAP:
        wrong.append(f"once rounded, its lengths are {miss:.2%} from {target}")
    return row | {
        "outcome": "failed" if wrong else "solved",
        "value": result.value,
        "gap": None if referee.bound is None else max(excess(result.value, referee.bound), 0.0),
        "lengths": result.lengths,
        "returned": real.lengths if real and answer.rounding else schedule.lengths,
        "rounded": schedule.lengths if answer.rounding else None,
        "rounding": answer.rounding,
        "reason": "; ".join(wrong) or None,
    }

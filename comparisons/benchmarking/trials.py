"""One problem of the benchmark: the solvers' timed runs on it, and the row that each run earns."""

import time
from collections.abc import Sequence
from dataclasses import replace

from harq_models.common import Record, SolverError
from harq_models.model import Problem
from harq_models.solvers.judging import FAILED, UNSUPPORTED, Run, gap_beyond
from harq_models.solvers.search.attempts import TIE
from harq_models.solvers.solution import PROOF_GAP

from .sets.main import RATIO_PROBLEMS
from .solvers import TimedSolver

#: A schedule this close to the referee's, relatively, is a success. It is far looser than the
#: tolerance of `compare`, as a local solver's schedule is a rounding, which need not be the best.
SUCCESS_GAP = 1e-3
#: The outcome in place of a failure, where the referee has no schedule either.
NO_SCHEDULE = "no schedule"
#: Repeats stop after this many seconds. A target on a ratio of times needs more of them.
_BUDGET, _BUDGET_FOR_RATIOS = 0.1, 1.5


def take_turns(solvers: Sequence[TimedSolver], problem: str, repeats: int) -> dict[str, Run]:
    """Each solver's last run, with the least of its times. One that goes wrong is not run again.

    Taking turns exposes every solver to the same changes in the machine's speed.
    """
    runs: dict[str, Run] = {}
    time_left = dict.fromkeys(solvers, _BUDGET_FOR_RATIOS if problem in RATIO_PROBLEMS else _BUDGET)
    for _ in range(repeats):
        for solver in solvers:
            start = time.perf_counter()
            run = solver.run(problem)
            time_left[solver] -= time.perf_counter() - start
            least = min(run.seconds, runs.get(solver.name, run).seconds)
            runs[solver.name] = replace(run, seconds=least) if run.lengths else run
        solvers = [each for each in solvers if runs[each.name].is_sound and time_left[each] > 0]
    return runs


def row_of(problem: Problem, run: Run, referee: Run) -> Record:
    """A solver's row. Where the referee has no bound, the row has no gap.

    Where it has no schedule, as on an infeasible problem, an answer need only keep to the limits.
    """
    if referee.faults:
        raise SolverError(f"exact is wrong, so it can score no solver: {'; '.join(referee.faults)}")
    row = {
        "outcome": run.outcome,
        "seconds": run.seconds if run.was_tried else None,
        "bound": referee.bound,
        "proven": referee.is_proven,
        **dict.fromkeys(["value", "gap", "lengths", "returned", "rounded", "rounding"]),
        "reason": run.reason,
    }
    if not run.lengths:
        is_excused = run.outcome == FAILED and not referee.lengths
        return row | {"outcome": NO_SCHEDULE} if is_excused else row
    if run.two_step and run.bound is None and referee.gains_from_waiting:
        reason = "it does not choose lengths and threshold together"
        return row | {"outcome": UNSUPPORTED, "reason": reason}

    lengths = run.lengths
    value = run.value
    # Real lengths that are worse than a schedule are no relaxed optimum, however well they round.
    if gap_beyond(TIE, problem, run.relaxed_value, referee.value):
        lengths = run.relaxed_lengths
        value = run.relaxed_value
    wrong = _shortcomings(problem, run, referee)
    return row | {
        "outcome": FAILED if wrong else run.outcome,
        "value": value,
        "gap": None
        if referee.bound is None
        else max(problem.goal.excess(value, referee.bound), 0.0),
        "lengths": list(lengths),
        "returned": list(run.returned or run.lengths),
        "rounded": list(run.lengths) if run.rounding else None,
        "rounding": run.rounding,
        "reason": "; ".join(wrong) or None,
    }


def _shortcomings(problem: Problem, run: Run, referee: Run) -> list[str]:
    best = referee.value
    target = "the optimum" if referee.is_proven else "the best schedule known"
    wrong = list(run.faults) or [f"once rounded, {each}" for each in run.rounding_faults]
    if gap_beyond(PROOF_GAP, problem, run.bound, best):
        wrong.append(f"its bound {run.bound:.10g} is false, since {target} is {best:.10g}")
    unrounded = run.relaxed_value if run.relaxed_lengths else run.value
    if miss := gap_beyond(SUCCESS_GAP, problem, unrounded, best):
        wrong.append(f"it stops {miss:.2%} from {target}")
    elif miss := gap_beyond(SUCCESS_GAP, problem, run.value, best):
        wrong.append(f"once rounded, its lengths are {miss:.2%} from {target}")
    return wrong

"""What the outside solvers of the relaxed problem share: its formulas, starts and search over m.

Each minimises the ratio itself. Where the sender may idle, the threshold is one more variable, and
the duty cycle is a constraint. None takes the violation: it is only piecewise smooth, and its
optima sit on the kinks.
"""

import time
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from harq_models.common import Algebraic, Floats, SolverError, UnsupportedError
from harq_models.model import Moments, Problem, Rounds, SmoothObjective, figures, starting_schedules
from harq_models.solvers.search.attempts import relaxed_attempts, search_attempts

#: A function that returns the seconds that are left, and raises once there are none.
TimeLeft: TypeAlias = Callable[[], float]
#: From starting points, as `variables_at` makes them, to the points at which it converged.
LocalSolver: TypeAlias = Callable[[Problem, list[Floats], TimeLeft], Iterable[Floats]]

#: Waiting beyond what the duty cycle needs counts as a gain from this much, relatively.
_GAIN = 1e-6


def best_lengths(
    solver: LocalSolver, problem: Problem, time_limit: float, starts: int = 1
) -> Floats:
    """The best real lengths that `solver` reaches from so many starts for each m."""
    deadline = time.perf_counter() + time_limit
    attempts = relaxed_attempts(problem)
    best: dict[int, Floats] = {}

    def time_left() -> float:
        if (left := deadline - time.perf_counter()) <= 0:
            raise SolverError(f"stopped at the time limit of {time_limit:g} s")
        return left

    def lengths_for(m: int) -> Floats:
        points = [variables_at(problem, each) for each in starting_schedules(problem, m)[:starts]]
        with np.errstate(all="ignore"):  # A trial step may go where nothing is delivered.
            found = list(solver(problem, points, time_left))
        time_left()
        if not found:
            raise SolverError(f"no start converged for m = {m}")
        schedules = np.array([problem.schedules.relaxed.project(x[:m]) for x in found])
        i = int(Rounds.unchecked(problem, schedules).cost.argmin()) if len(found) > 1 else 0
        if has_threshold(problem) and not problem.chooses_threshold:
            _refuse_chosen_waiting(problem, schedules[i], found[i][m])
        best[m] = schedules[i]
        return best[m]

    if len(attempts) == 1:
        return lengths_for(attempts[0])
    return best[
        search_attempts(attempts, lambda m: float(Rounds.unchecked(problem, lengths_for(m)).cost))
    ]


def has_threshold(problem: Problem) -> bool:
    """Whether the waiting threshold follows the lengths among the variables."""
    return problem.chooses_threshold or problem.max_duty_cycle is not None


def variables_at(problem: Problem, lengths: Floats) -> Floats:
    if not has_threshold(problem):
        return lengths
    rounds = Rounds.unchecked(problem, lengths)
    # Below the shortest round the threshold has no effect, and so no gradient.
    return np.append(lengths, max(rounds.wait_threshold, rounds.table.decoded.duration[0]))


def bounds(problem: Problem, attempts: int) -> tuple[Floats, Floats]:
    """The least and greatest value of each variable."""
    low, high = problem.schedules.relaxed.ranges(attempts)
    return (np.append(low, 0), np.append(high, np.inf)) if has_threshold(problem) else (low, high)


def cost(problem: Problem, mean: Moments) -> Algebraic:
    objective = problem.goal
    assert isinstance(objective, SmoothObjective)
    return objective.ratio(mean, problem).value


def duty_slack(problem: Problem, mean: Moments) -> Algebraic:
    """The slack of the duty cycle's constraint, E[R] - E[B] / max_duty_cycle >= 0."""
    sent, duration = figures.duty_cycle(mean)
    return duration - sent / problem.max_duty_cycle


def _refuse_chosen_waiting(problem: Problem, lengths: Floats, threshold: float) -> None:
    """Without `wait` the threshold must be the least that keeps the duty cycle.

    The peers leave it free, which is the same problem only where a longer wait gains nothing.
    """
    least = Rounds.unchecked(problem, lengths)
    chosen = Rounds.unchecked(problem, lengths, threshold=threshold)
    if threshold > least.wait_threshold and chosen.cost < least.cost * (1 - _GAIN):
        raise UnsupportedError(
            "the peers cannot honour max_duty_cycle without wait, where waiting would pay"
        )

"""The solver `sdo`."""

from harq_models.model import FIELDS_WITH_IDLING, Abilities, Problem, SmoothObjective
from harq_models.solvers.search.rounding import rounded_solution
from harq_models.solvers.solution import Solution, in_two_steps

from .fixed_point import relaxed_optimum
from .surrogate import with_surrogate

ABILITIES = Abilities(
    fields=FIELDS_WITH_IDLING,
    exceptions={
        # There g is flat over the last attempts, so they say nothing of the ones before.
        "objective = throughput under protocol = continuous": lambda problem: (
            problem.sender.overruns and not problem.goal.uses_delivery_time
        )
    },
)


def solve(problem: Problem) -> Solution:
    if problem.chooses_threshold:
        return in_two_steps(problem, solve)
    objective = problem.goal
    assert isinstance(objective, SmoothObjective)
    relaxed, passes = relaxed_optimum(problem, lambda mean: objective.ratio(mean, problem).value)
    # The surrogate may choose the lengths, but every figure reported is the true curve's.
    return rounded_solution(problem, relaxed, guide=with_surrogate(problem), iterations=passes)

"""The named expressions that the relaxed block and the integer block both offer."""

from collections.abc import Callable, Container, Iterable
from typing import Any

import pyomo.environ as pyo

from harq_models.common import Algebraic
from harq_models.model import OBJECTIVES, Moments, Problem, SmoothObjective, figures


class _SmoothObjectives:
    def __contains__(self, name: object) -> bool:
        return isinstance(OBJECTIVES.get(str(name)), SmoothObjective)


#: A block takes its objective from `SmoothObjective.ratio`, so it can state any that has one.
SMOOTH_OBJECTIVES: Container[str] = _SmoothObjectives()


def add_figures(
    block: Any,
    problem: Problem,
    mean: Moments,
    expression: Callable[[Algebraic], Algebraic] = lambda figure: figure,
) -> None:
    """Add the age and the other figures, by the model's formulas in the moments `mean`.

    If those moments are not Pyomo expressions, `expression` converts each result to one.
    """
    objective = problem.goal
    assert isinstance(objective, SmoothObjective)
    age = figures.age(mean)
    cost = objective.ratio(mean, problem)
    named = {
        "age_numerator": age.numerator,
        "age_denominator": age.denominator,
        "age": age.value,
        "peak_age": figures.peak_age(mean).value,
        "duty_cycle": figures.duty_cycle(mean).value,
        "numerator": cost.numerator,
        "denominator": cost.denominator,
        "objective_value": cost.denominator / cost.numerator if objective.maximise else cost.value,
    }
    if problem.curve.k is not None:
        named["throughput"] = figures.throughput(mean, problem.curve.k).value
    for name, figure in named.items():
        block.add_component(name, pyo.Expression(expr=expression(figure)))


def add_round_figures(block: Any, busy: Moments, mean_attempts: Algebraic) -> None:
    """Add the figures of one round, whose moments with no idle time are `busy`."""
    block.first_moment = pyo.Expression(expr=busy.duration)
    block.second_moment = pyo.Expression(expr=busy.duration_squared)
    block.mean_attempts = pyo.Expression(expr=mean_attempts)
    block.failure_probability = pyo.Expression(expr=block.nack_probability[block.attempts.last()])


def for_each_attempt(block: Any, values: Iterable[Algebraic]) -> Any:
    # A dictionary stands in for a rule, because a model that holds a lambda does not pickle.
    return pyo.Expression(block.attempts, rule=dict(enumerate(values, 1)))

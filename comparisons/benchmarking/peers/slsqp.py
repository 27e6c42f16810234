"""SciPy's SLSQP on the relaxed problem, with exact gradients and well-scaled variables."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from harq_models.common import Floats, Record
from harq_models.model import FIELDS_WITH_IDLING, Abilities, Problem, tabulate

from . import relaxed

LIBRARY = "scipy.optimize"
ABILITIES = Abilities(fields=FIELDS_WITH_IDLING)

#: Relative, in the cost: the 1e-8 of `compare`, with a margin.
_TOLERANCE = 1e-9
#: A round's mean length has a second derivative in N_f of about this times the density there.
_CURVATURE = 4.0
#: Where S is flat the density gives no scale, so it counts as at least this over the length.
_LEAST_DENSITY = 1e-3
#: The complex step f'(x) = Im f(x + ih) / h has no cancellation (Squire and Trapp, 1998).
#: The real step is for a forward difference.
_COMPLEX_STEP, _REAL_STEP = 1e-30j, 1e-7


def _from_each(
    problem: Problem, starts: list[Floats], time_left: relaxed.TimeLeft
) -> Iterator[Floats]:
    from scipy.optimize import Bounds, minimize

    for start in starts:
        model = ScaledModel(problem, start, time_left)
        result = minimize(
            lambda x, model=model: model.at(x).cost,
            start / model.unit,
            jac=lambda x, model=model: model.at(x).gradient,
            method="SLSQP",
            bounds=Bounds(model.low / model.unit, model.high / model.unit),
            constraints=model.constraints(),
            options={"ftol": _TOLERANCE * start[0], "maxiter": 1000},
        )
        if result.success:
            yield result.x * model.unit


solve = partial(relaxed.best_lengths, _from_each)


class Values(NamedTuple):
    cost: float
    gradient: Floats
    #: Of the duty cycle's constraint, if there is one.
    slack: float | None = None
    slack_gradient: Floats | None = None


class ScaledModel:
    """The problem, scaled so that its Hessian is near the identity, SLSQP's first estimate."""

    def __init__(self, problem: Problem, start: Floats, time_left: relaxed.TimeLeft) -> None:
        self._problem = problem
        self._time_left = time_left
        self._idles = relaxed.has_threshold(problem)
        self._m = m = len(start) - self._idles
        self.low, self.high = relaxed.bounds(problem, m)
        density = np.maximum(problem.curve.density(start[:m]), _LEAST_DENSITY / start[:m])
        self.unit = np.sqrt(start)
        self.unit[:m] = (_CURVATURE * density) ** -0.5
        # Idling under retransmit counts whole failed rounds, which complex numbers cannot.
        counts_rounds = self._idles and problem.rule.keeps_update
        self._step = _REAL_STEP if counts_rounds else _COMPLEX_STEP
        # The first row stays where it is, and each other moves one variable.
        self._moves = np.eye(len(start) + 1, len(start), -1) * (self._step * self.unit)
        self._size = start[0]
        self._scale = 0.0
        self._point = b""

    def at(self, x: Floats) -> Values:
        if (point := x.tobytes()) != self._point:
            self._time_left()
            self._values = self._evaluate(x)
            self._point = point
        return self._values

    def constraints(self) -> list[Record]:
        least, most = self._problem.schedules.relaxed.increment
        # Each row takes the variables to one increment, which must be at least its floor.
        rows: Any = np.diff(np.diag(self.unit)[: self._m], axis=0)
        floor = np.full(len(rows), least)
        if self._problem.max_increment:
            floor = np.repeat([least, -most], len(rows))
            rows = np.vstack([rows, -rows])
        found = [(lambda x: rows @ x - floor, lambda _: rows)] if rows.size else []
        if self._problem.max_duty_cycle is not None:
            found.append((lambda x: self.at(x).slack, lambda x: self.at(x).slack_gradient))
        return [{"type": "ineq", "fun": value, "jac": slopes} for value, slopes in found]

    def _evaluate(self, x: Floats) -> Values:
        problem = self._problem
        rule = problem.rule
        m = self._m
        point = np.minimum(np.maximum(x * self.unit, self.low), self.high)
        nack = problem.curve.nack(point[:m]) - problem.curve.density(point[:m]) * self._moves[:, :m]
        moved = point + self._moves
        table = tabulate(problem, moved[:, :m], nack)
        mean = rule.moments_at(table, moved[:, m]) if self._idles else rule.moments(table)
        costs = relaxed.cost(problem, mean)
        # The first cost sets the scale: every objective then counts in symbols.
        self._scale = self._scale or self._size / costs[0].real
        values = self._with_gradient(costs * self._scale)
        if problem.max_duty_cycle is not None:
            values += self._with_gradient(relaxed.duty_slack(problem, mean))
        return Values(*values)

    def _with_gradient(self, values: Any) -> list[Any]:
        return [values[0].real, ((values[1:] - values[0]) / self._step).real.copy()]

"""A Pyomo model as IPOPT's problem, solved until the KKT conditions hold."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder

from harq_models.common import Floats, InputError, Record, SolverError, floats

from .components import (
    Instance,
    Multipliers,
    Ranges,
    Scales,
    current_ranges,
    guesses,
    merged,
    offered_options,
    refuse_discrete,
    refuse_unknown_components,
    suffixes_named,
)
from .engine import Engine, RunResult, Status, number
from .kkt import STEEPEST, Point
from .rescaling import TOLERANCE, Runs
from .tape import Tape, Undefined

#: IPOPT prints nothing, takes no options from a stray ipopt.opt, and gets its scales from us.
_PLAIN = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "nlp_scaling_method": "user-scaling",
}
#: As in IPOPT's own scaling, no function is scaled by less than this.
_LEAST_SCALE = 1e-8


class Program:
    """Minimise `objective` under a model's active constraints.

    It is compiled once. Each solve takes up the current values of variables and parameters, and
    the current bounds of variables and constraints.

    IPOPT's stock options are overruled by the blocks' `ipopt_options`, those by `defaults`, and
    those by the user's `options`. With `falls_back`, a solve that fails is tried without the
    blocks' options, which may not suit the rest of the model.
    """

    def __init__(
        self,
        model: Any,
        objective: Any,
        options: Record | None = None,
        *,
        defaults: Record | None = None,
        watched: Sequence[Any] = (),
        falls_back: bool = False,
    ) -> None:
        refuse_unknown_components(model)
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._tape = Tape([objective, *(each.body for each in self.constraints)], watched)
        self.engine = Engine(self._tape)
        self.variables = self._tape.variables
        refuse_discrete(self.variables)
        self._offered = offered_options(model)
        self._falls_back = falls_back
        self._defaults = defaults or {}
        self._options = options or {}
        self._factors = merged(suffixes_named(model, "scaling_factor"))
        # It finds the factor of a whole indexed component, and else the innermost block's default.
        self._finder = SuffixFinder("scaling_factor", context=model)
        self._columns = np.array([self.scaling_factor(each) or 1.0 for each in self.variables])
        self._rows = np.array([self.scaling_factor(each) or np.nan for each in self.constraints])

    def solve(
        self,
        objective_scale: float | None = None,
        multipliers: Sequence[Floats] = (),
        loads: bool = True,
        **options: Any,
    ) -> RunResult:
        """Leave the last iterate in the variables, if it `loads`. `options` overrule the rest."""
        instance = self._read(objective_scale)
        if all(instance.bounds.low >= instance.bounds.high):
            result = self._without_freedom(instance.start, instance.limits)
        else:
            chosen = self._defaults | self._options | options
            runs = Runs(self.engine, instance, self._options)
            scales = self._first_scales(instance.start, objective_scale)
            result = runs.solve(scales, _PLAIN | self._offered | chosen, multipliers)
            if self._falls_back and self._offered and runs.may_retry(result):
                # The blocks' functions may be undefined outside their bounds.
                stock = _PLAIN | {"bound_relax_factor": 0.0} | chosen
                result = runs.solve(scales, stock, multipliers)
        if loads:
            for variable, value in zip(self.variables, result.x.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        return result

    def unsolved(self, status: Status, message: str) -> RunResult:
        """The result of a solve that could not begin. A variable with no value counts as 0."""
        x = floats([variable.value or 0.0 for variable in self.variables])
        zeros = np.zeros(len(x))
        multipliers = Multipliers(np.zeros(len(self.constraints)), zeros, zeros)
        return RunResult(status, message, 0, x, math.nan, multipliers)

    def watched(self) -> list[float]:
        """The watched expressions where the next solve would start."""
        self._tape.read_parameters()
        self._tape.evaluate(self._start(current_ranges(self.variables)))
        return [self._tape.slots[slot] for slot in self._tape.watched]

    def objective_size(self) -> float:
        """How much the objective changes about the point where the next solve would start."""
        instance = self._read(None)
        try:
            return Point(instance, instance.start).size
        except Undefined:
            return math.inf

    def scaling_factor(self, component: Any) -> float | None:
        """The size of its factor, which may be a parameter or an expression. 0 counts as none."""
        factor = self._factors.get(component, self._finder.find(component))
        if factor is None:
            return None
        with suppress(TypeError, ValueError, AttributeError):
            if math.isfinite(size := float(pyo.value(factor, exception=False))):
                return abs(size) or None
        raise InputError(
            f"the scaling_factor of {component.name} must be a finite number, or a parameter that "
            f"has one as its value, got {factor}; correct it or remove it"
        )

    def check(self, result: RunResult) -> None:
        if not result.converged:
            raise self.failure(
                f"IPOPT did not converge: {result.message} Check that the constraints can all "
                "hold, or try another start or another solver"
            )

    def failure(self, message: str) -> SolverError:
        """An error that carries the last iterate."""
        return SolverError(message, {variable.name: variable.value for variable in self.variables})

    def _read(self, objective_scale: float | None) -> Instance:
        self._tape.read_parameters()
        bounds = current_ranges(self.variables)
        limits = current_ranges(self.constraints)
        # A constraint on fixed variables may hold with no slack, which a barrier cannot take.
        rows, columns = self._tape.jacobian_pattern
        freedom = np.bincount(rows, (bounds.low < bounds.high)[columns], 1 + len(self.constraints))
        x = self._start(bounds)
        if not freedom[1:].all():
            holds = (freedom[1:] == 0) & self._holding(x, limits)
            limits.low[holds], limits.high[holds] = -math.inf, math.inf
        units = Scales(
            objective_scale or 1.0, self._columns, np.where(self._rows > 0, self._rows, 1.0)
        )
        return Instance(self._tape, x, bounds, limits, units)

    def _start(self, bounds: Ranges) -> Floats:
        given = floats([variable.value for variable in self.variables])
        given, is_unset = np.clip(given, *bounds), np.isnan(given)
        if not is_unset.any():
            return given
        starts = [np.where(is_unset, guess, given) for guess in guesses(bounds)]
        return next((x for x in starts if np.isfinite(self._values(x)).all()), starts[0])

    def _values(self, x: Floats) -> Floats:
        """The objective and the constraints' bodies, or NaNs if any of them is undefined."""
        try:
            return self._tape.evaluate(x)
        except Undefined:
            return np.full(1 + len(self.constraints), np.nan)

    def _holding(self, x: Floats, limits: Ranges) -> Any:
        bodies = self._values(x)[1:]
        return np.maximum(limits.low - bodies, bodies - limits.high) <= TOLERANCE / 10

    def _without_freedom(self, x: Floats, limits: Ranges) -> RunResult:
        """IPOPT refuses a model in which nothing can move."""
        objective = float(self._values(x)[0])
        if math.isnan(objective):
            status = Status.INVALID_NUMBER
            message = "A function is undefined at the only point."
        elif self._holding(x, limits).all():
            status = Status.SOLVED
            message = "Nothing can move."
        else:
            status = Status.INFEASIBLE
            message = "The model is infeasible."
        result = self.unsolved(status, message)
        return result._replace(x=x, objective=objective, converged=status == Status.SOLVED)

    def _first_scales(self, x: Floats, objective: float | None) -> Scales:
        """The `scaling_factor` suffixes, and for a function without one, IPOPT's own rule."""
        scales = np.append(objective or np.nan, self._rows)
        if np.isnan(scales).any():
            cap = number(self._options, "nlp_scaling_max_gradient", STEEPEST)
            steepest = np.full(len(scales), cap)
            if np.isfinite(self._values(x)).all():  # If not, IPOPT first moves x off its bounds.
                rows, columns = self._tape.jacobian_pattern
                np.fmax.at(steepest, rows, np.abs(self._tape.jacobian()) / self._columns[columns])
            scales = np.where(np.isnan(scales), np.maximum(cap / steepest, _LEAST_SCALE), scales)
        return Scales(float(scales[0]), self._columns, scales[1:])

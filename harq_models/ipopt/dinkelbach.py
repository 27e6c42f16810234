"""Dinkelbach's method, which minimises a ratio N(x)/D(x) with D > 0 as a sequence of differences:

    x <- argmin N(x) - rho D(x),    rho <- N(x)/D(x),

until the least difference is 0. See Dinkelbach, "On Nonlinear Fractional Programming" (1967).
"""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name

from harq_models.common import InputError, MissingLibraryError, Record, SolverError

from .program import Program
from .steps import DinkelbachStep
from .tape import Undefined

#: The loop stops when the ratio changes by less than this, relatively. It converges
#: superlinearly, so the last solution is much closer than that.
_TOLERANCE = 1e-10
_MOST_STEPS = 50
#: The difference is scaled to about 1. An attempt of probability p is then placed to about
#: tol / p, and `compare` checks attempts down to p = 1e-6.
_OPTIONS = {"tol": 1e-12, "acceptable_tol": 1e-10, "acceptable_iter": 12}
#: A step is warm-started if the square of its `distance` is below this. IPOPT then begins where the
#: last step ended, and does not push that point away from the bounds.
_NEAR = 1e-7
_WARM = {
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "slack_bound_push": 1e-8,
    "slack_bound_frac": 1e-8,
    "bound_mult_init_method": "mu-based",
}
#: A relative tolerance cannot be met where the optimal ratio is 0. So for a ratio below this, the
#: scale is at least this share of the denominator, or of the difference's variation if smaller.
_SMALL_RATIO = 1e-3
#: For another solver the numerator is scaled to this, so an absolute gap of 1e-6 is 1e-10 of it.
_NUMERATOR_SIZE = 1e4
_UNSETTLED = (
    f"Dinkelbach's method did not settle in {_MOST_STEPS} steps; check that the ratio is bounded "
    "below, or try another start"
)


class Fraction:
    """numerator / denominator, to be minimised under a model's constraints."""

    def __init__(
        self,
        model: Any,
        numerator: Any,
        denominator: Any,
        options: Record | None = None,
        *,
        falls_back: bool = False,
    ) -> None:
        self._rho = pyo.Param(mutable=True, initialize=0.0)
        self._rho.construct()
        self.program = Program(
            model,
            numerator - self._rho * denominator,
            options,
            defaults=_OPTIONS,
            watched=[numerator, denominator],
            falls_back=falls_back,
        )
        self.iterations = 0

    def ratio(self) -> float:
        """The ratio at the variables' current values."""
        numerator, denominator = self._values()
        return numerator / denominator

    def step(self, ratio: float, distance: float = 1.0, **options: Any) -> DinkelbachStep:
        """Minimise numerator - ratio * denominator, from the variables' current values.

        `distance` is how far the ratio has moved, relatively, since they were last optimal. A
        barrier much larger than its square would undo the work of that solve.
        """
        numerator, denominator = self._values()
        if distance < _NEAR**0.5:
            options = _WARM | options | {"mu_init": max(distance**2, _OPTIONS["tol"] / 10)}
        self._rho.set_value(ratio)
        scale = self._scale(max(abs(numerator), abs(ratio) * denominator), denominator)
        result = self.program.solve(1 / scale, **options)
        self.iterations += result.iterations
        self.program.check(result)
        return DinkelbachStep(ratio, result.objective, result.iterations)

    def minimise(self) -> list[DinkelbachStep]:
        """Step until the least difference is zero."""
        history = []
        ratio = self.ratio()
        distance = 1.0
        for _ in range(_MOST_STEPS):
            history.append(self.step(ratio, distance))
            numerator, denominator = self._values()
            distance = abs(numerator - ratio * denominator) / self._scale(numerator, denominator)
            if distance <= _TOLERANCE:
                return history
            ratio = numerator / denominator
        raise self.program.failure(_UNSETTLED)

    def _scale(self, numerator: float, denominator: float) -> float:
        """The scale against which a difference counts as small, at the current point."""
        if (size := abs(numerator)) >= _SMALL_RATIO * denominator:
            return size
        return max(size, _SMALL_RATIO * min(self.program.objective_size(), denominator)) or 1

    def _values(self) -> tuple[float, float]:
        try:
            numerator, denominator = self.program.watched()
        except Undefined as error:
            raise self.program.failure(
                f"the ratio is undefined ({error}); try another start"
            ) from None
        if not denominator > 0:
            raise self.program.failure(
                f"Dinkelbach's method needs a positive denominator, got {denominator:g}; "
                "start where it is positive, and constrain it to stay so"
            )
        return numerator, denominator


def dinkelbach(
    model: Any,
    numerator: Any,
    denominator: Any,
    *,
    options: Mapping[str, Any] | None = None,
    solver: Any = None,
) -> tuple[DinkelbachStep, ...]:
    """Minimise `numerator / denominator` under the active constraints of a Pyomo `model`.

    It starts from the variables' current values, and leaves the solution in them. The model's own
    objectives are ignored. Returns the steps, of which the last has the optimal ratio, and raises
    `SolverError` if one does not converge.

    IPOPT takes each step, so the optimum is local, unless `solver` gives a Pyomo solver or its
    name, such as "highs". If that one proves each step, the optimum is global. `options` go to
    whichever is used.
    """
    options = dict(options or {})
    if solver is None:
        return tuple(Fraction(model, numerator, denominator, options, falls_back=True).minimise())
    with ExitStack() as undo:
        for own in list(model.component_data_objects(pyo.Objective, active=True)):
            own.deactivate()
            undo.callback(own.activate)
        objective = pyo.Objective(expr=0)
        model.add_component(unique_component_name(model, "dinkelbach"), objective)
        undo.callback(model.del_component, objective)
        history: list[DinkelbachStep] = []
        top, bottom = (pyo.value(part, exception=False) for part in (numerator, denominator))
        ratio = top / bottom if top and bottom else 0.0
        for _ in range(_MOST_STEPS):
            scale = _NUMERATOR_SIZE / abs(top) if top else 1
            objective.set_value(scale * (numerator - ratio * denominator))
            _solve(model, solver, options)
            top, bottom = pyo.value(numerator), pyo.value(denominator)
            if not bottom > 0:
                raise SolverError(
                    f"Dinkelbach's method needs a positive denominator, got {bottom:g}; "
                    "constrain it to stay so"
                )
            history.append(DinkelbachStep(ratio, top - ratio * bottom, 0))
            previous = ratio
            ratio = top / bottom
            # The start may be infeasible. After that, a rise is only the solver's rounding.
            rose = ratio > previous and len(history) > 1
            if rose or math.isclose(ratio, previous, rel_tol=_TOLERANCE):
                return tuple(history)
    raise SolverError(_UNSETTLED)


def _solve(model: Any, solver: Any, options: Record) -> None:
    # A name gives a new solver each time, since HiGHS prints when its objective changes.
    found = pyo.SolverFactory(solver) if isinstance(solver, str) else solver
    if not hasattr(found, "available"):
        raise InputError(f"solver must be a Pyomo solver or the name of one, got {solver!r:.60}")
    if not found.available(exception_flag=False):
        raise MissingLibraryError(
            f'Pyomo cannot find the solver {solver!r}; install it. "highs" needs Pyomo 6.9.2 or '
            "later and highspy: run `pip install --upgrade pyomo highspy`"
        )
    hint = "a MILP solver needs the numerator, the denominator and every constraint to be linear"
    try:
        results = found.solve(model, options=dict(options), load_solutions=False)
    except PyomoException as error:
        raise SolverError(f"the solver cannot take this model ({error!s:.200}); {hint}") from error
    if not pyo.check_optimal_termination(results):
        ending = results.solver.termination_condition
        message = f"the solver ended a step of Dinkelbach's method without an optimum: {ending}"
        is_unexplained = ending == pyo.TerminationCondition.unknown
        raise SolverError(f"{message}; {hint}" if is_unexplained else message)
    model.solutions.load_from(results)

"""Single runs of IPOPT on a tape, through cyipopt or our own binding with the same names."""

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from harq_models.common import Floats, InputError, MissingLibraryError, Record, floats
from harq_models.common.interrupts import noticing_ctrl_c

from .components import Instance, Multipliers, Ranges, Scales
from .tape import Tape, Undefined

#: The names of IPOPT's options that take a real number.
_REAL_OPTION = re.compile(
    r"tol|_time$|^mu_|push|frac|factor|_val|gradient|_inf$|init_max|thresh|perturb|_fact$"
    r"|^s_|^kappa|^theta|^sigma|^gamma|_parameter$|_weight$"
)


class Status(IntEnum):
    """The return codes of IPOPT that we tell apart, and one of our own."""

    SOLVED = 0
    ACCEPTABLE = 1
    INFEASIBLE = 2
    TINY_STEP = 3
    DIVERGING = 4
    STRAYED = 5  # The callbacks stopped it, beyond a widened bound.
    SQUARE_SOLVED = 6
    ITERATION_LIMIT = -1
    RESTORATION_FAILED = -2
    STEP_FAILED = -3
    CPU_TIME_LIMIT = -4
    WALL_TIME_LIMIT = -5
    INVALID_OPTION = -12
    INVALID_NUMBER = -13
    NOT_A_KKT_POINT = 100


_MESSAGES: dict[int, str] = {
    Status.SOLVED: "The tolerances are met.",
    Status.ACCEPTABLE: "The acceptable tolerances are met.",
    Status.INFEASIBLE: "There is no feasible point nearby, so the model may be infeasible.",
    Status.DIVERGING: "The iterates diverge.",
    Status.ITERATION_LIMIT: "Maximum number of iterations exceeded.",
    Status.RESTORATION_FAILED: "The restoration phase failed.",
    Status.CPU_TIME_LIMIT: "Maximum CPU time exceeded.",
    Status.WALL_TIME_LIMIT: "Maximum wall-clock time exceeded.",
    Status.INVALID_NUMBER: "A function or one of its derivatives is undefined where IPOPT needs "
    "it, most often at the start.",
}


class RunResult(NamedTuple):
    """How a solve ended."""

    status: int
    message: str
    iterations: int
    #: The last iterate, within the bounds.
    x: Floats
    objective: float
    multipliers: Multipliers
    #: Whether the KKT conditions were found to hold at x. IPOPT's status does not decide it.
    converged: bool = False

    @property
    def is_usable(self) -> bool:
        """Whether x is a solution, or is as near to one as the user's `acceptable_tol` asks."""
        return self.converged or self.status == Status.ACCEPTABLE


class Engine:
    """Keeps one of IPOPT's problems for as long as it can, since making one is slow."""

    def __init__(self, tape: Tape) -> None:
        self.callbacks = Callbacks(tape)
        self._ranges = b""
        self._options: Record = {}

    def run(
        self,
        instance: Instance,
        x: Floats,
        scales: Scales,
        options: Record,
        multipliers: Sequence[Floats],
    ) -> RunResult:
        calls = self.callbacks
        bounds = instance.bounds
        limits = instance.limits
        ranges = np.concatenate([*bounds, *limits]).tobytes()
        # A problem's bounds cannot be changed, and its options cannot be unset.
        if ranges != self._ranges or not self._options.keys() <= options.keys():
            self._problem = binding().Problem(len(x), len(limits.low), calls, *bounds, *limits)
            self._ranges = ranges
            self._options = {}
        for name, setting in options.items():
            if (name, setting) not in self._options.items():
                self._set_option(name, setting)
                self._options[name] = setting
        self._problem.set_problem_scaling(*scales)
        calls.reset(bounds, is_widened=number(options, "bound_relax_factor", 1e-8) > 0)
        # Ctrl-C would be raised as a callback is entered, before any `try`, and be lost there.
        with noticing_ctrl_c(defer=True) as calls.interrupts:
            x, info = self._problem.solve(x, *multipliers or map(np.zeros_like, (limits.low, x, x)))
        if calls.error is not None:
            raise calls.error
        status = info["status"]
        if status == Status.INVALID_OPTION:
            raise self._refusal()
        return RunResult(
            status,
            _MESSAGES.get(status, f"IPOPT's return code is {status}."),
            calls.iterations,
            np.clip(x, *bounds),
            info["obj_val"],
            Multipliers(info["mult_g"], info["mult_x_L"], info["mult_x_U"]),
        )

    def _set_option(self, name: str, setting: Any) -> None:
        """A binding goes by the exact Python type, so give it the likelier one first."""
        forms: list[Any] = [str(setting)]
        with contextlib.suppress(TypeError, ValueError):  # An option that is a word stays one.
            forms = [real := float(setting)]
            if real.is_integer() and abs(real) < 2**31:  # C's int holds no more.
                forms.insert(1 if _REAL_OPTION.search(name) else 0, int(real))
        for form in forms:
            with contextlib.suppress(TypeError):
                self._problem.add_option(name, form)
                return
        raise _bad_option(name, setting)

    def _refusal(self) -> InputError:
        """IPOPT accepts the name of a library, and finds that it is absent only when it runs."""
        if (name := self._options.get("linear_solver", "mumps")) != "mumps":
            return _bad_option("linear_solver", name)
        return InputError(
            f"IPOPT cannot run with the options {self._options}; one may need a library that is "
            "not installed. Set print_level to 5 to see which"
        )


def number(options: Record, name: str, default: float) -> float:
    try:
        return float(options.get(name, default))
    except (TypeError, ValueError):
        raise _bad_option(name, options[name]) from None


def _bad_option(name: str, setting: object) -> InputError:
    if name == "linear_solver":
        return InputError(
            f"this IPOPT does not have the linear solver {setting}; leave linear_solver out to use "
            "the one that it was built with, or install the library and name it in hsllib or "
            "pardisolib"
        )
    return InputError(f"IPOPT refuses the option {name} = {setting!r}; see its manual")


def binding() -> Any:
    """cyipopt, or else the module that stands in for it."""
    for name in "cyipopt", "harq_models.ipopt.casadi_wheel":
        # CasADi may have been built without IPOPT, or with an older one that lacks a function.
        with contextlib.suppress(ImportError, OSError, AttributeError):
            return import_module(name)
    raise MissingLibraryError(
        "the solver nlp needs IPOPT, which cannot be loaded from cyipopt or from CasADi; run "
        '`pip install "casadi>=3.8"`, or install IPOPT and run `pip install cyipopt`. The solvers '
        "exact and sdo work without it"
    )


class Callbacks:
    """What IPOPT calls. A binding may swallow an exception, so each is kept to be raised later.

    The tape's first expression is the objective, and the others are the constraints.
    IPOPT takes an empty pattern for a missing derivative, so such a pattern gets one zero.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._undefined = binding().CyIpoptEvaluationError
        rows, columns = tape.jacobian_pattern
        self._split = int(np.count_nonzero(rows == 0))
        self._gradient_columns = columns[: self._split]
        self._jacobian_pattern = rows[self._split :] - 1, columns[self._split :]
        self.after_iteration: Callable[[], None] = lambda: None

    def reset(self, bounds: Ranges, is_widened: bool) -> None:
        """Prepare for a run, in which IPOPT may have widened the variables' bounds a little."""
        self.error: BaseException | None = None
        self.interrupts: list[int] = []
        self.iterations = 0
        self._bounds = bounds
        self._is_widened = is_widened
        self._has_strayed = False

    def objective(self, x: Floats) -> float:
        return self._at(x, lambda values: values[:1])[0]

    def constraints(self, x: Floats) -> Sequence[float]:
        return self._at(x, lambda values: values[1:])

    def gradient(self, x: Floats) -> Floats:
        slopes = self._at(x, lambda _: self._tape.jacobian()[: self._split])
        return floats(np.bincount(self._gradient_columns, slopes, len(x)))

    def jacobian(self, x: Floats) -> Sequence[float]:
        return self._at(x, lambda _: self._tape.jacobian()[self._split :]) or [0.0]

    def hessian(self, x: Floats, multipliers: Floats, objective: float) -> Sequence[float]:
        weights = [objective, *multipliers.tolist()]
        return self._at(x, lambda _: self._tape.hessian(weights)) or [0.0]

    def jacobianstructure(self) -> Any:
        has_constraints = len(self._tape.outputs) > 1
        return _never_empty(self._jacobian_pattern) if has_constraints else self._jacobian_pattern

    def hessianstructure(self) -> Any:
        return _never_empty(self._tape.hessian_pattern)

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        self.iterations = iteration
        try:
            self.after_iteration()
        except BaseException as error:
            self.error = error
        return not (self.error or self.interrupts or self._has_strayed)

    def _at(self, x: Floats, wanted: Callable[[Floats], Floats]) -> list[float]:
        """Evaluate the tape at x, and take what is `wanted` of its values or its derivatives."""
        try:
            # Scaling and unscaling can leave x a rounding error outside a bound.
            inside = x if self._is_widened else x.clip(*self._bounds)
            values: list[float] = wanted(self._tape.evaluate(inside)).tolist()
            if math.isfinite(sum(values)):
                return values
            raise Undefined
        except BaseException as error:
            is_outside = self._is_widened and any(x != x.clip(*self._bounds))
            if isinstance(error, Exception) and is_outside:
                # A function ends at its bound, where IPOPT would keep trying to pass. Stop the run.
                self._has_strayed = True
            elif not isinstance(error, Undefined):  # Outside a domain, IPOPT shortens its step.
                self.error = self.error or error
        raise self._undefined


def _never_empty(pattern: Any) -> Any:
    return pattern if len(pattern[0]) else ([0], [0])

"""The IPOPT in CasADi's wheel, for the platforms where cyipopt has none.

This binds IPOPT's C interface, `IpStdCInterface.h`, under cyipopt's names. An exception cannot pass
through C, so it relies on the engine's `Callbacks`, which keep theirs to be raised later. A
callback is declared without the last arguments that it has no use for.
"""

import sys
from ctypes import CFUNCTYPE, POINTER, PyDLL, byref, c_bool, c_double, c_int, c_void_p
from functools import partial
from types import MethodType
from typing import Any

import casadi
import numpy as np

from harq_models.common import Floats, floats

from .tape import Undefined as CyIpoptEvaluationError

_FILE = {"win32": "libipopt-3.dll", "darwin": "libipopt.3.dylib"}.get(sys.platform, "libipopt.so.3")
# Unlike CDLL, PyDLL holds the interpreter's lock while IPOPT runs, as cyipopt does.
_ipopt = PyDLL(f"{casadi.__path__[0]}/{_FILE}")

IPOPT_VERSION = (c_int * 3)()
_ipopt.GetIpoptVersion(IPOPT_VERSION, byref(IPOPT_VERSION, 4), byref(IPOPT_VERSION, 8))

_REALS = POINTER(c_double)
#: A sparse matrix's number of entries, and the places for their rows and their columns.
_SPARSE = c_int, POINTER(c_int), POINTER(c_int)


class _Pointer(c_void_p):
    """Owns one of IPOPT's problems."""

    # A method with no Python code in it, since Python drops a Ctrl-C that it meets in `__del__`.
    __del__ = property(partial(MethodType, _ipopt.FreeIpoptProblem))


_ipopt.CreateIpoptProblem.restype = _Pointer


class Problem:
    """`ranges` has the variables' bounds, then the constraints'."""

    def __init__(self, n: int, m: int, calls: Any, *ranges: Floats) -> None:
        jacobian, hessian = calls.jacobianstructure(), calls.hessianstructure()
        # C holds no reference to a callback, so we must.
        self._callbacks = (
            _callback(calls.objective),
            _callback(calls.constraints, c_int),
            _callback(calls.gradient),
            _callback(calls.jacobian, c_int, *_SPARSE, pattern=jacobian),
            _callback(
                lambda x, weight, m, duals: calls.hessian(x, floats(duals[:m]), weight),
                *(c_double, c_int, _REALS, c_bool, *_SPARSE),
                pattern=hessian,
                passed=3,
            ),
        )
        low, high, *limits = map(_c_array, ranges)
        # The 0 says that indices start at 0.
        self._pointer = _ipopt.CreateIpoptProblem(
            n, low, high, m, *limits, len(jacobian[0]), len(hessian[0]), 0, *self._callbacks
        )
        self._intermediate = CFUNCTYPE(c_bool, c_int, c_int)(calls.intermediate)
        _ipopt.SetIntermediateCallback(self._pointer, self._intermediate)

    def add_option(self, name: str, setting: Any) -> None:
        kind = "Int"
        if isinstance(setting, str):
            kind = "Str"
            setting = setting.encode()
        elif isinstance(setting, float):
            kind = "Num"
            setting = c_double(setting)
        # The result is a C bool, which fills only the lowest byte.
        if not _ipopt[f"AddIpopt{kind}Option"](self._pointer, name.encode(), setting) & 0xFF:
            raise TypeError

    def set_problem_scaling(self, objective: float, *factors: Floats) -> None:
        _ipopt.SetIpoptProblemScaling(self._pointer, c_double(objective), *map(_c_array, factors))

    def solve(self, *start: Floats) -> Any:
        """From x and the three kinds of multipliers, whose copies IPOPT overwrites."""
        objective, x, *multipliers = map(_c_array, (0, *start))
        status = _ipopt.IpoptSolve(self._pointer, x, None, objective, *multipliers, None)
        info = zip(("mult_g", "mult_x_L", "mult_x_U"), map(floats, multipliers), strict=True)
        return x, dict(info, status=status, obj_val=objective[0])


def _c_array(values: Any) -> Any:
    return np.ctypeslib.as_ctypes(np.array(values, float, ndmin=1))


def _callback(function: Any, *types: Any, pattern: Any = None, passed: int = 0) -> Any:
    """`function` as IPOPT calls it: with x, arguments of these types, and a place for the values.

    `function` gets x and the first `passed` of those arguments. With no place for the values,
    IPOPT asks for a sparse matrix's `pattern` instead.
    """

    def call(n: int, x: Any, is_new: bool, *arguments: Any) -> bool:
        places = arguments[-3:-1]
        results = pattern
        if arguments[-1]:
            try:
                places = arguments[-1:]
                results = [function(floats(x[:n]), *arguments[:passed])]
            except CyIpoptEvaluationError:
                return False
        for place, values in zip(places, results, strict=True):
            for i, value in enumerate(np.ravel(values)):
                place[i] = value
        return True

    return CFUNCTYPE(c_bool, c_int, _REALS, c_bool, *types, _REALS)(call)

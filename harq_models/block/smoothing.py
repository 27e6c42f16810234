"""Functions for the relaxed block, each with the two derivatives that IPOPT needs.

The minimum and the maximum are smoothed. The curve and the floor are Python callbacks.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from harq_models.common import Algebraic
from harq_models.curves.base import Curve


class Smoothing:
    """`minimum` and `maximum` of an array and one value, smoothed over a mutable `width`.

    max(a, b) = (a + b + |a - b|) / 2, with sqrt((a - b)^2 + width^2) in place of |a - b|: the
    Chen-Harker-Kanzow-Smale function. Its error is width / 2 at a = b, and about
    width^2 / (4 |a - b|) away from there.
    """

    def __init__(self, width: Any) -> None:
        self._width = width

    def minimum(self, array: Algebraic, other: Algebraic) -> Algebraic:
        return objects((a + b - self._distance(a, b)) / 2 for a, b in _pairs(array, other))

    def maximum(self, array: Algebraic, other: Algebraic) -> Algebraic:
        return objects((a + b + self._distance(a, b)) / 2 for a, b in _pairs(array, other))

    def _distance(self, one: Algebraic, other: Algebraic) -> Algebraic:
        return pyo.sqrt((one - other) ** 2 + self._width**2)


def objects(expressions: Iterable[Algebraic]) -> Algebraic:
    """The expressions as a NumPy array."""
    return np.fromiter(expressions, dtype=object)


def _pairs(array: Algebraic, other: Algebraic) -> Iterator[tuple[Algebraic, Algebraic]]:
    """Broadcast here, because Pyomo takes an array of one element for a scalar."""
    single = other.item() if isinstance(other, np.ndarray) else other
    return ((each, single) for each in array)


class _CurveCallbacks:
    """S or P. A solver asks for the value and both derivatives at each length in turn."""

    def __init__(self, curve: Curve, ack: bool) -> None:
        self._curve = curve
        self._value, self._sign = (curve.ack, 1) if ack else (curve.nack, -1)
        self._cached = math.nan, 0.0, 0.0

    def function(self, n: float) -> float:
        return float(self._value(n))

    def gradient(self, args: Sequence[float], fixed: object) -> list[float]:
        return [self._derivatives(args[0])[1]]

    def hessian(self, args: Sequence[float], fixed: object) -> list[float]:
        return [self._derivatives(args[0])[2]]

    def _derivatives(self, n: float) -> tuple[float, float, float]:
        if n != self._cached[0]:
            first, second = self._curve.derivatives(n)
            self._cached = n, self._sign * float(first), self._sign * float(second)
        return self._cached


def curve_function(curve: Curve, ack: bool) -> Any:
    """P if `ack`, and otherwise S. It is an external function because Pyomo has no erf."""
    calls = _CurveCallbacks(curve, ack)
    return pyo.ExternalFunction(
        function=calls.function, gradient=calls.gradient, hessian=calls.hessian
    )


def floor_function() -> Any:
    """Unlike Pyomo's own floor it has derivatives, which are 0."""
    return pyo.ExternalFunction(function=_floor, gradient=_flat, hessian=_flat)


def _floor(x: float) -> float:
    return x // 1


def _flat(args: Sequence[float], fixed: object) -> list[float]:
    return [0.0]

"""Functions for the relaxed block, each with the two derivatives that IPOPT needs.

The minimum and the maximum are smoothed. The curve and the floor are Python callbacks.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from operator import add, sub
from typing import Any

import numpy as np
import pyomo.environ as pyo

from harq_models.common import Algebraic
from harq_models.curves.base import Curve


def _smoothed(plus_or_minus: Any, width: Any, array: Algebraic, other: Algebraic) -> Algebraic:
    """The maximum or the minimum of each element and one `other` value, smoothed over `width`.

    max(a, b) = (a + b + |a - b|) / 2, with sqrt((a - b)^2 + width^2) in place of |a - b|: the
    Chen-Harker-Kanzow-Smale function. Its error is width / 2 at a = b, and about
    width^2 / (4 |a - b|) away from there.
    """
    # NumPy cannot broadcast for us, because Pyomo takes an array of one element for a scalar.
    b = other.item() if isinstance(other, np.ndarray) else other
    return objects(plus_or_minus(a + b, pyo.sqrt((a - b) ** 2 + width**2)) / 2 for a in array)


smooth_maximum, smooth_minimum = partial(_smoothed, add), partial(_smoothed, sub)


def objects(expressions: Iterable[Algebraic]) -> Algebraic:
    """The expressions as a NumPy array."""
    return np.fromiter(expressions, dtype=object)


def curve_function(curve: Curve, ack: bool) -> Any:
    """P if `ack`, and otherwise S. It is an external function because Pyomo has no erf."""
    return pyo.ExternalFunction(fgh=partial(_curve, curve, ack))


def floor_function() -> Any:
    """Unlike Pyomo's own floor it has derivatives, which are 0."""
    return pyo.ExternalFunction(fgh=_floor)


# Pyomo's `fgh` callbacks return a value, a gradient and a Hessian, as far as the `order` asked for.


def _curve(curve: Curve, ack: bool, args: Sequence[float], order: int, fixed: object) -> Any:
    (n,) = args
    value, sign = (curve.ack(n), 1) if ack else (curve.nack(n), -1)
    first, second = curve.derivatives(n) if order else (0, 0)
    return float(value), [sign * float(first)], [sign * float(second)]


def _floor(args: Sequence[float], order: int, fixed: object) -> Any:
    return args[0] // 1, [0.0], [0.0]

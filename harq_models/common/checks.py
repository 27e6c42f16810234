"""Checks of single input values. Each returns the value in its plain Python type."""

import contextlib
import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, first
from .errors import InputError

#: The largest length or delay. Whole numbers stay exact below it, and no moment overflows.
LARGEST = 1e12
#: A round that succeeds less often than this never delivers: the moments of the wait overflow.
LEAST_DELIVERY = 1e-100
#: A round that misses a tick by less than this, relatively, misses it only by rounding error.
ON_THE_TICK = 1e-12


def unquoted(value: object) -> Any:
    """The number that a text spells. Anything else is left for its own check to refuse."""
    if isinstance(value, str):
        for number_type in int, float:
            with contextlib.suppress(ValueError):
                return number_type(value)
    return value


def number(name: str, value: object, least: float = -LARGEST, most: float = LARGEST) -> float:
    """A real number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{name} must be a number, got {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least:g}, got {value}")
    if not value <= most:
        raise InputError(f"{name} must be at most {most:g}, got {value}")
    return float(value)


def positive(name: str, value: object, below: float = math.inf) -> float:
    """A real number above 0 and under `below`."""
    result = number(name, value)
    if not 0 < result < below:
        rule = "above 0" if below == math.inf else f"above 0 and below {below:g}"
        raise InputError(f"{name} must be {rule}, got {value}")
    return result


def whole(name: str, value: object, least: int = 1, most: float = LARGEST) -> int:
    """A whole number from `least` to `most`."""
    result = number(name, value, least, most)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, got {value}")
    return int(result)


def seed(value: object) -> int:
    """A seed of random numbers, up to the largest that a float holds exactly."""
    return whole("seed", value, least=0, most=2.0**53)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}; got {value!r}")
    return value


def array(name: str, values: ArrayLike, least: float = 0.0, most: float = LARGEST) -> Floats:
    """Real numbers from `least` to `most`, in an array of any shape."""
    try:
        result = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a list of numbers: {error}") from None
    if (i := first(~((result >= least) & (result <= most)).ravel())) is not None:
        number(f"each of {name}", float(result.flat[i]), least, most)
    return result


def vector(name: str, values: ArrayLike, least: float = 0.0, most: float = LARGEST) -> Floats:
    """A flat, non-empty list of real numbers from `least` to `most`."""
    result = array(name, values, least, most)
    if result.ndim != 1 or result.size == 0:
        raise InputError(f"{name} must be a flat list of one number or more, got {values!r:.60}")
    return result

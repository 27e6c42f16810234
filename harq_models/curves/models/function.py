"""A user's own function as a curve."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, checks, floats
from harq_models.curves.base import Curve

Function: TypeAlias = Callable[[Any], Any]

#: A given derivative this far from finite differences, relatively, has the wrong sign or scale.
_DERIVATIVE_TOLERANCE = 1e-2


class FunctionCurve(Curve):
    """A curve from a function of the length, written for numbers or for arrays.

    Give either `nack`, S(n), or `ack`, P(n). Prefer `nack`: 1 - P has no digits left in the far
    tail. `derivative` and `second_derivative` are those of the function given, and come from
    finite differences when left out. The function is called only for lengths within `domain`.

    >>> curve = FunctionCurve(nack=lambda n: math.exp(-n / 50), k=32)
    >>> print(curve.density(50).round(6))
    0.007358
    """

    def __init__(
        self,
        nack: Function | None = None,
        *,
        ack: Function | None = None,
        k: int | None = None,
        derivative: Function | None = None,
        second_derivative: Function | None = None,
        domain: tuple[float, float] = (0.0, math.inf),
        unit: str = "symbols",
    ) -> None:
        function = ack if nack is None else nack
        if not callable(function) or (nack is not None and ack is not None):
            raise InputError("give exactly one function of the length, as nack= or as ack=")
        if len(domain) != 2 or not 0 <= domain[0] < domain[1]:
            raise InputError(f"domain must be (least, greatest), from 0 up, got {domain!r}")
        self.k = None if k is None else checks.whole("k", k)
        self.unit = unit
        self._function = function
        self._gives_ack = nack is None
        self._derivatives = derivative, second_derivative
        self._domain = float(domain[0]), float(domain[1])

    def __repr__(self) -> str:
        name = getattr(self._function, "__name__", "...")
        return f"FunctionCurve({'ack' if self._gives_ack else 'nack'}={name}, k={self.k})"

    @property
    def domain(self) -> tuple[float, float]:
        return self._domain

    def nack(self, n: ArrayLike) -> Floats:
        value = _call(self._function, n)
        return 1 - value if self._gives_ack else value

    def ack(self, n: ArrayLike) -> Floats:
        value = _call(self._function, n)
        return value if self._gives_ack else 1 - value

    def derivatives(self, n: ArrayLike) -> tuple[Floats, Floats]:
        first, second = self._derivatives
        sign = 1 if self._gives_ack else -1
        if first and second:
            return sign * _call(first, n), sign * _call(second, n)
        density, slope = super().derivatives(n)
        return (
            sign * _call(first, n) if first else density,
            sign * _call(second, n) if second else slope,
        )

    def check_for_problem(self, lengths: Floats, max_failure: float | None) -> None:
        super().check_for_problem(lengths, max_failure)
        if not any(self._derivatives):
            return
        pairs = zip(self.derivatives(lengths), super().derivatives(lengths), strict=True)
        for name, (given, found) in zip(("derivative", "second_derivative"), pairs, strict=True):
            # Weighing by the size forgives the odd point at a kink, and the noise in the tails.
            error = np.abs(given - found)
            if not error.sum() <= _DERIVATIVE_TOLERANCE * np.abs(found).sum() + 1e-9:
                raise InputError(
                    f"{name} does not match the function near length {lengths[error.argmax()]:g}; "
                    "check its sign and scale, or leave it out to use finite differences"
                )

    def _way_to_monotone(self, lengths: Floats) -> str:
        """A line to paste. It holds past `lengths`, which may be only some of a problem's."""
        name = getattr(self._function, "__name__", "")
        name = name if name.isidentifier() else "f"
        keyword, extreme = ("ack", "maximum") if self._gives_ack else ("nack", "minimum")
        return (
            f"take the running minimum of S with the line below, where {name} is your function "
            "(under functools.cache, if it is slow) and np is NumPy:\n"
            f"FunctionCurve({keyword}=lambda n: np.interp(n, "
            f"ns := np.arange({lengths[0]:.0f}, np.max(n) + 1), "
            f"np.{extreme}.accumulate(list(map({name}, ns)))), k={self.k}, "
            f"domain=({lengths[0]:.0f}, float('{self.domain[1]}')), unit={self.unit!r})"
        )


def _call(function: Function, n: ArrayLike) -> Floats:
    """Call on the whole array where the function allows it, and else one number at a time."""
    n = floats(n)
    if n.size > 1:
        try:
            values = np.array(function(n.ravel()), dtype=float)
            if values.shape == (n.size,):
                return values.reshape(n.shape)
        except (TypeError, ValueError):
            pass  # It is written for numbers. If it is simply broken, it raises again below.
    return floats(np.reshape([function(x) for x in n.ravel().tolist()], n.shape))

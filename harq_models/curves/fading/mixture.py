"""A channel that is drawn afresh for each round."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, checks, floats
from harq_models.curves.base import Curve, RecordedCurve, States, Unwrapped

#: Values computed at a time, over all the curves: few enough to stay in the processor's cache.
_CHUNK = 1 << 15


class Mixture(RecordedCurve):
    """The weighted average of `curves`: each round draws one of them, and keeps it to its end.

    The weights are relative, and equal by default. The curves must share their message size, and
    their lengths must count the same thing. A sweep can vary what all of them have in common.

    >>> from harq_models import Erasure
    >>> good, bad = Erasure(k=1, p=0.1), Erasure(k=1, p=0.5)
    >>> print(Mixture([good, bad], weights=[3, 1]).nack(1).round(6))
    0.2
    """

    def __init__(self, curves: Iterable[Curve], weights: ArrayLike | None = None) -> None:
        self.curves = _checked_curves(curves)
        given = np.ones(len(self.curves)) if weights is None else checks.vector("weights", weights)
        if len(given) != len(self.curves) or not given.any():
            raise InputError(
                f"give one weight for each of the {len(self.curves)} curves, and not all 0; "
                f"got {weights!r:.60}"
            )
        self.weights: tuple[float, ...] = tuple(given.tolist())
        self.k = next((curve.k for curve in self.curves if curve.k is not None), None)
        self.unit = next((each.unit for each in self.curves if each.unit != "bits"), "bits")
        self.shares = given / given.sum()
        # A spread of SNR on a steep code takes hundreds of curves, too many to loop over.
        self._together = self.curves[0].side_by_side(self.curves)
        if self.domain[0] >= self.domain[1]:
            raise InputError("the curves of a mixture must be known at some lengths in common")

    def nack(self, n: ArrayLike) -> Floats:
        return np.minimum(self._average(lambda curve, n: curve.nack(n), n), 1)

    def ack(self, n: ArrayLike) -> Floats:
        return np.minimum(self._average(lambda curve, n: curve.ack(n), n), 1)

    def density(self, n: ArrayLike) -> Floats:
        return self._average(lambda curve, n: curve.density(n), n)

    def derivatives(self, n: ArrayLike) -> tuple[Floats, Floats]:
        first, second = self._average(lambda curve, n: curve.derivatives(n), n)
        return first, second

    def _average(self, values_of: Callable[[Curve, Floats], ArrayLike], n: ArrayLike) -> Floats:
        """The weighted average of what `values_of` gives for a curve: an array, or several."""
        n = floats(n)
        if self._together is None:
            pairs = zip(self.shares, self.curves, strict=True)
            return floats(sum(share * np.array(values_of(curve, n)) for share, curve in pairs))
        chunks = np.array_split(n.reshape(-1, 1), 1 + n.size * len(self.curves) // _CHUNK)
        # A plain sum rounds alike however many lengths come at once, which a matrix product won't.
        sums = [(self.shares * values_of(self._together, each)).sum(axis=-1) for each in chunks]
        return floats(np.concatenate(sums, axis=-1).reshape(sums[0].shape[:-1] + n.shape))

    # These three are cached, so that an outage or a spread can set them to its own curve's.
    @cached_property
    def domain(self) -> tuple[float, float]:
        lows, highs = zip(*(curve.domain for curve in self.curves), strict=True)
        return max(lows), min(highs)

    @cached_property
    def min_length(self) -> int:
        return max(min(curve.min_length for curve in self.curves), super().min_length)

    @cached_property
    def max_length(self) -> int | None:
        own = [curve.max_length or math.inf for curve in self.curves]
        longest = min(max(own), self.domain[1])
        return math.floor(longest) if longest < math.inf else None

    def sweepable(self) -> list[str]:
        names = self.curves[0].sweepable()
        return [name for name in names if all(name in each.sweepable() for each in self.curves)]

    def varied(self, **parameters: Any) -> Curve:
        return self._with_each(lambda curve: curve.varied(**parameters))

    def channel_states(self) -> States:
        """Its curves, with nested mixtures flattened."""
        parts = [curve.channel_states() for curve in self.curves]
        weights = [share * part.weights for share, part in zip(self.shares, parts, strict=True)]
        return States([state for part in parts for state in part.curves], np.concatenate(weights))

    def by_state(self, n: Floats) -> Floats:
        if self._together:
            return self._together.by_state(n)
        return np.concatenate([curve.by_state(n) for curve in self.curves], axis=-1)

    def at_more_snr(self, db: float) -> Curve:
        return Mixture([curve.at_more_snr(db) for curve in self.curves], self.weights)

    def with_finer_states(self, average: Callable[[Curve], Floats], accuracy: float) -> Curve:
        return self._with_each(lambda curve: curve.with_finer_states(average, accuracy))

    def with_whole_tables(self) -> Curve:
        return self._with_each(lambda curve: curve.with_whole_tables())

    def _with_each(self, change: Callable[[Curve], Curve]) -> Curve:
        changed = [change(curve) for curve in self.curves]
        return self if all(map(is_, changed, self.curves)) else Mixture(changed, self.weights)

    def recorded_parameters(self) -> Record:
        return {"curves": list(self.curves), "weights": list(self.weights)}

    def __repr__(self) -> str:
        return f"Mixture({len(self.curves)} curves, k={self.k})"


class Impaired(Curve):
    """A `curve` under one impairment of the channel: an outage, or a spread of SNR.

    A subclass is made from that curve and an amount, which it keeps under the name `parameter`.
    """

    curve: Curve
    parameter: str

    def unwrapped(self, parameter: str) -> Unwrapped:
        if parameter == self.parameter:
            return Unwrapped(self.curve, self._amount)
        return Unwrapped(self)

    def sweepable(self) -> list[str]:
        return [*self.curve.sweepable(), self.parameter]

    def varied(self, **parameters: Any) -> Any:
        amount = parameters.pop(self.parameter, self._amount)
        curve = self.curve.varied(**parameters) if parameters else self.curve
        return type(self)(curve, amount)  # type: ignore[call-arg]

    def recorded_parameters(self) -> Record:
        return {"curve": self.curve, self.parameter: self._amount}

    def __repr__(self) -> str:
        return f"with_{self.parameter}({self.curve!r}, {self._amount:g})"

    def _with_each(self, change: Callable[[Curve], Curve]) -> Curve:
        changed = change(self.curve)
        if changed is self.curve:
            return self
        return type(self)(changed, self._amount)  # type: ignore[call-arg]

    @property
    def _amount(self) -> Any:
        return getattr(self, self.parameter)


def _checked_curves(curves: Iterable[Curve]) -> tuple[Curve, ...]:
    given = tuple(curves) if isinstance(curves, Iterable) else ()
    if not given or not all(isinstance(curve, Curve) for curve in given):
        raise InputError(f"a mixture needs a list of one curve or more, got {curves!r:.60}")
    if len(sizes := {curve.k for curve in given} - {None}) > 1:
        raise InputError(f"the curves of a mixture must share one message size k, got {sizes}")
    # A symbol is one use of the channel, under either name.
    is_mixed = len({curve.unit == "bits" for curve in given}) > 1
    if is_mixed and not all(curve.guesses_unit for curve in given):
        units = " and ".join(sorted({curve.unit for curve in given}))
        raise InputError(f"the lengths of a mixture's curves must count one thing, got {units}")
    return given

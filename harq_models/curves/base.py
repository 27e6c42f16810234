"""The interface that every curve has, and what a curve says of the channel's states."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, checks, first, floats

from .inverse import TabulatedInverse

if TYPE_CHECKING:
    from .measurements import Measurements

#: The least and greatest SNR of a model, in dB.
SNR_RANGE = (-60.0, 100.0)
_SNR_NAMES = "snr_db", "esn0_db"
#: A rise in S this small is rounding error in the curve's formula, and no fault.
_ROUNDING = 1e-12

# Five-point central differences: the offsets, and the weights of the first two derivatives.
_OFFSETS = np.arange(-2.0, 3.0)
_FIRST = np.array([1, -8, 0, 8, -1]) / 12
_SECOND = np.array([-1, 16, -30, 16, -1]) / 12


def field_names(curve: Any) -> list[str]:
    """What a curve, or its class, can be made again from: nothing, unless it is a dataclass."""
    return (
        [field.name for field in dataclasses.fields(curve)]
        if dataclasses.is_dataclass(curve)
        else []
    )


class Unwrapped(NamedTuple):
    """A curve apart from its outage or its spread of SNR, and how much of that it had, if any."""

    curve: "Curve"
    amount: float | None = None


class States(NamedTuple):
    """The states of a channel, of which each round meets one: a curve and a chance for each."""

    curves: list["Curve"]
    weights: Floats
    #: False for a curve that says nothing of states, and so stands as its only one.
    are_named: bool = True

    @property
    def tables(self) -> list["Measurements"]:
        """The measurements on which the states rest."""
        return [each.measured_table for each in self.curves if each.measured_table]

    @property
    def have_fading(self) -> bool:
        """Whether some of the randomness is the channel's, which may outlast a round."""
        is_uncertain = any(0 < weight < 1 for weight in self.weights)
        return is_uncertain or any(each.is_fade for each in self.curves)

    @property
    def working(self) -> list["Curve"]:
        """Those in which the link is not dead."""
        return [each for each in self.curves if not each.is_dead]

    @property
    def follow_snr(self) -> bool:
        """Whether each can be asked for at another SNR."""
        return all(each.own_snr is not None for each in self.working)

    @property
    def count_packets(self) -> bool:
        """Whether k, and so the throughput, counts packets and not bits."""
        return all(each.counts_packets for each in self.working)

    @property
    def code_lengths(self) -> list[int] | None:
        """The lengths of the codes in the tables over SNR, unless they have every length."""
        tables = {each.snr_table for each in self.tables}
        known = [set(each.points[:, 0].round()) for each in tables if each and not each.modulation]
        return sorted(map(int, set.intersection(*known))) if known else None


class Curve(ABC):
    """The chance S(n) that a k-bit message is still undecoded after n symbols.

    A subclass needs only `k` and `nack`, which takes a number or an array. Derivatives then come
    from finite differences.
    """

    #: The message size in bits. A measured or user's curve may leave it unknown.
    k: int | None
    #: What a length counts.
    unit: str = "symbols"
    #: Whether P' is known to have a single peak for all parameters. Local solvers then need few
    #: starts. A subclass may change the formula, so it does not inherit this.
    has_one_slope = False
    #: Where its failures come from, if that is known: from noise alone, from one fade that lasts
    #: the round, or from a link that is dead.
    is_noise = is_fade = is_dead = False
    #: Whether k and the lengths count packets.
    counts_packets = False
    #: Whether `unit` is only a guess, so that curves which differ in it may still be mixed.
    guesses_unit = False
    #: A formula for S, from a length and a symbolic library such as CasADi, if there is one.
    symbolic_nack: Any = None
    #: The inverse of S, if there is a quick way to it. Else a table of the curve is searched.
    _length_at: Any = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A subclass may change the formula, so it does not inherit what is known of its shape.
        cls.has_one_slope = vars(cls).get("has_one_slope", False)
        cls._length_at = vars(cls).get("_length_at")

    @abstractmethod
    def nack(self, n: ArrayLike) -> Floats:
        """S(n), accurate where it is tiny."""

    def ack(self, n: ArrayLike) -> Floats:
        """P(n) = 1 - S(n). The built-in models keep this accurate where it is tiny too."""
        return 1 - self.nack(n)

    def derivatives(self, n: ArrayLike) -> tuple[Floats, Floats]:
        """P'(n) and P''(n)."""
        n = floats(n)
        step = self._difference_step(n)
        low, high = self.domain
        centre = np.clip(n, low + 2 * step, high - 2 * step)
        points = np.clip(centre[..., None] + step[..., None] * _OFFSETS, low, high)
        values = -self.nack(points)
        # Difference whichever tail is the small one, or the digits cancel.
        early = values[..., 2] < -0.99
        if early.any():
            values[early] = self.ack(points[early])
        values -= values[..., 2:3]
        second = values @ _SECOND / step**2
        return values @ _FIRST / step + second * (n - centre), second

    def density(self, n: ArrayLike) -> Floats:
        """P'(n)."""
        return self.derivatives(n)[0]

    @property
    def domain(self) -> tuple[float, float]:
        """The least and greatest length at which the curve is known."""
        return 0.0, math.inf

    @property
    def min_length(self) -> int:
        """The least first length, for a problem that names none."""
        return max(1, math.ceil(self.domain[0]))

    @property
    def max_length(self) -> int | None:
        """The last length, for a problem that names none, if the curve suggests one."""
        return None

    def sweepable(self) -> list[str]:
        """The parameters that a sweep can vary: by default, the fields of a dataclass."""
        return field_names(self)

    def varied(self, **parameters: Any) -> "Curve":
        """This curve with some of its `sweepable` parameters changed."""
        for name in parameters:
            checks.choice("a parameter of this curve", name, self.sweepable())
        return dataclasses.replace(self, **parameters)  # type: ignore[type-var]

    @property
    def measured_table(self) -> "Measurements | None":
        """The curve itself, if it is one table of measurements."""
        return None

    def unwrapped(self, parameter: str) -> Unwrapped:
        """The curve apart from its "outage", or from its "snr_spread"."""
        return Unwrapped(self)

    def channel_states(self) -> States:
        return States([self], np.ones(1), are_named=False)

    def by_state(self, n: Floats) -> Floats:
        """S and P along a new first axis, with the `channel_states` along a new last one."""
        return floats([self.nack(n[..., None]), self.ack(n[..., None])])

    def side_by_side(self, curves: Sequence["Curve"]) -> "Curve | None":
        """One curve with the values of all these along a last axis, if they share its formula."""
        return None

    def with_finer_states(self, average: Callable[["Curve"], Floats], accuracy: float) -> "Curve":
        """With as many more states as it takes to settle another average over them than S."""
        return self

    @property
    def own_snr(self) -> float | None:
        """The SNR in dB, if the curve has one that can be varied."""
        return None if self._snr_name is None else float(getattr(self, self._snr_name))

    def at_snr(self, snr_db: float) -> "Curve":
        """The same code at another SNR. It must have an `own_snr`."""
        return self.varied(**{str(self._snr_name): min(max(snr_db, SNR_RANGE[0]), SNR_RANGE[1])})

    def at_more_snr(self, db: float) -> "Curve":
        """The same states, each at so much more SNR if it has one."""
        return self if self.own_snr is None else self.at_snr(self.own_snr + db)

    def with_whole_tables(self) -> "Curve":
        """With each cut of a table over SNR replaced by the table, which holds at any SNR."""
        return self

    @property
    def _snr_name(self) -> str | None:
        for name in _SNR_NAMES:
            if hasattr(self, name) and name in self.sweepable():
                return name
        return None

    def _difference_step(self, n: Floats) -> Floats:
        # Small beside the slope of a steep code (0.5% of n), and large beside rounding error.
        return floats(np.maximum(1e-4 * n, 2e-3))

    def inverse_between(self, low: float, high: float) -> Callable[[Floats], Floats]:
        """The function from S to the length, clipped to [low, high], that has it."""
        if self._length_at is None:
            return TabulatedInverse(self.nack, low, high)
        return lambda nack: self._length_at(nack).clip(low, high)

    def _check_domain(self, least: float, greatest: float) -> None:
        low, high = self.domain
        if least < low or greatest > high:
            raise InputError(
                f"the curve is known only for lengths from {low:g} to {high:g}, got "
                f"{least if least < low else greatest:g}; it is not extrapolated, so keep the "
                "lengths, min_length and max_length inside that range"
            )

    def checked_nack(self, lengths: Floats) -> Floats:
        """S at increasing `lengths`, or an error if it is not a falling probability there."""
        self._check_domain(lengths[0], lengths[-1])
        nack = self.nack(lengths)
        if (i := first(~((nack >= 0) & (nack <= 1)))) is not None:
            raise InputError(
                f"the curve must stay within [0, 1], but S({lengths[i]:g}) = {nack[i]:g}; "
                "correct it, or limit the lengths to where it holds"
            )
        if (i := first(nack[1:] > nack[:-1] + _ROUNDING)) is not None:
            raise InputError(
                f"the curve must be monotone, but the NACK probability rises from {nack[i]:.9g} "
                f"at length {lengths[i]:g} to {nack[i + 1]:.9g} at {lengths[i + 1]:g}; check that "
                f"ACK and NACK are not swapped, or {self._way_to_monotone(lengths)}"
            )
        return nack

    def _way_to_monotone(self, lengths: Floats) -> str:
        return "limit the lengths to where it falls"

    def check_for_problem(self, lengths: Floats, max_failure: float | None) -> None:
        """Raise or warn if the curve does not suit a problem, given a sample of its lengths."""
        self.checked_nack(lengths)

    def recorded_parameters(self) -> Record:
        """What the curve was made from: plain numbers, other curves, and lists of those."""
        return {"k": self.k} | {name: getattr(self, name) for name in field_names(self)}


class RecordedCurve(Curve):
    """A curve that equals any other with the same record."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RecordedCurve):
            return NotImplemented
        return self.recorded_parameters() == other.recorded_parameters()

    def __hash__(self) -> int:
        return hash((self.k, self.domain))


class Model(Curve):
    """A formula, as a frozen dataclass of k and its own parameters, of which one may be an SNR."""

    k: int

    def __post_init__(self) -> None:
        self._set(k=checks.whole("k", self.k))
        for name in _SNR_NAMES:
            if hasattr(self, name):
                self._set(**{name: checks.number(name, getattr(self, name), *SNR_RANGE)})

    def _set(self, **values: object) -> None:
        """Store checked or derived values, though the dataclass is frozen."""
        self.__dict__.update(values)

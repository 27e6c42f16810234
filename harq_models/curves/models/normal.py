"""Curves of the form S(n) = Q(z(n)): the paper's model, and the normal approximation.

That approximation is from Polyanskiy, Poor and Verdu, "Channel Coding Rate in the Finite
Blocklength Regime", 2010.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lambertw, ndtr, ndtri

from harq_models.common import Algebraic, Floats, checks, floats
from harq_models.curves.base import Curve, Model

LN2 = math.log(2)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
#: A rate this many deviations above its mean decodes with a chance of 1e-9.
_RATE_DEVIATIONS = 6
#: Where no length reaches an S, this stands in for its rate, which would be 0 or less.
LEAST_RATE = 1e-100
#: With levels this many deviations of the noise apart, the dispersion is under 1e-69. The channel
#: is then noiseless, and any wider gap is taken as this one, before the dispersion underflows.
_NOISELESS_GAP = 36.0


def linear_snr(snr_db: float) -> float:
    return math.pow(10, snr_db / 10)


def normal_density(z: Floats) -> Floats:
    return np.exp(z * z * -0.5) / _ROOT_TWO_PI


class NormalCurve(Model):
    """S(n) = Q(z(n)), for a rising score z."""

    unit = "bits"
    is_noise = True

    @abstractmethod
    def score(self, n: Algebraic, maths: Any = np) -> Algebraic:
        """z(n), with the functions of `maths`, which may be a symbolic library."""

    @abstractmethod
    def _slope(self, n: Floats) -> Floats:
        """z'(n)."""

    @abstractmethod
    def _bend(self, n: Floats) -> Floats:
        """z''(n)."""

    def nack(self, n: ArrayLike) -> Floats:
        nack: Floats = ndtr(-self.score(floats(n)))
        return nack

    def ack(self, n: ArrayLike) -> Floats:
        ack: Floats = ndtr(self.score(floats(n)))
        return ack

    def symbolic_nack(self, n: Algebraic, maths: Any) -> Algebraic:
        return (1 - maths.erf(self.score(n, maths) / 2**0.5)) / 2

    def density(self, n: ArrayLike) -> Floats:
        n = floats(n)
        return normal_density(self.score(n)) * self._slope(n)

    def derivatives(self, n: ArrayLike) -> tuple[Floats, Floats]:
        n = floats(n)
        z, slope = self.score(n), self._slope(n)
        bell = normal_density(z)
        density = bell * slope
        return density, bell * self._bend(n) - density * z * slope


@dataclass(frozen=True)
class GaussianRate(NormalCurve):
    """A code whose first decodable rate k/n is Gaussian: S(n) = Q((mu - k/n) / sigma).

    This is the model of Arafa and Wesel's case study. Its lengths count bits, but with mu above
    1 they can only count symbols of several bits.

    >>> print(GaussianRate(k=64, mu=0.5666, sigma=0.0573).ack(120).round(4))
    0.7192
    """

    k: int
    mu: float
    sigma: float
    # Models of one link may have a mu on each side of 1.
    has_one_slope = guesses_unit = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            mu=checks.positive("mu", self.mu),
            sigma=checks.number("sigma", checks.positive("sigma", self.sigma), least=1e-12),
        )
        if self.mu > 1:
            self._set(unit="symbols")

    @property
    def min_length(self) -> int:
        # No code decodes until its rate is below the bits in a symbol, which are not given, so
        # they are taken to be enough for every rate at which the model decodes.
        bits = 1 if self.mu <= 1 else math.ceil(self.mu + _RATE_DEVIATIONS * self.sigma)
        return self.k // bits + 1

    def score(self, n: Algebraic, maths: Any = np) -> Algebraic:
        return (self.mu - self.k / n) / self.sigma

    def _slope(self, n: Floats) -> Floats:
        return self.k / self.sigma / (n * n)

    def _bend(self, n: Floats) -> Floats:
        return -2 * self.k / self.sigma / n**3

    def _length_at(self, nack: Floats) -> Algebraic:
        return self.k / np.maximum(self.mu + self.sigma * ndtri(nack), LEAST_RATE)


class NormalApproximation(NormalCurve):
    """The best code on a memoryless channel: S(n) = Q((nC - k + log2(n)/2) / sqrt(nV))."""

    #: C, in bits for each unit of length.
    capacity: float
    #: V, in bits squared for each unit of length.
    dispersion: float
    #: The n in the logarithm counts uses of the channel, and a unit of length may hold several.
    channel_uses = 1
    #: The most bits that a unit of length can carry, which sets the least length for k.
    most_bits: float = 1

    @cached_property
    def net_k(self) -> float:
        """k, less what further uses of the channel add to the logarithm."""
        return self.k - math.log2(self.channel_uses) / 2

    @cached_property
    def domain(self) -> tuple[float, float]:
        # z' has the sign of nC + k + 1/ln 2 - log2(n)/2. For a few bits on a very poor channel
        # that is negative for a stretch, which the lower branch of Lambert's W ends.
        scale = 2 * LN2 * self.capacity
        log_argument = math.log(scale) + 2 * LN2 * self.net_k + 2
        if log_argument >= -1:
            return 0.0, math.inf
        return -float(lambertw(-math.exp(log_argument), -1).real) / scale, math.inf

    @property
    def min_length(self) -> int:
        return max(math.ceil(self.k / self.most_bits), super().min_length)

    def score(self, n: Algebraic, maths: Any = np) -> Algebraic:
        return (n * self.capacity - self.net_k + maths.log(n) / (2 * LN2)) / (
            n * self.dispersion
        ) ** 0.5

    def _slope(self, n: Floats) -> Floats:
        rise = n * self.capacity + self.net_k - np.log2(n) / 2 + 1 / LN2
        return floats(rise / (2 * n * np.sqrt(n * self.dispersion)))

    def _bend(self, n: Floats) -> Floats:
        fall = n * self.capacity + 3 * (self.net_k - np.log2(n) / 2) + 4 / LN2
        return floats(-fall / (4 * n * n * np.sqrt(n * self.dispersion)))

    def side_by_side(self, curves: Sequence[Curve]) -> Curve | None:
        # A user's subclass may have changed the formula.
        formulas = {(type(each).nack, getattr(type(each), "score", None)) for each in curves}
        if formulas != {(Channels.nack, Channels.score)}:
            return None
        rows = map(attrgetter("net_k", "capacity", "dispersion"), curves)
        return Channels(*map(floats, zip(*rows, strict=True)))


class Channels(NormalApproximation):
    """Many normal approximations, as one curve whose parameters may be arrays."""

    def __init__(self, net_k: Algebraic, capacity: Algebraic, dispersion: Algebraic) -> None:
        self._set(net_k=net_k, capacity=capacity, dispersion=dispersion)


@dataclass(frozen=True)
class AWGN(NormalApproximation):
    """The complex Gaussian channel, in the normal approximation."""

    k: int
    snr_db: float
    has_one_slope = True
    unit = "channel uses"
    most_bits = math.inf  # A complex symbol may take any value.

    def __post_init__(self) -> None:
        super().__post_init__()
        snr = linear_snr(self.snr_db)
        self._set(
            capacity=math.log1p(snr) / LN2, dispersion=snr * (snr + 2) / ((snr + 1) * LN2) ** 2
        )


@dataclass(frozen=True)
class BIAWGN(NormalApproximation):
    """Inputs of +-1 in real Gaussian noise, in the normal approximation.

    The SNR is 1/sigma^2, as in the paper, and lengths count bits. That SNR equals Es/N0 for QPSK,
    and is 3 dB above it for BPSK. The curves `BPSK` and `QPSK` take Es/N0 itself.

    >>> round(BIAWGN(k=64, snr_db=2).capacity, 6)
    0.642149
    """

    k: int
    snr_db: float
    has_one_slope = True

    def __post_init__(self) -> None:
        super().__post_init__()
        capacity, dispersion = pam_information(2, linear_snr(self.snr_db))
        self._set(capacity=capacity, dispersion=dispersion)


@dataclass(frozen=True)
class BSC(NormalApproximation):
    """The binary symmetric channel with crossover probability p, in the normal approximation."""

    k: int
    p: float
    has_one_slope = True

    def __post_init__(self) -> None:
        # Nearer to 0 the dispersion underflows, and nearer to 1/2 the capacity is rounding error.
        p = checks.number("p", checks.positive("p", self.p, below=0.5), 1e-100, 0.4999)
        super().__post_init__()
        self._set(
            p=p,
            capacity=1 + p * math.log2(p) + (1 - p) * math.log2(1 - p),
            dispersion=p * (1 - p) * math.log2((1 - p) / p) ** 2,
        )


def pam_information(levels: int, snr: float) -> tuple[float, float]:
    """The capacity and dispersion of evenly spaced levels in real Gaussian noise, at a linear SNR.

    They are the mean and the variance of the information density, in bits.
    """
    gap = min(math.sqrt(12 * snr / (levels**2 - 1)), _NOISELESS_GAP)
    # The trapezoid rule converges geometrically once it resolves the bend, 1 / gap wide, at each
    # boundary between levels. Those boundaries lie gap / 2 out in the noise.
    reach = 10 + gap / 2
    spacing = min(0.2, 0.5 / gap)
    noise = np.arange(-reach, reach, spacing)
    sent, other = np.nonzero(~np.eye(levels, dtype=bool))
    distance = gap * (sent - other).reshape(levels, levels - 1, 1)
    # The likelihood of every other level, relative to that of the one that was sent.
    rivals = np.exp(-distance * (distance / 2 + noise)).sum(axis=1)
    loss = np.log1p(rivals) / LN2
    weights = np.broadcast_to(np.exp(-(noise**2) / 2), loss.shape)
    mean = float(np.average(loss, weights=weights))
    return math.log2(levels) - mean, float(np.average((loss - mean) ** 2, weights=weights))

"""Quasi-static Rayleigh fading."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Algebraic, Floats, floats
from harq_models.curves.base import Model

from .normal import LEAST_RATE, LN2, linear_snr

#: At this many nats a channel use P is 0 at any SNR, so the rate is capped to avoid overflow.
_MOST_NATS = 200.0


@dataclass(frozen=True)
class Rayleigh(Model):
    """Outage under one fade a round: S(n) = 1 - exp(-(2^(k/n) - 1) / snr).

    Its tail falls only as 1/n, which makes waiting and replacement matter.
    """

    k: int
    snr_db: float
    has_one_slope = is_fade = True
    unit = "channel uses"

    def nack(self, n: ArrayLike) -> Floats:
        return floats(-np.expm1(-self.gain_needed(floats(n))))

    def ack(self, n: ArrayLike) -> Floats:
        return floats(np.exp(-self.gain_needed(floats(n))))

    def symbolic_nack(self, n: Algebraic, maths: Any) -> Algebraic:
        return -maths.expm1(-self.gain_needed(n, maths))

    def derivatives(self, n: ArrayLike) -> tuple[Floats, Floats]:
        n = floats(n)
        nats = self._nats(n)
        relief = np.exp(nats) * nats / (n * linear_snr(self.snr_db))  # -d(gain needed)/dn
        density = self.ack(n) * relief
        return density, density * (relief - (nats + 2) / n)

    def _length_at(self, nack: Floats) -> Algebraic:
        with np.errstate(divide="ignore"):  # S = 1 takes an infinite gain, and so no length.
            nats = np.log1p(-np.log1p(-nack) * linear_snr(self.snr_db))
        return self.k * LN2 / np.maximum(nats, LEAST_RATE)

    def _nats(self, n: Algebraic, maths: Any = np) -> Algebraic:
        return maths.fmin(self.k * LN2 / n, _MOST_NATS)

    def gain_needed(self, n: Algebraic, maths: Any = np) -> Algebraic:
        """The least power gain of the fade at which n symbols carry the message."""
        return maths.expm1(self._nats(n, maths)) / linear_snr(self.snr_db)

"""A link that is dead for a share of the time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, checks, floats
from harq_models.curves.base import Curve

from .mixture import Impaired, Mixture


def with_outage(curve: Curve, share: float) -> Curve:
    """The mixture of `curve` and a link that is dead, which has the weight `share`.

    With a `coherence_time`, an outage lasts that time over 1 - `share` on average. A sweep can
    vary the curve's parameters, and `outage`.

    >>> from harq_models import BIAWGN
    >>> print(with_outage(BIAWGN(k=64, snr_db=2), 0.01).nack(400).round(6))
    0.01
    """
    return Outage(curve, share)


@dataclass(frozen=True)
class DeadLink(Curve):
    """Nothing decodes, at any length or SNR."""

    k: int | None
    unit: str
    is_dead = True

    def nack(self, n: ArrayLike) -> Floats:
        return floats(np.ones_like(floats(n)))


class Outage(Impaired, Mixture):
    parameter = "outage"

    def __init__(self, curve: Curve, outage: float) -> None:
        if not isinstance(curve, Curve):
            raise InputError(f"an outage needs the curve of the working link, got {curve!r:.60}")
        self.curve = curve = curve.unwrapped("outage").curve
        self.outage = checks.number("outage", outage, 0, math.inf)
        if self.outage >= 1:
            raise InputError(
                f"outage is a share, so give one below 1, such as 0.05 or 5%; got {outage:g}"
            )
        super().__init__([curve, DeadLink(curve.k, curve.unit)], [1 - self.outage, self.outage])
        self.min_length, self.max_length = curve.min_length, curve.max_length

"""An MDS code on an erasure channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from harq_models.common import Floats, checks, floats
from harq_models.curves.base import Model


@dataclass(frozen=True)
class Erasure(Model):
    """Decodes once k packets have arrived, each erased with probability p.

    S(n) = I_p(n - k + 1, k), which is the binomial tail at whole n.

    >>> print(Erasure(k=2, p=0.5).ack(3).round(4))
    0.5
    """

    k: int
    p: float
    has_one_slope = is_noise = counts_packets = True

    def __post_init__(self) -> None:
        self._set(p=0.0 if self.p == 0 else checks.positive("p", self.p, below=1))
        super().__post_init__()

    @property
    def min_length(self) -> int:
        return self.k

    def nack(self, n: ArrayLike) -> Floats:
        spare = self._spare(n)
        return floats(np.where(spare > 0, betainc(np.maximum(spare, 1e-300), self.k, self.p), 1))

    def ack(self, n: ArrayLike) -> Floats:
        spare = self._spare(n)
        ack = betainc(self.k, np.maximum(spare, 1e-300), 1 - self.p)
        return floats(np.where(spare > 0, ack, 0))

    def _spare(self, n: ArrayLike) -> Floats:
        """The number of erasures that makes decoding fail."""
        return floats(n) - (self.k - 1)

    def _difference_step(self, n: Floats) -> Floats:
        # I_p has no closed-form derivative in its parameters. Its slope is sqrt(spare) wide.
        return 2e-3 * np.sqrt(np.maximum(self._spare(n), 1))

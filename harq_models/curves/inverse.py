"""The inverse of a curve that has none in closed form."""

import math
from collections.abc import Callable

import numpy as np

from harq_models.common import Floats, floats

#: Log-odds are clipped to this range. Outside it no schedule's value depends on the curve.
LEAST_ODDS, MOST_ODDS = -80.0, 30.0
_LEAST_NACK, _MOST_NACK = (1 / (1 + math.exp(-odds)) for odds in (LEAST_ODDS, MOST_ODDS))
#: Cells are at most this wide in log-odds, and relatively, so that the secant method is soon done.
_WIDEST_CELL, _WIDEST_SHARE = 0.25, 2e-3
_PRECISION = 1e-10  # relative, in the length
_MOST_STEPS = 12


def log_odds(nack: Floats) -> Floats:
    """log(S / (1 - S)), in which real curves are nearly straight."""
    nack = nack.clip(_LEAST_NACK, _MOST_NACK)
    return np.log(nack / (1 - nack))


class TabulatedInverse:
    """Brackets each S in a table of the curve, then closes in by the secant method."""

    def __init__(self, nack: Callable[[Floats], Floats], low: float, high: float) -> None:
        self._nack = nack
        count = 257 + int(math.log(high / low) / _WIDEST_SHARE)
        lengths = np.clip(np.geomspace(low, high, count), low, high)
        for _ in range(12):
            self._lengths = lengths
            self._rising = np.maximum.accumulate(-log_odds(nack(lengths)))
            wide = np.flatnonzero(np.diff(self._rising) > _WIDEST_CELL)
            if not wide.size:
                break
            inner = np.linspace(lengths[wide], lengths[wide + 1], 5)[1:-1]
            lengths = np.union1d(lengths, inner)

    def __call__(self, nack: Floats) -> Floats:
        target = (-log_odds(nack)).clip(self._rising[0], self._rising[-1])
        cell = np.maximum(self._rising.searchsorted(target), 1)
        low, high = self._lengths[cell - 1], self._lengths[cell]
        nearer = cell - (2 * target <= self._rising[cell - 1] + self._rising[cell])
        farther = 2 * cell - 1 - nearer
        before, error_before = self._lengths[farther], self._rising[farther] - target
        length, error = self._lengths[nearer], self._rising[nearer] - target
        found = low.copy()
        moving = np.arange(len(target))
        for count in range(_MOST_STEPS):
            rise = error - error_before
            step = error * (length - before) / np.where(rise == 0, np.inf, rise)
            last_move = np.abs(length - before)
            before = length
            error_before = error
            found[moving] = length = (length - step).clip(low, high)
            # The first step starts from the cell's end, so its size says nothing of the error.
            if count:
                # The moves shrink ever faster, so the error is less than the next move would be.
                (rest,) = ((length - before) ** 2 > _PRECISION * length * last_move).nonzero()
                if not rest.size:
                    break
                if rest.size < moving.size:
                    state = moving, target, low, high, length, before, error_before
                    moving, target, low, high, length, before, error_before = (
                        each[rest] for each in state
                    )
            error = -log_odds(self._nack(length)) - target
        return floats(found)

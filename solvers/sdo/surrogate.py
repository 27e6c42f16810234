"""A piecewise polynomial that stands in for a mixture of many curves during the search.

The line search evaluates the curve at up to millions of lengths, and a spread of SNR averages
hundreds of curves at each. Its log-odds are smooth in log n, so some hundreds of values fix them.
"""

import copy
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy.special import expit

from harq_models.common import Floats, Ints, floats
from harq_models.curves.base import Curve
from harq_models.curves.inverse import log_odds
from harq_models.model import Problem

#: A mixture of fewer models is about as quick to evaluate as to fit.
_FEWEST_MODELS = 8
_DEGREE = 10
#: Chebyshev points on [-1, 1]. A piece goes through every other one, and is checked at the rest.
_POINTS = -np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 1))
_POWERS = polynomial.polyvander(_POINTS, _DEGREE)
#: The error allowed in the log-odds, which is the relative error in S and in P. A spread of SNR is
#: itself no more accurate. The optimum's cost is stationary, so it changes by far less.
_TOLERANCE = 1e-9
#: Log-odds beyond this need no accuracy, since S or P is then under 1e-100.
_NEGLIGIBLE_ODDS = 231.0
_ROUNDING = 1e-14  # relative, of a length that went through its logarithm
_FIRST_PIECES, _MOST_PIECES = 4, 1000
#: The inverse is linear between these places in each piece, which is about as accurate as the fit.
_INVERSE_POINTS = np.linspace(-1, 1, 2049)


def with_surrogate(problem: Problem) -> Problem:
    """The problem with a quicker curve, if its own is slow and can be fitted."""
    low, high = problem.schedules.shortest, problem.schedules.longest
    states = problem.curve.channel_states()
    are_smooth = all(each.has_one_slope for each in states.working)  # Any other may have kinks.
    if len(states.curves) < _FEWEST_MODELS or not are_smooth or low == high:
        return problem
    if (surrogate := _fitted(problem.curve, low, high)) is None:
        return problem
    # A copy keeps the limits that the true curve sets, where `replace` would work them out anew.
    quicker = copy.copy(problem)
    object.__setattr__(quicker, "curve", surrogate)
    return quicker


class _Surrogate(Curve):
    """log(S/P) as a polynomial in log n, on each of some adjacent intervals.

    Each piece has a column of `coefficients`, for a variable that runs from -1 to 1 across it.
    """

    def __init__(self, k: int | None, centres: Floats, radii: Floats, coefficients: Floats) -> None:
        order = centres.argsort()
        self.k = k
        self._centres = centres[order]
        self._radii = radii[order]
        self._joints = (self._centres + self._radii)[:-1]
        self._odds = coefficients[:, order]
        self._slopes = polynomial.polyder(self._odds) / self._radii
        # The inverse is a table. Interpolation needs it to rise strictly, where rounding may not.
        lengths = np.exp(self._centres[:, None] + self._radii[:, None] * _INVERSE_POINTS).ravel()
        nack = expit(polynomial.polyval(_INVERSE_POINTS, self._odds)).ravel()
        self._rising, first = np.unique(np.maximum.accumulate(-log_odds(nack)), return_index=True)
        self._lengths = lengths[first]
        # An S beyond the table's range must give exactly the limit on the length.
        self._lengths[0] *= 1 - _ROUNDING
        self._lengths[-1] *= 1 + _ROUNDING

    def nack(self, n: ArrayLike) -> Floats:
        return floats(expit(_values(self._odds, *self._locate(n))))

    def ack(self, n: ArrayLike) -> Floats:
        return floats(expit(-_values(self._odds, *self._locate(n))))

    def density(self, n: ArrayLike) -> Floats:
        place = self._locate(n)
        odds, slope = _values(self._odds, *place), _values(self._slopes, *place)
        return floats(expit(odds) * expit(-odds) * np.maximum(-slope, 0) / floats(n))

    def _length_at(self, nack: Floats) -> Floats:
        return np.interp(-log_odds(nack), self._rising, self._lengths)

    def _locate(self, n: ArrayLike) -> tuple[Ints, Floats]:
        x = np.log(n)
        piece = self._joints.searchsorted(x)
        return piece, (x - self._centres[piece]) / self._radii[piece]


def _values(coefficients: Floats, piece: Ints, t: Floats) -> Floats:
    """At each t, the polynomial of its own piece."""
    return floats(polynomial.polyval(t, coefficients.take(piece, axis=1), tensor=False))


@lru_cache(maxsize=1)  # One curve is often solved for each m or beta in turn.
def _fitted(curve: Curve, low: float, high: float) -> Curve | None:
    """Halve each piece until it is accurate, or return None if that takes too many."""
    edges = np.linspace(np.log(low), np.log(high), _FIRST_PIECES + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    radii = np.diff(edges) / 2
    accepted = []
    tried = 0
    while centres.size:
        if (tried := tried + centres.size) > _MOST_PIECES:
            return None
        odds = _odds_at(curve, np.exp(centres + radii * _POINTS[:, None]))
        coefficients = np.linalg.solve(_POWERS[::2], odds[::2])
        fitted, true = np.clip([_POWERS @ coefficients, odds], -_NEGLIGIBLE_ODDS, _NEGLIGIBLE_ODDS)
        fits = np.abs(fitted - true).max(axis=0) <= _TOLERANCE
        accepted.append((centres[fits], radii[fits], coefficients[:, fits]))
        centres = centres[~fits]
        radii = radii[~fits] / 2
        centres = np.r_[centres - radii, centres + radii]
        radii = np.tile(radii, 2)
    return _Surrogate(curve.k, *map(np.hstack, zip(*accepted, strict=True)))


def _odds_at(curve: Curve, lengths: Floats) -> Floats:
    """log(S/P), accurate in both tails."""
    nack = curve.nack(lengths)
    ack = 1 - nack
    is_early = nack > 0.99
    ack[is_early] = curve.ack(lengths[is_early])
    tiny = np.finfo(float).tiny
    return np.log(np.maximum(nack, tiny)) - np.log(np.maximum(ack, tiny))

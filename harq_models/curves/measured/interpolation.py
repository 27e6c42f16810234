"""Two monotone ways through falling error rates. Both are constant outside their points."""

import numpy as np
from scipy.special import ndtr, ndtri

from harq_models.common import Floats, Ints, floats
from harq_models.curves.models.normal import normal_density

#: A quantile at which the normal distribution is 1 in floating point, and its density 0.
_CERTAIN = 40.0
#: With no trend to follow, the slope aims at this quantile at a row of 0 or 1. It is about one
#: frame in 10,000, which is where a usual run stops seeing errors.
_UNSEEN = 3.7
#: Lengths closer than this, relatively, count as this far apart when slopes are estimated.
_CLOSEST = 1e-12


class ProbabilitySpline:
    """A monotone cubic (PCHIP) in S itself."""

    def __init__(self, knots: Floats, nack: Floats) -> None:
        from scipy.interpolate import PchipInterpolator

        # One more flat point makes the slope vanish where the curve meets 1 or 0.
        if nack[0] == 1:
            knots = np.r_[knots[0] - 1, knots]
            nack = np.r_[1, nack]
        if nack[-1] == 0:
            knots = np.r_[knots, knots[-1] + 1]
            nack = np.r_[nack, 0]
        # In -n each cubic is expanded about its smaller end, which keeps the tail's digits.
        with np.errstate(over="ignore"):  # PCHIP takes reciprocals of slopes that may be tiny
            self._spline = PchipInterpolator(-knots[::-1], nack[::-1], extrapolate=False)

    def nack(self, n: Floats) -> Floats:
        return floats(self._spline(self._mirrored(n)).clip(0, 1))

    def derivatives(self, n: Floats) -> tuple[Floats, Floats]:
        """P'(n) and P''(n)."""
        x = self._mirrored(n)
        return np.maximum(self._spline(x, 1), 0), -self._spline(x, 2)

    def _mirrored(self, n: Floats) -> Floats:
        return (-n).clip(self._spline.x[0], self._spline.x[-1])


class QuantileSpline:
    """A monotone cubic in the normal quantile z of S, against log n.

    A waterfall is nearly straight on those axes, so rows that lie decades apart are joined well.

    A row of 0 has no quantile. On the way to it z goes straight on, and S is multiplied by a fade
    that ends at 0 with no slope. On the way from a row of 1 the same is done to 1 - S.
    """

    def __init__(self, knots: Floats, nack: Floats) -> None:
        self._knots = knots
        self._nack = nack
        self._widths = np.log1p(np.diff(knots) / knots[:-1])
        z = np.clip(ndtri(nack), -_CERTAIN, _CERTAIN)
        slopes = _slopes(np.maximum(self._widths, _CLOSEST), z)
        # Each piece is a cubic in t, which runs from 0 to 1 across it.
        start, end = z[:-1], z[1:]
        first, last = slopes[:-1] * self._widths, slopes[1:] * self._widths
        self._to_zero = (nack[:-1] > 0) & (nack[1:] == 0)
        self._from_one = (nack[:-1] == 1) & (nack[1:] < 1) & ~self._to_zero
        start, first = np.where(self._from_one, [end - last, last], [start, first])
        end, last = np.where(self._to_zero, [start + first, first], [end, last])
        rise = end - start
        self._cubics = np.array(
            [start, first, 3 * rise - 2 * first - last, first + last - 2 * rise]
        )

    def nack(self, n: Floats) -> Floats:
        piece, t = self._locate(n)
        a, b, c, d = self._cubics[:, piece]
        z = a + t * (b + t * (c + t * d))
        nack = ndtr(z)
        if (to_zero := self._to_zero[piece]).any():
            nack = np.where(to_zero, nack * _fade(t), nack)
        if (from_one := self._from_one[piece]).any():
            nack = np.where(from_one, 1 - ndtr(-z) * _fade(1 - t), nack)
        # The quantile and back loses digits, which must not move the curve off its points.
        before, after = self._nack[piece], self._nack[piece + 1]
        most, least = np.where(t < 1, before, after), np.where(t > 0, after, before)
        return floats(nack.clip(least, most))

    def derivatives(self, n: Floats) -> tuple[Floats, Floats]:
        """P'(n) and P''(n)."""
        piece, t = self._locate(n)
        a, b, c, d = self._cubics[:, piece]
        z = a + t * (b + t * (c + t * d))
        dz, ddz = b + t * (2 * c + 3 * t * d), 2 * c + 6 * t * d
        density = normal_density(z)
        first, second = density * dz, density * (ddz - z * dz * dz)  # of S, by t
        from_one = self._from_one[piece]
        if (fades := from_one | self._to_zero[piece]).any():
            # S = tail * fade(t) on the way to 0, and 1 - tail * fade(1 - t) on the way from 1.
            sign, u = np.where(from_one, -1, 1), np.where(from_one, 1 - t, t)
            tail = ndtr(sign * z)
            fade = _fade(u)
            dfade, ddfade = 8 * u**3 * (u**4 - 1), 8 * u**2 * (7 * u**4 - 3)
            faded = second * fade + sign * (2 * first * dfade + tail * ddfade)
            second = np.where(fades, faded, second)
            first = np.where(fades, first * fade + tail * dfade, first)
        inside = n.clip(self._knots[0], self._knots[-1])
        dt = (inside == n) / (self._widths[piece] * inside)
        return np.maximum(-first * dt, 0), (first / inside - second * dt) * dt

    def _locate(self, n: Floats) -> tuple[Ints, Floats]:
        n = n.clip(self._knots[0], self._knots[-1])
        piece = np.searchsorted(self._knots[1:-1], n, side="right")
        start = self._knots[piece]
        t = np.log1p((n - start) / start) / self._widths[piece]
        return piece, np.where(n < self._knots[-1], np.minimum(t, 1), 1.0)[()]


def _fade(t: Floats) -> Floats:
    """From 1 to 0, level at both ends, and near 1 for most of the way so that the trend shows."""
    return (1 - t**4) ** 2


def _slopes(widths: Floats, z: Floats) -> Floats:
    """dz / d(log n) at each point: PCHIP's, and 0 at rows of 0 and 1."""
    from scipy.interpolate import PchipInterpolator

    x = np.r_[0, np.cumsum(widths)]
    slopes = np.zeros_like(z)
    inner = np.flatnonzero(np.abs(z) < _CERTAIN)
    if len(inner) == 1:
        (i,) = inner
        near = slice(max(i - 1, 0), i + 2)
        aims = np.clip(z[near], min(-_UNSEEN, z[i] - 1), max(_UNSEEN, z[i] + 1))
        slopes[i] = -np.ptp(aims) / np.ptp(x[near])
    elif len(inner) > 1:
        with np.errstate(over="ignore"):  # PCHIP takes reciprocals of slopes that may be tiny
            slopes[inner] = np.minimum(PchipInterpolator(x[inner], z[inner])(x[inner], 1), 0)
        # A trend that is carried on to a 0 or a 1 is the last step's, which noise bends least.
        secants = np.diff(z) / widths
        if inner[0] > 0:
            slopes[inner[0]] = secants[inner[0]]
        if inner[-1] < len(z) - 1:
            slopes[inner[-1]] = secants[inner[-1] - 1]
    return slopes


Spline = QuantileSpline | ProbabilitySpline
INTERPOLATIONS: dict[str, type[Spline]] = {
    "quantile": QuantileSpline,
    "probability": ProbabilitySpline,
}

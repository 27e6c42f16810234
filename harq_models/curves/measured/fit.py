"""The Gaussian-rate model that fits a measured curve."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from harq_models.common import Floats, InputError
from harq_models.curves.models.normal import GaussianRate
from harq_models.reports.tables import Table

from .curve import MeasuredCurve


@dataclass(frozen=True, repr=False)
class Fit:
    """A fitted `GaussianRate`, and how well it fits."""

    curve: GaussianRate
    #: The largest difference from a measured probability.
    max_error: float
    #: "likelihood" or "least squares".
    method: str

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}={value}" for name, value in self._facts())
        return f"Fit({facts}, method={self.method!r})"

    def _repr_html_(self) -> str:
        return Table(None, self._facts(), f"Gaussian-rate fit, by {self.method}").html()

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("k", f"{self.curve.k}"),
            ("mu", f"{self.mu:.6g}"),
            ("sigma", f"{self.sigma:.6g}"),
            ("max_error", f"{self.max_error:.3g}"),
        ]

    @property
    def mu(self) -> float:
        return self.curve.mu

    @property
    def sigma(self) -> float:
        return self.curve.sigma


def fit(measured: MeasuredCurve) -> Fit:
    """Fit S(n) = Q((mu - k/n) / sigma) to the points as they were measured.

    With frame counts this maximises the binomial likelihood, and without them it minimises the
    squared error in probability.
    """
    from scipy.optimize import minimize, root

    k = measured.k
    nack = measured.measured
    frames = measured.frames
    if k is None:
        raise InputError("the fit is in terms of the code rate k/n, so it needs the message size k")
    sloped = (nack > 0) & (nack < 1)
    if len(set(nack[sloped])) < 2:
        raise InputError(
            "a fit needs two different error rates between 0 and 1; measure more lengths on the "
            "slope of the curve"
        )
    # The probit of S is a straight line in the rate. A weighted line through it is the start,
    # and measuring the rate in that line's units leaves the search well scaled.
    rates = k / measured.lengths
    weights = np.sqrt(np.maximum(nack * (1 - nack), 1e-12))[sloped]
    slope, intercept = np.polyfit(rates[sloped], ndtri(nack[sloped]), 1, w=weights)
    start = intercept + slope * rates

    def loss(line: Floats) -> float:
        probit = line[0] + line[1] * start
        if frames is None:
            return float(np.sum((ndtr(probit) - nack) ** 2) / np.sum(weights**4))
        likelihood = nack * log_ndtr(probit) + (1 - nack) * log_ndtr(-probit)
        return -float(frames @ likelihood / (frames[sloped] @ weights**2))

    def gradient(line: Floats) -> Floats:
        """Of the loss, up to a factor."""
        probit = line[0] + line[1] * start
        if frames is None:
            pull = (nack - ndtr(probit)) * np.exp(-(probit**2) / 2)
        else:
            up, down = (np.exp(-(probit**2) / 2 - log_ndtr(each)) for each in (probit, -probit))
            pull = frames * (nack * up - (1 - nack) * down)
        return np.array([pull.sum(), pull @ start])

    result = minimize(loss, [0, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    # The loss fixes its minimum only to the root of its rounding error, which varies by machine.
    polished = root(gradient, result.x, tol=1e-12).x
    shift, stretch = polished if np.allclose(polished, result.x, atol=1e-5) else result.x
    slope = stretch * slope
    intercept = shift + stretch * intercept
    if not (result.success and slope > 0 > intercept):
        raise InputError(
            "no Gaussian-rate model with a positive mu and sigma fits these points; "
            "use the measured curve itself"
        )
    curve = GaussianRate(k, -intercept / slope, 1 / slope)
    error = float(np.abs(curve.nack(measured.lengths) - nack).max())
    return Fit(curve, error, "least squares" if frames is None else "likelihood")

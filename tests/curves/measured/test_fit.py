import mpmath
import pytest

from harq_models import MeasuredCurve, fit


def test_the_fit_is_the_root_of_the_likelihood_equations():
    lengths, errors, frames = [100, 120, 140, 160], [360, 130, 20, 2], 500

    def equations(intercept, slope):
        pulls = []
        for n, e in zip(lengths, errors, strict=True):
            z = intercept + slope * 64 / n
            pulls.append(mpmath.npdf(z) * (e / mpmath.ncdf(z) - (frames - e) / mpmath.ncdf(-z)))
        return sum(pulls), sum(pull / n for pull, n in zip(pulls, lengths, strict=True))

    intercept, slope = map(float, mpmath.findroot(equations, (-8, 13)))
    found = fit(MeasuredCurve.from_counts(lengths, errors=errors, frames=[frames] * 4, k=64))
    assert (found.mu, found.sigma) == pytest.approx((-intercept / slope, 1 / slope), rel=1e-12)

import dataclasses
import math

import mpmath as mp
import numpy as np
import pytest
from scipy.special import ndtr
from support import COUNTS, allow_optimism

from harq_models import (
    AWGN,
    BIAWGN,
    BSC,
    Curve,
    Erasure,
    FunctionCurve,
    GaussianRate,
    HarqWarning,
    InputError,
    MeasuredCurve,
    Problem,
    Rayleigh,
    evaluate,
    fit,
    read_curve,
)
from harq_models.comparisons import compare
from harq_models.solvers import solve


@dataclasses.dataclass(frozen=True)
class Weibull(Curve):
    k: int

    def nack(self, n):
        return np.exp(-((np.asarray(n) / (2 * self.k)) ** 4))


def decay(n):
    return math.exp(-n / 40)


CURVES = [
    GaussianRate(64, 0.5666, 0.0573),
    AWGN(100, 6),
    AWGN(1, -30),
    BIAWGN(64, 2),
    BSC(64, 0.05),
    Erasure(32, 0.3),
    Erasure(10_000, 0.05),
    Rayleigh(64, 10),
    Weibull(30),
    FunctionCurve(decay, k=8),
    FunctionCurve(ack=lambda n: 1 - decay(n), derivative=lambda n: decay(n) / 40, k=8),
    FunctionCurve(
        decay, derivative=lambda n: -decay(n) / 40, second_derivative=lambda n: decay(n) / 1600
    ),
    read_curve(COUNTS, 64),
]


def end_of_slope(curve):
    lengths = np.geomspace(curve.min_length, 1e6, 5000)
    return math.ceil(lengths[curve.nack(lengths) < 1e-3][0])


@pytest.mark.parametrize("curve", CURVES, ids=repr)
def test_each_curve_is_monotone_with_the_derivatives_that_it_states(curve):
    n = np.geomspace(curve.min_length + 0.37, end_of_slope(curve) + 0.37, 61)
    nack, (first, second), h = curve.nack(n), curve.derivatives(n), 1e-6 * n
    assert (np.diff(nack) <= 0).all()
    assert nack + curve.ack(n) == pytest.approx(1)
    assert curve.density(n) == pytest.approx(first)
    assert first == pytest.approx(
        (curve.nack(n - h) - curve.nack(n + h)) / (2 * h), abs=1e-6 * first.max()
    )
    slope = (curve.density(n + h) - curve.density(n - h)) / (2 * h)
    assert second == pytest.approx(slope, abs=1e-4 * np.abs(second).max())
    assert [float(curve.density(x)) for x in n[::20]] == pytest.approx(first[::20])


@allow_optimism
@pytest.mark.parametrize("curve", CURVES, ids=repr)
def test_each_curve_works_with_all_three_solvers(curve):
    problem = Problem(curve, beta=5, max_length=end_of_slope(curve), attempts=3)
    assert compare(problem, ["sdo", "nlp", "exact"]).agree


def normal_approximation(k, n, capacity, dispersion):
    return mp.ncdf(-(n * capacity - k + mp.log(n, 2) / 2) / mp.sqrt(n * dispersion))


def binomial_tail(n, k, p):
    return sum(mp.binomial(n, i) * (1 - p) ** i * p ** (n - i) for i in range(k))


@pytest.mark.parametrize(
    ("curve", "formula", "lengths"),
    [
        (GaussianRate(64, 0.5, 0.03), lambda n: mp.ncdf((64 / n - 0.5) / 0.03), [65, 2000]),
        (AWGN(200, 0), lambda n: normal_approximation(200, n, 1, 0.75 / mp.log(2) ** 2), [60, 700]),
        (
            BSC(300, 0.2),
            lambda n: normal_approximation(300, n, 1 + mp.log(0.2**0.2 * 0.8**0.8, 2), 0.64),
            [300, 4000],
        ),
        (Erasure(100, 0.5), lambda n: binomial_tail(int(n), 100, mp.mpf(0.5)), [101, 500]),
        (Rayleigh(64, 10), lambda n: 1 - mp.exp(-(2 ** (64 / n) - 1) / 10), [6, 1e12]),
    ],
)
def test_both_tails_keep_their_digits(curve, formula, lengths):
    with mp.workdps(150):
        short, long = (formula(mp.mpf(n)) for n in lengths)
        assert max(1 - short, long) < 1e-10
        assert curve.ack(lengths[0]) == pytest.approx(float(1 - short), rel=1e-9, abs=0)
        assert curve.nack(lengths[1]) == pytest.approx(float(long), rel=1e-9, abs=0)


@pytest.mark.parametrize("k", [1, 10**6])
@pytest.mark.parametrize(
    ("model", "values"),
    [
        (AWGN, [-60, 100]),
        (BIAWGN, [-60, 25]),
        (BSC, [1e-100, 0.4999]),
        (Erasure, [1e-12, 0.999]),
        (Rayleigh, [-60, 100]),
    ],
)
def test_nothing_overflows_at_the_extremes(model, values, k):
    for curve in (model(k, value) for value in values):
        n = np.geomspace(max(curve.domain[0], 1), 1e12, 200)
        assert np.isfinite([curve.nack(n), curve.ack(n), *curve.derivatives(n)]).all()
        assert np.diff(curve.nack(n)).max() <= 1e-15


@pytest.mark.parametrize(
    ("model", "arguments", "name"),
    [
        (GaussianRate, (64, 0.5, 0), "sigma"),
        (GaussianRate, (64, math.nan, 0.1), "mu"),
        (GaussianRate, (0, 0.5, 0.1), "k"),
        (BSC, (64, 0.5), "p"),
        (Erasure, (64, 1), "p"),
        (BIAWGN, (64, math.inf), "snr_db"),
    ],
)
def test_bad_parameters(model, arguments, name):
    with pytest.raises(InputError, match=f"^{name} must be"):
        model(*arguments)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (FunctionCurve(lambda n: 1 - decay(n)), "must be monotone.*not swapped"),
        (FunctionCurve(lambda n: 2 * decay(n)), r"within \[0, 1\]"),
        (FunctionCurve(lambda n: math.nan), r"S\(1\) = nan"),
        (FunctionCurve(decay, derivative=lambda n: decay(n) / 40), "derivative does not match"),
        (FunctionCurve(decay, domain=(1, 1000)), "known only for lengths from 1 to 1000"),
        (FunctionCurve(lambda n: decay(n) + 0.1 * (n == 1234)), "rises .* at 1234"),
    ],
)
def test_a_faulty_function_is_reported(curve, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(curve, beta=1, max_length=5000, attempts=2))


def test_a_table_passes_through_its_points_and_is_not_extrapolated():
    lengths, nack = [80, 100, 120, 140], [0.9, 0.5, 1e-7, 1e-15]
    curve = MeasuredCurve(lengths[::-1], nack[::-1])
    assert curve.nack(lengths) == pytest.approx(nack, rel=1e-14, abs=0)
    for outside in 79, 141:
        with pytest.raises(InputError, match="not extrapolated"):
            curve.nack(outside)
    assert MeasuredCurve(lengths, [1, 0.5, 0, 0]).nack([1, 130, 1e6]).tolist() == [1, 0, 0]


def test_a_dip_is_repaired_with_the_frames_as_weights():
    with pytest.warns(HarqWarning, match="largest change is 0.09, at length 30"):
        curve = MeasuredCurve.from_counts(
            [10, 20, 30, 40], errors=[90, 180, 30, 0], frames=[100, 900, 100, 100]
        )
    assert curve.nack([10, 20, 25, 30]) == pytest.approx([0.9, 0.21, 0.21, 0.21])


@allow_optimism
@pytest.mark.parametrize(
    "nack", [[1, 0.7, 0.2, 0.01, 0], [1, 1, 0.3, 0.3, 0], [1, 1, 0, 0, 0], [0.5] * 5, [0] * 5]
)
def test_coarse_and_flat_tables(nack):
    problem = Problem(
        MeasuredCurve([80, 100, 120, 140, 160], nack), beta=5, max_length=160, attempts=3
    )
    best = solve(problem)
    assert best.throughput is None
    for name in "sdo", "nlp":
        assert solve(problem, name).age == pytest.approx(best.age, rel=1e-3)


def test_samples_count_frames_that_never_decoded():
    curve = MeasuredCurve.from_samples([10, 10, 14, 22, math.inf])
    assert curve.lengths.tolist() == [6, 10, 14, 18, 22]
    assert curve.measured.tolist() == [1, 0.6, 0.4, 0.4, 0.2]


def test_a_limit_below_what_the_frames_can_show():
    curve = read_curve(COUNTS)
    with pytest.warns(HarqWarning, match="met only by the point estimate"):
        assert evaluate(Problem(curve, beta=1, max_failure=1e-3), [176]).failure_probability == 1e-3
    with pytest.warns(HarqWarning, match="below what 2000 frames can show"):
        Problem(curve, beta=1, max_failure=1e-5)


def test_a_fit_recovers_the_model():
    lengths = np.arange(80, 180, 5)
    nack = ndtr((64 / lengths - 0.55) / 0.06)
    exact = fit(MeasuredCurve(lengths, nack, k=64))
    assert (exact.mu, exact.sigma, exact.max_error) == pytest.approx((0.55, 0.06, 0), abs=1e-7)
    # The first point is far off, but rests on so few frames that the likelihood ignores it.
    frames = np.where(lengths == 80, 2, 10**7)
    errors = np.where(lengths == 80, 1, np.random.default_rng(1).binomial(frames, nack))
    with pytest.warns(HarqWarning):
        counted = fit(MeasuredCurve.from_counts(lengths, errors=errors, frames=frames, k=64))
    assert (counted.mu, counted.sigma, counted.max_error) == pytest.approx(
        (0.55, 0.06, 0.5), abs=1e-4
    )
    assert (exact.method, counted.method) == ("least squares", "likelihood")

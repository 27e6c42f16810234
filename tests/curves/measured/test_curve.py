"""Curves through measured points: their constructors, and what lies between the points."""

import math
import pickle

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from support import allow_optimism

from harq_models import BIAWGN, GaussianRate, InputError, MeasuredCurve, Problem, Rayleigh
from harq_models.comparisons import compare

LENGTHS = [100, 120, 140, 160]
NACK = [0.72, 0.26, 0.04, 0.004]
#: The QPSK code rates of 5G's first MCS table.
RATES = np.array([679, 602, 526, 449, 379, 308, 251]) / 1024


def random_table(seed):
    """Uneven rows that lie up to decades apart, with flat stretches, ones and zeros."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 9)
    lengths = 40 + np.cumsum(rng.integers(2, 40, count))
    nack = np.cumprod(np.where(rng.random(count) < 0.2, 1, rng.random(count) ** 3))
    nack[: rng.integers(0, 3)] = 1
    nack[count - rng.integers(0, 3) :] = 0
    return lengths, nack


@pytest.mark.parametrize(
    "curve",
    [
        MeasuredCurve.from_rounds(LENGTHS, errors=[720, 260, 40, 4], frames=1000),
        MeasuredCurve.from_conditional(LENGTHS, [0.72, 26 / 72, 4 / 26, 0.1]),
        MeasuredCurve.from_histogram([*LENGTHS, math.inf], [280, 460, 220, 36, 4]),
        MeasuredCurve.from_masses(LENGTHS[::-1], [0.036, 0.22, 0.46, 0.28]),
        MeasuredCurve.from_samples(np.repeat([*LENGTHS, math.inf], [70, 115, 55, 9, 1])),
    ],
)
def test_each_constructor_gives_the_same_curve(curve):
    assert curve.nack(LENGTHS) == pytest.approx(NACK, rel=1e-12)


def test_a_run_that_stopped_keeps_its_failures_to_that_length():
    curve = MeasuredCurve.from_samples([100, 120, 120, math.inf], stopped_at=165)
    assert curve.nack([120, 150, 165]).tolist() == [0.25] * 3
    assert curve.max_length == 165


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MeasuredCurve.from_rounds([1, 2], errors=[3, 4], frames=9), "4 after 3"),
        (lambda: MeasuredCurve.from_conditional([100, 20], [0.5, 0.5]), "cumulative"),
        (lambda: MeasuredCurve.from_masses([1, 2], [0.5, 0.9]), "add up to 1.4"),
        (lambda: MeasuredCurve.from_histogram([1, 2], [5]), "2 lengths but 1 counts"),
        (lambda: MeasuredCurve.from_samples([math.inf]), "no frame decoded"),
        (lambda: MeasuredCurve.from_samples([5, 9], stopped_at=7), "at least 9"),
        (lambda: MeasuredCurve(LENGTHS, NACK, interpolation="linear"), "one of quantile"),
        (lambda: MeasuredCurve(LENGTHS, NACK).varied(snr_db=1), "table over SNR"),
    ],
)
def test_bad_measurements_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("truth", "lengths"),
    [
        (BIAWGN(500, 1), 500 / RATES),
        (GaussianRate(500, 0.55, 0.035), 500 / RATES),
        (Rayleigh(64, 10), 20 * 2 ** np.arange(8)),
    ],
    ids=repr,
)
def test_the_tail_between_distant_rows(truth, lengths):
    n = np.linspace(lengths[0], lengths[-1], 2000)
    n = n[truth.nack(n) > 1e-9]
    curve = MeasuredCurve(lengths, truth.nack(lengths))
    assert curve.nack(n) == pytest.approx(truth.nack(n), rel=0.06, abs=0)


def test_the_trend_is_followed_towards_a_row_of_no_errors():
    truth, lengths = BIAWGN(500, 1), 500 / RATES
    rows = np.round(truth.nack(lengths), 5)
    last = np.flatnonzero(rows)[-1]
    n = np.linspace(lengths[last], lengths[last + 1], 9)[:3]
    assert MeasuredCurve(lengths, rows).nack(n) == pytest.approx(truth.nack(n), rel=0.3, abs=0)


@pytest.mark.parametrize("seed", range(40))
def test_any_table_is_monotone_through_its_points_with_the_slopes_that_it_states(seed):
    lengths, nack = random_table(seed)
    curve = MeasuredCurve(lengths, nack)
    assert curve.nack(lengths).tolist() == nack.tolist()
    assert [curve.nack(n) for n in lengths] == nack.tolist()
    assert (np.diff(curve.nack(np.linspace(lengths[0], lengths[-1], 3000))) <= 0).all()
    n = np.linspace(lengths[:-1], lengths[1:], 9)[1:-1].ravel()
    (first, second), h = curve.derivatives(n), 1e-5
    fall = (curve.nack(n - h) - curve.nack(n + h)) / (2 * h)
    assert (np.abs(first - fall) <= 1e-6 * first + 1e-9 * curve.nack(n)).all()
    bend = (curve.density(n + h) - curve.density(n - h)) / (2 * h)
    assert (np.abs(second - bend) <= 1e-5 * np.abs(second) + 1e-8 * first).all()
    inner = lengths[1:-1]
    assert curve.density(inner - 1e-9) == pytest.approx(curve.density(inner + 1e-9), abs=1e-7)


def test_the_cubic_in_probability_is_pchip():
    n = np.linspace(100, 160, 31)
    curve = MeasuredCurve(LENGTHS, NACK, interpolation="probability")
    assert curve.nack(n) == pytest.approx(PchipInterpolator(LENGTHS, NACK)(n), rel=1e-12)


def test_a_curve_equals_the_one_made_from_its_record():
    curves = [
        MeasuredCurve(LENGTHS, NACK),
        MeasuredCurve(LENGTHS, NACK, k=64),
        MeasuredCurve(LENGTHS, NACK, frames=1000),
        MeasuredCurve(LENGTHS, NACK, interpolation="probability"),
    ]
    assert len(set(curves)) == 4
    for curve in curves:
        again = MeasuredCurve(**curve.recorded_parameters())
        assert {curve} == {again, pickle.loads(pickle.dumps(curve))}


@allow_optimism
@pytest.mark.filterwarnings("ignore:the measured error rate is not monotone")
@pytest.mark.parametrize("frames", [200, 3000, None])
def test_the_solvers_agree_on_coarse_and_noisy_tables(frames):
    lengths = np.round(100 / RATES)
    nack = BIAWGN(100, 1).nack(lengths)
    if frames:
        nack = np.random.default_rng(frames).binomial(frames, nack) / frames
    problem = Problem(MeasuredCurve(lengths, nack, k=100), beta=10, attempts=3)
    assert compare(problem, ["sdo", "nlp", "exact"]).agree

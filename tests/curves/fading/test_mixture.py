import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from scipy.special import ndtr
from support import digits

from harq_models import (
    BIAWGN,
    BSC,
    QPSK,
    Curve,
    Erasure,
    GaussianRate,
    InputError,
    MeasuredCurve,
    Mixture,
    Problem,
    Rayleigh,
    with_snr_spread,
)
from harq_models.comparisons import compare, sweep
from harq_models.solvers import solve

TABLE = MeasuredCurve([80, 100, 120, 140], [0.9, 0.5, 0.1, 0], k=64)
MIXTURES = [
    Mixture([BIAWGN(64, 1), BSC(64, 0.05)], [1, 3]),
    Mixture([GaussianRate(64, 0.57, 0.06), TABLE]),
    with_snr_spread(QPSK(64, 0), 1),
    with_snr_spread(Rayleigh(64, 5), 2),
]


@dataclasses.dataclass(frozen=True)
class Probit(Curve):
    """Its score is linear in the SNR, so its average over a normal SNR has a closed form."""

    k: int
    snr_db: float
    steepness: float

    def nack(self, n):
        return ndtr(-self.steepness * (self.snr_db + 10 * np.log10(np.asarray(n) / self.k)))


@pytest.mark.parametrize("curve", MIXTURES, ids=repr)
def test_a_mixture_is_the_weighted_average(curve):
    n = np.array([[85.0, 101.5], [117, 133]])
    for name in "nack", "ack", "density", "derivatives":
        parts = [getattr(each, name)(n) for each in curve.curves]
        expected = np.average(parts, axis=0, weights=curve.weights)
        assert np.array(getattr(curve, name)(n)) == pytest.approx(expected, rel=1e-12)
    assert curve.nack(85) == curve.nack(n)[0, 0]
    assert np.shape(curve.nack(85)) == ()


@pytest.mark.parametrize("curve", MIXTURES, ids=repr)
def test_a_mixture_is_saved_and_passed_on(curve):
    problem = Problem(curve, beta=10, max_length=140)
    assert Problem.from_dict(json.loads(json.dumps(problem.to_dict()))) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_a_subclass_keeps_its_own_formula():
    class WithFloor(BIAWGN):
        def nack(self, n):
            return np.maximum(super().nack(n), 0.01)

    assert Mixture([WithFloor(64, 2), BIAWGN(64, 2)]).nack(1000) == pytest.approx(0.005)


def test_the_published_spread():
    assert with_snr_spread(BIAWGN(64, 2), 1.5).nack(150) == digits("0.0356596")
    assert with_snr_spread(BIAWGN(64, 2), 0).nack(150) == BIAWGN(64, 2).nack(150)


@pytest.mark.parametrize(("steepness", "spread"), [(1, 0.01), (1, 2), (30, 2)])
def test_a_spread_is_accurate_in_the_tail_of_a_steep_code(steepness, spread):
    scores = np.linspace(-3, 7.9, 50)
    n = 1000 * 10 ** (scores * math.hypot(1 / steepness, spread) / 10)
    curve = with_snr_spread(Probit(1000, 0, steepness), spread)
    assert curve.nack(n) == pytest.approx(ndtr(-scores), rel=1e-7, abs=0)


def test_a_long_code_fails_when_the_snr_is_below_its_need():
    curve, n = with_snr_spread(QPSK(100_000, 0), 1), 100_000 / QPSK(1, -4).capacity
    assert curve.nack(n) == pytest.approx(ndtr(-4), rel=0.02)


def test_the_solvers_agree_on_a_spread():
    curve = with_snr_spread(BIAWGN(64, 2), 1.5)
    result = compare(Problem(curve, beta=10, max_length=400, attempts=3, on_failure="replace"))
    assert (result.agree, set(result.voters)) == (True, {"exact", "sdo", "nlp"})


def test_a_spread_is_swept_over_the_snr_the_size_and_itself():
    def problem(k, esn0_db, snr_spread):
        curve = with_snr_spread(QPSK(k, esn0_db), snr_spread)
        return Problem(curve, beta=10, max_length=200, attempts=2, on_failure="replace")

    over = {"k": [32], "esn0_db": [1], "snr_spread": [0, 2]}
    ages = [row["age"] for row in sweep(problem(64, 0, 1), over, baselines=False)]
    assert ages == [solve(problem(32, 1, spread)).age for spread in (0, 2)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mixture([]), "one curve or more"),
        (lambda: Mixture(TABLE), "one curve or more"),
        (lambda: Mixture([TABLE], [1, 2]), "one weight for each"),
        (lambda: Mixture([TABLE, TABLE], [0, 0]), "not all 0"),
        (lambda: Mixture([TABLE, TABLE], [1, -1]), "at least 0"),
        (lambda: Mixture([TABLE, BIAWGN(32, 0)]), "one message size"),
        (lambda: Mixture([TABLE, QPSK(64, 0)]), "bits and symbols"),
        (lambda: Mixture([TABLE, MeasuredCurve([10, 20], [0.9, 0.5])]), "in common"),
        (lambda: with_snr_spread(Erasure(8, 0.1), 1), "has an SNR"),
        (lambda: with_snr_spread(TABLE, 1), "has an SNR"),
        (lambda: with_snr_spread(QPSK(8, 0), -1), "at least 0"),
    ],
)
def test_a_bad_mixture(make, message):
    with pytest.raises(InputError, match=message):
        make()

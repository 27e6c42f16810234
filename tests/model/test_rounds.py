"""The public `Rounds`, against the evaluator, listed outcomes, quadrature and closed forms."""

import dataclasses
import math

import numpy as np
import pytest
from support import LINKS, digits, fading

from harq_models import (
    BIAWGN,
    Erasure,
    InputError,
    MeasuredCurve,
    Mixture,
    Problem,
    Rounds,
    case_study,
    with_outage,
    with_snr_spread,
)
from harq_models.model import FIGURES, score

REFERENCE = case_study(attempts=3, on_failure="replace")
TWO_STATES = Mixture([BIAWGN(64, 3), BIAWGN(64, -1)], [4, 1])
PROBLEMS = [
    *(case_study(protocol=protocol, on_failure=rule) for protocol, rule in LINKS),
    *(case_study(protocol=p, on_failure=rule, max_duty_cycle=0.2) for p, rule in LINKS),
    case_study(on_failure="replace", period=90, feedback_delay=4, overhead=3),
    fading(on_failure="retransmit", wait=True),
    fading(on_failure="replace", coherence_time=900),
    case_study(curve=TWO_STATES, on_failure="replace", coherence_time=2000, max_duty_cycle=0.3),
    case_study(curve=with_outage(BIAWGN(64, 2), 0.05), on_failure="replace", coherence_time=3e4),
    case_study(curve=with_snr_spread(BIAWGN(64, 2), 2), on_failure="replace", coherence_time=900),
]
TABLE = Problem(MeasuredCurve([100, 120], [0.5, 0.1]), beta=1)
SCHEDULES = np.array([[[100, 120, 150], [70, 80, 90]], [[110, 110, 192], [90, 95, 100]]])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_figure_is_the_evaluations(problem):
    problem = dataclasses.replace(problem, age_limit=400)
    rounds = Rounds(problem, SCHEDULES)
    alone = score(problem, SCHEDULES[1, 1].astype(float))
    for name in *FIGURES, "value":
        assert getattr(rounds, name).shape == (2, 2)
        assert getattr(rounds, name)[1, 1] == pytest.approx(getattr(alone, name), rel=1e-9)
    table = rounds.outcomes
    assert rounds.mean(1) == pytest.approx(1)
    assert rounds.mean(table.airtime) / rounds.mean(table.duration) == pytest.approx(
        rounds.duty_cycle
    )
    assert rounds.mean([1, 2, 3, 3]) == pytest.approx(rounds.mean_attempts)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_penalties_whose_means_have_closed_forms(problem):
    rounds = Rounds(problem, SCHEDULES)
    assert rounds.mean_penalty(lambda age: 1) == pytest.approx(1, rel=1e-8)
    assert rounds.mean_penalty(lambda age: age) == pytest.approx(rounds.age, rel=1e-8)
    for limit in 211.3, 777, 30_000:
        steps = rounds.mean_penalty(lambda age: age > limit)  # noqa: B023
        assert steps == pytest.approx(rounds.age_tail(limit), rel=1e-7, abs=1e-130)


@pytest.mark.parametrize("problem", PROBLEMS[::3])
def test_a_penalty_with_a_kink_is_the_integral_of_the_tail(problem):
    rounds, ages = Rounds(problem, [100, 120, 150]), np.arange(300, 1300.001, 0.02)
    capped = rounds.mean_penalty(lambda age: np.clip(age - 300, 0, 1000))
    tail = rounds.age_tail(ages)
    assert capped == pytest.approx(0.02 * (tail.sum() - (tail[0] + tail[-1]) / 2), rel=1e-6)


def test_the_reference_values():
    rounds = Rounds(REFERENCE, [119, 133, 151])
    assert rounds.age == digits("209.174113")
    assert rounds.mean_penalty(lambda age: age**2) == digits("45914.5523")
    assert rounds.mean_penalty(lambda age: np.exp(age / 50)) == digits("123.915087")


@pytest.mark.parametrize("growth", [0.1, 0.9, 0.9999, 1.0001, 3, 1e9])
@pytest.mark.parametrize("p", [1e-4, 0.3, 0.999])
def test_an_exponential_penalty_converges_as_a_geometric_series_does(p, growth):
    """Packets of one slot: the age is 1 + K + U, with K geometric and U uniform."""
    rate = math.log(growth / p)
    rounds = Rounds(Problem(Erasure(1, p), beta=0, max_length=1, on_failure="replace"), [1])
    mean = (1 - p) / (1 - growth) * math.exp(rate) * math.expm1(rate) / rate
    expected = mean if growth < 1 else math.inf
    assert rounds.mean_penalty(lambda age: np.exp(rate * age)) == pytest.approx(expected, rel=1e-7)


def test_a_penalty_that_outgrows_the_tail_only_far_out_is_infinite():
    rounds = Rounds(REFERENCE, [119, 133, 170])
    assert rounds.mean_penalty(lambda age: np.exp((age / 300) ** 2)) == math.inf
    assert rounds.mean_penalty(lambda age: np.where(age < 900, 0, np.inf)) == math.inf
    bounded = Rounds(case_study(), [119, 133, 192])
    assert bounded.mean_penalty(lambda age: np.where(age < 900, 1, np.inf)) == pytest.approx(1)


def test_a_wall_just_beyond_the_highest_peak_costs_nothing():
    rounds = Rounds(case_study(), [119, 133, 192])
    peak = 2 * (192 + 3 * 10)
    assert rounds.mean_penalty(lambda age: np.where(age < peak + 0.01, 1, np.inf)) == digits("1.00")
    assert rounds.mean_penalty(lambda age: np.where(age < peak - 0.01, 1, np.inf)) == math.inf


def test_thresholds_broadcast_with_the_schedules():
    rounds = Rounds(REFERENCE, [119, 133, 151], [0, 300, 600])
    expected = [score(REFERENCE, np.array([119.0, 133, 151]), each).age for each in (0, 300, 600)]
    assert rounds.age == pytest.approx(expected)
    assert rounds.mean_penalty(lambda age: age) == pytest.approx(expected)


def test_it_is_read_only():
    given = np.array([[119.0, 133, 151]] * 2)
    rounds = Rounds(dataclasses.replace(REFERENCE, age_limit=300), given)
    given[0, 0] = 1
    for name in "lengths", "violation", "failure_probability":
        with pytest.raises(ValueError, match="read-only"):
            getattr(rounds, name)[0] = 0
    with pytest.raises(AttributeError):
        rounds.lengths = given
    assert rounds.lengths[0, 0] == 119


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Rounds(REFERENCE, [[100, 120], [130, 120], [90, 150]]), "120 follows 130"),
        (lambda: Rounds(REFERENCE, [[100, 120], [0, 120]]), "first length"),
        (lambda: Rounds(REFERENCE, 100), "flat list"),
        (lambda: Rounds(TABLE, [[100, 120], [90, 120]]), "known only"),
        (lambda: Rounds(case_study(combining="none"), [[96, 192], [96, 150]]), "its multiples"),
        (lambda: Rounds(REFERENCE, [[100, 120]] * 2, [1, 2, 3]), "one for each schedule"),
        (lambda: Rounds(REFERENCE, [100], -1), "wait_threshold"),
        (lambda: Rounds(REFERENCE, [100, 120]).mean([1, 2]), "each of the 3 outcomes"),
        (lambda: Rounds(REFERENCE, [100]).mean_penalty(lambda age: age[:3]), "for each age"),
        (lambda: Rounds(REFERENCE, [100]).mean_penalty(lambda a: np.sqrt(300 - a)), r"NaN.*\(100"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()

"""No bound on the violation may pass the least that brute force finds, and no verdict is false."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from chain import real_link
from support import log_uniform, random_link, rounds_of

from harq_models import (
    QPSK,
    FunctionCurve,
    InfeasibleError,
    Problem,
    Timing,
    UndecidedError,
    case_study,
    with_outage,
)
from harq_models.solvers.exact import general, violation_floor
from harq_models.solvers.exact.boxes import search as boxes
from harq_models.solvers.exact.boxes import solver as tail
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.exact.results import Result
from harq_models.solvers.registry import run

SEEDS = range(int(os.environ.get("HARQ_SEEDS", "60")))


def with_age_limit(problem, schedules, seed):
    """The problem with the violation as its objective, and the least of that."""
    problem = replace(problem, wait=False, objective="age", max_violation=None)
    rounds = rounds_of(problem, schedules)
    limit = min(rounds.age.min() * log_uniform(np.random.default_rng([seed, 31]), 0.3, 5), 1e12)
    is_allowed = rounds.failure_probability <= (problem.max_failure or 1)
    least = rounds.age_tail(limit)[is_allowed].min(initial=1)
    return replace(problem, objective="violation", age_limit=limit), least


def any_link(seed):
    if seed % 2:
        return random_link(seed // 2)[:2]
    return real_link(seed, memory=1 if seed % 4 else None)


@pytest.mark.parametrize("cells", [600, 6])
def test_the_floor_is_under_every_schedule(cells, monkeypatch):
    monkeypatch.setattr(violation_floor, "_CELLS", cells)
    ratios = []
    for seed in range(2 * len(SEEDS)):
        problem, least = with_age_limit(*any_link(seed), seed)
        floor = violation_floor.floor(Grid(problem))
        assert 0 <= floor <= least * (1 + 1e-9) + 1e-300, (seed, problem)
        ratios.append(floor / least if least else 1)
    assert np.mean(np.array(ratios) > 0.1) > 0.3


@pytest.mark.parametrize("seed", SEEDS)
def test_the_boxes_rule_out_only_a_limit_that_no_schedule_meets(seed, monkeypatch):
    """They get no schedule that meets it, nor a list, and bound all m beyond 1 or 2 at once."""
    monkeypatch.setattr(
        tail, "_least_violation", lambda _, x, *__: Result(lengths=x.lengths, bound=0)
    )
    monkeypatch.setattr(general, "finish", lambda *_: None)
    monkeypatch.setattr(boxes, "_CHECKPOINTS", (1, 2))
    problem, least = with_age_limit(*random_link(seed, most_attempts=0)[:2], seed)
    if not 1e-100 < least < 0.99:
        return
    problem = replace(problem, objective=("age", "peak-age", "violation")[seed % 3])
    assert run(replace(problem, max_violation=least * 1.0001), "exact").violation <= least * 1.0001
    with pytest.raises(InfeasibleError, match=r"^infeasible"):
        run(replace(problem, max_violation=least * 0.9999), "exact")


def test_the_floor_is_exact_for_rounds_of_one_length_that_never_fail():
    # The age runs from 110 up to 110 + 400, so it is over 310 for half of the time.
    sure = FunctionCurve(lambda n: 0 * n, k=1)
    link = {"beta": 10, "min_length": 100, "max_length": 100, "objective": "violation"}
    problem = Problem(sure, max_duty_cycle=0.25, age_limit=310, **link)
    assert violation_floor.floor(Grid(problem)) == pytest.approx(0.5)


def test_a_timing_of_ones_own_gets_no_floor():
    def at_once(problem, lengths):
        return Timing(lengths / 100, lengths / 100, lengths / 100)

    problem = case_study(age_limit=50, max_violation=1e-3)
    assert violation_floor.floor(Grid(problem)) == 1
    assert violation_floor.floor(Grid(replace(problem, protocol=at_once))) == 0


def test_a_duty_cycle_puts_a_limit_out_of_reach_for_any_number_of_attempts():
    link = {"beta": 122, "max_length": 2432, "on_failure": "replace", "max_duty_cycle": 0.3}
    problem = Problem(QPSK(1024, 5), age_limit=2755, max_violation=1e-4, **link)
    with pytest.raises(InfeasibleError, match=r"^infeasible.*found is 0\.009414"):
        run(problem, "exact", 0.5)


def test_outages_alone_put_a_limit_out_of_reach():
    link = {"beta": 200, "feedback_delay": 100, "max_length": 800, "on_failure": "replace"}
    curve = with_outage(QPSK(256, 2), 0.01)
    problem = Problem(curve, coherence_time=20_000, age_limit=5000, max_violation=1e-3, **link)
    assert violation_floor.floor(Grid(problem)) == pytest.approx(0.01 * math.exp(-5100 / 20_000))
    with pytest.raises(InfeasibleError, match=r"^infeasible.*none is below 0\.00775"):
        run(problem, "exact", 1e-3)
    with pytest.raises(UndecidedError):
        run(replace(problem, max_violation=0.0078), "exact", 1e-3)

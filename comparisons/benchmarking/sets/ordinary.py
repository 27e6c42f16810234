"""Ordinary problems, drawn at random, which show how often `exact` has a proof."""

import math
from dataclasses import replace

import numpy as np

from harq_models import (
    AWGN,
    BIAWGN,
    BPSK,
    BSC,
    QAM16,
    QAM64,
    QPSK,
    Curve,
    Erasure,
    GaussianRate,
    MeasuredCurve,
    Problem,
    Rayleigh,
    Rounds,
    with_snr_spread,
)
from harq_models.common import Record
from harq_models.model import starting_schedules

from .shared import Draws, Problems

SIZE = 300
#: Each model with an SNR, and the range of that in dB.
_SNRS = {
    AWGN: (-3, 10),
    BIAWGN: (-2, 6),
    BPSK: (-5, 3),
    QPSK: (-3, 6),
    QAM16: (3, 12),
    QAM64: (8, 18),
}


def problems(seeds: range = range(SIZE)) -> Problems:
    return {f"ordinary-{seed}": _problem(Draws(seed)) for seed in seeds}


def with_round_requirements(seeds: range = range(1000, 1000 + SIZE)) -> Problems:
    """The second version, whose limits on the tail are asked with no regard to what can be had."""
    return {f"round-{seed}": _rounded(Draws(seed)) for seed in seeds}


def _rounded(draw: Draws) -> Problem:
    problem = _problem(draw)
    # The first version limits the violation in one problem of eight. This one asks more often.
    if problem.goal.uses_tail or not (problem.max_violation or draw.happens(0.2)):
        return problem
    age_limit = float(f"{_rules_of_thumb(problem).age.min() * draw.log_uniform(1.2, 4):.2g}")
    most = draw.one_of(1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
    return replace(problem, age_limit=age_limit, max_violation=most, wait=False)


def _problem(draw: Draws) -> Problem:
    curve, tail = _curve(draw, k=int(draw.log_uniform(32, 8448)))
    assert curve.k is not None
    length_at = curve.inverse_between(curve.min_length, curve.max_length or 60 * curve.k)
    codeword, longest = length_at(np.array([0.5, tail])).tolist()
    step = draw.one_of(1, 1, 2, max(int(codeword / 100), 1), max(int(codeword / 30), 1))
    longest = step * math.ceil(max(longest, curve.min_length + 12 * step) / step)
    beta = round(codeword * draw.log_uniform(0.01, 20), 1)
    protocol = draw.one_of("stop-and-wait", "stop-and-wait", "continuous", "no-feedback")
    rules = ["assume-success", "replace", "replace"]
    if protocol == "stop-and-wait":
        rules.append("retransmit")
    problem = Problem(
        curve,
        beta=beta,
        max_length=longest,
        step=step,
        protocol=protocol,
        on_failure=draw.one_of(*rules),
        feedback_delay=draw.one_of(0, beta / 2),
        setup_delay=draw.one_of(0, 0, 0, round(codeword / 4)),
        max_duty_cycle=draw.log_uniform(0.01, 0.9) if draw.happens(0.25) else None,
    )
    problem = replace(problem, **_limit_on_lengths(draw, problem, codeword))
    return _with_objective(draw, replace(problem, **_limit_on_attempts(draw, problem)))


def _curve(draw: Draws, k: int) -> tuple[Curve, float]:
    """A curve, and the failure probability that the longest round should reach."""
    kind = draw.randint(11)
    steep = draw.log_uniform(1e-8, 1e-3)
    mu, sigma = draw.log_uniform(0.3, 0.8), draw.log_uniform(0.3, 0.6) / math.sqrt(k)
    if kind < len(_SNRS):
        model, snrs = list(_SNRS.items())[kind]
        curve = model(k, draw.randint(*snrs))
        if draw.happens(0.3):
            return with_snr_spread(curve, draw.one_of(1, 2, 3)), max(steep, 1e-4)
        return curve, steep
    rates = draw.normal(mu, sigma * mu, 2000)
    return [
        (GaussianRate(k, mu, sigma * mu), steep),
        (BSC(k, draw.log_uniform(0.01, 0.15)), steep),
        (Erasure(k, draw.log_uniform(0.05, 0.6)), steep),
        (Rayleigh(k, draw.randint(3, 20)), draw.log_uniform(0.005, 0.05)),
        (MeasuredCurve.from_samples(np.ceil(k / rates), k=k), 1e-3),
    ][kind - len(_SNRS)]


def _limit_on_lengths(draw: Draws, problem: Problem, codeword: float) -> Record:
    step = problem.step
    shortest, longest = problem.schedules.grid.first
    failure = float(problem.curve.nack(longest)) * draw.log_uniform(2, 100)
    limits: list[Record] = [
        {"min_increment": step + int((longest - shortest) * draw.log_uniform(0.01, 0.1))},
        {"max_increment": step + int((longest - shortest) * draw.log_uniform(0.1, 0.5))},
        {"first_length": max(step * int(codeword / step), int(shortest))},
        {"max_failure": float(f"{min(max(failure, 1e-3 * (failure == 0)), 0.5):.2g}")},
    ]
    return draw.one_of(*limits) if draw.happens(0.4) else {}


def _limit_on_attempts(draw: Draws, problem: Problem) -> Record:
    allowed = problem.schedules.attempts
    count = min(max(draw.randint(2, 9), allowed[0]), allowed[-1])
    return draw.one_of({"attempts": count}, {"max_attempts": count}, {})


def _with_objective(draw: Draws, problem: Problem) -> Problem:
    """Limits on the tail are set by rule-of-thumb schedules, so that some schedule meets them."""
    objective = draw.one_of("age", "age", "age", "peak-age", "throughput", "violation")
    if objective != "violation" and not draw.happens(0.15):
        return replace(problem, objective=objective, wait=objective == "age" and draw.happens(0.2))
    rounds = _rules_of_thumb(problem)
    age_limit = round(rounds.cost.min() * draw.log_uniform(1.2, 3))
    if objective == "violation":
        return replace(problem, objective=objective, age_limit=age_limit)
    violation = max(rounds.age_tail(age_limit).min(), 1e-9) * draw.log_uniform(1.1, 3)
    most = float(f"{min(violation, 0.9):.2g}")
    return replace(problem, objective=objective, age_limit=age_limit, max_violation=most)


def _rules_of_thumb(problem: Problem) -> Rounds:
    allowed = problem.schedules
    step = problem.step
    starts = starting_schedules(problem, min(max(4, allowed.attempts[0]), allowed.attempts[-1]))
    schedules = [allowed.grid.project(np.ceil(start / step) * step) for start in starts]
    return Rounds.unchecked(problem, np.array(schedules))

"""The main set, which every solver gets: the paper's case, its variants, and other links."""

import math
from typing import Any

import numpy as np

from harq_models.common import Record
from harq_models.curves.base import Curve
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.curves.models.erasure import Erasure
from harq_models.curves.models.modulations import QPSK
from harq_models.curves.models.normal import AWGN, BIAWGN, BSC, GaussianRate
from harq_models.curves.models.rayleigh import Rayleigh
from harq_models.model import Problem, case_study

#: The problems on which one time is held against another.
RATIO_PROBLEMS = HEADLINE, LARGE, TEN_TIMES_LARGER = "paper-m6", "nr-k8448", "nr-k84480"
QUICK = (
    HEADLINE,
    "paper-m2",
    "paper-retransmit",
    "paper-step8",
    "paper-min-increment",
    "fading-wait",
    "table-m4",
)

_PAPER: dict[str, Record] = {
    # HEADLINE comes first. It is repeated most, so a solver's lazy imports do not set its time.
    **{f"m{m}": {"attempts": m} for m in (6, 2, 3, 4, 9)},
    "m40": {"attempts": 40, "beta": 0.1},
    "piled": {"attempts": 9, "beta": 15},
    **{f"free-beta{beta}": {"beta": beta} for beta in (10, 50, 200)},
    "replace": {"attempts": 3, "on_failure": "replace"},
    "retransmit": {"attempts": 2, "on_failure": "retransmit"},
    "max-failure": {"attempts": 4, "max_failure": 1e-3},
    "step8": {"max_attempts": 4, "step": 8},
    "min-increment": {"attempts": 4, "min_increment": 20},
    "max-increment": {"attempts": 4, "max_increment": 25},
    "first-length": {"attempts": 5, "first_length": 137},
    "peak-age": {"attempts": 3, "objective": "peak-age"},
    "throughput": {"attempts": 5, "objective": "throughput", "on_failure": "retransmit"},
    "delays": {"attempts": 4, "setup_delay": 40, "feedback_delay": 5},
    "retransmit-wait": {"attempts": 3, "on_failure": "retransmit", "wait": True, "max_length": 105},
}
_FADING: dict[str, Record] = {
    "m4": {"attempts": 4},
    "m8": {"attempts": 8},
    "wait": {"attempts": 4, "wait": True},
    "replace": {"max_attempts": 4, "on_failure": "replace", "beta": 2},
    "replace-wait": {"attempts": 3, "on_failure": "replace", "wait": True, "max_failure": 0.01},
    "retransmit-wait": {"attempts": 3, "on_failure": "retransmit", "wait": True, "max_length": 192},
}
_DUTY: dict[str, Record] = {"": {}, "-duty": {"max_duty_cycle": 0.1}}
_SIZES: dict[str, Record] = {"m3": {"attempts": 3}, "m8": {"attempts": 8}, "free": {}}
_LEAST_VIOLATION = {"objective": "violation", "age_limit": 350}
_CONTINUOUS = _LEAST_VIOLATION | {"protocol": "continuous", "feedback_delay": 5}
_TAIL: dict[str, Record] = {
    **{f"tail-m{m}": _LEAST_VIOLATION | {"attempts": m} for m in (2, 4, 6)},
    "tail-duty": _LEAST_VIOLATION | {"attempts": 3, "age_limit": 600, "max_duty_cycle": 0.5},
    **{f"tail-continuous-m{m}": _CONTINUOUS | {"attempts": m} for m in (4, 6)},
    **{
        f"tail-limit-m{m}": {"attempts": m, "age_limit": 400, "max_violation": 1e-4} for m in (3, 6)
    },
    # The search ends at its work limit, with a gap.
    "long-tail": _CONTINUOUS | {"attempts": 10},
}
#: At 100,000 symbols a second: a round trip of 25.8 ms, 0.5 ms to decode, and a limit of 100 ms.
_ORBIT = {"beta": 2630, "feedback_delay": 1290, "max_length": 600, "max_attempts": 3, "step": 4}
_ORBIT_LIMITS = _DUTY | {"-tail": _DUTY["-duty"] | {"age_limit": 10_000, "max_violation": 1e-4}}


def problems(quick: bool = False) -> dict[str, Problem]:
    found = {f"paper-{name}": case_study(**fields) for name, fields in _PAPER.items()}
    for name, fields in _FADING.items():
        found[f"fading-{name}"] = _fading(**{"max_length": 2000} | fields)
    for k in 8448, 84480:
        code = GaussianRate(k, 0.5666, 0.02)
        found[f"nr-k{k}"] = Problem(code, beta=200, max_length=3 * k, max_attempts=8)
    found["nr-steep"] = Problem(
        GaussianRate(8448, 0.5666, 0.005), beta=200, max_length=25344, attempts=8
    )

    # NumPy promises that this older generator's numbers never change.
    random = np.random.RandomState(2021)
    for m in 2, 4, 6:
        samples = 4 * np.ceil(16 / random.normal(0.59, 0.07, 2000))
        found[f"table-m{m}"] = Problem(
            MeasuredCurve.from_samples(samples, k=64), beta=10, step=4, attempts=m
        )
    for index in range(1, 8):
        for name, curve in _random_curves(random).items():
            found[f"{name}-{index}"] = _random_problem(curve, random)
    if quick:
        return {name: found[name] for name in QUICK}
    return found | _other_links() | _slow_cases()


def _fading(**fields: Any) -> Problem:
    return case_study(curve=Rayleigh(64, 10), **fields)


def _slow_cases() -> dict[str, Problem]:
    """Ordinary problems with a free m, on which a solver can take far longer than usual."""
    long_code = GaussianRate(500_000, 0.5666, 0.02)
    return {
        "corner-fading": _fading(max_length=20_000),
        "corner-fading-wait": _fading(max_length=20_000, wait=True),
        "corner-small-beta": case_study(beta=0.01),
        "corner-k500000": Problem(long_code, beta=2000, max_length=1_500_000),
    }


def log_uniform(random: np.random.RandomState, low: float, high: float) -> float:
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.2g}")


def _random_curves(random: np.random.RandomState) -> dict[str, Curve]:
    k = [int(log_uniform(random, 16, 2000)) for _ in range(6)]
    return {
        "gaussian": GaussianRate(
            k[0], log_uniform(random, 0.3, 0.8), log_uniform(random, 0.005, 0.08)
        ),
        "awgn": AWGN(k[1], random.randint(-3, 10)),
        "biawgn": BIAWGN(k[2], random.randint(-2, 6)),
        "bsc": BSC(k[3], log_uniform(random, 0.01, 0.15)),
        "erasure": Erasure(k[4], log_uniform(random, 0.05, 0.6)),
        "rayleigh": Rayleigh(k[5] // 8 + 8, random.randint(3, 20)),
    }


def _random_problem(curve: Curve, random: np.random.RandomState) -> Problem:
    assert curve.k is not None
    tail = 5e-3 if curve.is_fade else log_uniform(random, 1e-9, 1e-3)
    longest = curve.inverse_between(curve.min_length, 200 * curve.k)(np.array([tail]))[0]
    rules = "assume-success", "assume-success", "replace", "retransmit"
    objectives = "age", "age", "age", "peak-age", "throughput"
    attempts = int(log_uniform(random, 2, 13))
    return Problem(
        curve,
        beta=round(curve.k * log_uniform(random, 0.005, 0.5), 1),
        max_length=max(math.ceil(longest), curve.min_length + 2 * attempts),
        attempts=attempts,
        on_failure=rules[random.randint(len(rules))],
        objective=objectives[random.randint(len(objectives))],
    )


def _other_links() -> dict[str, Problem]:
    """Beyond the paper's link: protocols, duty cycles and the age's tail."""
    found = {}
    large = {"curve": GaussianRate(8448, 0.5666, 0.02), "max_length": 25344, "attempts": 4}
    for protocol in "stop-and-wait", "continuous", "no-feedback":
        for suffix, duty in _DUTY.items():
            link = duty | {"protocol": protocol, "on_failure": "replace"}
            for size, attempts in _SIZES.items():
                name = f"protocol-{protocol}-{size}{suffix}"
                found[name] = case_study(feedback_delay=5, **link, **attempts)
            found[f"large-{protocol}{suffix}"] = case_study(
                beta=200, feedback_delay=100, **link, **large
            )
    found["retransmit-duty"] = case_study(attempts=3, on_failure="retransmit", max_duty_cycle=0.5)
    found |= {name: case_study(on_failure="replace", **fields) for name, fields in _TAIL.items()}
    for protocol in "stop-and-wait", "continuous":
        for suffix, limits in _ORBIT_LIMITS.items():
            found[f"satellite-{protocol}{suffix}"] = Problem(
                QPSK(256, esn0_db=-2), protocol=protocol, on_failure="replace", **_ORBIT | limits
            )
    return found

"""The main set, which every solver gets: the paper's case, its variants, and other links."""

import math
from functools import partial

import numpy as np

from harq_models import (
    AWGN,
    BIAWGN,
    BSC,
    QPSK,
    Curve,
    Erasure,
    GaussianRate,
    MeasuredCurve,
    Problem,
    Rayleigh,
    case_study,
)
from harq_models.common import Record

from .shared import Draws, Problems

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

_DUTY: dict[str, Record] = {"": {}, "-duty": {"max_duty_cycle": 0.1}}
_SIZES: dict[str, Record] = {"m3": {"attempts": 3}, "m8": {"attempts": 8}, "free": {}}
#: At 100,000 symbols a second: a round trip of 25.8 ms, 0.5 ms to decode, and a limit of 100 ms.
_ORBIT = {"beta": 2630, "feedback_delay": 1290, "max_length": 600, "max_attempts": 3, "step": 4}
_ORBIT_LIMITS = _DUTY | {"-tail": _DUTY["-duty"] | {"age_limit": 10_000, "max_violation": 1e-4}}

_fading = partial(case_study, curve=Rayleigh(64, 10), max_length=2000)


def problems(quick: bool = False) -> Problems:
    found = _case_studies()
    for k in 8448, 84480:
        code = GaussianRate(k, 0.5666, 0.02)
        found[f"nr-k{k}"] = Problem(code, beta=200, max_length=3 * k, max_attempts=8)
    found["nr-steep"] = Problem(
        GaussianRate(8448, 0.5666, 0.005), beta=200, max_length=25344, attempts=8
    )

    draw = Draws(2021)
    for m in 2, 4, 6:
        samples = 4 * np.ceil(16 / draw.normal(0.59, 0.07, 2000))
        found[f"table-m{m}"] = Problem(
            MeasuredCurve.from_samples(samples, k=64), beta=10, step=4, attempts=m
        )
    for index in range(1, 8):
        for name, curve in _random_curves(draw).items():
            found[f"{name}-{index}"] = _random_problem(curve, draw)
    if quick:
        return {name: found[name] for name in QUICK}
    return found | _other_links() | _slow_cases()


def _case_studies() -> Problems:
    """The paper's link with each limit, failure rule and smooth objective, and with fading."""
    return {
        # HEADLINE is first. It is repeated most, so a solver's lazy imports do not set its time.
        **{f"paper-m{m}": case_study(attempts=m) for m in (6, 2, 3, 4, 9)},
        "paper-m40": case_study(attempts=40, beta=0.1),
        "paper-piled": case_study(attempts=9, beta=15),
        **{f"paper-free-beta{beta}": case_study(beta=beta) for beta in (10, 50, 200)},
        "paper-replace": case_study(attempts=3, on_failure="replace"),
        "paper-retransmit": case_study(attempts=2, on_failure="retransmit"),
        "paper-max-failure": case_study(attempts=4, max_failure=1e-3),
        "paper-step8": case_study(max_attempts=4, step=8),
        "paper-min-increment": case_study(attempts=4, min_increment=20),
        "paper-max-increment": case_study(attempts=4, max_increment=25),
        "paper-first-length": case_study(attempts=5, first_length=137),
        "paper-peak-age": case_study(attempts=3, objective="peak-age"),
        "paper-throughput": case_study(attempts=5, objective="throughput", on_failure="retransmit"),
        "paper-delays": case_study(attempts=4, setup_delay=40, feedback_delay=5),
        "paper-retransmit-wait": case_study(
            attempts=3, on_failure="retransmit", wait=True, max_length=105
        ),
        "fading-m4": _fading(attempts=4),
        "fading-m8": _fading(attempts=8),
        "fading-wait": _fading(attempts=4, wait=True),
        "fading-replace": _fading(max_attempts=4, on_failure="replace", beta=2),
        "fading-replace-wait": _fading(
            attempts=3, on_failure="replace", wait=True, max_failure=0.01
        ),
        "fading-retransmit-wait": _fading(
            attempts=3, on_failure="retransmit", wait=True, max_length=192
        ),
    }


def _slow_cases() -> Problems:
    """Ordinary problems with a free m, on which a solver can take far longer than usual."""
    long_code = GaussianRate(500_000, 0.5666, 0.02)
    return {
        "corner-fading": _fading(max_length=20_000),
        "corner-fading-wait": _fading(max_length=20_000, wait=True),
        "corner-small-beta": case_study(beta=0.01),
        "corner-k500000": Problem(long_code, beta=2000, max_length=1_500_000),
    }


def _random_curves(draw: Draws) -> dict[str, Curve]:
    k = [int(draw.log_uniform(16, 2000)) for _ in range(6)]
    return {
        "gaussian": GaussianRate(k[0], draw.log_uniform(0.3, 0.8), draw.log_uniform(0.005, 0.08)),
        "awgn": AWGN(k[1], draw.randint(-3, 10)),
        "biawgn": BIAWGN(k[2], draw.randint(-2, 6)),
        "bsc": BSC(k[3], draw.log_uniform(0.01, 0.15)),
        "erasure": Erasure(k[4], draw.log_uniform(0.05, 0.6)),
        "rayleigh": Rayleigh(k[5] // 8 + 8, draw.randint(3, 20)),
    }


def _random_problem(curve: Curve, draw: Draws) -> Problem:
    assert curve.k is not None
    tail = 5e-3 if curve.is_fade else draw.log_uniform(1e-9, 1e-3)
    longest = curve.inverse_between(curve.min_length, 200 * curve.k)(np.array([tail]))[0]
    attempts = int(draw.log_uniform(2, 13))
    return Problem(
        curve,
        beta=round(curve.k * draw.log_uniform(0.005, 0.5), 1),
        max_length=max(math.ceil(longest), curve.min_length + 2 * attempts),
        attempts=attempts,
        on_failure=draw.one_of("assume-success", "assume-success", "replace", "retransmit"),
        objective=draw.one_of("age", "age", "age", "peak-age", "throughput"),
    )


def _other_links() -> Problems:
    """Beyond the paper's link: protocols, duty cycles and the age's tail."""
    found = {}
    replacing = partial(case_study, on_failure="replace")
    large = partial(replacing, curve=GaussianRate(8448, 0.5666, 0.02), max_length=25344, attempts=4)
    for protocol in "stop-and-wait", "continuous", "no-feedback":
        for suffix, duty in _DUTY.items():
            link = duty | {"protocol": protocol}
            for size, attempts in _SIZES.items():
                name = f"protocol-{protocol}-{size}{suffix}"
                found[name] = replacing(feedback_delay=5, **link, **attempts)
            found[f"large-{protocol}{suffix}"] = large(beta=200, feedback_delay=100, **link)

    least_violation = partial(replacing, objective="violation", age_limit=350)
    continuous = partial(least_violation, protocol="continuous", feedback_delay=5)
    found |= {
        "retransmit-duty": case_study(attempts=3, on_failure="retransmit", max_duty_cycle=0.5),
        **{f"tail-m{m}": least_violation(attempts=m) for m in (2, 4, 6)},
        "tail-duty": least_violation(attempts=3, age_limit=600, max_duty_cycle=0.5),
        **{f"tail-continuous-m{m}": continuous(attempts=m) for m in (4, 6)},
        **{
            f"tail-limit-m{m}": replacing(attempts=m, age_limit=400, max_violation=1e-4)
            for m in (3, 6)
        },
        # The search ends at its work limit, with a gap.
        "long-tail": continuous(attempts=10),
    }
    for protocol in "stop-and-wait", "continuous":
        for suffix, limits in _ORBIT_LIMITS.items():
            found[f"satellite-{protocol}{suffix}"] = Problem(
                QPSK(256, esn0_db=-2), protocol=protocol, on_failure="replace", **_ORBIT | limits
            )
    return found

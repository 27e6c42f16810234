"""Problems that several tests share, and an evaluator written apart from the library's."""

import dataclasses
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from harq_models import (
    QPSK,
    FunctionCurve,
    GaussianRate,
    InfeasibleError,
    MeasuredCurve,
    Problem,
    Rayleigh,
    read_curve,
)
from harq_models.model import figures
from harq_models.model.rounds import Rounds

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COUNTS = EXAMPLES / "ldpc_k64_2dB.csv"
RULES = ["assume-success", "replace", "retransmit"]
PROTOCOLS = ["stop-and-wait", "continuous", "no-feedback"]
#: Each protocol with each failure rule that has a meaning under it.
LINKS = [
    (p, rule) for p in PROTOCOLS for rule in RULES if rule != "retransmit" or p == PROTOCOLS[0]
]
OBJECTIVES = ["age", "peak-age", "throughput"]

allow_optimism = pytest.mark.filterwarnings("ignore:a round fails with probability")
allow_fresh_fades = pytest.mark.filterwarnings("ignore:the violation assumes that the channel")


def digits(text):
    """A published value, which is good to one unit in its last place."""
    mantissa, _, exponent = text.partition("e")
    return pytest.approx(
        float(text), abs=10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    )


def schedule(text):
    return tuple(map(int, text.split()))


def fading(**fields):
    return Problem(Rayleigh(64, 10), **({"beta": 10, "max_length": 2000} | fields))


def ldpc(path=COUNTS, **fields):
    return Problem(read_curve(path, 64), **({"beta": 10, "max_length": 200, "step": 4} | fields))


def two_states(k, share, good_rate, bad_rate, spread):
    """A channel that is good for a share of the rounds, so that its curve has two slopes."""

    def nack(n):
        good, bad = (ndtr((k / n / rate - 1) / spread) for rate in (good_rate, bad_rate))
        return share * good + (1 - share) * bad

    return FunctionCurve(nack, k=k, domain=(k, math.inf))


def log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def small_problem(seed, counts=(3, 12), most_attempts=None):
    """A curve and fields with few schedules. `most_attempts` caps m, and 0 leaves it free."""
    random = np.random.default_rng(seed)
    step, count = int(random.choice([1, 1, 3, 20])), int(random.integers(*counts))
    least = int(random.integers(8, 14))
    longest = least + step * count
    stairs = np.r_[np.sort(random.choice(random.random(5) ** 3, count))[::-1], 0.0]
    curve = [
        GaussianRate(4, 4 / random.uniform(least, longest * 0.9), log_uniform(random, 0.002, 0.1)),
        Rayleigh(8, random.uniform(0, 15)),
        MeasuredCurve(np.linspace(least, longest, count + 1), stairs, k=8),
    ][seed % 3]
    fields = {
        "beta": float(random.choice([0, log_uniform(random, 0.01, 500)], p=[0.1, 0.9])),
        "min_length": least,
        "max_length": longest,
        "step": step,
        "on_failure": str(random.choice(RULES)),
        "objective": str(random.choice(["age", "age", *OBJECTIVES])),
        "wait": random.random() < 0.3,
    }
    optional = {
        str(random.choice(["attempts", "max_attempts"])): (0.8, int(random.integers(1, 6))),
        "first_length": (0.15, step * int(random.integers(least // step + 1, longest // step + 1))),
        "min_increment": (0.25, int(random.integers(1, 3 * step + 1))),
        "max_increment": (0.25, int(random.integers(step, 5 * step))),
        "max_failure": (0.3, log_uniform(random, 0.01, 0.5)),
        "setup_delay": (0.3, random.uniform(0, 30)),
        "feedback_delay": (0.3, fields["beta"] * random.random()),
    }
    fields |= {name: v for name, (p, v) in optional.items() if random.random() < p}
    if most_attempts is not None:
        name = "attempts" if "attempts" in fields else "max_attempts"
        fields.pop(name, None)
        fields |= {name: most_attempts} if most_attempts else {}
    return curve, fields


def by_definition(problem, lengths, threshold=None):
    """The objective, by listing the outcomes of an update and their probabilities."""
    nack = np.array([float(problem.curve.nack(n)) for n in lengths])
    t = problem.setup_delay + np.array(lengths) + problem.beta * np.arange(1, len(lengths) + 1)
    chance, q = np.r_[1, nack[:-1]] - nack, nack[-1]
    if problem.on_failure == "assume-success":
        chance[-1], q = chance[-1] + q, 0.0
    failures = np.arange(1 if q == 0 else math.ceil(-45 / math.log(q)) + 1)[:, None]
    weight, x = (q**failures * chance).ravel(), (failures * t[-1] + t).ravel()
    y = x if problem.on_failure == "retransmit" else (0 * failures + t).ravel()

    def figures(gamma):
        w = np.maximum(gamma - y, 0)
        cycle = weight @ w + weight @ x
        square = weight @ w**2 + 2 * (weight @ w) * (weight @ x) + weight @ x**2
        area = weight @ (y * w) + (weight @ y) * (weight @ x) + square / 2
        return {
            "age": area / cycle - problem.feedback_delay,
            "peak-age": weight @ y + cycle - problem.feedback_delay,
            "throughput": problem.curve.k / cycle,
        }

    if threshold is None and problem.wait and problem.objective == "age":
        limits = y.min(), max(figures(0)["age"] + problem.feedback_delay, y.min())
        found = minimize_scalar(lambda g: figures(g)["age"], bounds=limits, options={"xatol": 1e-7})
        return min(found.fun, figures(0)["age"])
    return figures(threshold or 0)[problem.objective]


def every_schedule(curve, fields):
    """All schedules that the fields allow, read straight from their definitions."""
    get, step = fields.get, fields.get("step", 1)
    grid = [
        n
        for n in range(get("min_length", curve.min_length), get("max_length") + 1)
        if n % step == 0
    ]
    nack = dict(zip(grid, curve.nack(grid), strict=True))
    last_is_fixed = get("on_failure") == "assume-success" and "max_failure" not in fields
    for m in range(get("attempts", 1), get("attempts", get("max_attempts", len(grid))) + 1):
        for lengths in itertools.combinations(grid, m):
            gaps = [b - a for a, b in itertools.pairwise(lengths)]
            if (
                lengths[0] == get("first_length", lengths[0])
                and all(get("min_increment", 1) <= gap <= get("max_increment", gap) for gap in gaps)
                and (lengths[-1] == grid[-1] or not last_is_fixed)
                and nack[lengths[-1]] <= get("max_failure", 1)
            ):
                yield lengths


def random_link(seed, **sizes):
    """A problem that mixes protocols, budgets, rules and objectives, and all of its schedules."""
    random = np.random.default_rng([seed, 11])
    while True:
        curve, fields = small_problem(int(random.integers(1 << 30)), **sizes)
        fields["protocol"], fields["on_failure"] = LINKS[random.integers(len(LINKS))]
        if random.random() < 0.6:
            duties = log_uniform(random, 0.01, 1), random.uniform(0.3, 1)
            fields["max_duty_cycle"] = duties[random.integers(2)]
        if seed % 3 == 1:
            fields["overhead"] = log_uniform(np.random.default_rng([seed, 12]), 0.1, 300)
        if schedules := list(every_schedule(curve, fields)):
            try:
                return Problem(curve, **fields), schedules, random
            except InfeasibleError:
                continue


def rounds_of(problem, schedules):
    """The evaluator, which test_protocols.py and test_tail.py check against listed outcomes."""
    most = max(map(len, schedules))
    padded = np.array([each + each[-1:] * (most - len(each)) for each in schedules], dtype=float)
    return Rounds.unchecked(problem, padded, np.array(list(map(len, schedules))))


def with_a_tail(problem, schedules, random):
    """The problem with a limit or an objective on the violation, and each schedule's violation."""
    problem = dataclasses.replace(problem, wait=False)
    typical = figures.age(rounds_of(problem, schedules).moments).value.min()
    problem = dataclasses.replace(
        problem, age_limit=min(typical * log_uniform(random, 0.5, 6), 1e12)
    )
    violations = rounds_of(problem, schedules).age_tail(problem.age_limit)
    if random.random() < 0.5:
        return dataclasses.replace(problem, objective="violation"), violations
    limit = np.quantile(violations, random.random() ** 3) * random.uniform(0.9, 1.1)
    return dataclasses.replace(problem, max_violation=np.clip(limit, 1e-200, 0.999)), violations


def write_waterfalls(path, unit):
    """Error counts of 64 bits on QPSK against Es/N0, with the lengths in symbols or in bits."""
    scale = 2 if unit == "bits" else 1
    rows = [
        f"{snr},{scale * n},1000,{round(1000 * float(QPSK(64, snr).nack(n)))}"
        for snr in range(-1, 7)
        for n in range(32, 129, 8)
    ]
    path.write_text("\n".join([f"Es/N0 (dB),{unit},frames,frame errors", *rows]))

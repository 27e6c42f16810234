"""The paper's numerical claims, each beside our value. Every verdict is computed."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from harq_models.model import case_study
from harq_models.solvers.registry import run

from .results import BETAS, Results, baseline_age

#: "About 70" holds within this, relatively.
_ABOUT = 0.02
#: A difference this small, relatively, is negligible, and a choice that loses no more is close.
_NEGLIGIBLE = 1e-3
_TIED = 1e-9


class Claim(NamedTuple):
    claim: str
    paper: str
    ours: str
    #: "holds", "close" or "differs".
    verdict: str


def claims(results: Results) -> list[Claim]:
    return [*_lemma(results), *_first_length(results), *_attempts(results), *_baselines(results)]


def _judged(claim: str, paper: str, ours: str, holds: bool, close: bool = False) -> Claim:
    return Claim(claim, paper, ours, "holds" if holds else "close" if close else "differs")


def about(claim: str, paper: float, ours: float) -> Claim:
    return _judged(claim, f"about {paper:g}", f"{ours:.2f}", abs(ours / paper - 1) <= _ABOUT)


def _lemma(results: Results) -> Iterator[Claim]:
    lam, p = results.lambda_star, results.p_lambda_star
    yield about("lambda* at beta = 10", 70, lam)
    yield about("p(lambda*)", 138, p)
    rows = results.auxiliary
    crossings = sum(
        a != b for a, b in pairwise(row["p"] > row["mean_service_time"] for row in rows)
    )
    yield _judged("solutions of p(lambda) = E[tau]", "1", str(crossings), crossings == 1)
    means = [row["mean_service_time"] for row in rows]
    rises = means == sorted(means)
    yield _judged("E[tau] rises with lambda", "rises", f"{means[0]:.1f} to {means[-1]:.1f}", rises)
    optimum = run(case_study(), "sdo").relaxed
    assert optimum is not None
    loss = (p + lam) / optimum.age - 1
    ours = f"{p + lam:.2f} against {optimum.age:.2f}"
    yield _judged(
        "p(lambda*) + lambda* is the least age",
        "equal",
        ours,
        loss <= _TIED,
        close=loss <= _NEGLIGIBLE,
    )


def _first_length(results: Results) -> Iterator[Claim]:
    ages = results.ages(10, "optimal")
    best = results.best_first_length(10, "optimal")
    loss = ages[119] / ages[best] - 1
    ours = f"{best} (119 loses {loss:.3%})"
    yield _judged("best N_1 at beta = 10", "119", ours, best == 119, close=loss <= _NEGLIGIBLE)
    yield about("age at N_1 = 119", 208, results.ages(10, "paper")[119])
    firsts = [results.best_first_length(beta, "optimal") for beta in BETAS]
    rises = firsts == sorted(set(firsts))
    yield _judged("best N_1 at beta = 10, 15, 20", "rises", ", ".join(map(str, firsts)), rises)


def _attempts(results: Results) -> Iterator[Claim]:
    rows = results.lengths_by_first_length
    counts = Counter(row["first_length"] for row in rows if row["method"] == "paper")
    for first, paper in (119, 6), (137, 5):
        claim = f"m at N_1 = {first}, by the paper's recipe"
        yield _judged(claim, str(paper), str(counts[first]), counts[first] == paper)
    free = run(case_study(), "exact")
    six = run(case_study(attempts=6), "exact")
    loss = six.age / free.age - 1
    ours = f"{len(free.lengths)} (6 loses {loss:.3%})"
    yield _judged(
        "best m at beta = 10", "6", ours, len(free.lengths) == 6, close=loss <= _NEGLIGIBLE
    )
    start = min(first for first, count in counts.items() if first >= 119 and count <= 5)
    is_close = abs(start / 137 - 1) <= _ABOUT
    yield _judged(
        "first N_1 from 119 up where the recipe has m = 5",
        "137",
        str(start),
        start == 137,
        close=is_close,
    )
    five = run(case_study(attempts=5), "exact")
    loss = results.ages(10, "paper")[137] / five.age - 1
    ours = f"{five.lengths[0]} (137 loses {loss:.1%})"
    yield _judged(
        "best N_1 for m = 5", "137", ours, five.lengths[0] == 137, close=loss <= _NEGLIGIBLE
    )


def _baselines(results: Results) -> Iterator[Claim]:
    rows = results.age_by_beta
    loss = max(row["harq_rounded"] / row["harq"] - 1 for row in rows)
    yield _judged("loss from rounding", "negligible", f"at most {loss:.3%}", loss <= _NEGLIGIBLE)
    for name, text in ("iir", "IIR"), ("fr", "FR without replacement"):
        gains = [1 - row["harq_exact"] / row[name] for row in rows]
        ours = (
            f"by {abs(min(gains)) if min(gains) > -_TIED else min(gains):.1%} to {max(gains):.1%}"
        )
        yield _judged(f"HARQ beats {text}, beta from 0 to 200", "always", ours, min(gains) > -_TIED)

    def is_overtaken(beta: int) -> bool:
        return baseline_age(beta, "fr_replace") < run(case_study(beta=beta), "exact").age

    beta = bisect_left(range(201), True, key=is_overtaken)
    ours = f"between {beta - 1} and {beta}"
    holds = abs((beta - 0.5) / 120 - 1) <= _ABOUT
    yield _judged("FR with replacement overtakes HARQ at beta", "about 120", ours, holds)

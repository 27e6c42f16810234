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


def _verdict(holds: bool, close: bool = False) -> str:
    return "holds" if holds else "close" if close else "differs"


def about(claim: str, paper: float, ours: float) -> Claim:
    return Claim(
        claim, f"about {paper:g}", f"{ours:.2f}", _verdict(abs(ours / paper - 1) <= _ABOUT)
    )


def _lemma(results: Results) -> Iterator[Claim]:
    lam, p = results.lambda_star, results.p_lambda_star
    yield about("lambda* at beta = 10", 70, lam)
    yield about("p(lambda*)", 138, p)
    rows = results.auxiliary
    crossings = sum(
        a != b for a, b in pairwise(row["p"] > row["mean_service_time"] for row in rows)
    )
    yield Claim("solutions of p(lambda) = E[tau]", "1", str(crossings), _verdict(crossings == 1))
    means = [row["mean_service_time"] for row in rows]
    rises = all(a <= b for a, b in pairwise(means))
    yield Claim(
        "E[tau] rises with lambda", "rises", f"{means[0]:.1f} to {means[-1]:.1f}", _verdict(rises)
    )
    optimum = run(case_study(), "sdo").relaxed
    assert optimum is not None
    loss = (p + lam) / optimum.age - 1
    ours = f"{p + lam:.2f} against {optimum.age:.2f}"
    yield Claim(
        "p(lambda*) + lambda* is the least age",
        "equal",
        ours,
        _verdict(loss <= _TIED, loss <= _NEGLIGIBLE),
    )


def _first_length(results: Results) -> Iterator[Claim]:
    ages, best = results.ages(10, "optimal"), results.best_first_length(10, "optimal")
    loss = ages[119] / ages[best] - 1
    ours = f"{best} (119 loses {loss:.3%})"
    yield Claim("best N_1 at beta = 10", "119", ours, _verdict(best == 119, loss <= _NEGLIGIBLE))
    yield about("age at N_1 = 119", 208, results.ages(10, "paper")[119])
    firsts = [results.best_first_length(beta, "optimal") for beta in BETAS]
    rises = all(a < b for a, b in pairwise(firsts))
    yield Claim(
        "best N_1 at beta = 10, 15, 20", "rises", ", ".join(map(str, firsts)), _verdict(rises)
    )


def _attempts(results: Results) -> Iterator[Claim]:
    rows = results.lengths_by_first_length
    counts = Counter(row["first_length"] for row in rows if row["method"] == "paper")
    for first, paper in (119, 6), (137, 5):
        claim = f"m at N_1 = {first}, by the paper's recipe"
        yield Claim(claim, str(paper), str(counts[first]), _verdict(counts[first] == paper))
    free, six = run(case_study(), "exact"), run(case_study(attempts=6), "exact")
    loss = six.age / free.age - 1
    ours = f"{len(free.lengths)} (6 loses {loss:.3%})"
    yield Claim(
        "best m at beta = 10", "6", ours, _verdict(len(free.lengths) == 6, loss <= _NEGLIGIBLE)
    )
    start = min(first for first, count in counts.items() if first >= 119 and count <= 5)
    verdict = _verdict(start == 137, abs(start / 137 - 1) <= _ABOUT)
    yield Claim("first N_1 from 119 up where the recipe has m = 5", "137", str(start), verdict)
    five = run(case_study(attempts=5), "exact")
    loss = results.ages(10, "paper")[137] / five.age - 1
    ours = f"{five.lengths[0]} (137 loses {loss:.1%})"
    yield Claim(
        "best N_1 for m = 5", "137", ours, _verdict(five.lengths[0] == 137, loss <= _NEGLIGIBLE)
    )


def _baselines(results: Results) -> Iterator[Claim]:
    rows = results.age_by_beta
    loss = max(row["harq_rounded"] / row["harq"] - 1 for row in rows)
    yield Claim(
        "loss from rounding", "negligible", f"at most {loss:.3%}", _verdict(loss <= _NEGLIGIBLE)
    )
    for name, text in ("iir", "IIR"), ("fr", "FR without replacement"):
        gains = [1 - row["harq_exact"] / row[name] for row in rows]
        ours = (
            f"by {abs(min(gains)) if min(gains) > -_TIED else min(gains):.1%} to {max(gains):.1%}"
        )
        yield Claim(
            f"HARQ beats {text}, beta from 0 to 200", "always", ours, _verdict(min(gains) > -_TIED)
        )

    def is_overtaken(beta: int) -> bool:
        return baseline_age(beta, "fr_replace") < run(case_study(beta=beta), "exact").age

    beta = bisect_left(range(201), True, key=is_overtaken)
    ours = f"between {beta - 1} and {beta}"
    verdict = _verdict(abs((beta - 0.5) / 120 - 1) <= _ABOUT)
    yield Claim("FR with replacement overtakes HARQ at beta", "about 120", ours, verdict)

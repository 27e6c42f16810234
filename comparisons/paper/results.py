"""The data behind the paper's four result figures."""

from typing import NamedTuple, TypeAlias

from harq_models.common import Record
from harq_models.comparisons.baseline_schedules import baseline
from harq_models.model import case_study
from harq_models.solvers.registry import run
from harq_models.solvers.sdo.lemma import auxiliary

from .recipe import recipe

Rows: TypeAlias = list[Record]

BETAS = (10, 15, 20)
FIRST_LENGTHS = range(90, 192)


class Results(NamedTuple):
    #: Lemma 1's lambda* and p(lambda*), at beta = 10.
    lambda_star: float
    p_lambda_star: float
    auxiliary: Rows
    age_by_first_length: Rows
    lengths_by_first_length: Rows
    age_by_beta: Rows

    def ages(self, beta: int, method: str) -> dict[int, float]:
        """The age for each first length, by "paper" for the recipe or by "optimal"."""
        rows = self.age_by_first_length
        return {row["first_length"]: row[method] for row in rows if row["beta"] == beta}

    def best_first_length(self, beta: int, method: str) -> int:
        ages = self.ages(beta, method)
        return min(ages, key=ages.__getitem__)


def compute() -> Results:
    ages = []
    lengths = []
    for beta in BETAS:
        for first in FIRST_LENGTHS:
            problem = case_study(beta=beta, first_length=first)
            found = {"paper": recipe(problem, first), "optimal": run(problem, "exact")}
            ages.append(
                {"beta": beta, "first_length": first}
                | {name: each.age for name, each in found.items()}
            )
            lengths += [
                {"method": name, "first_length": first, "attempt": f, "length": length}
                for name, each in found.items()
                for f, length in enumerate(each.lengths, start=1)
                if beta == BETAS[0]
            ]
    lemma = run(case_study(), "sdo-paper")
    assert lemma.lambda_star is not None
    assert lemma.p_lambda_star is not None
    return Results(
        lemma.lambda_star,
        lemma.p_lambda_star,
        auxiliary=[_auxiliary_row(lam) for lam in range(0, 125, 5)],
        age_by_first_length=ages,
        lengths_by_first_length=lengths,
        age_by_beta=[_beta_row(beta) for beta in [0, 1, 2, 3, *range(5, 201, 5)]],
    )


def _auxiliary_row(lam: float) -> Record:
    optimum = auxiliary(case_study(), lam)
    return {"lambda": lam, "p": optimum.value, "mean_service_time": optimum.mean}


def _beta_row(beta: float) -> Record:
    problem = case_study(beta=beta)
    sdo = run(problem, "sdo")
    assert sdo.relaxed is not None
    return {
        "beta": beta,
        "harq": sdo.relaxed.age,
        "harq_rounded": sdo.age,
        "harq_exact": run(problem, "exact").age,
        "harq_replace": run(case_study(beta=beta, on_failure="replace"), "exact").age,
    } | {name: baseline_age(beta, name) for name in ("iir", "fr", "fr_replace")}


def baseline_age(beta: float, name: str) -> float:
    result = baseline(case_study(beta=beta), name)
    assert result is not None
    return result.age

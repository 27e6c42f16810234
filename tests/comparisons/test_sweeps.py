import dataclasses
import itertools
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from support import RULES, ldpc

from harq_models import (
    Curve,
    InputError,
    Problem,
    Units,
    UnsupportedError,
    case_study,
    evaluate,
    read_curve,
)
from harq_models.comparisons import sweep
from harq_models.comparisons.plots import plot_sweep
from harq_models.solvers import solve


def test_a_sweep_has_a_row_for_each_point_whatever_becomes_of_it():
    rows = sweep(case_study(), {"sigma": np.array([0.05, -1]), "attempts": [2, 500]})
    assert [(row["sigma"], row["attempts"], row["status"]) for row in rows] == [
        (0.05, 2, "optimal"),
        (0.05, 500, "infeasible"),
        (-1, 2, "invalid"),
        (-1, 500, "invalid"),
    ]
    assert "attempts = 500" in rows[1]["reason"]
    assert len({tuple(row) for row in rows}) == 1
    curve = type(case_study().curve)(64, 0.5666, 0.05)
    assert rows[0]["age"] == solve(case_study(curve=curve, attempts=2)).age < rows[0]["fr"]


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_gives_the_same_rows_in_order(pool):
    over, seen = {"beta": [1, 300, 20], "on_failure": RULES}, []
    with pool(2) as executor:
        rows = sweep(ldpc(), over, baselines=False, executor=executor, on_row=seen.append)
    assert rows == seen == sweep(ldpc(), over, baselines=False)


@pytest.mark.parametrize(
    "over", [{}, {"beta": []}, {"beta": 3}, {"snr_db": [1]}, {"beta": itertools.count()}]
)
def test_a_bad_sweep(over):
    with pytest.raises(InputError):
        sweep(case_study(), over)


def test_a_curves_own_max_length_follows_each_cut_and_a_chosen_one_stays():
    columns = {
        "snr_db": [1, 1, 1, 3, 3, 3],
        "length": [100, 120, 140] * 2,
        "bler": [0.9, 0.1, 1e-4, 0.1, 0, 0],
    }
    curve = read_curve(columns, 64, snr_db=3)
    for max_length, last in (None, [140, 120]), (130, [130, 130]):
        problem = Problem(curve, beta=10, max_length=max_length, attempts=2)
        rows = sweep(problem, {"snr_db": [1, 3]}, baselines=False)
        assert [row["lengths"][-1] for row in rows] == last
        assert all(np.cumsum(row["increments"]).tolist() == row["lengths"] for row in rows)


def test_a_function_as_the_solver():
    def mine(problem):
        if problem.attempts == 4:
            raise UnsupportedError("too many")
        return [130, 192]

    rows = sweep(case_study(), {"attempts": [2, 3, 4]}, mine, baselines=False)
    assert [row["status"] for row in rows] == ["feasible", "failed", "unsupported"]
    assert rows[0]["age"] == evaluate(case_study(), [130, 192]).age
    assert "breaks attempts = 3" in rows[1]["reason"]
    with pytest.raises(ZeroDivisionError):
        sweep(case_study(), {"attempts": [2]}, lambda _: 1 / 0)


@dataclasses.dataclass(frozen=True)
class Weibull(Curve):
    k: int = 8
    m: float = 2
    beta: float = 20

    def nack(self, n):
        return np.exp(-((np.asarray(n) / self.beta) ** self.m))


def weibull(curve=None, beta=5):
    return Problem(curve or Weibull(), beta=beta, max_length=100, attempts=2)


def test_a_prefix_says_whose_name_it_is():
    over = {"curve.m": [3, 4], "curve.beta": [15, 25], "problem.beta": [7]}
    rows = sweep(weibull(), over, baselines=False)
    assert [(row["curve.m"], row["curve.beta"], row["beta"], row["m"]) for row in rows] == [
        (m, scale, 7, 2) for m in (3, 4) for scale in (15, 25)
    ]
    for row in rows:
        assert row["age"] == solve(weibull(Weibull(8, row["curve.m"], row["curve.beta"]), 7)).age
    ax = plot_sweep(rows, units=Units("100k"))
    assert (ax.get_xlabel(), list(ax.lines[0].get_xdata())) == ("curve.m", [3, 4])
    assert ax.lines[0].get_label() == "curve.beta = 15"


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["m"], r"clashes.*write curve\.m for the curve's parameter.*their result"),
        (["beta"], r"clashes.*write curve\.beta for the curve's parameter.*problem\.beta"),
        (["k", "curve.k"], "the same thing"),
        (["step", "problem.step"], "the same thing"),
        (["curve.step"], "must be one of"),
        (["problem.m"], "must be one of"),
    ],
)
def test_a_name_must_have_one_meaning(names, message):
    with pytest.raises(InputError, match=message):
        sweep(weibull(), {name: [2] for name in names})


@pytest.mark.parametrize(
    ("over", "link"),
    [
        ("snr_db=2,3", "--curve biawgn -k 64 --beta 10 --max-length 400"),
        ("k=32,64", ""),
        ("outage=1%,2%", "--on-failure replace"),
    ],
)
def test_the_command_takes_the_prefix_and_changes_only_the_column(harq, harq_json, over, link):
    line, name = f"sweep {link} --attempts 2 --no-baselines --over ", over.partition("=")[0]
    bare, prefixed = (harq_json(line + prefix + over)["rows"] for prefix in ("", "curve."))
    assert [list(row.values()) for row in prefixed] == [list(row.values()) for row in bare]
    assert (next(iter(bare[0])), next(iter(prefixed[0]))) == (name, f"curve.{name}")
    assert plot_sweep(prefixed).get_xlabel() == plot_sweep(bare).get_xlabel()
    shown = harq(f"{line}curve.{over}").stdout
    assert f"curve.{name}" in shown
    assert f"{name} =" not in shown.partition("Problem:")[0]

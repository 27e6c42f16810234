"""The benchmark on a user's problems."""

import csv
import math

import pytest

from harq_models import FunctionCurve, InputError, Problem, case_study
from harq_models.comparisons import benchmark
from harq_models.comparisons.benchmarking import trials
from harq_models.comparisons.benchmarking.sets.main import HEADLINE
from harq_models.solvers import solve


@pytest.fixture(autouse=True)
def no_repeats(monkeypatch):
    monkeypatch.setattr(trials, "_BUDGET", 0)
    monkeypatch.setattr(trials, "_BUDGET_FOR_RATIOS", 0)


def outcomes(rows):
    return [(row["problem"], row["solver"], row["outcome"]) for row in rows]


def test_they_run_in_place_of_ours_even_under_our_names_and_with_a_lambda():
    curve = FunctionCurve(lambda n: math.exp(-n / 10))
    problems = {
        HEADLINE: case_study(attempts=2),
        "process": Problem(curve, beta=2, max_length=90, attempts=2),
    }
    run = benchmark(["exact"], extra={"poor": lambda p: [70, p.max_length]}, problems=problems)
    assert outcomes(run.rows) == [
        (name, *each) for name in problems for each in [("exact", "solved"), ("poor", "failed")]
    ]
    assert [row["value"] for row in run.rows[::2]] == [solve(p).value for p in problems.values()]
    assert "2 problems, 2 of them" in run.report()
    assert "Speed targets" not in run.report()


def test_an_infeasible_problem_fails_only_a_solver_that_returns_a_schedule():
    hopeless = case_study(attempts=2, on_failure="replace", age_limit=300, max_violation=1e-9)
    problems = {"hopeless": hopeless, "easy": case_study(attempts=2)}
    solvers = {"exact": "exact", "sdo": "sdo", "hopeful": lambda _: solve(problems["easy"]).lengths}
    run = benchmark(solvers, problems=problems, time_limit=None)
    expected = ["no schedule", "unsupported", "failed", "solved", "solved", "solved"]
    assert [row["outcome"] for row in run.rows] == expected
    assert "| exact | 1 | 0 | 0 | 100% |" in run.report()
    assert "| exact | hopeless | " in run.report().partition("## No schedule")[2]


def test_names_stay_text(tmp_path):
    name = "=1+1 | <b>$x^$"
    benchmark({"poor": lambda _: [70, 192]}, problems={name: case_study(attempts=2)}).write(
        tmp_path
    )
    (row,) = csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())
    assert row["problem"] == f"'{name}"
    assert r"| =1+1 \| \<b\>$x^$ |" in (tmp_path / "report.md").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        {"problems": {}},
        {"problems": [case_study()]},
        {"problems": {"link": "link.toml"}},
        {"problems": {"link": case_study()}, "sets": ["harq-2"]},
    ],
)
def test_bad_problems_are_refused(arguments):
    with pytest.raises(InputError, match="your own problems"):
        benchmark(["exact"], **arguments)


@pytest.mark.parametrize(
    ("files", "names"),
    [(["a.toml", "b.toml"], ["a", "b"]), (["a.toml", "x/a.toml"], ["a.toml", "x/a.toml"])],
)
def test_the_command_names_a_problem_after_its_file(harq_json, tmp_path, files, names):
    (tmp_path / "x").mkdir()
    for attempts, file in enumerate(files, 2):
        (tmp_path / file).write_text(f"attempts = {attempts}")
    rows = harq_json(f"benchmark --solver exact --problem {files[0]} --problem {files[1]}")["rows"]
    assert outcomes(rows) == [(name, "exact", "solved") for name in names]
    assert [len(row["lengths"]) for row in rows] == [2, 3]


@pytest.mark.parametrize(
    ("more", "message"),
    [("", "--problem a.toml: infeasible"), ("--export out", "--problem has no use")],
)
def test_the_command_refuses_before_it_runs_or_writes(harq, tmp_path, more, message):
    (tmp_path / "a.toml").write_text("attempts = 500")
    result = harq(f"benchmark --problem a.toml {more}")
    assert (result.exit_code, [path.name for path in tmp_path.iterdir()]) == (2, ["a.toml"])
    assert message in result.stderr

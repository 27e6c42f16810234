import csv
import dataclasses
import sys
from fnmatch import fnmatchcase

import pytest
from support import digits

from harq_models import InputError, UnsupportedError, case_study, evaluate
from harq_models.common import MissingLibraryError
from harq_models.comparisons import Benchmark, benchmark
from harq_models.comparisons.benchmarking import (
    lineup,
    links,
    ordinary,
    problems,
    report,
    runner,
    targets,
)
from harq_models.solvers import registry, solve
from harq_models.solvers.solution import solution_of


def test_the_set_is_large_varied_and_the_same_each_time():
    first, second = problems.problems(), problems.problems()
    assert len(first) >= 60
    assert [p.to_dict() for p in first.values()] == [p.to_dict() for p in second.values()]
    assert len({type(problem.curve) for problem in first.values()}) == 8


@pytest.mark.filterwarnings("ignore:a round fails")
def test_exact_proves_the_whole_set():
    slow = "corner-*", "large-*", "long-tail", "protocol-*-free*", "tail-limit-m6"
    quick = [
        problem
        for name, problem in problems.problems().items()
        if not any(fnmatchcase(name, pattern) for pattern in slow)
    ]
    assert len(quick) > 95
    assert {solve(problem).status for problem in quick} == {"optimal"}


def test_the_referee_takes_every_problem_and_every_target_has_some():
    found = problems.problems() | links.problems()
    assert not any(map(registry.abilities("exact").lacks, found.values()))
    for pattern in *targets.RATIO_PROBLEMS, *(each.pattern for each in targets.DEADLINES):
        assert any(fnmatchcase(name, pattern) for name in found), pattern


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("protocol-continuous-m3", "194.615834"),
        ("protocol-no-feedback-m3-duty", "866.261014"),
        ("tail-m4", "1.383045e-4"),
        ("tail-limit-m3", "211.310139"),
        ("satellite-continuous", "1941.699336"),
        ("satellite-stop-and-wait-tail", "3964.069906"),
    ],
)
def test_the_set_has_the_reference_problems(name, value):
    assert solve(problems.problems()[name]).value == digits(value)


def test_quick_run_from_the_command(harq, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    result = harq("benchmark --quick --out results")
    assert result.exit_code == 0
    with (tmp_path / "results" / "rows.csv").open() as file:
        rows = list(csv.DictReader(file))

    def outcomes(solver):
        return [row["outcome"] for row in rows if row["solver"] == solver]

    assert outcomes("exact") == outcomes("nlp") == outcomes("slsqp") == ["solved"] * 7
    assert sorted(outcomes("sdo")) == ["solved"] * 6 + ["unsupported"]
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert outcomes("scip") == ["not run"] * 7
    assert "numpy=" in rows[0]["versions"]
    assert "| scip | pyscipopt is not installed" in (tmp_path / "results" / "report.md").read_text()
    assert (tmp_path / "results" / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_a_solver_of_ones_own_is_checked_by_the_evaluator():
    def mine(problem):
        if problem.wait:
            raise UnsupportedError("no waiting")
        if problem.on_failure != "assume-success":
            return 1 / 0
        return {6: [118, 130, 141, 152, 165, 192], 2: [100, 192]}.get(problem.attempts, [120, 192])

    rows = {row["problem"]: row for row in benchmark([], extra={"a|b": mine}, quick=True).rows}
    assert (rows["paper-m6"]["outcome"], rows["paper-m6"]["gap"]) == ("solved", pytest.approx(0))
    assert rows["fading-wait"]["outcome"] == "unsupported"
    for name, reason in [
        ("paper-m2", "from the optimum"),
        ("paper-min-increment", "breaks attempts = 4"),
        ("paper-retransmit", "ZeroDivisionError"),
    ]:
        assert rows[name]["outcome"] == "failed"
        assert reason in rows[name]["reason"]
    assert r"| a\|b | 1 | 5 | 1 | 17% |" in Benchmark(list(rows.values())).report()


@pytest.mark.parametrize("objective", ["age", "throughput"])
def test_rounding_does_not_rescue_poor_real_lengths(objective, monkeypatch):
    problem = case_study(attempts=3, objective=objective)
    monkeypatch.setattr(problems, "problems", lambda quick: {"only": problem})
    far, best = [100.5, 170.5, 192], solve(problem)
    entrants = {"poor": lambda _: far, "good": lambda p: solve(p, "sdo").relaxed.lengths}
    poor, good = benchmark(entrants, quick=True).rows
    assert (poor["outcome"], poor["lengths"]) == ("failed", far)
    assert poor["value"] == evaluate(problem, far).value
    assert (good["outcome"], good["lengths"]) == ("solved", list(best.lengths))


@pytest.fixture
def only(monkeypatch):
    def choose(problem):
        monkeypatch.setattr(problems, "problems", lambda quick: {"only": problem})

    return choose


def test_a_row_keeps_what_was_returned_apart_from_our_rounding(only):
    only(case_study(attempts=4))
    poor = [70.4, 80.4, 90.4, 192]
    mine, peer, ours = benchmark(
        {"mine": lambda _: poor, "slsqp": "slsqp", "sdo": "sdo"}, quick=True
    ).rows
    assert (mine["returned"], mine["lengths"], mine["outcome"]) == (poor, poor, "failed")
    assert (mine["rounded"], mine["rounding"]) == ([70, 80, 90, 192], "nearest")
    assert (peer["rounded"], peer["rounding"]) == ([119, 133, 150, 192], "search")
    assert peer["returned"] != peer["rounded"]
    assert (ours["returned"], ours["rounded"]) == ([119, 133, 150, 192], None)


def test_good_real_lengths_must_round_well_too(only):
    only(case_study(attempts=1, step=56, on_failure="replace"))
    (row,) = benchmark({"mine": lambda _: [131.5]}, quick=True).rows
    assert (row["outcome"], row["rounded"]) == ("failed", [112])
    assert row["reason"].startswith("once rounded")


def test_a_missing_library_is_not_run(only):
    def absent(problem):
        raise MissingLibraryError("pip install x")

    only(case_study(attempts=2))
    run = benchmark([absent], quick=True)
    assert (run.rows[0]["outcome"], run.rows[0]["seconds"]) == ("not run", None)
    assert "| absent | pip install x |" in run.report()


def test_a_whole_run_reports_one_start_and_four(only, monkeypatch):
    only(case_study(attempts=2))
    monkeypatch.setattr(runner, "process_times", lambda: {targets.IMPORTS: 0.5})
    rows = benchmark(["nlp", "slsqp"]).rows
    assert [row["solver"] for row in rows[:-1]] == ["nlp", "slsqp", "nlp-1", "nlp-4", "slsqp-4"]
    tables = report.tables(rows)
    assert [row[0] for row in tables["Success, gap and time"][1:]] == ["nlp", "slsqp"]
    assert [row[1::2] for row in tables["One start and four"][1:]] == [["1 of 1 (100%)"] * 2] * 2


def test_targets_are_judged_on_the_quickest_peer_and_the_slowest_problem():
    def row(problem, solver, seconds, gap=0.0):
        fields = {"problem": problem, "solver": solver, "seconds": seconds, "gap": gap}
        return fields | {"outcome": "solved", "proven": not gap}

    times = {"exact": 1, "slsqp": 2, "casadi": 9}
    rows = [row("paper-m6", solver, seconds) for solver, seconds in times.items()]
    rows += [row("process", "import scipy", 0.5), row("corner-fading", "exact", 0.7)]
    rows += [row("tail-m2", "exact", 0.1), row("tail-m6", "exact", 2.5)]
    rows += [row("large-a", "exact", 4, gap=5e-5), row("satellite-a", "exact", 0.1, gap=5e-5)]
    assert targets.ratio_table(rows)[1][2:] == ["2", "at least 3", "missed"]
    assert targets.time_table(rows)[1:] == [
        ["corner-fading", "exact", "1.4 U", "proven", "1.5 U, proven", "met"],
        ["large-*", "exact", "4 s", "5.0e-05", "5 s, gap 0.01%", "met"],
        ["tail-*", "exact", "2.5 s", "proven", "2 s, proven", "missed"],
        ["satellite-*", "exact", "0.1 s", "5.0e-05", "1 s, proven", "missed"],
    ]


def test_the_report_follows_from_the_rows():
    def row(problem, solver, seconds, outcome="solved"):
        fields = {"problem": problem, "solver": solver, "seconds": seconds, "outcome": outcome}
        return fields | {"gap": 0.0, "reason": "", "set": problems.SET_NAME}

    rows = [
        row("paper-m6", "sdo", 1),
        row("paper-m6", "nlp", 4),
        row("b", "sdo", 0.1, "failed"),
        row("b", "nlp", 3),
    ]
    assert report.time_ratios(rows) == {"sdo": [1], "nlp": [1, 4]}
    assert ["nlp over sdo", "4,000 / 1,000", "4", "at least 5", "missed"] in report.tables(rows)[
        "Speed targets"
    ]


def test_the_ordinary_targets_follow_from_the_rows():
    common = {"set": ordinary.SET_NAME, "solver": "exact", "outcome": "solved"}
    rows = [common | {"problem": i, "seconds": i / 10, "proven": i > 0} for i in range(100)]
    unit = common | {"problem": targets.PROCESS, "solver": targets.IMPORTS, "seconds": 0.5}
    assert [row[1::3] for row in targets.ordinary_table([*rows, unit])[1:]] == [
        ["99 of 100", "met"],
        ["31 of 100", "missed"],
        ["100 of 100", "met"],
    ]


def test_an_unknown_solver():
    with pytest.raises(InputError, match="slsqp, casadi, scip"):
        benchmark(["gurobi"])


def test_scip_gets_a_sample_of_the_problems_unless_it_is_named(monkeypatch):
    monkeypatch.setattr(
        problems, "problems", lambda quick: dict.fromkeys("abcdefgh", case_study(attempts=1))
    )
    monkeypatch.setattr(runner, "process_times", dict)
    monkeypatch.setattr(runner, "replay_costs", list)
    monkeypatch.setattr(lineup, "load", lambda *_: lineup.Entrant(solve))
    monkeypatch.setattr(runner, "_REPEATS", 1)
    monkeypatch.setattr(ordinary, "problems", lambda: {"ordinary-0": case_study(attempts=1)})
    monkeypatch.setattr(links, "problems", lambda: {"spread-wait": case_study(attempts=1)})

    def run_by_scip(rows):
        return "".join(
            r["problem"] for r in rows if (r["solver"], r["outcome"]) == ("scip", "solved")
        )

    rows = benchmark(time_limit=None).rows
    assert run_by_scip(rows) == "ah"
    assert [(row["set"], row["solver"]) for row in rows[-3:]] == [
        ("ordinary-1", "exact"),
        ("links-1", "exact"),
        ("links-1", "sdo"),
    ]
    assert run_by_scip(benchmark(["scip"], time_limit=None).rows) == "abcdefgh"


@pytest.mark.parametrize(
    ("objective", "lengths", "factor", "reason"),
    [
        ("age", None, 1.01, "passes its own value"),
        ("throughput", None, 0.99, "passes its own value"),
        # Near enough to the optimum to be a success, but not the optimum that it claims to be.
        ("age", [120, 141, 192], 1, "is false, since the optimum is 211.4"),
    ],
)
def test_a_false_bound_is_a_failure(only, objective, lengths, factor, reason):
    only(problem := case_study(attempts=3, objective=objective))
    found = solution_of(problem, lengths or solve(problem).lengths)
    claim = dataclasses.replace(found, bound=factor * found.value)
    false, modest = benchmark(
        {"false": lambda _: claim, "modest": lambda _: found}, quick=True
    ).rows
    assert (false["outcome"], modest["outcome"]) == ("failed", "solved")
    assert reason in false["reason"]


def test_a_referee_with_no_bound_scores_by_its_schedule(only, monkeypatch, tmp_path):
    only(problem := case_study(attempts=3))
    unproven = dataclasses.replace(solve(problem), bound=None)
    monkeypatch.setattr(registry, "load", lambda _: lambda _: unproven)
    run = benchmark({"exact": "exact", "poor": lambda _: [100, 170, 192]}, quick=True)
    exact, poor = run.rows
    assert (exact["outcome"], exact["proven"], exact["gap"]) == ("solved", False, None)
    assert "from the best schedule known" in poor["reason"]
    run.write(tmp_path)

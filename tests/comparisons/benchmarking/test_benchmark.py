import csv
import dataclasses
import sys
from fnmatch import fnmatchcase

import pytest
from support import digits

from harq_models import (
    InfeasibleError,
    InputError,
    UndecidedError,
    UnsupportedError,
    case_study,
    evaluate,
)
from harq_models.common import MissingLibraryError
from harq_models.comparisons import Benchmark, benchmark, compare
from harq_models.comparisons.benchmarking import processes, report, runner, solvers, targets
from harq_models.comparisons.benchmarking.sets import MAIN, SETS, links, main
from harq_models.solvers import registry, solve
from harq_models.solvers.solution import solution_of


def test_the_set_is_large_varied_and_the_same_each_time():
    first, second = main.problems(), main.problems()
    assert len(first) >= 60
    assert [p.to_dict() for p in first.values()] == [p.to_dict() for p in second.values()]
    assert len({type(problem.curve) for problem in first.values()}) == 8


@pytest.mark.filterwarnings("ignore:a round fails")
def test_exact_proves_the_whole_set():
    slow = "corner-*", "large-*", "long-tail", "protocol-*-free*", "tail-limit-m6"
    quick = [
        problem
        for name, problem in main.problems().items()
        if not any(fnmatchcase(name, pattern) for pattern in slow)
    ]
    assert len(quick) > 95
    assert {solve(problem).status for problem in quick} == {"optimal"}


def test_the_referee_takes_every_problem_and_every_target_has_some():
    found = main.problems() | links.with_questions()
    assert not any(map(registry.abilities("exact").lacks, found.values()))
    names = [*found, *SETS["ordinary-1"](range(1)), *SETS["ordinary-2"](range(1))]
    for pattern in {each.problems for each in targets.TARGETS} - {processes.PROCESS}:
        assert any(fnmatchcase(name, pattern) for name in names), pattern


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
    assert solve(main.problems()[name]).value == digits(value)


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
def test_rounding_does_not_rescue_poor_real_lengths(objective, only):
    problem = case_study(attempts=3, objective=objective)
    only(problem)
    far, best = [100.5, 170.5, 192], solve(problem)
    named = {"poor": lambda _: far, "good": lambda p: solve(p, "sdo").relaxed.lengths}
    poor, good = benchmark(named, quick=True).rows
    assert (poor["outcome"], poor["lengths"]) == ("failed", far)
    assert poor["value"] == evaluate(problem, far).value
    assert (good["outcome"], good["lengths"]) == ("solved", list(best.lengths))


@pytest.fixture
def only(monkeypatch):
    def choose(problem):
        monkeypatch.setattr(main, "problems", lambda quick: {"only": problem})
        monkeypatch.setitem(SETS, MAIN, lambda: {"only": problem})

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


def test_compare_and_the_benchmark_differ_only_in_their_tolerance(only):
    only(problem := case_study(attempts=3))
    named = {"exact": "exact", "near": lambda _: [120, 141, 192]}
    _, near = benchmark(named, quick=True).rows
    assert near["outcome"] == "solved"
    assert f"beats the optimum of near by {near['gap']:.1e}" in compare(problem, named).verdict
    assert compare(problem, named, tolerance=1e-3).agree


def test_a_missing_library_is_not_run(only):
    def absent(problem):
        raise MissingLibraryError("pip install x")

    only(case_study(attempts=2))
    run = benchmark([absent], quick=True)
    assert (run.rows[0]["outcome"], run.rows[0]["seconds"]) == ("not run", None)
    assert "| absent | pip install x |" in run.report()


def test_a_whole_run_reports_one_start_and_four(only, monkeypatch):
    only(case_study(attempts=2))
    monkeypatch.setattr(processes, "start_up_costs", lambda: {processes.IMPORTS: {"seconds": 0.5}})
    rows = benchmark(["nlp", "slsqp"]).rows
    assert [row["solver"] for row in rows[:-1]] == ["nlp", "slsqp", "nlp-1", "nlp-4", "slsqp-4"]
    tables = {table.title: table.rows for table in report.tables(rows)}
    assert [row[0] for row in tables["Success, gap and time"]] == ["nlp", "slsqp"]
    assert [row[1::2] for row in tables["One start and four"]] == [["1 of 1 (100%)"] * 2] * 2


def test_targets_are_judged_on_the_quickest_peer_and_the_slowest_problem():
    def row(problem, solver, seconds, gap=0.0):
        fields = {"problem": problem, "solver": solver, "seconds": seconds, "gap": gap}
        return fields | {"outcome": "solved", "proven": not gap}

    times = {"exact": 1, "slsqp": 2, "casadi": 9}
    rows = [row("paper-m6", solver, seconds) for solver, seconds in times.items()]
    rows += [row("process", "import scipy", 0.5), row("corner-fading", "exact", 0.7)]
    rows += [row("tail-m2", "exact", 0.1), row("tail-m6", "exact", 2.5)]
    rows += [row("large-a", "exact", 4, gap=5e-5), row("satellite-a", "exact", 0.1, gap=5e-5)]
    rows += [row("process", processes.MILLION_SAMPLES, 1) | {"megabytes": 600}]
    assert [" | ".join(line) for line in targets.table(rows).rows] == [
        "paper-m6 | exact | 0.333 x local peer | 0.5 x local peer, 1,000 ms | missed",
        "paper-m6 | exact | 0.001 x scip | - | not measured",
        "corner-fading | exact | 1.5 U, proven | 1.4 U, proven | met",
        "large-* | exact | 5 s, gap 0.01% | 4 s, gap 5.0e-05 | met",
        "tail-* | exact | 2 s, proven | 2.5 s, proven | missed",
        "satellite-* | exact | 1 s, proven | 0.1 s, gap 5.0e-05 | missed",
        f"process | {processes.MILLION_SAMPLES} | 10 U, 500 MB | 2 U, 600 MB | missed",
    ]


def test_the_report_follows_from_the_rows():
    def row(problem, solver, seconds, outcome="solved"):
        fields = {"problem": problem, "solver": solver, "seconds": seconds, "outcome": outcome}
        return fields | {"gap": 0.0, "reason": "", "set": MAIN}

    rows = [
        row("paper-m6", "sdo", 1),
        row("paper-m6", "nlp", 4),
        row("b", "sdo", 0.1, "failed"),
        row("b", "nlp", 3),
    ]
    assert report.time_ratios(rows) == {"sdo": [1], "nlp": [1, 4]}
    line = ["paper-m6", "sdo", "0.2 x nlp", "0.25 x nlp, 1,000 ms", "missed"]
    assert line in report.tables(rows)[-1].rows


def test_the_ordinary_targets_follow_from_the_rows():
    common = {"solver": "exact", "outcome": "solved", "gap": None}
    rows = [
        common | {"problem": f"ordinary-{i}", "seconds": i / 10, "proven": i > 1}
        for i in range(1, 101)
    ]
    unit = common | {"problem": processes.PROCESS, "solver": processes.IMPORTS, "seconds": 0.5}
    assert [row[2:] for row in targets.table([*rows, unit]).rows] == [
        ["proven, on 98.5%", "99 of 100 (99.0%)", "met"],
        ["6 U, on 99.0%", "30 of 100 (30.0%)", "missed"],
        ["20 U", "20 U, no bound", "met"],
    ]


def test_a_proof_that_there_is_no_schedule_counts_only_where_the_target_allows(monkeypatch):
    def exact(problem):
        if problem.attempts == 1:
            return solve(problem)
        raise {2: InfeasibleError, 3: UndecidedError}[problem.attempts]("no schedule")

    found = {f"round-{m}": case_study(attempts=m, on_failure="replace") for m in (1, 2, 3)}
    found |= {"ordinary-1": found["round-1"], "ordinary-2": found["round-2"]}
    monkeypatch.setitem(SETS, "ordinary-2", lambda: found)
    monkeypatch.setattr(processes, "start_up_costs", dict)
    monkeypatch.setattr(solvers, "load", lambda *_: exact)
    monkeypatch.setattr(runner, "_REPEATS", 1)
    rows = benchmark(["exact"], sets=["ordinary-2"], time_limit=None).rows
    rows.append(rows[0] | {"problem": processes.PROCESS, "solver": processes.IMPORTS})
    shares = {row[2]: row[3] for row in targets.table(rows).rows}
    assert shares["proven, on 97.0%"] == "2 of 3 (66.7%)"
    assert shares["proven, on 98.5%"] == "1 of 2 (50.0%)"


@pytest.mark.parametrize("title", ["links-1", "links-2"])
def test_each_version_of_the_links_runs_with_its_replays(title, monkeypatch):
    monkeypatch.setitem(SETS, title, lambda: {"sender-a": case_study(attempts=1)})
    monkeypatch.setattr(processes, "start_up_costs", dict)
    monkeypatch.setattr(processes, "replay_costs", lambda: {processes.SEARCH: {"seconds": 1}})
    rows = benchmark(["exact"], sets=title, time_limit=None).rows
    assert [row["solver"] for row in rows] == ["exact", processes.SEARCH]


def test_a_process_may_tell_its_own_time_and_its_memory(monkeypatch):
    script = "print('Seconds: 0.25'); print('VmHWM:  1000 kB')"
    monkeypatch.setattr(processes, "_SCORING", script)
    monkeypatch.setattr(processes, "_START_UP", {processes.IMPORTS: ["-c", "pass"]})
    monkeypatch.setattr(processes, "_WITH_MEMORY", "pass")
    monkeypatch.setattr(processes, "_shadowed_log", lambda *_: "log.csv")
    costs = processes.replay_costs()
    assert costs[processes.SCORING] == {"seconds": 0.25, "megabytes": 1.024}
    assert costs[processes.SEARCH].keys() == costs[processes.IMPORTS].keys() == {"seconds"}


def test_an_unknown_solver():
    with pytest.raises(InputError, match="slsqp, casadi, scip"):
        benchmark(["gurobi"])


def test_scip_gets_a_sample_of_the_problems_unless_it_is_named(monkeypatch):
    monkeypatch.setitem(SETS, MAIN, lambda: dict.fromkeys("abcdefgh", case_study(attempts=1)))
    monkeypatch.setattr(processes, "start_up_costs", dict)
    monkeypatch.setattr(processes, "replay_costs", dict)
    monkeypatch.setattr(solvers, "load", lambda *_: solve)
    monkeypatch.setattr(runner, "_REPEATS", 1)
    monkeypatch.setitem(SETS, "ordinary-1", lambda: {"ordinary-0": case_study(attempts=1)})
    monkeypatch.setitem(SETS, "ordinary-2", dict)
    monkeypatch.setitem(SETS, "links-2", lambda: {"spread-wait": case_study(attempts=1)})

    def run_by_scip(rows):
        return "".join(
            r["problem"] for r in rows if (r["solver"], r["outcome"]) == ("scip", "solved")
        )

    rows = benchmark(time_limit=None).rows
    assert run_by_scip(rows) == "ah"
    assert [(row["set"], row["solver"]) for row in rows[-3:]] == [
        ("ordinary-1", "exact"),
        ("links-2", "exact"),
        ("links-2", "sdo"),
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

import csv
import io
import json
import os
import re
import signal
import subprocess
import sys

import pytest
from rich.console import Console
from support import COUNTS

from harq_models.cli import terminal
from harq_models.solvers import registry

FIGURES = {
    "lengths",
    "age",
    "peak_age",
    "throughput",
    "mean_attempts",
    "failure_probability",
    "wait_threshold",
    "value",
    "duty_cycle",
    "violation",
}
SOLUTION = FIGURES | {
    "solver",
    "value",
    "status",
    "bound",
    "relaxed",
    "iterations",
    "seconds",
    "problem",
}
MODULE = [sys.executable, "-m", "harq_models"]


def test_solve_reads_as_an_engineer_needs_it(harq):
    lines = [line.split() for line in harq("solve --symbol-rate 1e6").stdout.splitlines()]
    assert "case study" in " ".join(lines[0])
    assert ["2", "12", "130", "0.902607", "9.74e-02"] in lines
    assert ["4", "208.9", "us", "0.373%", "119", "133", "150", "192"] in lines
    assert "average age 208.1 us" in map(" ".join, lines)


def test_json_keys(harq_json):
    exact, nlp = harq_json("solve --baselines"), harq_json("solve --attempts 3 --solver nlp")
    assert exact.keys() & nlp.keys() >= SOLUTION
    assert (exact["relaxed"], nlp["bound"], nlp["relaxed"].keys()) == (
        None,
        None,
        {"lengths", "value"},
    )
    assert [row["attempts"] for row in exact["fewer_attempts"]] == list(range(1, 8))
    assert exact["baselines"]["fr"]["gain"] == pytest.approx(1 - 208.141295 / 233.1677, rel=1e-5)
    scored = harq_json("evaluate 120 192 --simulate 1000 --seed 2")
    assert scored.keys() == FIGURES | {"simulated", "age_quantiles", "problem"}
    assert scored["simulated"]["age"] == pytest.approx(
        scored["age"], abs=4 * scored["simulated"]["stderr"]
    )
    compared = harq_json("compare --attempts 3")
    assert (compared["agree"], set(compared["solutions"])) == (True, set(registry.SOLVERS))


def test_every_field_is_a_flag(harq_json):
    fields = {
        "beta": 7.5,
        "setup_delay": 3,
        "feedback_delay": 2,
        "max_length": 300,
        "min_length": 40,
        "first_length": 44,
        "attempts": 3,
        "max_attempts": 4,
        "step": 2,
        "min_increment": 4,
        "max_increment": 50,
        "on_failure": "replace",
        "max_failure": 0.01,
        "objective": "peak-age",
        "protocol": "stop-and-wait",
        "age_limit": 900,
        "overhead": 1.5,
        "combining": "incremental",
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in fields.items()]
    problem = harq_json("solve --curve awgn:snr_db=3 -k 64 --wait", *flags)["problem"]
    unset = dict.fromkeys(["max_duty_cycle", "max_violation", "coherence_time", "period", "sizes"])
    assert problem == fields | unset | {
        "requirements": [],
        "format_version": 4,
        "wait": True,
        "curve": {"name": "awgn", "k": 64, "snr_db": 3},
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --beta -1", "beta must be at least 0"),
        ("compare --beta nan", "beta must be a number"),
        ("solve --attempts 500", "at most 128 attempts"),
        (
            "solve --curve gaussian:mu=0.5,sigma=0 -k 8 --beta 1 --max-length 40",
            "sigma must be above 0",
        ),
        ("solve --curve gaussian:mu=0.5 -k 8 --beta 1", "gaussian:mu=X,sigma=X"),
        ("solve --curve bsc:p=low -k 8 --beta 1", "p must be a number"),
        ("solve --curve polar:n=3 -k 8 --beta 1", "no curve called 'polar'"),
        ("solve --curve bsc:p=0.1 --beta 1 --max-length 400", "-k is required"),
        ("solve --curve bsc:p=0.1 -k 8 --max-length 400", "--beta is required"),
        ("solve --curve bsc:p=0.1 -k 8 --beta 1", "--max-length is required"),
        ("solve --curve absent.csv --beta 1", "absent.csv: cannot be read"),
        ("solve --curve . --beta 1", "cannot be read"),
        ("solve --columns length=1", "give the file to --curve"),
        ("solve --solver sdo --objective violation --age-limit 350", "use the solver exact"),
        ("solve --symbol-rate 0", "symbol_rate must be above 0"),
        ("solve --plot figure.docx", "end its name with one of"),
        ("solve --plot absent/figure.png", "there is no folder absent"),
        ("evaluate 130 120", "must increase"),
        ("evaluate 120 120", "must increase"),
        ("evaluate 120 nan", "must be a number"),
        ("evaluate 120 192 --simulate 3", "updates must be at least 100"),
        ("evaluate 120 192 --simulate 500 --seed -1", "seed must be at least 0"),
        ("evaluate 120 192 --wait-threshold -1", "wait_threshold must be at least 0"),
        ("sweep --over beta", "beta=0:200:10"),
        ("sweep --over beta=0:10:0", "start:stop:step"),
        ("sweep --over beta=0:1e300:1e-300", "start:stop:step"),
        ("sweep --over beta=1,nan", "must be a number"),
        ("sweep --over colour=1,2", "a name to sweep must be one of"),
        ("sweep --over beta=1,2 --jobs 0", "jobs must be at least 1"),
        ("sweep --over beta=1,2 --out rows.xlsx", ".csv, .json"),
        ("benchmark --time-limit -1", "time_limit must be above 0"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(harq, tmp_path, line, message):
    result = harq(line, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_a_disagreement_or_a_failure_exits_1(harq, monkeypatch, no_ipopt):
    assert harq("solve --solver nlp").exit_code == 1
    monkeypatch.setattr("harq_models.solvers.nlp.solver.solve", lambda problem: [110.5, 192])
    result = harq("compare --attempts 2")
    assert result.exit_code == 1
    assert "DISAGREE" in result.stdout


def test_evaluate_takes_its_max_length_from_the_schedule_and_warns_on_stderr(harq):
    result = harq("evaluate 40 60 --curve erasure:p=0.3 -k 32 --beta 5 --attempts 50 --json")
    assert json.loads(result.stdout)["lengths"] == [40, 60]
    assert result.stderr.startswith("Warning: the limits are ignored")


def test_fit_shows_how_a_file_was_read(harq, harq_json, tmp_path):
    report = harq_json("fit -k 64 --plot fit.pdf", COUNTS)
    assert (report["mu"], report["sigma"]) == pytest.approx((0.59, 0.08), abs=0.005)
    assert [column["role"] for column in report["columns"]] == ["length", "frames", "errors"]
    assert (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")
    (tmp_path / "odd.csv").write_text("[/b]n,[red]\x1b[2Jfer\n100,0.9\n120,0.5\n140,0.1\n")
    shown = harq("fit odd.csv -k 64 --columns length=1,error-rate=2").stdout
    assert "[/b]n" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize("line", ["solve", "evaluate 120 192", "sweep --over beta=5,10"])
def test_plots_are_written(harq, tmp_path, line):
    assert harq(line, "--plot", "figure.png").exit_code == 0
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_in_each_format(harq, harq_json, tmp_path):
    line = "sweep --curve biawgn:snr_db=0 -k 64 --max-length 250"
    line += " --over attempts=500,2 --over beta=0:0.3:0.1"
    printed = harq(line, "--csv", "--out", "rows.json", "--jobs", "2").stdout
    rows = harq_json(line, "--out", "rows.csv")["rows"]
    assert json.loads((tmp_path / "rows.json").read_text())["rows"] == rows
    assert (tmp_path / "rows.csv").read_text() == printed
    assert [row["beta"] for row in csv.DictReader(io.StringIO(printed))] == [
        "0",
        "0.1",
        "0.2",
        "0.3",
    ] * 2
    assert [row["status"] for row in rows] == ["infeasible"] * 4 + ["optimal"] * 4
    assert "attempts = 500, beta = 0.1: infeasible" in harq(line).stdout


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_keeps_the_rows_so_far(tmp_path, jobs):
    arguments = [
        "sweep",
        "--over",
        "beta=1:100000",
        "--csv",
        "--out",
        tmp_path / "rows.csv",
        "--jobs",
        jobs,
    ]
    with subprocess.Popen(
        [*MODULE, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # A background job ignores it.
    ) as process:
        seen = "".join(process.stdout.readline() for _ in range(4))
        os.killpg(process.pid, signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == ("Interrupted.\n", 130)
    assert (tmp_path / "rows.csv").read_text().startswith(seen)
    assert [path.name for path in tmp_path.iterdir()] == ["rows.csv"]


def test_a_narrow_terminal_loses_no_digits(harq, monkeypatch):
    line = "sweep --over beta=5,10 --over on_failure=replace,retransmit"
    numbers = re.findall(r"\d+\.\d+", harq(line).stdout)
    monkeypatch.setattr(terminal, "_console", lambda: Console(width=60))
    assert re.findall(r"\d+\.\d+", harq(line).stdout) == numbers


def test_solve_imports_nothing_slow():
    run = subprocess.run(
        [MODULE[0], "-X", "importtime", *MODULE[1:], "solve"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"pyomo", "cyipopt", "matplotlib", "scipy.stats", "scipy.optimize"}

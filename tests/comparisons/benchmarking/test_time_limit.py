"""A solver that hangs or crashes is a failed row, and Ctrl-C is no row at all."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import ROOT

from harq_models import case_study
from harq_models.comparisons import benchmark
from harq_models.comparisons.benchmarking import workers
from harq_models.comparisons.benchmarking.sets import main

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="solvers are forked only on Linux")
BEST = {2: [130, 192], 3: [121, 141, 192]}


@pytest.fixture(autouse=True)
def two_problems(monkeypatch):
    chosen = {f"m{m}": case_study(attempts=m) for m in BEST}
    monkeypatch.setattr(main, "problems", lambda quick: chosen)


def results_when_first(misbehave, time_limit=0.2):
    """The outcomes and reasons of a closure that misbehaves on the first problem only."""

    def solver(problem):
        if problem.attempts == 2:
            misbehave()
        return BEST[problem.attempts]

    rows = benchmark({"mine": solver}, quick=True, time_limit=time_limit).rows
    assert not multiprocessing.active_children()
    assert (rows[1]["outcome"], rows[1]["lengths"]) == ("solved", BEST[3])
    return rows[0]["outcome"], rows[0]["reason"]


def spin():
    while True:
        with contextlib.suppress(Exception):
            sum(range(100))


def hang_in_c():
    ctypes.PyDLL(None).sleep(600)  # It keeps the interpreter's lock.


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except (FileNotFoundError, ProcessLookupError):
        return False


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


STOPPED = "failed", "stopped at the time limit of 0.2 s"


@pytest.mark.parametrize("forks", [pytest.param(True, marks=on_linux), False])
@pytest.mark.parametrize("misbehave", [spin, lambda: time.sleep(0.25)])
def test_a_solver_that_overruns_fails_and_the_run_goes_on(misbehave, forks, monkeypatch):
    monkeypatch.setattr(workers, "can_fork", lambda: forks)
    assert results_when_first(misbehave) == STOPPED


@on_linux
def test_a_solver_stuck_in_c_is_stopped_with_the_processes_that_it_started(tmp_path):
    def start_and_hang():
        (tmp_path / "pid").write_text(str(subprocess.Popen(["sleep", "600"]).pid))
        hang_in_c()

    assert results_when_first(start_and_hang) == STOPPED
    assert eventually(lambda: not is_running((tmp_path / "pid").read_text()))


@on_linux
@pytest.mark.parametrize(
    ("crash", "words"),
    [(lambda: os._exit(3), "exit code 3"), (lambda: os.kill(os.getpid(), 9), "signal 9")],
)
def test_a_crash_is_a_failure(crash, words):
    outcome, reason = results_when_first(crash, time_limit=60)
    assert outcome == "failed"
    assert f"its process ended with {words}" in reason


def test_with_no_limit_a_solver_runs_in_this_process():
    seen = []
    assert results_when_first(lambda: seen.append(os.getpid()), None) == ("solved", None)
    assert set(seen) == {os.getpid()}


def test_a_solvers_own_interrupt_ends_the_run():
    def interrupted(problem):
        raise KeyboardInterrupt

    rows = []
    with pytest.raises(KeyboardInterrupt):
        benchmark(["exact", interrupted], quick=True, on_row=rows.append)
    assert (rows, multiprocessing.active_children()) == ([], [])


#: The command, on one problem, with a signal from outside once the peer is at work in C.
INTERRUPTED_COMMAND = """
import os, subprocess, sys
import casadi
from harq_models import case_study
from harq_models.cli import main
from harq_models.comparisons.benchmarking import sets, workers

sets.main.problems = lambda quick: {"slow": case_study(attempts=60, beta=0.01)}
command, nlpsol = os.getpid(), casadi.nlpsol

def slow(name, kind, model, options):
    never = {"tol": 1e-300, "acceptable_iter": 0, "max_iter": 10**9, "tiny_step_tol": 0}
    solver = nlpsol(name, kind, model, options | {"ipopt": options["ipopt"] | never})
    print(os.getpid(), flush=True)
    subprocess.Popen(f"sleep 0.03; kill -INT {command}", shell=True)
    return solver

casadi.nlpsol = slow
sys.argv = ["harq", "benchmark", "--quick", "--solver", "casadi", "--out", sys.argv[-1]]
workers.can_fork = lambda: sys.argv[-1] == "forked"
main()
"""


@on_linux
@pytest.mark.parametrize("place", ["forked", "here"])
def test_ctrl_c_during_casadi_exits_130_and_records_nothing(place, tmp_path):
    pytest.importorskip("casadi")
    result = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_COMMAND, place],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        # A shell's background job, which a test run may be, starts with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 130, result.stderr
    assert "Traceback" not in result.stderr
    assert list((tmp_path / place).iterdir()) == []
    assert not is_running(result.stdout.split()[0])

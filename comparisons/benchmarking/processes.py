"""The command as a whole process, beside the imports that any SciPy script pays for."""

import re
import subprocess
import sys
import tempfile
import time
from operator import itemgetter
from typing import TypeAlias

import numpy as np

from harq_models.common import Record

#: The "problem" and the "solvers" of the rows that time whole processes. U is the imports' time.
PROCESS, COMMAND, IMPORTS = "process", "harq solve", "import scipy"
MORE_ROUNDS, TABLE = "replay, ten million rounds", "replay, a search for a table"
MILLION_SAMPLES, SEARCH = "replay, a file of a million samples", "replay, a search"
SCORING = "Rounds, a million schedules"
#: The cells of a row, by the name of its "solver".
Costs: TypeAlias = dict[str, Record]

_LINK = (
    "-k 256 --curve awgn:snr_db=5 --symbol-rate 250k --beta 5ms --feedback-delay 2ms "
    "--overhead 0.2ms --on-failure replace --max-length 4000 --step 10 --max-attempts 3 "
    "--age-limit 30ms --json --trace"
)
#: A script that times its own last step, and so leaves out its imports.
_SCORING = """
import time, numpy, harq_models
lengths = numpy.sort(numpy.random.default_rng(0).integers(100, 193, (1_000_000, 4)))
problem, start = harq_models.case_study(on_failure="replace"), time.perf_counter()
harq_models.Rounds(problem, lengths).age
print("Seconds:", time.perf_counter() - start)
"""
#: The command, which then says how much memory it took if the system can tell.
_WITH_MEMORY = """
import atexit, pathlib, runpy
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: status.exists() and print(status.read_text()))
runpy.run_module("harq_models", run_name="__main__")
"""
_START_UP = {
    COMMAND: ["-m", "harq_models", "solve", "--attempts", "6"],
    IMPORTS: ["-c", "import scipy.optimize, scipy.special"],
}
_TURNS = 5


def start_up_costs() -> Costs:
    return _least_costs(_START_UP)


def replay_costs() -> Costs:
    """Those of `Rounds` and of each replay that has a target, in turns with those of start-up."""
    with tempfile.TemporaryDirectory() as folder:
        replay = ["-c", _WITH_MEMORY, "replay", *_LINK.split()]
        usual, long = ([*replay, _shadowed_log(folder, rows)] for rows in (300_000, 1_000_000))
        schedule = ["350", "630", "1320"]
        runs = {
            SCORING: ["-c", _SCORING],
            MORE_ROUNDS: [*usual, *schedule, "--rounds=1e7"],
            MILLION_SAMPLES: [*long, *schedule],
            SEARCH: usual,
            TABLE: [*usual, "--report-delay=10ms"],
        }
        return _least_costs(_START_UP | runs)


def _shadowed_log(folder: str, rows: int) -> str:
    """A row each ms, with shadowing of 4 dB about 5 dB that is correlated over 1 s."""
    from scipy.signal import lfilter

    kept = np.exp(-1 / 1000)
    path = f"{folder}/{rows}.csv"
    noise = np.random.default_rng(7).standard_normal(rows) * np.sqrt(1 - kept**2)
    log = np.c_[:rows, 5 + 4 * lfilter([1], [1, -kept], noise)]
    np.savetxt(path, log, ["%d", "%.2f"], ",", header="time_ms,snr_db", comments="")
    return path


def _least_costs(commands: dict[str, list[str]]) -> Costs:
    """The quickest run of each command. They take turns, as the machine's speed changes."""
    costs = [{name: _cost(each) for name, each in commands.items()} for _ in range(_TURNS)]
    return {
        name: min((turn[name] for turn in costs), key=itemgetter("seconds")) for name in commands
    }


def _cost(arguments: list[str]) -> Record:
    """The seconds that Python takes with these arguments, and its megabytes if it tells them."""
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, *arguments], stderr=subprocess.PIPE, text=True
    )
    cost = {"seconds": time.perf_counter() - start}
    if own := re.match(r"Seconds: (\S+)", printed):
        cost["seconds"] = float(own[1])
    if peak := re.search(r"VmHWM:\s*(\d+) kB", printed):
        cost["megabytes"] = int(peak[1]) * 1024 / 1e6
    return cost

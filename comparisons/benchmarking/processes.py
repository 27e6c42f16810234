"""The command as a whole process, beside the imports that any SciPy script pays for."""

import re
import subprocess
import sys
import tempfile
import time
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

#: The "problem" and the "solvers" of the rows that time whole processes. U is the imports' time.
PROCESS, COMMAND, IMPORTS = "process", "harq solve", "import scipy"
MILLION_ROUNDS, MORE_ROUNDS = "replay, a million rounds", "replay, ten million rounds"
MILLION_SAMPLES, SEARCH = "replay, a file of a million samples", "replay, a search with m <= 4"
#: The cells of a row, by the name of its "solver".
Costs: TypeAlias = dict[str, dict[str, Any]]

_FACTORY_LINK = (
    "--curve qpsk:esn0_db=6 -k 256 --symbol-rate 8.064M --round-trip 357us --age-limit 2ms "
    "--on-failure replace --max-length 1728 --max-attempts 4 --json"
)
_SAMPLES = 1_000_000
#: The command, which then says how much memory it took if the system can tell.
_WITH_MEMORY = """
import atexit, pathlib, runpy
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: status.exists() and print(status.read_text()))
runpy.run_module("harq_models", run_name="__main__")
"""


def start_up_costs() -> Costs:
    commands = {
        COMMAND: ["-m", "harq_models", "solve", "--attempts", "6"],
        IMPORTS: ["-c", "import scipy.optimize, scipy.special"],
    }
    costs = _least_costs(commands, turns=7)
    return {name: {"seconds": cost["seconds"]} for name, cost in costs.items()}


def replay_costs() -> Costs:
    """The seconds and the megabytes of each replay that has a target."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        seconds = np.arange(_SAMPLES) / 4000
        snr_db = 4 + 5 * np.sin(seconds) + np.random.default_rng(0).standard_normal(_SAMPLES)
        header = "time (s),SNR (dB)"
        np.savetxt(path, np.c_[seconds, snr_db], ["%.5f", "%.2f"], ",", header=header, comments="")
        schedule = ["288", "576", "1728"]
        runs = {
            MILLION_ROUNDS: [*schedule, "--doppler=11", "--rounds=1e6"],
            MORE_ROUNDS: [*schedule, "--doppler=110", "--rounds=1e7"],
            MILLION_SAMPLES: [*schedule, "--trace", str(path)],
            SEARCH: ["--doppler=11"],
        }
        replay = ["-c", _WITH_MEMORY, "replay", *_FACTORY_LINK.split()]
        return _least_costs({name: replay + own for name, own in runs.items()}, turns=2)


def _least_costs(commands: dict[str, list[str]], turns: int) -> Costs:
    """The quickest run of each command. They take turns, as the machine's speed changes."""
    costs = [{name: _cost(each) for name, each in commands.items()} for _ in range(turns)]
    return {
        name: min((turn[name] for turn in costs), key=itemgetter("seconds")) for name in commands
    }


def _cost(arguments: list[str]) -> dict[str, Any]:
    """The seconds that Python takes with these arguments, and its megabytes if it tells them."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    peak = re.search(r"VmHWM:\s*(\d+) kB", done.stdout)
    return {"seconds": seconds, "megabytes": peak and int(peak[1]) * 1024 / 1e6}

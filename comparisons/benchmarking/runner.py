"""Running the benchmark, which only fills raw rows and records the machine that it ran on."""

import os
import platform
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from importlib import metadata
from pathlib import Path

from harq_models.common import InputError, Record, checks, files
from harq_models.comparisons.running import Solvers, by_name
from harq_models.model import Problem
from harq_models.solvers.judging import REFEREE, SOLVED, Solver

from . import processes, report, targets, trials
from .sets import LINKS, MAIN, SETS, SUPERSEDED, describe, main
from .solvers import BY_STARTS, NAMES, TimedSolver

DEFAULT_SOLVERS = ("exact", "sdo", "nlp", "slsqp", "casadi", "scip")
#: SCIP would take most of a default run, so there it gets one problem in this many.
_SCIP_STRIDE = 7
#: A time is the least of up to this many runs.
_REPEATS, _QUICK_REPEATS = 100, 3
_PACKAGES = (
    "harq-models",
    "numpy",
    "scipy",
    "pyomo",
    "cyipopt",
    "cyipopt-wheels",
    "casadi",
    "pyscipopt",
)


@dataclass(frozen=True, repr=False)
class Benchmark:
    """The raw rows of one run. Everything else is made from them."""

    rows: list[Record]

    def __repr__(self) -> str:
        outcomes = Counter(row["outcome"] for row in self.rows)
        listed = "".join(f", {count} {outcome}" for outcome, count in outcomes.items())
        return f"Benchmark({len(self.rows)} rows{listed})"

    def report(self) -> str:
        """The report, in Markdown."""
        return report.markdown(self.rows)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write rows.csv, report.md and the performance profile, profile.png."""
        path = Path(folder)
        files.make_folder(path)
        files.write(path / "rows.csv", files.to_csv(self.rows))
        files.write(path / "report.md", self.report())
        report.save_profile(self.rows, path / "profile.png")


def benchmark(
    solvers: Solvers = DEFAULT_SOLVERS,
    *,
    extra: Mapping[str, Solver] | None = None,
    quick: bool = False,
    sets: Sequence[str] = (),
    problems: Mapping[str, Problem] | None = None,
    time_limit: float | None = 20.0,
    on_row: Callable[[Record], object] | None = None,
) -> Benchmark:
    """Run `solvers`, and any `extra` ones of one's own, on the benchmark's problems.

    A solver of one's own takes a `Problem` and returns lengths or a `Solution`. It raises
    `UnsupportedError` to decline a problem, and any other exception counts as a failure.
    `quick` runs a few small problems, and `sets` names the sets of problems to run.

    With `solvers` given, they all get every problem, by default of the main set. Otherwise every
    set is run: SCIP gets every seventh problem of the main one, and a problem of another goes to
    the solvers that have a target on it.

    `problems` are one's own, by name, in place of ours. Every solver gets them all, `quick` only
    repeats each solve less often, and our speed targets and timings of processes are left out.

    `time_limit` is in seconds, for each solve of a peer or of a solver of one's own. To enforce it
    on Linux, each solver runs in a forked process. With None, all run in this one, with no limit.
    """
    return Plan(solvers, quick, sets, time_limit, extra, problems).run(on_row)


class Plan:
    """Which solvers get which problems. Making one checks the arguments of `benchmark`."""

    def __init__(
        self,
        solvers: Solvers,
        quick: bool,
        sets: Sequence[str],
        time_limit: float | None,
        extra: Mapping[str, Solver] | None = None,
        problems: Mapping[str, Problem] | None = None,
    ) -> None:
        self._quick = quick
        self._time_limit = time_limit
        self._is_default = solvers is DEFAULT_SOLVERS and not quick and problems is None
        self._solvers = named = by_name(solvers) | dict(extra or {})
        if time_limit is not None:
            checks.positive("time_limit", time_limit)
        for solver in named.values() or [""]:
            if not callable(solver):
                checks.choice("solver", solver, NAMES)
        # In a whole run, each local solver is joined by its variants with one start and with four.
        for name, variants in BY_STARTS.items():
            if named.get(name) == name and not quick:
                named |= {each: each for each in variants if each not in named}

        if problems is not None:
            self.sets = {report.OWN: _checked(problems, sets)}
            return
        usual = [title for title in SETS if title != SUPERSEDED] if self._is_default else [MAIN]
        titles = [sets] if isinstance(sets, str) else list(sets) or usual
        if quick and titles != [MAIN]:
            raise InputError(f"quick takes its problems from {MAIN}; name no other set")
        #: The problems of each set, by their names.
        self.sets = {
            title: main.problems(quick) if quick else SETS[checks.choice("set", title, SETS)]()
            for title in titles
        }

    def run(self, on_row: Callable[[Record], object] | None) -> Benchmark:
        environment = _environment() | {"time_limit": self._time_limit}
        rows = []

        def add(row: Record, title: str) -> None:
            rows.append(row | {"set": title} | environment)
            if on_row:
                on_row(rows[-1])

        for title in self.sets:
            self._run_set(title, add)
        if self.sets.keys() & LINKS:
            costs = processes.replay_costs()
        else:
            costs = {} if self._quick or report.OWN in self.sets else processes.start_up_costs()
        for name, cost in costs.items():
            row = {"problem": processes.PROCESS, "solver": name, "outcome": SOLVED}
            add(row | cost, next(iter(self.sets)))
        return Benchmark(rows)

    def _run_set(self, title: str, add: Callable[[Record, str], None]) -> None:
        problems = self.sets[title]
        solvers = [
            TimedSolver(name, solver, share, self._time_limit)
            for name, solver in self._solvers.items()
            if (share := self._share(solver, title))
        ]
        # It runs only if `exact` does not take part.
        referee = TimedSolver(REFEREE, REFEREE, problems, self._time_limit)
        try:
            for name, problem in problems.items():
                runs = trials.take_turns(solvers, name, _QUICK_REPEATS if self._quick else _REPEATS)
                best = runs[REFEREE] if self._solvers.get(REFEREE) == REFEREE else referee.run(name)
                for solver, run in runs.items():
                    row = {"problem": name, "solver": solver} | describe(problem)
                    add(row | trials.row_of(problem, run, best), title)
        finally:
            for each in referee, *solvers:
                each.worker.close()

    def _share(self, solver: str | Solver, title: str) -> dict[str, Problem]:
        """The problems of a set that a solver gets."""
        problems = self.sets[title]
        if not self._is_default or solver == REFEREE:
            return problems
        if title == MAIN:
            return dict(list(problems.items())[:: _SCIP_STRIDE if solver == "scip" else 1])
        return {name: each for name, each in problems.items() if targets.is_timed(solver, name)}


def _checked(problems: object, sets: Sequence[str]) -> dict[str, Problem]:
    named = problems.items() if isinstance(problems, Mapping) else ()
    if sets or not named or not all(isinstance(each, Problem) for _, each in named):
        raise InputError(
            "your own problems run in place of our sets, so name no set, and give them by name, "
            'as in problems={"link": problem} or --problem link.toml'
        )
    return {str(name): each for name, each in named}


def _environment() -> Record:
    versions = [f"python={platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package}={metadata.version(package)}")
    cpuinfo = Path("/proc/cpuinfo")
    model = cpuinfo.exists() and re.search(r"model name\s*: *(.*\S)", cpuinfo.read_text())
    processor = model[1] if model else platform.processor()
    return {
        "date": date.today().isoformat(),
        "hardware": f"{processor}, {os.cpu_count()} cores, "
        f"{platform.system()} {platform.machine()}",
        "versions": " ".join(versions),
    }

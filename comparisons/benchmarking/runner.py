"""Running the benchmark, which only fills raw rows and records the machine that it ran on."""

import math
import os
import platform
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import date
from functools import partial
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import Any

from harq_models.common import InputError, checks, files
from harq_models.comparisons.benchmarking import lineup, links, ordinary, problems, report, targets
from harq_models.comparisons.benchmarking.processes import process_times, replay_costs
from harq_models.comparisons.benchmarking.trials import Answer, Contender, Trial, scored
from harq_models.comparisons.entrants import Entrants, Solver, by_name
from harq_models.model.problem import Problem

DEFAULT_SOLVERS = ("exact", "sdo", "nlp", "slsqp", "casadi", "scip")
SETS = (problems.SET_NAME, ordinary.SET_NAME, links.SET_NAME)
#: SCIP would take most of a default run, so there it gets one problem in this many.
_SCIP_STRIDE = 7
#: A time is the least of up to this many runs.
_REPEATS, _QUICK_REPEATS = 100, 3
#: Repeats stop after this many seconds. A target on a ratio of times needs more of them.
_BUDGET, _BUDGET_FOR_RATIOS = 0.1, 1.5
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

    rows: list[dict[str, Any]]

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
    solvers: Entrants = DEFAULT_SOLVERS,
    *,
    extra: Mapping[str, Solver] | None = None,
    quick: bool = False,
    sets: Sequence[str] = (),
    time_limit: float | None = 20.0,
    on_row: Callable[[dict[str, Any]], object] | None = None,
) -> Benchmark:
    """Run `solvers`, and any `extra` ones of one's own, on the benchmark's problems.

    A solver of one's own takes a `Problem` and returns lengths or a `Solution`. It raises
    `UnsupportedError` to decline a problem, and any other exception counts as a failure.
    `quick` runs a few small problems, and `sets` names the sets of problems to run.

    With `solvers` given, they all get every problem, by default of the main set. Otherwise every
    set is run: SCIP gets every seventh problem of the main one, and a problem of another goes to
    the solvers that have a target on it.

    `time_limit` is in seconds, for each solve of a peer or of a solver of one's own. To enforce it
    on Linux, each solver runs in a forked process. With None, all run in this one, with no limit.
    """
    named = by_name(solvers) | dict(extra or {})
    check_settings(list(named.values()), time_limit)
    is_default = solvers is DEFAULT_SOLVERS and not quick
    chosen = chosen_problems(sets, quick, is_default)
    set_of = {name: title for title, own in chosen.items() for name in own}
    environment, rows = _environment() | {"time_limit": time_limit}, []
    # Closing the rows ends the solvers' processes, even if `on_row` raises.
    results = _rows(lineup.for_run(named, quick), chosen, quick, time_limit, is_default)
    with closing(results):
        for row in results:
            rows.append(row | {"set": set_of.get(row["problem"], next(iter(chosen)))} | environment)
            if on_row:
                on_row(rows[-1])
    return Benchmark(rows)


def check_settings(solvers: Sequence[str | Solver], time_limit: float | None) -> None:
    if time_limit is not None:
        checks.positive("time_limit", time_limit)
    for solver in solvers or [""]:
        if not callable(solver):
            checks.choice("solver", solver, lineup.NAMES)


def chosen_problems(
    sets: Sequence[str], quick: bool, is_default: bool
) -> dict[str, dict[str, Problem]]:
    """The problems of each set of a run."""
    names = [sets] if isinstance(sets, str) else sets or SETS[: None if is_default else 1]
    if quick and list(names) != [problems.SET_NAME]:
        raise InputError(f"quick takes its problems from {problems.SET_NAME}; name no other set")
    makers = partial(problems.problems, quick), ordinary.problems, links.problems
    return {name: makers[SETS.index(checks.choice("set", name, SETS))]() for name in names}


def _share(solver: str | Solver, title: str, chosen: dict[str, Problem]) -> dict[str, Problem]:
    """The problems of a set that a solver gets in a default run."""
    if title == problems.SET_NAME:
        return dict(list(chosen.items())[:: _SCIP_STRIDE if solver == "scip" else 1])
    return {name: each for name, each in chosen.items() if targets.is_timed(solver, name)}


def _rows(
    named: Mapping[str, str | Solver],
    chosen: Mapping[str, dict[str, Problem]],
    quick: bool,
    time_limit: float | None,
    is_default: bool,
) -> Generator[dict[str, Any], None, None]:
    for title, in_set in chosen.items():
        shares = {
            name: (solver, _share(solver, title, in_set) if is_default else in_set)
            for name, solver in named.items()
        }
        yield from _rows_of_set(shares, in_set, _QUICK_REPEATS if quick else _REPEATS, time_limit)
    costs = [] if quick else [(name, {"seconds": time}) for name, time in process_times().items()]
    for name, cost in chain(costs, replay_costs() if links.SET_NAME in chosen else ()):
        yield {"problem": targets.PROCESS, "solver": name, "outcome": "solved"} | cost


def _rows_of_set(
    shares: Mapping[str, tuple[str | Solver, dict[str, Problem]]],
    chosen: dict[str, Problem],
    repeats: int,
    time_limit: float | None,
) -> Iterator[dict[str, Any]]:
    with ExitStack() as stack:

        def enter(name: str, solver: str | Solver, own: dict[str, Problem]) -> Contender:
            entrant = lineup.load(solver, time_limit or math.inf)
            contender = Contender(name, entrant, own, in_this_process=time_limit is None)
            return stack.enter_context(closing(contender))

        contenders = [enter(name, solver, own) for name, (solver, own) in shares.items() if own]
        has_exact = shares.get("exact") == ("exact", chosen)
        referee = None if has_exact else enter("exact", "exact", chosen)
        for name, problem in chosen.items():
            answers = _take_turns(contenders, name, repeats)
            best = referee.answer(name) if referee else answers["exact"]
            for solver, answer in answers.items():
                row = {"problem": name, "solver": solver} | problems.describe(problem)
                yield row | scored(problem, answer, best)


def _take_turns(contenders: Sequence[Contender], problem: str, repeats: int) -> dict[str, Answer]:
    """Taking turns exposes every solver to the same changes in the machine's speed."""
    budget = _BUDGET_FOR_RATIOS if problem in targets.RATIO_PROBLEMS else _BUDGET
    trials = {each.name: Trial(each, problem) for each in contenders}
    for _ in range(repeats - 1):
        for trial in trials.values():
            trial.repeat_within(budget)
    return {name: trial.answer for name, trial in trials.items()}


def _environment() -> dict[str, Any]:
    versions = [f"python={platform.python_version()}"]
    for package in _PACKAGES:
        try:
            versions.append(f"{package}={metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    system = f"{platform.system()} {platform.machine()}"
    processor = next(models, platform.processor())
    return {
        "date": date.today().isoformat(),
        "hardware": f"{processor}, {os.cpu_count()} cores, {system}",
        "versions": " ".join(versions),
    }

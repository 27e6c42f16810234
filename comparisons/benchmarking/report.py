"""The benchmark's report and its performance profile, made from the raw rows and nothing else."""

import statistics
from bisect import bisect
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from harq_models.reports.tables import Table
from harq_models.solvers.judging import FAILED, NOT_RUN, SOLVED, UNSUPPORTED

from . import targets
from .processes import PROCESS
from .solvers import BY_STARTS
from .targets import Rows, three_digits, where
from .trials import NO_SCHEDULE

#: The set of a user's problems. Their names mean nothing to us, even if ours have them too.
OWN = "own"
_FACTORS = (1, 2, 10, 100, 1000)


def by_solver(rows: Rows) -> dict[str, Rows]:
    """The rows of each solver, on the problems of the first set that it ran. None is empty."""
    solves = [row for row in _first_set(rows) if row["outcome"] != NOT_RUN]
    names = dict.fromkeys(row["solver"] for row in solves)
    return {name: where(solves, solver=name) for name in names}


def main_solvers(rows: Rows) -> dict[str, Rows]:
    """`by_solver`, without the variants such as nlp-4, which have the table of starts."""
    found = by_solver(rows)
    for name, variants in BY_STARTS.items():
        if {name, *variants} <= found.keys():
            for variant in set(variants) - {name}:
                del found[variant]
    return found


def time_ratios(rows: Rows) -> dict[str, list[float]]:
    """Each solver's performance ratios: its time over the least time, on each problem it solved."""
    times = {name: _times(own) for name, own in main_solvers(rows).items()}

    def fastest(problem: str) -> float:
        return min(own[problem] for own in times.values() if problem in own)

    return {
        name: sorted(own[problem] / fastest(problem) for problem in own)
        for name, own in times.items()
    }


def _times(rows: Rows) -> dict[str, float]:
    """One solver's seconds on each problem that it solved."""
    return {row["problem"]: row["seconds"] for row in where(rows, outcome=SOLVED)}


def tables(rows: Rows) -> list[Table]:
    """The report's tables of figures, without any that is empty."""
    solvers = by_solver(rows)
    summary = Table(
        ["solver", "solved", "failed", "unsupported", "success", "worst gap", "median ms"],
        [_summary(name, own) for name, own in main_solvers(rows).items()],
        "Success, gap and time",
    )
    starts = Table(
        ["solver", "solved, one", "median ms", "solved, four", "median ms"],
        [
            [name, *_rate_and_time(solvers[one]), *_rate_and_time(solvers[four])]
            for name, (one, four) in BY_STARTS.items()
            if one in solvers and four in solvers
        ],
        "One start and four",
    )
    profile = Table(
        ["solver", *(f"{factor}x" for factor in _FACTORS)],
        [
            [name, *(f"{bisect(ratios, most) / len(solvers[name]):.0%}" for most in _FACTORS)]
            for name, ratios in time_ratios(rows).items()
        ],
        "Share of the problems solved within a factor of the fastest time",
    )
    speed = targets.table([row for row in rows if row["set"] != OWN])
    return [each for each in (summary, starts, profile, speed) if each.rows]


def reasons(rows: Rows) -> list[Table]:
    """The tables whose last column is a sentence: why a solver has no answer, or was not run."""
    found = []
    for outcome, title in (FAILED, "Failures"), (NO_SCHEDULE, "No schedule, and none from exact"):
        problems = defaultdict(list)  # A solver's problems with one reason share a row.
        for row in where(rows, outcome=outcome):
            problems[row["solver"], row["reason"]].append(row["problem"])
        lines = [(solver, ", ".join(names), why) for (solver, why), names in problems.items()]
        found.append(Table(["solver", "problems", "reason"], sorted(lines), title))
    absent = {(row["solver"], row["reason"]) for row in where(_first_set(rows), outcome=NOT_RUN)}
    found.append(Table(["solver", "reason"], sorted(absent), "Not run"))
    return [each for each in found if each.rows]


def preamble(rows: Rows) -> str:
    run = rows[0]
    count = len({row["problem"] for row in _first_set(rows)})
    proven = len({row["problem"] for row in _first_set(rows) if row.get("proven")})
    others = " and ".join(dict.fromkeys(row["set"] for row in rows if row["set"] != run["set"]))
    scope = f"Only the targets and failures cover {others}. " if others else ""
    limit = "no time limit"
    if run["time_limit"]:
        limit = f"{run['time_limit']:g} s for each solve of an outside solver"
    return (
        f"Set {run['set']}: {count} problems, {proven} of them scored against a proven optimum. "
        f"{scope}Run on {run['date']}, with {limit}. A time includes rounding only where the "
        "solver does its own: that of SLSQP and CasADi has none. "
        f"Hardware: {run['hardware']}. Versions: {run['versions']}."
    )


def markdown(rows: Rows) -> str:
    parts = [table.markdown() for table in tables(rows) + reasons(rows)]
    return "\n\n".join(["# Solver benchmark", preamble(rows), *parts]) + "\n"


def _first_set(rows: Rows) -> Rows:
    if rows[0]["set"] == OWN:
        return rows
    return [row for row in rows if row["set"] == rows[0]["set"] and row["problem"] != PROCESS]


def _summary(name: str, rows: Rows) -> list[str]:
    counts = Counter(row["outcome"] for row in rows)
    tried = counts[SOLVED] + counts[FAILED]
    # Where there is no proof, the gap is the bound's as much as the solver's.
    gaps = [row["gap"] for row in rows if row["gap"] is not None and row.get("proven")]
    return [
        name,
        *(str(counts[outcome]) for outcome in (SOLVED, FAILED, UNSUPPORTED)),
        f"{counts[SOLVED] / tried:.0%}" if tried else "-",
        f"{max(gaps):.1e}" if gaps else "-",
        _median_time(rows),
    ]


def _rate_and_time(rows: Rows) -> list[str]:
    count = len(_times(rows))
    tried = count + len(where(rows, outcome=FAILED))
    return [f"{count} of {tried} ({count / tried:.0%})" if tried else "-", _median_time(rows)]


def _median_time(rows: Rows) -> str:
    times = _times(rows).values()
    return three_digits(1000 * statistics.median(times)) if times else "-"


def save_profile(rows: Rows, path: Path) -> None:
    """Draw the performance profile of Dolan and Moré (2002), from `time_ratios`."""
    from harq_models.plotting import styles

    figure, (ax,) = styles.new_figure()
    ratios = time_ratios(rows)
    end = 2 * max((ratio for own in ratios.values() for ratio in own), default=1)
    for i, (name, own) in enumerate(ratios.items()):
        share = np.r_[0 : len(own) + 1, len(own)] / len(by_solver(rows)[name])
        # Matplotlib leaves a label out of the legend if it starts with an underscore.
        ax.step(
            [1, *own, end],
            share,
            where="post",
            label=" " + styles.literal(name),
            **styles.series(i),
        )
    ax.set(xscale="log", xlim=(0.9, end), ylim=(0, 1.03))
    styles.label(ax, "time, as a multiple of the fastest solver's", "share of the problems solved")
    if ratios:
        ax.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=3,
            frameon=False,
            handlelength=3,
            fontsize=9,
        )
    styles.save(figure, path)

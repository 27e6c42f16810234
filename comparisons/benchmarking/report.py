"""The benchmark's report and its performance profile, made from the raw rows and nothing else."""

import math
import re
import statistics
from collections import Counter
from pathlib import Path

import numpy as np

from harq_models.comparisons.benchmarking import targets
from harq_models.comparisons.benchmarking.lineup import BY_STARTS
from harq_models.comparisons.benchmarking.targets import PROCESS, Rows, three_digits

#: The tables whose last column is a sentence.
FAILURES, NOT_RUN = "Failures", "Not run"
_FACTORS = (1, 2, 10, 100, 1000)


def by_solver(rows: Rows) -> dict[str, Rows]:
    """The rows of each solver, on the problems of the first set that it ran. None is empty."""
    solves = [row for row in _first_set(rows) if row["outcome"] != "not run"]
    names = dict.fromkeys(row["solver"] for row in solves)
    return {name: [row for row in solves if row["solver"] == name] for name in names}


def main_solvers(rows: Rows) -> dict[str, Rows]:
    """`by_solver`, without the variants such as nlp-4, which have the table of starts."""
    found = by_solver(rows)
    paired = {name: pair for name, pair in BY_STARTS.items() if {name, *pair} <= found.keys()}
    variants = {each for name, pair in paired.items() for each in pair if each != name}
    return {name: own for name, own in found.items() if name not in variants}


def time_ratios(rows: Rows) -> dict[str, list[float]]:
    """Each solver's performance ratios: its time over the least time, on each problem it solved."""
    solved = {name: _solved(own) for name, own in main_solvers(rows).items()}
    fastest: dict[str, float] = {}
    for row in (row for own in solved.values() for row in own):
        fastest[row["problem"]] = min(row["seconds"], fastest.get(row["problem"], math.inf))
    return {
        name: sorted(row["seconds"] / fastest[row["problem"]] for row in own)
        for name, own in solved.items()
    }


def tables(rows: Rows) -> dict[str, list[list[str]]]:
    """Each of the report's tables by its title, with its header first."""
    solvers = by_solver(rows)
    profile = [
        [name, *(f"{sum(r <= most for r in ratios) / len(solvers[name]):.0%}" for most in _FACTORS)]
        for name, ratios in time_ratios(rows).items()
    ]
    starts = [
        [name, *_rate_and_time(solvers[one]), *_rate_and_time(solvers[four])]
        for name, (one, four) in BY_STARTS.items()
        if one in solvers and four in solvers
    ]
    absent = {
        (row["solver"], row["reason"]) for row in _first_set(rows) if row["outcome"] == "not run"
    }
    found = {
        "Success, gap and time": [
            ["solver", "solved", "failed", "unsupported", "success", "worst gap", "median ms"],
            *(_summary(name, own) for name, own in main_solvers(rows).items()),
        ],
        "One start and four": [
            ["solver", "solved, one", "median ms", "solved, four", "median ms"],
            *starts,
        ],
        "Share of the problems solved within a factor of the fastest time": [
            ["solver", *(f"{factor}x" for factor in _FACTORS)],
            *profile,
        ],
        "Speed targets": targets.ratio_table(rows),
        "Time targets": targets.time_table(rows),
        "Ordinary problems": targets.ordinary_table(rows),
        "Replay": targets.replay_table(rows),
        FAILURES: [["solver", "problems", "reason"], *_failures(rows)],
        NOT_RUN: [["solver", "reason"], *sorted(map(list, absent))],
    }
    return {title: table for title, table in found.items() if len(table) > 1}


def preamble(rows: Rows) -> str:
    run = rows[0]
    count = len({row["problem"] for row in _first_set(rows)})
    proven = len({row["problem"] for row in _first_set(rows) if row.get("proven")})
    others = " and ".join(dict.fromkeys(row["set"] for row in rows if row["set"] != run["set"]))
    limit = "no time limit"
    if run["time_limit"]:
        limit = f"{run['time_limit']:g} s for each solve of an outside solver"
    return (
        f"Set {run['set']}: {count} problems, {proven} of them scored against a proven optimum. "
        + f"Only the targets and failures cover {others}. " * bool(others)
        + f"Run on {run['date']}, with {limit}. A time includes rounding only where the solver "
        "does its own: that of SLSQP and CasADi has none. "
        f"Hardware: {run['hardware']}. Versions: {run['versions']}."
    )


def markdown(rows: Rows) -> str:
    parts = ["# Solver benchmark", preamble(rows)]
    for title, (header, *body) in tables(rows).items():
        lines = [
            map(_escaped, header),
            ["---"] * len(header),
            *(map(_escaped, row) for row in body),
        ]
        parts += [f"## {title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    return "\n\n".join(parts) + "\n"


def _first_set(rows: Rows) -> Rows:
    return [row for row in rows if row["set"] == rows[0]["set"] and row["problem"] != PROCESS]


def _escaped(text: str) -> str:
    return re.sub(r"([\\|*_`<>\[\]])", r"\\\1", " ".join(text.split()))


def _solved(rows: Rows) -> Rows:
    return [row for row in rows if row["outcome"] == "solved"]


def _summary(name: str, rows: Rows) -> list[str]:
    counts = Counter(row["outcome"] for row in rows)
    tried = counts["solved"] + counts["failed"]
    # Where there is no proof, the gap is the bound's as much as the solver's.
    gaps = [row["gap"] for row in rows if row["gap"] is not None and row.get("proven")]
    return [
        name,
        *(str(counts[outcome]) for outcome in ("solved", "failed", "unsupported")),
        f"{counts['solved'] / tried:.0%}" if tried else "-",
        f"{max(gaps):.1e}" if gaps else "-",
        _median_time(rows),
    ]


def _rate_and_time(rows: Rows) -> list[str]:
    solved, tried = len(_solved(rows)), sum(row["outcome"] != "unsupported" for row in rows)
    return [f"{solved} of {tried} ({solved / tried:.0%})" if tried else "-", _median_time(rows)]


def _median_time(rows: Rows) -> str:
    times = [row["seconds"] for row in _solved(rows)]
    return three_digits(1000 * statistics.median(times)) if times else "-"


def _failures(rows: Rows) -> list[list[str]]:
    """A solver's failures for one reason share a row."""
    grouped: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        if row["outcome"] == "failed":
            grouped.setdefault((row["solver"], row["reason"]), []).append(row["problem"])
    return sorted([solver, ", ".join(names), why] for (solver, why), names in grouped.items())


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
        styles.legend_above(ax, 3)
    styles.save(figure, path)

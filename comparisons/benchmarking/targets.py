"""The targets for speed, and whether a run's rows meet them. A new target is one entry."""

import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeAlias

from harq_models.common import Record
from harq_models.reports.tables import Table
from harq_models.solvers.judging import SOLVED

from . import processes
from .processes import PROCESS
from .sets.main import HEADLINE, LARGE, TEN_TIMES_LARGER
from .trials import NO_SCHEDULE

Rows: TypeAlias = Sequence[Record]


class Unit(NamedTuple):
    """The time of the quickest of some solvers on a problem. With no solvers, it is a second."""

    name: str
    solvers: Sequence[str] = ()
    problem: str = HEADLINE

    def seconds(self, rows: Rows) -> float | None:
        own = where(rows, problem=self.problem, outcome=SOLVED)
        times = [row["seconds"] for row in own if row["solver"] in self.solvers]
        return min(times, default=None) if self.solvers else 1


_U, _SECOND = Unit("U", [processes.IMPORTS], PROCESS), Unit("s")
_LOCAL_PEER = Unit("x local peer", ["slsqp", "casadi"])


class Target(NamedTuple):
    """What a solver should do on the problems whose names match a pattern."""

    problems: str
    solver: str
    #: The most time for each problem, in the `unit`.
    time: float = math.inf
    unit: Unit = _U
    #: The greatest gap to the bound, where 0 asks for a proof. None asks only for a success.
    gap: float | None = None
    megabytes: float = math.inf
    #: The least share of the problems that keep to all this.
    share: float = 1
    #: What counts as an answer.
    outcomes: Sequence[str] = (SOLVED,)

    def covers(self, solver: object, problem: str) -> bool:
        return solver == self.solver and fnmatchcase(problem, self.problems)

    def is_met_by(self, row: Record, unit: float) -> bool:
        is_close = self.gap is None or row["proven"] or _gap(row) <= self.gap
        is_small = (row.get("megabytes") or 0) <= self.megabytes
        return bool(is_close and is_small and row["seconds"] <= self.time * unit)

    def asked(self) -> str:
        parts = [f"{self.time:.3g} {self.unit.name}"] if self.time < math.inf else []
        if self.gap is not None:
            parts.append(f"gap {self.gap:.2%}" if self.gap else "proven")
        if self.megabytes < math.inf:
            parts.append(f"{self.megabytes} MB")
        if self.share < 1:
            parts.append(f"on {self.share:.1%}")
        return ", ".join(parts)

    def measured(self, rows: Rows, unit: float, met: int) -> str:
        """How many rows meet the target, if not all must. Otherwise, the worst of each figure."""
        if self.share < 1:
            return f"{met} of {len(rows)} ({met / len(rows):.1%})"
        slowest = max(row["seconds"] for row in rows)
        time = f"{three_digits(slowest / unit)} {self.unit.name}"
        gap = max(map(_gap, rows))
        if self.unit not in (_U, _SECOND):
            return f"{time}, {three_digits(1000 * slowest)} ms"
        if self.problems == PROCESS:
            megabytes = rows[0].get("megabytes")
            return f"{time}, {three_digits(megabytes)} MB" if megabytes else time
        if self.gap is not None and all(row["proven"] for row in rows):
            return f"{time}, proven"
        return f"{time}, gap {gap:.1e}" if gap < math.inf else f"{time}, no bound"


TARGETS = (
    Target(HEADLINE, "exact", 1 / 3, _LOCAL_PEER),
    Target(HEADLINE, "sdo", 1 / 2, _LOCAL_PEER),
    Target(HEADLINE, "nlp-1", 3, Unit("x casadi", ["casadi"])),
    Target(HEADLINE, "nlp-4", 3, Unit("x casadi-4", ["casadi-4"])),
    Target(HEADLINE, "exact", 1 / 1000, Unit("x scip", ["scip"])),
    Target(HEADLINE, "sdo", 1 / 5, Unit("x nlp", ["nlp"])),
    Target(TEN_TIMES_LARGER, "exact", 15, Unit(f"x {LARGE}", ["exact"], LARGE)),
    Target("corner-fading", "exact", 1.5, gap=0),
    Target("corner-fading-wait", "exact", 6, gap=0),
    Target("corner-fading", "sdo", 1),
    Target("corner-small-beta", "nlp", 4),
    Target("corner-k500000", "exact", 10, gap=0),
    Target("protocol-*", "exact", 1, _SECOND, gap=0),
    Target("large-*", "exact", 5, _SECOND, gap=1e-4),
    Target("tail-*", "exact", 2, _SECOND, gap=0),
    Target("satellite-*", "exact", 1, _SECOND, gap=0),
    Target("free-attempts", "exact", 6, gap=0),
    Target("far-max-length", "exact", 6, gap=0),
    Target("spread-wait", "sdo", 6),
    Target("memory-factory", "exact", 2, gap=0),
    Target("memory-two-states", "exact", 10, gap=0),
    Target("memory-fine-grid", "exact", 10),
    Target("sender-*", "exact", 2, gap=0),
    Target("question-*", "exact", 3),
    Target("period-*-fine-grid", "exact", 6),
    Target("ordinary-*", "exact", gap=0, share=0.985),
    Target("ordinary-*", "exact", 6, share=0.99),
    Target("ordinary-*", "exact", 20),
    Target("round-*", "exact", gap=0, share=0.97, outcomes=(SOLVED, NO_SCHEDULE)),
    Target(PROCESS, processes.COMMAND, 1.5),
    Target(PROCESS, processes.SCORING, 2),
    Target(PROCESS, processes.MORE_ROUNDS, 4, megabytes=500),
    Target(PROCESS, processes.MILLION_SAMPLES, 10, megabytes=500),
    Target(PROCESS, processes.SEARCH, 8, megabytes=500),
    Target(PROCESS, processes.TABLE, 30, megabytes=500),
)


def is_timed(solver: object, problem: str) -> bool:
    return any(target.covers(solver, problem) for target in TARGETS)


def table(rows: Rows) -> Table:
    """A row for each target whose solver was run on its problems."""
    lines = []
    for target in TARGETS:
        own = [
            row for row in rows if target.covers(row["solver"], row["problem"]) and row["seconds"]
        ]
        if not own:
            continue
        measured = "-"
        result = "not measured"
        if unit := target.unit.seconds(rows):
            met = sum(
                target.is_met_by(row, unit) for row in own if row["outcome"] in target.outcomes
            )
            measured = target.measured(own, unit, met)
            result = "met" if met / len(own) >= target.share else "missed"
        lines.append([target.problems, target.solver, target.asked(), measured, result])
    return Table(["problems", "solver", "target", "measured", "result"], lines, "Speed targets")


def where(rows: Rows, **cells: object) -> Rows:
    """The rows that have these values in these columns."""
    return [row for row in rows if cells.items() <= row.items()]


def three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _gap(row: Record) -> float:
    return math.inf if row.get("gap") is None else row["gap"]

"""A sweep's rows as the command's tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from harq_models.common import Units
from harq_models.model import FIGURES, OBJECTIVES, Kind, Objective, Problem, summary
from harq_models.model.rules import FAILURE_RULES
from harq_models.reports import text
from harq_models.reports.tables import Table
from harq_models.settings.names import BASELINES, setting, settings

Row: TypeAlias = Mapping[str, Any]
Columns: TypeAlias = dict[str, Callable[[Row], str]]


class SweepReport:
    """The tables of a sweep over `names`, whose other settings are those of `problem`."""

    def __init__(
        self, rows: Sequence[Row], names: Sequence[str], problem: Problem, units: Units | None
    ) -> None:
        self.rows, self.names, self.problem, self.units = rows, names, problem, units
        self.solved = [row for row in rows if row["lengths"]]
        #: Readable times need fewer digits than bare ones, which are compared with other results.
        self.digits = 4 if units else 6

    def tables(self) -> Iterator[Table]:
        """The schedules and their figures, then any intervals, then any baselines."""
        schedules = self._table(self.rows, self._schedule_columns())
        if {row["status"] for row in self.solved} == {"optimal"}:
            schedules = schedules._replace(notes=["Each schedule is optimal, with a proof."])
        yield schedules
        if intervals := self._interval_columns():
            yield self._table(self.solved, intervals, "95% intervals, from the frames measured")
        columns: Columns = {
            name.replace("_", " "): partial(self._value, name)
            for name in BASELINES
            if any(row.get(name) is not None for row in self.solved)
        }
        if columns:
            label = self.problem.goal.label
            title = f"The baselines' {'values' if 'objective' in self.names else label}"
            yield self._table(self.solved, columns, title)

    def reasons(self) -> list[str]:
        def point(row: Row) -> str:
            return ", ".join(settings({name: row[name] for name in self.names}, self.units))

        if len(self.rows) > 1 and len(shared := {row["reason"] for row in self.rows}) == 1:
            return [f"Every row: {reason}" for reason in shared if reason]
        return [f"{point(row)}: {row['reason']}" for row in self.rows if row["reason"]]

    def _schedule_columns(self) -> Columns:
        optimised = {self._objective(row).field for row in self.solved}
        columns: Columns = {
            "lengths": lambda row: text.lengths_cell(row["lengths"]),
            "increments": lambda row: text.lengths_cell(row["increments"]),
        }
        is_wanted = {
            "age": True,
            "peak_age": "peak_age" in optimised,
            "throughput": "throughput" in optimised,
            "value": None in optimised,
            "violation": any(row["violation"] is not None for row in self.solved),
            "failure_probability": self.problem.max_failure is not None,
            "duty_cycle": True,
            "wait_threshold": any(row["wait_threshold"] for row in self.solved),
        }
        for name in filter(is_wanted.get, is_wanted):
            heading = name.removesuffix("_probability").replace("_", " ")
            columns[heading] = partial(self._figure if name in FIGURES else self._value, name)
        if any(row["status"] != "optimal" for row in self.solved):
            columns["status"] = lambda row: row["status"]
        return columns

    def _interval_columns(self) -> Columns:
        return {
            name.replace("_", " "): partial(self._interval, name)
            for name in ("age", "violation", "failure_probability")
            if any(row.get(f"{name}_high") for row in self.solved)
        }

    def _table(self, rows: Sequence[Row], columns: Columns, title: str = "") -> Table:
        def cells(row: Row) -> list[str]:
            point = [setting(name, row[name], self.units) for name in self.names]
            if not row["lengths"]:
                return [*point, row["status"], *["-"] * (len(columns) - 1)]
            return [*point, *(cell(row) for cell in columns.values())]

        return Table([*self.names, *columns], list(map(cells, rows)), title, keys=len(self.names))

    def _figure(self, name: str, row: Row) -> str:
        if FIGURES[name].is_rare:
            low, high = row.get(f"{name}_low") or 0, row.get(f"{name}_high") or 0
            if_zero = self._zero(name, row, row["failure_probability"])
            return summary.Share(row[name], low, high, if_zero).cell()
        if FIGURES[name].kind is Kind.TIME:
            return text.time(row[name], self.units, self.digits)
        if FIGURES[name].kind is Kind.SHARE:
            return text.significant(row[name], 3)
        return self._value(name, row, OBJECTIVES[name])

    def _value(self, column: str, row: Row, objective: Objective | None = None) -> str:
        """A column that holds a value of the row's objective, unless another is given."""
        objective, value = objective or self._objective(row), row[column]
        if value is None:
            return "-"
        if objective.quantity.is_time:
            return text.time(value, self.units, self.digits)
        if objective.quantity.is_rare:  # A row does not hold its baselines' failure probabilities.
            return summary.Share(value, 0, 0, self._zero(objective.name, row, None)).cell()
        return objective.quantity.cell(value, self.units, 5)

    def _interval(self, name: str, row: Row) -> str:
        def end(value: float) -> str:
            return f"{value:.1e}" if FIGURES[name].is_rare else text.time(value, self.units, 4)

        low, high = row[f"{name}_low"], row[f"{name}_high"]
        if not high:
            return "-"
        return f"{end(low)} to {end(high)}" if low else f"under {end(high)}"

    def _zero(self, name: str, row: Row, failure: float | None) -> str:
        on_failure = row.get("on_failure", self.problem.on_failure)
        return summary.zero(name, self.problem.curve, FAILURE_RULES[on_failure], failure)

    def _objective(self, row: Row) -> Objective:
        return OBJECTIVES.get(row.get("objective", ""), self.problem.goal)

"""A sweep's rows as the command's tables."""

from collections.abc import Iterator

from harq_models.common import Record, Units
from harq_models.model import FIGURES, OBJECTIVES, Kind, Objective, Problem, summary
from harq_models.model.rules import FAILURE_RULES
from harq_models.reports import text
from harq_models.reports.tables import Table
from harq_models.settings.names import BASELINES, setting, settings


class SweepReport:
    """The tables of a sweep over `names`, whose other settings are those of `problem`."""

    def __init__(
        self, rows: list[Record], names: list[str], problem: Problem, units: Units | None
    ) -> None:
        self.rows = rows
        self.names = names
        self.problem = problem
        self.units = units
        self.solved = [row for row in rows if row["lengths"]]
        #: Readable times need fewer digits than bare ones, which are compared with other results.
        self.digits = 4 if units else 6

    def tables(self) -> Iterator[Table]:
        """The schedules and their figures, then any intervals, then any baselines."""
        schedules = self._table(self.rows, self._schedule_columns())
        if self._values("status") == {"optimal"}:
            schedules = schedules._replace(notes=["Each schedule is optimal, with a proof."])
        yield schedules
        ends = ["age_high", "violation_high", "failure_probability_high"]
        if intervals := [end for end in ends if any(self._values(end))]:
            yield self._table(self.solved, intervals, "95% intervals, from the frames measured")
        if baselines := list(filter(self._values, BASELINES)):
            label = self.problem.goal.label
            title = f"The baselines' {'values' if 'objective' in self.names else label}"
            yield self._table(self.solved, baselines, title)

    def reasons(self) -> list[str]:
        def point(row: Record) -> str:
            return ", ".join(settings({name: row[name] for name in self.names}, self.units))

        if len(self.rows) > 1 and len(shared := {row["reason"] for row in self.rows}) == 1:
            return [f"Every row: {reason}" for reason in shared if reason]
        return [f"{point(row)}: {row['reason']}" for row in self.rows if row["reason"]]

    def _values(self, column: str) -> set[object]:
        """What the solved rows hold in a column, where they hold anything."""
        return {row.get(column) for row in self.solved} - {None}

    def _schedule_columns(self) -> list[str]:
        optimised = {self._objective(row).field for row in self.solved}
        is_wanted = {
            "lengths": True,
            "increments": True,
            "age": True,
            "peak_age": "peak_age" in optimised,
            "throughput": "throughput" in optimised,
            "value": None in optimised,
            "violation": self._values("violation"),
            "failure_probability": self.problem.max_failure is not None,
            "duty_cycle": True,
            "wait_threshold": any(self._values("wait_threshold")),
            "status": self._values("status") - {"optimal"},
        }
        return list(filter(is_wanted.get, is_wanted))

    def _table(self, rows: list[Record], columns: list[str], title: str = "") -> Table:
        def cells(row: Record) -> list[str]:
            point = [setting(name, row[name], self.units) for name in self.names]
            if not row["lengths"]:
                return [*point, row["status"], *["-"] * (len(columns) - 1)]
            return point + [self._cell(column, row) for column in columns]

        names = (column.removesuffix("_probability").removesuffix("_high") for column in columns)
        header = self.names + [name.replace("_", " ") for name in names]
        return Table(header, list(map(cells, rows)), title, keys=len(self.names))

    def _cell(self, column: str, row: Record) -> str:
        """A column of upper ends, such as `age_high`, stands for the whole intervals."""
        value = row[column]
        if isinstance(value, str):
            return value
        if isinstance(value, list):
            return text.lengths_cell(value)
        if column.endswith("_high"):
            return self._interval(column.removesuffix("_high"), row)
        if value is None:
            return "-"
        # Any other column holds a figure, or else a value of the row's objective.
        quantity = FIGURES.get(column, self._objective(row).quantity)
        if quantity.is_rare:
            return self._share(column, row)
        if quantity.is_time:
            return text.time(value, self.units, self.digits)
        if quantity.kind is Kind.SHARE:
            return text.significant(value, 3)
        return quantity.cell(value, self.units, 5)

    def _share(self, column: str, row: Record) -> str:
        # A row holds no interval and no failure probability for its baselines.
        low = row.get(f"{column}_low") or 0
        high = row.get(f"{column}_high") or 0
        failure = row["failure_probability"] if column in FIGURES else None
        name = column if column in FIGURES else self._objective(row).name
        rule = FAILURE_RULES[row.get("on_failure", self.problem.on_failure)]
        if_zero = summary.zero(name, self.problem.curve, rule, failure)
        return summary.Share(row[column], low, high, if_zero).cell()

    def _interval(self, name: str, row: Record) -> str:
        def end(value: float) -> str:
            return f"{value:.1e}" if FIGURES[name].is_rare else text.time(value, self.units, 4)

        low, high = row[f"{name}_low"], row[f"{name}_high"]
        if not high:
            return "-"
        return f"{end(low)} to {end(high)}" if low else f"under {end(high)}"

    def _objective(self, row: Record) -> Objective:
        return OBJECTIVES.get(row.get("objective", ""), self.problem.goal)

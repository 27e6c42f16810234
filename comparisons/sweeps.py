"""One problem, solved over a grid of its fields and curve parameters."""

import dataclasses
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

import numpy as np

from harq_models.common import InputError, Record, SolverError, checks
from harq_models.curves.base import Curve
from harq_models.model import Evaluation
from harq_models.model.caveats import caveats
from harq_models.model.problem import Problem, default_max_length
from harq_models.model.quantities import FIGURES, WITH_INTERVALS
from harq_models.model.summary import Intervals
from harq_models.model.uncertainty import counted_frames
from harq_models.settings.names import BASELINES, MOST_POINTS, PLAIN_FIELDS
from harq_models.solvers import registry
from harq_models.solvers.judging import Solver

from . import baseline_schedules

_IN_FLIGHT = 2048  # points handed to an executor ahead of the row that is due
_FIGURES = ("value", "bound", *FIGURES)
_ENDS = [f"{name}_{end}" for name in WITH_INTERVALS for end in ("low", "high")]
#: The columns that a row can have after those of its point.
_RESULTS = ("status", "m", "lengths", "increments", *_FIGURES, *_ENDS, *BASELINES, "reason")


def sweep(
    problem: Problem,
    over: Mapping[str, Iterable[Any]],
    solver: str | Solver = "exact",
    *,
    effort: float = 1,
    baselines: bool = True,
    executor: Executor | None = None,
    on_row: Callable[[Record], object] | None = None,
) -> list[Record]:
    """Solve `problem` at every combination of the values in `over`, with one row for each.

    The keys are fields of the problem or parameters of its curve. A parameter may be written
    `curve.NAME`, which is then its column. It must be if a field or a result has the same name,
    and that field is then written `problem.NAME`, and keeps its usual column.

    `solver` is a name or a function, as in `solve`. A point that cannot be solved is a row with a
    `status` and a `reason`, but an exception that is not the library's ends the sweep. The rows
    come in order, to `on_row` as well, whether the points run here or on an `executor`. A
    `max_length` that is the curve's own follows the curve, as a table over SNR is cut anew.

    >>> from harq_models import case_study
    >>> rows = sweep(case_study(), {"beta": (10, 200)}, baselines=False)
    >>> tuple(row["m"] for row in rows)
    (8, 3)
    """
    study = Sweep(partial(_changed, problem), problem.curve, solver, effort, baselines)
    return study.run(points(problem.curve, over), executor, on_row)


def _changed(base: Problem, **changes: Any) -> Problem:
    if base.max_length == default_max_length(base):
        changes.setdefault("max_length", None)
    return dataclasses.replace(base, **changes)


def points(
    curve: Curve, over: Mapping[str, Iterable[Any]], also: Iterable[str] = ()
) -> Iterable[Record]:
    """Every combination, with the last name varying fastest. The names in `also` are allowed."""
    axes = {}
    for name, values in over.items():
        column = _column(name, curve.sweepable(), also)
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"give a list of values for {name}, got {values!r}")
        some = itertools.islice(values, MOST_POINTS + 1)
        axes[column] = [value.item() if isinstance(value, np.generic) else value for value in some]
    if len(axes) < len(over) or any(f"curve.{name}" in axes for name in axes.keys() - PLAIN_FIELDS):
        raise InputError(f"two of {', '.join(over)} name the same thing; give it once")
    if not axes or not 0 < math.prod(map(len, axes.values())) <= MOST_POINTS:
        raise InputError(
            f"a sweep takes from 1 to {MOST_POINTS:,} points; give values, or fewer of them"
        )
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def _column(name: str, parameters: list[str], also: Iterable[str]) -> str:
    """The column of a swept name, which must have just one meaning."""
    if name in parameters and name in (*PLAIN_FIELDS, *_RESULTS):
        other = (
            f"problem.{name} for the problem's field"
            if name in PLAIN_FIELDS
            else f"the rows keep {name} for their result, which cannot be swept"
        )
        raise InputError(
            f"the name {name} clashes, as it has two meanings here; write curve.{name} for the "
            f"curve's parameter, and {other}"
        )
    column = {f"problem.{field}": field for field in PLAIN_FIELDS}.get(name, name)
    in_full = [f"curve.{each}" for each in parameters]
    return checks.choice("a name to sweep", column, [*PLAIN_FIELDS, *also, *parameters, *in_full])


@dataclasses.dataclass(frozen=True)
class Sweep:
    """From points to rows. Every row has the same columns, whatever becomes of its point."""

    #: From changes of its fields to a problem. The command needs no valid problem to start from.
    problem_with: Callable[..., Problem]
    #: The curve that is varied. If it has frame counts, the rows hold intervals.
    curve: Curve
    solver: str | Solver
    effort: float
    baselines: bool

    def __post_init__(self) -> None:
        registry.load(self.solver, self.effort)  # A wrong name or effort is no fault of a point.

    def run(
        self,
        todo: Iterable[Record],
        executor: Executor | None,
        on_row: Callable[[Record], object] | None,
    ) -> list[Record]:
        """The rows of the points, in their order. `on_row` gets each as soon as it is due."""
        rows: list[Record] = []
        pending: deque[Future[Record]] = deque()

        def deliver(row: Record) -> None:
            rows.append(row)
            if on_row:
                on_row(row)

        try:
            for point in todo:
                if executor is None:
                    deliver(self._row(point))
                else:
                    pending.append(executor.submit(self._row, point))
                while pending and (len(pending) >= _IN_FLIGHT or pending[0].done()):
                    deliver(pending.popleft().result())
            while pending:
                deliver(pending.popleft().result())
        finally:
            for future in pending:
                future.cancel()
        return rows

    def problem_at(self, point: Record) -> Problem:
        """Those of the point's names that are the curve's parameters make a new curve."""
        changes = dict(point)
        parameters = {}
        for column in point.keys() - PLAIN_FIELDS:
            if (name := column.removeprefix("curve.")) in self.curve.sweepable():
                parameters[name] = changes.pop(column)
        if parameters:
            changes["curve"] = self.curve.varied(**parameters)
        return self.problem_with(**changes)

    def _row(self, point: Record) -> Record:
        has_counts = counted_frames(self.curve) is not None
        left_out = [*([] if has_counts else _ENDS), *([] if self.baselines else BASELINES)]
        row = point | {name: None for name in _RESULTS if name not in left_out}
        try:
            solution = registry.run(self.problem_at(point), self.solver, self.effort)
        except (InputError, SolverError) as error:
            return row | {"status": error.status, "reason": str(error)}
        row |= {name: getattr(solution, name) for name in ("status", *_FIGURES)}
        row |= {"m": len(solution.lengths), "lengths": list(solution.lengths)}
        row["increments"] = np.diff(solution.lengths, prepend=0).tolist()
        intervals = solution.intervals()
        for name, (low, high) in intervals.items() if has_counts else ():
            row |= {f"{name}_low": low, f"{name}_high": high}
        remarks = [*solution.notes, *caveats(solution), *_unseen_failure(solution, intervals)]
        row["reason"] = "; ".join(remarks) or None
        if self.baselines:
            for name, each in baseline_schedules.baselines(solution.problem).items():
                row[name] = each.value
        return row


def _unseen_failure(result: Evaluation, intervals: Intervals) -> list[str]:
    """A row keeps its point estimate of 0, so its reason says what the frames leave open."""
    if result.failure_probability or not result.problem.curve.channel_states().tables:
        return []
    unseen = f"no failure was seen at length {result.lengths[-1]}"
    if intervals:
        return [f"{unseen}, so its chance is under {intervals['failure_probability'][1]:.2g} (95%)"]
    return [f"{unseen}, but without frame counts its chance is unknown"]

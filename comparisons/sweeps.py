"""One problem, solved over a grid of its fields and curve parameters."""

import dataclasses
import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, Future
from contextlib import closing
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from harq_models.common import InputError, SolverError, checks
from harq_models.comparisons import baseline_schedules
from harq_models.curves.base import Curve
from harq_models.model.caveats import caveats
from harq_models.model.evaluation import Evaluation
from harq_models.model.fields import Kind
from harq_models.model.problem import FIELDS, Problem, default_max_length
from harq_models.model.quantities import FIGURES, WITH_INTERVALS
from harq_models.model.summary import Intervals
from harq_models.model.uncertainty import counted_frames
from harq_models.settings.names import BASELINES
from harq_models.solvers import registry

Row: TypeAlias = dict[str, Any]

MOST_POINTS = 1_000_000
_IN_FLIGHT = 2048  # points handed to an executor ahead of the row that is due
_FIELDS = [name for name, field in FIELDS.items() if field.kind is not Kind.CURVE]
_FIGURES = ("value", "bound", *FIGURES)


def sweep(
    problem: Problem,
    over: Mapping[str, Iterable[Any]],
    solver: str = "exact",
    *,
    effort: float = 1,
    baselines: bool = True,
    executor: Executor | None = None,
    on_row: Callable[[Row], object] | None = None,
) -> list[Row]:
    """Solve `problem` at every combination of the values in `over`, with one row for each.

    The keys are fields of the problem or parameters of its curve. A point that cannot be solved
    is a row with a `status` and a `reason`. The rows come in order, to `on_row` as well, whether
    the points run here or on an `executor`. A `max_length` that is the curve's own follows the
    curve, as a table over SNR is cut anew.

    >>> from harq_models import case_study
    >>> rows = sweep(case_study(), {"beta": (10, 200)}, baselines=False)
    >>> tuple(row["m"] for row in rows)
    (8, 3)
    """
    checks.choice("solver", solver, registry.SOLVERS)
    effort = registry.checked_effort(effort, solver)
    task = RowMaker(partial(_problem_at, problem), solver, effort, baselines, problem.curve)
    rows = []
    with closing(rows_in_order(task, points(problem.curve, over), executor)) as results:
        for row in results:
            rows.append(row)
            if on_row:
                on_row(row)
    return rows


def points(
    curve: Curve, over: Mapping[str, Iterable[Any]], also: Iterable[str] = ()
) -> Iterable[Row]:
    """Every combination, with the last name varying fastest. The names in `also` are allowed."""
    axes = {}
    for name, values in over.items():
        checks.choice("a name to sweep", name, [*_FIELDS, *also, *curve.sweepable()])
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"give a list of values for {name}, got {values!r}")
        some = itertools.islice(values, MOST_POINTS + 1)
        axes[name] = [value.item() if isinstance(value, np.generic) else value for value in some]
    if not axes or not 0 < math.prod(map(len, axes.values())) <= MOST_POINTS:
        raise InputError(
            f"a sweep takes from 1 to {MOST_POINTS:,} points; give values, or fewer of them"
        )
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def changes_at(curve: Curve, point: Row) -> dict[str, Any]:
    """A point as changes to a problem: those of the curve's parameters make a new `curve`."""
    of_curve = [name for name in point if name in curve.sweepable() and name not in _FIELDS]
    changes = {name: value for name, value in point.items() if name not in of_curve}
    if of_curve:
        changes["curve"] = curve.varied(**{name: point[name] for name in of_curve})
    return changes


def _problem_at(base: Problem, point: Row) -> Problem:
    changes = changes_at(base.curve, point)
    if base.max_length == default_max_length(base):
        changes.setdefault("max_length", None)
    return dataclasses.replace(base, **changes)


@dataclasses.dataclass(frozen=True)
class RowMaker:
    """From a point to its row. Every row has the same columns, whatever becomes of its point."""

    problem_at: Callable[[Row], Problem]
    solver: str
    effort: float
    baselines: bool
    #: The curve that is varied. If it has frame counts, the rows hold intervals.
    curve: Curve

    def __call__(self, point: Row) -> Row:
        has_counts = counted_frames(self.curve) is not None
        ends = [f"{name}_{end}" for name in WITH_INTERVALS for end in ("low", "high") if has_counts]
        labels = BASELINES if self.baselines else ()
        columns = ["status", "m", "lengths", "increments", *_FIGURES, *ends, *labels, "reason"]
        row = point | dict.fromkeys(columns)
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
            row |= {
                name: each.value
                for name, each in baseline_schedules.baselines(solution.problem).items()
            }
        return row


def _unseen_failure(result: Evaluation, intervals: Intervals) -> list[str]:
    """A row keeps its point estimate of 0, so its reason says what the frames leave open."""
    if result.failure_probability or not result.problem.curve.channel_states().tables:
        return []
    unseen = f"no failure was seen at length {result.lengths[-1]}"
    if intervals:
        return [f"{unseen}, so its chance is under {intervals['failure_probability'][1]:.2g} (95%)"]
    return [f"{unseen}, but without frame counts its chance is unknown"]


def rows_in_order(
    task: Callable[[Row], Row], todo: Iterable[Row], executor: Executor | None
) -> Generator[Row, None, None]:
    if executor is None:
        yield from map(task, todo)
        return
    pending: deque[Future[Row]] = deque()
    try:
        for point in todo:
            pending.append(executor.submit(task, point))
            while pending and (len(pending) >= _IN_FLIGHT or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()

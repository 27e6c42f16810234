"""What a sender got on a trace."""

# ruff: noqa: RUF009 (`_detail` and `_context` are `field`)

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, checks, floats
from harq_models.curves.names import describe
from harq_models.model import Evaluation, Problem, score
from harq_models.model.summary import age_quantiles

from .caveats import caveats
from .lengths import Rows
from .measuring import RATIOS, STRETCHES, Run
from .playing import Player
from .receivers import WEAKER_DB
from .trace import Trace, correlation_time

BEST_FOUND = "the best found on this trace"
#: A fitted threshold is as unsure as the duty cycle, and these figures scale with it at most.
_SCALE_WITH_THRESHOLD = {"age", "peak_age", "throughput"}
#: A field that the repr leaves out, and one that == ignores too.
_detail = partial(field, repr=False)
_context = partial(_detail, compare=False)


class HeldOut(NamedTuple):
    """The figures when each half of a trace is played with what was tuned on the other alone."""

    #: None if a half delivers nothing. The violation is None if it was never seen.
    age: float | None
    violation: float | None
    duty_cycle: float
    failure_probability: float
    value: float | None

    @classmethod
    def of(cls, one: Run, other: Run) -> "HeldOut":
        means = {name: (one.figure(name) + other.figure(name)) / 2 for name in RATIOS}
        figures = _as_seen(one.problem, means)
        return cls._make(figures[name] for name in cls._fields)


class Weaker(NamedTuple):
    """The same sender, on the trace lowered by `db`. The figures are None as in `HeldOut`."""

    db: float
    age: float | None
    violation: float | None


@dataclass(frozen=True, kw_only=True)
class Replay:
    """How a schedule performed on a trace. The figures are named as in an `Evaluation`."""

    problem: Problem = _context()
    trace: Trace = _context()
    #: Of a table, those of the row that was used most.
    lengths: tuple[float, ...]
    #: The average age, and its standard error.
    age: float
    stderr: float
    peak_age: float
    throughput: float | None
    duty_cycle: float
    mean_attempts: float
    failure_probability: float
    wait_threshold: float
    #: None without an `age_limit`, and where the age never passed it.
    violation: float | None
    violation_stderr: float | None
    #: How often the age went over its limit in one pass of the trace, on average, if it has one.
    excursions: int | None
    #: The problem's objective. None for one of the user's own, and a violation that was never seen.
    value: float | None
    #: The standard error of each figure, by its name.
    stderrs: dict[str, float] = _context()
    #: The feedback errors that were played. The model has none.
    ack_loss: float
    nack_error: float
    #: The rounds that were played, and how often they covered the trace.
    rounds: int
    passes: float
    #: What the model predicts for this schedule, if it can score it.
    predicted: Evaluation | None = _context()
    #: A search on a trace proves nothing, so this is never `optimal`.
    status: str = "replayed"
    #: After a search: the model's own optimum, on the same trace.
    start: "Replay | None" = _detail(default=None)
    #: With an `age_limit`: a 95% interval for the violation of the channel in the long run.
    violation_interval: tuple[float, float] | None = None
    #: After a search: what to expect on another log.
    held_out: HeldOut | None = _detail(default=None)
    #: On a trace of SNR: the same sender, 1 dB and 2 dB down.
    weaker: tuple[Weaker, ...] = _detail(default=())
    #: For a sender that adapts: its pairs of a least reported SNR and lengths, each one's share of
    #: the rounds, and the age of the report.
    table: Rows | None = _detail(default=None)
    shares: tuple[float, ...] = _detail(default=(1.0,))
    report_delay: float | None = None
    #: After a search for a table: the best single schedule.
    fixed: "Replay | None" = _detail(default=None)
    #: After a search: a sender without feedback that does clearly better, if one was found.
    hint: "Replay | None" = _detail(default=None)
    _tail: tuple[Floats, Floats] = _context()
    _worst: Floats = _context()

    def age_tail(self, x: ArrayLike) -> Floats:
        """The share of time for which the age was over x. A 0 means only that it never was."""
        return floats(np.interp(checks.array("x", x, -math.inf, math.inf), *self._tail))

    def age_quantile(self, p: ArrayLike) -> Floats:
        """The age that was kept for a share p of the time."""
        ages, shares = self._tail
        return floats(np.interp(checks.array("p", p, 0, 1), 1 - shares, ages))

    def worst_stretch(self) -> tuple[Floats, Floats]:
        """The corners of the sawtooth around its highest peak: times on the trace, and ages."""
        ends, peaks, ages = self._worst.T
        ends = ends - ends[peaks.argmax()] // self.trace.duration * self.trace.duration
        return np.c_[ends - (peaks - ages), ends].ravel(), np.c_[ages, peaks].ravel()

    @property
    def seen(self) -> float:
        """The time of the trace that was played. Playing it again shows no new fade."""
        return min(self.passes, 1) * self.trace.duration

    def to_dict(self) -> Record:
        """The figures by name, as plain values."""
        record = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        record |= {f"{name}_stderr": error for name, error in self.stderrs.items() if name != "age"}
        for name in "predicted", "start", "fixed":
            record[name] = (other := getattr(self, name)) and other.to_dict()
        record["hint"] = (hint := self.hint) and {
            "protocol": hint.problem.protocol,
            "on_failure": hint.problem.on_failure,
            "lengths": list(hint.lengths),
            "value": hint.value,
        }
        curve = self.problem.curve
        if self.trace.snr_db is not None:  # One cut of a table says nothing of its other SNRs.
            curve = curve.with_whole_tables()
        return record | {
            "lengths": list(self.lengths),
            "table": self.table and self.rows(),
            "held_out": self.held_out and self.held_out._asdict(),
            "weaker": [each._asdict() for each in self.weaker],
            "age_quantiles": {str(share): age for share, age in age_quantiles(self).items()},
            "caveats": list(caveats(self)),
            "problem": self.problem.to_dict() | {"curve": describe(curve)},
        }

    def rows(self) -> list[Record]:
        """The table as plain values. A single schedule is one row."""
        return [
            {"from_snr_db": snr_db, "lengths": list(lengths), "share": share}
            for (snr_db, lengths), share in zip(
                self.table or [(None, self.lengths)], self.shares, strict=True
            )
        ]


def result_of(
    player: Player,
    rows: Rows,
    threshold: float | None = None,
    is_table: bool = False,
    weaker_dbs: Sequence[float] = WEAKER_DB,
    **more: Any,
) -> Replay:
    """Play the rows, at the threshold that suits them unless one is given. `more` are fields."""
    problem = player.problem
    is_fitted = threshold is None
    if threshold is None:
        threshold = player.threshold_for(rows)
    run = player.run_at(rows, threshold, keeps_record=True)
    lengths = rows[run.rows.argmax()].lengths
    if not run.delivers:
        raise InputError(
            f"no update is delivered on this trace by length {lengths[-1]:g}, so the age is "
            "infinite; make the last length longer, or check how the trace was read"
        )
    assert run.record
    figures = _as_seen(problem, run.figures())
    stderrs = {name: run.stderr(name) for name in RATIOS if figures[name] is not None}
    if is_fitted and threshold and problem.max_duty_cycle:
        for name in stderrs.keys() & _SCALE_WITH_THRESHOLD:
            share = stderrs["duty_cycle"] / figures["duty_cycle"]
            stderrs[name] = math.hypot(stderrs[name], share * figures[name])
    if problem.goal.field in stderrs:
        stderrs["value"] = stderrs[problem.goal.field]
    weaker = []
    weakest = run
    for db in weaker_dbs if player.trace.lost is None else ():
        lowered = replace(player.brief(), weaker_db=db, ends_its_pass=True)
        weakest = lowered.run_at(rows, threshold)
        found = _as_seen(problem, weakest.figures())
        weaker.append(Weaker(db, found["age"], found["violation"]))
    # One that was seen at all counts, however few of the passes saw it.
    in_all = int(run.total("excursions"))
    excursions = max(round(in_all / max(run.passes, 1)), min(in_all, 1))
    interval = None
    # A schedule that is only shown beside another gets no weaker runs, and so no interval.
    if problem.age_limit and weaker_dbs:
        interval = run.violation_interval(weakest, correlation_time(player.trace, STRETCHES))
    return Replay(
        **figures,
        **more,
        problem=problem,
        trace=player.trace,
        lengths=lengths,
        stderr=stderrs["age"],
        violation_stderr=stderrs.get("violation"),
        stderrs=stderrs,
        wait_threshold=threshold,
        excursions=excursions if problem.age_limit else None,
        violation_interval=interval,
        ack_loss=player.ack_loss,
        nack_error=player.nack_error,
        rounds=run.rounds,
        passes=round(run.passes) if player.ends_its_pass and run.passes >= 1 else run.passes,
        predicted=None if rows[1:] else _predicted(problem, lengths),
        weaker=tuple(weaker),
        table=rows if is_table else None,
        shares=tuple((run.rows / run.rounds).tolist()),
        report_delay=player.report_delay if is_table else None,
        _tail=run.record.tail(),
        _worst=run.record.worst,
    )


def _as_seen(problem: Problem, figures: dict[str, float]) -> Record:
    """The figures and the objective's value, with None for what a run cannot show."""
    seen = {name: figure if figure < math.inf else None for name, figure in figures.items()}
    seen["violation"] = problem.age_limit and (seen["violation"] or None)
    seen["throughput"] = seen["throughput"] or None
    return seen | {"value": seen.get(problem.goal.field or "")}


def _predicted(problem: Problem, lengths: Sequence[float]) -> Evaluation | None:
    try:
        return score(problem, floats(lengths))
    except InputError:
        return None

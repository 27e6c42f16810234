"""What a schedule got on a trace, and what that trace can and cannot show."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, checks, floats
from harq_models.model import Evaluation, Problem
from harq_models.model.requirements import LIMITED
from harq_models.model.summary import age_quantiles
from harq_models.reports.text import counted, percent

from .measuring import Sample
from .trace import Trace

#: A figure that rests on fewer excursions than this is rough.
_FEW = 10
#: So is an age whose standard error is over this share of it.
_ROUGH = 0.1
#: The sender's threshold keeps the duty cycle to within this, relatively.
DUTY_TOLERANCE = 2e-3
BEST_FOUND = "the best found on this trace"


@dataclass(frozen=True, kw_only=True)
class Replay:
    """How a schedule performed on a trace. The figures are named as in an `Evaluation`."""

    problem: Problem = field(repr=False, compare=False)
    trace: Trace = field(repr=False, compare=False)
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
    #: The separate places in the trace at which the age went over its limit, if it has one.
    excursions: int | None
    #: The problem's objective. None if that is a violation which was never seen.
    value: float | None
    #: The standard error of each figure, by its name.
    stderrs: dict[str, float] = field(repr=False, compare=False)
    #: The feedback errors that were played. The model has none.
    ack_loss: float
    nack_error: float
    #: The rounds that were played, and how often they covered the trace.
    rounds: int
    passes: float
    #: What the model predicts for this schedule, if it can score it.
    predicted: Evaluation | None = field(repr=False, compare=False)
    #: A search on a trace proves nothing, so this is never `optimal`.
    status: str = "replayed"
    #: After a search: the model's own optimum, on the same trace.
    start: "Replay | None" = field(default=None, repr=False)
    _tail: tuple[Floats, Floats] = field(repr=False, compare=False)
    _worst: Sample = field(repr=False, compare=False)

    def age_tail(self, x: ArrayLike) -> Floats:
        """The share of time for which the age was over x. A 0 means only that it never was."""
        return floats(np.interp(checks.array("x", x, -math.inf, math.inf), *self._tail))

    def age_quantile(self, p: ArrayLike) -> Floats:
        """The age that was kept for a share p of the time."""
        ages, shares = self._tail
        return floats(np.interp(checks.array("p", p, 0, 1), 1 - shares, ages))

    def worst_stretch(self) -> tuple[Floats, Floats]:
        """The corners of the sawtooth around its highest peak: times on the trace, and ages."""
        (age, duration, *_), ends = self._worst
        top, clock = (age + duration).argmax(), duration.cumsum()
        clock += ends[top] % self.trace.duration - clock[top]
        return np.c_[clock - duration, clock].ravel(), np.c_[age, age + duration].ravel()

    @property
    def seen(self) -> float:
        """The time of the trace that was played. Playing it again shows no new fade."""
        return min(self.passes, 1) * self.trace.duration

    def to_dict(self) -> dict[str, Any]:
        """The figures by name, as plain values."""
        record = {
            each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.repr
        }
        record |= {f"{name}_stderr": error for name, error in self.stderrs.items() if name != "age"}
        return record | {
            "lengths": list(self.lengths),
            "age_quantiles": {str(share): age for share, age in age_quantiles(self).items()},
            "caveats": list(caveats(self)),
            "predicted": self.predicted and self.predicted.to_dict(),
            "start": self.start and self.start.to_dict(),
            "problem": self.problem.to_dict(),
        }


def caveats(result: Replay) -> Iterator[str]:
    problem = result.problem
    for name, figure in LIMITED.items():
        limit, value = getattr(problem, name), getattr(result, figure)
        if limit and value and value > limit * (1 + DUTY_TOLERANCE * (name == "max_duty_cycle")):
            yield f"on this trace the schedule breaks {name} = {limit:g}, with {value:.3g}"
    if not problem.rule.can_fail and result.failure_probability > 1e-3:
        yield (
            f"{result.failure_probability:.2%} of the rounds failed, which assume-success counts "
            "as deliveries, so the figures are optimistic; set on_failure to replace"
        )
    if result.passes < 1:
        yield (
            f"{result.rounds:,} rounds cover only {100 * result.passes:.2g}% of the trace, so they "
            "may miss its rare fades and cut its long ones short; play about "
            f"{float(f'{1.1 * result.rounds / result.passes:.2g}'):,.0f} rounds"
        )
    if result.stderr > _ROUGH * result.age:
        yield "the age rests on few fades, so even its standard error is rough; use a longer trace"
    yield from _beyond_the_table(result)
    yield from _too_little_seen(result)


def _beyond_the_table(result: Replay) -> Iterator[str]:
    snr_db, cuts = result.trace.snr_db, result.problem.curve.channel_states().tables
    table = cuts[0].snr_table if cuts else None
    if snr_db is None or table is None or table.modulation:
        return
    low, high = table.points[:, 1].min(), table.points[:, 1].max()
    share = np.average((snr_db < low) | (snr_db > high), weights=np.diff(result.trace.edges))
    if share:
        yield (
            f"for {percent(share)} of the time the trace is outside the table's {low:.4g} to "
            f"{high:.4g} dB; below that nothing decodes, and above it the last row holds"
        )


def _too_little_seen(result: Replay) -> Iterator[str]:
    count, limit, violation = result.excursions, result.problem.max_violation, result.violation or 0
    if count is None or result.problem.age_limit is None:
        return
    most = violation + 2 * (result.violation_stderr or 0)
    if count < _FEW:
        # With 95% confidence a Poisson count is under this. An unseen excursion may well last as
        # long as the limit.
        lasts = max(violation * result.seen / max(count, 1), result.problem.age_limit)
        most = max(most, (count + 2 * count**0.5 + 3) * lasts / result.seen)
    seen = f"{counted(count, 'excursion')} over the age limit"
    if limit and violation <= limit < most:
        longer = (
            most / limit if count < _FEW else ((most - violation) / (limit * 1.01 - violation)) ** 2
        )
        yield (
            f"the trace is too short to show that max_violation = {limit:g} is met: with {seen}, "
            f"the violation may be as high as {min(most, 1):.2g}; record about "
            f"{float(f'{max(longer, 2):.1g}'):,.0f} times as long"
        )
    elif 0 < count < _FEW and violation < 1:
        yield f"the violation rests on {seen}, too few to trust it; use a longer trace"

"""How an evaluation reads: in a line, in a table's cell, and as tables of its own."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, Units, floats
from harq_models.curves.base import Curve
from harq_models.reports import text
from harq_models.reports.tables import Table

from .caveats import caveats, rests_on_unmeasured_zero
from .problem import Problem
from .quantities import FIGURES
from .rules import FailureRule
from .uncertainty import LUCKY_ROWS, ONE_ERROR, error_rate_interval, frames_behind, has_counts

if TYPE_CHECKING:
    from .evaluation import Evaluation

#: What `Evaluation.intervals` returns. That is slow, so a view asks once and passes it on.
Intervals: TypeAlias = Mapping[str, tuple[float, float]]

_UNMEASURED = "too small for the table to show"
#: The shares of time for which the age is reported.
QUANTILES = (0.99, 0.9999)
#: A run can show a rare event only if it would hold about this many of them.
_FEWEST_EVENTS = 3
#: A schedule with more attempts than this is shown by its two ends.
_MOST_ROWS, _ROWS_AT_EACH_END = 64, 10


class Share(NamedTuple):
    """A failure probability or a violation, which reads as 0 only if nothing can make it more."""

    value: float
    #: Its 95% confidence limits, which are both 0 for a curve without frame counts.
    low: float
    high: float
    #: How a value of 0 reads, from `zero`.
    if_zero: str

    @classmethod
    def of(cls, result: Evaluation, name: str, intervals: Intervals) -> Share:
        problem = result.problem
        if_zero = zero(name, problem.curve, problem.rule, result.failure_probability)
        return cls(getattr(result, name) or 0, *intervals.get(name, (0, 0)), if_zero)

    @property
    def is_unseen(self) -> bool:
        """Whether the frames cannot tell it from 0, so that only its upper limit is known."""
        return bool(self.high and not (self.value and self.low))

    def text(self, of_what: str = "") -> str:
        if self.is_unseen:
            return f"under {self.high:.2g}{of_what} (95%)"
        if not self.value and self.if_zero != "0":
            return self.if_zero
        interval = f" (95%: {self.low:.2g} to {self.high:.2g})" if self.high else ""
        return f"{self.value:.3g}{of_what}{interval}"

    def cell(self, decimals: int = 2) -> str:
        if self.is_unseen:
            return f"<{self.high:.1e}"
        if not self.value:
            return text.NONE_SEEN if self.if_zero == _UNMEASURED else self.if_zero
        return f"{self.value:.{decimals}e}"


def zero(name: str, curve: Curve, rule: FailureRule, failure: float | None) -> str:
    """What a computed share of 0 means, given the schedule's failure probability if it is known."""
    if name == "violation" and not rule.can_fail:
        return "none if no round fails"
    if curve.channel_states().tables and not failure:
        return _UNMEASURED
    # Enough failures in a row pass any age limit, so the share has underflowed.
    return "0" if failure == 0 else "too small to compute"


def value(result: Evaluation) -> str:
    """The objective's value."""
    if result.problem.goal.quantity.is_rare:
        return _objective_share(result).text()
    return f"{result.value:.6g}"


def value_cell(result: Evaluation, units: Units | None, decimals: int = 6) -> str:
    objective = result.problem.goal
    if objective.quantity.is_rare:
        return _objective_share(result).cell(max(decimals - 3, 2))
    return objective.quantity.cell(result.value, units, decimals)


def _objective_share(result: Evaluation) -> Share:
    return Share.of(result, result.problem.goal.field or "value", result.intervals())


def line(result: Evaluation) -> str:
    """The lengths, the average age, and the objective and the violation where those are more."""
    intervals = result.intervals()
    age = f"{result.age:.6g}"
    if intervals:
        low, high = intervals["age"]
        age += f" (95%: {low:.5g} to {high:.5g})"
    parts = [f"lengths=({text.lengths(result.lengths)})", f"age={age}"]
    if (name := result.problem.goal.field or "value") not in ("age", "violation"):
        parts.append(f"{name}={result.value:.6g}")
    if result.violation is not None:
        share = Share.of(result, "violation", intervals)
        parts.append(f"violation={share.text()}")
    if result.wait_threshold:
        parts.append(f"wait_threshold={result.wait_threshold:.6g}")
    return ", ".join(parts)


def card(result: Evaluation, title: str, more: Sequence[tuple[str, str]]) -> Table:
    """The schedule, its figures and any caveats, for a notebook."""
    increments = np.diff(result.lengths, prepend=0).tolist()
    schedule = ("lengths", text.lengths(result.lengths)), ("increments", text.lengths(increments))
    warned = [f"Warning: {caveat}." for caveat in caveats(result)]
    return Table(None, [*schedule, *figures(result, None), *more], title, warned)


def attempts(result: Evaluation) -> Table:
    curve = result.problem.curve
    lengths = floats(result.lengths)
    increments = np.diff(lengths, prepend=0)
    count = len(lengths)
    acks, nacks = result.problem.channel.ack(lengths), result.problem.channel.nack(lengths)

    def row(f: int) -> list[str]:
        sizes = text.lengths_cell([increments[f]]), text.lengths_cell([lengths[f]])
        return [str(f + 1), *sizes, *_chances(result.problem, lengths[f], acks[f], nacks[f])]

    header = ["attempt", f"add ({curve.unit})", "cumulative", "P(decoded)", "P(not yet)"]
    if count <= _MOST_ROWS:
        return Table(header, [row(f) for f in range(count)])
    first, last = range(_ROWS_AT_EACH_END), range(count - _ROWS_AT_EACH_END, count)
    note = f"--json lists all {count:,} attempts, and --max-attempts allows fewer."
    return Table(header, [*map(row, first), ["..."] * len(header), *map(row, last)], notes=[note])


def _chances(problem: Problem, length: float, ack: float, nack: float) -> tuple[str, str]:
    """P and S. Where measurements make one of them 0, it is only known to be small."""
    frames = frames_behind(problem, np.array([length]))
    is_seen = nack if frames is None else nack * frames[0] >= ONE_ERROR
    if (ack and is_seen) or not problem.curve.channel_states().tables:
        return f"{ack:.6f}", f"{nack:.2e}"
    if frames is None:
        return ("all seen", text.NONE_SEEN) if ack else (text.NONE_SEEN, "all seen")
    most = error_rate_interval(nack * frames[0] if ack else 0, frames[0])[1]
    if ack:
        return f">{1 - most:.6f}", f"<{most:.2e}"
    return f"<{most:.6f}", f">{1 - most:.2e}"


class HasQuantiles(Protocol):
    def age_quantile(self, p: ArrayLike) -> Floats: ...


def age_quantiles(result: HasQuantiles) -> dict[float, float]:
    return dict(zip(QUANTILES, result.age_quantile(QUANTILES).tolist(), strict=True))


def figures(
    result: Evaluation, units: Units | None, notes: Container[str] = ()
) -> Iterator[tuple[str, str]]:
    """Each figure's label and value. `notes` are those that are shown with them."""
    problem = result.problem
    intervals = result.intervals()

    def duration(time: float) -> str:
        return text.time(time, units) if units else f"{text.fixed(time)} symbol times"

    def share(name: str, of_what: str) -> tuple[str, str]:
        return FIGURES[name].label, Share.of(result, name, intervals).text(of_what)

    age = duration(result.age)
    if intervals:
        ends = " to ".join(text.time(end, units, 4) for end in intervals["age"])
        age += f" (95%: {ends})"
        if LUCKY_ROWS in notes:
            age += "\n(optimistic: see the note)"
    if not (objective := problem.goal).field:
        yield objective.label, value_cell(result, units)
    yield FIGURES["age"].label, age
    yield FIGURES["peak_age"].label, duration(result.peak_age)
    for level, time in age_quantiles(result).items():
        yield f"{100 * level:g}% age", duration(time) + _doubt(result, 1 - level)
    if problem.age_limit is not None:
        limit = text.given_time(problem.age_limit, units)
        yield share("violation", f" of the time over {limit}")
    throughput = "unknown without -k"
    if result.throughput is not None:
        counted = "packets" if problem.curve.channel_states().count_packets else "bits"
        bare = f"{text.fixed(result.throughput)} {counted} per symbol time"
        throughput = text.rate(result.throughput, units) if units else bare
    yield FIGURES["throughput"].label, throughput
    yield (
        FIGURES["duty_cycle"].label,
        text.significant(result.duty_cycle, 4) if units else f"{result.duty_cycle:.6f}",
    )
    yield FIGURES["mean_attempts"].label, f"{result.mean_attempts:.4f} per round"
    label, failure = share("failure_probability", " per round")
    if problem.coherence_time:
        by_time = problem.channel.nack(floats(result.lengths))[-1]
        if abs(result.failure_probability - by_time) > 0.05 * by_time:
            failure += "\n(P(not yet) weighs the states by time, and this by rounds)"
    yield label, failure
    if problem.wait or result.wait_threshold:
        yield FIGURES["wait_threshold"].label, duration(result.wait_threshold)
    if not intervals and has_counts(problem.curve):
        yield "95% intervals", "none: they do not cover repeats, a spread, an outage or a mixture"


def _doubt(result: Evaluation, rarity: float) -> str:
    """A remark on an age that is passed too rarely for the measurements to vouch for it."""
    frames = frames_behind(result.problem, floats(result.lengths))
    if frames is not None and frames[-1] * rarity < _FEWEST_EVENTS:
        return f"\n(unsure: it is rarer than {frames[-1]:,.0f} frames can show)"
    return "\n(unsure: it rests on an error rate of 0)" if rests_on_unmeasured_zero(result) else ""


def gain(one: Evaluation, other: Evaluation) -> float:
    """How much better `one` is than `other`, relatively."""
    return 0.0 - one.problem.goal.excess(one.value, other.value)

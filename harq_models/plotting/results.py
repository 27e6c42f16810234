"""Plots of one schedule, and of a fit."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from harq_models.common import Floats, InputError, Record, Units, checks, floats
from harq_models.curves.base import Curve
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.curves.measured.fit import Fit
from harq_models.model import Evaluation, slow_fades, uncertainty
from harq_models.model.summary import Share
from harq_models.simulation import sawtooth
from harq_models.simulation.sawtooth import AgeCycles

from . import labels, tails
from .styles import (
    axes_or_new,
    label,
    label_probabilities,
    legend_inside,
    literal,
    round_ticks,
    series,
)

#: The axis reaches this share of time, and further for a smaller violation or limit on it.
_USUAL_FLOOR, _LOWEST_FLOOR = 1e-6, 1e-15
#: A limit this many times beyond the tail's end is only named, or it would squash the tail.
_FAR_LIMIT = 10
#: An outage is looked for in this many updates. It lasts at least the second times a usual cycle.
_MOST_SEARCHED, _OUTAGE = 300_000, 3
_BAND_POINTS = 24  # Each takes thousands of drawn curves.


def plot_schedule(
    result: Evaluation, ax: Axes | None = None, *, units: Units | None = None
) -> Axes:
    """S on a log axis, with the attempts of an evaluation or a solution marked on it."""
    ax = axes_or_new(ax)
    problem = result.problem
    curve = problem.curve
    lengths = floats(result.lengths)
    nack = problem.channel.nack(lengths)
    colour = series(1)["color"]
    floor = max(min(nack[nack > 0].min(initial=1) / 30, 1e-3), _LOWEST_FLOOR)
    ax.set_yscale("log", nonpositive="clip")
    if problem.repeats:
        text = f"copies, combining = {problem.combining}"
        ax.step(np.r_[0, lengths], np.r_[1, nack], where="post", label=text, **series(0))
    else:
        start = min(lengths[0], problem.min_length or curve.min_length)
        n = np.linspace(start, max(lengths[-1], problem.schedules.longest), 800)
        n = np.union1d(n, lengths)
        ax.plot(n, curve.nack(n), label="curve", **series(0))
    # An attempt that lies below the axes is marked at their foot.
    shown = np.maximum(nack, floor)
    ax.vlines(lengths, floor, shown, color=colour, linestyle=":", linewidth=1)
    text = f"attempts (m = {len(lengths)})"
    ax.plot(lengths, shown, "o", color=colour, markersize=5, label=text, clip_on=False)
    ax.set_ylim(floor, 2)
    _add_airtime(ax, units)
    return label_probabilities(
        ax, f"cumulative length ({literal(curve.unit)})", "probability of no decoding yet"
    )


def plot_sawtooth(
    result: Evaluation,
    ax: Axes | None = None,
    *,
    updates: int = 12,
    seed: int = 0,
    units: Units | None = None,
) -> Axes:
    """The receiver's age over a few simulated updates, beside its long-term average.

    With a `coherence_time`, they are those on each side of an outage.
    """
    updates = checks.whole("updates", updates)
    limit = result.problem.age_limit
    ax = axes_or_new(ax)
    simulate = _around_an_outage if result.problem.coherence_time else _simulated
    cycles = simulate(result, updates, seed)
    start = cycles.age
    duration = cycles.duration
    end = np.cumsum(duration)
    times = np.column_stack([end - duration, end]).ravel()
    ages = np.column_stack([start, start + duration]).ravel()
    time = labels.time("time", end[-1], units)
    age = labels.time("receiver's age", ages.max(), units)
    ax.plot(times * time.factor, ages * age.factor, label="age", **series(0))
    text = f"long-term average, {labels.time_text(result.age, units)}"
    ax.axhline(result.age * age.factor, label=text, **series(1))
    if result.problem.coherence_time and duration.max() > _OUTAGE * np.median(duration):
        span = times.reshape(-1, 2)[duration.argmax()] * time.factor
        ax.axvspan(*span, color="0.9", linewidth=0, label="an outage")
    low, high = min(ages.min(), result.age), max(ages.max(), result.age)
    # On a long link the cycles are small beside the age, so the axis starts near them.
    bottom = low - (high - low) / 2 if low > 0.7 * high else 0
    if limit is not None and bottom < limit < bottom + 3 * (high - bottom):  # It flattens no cycle.
        text = f"limit, {labels.time_text(limit, units)}"
        high = max(high, limit)
        ax.axhline(limit * age.factor, label=text, **series(2))
    top = high + (high - bottom) / 10
    ax.set(xlim=(0, end[-1] * time.factor), ylim=(bottom * age.factor, top * age.factor))
    ax.ticklabel_format(axis="y", useOffset=False)
    round_ticks(ax)
    legend_inside(ax)
    return label(ax, time.label, age.label)


def _simulated(result: Evaluation, updates: int, seed: int) -> AgeCycles:
    stretches = sawtooth.cycles(
        result.problem, result.lengths, updates, result.wait_threshold, seed
    )
    return AgeCycles._make(np.hstack(list(stretches)))


def _around_an_outage(result: Evaluation, updates: int, seed: int) -> AgeCycles:
    """The cycles around the one that lasts most nearly a coherence time, or else the longest."""
    time = result.problem.coherence_time or 0
    if time > _MOST_SEARCHED * result.lengths[-1]:  # It would take too long to play.
        return _simulated(slow_fades.with_memory(result, None), updates, seed)
    cycles = _simulated(result, max(updates, _MOST_SEARCHED), seed)
    usual = np.median(cycles.duration)
    at = int(np.abs(cycles.duration - max(time, 2 * _OUTAGE * usual)).argmin())
    side = max(updates // 2, min(int(cycles.duration[at] / usual / 2), 4 * updates))
    return AgeCycles._make(each[max(at - side, 0) : at + side + 1] for each in cycles)


def plot_age_tail(
    result: Evaluation, ax: Axes | None = None, *, units: Units | None = None
) -> Axes:
    """The share of time for which the age is over each value, with the problem's limits marked.

    A curve with frame counts adds a band of 95% intervals, and memory the tail without it.
    """
    ax = axes_or_new(ax)
    problem = result.problem
    limit = problem.age_limit
    most = problem.max_violation
    intervals = result.intervals()
    shown = Share.of(result, "violation", intervals)
    # A violation that the frames cannot show is marked by its upper confidence limit.
    violation = shown.high if shown.is_unseen else shown.value
    smallest = min(share for share in (1, violation, most) if share)
    floor = max(min(_USUAL_FLOOR, smallest / 30), _LOWEST_FLOOR)
    least, usual, end = result.age_quantile([floor, 0.5, 1 - floor]).tolist()
    if limit is not None and limit - least < _FAR_LIMIT * (end - least):
        least, end = min(least, limit), max(end, limit)
    age = labels.time("age $x$", end, units)
    x = tails.ages_up_to(ax, least, usual, end, age.factor)
    end = x[-1]
    x = np.union1d(x, [limit or end])
    # Where the tail is 0, the line leaves through the bottom of the axes.
    ax.set_yscale("log", nonpositive="clip")

    def draw(each: Evaluation, text: str, style: int) -> None:
        ax.plot(x * age.factor, each.age_tail(x), label=text, **series(style))

    draw(result, "this schedule", 0)
    if problem.coherence_time:
        draw(slow_fades.with_memory(result, None), "with no memory", 4)
    elif slow_fades.assumes_fresh_fades(result):
        time = slow_fades.ten_rounds(result)
        if slow_fades.violation_if_held(result, time):
            draw(slow_fades.with_memory(result, time), "if fades last ten rounds", 4)
    if intervals:
        some = np.union1d(x[x <= end][:: -len(x) // _BAND_POINTS][:-1], [limit or end])
        band = _intervals(result, some)
        ax.fill_between(some * age.factor, *band, color="0.85", linewidth=0, label="95% interval")
    if not problem.rule.can_fail and result.failure_probability > floor:
        ax.axhline(result.failure_probability, label="uncounted failures", **series(3))
    if limit is not None:
        tails.mark_limit(ax, age, limit, floor, units)
        text = f"violation {shown.text()}"
        # A triangle says that the value lies below it.
        marker = "" if limit > end else "v" if shown.is_unseen or violation < floor else "o"
        point = min(limit, end) * age.factor, max(violation, floor)
        ax.plot(*point, marker=marker, ls="", color=series(1)["color"], label=text, clip_on=False)
    return tails.finish(ax, age, most, floor)


def _intervals(result: Evaluation, ages: Floats) -> Floats:
    """The violation's lower ends and its upper ends, were each age the limit."""
    lengths = floats(result.lengths)
    ends = []
    for age in ages:
        problem = dataclasses.replace(result.problem, age_limit=age, max_failure=None)
        ends.append(uncertainty.intervals(problem, lengths, result.wait_threshold)["violation"])
    return np.transpose(ends)


def plot_fit(
    measured: MeasuredCurve,
    fitted: Fit | None,
    ax: Axes | None = None,
    *,
    log: bool = False,
    units: Units | None = None,
) -> Axes:
    """The measured points beside their curve and the fit. `log` shows the error rate's tail."""
    ax = axes_or_new(ax)
    n = np.linspace(measured.lengths[0], measured.lengths[-1], 800)
    points = measured.measured if log else 1 - measured.measured
    ax.plot(
        measured.lengths,
        points,
        "o",
        color="black",
        markersize=4,
        markerfacecolor="white",
        label="from the waterfall" if measured.code_lengths else "measured",
        zorder=3,
    )
    curves: dict[str, Curve] = {"interpolated": measured}
    if fitted:
        curves[rf"fit: $\mu$ = {fitted.mu:.4g}, $\sigma$ = {fitted.sigma:.3g}"] = fitted.curve
    for i, (name, curve) in enumerate(curves.items()):
        ax.plot(n, curve.nack(n) if log else curve.ack(n), label=name, **series(i))
    if log:
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(points[points > 0].min(initial=1) / 5, 1.5)
    _add_airtime(ax, units)
    return label_probabilities(
        ax, f"length ({literal(measured.unit)})", "error rate" if log else "probability of decoding"
    )


def plot_waterfall(measured: MeasuredCurve, ax: Axes | None = None) -> Axes:
    """The waterfalls from which a curve was made, each beside the ideal code's of its length."""
    family: Any = measured.snr_table  # With a modulation it is a `CodeFamily`.
    if not (family and family.modulation):
        raise InputError("this curve has no waterfall; read one with read_curve and a modulation")
    ax = axes_or_new(ax)
    least = min(code.nack.min() for code in family.codes) / 5
    scores = np.linspace(-3, -ndtri(least), 100)
    for i, code in enumerate(family.codes):
        n = code.waterfall.length
        style: Record = series(i, marked=True) | {"linestyle": "-"}
        text = f"n = {n:g}, median gap {np.median(code.gap_db):.2f} dB"
        ax.plot(code.snr, code.nack, label=text if len(family.codes) < 5 else f"n = {n:g}", **style)
        ax.plot(family.ideal.esn0_db(n, scores), ndtr(-scores), ":", color=style["color"])
    ax.plot([], [], ":", color="0.4", label=f"ideal code, {family.ideal.modulation}")
    ax.set(yscale="log", ylim=(least, 1.5))
    return label_probabilities(ax, "Es/N0 (dB)", "frame error rate")


def _add_airtime(ax: Axes, units: Units | None) -> None:
    """Above an axis of lengths, the time that it takes to send them."""
    if units is not None:
        airtime = labels.time("airtime", ax.get_xlim()[1], units)
        conversions = (lambda n: n * airtime.factor), (lambda t: t / airtime.factor)
        ax.secondary_xaxis("top", functions=conversions).set_xlabel(airtime.label)

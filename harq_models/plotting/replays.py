"""The picture of a replay."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harq_models.common import Floats, Units, floats
from harq_models.replaying.result import Replay
from harq_models.replaying.trace import snr_quantiles

from . import labels, tails
from .styles import label, legend_inside, new_figure, series

#: The trace is drawn at up to this many times, and its histogram in this many bins.
_POINTS, _BINS = 4000, 40


def replay_figure(result: Replay, *, units: Units | None = None) -> Figure:
    """The trace around the highest age, the age over it, and its tail beside the model's.

    For a table, its rows over the histogram of the reported SNR take the place of the trace.
    """
    figure, (left, middle, right) = new_figure(3)
    times, ages = result.worst_stretch()
    duration = result.trace.duration
    times -= duration * min(times[0] // duration, 0)
    time = labels.time("time in the trace", times[-1], units)
    spans = {middle: (times[0], times[-1])}
    if result.table:
        _draw_table(result, left)
    else:
        # A trace that the stretch would wrap around many times is drawn once.
        spans[left] = (0, duration * (1 - 1e-9)) if np.ptp(times) > 3 * duration else spans[middle]
        _draw_trace(result, left, np.linspace(*spans[left], _POINTS), time)
    age = labels.time("receiver's age", ages.max(), units)
    limit = result.problem.age_limit
    middle.plot(times * time.factor, ages * age.factor, label="age, at its worst", **series(0))
    text = f"average, {labels.time_text(result.age, units)}"
    middle.axhline(result.age * age.factor, label=text, **series(3))
    if limit is not None and limit < 3 * ages.max():
        middle.axhline(
            limit * age.factor, label=f"limit, {labels.time_text(limit, units)}", **series(1)
        )
    label(middle, time.label, age.label)
    for ax, (start, stop) in spans.items():
        ax.set_xlim(start * time.factor, stop * time.factor)
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.locator_params(axis="x", nbins=4)
    legend_inside(middle)
    _draw_tail(result, right, float(ages.max()), units)
    return figure


def _draw_table(result: Replay, ax: Axes) -> None:
    assert result.table
    assert result.trace.snr_db is not None
    # The margin gives a constant trace some width, and the least share leaves out a dead link.
    low, high = np.add(snr_quantiles(result.trace, [1e-12, 1]), [-0.5, 0.5])
    histogram = ax.twinx()
    weights = np.diff(result.trace.edges)
    histogram.hist(result.trace.snr_db, _BINS, range=(low, high), weights=weights, color="0.85")
    histogram.set_axis_off()
    ax.set(zorder=1, facecolor="none")
    edges = floats([low, *(snr or 0 for snr, _ in result.table[1:]), high])
    lines = {}
    for i, row in enumerate(result.table):
        for f, length in enumerate(row.lengths):
            name = "later lengths" if f else "first length"
            (lines[name],) = ax.plot(
                edges[i : i + 2], [length] * 2, label=name, **series(min(f, 1))
            )
    ax.set_ylim(bottom=0)
    label(ax, "reported SNR (dB), over its histogram", f"length ({result.problem.curve.unit})")
    legend_inside(ax, list(lines.values()))


def _draw_trace(result: Replay, ax: Axes, times: Floats, time: labels.Axis) -> None:
    trace = result.trace
    at = trace.edges[1:-1].searchsorted(times % trace.duration, "right")
    if trace.snr_db is not None:
        ax.plot(times * time.factor, trace.snr_db[at], color="black", linewidth=0.9)
    elif trace.lost is not None:
        ax.fill_between(times * time.factor, trace.lost[at], step="post", color="0.3", linewidth=0)
        ax.set_yticks([0, 1], ["no", "yes"])
    label(ax, time.label, "lost" if trace.snr_db is None else "SNR (dB)")


def _draw_tail(result: Replay, ax: Axes, highest: float, units: Units | None) -> None:
    limit = result.problem.age_limit
    most = result.problem.max_violation
    least, usual = result.age_quantile([0, 0.5]).tolist()
    end = max(highest, limit) if limit and limit < 3 * highest else highest
    age = labels.time("age $x$", end, units)
    x = tails.ages_up_to(ax, least, usual, end, age.factor)
    shares = result.age_tail(x)
    ax.set_yscale("log", nonpositive="mask")
    ax.plot(x * age.factor, shares, label="on the trace", **series(0))
    if result.predicted:
        ax.plot(x * age.factor, result.predicted.age_tail(x), label="by the model", **series(3))
    floor = min(shares[shares > 0].min(), most or 1) / 10
    if limit is not None and least < limit <= end:
        tails.mark_limit(ax, age, limit, floor, units)
    tails.finish(ax, age, most, floor)

"""The axes of a plot of the age's tail, be that the model's or a trace's."""

import numpy as np
from matplotlib.axes import Axes

from harq_models.common import Floats, Units

from . import labels
from .styles import label_probabilities, round_ticks, series

#: A tail that reaches this many times the median age gets a log axis.
_LONG_TAIL = 40


def ages_up_to(ax: Axes, least: float, usual: float, most: float, factor: float) -> Floats:
    """The ages at which to draw a tail, a little beyond its `least` and its `most`.

    On a long link the tail is narrow beside the age, so the axis starts near it. One that reaches
    far past the `usual` age gets a log axis.
    """
    margin = (most - least) / 10
    start = least - margin if least > most / 2 else 0
    end = most + margin
    if end <= _LONG_TAIL * usual:
        ax.set_xlim(start * factor, end * factor)
        round_ticks(ax)
        return np.linspace(start, end, 800)
    ax.set(xscale="log", xlim=(usual / 2 * factor, end * factor))
    return np.geomspace(usual / 2, end, 800)


def mark_limit(ax: Axes, age: labels.Axis, limit: float, floor: float, units: Units | None) -> None:
    text = f"limit {labels.time_text(limit, units)}"
    ax.plot([limit * age.factor] * 2, [floor, 1], label=text, **series(1))


def finish(ax: Axes, age: labels.Axis, max_violation: float | None, floor: float) -> Axes:
    """Mark any limit on the violation, and add the legend and the labels."""
    if max_violation is not None:
        ax.axhline(max_violation, label=f"max_violation = {max_violation:g}", **series(2))
    ax.set_ylim(floor, 2)
    return label_probabilities(ax, age.label, "share of time with age over $x$")

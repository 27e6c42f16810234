"""Plots. A `plot_` function draws on the axes that it is given, or on new ones, and returns them.

It draws nothing outside those axes but their labels, so a title and neighbouring plots stay clear.
With `units`, times are shown in seconds, or in the fraction of one that suits them.
"""

from harq_models.plotting.replays import replay_figure
from harq_models.plotting.results import (
    plot_age_tail,
    plot_fit,
    plot_sawtooth,
    plot_schedule,
    plot_waterfall,
)
from harq_models.plotting.sweeps import plot_sweep, sweep_figure

__all__ = [
    "plot_age_tail",
    "plot_fit",
    "plot_sawtooth",
    "plot_schedule",
    "plot_sweep",
    "plot_waterfall",
    "replay_figure",
    "sweep_figure",
]

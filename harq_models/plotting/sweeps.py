"""A sweep on one pair of axes, or as a whole figure for a journal."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harq_models.common import Floats, InputError, Record, Units, checks, floats
from harq_models.model import OBJECTIVES, Kind
from harq_models.settings.names import BASELINES, kind_of

from . import labels, styles
from .rows import PlainRows, Rows, distinct, is_number, optimised_figure, plain_rows, swept_names

#: In inches: one column of an IEEE journal, and both.
_COLUMN_WIDTH, _PAGE_WIDTH = 3.5, 7.16
_FONT_SIZE = 8
_MOST_PANELS = 9
_OPTIMUM, _INTERVAL = "optimised HARQ", "95% interval"
_BAR: Record = {"linewidth": 3, "alpha": 0.3, "solid_capstyle": "butt"}
_MOST_MARKERS = 12  # on one line
#: A baseline whose age is over this many times the optimum's greatest runs off the top.
_FAR_WORSE = 5
#: A baseline this close to the optimum, relatively, lies under it, and gets markers of this size.
_OVERLAP, _AROUND_THE_OPTIMUM = 0.005, 7


def plot_sweep(
    rows: Rows,
    ax: Axes | None = None,
    *,
    objective: Any = "age",
    x: str | None = None,
    y: str | None = None,
    baselines: bool | Collection[str] = True,
    units: Units | None = None,
) -> Axes:
    """A sweep's objective against its first name, with a line for each combination of the others.

    `rows` are those of `sweep`, a DataFrame of them, or those read back from their CSV file. `x`
    chooses another swept name, and `y` another figure, such as "duty_cycle". `baselines` may name
    the ones to draw. The rows show what was optimised; `objective` says so for rows that do not.
    """
    chart = Chart.of(rows, objective, x, y, baselines, units)
    ax = styles.axes_or_new(ax)
    if handles := chart.draw(ax):
        styles.legend_inside(ax, handles)
    return ax


def sweep_figure(
    rows: Rows,
    *,
    objective: Any = "age",
    x: str | None = None,
    y: str | None = None,
    baselines: bool | Collection[str] = True,
    units: Units | None = None,
    columns: int | None = None,
    packets: bool = False,
) -> Figure:
    """What `plot_sweep` draws, as a figure that is sized for a journal.

    Where there are baselines, each combination of the other swept names gets a lettered panel. Up
    to three panels are stacked in one column of 3.5 inches, and more fill a page's width of 7.16,
    unless `columns` says how many go side by side. If the first name would leave more than nine
    panels, the one with the most values goes on the x axis. `packets` says that the message size
    counts packets, and not bits.
    """
    chart = Chart.of(rows, objective, x, y, baselines, units)
    if x is None and len(chart.groups()) > _MOST_PANELS:
        longest = max([chart.x, *chart.others], key=lambda name: distinct(chart.rows, name))
        chart = Chart.of(chart.rows, objective, longest, y, baselines, units)
    panels = chart.panels()
    if columns is None:
        columns = 1 if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    across = min(checks.whole("columns", columns), len(panels))
    down = math.ceil(len(panels) / across)
    width = _COLUMN_WIDTH if across == 1 else _PAGE_WIDTH
    figure = styles.ShownFigure((width, 0.5 + 2.0 * down), layout="constrained")
    axes = [figure.add_subplot(down, across, i + 1) for i in range(len(panels))]
    handles: dict[object, Artist] = {}
    for ax, panel in zip(axes, panels.values(), strict=True):
        handles |= {each.get_label(): each for each in panel.draw(ax, packets)}
        ax.tick_params(which="both", labelsize=_FONT_SIZE)
        for text in ax.xaxis.label, ax.yaxis.label, ax.yaxis.get_offset_text():
            text.set_fontsize(_FONT_SIZE)
    if len(panels) > 1:
        figure.align_ylabels()
        styles.letter(axes, list(panels), _FONT_SIZE)
        if columns == 1:
            for ax in axes[:-1]:
                ax.set_xlabel("")
    if len(handles) > 1:
        styles.legend_on_top(figure, list(handles.values()), _FONT_SIZE - 1)
    return figure


class Chart(NamedTuple):
    """The lines of a sweep: what goes on each axis, and how each line looks."""

    rows: PlainRows
    #: The column on the x axis, and the other swept ones.
    x: str
    others: list[str]
    #: The column on the y axis, and the baselines' columns that go with it.
    y: str
    baselines: list[str]
    objective: str
    units: Units | None

    @classmethod
    def of(
        cls,
        given: Rows,
        objective: str,
        x: str | None,
        y: str | None,
        baselines: bool | Collection[str],
        units: Units | None,
    ) -> "Chart":
        """The chart for the arguments of `plot_sweep`."""
        rows = plain_rows(given)
        names = swept_names(rows)
        if x is None and not names:
            raise InputError("the rows have no swept column; name the one for the x axis with x=")
        x = checks.choice("x", names[0] if x is None else x, rows[0])
        if not callable(objective):
            checks.choice("objective", objective, OBJECTIVES)
        optimised = optimised_figure(rows, objective)
        if y in (None, optimised):
            y = "value" if "value" in rows[0] else optimised
        y = checks.choice("y", y, rows[0])
        if isinstance(baselines, bool):
            baselines = BASELINES if baselines else []
        asked = [baselines] if isinstance(baselines, str) else baselines
        asked = [checks.choice("a baseline", name, BASELINES) for name in asked]
        if x not in names:
            # Against a figure, such as the violation, the points of the first name make up a line.
            solved = [row for row in rows if row[x] is not None]
            return cls(solved or rows, x, names[1:], y, [], objective, units)
        # A baseline's column holds the objective, so it says nothing of another figure.
        drawn = [name for name in asked if y in ("value", optimised) and _numbers(rows, name)]
        return cls(rows, x, [name for name in names if name != x], y, drawn, objective, units)

    def groups(self) -> dict[str, PlainRows]:
        """The rows of each combination of the other names, by its description."""
        found: dict[str, PlainRows] = {}
        for row in self.rows:
            texts = (labels.setting_text(name, row[name], self.units) for name in self.others)
            found.setdefault(", ".join(texts), []).append(row)
        return found

    def panels(self) -> dict[str, "Chart"]:
        """A chart for each group, by its title, if one chart for all would be hard to read."""
        groups = self.groups()
        if len(groups) > _MOST_PANELS or not (self.baselines or self._figure() == "value"):
            return {"": self}
        return {title: self._replace(rows=rows, others=[]) for title, rows in groups.items()}

    def draw(self, ax: Axes, packets: bool = False) -> list[Line2D]:
        """Draw the lines and label the axes. Returns what the legend should show."""
        xs = _numbers(self.rows, self.x)
        figure = self._figure()
        columns = [self.y, f"{figure}_high", *self.baselines]
        ys = [value for name in columns for value in _numbers(self.rows, name)]
        shown = ys
        is_numeric = self._is_numeric()
        if kind_of(figure) is Kind.TIME:
            top = _FAR_WORSE * max(_numbers(self.rows, self.y), default=math.inf)
            shown = [value for value in ys if value <= top]
        across = labels.axis(self.x, max(xs, default=0), self.units, packets)
        up = labels.axis(figure, max(shown, default=0), self.units, packets)
        if labels.needs_log(figure, shown):
            ax.set_yscale("log")  # A line that falls to 0 leaves through the bottom.
        if is_numeric:
            if labels.needs_log(self.x, xs):
                ax.set_xscale("log")
            elif all(isinstance(x * across.factor, int) for x in xs):
                styles.round_ticks(ax, integer=True)
            # Points with no solution show as a gap, at the ends too.
            ax.update_datalim([(x * across.factor, 1) for x in xs], updatey=False)
            ax.autoscale_view(scaley=False)
        handles = self._lines(ax, across.factor, up.factor)
        if len(shown) < len(ys):
            ax.set_ylim(0.9 * min(shown) * up.factor, 1.1 * max(shown) * up.factor)
        if not ys:
            ax.text(0.5, 0.5, "no point has a value", ha="center", transform=ax.transAxes)
        styles.label(ax, across.label if is_numeric else across.words, up.label)
        return handles

    def _figure(self) -> str:
        return optimised_figure(self.rows, self.objective) if self.y == "value" else self.y

    def _is_numeric(self) -> bool:
        return all(is_number(row[self.x]) for row in self.rows)

    def _lines(self, ax: Axes, x_factor: float, y_factor: float) -> list[Line2D]:
        """With several groups, colour and marker tell the group, and dashes tell the baseline."""
        groups = self.groups()
        figure = self._figure()
        handles = []
        keys = {}
        titles = {self.y: _OPTIMUM} | {name: BASELINES[name] for name in self.baselines}
        for j, (name, title) in enumerate(titles.items()):
            for i, (group, rows) in enumerate(groups.items()):
                if not _numbers(rows, name):
                    continue
                xs: Floats | list[str]
                if self._is_numeric():
                    rows = sorted(rows, key=lambda row: row[self.x])
                    xs = _column(rows, self.x) * x_factor
                else:
                    xs = [styles.literal(row[self.x]) for row in rows]
                style = styles.series(i if self.others else j, marked=True)
                if self.others and self.baselines:
                    style |= {"linestyle": styles.series(j)["linestyle"]}
                    key: Record = styles.series(j) | {"color": "0.4", "linewidth": 1}
                    keys[title] = Line2D([], [], label=title, **key)
                text = f"{group}: {title}" if group and j else group or title
                ys = _column(rows, name) * y_factor
                if j and np.isclose(ys, _column(rows, self.y) * y_factor, _OVERLAP, 0).any():
                    style["markersize"] = _AROUND_THE_OPTIMUM
                (line,) = ax.plot(xs, ys, label=text, **self._finished(style, ys, j == 0))
                if j == 0 and _numbers(rows, f"{figure}_high"):
                    low, high = (_column(rows, f"{figure}_{end}") for end in ("low", "high"))
                    bars = np.column_stack([low, high, np.nan * low]).ravel() * y_factor
                    ax.plot(np.repeat(xs, 3), bars, color=style["color"], **_BAR)
                    keys[_INTERVAL] = Line2D([], [], label=_INTERVAL, color="black", **_BAR)
                if not (group and j):
                    handles.append(line)
        return [*handles, *keys.values()]

    def _finished(self, style: Record, ys: Floats, is_optimum: bool) -> Record:
        """The optimum stands out, on top of the baselines."""
        if is_optimum:
            style |= {"zorder": 3, "markerfacecolor": style["color"], "markersize": 3}
        else:
            style |= {"linewidth": 1, "markeredgewidth": 0.7, "markerfacecolor": "none"}
        if not self._is_numeric():
            return style | {"linestyle": "", "markersize": 6 if is_optimum else 10}
        # Between two gaps, a point is seen only by its marker.
        every = 1 if np.isnan(ys).any() else max(len(ys) // _MOST_MARKERS, 1)
        return style | {"markevery": every}


def _column(rows: PlainRows, name: str) -> Floats:
    return floats([row[name] if is_number(row.get(name)) else np.nan for row in rows])


def _numbers(rows: PlainRows, name: str) -> list[float]:
    return [row[name] for row in rows if is_number(row.get(name)) and math.isfinite(row[name])]

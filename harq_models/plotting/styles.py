"""The look that all figures share, their legends, and saving them."""

import io
import string
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from harq_models.common import InputError, Record, files

# Okabe and Ito's colours. Each series has its own dashes and marker too, for print in grey.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3)))
_MARKERS = "os^vDPX>"
#: Dots an inch. A narrow figure gets more, up to the 300 that a journal asks for in one column.
_DPI, _FEWEST_DOTS_ACROSS = 160, 1050

#: In points. Journals ask for 6 or more.
_FONT_SIZES = (9, 8, 7, 6)
#: A legend that needs room of its own shrinks until it fits in these shares of the axes.
_MOST_WIDTH, _MOST_HEIGHT = 0.96, 0.45
#: The range of y then grows by this factor at a time, until the legend is clear of the data.
_STRETCH, _MOST_STRETCHES = 1.15, 7


class ShownFigure(Figure):
    """A figure that needs no display, and that a notebook shows without pyplot's help."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def series(index: int, marked: bool = False) -> Record:
    """Line properties for the series with this number."""
    style = {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.4,
    }
    marker = {
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
        "markerfacecolor": "white",
    }
    return style | marker if marked else style


def literal(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def label(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(color="0.9", linewidth=0.6)
    return ax


def round_ticks(ax: Axes, integer: bool = False) -> None:
    """Ticks along x with no halves, as in 2.5, whose longer labels would run together."""
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=integer, steps=[1, 2, 5, 10]))


def legend_on_top(
    figure: Figure, handles: Sequence[Artist] = (), size: float = 9, columns: int = 4
) -> None:
    """One legend for all panels, by default the first one's. The figure grows to make room."""
    handles = handles or figure.axes[0].get_legend_handles_labels()[0]
    for count in range(min(len(handles), columns), 0, -1):
        legend = figure.legend(
            handles=handles,
            loc="outside upper center",
            ncols=count,
            frameon=False,
            fontsize=size,
            handlelength=3.2,
            handletextpad=0.5,
            columnspacing=1,
        )
        box = legend.get_window_extent()
        if box.width <= figure.bbox.width or count == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def legend_inside(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """Put the legend where there are no data, and raise the top of the axes if there is no room."""
    ax.autoscale_view()
    room = ax.get_window_extent()

    def place(size: float, columns: int) -> Bbox:
        legend = ax.legend(
            handles=handles,
            loc="best",
            fontsize=size,
            ncols=columns,
            handlelength=3,
            labelspacing=0.3,
            columnspacing=1,
            edgecolor="none",
        )
        return legend.get_window_extent()

    def fits(box: Bbox) -> bool:
        return box.width <= _MOST_WIDTH * room.width and box.height <= _MOST_HEIGHT * room.height

    def is_clear(box: Bbox) -> bool:
        paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
        return not any(path.intersects_bbox(box, filled=False) for path in paths)

    for size in _FONT_SIZES[:-1]:
        if fits(box := place(size, 1)) and is_clear(box):
            return
    layouts = (each for each in product(_FONT_SIZES[1:], (1, 2, 3)) if fits(place(*each)))
    layout = next(layouts, (_FONT_SIZES[-1], 1))
    for _ in range(_MOST_STRETCHES):
        if is_clear(place(*layout)):
            return
        _raise_top(ax)


def _raise_top(ax: Axes) -> None:
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(ax.get_ylim())
    (top,) = scale.inverted().transform([low + (high - low) * _STRETCH])
    # Axes that are shared must still grow for what is drawn on the others later.
    ax.update_datalim([(ax.get_xlim()[0], top)], updatex=False)
    ax.set_ylim(top=top, auto=None)


def label_probabilities(ax: Axes, x: str, y: str) -> Axes:
    """The legend and the labels of a plot of probabilities. Room made above 1 gets no ticks."""
    legend_inside(ax)
    low, high = ax.get_ylim()
    if high > 2:
        ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= 1])
        ax.set_yticks([], minor=True)
    return label(ax, x, y)


def letter(axes: Sequence[Axes], titles: Sequence[str], size: float = 10) -> None:
    """Give panels the titles "(a) ...", "(b) ..." and so on."""
    for ax, name, title in zip(axes, string.ascii_lowercase, titles, strict=False):
        ax.set_title(f"({name}) {title}", loc="left", fontsize=size)


def new_figure(panels: int = 1) -> tuple[Figure, list[Axes]]:
    """Panels side by side, on a figure that needs no display."""
    figure = Figure(figsize=(6.4 if panels == 1 else 5.0 * panels, 4.4), layout="constrained")
    figure.subplots(ncols=panels)
    return figure, figure.axes


def check_destination(path: Path) -> None:
    formats = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf", "raw", "rgba"})
    if path.suffix[1:].lower() not in formats:
        raise InputError(f"cannot draw to {path}: end its name with one of .{', .'.join(formats)}")
    files.check_destination(path)


def save(figure: Figure, path: Path) -> None:
    from matplotlib import rc_context

    picture = io.BytesIO()
    dpi = max(_DPI, _FEWEST_DOTS_ACROSS / figure.get_figwidth())
    with rc_context({"pdf.fonttype": 42}):  # Publishers refuse Type 3 fonts.
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=dpi)
    files.write(path, picture.getvalue())

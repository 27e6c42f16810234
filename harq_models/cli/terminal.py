"""Text, tables and progress on the terminal. Nothing printed here is read as markup."""

import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from harq_models.common import files
from harq_models.reports.tables import Table

_PIPE_WIDTH = 80
#: Work that ends sooner than this, in seconds, shows no progress.
_PROGRESS_DELAY = 1.0
_NUMERIC = re.compile(r"[-+<>]?[\d.,]*(e[-+]?\d+)?%?( [mun]?s| [kMG]?bit/s)?")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
#: A cell up to this wide, such as a time with its unit, stays on one line. A wider one may
#: wrap to three lengths a line.
_SHORT, _WRAPPED = 14, 11
#: A longer word, such as a path, may be broken.
_LONGEST_WORD = 24


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH, highlight=False)


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", text), style)


def _show(shown: Text | Grid) -> None:
    console = _console()
    with console.capture() as drawn:
        console.print(shown)
    print(re.sub(" +\n", "\n", drawn.get()), end="", flush=True)


def say(text: str = "", style: str = "") -> None:
    _show(_text(text, style))


def say_each(label: str, items: Sequence[str]) -> None:
    """A list with commas, whose lines break only between its items."""
    width = _console().width
    lines = [label]
    for item in [*(f"{each}," for each in items[:-1]), *items[-1:]]:
        if len(lines[-1]) + 1 + len(item) > width:
            lines.append(" ")
        lines[-1] += f" {item}"
    say("\n".join(lines))


def print_json(value: Any) -> None:
    click.echo(files.to_json(value), nl=False)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """The function that advances a bar. That shows on a terminal's stderr, if the work lasts."""
    if not sys.stderr.isatty():
        yield lambda steps=1: None
        return
    from rich import progress as bars

    counts = [bars.MofNCompleteColumn(), bars.TimeRemainingColumn()]
    bar = bars.Progress(
        description,
        bars.BarColumn(),
        *(counts if total else [bars.TimeElapsedColumn()]),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task(description, total=total)
    start = threading.Timer(_PROGRESS_DELAY, bar.start)
    start.daemon = True
    try:
        start.start()
        yield lambda steps=1: bar.advance(task, steps)
    finally:
        start.cancel()
        start.join()
        if bar.live.is_started:
            bar.stop()


def report(*tables: Table) -> None:
    """Tables that fit the terminal, with columns of numbers set to the right.

    One that is too wide comes in parts, each of which repeats its keys.
    """
    for table in tables:
        for grid in _grids(table, _console().width):
            say()
            if table.title:
                say(table.title, "bold")
            _show(grid)
        for note in table.notes:
            say(note)


def _grids(table: Table, room: int) -> Iterator[Grid]:
    header = table.header
    columns = [_Column(*each) for each in zip(header or ["", ""], *table.rows, strict=True)]
    for part in _parts(columns, table.keys, room):
        widths, gap = _widths(part, room, 3 if header else 2)
        grid = Grid(
            box=box.SIMPLE_HEAD if header else None,
            show_header=bool(header),
            show_edge=False,
            pad_edge=False,
            padding=(0, gap - bool(header), 0, 0),  # The box draws one space itself.
        )
        for column, width in zip(part, widths, strict=True):
            is_numeric = bool(header) and all(map(_NUMERIC.fullmatch, column.cells))
            grid.add_column(
                _text(column.name),
                justify="right" if is_numeric else "left",
                width=width,
                overflow="fold",
            )
        for cells in zip(*(column.cells for column in part), strict=True):
            grid.add_row(*map(_text, cells))
        yield grid


class _Column:
    """A column's cells, and the widths that matter to it."""

    def __init__(self, name: str, *cells: str) -> None:
        self.name = name
        self.cells = cells
        text = "\n".join(cells)
        #: The width at which no cell wraps, and the least at which it can be read.
        self.unwrapped = max(map(cell_len, text.split("\n")))
        word = min(max(map(cell_len, f"{name} {text}".split()), default=1), _LONGEST_WORD)
        self.least = max(word, self.unwrapped if self.unwrapped <= _SHORT else _WRAPPED)
        self.has_spaces = " " in text


def _parts(columns: list[_Column], keys: int, width: int) -> Iterator[list[_Column]]:
    """Groups of columns that fit, each of which starts with the first `keys` columns."""
    first = columns[:keys]
    if not _fits([*first, *sorted(columns[keys:], key=lambda each: each.least)[-1:]], width):
        first = []  # The keys leave no room, so they are shown once, as any other column is.
    part = first
    for column in columns[len(first) :]:
        if part != first and not _fits([*part, column], width):
            yield part
            part = first
        part = [*part, column]
    yield part


def _widths(columns: Sequence[_Column], width: int, best_gap: int) -> tuple[list[int], int]:
    """The width of each column, and the gap between them.

    Room goes first to wrapped cells, then to the gaps, and last to wrapped headings.
    """
    sizes = [column.least for column in columns]
    gaps = max(len(columns) - 1, 1)
    gap = 2 if sum(sizes) + 2 * gaps <= width else _least_gap(columns)

    def grow(wanted: Sequence[int]) -> None:
        for _ in range(width - sum(sizes) - gap * gaps):
            if short := [i for i, size in enumerate(sizes) if size < wanted[i]]:
                sizes[min(short, key=lambda i: sizes[i] / wanted[i])] += 1

    # In a list of facts, which has no headings, a long note must not squeeze the labels.
    grow([0 if column.name else min(column.unwrapped, _LONGEST_WORD) for column in columns])
    grow([column.unwrapped for column in columns])
    if sum(sizes) + best_gap * gaps <= width:
        gap = best_gap
    for i, column in enumerate(columns):
        if 0 < (more := cell_len(column.name) - sizes[i]) <= width - sum(sizes) - gap * gaps:
            sizes[i] += more
    return sizes, gap


def _least_gap(columns: Sequence[_Column]) -> int:
    """One space can part two cells only if no cell has one inside."""
    return 2 if any(column.has_spaces for column in columns) else 1


def _fits(columns: Sequence[_Column], width: int) -> bool:
    gaps = _least_gap(columns) * (len(columns) - 1)
    return sum(column.least for column in columns) + gaps <= width

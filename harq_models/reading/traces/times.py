"""From a column of numbers or timestamps to the stretch of time that each row stands for."""

import numpy as np

from harq_models.common import SECONDS_IN, Floats, InputError, Ints, Units, floats
from harq_models.reading.cells import AMBIGUOUS, file_decimal_marks, parse_all
from harq_models.reading.context import Context
from harq_models.reading.names import is_called
from harq_models.reading.table import Column, Columns, Table

from . import vocabulary
from .links import choose_among, has_labels
from .stamps import elapsed, is_stamps

_SECONDS_IN = {unit: float(seconds) for unit, seconds in SECONDS_IN.items()}
#: A clock that starts between these many seconds, in 2001 and in 2042, is taken for Unix time.
_FIRST_UNIX, _LAST_UNIX = 1e9, 2.3e9
#: The same years in days, as a spreadsheet counts them.
_FIRST_DAY, _LAST_DAY = 36_892, 52_232
#: With a longer step, times could well be in milliseconds. With a later start, they could be days.
_LONGEST_SURE_STEP, _LATEST_SURE_START = 0.1, 1e4
#: More rows than this out of place, for each step back in time, are another run.
_MOST_ASTRAY = 4


def symbol_times(column: Column, table: Table, units: Units | None, context: Context) -> Floats:
    """Each row's time since the first."""
    if is_stamps(column):
        times = elapsed(column, table)
        unit = "s"
        context.step("times as timestamps")
    else:
        values = _numbers(column, table, context)
        unit = _unit(column, values, table, context)
        times = values - values[0]
        if _FIRST_UNIX <= values[0] * _SECONDS_IN.get(unit, 0) <= _LAST_UNIX:
            # A float holds a Unix time to the microsecond, and the digits after that are noise.
            times = (times * _SECONDS_IN[unit]).round(6)
            unit = "s"
    if unit == "symbols":
        return times
    if units is None:
        way_out = "add them, as in --symbol-rate 100k"
        if not (is_stamps(column) or vocabulary.time_units(column.name)):
            way_out += (
                f", or if it counts symbol times give --trace-columns time_symbols={column.key}"
            )
        raise InputError(
            f"{column.label} is in {'seconds' if unit == 's' else unit}, so it needs the link's "
            f"symbols a second; {way_out}"
        )
    return times * (_SECONDS_IN[unit] * units.rate)


def undecided_rows(column: Column, table: Table) -> list[int]:
    """The rows in which a cell such as 1.024 was read as thousands, for no reason in the file.

    The file may even say that their mark is decimal, in cells that have since lost their units.
    """
    large = np.flatnonzero(column.values >= 1000)[:2000]
    rows = [row for row in large if AMBIGUOUS.fullmatch(column.text(row))]
    if not rows:
        return []
    marks = file_decimal_marks(text for c in table for text in c.cells.texts[:2000])
    return [row for row in rows if marks <= {column.text(row)[-4]}]


def as_decimals(column: Column) -> Floats:
    return parse_all(column.cells.texts, {".", ","})[column.cells.codes]


def _numbers(column: Column, table: Table, context: Context) -> Floats:
    values = column.plain("<>/%")
    column.require(np.isfinite(values), "a time")
    if rows := undecided_rows(column, table):
        # A count that reaches 1.000 from 999 is in thousands.
        is_decimal = bool((np.diff(decimals := as_decimals(column)) >= 0).all())
        values = decimals if is_decimal else values
        context.doubt(
            f"{column.text(rows[0])} in {column.label} was read as {values[rows[0]]:g}; to be "
            "sure, write no marks of thousands, and more or fewer decimals than three"
        )
    return values


def _unit(column: Column, values: Floats, table: Table, context: Context) -> str:
    given = str(column.role).removeprefix("time").removeprefix("_")
    named = [given] if given else vocabulary.time_units(column.name)
    if len(named) == 1:
        context.step(f"times in {named[0]}")
        return named[0]
    choices = f"--trace-columns time_s={column.key}, or time_ms, time_us, time_ns or time_symbols"
    if named:
        raise InputError(f"{column.label} names several units; say which with {choices}")
    for unit in "s", "ms", "us", "ns":
        if _FIRST_UNIX <= (start := values[0] * _SECONDS_IN[unit]) <= _LAST_UNIX:
            context.step(f"times as Unix time in {unit}, from {np.datetime64(int(start), 's')}")
            return unit
    if not column.is_whole and _FIRST_DAY < values[0] < _LAST_DAY:
        raise InputError(
            f"{column.label} could be in seconds, or in days as a spreadsheet counts them; give "
            f"--trace-columns time_s={column.key} or time_d={column.key}"
        )
    unit, words = ("symbols", "symbol times") if column.is_whole else ("s", "seconds")
    is_sure = (
        not column.is_whole
        and np.median(np.abs(np.diff(values))) < _LONGEST_SURE_STEP
        and values[0] < _LATEST_SURE_START
        and is_called(column.name, vocabulary.PLAIN_TIME)
        and not table.mentions("|".join(vocabulary.TIME_UNITS[u] for u in ("ms", "us", "ns")))
    )
    context.step(f"times taken to be in {words}")
    if not is_sure:
        context.doubt(
            f"{column.label} names no known unit, and was taken to be in {words}; say which "
            f"with {choices}"
        )
    return unit


def in_order(starts: Floats, column: Column, spare: Columns, context: Context) -> Ints | slice:
    """The rows from the oldest to the newest. Only a few may be out of place."""
    rows = np.arange(len(starts))
    steps = np.diff(starts)
    if not np.any(steps < 0):
        return slice(None)  # This spares a long log a copy of each column.
    if np.sum(steps < 0) > 1 + _MOST_ASTRAY * np.sum(steps > 0):
        context.step("the last row first")
        rows, starts = rows[::-1], starts[::-1]
    if len(backward := np.flatnonzero(np.diff(starts) < 0)):
        before, row = rows[backward[0] :][:2]
        fault = f"{column.place(row)}: {column.text(row)} follows {column.text(before)}"
        late = np.count_nonzero(starts < np.maximum.accumulate(starts))
        early = np.count_nonzero(starts[::-1] > np.minimum.accumulate(starts[::-1]))
        if (astray := min(late, early)) > min(_MOST_ASTRAY * len(backward), len(rows) / 3):
            way_out = "keep one run, or sort the rows"
            if apart := [c for c in spare if has_labels(c) and c.text(before) != c.text(row)]:
                way_out = (
                    f"they may be of several channels, told apart by {choose_among(apart[:1])}"
                )
            raise InputError(f"{fault}, and too many rows are out of order to sort; {way_out}")
        context.step(f"{astray:,} rows out of order sorted")
        context.doubt(f"{fault}, so the rows were sorted by time")
    return rows[np.argsort(starts, kind="stable")]


def edges(starts: Floats, column: Column, context: Context) -> Floats:
    """Rows with one time share the interval up to the next. The last lasts the median step."""
    is_new = np.diff(starts, prepend=-np.inf) > 0
    times = starts[is_new]
    if len(times) < 2:
        raise InputError(
            f"has one time in {column.label}, and a trace needs two or more; if the rows are "
            f"evenly spaced, give --trace-interval with --trace-columns ignore={column.key}"
        )
    times = np.append(times, times[-1] + np.median(np.diff(times))) - times[0]
    if not (repeats := np.sum(~is_new)):
        return floats(times)
    context.step(f"{repeats:,} rows with a repeated time merged into its interval")
    context.doubt(
        f"{repeats:,} rows repeat a time in {column.label}, and were taken to be of one link and "
        "to share the interval up to the next time"
    )
    first_rows = np.flatnonzero(np.append(is_new, True))
    return floats(np.interp(np.arange(len(starts) + 1), first_rows, times))

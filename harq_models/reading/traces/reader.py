"""From a file to a `Trace`."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from harq_models.common import (
    Floats,
    InputError,
    Mask,
    Units,
    checks,
    first,
    needs_rate,
    read_time,
    warn,
)
from harq_models.reading import patterns
from harq_models.reading.context import (
    Choices,
    Context,
    NoRowsError,
    TooLargeError,
    TooWideError,
    printable,
)
from harq_models.reading.formats.files import load, name_of
from harq_models.reading.names import is_called
from harq_models.reading.selection import matching
from harq_models.reading.table import Column, Columns, Table, few, skipped_numbers
from harq_models.replaying.trace import Trace

from . import times, vocabulary
from .columns import check_one_channel, choose_among, time_column, value_column, with_roles
from .outline import outlined

#: A step is a gap if it is this many times as long as nine steps in ten. Random arrivals make none.
_GAP = 10
#: No link works at a median SNR below the first, and few receivers report more than the second.
_LEAST_DB, _MOST_DB = -40, 60
#: A column with more values than this is not suggested as one that tells channels apart.
_MOST_CHANNELS = 64


class TraceContext(Context):
    """`read_trace`'s `columns` and `where`, and the account of one reading."""

    subject = "trace"
    columns_flag, where_flag = "--trace-columns", "--trace-where"
    roles, aligning_roles = vocabulary.ROLES, ["ignore"]
    aliases: ClassVar = {"snr_db": "snr"}
    example_names = "time_s and snr_db"
    ways_out: ClassVar = {
        NoRowsError: "it needs SNRs or flags of loss",
        TooLargeError: "keep only the columns and the rows of one channel, or a shorter stretch",
        TooWideError: "save one row for each time",
    }
    most_bytes = 128 * 2**20
    tolerance = 0  # Long numbers name devices, so a near one is no match.
    outline = staticmethod(outlined)


def read_trace(
    path: Any,
    units: Units | None = None,
    *,
    interval: float | str | None = None,
    columns: Choices | None = None,
    where: Mapping[str, Any] | None = None,
    snr_offset: float = 0.0,
) -> Trace:
    """Read a log of the Es/N0 in dB, or of losses, as a trace.

    `path` is a file of any kind that `read_curve` takes, a DataFrame or a dict of columns. What
    could be read in two ways is refused, and guesses and doubts give one warning. The trace's
    `reading` says how it was read.

    - `units` turns seconds into symbol times.
    - `interval` is the spacing of rows that have no times: in symbol times, or such as "1ms".
    - `columns` maps roles to names or to numbers from 1, as in `{"time": "t", "snr": 3}`. A flag is
      `lost` if 1 means lost, and else `received`. `time_ms` and the like also give the unit.
    - `where` keeps the rows that match, as in `{"user": 1}`, or picks a workbook's `sheet`.
    - `snr_offset` is added to each SNR, in dB.

    >>> read_trace({"time (ms)": [0, 1, 3], "snr_db": [4.0, -1.5, 2.0]}, Units("100k")).edges
    array([  0., 100., 300., 450.])
    """
    if not isinstance(units, Units | None):
        raise InputError(f"units must be such as Units('100k'), got {units!r:.60}")
    context, snr_offset = TraceContext(columns, where), checks.number("snr_offset", snr_offset)
    spacing = None if interval is None else _spacing(interval, units)
    source = name_of(path)
    with context.about(source):
        table = with_roles(_table(path, source, context), context)
        trace = _trace(table, units, spacing, snr_offset, context)
    trace.reading = printable(f"Read {source}: " + "; ".join(context.steps))
    if context.confirming:
        roles = ",".join(f"{role}={column.key}" for column, role in context.confirming.items())
        context.guess(f"to confirm that, give --trace-columns {roles}")
    if remarks := context.guesses + context.doubts:
        warn(printable(f"{source}: " + "; ".join(remarks)))
    return trace


def _spacing(interval: float | str, units: Units | None) -> float:
    number, in_seconds = read_time("--trace-interval", interval)
    if in_seconds and units is None:
        raise needs_rate("--trace-interval", interval)
    return checks.positive("--trace-interval", units.time(interval) if units else float(number))


def _table(path: Any, source: str, context: Context) -> Table:
    """The rows that the user asks for."""
    tables = load(path, source, context)
    if len(tables) > 1:
        raise InputError("has tables in several sheets; choose one, as in --trace-where sheet=1")
    (table,) = matching(tables, context)
    if lines := table.skipped + table.numbered_header:
        context.doubt(skipped_numbers(lines))
    return table


def _trace(
    table: Table, units: Units | None, spacing: float | None, offset: float, context: Context
) -> Trace:
    time = time_column(table, spacing is None, context)
    if time and spacing:
        raise InputError(
            f"has its times in {time.label}, so --trace-interval does not apply; leave that out, "
            f"or set the column aside with --trace-columns ignore={time.key}"
        )
    value = value_column(table, time, context)
    unused = [c for c in table if c.number not in (value.number, time and time.number)]
    spare = [column for column in unused if not column.chosen]
    check_one_channel(spare)
    if value.role in vocabulary.SNRS:
        kind, values = "snr_db", _decibels(value, table, offset, context)
        uses = f"{value.called} as the {'linear SNR' if _is_linear(value) else 'SNR in dB'}"
        summary = f"from {values.min():.4g} to {values.max():.4g} dB"
    elif offset:
        raise InputError(
            f"has losses in {value.label}, so --snr-offset does not apply; leave it out"
        )
    else:
        losses = _losses(value)
        kind, values = "lost", losses.lost.astype(float)
        uses = f"{value.called} as {losses.told_by}"
        summary = f"{np.count_nonzero(values):,} of them lost"
    if time:
        starts = _starts(time, table, spare, units, context)
        order = slice(None, None, -1 if starts[1] < starts[0] else 1)
        trace = Trace(times=starts[order], interval=None, **{kind: values[order]})
        uses = f"{time.called} as the time, {uses}"
    else:
        trace = Trace(times=None, interval=spacing, **{kind: values})
        _check_counters(spare, context)
        _check_blank_lines(table, context)
        context.step(f"a row every {_shown(trace.edges[1], units)}")
    if names := few(column.called for column in unused if column.variety > 1):
        context.step(f"not used: {names}")
    extent = f"{len(trace):,} rows over {_shown(trace.duration, units)}"
    context.steps = [uses, *context.steps, f"{extent}, {summary}"]
    return trace


def _shown(time: float, units: Units | None) -> str:
    return units.format(time) if units else f"{time:.6g} symbol times"


def _starts(
    column: Column, table: Table, spare: Columns, units: Units | None, context: Context
) -> Floats:
    """Each row's time in symbol times. They all rise, or else all fall."""
    if column.size < 2:
        raise InputError("has one row, and a trace with times needs two or more")
    starts = times.symbol_times(column, table, units, context)
    steps = np.diff(starts)
    if len(steps) > 1 and (steps < 0).all():
        steps = -steps
        context.step("the last row first")
    if (row := first(steps <= 0)) is not None:
        raise _out_of_order(column, row, spare)
    usual = float(np.quantile(steps, 0.9, method="lower"))
    if count := int((steps > _GAP * usual).sum()):
        row = int(steps.argmax())
        among = f", the longest of {count:,}" if count > 1 else ""
        context.doubt(
            f"there is a gap of {_shown(steps[row], units)} before {column.place(row + 1)}"
            f"{among}, where most steps are {_shown(usual, units)} or less; one value holds all "
            "through it, so if the log was paused, keep one side of the gap"
        )
    return starts


def _out_of_order(column: Column, row: int, spare: Columns) -> InputError:
    """Name the columns that could tell two channels, or two runs, apart."""
    apart = [
        other
        for other in spare
        if other.text(row) != other.text(row + 1)
        and other.variety <= min(_MOST_CHANNELS, other.size / 2)
        and not (vocabulary.flag_role(other.name) or vocabulary.is_snr(other.name))
    ]
    way_out = (
        f"they may be of several channels, told apart by {choose_among(apart)}"
        if apart
        else "sort the rows and keep one for each time, or if they are evenly spaced give "
        f"--trace-interval with --trace-columns ignore={column.key}"
    )
    return InputError(
        f"{column.place(row + 1)}: the rows' times must increase, but {column.text(row + 1)} "
        f"follows {column.text(row)}; {way_out}"
    )


def _check_counters(spare: Columns, context: Context) -> None:
    """Rows that are taken to be evenly spaced should be evenly numbered."""
    for column in spare:
        if is_called(column.name, vocabulary.COUNTER) and len(steps := column.steps):
            row = first((steps != steps[0]) & np.isfinite(steps))
            if row is not None:
                context.doubt(
                    f"{column.place(row + 1)} goes from {column.text(row)} to "
                    f"{column.text(row + 1)}, but the rows were taken to be evenly spaced; "
                    f"add any that are missing, or give --trace-columns ignore={column.key}"
                )


def _check_blank_lines(table: Table, context: Context) -> None:
    """In a single column, a blank line may be a missing value."""
    steps = np.diff(lines := table.columns[0].lines)
    if len(table.columns) == 1 and len(steps):
        is_remark = np.isin(lines[:-1] + 1, [note.line for note in table.notes])
        if (row := first((steps > steps.min()) & ~is_remark)) is not None:
            context.doubt(
                f"line {lines[row] + 1} has no value and was skipped, which moves the later rows "
                "forward; fill it, or remove it"
            )


def _is_linear(column: Column) -> bool:
    return column.role == "snr_linear" or column.says(vocabulary.LINEAR)


def _decibels(column: Column, table: Table, offset: float, context: Context) -> Floats:
    values = column.plain("<>/%")
    column.require(np.isfinite(values), "an SNR")
    if times.undecided_cells(column, table):
        values = times.as_decimals(column)
    as_linear = f"give --trace-columns snr_linear={column.key}"
    if _is_linear(column):
        column.require(values > 0, "a linear SNR above 0")
        values = 10 * np.log10(values)
    elif _looks_linear(values + offset, column.says(vocabulary.DECIBELS)):
        context.doubt(
            f"{column.label} runs from {values.min():g} to {values.max():g}, which looks like a "
            f"linear SNR but was read as dB; if it is linear, {as_linear}"
        )
    values = values + offset
    column.require(np.abs(values) <= 1000, f"an SNR in dB (if it is linear, {as_linear})")
    if offset:
        context.step(f"{offset:+g} dB added")
    if (median := np.median(values)) < _LEAST_DB or (column.says(vocabulary.POWER) and not offset):
        context.doubt(
            f"{column.label} gives a median SNR of {median:.4g} dB, and looks like a power in dBm; "
            "take off the noise power, as --snr-offset 100 does for -100 dBm"
        )
    elif values.max() > _MOST_DB and not _looks_linear(values, in_db=True):
        context.doubt(
            f"{column.place(int(values.argmax()))} gives an SNR of {values.max():.4g} dB; if that "
            "marks a missing value, remove the row"
        )
    if column.says(vocabulary.SCALED):
        context.doubt(f"{column.label} was read as dB; if it is in other steps, convert it first")
    if column.says(patterns.EBN0) and not offset:
        context.doubt(
            f"{column.label} was read as the Es/N0; for an Eb/N0, give 10 log10 of the "
            "information bits in a symbol as --snr-offset"
        )
    return values


def _looks_linear(values: Floats, in_db: bool) -> bool:
    """Fading in dB has a long tail downwards. As a ratio it crowds above 0, with a tail upwards."""
    least, low, median, high = np.quantile(values, [0, 0.05, 0.5, 0.95])
    is_skewed = least < median / 4 and high - median > 2 * (median - low)
    return bool(least >= 0 and (high > _MOST_DB or (is_skewed and not in_db)))


class Losses(NamedTuple):
    lost: Mask
    told_by: str


def _losses(column: Column) -> Losses:
    cells = column.cells
    true = (cells.values == 1) | cells.reading(patterns.TRUE.fullmatch)
    false = (cells.values == 0) | cells.reading(patterns.FALSE.fullmatch)
    lost = cells.reading(lambda word: vocabulary.fate(word) == "lost")
    received = cells.reading(lambda word: vocabulary.fate(word) == "received")
    column.require(true | false | lost | received, "a flag, such as 1 or 0, or lost or ok")
    if (lost | received).all():
        return Losses(lost, "each row's fate")
    if column.role is None:
        raise InputError(
            f"{column.label} does not say whether 1 or true means lost; give --trace-columns "
            f"lost={column.key} if it does, and else received={column.key}"
        )
    if (named := vocabulary.likely_flag_role(column.name)) not in (None, column.role):
        raise InputError(
            f"--trace-columns {column.role}= says that 1 or true means {column.role}, but the name "
            f"of {column.label} says {named}; give {named}={column.key}, or rename the column"
        )
    flagged = true if column.role == "lost" else false
    return Losses(lost | flagged, f"flags in which 1 means {column.role}")

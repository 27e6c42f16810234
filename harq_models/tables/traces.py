"""From a file to a `Trace`."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from harq_models.common import (
    Floats,
    HarqWarning,
    InputError,
    Mask,
    Units,
    checks,
    first,
    needs_rate,
    read_time,
)
from harq_models.replaying.trace import Trace
from harq_models.tables import containers
from harq_models.tables.contents import quantities, times
from harq_models.tables.contents.columns import Column, Table, few
from harq_models.tables.layout.outline import outline
from harq_models.tables.meaning import trace_columns
from harq_models.tables.meaning.selection import matching
from harq_models.tables.request import Account, Choices, Request, choices_in, printable
from harq_models.tables.vocabulary import patterns, traces
from harq_models.tables.vocabulary.names import is_called

MOST_BYTES = 128 * 2**20
#: A step is a gap if it is this many times as long as nine steps in ten. Random arrivals make none.
_GAP = 10
#: No link works at a median SNR below the first, and few receivers report more than the second.
_LEAST_DB, _MOST_DB = -40, 60
#: A column with more values than this is not suggested as one that tells channels apart.
_MOST_CHANNELS = 64
#: What the layers that also read curves say, and what that is for a trace.
_FOR_A_TRACE = {
    "--(?=where|columns)": "--trace-",
    "it needs lengths and their error rates": "it needs SNRs or flags of loss",
    "count the frames and errors at each length, and save that table": (
        "keep only the columns and the rows of one channel, or a shorter stretch"
    ),
    "for each length, or for each frame": "for each time",
    "length, snr_db and bler": "time_s and snr_db",
    r"length=\.\.\., error_rate=": "time_s=..., snr_db=",
    "give read_curve": "give read_trace",
    "those of the curve": "those of the trace",
    "a list of paths, ": "",
}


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
    choices, snr_offset = _choices(columns), checks.number("snr_offset", snr_offset)
    request = Request(columns={"ignore": [k for r, k in choices if r == "ignore"]}, where=where)
    spacing = None if interval is None else _spacing(interval, units)
    source, account = containers.name_of(path), Account()
    try:
        table = trace_columns.with_roles(_load(path, source, request, account), choices)
        trace, reading = _trace(table, units, spacing, snr_offset, account)
    except InputError as error:
        raise InputError(printable(f"{source}: {error}")) from None
    trace.reading = printable(f"Read {source}: {reading}")
    if account.confirming:
        roles = ",".join(f"{role}={column.key}" for column, role in account.confirming.items())
        account.guess(f"to confirm that, give --trace-columns {roles}")
    if remarks := account.guesses + account.doubts:
        warnings.warn(printable(f"{source}: " + "; ".join(remarks)), HarqWarning, stacklevel=2)
    return trace


def _choices(columns: Choices | None) -> list[tuple[str, str]]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be a dict, such as {{'snr': 2}}; got {columns!r:.60}")
    return choices_in(columns, traces.ROLES, {"snr_db": "snr"})


def _spacing(interval: float | str, units: Units | None) -> float:
    number, in_seconds = read_time("--trace-interval", interval)
    if in_seconds and units is None:
        raise needs_rate("--trace-interval", interval)
    return checks.positive("--trace-interval", units.time(interval) if units else float(number))


def _load(path: Any, source: str, request: Request, account: Account) -> Table:
    """The rows that the user asks for."""
    try:
        (table, where), *others = containers.load(
            path, source, request, account, most_bytes=MOST_BYTES, outline=outline
        )
        if others:
            raise InputError("has tables in several sheets; choose one, as in --where sheet=1")
        # Long numbers name devices, so a near one is no match.
        (table,) = matching([table], where, account, tolerance=0)
    except InputError as error:
        message = str(error)
        for pattern, words in _FOR_A_TRACE.items():
            message = re.sub(pattern, words, message)
        raise InputError(message) from None
    if lines := table.skipped + table.numbered_header:
        account.doubt(
            f"the numbers on line {few(map(str, lines))} were skipped, so put a # before them, "
            "or if they are data, a header above them"
        )
    return table


def _trace(
    table: Table, units: Units | None, spacing: float | None, offset: float, account: Account
) -> tuple[Trace, str]:
    """The trace, and how it was read."""
    time = trace_columns.time_column(table, spacing is None, account)
    if time and spacing:
        raise InputError(
            f"has its times in {time.label}, so --trace-interval does not apply; leave that out, "
            f"or set the column aside with --trace-columns ignore={time.key}"
        )
    value = trace_columns.value_column(table, time, account)
    unused = [c for c in table.columns if c.number not in (value.number, time and time.number)]
    spare = [column for column in unused if not column.chosen]
    trace_columns.check_one_channel(spare)
    if value.role in traces.SNRS:
        kind, values = "snr_db", _decibels(value, table, offset, account)
        uses = [f"{_called(value)} as the {'linear SNR' if _is_linear(value) else 'SNR in dB'}"]
    elif offset:
        raise InputError(
            f"has losses in {value.label}, so --snr-offset does not apply; leave it out"
        )
    else:
        lost, meaning = _losses(value)
        kind, values = "lost", lost.astype(float)
        uses = [f"{_called(value)} as {meaning}"]
    if time:
        starts, order = _starts(time, table, spare, units, account)
        trace = Trace(times=starts[order], interval=None, **{kind: values[order]})
        uses.insert(0, f"{_called(time)} as the time")
    else:
        trace = Trace(times=None, interval=spacing, **{kind: values})
        _check_counters(spare, account)
        _check_blank_lines(table, account)
        account.step(f"a row every {_shown(trace.edges[1], units)}")
    if names := few(_called(column) for column in unused if column.variety > 1):
        account.step(f"not used: {names}")
    return trace, "; ".join([", ".join(uses), *account.steps, _summary(trace, units)])


def _called(column: Column) -> str:
    return f'"{column.name[:60]}"' if column.name else column.label


def _shown(time: float, units: Units | None) -> str:
    return units.format(time) if units else f"{time:.6g} symbol times"


def _summary(trace: Trace, units: Units | None) -> str:
    extent = f"{len(trace):,} rows over {_shown(trace.duration, units)}"
    if trace.snr_db is not None:
        return f"{extent}, from {trace.snr_db.min():.4g} to {trace.snr_db.max():.4g} dB"
    return f"{extent}, {np.count_nonzero(np.asarray(trace.lost)):,} of them lost"


def _starts(
    column: Column, table: Table, spare: list[Column], units: Units | None, account: Account
) -> tuple[Floats, slice]:
    """Each row's time in symbol times, and the order of the rows in which those increase."""
    if len(column.values) < 2:
        raise InputError("has one row, and a trace with times needs two or more")
    starts = times.symbol_times(column, table, units, account)
    steps, order = np.diff(starts), slice(None)
    if len(steps) > 1 and (steps < 0).all():
        steps, order = -steps, slice(None, None, -1)
        account.step("the last row first")
    if (row := first(steps <= 0)) is not None:
        raise _out_of_order(column, row, spare)
    usual = float(np.quantile(steps, 0.9, method="lower"))
    if count := int((steps > _GAP * usual).sum()):
        row = int(steps.argmax())
        account.doubt(
            f"there is a gap of {_shown(steps[row], units)} before {column.place(row + 1)}"
            f"{f', the longest of {count:,}' * (count > 1)}, where most steps are "
            f"{_shown(usual, units)} or less; one value holds all through it, so if the log was "
            "paused, keep one side of the gap"
        )
    return starts, order


def _out_of_order(column: Column, row: int, spare: list[Column]) -> InputError:
    """Name the columns that could tell two channels, or two runs, apart."""
    apart = [
        other
        for other in spare
        if other.cells.text(row) != other.cells.text(row + 1)
        and other.variety <= min(_MOST_CHANNELS, len(other.values) / 2)
        and not (traces.flag_role(other.name) or traces.is_snr(other.name))
    ]
    way_out = (
        f"they may be of several channels, told apart by {trace_columns.choose_among(apart)}"
        if apart
        else "sort the rows and keep one for each time, or if they are evenly spaced give "
        f"--trace-interval with --trace-columns ignore={column.key}"
    )
    return InputError(
        f"{column.place(row + 1)}: the rows' times must increase, but {column.cells.text(row + 1)} "
        f"follows {column.cells.text(row)}; {way_out}"
    )


def _check_counters(spare: list[Column], account: Account) -> None:
    """Rows that are taken to be evenly spaced should be evenly numbered."""
    for column in spare:
        if is_called(column.name, traces.COUNTER) and len(steps := np.diff(column.values)):
            row = first((steps != steps[0]) & np.isfinite(steps))
            if row is not None:
                account.doubt(
                    f"{column.place(row + 1)} goes from {column.cells.text(row)} to "
                    f"{column.cells.text(row + 1)}, but the rows were taken to be evenly spaced; "
                    f"add any that are missing, or give --trace-columns ignore={column.key}"
                )


def _check_blank_lines(table: Table, account: Account) -> None:
    """In a single column, a blank line may be a missing value."""
    steps = np.diff(lines := table.columns[0].lines)
    if len(table.columns) == 1 and len(steps):
        is_remark = np.isin(lines[:-1] + 1, [line for line, _ in table.notes])
        if (row := first((steps > steps.min()) & ~is_remark)) is not None:
            account.doubt(
                f"line {lines[row] + 1} has no value and was skipped, which moves the later rows "
                "forward; fill it, or remove it"
            )


def _is_linear(column: Column) -> bool:
    return column.role == "snr_linear" or column.says(traces.LINEAR)


def _decibels(column: Column, table: Table, offset: float, account: Account) -> Floats:
    values = quantities.plain(column, "<>/%")
    column.require(np.isfinite(values), "an SNR")
    if times.undecided_cells(column, table):
        values = times.as_decimals(column)
    as_linear = f"give --trace-columns snr_linear={column.key}"
    if _is_linear(column):
        column.require(values > 0, "a linear SNR above 0")
        values = 10 * np.log10(values)
    elif _looks_linear(values + offset, column.says(traces.DECIBELS)):
        account.doubt(
            f"{column.label} runs from {values.min():g} to {values.max():g}, which looks like a "
            f"linear SNR but was read as dB; if it is linear, {as_linear}"
        )
    values = values + offset
    column.require(np.abs(values) <= 1000, f"an SNR in dB (if it is linear, {as_linear})")
    if offset:
        account.step(f"{offset:+g} dB added")
    if (median := np.median(values)) < _LEAST_DB or (column.says(traces.POWER) and not offset):
        account.doubt(
            f"{column.label} gives a median SNR of {median:.4g} dB, and looks like a power in dBm; "
            "take off the noise power, as --snr-offset 100 does for -100 dBm"
        )
    elif values.max() > _MOST_DB and not _looks_linear(values, in_db=True):
        account.doubt(
            f"{column.place(int(values.argmax()))} gives an SNR of {values.max():.4g} dB; if that "
            "marks a missing value, remove the row"
        )
    if column.says(traces.SCALED):
        account.doubt(f"{column.label} was read as dB; if it is in other steps, convert it first")
    if column.says(patterns.EBN0) and not offset:
        account.doubt(
            f"{column.label} was read as the Es/N0; for an Eb/N0, give 10 log10 of the "
            "information bits in a symbol as --snr-offset"
        )
    return values


def _looks_linear(values: Floats, in_db: bool) -> bool:
    """Fading in dB has a long tail downwards. As a ratio it crowds above 0, with a tail upwards."""
    least, low, median, high = np.quantile(values, [0, 0.05, 0.5, 0.95])
    is_skewed = least < median / 4 and high - median > 2 * (median - low)
    return bool(least >= 0 and (high > _MOST_DB or (is_skewed and not in_db)))


def _losses(column: Column) -> tuple[Mask, str]:
    """Which rows were lost, and how that was told."""
    cells = column.cells
    true = (cells.values == 1) | cells.reading(patterns.TRUE.fullmatch)
    false = (cells.values == 0) | cells.reading(patterns.FALSE.fullmatch)
    lost = cells.reading(lambda word: traces.fate(word) == "lost")
    received = cells.reading(lambda word: traces.fate(word) == "received")
    column.require(true | false | lost | received, "a flag, such as 1 or 0, or lost or ok")
    if (lost | received).all():
        return lost, "each row's fate"
    if column.role is None:
        raise InputError(
            f"{column.label} does not say whether 1 or true means lost; give --trace-columns "
            f"lost={column.key} if it does, and else received={column.key}"
        )
    if (named := traces.likely_flag_role(column.name)) not in (None, column.role):
        raise InputError(
            f"--trace-columns {column.role}= says that 1 or true means {column.role}, but the name "
            f"of {column.label} says {named}; give {named}={column.key}, or rename the column"
        )
    return lost | (
        true if column.role == "lost" else false
    ), f"flags in which 1 means {column.role}"

"""From a file to a `Trace`."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import (
    Floats,
    InputError,
    Units,
    checks,
    first,
    needs_rate,
    read_time,
    warn,
)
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

from . import timeline, times, values, vocabulary
from .columns import counter_column, time_column, value_column, with_roles
from .counters import with_lost_packets
from .links import check_one_link
from .outline import outlined
from .pairs import table_of_pairs
from .timeline import Log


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

    def own_table(self, content: str) -> Table | None:
        return table_of_pairs(content, self)


def read_trace(
    path: Any,
    units: Units | None = None,
    *,
    interval: float | str | None = None,
    columns: Choices | None = None,
    where: Mapping[str, Any] | None = None,
    snr_offset: float = 0.0,
    missing: str | None = None,
    missing_values: ArrayLike = (),
) -> Trace:
    """Read a log of the Es/N0 in dB, or of losses, as a trace.

    `path` is a file of any kind that `read_curve` takes, a DataFrame or a dict of columns. What
    could be read in two ways is refused, and guesses and doubts give one warning. The trace's
    `reading` says how it was read.

    - `units` turns seconds into symbol times.
    - `interval` is the spacing of rows that have no times: in symbol times, or such as "1ms".
    - `columns` maps roles to names or to numbers from 1, as in `{"time": "t", "snr": 3}`. A flag is
      `lost` if 1 means lost, and else `received`. `time_ms` and the like also give the unit.
      The gaps in a `counter` are lost packets.
    - `where` keeps the rows that match, as in `{"user": 1}`, or picks a workbook's `sheet`.
    - `snr_offset` is added to each SNR, in dB.
    - `missing` says what stands for a missing value: "hold" keeps the last one, and "lost" makes the
      link dead, which in a trace of SNR is -1000 dB. Without it, such a file is refused.
    - `missing_values` are numbers that mark a missing value, beside the likes of -999.

    >>> read_trace({"time (ms)": [0, 1, 3], "snr_db": [4.0, -1.5, 2.0]}, Units("100k")).edges
    array([  0., 100., 300., 450.])
    """
    if not isinstance(units, Units | None):
        raise InputError(f"units must be such as Units('100k'), got {units!r:.60}")
    context = TraceContext(columns, where)
    options = _Options(
        units,
        None if interval is None else _spacing(interval, units),
        checks.number("snr_offset", snr_offset),
        None if missing is None else checks.choice("missing", missing, vocabulary.FILLINGS),
        [checks.number("missing_values", each) for each in np.ravel(missing_values).tolist()],
    )
    source = name_of(path)
    with context.about(source):
        table = with_roles(_table(path, source, context), context)
        trace = _trace(table, options, context)
    trace.reading = printable(
        f"Read {source}: " + "; ".join([", ".join(context.uses), *context.steps])
    )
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


class _Options(NamedTuple):
    """The arguments of `read_trace` that say what the cells mean, checked."""

    units: Units | None
    spacing: float | None
    offset: float
    missing: str | None
    marks: list[float]


def _trace(table: Table, options: _Options, context: Context) -> Trace:
    units, spacing = options.units, options.spacing
    time = time_column(table, spacing is None, context)
    if time and spacing:
        raise InputError(
            f"has its times in {time.label}, so --trace-interval does not apply; leave that out, "
            f"or set the column aside with --trace-columns ignore={time.key}"
        )
    counter = counter_column(table, context)
    value = value_column(table, time, counter, context)
    used = [column.number for column in (time, counter, value) if column]
    unused = [column for column in table if column.number not in used]
    spare = [c for c in unused if not (c.chosen or (counter and c.says(vocabulary.PATH)))]

    starts = times.symbol_times(time, table, units, context) if time else None
    check_one_link(spare, starts, context)
    log = _values(value, value is counter, table, options, context)
    _check_numberings(spare, log, is_timed=bool(time), context=context)
    if counter:
        context.uses.append(f"{counter.called} as the packet counter")
    if time and starts is not None:
        context.uses.insert(0, f"{time.called} as the time")
        order = timeline.time_order(starts, time, spare, context)
        log = Log(log.values[order], log.is_snr, starts[order])
        counter = counter and counter.rows(order)
    elif not counter:
        log = _with_blank_lines(log, table, options.missing, context)
    log = values.filled(log, options.missing, context)
    if counter:
        log = with_lost_packets(log, counter, table, context)

    if time and starts is not None and log.starts is not None:
        edges = timeline.edges_of(log.starts, time, context)
        timeline.check_gaps(log.starts, starts, time, units, context)
    else:
        edges = np.arange(len(log.values) + 1.0) * (spacing or 0)
        context.step(f"a row every {timeline.shown(edges[1], units)}")
    if names := few(column.called for column in unused if column.variety > 1):
        context.step(f"not used: {names}")
    context.step(
        f"{len(log.values):,} {'packets' if counter else 'rows'} over "
        f"{timeline.shown(edges[-1], units)}, {_summary(log)}"
    )
    return _played(log, edges, context)


def _values(
    column: Column, is_counter: bool, table: Table, options: _Options, context: Context
) -> Log:
    if is_snr := column.role in vocabulary.SNRS:
        found = values.decibels(column, table, options.offset, options.marks, context)
        scale = "linear SNR" if values.is_linear(column) else "SNR in dB"
        context.uses.append(f"{column.called} as the {scale}")
    elif options.offset:
        raise InputError(
            f"has losses in {column.label}, so --snr-offset does not apply; leave it out"
        )
    elif is_counter:
        found = np.ones(column.size)
    else:
        found = values.shares_received(column, options.marks, context)
    values.check_is_whole(found, column, options.missing)
    return Log(found, is_snr)


def _summary(log: Log) -> str:
    if not log.is_snr:
        return f"{np.sum(1 - log.values):,.9g} of them lost"
    alive = log.values[log.values > log.dead]
    return f"from {alive.min():.4g} to {alive.max():.4g} dB"


def _played(log: Log, edges: Floats, context: Context) -> Trace:
    """The trace. A row with a drop rate becomes a stretch that is lost, and one that is not."""
    if log.is_snr:
        trace = Trace(snr_db=log.values, interval=1)
    else:
        lost = 1 - log.values
        if len(rows := np.flatnonzero(lost % 1)):
            context.doubt(
                f"{len(rows):,} rows lose only a fraction, which was taken as one burst at the "
                "start of each; a row for each packet would show the true bursts"
            )
            edges = np.insert(edges, rows + 1, edges[rows] + (lost * np.diff(edges))[rows])
        trace = Trace(lost=np.insert(np.ceil(lost), rows + 1, 0), interval=1)
    trace.edges = edges  # The times alone would not say when the last row ends.
    return trace


def _check_numberings(spare: Columns, log: Log, is_timed: bool, context: Context) -> None:
    """Gaps in a column that is not in use may be rows that are missing, or the only sign of loss."""
    is_lossless = not log.is_snr and log.values.min() == 1
    for column in spare:
        is_named = is_called(column.name, vocabulary.COUNTER if is_timed else vocabulary.NUMBERING)
        steps = column.steps
        if len(steps) and (is_named or (is_lossless and np.median(steps) == 1)):
            if (row := first((steps != steps[0]) & np.isfinite(steps))) is not None:
                context.doubt(
                    f"{column.place(row + 1)} goes from {column.text(row)} to "
                    f"{column.text(row + 1)}; if its gaps are lost packets give --trace-columns "
                    f"counter={column.key}, and else ignore={column.key}"
                )


def _with_blank_lines(log: Log, table: Table, missing: str | None, context: Context) -> Log:
    """In a single column, a blank line may be a missing value."""
    lines = table.columns[0].lines
    if len(table.columns) > 1 or len(lines) < 2:
        return log
    steps = np.diff(lines, prepend=lines[0] - 1 - table.follows_blank)
    is_remark = np.isin(lines - steps + 1, [note.line for note in table.notes])
    blanks = np.where(is_remark, 0, steps // steps[1:].min() - 1).clip(0)
    rows = np.repeat(np.arange(len(lines)), blanks)
    if missing:
        return log._replace(values=np.insert(log.values, rows, np.nan))
    if len(rows):
        context.doubt(
            f"line {lines[rows[0]] - 1} has no value and was skipped, which moves the later rows "
            "forward; if it is a missing value, give --trace-missing hold or --trace-missing lost"
        )
    return log

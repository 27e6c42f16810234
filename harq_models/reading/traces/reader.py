"""From a file to a `Trace`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import (
    Floats,
    InputError,
    Units,
    checks,
    first,
    floats,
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
from harq_models.replaying.trace import Trace, checked_span
from harq_models.reports import text

from . import times, values, vocabulary
from .columns import counter_column, time_column, value_column, with_roles
from .counters import with_lost_packets
from .links import check_one_link
from .outline import outlined
from .pairs import table_of_pairs
from .stamps import is_dates
from .values import DEAD_DB, Meaning

#: A step is a gap if it is this many times as long as nine steps in ten. Random arrivals make none.
_GAP = 10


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
    own_table = table_of_pairs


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
    - `missing` says what stands for a missing value: "hold" keeps the last one, and "lost" makes
      the link dead, which in a trace of SNR is -1000 dB. Without it, such a file is refused.
    - `missing_values` are numbers that mark a missing value, beside the likes of -999.

    >>> read_trace({"time (ms)": [0, 1, 3], "snr_db": [4.0, -1.5, 2.0]}, Units("100k")).edges
    array([  0., 100., 300., 450.])
    """
    if not isinstance(units, Units | None):
        raise InputError(f"units must be such as Units('100k'), got {units!r:.60}")
    context = TraceContext(columns, where)
    spacing = None if interval is None else _spacing(interval, units)
    meaning = Meaning(
        checks.number("snr_offset", snr_offset),
        None if missing is None else checks.choice("missing", missing, vocabulary.FILLINGS),
        [checks.number("missing_values", each) for each in np.ravel(missing_values)],
    )
    source = name_of(path)
    with context.about(source):
        table = _wanted_rows(load(path, source, context), context)
        trace = _trace(with_roles(table, context), units, spacing, meaning, context)
    trace.units = units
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


def _wanted_rows(tables: list[Table], context: Context) -> Table:
    if len(tables) > 1:
        raise InputError("has tables in several sheets; choose one, as in --trace-where sheet=1")
    (table,) = matching(tables, context)
    if lines := [*table.skipped, *table.numbered_header]:
        context.doubt(skipped_numbers(lines))
    return table


def _trace(
    table: Table, units: Units | None, spacing: float | None, meaning: Meaning, context: Context
) -> Trace:
    time = time_column(table, spacing is None, context)
    if time and spacing:
        raise InputError(
            f"has its times in {time.label}, so --trace-interval does not apply; leave that out, "
            f"or set the column aside with --trace-columns ignore={time.key}"
        )
    counter = counter_column(table, context)
    value = value_column(table, time, counter, context)
    used = {column.number: column for column in (time, value, counter) if column}
    unused = [column for column in table if column.number not in used]
    spare = [c for c in unused if not (c.chosen or (counter and c.says(vocabulary.PATH)))]

    logged = times.symbol_times(time, table, units, context) if time else floats(value.lines)
    check_one_link(spare, logged)
    order = times.in_order(logged, time, spare, context) if time else slice(None)
    is_snr = value.role in vocabulary.SNRS
    # From here on more is better: a loss is a 0.
    dead = DEAD_DB if is_snr else 0.0
    levels = values.measured(value.rows(order), dead, table, meaning, context)
    _check_numberings(spare, bool(time), not is_snr and levels.min() == 1, context)
    starts = logged[order]
    if counter:
        starts, levels = with_lost_packets(
            starts, levels, counter.rows(order), dead, table, context
        )

    if is_snr:
        trace = Trace(snr_db=levels, interval=spacing or 1)
        alive = levels > dead
        summary = f"from {levels[alive].min():.4g} to {levels.max():.4g} dB"
    else:
        trace = Trace(lost=1 - levels, interval=spacing or 1)
        summary = f"{np.sum(levels == dead):,} of them lost"
    if time:
        # Where rows share a time, their starts alone would not say when the last one ends.
        trace.edges = checked_span(times.edges(starts, time, context))
        _check_gaps(starts, logged, time, units, context)
    else:
        _check_blank_lines(table, context)
        context.step(f"a row every {text.span(trace.edges[1], units)}")
    unread = [each for each in unused if each.variety > 1 and not (time and is_dates(each))]
    if names := few(column.called for column in unread):
        context.step(f"not used: {names}")
    uses = ", ".join(f"{column.called} as {_use(column)}" for column in used.values())
    extent = f"{len(trace):,} {'packets' if counter else 'rows'}"
    context.steps = [
        uses,
        *context.steps,
        f"{extent} over {text.span(trace.duration, units)}, {summary}",
    ]
    return trace


def _use(column: Column) -> str:
    if column.role in vocabulary.SNRS:
        return "the linear SNR" if values.is_linear(column) else "the SNR in dB"
    if column.role in (*vocabulary.TIMES, "counter"):
        return f"the {str(column.role).partition('_')[0]}"
    return "each row's fate" if values.is_fates(column) else f"flags in which 1 means {column.role}"


def _check_gaps(
    starts: Floats, logged: Floats, column: Column, units: Units | None, context: Context
) -> None:
    """`logged` has the time of each row of the `column`, and `starts` any lost packets' too."""
    steps = np.diff(starts)
    usual = float(np.quantile(steps[steps > 0], 0.9, method="lower"))
    if count := np.sum(steps > _GAP * usual):
        row = int(np.abs(logged - starts[steps.argmax() + 1]).argmin())
        among = f", the longest of {count:,}" if count > 1 else ""
        context.doubt(
            f"there is a gap of {text.span(steps.max(), units)} before {column.place(row)}"
            f"{among}, where most steps are {text.span(usual, units)} or less; one value holds all "
            "through it, so if the log was paused, keep one side of the gap"
        )


def _check_numberings(spare: Columns, is_timed: bool, is_lossless: bool, context: Context) -> None:
    """Gaps in a column that is not in use may be missing rows, or the only sign of a loss."""
    for column in spare:
        is_named = is_called(column.name, vocabulary.COUNTER if is_timed else vocabulary.NUMBERING)
        steps = column.steps
        if len(steps) and (is_named or (is_lossless and np.median(steps) == 1)):
            row = first((steps != steps[0]) & np.isfinite(steps))
            if row is not None:
                context.doubt(
                    f"{column.place(row + 1)} goes from {column.text(row)} to "
                    f"{column.text(row + 1)}; if its gaps are lost packets give --trace-columns "
                    f"counter={column.key}, and else --trace-columns ignore={column.key}"
                )


def _check_blank_lines(table: Table, context: Context) -> None:
    """In a single column, a blank line may be a missing value."""
    lines = table.columns[0].lines
    steps = np.diff(lines, prepend=lines[0] - 1 - table.follows_blank)
    if len(table.columns) == 1 and len(steps) > 1:
        is_remark = np.isin(lines - steps + 1, [note.line for note in table.notes])
        if (row := first((steps > steps[1:].min()) & ~is_remark)) is not None:
            context.doubt(
                f"line {lines[row] - 1} has no value and was skipped, which moves the later rows "
                "forward; write - there if it is a missing value, or else remove it"
            )

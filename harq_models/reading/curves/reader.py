"""From files to a `MeasuredCurve`."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from harq_models.common import InputError, Record, warn
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.curves.measured.whole_table import WholeTable
from harq_models.model.channel import COMBININGS
from harq_models.reading.context import Choices, printable
from harq_models.reading.formats.files import load, name_of
from harq_models.reading.table import Table, few
from harq_models.replaying.trace import Trace, usual_snr

from . import channel, column_roles, conditions, misreadings, report
from .assignment import Assignments, assign
from .lengths import Ruler
from .points import measured_points
from .request import CurveContext
from .rows import Rows, read_rows


class Reading(NamedTuple):
    curve: MeasuredCurve
    #: Of the first file: each column's number, name, role and whether it is in percent.
    columns: list[Record]
    #: Whether nothing was guessed.
    certain: bool


def read_curve(
    path: Any,
    k: int | None = None,
    *,
    columns: Choices | None = None,
    where: Mapping[str, Any] | None = None,
    snr_db: float | None = None,
    lengths: ArrayLike | None = None,
    bits_per_symbol: float = 1,
    max_length: int | None = None,
    modulation: str | None = None,
    combining: str = "incremental",
    trace: Trace | None = None,
) -> MeasuredCurve:
    """Read a waterfall, error rates, counts, HARQ rounds, a histogram or a log as a curve.

    `path` is a file (text, Excel, MATLAB, NumPy or JSON, and perhaps gzipped), a list of files, a
    DataFrame or a dict of columns. What could be read in two ways is refused, and a reading that
    rests on a guess gives one warning. The curve's `reading` says how it was read.

    - `k` is the message size, which code rates, overheads, Eb/N0, throughput and fits need.
    - `columns` maps roles to names, patterns or numbers from 1: `{"length": "n", "errors": 3}`.
    - `where` keeps the rows that match, as in `{"decoder": "bp"}`, or picks a workbook's `sheet`.
    - `snr_db` is the Es/N0 at which to cut a table over SNR.
    - `modulation` is "bpsk", "qpsk", "qam16" or "qam64". With it one waterfall is enough: the code
      is assumed to keep its distance from the ideal code at every length. Lengths count coded bits.
    - `combining` is the problem's. With "chase" or "none", one waterfall needs no `modulation`.
    - `lengths` are the cumulative lengths of numbered transmissions, or one length for each file.
    - `bits_per_symbol` turns Eb/N0 into Es/N0, where the lengths count bits.
    - `max_length` is where the run gave up on frames that never decoded, if their rows do not say.
    - `trace` is the trace of SNR on which the curve will be replayed. It supplies `snr_db`, and the
      curve then takes any length, since the trace's fades need longer ones than that SNR does.

    >>> rounds = {"length": [100, 120], "trials": [1000, 720], "errors": [720, 260]}
    >>> read_curve(rounds).measured.tolist()
    [0.72, 0.26]
    """
    if trace is not None:
        if not isinstance(trace, Trace) or trace.snr_db is None:
            raise InputError(f"trace must be a Trace of SNR, got {trace!r:.60}; or leave it out")
        snr_db = usual_snr(trace) if snr_db is None else snr_db
    context = CurveContext(
        k,
        columns=columns,
        where=where,
        snr_db=snr_db,
        lengths=lengths,
        bits_per_symbol=bits_per_symbol,
        max_length=max_length,
        modulation=modulation,
        combining=combining,
    )
    curve = read(path, context).curve
    if trace is None or curve.snr_table is None or snr_db is None:
        return curve
    whole = WholeTable(curve.snr_table, snr_db, as_codes=COMBININGS[combining].repeats)
    whole.reading = curve.reading
    return whole


def read(path: Any, context: CurveContext) -> Reading:
    """`read_curve`, with how each column was read. The package's docstring lists the steps."""
    tables = _load(path, context)
    source = few(table.source for table in tables)
    try:
        parts = _assignments(tables, context)
        curve = _curve(source, parts, context)
    except InputError as error:
        misreadings.check_is_no_trace(tables[0], error)
        raise
    reading = printable(report.summary(source, parts, context)) + "; "
    curve.reading = f"{reading}{curve.reading}"
    if curve.snr_table:
        curve.snr_table.reading = reading
    guesses = report.guesses(tables, parts, context)
    if remarks := guesses + context.doubts:
        warning = f"{source}: " + "; ".join(remarks)
        if guesses:
            text = report.confirmation(tables, parts, context)
            warning += f". To confirm this reading, give --columns {text}"
        warn(printable(warning))
    return Reading(curve, report.columns_report(tables[0], parts), certain=not guesses)


def _curve(source: str, parts: Assignments, context: CurveContext) -> MeasuredCurve:
    """From the columns in use to numbers, then to points, and then to one channel."""
    with context.about(source):
        misreadings.check_alike(parts)
        ruler = Ruler(parts, context)
    rows = []
    for part in parts:
        with context.about(part.table.source):
            rows.append(read_rows(part, ruler, context))
    with context.about(source):
        # Increments are summed after the join, so they cannot be mixed with total lengths.
        kinds = {(each.kind, each.part[0].axis.role == "increment") for each in rows}
        if len(kinds) > 1:
            raise InputError("hold different kinds of table; give files of one kind")
        points = measured_points(Rows.joined(rows), parts, ruler, context)
        if ruler.unit == "bits":  # A symbol may carry any number of them.
            misreadings.check_against_k(points, parts[0], ruler.k, context)
        return channel.curve_of(points, parts, ruler, context)


def _load(path: Any, context: CurveContext) -> list[Table]:
    is_several = isinstance(path, list | tuple) and not (path and isinstance(path[0], Mapping))
    sources = path if is_several else [path]
    if not sources:
        raise InputError("the list of files is empty; give one or more")
    names = list(map(name_of, sources))
    files = []
    for number, source in enumerate(sources, 1):
        name = name_of(source)
        if names.count(name) > 1:
            if isinstance(source, str | os.PathLike):
                raise InputError(f"{name} is given twice; give each file once")
            name = f"{name} {number}"
        with context.about(name):
            files += load(source, name, context)
    return files


def _assignments(files: list[Table], context: CurveContext) -> Assignments:
    """The roles in each narrow table of every file."""
    narrow, parts = [], []
    for table in files:
        with context.about(table.source):
            if context.modulation:
                channel.check_has_noise(table)
            for each in column_roles.narrow_tables(table, context):
                each = column_roles.without_false_lengths(each, context)
                narrow.append(conditions.with_statements(each, context))
    narrow = column_roles.note_percentages(narrow)
    file_lengths = conditions.file_lengths(narrow, len(files), context)
    for table, length in zip(files, file_lengths, strict=True):
        with context.about(table.source):
            own = [each for each in narrow if each.source == table.source]
            for each in conditions.selected(own, context):
                part = assign(conditions.with_length(each, length) if length else each, context)
                misreadings.check_unused_columns(part, context)
                misreadings.check_names(part, context)
                if context.lengths is not None and not (length or part.axis.numbers_rounds):
                    raise InputError(
                        f"has its lengths in {part.axis.label}, so --lengths does not apply; leave "
                        "that out, or name the rounds' column with --columns transmission="
                    )
                parts.append(part)
    return parts

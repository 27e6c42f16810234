"""From files to a `MeasuredCurve`."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from harq_models.common import HarqWarning, InputError
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.tables import containers, report
from harq_models.tables.containers import Loaded
from harq_models.tables.contents.columns import Column, Table, few
from harq_models.tables.contents.quantities import note_percentages
from harq_models.tables.meaning import misleading_names, unused_columns
from harq_models.tables.meaning.assignment import Assignment, assign
from harq_models.tables.meaning.conditions import without_false_lengths
from harq_models.tables.meaning.selection import selected, with_statements
from harq_models.tables.meaning.wide_tables import narrow_tables
from harq_models.tables.measurement import channel
from harq_models.tables.measurement.assembly import measured_points
from harq_models.tables.measurement.axes import Ruler
from harq_models.tables.measurement.logs import read_log
from harq_models.tables.measurement.rows import Rows, read_table
from harq_models.tables.request import Account, Choices, Request, printable
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.roles import NUMBERED


class Reading(NamedTuple):
    curve: MeasuredCurve
    #: Of the first file: each column's number, name, role and whether it is in percent.
    columns: list[dict[str, Any]]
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

    >>> rounds = {"length": [100, 120], "trials": [1000, 720], "errors": [720, 260]}
    >>> read_curve(rounds).measured.tolist()
    [0.72, 0.26]
    """
    request = Request(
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
    return read(path, request).curve


def read(path: Any, request: Request) -> Reading:
    """`read_curve`, with how each column was read."""
    account = Account()
    files = _load(path, request, account)
    tables, parts = [each.table for each in files], _assignments(files, request, account)
    source = few(table.source for table in tables)
    curve = _curve(source, parts, request, account)
    reading = report.reading(source, parts, account) + "; "
    curve.reading = f"{reading}{curve.reading}"
    if curve.snr_table:
        curve.snr_table.reading = reading
    guesses = report.guesses(tables, parts, account)
    if guesses or account.doubts:
        warning = f"{source}: " + "; ".join([*guesses, *account.doubts])
        if guesses:
            text = report.confirmation(tables, parts, request, account)
            warning += f". To confirm this reading, give --columns {text}"
        warnings.warn(printable(warning), HarqWarning, stacklevel=3)
    return Reading(curve, report.columns_report(tables[0], parts), certain=not guesses)


def _curve(
    source: str, parts: list[Assignment], request: Request, account: Account
) -> MeasuredCurve:
    with _about(source):
        unused_columns.check_alike(parts)
        ruler = Ruler(parts, request, account)
    shapes, rows = set(), []
    for i, part in enumerate(parts):
        with _about(part.table.source):
            shape, own = (read_log if part.is_log else read_table)(part, ruler, i, account)
        shapes.add((shape, part.axis.role == "increment"))
        rows.append(own)
    with _about(source):
        if len(shapes) > 1:
            raise InputError("hold different kinds of table; give files of one kind")
        points = measured_points(shape, Rows.joined(rows), parts, ruler, request, account)
        if ruler.unit == "bits":  # A symbol may carry any number of them.
            misleading_names.check_against_k(points, parts[0], ruler.k, request, account)
        return channel.curve_of(points, parts, ruler, request, account)


@contextmanager
def _about(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(printable(f"{source}: {error}")) from None


def _load(path: Any, request: Request, account: Account) -> list[Loaded]:
    is_several = isinstance(path, list | tuple) and not (path and isinstance(path[0], Mapping))
    sources = list(path) if is_several else [path]
    if not sources:
        raise InputError("the list of files is empty; give one or more")
    names, files = list(map(containers.name_of, sources)), []
    for number, (name, source) in enumerate(zip(names, sources, strict=True), 1):
        if names.count(name) > 1:
            if isinstance(source, str | os.PathLike):
                raise InputError(f"{name} is given twice; give each file once")
            name = f"{name} {number}"
        with _about(name):
            files += containers.load(source, name, request, account)
    return files


def _assignments(files: list[Loaded], request: Request, account: Account) -> list[Assignment]:
    """The roles in each narrow table of every file."""
    narrow, parts = [], []
    for table, _ in files:
        with _about(table.source):
            own = narrow_tables(table, request, account)
            narrow += [with_statements(without_false_lengths(t, request), request) for t in own]
    narrow = note_percentages(narrow)
    file_lengths = _file_lengths(request, narrow, len(files))
    for (table, where), length in zip(files, file_lengths, strict=True):
        with _about(table.source):
            own = [each for each in narrow if each.source == table.source]
            for each in selected(own, where, request, account):
                part = assign(_with_length(each, length) if length else each, request, account)
                unused_columns.check_unused_columns(part, account)
                misleading_names.check_names(part, request, account)
                if request.lengths is not None and not (length or part.axis.role in NUMBERED):
                    raise InputError(
                        f"has its lengths in {part.axis.label}, so --lengths does not apply; leave "
                        "that out, or name the rounds' column with --columns transmission="
                    )
                parts.append(part)
    return parts


def _file_lengths(request: Request, tables: list[Table], count: int) -> list[float | None]:
    """The length of each file, where `lengths` are not those of numbered transmissions."""
    if request.lengths is None or any(each.holding(*NUMBERED) for each in tables):
        return [None] * count
    if count == 1 and len(request.lengths) > 1:
        return [None]
    if len(request.lengths) != count:
        raise InputError(f"--lengths gives {len(request.lengths)} lengths for {count} files")
    return list(request.lengths)


def _with_length(table: Table, length: float) -> Table:
    given = Column.stated("--lengths", "length", length, table.columns[0])
    for column in table.holding("length"):
        is_simulated = column.varies and column.says(patterns.SIMULATED)
        if column.number and not is_simulated and (column.distinct != length).any():
            raise InputError(
                f"{column.label} is {column.distinct[0]:g}, but --lengths gives {length:g}"
            )
    return replace(table, columns=[*table.columns, replace(given, chosen=True)])

"""The conditions of each row: those that titles or flags state, and the rows at the user's k."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from harq_models.common import InputError
from harq_models.reading import patterns
from harq_models.reading.names import BITS_SENT, Statement, in_title, k_beside_n
from harq_models.reading.roles import FAILURE, NUMBERED, PAYLOAD, SNRS, SUCCESS
from harq_models.reading.selection import keep, matching
from harq_models.reading.table import Column, Table, values_of

from .assignment import repeated_rounds
from .request import CurveContext

_MOST_NOTES = 5000

#: Statements, by the first row for which they hold.
ByRow = dict[int, list[Statement]]
ByRole = dict[str | None, ByRow]


def with_statements(table: Table, context: CurveContext) -> Table:
    """The table with a column for each value that only its name, titles or comments state.

    A statement holds for the rows below it, up to the next.
    """
    present = {column.role for column in table if not column.guessed} | context.ignored
    if table.holding(*SNRS):
        present.update(SNRS)
    stated = {role: by_row for role, by_row in _statements(table).items() if role not in present}
    stated["k"] = sizes = {} if "k" in present else _message_sizes(table, stated, context)
    if context.takes_one_waterfall and "length" not in present:
        stated["length"] = _code_lengths(table, stated.get("length", {}), sizes)
    added = [_stated_column(role, by_row, table.columns[0]) for role, by_row in stated.items()]
    return replace(table, columns=[*table, *filter(None, added)])


def _statements(table: Table) -> ByRole:
    """By role. The file's name comes last, and counts only where the text is silent."""
    found: ByRole = defaultdict(lambda: defaultdict(list))
    for line, note in sorted(table.notes[:_MOST_NOTES], key=lambda note: note.line < 0):
        row = int(np.searchsorted(table.columns[0].lines, line, side="right"))
        settled = set(found) if line < 0 else set()
        for each in in_title(note):
            if each.role not in settled:
                found[each.role][row].append(each)
    return found


def _message_sizes(table: Table, stated: ByRole, context: CurveContext) -> ByRow:
    """A header may give k with and without a CRC. The user's comes first, and then the code's."""
    sizes: ByRow = defaultdict(list)
    for role in "k", PAYLOAD:
        for row, found in stated.get(role, {}).items():
            sizes[row] += found
    if not sizes and context.takes_one_waterfall:
        return {0: [each for _, note in table.notes for each in k_beside_n(note)]}
    return {row: sorted(found, key=lambda k: k.value != context.k) for row, found in sizes.items()}


def _code_lengths(table: Table, lengths: ByRow, sizes: ByRow) -> ByRow:
    """What is sent comes first. A pair in brackets comes last, as it may be two generators."""
    if sent := [each for _, note in table.notes for each in in_title(note, BITS_SENT)]:
        return {0: sent}
    k = max((each.value for found in sizes.values() for each in found), default=0)
    return {
        row: [each for each in possible if not each.words.startswith("(")] or possible
        for row, found in lengths.items()
        if (possible := [each for each in found if each.value > k])
    }


def _stated_column(role: str | None, by_row: ByRow, like: Column) -> Column | None:
    # Any Eb/N0 is a reason for care, even one of several.
    is_clear = all(len({each.value for each in found}) == 1 for found in by_row.values())
    if not by_row.get(0) or not (is_clear or role in ("k", "ebn0")):
        return None
    starts = sorted(row for row in by_row if row < like.size)
    values = np.repeat([by_row[row][0].value for row in starts], np.diff([*starts, like.size]))
    return Column.stated(by_row[0][0].words, role, values, like)


def file_lengths(tables: list[Table], count: int, context: CurveContext) -> list[float | None]:
    """The length of each of `count` files, unless `lengths` are of numbered transmissions."""
    lengths = context.lengths
    if (
        lengths is None
        or (count == 1 and len(lengths) > 1)
        or any(table.holding(*NUMBERED) for table in tables)
    ):
        return [None] * count
    if len(lengths) != count:
        raise InputError(f"--lengths gives {len(lengths)} lengths for {count} files")
    return list(lengths)


def with_length(table: Table, length: float) -> Table:
    """The table with a column for the length that the user gave to its file."""
    given = Column.stated("--lengths", "length", length, table.columns[0])
    for column in table.holding("length"):
        is_simulated = column.varies and column.says(patterns.SIMULATED)
        if not (column.is_stated or is_simulated) and (column.distinct != length).any():
            raise InputError(
                f"{column.label} is {column.distinct[0]:g}, but --lengths gives {length:g}"
            )
    return replace(table, columns=[*table, replace(given, chosen=True)])


def selected(tables: list[Table], context: CurveContext) -> list[Table]:
    """The rows of one file that match `where`, the modulation, and k if it has several sizes."""
    tables = matching(tables, context)
    named = [c for table in tables for c in table if _names_modulations(c)]
    if context.modulation and len(named) == len(tables):
        tables = keep(tables, named, context.modulation, context)
    sizes = [column for table in tables for column in table.likeliest("k")[:1]]
    values = {size for column in sizes for size in column.distinct}
    if len(sizes) < len(tables) or len(values) < 2:
        return tables
    if context.k in values:
        return keep(tables, sizes, str(context.k), context)
    if repeated_rounds(tables[0]) and tables[0].holding(FAILURE, SUCCESS, "status", "failed"):
        return tables  # It may be a receiver's log, which `misreadings` will judge.
    raise InputError(
        f"has several message sizes in {sizes[0].label}; give -k as one of {values_of(*sizes)}"
    )


def _names_modulations(column: Column) -> bool:
    is_words = not column.has_numbers and column.role != "ignore"
    return is_words and column.variety > 1 and column.says(patterns.MODULATION)

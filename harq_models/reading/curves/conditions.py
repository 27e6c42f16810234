"""The conditions of each row: those that only titles state, and the rows at the user's k."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from harq_models.common import InputError
from harq_models.reading import patterns
from harq_models.reading.names import BITS_SENT, Statement, in_title, k_beside_n
from harq_models.reading.roles import FAILURE, PAYLOAD, SNRS, SUCCESS
from harq_models.reading.selection import keep, matching
from harq_models.reading.table import Column, Table, values_of

from . import assignment
from .request import CurveContext

_MOST_NOTES = 5000

#: Statements, by the first row for which they hold.
ByRow = dict[int, list[Statement]]


def with_statements(table: Table, context: CurveContext) -> Table:
    """The table with a column for each value that only its name, titles or comments state.

    A statement holds for the rows below it, up to the next.
    """
    present = {column.role for column in table if not column.guessed} | context.ignored
    if table.holding(*SNRS):
        present.update(SNRS)
    stated = {role: by_row for role, by_row in _statements(table).items() if role not in present}
    sizes = _message_sizes(table, stated, context) if "k" not in present else {}
    if sizes:
        stated["k"] = sizes
    if context.takes_one_waterfall and "length" not in present:
        stated["length"] = _code_lengths(table, stated.get("length", {}), sizes)
    added = [_stated_column(role, by_row, table.columns[0]) for role, by_row in stated.items()]
    return replace(table, columns=[*table.columns, *filter(None, added)])


def _statements(table: Table) -> dict[str | None, ByRow]:
    """By role. The file's name comes last, and counts only where the text is silent."""
    found: dict[str | None, ByRow] = defaultdict(lambda: defaultdict(list))
    for line, note in sorted(table.notes[:_MOST_NOTES], key=lambda note: note.line < 0):
        row = int(np.searchsorted(table.columns[0].lines, line, side="right"))
        settled = set(found) if line < 0 else set()
        for each in in_title(note):
            if each.role not in settled:
                found[each.role][row].append(each)
    return found


def _message_sizes(table: Table, stated: dict[str | None, ByRow], context: CurveContext) -> ByRow:
    """A header may give k with and without a CRC. The user's comes first, and then the code's."""
    sizes: ByRow = defaultdict(list)
    for role in "k", PAYLOAD:
        for row, found in stated.get(role, {}).items():
            sizes[row] += found
    if not sizes and context.takes_one_waterfall:
        pairs = [each for _, note in table.notes for each in k_beside_n(note)]
        return {0: pairs} if pairs else {}
    return {row: sorted(found, key=lambda k: k.value != context.k) for row, found in sizes.items()}


def _code_lengths(table: Table, lengths: ByRow, sizes: ByRow) -> ByRow:
    """What is sent comes first. A pair in brackets comes last, as it may be two generators."""
    if sent := [each for _, note in table.notes for each in in_title(note, BITS_SENT)]:
        return {0: sent}
    k = max((each.value for found in sizes.values() for each in found), default=0)
    possible = {row: [each for each in found if each.value > k] for row, found in lengths.items()}
    return {
        row: [each for each in found if not each.words.startswith("(")] or found
        for row, found in possible.items()
        if found
    }


def _stated_column(role: str | None, by_row: ByRow, like: Column) -> Column | None:
    # Any Eb/N0 is a reason for care, even one of several.
    is_clear = all(len({each.value for each in found}) == 1 for found in by_row.values())
    if 0 not in by_row or not (is_clear or role in ("k", "ebn0")):
        return None
    starts = sorted(row for row in by_row if row < like.size)
    values = np.array([by_row[row][0].value for row in starts])
    if len(starts) > 1:
        values = np.repeat(values, np.diff([*starts, like.size]))
    return Column.stated(by_row[0][0].words, role, values, like)


def selected(tables: list[Table], context: CurveContext) -> list[Table]:
    """The rows of one file that match `where`, the modulation, and k if it has several sizes."""
    tables = matching(tables, context)
    named = [c for table in tables for c in table if _names_modulations(c)]
    if context.modulation and len(named) == len(tables):
        tables = keep(tables, named, context.modulation, context)
    return _of_one_size(tables, context)


def _names_modulations(column: Column) -> bool:
    is_words = not column.has_numbers and column.role != "ignore"
    return is_words and column.variety > 1 and column.says(patterns.MODULATION)


def _of_one_size(tables: list[Table], context: CurveContext) -> list[Table]:
    sizes = [table.likeliest("k") for table in tables]
    columns = [found[0] for found in sizes if found]
    values = {size for column in columns for size in column.distinct}
    if len(columns) < len(tables) or len(values) < 2:
        return tables
    if context.k in values:
        return keep(tables, columns, str(context.k), context)
    if assignment.repeated_rounds(tables[0]) and tables[0].holding(
        FAILURE, SUCCESS, "status", "failed"
    ):
        return tables  # It may be a receiver's log, which `unused_columns` will judge.
    raise InputError(
        f"has several message sizes in {columns[0].label}; give -k as one of {values_of(*columns)}"
    )

"""The conditions under which each row was measured, and the rows that the user asks for."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from harq_models.common import InputError, Mask
from harq_models.tables.contents import numbers
from harq_models.tables.contents.columns import Column, Table, certain_first, few, listed
from harq_models.tables.meaning.assignment import repeated_rounds
from harq_models.tables.request import Account, Request
from harq_models.tables.vocabulary import patterns, statements
from harq_models.tables.vocabulary.names import role_of
from harq_models.tables.vocabulary.roles import FAILURE, PAYLOAD, SNRS, SUCCESS
from harq_models.tables.vocabulary.statements import Statement

_MOST_NOTES = 5000
#: A value matches a cell that is this near, since files keep as few as seven digits.
_SAME = 1e-6
_TRUTH = {"true": 1.0, "false": 0.0}

#: Statements, by the first row for which they hold.
ByRow = dict[int, list[Statement]]


def with_statements(table: Table, request: Request) -> Table:
    """The table with a column for each value that only its name, titles or comments state.

    A statement holds for the rows below it, up to the next.
    """
    present = {column.role for column in table.columns if not column.guessed}
    present |= set(SNRS) if table.holding(*SNRS) else set()
    present |= {role_of(key) for role, key in request.choices if role == "ignore"}
    stated = {role: by_row for role, by_row in _statements(table).items() if role not in present}
    sizes = _message_sizes(table, stated, request) if "k" not in present else {}
    stated |= {"k": sizes} if sizes else {}
    if request.takes_one_waterfall and "length" not in present:
        stated["length"] = _code_lengths(table, stated.get("length", {}), sizes)
    added = [_stated_column(role, by_row, table.columns[0]) for role, by_row in stated.items()]
    return replace(table, columns=[*table.columns, *filter(None, added)])


def _statements(table: Table) -> dict[str | None, ByRow]:
    """By role. The file's name comes last, and counts only where the text is silent."""
    found: dict[str | None, ByRow] = defaultdict(lambda: defaultdict(list))
    for line, note in sorted(table.notes[:_MOST_NOTES], key=lambda note: note[0] < 0):
        row = int(np.searchsorted(table.columns[0].lines, line, side="right"))
        settled = set(found) if line < 0 else set()
        for each in statements.in_title(note):
            if each.role not in settled:
                found[each.role][row].append(each)
    return found


def _message_sizes(table: Table, stated: dict[str | None, ByRow], request: Request) -> ByRow:
    """A header may give k with and without a CRC. The user's comes first, and then the code's."""
    sizes: ByRow = defaultdict(list)
    for role in "k", PAYLOAD:
        for row, found in stated.get(role, {}).items():
            sizes[row] += found
    if not sizes and request.takes_one_waterfall:
        pairs = [each for _, note in table.notes for each in statements.k_beside_n(note)]
        return {0: pairs} if pairs else {}
    return {row: sorted(found, key=lambda k: k.value != request.k) for row, found in sizes.items()}


def _code_lengths(table: Table, lengths: ByRow, sizes: ByRow) -> ByRow:
    """What is sent comes first. A pair in brackets comes last, as it may be two generators."""
    if sent := [each for _, note in table.notes for each in statements.rate_matched(note)]:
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
    starts = sorted(row for row in by_row if row < len(like.lines))
    values = np.array([by_row[row][0].value for row in starts])
    if len(starts) > 1:
        values = np.repeat(values, np.diff([*starts, len(like.lines)]))
    return Column.stated(by_row[0][0].words, role, values, like)


def selected(
    tables: list[Table], where: dict[str, str], request: Request, account: Account
) -> list[Table]:
    """The rows of one file that match `where`, the modulation, and k if it has several sizes."""
    tables = matching(tables, where, account)
    named = [c for table in tables for c in table.columns if _names_modulations(c)]
    if request.modulation and len(named) == len(tables):
        tables = _keep(tables, named, request.modulation, account)
    return _of_one_size(tables, request.k, account)


def matching(
    tables: list[Table], where: dict[str, str], account: Account, tolerance: float = _SAME
) -> list[Table]:
    """The rows that match `where`. The `tolerance` of a number is relative."""
    for name, value in where.items():
        columns = [_column(table, name) for table in tables]
        tables = _keep(tables, columns, value, account, tolerance)
    return tables


def _names_modulations(column: Column) -> bool:
    is_words = not len(column.distinct) and column.role != "ignore"
    return is_words and column.variety > 1 and column.says(patterns.MODULATION)


def _of_one_size(tables: list[Table], k: int | None, account: Account) -> list[Table]:
    sizes = [table.chosen("k") or certain_first(table.holding("k")) for table in tables]
    columns = [found[0] for found in sizes if found]
    values = {size for column in columns for size in column.distinct}
    if len(columns) < len(tables) or len(values) < 2:
        return tables
    if k in values:
        return _keep(tables, columns, str(k), account)
    if repeated_rounds(tables[0]) and tables[0].holding(FAILURE, SUCCESS, "status", "failed"):
        return tables  # It may be a receiver's log, which `unused_columns` will judge.
    raise InputError(
        f"has several message sizes in {columns[0].label}; give -k as one of {values_of(*columns)}"
    )


def values_of(*columns: Column) -> str:
    numeric = sorted({value for column in columns for value in column.distinct[:20]})
    words = [word[:30] for column in columns for word in column.cells.words[:20] if word]
    return few([*(f"{value:g}" for value in numeric), *words])


def _keep(
    tables: list[Table],
    columns: list[Column],
    value: str,
    account: Account,
    tolerance: float = _SAME,
) -> list[Table]:
    masks = [_matches(column, value, tolerance) for column in columns]
    if not any(mask.any() for mask in masks):
        raise InputError(
            f"has no row where {columns[0].label} is {value!r}; choose from {values_of(*columns)}"
        )
    name = columns[0].name if columns[0].number else columns[0].role
    account.step(f"rows where {name or columns[0].label} is {value}")
    return [table.rows(mask) for table, mask in zip(tables, masks, strict=True) if mask.any()]


def _column(table: Table, name: str) -> Column:
    own = [column for column in table.columns if column.number]
    for matches in (
        [column for column in own if column.name.casefold() == name],
        [column for column in own if str(column.number) == name],
        [column for column in own if _loosely(column.name) == _loosely(name)],
        [
            column
            for column in table.columns
            if column.role == role_of(name) in ("snr", "k", "length")
        ],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"has no single column {name!r} for --where; choose from {listed(own)}")


def _matches(column: Column, value: str, tolerance: float) -> Mask:
    number = _TRUTH.get(value.casefold(), numbers.parse(numbers.tidy(value)))
    exact = column.cells.reading(lambda text: text.casefold() == value.casefold().rstrip("."))
    exact |= np.isclose(column.values, number, rtol=tolerance, atol=0)
    if exact.any() or not np.isnan(number):
        return exact
    return column.cells.reading(lambda text: _loosely(text) == _loosely(value))


def _loosely(text: str) -> tuple[str, list[str]]:
    """The same for "16-QAM" and "qam16"."""
    return re.sub(r"[\W\d_]", "", text.casefold()), re.findall(r"\d+", text)

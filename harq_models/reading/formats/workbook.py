"""Excel workbooks. A sheet is laid out as a text file is, with titles above its header."""

import io
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal
from typing import Any

from harq_models.common import InputError
from harq_models.reading.cells import AMBIGUOUS
from harq_models.reading.context import Context, NoRowsError, check_size, parsing
from harq_models.reading.layout.sheet import read_sheet
from harq_models.reading.names import in_name, role_of
from harq_models.reading.roles import ROLES
from harq_models.reading.table import Note, Table, few

from .variables import as_text

#: This many rows of a sheet with no table are searched for settings.
_REMARKS = 100

_Sheet = list[list[str]]


def read_workbook(data: bytes, context: Context) -> list[Table]:
    """The sheet that `where` names, which is taken out of it, or else those that make one table."""
    sheets = _sheets(data)
    if (wanted := context.where.pop("sheet", None)) is not None:
        found = [name for name in sheets if name.strip().casefold() == wanted.casefold()]
        found += [name for i, name in enumerate(sheets, 1) if str(i) == wanted]
        if not found:
            raise InputError(f"has no sheet {wanted!r}; choose from {few(sheets)}")
        sheets = {found[0]: sheets[found[0]]}
    tables = _tables(sheets, context)
    if len(tables) > 1 and not _is_series(tables):
        raise InputError(
            f"has tables in the sheets {few(tables)}; "
            f'choose one, as in {context.where_flag} "sheet={next(iter(tables))}"'
        )
    # A sheet of settings or remarks speaks for the whole workbook, as the file's name does.
    others = (row for name, rows in sheets.items() if name not in tables for row in rows[:_REMARKS])
    remarks = [Note(-1, " ".join(filter(None, row))) for row in others if any(row)]
    if len(tables) == 1:
        context.step(f"sheet {few(tables)}")
    return [
        replace(
            table,
            notes=[Note(0, name), *table.notes, *remarks],
            source=f", sheet {name}" if len(tables) > 1 else "",
        )
        for name, table in tables.items()
    ]


def _tables(sheets: dict[str, _Sheet], context: Context) -> dict[str, Table]:
    """The sheets that hold a table, and of those the ones with known names, if any has."""
    tables = {}
    faults = []
    for name, rows in sheets.items():
        try:
            tables[name] = _table(rows, context)
        except InputError as error:
            # A sheet of prose is passed over, but a table with a fault in it may be the one meant.
            if not isinstance(error, NoRowsError) or len(sheets) == 1:
                faults.append(context.worded(f"sheet {name}", error))
    named = {
        name: table
        for name, table in tables.items()
        if any(role_of(column.name) in ROLES for column in table)
    }
    if faults and not named:
        raise InputError(faults[0])
    if not tables:
        raise InputError(f"has no rows of numbers in any of its sheets, {few(sheets)}")
    for fault in faults:
        context.guess(f"passed over {fault}")
    return named or tables


def _is_series(names: Collection[str]) -> bool:
    """Whether the names differ only in a length, a rate or an SNR, as "N=100" and "N=120" do."""
    stated, stems = zip(*map(in_name, names), strict=True)
    statements = [found[0] for found in stated if len(found) == 1]
    is_known = {each.role for each in statements} in ({"length"}, {"rate"}, {"snr"})
    values = {each.value for each in statements}
    return is_known and len(set(stems)) == 1 and len(values) == len(names)


def _table(rows: _Sheet, context: Context) -> Table:
    filled = {i for row in rows for i, cell in enumerate(row) if cell}
    start, stop = min(filled, default=0), max(filled, default=0) + 1
    lines = ["\t".join((row + [""] * stop)[start:stop]) if any(row) else "" for row in rows]
    # One column may be a CSV file that Excel did not split.
    return read_sheet("\n".join(lines), context, "\t" if len(filled) > 1 else None)


def _sheets(data: bytes) -> dict[str, _Sheet]:
    from openpyxl import load_workbook  # type: ignore[import-untyped, unused-ignore]

    sheets: dict[str, _Sheet] = {}
    with parsing("is an Excel workbook that cannot be read ({})"):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # What a file declares is often far off.
            rows = sheets.setdefault(sheet.title, [])
            width = 1
            for row in sheet.iter_rows():
                rows.append(list(map(_text, row)))
                width = max(width, len(row))
                check_size(len(rows) * width)
        book.close()
    return sheets


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):  # A truth value is no number.
        return as_text(value)
    if "%" in cell.number_format and '"%"' not in cell.number_format:
        return f"{_unambiguous(format(Decimal(repr(value)).scaleb(2), 'f'))}%"
    return _unambiguous(repr(value))


def _unambiguous(number: str) -> str:
    """In text 1.024 may be a thousand, but 1.0240 may not."""
    return number + "0" if AMBIGUOUS.fullmatch(number) else number

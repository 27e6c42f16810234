"""The columns and the rows that the user asks for, with `--columns` and `--where`."""

import re
from collections.abc import Callable

import numpy as np

from harq_models.common import InputError, Mask

from .cells import parse, tidy
from .context import Context
from .names import role_of
from .table import Column, Columns, Table, listed, values_of

_TRUTH = {"true": 1.0, "false": 0.0}

#: The columns that a role and its key stand for, or None if the key picks no single column.
Meant = Callable[[str, str, Columns, Context], Columns | None]


def chosen_roles(columns: Columns, context: Context, meant: Meant) -> dict[int, str]:
    """The role that the user gave to each column's number."""
    chosen: dict[int, str] = {}
    for role, key in context.choices:
        if (found := meant(role, key, columns, context)) is None:
            raise InputError(
                f"has no single column {key!r} for {context.columns_flag}; "
                f"choose from {listed(columns)}"
            )
        for column in found:
            if chosen.setdefault(column.number, role) != role:
                raise InputError(
                    f"{context.columns_flag} gives {column.label} two roles; give it one"
                )
    return chosen


def find(columns: Columns, key: str) -> Columns:
    """The column with this name or number, or those that match it, with * for any text."""
    key = key.casefold()
    if named := [column for column in columns if column.name.casefold() == key]:
        return named if len(named) == 1 else []
    if "*" in key:
        pattern = re.compile(".*".join(map(re.escape, key.split("*"))))
        return [column for column in columns if pattern.fullmatch(column.name.casefold())]
    return [column for column in columns if str(column.number) == key]


def matching(tables: list[Table], context: Context) -> list[Table]:
    """The rows that match `where`, in the tables of one file."""
    for name, value in tables[0].where.items():
        tables = keep(tables, [_column(table, name, context) for table in tables], value, context)
    return tables


def keep(tables: list[Table], columns: Columns, value: str, context: Context) -> list[Table]:
    """The rows of each table in which its one of the `columns` has this value."""
    kept = [
        table.rows(mask)
        for table, column in zip(tables, columns, strict=True)
        if (mask := _matches(column, value, context.tolerance)).any()
    ]
    if not kept:
        raise InputError(
            f"has no row where {columns[0].label} is {value!r}; choose from {values_of(*columns)}"
        )
    name = columns[0].name if columns[0].number else columns[0].role
    context.step(f"rows where {name or columns[0].label} is {value}")
    return kept


def _column(table: Table, name: str, context: Context) -> Column:
    own = table.written
    for matches in (
        [column for column in own if column.name.casefold() == name],
        [column for column in own if str(column.number) == name],
        [column for column in own if _loosely(column.name) == _loosely(name)],
        [column for column in table if column.role == role_of(name) in ("snr", "k", "length")],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(
        f"has no single column {name!r} for {context.where_flag}; choose from {listed(own)}"
    )


def _matches(column: Column, value: str, tolerance: float) -> Mask:
    number = _TRUTH.get(value.casefold(), parse(tidy(value)))
    exact = column.cells.reading(lambda text: text.casefold() == value.casefold().rstrip("."))
    exact |= np.isclose(column.values, number, rtol=tolerance, atol=0)
    if exact.any() or not np.isnan(number):
        return exact
    return column.cells.reading(lambda text: _loosely(text) == _loosely(value))


def _loosely(text: str) -> tuple[str, list[str]]:
    """The same for "16-QAM" and "qam16"."""
    return re.sub(r"[\W\d_]", "", text.casefold()), re.findall(r"\d+", text)

"""A sweep's rows, in whatever form they come back, and what was swept and optimised in them."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from harq_models.common import InputError, Record
from harq_models.model import FIGURES, OBJECTIVES
from harq_models.model.functions import name_of
from harq_models.settings.names import BASELINES, QUANTITIES, TIMES

#: Rows that all have the same columns, with Python's own values.
PlainRows: TypeAlias = list[Record]
#: Rows as `sweep` returns them or `csv.DictReader` reads them, or a pandas DataFrame.
Rows: TypeAlias = Iterable[Mapping[str, Any]] | Any

_FIGURES = {*FIGURES, "value", "bound", "m"}
_RESULTS = {*_FIGURES, *BASELINES, "status", "lengths", "increments", "reason"}
_RESULTS |= {f"{name}_{end}" for name in {*_FIGURES, *TIMES} for end in ("low", "high", "seconds")}
_INPUTS = QUANTITIES.keys() - _RESULTS
#: What pandas calls the row numbers, once they have been through a file or `reset_index`.
_ROW_NUMBERS = {"", "index", "Unnamed: 0"}
_WORDS = {"": None, "True": True, "False": False}


def plain_rows(rows: Rows) -> PlainRows:
    """The rows with Python's own values in every column, and None where one is missing."""
    if hasattr(rows, "reset_index") and hasattr(rows, "columns"):
        frame: Any = rows
        rows = frame.reset_index(drop=not any(frame.index.names)).to_dict("records")
    elif isinstance(rows, Mapping) and "rows" in rows:
        rows = rows["rows"]
    listed = list(rows) if isinstance(rows, Iterable) else [rows]
    if not listed:
        raise InputError("there are no rows to plot")
    if not all(isinstance(row, Mapping) for row in listed):
        raise InputError(f"give the rows that sweep returns, or a DataFrame; got {rows!r:.60}")
    names = dict.fromkeys(name for row in listed for name in row)
    return [{str(name): _plain(row.get(name)) for name in names} for row in listed]


def _plain(value: Any) -> Any:
    if callable(value):
        return name_of(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return _WORDS.get(value, value)
    if is_number(value):
        number = float(value)
        return None if math.isnan(number) else int(number) if number.is_integer() else number
    if type(value).__name__ == "NAType":  # pandas' own missing value
        return None
    return value if value is None or isinstance(value, bool) else str(value)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def distinct(rows: PlainRows, *names: str) -> int:
    """The number of different combinations that these columns hold."""
    return len({tuple(row[name] for name in names) for row in rows})


def swept_names(rows: PlainRows) -> list[str]:
    """The columns that say which point a row is, with the one for the x axis first."""
    columns = [name for name in rows[0] if name not in _ROW_NUMBERS]
    leading = columns[: next((i for i, name in enumerate(columns) if name in _RESULTS), None)]
    names = [name for name in columns if name in _INPUTS] or leading.copy()
    # A parameter of a user's curve, or a column that they added, counts if it tells rows apart.
    for name in columns:
        if name not in _RESULTS and distinct(rows, *names, name) > distinct(rows, *names):
            names.append(name)
    if set(names) <= set(leading):
        names.sort(key=columns.index)
    else:
        # The columns have been reordered, so their order says nothing.
        names.sort(key=lambda name: -distinct(rows, name))
    return [name for name in names if distinct(rows, name) > 1] or names


def optimised_figure(rows: PlainRows, objective: str) -> str:
    """The figure that the column `value` holds, or "value" if that differs from row to row."""
    found = set()
    for row in rows:
        if row.get("objective") in OBJECTIVES:
            found.add(OBJECTIVES[row["objective"]].field)
        elif row.get("value") is not None:
            fields = (each.field for each in OBJECTIVES.values())
            found |= {name for name in fields if name and row.get(name) == row["value"]}
    if len(found) > 1:
        return "value"
    # An age beside a value that matches no figure shows an objective of the user's own.
    if not found and objective in OBJECTIVES and not any(row.get("age") for row in rows):
        found.add(OBJECTIVES[objective].field)
    return next(iter(found), None) or "value"

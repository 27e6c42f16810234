"""From nested dicts, lists and arrays to a table: values, vectors and matrices lined up in rows."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harq_models.common import InputError
from harq_models.reading.cells import Cells, PackedTexts, decimal_marks, factorise, is_number, tidy
from harq_models.reading.context import Context, NoRowsError, check_size
from harq_models.reading.names import role_of
from harq_models.reading.roles import AXES, CONDITIONS, OTHER, RESULTS
from harq_models.reading.table import Column, Table, few

#: The names that NumPy and pandas give to what has none.
_NO_NAME = re.compile(r"arr_\d+|f\d+|\d| ")
_MOST_COLUMNS = 1000
Array = NDArray[Any]
Variables = dict[str, Array]
_Shape = tuple[int, ...]


def table_of(data: Any, context: Context) -> Table:
    """The table with a row for each element of the results. `rows` is taken out of `where`."""
    variables = {name: array for name, array in _variables_of(data).items() if array.size}
    _check_count(len(variables), context)
    if not any(array.ndim for array in variables.values()):
        raise NoRowsError
    chosen = {
        key.casefold(): role for role, key in context.choices if role in context.aligning_roles
    }
    roles = {name: chosen.get(name.casefold()) or role_of(name) for name in variables}

    def importance(name: str) -> tuple[bool, bool, bool, int]:
        is_result = roles[name] in (*RESULTS, "samples")
        array = variables[name]
        return array.ndim > 0, is_result and name.casefold() in chosen, is_result, array.size

    main = max(variables, key=importance)
    shape = variables[main].shape
    # Only a vector that is as long as some side of the results can label that side.
    vectors = {
        name: array
        for name, array in variables.items()
        if array.ndim == 1 and len(array) in shape and roles[name] not in (OTHER, "ignore")
    }
    has_axes = any(roles[name] in AXES | CONDITIONS for name in vectors)
    if len(shape) == 2 and not has_axes:
        return _matrix_table(variables, main, context)
    if len(shape) > 1:
        variables |= _spread(main, shape, vectors, context)
    return _table(_aligned(variables, main, roles, context), shape, context)


def _aligned(
    variables: Variables, main: str, roles: dict[str, str | None], context: Context
) -> list[tuple[str, Array]]:
    """The variables that have one value, or one for each result."""
    shape = variables[main].shape
    aligned = []
    for name, array in variables.items():
        if array.shape in (shape, ()):
            aligned.append((name, array))
        elif roles[name] in AXES | CONDITIONS:
            raise InputError(
                f"{name} has {_size(array.shape)} values, but {main} has {_size(shape)}; make "
                f"them match, or if it is no part of the table give "
                f"{context.columns_flag} ignore={name}"
            )
        elif roles[name] == "ignore":
            aligned.append((name, np.array(np.nan)))
        else:
            context.step(f"{name} is left out, as its size is not that of {main}")
    return aligned


def _spread(main: str, shape: _Shape, vectors: Variables, context: Context) -> Variables:
    """Each vector, repeated along all the dimensions of the results but its own."""
    found = {name: shape.index(len(vectors[name])) for name in vectors}
    if unsure := [name for name in vectors if shape.count(len(vectors[name])) > 1]:
        down = context.where.pop("rows", "").casefold()
        if len(shape) > 2 or down not in map(str.casefold, unsure):
            raise InputError(
                f"{main} is {_size(shape)}, so {few(unsure)} could run either way; say which "
                f"runs down its rows, as in {context.where_flag} rows={unsure[0]}"
            )
        found |= {name: int(name.casefold() != down) for name in unsure}
    unlabelled = set(range(len(shape))) - set(found.values())
    if found and len(unlabelled) == 1 and context.lengths is not None:
        # The side of the matrix that no vector labels has one place for each of --lengths.
        found["transmission"] = side = unlabelled.pop()
        vectors = vectors | {"transmission": np.arange(1, shape[side] + 1)}
    return {
        name: np.broadcast_to(vectors[name].reshape(-1, *[1] * (len(shape) - 1 - side)), shape)
        for name, side in found.items()
    }


def _matrix_table(variables: Variables, main: str, context: Context) -> Table:
    """A matrix with nothing to label it is a table with no header, which is longer than wide."""
    if others := [name for name, array in variables.items() if array.ndim and name != main]:
        raise InputError(
            f"has no clear table among {few([main, *others])}; save one matrix, or vectors with "
            f"names such as {context.example_names}"
        )
    matrix = variables[main]
    if matrix.shape[0] < matrix.shape[1]:
        matrix = matrix.T
        context.step("the matrix's rows as columns")
    names = [""] * matrix.shape[1]
    if all(isinstance(cell, str) and not is_number(cell) for cell in matrix[0]):
        names, matrix = list(matrix[0]), matrix[1:]
    singles = [(name, array) for name, array in variables.items() if not array.ndim]
    return _table([*zip(names, matrix.T, strict=True), *singles], matrix.shape[:1], context)


def _table(arrays: list[tuple[str, Array]], shape: _Shape, context: Context) -> Table:
    _check_count(len(arrays), context)
    count = math.prod(shape)
    check_size(count * sum(array.ndim > 0 for _, array in arrays))
    lines = np.arange(1, count + 1, dtype=np.int32)
    columns = []
    for number, (name, array) in enumerate(arrays, 1):
        if array.dtype.kind in "biuf":
            cells = Cells.of_numbers(np.broadcast_to(array.astype(float), shape).reshape(-1))
        else:
            distinct, places = factorise(list(map(as_text, array.ravel().tolist())))
            texts = PackedTexts.of(map(tidy, distinct))
            cells = Cells.of_texts(
                texts, np.broadcast_to(places, count), decimal_marks(texts) or {"."}
            )
        name = "" if _NO_NAME.fullmatch(name) else name.strip()
        around = "row ", f" of {name or f'column {number}'}"
        columns.append(Column(name, number, cells, lines, around))
    return Table(columns)


def _check_count(count: int, context: Context) -> None:
    if count > _MOST_COLUMNS:
        raise InputError(f"has {count:,} variables; save only those of the {context.subject}")


def as_text(cell: object) -> str:
    """Any value as the text of one cell, on one line."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    return "" if cell is None else " ".join(str(cell).split())


def _size(shape: _Shape) -> str:
    return " by ".join(map(str, shape))


def _variables_of(data: Any, name: str = "") -> Variables:
    """Each array or single value in `data`, by the name nearest to it."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {field: data[field] for field in data.dtype.names}
    if isinstance(data, Mapping):
        is_by_number = len(data) > 1 and all(is_number(str(key)) for key in list(data)[:2])
        if is_by_number and all(map(np.isscalar, data.values())):  # as in {100: 0.72, 120: 0.26}
            return {"": _array(list(data)), name or " ": _array(list(data.values()))}
        if is_by_number and all(isinstance(part, Mapping) for part in data.values()):
            return _joined([{"": key, **part} for key, part in data.items()])
        return _merged({str(key): _variables_of(part, str(key)) for key, part in data.items()})
    if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
        return _joined(data)
    return {name: np.squeeze(_array(data))}


def _array(data: Any) -> Array:
    """Numbers where all of them are, and else objects, so that one long text widens no cell."""
    try:
        array = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
    except ValueError:
        raise InputError("has lists of uneven lists; save the table as CSV") from None
    if array.dtype == object and set(map(type, array.flat)) <= {int, float, bool, type(None)}:
        with suppress(OverflowError):
            return array.astype(float)
    return array


def _merged(parts: dict[str, Variables]) -> Variables:
    """A name that several parts share gets the part's name before it."""
    uses = Counter(name for part in parts.values() for name in part)
    return {
        f"{key} {name}" if uses[name] > 1 and name != key else name: array
        for key, part in parts.items()
        for name, array in part.items()
    }


def _joined(records: Any) -> Variables:
    """Records as columns. A record that holds lists is as many rows."""
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError("has a list that mixes records with other values; keep the records")
    names = dict.fromkeys(name for record in records for name in record)
    check_size(len(names) * len(records))
    columns = {str(name): [record.get(name) for record in records] for name in names}
    if not any({list, dict, np.ndarray} & set(map(type, cells)) for cells in columns.values()):
        return {name: _array(cells) for name, cells in columns.items()}
    rows = []
    for number, record in enumerate(records, 1):
        variables = _variables_of(record)
        if len({array.shape for array in variables.values() if array.ndim}) > 1:
            raise InputError(f"has lists of different lengths in record {number}; correct them")
        cells = (array.ravel().tolist() for array in np.broadcast_arrays(*variables.values()))
        rows += [dict(zip(variables, row, strict=True)) for row in zip(*cells, strict=True)]
    if any(isinstance(cell, list | dict | np.ndarray) for row in rows for cell in row.values()):
        raise InputError("has lists of uneven lists in its records; save the table as CSV")
    return _joined(rows)

"""From named arrays to a table: single values, vectors and matrices lined up in rows."""

import re

import numpy as np

from harq_models.common import InputError
from harq_models.tables.containers import text
from harq_models.tables.containers.variables import Array, Variables
from harq_models.tables.contents import numbers
from harq_models.tables.contents.cells import Cells, factorise
from harq_models.tables.contents.columns import Column, Table, few
from harq_models.tables.request import Account, Request
from harq_models.tables.vocabulary.names import role_of
from harq_models.tables.vocabulary.roles import AXES, CONDITIONS, OTHER, RESULTS

#: The names that NumPy and pandas give to what has none.
_NO_NAME = re.compile(r"arr_\d+|f\d+|\d| ")
_MOST_COLUMNS = 1000


def table_of(
    variables: Variables, request: Request, where: dict[str, str], account: Account
) -> Table:
    """The table with a row for each element of the results. `rows` is taken out of `where`."""
    variables = {name: array for name, array in variables.items() if array.size}
    _check_count(len(variables))
    if not any(array.ndim for array in variables.values()):
        raise InputError("has no rows of numbers; it needs lengths and their error rates")
    chosen = {key.casefold(): role for role, key in request.choices}
    roles = {name: chosen.get(name.casefold()) or role_of(name) for name in variables}

    def importance(name: str) -> tuple[bool, bool, bool, int]:
        is_result = roles[name] in (*RESULTS, "samples")
        array = variables[name]
        return array.ndim > 0, is_result and name.casefold() in chosen, is_result, array.size

    main = max(variables, key=importance)
    shape = variables[main].shape
    vectors = {name: array for name, array in variables.items() if array.ndim == 1}
    has_axes = any(len(v) in shape and roles[n] in AXES | CONDITIONS for n, v in vectors.items())
    if len(shape) == 2 and not has_axes:
        return _matrix_table(variables, main, account)
    if len(shape) > 1:
        across = _dimensions(main, shape, vectors, roles, where)
        variables |= _along(across, variables, shape, request)
    return _table(_aligned(variables, main, roles, account), shape)


def _along(
    across: dict[str, int], variables: Variables, shape: tuple[int, ...], request: Request
) -> Variables:
    """Each vector, repeated along all the dimensions of the results but its own."""
    vectors = {name: (variables[name], dimension) for name, dimension in across.items()}
    unlabelled = [i for i in range(len(shape)) if i not in across.values()]
    if across and len(unlabelled) == 1 and request.lengths is not None:
        # The side of the matrix that no vector labels has one place for each of --lengths.
        vectors["transmission"] = np.arange(1, shape[unlabelled[0]] + 1), unlabelled[0]
    return {
        name: np.broadcast_to(vector.reshape(-1, *[1] * (len(shape) - 1 - dimension)), shape)
        for name, (vector, dimension) in vectors.items()
    }


def _aligned(
    variables: Variables, main: str, roles: dict[str, str | None], account: Account
) -> list[tuple[str, Array]]:
    """The variables that have one value, or one for each result."""
    shape, aligned = variables[main].shape, []
    for name, array in variables.items():
        if array.shape in (shape, ()):
            aligned.append((name, array))
        elif roles[name] in AXES | CONDITIONS:
            raise InputError(
                f"{name} has {_size(array.shape)} values, but {main} has {_size(shape)}; make "
                f"them match, or if it is no part of the table give --columns ignore={name}"
            )
        elif roles[name] == "ignore":
            aligned.append((name, np.array(np.nan)))
        else:
            account.step(f"{name} is left out, as its size is not that of {main}")
    return aligned


def _dimensions(
    main: str,
    shape: tuple[int, ...],
    vectors: Variables,
    roles: dict[str, str | None],
    where: dict[str, str],
) -> dict[str, int]:
    """The dimension of the results along which each vector runs."""
    fitting = [
        n for n, v in vectors.items() if len(v) in shape and roles[n] not in (OTHER, "ignore")
    ]
    found = {name: shape.index(len(vectors[name])) for name in fitting}
    if unsure := [name for name in fitting if shape.count(len(vectors[name])) > 1]:
        down = where.pop("rows", "").casefold()
        if len(shape) > 2 or down not in map(str.casefold, unsure):
            raise InputError(
                f"{main} is {_size(shape)}, so {few(unsure)} could run either way; say which "
                f"runs down its rows, as in --where rows={unsure[0]}"
            )
        found |= {name: int(name.casefold() != down) for name in unsure}
    return found


def _matrix_table(variables: Variables, main: str, account: Account) -> Table:
    """A matrix with nothing to label it is a table with no header, which is longer than wide."""
    if others := [name for name, array in variables.items() if array.ndim and name != main]:
        raise InputError(
            f"has no clear table among {few([main, *others])}; save one matrix, or vectors with "
            "names such as length, snr_db and bler"
        )
    matrix = variables[main]
    if matrix.shape[0] < matrix.shape[1]:
        matrix = matrix.T
        account.step("the matrix's rows as columns")
    names = [""] * matrix.shape[1]
    if all(isinstance(cell, str) and not numbers.is_number(cell) for cell in matrix[0]):
        names, matrix = list(matrix[0]), matrix[1:]
    singles = [(name, array) for name, array in variables.items() if not array.ndim]
    return _table([*zip(names, matrix.T, strict=True), *singles], matrix.shape[:1])


def _table(arrays: list[tuple[str, Array]], shape: tuple[int, ...]) -> Table:
    _check_count(len(arrays))
    count = int(np.prod(shape))
    text.check_size(count * sum(array.ndim > 0 for _, array in arrays))
    lines = np.arange(1, count + 1, dtype=np.int32)
    columns = []
    for number, (name, array) in enumerate(arrays, 1):
        if array.dtype.kind in "biuf":
            texts, codes, values = [""], np.array(0, np.int32), array.astype(float)
        else:
            distinct, places = factorise(list(map(_text, array.ravel().tolist())))
            texts = list(map(numbers.tidy, distinct))
            codes = places.reshape(array.shape)
            values = numbers.parse_all(texts, numbers.decimal_marks(texts) or {"."})[codes]
        name = "" if _NO_NAME.fullmatch(name) else name.strip()
        flat = [np.broadcast_to(each, shape).reshape(-1) for each in (values, codes)]
        around = "row ", f" of {name or f'column {number}'}"
        columns.append(Column(name, number, Cells(flat[0], texts, flat[1]), lines, around))
    return Table(columns)


def _check_count(count: int) -> None:
    if count > _MOST_COLUMNS:
        raise InputError(f"has {count:,} variables; save only those of the curve")


def _text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else " ".join(str(cell).split())


def _size(shape: tuple[int, ...]) -> str:
    return " by ".join(map(str, shape))

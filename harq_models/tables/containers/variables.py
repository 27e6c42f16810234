"""From nested dicts, lists and records to named arrays."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harq_models.common import InputError
from harq_models.tables.containers import text
from harq_models.tables.contents import numbers

Array = NDArray[Any]
Variables = dict[str, Array]


def variables_of(data: Any, name: str = "") -> Variables:
    """Each array or single value in `data`, by the name nearest to it."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {field: data[field] for field in data.dtype.names}
    if isinstance(data, Mapping):
        is_by_number = len(data) > 1 and all(numbers.is_number(str(key)) for key in list(data)[:2])
        if is_by_number and all(map(np.isscalar, data.values())):  # as in {100: 0.72, 120: 0.26}
            return {"": _array(list(data)), name or " ": _array(list(data.values()))}
        if is_by_number and all(isinstance(part, Mapping) for part in data.values()):
            return _joined([{"": key, **part} for key, part in data.items()])
        return _merged({str(key): variables_of(part, str(key)) for key, part in data.items()})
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
    text.check_size(len(names) * len(records))
    columns = {str(name): [record.get(name) for record in records] for name in names}
    if not any({list, dict, np.ndarray} & set(map(type, cells)) for cells in columns.values()):
        return {name: _array(cells) for name, cells in columns.items()}
    rows = []
    for number, record in enumerate(records, 1):
        variables = variables_of(record)
        if len({array.shape for array in variables.values() if array.ndim}) > 1:
            raise InputError(f"has lists of different lengths in record {number}; correct them")
        cells = (array.ravel().tolist() for array in np.broadcast_arrays(*variables.values()))
        rows += [dict(zip(variables, row, strict=True)) for row in zip(*cells, strict=True)]
    if any(isinstance(cell, list | dict | np.ndarray) for row in rows for cell in row.values()):
        raise InputError("has lists of uneven lists in its records; save the table as CSV")
    return _joined(rows)

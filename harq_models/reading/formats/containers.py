"""The arrays in JSON, in a program's DataFrames and dicts, and in the files of MATLAB and NumPy.

MATLAB's files are read up to version 7. Nothing is ever unpickled.
"""

import io
import json
import re
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from harq_models.common import InputError, Record
from harq_models.reading.cells import is_number
from harq_models.reading.context import Context, check_size, parsing
from harq_models.reading.names import role_of
from harq_models.reading.roles import AXES, CONDITIONS
from harq_models.reading.table import Table

from . import sionna, variables

#: A MATLAB file's header is this long, and this tag marks an element that is compressed.
_HEADER, _COMPRESSED = 128, 15
_MATRIX_HEADER = 20  # in version 4


def read_json(content: str, context: Context) -> Table:
    """One value, or else a record on each line."""
    with parsing("is not valid JSON ({})", "correct it"):
        try:
            data = json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            data = [json.loads(line) for line in content.split("\n") if line.strip()]
        return read_object(data, context)


def read_object(data: Any, context: Context) -> Table:
    # A DataFrame answers to the name of any of its columns, so the class is asked for a Series.
    if hasattr(type(data), "to_frame"):
        data = data.to_frame()
    if hasattr(data, "columns"):
        data = _columns(data)
    elif isinstance(data, Mapping):
        is_sionna = isinstance(data.get("category"), Mapping)
        data = sionna.waterfall_records(data, context) if is_sionna else _from_pandas_json(data)
    elif not isinstance(data, list | np.ndarray):
        raise InputError("is no table; give a path, a DataFrame or a dict of columns")
    return variables.table_of(data, context)


def _columns(frame: Any) -> Record:
    """A DataFrame's columns, and its index if that has a name."""
    for level, across in enumerate(getattr(frame.columns, "names", ())):
        if role_of(str(across)) in AXES | CONDITIONS:  # A pivot says what its columns are.
            labels = frame.columns.get_level_values(level)
            stated = {label: f"{across}={label}" for label in labels if is_number(str(label))}
            frame = frame.rename(columns=stated, level=level)
    if any(name is not None for name in getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index(allow_duplicates=True)
    columns = {}
    for key in frame.columns:
        name = " ".join(map(str, key)) if isinstance(key, tuple) else str(key)
        if name in columns:
            raise InputError("has two columns with one name; rename one")
        columns[name] = np.asarray(frame[key])
    return columns


def _from_pandas_json(data: Mapping[Any, Any]) -> Any:
    """pandas writes its names apart from its rows, or each column as a dict by row."""
    if isinstance(data.get("columns"), list) and isinstance(data.get("data"), list):
        return [dict(zip(data["columns"], row, strict=True)) for row in data["data"]]
    if "schema" in data and "data" in data:
        return data["data"]
    parts = list(data.values())
    if parts and all(isinstance(part, Mapping) for part in parts):
        rows = list(parts[0])
        if all(is_number(str(row)) for row in rows) and all(list(part) == rows for part in parts):
            columns = {name: list(part.values()) for name, part in data.items()}
            return columns | ({"": rows} if len(columns) == 1 else {})
    return data


def is_matlab(data: bytes) -> bool:
    """Version 4 has no signature. It starts with a matrix's type, its size and its name."""
    if data.startswith(b"MATLAB"):
        return True
    for order in "<>" if len(data) > _MATRIX_HEADER else "":
        kind, rows, columns, is_complex, size = struct.unpack_from(order + "5I", data)
        name = data[_MATRIX_HEADER : _MATRIX_HEADER + min(size, 256)]
        if kind < 2000 and is_complex < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", name):
            check_size(rows * columns)
            return True
    return False


def read_matlab(data: bytes, context: Context) -> Table:
    from scipy.io import loadmat

    with parsing("is a MATLAB file that cannot be read ({})"):
        if data.startswith(b"MATLAB"):
            _check_unpacked_size(data, context.most_bytes)
        loaded = loadmat(io.BytesIO(data), simplify_cells=True)
    if "__function_workspace__" in loaded:
        raise InputError(
            "holds a MATLAB object, such as a table or a string, which only MATLAB can read; "
            "save plain arrays, or use writetable"
        )
    return variables.table_of(
        {name: loaded[name] for name in loaded if not name.startswith("__")}, context
    )


def _check_unpacked_size(data: bytes, most: int) -> None:
    """SciPy unpacks without a limit, so the variables are measured first."""
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    start = _HEADER
    total = 0
    while start + 8 <= len(data):
        tag, size = struct.unpack_from(order + "II", data, start)
        element = data[start + 8 : start + 8 + size]
        if tag == _COMPRESSED:
            element = zlib.decompressobj().decompress(element, most + 1)
        total += len(element)
        check_size(total, most)
        start += 8 + size


def read_numpy(data: bytes, context: Context) -> Table:
    with parsing("is a NumPy file that cannot be read ({})"):
        try:
            loaded = np.load(io.BytesIO(data), allow_pickle=False)
            arrays = dict(loaded) if isinstance(loaded, Mapping) else loaded
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise InputError(
                "holds pickled Python objects, which could run code and are never loaded; save "
                "arrays of numbers, as in numpy.savez(name, column=values)"
            ) from None
    return variables.table_of(arrays, context)

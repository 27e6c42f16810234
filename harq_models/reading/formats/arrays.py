"""The files of MATLAB, up to version 7, and of NumPy. Nothing in them is ever unpickled."""

import io
import re
import struct
import zlib
from collections.abc import Mapping

import numpy as np

from harq_models.common import InputError
from harq_models.reading.context import Context, check_size, parsing
from harq_models.reading.table import Table

from . import variables

#: The format's header is this long, and this tag marks an element that is compressed.
_HEADER, _COMPRESSED = 128, 15
_MATRIX_HEADER = 20  # in version 4


def is_matlab(data: bytes) -> bool:
    """Version 4 has no signature. It starts with a matrix's type, its size and its name."""
    if data.startswith(b"MATLAB"):
        return True
    for order in "<>" if len(data) > _MATRIX_HEADER else "":
        kind, rows, columns, is_complex, size = struct.unpack_from(order + "5I", data)
        name = data[_MATRIX_HEADER : _MATRIX_HEADER + size]
        if kind < 2000 and is_complex < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", name):
            check_size(rows * columns)
            return True
    return False


def read_matlab(data: bytes, context: Context) -> Table:
    from scipy.io import loadmat

    with parsing("a MATLAB file"):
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
    start, total = _HEADER, 0
    while start + 8 <= len(data):
        tag, size = struct.unpack_from(order + "II", data, start)
        element = data[start + 8 : start + 8 + size]
        if tag == _COMPRESSED:
            element = zlib.decompressobj().decompress(element, most + 1)
        total += len(element)
        check_size(total, most)
        start += 8 + size


def read_numpy(data: bytes, context: Context) -> Table:
    with parsing("a NumPy file"):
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

"""From a file of any kind, told by its first bytes, or from data in memory, to a table."""

import copy
import io
import os
import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harq_models.basics.errors import InputError
from harq_models.reading.context import Context, check_size
from harq_models.reading.formats.arrays import is_matlab, read_matlab, read_numpy
from harq_models.reading.formats.records import is_series, read_json, read_object
from harq_models.reading.formats.text import decode, read_bytes
from harq_models.reading.formats.workbook import read_workbook
from harq_models.reading.layout.sheet import read_sheet
from harq_models.reading.table import Note, Table

_AS_CSV = "save the table as CSV"
#: What cannot be read, by its first bytes, and the way out.
_UNREADABLE = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file, which is HDF5; save it again with save(name, '-v7')",
    rb"\x89HDF": f"an HDF5 file; {_AS_CSV}",
    rb"# Created by Octave": "in Octave's own text format; save it again with save('-v7', name)",
    rb"\xd0\xcf\x11\xe0": f"an old (.xls) or locked Excel workbook; save a .xlsx, or {_AS_CSV}",
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code and is never loaded; {_AS_CSV}",
    rb"PAR1": f"a Parquet file; {_AS_CSV}, or in Python give its DataFrame",
    rb"ARROW1": f"an Arrow or Feather file; {_AS_CSV}, or in Python give its DataFrame",
    rb"SQLite format": f"an SQLite database; {_AS_CSV}",
    rb"RD[AX]\d\n|X\n\x00\x00": f"an R data file; {_AS_CSV}",
    rb"%PDF": f"a PDF document; {_AS_CSV}",
    rb"\x89PNG|\xff\xd8\xff": f"a picture; {_AS_CSV}",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x1f\x8b|(?s:.{257})ustar": "an archive; unpack it first",
}
#: What comes before JSON, which may be comments or a code fence.
_BEFORE_JSON = re.compile(r"""(\s*(//|```).*\n){0,20}\s*(?=\{\s*["}]|\[\s*[-\d\[{\]"])""")


def name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    return f"the {type(source).__name__}"


def load(source: Any, name: str, context: Context) -> list[Table]:
    """The source's table, or those of a workbook that has a sheet for each length or SNR."""
    # A format takes its own conditions, such as a sheet, out of `where`, for this source alone.
    context = copy.copy(context)
    context.where = dict(context.where)
    notes = []
    if isinstance(source, str | os.PathLike):
        tables = _from_bytes(read_bytes(Path(source), context.most_bytes), context)
        notes = [Note(-1, Path(source).stem)]
    elif (
        hasattr(source, "columns")
        or is_series(source)
        or isinstance(source, Mapping | list | np.ndarray)
    ):
        tables = [read_object(source, context)]
    else:
        raise InputError("is no table; give a path, a DataFrame or a dict of columns")
    return [
        replace(each, source=name + each.source, notes=notes + each.notes, where=context.where)
        for each in tables
    ]


def _from_bytes(data: bytes, context: Context) -> list[Table]:
    for magic, kind in _UNREADABLE.items():
        if re.match(magic, data):
            raise InputError(f"is {kind}")
    if is_matlab(data):
        return [read_matlab(data, context)]
    if data.startswith(b"\x93NUMPY"):
        return [read_numpy(data, context)]
    if data.startswith(b"PK\x03\x04"):
        members = _members(data, context.most_bytes)
        if "xl/workbook.xml" in members:
            return read_workbook(data, context)
        if members and all(name.endswith(".npy") for name in members):
            return [read_numpy(data, context)]
        raise InputError(
            "is a zip archive, or a spreadsheet that is damaged or not .xlsx; "
            f"unpack it, or {_AS_CSV}"
        )
    content = decode(data)
    if start := _BEFORE_JSON.match(content):
        content = content[start.end() :].rstrip().removesuffix("```")
        return [read_json(content, context)]
    return [read_sheet(content, context)]


def _members(data: bytes, most_bytes: int) -> list[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never yields more than the size that a member declares.
            check_size(sum(member.file_size for member in archive.infolist()), most_bytes)
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError):
        return []

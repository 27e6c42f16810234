"""From a file of any kind, or from data in memory, to a table.

`text` unpacks and decodes. `workbook` reads Excel, `arrays` the files of MATLAB and
NumPy, `records` JSON and DataFrames, and `sionna` the 5G tables. What is not a sheet becomes named
`variables`, which `alignment` lines up in rows.
"""

import io
import os
import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harq_models.common import InputError
from harq_models.tables.containers import arrays, records, text, workbook
from harq_models.tables.containers.alignment import table_of
from harq_models.tables.contents.columns import Table
from harq_models.tables.layout.sheet import Outline, read_sheet
from harq_models.tables.request import Account, Request

_AS_CSV = "save the table as CSV"
#: What cannot be read, by its first bytes, and the way out.
_UNREADABLE = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file, which is HDF5; save it again with save(name, '-v7')",
    rb"\x89HDF": f"an HDF5 file; {_AS_CSV}",
    rb"# Created by Octave": "in Octave's own text format; save it again with save('-v7', name)",
    rb"\xd0\xcf\x11\xe0": f"an old (.xls) or locked Excel workbook; save a .xlsx, or {_AS_CSV}",
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code and is never loaded; {_AS_CSV}",
    rb"PAR1": f"a Parquet file; {_AS_CSV}, or give read_curve the DataFrame",
    rb"ARROW1": f"an Arrow or Feather file; {_AS_CSV}, or give read_curve the DataFrame",
    rb"SQLite format": f"an SQLite database; {_AS_CSV}",
    rb"RD[AX]\d\n|X\n\x00\x00": f"an R data file; {_AS_CSV}",
    rb"%PDF": f"a PDF document; {_AS_CSV}",
    rb"\x89PNG|\xff\xd8\xff": f"a picture; {_AS_CSV}",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x1f\x8b|(?s:.{257})ustar": "an archive; unpack it first",
}
#: What comes before JSON, which may be comments or a code fence.
_BEFORE_JSON = re.compile(r"""(\s*(//|```).*\n){0,20}\s*(?=\{\s*["}]|\[\s*[-\d\[{\]"])""")


class Loaded(NamedTuple):
    table: Table
    #: Those of the request's `where` that are left for the rows.
    where: dict[str, str]


def name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    return f"the {type(source).__name__}"


def load(
    source: Any,
    name: str,
    request: Request,
    account: Account,
    *,
    most_bytes: int = text.MOST_BYTES,
    outline: Outline = list,
) -> list[Loaded]:
    """The source's table, or those of a workbook that has a sheet for each length or SNR."""
    where = dict(request.where)
    if isinstance(source, str | os.PathLike):
        data = text.read_bytes(Path(source), most_bytes)
        tables = _from_bytes(data, request, where, account, most_bytes, outline)
        tables = [replace(each, notes=[(-1, Path(source).stem), *each.notes]) for each in tables]
    elif (
        hasattr(source, "columns")
        or records.is_series(source)
        or isinstance(source, Mapping | list | np.ndarray)
    ):
        tables = [records.read_object(source, request, where, account)]
    else:
        raise InputError(
            "is no table; give a path, a list of paths, a DataFrame or a dict of columns"
        )
    return [Loaded(replace(each, source=name + each.source), where) for each in tables]


def _from_bytes(
    data: bytes,
    request: Request,
    where: dict[str, str],
    account: Account,
    most_bytes: int,
    outline: Outline,
) -> list[Table]:
    for magic, kind in _UNREADABLE.items():
        if re.match(magic, data):
            raise InputError(f"is {kind}")
    if arrays.is_matlab(data):
        return [table_of(arrays.read_matlab(data, most_bytes), request, where, account)]
    if data.startswith(b"\x93NUMPY"):
        return [table_of(arrays.read_npy(data), request, where, account)]
    if data.startswith(b"PK\x03\x04"):
        members = _members(data, most_bytes)
        if "xl/workbook.xml" in members:
            return workbook.read_workbook(data, where, account, outline)
        if members and all(name.endswith(".npy") for name in members):
            return [table_of(arrays.read_npz(data), request, where, account)]
        raise InputError(
            "is a zip archive, or a spreadsheet that is damaged or not .xlsx; "
            f"unpack it, or {_AS_CSV}"
        )
    content = text.decode(data)
    if start := _BEFORE_JSON.match(content):
        content = content[start.end() :].rstrip().removesuffix("```")
        return [records.read_json(content, request, where, account)]
    return [read_sheet(content, outline=outline)]


def _members(data: bytes, most_bytes: int) -> list[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never yields more than the size that a member declares.
            text.check_size(sum(member.file_size for member in archive.infolist()), most_bytes)
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError):
        return []

"""From a file of any kind, or from data in memory, to a table: its bytes, its kind and its text."""

import bz2
import copy
import gzip
import io
import lzma
import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from harq_models.common import InputError
from harq_models.reading.context import Context, check_size, parsing
from harq_models.reading.layout.sheet import read_sheet
from harq_models.reading.table import Note, Table

from . import containers, workbook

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
#: What comes before JSON, which may be comments or a code fence. A log's "[12.5] text" is no JSON.
_BEFORE_JSON = re.compile(
    r"""(\s*(//|```).*\n){0,20}\s*(?=\{\s*["}]|\[\s*[-\d\[{\]"])(?!\[[^\]\n]*\] +[\w\[])"""
)
_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
#: The byte-order mark.
_MARK = "\ufeff"
#: Marks that nobody sees, such as a byte-order mark in mid-file and a terminal's colours.
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060]|\x1b\\[[0-9;]*m")
#: Control characters that no text has. A stray NUL is no such proof.
_BINARY = re.compile("[\x01-\x06\x0e-\x19]")


def name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    return f"the {type(source).__name__}"


def load(source: Any, name: str, context: Context) -> list[Table]:
    """The source's table, or those of a workbook that has a sheet for each length or SNR."""
    # A format takes its own conditions, such as a sheet, out of `where`, for this source alone.
    context = copy.copy(context)
    context.where = dict(context.where)
    notes = []
    if isinstance(source, str | os.PathLike):
        tables = _from_bytes(_read_bytes(Path(source), context.most_bytes), context)
        notes = [Note(-1, Path(source).stem)]
    else:
        tables = [containers.read_object(source, context)]
    return [
        replace(each, source=name + each.source, notes=[*notes, *each.notes], where=context.where)
        for each in tables
    ]


def _from_bytes(data: bytes, context: Context) -> list[Table]:
    for magic, kind in _UNREADABLE.items():
        if re.match(magic, data):
            raise InputError(f"is {kind}")
    if containers.is_matlab(data):
        return [containers.read_matlab(data, context)]
    if data.startswith(b"\x93NUMPY"):
        return [containers.read_numpy(data, context)]
    if data.startswith(b"PK\x03\x04"):
        members = _members(data, context.most_bytes)
        if "xl/workbook.xml" in members:
            return workbook.read_workbook(data, context)
        if members and all(name.endswith(".npy") for name in members):
            return [containers.read_numpy(data, context)]
        raise InputError(
            "is a zip archive, or a spreadsheet that is damaged or not .xlsx; "
            f"unpack it, or {_AS_CSV}"
        )
    content = _decode(data)
    del data  # A long log needs the memory.
    if start := _BEFORE_JSON.match(content):
        content = content[start.end() :].rstrip().removesuffix("```")
        return [containers.read_json(content, context)]
    return [read_sheet(content, context)]


def _members(data: bytes, most_bytes: int) -> list[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never yields more than the size that a member declares.
            check_size(sum(member.file_size for member in archive.infolist()), most_bytes)
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError):
        return []


def _read_bytes(path: Path, most: int) -> bytes:
    """The file's content, unpacked if it is compressed."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}; check the path") from None
    check_size(len(data), most, when="")
    for magic, library in _COMPRESSED.items():
        if data.startswith(magic):
            with parsing("is compressed, and damaged ({})", "copy it again"):
                data = library.open(io.BytesIO(data)).read(most + 1)
            check_size(len(data), most)
            break
    return data


def _decode(data: bytes) -> str:
    """The text, with every kind of line ending as a line feed."""
    text = data.decode(_encoding(data), errors="replace")
    text = text.removeprefix(_MARK).replace("\x1a", "").rstrip("\0")
    if "\x1b" in text or not text.isascii():
        text = _INVISIBLE.sub("", text)
    if "\0" in text:
        if _BINARY.search(text):
            raise InputError("is not a text file; save the table as CSV")
        # A run of them is left where a program was stopped, and the text after it starts afresh.
        text = re.sub("\0{2,}", "\n", text).replace("\0", "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    # UTF-32 comes first, because its little-endian mark begins with UTF-16's.
    for encoding in "utf-32", "utf-16":
        for order in "le", "be":
            if data.startswith(_MARK.encode(f"{encoding}-{order}")):
                return encoding
    # Without a mark, UTF-16 shows in the zero byte of each digit.
    even, odd = data[:4096:2], data[1:4096:2]
    for encoding, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if 2 * (high.count(0) - low.count(0)) > len(high):
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Windows code pages all write numbers alike, so guessing wrongly garbles only a name.
        return "cp1252"
    return "utf-8"

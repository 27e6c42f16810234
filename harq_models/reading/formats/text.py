"""From a file to its bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harq_models.basics.errors import InputError
from harq_models.reading.context import check_size

_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
#: Marks that nobody sees, such as a byte-order mark in mid-file and a terminal's colours.
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060]|\x1b\\[[0-9;]*m")
#: Control characters that no text has. A stray NUL is no such proof.
_BINARY = re.compile("[\x01-\x06\x0e-\x19]")


def read_bytes(path: Path, most: int) -> bytes:
    """The file's content, unpacked if it is compressed."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}; check the path") from None
    check_size(len(data), most, when="")
    for magic, unpack in _COMPRESSED.items():
        if data.startswith(magic):
            try:
                with unpack(io.BytesIO(data)) as file:
                    data = file.read(most + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"is compressed, and damaged ({error}); copy it again") from None
            check_size(len(data), most)
            break
    return data


def decode(data: bytes) -> str:
    """The text, with every kind of line ending as a line feed."""
    text = _decode(data).removeprefix("\ufeff").replace("\x1a", "").rstrip("\0")
    if "\x1b" in text or not text.isascii():
        text = _INVISIBLE.sub("", text)
    if "\0" in text:
        if _BINARY.search(text):
            raise InputError("is not a text file; save the table as CSV")
        # A run of them is left where a program was stopped, and the text after it starts afresh.
        text = re.sub("\0{2,}", "\n", text).replace("\0", "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero byte of each digit.
    even, odd = data[:4096:2], data[1:4096:2]
    for encoding, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if 2 * (high.count(0) - low.count(0)) > len(high):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Windows code pages all write numbers alike, so guessing wrongly garbles only a name.
        return data.decode("cp1252", errors="replace")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Name the kind of file, since a parser may fail on damaged bytes with any exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and such, which go unread.
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"is {kind} that cannot be read ({str(error)[:120] or type(error).__name__}); "
            "save it again, or save the table as CSV"
        ) from None

"""Writing files: whole or not at all, and with users' text kept as text."""

import csv
import errno
import io
import json
import os
import shutil
import stat
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .errors import InputError

_MOST_BYTES = 256 << 20
#: A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def read_text(path: Path) -> str:
    """A file of settings. PowerShell saves a command's output as UTF-16, which this recognises."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path}: such a file may have up to {_MOST_BYTES >> 20} MiB")
    return data.decode(json.detect_encoding(data), errors="replace")


def check_destination(path: Path) -> None:
    """Fail before the work is done, if its result could not be saved."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"cannot write {path}: it is a folder; give a file's name")
    except (FileNotFoundError, NotADirectoryError):
        if not os.path.isdir(path.parent):
            raise InputError(
                f"cannot write {path}: there is no folder {path.parent}; create it first"
            ) from None
    except OSError as error:
        raise _cannot_write(path, error) from None


def check_not_an_input(output: str | Path, inputs: Iterable[str | Path]) -> None:
    """Fail if `output` is one of `inputs`, by any path, symbolic link or hard link."""
    for source in inputs:
        # A terminal can be both read and written, and loses nothing by it.
        if os.path.isfile(source) and is_same_file(output, source):
            raise InputError(
                f"cannot write {output}: that would replace the input {source}; "
                "give the output another name"
            )


def is_same_file(one: str | Path, other: str | Path) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot create the folder {path}: {error.strerror}; choose another"
        ) from None


def write(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that a failure leaves what was there. It keeps its mode."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a device must be written to, not replaced.
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise _cannot_write(path, error) from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            # Before the data goes in, so that a private file's content is never open to others.
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            file.write(data)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _cannot_write(path: Path, error: OSError) -> InputError:
    way_out = "give a shorter name" if error.errno == errno.ENAMETOOLONG else "choose another place"
    return InputError(f"cannot write {path}: {error.strerror}; {way_out}")


def to_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def to_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    return csv_line(names) + "".join(csv_line(row.get(name) for name in names) for row in rows)


def csv_line(values: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, values))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value

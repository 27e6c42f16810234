"""A table of lengths: a schedule for each range of reported SNR, and its file for firmware."""

import csv
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from harq_models.common import InputError, Record, checks, files
from harq_models.model import Problem
from harq_models.model.schedules import checked_lengths

#: What a table's file may give beside its rows. They are the same in every row.
SHARED = ("wait_threshold", "report_delay")


class Row(NamedTuple):
    #: The least reported SNR at which it is used. The first row is also used below its own.
    from_snr_db: float | None
    lengths: tuple[float, ...]


Rows: TypeAlias = tuple[Row, ...]


def row_of(from_snr_db: float | None, lengths: Iterable[float]) -> Row:
    return Row(from_snr_db, tuple(int(n) if n % 1 == 0 else float(n) for n in lengths))


def boundaries(table: Rows) -> list[float]:
    """The SNRs at which one row gives way to the next."""
    return [row.from_snr_db or 0 for row in table[1:]]


def checked_table(table: Any, problem: Problem | None = None, places: Iterable[str] = ()) -> Rows:
    """Pairs, or the rows of saved JSON. An error names the row's place."""
    if not isinstance(table, list | tuple) or not table:
        raise InputError(f"a table is a list of one row or more, got {table!r:.60}")
    rows: list[Row] = []
    places = iter(places)
    for number, given in enumerate(table, 1):
        place = next(places, f"row {number} of the table")
        try:
            rows.append(_checked_row(given, rows[-1] if rows else None, problem))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return tuple(rows)


def _checked_row(given: Any, before: Row | None, problem: Problem | None) -> Row:
    if isinstance(given, Mapping):
        given = given.get("from_snr_db"), given.get("lengths")
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"give an SNR and lengths, as in (-3, (480, 650)); got {given!r:.60}")
    snr_db = None
    lengths = checks.vector("lengths", given[1], least=1)
    if before or given[0] not in (None, -float("inf")):  # The first row needs no SNR.
        snr_db = checks.number("from_snr_db", given[0])
        if before and before.from_snr_db is not None and snr_db <= before.from_snr_db:
            raise InputError(
                f"the SNRs must rise from row to row, but {snr_db:g} follows {before.from_snr_db:g}"
            )
    if (lengths[1:] <= lengths[:-1]).any():
        raise InputError(f"lengths are cumulative, so they must increase; got {lengths.tolist()}")
    return row_of(snr_db, checked_lengths(problem, lengths) if problem else lengths)


def read_table(path: Path) -> Record:
    """The `table` in a CSV file or a saved replay, and what that gives of the `SHARED` settings."""
    text = files.read_text(path)
    if text.lstrip().startswith("{"):
        try:
            return saved_table(json.loads(text))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None
    lines = {
        f"{path}, line {number}": line.replace("\u2212", "-")
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip(" ,;\t") and not line.startswith(("#", "`"))
    }
    header = ""
    while lines and not re.search("from.snr", header):  # Any lines above it are titles.
        header = lines.pop(next(iter(lines))).lower()
    delimiter = max(",;\t", key=header.count)
    names = [name.strip('" ').replace(" ", "_") for name in header.split(delimiter)]
    if not {"from_snr_db", "lengths"} <= set(names) or not lines:
        raise InputError(
            f"{path}: a table has the columns from_snr_db and lengths, and a row for each range "
            "of SNR, as in -3,480 650 1200"
        )
    rows = []
    shared: Record = dict.fromkeys(SHARED)
    for place, line in lines.items():
        # Unquoted commas between the lengths put them in further cells.
        (cells,) = csv.DictReader([line], names, restkey="more", restval="", delimiter=delimiter)
        typed = " ".join([cells["lengths"], *cells.get("more", ())])
        lengths = re.findall(r"[^\s,;/()\[\]]+", typed)
        rows.append((_number(cells["from_snr_db"]), list(map(checks.unquoted, lengths))))
        for name in filter(cells.get, SHARED):
            time = checks.number(f"{place}: {name}", _number(cells[name]), least=0)
            if shared[name] not in (None, time):
                raise InputError(f"{place}: all rows share one {name}, and this one differs")
            shared[name] = time
    return shared | {"table": checked_table(rows, places=lines)}


def saved_table(record: Record) -> Record:
    """As `read_table`, from a result's JSON. One with a single schedule gives one row."""
    table = checked_table(record.get("table") or [(None, record.get("lengths"))])
    return {name: record.get(name) for name in SHARED} | {"table": table}


def _number(cell: str) -> Any:
    """A comma is a decimal mark, but one that may part thousands is left to be refused."""
    return checks.unquoted(re.sub(r",(?!\d{3}\b)", ".", cell)) if cell.strip() else None

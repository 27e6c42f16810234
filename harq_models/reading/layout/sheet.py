"""From text to a table: where its rows start and stop, and which way it runs."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from harq_models.common import InputError
from harq_models.reading import patterns
from harq_models.reading.cells import is_number, parse
from harq_models.reading.context import Context, NoRowsError, TooWideError
from harq_models.reading.names import role_of
from harq_models.reading.roles import ROLES, SNRS
from harq_models.reading.table import Columns, Note, Table

from . import brackets
from .body import Body
from .header import Header, find_header
from .splitting import DELIMITERS, Lines, Row, delimiter_of, is_skipped, numeric_columns, split

#: The layout is judged from this many rows, which are looked for among this many lines.
_SAMPLE, _HEAD = 400, 20_000
#: A table across the page has at most this many rows, or else names. It has more columns.
_ACROSS = 4
#: No table has a line this long, unless that line is all of it.
_LONGEST_LINE = 200_000
_MOST_COLUMNS = 5000
_TOO_WIDE = f"has more than {_MOST_COLUMNS:,} columns"
#: A quantity that is saved as one long row has no more than this many like it.
_MOST_LONG_ROWS = 12


def read_sheet(content: str, context: Context, delimiter: str | None = None) -> Table:
    """The layout is judged from the first lines, and the cells are then read as written."""
    if own := context.own_table(content):
        return own
    if len(content) > _LONGEST_LINE and "\n" not in content.strip():
        content = content.strip()  # One long row is read as a column.
        content = content.replace(delimiter_of([content[:_SAMPLE].rstrip(",;.eE+-")]), "\n")
    text = content.split("\n", _HEAD)[:_HEAD]
    lines = [i for i, line in enumerate(text) if not is_skipped(line)][:_SAMPLE]
    if max(map(len, text)) > _LONGEST_LINE:
        raise InputError(
            f"has a line of more than {_LONGEST_LINE:,} characters; save one row to a line"
        )
    _check_width([text[i] for i in lines])
    if brackets.table_of_lists(text[:_SAMPLE]) and (
        listed := brackets.table_of_lists(content.split("\n"))
    ):
        return listed
    outlined = context.outline(text[: max(lines, default=0) + 1])
    delimiter = delimiter or delimiter_of([outlined[i] for i in lines])
    rows = [split(text[i], delimiter) for i in lines]
    if len(lines) < _SAMPLE and (across := _across(text, rows, lines, delimiter)):
        return across
    if max(map(len, rows), default=0) > _MOST_COLUMNS:
        raise TooWideError(_TOO_WIDE)
    header = _header(outlined, lines, delimiter)
    return brackets.with_counts_apart(_down(content, text, header, delimiter))


def _check_width(lines: Lines) -> None:
    """Refuse a very wide table before the work of reading its cells."""
    wide = [
        line
        for line in lines
        if max(len(line.split()), *map(line.count, DELIMITERS[:-1])) > _MOST_COLUMNS
    ]
    has_header = len(wide) > 1 and len(re.findall(r"[^\W\d_eE]", wide[0])) > _MOST_COLUMNS
    if len(wide) > _MOST_LONG_ROWS or (has_header and "inf" not in wide[0]):
        raise TooWideError(_TOO_WIDE)


def _down(content: str, text: Lines, header: Header, delimiter: str) -> Table:
    """The usual table, with a row to a line below the header."""
    names, start = header
    titles = [Note(i, line) for i, line in enumerate(text[:start], 1) if line.strip()]
    first = sum(len(line) + 1 for line in text[:start])
    rows, footers = _without_footers(content, first, delimiter, len(names))
    body = Body(names, delimiter)
    body.read(rows, start + 1)
    columns = body.columns()
    for row in (split(line, delimiter) for line in footers):
        if row and patterns.TOTAL.fullmatch(row[0].rstrip(":")):
            totals = (parse(cell, ()) for cell in row + [""] * len(columns))
            columns = [replace(c, total=total) for c, total in zip(columns, totals, strict=False)]
    below = [Note(*each) for each in enumerate(footers[::-1], int(columns[0].lines[-1]) + 1)]
    above = [title for title in titles if not _is_header(title.text, names)]
    numbered = [i for i, line in titles[-1:] if _is_numbered_header(split(line, delimiter))]
    skipped = [
        i
        for i, line in above + below
        if i not in numbered and _is_numbers(line, delimiter, len(names))
    ]
    is_spaced = any(not line.strip() for line in text[: columns[0].lines[0] - 1][-1:])
    return Table(columns, above + body.notes + below, skipped, numbered, is_spaced)


def _is_numbers(line: str, delimiter: str, width: int) -> bool:
    """Whether a line outside the table could be a row of it. A comment or a total says that not."""
    row = split(line, delimiter)
    if is_skipped(line) or _is_summary(row):
        return False
    count = len(numeric_columns(row))
    return count == sum(map(bool, row)) > 0 or (len(row) == width and count >= max(2, width / 2))


def _header(text: Lines, lines: list[int], delimiter: str) -> Header:
    """The names and the start of the body, judged from these `lines` of the text."""
    rows = [split(text[i], delimiter) for i in lines]
    start = _first_row(rows)
    names = _labels(rows[start])
    if start and (pivot := _pivot_names(rows[start - 1], rows[start])):
        return Header(pivot, lines[start])
    start -= bool(start) and _is_numbered_header(rows[start - 1])
    header = find_header(text, lines[start], delimiter)
    # Under a real header, "0,1" is data.
    is_named = header and any(map(role_of, header.names))
    if _is_numbered_header(rows[start]) and start + 1 < len(rows) and not is_named:
        return Header(names, lines[start + 1])
    if header:
        return header
    # A damaged first row is data too, so that its bad cell is reported and not skipped.
    while start and _is_damaged(rows[start - 1], len(names)):
        start -= 1
    return Header(names, lines[start])


def _first_row(rows: list[Row]) -> int:
    """The first that has its numbers where most rows have theirs."""
    shapes = Counter(shape for row in rows if (shape := numeric_columns(row)))
    if not shapes:
        raise NoRowsError
    shape = max(shapes, key=lambda shape: (shapes[shape], len(shape)))
    for i, (row, below) in enumerate(pairwise(rows)):
        numeric = numeric_columns(row)
        # A row with more numbers than most is data too, in a table that has gaps.
        if numeric == shape or (set(numeric) > set(shape) and len(below) == len(row) > 2):
            return i
    return len(rows) - 1


def _is_header(line: str, names: Row) -> bool:
    """A title may have all the names in it too, as "FER against n at Eb/N0 = 2 dB" has."""
    words = {word for name in names for word in re.findall(r"\w+", name)}
    own = re.findall(r"\w+", re.sub(r"(?i)(columns?|fields?)\s*:", "", line))
    return bool(words) and set(own) <= words


def _pivot_names(row: Row, below: Row) -> Row:
    """The names in a header like "SNR, 100, 120, 140", which has a length over each column."""
    is_numbered = len(row) == len(below) > 2 and numeric_columns(row) == tuple(range(1, len(row)))
    # A backslash in the corner parts the name of the rows from that of the columns.
    down, backslash, across = map(str.strip, row[0].partition("\\"))
    if not (is_numbered and is_number(below[0]) and (backslash or role_of(row[0]) in SNRS)):
        return []
    return [down, *(f"{across}={cell}" for cell in row[1:])] if down and across else row


def _without_footers(content: str, first: int, delimiter: str, width: int) -> tuple[str, Lines]:
    """The text from a `first` place to the table's last row, and the lines below, from the bottom.

    It goes by places, since each copy of a long log takes much memory.
    """
    footers: Lines = []
    stop = len(content)
    while (end := content.rfind("\n", first, stop)) >= 0 and len(footers) < _HEAD:
        if line := content[end + 1 : stop]:
            if not _is_footer(line, delimiter, width):
                break
            footers.append(line)
        stop = end
    return content[first:stop], list(filter(str.strip, footers))


def _across(text: Lines, rows: list[Row], lines: list[int], delimiter: str) -> Table | None:
    """The table turned upright, if each quantity was saved as one long row."""
    found = {i: row for row, i in zip(rows, lines, strict=True) if len(numeric_columns(row)) > 2}
    widths = {len(row) for row in found.values()}
    if len(widths) != 1 or any(len(row) in widths and not numeric_columns(row) for row in rows):
        return None
    firsts = [row[0] for row in found.values()]
    is_named = not any(map(is_number, firsts))
    is_known = role_of(firsts[0]) in ROLES and all(map(role_of, firsts))
    if not (is_named and is_known and len(set(firsts)) == len(firsts) > 1):
        is_long = all(len(numeric_columns(row)) > _ACROSS for row in found.values())
        # A short table may have its names in a comment.
        if not is_long or len(found) > _ACROSS or find_header(text, min(found), delimiter):
            return None
    notes = [(i + 1, line) for i, line in enumerate(text) if i not in found]
    skipped = [i for i, line in notes if _is_numbers(line, delimiter, min(widths))]
    return Table(_turned(found, is_named), [Note(0, line) for _, line in notes], skipped)


def _turned(rows: dict[int, Row], is_named: bool) -> Columns:
    """The rows, which are given by their lines, as columns."""
    names = [row[0] if is_named else "" for row in rows.values()]
    cells = (row[is_named:] for row in rows.values())
    upright = [row for row in zip(*cells, strict=True) if any(row)]
    body = Body(names)
    body.add(zip(*upright, strict=True), np.arange(len(upright)) + 1 + is_named)
    return [
        replace(
            column,
            around=(
                f"line {i + 1} ({column.name}), column " if is_named else f"line {i + 1}, column ",
                "",
            ),
        )
        for column, i in zip(body.columns(), rows, strict=True)
    ]


def _labels(row: Row) -> Row:
    """The names in a row of a log, such as `n = 80 FER = 0.9`."""
    names = []
    label = ""
    for cell in row:
        names.append(label if is_number(cell) and role_of(label) else "")
        if cell not in ("=", ":"):
            label = cell
    return names


def _is_numbered_header(row: Row) -> bool:
    """pandas heads the columns of a plain array 0, 1, 2."""
    cells = row[1:] if row[:1] == [""] else row
    return bool(cells) and cells == [str(i) for i in range(len(cells))]


def _is_damaged(row: Row, width: int) -> bool:
    is_setting = any(map(role_of, row))
    return is_number(row[0]) or (
        len(row) == width and bool(numeric_columns(row)) and not is_setting
    )


def _is_footer(line: str, delimiter: str, width: int) -> bool:
    """A total or a closing remark. A row that could be damaged data is neither."""
    row = split(line, delimiter)
    if is_skipped(line) or _is_summary(row):
        return True
    if width == 1 or row[0][:1].isdigit():
        return False
    return len(row) != width or not (all(row) or numeric_columns(row))


def _is_summary(row: Row) -> bool:
    return any(patterns.SUMMARY.fullmatch(cell.rstrip(":")) for cell in row)

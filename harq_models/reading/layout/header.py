"""Finding the line that names a table's columns."""

import re
from typing import NamedTuple

from harq_models.common import InputError
from harq_models.reading import patterns
from harq_models.reading.cells import tidy
from harq_models.reading.names import in_title, role_of, says, says_percent

from .splitting import COMMENT, DELIMITERS, EXTRA_CELLS, RULER, Lines, Row, numeric_columns, split

_LINES_ABOVE = 400
_LONGEST_NAME = 4  # words: a comment or a title with a longer cell is prose


class Header(NamedTuple):
    #: Blank where there is no header.
    names: Row
    #: The line, from 0, at which the body starts.
    end: int


def find_header(text: Lines, first_row: int, delimiter: str) -> Header | None:
    """The names on the line above the data that has the most known ones."""
    width = len(split(text[first_row], delimiter))
    best = None
    most = 0.0
    above = [i for i in reversed(range(first_row)) if not RULER.fullmatch(text[i])]
    for distance, i in enumerate(above[:_LINES_ABOVE]):
        # Unknown or wordy names count only on a plain line just above the data.
        is_expected = distance == 0 and not COMMENT.match(text[i])
        names = _cells(text[i], delimiter, width)
        if is_expected and len(names) < width:
            names = _widened(names, text, first_row, delimiter)
        if len(names) != width or numeric_columns(names) or (_is_prose(names) and not is_expected):
            continue
        if (merit := _known(names) + is_expected / 2) > most:
            best = (i, names)
            most = merit
    if best is None:
        return None
    i, names = best
    if i:
        names = _under_groups(names, split(text[i - 1], delimiter))
    units = _cells(text[i + 1], delimiter, width)
    if len(units) != width or not all(map(patterns.UNIT.fullmatch, units)):
        return Header(names, i + 1)
    return Header(list(map(_with_unit, names, units)), i + 2)


def _under_groups(names: Row, above: Row) -> Row:
    """Names that repeat may stand under merged cells, as BER and FER under "N=100" and "N=120"."""
    if sum(map(bool, above)) < 2:
        return names
    grouped = []
    group = ""
    for name, cell in zip(names, above + [""] * len(names), strict=False):
        group = cell or group
        grouped.append(f"{name} {group}".strip() if names.count(name) > 1 and name else name)
    return grouped


def _with_unit(name: str, unit: str) -> str:
    """A unit joins its name only if it changes the meaning, as "bytes" does."""
    if says_percent(unit):
        return name + " %"
    both = f"{name} {unit}"
    return both if role_of(both) != role_of(name) or says(unit, patterns.TELLING_UNIT) else name


def _is_prose(names: Row) -> bool:
    """A line like "N=100, N=120" can head columns, but "k=64, N=100" is a title."""
    stated = [each.role for name in names if "=" in name for each in in_title(name)]
    has_setting = any("=" in name for name in names) and len(set(stated)) == len(stated)
    return has_setting or any(len(name.split()) > _LONGEST_NAME for name in names)


def _known(names: Row) -> int:
    return sum(role_of(name) is not None and not patterns.UNIT.fullmatch(name) for name in names)


def _cells(line: str, delimiter: str, width: int) -> Row:
    """A header need not share the data's delimiter, and its names may have spaces in them."""
    if comment := COMMENT.match(line):
        line = re.sub(r"(?i)^\s*(columns?|fields?)\s*:", "", line[comment.end() :])
    own = split(line, delimiter)
    if len(own) > 1 and delimiter != " ":
        return own if any(own[width:]) else own[:width]
    others = [split(line, each) for each in DELIMITERS if each != delimiter]
    spaced = list(map(tidy, re.split(r"\s{2,}", line.strip())))
    fitting = [cells for cells in (own, spaced, *others) if len(cells) == width]
    return max(fitting, key=_known) if fitting and not numeric_columns(own) else own


def _widened(names: Row, text: Lines, first_row: int, delimiter: str) -> Row:
    """Rows may end in a delimiter, or start with an index that R or pandas leaves unnamed."""
    row = split(text[first_row], delimiter)
    if not any(row[len(names) :]):
        return names + row[len(names) :]
    has_index = row[0] in ("0", "1") or text[first_row].lstrip().startswith('"')
    if len(names) == len(row) - 1 and has_index:
        return ["", *names]
    if delimiter != " " and len(names) > 1 and all(map(role_of, names)):
        raise InputError(
            f"line {first_row + 1} has {len(row)} cells under {len(names)} names; {EXTRA_CELLS}"
        )
    return names

"""The first lines of a trace's file, with numbers in place of its timestamps, flags and gaps.

A table is found by its numbers, and a trace may have none, as in "12:00:01,ok".
"""

import re

from harq_models.reading import patterns
from harq_models.reading.cells import is_number
from harq_models.reading.layout.splitting import Lines
from harq_models.reading.names import is_called, says

from . import vocabulary
from .stamps import DATE, STAMP

#: It is neither 0 nor 1, which could be the header that pandas gives to a plain array.
_NUMBER = "9"
#: A decimal comma in a timestamp can be told from a delimiter only where there is another.
_FRACTION = re.compile(r'(:\d\d:\d\d),(\d+)(?=[-+:\dZ]*[;\t|"])')
_WORD = re.compile(r"[A-Za-z_]+")
_TRUTH = re.compile(f"(?i){patterns.TRUE.pattern}|{patterns.FALSE.pattern}")
#: At the top of a column of fates, these are more often its name than its first row.
_LIKELY_NAMES = "lost", "received", "dropped", "error", "success"
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(,\d+)?\s*")
_UNIT = rf"[(\[]?({vocabulary.ANY_TIME_UNIT}|\u00b5s|db[mw]?|linear)[)\]]?"
#: A line that has a unit for each column, or a mark that it has none.
UNITS = re.compile(rf'(?i)[-\s,;|"]*({_UNIT}([-\s,;|"]+|$))+')
#: The unit after the number in a cell.
CELL_UNIT = re.compile(r'(?<=\d) ?([mnu\u00b5\u03bc]?s|dBm?)(?=[,;\t|"]|$)')
_MISSING = re.compile(r"(?i)(?<![^,;\t ])(--?|-?nan|#?n/?a|null|none)(?![^,;\t ])")
_SPACED = re.compile(r'[^,;\t|"]*\d +[-+]?\d[^,;\t|"]*')


def outlined(lines: Lines) -> Lines:
    lines = list(map(_with_plain_times, lines))
    for i in range(1, len(lines)):
        if UNITS.fullmatch(lines[i]) and _WORD.search(lines[i - 1]):
            lines[i] = re.sub(r"[(\[]?([^\W\d]+)[)\]]?", r"(\1)", lines[i])
    return _with_points(_with_flags_as_numbers(lines))


def _with_plain_times(line: str) -> str:
    """The line without its cells' units, and with a number for each timestamp and gap."""
    if not _SPACED.fullmatch(line):  # Where spaces part the cells, a unit is a cell of its own.
        line = CELL_UNIT.sub("", line)
    if not re.search(r'[,;\t|"]', line):  # Spaces part the cells, and so a date from its clock.
        line = re.sub(rf"({DATE})(?= \d\d?:)", _NUMBER, line)
    line = re.sub(STAMP, _NUMBER, _FRACTION.sub(r"\1.\2", line))
    return _MISSING.sub(_NUMBER, line) if line[:1].isdigit() or _MISSING.fullmatch(line) else line


def _with_flags_as_numbers(lines: Lines) -> Lines:
    filled = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    if set(filter(is_number, filled)) <= {"0", "1"} or is_called(filled[0], vocabulary.COUNTER):
        lines = [_NUMBER if line.strip() == "0" else line for line in lines]
    # Truth values come first, since over them "lost" is a name.
    for is_flag in _TRUTH.fullmatch, vocabulary.fate:
        flags = {word for word in _WORD.findall("\n".join(filled)) if is_flag(word)}
        rows = [
            row for row in filled if flags & {*_WORD.findall(row)} and not re.search(r"\d", row)
        ]
        if 2 * len(rows) > len(filled):
            below = flags & {*_WORD.findall("\n".join(rows[1:]))}
            # Over rows of both fates, a third word is a name.
            flags = below if len(set(map(vocabulary.fate, below))) == 2 else flags
            pattern = re.compile(rf"\b({'|'.join(flags)})\b")
            outline = [pattern.sub(_NUMBER, line) for line in lines]
            if (top := filled[0]) in below and top.lower() in _LIKELY_NAMES:
                # In another case, the rows that say the same are no repeats of the header.
                outline[list(map(str.strip, lines)).index(top)] = (
                    top.upper() if top.istitle() else top.title()
                )
            return outline
    return lines


def _with_points(lines: Lines) -> Lines:
    """Under the one name of an SNR, "5,3" is one number."""
    others = [line for line in lines if line.strip() and not _DECIMAL_COMMA.fullmatch(line)]
    for name in others[-1:]:
        if vocabulary.is_snr(name) and not re.search("[,;\t]", name) and not says(name, "times?|t"):
            return [line if line in others else line.replace(",", ".") for line in lines]
    return lines

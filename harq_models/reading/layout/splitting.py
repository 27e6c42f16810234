"""From a line to its cells."""

import csv
import re
from collections import Counter

from harq_models.reading import patterns
from harq_models.reading.cells import is_number, tidy
from harq_models.reading.names import role_of, says
from harq_models.reading.roles import AXES

#: In order of preference, where two of them split a file equally well.
DELIMITERS = ("\t", ";", "|", ",", " ")
COMMENT = re.compile(r"""\s*["']?\s*(#+(?!N/A|DIV/0!|VALUE!|REF!|NUM!)|%+|//|!)""")
#: A line with nothing in it but delimiters or decoration.
RULER = re.compile(r"""[\s\-=+|:_*,;"']*|```\w*""")
_TRAILING_COMMENT = re.compile(r"""\s+(#|//)\s[^"]*$|\s+%\s+[A-Za-z][^"\t;|]*$""")
#: A quoted cell, or a word with the unit that follows it.
_WORD = re.compile(r'"[^"]*"|[^\s"]+(?:\s+[(\[][^)\]]*[)\]]|\s+%(?!\S))?')
#: In a single column these are missing values, which must not pass as blank lines.
_MISSING = ('""', "-", "--")

EXTRA_CELLS = "remove the extra ones, and with decimal commas separate the cells by semicolons"


Lines = list[str]
#: The cells of one line.
Row = list[str]


def is_skipped(line: str) -> bool:
    if line[:1].isdigit() or line.strip() in _MISSING:
        return False
    return bool(COMMENT.match(line) or RULER.fullmatch(line) or re.match(r'"?sep=.\W*$', line))


def split(line: str, delimiter: str) -> Row:
    line = _TRAILING_COMMENT.sub("", line)
    if delimiter == " ":
        cells = _WORD.findall(line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        # Simulators double a bar only to group their columns.
        cells = re.split(r"\|+", line) if delimiter == "|" else line.split(delimiter)
    return list(map(tidy, cells))


def numeric_columns(row: Row) -> tuple[int, ...]:
    return tuple(i for i, cell in enumerate(row) if is_number(cell))


def delimiter_of(lines: Lines) -> str:
    """The delimiter that gives the most lines one shape, and leaves no fragments of numbers."""
    has_one_name = any(
        role_of(line) in AXES and says(line, patterns.PER_FRAME) and "," not in line
        for line in lines[:5]
    )

    def merit(delimiter: str) -> tuple[float, bool]:
        rows = [split(line, delimiter) for line in lines]
        shapes = [(len(row), numeric_columns(row)) for row in rows]
        common = Counter(shape for shape in shapes if shape[1]).most_common(1)
        if not common:
            return 0, False
        shape, count = common[0]
        if delimiter == "," and has_one_name and shape[0] == 2:
            return 0, False  # The commas are decimal.
        fragments = sum(map(_is_fragment, rows[shapes.index(shape)]))
        is_headed = any(len(row) == shape[0] > 1 and all(map(role_of, row)) for row in rows[:5])
        return (round(count / len(rows), 1) + is_headed / 2) / (1 + 4 * fragments), shape[0] > 1

    return max(DELIMITERS, key=merit)


def _is_fragment(cell: str) -> bool:
    """A cell like "0 1", which a wrong split leaves, is neither a number nor a word."""
    return not is_number(cell) and re.fullmatch(r"[\d\s.,;|eE%+-]+", cell) is not None

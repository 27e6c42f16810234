"""A table's rows, however many, as columns."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from harq_models.common import InputError, Ints
from harq_models.reading.cells import (
    Cells,
    PackedTexts,
    decimal_marks,
    factorise,
    file_decimal_marks,
    tidy,
)
from harq_models.reading.context import NoRowsError
from harq_models.reading.table import Column, Columns, Note

from .splitting import COMMENT, EXTRA_CELLS, Lines, Row, is_skipped, split

#: Text is split this many characters at a time, which bounds the memory that its cells take.
_CHUNK = 1 << 15
#: What may make a line more than plain cells, and a line that has no number, not even inf.
_ORNAMENTS = "#", "%", "!", "(", "[", "//", "||"
_WORDY = re.compile(r"\n(?!inf\n)[^0-9\n]*\n", re.IGNORECASE)
#: The decimal mark is judged from this many cells of each column.
_SAMPLE = 2000


class Body:
    """Collects rows. Each chunk keeps its distinct cells once, and a code for each row."""

    def __init__(self, names: Row, delimiter: str = "") -> None:
        self._names = names
        self._delimiter = delimiter
        #: By column, each chunk's distinct cells as the lines of a text, and how many in all.
        self._texts: list[list[str]] = [[] for _ in names]
        self._counts = [0 for _ in names]
        self._codes: list[list[Ints]] = [[] for _ in names]
        self._lines: list[Ints] = []
        #: The comments among the rows.
        self.notes: list[Note] = []

    def read(self, text: str, first_line: int) -> None:
        for chunk in chunks(text):
            count = chunk.count("\n") + 1
            if columns := self._plain_columns(chunk, count):
                self.add(columns, first_line + np.arange(count))
            else:
                self._read_lines(chunk.split("\n"), first_line)
            first_line += count

    def add(self, columns: Iterable[Sequence[str]], lines: Ints) -> None:
        self._lines.append(lines.astype(np.int32))
        for position, cells in enumerate(columns):
            texts, codes = factorise(cells)
            joined = "\n".join([*texts, ""])
            if not joined.isascii() or any(mark in joined for mark in " \t\"'"):
                joined = "\n".join([*map(tidy.__wrapped__, texts), ""])
            self._codes[position].append(codes + self._counts[position])
            self._texts[position].append(joined)
            self._counts[position] += len(texts)

    def columns(self) -> Columns:
        if not self._counts[0]:
            raise NoRowsError
        texts = [PackedTexts("".join(each)) for each in self._texts]
        samples = [each[:_SAMPLE] for each in texts]
        of_file = file_decimal_marks(cell for sample in samples for cell in sample)
        lines = np.concatenate(self._lines)
        columns = []
        for i, name in enumerate(self._names):
            cells = Cells.of_texts(
                texts[i], np.concatenate(self._codes[i]), decimal_marks(samples[i]) or of_file
            )
            around = "line ", f", column {i + 1}" + (f" ({name[:60]})" if name else "")
            columns.append(Column(name, i + 1, cells, lines, around))
        return columns

    def _plain_columns(self, chunk: str, count: int) -> list[list[str]] | None:
        """The cells, split in one step, if every line is a row of the table and nothing more."""
        numbered = [name for name in self._names if re.search(r"\d", name)]
        if any(mark in chunk for mark in (*_ORNAMENTS, *numbered)) or _WORDY.search(f"\n{chunk}\n"):
            return None
        width = len(self._names)
        delimiter = self._delimiter
        if width == 1 and delimiter not in chunk:
            return [chunk.split("\n")]
        # Each line's end becomes a cell, which shows whether the lines are all as wide.
        marked = chunk.replace("\n", f"{delimiter}\0{delimiter}")
        cells = marked.split(None if delimiter == " " else delimiter)
        ends = cells[width :: width + 1]
        if len(cells) != count * (width + 1) - 1 or ends.count("\0") != count - 1:
            return None
        return [cells[position :: width + 1] for position in range(width)]

    def _read_lines(self, lines: Lines, first_line: int) -> None:
        known = {line: self._row(line) for line in set(lines)}
        rows = {}
        for number, line in enumerate(lines, first_line):
            if len(row := known[line]) > len(self._names):
                raise InputError(
                    f"line {number} has {len(row)} cells where the table has {len(self._names)}; "
                    + EXTRA_CELLS
                )
            if row:
                rows[number] = row
            elif COMMENT.match(line):
                self.notes.append(Note(number, line))
        self.add(zip(*rows.values(), strict=True), np.array(list(rows)))

    def _row(self, line: str) -> Row:
        """The line's cells, or none if it is no row."""
        if is_skipped(line):
            return []
        row = split(line, self._delimiter)
        width = len(self._names)
        if width > 1 and row in ([""], ["-"], ["--"]):
            return []
        if any(row[width:]):
            return row
        row = (row + [""] * width)[:width]
        # The header comes again where two runs were joined.
        return [] if row == self._names and any(row) else row


def chunks(text: str) -> Iterator[str]:
    start = 0
    while (stop := text.find("\n", start + _CHUNK)) >= 0:
        yield text[start:stop]
        start = stop + 1
    yield text[start:]

"""A table and its columns, whatever file they came from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from harq_models.common import Floats, InputError, Ints, Mask, first
from harq_models.tables.contents.cells import Cells
from harq_models.tables.vocabulary.names import says, says_percent
from harq_models.tables.vocabulary.roles import CHOOSE, FAILURE

_MOST_LISTED = 12
_MOST_NOTES = 1000
_ON = "1", "true", "yes"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    #: Counted from 1, or 0 for a value that was stated outside the cells.
    number: int
    cells: Cells
    #: Where each row is in its file, and the words that go before and after that number.
    lines: Ints
    around: tuple[str, str]
    role: str | None = None
    #: The name without the values that it states: "BLER" for "BLER at 2 dB".
    stem: str = ""
    #: Whether the user gave the role.
    chosen: bool = False
    #: Whether its role is no more than a guess: its name is not known, or is known only in part.
    guessed: bool = False
    #: Whether its chances are percentages though nothing marks them so.
    unmarked_percent: bool = False
    #: Its cell in a row of totals.
    total: float = np.nan

    @classmethod
    def stated(
        cls, words: str, role: str | None, values: Floats | float, like: "Column"
    ) -> "Column":
        """A column for a value that a title, a name or a flag gives to the rows."""
        cells = Cells.of_numbers(np.broadcast_to(values, like.values.shape))
        return cls(words, 0, cells, like.lines, like.around, role)

    def rows(self, kept: Mask) -> "Column":
        return replace(self, cells=self.cells.rows(kept), lines=self.lines[kept], total=np.nan)

    @property
    def label(self) -> str:
        if not self.number:
            return f'"{self.name}"'
        return f"column {self.number}" + (f" ({self.name[:60]})" if self.name else "")

    @property
    def key(self) -> str:
        """What to call it in a flag."""
        return self.name if re.fullmatch(r"[\w/.]+", self.name) else str(self.number)

    @property
    def pattern(self) -> str:
        """What to call it in a flag, together with its like in a wide table."""
        return self.key if self.stem == self.name else f'"*{self.stem}*"'.replace("**", "*")

    def says(self, pattern: str) -> bool:
        return says(self.name, pattern)

    def place(self, row: int) -> str:
        return str(self.lines[row]).join(self.around)

    @property
    def values(self) -> Floats:
        return self.cells.values

    @property
    def distinct(self) -> Floats:
        return self.cells.distinct

    @property
    def variety(self) -> int:
        return self.cells.variety

    @property
    def varies(self) -> bool:
        return len(self.distinct) > 1

    @property
    def is_distinct(self) -> bool:
        return len(self.distinct) == int(np.isfinite(self.values).sum())

    @property
    def is_whole(self) -> bool:
        return bool((self.distinct == np.round(self.distinct)).all())

    @property
    def is_index(self) -> bool:
        """Whether it numbers the rows from 0 or 1."""
        order = self.distinct
        is_run = len(order) > 0 and order[0] in (0, 1) and order[-1] - order[0] == len(order) - 1
        return bool(is_run and self.is_distinct and self.is_whole)

    @property
    def is_marked_percent(self) -> bool:
        return says_percent(self.name) or self.cells.has_any("%")

    @property
    def marks_failures(self) -> bool:
        """As a frame's fate: whether 1 or true means that it failed."""
        return self.role in ("failed", "errors", "error_rate", "conditional", FAILURE)

    def require(self, holds: Mask, rule: str) -> None:
        """Report the first cell for which `holds` is false."""
        if (row := first(~holds)) is not None:
            cell = self.cells.text(row)
            raise InputError(
                f"{self.place(row)}: expected {rule}, got "
                f"{repr(cell[:40]) if cell else 'an empty cell'}; correct it, or remove the row"
            )


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    #: Titles and comments, each with its line. Line 0 is for what stands outside the text.
    notes: list[tuple[int, str]] = field(default_factory=list)
    #: The file's name.
    source: str = ""
    #: The lines of numbers that were left out of the table.
    skipped: list[int] = field(default_factory=list)
    #: Any line such as "0,1" that was taken for the header that pandas gives to a plain array.
    numbered_header: list[int] = field(default_factory=list)

    def rows(self, kept: Mask) -> "Table":
        if kept.all():
            return self
        return replace(self, columns=[column.rows(kept) for column in self.columns])

    def chosen(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.chosen and column.role in roles]

    def mentions(self, words: str) -> str | None:
        """A title, comment, common cell or name of a true flag that has one of these `words`."""
        constant = [c for c in self.columns if c.variety == 1 and c.role != "ignore"]
        common = [column.cells.text(0) for column in constant if not len(column.distinct)]
        switched_on = [column.name for column in constant if column.cells.text(0).lower() in _ON]
        texts = [note for _, note in self.notes[:_MOST_NOTES]] + common + switched_on
        return next((text.strip()[:80] for text in texts if says(text, words)), None)

    def holding(self, *roles: str | None) -> list[Column]:
        """The columns with one of these roles, and some number in them."""
        return [c for c in self.columns if c.role in roles and len(c.distinct)]


def certain_first(columns: list[Column]) -> list[Column]:
    """The columns whose roles are certain, or all of them if none is."""
    return [column for column in columns if not column.guessed] or columns


def only(columns: list[Column], meaning: str) -> Column | None:
    if len(columns) > 1:
        raise InputError(f"is ambiguous: {listed(columns)} could each be the {meaning}; {CHOOSE}")
    return columns[0] if columns else None


def listed(columns: Iterable[Column]) -> str:
    return few(column.label for column in columns)


def few(items: Iterable[str]) -> str:
    shown = list(dict.fromkeys(items))
    return ", ".join(shown[:_MOST_LISTED]) + ", ..." * (len(shown) > _MOST_LISTED)

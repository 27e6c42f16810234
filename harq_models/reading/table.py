"""A table and its columns, whatever file they came from."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, InputError, Ints, Mask, first, floats

from . import patterns
from .cells import Cells
from .names import says, says_percent
from .roles import CHOOSE, FAILURE, NUMBERED

_MOST_LISTED = 12
_MOST_NOTES = 1000
_ON = "1", "true", "yes"


class Note(NamedTuple):
    """A title or a comment."""

    #: 0 for what stands outside the text, and -1 for what speaks only where the text is silent.
    line: int
    text: str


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
        cells = Cells.of_numbers(np.broadcast_to(floats(values), like.size))
        return cls(words, 0, cells, like.lines, like.around, role)

    def rows(self, kept: Mask | Ints | slice) -> "Column":
        return replace(self, cells=self.cells.rows(kept), lines=self.lines[kept], total=np.nan)

    @property
    def is_stated(self) -> bool:
        """Whether a title, a name or a flag gave its values, and not the file's cells."""
        return self.number == 0

    @property
    def label(self) -> str:
        if self.is_stated:
            return f'"{self.name}"'
        return f"column {self.number}" + (f" ({self.name[:60]})" if self.name else "")

    @property
    def called(self) -> str:
        """What to call it in the account of a reading."""
        return f'"{self.name[:60]}"' if self.name else self.label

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

    def text(self, row: int) -> str:
        return self.cells.text(row)

    def plain(self, signs: str = "<>/") -> Floats:
        """Its numbers, with NaN for the bounds and fractions that have one of the `signs`."""
        return np.where(self.cells.having(signs), np.nan, self.values)

    @property
    def size(self) -> int:
        return len(self.lines)

    @property
    def steps(self) -> Floats:
        """The change from each row to the next."""
        return np.diff(self.values)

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
    def has_numbers(self) -> bool:
        return len(self.distinct) > 0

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
        is_run = self.has_numbers and order[0] in (0, 1) and (np.diff(order) == 1).all()
        return bool(is_run and self.is_distinct)

    @property
    def is_marked_percent(self) -> bool:
        return says_percent(self.name) or self.cells.has_any("%")

    @property
    def is_percent(self) -> bool:
        return self.is_marked_percent or self.unmarked_percent

    @property
    def full_scale(self) -> int:
        """What stands for all: 100 in a column that is marked as percentages, and else 1."""
        return 100 if self.is_marked_percent else 1

    @property
    def is_flags(self) -> bool:
        """Whether every cell is 0, 1, a truth value or a frame's fate."""
        words = filter(None, self.cells.words)
        return set(self.distinct[:3]) <= {0, 1} and all(map(patterns.FLAG.fullmatch, words))

    @property
    def numbers_rounds(self) -> bool:
        return self.role in NUMBERED

    @property
    def is_version(self) -> bool:
        """Whether its name speaks of redundancy versions."""
        return self.says(patterns.RV)

    @property
    def is_per_frame(self) -> bool:
        """Whether its name speaks of the length of one frame, and no point of a grid."""
        return self.says(patterns.PER_FRAME)

    @property
    def marks_failures(self) -> bool:
        """As a frame's fate: whether 1 or true means that it failed."""
        return self.role in ("failed", "errors", "error_rate", "conditional", FAILURE)

    def require_numbers(self) -> None:
        """Report the first cell, if none is a number."""
        if not self.has_numbers:
            self.require(np.isfinite(self.values), "a number")

    def require(self, holds: Mask, rule: str) -> None:
        """Report the first cell for which `holds` is false."""
        if (row := first(~holds)) is not None:
            cell = self.text(row)
            raise InputError(
                f"{self.place(row)}: expected {rule}, got "
                f"{repr(cell[:40]) if cell else 'an empty cell'}; correct it, or remove the row"
            )


Columns = list[Column]


@dataclass(frozen=True)
class Table:
    columns: Columns
    notes: Sequence[Note] = ()
    #: The lines of numbers that were left out of the table.
    skipped: Sequence[int] = ()
    #: Any line such as "0,1" that was taken for the header that pandas gives to a plain array.
    numbered_header: Sequence[int] = ()
    #: Whether the line above the first row is blank.
    follows_blank: bool = False

    #: The file's name.
    source: str = ""
    #: The conditions of `--where` that are left for the rows, once the file's format took its own.
    where: dict[str, str] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Column]:
        return iter(self.columns)

    @property
    def written(self) -> Columns:
        """The columns that the file has, without those made of stated values."""
        return [column for column in self if not column.is_stated]

    def rows(self, kept: Mask) -> "Table":
        if kept.all():
            return self
        return replace(self, columns=[column.rows(kept) for column in self])

    def chosen(self, *roles: str) -> Columns:
        return [column for column in self if column.chosen and column.role in roles]

    def likeliest(self, *roles: str) -> Columns:
        """The columns that the user gave these roles, or else the surest that have them."""
        return self.chosen(*roles) or certain_first(self.holding(*roles))

    def mentions(self, words: str) -> str | None:
        """A title, comment, common cell or name of a true flag that has one of these `words`."""
        constant = [c for c in self if c.variety == 1 and c.role != "ignore"]
        common = [column.text(0) for column in constant if not column.has_numbers]
        switched_on = [column.name for column in constant if column.text(0).lower() in _ON]
        texts = [note for _, note in self.notes[:_MOST_NOTES]] + common + switched_on
        return next((text.strip()[:80] for text in texts if says(text, words)), None)

    def holding(self, *roles: str | None) -> Columns:
        """The columns with one of these roles, and some number in them."""
        return [c for c in self if c.role in roles and c.has_numbers]


def having(columns: Iterable[Column], *roles: str) -> Columns:
    return [column for column in columns if column.role in roles]


def saying(columns: Iterable[Column], pattern: str) -> Columns:
    """The columns whose names have one of these words."""
    return [column for column in columns if column.says(pattern)]


def certain_first(columns: Columns) -> Columns:
    """The columns whose roles are certain, or all of them if none is."""
    return [column for column in columns if not column.guessed] or columns


def only(columns: Columns, meaning: str, way_out: str = CHOOSE) -> Column | None:
    if len(columns) > 1:
        raise InputError(f"is ambiguous: {listed(columns)} could each be the {meaning}; {way_out}")
    return columns[0] if columns else None


def listed(columns: Iterable[Column]) -> str:
    return few(column.label for column in columns)


def few(items: Iterable[str]) -> str:
    shown = list(dict.fromkeys(items))
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED:] = ["..."]
    return ", ".join(shown)


def combinations(*columns: Column) -> int:
    """How many different rows these columns make together."""
    joint: Ints = np.zeros(1, dtype=np.int64)
    for column in columns:
        own = column.cells.identities
        joint = joint * (np.ptp(own) + 1) + own
    return len(np.unique(joint))


def skipped_numbers(lines: list[int]) -> str:
    return (
        f"the numbers on line {few(map(str, lines))} were skipped, so put a # before them, or if "
        "they are data, a header above them"
    )


def values_of(*columns: Column) -> str:
    numeric = sorted({value for column in columns for value in column.distinct[:20]})
    words = [word[:30] for column in columns for word in column.cells.words[:20] if word]
    return few([*(f"{value:g}" for value in numeric), *words])

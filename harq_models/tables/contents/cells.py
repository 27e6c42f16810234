"""The cells of one column, and what can be seen in them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harq_models.common import Floats, Ints, Mask

#: Cells are taken not to repeat if this many at the top hardly do.
_GLANCE = 200


@dataclass(frozen=True, eq=False)
class Cells:
    #: Each row's number, with NaN for a cell that is not one.
    values: Floats
    #: Row i reads `texts[codes[i]]`. A long column repeats few texts, and an array has none.
    texts: Sequence[str]
    codes: Ints

    @classmethod
    def of_numbers(cls, values: Floats) -> "Cells":
        return cls(values, [""], np.broadcast_to(np.int32(0), values.shape))

    def rows(self, kept: Mask) -> "Cells":
        return Cells(self.values[kept], self.texts, self.codes[kept])

    def text(self, row: int) -> str:
        value = self.values[row]
        return self.texts[self.codes[row]] or ("" if np.isnan(value) else f"{value:.12g}")

    def reading(self, test: Callable[[str], object]) -> Mask:
        """The rows that hold no number, and whose text, less any full stop, passes the `test`."""
        passed = np.zeros(len(self.texts), dtype=bool)
        passed[self._word_codes] = [
            bool(test(self.texts[code].rstrip("."))) for code in self._word_codes
        ]
        return np.isnan(self.values) & passed[self.codes]

    def has_any(self, signs: str) -> bool:
        return any(sign in self._all_text for sign in signs)

    def having(self, signs: str) -> Mask:
        """The rows whose text has one of these characters."""
        if not self.has_any(signs):
            return np.zeros(len(self.values), dtype=bool)
        found = map(bool, map(re.compile(f"[{signs}]").search, self.texts))
        return np.fromiter(found, bool, len(self.texts))[self.codes]

    @cached_property
    def _all_text(self) -> str:
        return "".join(self.texts)

    @cached_property
    def _word_codes(self) -> list[int]:
        codes: list[int] = np.flatnonzero(np.bincount(self.codes[np.isnan(self.values)])).tolist()
        return codes

    @cached_property
    def distinct(self) -> Floats:
        """The different finite numbers, in order."""
        values = np.unique(self.values)
        return values[np.isfinite(values)]

    @cached_property
    def words(self) -> list[str]:
        """The different cells that are not numbers."""
        return list(dict.fromkeys(self.texts[code] for code in self._word_codes))

    @cached_property
    def variety(self) -> int:
        """How many different things the cells say, in any letter case."""
        words = {word.casefold().rstrip(".") for word in self.words if word}
        return len(self.distinct) + len(words) + bool(np.isinf(self.values).any())

    @property
    def identities(self) -> Ints:
        """A whole number for each row, which two rows share if their cells say the same."""
        seen: dict[str, int] = {}
        words = np.zeros(len(self.texts), dtype=int)
        for code in self._word_codes:
            words[code] = seen.setdefault(self.texts[code].casefold(), -1 - len(seen))
        numbers = 2 * np.searchsorted(self.distinct, self.values) + self.having(">")
        return np.where(np.isnan(self.values), words[self.codes], numbers)


def factorise(cells: Sequence[str]) -> tuple[list[str], Ints]:
    """The cells without their repeats, where that saves much, and each cell's place among them."""
    if 10 * len(set(cells[:_GLANCE])) > 9 * _GLANCE:
        return list(cells), np.arange(len(cells), dtype=np.int32)
    places = _Places()
    codes = np.fromiter(map(places.__getitem__, cells), np.int32, len(cells))
    return list(places), codes


class _Places(dict[str, int]):
    def __missing__(self, cell: str) -> int:
        return self.setdefault(cell, len(self))


def combinations(columns: Iterable[Cells]) -> int:
    """How many different rows these columns make together."""
    joint: Ints = np.zeros(1, dtype=np.int64)
    for cells in columns:
        own = cells.identities
        joint = joint * (np.ptp(own) + 1) + own
    return len(np.unique(joint))

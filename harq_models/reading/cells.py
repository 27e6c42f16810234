"""The cells of one column, and numbers as different tools and countries write them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from typing import Any

import numpy as np

from harq_models.common import Floats, Ints, Mask

#: A number, which may be a bound such as <1e-4, a fraction such as 8/15, or a percentage.
_NUMBER = re.compile(
    r"""(?:[<>]=?\ ?)? [+-]?
        (?: \d{1,3} (?:[ '\u2019_,.]\d{3})+ (?:[.,]\d*)? | \d+ (?:[.,]\d*)? | [.,]\d+ )
        (?: [eEdD] [+-]? \d+ )? (?: \ ?% | \ ?/\ ?[1-9]\d* )?""",
    re.VERBOSE | re.ASCII,
)
_IN_A_CLOCK = re.compile(r":|_\d\d[-.\d]\d\d")
#: Either a thousand and something, or one and something.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
#: A cell that holds no value, with the line feed before it.
_BLANK = re.compile(r"\n(-?|n/?a|N/?A)(?![^\n])")
_INFINITE = ("inf", "+inf", "infinity", "\u221e")
_SIGNS = str.maketrans({"\u2212": "-", "\u2044": "/", "\u2264": "<", "\u2265": ">"})
#: Cells are taken not to repeat if this many at the top hardly do.
_GLANCE = 200

#: A file repeats its cells and its names, so the latest answers about them are kept.
remembered = lru_cache(maxsize=1 << 16)


@remembered
def tidy(cell: str) -> str:
    """A cell without its padding and quotes, and with plain spaces, digits and signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    cell = cell.strip().removeprefix('="').strip("\"'\u201c\u201d\u2018\u2019")
    return cell.strip()


@remembered
def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or cell.lower() in _INFINITE


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells use beyond doubt."""
    return {
        _decimal_mark(cell)
        for cell in cells
        if re.search("[.,]", cell) and is_number(cell) and not AMBIGUOUS.fullmatch(cell)
    }


def file_decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of a whole file."""
    numeric = list(filter(is_number, cells))
    # Zeros on every cell are padding, as in 116.000. On some only, they are thousands.
    if numeric and all(cell.endswith((".000", ",000")) for cell in numeric):
        return {numeric[0][-4]}
    return decimal_marks(numeric)


def parse(cell: str, decimals: Iterable[str] = ".,") -> float:
    """The value of a cell, or NaN. 1,024 is a thousand unless its mark is among the `decimals`."""
    if not is_number(cell):
        return np.nan
    if cell.lower() in _INFINITE:
        return np.inf
    cell, _, denominator = cell.lstrip("<>= ").partition("/")
    decimal = _decimal_mark(cell)
    if decimal not in decimals and AMBIGUOUS.fullmatch(cell):
        decimal = _other(decimal)
    plain = re.sub(f"[ '\u2019_%{_other(decimal)}]", "", cell).replace(",", ".")
    return float(plain.lower().replace("d", "e")) / float(denominator or 1)


def parse_all(cells: Sequence[str], decimals: set[str]) -> Floats:
    """`parse` for many cells, which is quick wherever a batch of them is plain."""
    values = np.full(len(cells), np.nan)
    for start in range(0, len(cells), 1024):
        rows = slice(start, start + 1024)
        batch = cells[rows]
        text = "\n".join(batch)
        if all(map(_IN_A_CLOCK.search, batch)):
            continue  # Timestamps are no numbers.
        if all(mark in decimals for mark in ".," if mark in text) and "_" not in text:
            with suppress(ValueError):
                plain = _BLANK.sub("\nnan", "\n" + text.replace(",", "."))
                values[rows] = list(map(float, plain.split("\n")[1:]))
                continue
        values[rows] = [parse(cell, decimals) for cell in batch]
    return values


def _decimal_mark(number: str) -> str:
    """The last mark is the decimal one, unless it repeats, as only that of thousands can."""
    last = max(".,", key=number.rfind)
    return _other(last) if number.count(last) > 1 else last


def _other(mark: str) -> str:
    return "," if mark == "." else "."


class PackedTexts(Sequence[str]):
    """The lines of one text. As strings of their own, a million would take 70 MB."""

    def __init__(self, text: str) -> None:
        self.text = text
        is_end = np.frombuffer(text.encode("ascii", "replace"), np.uint8) == ord("\n")
        self._starts = np.append(0, np.flatnonzero(is_end) + 1)

    @classmethod
    def of(cls, texts: Iterable[str]) -> "PackedTexts":
        return cls("\n".join([*texts, ""]))

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            start, stop, _ = key.indices(len(self))
            return self.text[self._starts[start] : self._starts[stop]].split("\n")[:-1]
        return self.text[self._starts[key] : self._starts[key + 1] - 1]

    def __iter__(self) -> Iterator[str]:
        yield from self[:]


@dataclass(frozen=True, eq=False)
class Cells:
    #: Each row's number, with NaN for a cell that is not one.
    values: Floats
    #: Row i reads `texts[codes[i]]`. A long column repeats few texts, and an array has none.
    texts: PackedTexts
    codes: Ints

    @classmethod
    def of_numbers(cls, values: Floats) -> "Cells":
        return cls(values, PackedTexts("\n"), np.broadcast_to(np.int32(0), values.shape))

    @classmethod
    def of_texts(cls, texts: PackedTexts, codes: Ints, decimals: set[str]) -> "Cells":
        return cls(parse_all(texts, decimals)[codes], texts, codes)

    def rows(self, kept: Mask | Ints | slice) -> "Cells":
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
        return any(sign in self.texts.text for sign in signs)

    def having(self, signs: str) -> Mask:
        """The rows whose text has one of these characters."""
        if not self.has_any(signs):
            return np.zeros(len(self.values), dtype=bool)
        found = map(bool, map(re.compile(f"[{signs}]").search, self.texts))
        return np.fromiter(found, bool)[self.codes]

    @cached_property
    def _word_codes(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.codes[np.isnan(self.values)])).tolist()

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
    places = defaultdict[str, int](count().__next__)  # A new cell takes the next place.
    codes = np.fromiter(map(places.__getitem__, cells), np.int32, len(cells))
    return list(places), codes

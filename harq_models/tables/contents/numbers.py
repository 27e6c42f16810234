"""Numbers as different tools and countries write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from harq_models.common import Floats

#: A number, which may be a bound such as <1e-4, a fraction such as 8/15, or a percentage.
_NUMBER = re.compile(
    r"""(?:[<>]=?\ ?)? [+-]?
        (?: \d{1,3} (?:[ '\u2019_,.]\d{3})+ (?:[.,]\d*)? | \d+ (?:[.,]\d*)? | [.,]\d+ )
        (?: [eEdD] [+-]? \d+ )? (?: \ ?% | \ ?/\ ?[1-9]\d* )?""",
    re.VERBOSE | re.ASCII,
)
#: Either a thousand and something, or one and something.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_INFINITE = ("inf", "+inf", "infinity", "\u221e")
_SIGNS = str.maketrans({"\u2212": "-", "\u2044": "/", "\u2264": "<", "\u2265": ">"})


@lru_cache(maxsize=1 << 16)
def tidy(cell: str) -> str:
    """A cell without its padding and quotes, and with plain spaces, digits and signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    cell = cell.strip().removeprefix('="').strip("\"'\u201c\u201d\u2018\u2019")
    return cell.strip()


@lru_cache(maxsize=1 << 16)
def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or cell.lower() in _INFINITE


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells use beyond doubt."""
    marks = set()
    for cell in cells:
        used = [character for character in cell if character in ".,"]
        if used and is_number(cell) and not AMBIGUOUS.fullmatch(cell):
            is_grouping = used.count(used[-1]) > 1
            marks.add(_other(used[-1]) if is_grouping else used[-1])
    return marks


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
        return math.nan
    if cell.lower() in _INFINITE:
        return math.inf
    cell, _, denominator = cell.lstrip("<>= ").partition("/")
    used = [character for character in cell if character in ".,"]
    decimal = used[-1] if used else "."
    if used.count(decimal) > 1 or (decimal not in decimals and AMBIGUOUS.fullmatch(cell)):
        decimal = _other(decimal)
    plain = re.sub(f"[ '\u2019_%{_other(decimal)}]", "", cell).replace(",", ".")
    return float(plain.lower().replace("d", "e")) / float(denominator or 1)


def parse_all(cells: Sequence[str], decimals: set[str]) -> Floats:
    """`parse` for many cells, which is quick wherever a batch of them is plain."""
    values = np.full(len(cells), np.nan)
    for start in range(0, len(cells), 1024):
        batch = slice(start, start + 1024)
        text = "\n".join(cells[batch])
        if ":" in text and all(":" in cell for cell in cells[batch]):
            continue  # Timestamps are no numbers.
        if all(mark in decimals for mark in ".," if mark in text) and "_" not in text:
            with suppress(ValueError):
                values[batch] = list(map(float, text.replace(",", ".").split("\n")))
                continue
        values[batch] = [parse(cell, decimals) for cell in cells[batch]]
    return values


def _other(mark: str) -> str:
    return "," if mark == "." else "."

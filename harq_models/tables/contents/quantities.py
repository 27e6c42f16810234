"""From a column's cells to lengths, chances, counts and frames' fates."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from harq_models.common import Floats, InputError, Mask, checks, first
from harq_models.tables.contents import numbers
from harq_models.tables.contents.columns import Column, Table
from harq_models.tables.request import Account
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.patterns import DECODED, FAILED, FALSE, TRUE
from harq_models.tables.vocabulary.roles import CHANCES, FAILURE, SUCCESS

#: Rates are printed rounded. If every k/rate is this near a whole number, those are the lengths.
_NEARLY_WHOLE = 0.05
#: No code sends more bits than this in a symbol.
_GREATEST_RATE = 16
_MOST_DB = 1e6


def plain(column: Column, signs: str = "<>/") -> Floats:
    """The column's numbers, with NaN for the bounds and fractions that have one of the `signs`."""
    if not column.cells.has_any(signs):
        return column.values
    return np.where(column.cells.having(signs), np.nan, column.values)


def note_percentages(tables: list[Table]) -> list[Table]:
    """Mark the columns with too many values above 1 for those to be slips.

    All the columns of one name are judged together, and before any rows are left out, since the
    far end of a waterfall is below 1 even in percent.
    """
    above_one: dict[str, int] = defaultdict(int)
    greatest: dict[str, float] = defaultdict(float)
    for column in (
        column for table in tables for column in table.holding(*CHANCES, FAILURE, SUCCESS, None)
    ):
        above_one[_family(column)] += int((column.values > 1).sum())
        greatest[_family(column)] = max(greatest[_family(column)], column.distinct[-1])

    def noted(column: Column) -> Column:
        is_percent = above_one[_family(column)] > 1 and greatest[_family(column)] > 2
        return replace(column, unmarked_percent=True) if is_percent else column

    return [replace(table, columns=list(map(noted, table.columns))) for table in tables]


def _family(column: Column) -> str:
    is_named = column.role is not None and (column.name or column.chosen)
    return f"{column.role} {column.stem.casefold()}" if is_named else column.label


def chances(column: Column, account: Account) -> Floats:
    values, marked = plain(column, ">/"), column.cells.having("%")
    # A spreadsheet may show only some cells of a column as percentages.
    is_mixed = marked.any() and not (values[~marked] > 1).any() and "%" not in column.name
    is_percent = marked if is_mixed else column.is_marked_percent or column.unmarked_percent
    values = values / np.where(is_percent, 100, 1)
    column.require((values >= 0) & (values <= 1), "a probability from 0 to 1, or to 100%")
    if (bounds := column.cells.having("<")).any():
        account.doubt(
            f"{column.cells.text(int(bounds.argmax()))} in {column.label} was read as 0, a point "
            "at which none was seen; rely on no failure probability below that bound"
        )
    return np.where(bounds, 0.0, values)


def counts(column: Column) -> Floats:
    values = plain(column)
    is_count = (values >= 0) & (values <= 1e18) & (values == np.round(values))
    column.require(is_count, "a whole number of frames, 0 or more")
    return values


def is_flags(column: Column) -> bool:
    """Whether every cell is 0, 1, a truth value or a frame's fate."""
    if not set(column.distinct[:3]) <= {0, 1}:
        return False
    kinds = TRUE, FALSE, DECODED, FAILED
    return all(any(kind.fullmatch(word) for kind in kinds) for word in column.cells.words if word)


def failures(column: Column) -> Mask:
    """Which frames a status or a flag marks as failed."""
    values = plain(column)
    means_decoded = column.role in ("status", "successes", "ack", "conditional_ack", SUCCESS)
    true = (values == 1) if means_decoded else (values > 0)
    true |= column.cells.reading(TRUE.fullmatch)
    false = (values == 0) | column.cells.reading(FALSE.fullmatch)
    if column.role is None and (row := first(true | false)) is not None:
        raise InputError(
            f"{column.label} does not say whether {column.cells.text(row)} means decoded or "
            f"failed; give --columns status={column.key} if 1 or true means decoded, and else "
            f"failed={column.key}"
        )
    failed = column.cells.reading(FAILED.fullmatch) | (false if means_decoded else true)
    decoded = column.cells.reading(DECODED.fullmatch) | (true if means_decoded else false)
    if column.chosen and column.variety + ("" in column.cells.words) == 2:
        # Of two marks, the one that is not known is the opposite of the other.
        failed, decoded = (
            failed if failed.any() or not decoded.any() else ~decoded,
            decoded if decoded.any() or not failed.any() else ~failed,
        )
    column.require(failed | decoded, "a frame's fate, such as ok or failed, or 1 or 0")
    return failed


def lengths_from_rates(column: Column, k: int, account: Account) -> Floats:
    rates = plain(column, "<>") / (100 if column.is_marked_percent else 1)
    # Rates of 100 to 1024 can only be in 3GPP's units. Lower ones could be percentages.
    is_3gpp = rates.min() > _GREATEST_RATE and 100 < rates.max() <= 1024 and column.role == "rate"
    if column.role == "rate_1024" or column.says(patterns.TIMES_1024):
        rates = np.where(column.cells.having("/"), rates, rates / 1024)
    elif is_3gpp:
        account.guess(
            f"{column.label} was taken to be the code rate times 1024, from its values",
            rate_1024=column,
        )
        rates = rates / 1024
    column.require(
        (rates >= k / checks.LARGEST) & (rates <= _GREATEST_RATE),
        f"a code rate k/n, above 0 and at most {_GREATEST_RATE} (for 3GPP's units give --columns "
        f"rate_1024={column.key})",
    )
    return _whole_if_nearly(k / rates)


def lengths_from_overhead(column: Column, values: Floats, k: int) -> Floats:
    if column.role == "relative_overhead" or column.is_marked_percent:
        share = values / (100 if column.is_marked_percent else 1)
        if column.chosen or column.is_marked_percent or np.nanmin(share) < 1:
            return _whole_if_nearly(k * (1 + np.clip(share, -1, checks.LARGEST)))
        raise InputError(
            f"{column.label} could be n/k or (n - k)/k; if it is the second give --columns "
            f"relative_overhead={column.key}, and else add a column of lengths"
        )
    if not (column.is_whole or column.chosen):
        raise InputError(
            f"{column.label} is not in whole symbols; if it is (n - k)/k give --columns "
            f"relative_overhead={column.key}, and if it is n - k, overhead={column.key}"
        )
    return k + values


def _whole_if_nearly(lengths: Floats) -> Floats:
    finite = lengths[np.isfinite(lengths)]
    is_whole = (np.abs(finite - np.round(finite)) <= _NEARLY_WHOLE).all()
    return np.round(lengths) if is_whole else lengths


def check_marks(column: Column, account: Account) -> None:
    """Warn if nothing shows whether a column such as 1.024, 1.536 is in thousands."""
    cells = [text for text in column.cells.texts[:1000] if text]
    is_thousands = column.varies and column.is_whole and column.distinct[0] >= 1000
    if is_thousands and cells and all(map(numbers.AMBIGUOUS.fullmatch, cells)) and "." in cells[0]:
        account.doubt(
            f"{cells[0]} in {column.label} was read as {numbers.parse(cells[0], ()):g}; if the "
            "point is decimal, write one more digit after it"
        )


def decibels(column: Column | None) -> Floats | float:
    """Each row's SNR: one number if it is the same in all, and NaN if there is none."""
    if column is None:
        return np.nan
    values = plain(column) if column.varies or column.chosen else column.distinct[0]
    if column.says(patterns.LINEAR):
        with np.errstate(divide="ignore", invalid="ignore"):
            values = 10 * np.log10(values)
    column.require(np.broadcast_to(np.abs(values) < _MOST_DB, column.values.shape), "an SNR")
    return values

"""From a column's cells to chances, counts, SNRs and frames' fates."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from harq_models.basics.arrays import Floats, Mask, first
from harq_models.basics.errors import InputError
from harq_models.reading import patterns
from harq_models.reading.curves.request import CurveContext
from harq_models.reading.patterns import DECODED, FAILED, FALSE, TRUE
from harq_models.reading.roles import CHANCES, FAILURE, SUCCESS
from harq_models.reading.table import Column, Table

_MOST_DB = 1e6


def note_percentages(tables: list[Table]) -> list[Table]:
    """Mark the columns with too many values above 1 for those to be slips.

    All the columns of one name are judged together, and before any rows are left out, since the
    far end of a waterfall is below 1 even in percent.
    """
    families = defaultdict(list)
    for table in tables:
        for column in table.holding(*CHANCES, FAILURE, SUCCESS, None):
            families[_family(column)].append(column)
    in_percent = {
        family
        for family, columns in families.items()
        if sum((column.values > 1).sum() for column in columns) > 1
        and any(column.distinct[-1] > 2 for column in columns)
    }

    def noted(column: Column) -> Column:
        return replace(column, unmarked_percent=_family(column) in in_percent)

    return [replace(table, columns=list(map(noted, table.columns))) for table in tables]


def _family(column: Column) -> str:
    is_named = column.role is not None and (column.name or column.chosen)
    return f"{column.role} {column.stem.casefold()}" if is_named else column.label


def chances(column: Column, context: CurveContext) -> Floats:
    values, marked = column.plain(">/"), column.cells.having("%")
    # A spreadsheet may show only some cells of a column as percentages.
    is_mixed = marked.any() and not (values[~marked] > 1).any() and "%" not in column.name
    is_percent = marked if is_mixed else column.is_percent
    values = values / np.where(is_percent, 100, 1)
    column.require((values >= 0) & (values <= 1), "a probability from 0 to 1, or to 100%")
    if (bounds := column.cells.having("<")).any():
        context.doubt(
            f"{column.text(int(bounds.argmax()))} in {column.label} was read as 0, a point "
            "at which none was seen; rely on no failure probability below that bound"
        )
    return np.where(bounds, 0.0, values)


def frame_counts(column: Column) -> Floats:
    values = column.plain()
    is_count = (values >= 0) & (values <= 1e18) & (values == np.round(values))
    column.require(is_count, "a whole number of frames, 0 or more")
    return values


def failed_frames(column: Column) -> Mask:
    """Which frames a status or a flag marks as failed."""
    values = column.plain()
    means_decoded = column.role in ("status", "successes", "ack", "conditional_ack", SUCCESS)
    true = (values == 1) if means_decoded else (values > 0)
    true |= column.cells.saying(TRUE.fullmatch)
    false = (values == 0) | column.cells.saying(FALSE.fullmatch)
    if column.role is None and (row := first(true | false)) is not None:
        raise InputError(
            f"{column.label} does not say whether {column.text(row)} means decoded or "
            f"failed; give --columns status={column.key} if 1 or true means decoded, and else "
            f"failed={column.key}"
        )
    failed = column.cells.saying(FAILED.fullmatch) | (false if means_decoded else true)
    decoded = column.cells.saying(DECODED.fullmatch) | (true if means_decoded else false)
    has_two_marks = column.chosen and column.variety + ("" in column.cells.words) == 2
    if has_two_marks and failed.any() != decoded.any():
        # The mark that is not known is the opposite of the other.
        return failed if failed.any() else ~decoded
    column.require(failed | decoded, "a frame's fate, such as ok or failed, or 1 or 0")
    return failed


def decibels(column: Column | None) -> Floats | float:
    """Each row's SNR: one number if it is the same in all, and NaN if there is none."""
    if column is None:
        return np.nan
    values = column.plain() if column.varies or column.chosen else column.distinct[0]
    if column.says(patterns.LINEAR):
        with np.errstate(divide="ignore", invalid="ignore"):
            values = 10 * np.log10(values)
    column.require(np.broadcast_to(np.abs(values) < _MOST_DB, column.values.shape), "an SNR")
    return values

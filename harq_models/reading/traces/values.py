"""A column's SNRs or losses, and what stands for those that are missing."""

import re
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, InputError, Mask, first, floats
from harq_models.reading import patterns
from harq_models.reading.context import Context
from harq_models.reading.table import Column, Table, saying

from . import times, vocabulary

_BLANK = re.compile(f"(?i){patterns.GAP.pattern}|-inf")
#: The SNR of a link that is dead.
DEAD_DB = -1000.0
#: No link works at a median SNR below the first, and few receivers report more than the second.
_LEAST_DB, _MOST_DB = -40, 60
#: From this size on, an SNR is a mark for none, as -128 and 99 are. The second is for a power.
_MARK_DB, _MARK_DBM = 99, 200
#: Exact zeros are a pile if they are twice as many as the other values within this of 0 dB.
_NEAR_DB = 3
#: A received power between 0 and this is in watts.
_MOST_WATTS = 1e-3


class Meaning(NamedTuple):
    """What the user says of the values: `snr_offset`, `missing` and `missing_values`."""

    offset: float
    missing: str | None
    marks: list[float]


def measured(
    column: Column, dead: float, table: Table, meaning: Meaning, context: Context
) -> Floats:
    """Each row's SNR in dB, or else 1 if it was received and 0 if not. The rows are in order."""
    is_missing = column.cells.reading(_BLANK.fullmatch) | np.isin(column.values, meaning.marks)
    if column.role in vocabulary.SNRS:
        levels = _decibels(column, is_missing, table, meaning.offset, context)
    elif meaning.offset:
        raise InputError(
            f"has losses in {column.label}, so --snr-offset does not apply; leave it out"
        )
    elif column.role == "counter":
        return np.ones(column.size)
    else:
        levels = _received(column, is_missing, context)
    is_missing = np.isnan(levels)
    if is_missing.all():
        raise InputError(f"{column.label} has only missing values; choose other rows or columns")
    if (row := first(is_missing)) is None:
        return levels
    # Only the user can say what the link did while it was not measured.
    if not meaning.missing:
        raise InputError(
            f"{column.place(row)}: {column.text(row) or 'an empty cell'} is a missing value "
            f"({is_missing.sum():,} of {column.size:,} rows); give --trace-missing hold to keep "
            "the last value, or --trace-missing lost if the link was dead"
        )
    if meaning.missing == "lost":
        context.step(f"{is_missing.sum():,} missing values counted as lost")
        return np.where(is_missing, dead, levels)
    context.step(f"{is_missing.sum():,} missing values held at the last one")
    # Before the first value there is none to hold, so that one is held back.
    return floats(levels[~is_missing][(np.cumsum(~is_missing) - 1).clip(0)])


def is_linear(column: Column) -> bool:
    return column.role == "snr_linear" or column.says(vocabulary.LINEAR)


def _decibels(
    column: Column, is_missing: Mask, table: Table, offset: float, context: Context
) -> Floats:
    values = column.plain("<>/%")
    is_missing |= np.isinf(values)
    column.require(is_missing | ~np.isnan(values), "an SNR")
    if times.undecided_rows(column, table):
        values = times.as_decimals(column)
    values = np.where(is_missing, np.nan, values)
    if is_linear(column):
        values = 10 * np.log10(np.where(values > 0, values, np.nan))
    elif column.has_numbers:
        values = _without_marks(values, column, context)
    if len(known := values[~np.isnan(values)]):
        if not is_linear(column):
            _check_are_decibels(known, column, table, offset, context)
        _check_are_snrs(known + offset, column, offset, context)
    column.require(
        ~(np.abs(values + offset) > 1000),
        f"an SNR in dB (if it is linear, give --trace-columns snr_linear={column.key})",
    )
    if offset:
        context.step(f"{offset:+g} dB added")
    return values + offset


def _without_marks(values: Floats, column: Column, context: Context) -> Floats:
    """NaN for what is far outside any SNR, unless that is a negative SNR in an unsigned byte."""
    is_power = column.says(vocabulary.POWER) or np.median(column.distinct) < _LEAST_DB
    values = np.where(values > -(_MARK_DBM if is_power else _MARK_DB), values, np.nan)
    is_high = values > _MOST_DB
    if not len(high := np.unique(values[is_high])):
        return values
    if column.is_whole and not (values < 0).any() and 256 + _LEAST_DB <= high[0] <= high[-1] < 256:
        context.doubt(
            f"{column.label} looks like an unsigned byte, so {high[0]:g} was read as "
            f"{high[0] - 256:g} dB, and so on; {_if_missing(high[-1])}"
        )
        return values - 256 * is_high
    # Several high values are more likely ratios.
    return (
        np.where(values >= _MARK_DB, np.nan, values) if len(high) == 1 < column.variety else values
    )


def _if_missing(value: float) -> str:
    return (
        f"if {value:.12g} marks a missing value, give --trace-missing-value {value:.12g} "
        "--trace-missing hold"
    )


def _check_are_decibels(
    values: Floats, column: Column, table: Table, offset: float, context: Context
) -> None:
    zeros, near = np.sum(values == 0), np.sum(np.abs(values) <= _NEAR_DB)
    if not column.varies and table.columns[2:] and not column.chosen:
        context.doubt(
            f"{column.label} never changes; if it was not measured, name the losses with "
            "--trace-columns lost=COLUMN or received=COLUMN"
        )
    elif max(1, 2 * (near - zeros)) < zeros < len(values):
        context.doubt(
            f"{column.label} is exactly 0 in {zeros:,} rows, apart from its other values, and "
            f"those were read as 0 dB; {_if_missing(0)}"
        )
    elif _looks_linear(values + offset, column, table):
        context.doubt(
            f"{column.label} runs from {values.min():g} to {values.max():g}, which looks like a "
            "linear SNR but was read as dB; if it is linear, give --trace-columns "
            f"snr_linear={column.key}"
        )
    elif values.max() + offset > _MOST_DB:
        context.doubt(
            f"{column.label} gives an SNR of {values.max() + offset:.4g} dB; "
            + _if_missing(values.max())
        )


def _looks_linear(values: Floats, column: Column, table: Table) -> bool:
    """Fading in dB has a long tail downwards. As a ratio it crowds above 0, with a tail upwards.

    A log that gives its powers in watts, as ns-3's does, gives its SNRs as ratios too.
    """
    least, low, median, high = np.quantile(values, [0, 0.05, 0.5, 0.95])
    is_skewed = least < median / 4 and high - median > 2 * (median - low)
    powers = saying(table, vocabulary.POWER)
    has_watts = any(0 < power.distinct.max(initial=0) < _MOST_WATTS for power in powers)
    is_hinted = (is_skewed or has_watts) and not column.says(vocabulary.DECIBELS)
    return bool(least >= 0 and (high > _MOST_DB or is_hinted))


def _check_are_snrs(values: Floats, column: Column, offset: float, context: Context) -> None:
    if (median := np.median(values)) < _LEAST_DB or (column.says(vocabulary.POWER) and not offset):
        context.doubt(
            f"{column.label} gives a median SNR of {median:.4g} dB, and looks like a power in dBm; "
            "take off the noise power, as --snr-offset 100 does for -100 dBm"
        )
    if column.says(vocabulary.SCALED):
        context.doubt(f"{column.label} was read as dB; if it is in other steps, convert it first")
    if column.says(patterns.EBN0) and not offset:
        context.doubt(
            f"{column.label} was read as the Es/N0; for an Eb/N0, give 10 log10 of the "
            "information bits in a symbol as --snr-offset"
        )


def is_fates(column: Column) -> bool:
    """Whether each cell that is not blank says in a word what came of its row."""
    words = [word for word in column.cells.words[:100] if not _BLANK.fullmatch(word)]
    return bool(words) and not column.has_numbers and all(map(vocabulary.fate, words))


def _received(column: Column, is_missing: Mask, context: Context) -> Floats:
    cells = column.cells
    true = (cells.values == column.full_scale) | cells.reading(patterns.TRUE.fullmatch)
    false = (cells.values == 0) | cells.reading(patterns.FALSE.fullmatch)
    lost = cells.reading(lambda word: vocabulary.fate(word) == "lost")
    received = cells.reading(lambda word: vocabulary.fate(word) == "received")
    column.require(
        is_missing | true | false | lost | received,
        "a flag, such as 1 or 0, or lost or ok (a drop rate does not say when its packets were "
        "lost, so give the log with a row for each packet, or round it to 0 or 1)",
    )
    if not column.name.islower() and column.name.lower() in map(str.lower, cells.words):
        context.doubt(
            f"the first {column.name.lower()!r} was taken for the column's name; if it is a row, "
            "put a name above it"
        )
    if not (is_missing | lost | received).all():
        _check_sense(column)
    return np.where(is_missing, np.nan, received | (false if column.role == "lost" else true))


def _check_sense(column: Column) -> None:
    if column.role is None:
        raise InputError(
            f"{column.label} does not say whether 1 or true means lost; give --trace-columns "
            f"lost={column.key} if it does, and else received={column.key}"
        )
    if (named := vocabulary.likely_flag_role(column.name)) not in (None, column.role):
        raise InputError(
            f"--trace-columns {column.role}= says that 1 or true means {column.role}, but the name "
            f"of {column.label} says {named}; give {named}={column.key}, or rename the column"
        )

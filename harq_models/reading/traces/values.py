"""A column's SNRs or losses, with NaN where a value is missing."""

import numpy as np

from harq_models.common import Floats, InputError, Mask, first, floats
from harq_models.reading import patterns
from harq_models.reading.context import Context
from harq_models.reading.table import Column, Table, saying

from . import times, vocabulary
from .timeline import Log

#: No link works at a median SNR below the first, and few receivers report more than the second.
_LEAST_DB, _MOST_DB = -40, 60
#: From this size on, an SNR is a mark for none, as -128 and 99 are. The second is for a power.
_MARK_DB, _MARK_DBM = 99, 200
#: Exact zeros are a pile if they are twice as many as the other values within this of 0 dB.
_NEAR_DB = 3
#: A received power between 0 and this is in watts.
_MOST_WATTS = 1e-3


def _is_blank(column: Column) -> Mask:
    return column.cells.reading(lambda text: patterns.GAP.fullmatch(text) or text == "-inf")


def is_linear(column: Column) -> bool:
    return column.role == "snr_linear" or column.says(vocabulary.LINEAR)


def decibels(
    column: Column, table: Table, offset: float, marks: list[float], context: Context
) -> Floats:
    values = column.plain("<>/%")
    column.require(~np.isnan(values) | _is_blank(column), "an SNR")
    if times.undecided_cells(column, table):
        values = times.as_decimals(column)
    values = np.where(np.isin(values, marks) | np.isinf(values), np.nan, values)
    if is_linear(column):
        values = 10 * np.log10(np.where(values > 0, values, np.nan))
    elif not np.isnan(values).all():
        values = _without_marks(values, column, context)
    if len(known := values[~np.isnan(values)]):
        if not is_linear(column):
            _check_are_decibels(known, column, table, offset, context)
        _check_are_snrs(known + offset, column, offset, context)
    values = values + offset
    column.require(
        ~(np.abs(values) > 1000),
        f"an SNR in dB (if it is linear, give --trace-columns snr_linear={column.key})",
    )
    if offset:
        context.step(f"{offset:+g} dB added")
    return values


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
        return floats(values - 256 * is_high)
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


def shares_received(column: Column, marks: list[float], context: Context) -> Floats:
    """1 or 0 for a flag, and something between for a drop rate."""
    cells = column.cells
    shares = cells.values / column.full_scale
    shares[cells.reading(patterns.TRUE.fullmatch)] = 1
    shares[cells.reading(patterns.FALSE.fullmatch)] = 0
    lost = cells.reading(lambda word: vocabulary.fate(word) == "lost")
    received = cells.reading(lambda word: vocabulary.fate(word) == "received")
    is_missing = _is_blank(column) | np.isin(cells.values, marks)
    column.require(
        is_missing | lost | received | ((shares >= 0) & (shares <= 1)),
        "a flag, such as 1 or 0, or lost or ok, or a share of up to 1 (or 100, with % in the name)",
    )
    if column.name.lower() in cells.words and column.name.istitle():
        context.doubt(
            f"the first {column.name.lower()!r} was taken for the column's name; if it is a row, "
            "put a name above it"
        )
    if (lost | received | is_missing).all():
        context.uses.append(f"{column.called} as each row's fate")
    else:
        _check_sense(column)
        context.uses.append(f"{column.called} as flags in which 1 means {column.role}")
    shares = 1 - shares if column.role == "lost" else shares
    return np.select([is_missing, lost, received], [np.nan, 0, 1], shares)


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


def check_is_whole(values: Floats, column: Column, missing: str | None) -> None:
    """Only the user can say what the link did while it was not measured."""
    is_missing = np.isnan(values)
    if is_missing.all():
        raise InputError(f"{column.label} has only missing values; choose other rows or columns")
    if (row := first(is_missing)) is not None and not missing:
        raise InputError(
            f"{column.place(row)}: {column.text(row) or 'an empty cell'} is a missing value, and "
            f"{is_missing.sum():,} of the {len(values):,} rows have one; give --trace-missing hold "
            "to keep the last value, or --trace-missing lost if the link was dead"
        )


def filled(log: Log, missing: str | None, context: Context) -> Log:
    """A value is held forward in time. Before the first there is none, so that one is held back."""
    is_missing = np.isnan(log.values)
    if not (count := is_missing.sum()):
        return log
    if missing == "lost":
        context.step(f"{count:,} missing values counted as lost")
        return log._replace(values=np.where(is_missing, log.dead, log.values))
    context.step(f"{count:,} missing values held at the last one")
    latest = np.maximum(np.cumsum(~is_missing) - 1, 0)
    return log._replace(values=log.values[~is_missing][latest])

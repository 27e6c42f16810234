"""The roles of columns whose names say nothing, guessed from their numbers alone."""

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, InputError
from harq_models.curves.measured.shapes import MOST_MASS
from harq_models.reading import patterns
from harq_models.reading.roles import AXES, CHOOSE, NOT_OVER_LENGTH, OTHER, OUTCOMES, RATES
from harq_models.reading.table import Column, Columns, Table, having, listed

from .outcomes import Roles, has_results, no_results
from .request import CurveContext

#: An unnamed column could be an SNR in dB if it stays under the first of these, or under both k
#: and the second.
_MOST_DB = 40, 100
#: An unnamed column is taken for a curve only if its ranks follow the lengths' this closely.
_MONOTONE = 0.6
#: It is taken for percentages only if it passes this, or falls by this factor. SNRs do neither.
_PERCENT_LIKE = 50
#: Chances that add up to 1 this closely may be masses, whatever their trend.
_WHOLE_MASS = 2e-3
_MOST_COLUMNS = 12


class Guess(NamedTuple):
    axis: Column
    outcome: Roles


def samples_column(table: Table) -> Column | None:
    """The column of per-frame lengths, if nothing else in the table is more than a flag."""
    telling = _telling(table)
    found = [column for column in telling if not column.is_flags]
    if len(found) != 1 or found[0].role not in (None, "frames") or found[0].chosen:
        return None
    (column,) = found
    if not column.varies or column.distinct[0] < 1 or not column.is_whole or _is_grid(column):
        return None
    if len(telling) > 1 and column.is_distinct:
        return None
    return replace(column, role="samples")


def lists_frames(table: Table, axis: Column) -> bool:
    """Whether a table with no results has a row for each frame."""
    if axis.is_per_frame and not axis.is_distinct:
        return True
    is_alone = [column.number for column in _telling(table)] == [axis.number]
    return is_alone and (axis.role == "samples" or not _is_grid(axis))


def has_never(axis: Column) -> bool:
    """Whether a row is for the frames that never decoded, which only a histogram has."""
    words = axis.cells.words
    return bool(np.isinf(axis.values).any()) or any(map(patterns.FAILED.fullmatch, words))


def guess_columns(
    table: Table, axis: Column | None, outcome: Roles, context: CurveContext
) -> Guess:
    """The one way to complete the known `axis` and `outcome` that makes a curve."""
    unnamed = [column for column in table.holding(None) if not column.is_index][:_MOST_COLUMNS]
    if axis and (tally := _histogram(axis, outcome, unnamed) or _masses(axis, unnamed)):
        return Guess(axis, tally)
    readings = [
        Guess(x, y)
        for x in ([axis] if axis else _possible_axes(table, unnamed, context.k))
        for y in _as_outcome(x, outcome, [c for c in unnamed if c.number != x.number])
    ]
    if not readings:
        raise _refusal(table, axis)
    reading = _the_one(readings)
    rates = reading.outcome.get("error_rate")
    if rates and rates.guessed and abs(rates.values.sum() - 1) <= _WHOLE_MASS / 10:
        context.guess(
            f"{rates.label} adds up to 1, so if it is the chance of first decoding at each length, "
            f"its role is mass={rates.key}"
        )
    return reading


def _the_one(readings: list[Guess]) -> Guess:
    """A table of counts may list their ratio too, and measured lengths tend to be evenly spaced."""
    counted = [each for each in readings if "frames" in each.outcome]
    even = [each for each in counted if _is_even(each.axis)]
    for choice in counted, even, readings:
        if len(choice) == 1:
            return choice[0]
    raise InputError(f"is ambiguous: its columns make a curve in {len(readings)} ways; {CHOOSE}")


def _possible_axes(table: Table, unnamed: Columns, k: int | None) -> Columns:
    most_db = np.clip(k or 0, *_MOST_DB)
    if unnamed and _may_be_snr(column := unnamed[0], most_db) and len(table.columns) > 1:
        reason = "" if column.is_whole else ", since lengths with no name must be whole numbers"
        raise InputError(
            f"{column.label} looks like an SNR in dB{reason}, and {NOT_OVER_LENGTH}. If it is an "
            f"Es/N0, add --columns snr={column.key}, and if an Eb/N0, ebn0={column.key}. "
            f"If it is neither, {CHOOSE}"
        )
    axes = []
    for column in unnamed:
        values = column.distinct
        if column.varies and column.is_distinct and values[0] > 0:
            # Under an unknown name, a share is as likely a noise level or a crossover probability.
            if values[-1] <= 1 and not column.name:
                axes.append(replace(column, role="rate"))
            elif column.is_whole and values[-1] > most_db:
                axes.append(replace(column, role="length"))
    return axes


def _refusal(table: Table, axis: Column | None) -> InputError:
    columns = table.written
    for column in having(columns, *AXES, *OUTCOMES):
        column.require_numbers()
    if columns[0].size < 2:
        return InputError("has one row of numbers, but a curve needs two lengths or more")
    if axis:
        return no_results(table)
    if columns[0].is_index and not columns[0].role:
        return InputError(
            f"has no lengths. If column 1 is an SNR: {NOT_OVER_LENGTH}. If it numbers the "
            "transmissions, give --columns transmission=1 and --lengths"
        )
    return InputError(
        f"has no column that is clearly lengths or code rates, among {listed(columns)}; {CHOOSE}"
    )


def _histogram(axis: Column, outcome: Roles, unnamed: Columns) -> Roles:
    """One column of counts, whose name says only "frames", or nothing."""
    spare = [*outcome.values(), *unnamed]
    if len(spare) != 1 or spare[0].chosen or not (spare[0].is_whole and spare[0].varies):
        return {}
    is_named = outcome and axis.is_per_frame
    return {"count": spare[0]} if (has_never(axis) or is_named) and axis.is_distinct else {}


def _masses(axis: Column, unnamed: Columns) -> Roles:
    """The chance of first decoding at each length, under a name that says only "probability"."""
    for column in unnamed:
        if abs(column.distinct).max() > 100:
            continue
        total = np.nansum(column.values) / column.full_scale
        if not (column.says(patterns.SHARE) or column.is_marked_percent) or total > MOST_MASS:
            continue
        steps = column.steps
        is_peaked = steps.max(initial=0) > 0 > steps.min(initial=0)
        is_whole = abs(total - 1) <= _WHOLE_MASS
        if (is_peaked and total > 0.9) or (is_whole and axis.is_per_frame):
            return {"mass": column}
        if is_whole or axis.is_per_frame:
            raise InputError(
                f"is ambiguous: if {column.label} is the chance of first decoding at each length "
                f"give --columns mass={column.key}, and else error_rate= or ack="
            )
    return {}


def _telling(table: Table) -> Columns:
    """The columns that could be lengths or results."""
    return [
        column
        for column in table
        if column.variety > 1 and not column.is_index and column.role not in (OTHER, "ignore")
    ]


def _is_grid(column: Column) -> bool:
    """Frames decode in no order, but a table's rows have one."""
    steps = np.diff(column.values[np.isfinite(column.values)])
    return bool((steps > 0).all() or (steps < 0).all())


def _may_be_snr(column: Column, most_db: float) -> bool:
    size = abs(column.distinct).max()
    is_small = 1 < size < (most_db if column.is_whole else _MOST_DB[1])
    # Only an error rate in percent falls from a large value to below 1.
    is_percent = column.distinct[-1] > _MOST_DB[0] and 0 <= column.values[-1] < 1
    return (
        column.number <= 2 and column.varies and column.is_distinct and is_small and not is_percent
    )


def _is_even(column: Column) -> bool:
    return len(column.distinct) > 3 and len(set(np.diff(column.distinct))) == 1


def _as_outcome(axis: Column, named: Roles, others: Columns) -> list[Roles]:
    """The ways to complete `named` from `others`, so that decoding improves with length."""
    length = -axis.values if axis.role in RATES else axis.values
    if named.keys() - {"errors", "successes", "frames", "reached"} or len(named) == 2:
        return [named]
    readings = []
    for count, frames in permutations([c for c in (*others, *named.values()) if c.is_whole], 2):
        fits = frames.distinct[0] > 0 and not (count.values > frames.values).any()
        if fits and (trend := _trend(length, count.values / frames.values)):
            counted = {"errors" if trend < 0 else "successes": count, "frames": frames}
            if named.items() <= counted.items():
                readings.append(counted)
    for column in [] if has_results(named) else others:
        if (trend := _trend(length, column.values)) and _is_chance(column, falls=trend < 0):
            readings.append({"error_rate" if trend < 0 else "ack": column} | named)
    return readings


def _is_chance(column: Column, falls: bool) -> bool:
    least, top = column.distinct[[0, -1]]
    if least < 0 or top > 100:
        return False
    if top <= 1 or top == 100 or column.is_marked_percent:
        return True
    spans = top > _PERCENT_LIKE or (falls and top > _PERCENT_LIKE * least)
    return spans and not column.is_whole


def _trend(x: Floats, y: Floats) -> int:
    """1 if y clearly rises with x, -1 if it clearly falls, and else 0."""
    both = np.isfinite(x) & np.isfinite(y)
    ranks = [np.unique(values[both], return_inverse=True)[1] for values in (x, y)]
    if not all(rank.any() for rank in ranks):
        return 0
    correlation = np.corrcoef(ranks).min()  # The entry that is off the diagonal of ones.
    return int(np.sign(correlation)) if abs(correlation) >= _MONOTONE else 0

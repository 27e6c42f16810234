"""From the rows of one run, or of one SNR, to S at each length."""

from dataclasses import dataclass, replace

import numpy as np

from harq_models.common import Floats, InputError, first
from harq_models.curves.measured import shapes
from harq_models.tables.contents.columns import Column
from harq_models.tables.meaning.assignment import Assignment
from harq_models.tables.measurement import rounds
from harq_models.tables.measurement.rows import Rows
from harq_models.tables.request import Account
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.names import says
from harq_models.tables.vocabulary.roles import CHANCES, CHOOSE, NUMBERED, OTHER, ROUNDED, TOTALS

#: Chances that rise and fall, and add up to within this of 1, are masses rather than noise.
_NEARLY_ALL = 0.05
#: Two runs of one experiment are never this many standard deviations apart.
_BEYOND_CHANCE = 5


@dataclass(frozen=True)
class Points:
    lengths: Floats
    nack: Floats
    #: The number of frames behind each S, or NaN.
    frames: Floats
    #: Whether the same frames went on from each length to the next.
    is_one_run: bool


def from_tallies(shape: str, rows: Rows, grid: Floats) -> Points:
    """From how many frames, or what share of them, first decoded at each length."""
    nack = shapes.undecoded(grid, rows.lengths, rows.values)
    frames, counted = np.fmax.reduce(rows.frames), rows.values.sum()
    if shape == "masses":
        nack = np.minimum(nack + shapes.missing_mass(rows.values), 1)
    elif counted > frames or counted == 0:
        raise InputError(
            f"its counts add up to {counted:g}"
            + f", of {frames:g} frames" * bool(counted)
            + "; if they are cumulative, give their column the role successes with --columns"
        )
    else:
        frames = np.fmax(frames, counted)
        nack = (nack + frames - counted) / frames
    return Points(grid, nack, np.full(len(grid), frames), True)


def from_rates(shape: str, rows: Rows, parts: list[Assignment], account: Account) -> Points:
    """From error rates, each of all the frames or of those that reached its round."""
    part = parts[int(rows.part[0])]
    if part.axis.role == "increment":
        rows = replace(rows, lengths=np.cumsum(rows.lengths))
    rows = _pooled(rows[np.argsort(rows.lengths, kind="stable")], parts, account)
    rows = rounds.in_sending_order(rows, part)
    if (i := first((rows.frames[1:] == 0) & (rows.values[:-1] > 0))) is not None:
        raise InputError(
            f"{_place(rows, i + 1, parts)} has no frames, though some failed at the length before, "
            "so it was not measured; remove it. A run of one round alone is no curve"
        )
    if shape == "conditional" or rounds.is_per_round(rows, part, account):
        rounds.check_none_is_missing(rows, parts)
        if part.outcome.keys() == {"reached"}:
            rows = rounds.from_reached(rows, part)
        account.step("each round out of the frames that failed the round before")
        points = _chained(rows)
    else:
        points = _separate(rows, part, account)
    if (i := first(points.frames == 0)) is not None:
        raise InputError(f"{_place(rows, i, parts)} has no frames; remove the row")
    _check_stated(rows, points.nack, part)
    _check_not_masses(points.nack, part)
    return points


def _chained(rows: Rows) -> Points:
    """From error rates that are each out of the frames that failed the round before."""
    frames = rows.frames
    is_counted = np.array_equal(frames[1:], rows.errors[:-1]) and frames[0] > 0
    nack = rows.errors / frames[0] if is_counted else np.cumprod(rows.values)
    return Points(rows.lengths, nack, np.full(len(nack), frames[0]), True)


def _separate(rows: Rows, part: Assignment, account: Account) -> Points:
    """From error rates that are each out of all the frames."""
    if rounds.counts_survivors(rows):
        return Points(rows.lengths, rows.values, np.full(len(rows.values), rows.frames[0]), True)
    is_numbered = part.axis.role in (*NUMBERED, "increment")
    if is_numbered:
        rounds.note_separate_rounds(rows, part, account)
    elif any(column.varies for column in part.table.holding(*NUMBERED)):
        account.step("each round out of all the frames")
    return Points(rows.lengths, rows.values, rows.frames, is_numbered)


def _place(rows: Rows, i: int, parts: list[Assignment]) -> str:
    part = parts[int(rows.part[i])]
    place = (part.axis if part.axis.number else _result(part)).place(int(rows.row[i]))
    is_one_file = parts[0].table.source == parts[-1].table.source
    return place if is_one_file else f"{part.table.source}, {place}"


def _result(part: Assignment) -> Column:
    results = [column for role, column in part.outcome.items() if role not in TOTALS]
    return results[0] if results else part.outcome["reached"]


def _pooled(rows: Rows, parts: list[Assignment], account: Account) -> Rows:
    """Two results at one length may be two runs, which pool, or two different curves."""
    is_repeat = np.diff(rows.lengths) == 0
    if not is_repeat.any():
        return rows
    if (i := first(is_repeat & (np.diff(rows.values) != 0))) is not None:
        places = " and ".join(_place(rows, each, parts) for each in (i, i + 1))
        message = f"{places} give different results for length {rows.lengths[i]:g}"
        one, other = (parts[int(each)] for each in rows.part[i : i + 2])
        if one is not other and one.table.source == other.table.source:
            raise InputError(
                f"{message} in {_result(one).label} and {_result(other).label}; {CHOOSE}"
            )
        if np.isnan(rows.frames).any():
            raise InputError(
                f"{message}; keep one curve in the file, or add a column of frames to pool them"
            )
        _check_one_curve(rows, parts)
        account.doubt(f"{message}; rows with one length were pooled")
    starts = np.flatnonzero(np.r_[True, ~is_repeat])
    frames, errors = (np.add.reduceat(each, starts) for each in (rows.frames, rows.errors))
    lone = rows[starts]
    # Pooling the differences leaves equal rates as they were, to the last bit.
    excess = rows.values - np.repeat(lone.values, np.diff([*starts, len(rows.values)]))
    shift = np.nan_to_num(np.add.reduceat(rows.frames * excess, starts) / np.maximum(frames, 1))
    return replace(
        lone, values=lone.values + shift, frames=frames, errors=errors, stated=lone.stated + shift
    )


def _check_one_curve(rows: Rows, parts: list[Assignment]) -> None:
    """Results that differ beyond chance are not pooled across an id, a date or a remark."""
    frames, rates = np.maximum(rows.frames, 1), rows.values
    pooled = (frames * rates)[:-1] + (frames * rates)[1:]
    pooled /= frames[:-1] + frames[1:]
    variance = pooled * (1 - pooled) * (1 / frames[:-1] + 1 / frames[1:])
    differs = (np.diff(rows.lengths) == 0) & (np.diff(rates) ** 2 > _BEYOND_CHANCE**2 * variance)
    if (i := first(differs)) is None or rows.part[i] != rows.part[i + 1]:
        return
    part = parts[int(rows.part[i])]
    for column in part.table.columns:
        one, other = (column.cells.text(int(row)) for row in rows.row[i : i + 2])
        is_grouping = column.role == OTHER and 2 * column.variety <= len(column.values)
        if is_grouping and one != other:
            raise InputError(
                f"the results for length {rows.lengths[i]:g} differ beyond chance where "
                f"{column.label} is {one[:30]!r} and {other[:30]!r}; keep one curve, as in --where "
                f'"{column.key}={one or other}"'
            )


def _check_stated(rows: Rows, nack: Floats, part: Assignment) -> None:
    """Counts that do not give the rate beside them count something else, such as bit errors."""
    slack = ROUNDED * np.maximum(rows.stated, 0.1)
    if all((np.abs(ratio - rows.stated) > slack).any() for ratio in (rows.values, nack)):
        counts = " over ".join(c.label for role, c in part.outcome.items() if role not in CHANCES)
        stated = next(column for role, column in part.outcome.items() if role in CHANCES)
        raise InputError(f"is ambiguous: {counts} is not {stated.label}; {CHOOSE}")


def _check_not_masses(nack: Floats, part: Assignment) -> None:
    if "fate" in part.outcome or (result := _result(part)).chosen:
        return
    shares = 1 - nack if part.outcome.keys() & {"ack", "successes"} else nack
    steps = np.diff(shares)
    is_peaked = min(steps.max(initial=0), -steps.min(initial=0)) > _NEARLY_ALL
    # "Decoded at n" may mean by n, or not before n.
    is_at = part.outcome.keys() & {"ack", "successes"} and says(result.stem, patterns.AT_LENGTH)
    if (is_peaked or is_at) and abs(shares.sum() - 1) <= _NEARLY_ALL:
        role = "count" if "successes" in part.outcome else "mass"
        shape = "rises and falls, and " * bool(is_peaked)
        raise InputError(
            f"{result.label} {shape}adds up to all the frames; if it is about those "
            f"first decoded at each length give --columns {role}={result.key}, and else confirm "
            "its role with --columns"
        )

"""From the rows of all the tables to S at each length and SNR."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, InputError, checks, first
from harq_models.curves.measured import shapes
from harq_models.reading import patterns
from harq_models.reading.names import says
from harq_models.reading.roles import (
    CHANCES,
    CHOOSE,
    NOT_OVER_LENGTH,
    NUMBERED,
    OTHER,
    ROUNDED,
)
from harq_models.reading.table import Column, few

from . import channel, rounds
from .assignment import Assignment, Assignments
from .lengths import Ruler
from .request import CurveContext
from .rows import Kind, Rows

_MOST_SNRS = 5000
#: A table over SNR may have this many points.
_MOST_POINTS = 2_000_000
#: Chances that rise and fall, and add up to within this of 1, are masses rather than noise.
_NEARLY_ALL = 0.05
#: Two runs of one experiment are never this many standard deviations apart.
_BEYOND_CHANCE = 5


class Points(NamedTuple):
    lengths: Floats
    nack: Floats
    #: The number of frames behind each S, which may be one for all, or NaN.
    frames: Floats
    #: Whether the same frames went on from each length to the next.
    is_one_run: bool


def measured_points(rows: Rows, parts: Assignments, ruler: Ruler, context: CurveContext) -> Floats:
    """A row for each point: its length, its SNR or NaN, S, and its frames or NaN."""
    rows = _simulated(rows, context)
    snrs = np.unique(rows.snr)
    if np.isnan(snrs[-1]):
        if len(snrs) > 2:
            raise InputError("only some of the files give an SNR; add it to the others")
        snrs = snrs[:1]
    is_over_snr = len(snrs) > 1
    grid = _grid(rows, parts[0], ruler, context)
    if len(snrs) > _MOST_SNRS or (is_over_snr and len(snrs) * len(grid) > _MOST_POINTS):
        raise InputError(f"has {len(snrs):,} different SNRs; keep those that you need")
    found = []
    is_one_run = False
    for snr in snrs:
        group = rows[rows.snr == snr] if is_over_snr else rows
        each = _from_tallies(group, grid) if len(grid) else _from_rates(group, parts, context)
        is_one_run |= each.is_one_run
        found.append(
            np.column_stack(np.broadcast_arrays(each.lengths, snr, each.nack, each.frames))
        )
    table = np.concatenate(found)
    lengths = np.unique(table[:, 0])
    if rows.kind is Kind.CONDITIONAL:
        # A product of conditional rates needs every round up to its last.
        for own in found:
            if (i := first(own[:, 0] != lengths[: len(own)])) is not None:
                raise InputError(
                    f"has no length {lengths[i]:g} at {own[0, 1]:g} dB, but conditional error "
                    "rates need every round; add it"
                )
    is_one_length = len(lengths) < 2
    if is_one_length and not is_over_snr:
        raise InputError("has one length, but a curve needs two lengths or more")
    if is_one_length and not context.takes_one_waterfall:
        raise InputError(f"has one length, and {NOT_OVER_LENGTH}")
    table[:, 1] = channel.per_symbol(table, parts, is_one_run, ruler, context)
    return table


def _simulated(rows: Rows, context: CurveContext) -> Rows:
    """A simulator that stops early leaves its last SNRs with no frames.

    Where another length had no errors, a row with no frames is a round that none had to reach.
    """
    is_flawless = (rows.frames > 0) & ~(rows.values > 0)
    is_run = (rows.frames != 0) | np.isin(rows.snr, rows.snr[is_flawless])
    if is_run.all() or not (is_run.any() and np.ptp(rows.snr) > 0):
        return rows
    skipped = few(f"{snr:g}" for snr in rows.snr[~is_run])
    context.doubt(f"the rows at {skipped} dB have no frames, and were left out as never simulated")
    return rows[is_run]


def _grid(rows: Rows, part: Assignment, ruler: Ruler, context: CurveContext) -> Floats:
    """The lengths at which a log or a histogram measures S. Error rates need none."""
    if rows.kind in (Kind.RATES, Kind.CONDITIONAL):
        return np.empty(0)
    if part.axis.role == "increment":
        raise InputError(f"{part.axis.label} holds increments, but this table needs total lengths")
    never = rows.values[rows.lengths > checks.LARGEST].sum()
    stop = np.fmax.reduce(rows.stop)
    stop = (context.max_length if never else None) if np.isnan(stop) else stop
    if part.axis.numbers_rounds:
        grid = ruler.cumulative
    elif rows.kind is Kind.SAMPLES:
        grid = shapes.sample_grid(rows.lengths, stop)
    else:
        grid = shapes.decoding_lengths(rows.lengths, stop)
    if rows.kind is not Kind.MASSES and np.isnan(rows.frames).all():
        context.step(f"{rows.values.sum():.0f} frames, of which {never:.0f} never decoded")
        note = part.table.mentions(patterns.NEVER_DECODED)
        if note and not never and any(map(str.isdigit, note)):
            context.doubt(
                f"every frame was read as decoded, though the file says {note!r}; give frames "
                "that never decoded the length inf"
            )
    return grid


def _from_tallies(rows: Rows, grid: Floats) -> Points:
    """From how many frames, or what share of them, first decoded at each length."""
    nack = shapes.undecoded(grid, rows.lengths, rows.values)
    frames = np.fmax.reduce(rows.frames)
    counted = rows.values.sum()
    if rows.kind is Kind.MASSES:
        nack = np.minimum(nack + shapes.missing_mass(rows.values), 1)
    elif counted > frames or counted == 0:
        total = f"{counted:g}, of {frames:g} frames" if counted else "0"
        raise InputError(
            f"its counts add up to {total}; if they are cumulative, give their column the role "
            "successes with --columns"
        )
    else:
        frames = np.fmax(frames, counted)
        nack = (nack + frames - counted) / frames
    return Points(grid, nack, frames, is_one_run=True)


def _from_rates(rows: Rows, parts: Assignments, context: CurveContext) -> Points:
    """From error rates, each of all the frames or of those that reached its round."""
    part = rows.part[0]
    if part.axis.role == "increment":
        rows = replace(rows, lengths=np.cumsum(rows.lengths))
    rows = _pooled(rows[np.argsort(rows.lengths, kind="stable")], parts, context)
    rows = rounds.in_sending_order(rows, part)
    if (i := first((rows.frames[1:] == 0) & (rows.values[:-1] > 0))) is not None:
        raise InputError(
            f"{_place(rows, i + 1, parts)} has no frames, though some failed at the length before, "
            "so it was not measured; remove it. A run of one round alone is no curve"
        )
    # Where the same frames go on from round to round, every S is out of the first round's.
    nack = rows.values
    frames = rows.frames[0]
    is_one_run = True
    if rows.kind is Kind.CONDITIONAL or rounds.is_per_round(rows, part, context):
        rounds.check_none_is_missing(rows, parts)
        if part.outcome.keys() == {"reached"}:
            rows = rounds.from_reached(rows, part)
        context.step("each round out of the frames that failed the round before")
        is_counted = rounds.are_errors_resent(rows) and frames > 0
        nack = rows.errors / frames if is_counted else np.cumprod(rows.values)
    elif not rounds.counts_survivors(rows):
        frames = rows.frames
        is_one_run = part.axis.role in (*NUMBERED, "increment")
        if is_one_run:
            rounds.note_separate_rounds(rows, part, context)
        elif any(column.varies for column in part.table.holding(*NUMBERED)):
            context.step("each round out of all the frames")
    if (i := first(frames == 0)) is not None:
        raise InputError(f"{_place(rows, i, parts)} has no frames; remove the row")
    _check_stated(rows, nack, part)
    _check_not_masses(nack, part)
    return Points(rows.lengths, nack, frames, is_one_run)


def _place(rows: Rows, i: int, parts: Assignments) -> str:
    part = rows.part[i]
    place = (_main_result(part) if part.axis.is_stated else part.axis).place(rows.row[i])
    is_one_file = parts[0].table.source == parts[-1].table.source
    return place if is_one_file else f"{part.table.source}, {place}"


def _main_result(part: Assignment) -> Column:
    return next(iter(part.outcome.values()))


def _pooled(rows: Rows, parts: Assignments, context: CurveContext) -> Rows:
    """Two results at one length may be two runs, which pool, or two different curves."""
    is_repeat = np.diff(rows.lengths) == 0
    if not is_repeat.any():
        return rows
    if (i := first(is_repeat & (np.diff(rows.values) != 0))) is not None:
        places = " and ".join(_place(rows, each, parts) for each in (i, i + 1))
        message = f"{places} give different results for length {rows.lengths[i]:g}"
        one, other = rows.part[i : i + 2]
        if one is not other and one.table.source == other.table.source:
            raise InputError(
                f"{message} in {_main_result(one).label} and {_main_result(other).label}; {CHOOSE}"
            )
        if np.isnan(rows.frames).any():
            raise InputError(
                f"{message}; keep one curve in the file, or add a column of frames to pool them"
            )
        _check_one_curve(rows)
        context.doubt(f"{message}; rows with one length were pooled")
    _, starts, group = np.unique(rows.lengths, return_index=True, return_inverse=True)
    frames, errors = (np.add.reduceat(each, starts) for each in (rows.frames, rows.errors))
    lone = rows[starts]
    # Pooling the differences leaves equal rates as they were, to the last bit.
    excess = rows.values - lone.values[group]
    shift = np.nan_to_num(np.add.reduceat(rows.frames * excess, starts) / np.maximum(frames, 1))
    return replace(
        lone, values=lone.values + shift, frames=frames, errors=errors, stated=lone.stated + shift
    )


def _check_one_curve(rows: Rows) -> None:
    """Results that differ beyond chance are not pooled across an id, a date or a remark."""
    frames = np.maximum(rows.frames, 1)
    rates = rows.values
    errors = frames * rates
    # The test of two proportions, between each row and the next.
    pooled = (errors[:-1] + errors[1:]) / (frames[:-1] + frames[1:])
    variance = pooled * (1 - pooled) * (1 / frames[:-1] + 1 / frames[1:])
    differs = (np.diff(rows.lengths) == 0) & (np.diff(rates) ** 2 > _BEYOND_CHANCE**2 * variance)
    if (i := first(differs)) is None or rows.part[i] is not rows.part[i + 1]:
        return
    part = rows.part[i]
    for column in part.table:
        one, other = map(column.text, rows.row[i : i + 2])
        is_grouping = column.role == OTHER and 2 * column.variety <= column.size
        if is_grouping and one != other:
            raise InputError(
                f"the results for length {rows.lengths[i]:g} differ beyond chance where "
                f"{column.label} is {one[:30]!r} and {other[:30]!r}; keep one curve, as in --where "
                f'"{column.key}={one or other}"'
            )


def _check_stated(rows: Rows, nack: Floats, part: Assignment) -> None:
    """Counts that do not give the rate beside them count something else, such as bit errors."""
    slack = ROUNDED * np.maximum(rows.stated, 0.1)
    stated = part.result(*CHANCES)
    if stated and all((abs(ratio - rows.stated) > slack).any() for ratio in (rows.values, nack)):
        counts = " over ".join(c.label for c in part.outcome.values() if c is not stated)
        raise InputError(f"is ambiguous: {counts} is not {stated.label}; {CHOOSE}")


def _check_not_masses(nack: Floats, part: Assignment) -> None:
    if part.is_log or (result := _main_result(part)).chosen:
        return
    counts_acks = part.result("ack", "successes")
    shares = 1 - nack if counts_acks else nack
    steps = np.diff(shares)
    is_peaked = min(steps.max(initial=0), -steps.min(initial=0)) > _NEARLY_ALL
    # "Decoded at n" may mean by n, or not before n.
    is_at = counts_acks and says(result.stem, patterns.AT_LENGTH)
    if (is_peaked or is_at) and abs(shares.sum() - 1) <= _NEARLY_ALL:
        role = "count" if "successes" in part.outcome else "mass"
        shape = "rises and falls, and " if is_peaked else ""
        raise InputError(
            f"{result.label} {shape}adds up to all the frames; if it is about those "
            f"first decoded at each length give --columns {role}={result.key}, and else confirm "
            "its role with --columns"
        )

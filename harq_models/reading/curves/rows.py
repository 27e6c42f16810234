"""A narrow table's rows as numbers: a length, an SNR and a result for each.

A log, with a row for each frame or for each attempt, is counted by length.
"""

from dataclasses import dataclass, fields, replace
from enum import Enum
from typing import Any

import numpy as np

from harq_models.common import Floats, InputError, Ints, Mask
from harq_models.reading import patterns
from harq_models.reading.names import FRAMES_TRIED, in_title
from harq_models.reading.roles import CHANCES, CHOOSE, CONDITIONALS, ROUNDED
from harq_models.reading.table import Column, Table

from .assignment import LEAST_FRAMES, Assignment
from .lengths import Ruler
from .outcomes import Roles
from .request import CurveContext

#: Masses that leave more than this of 1 are more likely a density than frames that never decode.
_MOST_MISSING = 0.5
_MOST_NOTES = 100
_MOST_DB = 1e6


class Kind(Enum):
    RATES = "error rates out of all the frames, unless their counts show otherwise"
    CONDITIONAL = "error rates out of the frames that reached each round"
    COUNTS = "the frames that first decoded at each length, from a histogram"
    MASSES = "the share of the frames that first decoded at each length"
    SAMPLES = "the frames that first decoded at each length, from a log"


@dataclass(frozen=True)
class Rows:
    """Arrays of one size, with NaN for what the file does not say."""

    #: What the values are.
    kind: Kind
    lengths: Floats
    #: As the file gives it, which may be an Eb/N0.
    snr: Floats
    #: The error rate, the mass, or the number of frames that first decoded here.
    values: Floats
    frames: Floats
    errors: Floats
    #: An error rate that the file gives beside its counts.
    stated: Floats
    #: The length at which a run gave up.
    stop: Floats
    #: The `Assignment` of the narrow table that the row is from, and the row's index there.
    part: np.ndarray
    row: Ints

    @classmethod
    def of(cls, kind: Kind, lengths: Floats, **known: Any) -> "Rows":
        known["row"] = np.arange(len(lengths))
        others = (known.get(field.name, np.nan) for field in fields(cls)[2:])
        return cls(kind, lengths, *(np.broadcast_to(each, lengths.shape) for each in others))

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        by_field = zip(*(part.arrays for part in parts), strict=True)
        return cls(parts[0].kind, *map(np.concatenate, by_field))

    @property
    def arrays(self) -> list[Any]:
        return list(vars(self).values())[1:]

    def __getitem__(self, kept: Mask | Ints | slice) -> "Rows":
        return Rows(self.kind, *(array[kept] for array in self.arrays))


def read_rows(part: Assignment, ruler: Ruler, context: CurveContext) -> Rows:
    snr = _decibels(part.channel)
    if part.is_log:
        return _log(part, ruler, snr, context)
    total = part.result("frames", "reached")
    frames = _frame_counts(total) if total else np.nan
    tally = part.result("count", "mass")
    if not tally:
        rows = Rows.of(Kind.RATES, ruler.lengths(part), snr=snr, frames=frames, part=part)
        return _with_rates(rows, part, context)
    lengths, stop = ruler.lengths_or_never(part)
    if "count" in part.outcome:
        if not total and tally.total > tally.values.sum():
            frames = tally.total
        elif not total and np.isfinite(lengths).all() and np.ndim(snr) == 0:
            frames = _frames_behind(tally, part.table, context)
        kind = Kind.COUNTS
        values = _frame_counts(tally)
    else:
        kind = Kind.MASSES
        values = _masses(tally, context)
    return Rows.of(kind, lengths, snr=snr, values=values, frames=frames, stop=stop, part=part)


def _masses(column: Column, context: CurveContext) -> Floats:
    masses = _chances(column, context)
    if masses.sum() < 1 - _MOST_MISSING and column.stem == column.name and not column.chosen:
        raise InputError(
            f"{column.label} adds up to only {masses.sum():.3g}; if the rest never decode give "
            f"--columns mass={column.key}, and if it is a density, scale it"
        )
    return masses


def _frames_behind(counts: Column, table: Table, context: CurveContext) -> float:
    """The frames of a histogram with no row of failures, if a title says that there were more."""
    counted = counts.values.sum()
    for _, note in table.notes[:_MOST_NOTES]:
        for stated in in_title(note, FRAMES_TRIED):
            if counted < stated.value <= counted / (1 - _MOST_MISSING):
                context.doubt(
                    f"the file says {stated.words!r}, so the {stated.value - counted:g} that "
                    f"{counts.label} leaves out were taken never to decode"
                )
                return stated.value
    if counts.size > 3 and (counts.steps > 0).all() and not counts.chosen:
        context.guess(
            f"{counts.label} only grows, but was taken to be a histogram, and if it is cumulative "
            f"it needs a column of frames and the role successes={counts.key}"
        )
    return np.nan


def _with_rates(rows: Rows, part: Assignment, context: CurveContext) -> Rows:
    """The rows with their error rates, from counts where there are any."""
    outcome = part.outcome
    frames = rows.frames
    if part.result(*CONDITIONALS, "reached"):
        rows = replace(rows, kind=Kind.CONDITIONAL)
    if outcome.keys() == {"reached"}:
        return rows
    rates = None
    if column := part.result(*CHANCES):
        rates = _chances(column, context, is_unrun=frames == 0)
        if part.result("ack", "conditional_ack"):
            # 1 - 0.999 is not 0.001 in binary, and a limit of 0.001 would see the difference.
            rates = np.round(1 - rates, 15)
    errors = _errors(outcome, frames)
    if np.isnan(frames).all() and outcome.keys() >= {"errors", "successes"}:
        frames = errors + outcome["successes"].values
    if np.isnan(errors + frames).any():  # The counts give no ratio.
        if rates is None:
            raise _without_frames(outcome)
        return replace(rows, values=rates, errors=errors)
    rows = replace(rows, values=errors / np.maximum(frames, 1), errors=errors, frames=frames)
    if rates is None:
        return rows
    if (conditional := part.result("conditional")) and not conditional.chosen:
        # Beside counts out of all the frames, it is only another view of them.
        is_same = np.allclose(rows.values, rates, rtol=ROUNDED, atol=ROUNDED / 10)
        return rows if is_same else replace(rows, kind=Kind.RATES)
    return replace(rows, stated=rates)


def _without_frames(outcome: Roles) -> InputError:
    ((role, column),) = outcome.items()
    choice = f"error_rate={column.key}"
    if role == "successes":
        choice = (
            f"ack={column.key}; if they are the frames first decoded at each length, "
            f"count={column.key}"
        )
    return InputError(
        f"{column.label} holds counts, but no column says of how many frames; add one, or if "
        f"these are percentages say so with --columns {choice}"
    )


def _errors(outcome: Roles, frames: Floats) -> Floats:
    """Each row's errors, or NaN."""
    errors, successes = map(outcome.get, ("errors", "successes"))
    if errors and np.isnan(frames).all() and "error_rate" in outcome:
        return errors.values  # They serve only to tell whether the rates are conditional.
    for column in filter(None, [errors, successes]):
        column.require(~(_frame_counts(column) > frames), "no more than the row's number of frames")
    if errors and successes:
        rest = frames - errors.values
        successes.require(np.isnan(rest) | (successes.values == rest), "the frames less the errors")
    if errors:
        return errors.values
    return frames - (successes.values if successes else np.nan)


def _log(part: Assignment, ruler: Ruler, snr: Floats | float, context: CurveContext) -> Rows:
    axis = part.axis
    fate = part.result("fate")
    channel = part.channel
    if channel and channel.varies and axis.size < LEAST_FRAMES * channel.variety:
        raise InputError(
            f"has several SNRs in {channel.label}, but no error rates; if each row is a frame and "
            f"the SNR is part of one fading channel, give --columns ignore={channel.key}"
        )
    if fate and part.lists_attempts:
        context.step("each row as one attempt")
        rows = _tally(ruler.lengths(part), snr, part)
        kind = Kind.CONDITIONAL if fate.role in CONDITIONALS else Kind.RATES
        return replace(rows, kind=kind, values=rows.errors / rows.values, frames=rows.values)
    lengths, stop = ruler.lengths_or_never(part)
    if fate:
        decoded_at = lengths[np.isfinite(lengths)]
        is_named = axis.chosen or axis.role == "samples" or axis.is_per_frame
        if not is_named and len(np.unique(decoded_at)) < 2:
            raise InputError(
                "has no column that is clearly the length at which each frame decoded, since "
                f"{axis.label} has fewer than two such lengths; {CHOOSE}"
            )
        if (stop < decoded_at.max(initial=0)).any():
            _note_early_failures(part, context)
    return _tally(lengths, snr, part, stop=np.fmax.reduce(stop, axis=None))


def _note_early_failures(part: Assignment, context: CurveContext) -> None:
    axis = part.axis
    shortest, longest = (part.failed[axis.values == end].mean() for end in axis.distinct[[0, -1]])
    if shortest > longest and axis.distinct[0] > 0 and not axis.chosen and not axis.numbers_rounds:
        raise InputError(
            f"{part.outcome['fate'].label} marks more failures at the shortest length than at the "
            f"longest; if a row is one attempt give --columns length={axis.key}, and if one frame, "
            f"samples={axis.key}"
        )
    context.doubt(
        "some frames failed at a length shorter than others decoded at, and were counted as "
        "never decoding"
    )


def _tally(lengths: Floats, snr: Floats | float, part: Assignment, stop: float = np.nan) -> Rows:
    """Each SNR and length that occurs, with the count of its rows, and of those that failed."""
    is_over_snr = np.ndim(snr)
    # Complex numbers sort by one part and then by the other. Neither part may be infinite.
    keys = snr + 1j * np.nan_to_num(lengths) if is_over_snr else lengths
    distinct, counts = np.unique(keys, return_counts=True)
    errors = np.bincount(np.searchsorted(distinct, keys[part.failed]), minlength=len(distinct))
    snr, lengths = (distinct.real, distinct.imag) if is_over_snr else (snr, distinct)
    return Rows.of(
        Kind.SAMPLES, lengths, snr=snr, values=counts, errors=errors, stop=stop, part=part
    )


def _chances(column: Column, context: CurveContext, is_unrun: Mask | bool = False) -> Floats:
    """A row with no frames has no rate, and may say so with any mark."""
    values, marked = column.plain(">/"), column.cells.having("%")
    # A spreadsheet may show only some cells of a column as percentages.
    is_mixed = marked.any() and not (values[~marked] > 1).any() and "%" not in column.name
    is_percent = marked if is_mixed else column.is_percent
    values = np.where(is_unrun & np.isnan(values), 0, values) / np.where(is_percent, 100, 1)
    column.require((values >= 0) & (values <= 1), "a probability from 0 to 1, or to 100%")
    if (bounds := column.cells.having("<")).any():
        context.doubt(
            f"{column.text(int(bounds.argmax()))} in {column.label} was read as 0, a point "
            "at which none was seen; rely on no failure probability below that bound"
        )
    return np.where(bounds, 0.0, values)


def _frame_counts(column: Column) -> Floats:
    values = column.plain()
    is_count = (values >= 0) & (values <= 1e18) & (values == np.round(values))
    column.require(is_count, "a whole number of frames, 0 or more")
    return values


def _decibels(column: Column | None) -> Floats | float:
    """Each row's SNR: one number if it is the same in all, and NaN if there is none."""
    if column is None:
        return np.nan
    values = column.plain() if column.varies or column.chosen else column.distinct[0]
    if column.says(patterns.LINEAR):
        with np.errstate(divide="ignore", invalid="ignore"):
            values = 10 * np.log10(values)
    column.require(abs(values) < _MOST_DB, "an SNR")
    return values

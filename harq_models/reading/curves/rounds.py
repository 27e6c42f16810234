"""Telling HARQ rounds, in which only failed frames go on, from separate runs."""

from dataclasses import replace

import numpy as np

from harq_models.common import Floats, InputError, Mask, first
from harq_models.reading import patterns
from harq_models.reading.roles import ROUNDED

from .assignment import Assignment, Assignments
from .request import CurveContext
from .rows import Rows

#: A rate printed to two decimals is within this of its value.
_PRINTED = 0.0051
#: A log that starts in mid-run, or loses rows, may show a few more frames than it saw fail.
_STRAYS = 2


def is_per_round(rows: Rows, part: Assignment, context: CurveContext) -> bool:
    """Whether each row's frames are the errors of the row before, or nearly so."""
    if (rows.values[:-1] == 1).all():
        return False
    if np.isnan(rows.frames).any():
        return _errors_give_the_rates(rows)
    has_only_rates = np.isnan(rows.errors).any()
    if are_errors_resent(rows) or (has_only_rates and _shrink_as(rows.frames, _sent_again(rows))):
        return True
    total = part.result("frames")
    if (total and total.chosen) or (has_only_rates and _fits_all_the_frames(rows)):
        return False
    # Separate runs need more frames as errors get rarer, and never shrink to the errors before.
    follows = _could_follow(rows)
    shrinks = rows.frames[1:] < rows.frames[:-1]
    if part.axis.numbers_rounds:
        follows |= shrinks
    if 2 * (follows & shrinks).sum() < (rows.values[:-1] < 1).sum():
        return False
    if follows.all():
        _note_lost_frames(rows, part, context)
        return True
    if total:
        raise InputError(
            f"{total.label} is nearly, but not quite, the errors of the row before; for HARQ "
            f"rounds give --columns reached={total.pattern}, and for separate runs "
            f"frames={total.pattern}"
        )
    return False


def _sent_again(rows: Rows) -> Floats:
    """The frames that failed in each round but the last."""
    failures = rows.frames * rows.values if np.isnan(rows.errors).any() else rows.errors
    return failures[:-1]


def are_errors_resent(rows: Rows) -> bool:
    """Whether the errors are counted, and each row's are exactly the frames of the next."""
    return np.array_equal(rows.frames[1:], rows.errors[:-1])


def _could_follow(rows: Rows) -> Mask:
    return rows.frames[1:] <= (1 + ROUNDED) * _sent_again(rows) + _STRAYS


def _shrink_as(frames: Floats, estimates: Floats) -> bool:
    """Whether the frames fall, and those after the first are what rounded rates predict."""
    later = frames[1:]
    is_near = abs(later - estimates) <= 0.5 + 0.01 * later
    return bool(frames[-1] < frames[0] and is_near.all())


def _errors_give_the_rates(rows: Rows) -> bool:
    """Small counts fit any rate to within a frame, so their ratios must fit as well."""
    errors = rows.errors
    ratios = errors[1:] / np.maximum(errors[:-1], 1)
    is_known = errors[:-1] > 0
    fits = abs(ratios - rows.values[1:])[is_known] <= _PRINTED
    return bool(errors[1] > 0 and fits.all() and (np.diff(errors) <= 0).all())


def _fits_all_the_frames(rows: Rows) -> bool:
    """Whether rates with no counts predict the next round's frames best as shares of the first."""
    miss_of_all, miss_per_round = (
        abs(rows.frames[1:] - total * rows.values[:-1]).sum()
        for total in (rows.frames[0], rows.frames[:-1])
    )
    return bool(miss_of_all < miss_per_round)


def _note_lost_frames(rows: Rows, part: Assignment, context: CurveContext) -> None:
    failures = _sent_again(rows)
    i = abs(failures - rows.frames[1:]).argmax()
    text = (
        f"{failures[i]:.0f} frames failed at length {rows.lengths[i]:g} and "
        f"{rows.frames[i + 1]:.0f} were seen again, so some rows were taken to be lost, and each "
        "round's error rate to be out of the frames that it saw"
    )
    if fate := part.result("fate"):
        role = "conditional" if fate.marks_failures else "conditional_ack"
        context.guess(text, **{role: fate})
    elif total := part.result("frames"):
        context.guess(text, reached=total)
    elif not part.outcome["errors"].chosen:
        context.guess(text)


def counts_survivors(rows: Rows) -> bool:
    """Whether the rates are out of all the frames, though the frames are those that went on."""
    return _shrink_as(rows.frames, rows.frames[0] * rows.values[:-1])


def in_sending_order(rows: Rows, part: Assignment) -> Rows:
    """Redundancy versions may be listed in any order, but each is sent to fewer frames."""
    if not (part.axis.numbers_rounds and part.axis.is_version):
        return rows
    later = np.argsort(-(rows.frames + np.nan_to_num(rows.errors))[1:], kind="stable")
    reordered = replace(rows[np.r_[0, 1 + later]], lengths=rows.lengths)
    # Separate runs that stop at a number of errors have more frames in the later rounds.
    is_one_run = part.is_log or np.isnan(rows.values).all() or np.ptp(rows.frames) == 0
    return reordered if is_one_run or _could_follow(reordered).all() else rows


def from_reached(rows: Rows, part: Assignment) -> Rows:
    """The frames that reach a round are the errors of the one before. The last has no result."""
    if (i := first(np.diff(rows.frames) > 0)) is not None or len(rows.frames) < 3:
        rule = "needs three rounds or more" if i is None else "cannot rise from round to round"
        raise InputError(
            f"{part.outcome['reached'].label} counts the frames that reached each round, so it "
            f"{rule}; add a column of errors, or give it another role with --columns"
        )
    errors = rows.frames[1:]
    rows = rows[:-1]
    return replace(rows, errors=errors, values=errors / np.maximum(rows.frames, 1))


def check_none_is_missing(rows: Rows, parts: Assignments) -> None:
    """A product of conditional rates needs every factor. Numbered rounds show which are there."""
    axis = parts[0].axis
    if not axis.numbers_rounds or axis.is_version:
        return
    if parts[0].is_log:
        numbers = list(axis.distinct)
    else:
        places = zip(rows.part, rows.row, strict=True)
        numbers = [part.axis.values[row] for part, row in places]
    start = 0 if axis.role == "retransmission" else min(1, *(p.axis.distinct[0] for p in parts))
    expected = int(start) + np.arange(len(numbers))
    if missing := set(expected) - set(numbers):
        raise InputError(
            f"has no {axis.role} {min(missing)}, but each round's error rate is out of the frames "
            "that failed the round before, so every round is needed; add it"
        )


def note_separate_rounds(rows: Rows, part: Assignment, context: CurveContext) -> None:
    """Numbered rounds are being read as shares of all the frames, which the file may not show."""
    if part.lists_attempts and np.ptp(rows.frames) and not part.outcome["fate"].chosen:
        context.guess(
            "each row was taken to be one attempt, though the rounds do not follow from the "
            "failures before them"
        )
    # Simulators print both kinds of error rate for a round, under the same names.
    column = part.result("error_rate")
    is_alone = len(part.outcome) == 1
    if column and is_alone and not (column.chosen or column.says(patterns.LIKELY_OF_ALL)):
        context.guess(
            f"each round's {column.stem or 'error rate'} was taken to be out of all the frames, "
            f"and if it is out of those that reached it, its role is conditional={column.pattern}"
        )

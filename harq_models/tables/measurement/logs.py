"""A log, with a row for each frame or for each attempt, counted by length."""

from typing import Any

import numpy as np

from harq_models.common import Floats, InputError, Mask
from harq_models.tables.contents import quantities
from harq_models.tables.contents.columns import Column
from harq_models.tables.meaning.assignment import LEAST_FRAMES, Assignment
from harq_models.tables.measurement.axes import Ruler
from harq_models.tables.measurement.rows import Rows
from harq_models.tables.request import Account
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.roles import CHOOSE, NUMBERED


def read_log(assignment: Assignment, ruler: Ruler, part: int, account: Account) -> tuple[str, Rows]:
    """What the rows' values are (samples, rates or conditional), and the rows."""
    snr = quantities.decibels(assignment.channel)
    axis, fate, channel = assignment.axis, assignment.outcome.get("fate"), assignment.channel
    if channel and channel.varies and len(axis.values) < LEAST_FRAMES * channel.variety:
        raise InputError(
            f"has several SNRs in {channel.label}, but no error rates; if each row is a frame and "
            f"the SNR is part of one fading channel, give --columns ignore={channel.key}"
        )
    failed = quantities.failures(fate) if fate else None
    if fate and failed is not None and assignment.lists_attempts:
        account.step("each row as one attempt")
        is_conditional = fate.role in ("conditional", "conditional_ack")
        rows = _attempts(ruler.lengths(assignment), snr, failed, part)
        return "conditional" if is_conditional else "rates", rows
    lengths, stop = ruler.lengths_or_never(assignment, patterns.NEVER, failed)
    if fate and failed is not None:
        decoded_at = lengths[np.isfinite(lengths)]
        _check_is_length(axis, decoded_at)
        if (stop < decoded_at.max(initial=0)).any():
            _note_early_failures(axis, fate, failed, account)
    snrs, places, counts = _tally(snr, lengths)
    last = np.fmax.reduce(np.atleast_1d(stop))
    return "samples", Rows.of(places, snr=snrs, values=counts, stop=last, part=part)


def _check_is_length(axis: Column, decoded_at: Floats) -> None:
    is_named = axis.chosen or axis.role == "samples" or axis.says(patterns.PER_FRAME)
    if not is_named and len(np.unique(decoded_at)) < 2:
        raise InputError(
            "has no column that is clearly the length at which each frame decoded, since "
            f"{axis.label} has fewer than two such lengths; {CHOOSE}"
        )


def _note_early_failures(axis: Column, fate: Column, failed: Mask, account: Account) -> None:
    shortest, longest = (failed[axis.values == end].mean() for end in axis.distinct[[0, -1]])
    if (
        shortest > longest
        and axis.distinct[0] > 0
        and not axis.chosen
        and axis.role not in NUMBERED
    ):
        raise InputError(
            f"{fate.label} marks more failures at the shortest length than at the longest; if a "
            f"row is one attempt give --columns length={axis.key}, and if one frame, "
            f"samples={axis.key}"
        )
    account.doubt(
        "some frames failed at a length shorter than others decoded at, and were counted as "
        "never decoding"
    )


def _attempts(lengths: Floats, snr: Floats | float, failed: Mask, part: int) -> Rows:
    snrs, places, frames = _tally(snr, lengths)
    errors = _tally(snr, lengths, failed)[2]
    return Rows.of(
        places, snr=snrs, values=errors / frames, frames=frames, errors=errors, part=part
    )


def _tally(
    snr: Floats | float, lengths: Floats, counted: Mask | None = None
) -> tuple[Floats | float, Floats, Floats]:
    """Each SNR and length that occurs, and how many of the `counted` rows have it."""
    # Complex numbers sort by one part and then by the other.
    keys: Any = (
        lengths if np.ndim(snr) == 0 else snr + 1j * np.minimum(lengths, np.finfo(float).max)
    )
    distinct, counts = np.unique(keys, return_counts=True)
    if counted is not None:
        counts = np.bincount(np.searchsorted(distinct, keys[counted]), minlength=len(distinct))
    if np.ndim(snr) == 0:
        return snr, distinct, counts.astype(float)
    return distinct.real, distinct.imag, counts.astype(float)

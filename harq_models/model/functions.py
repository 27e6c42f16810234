"""A user's own functions: how they are named, and the check of what they return."""

from typing import Any

import numpy as np

from harq_models.common import Floats, InputError, Mask, floats
from harq_models.reports import text


def name_of(choice: object) -> str:
    """A function's name, which is all that a saved problem keeps, or a choice that is text."""
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


def checked_values(
    subject: str, returned: Any, lengths: Floats, by_attempt: bool = False
) -> Floats:
    """One number for each schedule along the last axis of `lengths`, or for each attempt."""
    shape = lengths.shape if by_attempt else lengths.shape[:-1]
    if np.shape(returned) != shape or np.asarray(returned).dtype.kind not in "biuf":
        got = f"the shape {np.shape(returned)}" if np.ndim(returned) else f"{returned!r:.60}"
        first = text.lengths(lengths.reshape(-1, lengths.shape[-1])[0].tolist())
        raise InputError(
            f"{subject} must give a number for each {'attempt' if by_attempt else 'schedule'}, in "
            f"an array of the shape {shape}, but gave {got} for schedules that start with "
            f"({first}); it is given many at once, so index and sum along the last axis, as in "
            "lengths[..., -1]"
        )
    values = floats(returned)
    refuse_where(np.isnan(values), lengths, f"{subject} gave NaN", "it must give a number")
    return values


def refuse_where(is_faulty: Mask, lengths: Floats, fault: str, way_out: str) -> None:
    """Name the first schedule that has a fault, at any of its attempts."""
    if is_faulty.any():
        schedule = lengths[tuple(np.argwhere(is_faulty)[0][: lengths.ndim - 1])]
        raise InputError(f"{fault} for the schedule ({text.lengths(schedule.tolist())}); {way_out}")

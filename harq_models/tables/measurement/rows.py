"""A narrow table's rows as numbers: a length, an SNR and a result for each."""

from dataclasses import dataclass, fields

import numpy as np

from harq_models.common import Floats, InputError, Ints, Mask
from harq_models.tables.contents import quantities
from harq_models.tables.contents.columns import Column, Table
from harq_models.tables.meaning.assignment import Assignment
from harq_models.tables.measurement.axes import Ruler
from harq_models.tables.request import Account
from harq_models.tables.vocabulary import patterns, statements
from harq_models.tables.vocabulary.roles import ROUNDED

#: Masses that leave more than this of 1 are more likely a density than frames that never decode.
_MOST_MISSING = 0.5
_MOST_NOTES = 100


@dataclass(frozen=True)
class Rows:
    """Arrays of one size, with NaN for what the file does not say."""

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
    #: The index of the narrow table, and of the row in it.
    part: Floats
    row: Floats

    @classmethod
    def of(cls, lengths: Floats, **known: Floats | float) -> "Rows":
        known.setdefault("row", np.arange(len(lengths), dtype=float))
        names = [field.name for field in fields(cls)][1:]
        return cls(lengths, *(np.broadcast_to(known.get(n, np.nan), lengths.shape) for n in names))

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, kept: Mask | Ints) -> "Rows":
        return Rows(*(array[kept] for array in vars(self).values()))


def read_table(
    assignment: Assignment, ruler: Ruler, part: int, account: Account
) -> tuple[str, Rows]:
    """What the rows' values are (rates, conditional, counts or masses), and the rows."""
    outcome = assignment.outcome
    total = outcome.get("frames") or outcome.get("reached")
    known: dict[str, Floats | float] = {
        "snr": quantities.decibels(assignment.channel),
        "frames": quantities.counts(total) if total else np.nan,
        "part": part,
    }
    if not outcome.keys() & {"count", "mass"}:
        lengths = ruler.lengths(assignment)
        shape, results = _rates(assignment, known["frames"], account)
        return shape, Rows.of(lengths, **(known | results))
    failed = quantities.failures(outcome["fate"]) if "fate" in outcome else None
    lengths, known["stop"] = ruler.lengths_or_never(assignment, patterns.FAILED, failed)
    if column := outcome.get("count"):
        if not total and column.total > column.values.sum():
            known["frames"] = column.total
        elif not total and np.isfinite(lengths).all() and np.ndim(known["snr"]) == 0:
            known["frames"] = _frames_behind(column, assignment.table, account)
        return "counts", Rows.of(lengths, values=quantities.counts(column), **known)
    column = outcome["mass"]
    masses = quantities.chances(column, account)
    if masses.sum() < 1 - _MOST_MISSING and column.stem == column.name and not column.chosen:
        raise InputError(
            f"{column.label} adds up to only {masses.sum():.3g}; if the rest never decode give "
            f"--columns mass={column.key}, and if it is a density, scale it"
        )
    return "masses", Rows.of(lengths, values=masses, **known)


def _frames_behind(counts: Column, table: Table, account: Account) -> float:
    """The frames of a histogram with no row of failures, if a title says that there were more."""
    counted = counts.values.sum()
    for _, note in table.notes[:_MOST_NOTES]:
        for stated in statements.frames_in_title(note):
            if counted < stated.value <= counted / (1 - _MOST_MISSING):
                account.doubt(
                    f"the file says {stated.words!r}, so the {stated.value - counted:g} that "
                    f"{counts.label} leaves out were taken never to decode"
                )
                return stated.value
    if len(counts.values) > 3 and (np.diff(counts.values) > 0).all() and not counts.chosen:
        account.guess(
            f"{counts.label} only grows, but was taken to be a histogram, and if it is cumulative "
            f"it needs a column of frames and the role successes={counts.key}"
        )
    return np.nan


def _rates(
    assignment: Assignment, frames: Floats | float, account: Account
) -> tuple[str, dict[str, Floats | float]]:
    """Whether the error rates are said to be conditional, and the fields of their rows."""
    outcome = assignment.outcome
    if outcome.keys() == {"reached"}:
        return "conditional", {}
    rates, errors = _error_rates(assignment, account), _errors(assignment, frames)
    if np.isnan(frames).all() and outcome.keys() >= {"errors", "successes"}:
        frames = outcome["errors"].values + outcome["successes"].values
    shape = (
        "conditional" if outcome.keys() & {"conditional", "conditional_ack", "reached"} else "rates"
    )
    if errors is None or np.isnan(frames).any():
        if rates is None:
            raise _without_frames(assignment)
        return shape, {"values": rates, "errors": np.nan if errors is None else errors}
    ratios = errors / np.maximum(frames, 1)
    if rates is not None and "conditional" in outcome and not outcome["conditional"].chosen:
        # Beside counts out of all the frames, it is only another view of them.
        is_same = np.allclose(ratios, rates, rtol=ROUNDED, atol=ROUNDED / 10)
        shape, rates = "conditional" if is_same else "rates", None
    stated = np.nan if rates is None else rates
    return shape, {"values": ratios, "errors": errors, "frames": frames, "stated": stated}


def _error_rates(assignment: Assignment, account: Account) -> Floats | None:
    outcome = assignment.outcome
    if column := outcome.get("error_rate") or outcome.get("conditional"):
        return quantities.chances(column, account)
    if column := outcome.get("ack") or outcome.get("conditional_ack"):
        # 1 - 0.999 is not 0.001 in binary, and a limit of 0.001 would see the difference.
        return np.round(1 - quantities.chances(column, account), 15)
    return None


def _errors(assignment: Assignment, frames: Floats | float) -> Floats | None:
    errors, successes = map(assignment.outcome.get, ("errors", "successes"))
    if errors and np.isnan(frames).all() and "error_rate" in assignment.outcome:
        return errors.values  # They serve only to tell whether the rates are conditional.
    counted = {column: quantities.counts(column) for column in (errors, successes) if column}
    for column, count in counted.items():
        column.require(~(count > frames), "no more than the row's number of frames")
    if errors and successes:
        rest = frames - counted[errors]
        successes.require(
            np.isnan(rest) | (counted[successes] == rest), "the frames less the errors"
        )
    if errors:
        return counted[errors]
    return frames - counted[successes] if successes else None


def _without_frames(assignment: Assignment) -> InputError:
    ((role, column),) = assignment.outcome.items()
    other = "error_rate" if role == "errors" else "ack"
    histogram = f"; if they are the frames first decoded at each length, count={column.key}"
    return InputError(
        f"{column.label} holds counts, but no column says of how many frames; add one, or if "
        f"these are percentages say so with --columns {other}={column.key}"
        + histogram
        * (role == "successes")
    )

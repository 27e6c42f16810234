"""From the rows of all the tables to S at each length and SNR."""

import numpy as np

from harq_models.common import Floats, InputError, checks, first
from harq_models.curves.measured import shapes
from harq_models.tables.meaning.assignment import Assignment
from harq_models.tables.measurement import channel, points
from harq_models.tables.measurement.axes import Ruler
from harq_models.tables.measurement.rows import Rows
from harq_models.tables.request import Account, Request
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.roles import NOT_OVER_LENGTH, NUMBERED

_MOST_SNRS = 5000
#: A table over SNR may have this many points.
_MOST_POINTS = 2_000_000


def measured_points(
    shape: str,
    rows: Rows,
    parts: list[Assignment],
    ruler: Ruler,
    request: Request,
    account: Account,
) -> Floats:
    """A row for each point: its length, its SNR or NaN, S, and its frames or NaN."""
    snrs = np.unique(rows.snr)
    if len(snrs) > 1 and np.isnan(snrs[-1]):
        if len(snrs) > 2:
            raise InputError("only some of the files give an SNR; add it to the others")
        snrs = snrs[:1]
    grid = _grid(shape, rows, parts[0], request, account)
    if len(snrs) > _MOST_SNRS or (len(snrs) > 1 and len(snrs) * len(grid) > _MOST_POINTS):
        raise InputError(f"has {len(snrs):,} different SNRs; keep those that you need")
    found, is_one_run = [], False
    for snr in snrs:
        group = rows if len(snrs) == 1 else rows[rows.snr == snr]
        if len(grid):
            each = points.from_tallies(shape, group, grid)
        else:
            each = points.from_rates(shape, group, parts, account)
        is_one_run |= each.is_one_run
        found.append(
            np.column_stack([each.lengths, np.full_like(each.nack, snr), each.nack, each.frames])
        )
    table = np.concatenate(found)
    if shape == "conditional":
        _check_no_gap(found, np.unique(table[:, 0]))
    is_one_length = len(np.unique(table[:, 0])) < 2
    if is_one_length and len(snrs) == 1:
        raise InputError("has one length, but a curve needs two lengths or more")
    if is_one_length and not request.takes_one_waterfall:
        raise InputError(f"has one length, and {NOT_OVER_LENGTH}")
    table[:, 1] = channel.per_symbol(table, parts, is_one_run, ruler, request, account)
    return table


def _check_no_gap(groups: list[Floats], lengths: Floats) -> None:
    """A product of conditional rates needs every round up to its last."""
    for group in groups:
        if (i := first(group[:, 0] != lengths[: len(group)])) is not None:
            raise InputError(
                f"has no length {lengths[i]:g} at {group[0, 1]:g} dB, but conditional error rates "
                "need every round; add it"
            )


def _grid(shape: str, rows: Rows, part: Assignment, request: Request, account: Account) -> Floats:
    """The lengths at which a log or a histogram measures S. Error rates need none."""
    if shape in ("rates", "conditional"):
        return np.empty(0)
    if part.axis.role == "increment":
        raise InputError(f"{part.axis.label} holds increments, but this table needs total lengths")
    never = rows.values[rows.lengths > checks.LARGEST].sum()
    stop = np.fmax.reduce(rows.stop)
    stop = (request.max_length if never else None) if np.isnan(stop) else float(stop)
    if part.axis.role in NUMBERED:
        grid = request.cumulative_lengths("")
    elif shape == "samples":
        grid = shapes.sample_grid(rows.lengths, stop)
    else:
        grid = shapes.decoding_lengths(rows.lengths, stop)
    if shape != "masses" and np.isnan(rows.frames).all():
        account.step(f"{rows.values.sum():.0f} frames, of which {never:.0f} never decoded")
        note = part.table.mentions(patterns.NEVER_DECODED)
        if note and not never and any(map(str.isdigit, note)):
            account.doubt(
                f"every frame was read as decoded, though the file says {note!r}; give frames "
                "that never decoded the length inf"
            )
    return grid

"""A curve is for one channel, which means one Es/N0."""

import contextlib

import numpy as np

from harq_models.common import Floats, InputError, floats
from harq_models.curves.measured.code_family import CodeFamily
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.curves.measured.waterfalls import SAME_DB, Waterfalls, curve_from_points
from harq_models.curves.measured.whole_table import cut_or_whole
from harq_models.curves.measurements import OutsideTableError
from harq_models.reading import patterns
from harq_models.reading.names import role_of
from harq_models.reading.roles import NOT_OVER_LENGTH, PAYLOAD, ROUNDED
from harq_models.reading.table import Column, Columns, Table, having

from .assignment import Assignment, Assignments
from .lengths import Ruler
from .request import CurveContext

#: Even a plain convolutional code comes nearer to the ideal code than this.
_WIDE_GAP_DB = 4.5


def per_symbol(
    points: Floats, parts: Assignments, is_one_run: bool, ruler: Ruler, context: CurveContext
) -> Floats:
    """Each point's Es/N0, or NaN where the file does not give it."""
    lengths, snr = points[:, 0], points[:, 1]
    table = parts[0].table
    channels = [part.channel for part in parts if part.channel]
    per_bit = having(channels, "ebn0")
    if not per_bit:
        if not is_one_run:
            _check_no_ebn0(table, channels, context)
        return snr
    column = per_bit[0]
    is_fixed = np.ptp(snr) <= SAME_DB
    if len(per_bit) < len(parts):
        raise InputError("only some of the files give an Es/N0; give all of them an Es/N0 column")
    if is_one_run and is_fixed:
        return np.nan * snr  # The frames of one run share a channel, however it is named.
    if is_one_run:
        raise InputError(
            f"{column.label} is an Eb/N0, but does not say of which round's code rate; to cut at a "
            f"value of that column as it stands, give --columns snr={column.key}"
        )
    if is_fixed and not (context.modulation and context.snr_db is not None):
        raise InputError(
            f"has one Eb/N0, in {column.label}, and at one Eb/N0 each length is a different "
            "channel; give --modulation and the link's Es/N0 as --snr-db. If the noise was in "
            f"fact the same, give --columns ignore={'Eb/N0' if column.is_stated else column.key}"
        )
    bits = context.bits_per_symbol
    if len(set(lengths)) == len(lengths) and np.ptp(snr - 10 * np.log10(lengths)) <= ROUNDED:
        context.step("its Eb/N0 as one Es/N0")  # Each length has the Eb/N0 that one Es/N0 gives it.
        shift = 10 * np.log10(bits * (ruler.k or np.nan) / lengths)  # Without k, it is unknown.
        return np.full_like(snr, np.mean(snr + shift))
    # An Eb/N0 counts the bits of the message, less its CRC where the file says so.
    payloads = table.holding(PAYLOAD)
    k = payloads[0].distinct[0] if payloads else ruler.message_size(f"{column.label} is an Eb/N0")
    context.step(f"Eb/N0 shifted to Es/N0 for each length, with Q = {bits:g} bits a symbol")
    note = table.mentions(patterns.SEVERAL_BITS)
    if note and bits == 1 and not context.modulation and ruler.unit == "bits":
        context.doubt(
            f"Eb/N0 was shifted with 1 bit a symbol, but the file says {note!r}; if the lengths "
            "count bits, give --bits-per-symbol"
        )
    return floats(snr + 10 * np.log10(bits * k / lengths))


def _check_no_ebn0(table: Table, channels: Columns, context: CurveContext) -> None:
    for column in channels:
        if column.chosen and role_of(column.stem) == "ebn0":
            raise InputError(
                f"{column.label} is an Eb/N0, at which each length is a different channel; "
                f"give --columns ebn0={column.key}"
            )
    if not (channels or "ebn0" in context.ignored) and (note := table.mentions(patterns.EBN0)):
        context.guess(
            f"the rows were taken to share one Es/N0, though the file says {note!r}, and at one "
            "Eb/N0 each length is a different channel",
            ignore=Column.stated("Eb/N0", "ebn0", np.nan, table.columns[0]),
        )


def curve_of(
    points: Floats, parts: Assignments, ruler: Ruler, context: CurveContext
) -> MeasuredCurve:
    """The points themselves if they share an SNR, and else their cut at the request's."""
    lengths, snr, nack, frames = points.T
    column = next((part.channel for part in parts if part.channel), None)
    wanted = context.snr_db
    is_over_snr = np.ptp(snr) > SAME_DB
    is_elsewhere = wanted is not None and abs(snr[0] - wanted) > SAME_DB
    if column and context.modulation and (is_over_snr or is_elsewhere):
        return _from_waterfalls(points, parts[0], ruler, context)
    if column and is_over_snr:
        is_plain = column.role == "snr" and not column.says(patterns.ESN0)
        if context.repeats:
            with contextlib.suppress(InputError):  # The file's k is welcome, but is not needed.
                ruler.message_size("")
        table = Waterfalls(points, ruler.k, ruler.unit, "SNR" if is_plain else "Es/N0")
        is_one_each = len(set(lengths)) == len(lengths)
        if context.repeats and not is_one_each:
            return cut_or_whole(table, _required(wanted, snr))
        if table.can_be_cut:
            if wanted is None:
                raise InputError(
                    f"has error rates against SNR, with {table.extent}; choose one with --snr-db"
                )
            return table.cut(wanted)
        # Whoever names the lengths of a table may have an SNR that was measured for each.
        is_estimate = parts[0].axis.chosen and column.role == "snr" and not column.chosen
        if not (is_one_each and is_estimate and wanted is None):
            advice = f". If the rows do share one channel, give --columns ignore={column.key}"
            raise InputError(
                f"has several SNRs in {column.label} but no two lengths on one channel, and "
                f"{NOT_OVER_LENGTH}" + (advice if is_one_each else "")
            )
        context.guess(f"{column.label} varies, but was taken to be one channel", ignore=column)
    elif wanted is not None and np.isnan(snr[0]):
        raise InputError(
            f"gives no Es/N0 or SNR, so it cannot be cut at {wanted:g} dB; leave out --snr-db, "
            "or name the column with --columns snr="
        )
    elif is_elsewhere:
        raise OutsideTableError(
            f"has only the SNR {snr[0]:g} dB, so it cannot be cut at {wanted:g} dB; leave out "
            "--snr-db, or add --modulation"
        )
    curve = curve_from_points(lengths, nack, frames, ruler.k, ruler.unit)
    curve.snr_db = wanted
    return curve


def _required(snr_db: float | None, measured: Floats) -> float:
    if snr_db is None:
        raise InputError(
            f"was measured at Es/N0 from {measured.min():.4g} to {measured.max():.4g} dB; "
            "give the link's own as --snr-db, which need not lie among those"
        )
    return snr_db


def _from_waterfalls(
    points: Floats, part: Assignment, ruler: Ruler, context: CurveContext
) -> MeasuredCurve:
    assert context.modulation
    _check_titles(part, context.modulation, context)
    k = ruler.message_size("a waterfall is set against the ideal code for its k")
    family = CodeFamily(points, k, context.modulation)
    if sign := family.sign_of_fading():
        if not part.table.mentions(patterns.GAUSSIAN_NOISE):
            raise InputError(
                f"{sign}, as under fading or on a high error floor; give a waterfall that was "
                "measured in Gaussian noise, and add --snr-spread. If this one was, say AWGN in a "
                "comment"
            )
        context.doubt(f"{sign}, as a weak code's does, so trust the curve only near that length")
    if (gap := max(np.median(code.gap_db) for code in family.codes)) > _WIDE_GAP_DB:
        context.doubt(
            f"the code is {gap:.1f} dB from the ideal one, which is far for any code; check k = "
            f"{k}, the length and the modulation"
        )
    return family.cut(_required(context.snr_db, points[:, 1]))


def check_has_noise(table: Table) -> None:
    """A waterfall can be moved only from one SNR to another."""
    note = table.mentions(patterns.WITHOUT_NOISE)
    if note and not table.mentions(patterns.GAUSSIAN_NOISE):
        raise InputError(
            f"says {note!r}, but a BEC or a BSC has no SNR, and --modulation needs a waterfall in "
            "Gaussian noise; give one, or error rates against length for this channel"
        )


def _check_titles(part: Assignment, modulation: str, context: CurveContext) -> None:
    table, snr = part.table, part.channel
    fading = table.mentions(patterns.FADING)
    if fading and not table.mentions(patterns.GAUSSIAN_NOISE):
        raise InputError(
            f"says {fading!r}, and a waterfall under fading does not keep its distance from the "
            "ideal code; give one that was measured in Gaussian noise, and add --snr-spread"
        )
    notes = {name: table.mentions(words) for name, words in patterns.MODULATIONS.items()}
    # Against Eb/N0, BPSK and QPSK have one waterfall.
    is_alike = snr and snr.role == "ebn0" and modulation in ("bpsk", "qpsk")
    same = {"bpsk", "qpsk"} if is_alike else {modulation}
    note = table.mentions(patterns.OTHER_MODEMS)
    if not (note or any(notes[name] for name in same)):
        note = next(filter(None, notes.values()), None)
    if note:
        context.doubt(f"the modulation is given as {modulation}, but the file says {note!r}")

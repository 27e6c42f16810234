"""The curve that `--curve`, `-k`, `--snr-spread` and `--outage` describe."""

import os

from harq_models.common import InputError, Record
from harq_models.curves import names
from harq_models.curves.base import Curve
from harq_models.curves.fading.outage import with_outage
from harq_models.curves.fading.spread import with_snr_spread
from harq_models.curves.measurements import OutsideTableError
from harq_models.model import case_study
from harq_models.model.channel import COMBININGS

from .data_files import read_files
from .names import ONLY_FOR_FILES, Axes, flag

#: So many of a sweep's SNRs, evenly spread, are tried in the search for one inside the table.
_MOST_CUTS_TRIED = 32


def files_in(settings: Record) -> list[str]:
    """The files from which the curve is read."""
    return [each for each in settings.get("curve", ()) if not names.model_named(each)]


def curve_of(settings: Record, swept: Axes) -> Curve:
    """The curve. What a sweep varies needs no setting, as its values supply one."""
    saved = settings.get("saved_curve", case_study().curve).unwrapped("outage")
    if saved.curve.measured_table and {"snr_db", "esn0_db", "snr_spread"} & {*settings, *swept}:
        raise InputError(
            "a saved problem holds a table's error rates at one SNR only; to change the SNR or "
            "its spread, give the original file to --curve, with --snr-db or --over snr_db="
        )
    if "k" in swept:
        settings = settings | {"k": max(swept["k"])}
    curve = _code(saved.curve, settings, swept)
    if "bits_per_symbol" in settings and curve.unit != "bits":
        raise InputError(
            f"--bits-per-symbol is for a curve whose lengths count bits, and this one's count "
            f"{curve.unit}; leave it out"
        )
    # A spread of 0 suits any curve, so that a flag can take a file's spread away.
    spread = settings.get("snr_spread")
    if "snr_spread" in swept:
        curve = with_snr_spread(curve, 0)
    elif spread is not None and (spread != 0 or "snr_spread" in curve.sweepable()):
        curve = with_snr_spread(curve, spread)
    if "outage" in swept:
        return with_outage(curve, 0)
    outage = settings.get("outage", saved.amount)
    return with_outage(curve, outage) if outage else curve


def _code(saved: Curve, settings: Record, swept: Axes) -> Curve:
    """The curve before any spread or outage: that of files, of a model, or else the saved one."""
    specs = settings.get("curve", ())
    paths = files_in(settings)
    k = settings.get("k")
    if len(specs) > max(len(paths), 1):
        raise InputError(
            f"--curve can be repeated only for files, got {' and '.join(specs)}; give one model"
        )
    if paths:
        return _from_files(paths, settings, swept)
    for name in ONLY_FOR_FILES:
        if name in settings:
            way_out = "give the file to --curve"
            if name == "snr_db":
                way_out += ", or put the SNR in the model, as in qpsk:esn0_db=2"
            typed = flag(name.removeprefix("file_"))
            raise InputError(f"{typed} says how to read a file; {way_out}")
    if not specs:
        return saved if k is None else names.with_message_size(saved, k)
    defaults = {name: values[0] for name, values in swept.items()}
    if "usual_snr" in settings:
        defaults = dict.fromkeys(["snr_db", "esn0_db"], settings["usual_snr"])
    record = names.record_from(specs[0], defaults)
    if k is None and "k" not in record:
        unit = "packets" if names.MODELS[record["name"]].counts_packets else "bits"
        raise InputError(
            f"-k is required with the curve {record['name']}: give the message size in {unit}"
        )
    return names.curve_from(record if k is None else names.record_with_k(record, k))


def _from_files(paths: list[str], settings: Record, swept: Axes) -> Curve:
    if "esn0_db" in swept:
        raise InputError(
            "a table's SNR is called snr_db, even where it is Es/N0; write --over snr_db="
        )
    for path in paths:
        name, _, parameters = path.partition(":")
        # One letter before the colon is a drive.
        if len(name) > 1 and "=" in parameters and not os.path.exists(path):
            raise InputError(
                f"there is no curve called {name!r}; give a file, or one of {names.FORMS}"
            )
    if "combining" in swept:  # A sender of repeats asks least of the file: one length will do.
        lenient = max(swept["combining"], key=lambda each: COMBININGS[each].repeats)
        settings = settings | {"combining": lenient}
    snrs = list(dict.fromkeys(swept.get("snr_db", [settings.get("snr_db")])))
    if snrs == [None] and "usual_snr" in settings:  # The nearest that the table has will do.
        snrs = [settings["usual_snr"] + db for db in sorted(range(-15, 16), key=abs)]
    errors = []  # A sweep may reach past the table, so any one cut will do.
    for snr_db in snrs[:: 1 + len(snrs) // _MOST_CUTS_TRIED]:
        try:
            return read_files(paths, settings | {"snr_db": snr_db}).curve
        except OutsideTableError as error:
            errors.append(error)
    raise errors[0]

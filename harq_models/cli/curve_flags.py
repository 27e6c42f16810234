"""The curve that `--curve`, `-k`, `--snr-spread`, `--outage` and the flags for files describe."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harq_models.cli.flags import FILE_FLAGS, FORMS, ONLY_FOR_FILES, flag
from harq_models.common import InputError
from harq_models.curves.base import Curve
from harq_models.curves.fading.outage import with_outage
from harq_models.curves.fading.spread import with_snr_spread
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.curves.models.modulations import bits_in_a_symbol, modulation_named
from harq_models.curves.names import (
    curve_from,
    model_named,
    record_from,
    record_with_k,
    with_message_size,
)
from harq_models.model.channel import COMBININGS
from harq_models.model.problem import case_study

if TYPE_CHECKING:
    from harq_models.reading.curves.reader import Reading

#: The values of each name that a sweep varies.
Swept = Mapping[str, Sequence[Any]]
#: So many of a sweep's SNRs, evenly spread, are tried in the search for one inside the table.
_MOST_CUTS_TRIED = 32


def files_in(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """The files from which the curve is read."""
    specs = settings.get("curve")
    return tuple(each for each in specs if not model_named(each)) if type(specs) is tuple else ()


def curve_of(settings: Mapping[str, Any], swept: Swept) -> Curve:
    """The curve. What a sweep varies needs no setting, as its values supply one."""
    k = max(swept["k"]) if "k" in swept else settings.get("k")
    given = settings.get("curve", case_study().curve)
    outage = 0 if "outage" in swept else settings.get("outage")
    if isinstance(given, Curve):
        given, saved = given.unwrapped("outage")
        outage = saved if outage is None else outage
    curve = _working_link(given, k, settings, swept)
    return with_outage(curve, outage or 0) if outage or "outage" in swept else curve


def reading_of(curve: Curve) -> str | None:
    """How the curve's file was read, if it came from one."""
    table = curve.unwrapped("outage").curve.unwrapped("snr_spread").curve.measured_table
    return table.reading if table else None


def _working_link(given: Any, k: int | None, settings: Mapping[str, Any], swept: Swept) -> Curve:
    paths = files_in(settings)
    is_saved_table = isinstance(given, Curve) and given.measured_table
    if is_saved_table and {"snr_db", "esn0_db", "snr_spread"} & {*settings, *swept}:
        raise InputError(
            "a saved problem holds a table's error rates at one SNR only; to change the SNR or "
            "its spread, give the original file to --curve, with --snr-db or --over snr_db="
        )
    if paths and "esn0_db" in swept:
        raise InputError(
            "a table's SNR is called snr_db, even where it is Es/N0; write --over snr_db="
        )
    for name in () if paths else ONLY_FOR_FILES:
        if name in settings:
            typed = flag(name.removeprefix("file_"))
            advice = ", or put the SNR in the model, as in qpsk:esn0_db=2" * (name == "snr_db")
            raise InputError(f"{typed} says how to read a file; give the file to --curve{advice}")
    if isinstance(given, Curve):
        curve = given if k is None else with_message_size(given, k)
    elif len(paths) == len(given):
        combinings = swept.get("combining", [settings.get("combining")])
        combining = next((c for c in combinings if c in COMBININGS and COMBININGS[c].repeats), None)
        curve = _from_files(paths, k, {**settings, "combining": combining}, swept.get("snr_db"))
    elif len(given) == 1:
        curve = _model(given[0], k, swept)
    else:
        raise InputError(
            f"--curve can be repeated only for files, got {' and '.join(given)}; give one model"
        )
    if "bits_per_symbol" in settings and curve.unit != "bits":
        raise InputError(
            f"--bits-per-symbol is for a curve whose lengths count bits, and this one's count "
            f"{curve.unit}; leave it out"
        )
    spread = 0 if "snr_spread" in swept else settings.get("snr_spread")
    # A spread of 0 suits any curve, so that a flag can take a file's spread away.
    is_plain = spread == 0 and "snr_spread" not in (*swept, *curve.sweepable())
    return curve if spread is None or is_plain else with_snr_spread(curve, spread)


def _model(spec: str, k: int | None, swept: Swept) -> Curve:
    record = record_from(spec, {name: values[0] for name, values in swept.items()})
    if k is None and "k" not in record:
        what = "packets" if record["name"] == "erasure" else "bits"
        raise InputError(
            f"-k is required with the curve {record['name']}: give the message size in {what}"
        )
    return curve_from(record if k is None else record_with_k(record, k))


def _from_files(
    paths: Sequence[str], k: int | None, settings: Mapping[str, Any], snrs: Sequence[float] | None
) -> MeasuredCurve:
    for path in paths:
        name, colon, parameters = path.partition(":")
        # One letter before the colon is a drive.
        if colon and len(name) > 1 and "=" in parameters and not os.path.exists(path):
            raise InputError(f"there is no curve called {name!r}; give a file, or one of {FORMS}")
    snrs = list(dict.fromkeys(snrs or ()))
    cuts = snrs[:: 1 + len(snrs) // _MOST_CUTS_TRIED] if snrs else [settings.get("snr_db")]
    errors: list[InputError] = []
    for snr_db in cuts:
        try:
            flags = {**settings, "snr_db": snr_db}
            return read_files(paths, k, flags, settings.get("max_length")).curve
        except InputError as error:
            if errors and str(error) == str(errors[0]):
                break  # The fault is the file's, whatever the SNR.
            errors.append(error)
    raise errors[0]


def read_files(
    paths: Sequence[str | Path], k: int | None, flags: Mapping[str, Any], max_length: int | None
) -> "Reading":
    """The files, read as the `FILE_FLAGS` among `flags` say."""
    from harq_models.reading.curves.reader import read
    from harq_models.reading.curves.request import CurveContext

    columns, where, snr_db, lengths, _, modulation = map(flags.get, FILE_FLAGS)
    request = CurveContext(
        k,
        columns=roles_in(columns or (), "--columns length=1,errors=2"),
        where=conditions_in(where or (), "--where"),
        snr_db=snr_db,
        lengths=None if lengths is None else _lengths(lengths),
        bits_per_symbol=with_bits_per_symbol(flags).get("bits_per_symbol", 1),
        max_length=max_length,
        modulation=modulation,
        combining=flags.get("combining") or "incremental",
    )
    return read(list(paths), request)


def with_bits_per_symbol(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, with the bits in a symbol that a modulation sets."""
    given = {name: value for name, value in flags.items() if value is not None}
    if "modulation" in given:
        modulation = modulation_named(given["modulation"])
        given["bits_per_symbol"] = bits_in_a_symbol(modulation, given.get("bits_per_symbol"))
    return given


def conditions_in(texts: Iterable[str], typed: str) -> dict[str, str]:
    conditions = _settings(texts, f"{typed} decoder=bp")
    if len(dict(conditions)) < len(conditions):
        raise InputError(f"{typed} names a column twice, but a row has one value of each")
    return dict(conditions)


def roles_in(texts: Iterable[str], example: str) -> dict[str, list[str]]:
    """The columns of each role. A repeated --columns adds to the one before, and overrides it."""
    choices: list[tuple[str, str]] = []
    for text in filter(None, texts):
        later = _settings(text.split(","), example)
        keys = {key for _, key in later}
        choices = [(role, key) for role, key in choices if key not in keys] + later
    roles: dict[str, list[str]] = {}
    for role, key in choices:
        roles.setdefault(role.replace("-", "_"), []).append(key)
    return roles


def _settings(given: Iterable[str], example: str) -> list[tuple[str, str]]:
    settings = []
    for each in given:
        name, _, value = map(str.strip, each.partition("="))
        if not name or not value:
            raise InputError(f"cannot read {each!r}; give a name and a value, as in {example}")
        settings.append((name.lower(), value))
    return settings


def _lengths(text: str) -> list[float]:
    try:
        return [float(each) for each in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"cannot read --lengths {text!r}; give numbers, as in --lengths 100,120,140"
        ) from None

"""The flags that take a time: their units, and warnings of the usual mistakes."""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from harq_models.cli.flags import flag
from harq_models.common import HarqWarning, InputError, Units, checks, needs_rate, read_time
from harq_models.model.fields import Kind, items_in, unquoted
from harq_models.settings.names import LINK_DELAYS, TIMES, kind_of

#: A bare time under this that is not whole may well be in seconds or milliseconds.
_MOST_SUSPECT = 100
#: An airtime is rounded to a whole length without a word if it changes by at most this share.
_MOST_ROUNDING = 0.01


def has_unit(name: str, time: float | str) -> bool:
    return read_time(name, time)[1]


def any_unit(settings: Mapping[str, Any]) -> bool:
    """Whether any time among the settings has a unit."""
    return any(has_unit(name, settings[name]) for name in TIMES if name in settings)


def in_lengths(
    name: str, times: Iterable[float | str], units: Units | None, among_units: bool = False
) -> list[float]:
    """The times of one flag in units of length, with a warning if a unit seems to be missing.

    `among_units` says that other flags gave their times with units.
    """
    converted, bare = [], []
    for time in times:
        number, in_seconds = read_time(name, time)
        converted.append(_in_lengths(name, time, units))
        bare += [] if in_seconds else [float(number)]
    among_units = among_units or len(bare) < len(converted)
    _warn_of_bare_seconds(name, max(bare, default=0), units, among_units)
    return converted


def _in_lengths(name: str, time: float | str, units: Units | None) -> float:
    if units is None and has_unit(name, time):
        raise needs_rate(flag(name), time)
    return (units or Units(1)).time(time, name)


def whole_length(name: str, given: Any, units: Units | None) -> Any:
    """A length, or a field's list of them. An airtime comes to the nearest whole length."""
    if kind_of(name) is Kind.LENGTHS and isinstance(given, str | list | tuple):
        return tuple(_whole_length(name, each, units) for each in items_in(given))
    return _whole_length(name, given, units)


def is_airtime(given: object) -> bool:
    """Whether a length, or any in a list, is written with a unit."""
    return bool(re.search(r"[^\W\d_]\W*([,/ ]|$)", str(given)))


def _whole_length(name: str, given: Any, units: Units | None) -> Any:
    if not isinstance(given, str) or not is_airtime(given):
        return unquoted(given)
    length = checks.number(f"the length of {given}", _in_lengths(name, given, units))
    if abs(round(length) - length) > _MOST_ROUNDING * length:
        _warn(f"{name} = {given} is a length of {length:.4g}, and was rounded to {round(length)}")
    return round(length)


def _warn_of_bare_seconds(name: str, time: float, units: Units | None, among_units: bool) -> None:
    # A study may well take a fraction of a symbol for beta, but one with a data sheet does not.
    is_from_a_data_sheet = units is not None or name in LINK_DELAYS
    looks_like_seconds = is_from_a_data_sheet and time < _MOST_SUSPECT and time % 1
    expects_a_unit = units is not None and (name in LINK_DELAYS or among_units)
    if time > 0 and (looks_like_seconds or expects_a_unit):
        taken, needed = (f" ({units.format(time)})", "") if units else ("", ", with --symbol-rate")
        _warn(
            f"{flag(name)} {time:g} has no unit, so it counts symbol times{taken}; if it is "
            f"a time, write {time:g}s, {time:g}ms or {time:g}us{needed}"
        )


def units_of(settings: Mapping[str, Any]) -> Units | None:
    units = Units(settings.get("symbol_rate", 1), settings.get("bits_per_symbol", 1))
    return units if "symbol_rate" in settings else None


def warn_of_a_modulation(settings: Mapping[str, Any]) -> None:
    """A table's rows for QPSK or QAM count bits, of which a symbol carries several."""
    chosen = [each for each in settings.get("where", ()) if re.search("(?i)=.*(qpsk|qam)", each)]
    if chosen and "symbol_rate" in settings and "bits_per_symbol" not in settings:
        _warn(
            f"each bit is taken to last a whole symbol, despite --where {chosen[0]}; "
            "give the modulation's --bits-per-symbol"
        )


def warn_of_a_new_rate(
    saved: Mapping[str, Any], kept: Mapping[str, Any], units: Units | None
) -> None:
    """A file's bare times count units of length, so another rate makes them other times."""
    bare = [name for name in TIMES if kept.get(name) and not has_unit(name, kept[name])]
    if bare and units and (before := units_of(saved)) and before.rate != units.rate:
        times = {name: before.time(kept[name]) for name in bare}
        changes = ", ".join(
            f"{name} is {units.format(time)} and not {before.format(time)}"
            for name, time in times.items()
        )
        _warn(
            f"the file's bare times count units of length, so at the new rate {changes}; "
            "give them again to keep them"
        )


def warn_of_a_lost_decoding_time(saved: Mapping[str, Any], given: set[str]) -> None:
    """A file that gives only beta does not say how much of it is the decoding time."""
    if "beta" in saved and "round_trip" in given and "decoding_time" not in given:
        _warn(
            "the round trip replaces all of the file's beta, with any decoding time in it; "
            "give --decoding-time too, which may be 0"
        )


def check_delays(named: set[str]) -> None:
    if "beta" in named and "round_trip" in named:
        raise InputError(
            "--round-trip takes the place of --beta, which is the round trip plus the decoding "
            "time; give only one of them"
        )
    if "decoding_time" in named and "round_trip" not in named:
        raise InputError("--decoding-time needs --round-trip, and the two take the place of --beta")
    if not named & {"beta", "round_trip"}:
        raise InputError(
            "--beta is required with --curve: give the delay of each attempt, "
            "or --round-trip and --decoding-time"
        )


def _warn(message: str) -> None:
    warnings.warn(message, HarqWarning, stacklevel=2)

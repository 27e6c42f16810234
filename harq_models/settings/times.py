"""Times and lengths that may have a unit, and warnings of the usual mistakes with them."""

import re
from collections.abc import Collection
from typing import Any

from harq_models.common import Record, Units, checks, needs_rate, read_time, warn
from harq_models.model.fields import Kind, parse

from .names import LENGTHS, LINK_DELAYS, TIMES, flag, kind_of

#: A bare time under this that is not whole may well be in seconds or milliseconds.
_MOST_SUSPECT = 100
#: An airtime is rounded to a whole length without a word if it changes by at most this share.
_MOST_ROUNDING = 0.01


def units_of(settings: Record) -> Units | None:
    units = Units(settings.get("symbol_rate", 1), settings.get("bits_per_symbol", 1))
    return units if "symbol_rate" in settings else None


def has_unit(given: object) -> bool:
    """Whether a time or a length, or any in a list, is written with a unit."""
    return bool(re.search(r"[^\W\d_]\W*([,/ ]|$)", str(given)))


def any_unit(settings: Record) -> bool:
    """Whether any time among the settings, or among the values of a sweep, has a unit."""
    return any(has_unit(settings[name]) for name in TIMES if name in settings)


def converted(name: str, given: Any, units: Units | None) -> Any:
    """A setting as a problem takes it, with any time or airtime in units of length."""
    if kind_of(name) is Kind.TIME:
        return in_lengths(name, given, units)
    value = parse(kind_of(name), name, given)
    if isinstance(value, tuple):
        return tuple(whole_length(name, each, units) for each in value)
    return whole_length(name, value, units) if name in LENGTHS else value


def in_lengths(name: str, given: float | str, units: Units | None) -> float:
    _, in_seconds = read_time(name, given)
    if in_seconds and units is None:
        raise needs_rate(flag(name), given)
    return (units or Units(1)).time(given, name)


def whole_length(name: str, given: Any, units: Units | None) -> Any:
    """An airtime comes to the nearest whole length."""
    if not isinstance(given, str) or not has_unit(given):
        return checks.unquoted(given)
    length = checks.number(f"the length of {given}", in_lengths(name, given, units))
    if abs(round(length) - length) > _MOST_ROUNDING * length:
        warn(f"{name} = {given} is a length of {length:.4g}, and was rounded to {round(length)}")
    return round(length)


def warn_of_a_missing_unit(
    name: str, times: Collection[float | str], units: Units | None, among_units: bool
) -> None:
    """`among_units` says that other settings gave their times with units."""
    time = max((in_lengths(name, each, units) for each in times if not has_unit(each)), default=0)
    # A study may well take a fraction of a symbol for beta, but one with a data sheet does not.
    is_from_a_data_sheet = units is not None or name in LINK_DELAYS
    looks_like_seconds = is_from_a_data_sheet and time < _MOST_SUSPECT and time % 1
    expects_a_unit = units and (name in LINK_DELAYS or among_units)
    if time > 0 and (looks_like_seconds or expects_a_unit):
        taken, needed = (f" ({units.format(time)})", "") if units else ("", ", with --symbol-rate")
        warn(
            f"{flag(name)} {time:g} has no unit, so it counts symbol times{taken}; if it is "
            f"a time, write {time:g}s, {time:g}ms or {time:g}us{needed}"
        )


def warn_of_a_new_rate(saved: Record, kept: Record, units: Units | None) -> None:
    """A file's bare times count units of length, so another rate makes them other times."""
    bare = [name for name in TIMES if kept.get(name) and not has_unit(kept[name])]
    if bare and units and (before := units_of(saved)) and before.rate != units.rate:
        times = {name: before.time(kept[name]) for name in bare}
        changes = ", ".join(
            f"{name} is {units.format(time)} and not {before.format(time)}"
            for name, time in times.items()
        )
        warn(
            f"the file's bare times count units of length, so at the new rate {changes}; "
            "give them again to keep them"
        )

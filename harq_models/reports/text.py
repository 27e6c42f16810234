"""The one formatter: numbers, lengths, times and rates as text.

A function whose name ends in `_cell` gives the short form, for a column of the command's tables.
"""

from collections.abc import Sequence

from harq_models.common import Units

#: A relative difference below this is rounding error.
ROUNDING = 1e-13
NONE_SEEN = "none seen"
#: A longer schedule is shown by its two ends.
_MOST_LENGTHS = 12
_MOST_FIXED = 1e12
_RATE_UNITS = {"Gbit/s": 1e9, "Mbit/s": 1e6, "kbit/s": 1e3}


def significant(number: float, digits: int) -> str:
    """So many digits, with any zeros at the end, so that a column lines up."""
    rounded = float(f"{number:.{digits}g}")
    if 10**digits <= abs(rounded) < _MOST_FIXED:
        return f"{rounded:.0f}"
    return f"{number:#.{digits}g}".rstrip(".") if number else "0"


def fixed(number: float, decimals: int = 6) -> str:
    """So many decimals, or an exponent where those would run on or show only zeros."""
    is_readable = not number or 10.0**-decimals <= abs(number) < _MOST_FIXED
    return f"{number:.{decimals}f}" if is_readable else f"{number:.3e}"


def percent(share: float) -> str:
    """Three digits however small it is, down to rounding error."""
    if abs(share) >= 1e4:
        return f"{100 * share:.1e}%"
    if abs(share) >= 9:
        return f"{share:.0%}"
    return f"{100 * share:.3g}%" if abs(share) > ROUNDING else "0%"


def counted(count: float, noun: str, plural: str = "") -> str:
    """A whole number of things, as in "1 pass" and "1,200 passes"."""
    return f"{count:,.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def lengths(schedule: Sequence[float]) -> str:
    texts = [f"{round(length, 3):.15g}" for length in schedule]
    if len(texts) > _MOST_LENGTHS:
        texts = [*texts[:4], f"... {len(texts) - 6} more ...", *texts[-2:]]
    return ", ".join(texts)


def lengths_cell(schedule: Sequence[float]) -> str:
    texts = [f"{length:.0f}" if length % 1 == 0 else f"{length:.3f}" for length in schedule]
    if len(texts) > _MOST_LENGTHS:
        texts = [*texts[:4], "...", *texts[-2:], f"(m={len(texts)})"]
    return " ".join(texts)


def time(duration: float, units: Units | None, digits: int = 4) -> str:
    if units is None:
        return significant(duration, digits)
    # Rounding first makes 999.99 ms read as 1.000 s.
    unit, factor = units.axis(duration * (1 + 0.5 / 10**digits))
    return f"{significant(duration * factor, digits)} {unit}"


def given_time(duration: float, units: Units | None) -> str:
    """A time that the user gave, with no zeros added."""
    return units.format(duration, 6) if units else f"{duration:.12g}"


def span(duration: float, units: Units | None) -> str:
    """A stretch of a trace, which always names its unit."""
    return units.format(duration) if units else f"{duration:.6g} symbol times"


def elapsed(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"


class PacketUnits(Units):
    """Those of a link whose k counts packets."""


def rate_unit(throughput: float, units: Units) -> tuple[str, float]:
    """The unit that suits a throughput, and the factor that takes a throughput to it."""
    if isinstance(units, PacketUnits):
        return "packets/s", units.rate
    fitting = (each for each in _RATE_UNITS.items() if throughput * units.rate >= each[1])
    unit, size = next(fitting, ("bit/s", 1))
    return unit, units.rate / size


def rate(throughput: float, units: Units, digits: int = 4) -> str:
    unit, factor = rate_unit(throughput, units)
    return f"{significant(throughput * factor, digits)} {unit}"

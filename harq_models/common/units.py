"""Times in seconds, and the problem's own times, which are counted in units of length."""

import re
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal

from . import checks
from .arrays import Algebraic
from .errors import InputError

#: The units in which times are shown, from the largest, with the seconds in each.
_SHOWN = {"s": "1", "ms": "1e-3", "us": "1e-6", "ns": "1e-9"}
SECONDS_IN = {"d": "86400", "h": "3600", "min": "60", **_SHOWN}
_MICRO = str.maketrans("\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}", "uu")
#: A lower-case m is left out, as it would mean a thousandth.
_RATE_PREFIXES = {"": "1", "k": "1e3", "K": "1e3", "M": "1e6", "G": "1e9"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([a-zA-Z]*)\s*")


def split_unit(text: str) -> tuple[Decimal, str] | None:
    """The number in `text` and the letters after it, or None if it has another form.

    The number is a decimal, so that 26.3 ms at 100k comes to 2630 exactly.
    """
    match = _QUANTITY.fullmatch(text.translate(_MICRO))
    return (Decimal(match[1]), match[2]) if match else None


def read_time(name: str, time: float | str) -> tuple[Decimal, bool]:
    """A time's number, and whether that counts seconds. A bare number does not."""
    if not isinstance(time, str):
        return Decimal(repr(checks.number(name, time))), False
    parts = split_unit(time)
    if parts is None or parts[1] not in ("", *SECONDS_IN):
        raise InputError(
            f"{name} must be a number, or a time such as 26.3ms with one of the units "
            f"{', '.join(SECONDS_IN)}; got {time!r}"
        )
    number, unit = parts
    return number * Decimal(SECONDS_IN.get(unit, 1)), bool(unit)


def needs_rate(flag: str, time: float | str) -> InputError:
    """The error for a time in seconds on a link whose symbol rate is not known."""
    return InputError(
        f"{flag} {time} has a unit, so it needs the link's symbols a second; "
        "add them, as in --symbol-rate 100k"
    )


def read_share(name: str, text: str) -> float:
    """A share that is written as a number or as a percentage.

    >>> read_share("max_violation", "0.1%")
    0.001
    """
    number = text.strip().removesuffix("%")
    parts = split_unit(number)
    if parts is None or parts[1]:
        raise InputError(f"{name} must be a number such as 0.05, or 5%; got {text!r}")
    return float(parts[0] if number == text.strip() else parts[0] / 100)


def link_delays(round_trip: float, decoding_time: float) -> dict[str, float]:
    """`beta` and `feedback_delay`, from a round trip and a decoding time in one unit."""
    round_trip = checks.number("round_trip", round_trip, least=0)
    decoding_time = checks.number("decoding_time", decoding_time, least=0)
    return {"beta": round_trip + decoding_time, "feedback_delay": round_trip / 2}


@dataclass(frozen=True, init=False)
class Units:
    """Converts between seconds and a problem's times, which are counted in units of length.

    `symbol_rate` is in channel symbols a second, as a number or as text with k, M or G. Give
    `bits_per_symbol` where the curve's lengths count bits: a bit then takes that fraction of a
    symbol's time.

    >>> units = Units("100k")
    >>> units.time("26.3ms"), units.seconds(2630), units.format(2630)
    (2630.0, 0.0263, '26.3 ms')
    >>> units.delays(round_trip="25.8ms", decoding_time="0.5ms")
    {'beta': 2630.0, 'feedback_delay': 1290.0}
    """

    symbol_rate: float
    bits_per_symbol: float

    def __init__(self, symbol_rate: float | str, bits_per_symbol: float = 1) -> None:
        self.__dict__.update(
            symbol_rate=_symbol_rate(symbol_rate),
            bits_per_symbol=checks.number("bits_per_symbol", bits_per_symbol, 1e-9),
        )

    @property
    def rate(self) -> float:
        """Units of length a second. A throughput times this is in bits a second."""
        return self.symbol_rate * self.bits_per_symbol

    def time(self, time: float | str, name: str = "time") -> float:
        """A time such as "26.3ms", "400us" or "2s", in the problem's unit.

        A bare number is in that unit already. An error calls the time by `name`.
        """
        number, in_seconds = read_time(name, time)
        if in_seconds:
            number *= Decimal(repr(self.symbol_rate)) * Decimal(repr(self.bits_per_symbol))
        return float(number)

    def seconds(self, time: Algebraic) -> Algebraic:
        """A time in the problem's unit, or an array of them, in seconds."""
        return time / self.rate

    def format(self, time: float, digits: int = 4) -> str:
        """A time in the problem's unit, as text in the unit that suits it."""
        # Rounding first makes 999.99 ms read as 1 s.
        unit, size = _unit_for(float(f"{self.seconds(time):.{digits}g}"))
        return f"{float(f'{self.seconds(time) / size:.{digits}g}'):.15g} {unit}"

    def delays(self, round_trip: float | str, decoding_time: float | str = 0) -> dict[str, float]:
        """The fields `beta` = round trip + decoding time and `feedback_delay` = round trip / 2."""
        return link_delays(
            self.time(round_trip, "round_trip"), self.time(decoding_time, "decoding_time")
        )

    def axis(self, largest: float) -> tuple[str, float]:
        """The unit that suits times up to `largest`, and the factor that takes a time to it.

        >>> Units("100k").axis(4000)
        ('ms', 0.01)
        """
        unit, size = _unit_for(self.seconds(largest))
        return unit, 1 / (self.rate * size)


#: The units in which errors and warnings give times. The command sets those of its link.
MESSAGE_UNITS: ContextVar[Units | None] = ContextVar("MESSAGE_UNITS", default=None)


def in_message(time: float, digits: int = 6) -> str:
    """A time, as an error or a warning gives it."""
    units = MESSAGE_UNITS.get()
    return units.format(time, digits) if units else f"{time:.{digits}g}"


def _symbol_rate(rate: float | str) -> float:
    if isinstance(rate, str):
        parts = split_unit(rate)
        if parts is None or parts[1] not in _RATE_PREFIXES:
            raise InputError(
                f"cannot read symbol_rate = {rate!r}; give symbols a second as a number, "
                "which may end in k, M or G, as in 100k"
            )
        rate = float(parts[0] * Decimal(_RATE_PREFIXES[parts[1]]))
    return checks.number("symbol_rate", checks.positive("symbol_rate", rate), 1e-9)


def _unit_for(seconds: float) -> tuple[str, float]:
    """The largest unit of which there is at least one, and its size in seconds."""
    fitting = (unit for unit, size in _SHOWN.items() if abs(seconds) >= float(size) or not seconds)
    unit = next(fitting, "ns")
    return unit, float(_SHOWN[unit])

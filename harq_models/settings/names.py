"""Every name that can be set or swept, with its kind and label, and its value as text."""

from typing import Any, TypeAlias

from harq_models.common import Record, Units
from harq_models.model import FIELDS, FIGURES, Quantity
from harq_models.model.fields import Field, Kind, Topic
from harq_models.reports import text

#: The values of each name that a sweep varies.
Axes: TypeAlias = dict[str, list[Any]]
MOST_POINTS = 1_000_000

#: The two times that the command takes in place of `beta` and `feedback_delay`.
LINK_DELAYS = {
    "round_trip": Field(
        Kind.TIME,
        Topic.TIMING,
        "round trip",
        "In place of --beta, which is then this plus the decoding time. Half of it is the "
        "feedback delay.",
        default=None,
    ),
    "decoding_time": Field(
        Kind.TIME,
        Topic.TIMING,
        "decoding time",
        "What the receiver takes for one attempt.",
        default=0.0,
    ),
}
#: A problem's fields apart from its curve, which has settings of its own, and from functions.
PLAIN_FIELDS = {
    name: field for name, field in FIELDS.items() if field.kind not in (Kind.CURVE, Kind.FUNCTIONS)
}
#: Each of these is a flag, a key of a problem file, and a name to sweep.
SETTINGS = LINK_DELAYS | PLAIN_FIELDS
TIMES = tuple(name for name, field in SETTINGS.items() if field.kind is Kind.TIME)
#: The command also takes these as airtimes.
LENGTHS = tuple(name for name, each in FIELDS.items() if each.kind in (Kind.LENGTH, Kind.LENGTHS))

#: The settings that only a curve's file has a use for.
ONLY_FOR_FILES = ("columns", "where", "snr_db", "file_lengths", "modulation")

#: The baselines, each of which is a column of a sweep.
BASELINES = {
    "iir": "infinite incremental redundancy",
    "fr": "fixed redundancy",
    "fr_replace": "fixed redundancy with replacement",
    "equal_size": "equal-size attempts",
    "equal_increments": "a first length, then equal increments",
}
#: The parameters of our curves.
_PARAMETERS = {
    "k": Quantity("message size $k$", unit="bits"),
    "snr_db": Quantity("SNR", unit="dB"),
    "esn0_db": Quantity("Es/N0", unit="dB"),
    "snr_spread": Quantity("SNR spread", unit="dB"),
    "outage": Quantity("outage", Kind.SHARE, "share of time", is_rare=True),
    "p": Quantity("channel's error probability $p$"),
    "mu": Quantity(r"mean decodable rate $\mu$"),
    "sigma": Quantity(r"spread of the decodable rate $\sigma$"),
}
#: A sweep's other columns.
_OTHERS = {
    **_PARAMETERS,
    **{f"curve.{name}": each for name, each in _PARAMETERS.items()},
    "symbol_rate": Quantity("symbol rate", unit="symbols/s"),
    "m": Quantity("attempts $m$", Kind.COUNT),
    "value": Quantity("objective"),
}


def _of_setting(name: str, field: Field) -> Quantity:
    # A limit on a figure takes that figure's scale. Any other share is taken to be of a rare event.
    limited = FIGURES.get(name.removeprefix("max_"))
    is_rare = limited.is_rare if limited else field.kind is Kind.SHARE
    return Quantity(field.label, field.kind, is_rare=is_rare)


QUANTITIES = _OTHERS | FIGURES | {name: _of_setting(name, each) for name, each in SETTINGS.items()}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def kind_of(name: str) -> Kind | None:
    return QUANTITIES[name].kind if name in QUANTITIES else None


def setting(name: str, given: object, units: Units | None) -> str:
    if name in TIMES and isinstance(given, int | float):
        return text.given_time(given, units)
    if isinstance(given, tuple):
        return ",".join(map(str, given))
    return f"{given:.12g}" if isinstance(given, float) else str(given)


def settings(given: Record, units: Units | None) -> list[str]:
    return [f"{name} = {setting(name, each, units)}" for name, each in given.items()]

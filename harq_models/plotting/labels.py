"""How a quantity reads on an axis: its words, its unit and its scale."""

from collections.abc import Sequence
from typing import NamedTuple

from harq_models.common import Units
from harq_models.model import Kind
from harq_models.model.quantities import FIGURES, RATE_UNIT, TIME_UNIT
from harq_models.reports import text
from harq_models.settings.names import QUANTITIES, kind_of, setting

from .styles import literal

#: Values that span more than this factor, and crowd at the low end, get a log axis.
_WIDE = 20


class Axis(NamedTuple):
    words: str
    unit: str = ""
    #: What takes a value from the problem's unit to `unit`.
    factor: float = 1

    @property
    def label(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


def time(words: str, largest: float, units: Units | None) -> Axis:
    """A time of up to `largest`."""
    if units is None:
        return Axis(words, TIME_UNIT)
    unit, factor = units.axis(largest)
    return Axis(words, unit.replace("us", "\N{MICRO SIGN}s"), factor)


def time_text(value: float, units: Units | None) -> str:
    shown = time("", value, units)
    return f"{value * shown.factor:.4g} {shown.unit}" if units else f"{value:.5g}"


def axis(name: str, largest: float, units: Units | None, packets: bool = False) -> Axis:
    """A field, a curve's parameter or a figure, with values of up to `largest`."""
    if name not in QUANTITIES:
        return Axis(literal(name))
    quantity = QUANTITIES[name]
    if quantity.kind is Kind.TIME:
        return time(quantity.label, largest, units)
    if units and quantity.unit == RATE_UNIT:
        return Axis(quantity.label, *text.rate_unit(largest, units))
    return Axis(quantity.label, quantity.unit.replace("bits", "packets" if packets else "bits"))


def needs_log(name: str, values: Sequence[float]) -> bool:
    if name in QUANTITIES and QUANTITIES[name].is_rare:
        # A figure may run off the axis on its way to 0, but each swept value needs a place.
        return (max(values, default=0) if name in FIGURES else min(values, default=0)) > 0
    ordered = sorted(set(values))
    if not ordered or ordered[0] <= 0 or name.endswith("_db"):
        return False
    return ordered[-1] > _WIDE * ordered[0] and ordered[(len(ordered) - 1) // 2] < ordered[-1] / 4


def setting_text(name: str, value: object, units: Units | None) -> str:
    """A swept name at one value, for a legend or a panel's title."""
    # A choice names itself, but an objective alone would be taken for a figure.
    if kind_of(name) is Kind.CHOICE and name != "objective":
        return literal(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return literal(f"{name} = {setting(name, value, None)}")
    shown = axis(name, value, units)
    # Where the words end in a symbol, that is name enough.
    words = shown.words.split()[-1] if name in QUANTITIES and "$" in shown.words else shown.words
    unit = "" if shown.unit == TIME_UNIT else shown.unit
    return f"{words} = {value * shown.factor:.10g} {unit}".rstrip()

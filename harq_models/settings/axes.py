"""`--over NAME=VALUES`: the values that a sweep gives to each name."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from harq_models.common import InputError, Units, checks, read_share, read_time
from harq_models.model.fields import Kind, parse

from . import times
from .inputs import Inputs
from .names import LENGTHS, MOST_POINTS, SETTINGS, TIMES, Axes, kind_of


def read_axes(specs: Iterable[str]) -> Axes:
    """The values in each `name=start:stop:step`, which includes the stop, or `name=a,b,c`.

    A time with a unit stays text, as it has no value until the symbol rate is known.
    """
    axes: Axes = {}
    for spec in specs:
        name, _, text = map(str.strip, spec.partition("="))
        name = name.lstrip("-").replace("-", "_").removeprefix("problem.")
        if not text or name in axes:
            raise InputError(
                f"cannot read --over {spec!r}; give each name once, "
                "as in beta=0:200:10 or beta=5,10,20"
            )
        if name in ("symbol_rate", "bits_per_symbol"):
            raise InputError(
                f"{name} cannot be swept, as it sets the unit of every row's times; "
                "run one sweep for each value"
            )
        texts = _range(name, text) if ":" in text else text.split(",")
        axes[name] = [_value(name, each.strip()) for each in texts]
    return axes


def in_lengths(axes: Axes, units: Units | None) -> Axes:
    """The axes with their times and airtimes in units of length."""
    return {
        name: [_whole_if_so(times.converted(name, each, units)) for each in values]
        for name, values in axes.items()
    }


def not_fixed(axes: Axes, inputs: Inputs) -> set[str]:
    """The names that differ from row to row: those swept, and those that follow from them."""
    names = set(axes)
    if "round_trip" in axes:
        names |= {"beta", "feedback_delay"}
    if "decoding_time" in axes:
        names.add("beta")
    if axes.keys() & inputs.curve.sweepable() and "max_length" not in inputs.fields:
        names.add("max_length")
    return names


def _value(name: str, text: str) -> Any:
    kind = kind_of(name)
    if kind is Kind.LENGTHS:
        return text
    value = _whole_if_so(parse(kind, name, text))
    if kind is Kind.CHOICE:
        checks.choice(name, value, SETTINGS[name].choices)
    elif name in TIMES or (name in LENGTHS and times.has_unit(value)):
        read_time(name, value)
    elif kind is not Kind.SWITCH:
        checks.number(f"each value of {name}", value)
    return value


def _whole_if_so(value: Any) -> Any:
    """A whole number as an integer, so that a row says 5 and not 5.0."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= checks.LARGEST
    return int(value) if is_whole else value


def _range(name: str, text: str) -> list[str]:
    typed = parts = text.split(":")
    unit = example = ""
    if kind_of(name) is Kind.SHARE and "%" in text:
        parts = [str(read_share(name, part)) for part in typed]
        example = "a % each, as in 5%:20%:5%"
    elif name in TIMES + LENGTHS and times.has_unit(typed):
        parts = [str(read_time(name, part)[0]) for part in typed]
        unit, example = "s", "a unit each, as in 5ms:50ms:5ms"
    # A bare 0 is the same in any unit.
    bare = [part for part in map(checks.unquoted, typed) if not isinstance(part, str)]
    if example and (len(typed) != 3 or any(bare)):
        raise InputError(f"cannot sweep {text!r}; give the start, the stop and the step {example}")
    try:
        # Decimal arithmetic makes 0:1:0.1 give 0.3, and reach 1.
        start, stop, step = map(Decimal, parts if len(parts) != 2 else [*parts, "1"])
        count = math.floor(min((stop - start) / step, Decimal(MOST_POINTS))) + 1
    except (ArithmeticError, ValueError):
        count = 0
    if not 0 < count <= MOST_POINTS:
        raise InputError(
            f"cannot sweep {text!r}; write start:stop:step, with a step that reaches the stop "
            f"in at most {MOST_POINTS:,} points"
        )
    return [f"{start + i * step}{unit}" for i in range(count)]

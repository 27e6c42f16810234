"""How a field of a problem is declared.

A declaration is all that the rest of the package needs. From it come the field's check, its flag
and that flag's help, its place in problem files and sweeps, and its label on an axis.
"""

import dataclasses
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any, TypeAlias

from harq_models.common import InputError, Record, checks, read_share
from harq_models.curves.base import Curve

#: From a field's name and value to the value in its plain Python type.
Check: TypeAlias = Callable[[str, Any], Any]
#: The default of a field that has none.
REQUIRED = dataclasses.MISSING


class Kind(Enum):
    """What a field's value is, which decides how it is written and shown."""

    #: In symbol times. The command also takes seconds.
    TIME = "time"
    #: A whole number of the curve's unit. The command also takes its airtime.
    LENGTH = "length"
    #: Several of those, in order.
    LENGTHS = "lengths"
    COUNT = "count"
    #: Between 0 and 1. The command also takes a percentage.
    SHARE = "share"
    CHOICE = "choice"
    SWITCH = "switch"
    #: These two are objects, which only Python can give.
    CURVE = "curve"
    FUNCTIONS = "functions"


class Topic(Enum):
    """The heading under which the command's help lists a flag, in the help's order."""

    OWN = "Options"
    TRACE = "The trace, and feedback errors"
    CHANNEL = "Code and channel"
    FILES = "Reading a file"
    TIMING = "Timing (a TIME is in symbol times, or has a unit, as in 26.3ms)"
    SENDER = "Sender"
    LENGTHS = "Lengths and attempts (a length may be an airtime, as in 1ms)"
    REQUIREMENTS = "Objective and requirements"
    OUTPUT = "Output"


def _curve(name: str, value: object) -> Curve:
    if not isinstance(value, Curve):
        raise InputError(
            f"{name} must be a Curve, got {value!r:.60}; wrap a function in FunctionCurve, "
            "and read a file with read_curve"
        )
    return value


def _truth(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def _lengths(name: str, value: Any) -> tuple[int, ...]:
    given = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    lengths = {checks.whole(f"each of {name}", each) for each in given}
    if not lengths:
        raise InputError(f"{name} needs one length or more; leave it out to allow any")
    return tuple(sorted(lengths))


def parse(kind: Kind | None, name: str, value: Any) -> Any:
    """What a text means for its kind, whether it comes from a flag, a file or a sweep.

    Anything else is left as it is, for its own check. So is a time with a unit, which has no value
    until the symbol rate is known.

    >>> parse(Kind.SHARE, "outage", "5%"), parse(Kind.LENGTHS, "sizes", "2/4,1ms")
    (0.05, (2, 4, '1ms'))
    """
    if kind is Kind.LENGTHS and isinstance(value, str | list):
        items = re.sub("[,/]", " ", value).split() if isinstance(value, str) else value
        return tuple(map(checks.unquoted, items))
    if not isinstance(value, str):
        return value
    if kind is Kind.SHARE:
        return read_share(name, value)
    return {"true": True, "false": False}.get(value.lower(), checks.unquoted(value))


_USUAL_CHECKS: dict[Kind, Check] = {
    Kind.TIME: partial(checks.number, least=0),
    Kind.LENGTH: checks.whole,
    Kind.LENGTHS: _lengths,
    Kind.COUNT: checks.whole,
    Kind.SHARE: partial(checks.positive, below=1),
    Kind.SWITCH: _truth,
    Kind.CURVE: _curve,
}


@dataclass(frozen=True)
class Field:
    kind: Kind
    topic: Topic
    #: A few words for an axis, which may end in a symbol between dollar signs.
    label: str
    help: str
    #: None means that it may be left unset, and `REQUIRED` that it must be given.
    default: Any = None
    #: What holds while it is unset, where that needs saying.
    unset: str = ""
    #: The values of a choice.
    choices: Collection[str] = ()
    #: Whether a choice may also be a function of the user's own.
    takes_function: bool = False
    #: In place of the check that is usual for its kind.
    check: Check | None = None
    #: Whether it only narrows the choice of schedule, and changes no schedule's figures.
    only_limits: bool = False

    def read(self, name: str, value: object) -> Any:
        """A value from a record, checked. Text may have any letter case, or spell a number."""
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, Mapping) and "function" in each:
                raise InputError(
                    f"the problem's {name} had the function {each['function']!s:.60}, which is "
                    "code and is not saved: give it again, as in "
                    f"Problem.from_dict(record, {name}=...)"
                )
        if isinstance(value, str):
            value = value.strip().lower()
        return self.checked(name, parse(self.kind, name, value))

    def checked(self, name: str, value: object) -> Any:
        if (value is None and self.default is None) or (self.takes_function and callable(value)):
            return value
        if self.kind is Kind.CHOICE:
            return checks.choice(name, value, self.choices)
        return (self.check or _USUAL_CHECKS[self.kind])(name, value)


def declare(kind: Kind, topic: Topic, label: str, help: str, **more: Any) -> Any:
    """A field of a dataclass, with the arguments of `Field`. Its default is None unless given."""
    field = Field(kind, topic, label, help, **more)
    return dataclasses.field(default=field.default, metadata={"declared": field})


def declared_in(problem_class: Any) -> dict[str, Field]:
    return {each.name: each.metadata["declared"] for each in dataclasses.fields(problem_class)}


def settings_of(problem: Any) -> Record:
    """A problem's fields that are not at their defaults."""
    values = ((each, getattr(problem, each.name)) for each in dataclasses.fields(problem))
    return {each.name: value for each, value in values if value != each.default}

"""The benchmark's sets of problems. A new set is one module, and one entry in `SETS`.

A set is the same in every run, whatever the model gains. A change to its problems takes a new name,
so that published results stay comparable. The sets use the public names, as a user's script would.
"""

from collections.abc import Callable
from inspect import isfunction

from harq_models.curves import names
from harq_models.model import Problem
from harq_models.model.fields import settings_of
from harq_models.model.functions import name_of

from . import links, main, ordinary
from .shared import Problems

MAIN = "harq-2"
#: A default run leaves this one out, since the next version has all of its problems.
SUPERSEDED = "links-1"
#: A run of either of these also times `Rounds` and the replays.
LINKS = {SUPERSEDED: links.problems, "links-2": links.with_questions}
SETS: dict[str, Callable[..., Problems]] = {
    MAIN: main.problems,
    "ordinary-1": ordinary.problems,
    "ordinary-2": ordinary.with_round_requirements,
    **LINKS,
}
#: A row states these fields even at their defaults, and any other only away from its default.
_ALWAYS_STATED = {"step", "on_failure", "objective", "protocol"}


def describe(problem: Problem) -> dict[str, str]:
    """A problem as two cells of a row."""
    stated = settings_of(problem).keys() | _ALWAYS_STATED
    settings = {name: each for name, each in vars(problem).items() if name in stated}
    settings |= {name: name_of(each) for name, each in settings.items() if isfunction(each)}
    curve = names.describe(settings.pop("curve"))
    parameters = {key: value for key, value in curve.items() if isinstance(value, int | float)}
    return {
        "curve": curve["name"],
        "settings": " ".join(f"{key}={value}" for key, value in (parameters | settings).items()),
    }

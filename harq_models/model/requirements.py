"""Limits on a schedule's figures: a user's own, and those that a problem's fields set."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Algebraic, InputError, Record, checks

from .functions import checked_values, name_of

if TYPE_CHECKING:
    from .problem import Problem
    from .rounds import Rounds

#: The figure that each field limits.
LIMITED = {
    "max_failure": "failure_probability",
    "max_duty_cycle": "duty_cycle",
    "max_violation": "violation",
}
#: A miss is measured against its limit, or against this where the limit is 0.
_LEAST_SCALE = 1e-150


@dataclass(frozen=True, repr=False)
class Requirement:
    """A limit on a function of `Rounds`, which gives one number for each schedule.

    >>> from harq_models import case_study
    >>> from harq_models.solvers import solve
    >>> few_attempts = Requirement(lambda r: r.mean_attempts, at_most=1.15)
    >>> solve(case_study(attempts=3, step=4, requirements=[few_attempts])).lengths
    (128, 144, 192)
    """

    figure: Callable[["Rounds"], ArrayLike]
    at_most: float | None = None
    at_least: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.figure):
            raise InputError(
                "a requirement's figure is a function of Rounds, such as lambda r: r.age; "
                f"got {self.figure!r:.60}"
            )
        for name, limit in self._limits.items():
            self.__dict__[name] = checks.number(name, limit, -1e300, 1e300)
        from_the_top = list(self._limits.values())
        if not from_the_top or from_the_top[0] < from_the_top[-1]:
            raise InputError(
                f"give at_most, at_least, or both with at_least the lower; got {self!r}"
            )

    def __repr__(self) -> str:
        limits = "".join(f", {name}={limit:g}" for name, limit in self._limits.items())
        return f"Requirement({name_of(self.figure)}{limits})"

    def to_dict(self) -> Record:
        """Its limits, and its function's name."""
        return {"function": name_of(self.figure), **self._limits}

    @property
    def _limits(self) -> dict[str, float]:
        limits = {"at_most": self.at_most, "at_least": self.at_least}
        return {name: limit for name, limit in limits.items() if limit is not None}


@dataclass(frozen=True)
class Constraint:
    """A requirement of one problem, as the solvers and their messages need it."""

    requirement: Requirement
    #: As the problem states it, and its figure in words.
    statement: str
    label: str = "value"

    def values(self, rounds: "Rounds") -> Algebraic:
        return checked_values(self.statement, self.requirement.figure(rounds), rounds.lengths)

    def miss(self, values: Algebraic) -> Algebraic:
        """How far the values are beyond the limits, relatively. Within them it is not positive."""
        limits = (1, self.requirement.at_most), (-1, self.requirement.at_least)
        misses = [
            sign * (values - limit) / max(abs(limit), _LEAST_SCALE)
            for sign, limit in limits
            if limit is not None
        ]
        return np.max(misses, axis=0)


def checked_requirements(name: str, value: Any) -> tuple[Requirement, ...]:
    given = tuple(value) if isinstance(value, Iterable) else (value,)
    if not all(isinstance(each, Requirement) for each in given):
        raise InputError(
            f"{name} must be a list such as [Requirement(lambda r: r.age, at_most=300)], "
            f"got {value!r:.60}"
        )
    return given


def fails_by_last_length(problem: "Problem") -> bool:
    """Whether a round fails with the probability S(N_m), whatever the other lengths."""
    return not (problem.repeats or problem.coherence_time)


def constraints_of(problem: "Problem") -> dict[str, Constraint]:
    """Every limit on the figures, by the name that it has in the problem."""
    found = {}
    for name, figure in LIMITED.items():
        if (limit := getattr(problem, name)) is not None:
            requirement = Requirement(attrgetter(figure), at_most=limit)
            found[name] = Constraint(requirement, f"{name} = {limit:g}", figure.replace("_", " "))
    for i, own in enumerate(problem.requirements):
        found[f"requirements[{i}]"] = Constraint(own, f"requirements[{i}] = {own!r}")
    return found


def to_be_checked(problem: "Problem") -> dict[str, Constraint]:
    """Those that a search must check: neither the allowed lengths nor the threshold keep them."""
    is_kept = {"max_failure": fails_by_last_length(problem), "max_duty_cycle": not problem.period}
    return {name: each for name, each in constraints_of(problem).items() if not is_kept.get(name)}

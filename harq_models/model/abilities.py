"""What a method can honour.

Every solver, search, Pyomo block and peer states how it differs from the defaults of `Abilities`,
and so does the simulator. A field that it does not list must be at its default. The defaults are
fixed lists, so a new field or choice is refused by all of them until someone has checked a method's
mathematics against it, and has added it to that method's own list.
"""

import dataclasses
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field

from harq_models.common import UnsupportedError

from .functions import name_of
from .problem import Problem

#: The link that every method models: constant delays, limits on the lengths, and independent
#: rounds. `age_limit` alone only asks for one more figure. A new field does not belong here.
BASIC_FIELDS = (
    "curve",
    "beta",
    "setup_delay",
    "feedback_delay",
    "overhead",
    "max_length",
    "min_length",
    "first_length",
    "attempts",
    "max_attempts",
    "step",
    "min_increment",
    "max_increment",
    "max_failure",
    "age_limit",
)
#: For a method whose sender may also idle between rounds.
FIELDS_WITH_IDLING = (*BASIC_FIELDS, "wait", "max_duty_cycle")
#: The choices that most methods know. A new choice does not belong in these either.
MEAN_OBJECTIVES = ("age", "peak-age", "throughput")
THREE_RULES = ("assume-success", "replace", "retransmit")
THREE_PROTOCOLS = ("stop-and-wait", "continuous", "no-feedback")


class _Everything:
    def __contains__(self, name: object) -> bool:
        return True


#: For a method that asks only the evaluator, and so honours whatever that does.
EVERYTHING: Container[str] = _Everything()


@dataclass(frozen=True, kw_only=True)
class Abilities:
    #: The values that it honours of `objective`, `on_failure` and `protocol`.
    objectives: Container[str] = MEAN_OBJECTIVES
    failure_rules: Container[str] = THREE_RULES
    protocols: Container[str] = THREE_PROTOCOLS
    #: The other fields that it honours, at any value.
    fields: Container[str] = BASIC_FIELDS
    #: Combinations of all those that it does not, in words, each with its test.
    exceptions: Mapping[str, Callable[[Problem], bool]] = field(default_factory=dict)

    def lacks(self, problem: Problem) -> str | None:
        """The first part of `problem` that the method cannot honour, if there is one."""
        for words in self._unknown(problem).values():
            return words
        return next((words for words, applies in self.exceptions.items() if applies(problem)), None)

    def nearest(self, problem: Problem) -> Problem:
        """The problem with each field that the method does not honour at its default."""
        # A dataclass keeps each field's default as an attribute of the class.
        defaults = {name: getattr(type(problem), name) for name in self._unknown(problem)}
        return dataclasses.replace(problem, **defaults)

    def require(self, problem: Problem, method: str, way_out: str = "use the solver exact") -> None:
        if lack := self.lacks(problem):
            raise UnsupportedError(f"{method} cannot honour {lack}; {way_out}")

    def _unknown(self, problem: Problem) -> dict[str, str]:
        """The fields that the method does not honour, each with the words for it."""
        choices = {
            "objective": self.objectives,
            "on_failure": self.failure_rules,
            "protocol": self.protocols,
        }
        unknown = {
            name: f"{name} = {name_of(chosen)}"
            for name, known in choices.items()
            if (chosen := getattr(problem, name)) not in known
        }
        others = [name for name in problem.stated if name not in self.fields]
        return unknown | {name: name for name in others if name not in choices}

"""The objectives. Each holds its own formula."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from harq_models.common import Algebraic, InputError

from . import figures
from .figures import Ratio
from .functions import checked_values, name_of, refuse_where
from .outcomes import Moments
from .quantities import FIGURES, Quantity

if TYPE_CHECKING:
    from .problem import Problem
    from .rounds import Rounds


class Objective(ABC):
    """What is optimised: its formula, and what a solver may assume of it."""

    #: Its name in a problem, and in words.
    name: str
    label: str
    maximise = False
    #: What `wait` does: it takes the threshold of least average age, or none, since waiting can
    #: only do harm. For an objective that claims neither, the threshold is searched for.
    gains_from_waiting = loses_by_waiting = False
    #: The field of `Evaluation` that holds the value, if one does. A simulation measures only that.
    field: str | None = None
    #: What it depends on beside a round's mean duration: the times of delivery, the variance of the
    #: durations, and the age's whole distribution.
    uses_delivery_time = True
    uses_variance = False
    uses_tail = False

    @property
    def quantity(self) -> Quantity:
        """How its value is shown. That of an objective with no `field` is a bare number."""
        return FIGURES[self.field] if self.field else Quantity(self.label)

    @abstractmethod
    def value(self, rounds: "Rounds") -> Algebraic:
        """The value of each schedule, from its table of outcomes."""

    def check(self, problem: "Problem") -> None:  # noqa: B027
        """Raise `InputError` if the problem lacks something that the objective needs."""

    def cost(self, rounds: "Rounds") -> Algebraic:
        """What solvers minimise. It is never negative, so that they can compare it relatively."""
        return self.value_of(self.value(rounds))

    def value_of(self, cost: float) -> float:
        """The value that a cost stands for. It also takes a value to its cost."""
        return 1 / cost if self.maximise else cost

    def excess(self, value: float, reference: float) -> float:
        """How much worse `value` is than `reference`, relatively. Negative if it is better."""
        difference = reference - value if self.maximise else value - reference
        return difference / abs(reference or value or 1)


class SmoothObjective(Objective):
    """An objective that is a ratio of a round's moments, which an algebraic model can state."""

    @abstractmethod
    def ratio(self, mean: Moments, problem: "Problem") -> Ratio:
        """The cost, as a ratio to minimise. For an objective to maximise it is 1 / value."""

    def cost(self, rounds: "Rounds") -> Algebraic:
        return self.ratio(rounds.moments, rounds.problem).value

    def value(self, rounds: "Rounds") -> Algebraic:
        return self.value_of(self.cost(rounds))


class Age(SmoothObjective):
    name = "age"
    label = "average age"
    field = "age"
    gains_from_waiting = uses_variance = True

    def ratio(self, mean: Moments, problem: "Problem") -> Ratio:
        return figures.age(mean)


class PeakAge(SmoothObjective):
    name = "peak-age"
    label = "peak age"
    field = "peak_age"
    loses_by_waiting = True

    def ratio(self, mean: Moments, problem: "Problem") -> Ratio:
        return figures.peak_age(mean)


class Throughput(SmoothObjective):
    name = "throughput"
    label = "throughput"
    field = "throughput"
    maximise = True
    loses_by_waiting = True
    uses_delivery_time = False

    def check(self, problem: "Problem") -> None:
        if problem.curve.k is None:
            raise InputError("the objective throughput needs the message size: give the curve a k")

    def ratio(self, mean: Moments, problem: "Problem") -> Ratio:
        assert problem.curve.k
        bits, time = figures.throughput(mean, problem.curve.k)
        return Ratio(time, bits)


class Violation(Objective):
    name = "violation"
    label = "violation"
    field = "violation"
    gains_from_waiting = uses_tail = True

    def check(self, problem: "Problem") -> None:
        if problem.age_limit is None:
            raise InputError(
                "the objective violation needs age_limit: give the age that should not be exceeded"
            )

    def value(self, rounds: "Rounds") -> Algebraic:
        return rounds.violation


class OwnObjective(Objective):
    """A user's function of `Rounds`."""

    def __init__(self, function: Callable[["Rounds"], Any]) -> None:
        self._function, self.name = function, name_of(function)
        self.label = f"objective {self.name}"

    def value(self, rounds: "Rounds") -> Algebraic:
        subject = f"the {self.label}"
        costs = checked_values(subject, self._function(rounds), rounds.lengths)
        way_out = "costs are compared relatively, so add a constant, or minimise a reciprocal"
        refuse_where(costs < 0, rounds.lengths, f"{subject} gave a negative cost", way_out)
        return costs


OBJECTIVES: dict[str, Objective] = {
    each.name: each for each in [Age(), PeakAge(), Throughput(), Violation()]
}

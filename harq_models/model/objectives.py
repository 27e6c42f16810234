"""The objectives. Each holds its own formula, and says how a simulation measures it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats, InputError

from . import figures
from .figures import Ratio
from .functions import checked_values, name_of, refuse_where
from .outcomes import Moments
from .quantities import FIGURES, Quantity

if TYPE_CHECKING:
    from .problem import Problem
    from .rounds import Rounds


class AgeCycles(NamedTuple):
    """An observed stretch of the age's sawtooth. Each cycle runs from one delivery to the next."""

    #: The receiver's age where the cycle starts, and the time until it ends.
    age: Floats
    duration: Floats
    #: The symbols that the sender spent on the next delivery, failed rounds included, and the time
    #: on its own clock from its first start on that delivery to its first start on the one after.
    sent: Floats
    sender_time: Floats

    def area(self) -> Floats:
        """The integral of the age over each cycle."""
        return (self.age + self.duration / 2) * self.duration

    def time_above(self, limit: float) -> Floats:
        """The time in each cycle for which the age is over `limit`."""
        return np.clip(self.age + self.duration - limit, 0, self.duration)


class Objective(ABC):
    """What is optimised: its formula, and how to measure it in a simulation."""

    #: Its name in a problem, and in words.
    name: str
    label: str
    maximise = False
    #: What `wait` does: it takes the threshold of least average age, or none, since waiting can
    #: only do harm. For an objective that claims neither, the threshold is searched for.
    gains_from_waiting = loses_by_waiting = False
    #: The field of `Evaluation` that holds the value, if one does.
    field: str | None = None
    #: What it depends on beside a round's mean duration: the times of delivery, the variance of the
    #: durations, and the age's whole distribution.
    uses_delivery_time, uses_variance, uses_tail = True, False, False

    @property
    def quantity(self) -> Quantity:
        """How its value is shown. That of an objective with no `field` is a bare number."""
        return FIGURES[self.field] if self.field else Quantity(self.label)

    @abstractmethod
    def value(self, rounds: "Rounds") -> Algebraic:
        """The value of each schedule, from its table of outcomes."""

    def tally(self, cycles: AgeCycles, problem: "Problem") -> tuple[Floats, Floats] | None:
        """Two numbers for each simulated cycle of the age. The value is the ratio of their sums.

        It is None for an objective that a simulation cannot measure.
        """
        return None

    def check(self, problem: "Problem") -> None:  # noqa: B027
        """Raise `InputError` if the problem lacks something that the objective needs."""

    def cost(self, rounds: "Rounds") -> Algebraic:
        """What solvers minimise. It is never negative, so that they can compare it relatively."""
        return 1 / self.value(rounds) if self.maximise else self.value(rounds)

    def value_of(self, cost: float) -> float:
        """The value that a cost stands for."""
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
    name, label, field = "age", "average age", "age"
    gains_from_waiting = uses_variance = True

    def ratio(self, mean: Moments, problem: "Problem") -> Ratio:
        return figures.age(mean)

    def tally(self, cycles: AgeCycles, problem: "Problem") -> tuple[Floats, Floats]:
        return cycles.area(), cycles.duration


class PeakAge(SmoothObjective):
    name, label, field = "peak-age", "peak age", "peak_age"
    loses_by_waiting = True

    def ratio(self, mean: Moments, problem: "Problem") -> Ratio:
        return figures.peak_age(mean)

    def tally(self, cycles: AgeCycles, problem: "Problem") -> tuple[Floats, Floats]:
        return cycles.age + cycles.duration, np.ones_like(cycles.age)


class Throughput(SmoothObjective):
    name, label, field = "throughput", "throughput", "throughput"
    maximise, loses_by_waiting, uses_delivery_time = True, True, False

    def check(self, problem: "Problem") -> None:
        if problem.curve.k is None:
            raise InputError("the objective throughput needs the message size: give the curve a k")

    def ratio(self, mean: Moments, problem: "Problem") -> Ratio:
        assert problem.curve.k is not None
        bits, time = figures.throughput(mean, problem.curve.k)
        return Ratio(time, bits)

    def tally(self, cycles: AgeCycles, problem: "Problem") -> tuple[Floats, Floats]:
        return np.full_like(cycles.age, problem.curve.k), cycles.duration


class Violation(Objective):
    name, label, field = "violation", "violation", "violation"
    gains_from_waiting = uses_tail = True

    def check(self, problem: "Problem") -> None:
        if problem.age_limit is None:
            raise InputError(
                "the objective violation needs age_limit: give the age that should not be exceeded"
            )

    def value(self, rounds: "Rounds") -> Algebraic:
        return rounds.violation

    def tally(self, cycles: AgeCycles, problem: "Problem") -> tuple[Floats, Floats]:
        assert problem.age_limit is not None
        return cycles.time_above(problem.age_limit), cycles.duration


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

"""The protocols. Each says what a round comes to if it is decoded at an attempt, or if it fails."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from harq_models.common import Algebraic

from .outcomes import Outcome

if TYPE_CHECKING:
    from .problem import Problem

Minimum: TypeAlias = Callable[[Algebraic, Algebraic], Algebraic]


class Protocol(ABC):
    """How a sender uses feedback. Its outcomes are those with no waiting."""

    name: str
    #: Whether each attempt puts off the later ones. If not, a further attempt costs no time.
    attempts_take_time: bool
    #: Whether the sender knows of a failure when the round ends. It can then retransmit, and
    #: starts again without waiting.
    hears_failure: bool
    #: Whether a round ends with the attempt that is decoded, so that R = D whatever N_m is.
    ends_at_delivery: bool
    #: Whether an ACK ends a round early.
    hears_success: bool

    def __init__(self, problem: "Problem") -> None:
        self.problem = problem

    @property
    def attempt_delay(self) -> float:
        """By how much one more attempt puts off those after it."""
        return self.problem.beta + self.problem.overhead if self.attempts_take_time else 0.0

    @property
    def overruns(self) -> bool:
        """Whether it sends on while an ACK travels. A round's airtime then has a kink at N_m."""
        return self.hears_success and not self.ends_at_delivery

    @abstractmethod
    def delivery_time(self, length: Algebraic, attempt: Algebraic) -> Algebraic:
        """D, for an attempt that is counted from 1. Under stop-and-wait it is the paper's t_f."""

    @abstractmethod
    def decoded(
        self,
        length: Algebraic,
        attempt: Algebraic,
        last: Algebraic,
        minimum: Minimum = np.minimum,
    ) -> Outcome:
        """A round that ends at length `last`, and is first decoded at this attempt and length.

        A symbolic model gives its own `minimum`.
        """

    @property
    @abstractmethod
    def offset(self) -> float:
        """c: an update that is delivered at time D is then D + c old at the receiver."""

    def failed(self, last: Algebraic, attempts: Algebraic) -> Outcome:
        """A round that is never decoded. It lasts until its last attempt ends."""
        end = self.delivery_time(last, attempts)
        return Outcome(self.airtime(last, attempts), duration=end, delivery_time=end)

    def airtime(self, length: Algebraic, attempt: Algebraic) -> Algebraic:
        """B, for a sender that stops at this length and attempt. Each transmission has overhead."""
        if not self.problem.overhead:
            return length
        return length + self.problem.overhead * (attempt if self.attempts_take_time else 1)


class StopAndWait(Protocol):
    """The paper's sender, which pauses for each ACK or NACK."""

    name = "stop-and-wait"
    attempts_take_time = hears_failure = ends_at_delivery = hears_success = True

    def delivery_time(self, length: Algebraic, attempt: Algebraic) -> Algebraic:
        return length + (self.problem.setup_delay + attempt * self.attempt_delay)

    def decoded(
        self,
        length: Algebraic,
        attempt: Algebraic,
        last: Algebraic,
        minimum: Minimum = np.minimum,
    ) -> Outcome:
        end = self.delivery_time(length, attempt)
        return Outcome(self.airtime(length, attempt), duration=end, delivery_time=end)

    @property
    def offset(self) -> float:
        return -self.problem.feedback_delay


class NoFeedback(Protocol):
    """A sender that always sends N_m. The receiver decodes as soon as it can."""

    name = "no-feedback"
    attempts_take_time = hears_failure = ends_at_delivery = hears_success = False

    def delivery_time(self, length: Algebraic, attempt: Algebraic) -> Algebraic:
        return length + (self.problem.setup_delay + self.problem.overhead)

    def decoded(
        self,
        length: Algebraic,
        attempt: Algebraic,
        last: Algebraic,
        minimum: Minimum = np.minimum,
    ) -> Outcome:
        sent = self.airtime(self._sent(length, last, minimum), attempt)
        return Outcome(sent, sent + self.problem.setup_delay, self.delivery_time(length, attempt))

    @property
    def offset(self) -> float:
        return self.problem.beta - self.problem.feedback_delay

    def _sent(self, length: Algebraic, last: Algebraic, minimum: Minimum) -> Algebraic:
        return last + 0 * length


class Continuous(NoFeedback):
    """A sender that never pauses, and starts a fresh update on hearing an ACK or at N_m."""

    name = "continuous"
    hears_success = True

    def _sent(self, length: Algebraic, last: Algebraic, minimum: Minimum) -> Algebraic:
        return minimum(length + self.problem.beta, last)


PROTOCOLS: dict[str, type[Protocol]] = {
    StopAndWait.name: StopAndWait,
    Continuous.name: Continuous,
    NoFeedback.name: NoFeedback,
}

"""The protocols. Each says what a round comes to if it is decoded at an attempt, or if it fails."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from harq_models.common import Algebraic, InputError, floats
from harq_models.common.checks import ON_THE_TICK

from .functions import checked_values, name_of, refuse_where
from .outcomes import Outcome

if TYPE_CHECKING:
    from .problem import Problem

Minimum: TypeAlias = Callable[[Algebraic, Algebraic], Algebraic]


class Timing(NamedTuple):
    """What a round comes to if it is decoded at each attempt, counted from the round's start.

    Each is an array with the shape of the lengths. A round that fails has the last attempt's
    airtime and duration.
    """

    #: B: the time spent sending.
    airtime: Algebraic
    #: D: when the sender hears of the delivery. The receiver has it `feedback_delay` earlier.
    delivery_time: Algebraic
    #: R: when the next round can start.
    duration: Algebraic


class Protocol:
    """How a sender uses feedback. Its outcomes are those with no waiting."""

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

    @property
    def offset(self) -> float:
        """c: an update that is delivered at time D is then D + c old at the receiver."""
        return -self.problem.feedback_delay

    def timing(
        self, lengths: Algebraic, attempts: Algebraic, minimum: Minimum = np.minimum
    ) -> Outcome:
        """A round that is first decoded at each attempt of whole schedules: all that the evaluator
        asks. `attempts` counts them from 1.
        """
        return self.decoded(lengths, attempts, lengths[..., -1:], minimum)

    # The special searches and the blocks ask about one attempt at a time, where its times depend
    # only on its own length and number, and on the last length.

    def delivery_time(self, length: Algebraic, attempt: Algebraic) -> Algebraic:
        """D, for an attempt that is counted from 1. Under stop-and-wait it is the paper's t_f."""
        raise NotImplementedError

    def decoded(
        self,
        length: Algebraic,
        attempt: Algebraic,
        last: Algebraic,
        minimum: Minimum = np.minimum,
    ) -> Outcome:
        """A round that ends at length `last`, and is first decoded at this attempt and length.

        Unless a protocol says otherwise the round stops there, and so takes as long as one that
        fails there. A symbolic model gives its own `minimum`.
        """
        return self.failed(length, attempt)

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

    attempts_take_time = hears_failure = ends_at_delivery = hears_success = True

    def delivery_time(self, length: Algebraic, attempt: Algebraic) -> Algebraic:
        return length + (self.problem.setup_delay + attempt * self.attempt_delay)


class NoFeedback(Protocol):
    """A sender that always sends N_m. The receiver decodes as soon as it can."""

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

    hears_success = True

    def _sent(self, length: Algebraic, last: Algebraic, minimum: Minimum) -> Algebraic:
        return minimum(length + self.problem.beta, last)


class OwnProtocol(Protocol):
    """A user's function, from a problem and schedules to their `Timing`."""

    attempts_take_time = hears_failure = hears_success = ends_at_delivery = True

    def timing(
        self, lengths: Algebraic, attempts: Algebraic, minimum: Minimum = np.minimum
    ) -> Outcome:
        function = self.problem.protocol
        assert callable(function)
        subject = f"the protocol {name_of(function)}"
        timing = function(self.problem, lengths.copy())
        if not isinstance(timing, Timing):
            raise InputError(f"{subject} must return a Timing, got {timing!r:.60}")
        sent, delivery, duration = times = floats(
            [
                checked_values(f"the {name} of {subject}", values, lengths, by_attempt=True)
                for name, values in timing._asdict().items()
            ]
        )
        latest = duration * (1 + ON_THE_TICK)
        faults = {
            "times that run backwards": (np.diff(times, prepend=0) < -ON_THE_TICK * times).any(
                axis=0
            ),
            "a duration that is not finite, or an airtime of 0": np.isinf(duration) | (sent == 0),
            "an airtime or a delivery_time beyond the duration": np.maximum(sent, delivery)
            > latest,
            "a delivery_time within the feedback_delay": delivery <= self.problem.feedback_delay,
        }
        if self.problem.rule.keeps_update:
            faults["a round that outlasts its delivery, which retransmit cannot take,"] = (
                duration > delivery * (1 + ON_THE_TICK)
            )
        for fault, is_faulty in faults.items():
            way_out = "all three times count from the round's start"
            refuse_where(is_faulty, lengths, f"{subject} gave {fault}", way_out)
        return Outcome(sent, duration, np.minimum(delivery, duration))


PROTOCOLS: dict[str, type[Protocol]] = {
    "stop-and-wait": StopAndWait,
    "continuous": Continuous,
    "no-feedback": NoFeedback,
}

"""The table of a round's outcomes, and the means that are taken over it.

A *round* is one pass through a schedule. It is first decoded at one of its m attempts, or it fails.

Arrays hold one schedule, or many along their leading axes. Where no threshold is involved they may
also hold symbolic expressions, so the Pyomo block and the benchmark's peers use the same formulas.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats
from harq_models.common.checks import LEAST_DELIVERY, ON_THE_TICK

if TYPE_CHECKING:
    from .memory import ByState
    from .problem import Problem
    from .protocols import Minimum

#: Where S(N_m) is above this, 1 - S loses digits, so the chances come from P itself.
MOSTLY_FAILS = 0.95


class Outcome(NamedTuple):
    """What a round comes to, with times counted from its start."""

    #: B, the airtime: the symbols sent, with their overhead.
    sent: Algebraic
    #: R, the time until the next round starts.
    duration: Algebraic
    #: D, the time of delivery. For a round that fails it is R.
    delivery_time: Algebraic


class Moments(NamedTuple):
    """The means over one round of which every average figure is made."""

    #: s, the chance that the round delivers.
    success: Algebraic
    #: E[B], E[R] and E[R^2].
    sent: Algebraic
    duration: Algebraic
    duration_squared: Algebraic
    #: E[D], and the part of it that comes from rounds that deliver.
    delivery_time: Algebraic
    delivered_part: Algebraic
    #: c: an update that is delivered at time D is then D + c old at the receiver.
    offset: float


class Outcomes(NamedTuple):
    """A round's m + 1 outcomes, and their chances."""

    #: The chance of being first decoded at each attempt, along the last axis, and those outcomes.
    chance: Algebraic
    decoded: Outcome
    #: q, the chance of failing, and that outcome.
    failure: Algebraic
    failed: Outcome
    #: s = 1 - q, which is kept apart because either may be tiny.
    success: Algebraic
    #: c, as in `Moments`.
    offset: float
    #: Whether the waiting threshold applies to a failed round too.
    waits_after_failure: bool
    #: S at each attempt, where the chances were made from it.
    nack: Algebraic = None
    #: The chances in each state, on a channel that has memory.
    by_state: "ByState | None" = None

    @property
    def states(self) -> int:
        """How many states the channel keeps from round to round, or else 1."""
        return self.by_state.weights.shape[-1] if self.by_state else 1

    def over_deliveries(self, values: Algebraic) -> Algebraic:
        """The sum of a value for each attempt, times the chance of decoding first there."""
        return np.einsum("...f,...f->...", self.chance, values)

    def moments(self) -> Moments:
        """The table's means."""
        decoded = self.decoded
        failed = self.failed
        q = self.failure
        delivered_part = self.over_deliveries(decoded.delivery_time)
        return Moments(
            success=self.success,
            sent=self.over_deliveries(decoded.sent) + q * failed.sent,
            duration=self.over_deliveries(decoded.duration) + q * failed.duration,
            duration_squared=self.over_deliveries(decoded.duration**2) + q * failed.duration**2,
            delivery_time=delivered_part + q * failed.delivery_time,
            delivered_part=delivered_part,
            offset=self.offset,
        )

    def duration_line(self, threshold: Algebraic) -> tuple[Algebraic, Algebraic]:
        """E[R] near this threshold, as the intercept and slope of a line in the threshold."""
        waits = self.decoded.duration <= column(threshold)
        failed_waits = (self.failed.duration <= threshold) & self.waits_after_failure
        intercept = self.over_deliveries(self.decoded.duration * ~waits)
        intercept = intercept + self.failure * self.failed.duration * np.logical_not(failed_waits)
        return intercept, self.over_deliveries(waits) + self.failure * failed_waits

    def lasting(self, decoded: Algebraic, failed: Algebraic) -> "Outcomes":
        """The table in which the sender idles, so that its rounds have these durations."""
        return self._replace(
            decoded=self.decoded._replace(duration=decoded),
            failed=Outcome(self.failed.sent, failed, failed),
        )

    def on_clock(self, period: float) -> "Outcomes":
        """The table in which the sender idles until the next tick."""
        return self.lasting(
            next_tick(self.decoded.duration, period), next_tick(self.failed.duration, period)
        )

    def at_threshold(self, threshold: Algebraic) -> "Outcomes":
        """The table in which the sender idles until the round is `threshold` old."""
        failed = self.failed.duration
        return self.lasting(
            np.maximum(self.decoded.duration, column(threshold)),
            np.maximum(failed, threshold) if self.waits_after_failure else failed,
        )


def tabulate(
    problem: "Problem",
    lengths: Algebraic,
    nack: Algebraic,
    attempts: Algebraic = None,
    minimum: "Minimum" = np.minimum,
) -> Outcomes:
    """The table, with no waiting, of each schedule along the last axis of `lengths`.

    Schedules of different sizes share an array by repeating their last length, with the true
    sizes in `attempts`. The arrays may hold symbolic expressions.
    """
    protocol = problem.sender
    size = lengths.shape[-1]
    number = np.arange(1, size + 1)
    if attempts is not None:
        number = np.minimum(number, attempts[..., None])
    chance = np.empty_like(nack)
    chance[..., 0] = 1 - nack[..., 0][()]
    chance[..., 1:] = nack[..., :-1] - nack[..., 1:]
    failure = nack[..., -1][()]
    if not problem.rule.can_fail:
        chance[..., -1] = nack[..., -2][()] if size > 1 else 1.0
        failure = 0.0
    decoded = protocol.timing(lengths, number, minimum)
    sent, end = decoded.sent[..., -1][()], decoded.duration[..., -1][()]
    return Outcomes(
        chance=chance,
        decoded=decoded,
        failure=failure,
        failed=Outcome(sent, duration=end, delivery_time=end),
        success=1 - failure,
        offset=protocol.offset,
        waits_after_failure=not protocol.hears_failure,
        nack=nack,
    )


def with_rare_successes(table: Outcomes, rows: Algebraic, ack: Floats) -> Outcomes:
    """The table with the chances of success in some `rows` taken from their ACK probabilities."""
    ack = np.maximum(ack, LEAST_DELIVERY)
    chance = table.chance.copy()
    success = np.array(table.success)
    chance[rows] = np.diff(ack, prepend=0)
    success[rows] = ack[..., -1]
    return table._replace(chance=chance, success=success[()])


def column(values: Algebraic) -> Floats:
    """With a new last axis, so that a value for each schedule meets one for each attempt."""
    return np.asarray(values)[..., None]


def by_outcome(decoded: Algebraic, failed: Algebraic) -> Floats:
    """A value for each attempt and that of a failed round, along one last axis."""
    last = column(failed) + 0 * decoded[..., :1]
    return np.concatenate([decoded, last], axis=-1)


def next_tick(time: Algebraic, period: float) -> Algebraic:
    return np.maximum(period * np.ceil(time / period * (1 - ON_THE_TICK)), time)

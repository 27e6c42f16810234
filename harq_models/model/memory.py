"""Rounds that are tied by the channel's state, which outlasts them.

The state is drawn afresh, with the weights w, at the moments of a Poisson process. A round of
duration R meets such a moment with the chance a = 1 - exp(-R / tau). So a failed round takes a row
x of chances by state to x F = (1 - a) x q + a (x . q) w, where q is each state's chance of failing.
F is diagonal plus rank one, so nothing is solved. Every sum has terms of one sign.

States lie along the last axis of an array, and a round's outcomes along the one before.
"""

from typing import TYPE_CHECKING

import numpy as np

from harq_models.common import Algebraic, Floats, Ints, UnsupportedError, floats
from harq_models.common.checks import LEAST_DELIVERY

from .long_run import LongRun
from .outcomes import Moments, Outcomes, by_outcome, column, tabulate
from .rules import Replace

if TYPE_CHECKING:
    from .problem import Problem

#: One schedule's outcomes times its states may be this many.
_MOST_CHANCES = 4_000_000
#: The threshold keeps the duty cycle with a relative margin of between none and twice this.
_MARGIN = 1e-13
_MOST_STEPS = 200
#: States whose log q are alike, or both beyond one of these, are one to a power of F.
_LOG_FAILURE = -92.0, -1e-30
#: Rounding must not lift the greatest eigenvalue of F to 1.
_DAMPING = 1 - 4e-16


class ByState:
    """The chances of some schedules' outcomes, from S and P by attempt and state."""

    def __init__(self, coherence_time: float, weights: Floats, nack: Floats, ack: Floats) -> None:
        self.coherence_time = coherence_time
        self.weights = weights
        self.nack = nack
        ack = np.maximum(ack, LEAST_DELIVERY / 2)
        self.failure, self.success = nack[..., -1, :], ack[..., -1, :]
        #: Of each outcome. A difference is taken of whichever tail is the small one.
        self.chance = np.concatenate([ack, nack[..., -1:, :]], axis=-2)
        self.chance[..., 1:-1, :] = np.where(
            nack[..., :-1, :] < 0.5, -np.diff(nack, axis=-2), np.diff(ack, axis=-2)
        )


class Chain(LongRun):
    """The Markov chain of the states in which rounds start."""

    def __init__(self, table: Outcomes, threshold: Algebraic) -> None:
        super().__init__(table, threshold)
        assert table.by_state
        self.states = states = table.by_state
        decoded, failed = self.table.decoded, self.table.failed
        self.duration = by_outcome(decoded.duration, failed.duration)
        self.delivery_time = by_outcome(decoded.delivery_time, failed.delivery_time)
        self.coherences = self.duration / states.coherence_time
        #: a and 1 - a, for each outcome.
        self.changes, self.stays = -np.expm1(-self.coherences), np.exp(-self.coherences)
        visits = states.weights / _over_outcomes(self.changes, states.chance)
        #: v, the stationary row.
        self.start = visits / visits.sum(axis=-1, keepdims=True)
        #: The chance of each outcome.
        self.chance = _over_states(states.chance, self.start)

    def outcomes(self) -> Outcomes:
        chance, failure = self.chance[..., :-1], self.chance[..., -1][()]
        return self.table._replace(chance=chance, failure=failure, success=chance.sum(axis=-1))

    def undecoded(self) -> Floats:
        return _over_states(self.states.nack, self.start)

    def failures_ahead(self) -> Algebraic:
        return self._until_delivery(self.states.failure).max(axis=-1)

    def moments(self) -> Moments:
        """The average age has E[A D] / E[R] where rounds with no memory have E[D] / s.

        Each round adds its duration to the A of those that follow, up to a delivery.
        """
        states = self.states
        duration = self.duration
        mean = self.outcomes().moments()
        kept = self.start * _over_outcomes(duration * self.stays, states.chance)
        drawn = column(_dot(duration * self.changes, self.chance)) * states.weights
        age_by_delivery = _dot(kept + drawn, self._time_to_deliver())
        return mean._replace(delivery_time=mean.success * age_by_delivery / mean.duration)

    def time_above(self, x: Floats) -> Floats:
        """E[(A + D - x)+ - (A - x)+ + (R - x)+ - (D - x)+], as with no memory.

        After a delivery, the age passes x in the round that follows so many `failures`. All later
        rounds count in full, up to the next delivery.
        """
        states = self.states
        duration = self.duration[..., :-1]
        x = column(x)
        failures, rest = np.divmod(x - duration, self._failed_round)
        passing = self._after_failures(self._after_delivery(), np.maximum(failures, 0))
        whole = self._time_to_deliver()[..., None, :]
        beyond = np.maximum(self.delivery_time[..., None, :] - column(rest), 0) @ states.chance
        in_part = _dot(passing, beyond) + _dot(self._failed(passing), whole)
        idle = np.maximum(duration - np.maximum(self.delivery_time[..., :-1], x), 0)
        before_delivery = np.where(failures < 0, _dot(passing, whole), in_part)
        return floats((before_delivery + self.chance[..., :-1] * idle).sum(axis=-1))

    def _peak_chances(self, failures: Floats) -> Floats:
        after = self._after_delivery()
        attempts = self.table.chance.shape[-1]
        rows = self._after_failures(np.tile(after, (len(failures), 1)), failures.repeat(attempts))
        chances = rows @ self.states.chance[..., :-1, :].swapaxes(-1, -2)
        return chances.reshape(*after.shape[:-2], len(failures), attempts, attempts)

    def _until_delivery(self, per_round: Floats) -> Floats:
        """(I - F)^-1 times a round's mean in each state: its sum up to the next delivery."""
        states = self.states
        redrawn = self.changes[..., -1:] * states.failure
        leaves = states.success + redrawn
        own = per_round / leaves
        afresh = _dot(states.weights, own) / _dot(states.weights, states.success / leaves)
        return floats(own + redrawn / leaves * column(afresh))

    def _time_to_deliver(self) -> Floats:
        """The mean time from a start in each state to the next delivery."""
        return self._until_delivery(_over_outcomes(self.delivery_time, self.states.chance))

    def _after_delivery(self) -> Floats:
        """The chance of a delivery at each attempt, and of then starting a round in each state."""
        states = self.states
        kept = (self.stays[..., :-1, None] * self.start[..., None, :]) * states.chance[..., :-1, :]
        drawn = (self.changes * self.chance)[..., :-1, None] * states.weights[..., None, :]
        return floats(kept + drawn)

    def _failed(self, rows: Floats) -> Floats:
        """Each of a schedule's rows, times F."""
        failing = rows * self.states.failure[..., None, :]
        redrawn = column(self.changes[..., -1:] * failing.sum(axis=-1))
        kept = self.stays[..., -1:, None] * failing
        return floats(kept + redrawn * self.states.weights[..., None, :])

    def _after_failures(self, rows: Floats, counts: Floats) -> Floats:
        """Each row times F to the power of its count."""
        most = counts.max(initial=0)
        if most > 8:
            logs, members = self._alike()
            if most > members.shape[1] ** 2 / 8:
                return self._by_squaring(rows, counts, logs, members)
        for done in range(int(most)):
            rows = np.where(column(counts) > done, self._failed(rows), rows)
        return rows

    def _alike(self) -> tuple[Floats, Floats]:
        """The log q of each class of states, and a matrix of which state is in which."""
        states = self.states
        with np.errstate(divide="ignore"):
            logs = np.where(states.failure < 0.5, np.log(states.failure), np.log1p(-states.success))
        clipped = logs.clip(*_LOG_FAILURE).reshape(-1, logs.shape[-1])
        _, one_of, class_of = np.unique(clipped, axis=1, return_index=True, return_inverse=True)
        return logs[..., one_of], floats(class_of.reshape(-1, 1) == np.arange(len(one_of)))

    def _by_squaring(self, rows: Floats, counts: Floats, logs: Floats, members: Floats) -> Floats:
        """F^n = diag(d^n) + diag(q) X diag(w), where d = (1 - a) q, and X is by class."""
        q, w = self.states.failure[..., None, :], self.states.weights[..., None, :]
        log_kept = (logs - self.coherences[..., -1:])[..., None, :]
        through = (q * w) @ members
        paths = self.changes[..., -1:, None] * np.ones((len(members.T),) * 2)
        while counts.any():
            kept = np.exp(log_kept)
            moved = rows * (kept @ members.T) + ((rows * q) @ members @ paths @ members.T) * w
            counts, is_odd = np.divmod(counts, 2)
            rows = np.where(column(is_odd), moved, rows)
            paths = paths * (kept + kept.swapaxes(-1, -2)) + (paths * through) @ paths
            paths = _DAMPING * paths
            log_kept = np.maximum(2 * log_kept, -1e4)
        return rows


class Memory(Replace):
    """The rule `replace`, on a channel with a `coherence_time`."""

    long_run = Chain

    def outcomes(
        self, problem: "Problem", lengths: Floats, attempts: Ints | None, nack: Floats | None
    ) -> Outcomes:
        assert problem.coherence_time
        channel = problem.channel
        size = lengths.shape[-1]
        if channel.is_all_slow:  # Its state then decides the outcome.
            _check_size(size, size + 1)
            table = super().outcomes(problem, lengths, attempts, nack)
            weights = by_outcome(table.chance, table.failure)
            ack = floats(np.tri(size, size + 1))
            nack = 1 - ack
        else:
            weights = channel.weights
            _check_size(size, len(weights))
            nack, ack = channel.by_state(lengths)
            table = tabulate(problem, lengths, nack @ weights, attempts)
        return table._replace(by_state=ByState(problem.coherence_time, weights, nack, ack))

    def moments(self, table: Outcomes) -> Moments:
        return self.moments_at(table, 0.0)

    def moments_at(self, table: Outcomes, threshold: Algebraic) -> Moments:
        return Chain(table, threshold).moments()

    def threshold_for_duty_cycle(self, table: Outcomes, duty_cycle: float) -> Algebraic:
        """Idling changes the states that rounds meet, so this is a root, by the Illinois method."""

        def spare(threshold: Algebraic) -> Algebraic:
            mean = Chain(table, threshold).outcomes().moments()
            return duty_cycle * mean.duration / mean.sent - (1 + _MARGIN)

        low = table.decoded.duration[..., 0]
        at_low = spare(low)
        is_open = at_low < -2 * _MARGIN
        high = table.failed.sent / duty_cycle + table.failed.duration
        if not table.waits_after_failure:
            assert table.by_state
            high = high / _dot(table.by_state.weights, table.by_state.success)
        while (is_short := is_open & ((at_high := spare(high)) < 0)).any():
            low, at_low = np.where(is_short, high, low), np.where(is_short, at_high, at_low)
            high = np.where(is_short, 4 * high, high)
        threshold, was_enough = 0 * low, np.nan * low
        for _ in range(_MOST_STEPS):
            if not is_open.any():
                break
            share = at_low / np.where(is_open, at_low - at_high, 1)
            threshold = np.where(is_open, low + share * (high - low), threshold)
            value = spare(threshold)
            is_enough = value >= 0
            halved = np.where(is_enough == was_enough, 0.5, 1)
            low, at_low = np.where(is_enough, [low, at_low * halved], [threshold, value])
            high, at_high = np.where(is_enough, [threshold, value], [high, at_high * halved])
            is_open = is_open & (np.abs(value) > _MARGIN)
            was_enough = is_enough
        return np.where(is_open, high, threshold)[()]


def _check_size(attempts: int, states: int) -> None:
    if attempts * max(attempts, states) > _MOST_CHANCES:
        raise UnsupportedError(
            f"{attempts:,} attempts on a channel with {states:,} states are too many for "
            "coherence_time; use fewer attempts, or a larger step"
        )


def _dot(left: Floats, right: Floats) -> Floats:
    return floats(np.einsum("...i,...i->...", left, right))


def _over_outcomes(values: Floats, chance: Floats) -> Floats:
    """The mean, in each state, of a value for each outcome."""
    return floats(np.einsum("...o,...oi->...i", values, chance))


def _over_states(chance: Floats, row: Floats) -> Floats:
    return floats(np.einsum("...oi,...i->...o", chance, row))

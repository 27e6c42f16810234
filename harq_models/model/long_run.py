"""What rounds come to when they follow one another without end: above all, the age's tail.

Times and counts are for one round, on average. Dividing by E[R] makes them shares of time. The
level x is the age less the protocol's offset c. No series is cut, and every sum has terms of one
sign, so a tiny result keeps its digits.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats, floats

from .outcomes import Outcomes, by_outcome, column
from .retransmission import log_failure


class Corners(NamedTuple):
    """Where the age's sawtooth turns, and how many times a round it does so there, on average.

    The axes are those of the schedules, then a number of failed rounds K, and then the attempts at
    which deliveries came. Ages leave out the offset c.
    """

    #: Just before a delivery that K failed rounds precede, by the attempts of that delivery (the
    #: last axis) and of the one before.
    peak: Floats
    peak_chance: Floats
    #: Just after a delivery, by its attempt.
    trough: Floats
    trough_chance: Floats


class LongRun:
    """Independent rounds at a waiting threshold, each of which carries a fresh update."""

    def __init__(self, table: Outcomes, threshold: Algebraic) -> None:
        #: Its durations include the waits.
        self.table = table = table.at_threshold(threshold)
        # These have a last axis of 1, so that they broadcast with a value for each attempt.
        self._s, self._q = column(table.success), column(table.failure)
        self._threshold = column(threshold)
        self._failed_round = column(table.failed.duration)

    def outcomes(self) -> Outcomes:
        """The table with each outcome's share of the rounds, and its mean duration."""
        return self.table

    def undecoded(self) -> Algebraic:
        """The share of rounds that are undecoded after each attempt."""
        return self.table.nack

    def failures_ahead(self) -> Algebraic:
        """The mean number of failed rounds before the next delivery, from the worst start."""
        return self.table.failure / self.table.success

    def time_above(self, x: Floats) -> Floats:
        """The time for which the age is over x: E[(A + D - x)+ - (A - x)+ + (R - x)+ - (D - x)+].

        A round starts at the age A = R' + K F, where R' is the duration of the last round that
        delivered, F is that of a failed round, and K of those came between. The first two terms are
        the integral of P(K F > z) over the D that ends at z = x - R'. D is at most F, so that
        stretch meets at most two steps of P(K F > z), which falls by the factor q at each.
        """
        decoded = self.table.decoded
        x = column(x)
        failures, rest = np.divmod(x - decoded.duration, self._failed_round)
        within, beyond = self._split_at(rest)
        before_delivery = self._all_fail(failures + 1) * within + self._all_fail(failures) * beyond
        after_delivery = np.maximum(decoded.duration - np.maximum(decoded.delivery_time, x), 0)
        return floats((self.table.chance * (before_delivery / self._s + after_delivery)).sum(-1))

    def corners(self, failures: Floats) -> Corners:
        """For each of these numbers K of failures. A peak is R' + K F + D."""
        decoded = self.table.decoded
        last_start = decoded.duration[..., None, :] + column(failures * self._failed_round)
        peak = column(last_start) + decoded.delivery_time[..., None, None, :]
        # A fresh update's age at its delivery owes nothing to the failures before it.
        trough = decoded.delivery_time[..., None, :]
        trough_chance = self.outcomes().chance[..., None, :] * column(failures == 0)
        return Corners(peak, self._peak_chances(failures), trough, trough_chance)

    def _peak_chances(self, failures: Floats) -> Floats:
        """The chance of a delivery at each attempt, so many failures, and one at each attempt."""
        p = self.table.chance[..., None, :]
        return floats(column(p * column(self._all_fail(failures))) * p[..., None, :])

    @cached_property
    def _log_q(self) -> Floats:
        return column(log_failure(self.table))

    def _all_fail(self, rounds: Floats) -> Floats:
        """P(K >= rounds), which is a power of q."""
        power = (self._q > 0) * np.exp(np.maximum(rounds, 0) * self._log_q)
        return np.where(rounds > 0, power, 1)

    def _split_at(self, cuts: Floats) -> tuple[Floats, Floats]:
        """E[min(D, cut)] and E[(D - cut)+], for several cuts of each round along the last axis.

        Both are sums of P(D > t) over the stretches between the delivery times.
        """
        table = self.table
        stops = by_outcome(table.decoded.delivery_time, table.failed.delivery_time)
        starts, before, after = np.zeros((3, *stops.shape))
        starts[..., 1:] = table.decoded.delivery_time
        # P(D > t) within each stretch, and its integral over the stretches on either side.
        later = by_outcome(table.chance, table.failure)[..., ::-1].cumsum(axis=-1)[..., ::-1]
        areas = later * (stops - starts)
        before[..., 1:] = areas[..., :-1].cumsum(axis=-1)
        after[..., :-1] = areas[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        # Scaling each round's times into a unit of its own lets one search serve all the rounds.
        span = 2 * stops[..., -1:]
        row = np.arange(span.size).reshape(span.shape)
        at = np.searchsorted((row + starts / span).ravel(), row + cuts / span, "right") - 1
        chance = later.take(at)
        within = before.take(at) + chance * np.maximum(cuts - starts.take(at), 0)
        return within, after.take(at) + chance * np.maximum(stops.take(at) - cuts, 0)


class Retransmissions(LongRun):
    """Rounds that carry one update until it is delivered, after X = K T + t.

    The symbols are those of `retransmission`. Y is the X of the update before. An update waits
    until it is as old as the threshold, so a round's wait depends on the failures before it.
    """

    def outcomes(self) -> Outcomes:
        """A round that delivers at t lasts t + E[(threshold - t - K T)+]."""
        t = self.table.decoded.delivery_time
        period = self._failed_round
        log_q = self._log_q
        spare = self._threshold - t
        # It waits after fewer than n failures, and E[K; K < n] = P(K < n) q/s - n q^n.
        n = np.maximum(np.ceil(spare / period), 0)
        waits = -np.expm1(n * log_q)
        failures = waits / np.expm1(-log_q) - n * np.exp(n * log_q)
        return self.table.lasting(t + spare * waits - period * failures, self.table.failed.duration)

    def time_above(self, x: Floats) -> Floats:
        """s E[(max(Y, threshold) + X - x)+ - (Y - x)+].

        Write G(z) = E[(X - z)+]. X forgets failed rounds, so G(z + T) = q G(z) for z >= 0. Each
        term of the sum over Y's failures is then the same, until Y passes x, and the rest is
        geometric.
        """
        table = self.table
        x = column(x)
        s = self._s
        q = self._q
        t = table.decoded.delivery_time
        period = self._failed_round
        mean = column(table.moments().delivery_time) / s  # E[X]

        def excess(z: Floats) -> Floats:
            """G(z)."""
            failures, rest = np.divmod(np.maximum(z, 0), period)
            beyond = self._split_at(rest)[1]
            return self._all_fail(failures) * (beyond + q * mean) - np.minimum(z, 0)

        waited = self._too_old_after()
        passed = np.maximum((x - t) // period + 1, waited)
        waits = np.where(q > 0, -np.expm1(waited * self._log_q), waited > 0)
        idled = waits * excess(x - self._threshold)
        level = s * (passed - waited) * excess(x - t)
        over = self._all_fail(passed) * (mean + (passed + q / s) * period + t - x)
        return floats((table.chance * (idled + level + over)).sum(-1) - (s * excess(x))[..., 0])

    def corners(self, failures: Floats) -> Corners:
        """A trough is Y, and a peak is max(Y, threshold) + X."""
        t = self.table.decoded.delivery_time
        p = self.table.chance
        too_old = self._too_old_after()
        unwaiting = p * self._all_fail(too_old)
        waiting = (p - unwaiting).sum(axis=-1) / self.table.success
        # X starts from a Y that was too old to wait, or else from the threshold. In the first case,
        # K counts the further failures of both updates, which can share them in K + 1 ways.
        start = by_outcome(t + too_old * self._failed_round, self._threshold[..., 0])
        ways = np.where(np.arange(start.shape[-1]) < t.shape[-1], column(failures) + 1, 1)
        before = by_outcome(unwaiting, waiting)[..., None, :] * ways
        x = t[..., None, :] + column(failures * self._failed_round)
        x_chance = p[..., None, :] * column(self._s * self._all_fail(failures))
        peak = start[..., None, :, None] + x[..., None, :]
        return Corners(peak, column(before) * x_chance[..., None, :], x, x_chance)

    def _too_old_after(self) -> Floats:
        """After this many failures, an update that is delivered at each t is too old to wait."""
        spare = self._threshold - self.table.decoded.delivery_time
        return floats(np.maximum(spare // self._failed_round + 1, 0))

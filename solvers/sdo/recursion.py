"""The paper's recursion, which builds a whole schedule from one length.

With g_f for g of a delivery at attempt f, E[g] is stationary in N_f where

    (S(N_(f-1)) - S(N_f)) g'_f = P'(N_f) (g_(f+1) - g_f).

The left side is what a longer attempt costs the rounds that end there, and the right side is what
it saves by decoding more of them. The paper solves this for N_(f+1). Here it is solved for
N_(f-1), the direction in which errors die out, so the recursion's *start* is the last free length.
"""

from typing import NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats, Ints, floats
from harq_models.model import Problem
from harq_models.model.limits import Limits

from .marginals import IMAGINARY_STEP, Marginals, value_and_slope

_TINY = 1e-100  # stands in for a zero divisor, and cannot make the quotient overflow


def stationary_chance(
    density: Algebraic, g_rise: Algebraic, g_slope: Algebraic, multiplier: Algebraic = 0.0
) -> Algebraic:
    """The SDO recursion, equations (25) and (26) of the paper, solved for P(N_f) - P(N_(f-1)):

        P(N_f) - P(N_(f-1)) = P'(N_f) (g_(f+1) - g_f) / g'_f.

    `density` is P'(N_f), `g_rise` is g_(f+1) - g_f, and `g_slope` is g'_f. The paper has
    g(t) = (1 - lambda) t + t^2/2 at t = N_f + f beta, which makes this its quadratic in N_(f+1).
    With f = 1 and P(N_0) = 0 it is (21). The last term of (26) is misprinted with a square.

    `multiplier` is the Lagrange multiplier of a limit that ties N_f to N_(f+1), if one does.
    """
    return (multiplier + density * g_rise) / g_slope


class TerminalConditions(NamedTuple):
    """The ways in which a schedule can meet the limits on its last length, one entry for each."""

    #: m.
    attempts: Ints
    #: The last attempt whose length is free. Any after it are packed at the least increment.
    free: Ints
    #: The last length, where it is not the free one.
    last: Floats
    #: The range of the start.
    low: Floats
    high: Floats


def terminal_conditions(limits: Limits, attempts: range) -> TerminalConditions:
    """For each m, a last length that is free, or that lies on a limit with attempts packed on it.

    With no least increment, packed attempts coincide and are wasted. Only the least m needs that.
    """
    gap, widest = limits.increment
    rows = []
    for m in attempts:
        low = max(limits.first[0] + (m - 1) * gap, limits.last[0])
        high = min(limits.first[1] + (m - 1) * widest, limits.last[1])
        if low < high or m == 1:
            rows.append((m, m, high, low, high))
        most_packed = m - 1 if gap or m == attempts[0] else min(m - 1, 1)
        for last in {low, high}:
            for packed in range(1, most_packed + 1):
                free = m - packed
                following = last - (packed - 1) * gap
                if following <= limits.first[1] + free * widest:
                    rows.append((m, free, last, limits.first[0], following - gap))
    table = floats(rows).T
    return TerminalConditions._make([*table[:2].astype(int), *table[2:]])


class _Start(NamedTuple):
    """The last free length N_f, the multiplier in its equation, and g_(f+1)."""

    length: Floats
    multiplier: Floats
    g_next: Floats


class Recursion:
    """Builds many schedules at once, within the limits. Its arguments hold one entry for each."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._curve = problem.curve
        self._protocol = problem.sender
        allowed = problem.schedules
        self._limits = allowed.relaxed
        self.length_at = problem.curve.inverse_between(allowed.shortest, allowed.longest)

    def schedules(self, ends: TerminalConditions, start: Floats, marginals: Marginals) -> Floats:
        """The schedules whose last free length is `start`, one a row, padded with their last."""
        last = np.where(ends.free == ends.attempts, start, ends.last)
        length, multiplier, g_next = self._first_step(ends, start, last, marginals)
        attempt = ends.free
        nack = self._curve.nack(length)
        backward = [length]
        for _ in range(ends.free.max() - 1):
            g, slope = self._g(marginals, length, attempt, last)
            density = self._curve.density(length)
            rise = g_next - g
            chance = stationary_chance(density, rise, np.maximum(slope, _TINY), multiplier)
            # Where g falls, an earlier delivery costs more, so earlier attempts should all fail.
            chance = np.where(slope > 0, chance, 1)
            wanted = self.length_at((nack + chance).clip(0, 1))
            attempt = np.maximum(attempt - 1, 1)  # Steps beyond a schedule's N_1 are discarded.
            length = self._allowed(wanted, attempt, length)
            # If a limit moved the length, the residual of the equation is that limit's multiplier.
            later_nack = nack
            nack = self._curve.nack(length)
            multiplier = multiplier + density * rise - (nack - later_nack) * slope
            g_next = g
            backward.append(length)
        return self._in_order(np.array(backward), ends, last)

    def _g(
        self, marginals: Marginals, length: Algebraic, attempt: Algebraic, last: Algebraic
    ) -> tuple[Floats, Floats]:
        """g_f and g'_f, of one schedule or of many."""
        outcome = self._protocol.decoded(length - IMAGINARY_STEP, attempt, last)
        return value_and_slope(marginals.g(outcome))

    def _allowed(self, length: Floats, attempt: Ints, following: Floats) -> Floats:
        """The nearest length that the limits allow, given the one that follows it."""
        (shortest, longest), (least, most) = self._limits.first, self._limits.increment
        length = length.clip(following - most, longest + (attempt - 1) * most)
        earliest = shortest + (attempt - 1) * least
        return floats(np.maximum(np.minimum(length, following - least), earliest))

    def _first_step(
        self, ends: TerminalConditions, start: Floats, last: Floats, marginals: Marginals
    ) -> _Start:
        packed = ends.attempts - ends.free
        following = last - (packed - 1) * self._limits.increment[0]
        g_next, slope = self._g(marginals, following, ends.free + 1, last)
        # A start beyond an increment's limit is projected on to it, and the excess sets the limit's
        # multiplier. One line search then covers the cases in which the limit is slack and active.
        length = np.where(packed, self._allowed(start, ends.free, following), start)
        nack = self._curve.nack(start)
        multiplier = (nack - self._curve.nack(length)) * slope

        # A free N_m also prolongs the rounds that it leaves undecoded. That enters in the same way.
        if self._problem.rule.can_fail:
            failed = self._protocol.failed(last - IMAGINARY_STEP, ends.attempts)
            g_failed = marginals.g_failed(failed, waits=not self._protocol.hears_failure)
            g_undecoded, slope = value_and_slope(g_failed)
        else:
            g_undecoded, slope = self._g(marginals, last, ends.attempts, last)
        multiplier = np.where(packed, multiplier, -nack * slope - marginals.last_length)
        return _Start(length, multiplier, np.where(packed, g_next, g_undecoded))

    def _in_order(self, backward: Floats, ends: TerminalConditions, last: Floats) -> Floats:
        """Each schedule from its first attempt on, followed by those that are packed at its end."""
        attempt = np.arange(1, ends.attempts.max() + 1)[:, None]
        # The recursion ran backwards, so its row i holds the attempt i places before the free one.
        steps_back = ends.free - attempt
        found = backward[np.maximum(steps_back, 0), np.arange(len(last))]
        packed = last - np.maximum(ends.attempts - attempt, 0) * self._limits.increment[0]
        return np.where(steps_back >= 0, found, packed).T

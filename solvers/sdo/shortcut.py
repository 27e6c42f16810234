"""The paper's own case, solved for one schedule in plain floats, which is several times as fast.

With a fixed m and N_m, a curve with one slope and a g that rises throughout, a stationary schedule
that meets no limit is the optimum, so nothing has to be scanned. The start is found as the root of
N_1's equation, the paper's (21).
"""

import math

import numpy as np

from harq_models.common import Floats
from harq_models.model import Problem, Rounds

from .marginals import Figure, Marginals, marginals_at
from .recursion import Recursion, stationary_chance

#: In the first guess S(N_f) falls geometrically, by this ratio.
_SURVIVAL_RATE = 0.25
#: Until the secant method has two points, the start moves by this share of its distance from N_m.
_FIRST_MOVE = 0.1
#: A root's tolerance is the square of the first residual, kept within these limits.
_FINEST, _COARSEST = 1e-9, 2e-3
#: The iteration stops when new marginals leave a residual below this. The next would be far less.
_SETTLED = 2e-4
_MOST_ROOTS, _MOST_SECANT_STEPS = 8, 10


def has_shortcut(problem: Problem) -> bool:
    """Whether a problem on a curve with one slope is the paper's own case."""
    allowed = problem.schedules
    return (
        allowed.last_is_fixed
        and allowed.attempts[0] == allowed.attempts[-1] > 1
        and problem.sender.ends_at_delivery
        and not (problem.first_length or problem.min_increment or problem.max_increment)
        and problem.max_duty_cycle is None
    )


class Shortcut(Recursion):
    """The fixed-point iteration, the search for the start and the recursion, for one schedule."""

    def __init__(self, problem: Problem, cost: Figure) -> None:
        super().__init__(problem)
        allowed = problem.schedules
        self._cost = cost
        self._attempts = allowed.attempts[0]
        self._shortest, self._last = float(allowed.shortest), float(allowed.longest)
        self._most_nack, self._least_nack = problem.curve.nack([self._shortest, self._last])
        #: The residual's slope in the start. It is kept, as new marginals hardly alter it.
        self._slope = 0.0
        self.passes = 0

    def optimum(self) -> Floats | None:
        """The stationary lengths, or None if the general search is needed."""
        shares = _SURVIVAL_RATE ** np.arange(1, self._attempts)
        guess = self.length_at(self._least_nack + (self._most_nack - self._least_nack) * shares)
        lengths = [*guess.tolist(), self._last]
        for _ in range(_MOST_ROOTS):
            column = marginals_at(self._cost, Rounds.unchecked(self._problem, np.array([lengths])))
            marginals = Marginals._make(column.ravel().tolist())
            if self._g(marginals, self._shortest, 1, self._last)[1] <= 0:
                break
            lengths, first_residual = self._root(marginals, lengths[-2])
            if not lengths:
                break
            if abs(first_residual) < _SETTLED:
                return np.array(lengths)
        return None

    def _root(self, marginals: Marginals, start: float) -> tuple[list[float], float]:
        """The lengths at the root, or none, and the residual with which the search began.

        It is the secant method, within a bracket.
        """
        low, high = self._shortest, self._last
        lengths, residual = self._schedule(marginals, start)
        first = residual
        for _ in range(_MOST_SECANT_STEPS):
            if abs(residual) < min(max(first * first, _FINEST), _COARSEST):
                return lengths, first
            low, high = (start, high) if residual > 0 else (low, start)
            if self._slope < 0 or math.isinf(residual):
                move = residual / abs(self._slope or 1)
            else:
                move = math.copysign(_FIRST_MOVE * (self._last - start), residual)
            moved = start + move if low < start + move < high else (low + high) / 2
            before = residual
            (lengths, residual) = self._schedule(marginals, moved)
            if math.isfinite(residual - before) and moved != start:
                self._slope = (residual - before) / (moved - start)
            start = moved
        return [], first

    def _schedule(self, marginals: Marginals, start: float) -> tuple[list[float], float]:
        """The recursion with no limits, and the residual of N_1's equation.

        That is the log of the P(N_1) at which N_1 would be stationary, over the true P(N_1).
        """
        self.passes += 1
        last = self._last
        lengths = [last, start]
        nack = float(self._curve.nack(start))
        g_next, _ = self._g(marginals, last, self._attempts, last)
        for attempt in range(self._attempts - 1, 0, -1):
            g, slope = self._g(marginals, lengths[-1], attempt, last)
            chance = stationary_chance(float(self._curve.density(lengths[-1])), g_next - g, slope)
            if attempt > 1:
                nack = nack + chance
                g_next = g
                if nack >= self._most_nack:
                    return lengths, math.inf
                lengths.append(self.length_at(np.array([nack])).item())
        if chance <= 0 or nack >= 1:
            return lengths, math.inf if nack >= 1 else -math.inf
        return lengths[::-1], math.log(chance / (1 - nack))

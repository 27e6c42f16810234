"""Whether the KKT conditions hold at a point, judged from that point alone.

IPOPT's own test is absolute, after a scaling that it takes from the start. A steep start, or a
model of very small numbers, lets it pass far from any solution. Here each error is compared with
sizes found at the point itself, and is held to the model's units only where that is stricter.

A function's size is how much it changes when each variable changes by its own magnitude, or by 1 if
that is more. A `scaling_factor` changes what 1 means for its component. With a tolerance t:

- Each constraint is broken by at most t of its size, and by at most t.
- Each multiplier times its slack is at most t of the objective's size, and at most t. Any other
  multiplier counts as 0.
- In each variable the Lagrangian's slope is at most t, and following it as far as its curvature
  and the bounds allow gains no more than such a product may.
"""

import numpy as np

from harq_models.common import Floats, floats

from .components import Instance, Scales
from .tape import Undefined

#: A sum is known to about this fraction of its terms, which is some 50 rounding errors.
_ROUNDING = 1e-14
#: A value this near to a bound, relatively, is on it. IPOPT itself widens bounds by half of this.
_TOUCHING = 2e-8
#: As in IPOPT's own scaling, no function's gradient is scaled to more than this.
STEEPEST = 100.0


class Point:
    """A program's functions about x."""

    def __init__(self, instance: Instance, x: Floats) -> None:
        tape, units = instance.tape, instance.units
        self._tape = tape
        self._x = x
        self._units = units
        self._bounds, self._limits = instance.bounds, instance.limits
        values = tape.evaluate(x)
        self._slopes, (self._rows, self._columns) = tape.jacobian(), tape.jacobian_pattern
        self.objective = float(values[0])
        self._bodies = values[1:]
        self._sizes = np.maximum(np.abs(x), 1 / units.columns)
        with np.errstate(all="ignore"):
            # How much each function changes when its variables change by their own sizes.
            changes = self._by_row(self._sizes)
            i, j = tape.hessian_pattern
            curvature = np.abs(tape.hessian([1.0])) @ (self._sizes[i] * self._sizes[j])
        self._changes = changes[1:]
        #: The objective's size about x, which neither a constant term nor a zero there distorts.
        self.size = float(changes[0] + curvature)
        if not np.isfinite([self.size, *values, *changes]).all():
            raise Undefined("a value or a derivative is not finite")
        self._noise = _ROUNDING * min(abs(self.objective), self.size)
        self._is_flat = not changes[0]
        #: What an error in the objective is compared with.
        self.unit = min(self.size, 1 / units.objective) or 1 / units.objective

    def is_feasible(self, tolerance: float) -> bool:
        violations, allowed = self._violations(tolerance)
        return all(violations <= allowed)

    def is_optimal(self, multipliers: Floats, tolerance: float) -> bool:
        return (
            self.is_feasible(tolerance) and not self._remaining_moves(multipliers, tolerance).any()
        )

    def better_scales(self, multipliers: Floats, tolerance: float, tried: Scales) -> Scales:
        """Scales under which IPOPT's absolute test sees what is wrong here."""
        moves = self._remaining_moves(multipliers, tolerance)
        columns = 1 / np.maximum(1 / tried.columns, moves)
        # If a variable has far to go, scale by the objective's change over that whole distance.
        size = max(self.size, float(self._by_row(moves)[0]))
        objective = max(STEEPEST / (size or np.inf), self._units.objective)
        if self._noise:  # Keep the objective's scaled rounding error below the tolerance.
            objective = min(objective, tolerance / self._noise)
        # Each constraint keeps its own unit, unless that leaves it too flat or too steep.
        steepness = self._by_row(1 / columns)[1:]
        steepness[steepness == 0] = 1
        rows = np.clip(self._units.rows, 1 / steepness, STEEPEST / steepness)
        violations, allowed = self._violations(tolerance)
        is_violated = (violations > allowed) & (allowed > 0)
        rows[is_violated] = tolerance / allowed[is_violated]
        return Scales(objective, columns, rows)

    def _violations(self, tolerance: float) -> tuple[Floats, Floats]:
        """How far each constraint is broken, and how far it may be."""
        nearest = np.clip(self._bodies, *self._limits)
        allowed = tolerance * np.minimum(self._changes, 1 / self._units.rows)
        rounding = _ROUNDING * self._by_row(np.abs(self._x))[1:]
        return np.abs(self._bodies - nearest), allowed + _TOUCHING * np.abs(nearest) + rounding

    def _remaining_moves(self, multipliers: Floats, tolerance: float) -> Floats:
        """For each variable, 0 if the Lagrangian is stationary in it, or else a step's length."""
        x, count = self._x, len(self._x)
        if self._is_flat:
            return np.zeros(count)  # The objective's gradient is 0, so multipliers of 0 will do.
        gain = tolerance * self.unit + self._noise
        with np.errstate(all="ignore"):
            weights = np.append(1.0, self._complementary(multipliers, gain))
            terms = weights[self._rows] * self._slopes
            gradient = np.bincount(self._columns, terms, count)
            i, j = self._tape.hessian_pattern
            hessian = np.abs(self._tape.hessian(weights.tolist()))
            # Allow for cancellation between the gradient's terms, and for rounding error in x.
            allowance = tolerance * np.bincount(self._columns, np.abs(terms), count)
            allowance += _ROUNDING * np.bincount(i, hessian * np.abs(x[j]), count)
            allowance += _ROUNDING * np.bincount(j, hessian * np.abs(x[i]), count)
            residual = np.maximum(np.abs(gradient) - allowance, 0)
            # How far each variable can go downhill before it meets a bound.
            room = np.where(gradient > 0, x - self._bounds.low, self._bounds.high - x)
            room = np.maximum(room - _TOUCHING * np.abs(x), 0)
            step = np.minimum(room, 1 / self._units.columns)
            # The gain ends where the curvature, a bound or an equation stops the descent.
            newton = np.abs(gradient) / np.bincount(i, hessian * (i == j), count)
            reach = np.fmin(np.fmin(newton, room), self._spans())
            reach = np.where(np.isfinite(reach), reach, self._sizes)
            # The gradient is small in the model's units, and following it gains next to nothing.
            is_stationary = residual * step <= tolerance / self._units.objective + self._noise
            is_stationary &= residual * reach <= gain
        return np.where(is_stationary, 0.0, np.maximum(reach, step))

    def _complementary(self, multipliers: Floats, allowed: float) -> Floats:
        """The multipliers, without those of constraints that have too much slack to have one."""
        low, high = self._limits
        slack = np.where(multipliers > 0, high - self._bodies, self._bodies - low)
        slack -= _TOUCHING * np.abs(self._bodies) + _ROUNDING * self._changes
        return np.where((low == high) | (np.abs(multipliers) * slack <= allowed), multipliers, 0)

    def _spans(self) -> Floats:
        """How far each variable moves before it changes an equation by that equation's size."""
        spans = np.full(len(self._x), np.inf)
        is_equation = np.append(False, self._limits.low == self._limits.high)[self._rows]
        changes = self._changes[self._rows[is_equation] - 1]
        np.fmin.at(spans, self._columns[is_equation], changes / np.abs(self._slopes[is_equation]))
        return spans

    def _by_row(self, moves: Floats) -> Floats:
        """The most that each function changes, to first order, under these moves."""
        terms = np.abs(self._slopes) * moves[self._columns]
        return floats(np.bincount(self._rows, terms, 1 + len(self._bodies)))

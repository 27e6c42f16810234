"""The continuous relaxation: real lengths, for a fixed m.

IPOPT needs two derivatives of everything. So the minimum and the maximum are smoothed, and the
curve and the floor are Python callbacks.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from harq_models.common import Algebraic, InputError, checks
from harq_models.curves.base import Curve
from harq_models.model import (
    FIELDS_WITH_IDLING,
    Abilities,
    Moments,
    Outcomes,
    Problem,
    Rounds,
    retransmission,
    starting_schedules,
    tabulate,
)

from .components import SMOOTH_OBJECTIVES, add_figures, add_round_figures, for_each_attempt

ABILITIES = Abilities(objectives=SMOOTH_OBJECTIVES, fields=FIELDS_WITH_IDLING)

#: The smoothing width of min and max, over a typical length. It bounds a figure's relative error.
_CORNER_WIDTH = 1e-8
#: Under `retransmit` an update can be of any age. `wait` shows about this many of the youngest
#: outcomes, though the figures count them all.
_SHOWN_OUTCOMES = 32
#: A sender that may `wait` starts with rounds this many times as long as the problem calls for.
_LONG_WAIT = 2000
#: `least_idle` relaxes the complementarity x y = 0 to x y <= this, so that it has an interior.
_COMPLEMENTARITY_SLACK = 1e-9
#: Added to the chance of failure q, so that q^k has derivatives where q is 0.
_TINY_CHANCE = 1e-100


def has_threshold(problem: Problem) -> bool:
    """Whether the sender idles by one threshold, and not by a free wait after each delivery.

    A variable for each outcome needs a sender that can tell the outcomes apart, and finitely many.
    """
    has_free_waits = problem.sender.hears_failure and not problem.rule.keeps_update
    return problem.max_duty_cycle is not None or (problem.wait and not has_free_waits)


class RelaxedForm:
    """Fills a block with a variable for each length, and the model's formulas in those."""

    def __init__(self, block: Any, problem: Problem) -> None:
        ABILITIES.require(problem, "the relaxed block", "leave that out, or use the solver exact")
        if len(problem.schedules.attempts) > 1:
            raise InputError(
                "a block has one variable for each attempt, so set attempts in the problem; "
                "only with integer=True can their number be left open"
            )
        self._block = block
        self._problem = problem
        block.attempts = pyo.RangeSet(problem.schedules.attempts[0])
        start = starting_schedules(problem, len(block.attempts))[0]
        typical = float(start[0])
        block.corner_width = pyo.Param(initialize=_CORNER_WIDTH * typical, mutable=True)
        self._add_lengths()
        table = self._add_round()
        self._busy = table.decoded.duration
        #: The idle times that are variables: after each delivery, only the first, or none.
        self._waits: list[Any] = []
        if has_threshold(problem):
            mean = self._add_threshold(table)
            if problem.max_duty_cycle is not None:
                self._limit_duty_cycle(mean, typical)
        elif problem.wait:
            mean = self._add_free_waits(table)
        else:
            mean = problem.rule.moments(table)
        add_figures(block, problem, mean)
        self.start_at(start)
        # S falls from near 1 to near 0 over about a tenth of a typical length.
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for component in (*block.component_data_objects(pyo.Var), *block.increment.values()):
            block.scaling_factor[component] = 10 / typical
        if problem.wait:
            # A solver that must lower the duty cycle would do so by cutting attempts short, which
            # strands them. So the waits start long, and are scaled to move before the lengths do.
            long_wait = _LONG_WAIT * float(Rounds.unchecked(problem, start).moments.duration)
            self._wait_until(long_wait)
            for wait in self._waits:
                block.scaling_factor[wait] = 0.2 / long_wait

    def start_at(self, lengths: ArrayLike, wait_threshold: float | None = None) -> None:
        lengths = checks.vector("lengths", lengths)
        if len(lengths) != len(self._length):
            raise InputError(
                f"the block has {len(self._length)} attempts, got {len(lengths)} lengths"
            )
        self._length.set_values(dict(enumerate(lengths.tolist(), 1)), skip_validation=True)
        if self._waits:
            rounds = Rounds(self._problem, np.sort(lengths), wait_threshold)
            self._wait_until(float(rounds.wait_threshold))

    def lengths(self) -> tuple[float, ...]:
        """Never decreasing, even where a solver's tolerance let them."""
        return tuple(np.maximum.accumulate([n.value for n in self._length.values()]).tolist())

    def _wait_until(self, threshold: float) -> None:
        for wait, busy in zip(self._waits, self._busy, strict=False):
            wait.set_value(max(threshold - pyo.value(busy), 0), skip_validation=True)

    def _add_lengths(self) -> None:
        block = self._block
        limits = self._problem.schedules.relaxed
        ranges = np.column_stack(limits.ranges(len(block.attempts)))
        bounds = dict(enumerate(ranges.tolist(), 1))
        n = self._length = block.length = pyo.Var(block.attempts, bounds=bounds)
        least, most = limits.increment[0], self._problem.max_increment
        gaps = {f: (least, n[f] - n[f - 1], most) for f in block.attempts if f > 1}
        block.increment = pyo.Constraint(list(gaps), rule=gaps)

    def _add_round(self) -> Outcomes:
        block = self._block
        problem = self._problem
        n = self._block.length
        block.nack_curve = pyo.ExternalFunction(
            fgh=partial(_curve_fgh, curve=problem.curve, ack=False)
        )
        block.ack_curve = pyo.ExternalFunction(
            fgh=partial(_curve_fgh, curve=problem.curve, ack=True)
        )
        block.nack_probability = for_each_attempt(block, map(block.nack_curve, n.values()))
        block.ack_probability = for_each_attempt(block, map(block.ack_curve, n.values()))
        nack = _objects(block.nack_probability.values())
        minimum = partial(_smooth_minimum, block.corner_width)
        table = tabulate(problem, _objects(n.values()), nack, minimum=minimum)
        if problem.rule.can_fail:
            # 1 - S has no digits left where success is rare.
            table = table._replace(success=block.ack_probability[len(n)])
        block.end_time = for_each_attempt(block, table.decoded.delivery_time)
        add_round_figures(block, table.moments(), mean_attempts=1 + sum(nack[:-1]))
        return table

    def _add_free_waits(self, table: Outcomes) -> Moments:
        """Add a variable `wait[0, f]` after each delivery, and return the moments with those.

        Of all waits with one mean, W = max(w - R, 0) for a threshold w has the least age. Unlike
        the threshold, these variables leave the model without kinks.
        """
        block = self._block
        block.wait = pyo.Var([0], block.attempts, domain=pyo.NonNegativeReals)
        self._waits += block.wait.values()
        durations = self._busy + _objects(self._waits)
        block.threshold = pyo.Expression(expr=durations[0])
        return table.lasting(durations, table.failed.duration).moments()

    def _add_threshold(self, table: Outcomes) -> Moments:
        """Add one waiting threshold, and return the moments at it.

        first_wait   the idle time after the shortest round: the only variable
        threshold    that round's duration plus `first_wait`
        """
        block = self._block
        busy = self._busy
        width = self._block.corner_width
        block.first_wait = pyo.Var(domain=pyo.NonNegativeReals)
        self._waits.append(block.first_wait)
        block.threshold = pyo.Expression(expr=busy[0] + block.first_wait)
        durations = _smooth_maximum(width, busy, block.threshold)
        durations[0] = block.threshold
        waits = {(0, f): each for f, each in enumerate(durations - busy, 1)}
        if self._problem.rule.keeps_update:
            mean = _with_retransmission(block, table)
            for j in range(1, max(_SHOWN_OUTCOMES // len(busy), 2)):
                left = block.threshold - j * table.failed.duration
                later = _smooth_maximum(width, (left - t for t in busy), 0)
                waits |= {(j, f): each for f, each in enumerate(later, 1)}
        else:
            failed = durations[-1] if table.waits_after_failure else table.failed.duration
            mean = table.lasting(durations, failed).moments()
        block.wait = pyo.Expression(list(waits), rule=waits)
        return mean

    def _limit_duty_cycle(self, mean: Moments, unit: float) -> None:
        """E[B] <= max_duty_cycle * E[R]. Without `wait`, that binds or else `first_wait` is 0."""
        block, problem = self._block, self._problem
        spare = mean.duration * problem.max_duty_cycle / mean.sent - 1
        block.duty_limit = pyo.Constraint(expr=spare >= 0)
        if not problem.wait:
            block.least_idle = pyo.Constraint(
                expr=spare * block.first_wait / unit <= _COMPLEMENTARITY_SLACK
            )


def _with_retransmission(block: Any, table: Outcomes) -> Moments:
    """The moments at the block's threshold, which an update reaches after some whole rounds."""
    round_time = table.failed.duration
    block.whole_rounds = pyo.ExternalFunction(fgh=_floor_fgh)
    failures = block.whole_rounds(block.threshold / round_time)
    rest = block.threshold - failures * round_time
    late = _smooth_maximum(block.corner_width, (t - rest for t in table.decoded.duration), 0)
    late[-1] = round_time - rest
    reached = (table.failure + _TINY_CHANCE) ** failures
    return retransmission.moments_beyond(table, block.threshold, reached, rest, late)


def _smoothed(sign: int, width: Any, array: Algebraic, other: Algebraic) -> Algebraic:
    """The maximum of each element and one `other` value, or the minimum if `sign` is -1.

    max(a, b) = (a + b + |a - b|) / 2, with sqrt((a - b)^2 + width^2) in place of |a - b|: the
    Chen-Harker-Kanzow-Smale function. Its error is width / 2 at a = b, and about
    width^2 / (4 |a - b|) away from there.
    """
    # NumPy cannot broadcast for us, because Pyomo takes an array of one element for a scalar.
    b = other.item() if isinstance(other, np.ndarray) else other
    return _objects((a + b + sign * pyo.sqrt((a - b) ** 2 + width**2)) / 2 for a in array)


_smooth_maximum, _smooth_minimum = partial(_smoothed, 1), partial(_smoothed, -1)


def _objects(expressions: Iterable[Algebraic]) -> Algebraic:
    """The expressions as a NumPy array."""
    return np.fromiter(expressions, dtype=object)


# Pyomo's `fgh` callbacks return a value, a gradient and a Hessian, as far as the `order` asked for.


def _curve_fgh(args: Sequence[float], order: int, fixed: object, curve: Curve, ack: bool) -> Any:
    """P if `ack`, and otherwise S. It is an external function because Pyomo has no erf."""
    (n,) = args
    value, sign = (curve.ack(n), 1) if ack else (curve.nack(n), -1)
    first, second = curve.derivatives(n) if order else (0, 0)
    return float(value), [sign * float(first)], [sign * float(second)]


def _floor_fgh(args: Sequence[float], order: int, fixed: object) -> Any:
    """Unlike Pyomo's own floor it has derivatives, which are 0."""
    return args[0] // 1, [0.0], [0.0]

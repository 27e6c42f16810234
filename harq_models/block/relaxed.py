"""The continuous relaxation: real lengths, for a fixed m. The curve is a Python function."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from harq_models.common import InputError, checks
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
from .smoothing import curve_function, floor_function, objects, smooth_maximum, smooth_minimum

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
    """Whether the sender idles by one `Threshold`, and not by `FreeWaits`.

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
        self._block, self._problem = block, problem
        block.attempts = pyo.RangeSet(problem.schedules.attempts[0])
        start = starting_schedules(problem, len(block.attempts))[0]
        typical = float(start[0])
        block.corner_width = pyo.Param(initialize=_CORNER_WIDTH * typical, mutable=True)
        self._add_lengths()
        table = self._add_round()
        self._waiting: FreeWaits | Threshold | None = None
        if has_threshold(problem):
            self._waiting = Threshold(block, problem, table, typical)
        elif problem.wait:
            self._waiting = FreeWaits(block, table)
        mean = self._waiting.moments if self._waiting else problem.rule.moments(table)
        add_figures(block, problem, mean)
        self.start_at(start)
        # S falls from near 1 to near 0 over about a tenth of a typical length.
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for component in (*block.component_data_objects(pyo.Var), *block.increment.values()):
            block.scaling_factor[component] = 10 / typical
        if self._waiting and problem.wait:
            # A solver that must lower the duty cycle would do so by cutting attempts short, which
            # strands them. So the waits start long, and are scaled to move before the lengths do.
            long_wait = _LONG_WAIT * float(Rounds(problem, start).moments.duration)
            self._waiting.start_at(long_wait)
            for wait in self._waiting.variables:
                block.scaling_factor[wait] = 0.2 / long_wait

    def start_at(self, lengths: ArrayLike, wait_threshold: float | None = None) -> None:
        lengths = checks.vector("lengths", lengths)
        if len(lengths) != len(self._length):
            raise InputError(
                f"the block has {len(self._length)} attempts, got {len(lengths)} lengths"
            )
        for variable, value in zip(self._length.values(), lengths.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        if self._waiting:
            rounds = Rounds(self._problem, np.sort(lengths), wait_threshold)
            self._waiting.start_at(float(rounds.wait_threshold))

    def lengths(self) -> tuple[float, ...]:
        """Never decreasing, even where a solver's tolerance let them."""
        return tuple(np.maximum.accumulate([n.value for n in self._length.values()]).tolist())

    def _add_lengths(self) -> None:
        block, limits = self._block, self._problem.schedules.relaxed
        low, high = (ends.tolist() for ends in limits.ranges(len(block.attempts)))
        bounds = dict(enumerate(zip(low, high, strict=True), 1))
        n = self._length = block.length = pyo.Var(block.attempts, bounds=bounds)
        least, most = limits.increment[0], self._problem.max_increment
        gaps = {f: (least, n[f] - n[f - 1], most) for f in block.attempts if f > 1}
        block.increment = pyo.Constraint(list(gaps), rule=gaps)

    def _add_round(self) -> Outcomes:
        block, problem, n = self._block, self._problem, self._block.length
        block.nack_curve = curve_function(problem.curve, ack=False)
        block.ack_curve = curve_function(problem.curve, ack=True)
        block.nack_probability = for_each_attempt(block, map(block.nack_curve, n.values()))
        block.ack_probability = for_each_attempt(block, map(block.ack_curve, n.values()))
        nack = objects(block.nack_probability.values())
        minimum = partial(smooth_minimum, block.corner_width)
        table = tabulate(problem, objects(n.values()), nack, minimum=minimum)
        if problem.rule.can_fail:
            # 1 - S has no digits left where success is rare.
            table = table._replace(success=block.ack_probability[len(n)])
        block.end_time = for_each_attempt(block, table.decoded.delivery_time)
        add_round_figures(block, table.moments(), mean_attempts=1 + sum(nack[:-1]))
        return table


class FreeWaits:
    """A variable `wait[0, f]` after each delivery, and the `moments` with those waits.

    Of all waits with one mean, W = max(w - R, 0) for a threshold w has the least age. Unlike the
    threshold, these variables leave the model without kinks.
    """

    def __init__(self, block: Any, table: Outcomes) -> None:
        self._busy = table.decoded.duration
        block.wait = pyo.Var([0], block.attempts, domain=pyo.NonNegativeReals)
        self.variables = objects(block.wait.values())
        durations = self._busy + self.variables
        block.threshold = pyo.Expression(expr=durations[0])
        self.moments = table.lasting(durations, table.failed.duration).moments()

    def start_at(self, threshold: float) -> None:
        for wait, busy in zip(self.variables, self._busy, strict=True):
            wait.set_value(max(threshold - pyo.value(busy), 0), skip_validation=True)


class Threshold:
    """One waiting threshold, which keeps to any duty cycle, and the `moments` at that threshold.

    first_wait   the idle time after the shortest round: the only variable
    threshold    that round's duration plus `first_wait`
    duty_limit   E[B] <= max_duty_cycle * E[R]
    least_idle   unless the problem waits: `first_wait` is 0, or else `duty_limit` binds
    """

    def __init__(self, block: Any, problem: Problem, table: Outcomes, unit: float) -> None:
        self._shortest = table.decoded.duration[0]
        block.first_wait = pyo.Var(domain=pyo.NonNegativeReals)
        self.variables = [block.first_wait]
        block.threshold = pyo.Expression(expr=self._shortest + block.first_wait)
        durations = smooth_maximum(block.corner_width, table.decoded.duration, block.threshold)
        durations[0] = block.threshold
        waits = {(0, f): each for f, each in enumerate(durations - table.decoded.duration, 1)}
        if problem.rule.keeps_update:
            self.moments = _with_retransmission(block, table)
            for j in range(1, max(_SHOWN_OUTCOMES // len(durations), 2)):
                left = block.threshold - j * table.failed.duration
                later = smooth_maximum(
                    block.corner_width, (left - t for t in table.decoded.duration), 0
                )
                waits |= {(j, f): each for f, each in enumerate(later, 1)}
        else:
            failed = durations[-1] if table.waits_after_failure else table.failed.duration
            self.moments = table.lasting(durations, failed).moments()
        block.wait = pyo.Expression(list(waits), rule=waits)
        if problem.max_duty_cycle is None:
            return
        spare = self.moments.duration * problem.max_duty_cycle / self.moments.sent - 1
        block.duty_limit = pyo.Constraint(expr=spare >= 0)
        if not problem.wait:
            block.least_idle = pyo.Constraint(
                expr=spare * block.first_wait / unit <= _COMPLEMENTARITY_SLACK
            )

    def start_at(self, threshold: float) -> None:
        wait = max(threshold - pyo.value(self._shortest), 0)
        self.variables[0].set_value(wait, skip_validation=True)


def _with_retransmission(block: Any, table: Outcomes) -> Moments:
    """The moments at the block's threshold, which an update reaches after some whole rounds."""
    round_time = table.failed.duration
    block.whole_rounds = floor_function()
    failures = block.whole_rounds(block.threshold / round_time)
    rest = block.threshold - failures * round_time
    late = smooth_maximum(block.corner_width, (t - rest for t in table.decoded.duration), 0)
    late[-1] = round_time - rest
    reached = (table.failure + _TINY_CHANCE) ** failures
    return retransmission.moments_beyond(table, block.threshold, reached, rest, late)

"""The waiting threshold w in the integer block: a round of duration R lasts max(R, w).

The chances of a round's outcomes are variables, so E[max(R, w)] and E[max(R, w)^2] are bilinear.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from harq_models.common import Algebraic, Mask, floats
from harq_models.model import Moments, Problem, Rounds

from .auxiliary import PRODUCT_SLACK, TYPICAL, AuxiliaryVariables, weighted_sum
from .path import CHANCE_UNIT, Chances


class Threshold:
    """Any threshold, by the incremental formulation of a piecewise linear function.

    The durations that a round can have, t_0 < ... < t_n, cut the time axis into segments, which
    the threshold fills in order. With F_i = P(R <= t_i), segment i adds F_i fill[i] to E[R], and
    F_i fill[i] (2 t_i + fill[i]) to E[R^2]. Segments are narrow, so the McCormick envelopes of
    those products are tight.

    The last segment has no end. A sender that waits only after a delivery fills it in proportion
    to 1 / s, for which no one scale will do. So the variable there is the mean idle time
    y = F_n (w - t_n), which is at most E[R]. It adds y to E[R], and y (2 t_n + y / F_n) to E[R^2].

    Where the duty cycle puts w above every round, t_0 is the only breakpoint, and each round that
    waits counts as ending there. The constraints are then all linear.

    reaches[i]       binary: the threshold is at least t_i
    fill[i]          the part of segment i that lies below the threshold
    scaled_overhang  y
    """

    def __init__(
        self,
        block: Any,
        problem: Problem,
        chances: Chances,
        define: AuxiliaryVariables,
        reference: Rounds,
        min_duty_cycle: float,
    ) -> None:
        self._block = block
        self._problem = problem
        self._chances = chances
        self._define = define
        self._busy = reference.table.moments()
        #: The units of time within a round, and of E[R] with its idle time.
        self._unit = float(self._busy.duration) / TYPICAL
        self._cycle_unit = float(reference.moments.duration) / TYPICAL
        self._failure_waits = not problem.sender.hears_failure
        self._waits = ~chances.fails | self._failure_waits
        times = np.unique(chances.outcome.duration[self._waits]).tolist()
        self._times = times[:1] if _exceeds_every_round(block, problem, chances) else times
        # y <= E[R] = E[B] / duty cycle. Without `wait`, a sender that idles has `max_duty_cycle`.
        duty = min(min_duty_cycle if problem.wait else 1, problem.max_duty_cycle or math.inf)
        self._most_overhang = float(chances.outcome.sent.max()) / duty
        self._add_segments()

    def moments(self, busy: Moments) -> Moments:
        """The moments with waiting, from those without. It also adds the duty cycle's limit."""
        block = self._block
        chances = self._chances
        scalar = self._define.scalar
        unit = self._unit
        first = self._times[0]
        last = self._times[-1]
        durations = chances.outcome.duration
        longest = durations.max()
        durations = np.where(self._waits, np.minimum(durations, last), durations)
        # The mean idle time y in the last segment, and how far the threshold reaches into that.
        overhang = excess = 0
        if self._most_overhang:
            overhang = self._cycle_unit * block.scaled_overhang
            excess = overhang if self._failure_waits else overhang / busy.success
        block.threshold = pyo.Expression(expr=first + unit * sum(block.fill.values()) + excess)

        idle = self._add_idle_time("idle", self._waits)
        cycle = chances.mean(durations) + unit * pyo.quicksum(idle.values()) + overhang
        limits = durations.min(), longest + self._most_overhang
        cycle = scalar("scaled_cycle", cycle, self._cycle_unit, limits)
        square = chances.mean(durations**2) + self._add_rise_in_square(idle)
        square_unit = float(self._busy.duration_squared) / TYPICAL
        square = scalar("scaled_cycle_square", square, square_unit, (limits[0] ** 2, longest**2))
        square += 2 * last * overhang + overhang * excess
        mean = busy._replace(duration=cycle, duration_squared=square)
        if self._failure_waits and chances.fails.any():
            # The whole of a failed round counts towards the next delivery.
            lost = unit * pyo.quicksum(self._add_idle_time("failed_idle", chances.fails).values())
            times = np.where(chances.fails, durations, chances.outcome.delivery_time)
            late = scalar("scaled_late", chances.mean(times) + lost, unit, (0, longest))
            mean = mean._replace(delivery_time=late + overhang - overhang * busy.success)
        if self._problem.max_duty_cycle is not None:
            self._limit_duty_cycle(mean, longest)
        return mean

    def start_at(self, rounds: Rounds) -> None:
        threshold = float(rounds.wait_threshold)
        for i, start in enumerate(self._times):
            self._reaches[i].set_value(int(threshold >= start))
        for i, fill in self._fill.items():
            fill.set_value(min(max((threshold - self._times[i]) / self._unit, 0), fill.ub))
        if self._most_overhang:
            share = 1 if self._failure_waits else float(rounds.moments.success)
            overhang = share * max(threshold - self._times[-1], 0)
            self._overhang.set_value(overhang / self._cycle_unit, skip_validation=True)

    def _add_segments(self) -> None:
        block = self._block
        widths = (np.diff(self._times) / self._unit).tolist()
        last = len(widths)
        reaches = self._reaches = block.reaches = pyo.Var(range(last + 1), domain=pyo.Binary)
        fill = self._fill = block.fill = pyo.Var(range(last))
        in_order = block.fills_in_order = pyo.ConstraintList()
        for i, width in enumerate(widths):
            fill[i].bounds = 0, width
            in_order.add(fill[i] <= width * reaches[i])
            in_order.add(fill[i] >= width * reaches[i + 1])
            in_order.add(reaches[i] >= reaches[i + 1])
        if most := self._most_overhang / self._cycle_unit:
            overhang = self._overhang = block.scaled_overhang = pyo.Var(bounds=(0, most))
            in_order.add(overhang <= most * reaches[last])
            if self._problem.wait:
                # So large a big-M lets idle time through a binary that is 0 only to a tolerance.
                in_order.add(overhang * (1 - reaches[last]) <= PRODUCT_SLACK)

    def _add_idle_time(self, name: str, rows: Mask) -> Any:
        """For each segment but the last, the mean time for which these rows' rounds idle in it."""
        fills = self._block.fill
        chances = self._chances
        ending = defaultdict(list)
        for row in np.flatnonzero(rows):
            ending[chances.outcome.duration[row]].append((1 / CHANCE_UNIT, chances.chance[row]))
        rises = {i: weighted_sum(ending[self._times[i]]) for i in fills}
        over = self._define.running_sum(f"{name}_chance", rises, bounds=(0, 1 / CHANCE_UNIT))
        times = {i: CHANCE_UNIT * over[i] * fill for i, fill in fills.items()}
        limits = {i: fill.bounds for i, fill in fills.items()}
        return self._define.indexed(f"{name}_time", times, PRODUCT_SLACK, bounds=limits)

    def _add_rise_in_square(self, idle: Any) -> Algebraic:
        """What the idle time in those segments adds to E[R^2]."""
        fills = self._block.fill
        unit = self._unit
        areas = {i: idle[i] * fill / TYPICAL for i, fill in fills.items()}
        limits = {i: (0, fill.ub**2 / TYPICAL) for i, fill in fills.items()}
        areas = self._define.indexed("idle_area", areas, PRODUCT_SLACK, bounds=limits)
        return pyo.quicksum(
            2 * self._times[i] * unit * idle[i] + TYPICAL * unit**2 * areas[i] for i in fills
        )

    def _limit_duty_cycle(self, mean: Moments, longest_round: float) -> None:
        """E[R] >= E[B] / max_duty_cycle. Without `wait`, a sender that idles meets it exactly."""
        block, problem = self._block, self._problem
        spare = (mean.duration - mean.sent / problem.max_duty_cycle) / self._cycle_unit
        block.duty_limit = pyo.Constraint(expr=spare >= 0)
        if not problem.wait:
            big_m = longest_round / self._cycle_unit
            block.least_idle = pyo.Constraint(expr=spare <= big_m * (1 - block.reaches[0]))


def _exceeds_every_round(block: Any, problem: Problem, chances: Chances) -> bool:
    """Whether E[B] / max_duty_cycle exceeds the longest round for every schedule."""
    if problem.max_duty_cycle is None:
        return False
    lengths, nack = floats(sorted(chances.nack.items())).T
    # No round sends less than one that tries every length.
    least_sent = np.r_[0, (nack[:-1] * np.diff(lengths)).cumsum()]
    attempts, lasts = floats(list(block.end)).T
    longest = problem.sender.failed(lasts, attempts).duration
    sent_by_each_end = least_sent[lengths.searchsorted(lasts)]
    return all(sent_by_each_end > problem.max_duty_cycle * longest)

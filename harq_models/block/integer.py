"""The problem on its grid, as a mixed-integer program. The curve enters only as coefficients."""

import math
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from harq_models.common import Algebraic, Floats, InputError, UnsupportedError, checks, warn
from harq_models.model import (
    FIELDS_WITH_IDLING,
    Abilities,
    Moments,
    Problem,
    Rounds,
    retransmission,
    starting_schedules,
)
from harq_models.model.caveats import broken_limits

from .auxiliary import TYPICAL, AuxiliaryVariables, weighted_sum
from .components import SMOOTH_OBJECTIVES, add_figures, add_round_figures, for_each_attempt
from .path import Chances, Node, Path, arrivals, layers, pairs
from .polynomial import Powers, symbol
from .threshold import Threshold

#: A larger model takes longer to build, and far longer to solve, than anyone would wait.
MOST_VARIABLES = 150_000
#: No last length counts as delivering more than this many times less often than the best, both by
#: round and by time. One within `_NEAR_FLOOR` times of that may owe its place to the floor.
_DOMINANCE, _NEAR_FLOOR = 1e3, 10
#: By default the duty cycle can fall to this share of a fair schedule's, so to under 0.001.
_LEAST_DUTY_SHARE = 5e-4


def _idles(problem: Problem) -> bool:
    return problem.wait or (problem.max_duty_cycle or 1) < 1


ABILITIES = Abilities(
    objectives=SMOOTH_OBJECTIVES,
    fields=FIELDS_WITH_IDLING,
    # A retransmitted update can be of any age, so its durations are no finite set of breakpoints.
    exceptions={
        "wait under on_failure = retransmit, though the relaxed block can": lambda problem: (
            problem.rule.keeps_update and problem.wait
        ),
        "max_duty_cycle under on_failure = retransmit, though the relaxed block can": (
            lambda problem: problem.rule.keeps_update and _idles(problem)
        ),
    },
)


def _check_size(problem: Problem) -> None:
    """Refuse too large a model, without building anything."""
    allowed = problem.schedules
    count = 0
    lasts = range(int(allowed.grid.last[0]), allowed.longest + 1, allowed.step)
    # The first count is quick, and bounds the work of the others.
    for sizes in (
        map(len, layers(allowed)),
        (len(sources) for _, sources in arrivals(allowed)),
        (len(lengths) for _, lengths in pairs(problem, lasts)),
    ):
        for size in sizes:
            if (count := count + size) > MOST_VARIABLES:
                raise UnsupportedError(
                    f"the integer block would have more than {MOST_VARIABLES:,} variables, for "
                    f"up to {allowed.attempts[-1]:,} attempts at lengths {allowed.shortest:,} to "
                    f"{allowed.longest:,} in steps of {allowed.step}; raise step, narrow "
                    "min_length and max_length, or lower max_attempts"
                )


def _reference_schedule(problem: Problem) -> Floats:
    """A fair schedule on the grid, whose figures are of the size of the best one's."""
    allowed = problem.schedules
    schedules = [
        allowed.grid.project(np.ceil(start / allowed.step) * allowed.step)
        for attempts in (allowed.attempts[-1], allowed.attempts[0])
        for start in starting_schedules(problem, attempts)
    ]
    return min(schedules, key=lambda lengths: float(Rounds.unchecked(problem, lengths).cost))


class IntegerForm:
    """Fills a block with a `Path`, its `Chances`, and a variable for each of a round's moments.

    A sender that may `wait` can idle down to `min_duty_cycle`, whatever its schedule. Where it
    idles, each quotient in the figures is a variable too, unless the caller `keeps_quotients`.
    """

    def __init__(
        self,
        block: Any,
        problem: Problem,
        min_duty_cycle: float | None = None,
        keeps_quotients: bool = False,
    ) -> None:
        ABILITIES.require(problem, "the integer block", "leave that out, or use the solver exact")
        _check_size(problem)
        self._block = block
        self._problem = problem
        allowed = problem.schedules
        block.attempts = pyo.RangeSet(allowed.attempts[-1])
        self._define = AuxiliaryVariables(block)
        self._path = Path(block, allowed, self._define)
        self._chances = Chances(block, problem, self._path)
        self._floor = self._least_deliveries()
        start = _reference_schedule(problem)
        reference = Rounds(problem, start)
        self._add_attempts()
        #: The moments of one round with no waiting, each linear in the variables.
        self.busy = mean = self._add_moments(reference.table.moments())
        add_round_figures(block, mean, self._mean_attempts())
        self._waiting: Threshold | None = None
        duty = float(reference.duty_cycle)
        middle = reference
        self._min_duty_cycle = min_duty_cycle or _LEAST_DUTY_SHARE * duty
        if problem.wait and self._min_duty_cycle < duty:
            # E[R] may span orders of magnitude, and E[R^2] twice as many. Units come from a third
            # of the way up, which spares the short end's digits and the long end's rounding.
            threshold = problem.rule.threshold_for_duty_cycle(
                reference.table, duty * (self._min_duty_cycle / duty) ** (1 / 3)
            )
            middle = Rounds.unchecked(problem, start, threshold=threshold)
        if _idles(problem):
            self._waiting = Threshold(
                block, problem, self._chances, self._define, middle, self._min_duty_cycle
            )
            mean = self._waiting.moments(mean)
            self._add_waits()
            self._follow(middle)
        self._add_figures(mean, keeps_quotients or not self._waiting)
        self._duty_cycle = block.duty_cycle
        objective = problem.goal
        scale = (-TYPICAL if objective.maximise else TYPICAL) / float(objective.value(reference))
        block.scaled_objective = pyo.Expression(expr=scale * block.objective_value)
        self._follow(reference)

    def start_at(self, lengths: ArrayLike, wait_threshold: float | None = None) -> None:
        lengths = checks.vector("lengths", lengths)
        if broken := broken_limits(self._problem, lengths, True):
            raise InputError(f"the integer block starts only at an allowed schedule: {broken[0]}")
        self._follow(Rounds(self._problem, lengths, wait_threshold))

    def lengths(self) -> tuple[int, ...]:
        """The schedule, with a warning if one of the form's own limits may have chosen it."""
        lengths = self._path.lengths()
        least_duty = self._min_duty_cycle
        if self._problem.wait and self._duty_cycle() < 1.01 * least_duty:
            warn(
                f"the duty cycle has reached min_duty_cycle = {least_duty:.3g}, which bounds the "
                "idle time, so a longer wait may be better; build with a smaller min_duty_cycle"
            )
        ack = self._chances.ack[lengths[-1]]
        floor = self._floor[len(lengths), lengths[-1]]
        if ack < _NEAR_FLOOR * floor:
            warn(
                f"this schedule delivers with a chance of only {ack:.2g}, and the block counts any "
                f"under about {floor:.2g} as that much, so its ages, throughput and proof may be "
                "wrong; lower max_length to where your constraints hold it, or raise min_length"
            )
        return lengths

    def _follow(self, rounds: Rounds) -> None:
        lengths = rounds.lengths.astype(int).tolist()
        self._path.follow(lengths)
        self._chances.update(lengths[-1])
        if self._waiting:
            self._waiting.start_at(rounds)
        self._define.update()

    def _least_deliveries(self) -> dict[Node, float]:
        """For each end of the path, a floor under its chance of delivery.

        Figures divide by that chance, whose range must suit a solver's tolerances. The floor only
        flatters a schedule, so the model stays a relaxation for whoever wants fresh updates.
        """
        problem = self._problem
        ends = self._path.end
        if not problem.rule.can_fail:
            return dict.fromkeys(ends, 0)
        failed = {(f, n): problem.sender.failed(n, f) for f, n in ends}
        duty = problem.max_duty_cycle or 1
        ack = self._chances.ack
        time = {node: end.sent / duty + end.duration for node, end in failed.items()}
        best_ack = max(ack[n] for _, n in ends)
        best_rate = max(ack[n] / time[f, n] for f, n in ends)
        return {node: min(best_ack, best_rate * time[node]) / _DOMINANCE for node in ends}

    def _add_attempts(self) -> None:
        """An attempt that the path does not take repeats the last one."""
        block = self._block
        by_attempt = self._path.by_attempt
        allowed = self._problem.schedules
        nack, ack = self._chances.nack, self._chances.ack
        lengths = dict(enumerate(by_attempt(lambda _, n: float(n)), 1))
        limits = allowed.shortest, allowed.longest
        n = self._define.indexed("length", lengths, domain=pyo.Integers, bounds=limits)
        block.is_used = for_each_attempt(block, by_attempt(lambda f, n: 1, repeats=False))
        # Redundant, since the arcs keep to the limits, but both blocks offer `increment`.
        least = allowed.grid.increment[0]
        gaps = {f: n[f] - n[f - 1] >= least * block.is_used[f] for f in block.attempts if f > 1}
        block.increment = pyo.Constraint(list(gaps), rule=gaps)
        block.nack_probability = for_each_attempt(block, by_attempt(lambda _, n: nack[n]))
        block.ack_probability = for_each_attempt(block, by_attempt(lambda _, n: ack[n]))
        end_times = by_attempt(lambda f, n: self._problem.sender.delivery_time(n, f))
        block.end_time = for_each_attempt(block, end_times)

    def _mean_attempts(self) -> Algebraic:
        """Each NACK leads to another attempt, except that of the path's end and its repeats."""
        nack = self._chances.nack
        m = self._block.attempts.last()
        final = weighted_sum((nack[n] * (m - f + 1), end) for (f, n), end in self._path.end.items())
        return 1 + pyo.quicksum(self._block.nack_probability.values()) - final

    def _add_moments(self, typical: Moments) -> Moments:
        """The moments of one round, with no waiting. Each is scaled by its `typical` value."""
        chances, rows = self._chances, self._chances.outcome

        def variable(name: str, values: Floats, size: float) -> Algebraic:
            bounds = values.min(), values.max()
            return self._define.scalar(name, chances.mean(values), float(size) / TYPICAL, bounds)

        duration = variable("scaled_duration", rows.duration, typical.duration)
        square = variable("scaled_square", rows.duration**2, typical.duration_squared)
        delivery = duration
        if not np.array_equal(rows.delivery_time, rows.duration):
            delivery = variable("scaled_delivery_time", rows.delivery_time, typical.duration)
        success = 1
        delivered = delivery
        self._failed_part = 0
        if self._problem.rule.can_fail:
            acks = {node: max(chances.ack[node[1]], least) for node, least in self._floor.items()}
            ack = weighted_sum((ack, self._path.end[node]) for node, ack in acks.items())
            limits = min(acks.values()), max(acks.values())
            success = self._define.scalar("scaled_success", ack, limits[1] / TYPICAL, limits)
            if self._problem.rule.keeps_update:
                failed = rows.delivery_time * chances.fails
                self._failed_part = variable("scaled_failed_part", failed, typical.duration)
            else:
                times = rows.delivery_time * ~chances.fails
                delivered = variable("scaled_delivered_part", times, typical.delivered_part)
        sent = variable("scaled_sent", rows.sent, typical.sent)
        return Moments(success, sent, duration, square, delivery, delivered, typical.offset)

    def _add_waits(self) -> None:
        block, problem = self._block, self._problem
        last = block.length[block.attempts.last()]
        waits = {}
        for f, n in block.length.items():
            busy = block.end_time[f]
            if not problem.sender.ends_at_delivery:
                busy = problem.sender.decoded(n, f, last, _minimum).duration
            waits[0, f] = block.threshold - _minimum(block.threshold, busy)
        block.wait = pyo.Expression(list(waits), rule=waits)

    def _add_figures(self, mean: Moments, keeps_quotients: bool) -> None:
        """The model's formulas are applied to symbols first, so that common factors cancel."""
        values = mean._asdict() | {"failed_part": self._failed_part}
        symbols = Moments._make(map(symbol, Moments._fields))
        if self._problem.rule.keeps_update:
            symbols = retransmission.with_repeats(symbols, symbol("failed_part"))

        @cache
        def term(powers: Powers) -> Algebraic:
            top, bottom = (
                math.prod(values[name] for name, power in powers for _ in range(sign * power))
                for sign in (1, -1)
            )
            if keeps_quotients or pyo.is_constant(bottom):
                return top / bottom
            return self._define.quotient(top, bottom)

        add_figures(self._block, self._problem, symbols, lambda figure: figure.at(term))


def _minimum(one: Algebraic, other: Algebraic) -> Algebraic:
    return (one + other - abs(one - other)) / 2

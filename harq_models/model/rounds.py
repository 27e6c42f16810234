"""From schedules to their tables of outcomes, waiting thresholds and figures."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Algebraic, Floats, Ints, floats

from . import figures
from .problem import Problem


class Rounds:
    """The rounds of each schedule along the last axis of `lengths`, as in `tabulate`.

    `nack` saves evaluating the curve when the caller already has. The threshold is the one given,
    or else the one that the problem calls for. The figures are named as in an `Evaluation`.
    """

    def __init__(
        self,
        problem: Problem,
        lengths: Floats,
        attempts: Ints | None = None,
        nack: Floats | None = None,
        threshold: Algebraic = None,
    ) -> None:
        self.problem, self.rule, self.lengths = problem, problem.rule, lengths
        #: The outcomes with no waiting.
        self.table = self.rule.outcomes(problem, lengths, attempts, nack)
        if problem.period:
            self.table = self.table.on_clock(problem.period)
        if threshold is None:
            threshold = self._own_threshold()
        self.wait_threshold: Algebraic = 0.0 if threshold is None else threshold
        #: The moments at that threshold.
        self.moments = (
            self.rule.moments(self.table)
            if threshold is None
            else self.rule.moments_at(self.table, threshold)
        )

    @property
    def cost(self) -> Algebraic:
        """What solvers minimise for the problem's objective."""
        return self.problem.goal.cost(self)

    @property
    def age(self) -> Algebraic:
        return figures.age(self.moments).value

    @property
    def peak_age(self) -> Algebraic:
        return figures.peak_age(self.moments).value

    @property
    def throughput(self) -> Algebraic:
        k = self.problem.curve.k
        return None if k is None else figures.throughput(self.moments, k).value

    @property
    def duty_cycle(self) -> Algebraic:
        return figures.duty_cycle(self.moments).value

    @property
    def mean_attempts(self) -> Algebraic:
        return 1 + self._undecoded[..., :-1].sum(axis=-1)

    @property
    def failure_probability(self) -> Algebraic:
        return self._undecoded[..., -1]

    @cached_property
    def violation(self) -> Algebraic:
        return None if self.problem.age_limit is None else self.age_tail(self.problem.age_limit)

    def age_tail(self, age: ArrayLike) -> Floats:
        """The share of time for which the age is over `age`, which broadcasts with the rounds."""
        x = np.asarray(age, dtype=float) - self.table.offset
        time = self.rule.time_above(self.table, self.wait_threshold, x)
        return floats(np.minimum(np.maximum(time / self.moments.duration, 0), 1))

    @cached_property
    def _undecoded(self) -> Algebraic:
        return self.rule.undecoded(self.table, self.wait_threshold)

    def _own_threshold(self) -> Algebraic:
        """The one of least age if the problem waits, raised as far as its duty cycle needs.

        The age only rises beyond its best threshold, so that is the best that keeps the duty cycle.
        """
        problem, threshold = self.problem, None
        if problem.chooses_threshold:
            threshold = self.rule.least_age_threshold(self.table)
        if problem.max_duty_cycle is None or problem.period:
            return threshold
        least = self.rule.threshold_for_duty_cycle(self.table, problem.max_duty_cycle)
        return least if threshold is None else np.maximum(threshold, least)

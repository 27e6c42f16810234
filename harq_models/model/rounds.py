"""From schedules to their tables of outcomes, waiting thresholds and figures."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Algebraic, Floats, InputError, Ints, checks, floats
from harq_models.reports.text import counted

from . import figures, penalty
from .functions import name_of, refuse_where
from .long_run import LongRun
from .outcomes import Moments, Outcomes, by_outcome, column
from .problem import Problem
from .requirements import to_be_checked
from .rules import FailureRule
from .schedules import checked_schedules, checked_threshold

#: A threshold is first tried at these multiples of the shortest round, which lie closest near 1.
_MULTIPLES = 2 ** (np.arange(29) ** 2 / 32)
#: Each further pass cuts the bracket around the best into so many parts. That ends within 1e-9.
_PARTS, _PASSES = 8, 15
THRESHOLDS_TRIED = len(_MULTIPLES) + _PASSES * (_PARTS + 1)


class OutcomeTable(NamedTuple):
    """A round's m + 1 outcomes along the last axis: a delivery at each attempt, then a failure."""

    #: The share of the rounds that have each.
    chance: Floats
    airtime: Floats
    #: That of a failed round is its duration.
    delivery_time: Floats
    #: It includes any waiting.
    duration: Floats


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Rounds:
    """The figures of one schedule, or of many along the leading axes of `lengths`. It is read-only.

    Each figure of an `Evaluation` is here under the same name, as an array. The threshold is the
    one given, which broadcasts with the schedules, or else the one that the problem calls for. The
    problem's limits on the lengths are not checked.

    >>> from harq_models import case_study
    >>> rounds = Rounds(case_study(on_failure="replace"), [[119, 133, 151], [120, 136, 156]])
    >>> print(rounds.age.round(2), rounds.mean_penalty(lambda age: age**2).round(1))
    [209.17 209.33] [45914.6 45883.8]
    """

    problem: Problem
    lengths: Floats
    #: For the solvers: the rule, its outcomes with no waiting, and its moments at the threshold.
    rule: FailureRule
    table: Outcomes
    moments: Moments
    #: The costly figures that have been asked for, from which a search estimates its work.
    asked: list[str]
    _threshold: Algebraic

    def __init__(
        self, problem: Problem, lengths: ArrayLike, wait_threshold: ArrayLike | None = None
    ) -> None:
        schedules = checked_schedules(problem, lengths)
        threshold = None
        if wait_threshold is not None:
            threshold = checks.array("wait_threshold", wait_threshold)
            checked_threshold(problem, threshold.max(initial=0))
            try:
                schedules = schedules + 0 * column(threshold)
            except ValueError:
                raise InputError(
                    f"give one wait_threshold, or one for each schedule; got the shape "
                    f"{threshold.shape} for lengths of the shape {schedules.shape}"
                ) from None
        self.__dict__.update(vars(Rounds.unchecked(problem, schedules, threshold=threshold)))

    @classmethod
    def unchecked(
        cls,
        problem: Problem,
        lengths: Floats,
        attempts: Ints | None = None,
        nack: Floats | None = None,
        threshold: Algebraic = None,
    ) -> "Rounds":
        """For the solvers, with the arguments of `tabulate`."""
        rule = problem.rule
        table = rule.outcomes(problem, lengths, attempts, nack)
        if problem.period:
            table = table.on_clock(problem.period)
        if threshold is None:
            threshold = _own_threshold(problem, lengths, table)
        rounds = cls.__new__(cls)
        rounds.__dict__.update(
            problem=problem,
            lengths=_read_only(lengths),
            rule=rule,
            table=table,
            moments=rule.moments(table) if threshold is None else rule.moments_at(table, threshold),
            asked=[],
            _threshold=0.0 if threshold is None else threshold,
        )
        return rounds

    def __repr__(self) -> str:
        *leading, attempts = self.lengths.shape
        return (
            f"Rounds({counted(math.prod(leading), 'schedule')} of {counted(attempts, 'attempt')})"
        )

    @property
    def cost(self) -> Algebraic:
        """What solvers minimise: the `value`, or its reciprocal if that is maximised."""
        return self.problem.goal.cost(self)

    @property
    def value(self) -> Algebraic:
        return self.problem.goal.value(self)

    @property
    def wait_threshold(self) -> Algebraic:
        return self._threshold + 0 * self.moments.duration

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
        return 1 + self.long_run.undecoded()[..., :-1].sum(axis=-1)

    @property
    def failure_probability(self) -> Algebraic:
        return _read_only(self.long_run.undecoded()[..., -1])

    @cached_property
    def violation(self) -> Algebraic:
        limit = self.problem.age_limit
        return None if limit is None else _read_only(self.age_tail(limit))

    @property
    def outcomes(self) -> OutcomeTable:
        """The table of a round's outcomes, in the long run."""
        table = self.long_run.outcomes()
        sent, duration, delivery_time = map(by_outcome, table.decoded, table.failed)
        return OutcomeTable(by_outcome(table.chance, table.failure), sent, delivery_time, duration)

    def mean(self, values: ArrayLike) -> Floats:
        """The mean of a value for each of the m + 1 `outcomes`, which lie along the last axis."""
        chance = self.outcomes.chance
        if np.shape(values)[-1:] not in ((), chance.shape[-1:]):
            raise InputError(
                f"give a value for each of the {chance.shape[-1]} outcomes, which are a delivery "
                f"at each attempt and then a failure; got the shape {np.shape(values)}"
            )
        return floats((chance * floats(values)).sum(axis=-1))

    def age_tail(self, x: ArrayLike) -> Floats:
        """The share of time for which the age is over x, which broadcasts with the schedules."""
        self.asked.append("age_tail")
        level = np.asarray(x, dtype=float).clip(-1, 1e300) - self.table.offset
        time = self.long_run.time_above(level)
        return floats(np.minimum(np.maximum(time / self.moments.duration, 0), 1))

    def mean_penalty(self, g: Callable[[Floats], Any]) -> Floats:
        """The time average of g(age), to 1e-7, for a g that takes arrays. It may be infinite."""
        self.asked.append("mean_penalty")
        means = penalty.mean_penalty(self.rows(slice(None)), g).reshape(self.lengths.shape[:-1])
        way_out = "it must give a number at any age, however great"
        refuse_where(np.isnan(means), self.lengths, f"the penalty {name_of(g)} gave NaN", way_out)
        return floats(means)

    def rows(self, chosen: Ints | slice) -> "Rounds":
        """Some of the schedules, counted as the rows of one matrix."""
        lengths, nack = (
            each.reshape(-1, each.shape[-1])[chosen] for each in (self.lengths, self.table.nack)
        )
        threshold = np.ravel(self.wait_threshold)[chosen]
        return Rounds.unchecked(self.problem, lengths, nack=nack, threshold=threshold)

    @cached_property
    def long_run(self) -> LongRun:
        """For the package: the source of every figure that the `moments` do not give."""
        return self.rule.long_run(self.table, self._threshold)


def _read_only(values: Floats) -> Floats:
    """A view that a user's function cannot change by accident."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view[()]


def _own_threshold(problem: Problem, lengths: Floats, table: Outcomes) -> Algebraic:
    """The best one if the problem waits, raised as far as its duty cycle needs, or else None."""
    least = None
    if problem.max_duty_cycle is not None and not problem.period:
        least = problem.rule.threshold_for_duty_cycle(table, problem.max_duty_cycle)
    if problem.searches_threshold:
        return _searched_threshold(problem, lengths, table, 0.0 if least is None else least)
    if not problem.chooses_threshold:
        return least
    # The age only rises beyond its best threshold, so that is the best that keeps the duty cycle.
    best = problem.rule.least_age_threshold(table)
    return best if least is None else np.maximum(best, least)


def _searched_threshold(
    problem: Problem, lengths: Floats, table: Outcomes, least: Algebraic
) -> Algebraic:
    """The threshold of least cost within the requirements, or else the nearest to those.

    Nothing is known of the cost's shape, so this zooms in on the best of a grid. It is no proof.
    """
    shortest = table.decoded.duration[..., 0]  # No round waits for a threshold below this.
    tried = np.maximum(least, shortest).reshape(-1, 1) * _MULTIPLES
    for _ in range(_PASSES + 1):
        copies, nack = (
            each.reshape(len(tried), -1).repeat(tried.shape[1], 0) for each in (lengths, table.nack)
        )
        rounds = Rounds.unchecked(problem, copies, nack=nack, threshold=tried.ravel())
        miss = np.zeros(tried.size)
        for each in to_be_checked(problem).values():
            miss = np.maximum(miss, each.miss(each.values(rounds)))
        best = np.lexsort(floats([rounds.cost, miss]).reshape(2, *tried.shape))[:, :1]
        bracket = (best + np.arange(-1, 2)).clip(0, tried.shape[1] - 1)
        below, found, above = np.take_along_axis(tried, bracket, axis=1).T
        # The best so far stays among those tried, so that a pass never loses it.
        sides = (
            np.linspace(below, found, _PARTS // 2, False),
            np.linspace(found, above, _PARTS // 2 + 1),
        )
        tried = np.vstack(sides).T
    found = found.reshape(shortest.shape)
    return floats(np.where(found > shortest, found, least))

"""The best schedule that a search has been offered, and the work that scoring them takes."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints
from harq_models.model import Listed, Problem, Rounds
from harq_models.model.requirements import Constraint, fails_by_last_length, to_be_checked
from harq_models.model.rounds import THRESHOLDS_TRIED

from .attempts import TIE

#: A figure this far over its limit, and a cost this much lower, are so by rounding error.
_OVER_BY_ROUNDING, _ROUNDING = 1e-12, 1e-14
#: The work of a call whatever its size, and of one length without and with the age's tail.
_CALL_WORK, _LENGTH_WORK, _TAIL_WORK = 2000, 0.6, 2.0
#: What it adds that a user's function asks for one of these.
_ASKED_WORK = {"age_tail": _TAIL_WORK, "mean_penalty": 50.0}
#: Under memory: what a duty cycle's threshold adds, and the multiple of all that for a chain of
#: states, and for each of those.
_DUTY_WORK, _CHAIN_WORK, _STATE_WORK = 4.0, 2.0, 0.3
#: The work of one repeat in one state.
_CURVE_WORK = 0.5
#: Lengths times states that are scored at a time, which keeps them in the processor's cache.
_BATCH = 50_000
#: A channel whose states are a round's outcomes is taken to have this many.
_USUAL_OUTCOMES = 4


@dataclass
class Budget:
    #: Work is counted, not timed, so that a result does not depend on the machine. A unit is about
    #: a tenth of a microsecond.
    work_left: float


def work_per_length(problem: Problem) -> float:
    work = _TAIL_WORK if problem.involves_tail else _LENGTH_WORK
    if problem.has_functions:
        work += sum(_ASKED_WORK[figure] for figure in _figures_asked(problem)) + _LENGTH_WORK
    if problem.searches_threshold:
        work *= THRESHOLDS_TRIED
    if problem.coherence_time:
        if problem.max_duty_cycle and not problem.period:
            work += _DUTY_WORK
        return work * (_CHAIN_WORK + _STATE_WORK * _states(problem))
    return work + _CURVE_WORK * _states(problem) if problem.repeats else work


def _figures_asked(problem: Problem) -> list[str]:
    """The costly figures that a user's functions ask for, as seen on one allowed schedule."""
    allowed = problem.schedules
    lengths = allowed.grid.project(np.full(allowed.attempts[0], float(allowed.longest)))
    rounds = Rounds.unchecked(problem, lengths[None], threshold=0.0)
    _ = rounds.cost, [each.values(rounds) for each in to_be_checked(problem).values()]
    return rounds.asked


def _states(problem: Problem) -> int:
    """About how many of the channel's states the evaluator keeps apart."""
    if problem.coherence_time and problem.channel.is_all_slow:
        return _USUAL_OUTCOMES
    return 1 if fails_by_last_length(problem) else len(problem.channel.weights)


class Scores(NamedTuple):
    """Of many schedules."""

    cost: Floats
    #: The figures that the problem's requirements limit, by the name of each limit.
    limited: dict[str, Floats]
    #: The average age, where it breaks ties.
    age: Floats


def scores_of(
    problem: Problem,
    schedules: Floats,
    attempts: Ints | None = None,
    look_up: Callable[[Floats], Floats] | None = None,
) -> Scores:
    """By the evaluator, for schedules that may be padded as for `Rounds`.

    `look_up` finds S in a table, for a problem whose chances depend on nothing else.
    """
    if attempts is not None and problem.has_functions:
        return _unpadded(problem, schedules, attempts)
    nack = None
    if fails_by_last_length(problem):
        nack = look_up(schedules) if look_up else _nack_of_distinct(problem, schedules)
    rounds = Rounds.unchecked(problem, schedules, attempts, nack)
    limited = {name: each.values(rounds) for name, each in to_be_checked(problem).items()}
    ages = rounds.age if problem.goal.uses_tail else np.zeros(len(schedules))
    return Scores(rounds.cost, limited, ages)


def _nack_of_distinct(problem: Problem, schedules: Floats) -> Floats:
    """Neighbours share most of their lengths, and a curve may be slow."""
    distinct = np.unique(schedules)
    return problem.curve.nack(distinct)[distinct.searchsorted(schedules)]


def _unpadded(problem: Problem, schedules: Floats, attempts: Ints) -> Scores:
    """A user's function must see each schedule as it is, so they go by their number of attempts."""
    names = list(to_be_checked(problem))
    cost, age, *limited = columns = np.empty((2 + len(names), len(schedules)))
    for m in np.unique(attempts):
        part = scores_of(problem, schedules[attempts == m, :m])
        columns[:, attempts == m] = part.cost, part.age, *part.limited.values()
    return Scores(cost, dict(zip(names, limited, strict=True)), age)


class Incumbent:
    """The best schedule offered so far.

    One that meets the requirements beats any that does not, and of those that do not, the nearest
    wins. Then the cost decides. Of costs that tie, the fewest attempts win, but where the objective
    is the violation the average age comes before that.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget | None = None,
        scorer: Callable[[Floats], Scores] | None = None,
        limits: dict[str, Constraint] | None = None,
    ) -> None:
        """By default the evaluator scores, and the `limits` are the problem's requirements."""
        self.problem = problem
        self.budget = budget or Budget(math.inf)
        self._scorer = scorer or partial(scores_of, problem)
        self._limits = limits or to_be_checked(problem)
        self._work = work_per_length(problem)
        #: The lengths that are best scored at a time.
        self.batch = 1 + _BATCH // _states(problem)
        self.minimises_violation = problem.goal.uses_tail
        self.most_violation = (problem.max_violation or math.inf) * (1 + _OVER_BY_ROUNDING)
        #: Each limited figure at its nearest to its limit so far. Fresh incumbents add to it.
        self.least: dict[str, float] = {}
        self._empty()

    def _empty(self) -> None:
        self.lengths: Floats = np.empty(0)
        #: The cost is infinite until a schedule meets the requirements.
        self.cost = self.age = math.inf
        #: 1 more than its worst relative miss of a requirement, and its limited figures.
        self.excess = math.inf
        self.figures: dict[str, float] = {}
        # Ties count from the least values ever seen, or the cost could creep up tie by tie.
        self._least_cost = self._least_age = math.inf

    def fresh(self) -> "Incumbent":
        """An empty one, which draws on the same budget."""
        other = copy.copy(self)
        other._empty()  # noqa: SLF001
        return other

    def offer(self, schedules: Floats) -> bool:
        """Score allowed schedules, one in each row. Returns whether one now leads."""
        if not schedules.size:
            return False
        self.budget.work_left -= _CALL_WORK + self._work * schedules.size
        scores = self._scorer(schedules)
        excesses = np.zeros(len(schedules))
        for name, figure in scores.limited.items():
            limit = self._limits[name]
            misses = limit.miss(figure)
            nearest = float(figure[misses.argmin()])
            self.least[name] = min(self.least.get(name, nearest), nearest, key=limit.miss)
            excesses = np.maximum(excesses, 1 + misses)
        costs = np.where(excesses <= 1 + _OVER_BY_ROUNDING, scores.cost, np.inf)
        if self.cost == math.inf and costs.min() == math.inf:
            best = self._nearest_to_limits(excesses)
        else:
            best = self._best_within_limits(costs, scores.age, schedules.shape[1])
        if best is not None:
            self.lengths = schedules[best]
            self.cost = float(costs[best])
            self.excess = float(excesses[best])
            self.age = float(scores.age[best])
            self.figures = {name: float(figure[best]) for name, figure in scores.limited.items()}
        return best is not None

    def offer_allowed(self, schedules: Floats) -> bool:
        """`offer`, for those of the schedules that keep the limits on the lengths."""
        limits = self.problem.schedules.grid
        if isinstance(limits, Listed) and schedules.size:
            schedules = np.unique(limits.project(schedules), axis=0)
        allowed = schedules[limits.allows(schedules)]
        batches = np.array_split(allowed, 1 + min(allowed.size // self.batch, len(allowed)))
        return sum(map(self.offer, batches)) > 0

    def _nearest_to_limits(self, excesses: Floats) -> int | None:
        """The row that takes the lead while none meets the requirements, if one does."""
        is_nearer = not self.lengths.size or excesses.min() < self.excess * (1 - TIE)
        return int(excesses.argmin()) if is_nearer else None

    def _best_within_limits(self, costs: Floats, ages: Floats, attempts: int) -> int | None:
        """The row that takes the lead, if one does."""
        self._least_cost = min(self._least_cost, float(costs.min()))
        tied = self._least_cost * (1 + TIE)
        # The leader is out once it no longer ties with the best that has been seen.
        is_out = self.cost > tied
        ties = costs <= tied
        if not ties.any():
            return None
        last_word = costs
        own = self.cost
        if self.minimises_violation:
            self._least_age = min(math.inf if is_out else self._least_age, float(ages[ties].min()))
            ties &= ages <= self._least_age * (1 + TIE)
            is_out |= self.age > self._least_age * (1 + TIE)
            last_word = ages
            own = self.age
        # Of the rows that tie, take the one with the least last word.
        best = int(np.lexsort([last_word, ~ties])[0])
        is_better = (attempts, last_word[best]) < (len(self.lengths), own * (1 - _ROUNDING))
        return best if ties[best] and (is_out or is_better) else None

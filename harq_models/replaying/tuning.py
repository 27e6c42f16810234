"""The search for the best lengths on a trace.

Every candidate meets the same luck in a short run. The finalists then get a longer one.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from harq_models.common import (
    Floats,
    InfeasibleError,
    Ints,
    UndecidedError,
    UnsupportedError,
    floats,
)
from harq_models.model import Problem
from harq_models.model.requirements import LIMITED, constraints_of
from harq_models.solvers import registry
from harq_models.solvers.exact import general
from harq_models.solvers.search import local_search
from harq_models.solvers.search.incumbent import Budget, Incumbent, Scores, work_per_length

from .scoring import Bench

#: The rounds of a candidate's run and of a finalist's, and those of all of each together.
_SHORT, _LONG = 40_000, 500_000
_ALL_SHORT, _ALL_LONG = 24_000_000, 8_000_000
#: A free m goes no further than this, or than the model's optimum.
_MOST_ATTEMPTS = 16
#: With more attempts than this, a round takes longer to play in proportion.
_FEW_ATTEMPTS = 4


class Tuner:
    """`on_progress` is told each share of the search that gets done."""

    def __init__(self, bench: Bench, effort: float, on_progress: Callable[[float], object]) -> None:
        self._problem, self._effort = bench.receiver.problem, effort
        self._bench, self._on_progress = bench, on_progress
        #: The model's optimum.
        self.start = _optimum(self._problem)
        self._judges: list[_Judge] = []

    def search(self) -> None:
        problem, allowed = self._problem, self._problem.schedules.attempts
        short = self._judge(_SHORT, _ALL_SHORT)
        best = short.incumbent()
        best.offer(self.start[None])
        work = self._effort * _ALL_SHORT / _SHORT * work_per_length(problem)
        if allowed[-1] <= _MOST_ATTEMPTS and general.can_list(
            problem, allowed, work * allowed[-1] / 2
        ):
            general.search(best, allowed)
        else:
            attempts = allowed[: max(_MOST_ATTEMPTS, len(self.start)) - allowed.start + 1]
            local_search.improve(best, [self.start], attempts, frugal=True)
        first, *others = short.finalists(_ALL_LONG // _LONG)
        finalists, long = [first, self.start, *others], self._judge(_LONG, _ALL_LONG + _LONG)
        for each in finalists:
            long.scores(each[None])

    def best(self, must_meet: bool = True) -> Floats:
        """So far, by the longest runs that enough schedules have had."""
        judges = self._judges if must_meet else self._judges[:1]
        if not judges or not judges[-1].known:
            return self.start
        best = judges[-1].leader()
        if must_meet and best.cost == math.inf and 0 < best.excess < math.inf:
            limited = judges[-1].scores(best.lengths[None]).limited
            limits = " and ".join(f"{name} = {getattr(self._problem, name):g}" for name in limited)
            figures = " and ".join(f"{figure[0]:.3g}" for figure in limited.values())
            raise UndecidedError(
                f"undecided: the search found no schedule that meets {limits} on this trace. The "
                f"nearest is {' '.join(f'{n:g}' for n in best.lengths)}, with {figures}; relax a "
                "limit, or allow a longer max_length"
            )
        return best.lengths

    def _judge(self, rounds: int, in_all: float) -> "_Judge":
        whole = self._effort * (_ALL_SHORT + _ALL_LONG + _LONG)
        judge = _Judge(
            self._bench, rounds, self._effort * in_all, lambda n: self._on_progress(n / whole)
        )
        self._judges.append(judge)
        return judge


class _Judge:
    """Scores schedules by runs of one length, each once, until so many rounds have been played."""

    def __init__(
        self, bench: Bench, rounds: int, in_all: float, on_rounds: Callable[[float], object]
    ) -> None:
        def played(count: int) -> None:
            self._left -= count * self._slowness
            on_rounds(count * self._slowness)

        self._bench = dataclasses.replace(bench, rounds=rounds, on_rounds=played)
        self._problem, self._left, self._budget = bench.receiver.problem, in_all, Budget(math.inf)
        self._limits = constraints_of(self._problem)
        #: What a round of the schedule in hand counts for.
        self._slowness = 1.0
        #: For each schedule: its cost, its average age, and the figures that are limited.
        self.known: dict[tuple[float, ...], Floats] = {}

    def incumbent(self) -> Incumbent:
        return Incumbent(self._problem, self._budget, self.scores, self._limits)

    def scores(self, schedules: Floats, attempts: Ints | None = None) -> Scores:
        rows = [self._row(tuple(each)) for each in schedules.tolist()]
        cost, age, *limited = np.transpose(rows)
        return Scores(cost, dict(zip(self._limits, limited, strict=True)), age)

    def leader(self) -> Incumbent:
        best = self.incumbent()
        for lengths in list(self.known):
            best.offer(floats([lengths]))
        return best

    def finalists(self, count: int) -> list[Floats]:
        """The best, and those that buy a wider margin on the requirements most cheaply."""
        schedules, (cost, age, *limited) = list(self.known), np.transpose(list(self.known.values()))
        ratios = [
            1 + limit.miss(figure)
            for figure, limit in zip(limited, self._limits.values(), strict=True)
        ]
        excess = np.max(ratios, axis=0) if ratios else np.zeros(len(age))
        order = np.lexsort([floats(list(map(len, schedules))), age, cost, np.maximum(excess, 1)])
        safer = order[1:][excess[order][1:] < np.minimum.accumulate(excess[order])[:-1]]
        spread = safer[np.linspace(0, len(safer) - 1, min(len(safer), count // 2)).astype(int)]
        chosen = list(dict.fromkeys([int(order[0]), *spread.tolist(), *order.tolist()]))[:count]
        return [floats(schedules[i]) for i in chosen]

    def _row(self, lengths: tuple[float, ...]) -> Floats:
        if lengths in self.known:
            return self.known[lengths]
        row = np.full(2 + len(self._limits), np.inf)
        if self._left <= 0:
            self._budget.work_left = 0
            return row
        self._slowness = max(len(lengths) / _FEW_ATTEMPTS, 1)
        totals = self._bench.run(floats(lengths)).totals
        if totals.delivered:
            names = "value", "age", *(LIMITED[name] for name in self._limits)
            row = floats([above / below for above, below in map(totals.total, names)])
            row[0] = self._problem.goal.value_of(row[0])
        self.known[lengths] = row
        return row


def _optimum(problem: Problem) -> Floats:
    """The model's. If it has none, a trace may still meet the requirements, so they are dropped."""
    try:
        best = registry.run(problem, "exact")
    except (InfeasibleError, UnsupportedError):
        dropped: dict[str, Any] = dict.fromkeys(LIMITED) | {"objective": "age"}
        best = registry.run(dataclasses.replace(problem, **dropped), "exact")
    return floats(best.lengths)

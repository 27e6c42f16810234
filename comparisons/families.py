"""Families of schedules that have a few parameters, and the search for the best of one."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from harq_models.common import Ints
from harq_models.model.evaluation import Evaluation, score
from harq_models.model.problem import Problem
from harq_models.model.requirements import LIMITED, requirements_of
from harq_models.model.rounds import Rounds
from harq_models.solvers.search.incumbent import nack_of_distinct, work_per_length

_CHUNK = 1 << 16  # lengths scored at a time

#: From a column of values for each parameter to schedules, counted in steps of the grid: their
#: lengths, padded with the last one, and their numbers of attempts, with 0 for one not allowed.
Family: TypeAlias = Callable[..., tuple[Ints, Ints]]


class _Rank(NamedTuple):
    """What decides between schedules, in order. The first leads a coarse search to the limit."""

    #: By how much a figure is over its limit, relatively.
    excess: float
    cost: float
    #: The average age, which settles a tie in the objective `violation`.
    age: float


_WORST = _Rank(math.inf, math.inf, math.inf)


class Families:
    """The families of one problem. One round of a search scores about `budget` lengths."""

    def __init__(self, problem: Problem, budget: int) -> None:
        slower = work_per_length(problem) if problem.coherence_time else 1
        self.problem, step = problem, problem.step
        self.budget, self._chunk = int(budget / slower), 1 + int(_CHUNK / slower)
        self.longest = problem.schedules.longest // step
        self.firsts = range(int(problem.schedules.grid.first[0]) // step, self.longest + 1)
        self.lasts = range(int(problem.schedules.grid.last[0]) // step, self.longest + 1)

    def one_attempt(self, length: Ints) -> tuple[Ints, Ints]:
        return length, np.ones(len(length), dtype=int)

    def every_length(self, first: Ints) -> tuple[Ints, Ints]:
        return self.progression(first, 1 + 0 * first, self.longest - first + 1)

    def multiples(self, size: Ints, count: Ints) -> tuple[Ints, Ints]:
        return self.progression(size, size, count)

    def equal_parts(self, count: Ints) -> tuple[Ints, Ints]:
        share = np.minimum(np.arange(1, count.max() + 1) / count, 1)
        return np.round(share * self.longest).astype(int), count[:, 0]

    def progression(self, first: Ints, increment: Ints, count: Ints) -> tuple[Ints, Ints]:
        """Equal increments, of which the last may be cut at the longest length."""
        before = np.minimum(np.arange(count.max()), count - 1)
        lengths = np.minimum(first + before * increment, self.longest)
        fits = (first + (count - 2) * increment < self.longest)[:, 0] & (
            lengths[:, -1] >= self.lasts[0]
        )
        return lengths, count[:, 0] * fits

    def to_the_end(self, counts: range, first: Ints, increment: Ints) -> tuple[Ints, Ints]:
        """Equal increments up to the longest length, where the last allowed attempt goes anyway."""
        count = np.minimum(1 - (first - self.longest) // increment, counts[-1])
        before = np.arange(count.max())
        lengths = np.where(before >= count - 1, self.longest, first + before * increment)
        return lengths, (count * (count >= counts[0]))[:, 0]

    def spread_evenly(self, most: int, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """As many attempts as fit, up to `most`, within all of the problem's limits."""
        allowed, step = self.problem.schedules, self.problem.step
        least, greatest = (int(limit) // step for limit in allowed.grid.increment)
        span = np.maximum(last - first, 0)
        gaps = np.minimum(span // least, most - 1)
        lengths = first + span * np.minimum(np.arange(most), gaps) // np.maximum(gaps, 1)
        fits = (first <= last) & (span <= gaps * greatest) & (gaps >= allowed.attempts[0] - 1)
        return lengths, ((gaps + 1) * (fits & (first * step <= allowed.grid.first[1])))[:, 0]

    def best(self, family: Family, size: int, *ranges: range) -> Evaluation | None:
        """Search from coarse to fine, for a family whose schedules have up to `size` attempts."""
        if size > self.budget:
            return None
        boxes, best, least = list(ranges), np.empty(0, dtype=int), _WORST
        while True:
            axes = _axes(boxes, self.budget // size)
            points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
            chunks = np.array_split(points, min(len(points), 1 + len(points) * size // self._chunk))
            for chunk in chunks:
                if (found := self._best_of(family, chunk, least)) is not None:
                    best, least = found
            if not best.size or len(points) == math.prod(map(len, boxes)):
                break
            for i, axis in enumerate(axes):
                at = int(np.searchsorted(axis, best[i]))
                boxes[i] = range(axis[max(at - 2, 0)], axis[min(at + 2, len(axis) - 1)] + 1)
        if not best.size or least.excess > 0:
            return None
        lengths, attempts = family(*best[:, None, None])
        return score(self.problem, lengths[0, : attempts[0]] * float(self.problem.step))

    def _best_of(self, family: Family, points: Ints, rival: _Rank) -> tuple[Ints, _Rank] | None:
        """The best of these points and its rank, if it beats `rival`."""
        problem = self.problem
        steps, attempts = family(*points.T[..., None])
        allowed = (attempts > 0) & (steps[:, 0] * problem.step >= problem.curve.domain[0])
        if not allowed.any():
            return None
        points, attempts = points[allowed], attempts[allowed]
        lengths = steps[allowed, : attempts.max()] * float(problem.step)
        rounds = Rounds(problem, lengths, attempts, nack_of_distinct(problem.curve, lengths))
        cost = rounds.cost
        excess, age = np.zeros_like(cost), np.zeros_like(cost)
        if problem.goal.uses_tail:
            age = rounds.age
        if rival.excess == 0 and cost.min() > rival.cost:
            return None  # The requirements need not be scored.
        for name, limit in requirements_of(problem).items():
            excess = np.maximum(excess, getattr(rounds, LIMITED[name]) / limit - 1)
        at = np.lexsort([age, cost, excess])[0] if excess.any() or age.any() else cost.argmin()
        rank = _Rank(excess[at], cost[at], age[at])
        return (points[at], rank) if rank < rival and cost[at] < math.inf else None


def _axes(boxes: list[range], points: int) -> list[Ints]:
    """A grid of about `points` points. A short range is taken whole, which leaves others more."""
    axes = {}
    for left, i in enumerate(sorted(range(len(boxes)), key=lambda i: len(boxes[i]))):
        box, count = boxes[i], max(int(points ** (1 / (len(boxes) - left))), 16)
        if len(box) <= count:
            axes[i] = np.arange(box.start, box.stop)
        else:
            axes[i] = np.unique(np.geomspace(box[0], box[-1], count).round().astype(int))
        points //= len(axes[i])
    return [axes[i] for i in range(len(boxes))]

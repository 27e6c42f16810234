"""Patterns of schedules with a few parameters, such as equal increments, and the best of each."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from harq_models.common import Floats, Ints, floats
from harq_models.model import Evaluation, Problem, score
from harq_models.solvers.search.incumbent import Incumbent, Scores, scores_of, work_per_length

_CHUNK = 1 << 16  # lengths scored at a time


class Padded(NamedTuple):
    """Many schedules, one to a row."""

    #: Their lengths in steps of the grid, padded with the last one.
    steps: Ints
    #: A column of their numbers of attempts, with 0 for a schedule that is not allowed.
    attempts: Ints


#: From a column of values for each parameter to schedules.
Pattern: TypeAlias = Callable[..., Padded]


class Parametric:
    """The patterns of one problem. One round of a search scores about `budget` lengths."""

    def __init__(self, problem: Problem, budget: int) -> None:
        slower = work_per_length(problem) if problem.coherence_time or problem.has_functions else 1
        self.problem = problem
        step = problem.step
        self.budget = int(budget / slower)
        self._chunk = 1 + int(_CHUNK / slower)
        self.longest = problem.schedules.longest // step
        self.firsts = range(int(problem.schedules.grid.first[0]) // step, self.longest + 1)
        self.lasts = range(int(problem.schedules.grid.last[0]) // step, self.longest + 1)

    def one_attempt(self, length: Ints) -> Padded:
        return Padded(length, np.ones_like(length))

    def every_length(self, first: Ints) -> Padded:
        return self.progression(first, 1, self.longest - first + 1)

    def multiples(self, size: Ints, count: Ints) -> Padded:
        return self.progression(size, size, count)

    def equal_parts(self, count: Ints) -> Padded:
        share = np.minimum(np.arange(1, count.max() + 1) / count, 1)
        return Padded(np.round(share * self.longest).astype(int), count)

    def progression(self, first: Ints, increment: Ints | int, count: Ints) -> Padded:
        """Equal increments, of which the last may be cut at the longest length."""
        before = np.minimum(np.arange(count.max()), count - 1)
        lengths = np.minimum(first + before * increment, self.longest)
        fits = (first + (count - 2) * increment < self.longest) & (lengths[:, -1:] >= self.lasts[0])
        return Padded(lengths, count * fits)

    def to_the_end(self, counts: range, first: Ints, increment: Ints) -> Padded:
        """Equal increments up to the longest length, where the last allowed attempt goes anyway."""
        count = np.minimum(1 - (first - self.longest) // increment, counts[-1])
        before = np.arange(count.max())
        lengths = np.where(before >= count - 1, self.longest, first + before * increment)
        return Padded(lengths, count * (count >= counts[0]))

    def spread_evenly(self, most: int, first: Ints, last: Ints) -> Padded:
        """As many attempts as fit, up to `most`, within all of the problem's limits."""
        allowed = self.problem.schedules
        step = self.problem.step
        least, greatest = (int(limit) // step for limit in allowed.grid.increment)
        span = np.maximum(last - first, 0)
        gaps = np.minimum(span // least, most - 1)
        lengths = first + span * np.minimum(np.arange(most), gaps) // np.maximum(gaps, 1)
        fits = (first <= last) & (span <= gaps * greatest) & (gaps >= allowed.attempts[0] - 1)
        fits &= first * step <= allowed.grid.first[1]
        return Padded(lengths, (gaps + 1) * fits)

    def best(self, pattern: Pattern, size: int, *ranges: range) -> Evaluation | None:
        """Search from coarse to fine, for a pattern whose schedules have up to `size` attempts."""
        if size > self.budget:
            return None
        # It is offered parameters in place of lengths, so a tie does not go to fewer attempts.
        incumbent = Incumbent(self.problem, scorer=partial(self._scores, pattern))
        boxes = list(ranges)
        while True:
            axes = _axes(boxes, self.budget // size)
            points = floats(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1).T
            chunks = np.array_split(points, min(len(points), 1 + len(points) * size // self._chunk))
            for chunk in chunks:
                steps, attempts = _at(pattern, chunk)
                is_on_curve = steps[:, 0] * self.problem.step >= self.problem.curve.domain[0]
                incumbent.offer(chunk[is_on_curve & (attempts[:, 0] > 0)])
            best = incumbent.lengths
            if not best.size or len(points) == math.prod(map(len, boxes)):
                break
            for i, axis in enumerate(axes):
                at = int(np.searchsorted(axis, best[i]))
                boxes[i] = range(axis[max(at - 2, 0)], axis[min(at + 2, len(axis) - 1)] + 1)
        if incumbent.cost == math.inf:
            return None
        steps, attempts = _at(pattern, best[None])
        return score(self.problem, steps[0, : attempts.max()] * float(self.problem.step))

    def _scores(self, pattern: Pattern, points: Floats) -> Scores:
        steps, attempts = _at(pattern, points)
        lengths = steps[:, : attempts.max()] * float(self.problem.step)
        return scores_of(self.problem, lengths, attempts[:, 0])


def _at(pattern: Pattern, points: Floats) -> Padded:
    """The schedule for each row of parameters."""
    return pattern(*points.astype(int).T[..., None])


def _axes(boxes: list[range], points: int) -> list[Ints]:
    """A grid of about `points` points. A short range is taken whole, which leaves others more."""
    axes = {}
    for left, i in enumerate(sorted(range(len(boxes)), key=lambda i: len(boxes[i]))):
        box = boxes[i]
        count = max(int(points ** (1 / (len(boxes) - left))), 16)
        if len(box) <= count:
            axes[i] = np.arange(box.start, box.stop)
        else:
            axes[i] = np.unique(np.geomspace(box[0], box[-1], count).round().astype(int))
        points //= len(axes[i])
    return [axes[i] for i in range(len(boxes))]

"""Branch and bound over boxes of lengths, for one number of attempts at a time."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, Mask
from harq_models.model import BASIC_FIELDS, MEAN_OBJECTIVES, Abilities
from harq_models.solvers.exact import forms, violation_floor
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.exact.results import GAP, Frontier, Progress, Result
from harq_models.solvers.search.attempts import TIE
from harq_models.solvers.search.incumbent import Incumbent
from harq_models.solvers.search.local_search import descend, insertions, relocations

from . import bounds
from .bounds import Extremes

#: With `wait` the threshold would be the one of least average age, which the bounds do not follow.
ABILITIES = Abilities(
    objectives=(*MEAN_OBJECTIVES, "violation"),
    fields=(*BASIC_FIELDS, "max_duty_cycle", "max_violation"),
)

#: Boxes of more attempts than this are too many to search, unless the problem asks for no fewer.
_MOST_SEARCHED = 32
#: At these numbers of attempts, the search tries to rule out all larger ones at once.
_CHECKPOINTS = (6, 9, 12, 16, 24, 32)
#: Each search first gets this share of the work, so that a hard m does not hide an easy one.
_FIRST_SHARE = 0.05
#: Boxes are bounded about this many lengths at a time, which keeps them in the processor's cache.
_BATCH = 8000
#: The work of bounding a box, for each length and each pair of lengths, and of any batch.
_LENGTH_WORK, _PAIR_WORK, _BATCH_WORK = 4, 0.3, 6000
#: The middles of this many of a batch's most promising boxes are scored, to find good schedules.
_PROBES = 32
#: A box is cut where width times a power of the chance to reach the attempt is greatest. The second
#: power is for a violation that is made of rare events, where late attempts count for more.
_REACH_POWERS, _RARE = (0.3, 0.1), 0.01
#: The last attempt's range counts this much more, since its bound has no margin.
_LAST_WEIGHT = 8


def search(grid: Grid, start: Result, work: float, enough: float = 0) -> Result:
    """Improve on `start`, or stop at a cost of `enough`. The bound covers every m."""
    progress = Progress(work, passes=start.passes)
    problem = grid.problem
    attempts = grid.attempts
    best = grid.incumbent(progress)
    allowed = problem.schedules.attempts
    share = _FIRST_SHARE * work
    best.offer(start.lengths[None])
    are_free = not problem.sender.attempts_take_time
    # With free attempts the best schedule has far more of them than boxes can search.
    is_hopeless = are_free and len(allowed) > _MOST_SEARCHED
    searched = attempts[: 0 if is_hopeless else max(_MOST_SEARCHED - attempts.start + 1, 1)]

    def goes_on() -> bool:
        return progress.work_left > 0 and not (enough and best.cost <= enough)

    # `rest` bounds the schedules with more attempts than the searches have.
    searches = []
    rest = 0.0
    for m in searched:
        # The best so far with one more attempt is a good start for the next m.
        if best.lengths.size and len(best.lengths) + 1 in allowed:
            best.offer_allowed(insertions(problem, best.lengths))
        searches.append(BoxSearch(grid, progress, best, m, rest))
        searches[-1].run(share)
        if m == allowed[-1]:
            rest = math.inf
        elif not are_free and m in _CHECKPOINTS:
            beyond = BoxSearch(grid, progress, best, m + 1, rest, allowed[-1])
            beyond.run(share)
            rest = beyond.bound
            if beyond.is_done:
                break
        if not goes_on():
            break
    # With the work that is left, the searches nearest to the best schedule's m go first.
    for each in sorted(searches, key=lambda each: abs(each.attempts - len(best.lengths))):
        while not each.is_done and goes_on():
            each.run(share)
    progress.take(best)
    progress.set_aside(min([rest, *(each.bound for each in searches)]))
    return progress


class Boxes(NamedTuple):
    #: Each row's least and greatest grid indices.
    short: Ints
    long: Ints
    #: A lower bound on the cost in each.
    bound: Floats

    def take(self, rows: Ints | Mask | slice) -> "Boxes":
        return Boxes(self.short[rows], self.long[rows], self.bound[rows])


@dataclass
class BoxSearch:
    """The search with one number of `attempts`. All of them share the `best` schedule."""

    grid: Grid
    progress: Progress
    best: Incumbent
    attempts: int
    #: A bound on the cost that is known beforehand.
    known: float
    #: If it is given, the last attempt stands for all from there up to this many. The search then
    #: finds no schedules, and only bounds them.
    most_attempts: int = 0

    def __post_init__(self) -> None:
        grid = self.grid
        attempts = self.attempts
        if self.most_attempts:
            short = np.arange(attempts) * grid.least_jump
            long = np.full(attempts, len(grid.lengths) - 1)
            long[0] = grid.firsts[-1]
        else:
            ranges = grid.problem.schedules.grid.ranges(attempts)
            short, long = map(grid.lengths.searchsorted, ranges)
        root = Boxes(short[None], long[None], np.full(1, self.known))
        #: Batches of boxes. Among equal bounds, going deep first finds schedules sooner.
        self._frontier = Frontier(root, self.known, newest_first=True)
        #: Whether a box that may win has only its open last attempt left, which cannot be halved.
        self._is_stuck = False

    @property
    def is_done(self) -> bool:
        return not self._frontier

    @property
    def bound(self) -> float:
        """No schedule of this search costs less."""
        return min(self.best.cost * (1 - GAP), self._frontier.bound)

    def run(self, work: float) -> None:
        """Go on until done, or until about this much work is spent."""
        progress = self.progress
        frontier = self._frontier
        stop = max(progress.work_left - work, 0)
        size = max(_BATCH // self.attempts // 2, 1)
        while frontier and progress.work_left > stop and not self._is_stuck:
            # One box is too little for NumPy, so gather a batch of the most promising.
            batches = []
            count = 0
            while frontier and count < size:
                boxes = frontier.take()
                batches.append(boxes.take(self._may_win(boxes.bound)))
                count += len(batches[-1].bound)
            boxes = self._step(Boxes(*map(np.concatenate, zip(*batches, strict=True))))
            # What is left goes back in small batches of like bounds.
            if (order := boxes.bound.argsort()).size:
                for rows in np.array_split(order, 1 + 2 * len(order) // size):
                    frontier.add(boxes.take(rows), boxes.bound[rows[0]])

    def _step(self, boxes: Boxes) -> Boxes:
        """Halve each box, score the halves that are single schedules, and bound the others."""
        boxes = self._halved(boxes)
        self.progress.passes += 1
        self.progress.work_left -= (
            _BATCH_WORK + (_LENGTH_WORK + _PAIR_WORK * self.attempts) * boxes.short.size
        )
        if self.most_attempts:
            boxes = self._bounded(boxes)
            self._is_stuck = bool((boxes.short == boxes.long)[:, :-1].all(axis=1).any())
            return boxes
        is_single = (boxes.short == boxes.long).all(axis=1)
        singles = boxes.short[is_single]
        boxes = self._bounded(boxes.take(~is_single))
        promising = boxes.take(boxes.bound.argsort()[:_PROBES])
        # Limits on increments are convex, so the middle of a box that is tight keeps them.
        tried = np.vstack([singles, (promising.short + promising.long + 1) // 2])
        if self.best.offer(self.grid.lengths[tried]) and self.best.cost < math.inf:
            descend(self.best, [partial(relocations, self.grid.problem)])
        return boxes

    def _may_win(self, bound: Floats) -> Mask:
        cost = self.best.cost
        if self.best.minimises_violation:
            return bound <= cost * (1 + TIE)  # A tie may still win by its age.
        return bound < cost * (1 - GAP)

    def _bounded(self, boxes: Boxes) -> Boxes:
        """The boxes that may hold a better schedule, with their bounds."""
        best = self.best
        cost = best.cost
        if not len(boxes.bound):
            return boxes
        corners = self._corners(boxes)
        violation = bounds.violation(
            corners, cost if best.minimises_violation else best.most_violation
        )
        if self.most_attempts:  # The slowest such round is so long that it thins that bound out.
            any_length = violation_floor.no_quicker_than(self.grid.problem, corners.quick)
            violation = np.maximum(violation, any_length)
        may_meet_limit = violation <= best.most_violation
        if not best.minimises_violation:
            form = forms.FORMS[self.grid.problem.goal.name]
            bound = np.maximum(bounds.smooth_cost(corners, form), boxes.bound)
            return boxes._replace(bound=bound).take(may_meet_limit & self._may_win(bound))
        boxes = boxes._replace(bound=np.maximum(violation, boxes.bound))
        is_open = may_meet_limit & self._may_win(boxes.bound)
        # A box that can at best tie in violation must also hold a lower age, which breaks ties.
        if (ties := is_open & (boxes.bound >= cost * (1 - GAP))).any():
            ages = bounds.smooth_cost(self._corners(boxes.take(ties)), forms.age)
            is_open[ties] = ages < best.age * (1 - GAP)
        return boxes.take(is_open)

    def _corners(self, boxes: Boxes) -> Extremes:
        return Extremes(self.grid, boxes.short, boxes.long, self.most_attempts)

    def _halved(self, boxes: Boxes) -> Boxes:
        """Both halves of each box, made as tight as the limits on increments allow."""
        grid = self.grid
        short = boxes.short
        long = boxes.long
        weight = np.ones(short.shape)
        is_rare = self.best.minimises_violation and self.best.cost < _RARE
        weight[:, 1:] = grid.nack[short[:, :-1]] ** _REACH_POWERS[is_rare] + 1e-30
        weight[:, -1] *= 0 if self.most_attempts else _LAST_WEIGHT
        # In each box, cut the attempt whose weighted range is widest.
        at = np.arange(len(short)), (weight * (long - short)).argmax(axis=1)
        early_long, late_short = long.copy(), short.copy()
        early_long[at] = (short[at] + long[at]) // 2
        late_short[at] = early_long[at] + 1
        short = np.vstack([short, late_short])
        long = np.vstack([early_long, long])
        # With the least or the greatest jumps taken off, a limit on increments is one of order.
        least, most = np.outer([grid.least_jump, grid.most_jump], np.arange(short.shape[1]))
        short = np.maximum.accumulate(short - least, axis=1) + least
        long = np.minimum.accumulate((long - least)[:, ::-1], axis=1)[:, ::-1] + least
        if grid.problem.max_increment and not self.most_attempts:
            long = np.minimum.accumulate(long - most, axis=1) + most
            short = np.maximum.accumulate((short - most)[:, ::-1], axis=1)[:, ::-1] + most
        has_schedules = np.flatnonzero((short <= long).all(axis=1))
        return Boxes(short, long, np.tile(boxes.bound, 2)).take(has_schedules)

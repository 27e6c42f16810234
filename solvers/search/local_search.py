"""The one local search on the grid.

It asks only the evaluator and `problem.schedules`, so it serves any problem. A *move* turns a
schedule into its neighbours, and `descend` takes the best neighbour for as long as that gains.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from harq_models.common import Floats, Ints
from harq_models.model import Listed, Problem

from .incumbent import Incumbent

#: From a schedule to its neighbours, one in each row. Some may break the problem's limits.
Move: TypeAlias = Callable[[Floats], Floats]

#: Runs of attempts up to this long are moved together, and so is any that reaches an end.
_LONGEST_RUN = 8
#: With at most this many attempts, every combination of up, down and no move is a neighbour.
_FEW = 4
#: An attempt is tried at about this many new places, or at the second in a frugal search.
_PLACES, _FEW_PLACES = 64, 12
#: Each stride is this many times the next.
_STRIDE_RATIO = 3


def descend(best: Incumbent, moves: Sequence[Move], most_steps: float = math.inf) -> None:
    """Make each move for as long as it gains, until none does."""
    failures = 0
    for move in itertools.cycle(moves):
        if failures == len(moves) or not best.lengths.size:
            return
        failures += 1
        while (
            best.budget.work_left > 0 and most_steps > 0 and best.offer_allowed(move(best.lengths))
        ):
            failures = 1
            most_steps -= 1


def improve(
    best: Incumbent, starts: Iterable[Floats], attempts: range, frugal: bool = False
) -> None:
    """Descend from each start. Then add or drop an attempt, and descend again, while that gains.

    A `frugal` search is for scores that are slow to get. Each move then has few neighbours.
    """
    problem = best.problem
    places = _FEW_PLACES if frugal else _PLACES
    span = (problem.schedules.longest - problem.schedules.shortest) / problem.step
    powers = range(int(math.log(max(span / 2, 1), _STRIDE_RATIO)), -1, -1)
    strides = [problem.step * _STRIDE_RATIO**power for power in powers]
    moves: list[Move] = [partial(lone_shifts if frugal else shifts, each) for each in strides]
    if not frugal:
        moves.append(partial(relocations, problem))

    def gains_from(schedules: Floats) -> bool:
        trial = best.fresh()
        trial.offer_allowed(schedules)
        descend(trial, moves)
        return best.offer(trial.lengths[None])

    for start in starts:
        gains_from(start[None])
    insert = partial(insertions, problem, places=places)
    delete = partial(deletions, problem)
    # A dropped attempt may make room for a better one, so adding is tried again.
    for more, move in (1, insert), (-1, delete), (1, insert):
        while best.lengths.size and len(best.lengths) + more in attempts:
            if best.budget.work_left <= 0 or not gains_from(move(best.lengths)):
                break


def shifts(stride: float, lengths: Floats) -> Floats:
    """Some of the lengths, each moved up or down by the stride."""
    return lengths + stride * _directions(len(lengths))


def lone_shifts(stride: float, lengths: Floats) -> Floats:
    """One length, or all of them, moved up or down by the stride."""
    directions = np.unique(np.vstack([np.eye(len(lengths)), np.ones(len(lengths))]), axis=0)
    return lengths + stride * np.vstack([directions, -directions])


def relocations(problem: Problem, lengths: Floats) -> Floats:
    """One attempt, taken out and put in anywhere."""
    return np.vstack(
        [_placed(problem, _PLACES, np.delete(lengths, f), near) for f, near in enumerate(lengths)]
    )


def insertions(problem: Problem, lengths: Floats, places: int = _PLACES) -> Floats:
    """One more attempt: anywhere, or halfway between two others."""
    halfway = (lengths[1:] + lengths[:-1]) // (2 * problem.step) * problem.step
    schedules = _placed(problem, places, lengths, lengths[-1], *halfway)
    is_allowed = problem.schedules.grid.allows(schedules)
    return schedules if is_allowed.any() else _within_limits(problem, schedules)


def deletions(problem: Problem, lengths: Floats) -> Floats:
    """One attempt fewer."""
    return _within_limits(problem, np.array([np.delete(lengths, f) for f in range(len(lengths))]))


def _within_limits(problem: Problem, schedules: Floats) -> Floats:
    limits = problem.schedules.grid
    if isinstance(limits, Listed):
        return schedules  # They are projected when they are offered.
    for row in np.flatnonzero(~limits.allows(schedules)):
        schedules[row] = limits.project(schedules[row])
    return schedules


def _placed(problem: Problem, count: int, others: Floats, near: float, *also: float) -> Floats:
    """The schedules of these attempts and one more, which is anywhere but most often `near`.

    It is `also` tried at any places that are given.
    """
    step = problem.step
    limits = problem.schedules.grid
    low, high = limits.first[0], limits.last[1]
    away = np.geomspace(step, high - low + step, count // 4)
    places = np.r_[near - away, near + away, np.linspace(low, high, count // 2)]
    places = np.union1d(places.clip(low, high) // step * step, also)
    return np.sort(np.column_stack([np.tile(others, (len(places), 1)), places]))


@cache
def _directions(attempts: int) -> Ints:
    """Rows of -1, 0 and 1.

    A length interacts mostly with its neighbours. So runs of attempts, and neighbours that move
    apart or together, stand for all the combinations.
    """
    if attempts <= _FEW:
        return np.array([row for row in itertools.product((-1, 0, 1), repeat=attempts) if any(row)])
    start, stop = np.triu_indices(attempts + 1, 1)
    kept = (stop - start <= _LONGEST_RUN) | (start <= 1) | (stop >= attempts - 1)
    f = np.arange(attempts)
    runs = ((start[kept, None] <= f) & (f < stop[kept, None])).astype(int)
    apart = np.diff(np.eye(attempts, dtype=int), axis=0)
    return np.vstack([runs, -runs, apart, -apart])

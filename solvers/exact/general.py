"""The search for any problem. It asks only `problem.schedules` and the evaluator.

Where the schedules are few enough for the work that it is given, it scores them all, which is a
proof. Otherwise it is a local search, which proves nothing.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, floats
from harq_models.model import Listed, Problem, Rounds, starting_schedules
from harq_models.model.functions import name_of, refuse_where
from harq_models.model.requirements import to_be_checked
from harq_models.solvers.search import local_search, rounding
from harq_models.solvers.search.incumbent import Budget, Incumbent, work_per_length

from .grid import Grid, all_lengths, joined_ranges
from .results import SIDE_SHARE, Result

#: The coarse grid has up to this many lengths, and its schedules get this share of the work.
_MOST_COARSE, _COARSE_SHARE = 96, 0.03
#: `mean_penalty` is good to a tenth of the first, relatively. A difference may leave the second.
_BATCH_ERROR, _NEARLY_ZERO = 1e-6, 1e-12


def search(best: Incumbent, attempts: range, starts: Iterable[Floats] = ()) -> bool:
    """Offer schedules within the incumbent's budget. Returns whether that was every allowed one.

    `starts` are used only if not, so they may be costly to make.
    """
    problem = best.problem
    is_whole = attempts == problem.schedules.attempts
    if is_whole and (attempts[-1] == 1 or can_list(problem, attempts, best.budget.work_left)):
        for m in attempts:
            _score_all(best, m)
        return True
    given = [problem.schedules.grid.project(each) for each in starts if len(each) in attempts]
    local_search.improve(best, given, attempts)
    local_search.improve(best, _own_starts(best, attempts), attempts)
    return False


def finish(grid: Grid, result: Result, work_limit: float) -> None:
    """Go on from another search's answer, if that has no proof."""
    if result.is_proven:
        return
    best = grid.incumbent(Budget(work_limit * SIDE_SHARE))
    is_listed = search(best, grid.attempts, [result.lengths])
    if best.cost < result.cost or (is_listed and best.cost < math.inf):
        result.take(best)
    if is_listed:
        result.bound = best.cost
        result.beyond = math.inf


def _own_starts(best: Incumbent, attempts: range) -> Iterator[Floats]:
    """For each m that it can afford, the best on a coarse grid. Then quantiles of the curve."""
    problem = best.problem
    work = _COARSE_SHARE * max(best.budget.work_left, 0)
    count = _MOST_COARSE
    found = []
    for m in attempts:
        trial = best.fresh()
        only = range(m, m + 1)
        if isinstance(problem.schedules.grid, Listed):
            _score_sample(trial, m, work)
        else:
            while count > 2 * m and not can_list(
                problem, only, work, coarse_lengths(problem, count)
            ):
                count = count * 3 // 4
            if count <= 2 * m:
                break
            _score_all(trial, m, coarse_lengths(problem, count))
        found.append(trial)
        # Stop once two further attempts in a row have gained nothing.
        if len(found) > 2 and _rank(found[-1]) >= _rank(found[-2]) >= _rank(found[-3]):
            break
    yield from (each.lengths for each in sorted(found, key=_rank) if each.lengths.size)
    if problem.repeats:  # A small sample may hold only copies that are too short to deliver.
        yield problem.schedules.grid.project(np.full(attempts[0], problem.schedules.grid.last[1]))
        return
    for start in starting_schedules(problem, len(best.lengths) or attempts[0]):
        yield rounding.nearest(problem, start)


def _score_sample(best: Incumbent, attempts: int, work: float) -> None:
    """All of the schedules, if that work allows, or else those nearest to some seeded draws."""
    problem = best.problem
    limits = problem.schedules.grid
    if can_list(problem, range(attempts, attempts + 1), work):
        _score_all(best, attempts)
        return
    count = min(int(work / work_per_length(problem)), best.batch) // attempts + 1
    # The lengths are drawn evenly on a logarithmic scale.
    shares = np.random.default_rng(attempts).random((count, attempts))
    best.offer_allowed(limits.first[0] * (limits.last[1] / limits.first[0]) ** np.sort(shares))


def _rank(trial: Incumbent) -> tuple[float, float]:
    return trial.cost, trial.excess


def coarse_lengths(problem: Problem, count: int) -> Floats:
    """About so many of the grid's lengths: on the curve's slope, along its tail, and evenly."""
    limits = problem.schedules.grid
    step = problem.step
    low, high = limits.first[0], limits.last[1]
    lengths = np.r_[np.linspace(low, high, count // 3), limits.last[0]]
    if low < high:
        top, bottom = problem.curve.nack([low, high])
        shares = np.r_[np.linspace(1, 0, count // 3), np.geomspace(0.1, 1e-7, count // 3)]
        on_slope = problem.curve.inverse_between(low, high)(bottom + (top - bottom) * shares)
        lengths = np.r_[lengths, on_slope]
    return np.unique((lengths / step).round() * step)


class Successors(NamedTuple):
    """For each of some lengths, the range of their positions at which the next attempt may lie."""

    start: Ints
    stop: Ints


def _successors(problem: Problem, lengths: Floats) -> Successors:
    least, most = problem.schedules.grid.increment
    start = lengths.searchsorted(lengths + least)
    return Successors(start, np.maximum(lengths.searchsorted(lengths + most, "right"), start))


def can_list(problem: Problem, attempts: range, work: float, lengths: Floats | None = None) -> bool:
    """Whether that work can score every schedule, or every one among some of the grid's lengths."""
    limits = problem.schedules.grid
    room = work / work_per_length(problem)
    if isinstance(limits, Listed):
        return all(total <= room for total in accumulate(m * limits.count(m) for m in attempts))
    lengths = all_lengths(problem) if lengths is None else lengths
    following = _successors(problem, lengths)
    # The number of ways from each length to an end, in m attempts.
    ways = (lengths >= limits.last[0]).astype(float)
    for m in range(1, attempts.stop):
        if m in attempts:
            room -= m * ways[lengths <= limits.first[1]].sum()
        if room < 0:
            return False
        # Any count beyond the work serves as well as another, and these cannot overflow.
        before = np.r_[0, np.minimum(ways, work + 1).cumsum()]
        ways = before[following.stop] - before[following.start]
    return True


def _score_all(best: Incumbent, attempts: int, lengths: Floats | None = None) -> None:
    """Offer every schedule of so many attempts, or every one among some of the grid's lengths."""
    limits = best.problem.schedules.grid
    if isinstance(limits, Listed):
        for schedules in limits.listed(attempts, 1 + best.batch // attempts):
            best.offer(schedules)
        return
    lengths = all_lengths(best.problem) if lengths is None else lengths
    low, high = limits.ranges(attempts)
    least, most = lengths.searchsorted(low), lengths.searchsorted(high, "right")
    following = _successors(best.problem, lengths)
    # Batches of schedules' first attempts grow by one attempt at a time. A batch that would
    # outgrow the processor's cache is halved first.
    unfinished = [np.arange(least[0], most[0])[:, None]]
    while unfinished:
        heads = unfinished.pop()
        count, f = heads.shape
        if f < attempts:
            starts = np.maximum(following.start[heads[:, -1]], least[f])
            stops = np.minimum(following.stop[heads[:, -1]], most[f])
            choices = np.maximum(stops - starts, 0)
        grown = choices.sum() if f < attempts else count
        if count > 1 and grown * attempts > best.batch:
            unfinished += np.array_split(heads, 2)[::-1]
        elif f == attempts:
            best.offer(lengths[heads])
        else:
            nexts = joined_ranges(starts, choices)
            unfinished.append(np.column_stack([heads.repeat(choices, axis=0), nexts]))


def check_batches(problem: Problem) -> None:
    """Refuse a user's function that mixes the schedules which it is given at once.

    Its values would depend on their company, and so would any proof.
    """

    def figures(lengths: Floats) -> dict[str, Floats]:
        rounds = Rounds.unchecked(problem, lengths, threshold=0.0)
        timing = {f"the protocol {name_of(problem.protocol)}": rounds.age + rounds.moments.sent}
        limited = {each.statement: each.values(rounds) for each in to_be_checked(problem).values()}
        return timing | {f"the {problem.goal.label}": rounds.cost} | limited

    allowed = problem.schedules
    attempts = allowed.attempts[0]
    # The batch is never square, which would hide a mix-up of its axes.
    lasts = np.geomspace(allowed.longest, allowed.shortest, 5 + attempts % 2)
    spaced = np.outer(lasts, np.linspace(1, 0.5, attempts)[::-1])
    batch = floats([rounding.nearest(problem, each) for each in spaced])
    alone = list(map(figures, batch))
    for subject, together in figures(batch).items():
        apart = [each[subject] for each in alone]
        refuse_where(
            ~np.isclose(together, apart, rtol=_BATCH_ERROR, atol=_NEARLY_ZERO, equal_nan=True),
            batch,
            f"{subject} gave one value alone, and another among other schedules,",
            "it is given many at once, so use only the last axis, as in lengths.shape[-1] and "
            "cumsum(axis=-1)",
        )

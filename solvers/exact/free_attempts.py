"""What follows if attempts are free: a bound for any m, and a search that tries every length.

No round is quicker than one that tries every length with a single delay, which gives the `floor`.

Where attempts really are free and unlimited, a further one makes some rounds deliver sooner and,
under `continuous`, end sooner. That lowers every cost, except that a shorter round raises
E[R^2] / 2 E[R] where rounds are very uneven. So only the last length is left to choose, and in
that one case the first two. All of this is for the problems that `forms` declares.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, Mask, floats
from harq_models.model import Problem
from harq_models.solvers.search.attempts import TIE

from . import forms
from .grid import Grid, last_useful_length
from .results import MAIN_SHARE, Progress, Result

#: Beyond this many free attempts, trying every length is far quicker than a branch and bound. Below
#: it, that is better at finding the fewest attempts that tie.
_MANY_ATTEMPTS = 64
#: Schedules are scored about this many lengths at a time.
_BATCH = 100_000
#: The work of scoring a length, and of finding the best start whatever its size.
_LENGTH_WORK, _CALL_WORK = 0.6, 4000


def floor(grid: Grid) -> Floats:
    """A lower bound on the cost for each last length, however many attempts are made."""
    problem = grid.problem
    lengths = grid.lengths
    ends = slice(grid.ends.start, None)
    protocol = problem.sender
    lasts = lengths[ends]
    stopped = grid.stopped()

    def mean_minimum(shifted: Floats, last: Floats) -> Floats:
        """E[min(N + shift, last)], from the table of E[min(N, n)], given E[N] + shift."""
        shift = shifted - stopped[ends]
        return np.minimum(np.interp(last - shift, lengths, stopped) + shift, last)

    # Every time is linear in the length N but for that minimum, so E[N] gives its mean.
    outcome = protocol.decoded(stopped[ends], 1, lasts, mean_minimum)
    means = forms.outcome_values(problem, outcome, 0.0)
    known = grid.failure[ends], grid.success[ends], protocol.delivery_time(lasts, 1), means
    failure, success, times, mean_span = (forms.Span(each, each) for each in known)
    return forms.crude_bound(problem, forms.EndRanges(failure, success, times, mean_span, 0))


def are_unlimited(problem: Problem) -> bool:
    """Whether a round may try every length, and loses no time by that."""
    return _may_try_every_length(problem) and not problem.sender.attempt_delay


def _may_try_every_length(problem: Problem) -> bool:
    is_spaced = problem.schedules.grid.increment[0] > problem.step
    return not (is_spaced or problem.attempts or problem.max_attempts)


def search(grid: Grid, work_limit: float) -> Result | None:
    """The best schedule that tries every length, or None where another search would do better."""
    has_many = grid.is_capped or grid.attempts[-1] > _MANY_ATTEMPTS
    if not (has_many and are_unlimited(grid.problem)):
        return None
    progress = Progress(work_limit * MAIN_SHARE)
    useful = grid.lengths.searchsorted(last_useful_length(grid.problem), "right")
    floors = floor(grid)[: max(useful - grid.ends.start, 1)]
    order = floors.argsort(kind="stable")
    ends = order + grid.ends.start
    floors = floors[order]
    # Score the ends from the lowest floor up, until the next floor is too high to win.
    first = _first_worth_trying(grid)
    done = 0
    while done < len(ends) and _may_win(floors[done], progress) and progress.work_left > 0:
        batch = ends[done : done + 1 + _BATCH // (ends[done] + 1)]
        every_length = np.arange(min(first, batch.min()), batch.max() + 1)
        schedules = np.minimum(every_length, batch[:, None])  # Each is padded with its end.
        progress.offer(grid.rounds(schedules))
        progress.work_left -= _LENGTH_WORK * schedules.size
        progress.passes += 1
        done += len(batch)
    progress.set_aside(floors[done:])
    # Where an early delivery may do harm, the start has to be chosen too.
    for i in np.flatnonzero(~_sooner_is_better(grid, ends[:done])):
        if not _may_win(floors[i], progress):
            break
        if grid.problem.max_duty_cycle:
            return None
        has_work = progress.work_left > 0
        progress.set_aside(_start_late(grid, ends[i], progress) if has_work else floors[i])
    return _with_fewest_attempts(grid, progress) if progress.is_proven or grid.is_capped else None


def meet_floor(grid: Grid) -> Result | None:
    """Try every length. That is free too, if a duty cycle would idle for longer than it takes."""
    if not (grid.is_capped and grid.problem.max_duty_cycle and _may_try_every_length(grid.problem)):
        return None
    floors = floor(grid)
    end = grid.ends.start + int(floors.argmin())
    rounds = grid.rounds(np.arange(min(_first_worth_trying(grid), end), end + 1))
    result = Result(lengths=rounds.lengths, cost=float(rounds.cost), bound=float(floors.min()))
    return _with_fewest_attempts(grid, result) if result.is_proven else None


def _first_worth_trying(grid: Grid) -> int:
    """Lengths at which no frame decodes make no difference."""
    return 0 if grid.problem.first_length else max(int((grid.nack == 1).sum()) - 1, 0)


def _may_win(bound: float, progress: Progress) -> bool:
    return bound < progress.cost * (1 - TIE / 100)


def _with_fewest_attempts(grid: Grid, result: Result) -> Result:
    """Without the attempts at the start, before the end and on flat stretches that gain nothing."""

    def ties(indices: Ints) -> bool:
        is_allowed = grid.problem.schedules.grid.allows(grid.lengths[indices])
        return bool(is_allowed and grid.rounds(indices).cost <= result.cost * (1 + TIE))

    def shortened(indices: Ints, without: Callable[[int], slice]) -> Ints:
        """Without the longest run whose loss leaves a tie, which bisection finds."""
        counts = range(1, len(indices) - fixed)
        count = bisect_left(counts, True, key=lambda n: not ties(np.delete(indices, without(n))))
        return np.delete(indices, without(count))

    schedule = grid.lengths.searchsorted(result.lengths)
    fixed = bool(grid.problem.first_length)
    schedule = shortened(schedule, lambda count: slice(fixed, fixed + count))
    schedule = shortened(schedule, lambda count: slice(-1 - count, -1))
    is_useful = np.diff(grid.nack[schedule], prepend=np.inf) < 0
    useful = np.append(schedule[:-1][is_useful[:-1]], schedule[-1])
    result.lengths = grid.lengths[useful if ties(useful) else schedule]
    return result


def _sooner_is_better(grid: Grid, ends: Ints) -> Mask:
    """For each end, whether a round's ending sooner cannot raise the cost.

    It lowers E[D]/s at the rate 1/s, and raises E[R^2] / 2 E[R] at most at the rate (T/2 - t)/E[B],
    for rounds that keep the sender busy from t to T. A sender that waits can undo any harm.
    """
    problem = grid.problem
    if not problem.goal.uses_variance or problem.wait or not problem.sender.hears_success:
        return np.full(len(ends), True)
    if problem.max_duty_cycle and problem.rule.keeps_update:
        return np.full(len(ends), False)
    earliest, latest = (problem.sender.delivery_time(grid.lengths[each], 1) for each in (0, ends))
    harm = latest / 2 - earliest
    return np.asarray(harm <= grid.stopped()[ends] / grid.success[ends])


def _start_late(grid: Grid, end: int, progress: Progress) -> float:
    """Offer the schedule of least age with this end, and return a bound on that age.

    The bound may rest on a mixture of trying some length and not. It then branches on that.
    """
    nodes = np.arange(end + 1)
    if grid.problem.first_length:
        return _least_age(grid, nodes, progress, tried=0).bound
    bound, doubtful = _least_age(grid, nodes, progress)
    if not _may_win(bound, progress):
        return bound
    without = _least_age(grid, np.delete(nodes, doubtful), progress).bound
    return min(without, _least_age(grid, nodes, progress, tried=doubtful).bound)


class Mixture(NamedTuple):
    """The best random choice among schedules. Its age bounds theirs."""

    bound: float
    #: The position of the length that it tries only some of the time.
    doubtful: int


def _least_age(grid: Grid, nodes: Ints, progress: Progress, tried: int | None = None) -> Mixture:
    """For the schedules that take from `nodes`, and have the last of them and the one `tried`.

    At a given E[R], the age is E[g(D)] for a g that falls and then rises. So the best mixture of
    schedules tries every length from some start on, or mixes two neighbouring starts.
    """
    if len(nodes) == 1:
        return Mixture(float(grid.rounds(nodes).cost), 0)
    progress.work_left -= _CALL_WORK + 2 * _LENGTH_WORK * len(nodes)
    problem = grid.problem
    lengths = grid.lengths[nodes]
    s = grid.success[nodes[-1]]
    outcome = problem.sender.decoded(lengths, 1, lengths[-1])
    values = np.array([outcome.delivery_time / s, outcome.duration, outcome.duration**2 / 2])
    decoded = np.append(1 - grid.nack[nodes[:-1]], 1)
    terms = np.diff(decoded, prepend=0) * values
    # For each start, E[D]/s, E[R] and E[R^2]/2. But for a constant, the age is made of those.
    # The start delivers every frame that decodes by then, and each later length its own.
    from_here_on = terms[:, ::-1].cumsum(axis=1)[:, ::-1]
    means = decoded * values + from_here_on - terms
    if tried is not None:  # It delivers its frames ahead of any later start.
        means[:, tried:] += decoded[tried] * (values[:, [tried]] - values[:, tried:])
    ages = means[0] + means[2] / means[1]
    start = int(ages.argmin())
    schedule = nodes[start:] if tried is None else np.union1d(nodes[start:], tried)
    rounds = grid.rounds(schedule)
    if problem.schedules.grid.allows(rounds.lengths):
        progress.offer(rounds)
    mixed = _least_between(means)
    return Mixture(float(rounds.cost + min(mixed.min() - ages[start], 0)), int(mixed.argmin()))


def _least_between(means: Floats) -> Floats:
    """The least of u + w/x on the line from each column (u, x, w) of `means` to the next."""
    u, x, w = means[:, :-1]
    du, dx, dw = np.diff(means)
    # The derivative along the line is du - (w dx - x dw) / x^2, whose numerator is constant.
    flat = np.sqrt(np.maximum(w * dx - x * dw, 0) / np.where(du > 0, du, np.inf))
    share = np.clip((flat - x) / np.where(dx > 0, dx, np.inf), 0, 1)
    return floats(u + share * du + (w + share * dw) / (x + share * dx))

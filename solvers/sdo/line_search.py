"""The line search over the recursion's start: the paper's one-dimensional search of Section III.

The recursion makes every length stationary but N_1, so N_1 is stationary too where the cost has a
minimum over the start. Seeking that minimum, and not a root of N_1's equation, also covers the
cases in which N_1 lies on a limit or the duty cycle just binds.

A schedule's first few attempts may be *pinned* to their lower bounds. The cost can have a minimum
for each number of pinned attempts. `scan` brackets the minima, and `narrow` shrinks the brackets.
"""

from typing import Any, NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, Mask
from harq_models.model import Problem, Rounds
from harq_models.solvers.search.attempts import fewest_of_the_best
from harq_models.solvers.search.sampling import telling_lengths

from .marginals import Figure, Marginals
from .recursion import Recursion, TerminalConditions

#: Costs or starts this close, relatively, differ by little more than rounding error.
ROUNDING = 1e-14
#: The offsets of the neighbours from which the cost's variation around a point is estimated.
_AROUND = np.array([[-1], [1], [-2], [2]])

#: The starts that a scan tries first, on a curve with one slope and on one with several.
_POINTS, _ROUGH_POINTS = 48, 400
#: An interval that may hide a minimum is cut into this many parts, at most this many times.
_PARTS, _CUTS = 8, 10
#: On a curve with several slopes, it may hide one if a length crosses more grid points than this.
_LEAP = 6
#: The recursion steps that one pass may take. That limits the brackets too, but not below this.
_MOST_STEPS, _BRACKETS = 400_000, 600
#: A schedule this much dearer than the incumbent, relatively, will not win with new marginals.
_MARGIN = 0.05

#: Up to this many recursion steps, a pass costs little more than NumPy's overhead. The brackets
#: share them, within these limits on the points in each.
_CHEAP_STEPS, _FEWEST_POINTS, _MOST_POINTS = 3000, 13, 129
#: The next bracket reaches this many points to each side, since new marginals move the minimum.
_REACH = 1.5
#: A bracket that no longer holds its minimum grows by this factor.
_WIDENING = 8


def take(record: Any, entries: Ints) -> Any:
    """Some entries of a record of arrays, or of such records. Entries lie along the last axis."""
    if isinstance(record, np.ndarray):
        return record.take(entries, axis=-1)
    return record._make(take(part, entries) for part in record)


class Incumbent(NamedTuple):
    cost: float
    lengths: Floats
    #: The marginal costs with which the recursion built it.
    marginals: Floats


class Candidates:
    """Builds and scores schedules. All are feasible, so the best for each m is its incumbent."""

    def __init__(self, problem: Problem, cost: Figure) -> None:
        self.problem = problem
        self.cost = cost
        self.recursion = Recursion(problem)
        self.passes = 0
        self.least_cost = np.inf
        self._incumbents: dict[int, Incumbent] = {}

    def evaluate(
        self, ends: TerminalConditions, starts: Floats, marginals: Floats
    ) -> tuple[Floats, Floats]:
        """Schedules and costs. Each of `ends` has a row of starts and a column of marginals."""
        self.passes += 1
        rows = np.arange(len(starts)).repeat(starts.shape[1])
        each = take(ends, rows)
        columns = Marginals._make(marginals.take(rows, 1))
        lengths = self.recursion.schedules(each, starts.ravel(), columns)
        costs = self.cost(Rounds.unchecked(self.problem, lengths, each.attempts).moments)
        for m in set(ends.attempts.tolist()):
            i = np.where(each.attempts == m, costs, np.inf).argmin()
            if m not in self._incumbents or costs[i] <= self._incumbents[m].cost:
                schedule = lengths[i, :m].copy()
                self._incumbents[m] = Incumbent(costs[i], schedule, marginals[:, rows[i]])
                self.least_cost = min(self.least_cost, costs[i])
        return lengths.reshape(*starts.shape, -1), costs.reshape(starts.shape)

    def pinned(self, lengths: Floats) -> Ints:
        """How many of each schedule's first attempts lie on their lower bounds."""
        limits = self.problem.schedules.relaxed
        earliest = limits.first[0] + np.arange(lengths.shape[-1]) * limits.increment[0]
        return np.asarray(np.logical_and.accumulate(lengths == earliest, axis=-1).sum(axis=-1))

    def best(self) -> Incumbent:
        """The incumbent of least cost. A tie goes to the fewest attempts."""
        costs = {m: incumbent.cost for m, incumbent in self._incumbents.items()}
        return self._incumbents[fewest_of_the_best(costs)]


class Brackets(NamedTuple):
    """Intervals of the start that each hold a minimum, and the marginals to search each with."""

    ends: TerminalConditions
    #: The number of pinned attempts at the minimum that is sought.
    pinned: Ints
    centre: Floats
    half_width: Floats
    marginals: Floats

    def where(self, chosen: Mask, others: "Brackets") -> "Brackets":
        """These brackets where they are `chosen`, and elsewhere the others, of the same `ends`."""
        parts = (np.where(chosen, *pair) for pair in zip(self[1:], others[1:], strict=True))
        return Brackets(self.ends, *parts)


class Minima(NamedTuple):
    """The best schedule found in each bracket."""

    lengths: Floats
    cost: Floats
    #: How much less the true minimum may cost, relatively. It is infinite if that lies outside.
    error: Floats


class _Samples(NamedTuple):
    """The starts that a scan has tried. `row` is the index of each one's terminal condition."""

    row: Ints
    pinned: Ints
    start: Floats
    cost: Floats


def scan(
    candidates: Candidates, ends: TerminalConditions, marginals: Floats, *, is_rough: bool
) -> Brackets:
    """Bracket the minima over the whole range of the start, for one column of marginals."""
    most_schedules = _MOST_STEPS // ends.free.max()
    count = min(_ROUGH_POINTS, most_schedules // len(ends.free)) if is_rough else 0
    grid = telling_lengths(candidates.problem, candidates.recursion.length_at, max(count, _POINTS))
    rows = np.arange(len(ends.free))
    starts = grid.clip(ends.low[:, None], ends.high[:, None])
    tried = []
    most = most_schedules // _PARTS
    for _ in range(_CUTS):
        columns = marginals.repeat(len(rows), axis=1)
        lengths, costs = candidates.evaluate(take(ends, rows), starts, columns)
        pinned = candidates.pinned(lengths).ravel()
        tried.append(_Samples(rows.repeat(starts.shape[1]), pinned, starts.ravel(), costs.ravel()))
        is_coarse = _overtakes(lengths) & _may_win(costs, candidates.least_cost)
        if is_rough:
            is_coarse |= _leaps(lengths, grid)
        cut, starts = _subdivide(starts, costs, is_coarse, most)
        rows = rows[cut]
        if not rows.size:
            break
    samples = _Samples._make(map(np.concatenate, zip(*tried, strict=True)))
    minima, distance = _local_minima(samples, candidates.least_cost, max(most, _BRACKETS))
    columns = marginals.repeat(len(distance), axis=1)
    return Brackets(take(ends, minima.row), minima.pinned, minima.start, distance, columns)


def _overtakes(lengths: Floats) -> Mask:
    """Whether N_f at one end of each interval exceeds N_(f+2) at the other.

    The cost can have a minimum each time that the attempts shift by one place.
    """
    one, other = lengths[:, :-1], lengths[:, 1:]
    is_past = np.maximum(one, other)[..., :-2] > np.minimum(one, other)[..., 2:]
    return np.asarray(is_past.any(axis=2))


def _leaps(lengths: Floats, grid: Floats) -> Mask:
    """Whether a length moves far within each interval, as it does across a plateau of the curve."""
    points_crossed = np.abs(np.diff(grid.searchsorted(lengths), axis=1))
    return np.asarray(points_crossed.max(axis=2) > _LEAP)


def _may_win(costs: Floats, least: float) -> Mask:
    """Whether each interval is near `least`, and would pass it by falling as its ends differ."""
    cheaper = np.minimum(costs[:, 1:], costs[:, :-1])
    could_reach = cheaper - np.abs(np.diff(costs))
    return (cheaper < least * (1 + _MARGIN)) & (could_reach < least)


def _subdivide(starts: Floats, costs: Floats, is_coarse: Mask, most: int) -> tuple[Ints, Floats]:
    """The rows of the `most` cheapest coarse intervals, and finer starts across each of them."""
    can_be_cut = starts[:, :-1] < starts[:, 1:] * (1 - _PARTS * ROUNDING)
    row, left = (is_coarse & can_be_cut).nonzero()
    kept = np.minimum(costs[row, left], costs[row, left + 1]).argsort()[:most]
    row, left = row[kept], left[kept]
    return row, np.linspace(starts[row, left], starts[row, left + 1], _PARTS + 1).T


def _local_minima(tried: _Samples, least: float, most: int) -> tuple[_Samples, Floats]:
    """The local minima that may win, and the distance from each to its further neighbour.

    A sample is compared only with neighbours that have as many pinned attempts.
    """
    # Sort by terminal condition and then by start. A cut interval has had its ends tried twice.
    order = np.lexsort((tried.start, tried.row))
    is_new = (np.diff(tried.start[order]) != 0) | (np.diff(tried.row[order]) != 0)
    samples = take(tried, order[np.append(True, is_new)])
    pinned = samples.pinned
    start = samples.start
    cost = samples.cost

    # A sample stands in for any neighbour that it lacks, so that it ties with that one.
    here = np.arange(len(start))
    around = (here + _AROUND).clip(0, here[-1])
    around = np.where(samples.row[around] == samples.row, around, here)
    before, after = np.where(pinned[around[:2]] == pinned, around[:2], here)
    is_minimum = (cost <= cost[before]) & ((cost < cost[after]) | (after == here))
    # Between samples the cost may fall by as much as it varies around them.
    could_reach = cost - np.abs(cost[around] - cost).max(axis=0)
    # The usual optimum pins no attempt, and can lie right beside starts that do: always keep it.
    could_reach[(pinned <= 1) & (pinned[around[0]] > pinned)] = 0
    (kept,) = (is_minimum & (could_reach < least * (1 + _MARGIN))).nonzero()
    kept = kept[cost[kept].argsort()[:most]]
    distance = np.abs(start[around[:2, kept]] - start[kept]).max(axis=0)
    return take(samples, kept), distance


def narrow(candidates: Candidates, brackets: Brackets) -> tuple[Minima, Brackets]:
    """Try evenly spaced starts in each bracket, and shrink it around the best of them."""
    ends = brackets.ends
    rows = np.arange(len(brackets.pinned))
    starts = _evenly_spaced(brackets)
    lengths, costs = candidates.evaluate(ends, starts, brackets.marginals)
    extra_pinned = candidates.pinned(lengths) - brackets.pinned[:, None]
    best = _best_start(costs, extra_pinned)
    centre = starts[rows, best]
    rise = _rise(costs, extra_pinned, best)

    at_an_end = (best == 0) | (best == starts.shape[1] - 1)
    is_outside = at_an_end & (ends.low < centre) & (centre < ends.high) & (rise > ROUNDING)
    spacing = starts[:, 1] - starts[:, 0]
    # Starts that only rounding error sets apart leave nothing to find between them.
    error = np.where(is_outside, np.inf, rise * (spacing > ROUNDING * centre))
    # Where the cost is flat the best start is arbitrary, so the bracket keeps its width.
    narrower = np.where(rise > ROUNDING, _REACH * spacing + ROUNDING * centre, brackets.half_width)
    half_width = np.where(is_outside, _WIDENING * brackets.half_width, narrower)
    minima = Minima(lengths[rows, best], costs[rows, best], error)
    return minima, brackets._replace(centre=centre, half_width=half_width)


def _evenly_spaced(brackets: Brackets) -> Floats:
    ends = brackets.ends
    centre = brackets.centre
    half_width = brackets.half_width
    count = _CHEAP_STEPS // (len(centre) * ends.free.max())
    shares = np.linspace(0, 1, min(max(count, _FEWEST_POINTS), _MOST_POINTS))
    low = np.maximum(centre - half_width, ends.low)[:, None]
    high = np.minimum(centre + half_width, ends.high)[:, None]
    # The last start is `high` itself, which rounding error could otherwise pass.
    return np.where(shares < 1, low + (high - low) * shares, high)


def _best_start(costs: Floats, extra_pinned: Ints) -> Ints:
    """The cheapest start that pins the bracket's number of attempts, or the nearest to one."""
    is_right = extra_pinned == 0
    # An earlier start makes the whole schedule earlier, so it pins more attempts.
    nearest = np.minimum((extra_pinned > 0).sum(axis=1), costs.shape[1] - 1)
    # If limits tie every length, all early starts give one schedule. So a tie goes to the latest.
    cheapest = costs.shape[1] - 1 - np.where(is_right, costs, np.inf)[:, ::-1].argmin(axis=1)
    return np.asarray(np.where(is_right.any(axis=1), cheapest, nearest))


def _rise(costs: Floats, extra_pinned: Ints, best: Ints) -> Floats:
    """How far the cost rises around the best start, relatively. It may fall as far in between."""
    rows = np.arange(len(best))
    around = (best + _AROUND).clip(0, costs.shape[1] - 1)
    pinned_apart = np.abs(extra_pinned[rows, around] - extra_pinned[rows, best])
    is_alike = (pinned_apart == 0) & (around != best)
    rise = (is_alike * np.abs(costs[rows, around] / costs[rows, best] - 1)).max(axis=0)
    # If no neighbour pins as many attempts, or the count jumps by two or more from the start
    # before, the samples are too coarse for an estimate. The error is then taken to be 100%.
    return np.where(is_alike.any(axis=0) & (pinned_apart[0] <= 1), rise, 1)

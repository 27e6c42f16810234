"""Multistart: the best of the local optima that IPOPT reaches from several schedules, at one m."""

from collections.abc import Iterable

import numpy as np

from harq_models.common import Floats, SolverError
from harq_models.ipopt.steps import DinkelbachStep
from harq_models.model import Problem, Rounds, figures, starting_schedules
from harq_models.solvers.search.rounding import best_nearby
from harq_models.solvers.search.sampling import is_rough, telling_lengths

from .local_solver import LocalSolver

#: A start has found a better optimum if it gains this much on the incumbent, relatively.
_GAIN = 1e-12
#: IPOPT's tolerance in a screening step, and the most that this leaves in the cost, relatively.
_SCREENING_TOLERANCE, _SCREENING_ERROR = 1e-7, 1e-5
#: Lengths this close, relatively, after a screening step are on their way to the same optimum.
_SAME_OPTIMUM = 1e-3
#: On a curve with several slopes, at most this many sampled starts go to IPOPT.
_SAMPLED_STARTS = 8
#: Lengths this close, relatively, coincide. Sampled starts this close lead to one optimum.
_TOUCHING, _ALIKE = 1e-6, 0.02
#: An attempt that is reached less often than the first of these cannot matter, and one that
#: succeeds less often than the second is of no use.
_REACHED, _USEFUL = 1e-12, 1e-3
#: A start across the kink of `continuous` lies this share of beta past it.
_PAST = 0.1
#: Each attempt of a sampled start is tried at about this many lengths.
_PLACES = 400
#: The most numbers in one array of such trials, which limits the samples as m grows.
_TRIAL_SIZE = 1_000_000
_MOST_SAMPLES = 64


class Multistart:
    """Keeps the incumbent: its `lengths`, its `cost`, and the `history` of its Dinkelbach steps."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._solvers = [LocalSolver(problem)]
        self.lengths: Floats = np.empty(0)
        self.history: list[DinkelbachStep] = []
        self.cost = np.inf
        self._failure = SolverError("IPOPT reached no schedule from any start; try another solver")

    @property
    def iterations(self) -> int:
        return sum(each.iterations for solver in self._solvers for each in solver.fractions)

    def run(self, most_starts: int | None) -> None:
        """Try the usual starts. With no cap on them, go on to the incumbent's neighbours."""
        problem = self._problem
        attempts = self._problem.schedules.attempts[0]
        starts = np.array(starting_schedules(problem, attempts))
        if is_rough(problem):
            starts = np.vstack([starts, *_samples(problem, attempts)[:_SAMPLED_STARTS]])
        self.start_from(starts[Rounds.unchecked(problem, starts).cost.argsort()][:most_starts])
        if not self.history:
            raise self._failure
        while most_starts is None and (
            self.start_from(_neighbours(problem, self.lengths))
            or self.start_from(self._better_on_grid())
        ):
            pass

    def start_from(self, starts: Iterable[Floats]) -> bool:
        """Solve from each start, and return whether any led to a better optimum."""
        before, first = self.cost, self._solvers[0]
        for start in starts:
            if len(self._solvers) == 1:
                self._solve_from(first, start)
                if first.idles_too_long:
                    self._solvers += [LocalSolver(self._problem, idles) for idles in (False, True)]
            for solver in self._solvers[1:]:
                self._solve_from(solver, start)
        return self.cost < before * (1 - _GAIN)

    def _better_on_grid(self) -> list[Floats]:
        """A rounded schedule that beats the optimum shows that it is only local."""
        rounded = best_nearby(self._problem, self.lengths)
        return (
            [rounded]
            if Rounds.unchecked(self._problem, rounded).cost < self.cost * (1 - _GAIN)
            else []
        )

    def _solve_from(self, solver: LocalSolver, start: Floats) -> None:
        solver.start_at(start)
        try:
            if self.history and not self._is_promising(solver):
                return
            history = solver.minimise()
        except SolverError as error:
            self._failure = error
            return
        lengths, cost = solver.current()
        if cost < self.cost and not solver.idles_too_long:
            self.lengths = lengths
            self.cost = cost
            self.history = history

    def _is_promising(self, solver: LocalSolver) -> bool:
        """Screen a start by one loose Dinkelbach step at the incumbent's ratio."""
        solver.step(self.history[-1].ratio, tol=_SCREENING_TOLERANCE)
        lengths, cost = solver.current()
        is_elsewhere = np.abs(lengths / self.lengths - 1).max() > _SAME_OPTIMUM
        if solver.fraction.ratio() < self.cost * (1 - _SCREENING_ERROR):
            return True
        if not is_elsewhere or cost > self.cost * (1 + _SCREENING_ERROR):
            return False
        solver.step(self.history[-1].ratio, distance=_SCREENING_ERROR)
        return solver.current()[1] < self.cost * (1 - _GAIN)


def _neighbours(problem: Problem, lengths: Floats) -> list[Floats]:
    """Starts that differ from the local optimum `lengths` by a move that IPOPT cannot make.

    An attempt is wasted if it coincides with the next or hardly ever decodes. No gradient brings it
    back into use, so it is moved into the first or the last gap, or to the end.
    """
    if len(lengths) == 1:
        return []
    shortest = problem.schedules.shortest
    last = lengths[-1]
    limits = problem.schedules.relaxed
    least_gap = limits.increment[0] + _TOUCHING * last
    without_first = lengths[1:]
    without_spare = np.delete(lengths, -2)
    nack = problem.curve.nack(lengths[:-1])
    coincides = (np.diff(lengths) <= least_gap) & (nack > _REACHED)
    is_wasted = coincides | (nack > 1 - _USEFUL)
    moves = []
    if is_wasted[1 if problem.first_length else 0 :].any():
        for rest in without_first, without_spare:
            edges = np.unique(np.r_[shortest, rest])
            gaps = np.flatnonzero(np.diff(edges) > least_gap)
            middles = [edges[i : i + 2].mean() for i in {*gaps[:1], *gaps[-1:]}]
            moves += [np.r_[rest, place] for place in [*middles, last]]
    mean = Rounds.unchecked(problem, lengths).moments
    is_spread = figures.residual_time(mean) > mean.duration / mean.success
    # Where E[R^2]/(2 E[R]) exceeds E[R]/s, waiting pays, and a wasted attempt is a way to wait.
    if problem.goal.uses_variance and not problem.wait and is_spread:
        moves += [np.r_[shortest, without_spare], np.r_[without_first, last]]
    if problem.min_increment:
        # Every attempt as early as it can be.
        moves.append(limits.ranges(len(lengths))[0])
    if problem.sender.overruns:
        moves += _across_the_kink(lengths, problem.beta)
    allowed = [limits.project(np.sort(move)) for move in moves]
    return _distinct([lengths, *allowed], _TOUCHING)[1:]


def _across_the_kink(lengths: Floats, beta: float) -> list[Floats]:
    """Schedules in which one attempt more, or one fewer, has its ACK heard before the round ends.

    The cost has a ridge where N_f + beta = N_m, and may have an optimum on either side of it.
    """
    early, last = lengths[:-1], lengths[-1]
    heard = int((early + beta < last).sum())
    moves = []
    if heard < len(early):
        # The round ends later, or the attempts up to that one come earlier.
        shift = early[heard] + (1 + _PAST) * beta - last
        moves += [
            np.r_[early, last + shift],
            np.r_[lengths[: heard + 1] - shift, lengths[heard + 1 :]],
        ]
    if heard:
        # The round ends earlier, or that attempt moves in among the unheard ones.
        shift = last - (early[heard - 1] + (1 - _PAST) * beta)
        between = (max(last - beta, early[heard - 1]) + lengths[heard]) / 2
        moves += [np.minimum(lengths, last - shift), np.r_[np.delete(lengths, heard - 1), between]]
    return moves


def resized(problem: Problem, lengths: Floats, attempts: int) -> Floats:
    """An allowed schedule with this many attempts, spread as `lengths` are."""
    places = np.linspace(0, len(lengths) - 1, attempts)
    return problem.schedules.relaxed.project(np.interp(places, np.arange(len(lengths)), lengths))


def _samples(problem: Problem, attempts: int) -> list[Floats]:
    """Starts all over a curve with several slopes, the most promising first.

    Seeded random schedules are improved by coordinate descent, each length over its whole range.
    """
    length_at = problem.curve.inverse_between(problem.schedules.shortest, problem.schedules.longest)
    places = telling_lengths(problem, length_at, _PLACES)
    places_nack = problem.curve.nack(places)
    count = int(np.clip(_TRIAL_SIZE // (len(places) * attempts**2), 2, _MOST_SAMPLES))
    # Where the last length is free, the best round may stop before a later slope.
    reach = np.linspace(len(places), 1, count, dtype=int)[:, None]
    drawn = np.sort(places[np.random.default_rng(0).integers(0, reach, (count, attempts))])
    schedules = np.array([problem.schedules.relaxed.project(each) for each in drawn])
    for _ in range(3):
        for f in range(attempts):
            schedules = np.unique(schedules, axis=0)
            # The first trial of each schedule leaves it as it is.
            trials = np.repeat(schedules[:, None], len(places) + 1, axis=1)
            nack = np.repeat(problem.curve.nack(schedules)[:, None], len(places) + 1, axis=1)
            trials[:, 1:, f], nack[:, 1:, f] = places, places_nack
            # S falls with the length, so sorting the two apart keeps them matched.
            trials, nack = np.sort(trials), -np.sort(-nack)
            allowed = problem.schedules.relaxed.allows(trials, slack=_TOUCHING)
            costs = np.full(allowed.shape, np.inf)
            costs[allowed] = Rounds.unchecked(problem, trials[allowed], nack=nack[allowed]).cost
            schedules = trials[np.arange(len(trials)), costs.argmin(axis=1)]
    return _distinct(schedules[Rounds.unchecked(problem, schedules).cost.argsort()], _ALIKE)


def _distinct(schedules: Iterable[Floats], tolerance: float) -> list[Floats]:
    """Leave out each schedule that is within a relative `tolerance` of an earlier one."""
    kept: list[Floats] = []
    for schedule in schedules:
        if all(np.abs(schedule / other - 1).max() > tolerance for other in kept):
            kept.append(schedule)
    return kept

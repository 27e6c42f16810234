"""Lower bounds on the cost, each from the least E[g(D)] over a set of paths.

Every g is a t + h(t). Any slope a gives a valid bound, though with waiting it must be positive.
The search looks for the best one.
docs/method.md derives the bounds. E1 and E2 are the first two moments of a round's duration.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats, floats
from harq_models.model.objectives import SmoothObjective
from harq_models.model.rounds import Rounds
from harq_models.solvers.exact.slopes.lattice import Lattice, Path, Weighting, within

#: With waiting, a slope that has no bracket yet changes by at most this factor at a time.
_STRIDE = 4.0
#: Bounds this close, relatively, differ only by rounding error.
_LEVEL = 1e-14
#: A relative step in the slope that shows which path limits the bound on each side.
_NUDGE = 1e-7
#: A negative total bounds nothing. A steep fall in place of -inf still tells such slopes apart.
_PLUNGE = 1e30


class EndTerms(NamedTuple):
    """The terms of the age that are fixed by a path's last length and number of attempts."""

    #: s = 1 - S(N_m).
    success: Algebraic
    #: c, and under `retransmit` the time q T / s that failed rounds add to an update's age.
    offset: Algebraic


class Witness(NamedTuple):
    """A shortest path, as a cutting plane: at no slope can the bound pass this path's own."""

    path: Path
    ending: EndTerms
    #: The threshold that the pass assumed, and the path's own.
    threshold: float
    own_threshold: float
    #: E1, and E[h(D)].
    mean: float
    curved: float


class NextSlope(NamedTuple):
    slope: float
    #: The most that the bound can be there.
    ceiling: float
    #: The paths that limit it: two if no other slope can do better, and else one.
    witnesses: list[Witness]


class Bound(ABC):
    """One way to bound the cost."""

    lattice: Lattice
    #: A pass is made for each of these, and the least bound holds.
    thresholds: tuple[float, ...] = (0.0,)

    @abstractmethod
    def g(self, slope: float, threshold: float) -> Weighting: ...

    @abstractmethod
    def at_ends(
        self, totals: Floats, slope: float, threshold: float, ends: range, attempt: int
    ) -> Floats:
        """The least cost of a path with E[g(D)] >= `totals`, that stops at each of these ends."""


@dataclass
class Linear(Bound):
    """For a cost that, at a given end, rises with E[D] and depends on nothing else."""

    lattice: Lattice

    def g(self, slope: float, threshold: float) -> Weighting:
        return lambda t: t

    def at_ends(
        self, totals: Floats, slope: float, threshold: float, ends: range, attempt: int
    ) -> Floats:
        """The cost of a round that is only tried at its end, with the E[D] of these paths."""
        lattice, problem, at = self.lattice, self.lattice.problem, within(ends)
        once = Rounds(problem, lattice.lengths[at, None], nack=lattice.nack[at, None]).moments
        failed_part = lattice.failure[at] * lattice.times(ends, attempt)
        # Where the sender does not pause, a failed round's D counts its wait too.
        idle_part = once.delivery_time - once.delivered_part - failed_part
        mean = once._replace(
            delivery_time=totals + idle_part * (not problem.sender.hears_failure),
            delivered_part=totals - failed_part * (not problem.rule.keeps_update),
            duration=totals if problem.sender.ends_at_delivery else once.duration,
        )
        objective = problem.goal
        assert isinstance(objective, SmoothObjective)
        costs: Floats = objective.ratio(mean, problem).value
        return costs


@dataclass
class MeanDelivery(Linear):
    """c + E[D]/s, which is the age less its best threshold."""

    def at_ends(
        self, totals: Floats, slope: float, threshold: float, ends: range, attempt: int
    ) -> Floats:
        problem = self.lattice.problem
        return totals / self.lattice.success[within(ends)] + problem.sender.offset


class AgeBound(Bound):
    """A bound on the age under stop-and-wait, whose slope is tuned."""

    @abstractmethod
    def h(self, t: Floats, threshold: float) -> Floats: ...

    @abstractmethod
    def age(self, total: Algebraic, slope: float, threshold: float, ending: EndTerms) -> Algebraic:
        """The least age of a path with E[g(D)] >= `total`."""

    @abstractmethod
    def total(self, age: float, slope: float, threshold: float, ending: EndTerms) -> Algebraic:
        """The inverse of `age`."""

    @abstractmethod
    def _slopes(self, slope: float, witnesses: list[Witness]) -> list[float]:
        """Slopes among which the best for these witnesses lies."""

    def g(self, slope: float, threshold: float) -> Weighting:
        return lambda t: slope * t + self.h(t, threshold)

    def at_ends(
        self, totals: Floats, slope: float, threshold: float, ends: range, attempt: int
    ) -> Floats:
        ages: Floats = self.age(totals, slope, threshold, self.ending(ends, attempt))
        return ages

    def ending(self, ends: range, attempt: int) -> EndTerms:
        lattice, problem = self.lattice, self.lattice.problem
        success, offset = lattice.success[within(ends)], problem.sender.offset
        if problem.rule.keeps_update:
            return EndTerms(
                success,
                offset + lattice.failure[within(ends)] * lattice.times(ends, attempt) / success,
            )
        return EndTerms(success, offset)

    def witness(self, path: Path, rounds: Rounds, threshold: float) -> Witness:
        table, times = rounds.table, rounds.table.decoded.duration
        mean, curved = (
            float(table.chance @ values + table.failure * values[-1])
            for values in (times, self.h(times, threshold))
        )
        terms = self.ending(range(path[-1], path[-1] + 1), len(path))
        ending = EndTerms(*(float(np.ravel(each)[0]) for each in terms))
        return Witness(path, ending, threshold, float(rounds.wait_threshold), mean, curved)

    def next_slope(self, slope: float, witnesses: list[Witness]) -> NextSlope:
        """A cutting-plane step: the slope at which the witnesses allow the highest bound."""

        def allowed(path: Witness, a: float) -> float:
            return float(self.age(a * path.mean + path.curved, a, path.threshold, path.ending))

        heights = {a: min(allowed(w, a) for w in witnesses) for a in self._slopes(slope, witnesses)}
        ceiling = max(heights.values())
        # A path at its own threshold allows the same bound at every slope. The middle of such a
        # plateau is the furthest from the paths that have spoilt the bound so far.
        plateau = [a for a, height in heights.items() if height >= ceiling - _LEVEL * abs(ceiling)]
        low, high = min(plateau), max(plateau)
        if len(witnesses) > 1:
            nudge = _NUDGE * (abs(low) + abs(slope))
            limits = [
                min(witnesses, key=lambda w: allowed(w, a)) for a in (low - nudge, high + nudge)
            ]
            witnesses = list({(w.path, w.threshold): w for w in limits}.values())
        return NextSlope((low + high) / 2, ceiling, witnesses)


@dataclass
class NoWaiting(AgeBound):
    """With G = a E1 + E2/2, the age is E1/s + G/E1 - a, which is at least 2 sqrt(G/s) - a."""

    lattice: Lattice

    def h(self, t: Floats, threshold: float) -> Floats:
        return t * t / 2

    def g(self, slope: float, threshold: float) -> Weighting:
        return lambda t: t * (t / 2 + slope)

    def age(self, total: Algebraic, slope: float, threshold: float, ending: EndTerms) -> Algebraic:
        root = (abs(total) / ending.success) ** 0.5
        return root * (2 - _PLUNGE * (total < 0)) + (ending.offset - slope)

    def total(self, age: float, slope: float, threshold: float, ending: EndTerms) -> Algebraic:
        return ending.success * np.maximum(age + slope - ending.offset, 0) ** 2 / 4

    def _slopes(self, slope: float, witnesses: list[Witness]) -> list[float]:
        tangents = [w.mean / w.ending.success - w.curved / w.mean for w in witnesses]
        pairs = combinations(witnesses, 2)
        return tangents + [
            (q.curved - p.curved) / (p.mean - q.mean) for p, q in pairs if p.mean != q.mean
        ]


@dataclass
class Waiting(AgeBound):
    """For paths whose best threshold lies between two `thresholds`.

    The age is E1/s + gamma, where H(gamma) = E[max(R - gamma, 0)^2] - gamma^2 is 0. Adding
    H/(2as) changes nothing, and makes it concave in gamma, so it is least at one of the two.
    """

    lattice: Lattice
    thresholds: tuple[float, float]

    def slope_for(self, rounds: Rounds) -> float:
        """The slope at which these rounds allow about the same bound at both thresholds."""
        return float(rounds.rule.moments_at(rounds.table, sum(self.thresholds) / 2).duration)

    def h(self, t: Floats, threshold: float) -> Floats:
        return floats(np.maximum(t - threshold, 0) ** 2 / 2)

    def age(self, total: Algebraic, slope: float, threshold: float, ending: EndTerms) -> Algebraic:
        return (total - threshold**2 / 2) / (slope * ending.success) + threshold + ending.offset

    def total(self, age: float, slope: float, threshold: float, ending: EndTerms) -> Algebraic:
        return (age - threshold - ending.offset) * slope * ending.success + threshold**2 / 2

    def _slopes(self, slope: float, witnesses: list[Witness]) -> list[float]:
        # Each witness allows level + excess / a.
        lines = [
            (
                w.mean / w.ending.success + w.threshold,
                (w.curved - w.threshold**2 / 2) / w.ending.success,
            )
            for w in witnesses
        ]
        crossings = [
            (q[1] - p[1]) / (p[0] - q[0]) for p, q in combinations(lines, 2) if p[0] != q[0]
        ]
        low, high = slope / _STRIDE, slope * _STRIDE
        return [low, high, *(a for a in crossings if low < a < high)]

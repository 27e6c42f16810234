"""Lower bounds on the cost, each from the least E[g(D)] over a set of paths.

That least mean is a path's *total*. For the age, g is a t + h(t). Any slope a gives a valid bound,
though with waiting it must be positive, and the search looks for the best one.
E1 and E2 are the first two moments of a round's duration.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats, floats
from harq_models.model import Moments, Rounds, SmoothObjective

from .lattice import Lattice, Layer, Path, overlap, within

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
    #: The bound of a pass, with the threshold that it assumed, and the path's own best threshold.
    method: "AgeBound"
    own_threshold: float
    #: E1, and E[h(D)].
    mean: float
    curved: float

    def allows(self, slope: float) -> float:
        """The bound at this slope, if this path were the shortest."""
        at_slope = replace(self.method, slope=slope)
        return float(at_slope.age(slope * self.mean + self.curved, self.ending))


class NextSlope(NamedTuple):
    slope: float
    #: The most that the bound can be there.
    ceiling: float
    #: The paths that limit it: two if no other slope can do better, and else one.
    witnesses: list[Witness]


@dataclass
class Bound:
    """One way to bound the cost: a g, and what a total implies. Here the cost is E[D] itself."""

    lattice: Lattice
    #: The slope a, and the waiting threshold that is assumed, where g has a use for them.
    slope: float = 1.0
    threshold: float = 0.0

    def g(self, t: Floats) -> Floats:
        return t

    def at_ends(self, totals: Floats, ends: range, attempt: int) -> Floats:
        """The least cost of a path with E[g(D)] >= `totals`, that stops at each of these ends."""
        return totals

    def beyond(self, layer: Layer) -> float:
        """A bound for the paths that go on from a layer, as if further attempts had no delay."""
        lattice = self.lattice
        rest = range(layer.nodes.start, len(lattice.lengths))
        rises = np.diff(self.g(lattice.times(rest, layer.attempt)))
        if rises[0] < 0:  # Free attempts are quicker, but that is cheaper only while g rises.
            return -np.inf
        # From the layer's node i, trying every length up to j adds onward[j] - onward[i]. The
        # running minimum picks the best i for each j.
        onward = np.r_[0, (lattice.nack[rest.start : -1] * rises).cumsum()]
        leaving = np.full(len(rest), np.inf)
        leaving[: len(layer.nodes)] = layer.totals - onward[: len(layer.nodes)]
        totals = np.minimum.accumulate(leaving) + onward
        ends = overlap(lattice.ends, rest)
        return float(self.at_ends(totals[within(ends, rest)], ends, layer.attempt).min())

    def cost_of(self, mean: Moments) -> Floats:
        problem = self.lattice.problem
        assert isinstance(problem.goal, SmoothObjective)
        return floats(problem.goal.ratio(mean, problem).value)


class Linear(Bound):
    """For a cost that, at a given end, rises with E[D] and depends on nothing else."""

    def at_ends(self, totals: Floats, ends: range, attempt: int) -> Floats:
        """The cost of a round that is only tried at its end, with the E[D] of these paths."""
        lattice = self.lattice
        problem = lattice.problem
        at = within(ends)
        once = Rounds.unchecked(
            problem, lattice.lengths[at, None], nack=lattice.nack[at, None]
        ).moments
        failed_part = lattice.failure[at] * lattice.times(ends, attempt)
        # Where the sender does not pause, a failed round's D counts its wait too.
        idle_part = once.delivery_time - once.delivered_part - failed_part
        return self.cost_of(
            once._replace(
                delivery_time=totals if problem.sender.hears_failure else totals + idle_part,
                delivered_part=totals if problem.rule.keeps_update else totals - failed_part,
                duration=totals if problem.sender.ends_at_delivery else once.duration,
            )
        )


class AgeBound(Bound, ABC):
    """A bound on the age under stop-and-wait, whose slope is tuned."""

    @abstractmethod
    def h(self, t: Floats) -> Floats: ...

    @abstractmethod
    def age(self, total: Algebraic, ending: EndTerms) -> Algebraic:
        """The least age of a path with E[g(D)] >= `total`."""

    @abstractmethod
    def total(self, age: float, ending: EndTerms) -> Algebraic:
        """The inverse of `age`."""

    @abstractmethod
    def _slopes(self, witnesses: list[Witness]) -> list[float]:
        """Slopes among which the best for these witnesses lies."""

    def g(self, t: Floats) -> Floats:
        return self.slope * t + self.h(t)

    def at_ends(self, totals: Floats, ends: range, attempt: int) -> Floats:
        return floats(self.age(totals, self.ending(ends, attempt)))

    def ending(self, ends: range, attempt: int) -> EndTerms:
        lattice = self.lattice
        problem = lattice.problem
        success = lattice.success[within(ends)]
        offset = problem.sender.offset
        if problem.rule.keeps_update:
            failed_part = lattice.failure[within(ends)] * lattice.times(ends, attempt)
            return EndTerms(success, offset + failed_part / success)
        return EndTerms(success, offset)

    def witness(self, path: Path, rounds: Rounds) -> Witness:
        table = rounds.table
        times = table.decoded.duration
        mean, curved = (
            float(table.chance @ values + table.failure * values[-1])
            for values in (times, self.h(times))
        )
        terms = self.ending(range(path[-1], path[-1] + 1), len(path))
        ending = EndTerms(*(np.asarray(each).item() for each in terms))
        return Witness(path, ending, self, float(rounds.wait_threshold), mean, curved)

    def next_slope(self, witnesses: list[Witness]) -> NextSlope:
        """A cutting-plane step: the slope at which the witnesses allow the highest bound."""
        heights = {a: min(w.allows(a) for w in witnesses) for a in self._slopes(witnesses)}
        ceiling = max(heights.values())
        # A path at its own threshold allows the same bound at every slope. The middle of such a
        # plateau is the furthest from the paths that have spoilt the bound so far.
        plateau = [a for a, height in heights.items() if height >= ceiling - _LEVEL * abs(ceiling)]
        low, high = min(plateau), max(plateau)
        if len(witnesses) > 1:
            # Only the witness that is lowest just beside the plateau, on each side, still matters.
            nudge = _NUDGE * (abs(low) + abs(self.slope))
            limits = [
                min(witnesses, key=lambda w: w.allows(a)) for a in (low - nudge, high + nudge)
            ]
            witnesses = list({(w.path, w.method.threshold): w for w in limits}.values())
        return NextSlope((low + high) / 2, ceiling, witnesses)


class NoWaiting(AgeBound):
    """With G = a E1 + E2/2, the age is E1/s + G/E1 - a, which is at least 2 sqrt(G/s) - a."""

    def h(self, t: Floats) -> Floats:
        return t * t / 2

    def g(self, t: Floats) -> Floats:
        return t * (t / 2 + self.slope)  # The same, with fewer operations.

    def age(self, total: Algebraic, ending: EndTerms) -> Algebraic:
        root = (abs(total) / ending.success) ** 0.5
        return root * (2 - _PLUNGE * (total < 0)) + (ending.offset - self.slope)

    def total(self, age: float, ending: EndTerms) -> Algebraic:
        return ending.success * np.maximum(age + self.slope - ending.offset, 0) ** 2 / 4

    def _slopes(self, witnesses: list[Witness]) -> list[float]:
        # The best slope is where one witness's bound peaks, or where two witnesses' totals cross.
        peaks = [w.mean / w.ending.success - w.curved / w.mean for w in witnesses]
        pairs = combinations(witnesses, 2)
        return peaks + [
            (q.curved - p.curved) / (p.mean - q.mean) for p, q in pairs if p.mean != q.mean
        ]


class Waiting(AgeBound):
    """For paths whose best threshold lies in an interval, of which this has one end.

    The age is E1/s + gamma, where H(gamma) = E[max(R - gamma, 0)^2] - gamma^2 is 0. Adding
    H/(2as) changes nothing, and makes it concave in gamma, so it is least at one of the two ends.
    """

    def h(self, t: Floats) -> Floats:
        return floats(np.maximum(t - self.threshold, 0) ** 2 / 2)

    def age(self, total: Algebraic, ending: EndTerms) -> Algebraic:
        gamma = self.threshold
        return (total - gamma**2 / 2) / (self.slope * ending.success) + gamma + ending.offset

    def total(self, age: float, ending: EndTerms) -> Algebraic:
        gamma = self.threshold
        return (age - gamma - ending.offset) * self.slope * ending.success + gamma**2 / 2

    def _slopes(self, witnesses: list[Witness]) -> list[float]:
        # Each witness allows level + excess / a, so the best slope is where two of those cross.
        def level(w: Witness) -> float:
            return float(w.mean / w.ending.success + w.method.threshold)

        def excess(w: Witness) -> float:
            return float((w.curved - w.method.threshold**2 / 2) / w.ending.success)

        crossings = [
            (excess(q) - excess(p)) / apart
            for p, q in combinations(witnesses, 2)
            if (apart := level(p) - level(q))
        ]
        low, high = self.slope / _STRIDE, self.slope * _STRIDE
        return [low, high, *(a for a in crossings if low < a < high)]


def waiting_between(lattice: Lattice, low: float, high: float, rounds: Rounds) -> list[Bound]:
    """The two bounds for an interval of thresholds, at a slope where these rounds level them."""
    slope = float(rounds.rule.moments_at(rounds.table, (low + high) / 2).duration)
    return [Waiting(lattice, slope, low), Waiting(lattice, slope, high)]

"""The figures of a run over a trace, with standard errors from stretches of that trace."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, floats
from harq_models.model import AgeCycles, Problem
from harq_models.simulation.sawtooth import Played, cycles_of
from harq_models.simulation.simulator import ratio_of, tallies_of

from .lanes import PARTS, Stretch

#: The trace is cut into this many stretches.
_STRETCHES = 32
#: The age's distribution is exact at this many ages for each factor of e, up to the second.
_DENSITY, _MOST_FACTORS = 2000, 36
#: A picture of the run has this many cycles on each side of the highest.
_AROUND = 60


class Sample(NamedTuple):
    """Some cycles of the age, and the time on the trace at which each ends."""

    cycles: AgeCycles
    ends: Floats


class Totals:
    """The sums behind each figure of a run that covers the trace so many times."""

    def __init__(self, problem: Problem, duration: float, passes: float) -> None:
        self._problem, self._duration, self.passes = problem, duration, passes
        self.rounds = self.waiting_rounds = 0
        self._sums: dict[str, Floats] = {}

    def samples(self, stretches: Iterable[Stretch]) -> Iterator[Sample]:
        """Count the run, and pass its cycles on."""
        ends: list[Floats] = []

        def counted() -> Iterator[Played]:
            for played, start, attempts, fails, may_wait in stretches:
                self.rounds += len(start)
                self.waiting_rounds += int(may_wait.sum())
                each = floats(np.ones(len(start)))
                by_round = {
                    "failure_probability": (each * fails, each),
                    "mean_attempts": (each * attempts, each),
                }
                self._add(by_round, start)
                ends.append((start + played.decodes)[played.delivers])
                yield played

        first = floats([])
        for cycles in cycles_of(_closed(counted())):
            times = ends.pop() if ends else first
            first = first if first.size else times[:1]
            if count := len(cycles.age):
                tallies = tallies_of(cycles, self._problem)
                tallies["peak_age"] = cycles.age + cycles.duration, np.ones(count)
                tallies["deliveries"] = np.ones(count), cycles.duration
                self._add(tallies, times[-count:])
                yield Sample(cycles, times[-count:])

    @property
    def delivered(self) -> bool:
        return "age" in self._sums

    def total(self, name: str) -> tuple[float, float]:
        """A figure's numerator and denominator."""
        above, below = self._sums[name].sum(axis=(1, 2)).tolist()
        return above, below

    def figures(self) -> dict[str, tuple[float, float]]:
        """Each figure and its standard error.

        A trace holds only so many fades however often it is played, so the error comes from its
        stretches. For a trace that is shorter than the link's own memory, those of the run serve.
        """
        found = {}
        for name, sums in self._sums.items():
            (value, by_place), (_, by_turn) = (ratio_of(*sums.sum(axis=i)) for i in (1, 2))
            found[name] = value, max(by_place, by_turn)
        return found

    def _add(self, tallies: dict[str, tuple[Floats, Floats]], times: Floats) -> None:
        laps = times / self._duration
        part, within = np.divmod(laps % 1 * PARTS, 1)
        place = (part + np.minimum(within / min(self.passes, 1), 1)) / PARTS
        turn = laps / self.passes if self.passes >= 1 else place
        cell = _stretch(turn) * _STRETCHES + _stretch(place)
        for name, parts in tallies.items():
            added = floats([np.bincount(cell, part, _STRETCHES**2) for part in parts])
            self._sums[name] = self._sums.get(name, 0) + added.reshape(2, _STRETCHES, _STRETCHES)


def _stretch(share: Floats) -> Ints:
    return np.minimum(share * _STRETCHES, _STRETCHES - 1).astype(int)


def _closed(stretches: Iterable[Played]) -> Iterator[Played]:
    """The run, and then its start again up to the first delivery, as the trace wraps around."""
    duration = sent = 0.0
    head = None
    for played in stretches:
        if head is None:
            at = int(np.append(played.delivers, True).argmax())
            duration, sent = duration + played.duration[:at].sum(), sent + played.sent[:at].sum()
            if at < len(played.delivers):
                lost = duration, sent, False, 0, 0
                head = Played._make(np.append(x, y[at]) for x, y in zip(lost, played, strict=True))
        yield played
    if head:
        yield head


class AgeRecord:
    """What is kept of a run: the age's distribution, its excursions, and its worst part."""

    def __init__(self, problem: Problem, duration: float, freshest: float, cycle: float) -> None:
        """`freshest` is the least possible age, and `cycle` a usual time between deliveries."""
        self._limit, self._duration = problem.age_limit, duration
        self._ages = freshest + cycle * np.expm1(np.arange(_DENSITY * _MOST_FACTORS) / _DENSITY)
        #: For each bin of ages, the cycles that end in it less those that start: counts and ages.
        self._net = np.zeros((2, len(self._ages)))
        self._time = self.highest = 0.0
        #: The stretches of the trace in which the age was over its limit, and the visits to them.
        self._places, self._visits = floats([[], []]), 0
        self.worst: Sample | None = None

    def add(self, sample: Sample) -> None:
        cycles, ends = sample
        peaks = cycles.age + cycles.duration
        self._time += float(cycles.duration.sum())
        for ages, sign in (peaks, 1), (cycles.age, -1):
            bins = np.maximum(self._ages.searchsorted(ages, "right") - 1, 0)
            for row, weights in zip(self._net, (None, ages), strict=True):
                row += sign * np.bincount(bins, weights, len(row))
        if peaks[top := int(peaks.argmax())] > self.highest:
            near = slice(max(top - _AROUND, 0), top + _AROUND)
            self.highest = float(peaks[top])
            self.worst = Sample(
                AgeCycles._make(each[near].copy() for each in cycles), ends[near].copy()
            )
        if self._limit is not None:
            over = cycles.time_above(self._limit)
            self._visits += int(((over > 0) & (cycles.age <= self._limit)).sum())
            stop = ends[over > 0] % self._duration
            self._places = _merged(np.hstack([self._places, [stop - over[over > 0], stop]]))

    def excursions(self, passes: float) -> int:
        """Places that several passes have blurred into one count as they do in a single pass."""
        starts, stops = self._places
        wraps = len(starts) > 1 and starts[0] + self._duration <= stops[-1]
        return max(len(starts) - int(wraps), int(self._visits / max(passes, 1)))

    def tail(self) -> tuple[Floats, Floats]:
        """Ages up to the highest, and the share of time for which each was passed."""
        count, total = self._net[:, ::-1].cumsum(axis=1)[:, ::-1]
        seen = self._ages < self.highest
        shares = np.minimum.accumulate(((total - count * self._ages) / self._time)[seen].clip(0, 1))
        return np.append(self._ages[seen], self.highest), np.append(shares, 0)


def _merged(spans: Floats) -> Floats:
    """The union of some spans, which are columns of a start and a stop."""
    starts, stops = spans[:, spans[0].argsort()]
    reach = np.maximum.accumulate(stops)
    is_new = starts > np.append(-np.inf, reach[:-1] * (1 + 1e-12))[: len(starts)]
    return floats([starts[is_new], reach[np.roll(is_new, -1)]])

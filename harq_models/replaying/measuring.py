"""The figures of a run over a trace, and how sure the trace makes us of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from harq_models.common import Floats, floats
from harq_models.model import Problem
from harq_models.simulation.simulator import ratio_of

#: For the standard errors, the trace is cut into this many *stretches*, and the run into as many
#: *turns*.
STRETCHES = 32
#: Each figure is the ratio of two of the loop's sums.
RATIOS = {
    "age": ("area", "time"),
    "peak_age": ("peaks", "deliveries"),
    "throughput": ("bits", "time"),
    "duty_cycle": ("airtime", "busy"),
    "mean_attempts": ("attempts", "rounds"),
    "failure_probability": ("failures", "rounds"),
    "violation": ("over", "time"),
}
#: Where nothing is delivered these have a value, and the ages are infinite.
_WITHOUT_DELIVERIES = {"throughput": 0, "violation": 1}
#: The age's distribution is exact at this many ages for each factor of e, up to the second.
_DENSITY, _MOST_FACTORS = 2000, 36
#: A picture of the run has this many cycles on each side of the highest.
_AROUND = 60
#: The fade that a log has missed is at least this many times as bad as its worst, this share of
#: the worst on the weaker trace, and as long as so many age limits and correlation times. These
#: were set by simulation, for a cover of 90% on shadowing, Rayleigh fading and outages.
_TIMES_THE_WORST, _SHARE_OF_WEAKER = 2.0, 0.6
_AGE_LIMITS, _CORRELATION_TIMES = 2.5, 0.125


@dataclass
class Run:
    problem: Problem
    #: The trace's.
    duration: float
    threshold: float
    #: The loop's `SUMS`, by turn of the run and by stretch of the trace.
    sums: Any
    #: The rounds that used each row of the table.
    rows: Floats
    record: "AgeRecord | None"

    def total(self, name: str) -> float:
        return float(self.sums[name].sum())

    @property
    def rounds(self) -> int:
        return int(self.rows.sum())

    @property
    def passes(self) -> float:
        return self.total("busy") / self.duration

    @property
    def delivers(self) -> bool:
        return self.total("deliveries") > 0

    def figure(self, name: str) -> float:
        above, below = map(self.total, RATIOS[name])
        return above / below if below else _WITHOUT_DELIVERIES.get(name, math.inf)

    def figures(self) -> dict[str, float]:
        return {name: self.figure(name) for name in RATIOS}

    def stderr(self, name: str) -> float:
        """A trace holds only so many fades however often it is played, so the error comes from its
        stretches. For a trace that is shorter than the link's own memory, the run's turns serve.
        """
        above, below = (self.sums[each] for each in RATIOS[name])
        return max(ratio_of(above.sum(axis), below.sum(axis))[1] for axis in (0, 1))

    def violation_interval(self, weaker: "Run", correlation_time: float) -> tuple[float, float]:
        """A 95% interval for the violation in the long run, on the channel that the trace is of.

        The violation is a sum over a few fades, so it is taken to have a gamma distribution with
        its mean and variance. Its upper end allows for one fade more than was seen. A trace that
        missed the deep fades shows no sign of them, so that one is worse than any in it. The same
        sender's run on a `weaker` trace shows what a deeper fade would do. On a slow channel any
        fade is a long one.
        """
        mean, variance = self.figure("violation"), self.stderr("violation") ** 2
        least_time = max(
            _AGE_LIMITS * (self.problem.age_limit or 0), _CORRELATION_TIMES * correlation_time
        )
        unseen = max(
            _TIMES_THE_WORST * self.worst_stretch(),
            _SHARE_OF_WEAKER * weaker.worst_stretch(),
            least_time / min(self.total("busy"), self.duration),
        )
        low = _gamma_quantile(0.025, mean, variance) if variance else mean
        return low, min(_gamma_quantile(0.975, mean + unseen, variance + unseen**2), 1.0)

    def worst_stretch(self) -> float:
        """What the worst stretch of the trace adds to the violation, beyond what the best does."""
        by_stretch = self.sums["over"].sum(axis=0)[self.sums["rounds"].any(axis=0)]
        return float(np.ptp(by_stretch) / self.total("busy"))


def _gamma_quantile(share: float, mean: float, variance: float) -> float:
    return float(gammaincinv(mean**2 / variance, share) * variance / mean)


class AgeRecord:
    """What is kept of a run's cycles: the age's distribution, and its worst part."""

    def __init__(self, first_attempts: Any) -> None:
        #: The bins start at the least age that can be, and widen in proportion beyond one round.
        self._freshest = first_attempts["decodes"].min()
        self._scale = first_attempts["is_free"].min()
        #: For each bin of ages, the cycles that end in it less those that start: counts and ages.
        self._net = np.zeros((2, _DENSITY * _MOST_FACTORS))
        self._highest = 0.0
        self.worst: Floats = np.empty((0, 3))

    def add(self, cycles: Floats) -> None:
        """Rows as in `Log.cycles`."""
        _, peaks, troughs = cycles.T
        for every, sign in (peaks, 1.0), (troughs, -1.0):
            # Most cycles are like the one before, so each run of equal ages is binned once.
            ends = np.flatnonzero(np.append(every[1:] != every[:-1], True))
            ages = every[ends]
            counts = sign * np.diff(ends, prepend=-1)
            places = _DENSITY * np.log1p((ages - self._freshest) / self._scale)
            bins = places.astype(int).clip(0, self._net.shape[1] - 1)
            np.add.at(self._net[0], bins, counts)
            np.add.at(self._net[1], bins, counts * ages)
        if peaks[top := int(peaks.argmax())] > self._highest:
            self._highest = float(peaks[top])
            self.worst = cycles[max(top - _AROUND, 0) : top + _AROUND].copy()

    def tail(self) -> tuple[Floats, Floats]:
        """Ages up to the highest, and the share of time for which each was passed."""
        ages = self._freshest + self._scale * np.expm1(np.arange(self._net.shape[1]) / _DENSITY)
        # A cycle is above x for max(peak - x, 0) - max(start - x, 0), so sum the bins above each x.
        count, total = self._net[:, ::-1].cumsum(axis=1)[:, ::-1]
        seen = ages < self._highest
        time_above = total - count * ages
        shares = np.minimum.accumulate((time_above / time_above[0])[seen].clip(0, 1))
        return np.append(ages[seen], self._highest), floats(np.append(shares, 0))

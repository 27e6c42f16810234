"""How a receiver on a trace gathers each transmission, and how likely it then is to decode.

A *score* z stands for the error rate Q(z). An update decodes once z passes its luck, which is a
standard normal number.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtri

from harq_models.common import Floats, InputError, UnsupportedError, floats
from harq_models.curves.base import SNR_RANGE, Curve
from harq_models.curves.fading.mixture import Mixture
from harq_models.curves.measured.whole_table import WholeTable
from harq_models.curves.models.modulations import MODULATIONS
from harq_models.model import Problem

from .trace import Trace

#: A code is tabulated at SNRs this many dB apart, between which its score is linear.
_SPACING = 0.1
#: A score that no luck reaches.
_CERTAIN = 38.0
#: A sum over a trace may fall short of a whole number by this much, through rounding.
_ROUNDING = 1e-4
#: A schedule may have this many copies, whatever its problem allows.
_COPIES = 64
_MOST_LENGTH = 1e7


class Receiver(ABC):
    """What a symbol is worth varies over the trace, and a prefix sum adds it up."""

    def __init__(self, problem: Problem, trace: Trace, worth: Floats) -> None:
        self.problem, self.trace = problem, trace
        self._sums = np.append(0, np.cumsum(worth * np.diff(trace.edges)))

    def received(self, end: Floats, symbols: float) -> Floats:
        """The worth of the symbols that were sent up to each time."""
        laps, rest = np.divmod([end - symbols, end], self.trace.duration)
        before, after = np.interp(rest, self.trace.edges, self._sums)
        return floats(after - before + (laps[1] - laps[0]) * self._sums[-1])

    def gathered(self, before: Floats, received: Floats, symbols: float) -> Floats:
        """What the receiver holds of an update after one more transmission."""
        return received if self.problem.combiner.decodes_alone else before + received

    @abstractmethod
    def score(self, gathered: Floats, length: float) -> Floats:
        """For a codeword of this length."""


def receiver_for(problem: Problem, trace: Trace) -> Receiver:
    return _OnLosses(problem, trace) if trace.snr_db is None else _OnSnr(problem, trace)


class _OnLosses(Receiver):
    """S is the curve at the number of symbols that got through. The trace is the outage."""

    def __init__(self, problem: Problem, trace: Trace) -> None:
        assert trace.lost is not None
        super().__init__(problem, trace, 1 - trace.lost)
        curve = problem.curve.unwrapped("outage").curve
        if problem.combiner.adds_snr:
            raise UnsupportedError(
                "a trace of losses cannot honour combining = chase, which adds up SNRs; use a "
                "trace of SNR, or combining = none"
            )
        if problem.coherence_time and curve.channel_states().have_fading:
            raise UnsupportedError(
                "a trace of losses cannot honour coherence_time for the curve's own fading; use a "
                "trace of SNR, or a curve without fading"
            )
        self._curve = curve.with_whole_tables() if problem.repeats else curve
        self._scores = floats([])

    def score(self, gathered: Floats, length: float) -> Floats:
        if length > _MOST_LENGTH:
            raise UnsupportedError(f"a trace of losses takes lengths up to {_MOST_LENGTH:,.0f}")
        if len(self._scores) <= math.ceil(length):
            counts = np.arange(math.ceil(length) + 1.0)
            least, most = max(self._curve.domain[0], 1), self._curve.domain[1]
            self._scores = _scores(
                np.where(counts < least, 1, self._curve.nack(counts.clip(least, most)))
            )
        return floats(self._scores.take((gathered + _ROUNDING).astype(int), mode="clip"))


class _OnSnr(Receiver):
    """S is the code's at the effective SNR, whose capacity is the mean of those that it met."""

    def __init__(self, problem: Problem, trace: Trace) -> None:
        assert trace.snr_db is not None
        self._code, snr = code_of(problem.curve, problem.repeats), trace.snr_db.clip(*SNR_RANGE)
        gain = (
            10
            * math.log10(max(problem.schedules.attempts[-1], _COPIES))
            * (problem.combiner.adds_snr)
        )
        # One of the tabulated SNRs is the trace's first, so that a constant trace is exact.
        steps = (np.array([snr.min(), snr.max() + gain]) - snr[0]) / _SPACING
        self._snrs = snr[0] + _SPACING * np.arange(
            math.floor(steps[0]) - 1, math.ceil(steps[1]) + 2
        )
        self._codes = Mixture(self._code.at_snr(each) for each in self._snrs.tolist())
        capacities = np.maximum.accumulate(list(map(_capacity, self._codes.curves, self._snrs)))
        self._capacities, self._scores = capacities, dict[float, Floats]()
        super().__init__(problem, trace, np.interp(snr, self._snrs, capacities))

    def gathered(self, before: Floats, received: Floats, symbols: float) -> Floats:
        if not self.problem.combiner.adds_snr:
            return super().gathered(before, received, symbols)
        return floats(
            before + 10 ** (np.interp(received / symbols, self._capacities, self._snrs) / 10)
        )

    def score(self, gathered: Floats, length: float) -> Floats:
        if length not in self._scores:
            self._scores[length] = self._tabulated(length)
        if self.problem.combiner.adds_snr:
            return floats(np.interp(10 * np.log10(gathered), self._snrs, self._scores[length]))
        return floats(np.interp(gathered / length, self._capacities, self._scores[length]))

    def _tabulated(self, length: float) -> Floats:
        if self._code.is_fade and self._code.k:  # The information must reach k, whatever the luck.
            return floats(1e9 * (length * self._capacities / self._code.k - 1))
        return _scores(self._codes.by_state(np.array(length))[0])


def code_of(curve: Curve, as_codes: bool = False) -> Curve:
    """The one code that the curve has at various SNRs. A trace replaces its spread and outage."""
    states = curve.unwrapped("outage").curve.unwrapped("snr_spread").curve.channel_states()
    if not states.follow_snr:
        raise InputError(
            f"a trace of SNR needs a curve that can follow it, and {curve!r:.60} has no SNR; use a "
            "model with snr_db or esn0_db, a file with --snr-db, or else a trace of losses"
        )
    code, *others = (each.with_whole_tables() for each in states.working)
    if any(each.at_snr(0) != code.at_snr(0) for each in others):
        raise InputError(
            "a trace of SNR needs one code, and this mixture's curves differ in more than their "
            "SNR; give one of them"
        )
    cut = code.measured_table
    return WholeTable(cut.snr_table, cut.snr_db or 0, as_codes) if cut and cut.snr_table else code


def _capacity(code: Curve, snr_db: float) -> float:
    """The code's own, or its modulation's, or else that of a Gaussian input."""
    cut = code.measured_table
    if cut and cut.snr_table and cut.snr_table.modulation:
        code = MODULATIONS[cut.snr_table.modulation](1, 0).at_snr(snr_db)
    return float(getattr(code, "capacity", math.log2(1 + 10 ** (snr_db / 10))))


def _scores(nack: Floats) -> Floats:
    return floats(np.clip(-ndtri(nack), -_CERTAIN, _CERTAIN))

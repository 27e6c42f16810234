"""What each symbol of a trace is worth to the receiver, and how likely it then is to decode.

A *score* z stands for the error rate Q(z).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from harq_models.common import Floats, InputError, UnsupportedError, floats, unwarned
from harq_models.curves.base import SNR_RANGE, Curve
from harq_models.curves.fading.mixture import Mixture
from harq_models.curves.fading.outage import with_outage
from harq_models.curves.fading.spread import with_snr_spread
from harq_models.curves.measured.whole_table import WholeTable
from harq_models.curves.models.modulations import MODULATIONS
from harq_models.model import Problem
from harq_models.model.problem import default_max_length

from .trace import Trace, snr_quantiles

#: A trace is also played so many dB weaker.
WEAKER_DB = (1, 2)
#: A code is tabulated at SNRs this many dB apart, between which its score is linear.
_SPACING = 0.1
#: A score that no luck reaches.
_CERTAIN = 38.0
#: A sum over a trace may fall short of a whole number by this much, through rounding.
_ROUNDING = 1e-4
#: A schedule may have this many copies, whatever its problem allows.
_COPIES = 64
_MOST_LENGTH = 1e7
#: A search has the code tabulated at all of its lengths at once, if they are no more than this.
_MOST_AT_ONCE = 4000
#: The default cap is enough for all but this share of the weakest trace, at this error rate, but is
#: at most so many times the length for the median SNR.
_DEEP_FADES, _CAP_ERROR_RATE, _MOST_STRETCH = 1e-4, 1e-2, 30


class Receiver:
    """On a trace of SNR, S is the code's at the effective SNR, whose capacity is the mean of those
    that its symbols met.
    """

    def __init__(self, problem: Problem, snr_db: Floats) -> None:
        self._code = code_of(problem.curve, problem.repeats)
        snr = snr_db.clip(*SNR_RANGE)
        self._adds_snr = problem.combiner.adds_snr
        most = snr.max()
        if self._adds_snr:
            most += 10 * math.log10(max(problem.schedules.attempts[-1], _COPIES))
        # One of the tabulated SNRs is the trace's first, so that a constant trace is exact.
        low, high = (floats([snr.min() - max(WEAKER_DB), most]) - snr[0]) / _SPACING
        self._snrs = snr[0] + _SPACING * np.arange(math.floor(low) - 1, math.ceil(high) + 2)
        self._codes = Mixture(map(self._code.at_snr, self._snrs.tolist()))
        self.capacities = np.maximum.accumulate(
            list(map(_capacity, self._codes.curves, self._snrs))
        )
        #: The scores lie along the SNRs of copies that add up, or else along the capacities.
        self.axis = 10 ** (self._snrs / 10) if self._adds_snr else self.capacities
        self._scores: dict[float, Floats] = {}

    def worth(self, values: Floats) -> Floats:
        """Of a symbol, at each of a trace's values."""
        return floats(np.interp(values, self._snrs, self.capacities))

    def prepare(self, problem: Problem) -> None:
        """Before a search, as a table's codes are slow to ask about one length at a time."""
        allowed = problem.schedules
        grid = range(int(allowed.grid.first[0]), allowed.longest + 1, problem.step)
        if self._code.measured_table and len(grid) <= _MOST_AT_ONCE:
            self.scores(floats(grid))

    def scores(self, lengths: Floats) -> tuple[Floats, Floats]:
        """A row of scores for each codeword's length, or one row for all.

        With them come the factors that take what each codeword has gathered to the `axis`.
        """
        code = self._code
        keys = lengths.tolist()
        if new := [n for n in keys if n not in self._scores]:
            if code.is_fade and code.k:  # The information must reach k, whatever the luck.
                rows = 1e9 * (np.outer(new, self.capacities) / code.k - 1)
            else:
                rows = _scores(self._codes.by_state(floats(new))[0])
            self._scores.update(zip(new, rows, strict=True))
        factors = np.ones_like(lengths) if self._adds_snr else 1 / lengths
        return floats([self._scores[n] for n in keys]), factors


class LossReceiver(Receiver):
    """S is the curve at the whole number of symbols that got through. The trace is the outage."""

    def __init__(self, problem: Problem, longest: float) -> None:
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
        if longest > _MOST_LENGTH:
            raise UnsupportedError(f"a trace of losses takes lengths up to {_MOST_LENGTH:,.0f}")
        curve = curve.with_whole_tables() if problem.repeats else curve
        counts = np.arange(math.ceil(longest) + 1.0)
        least = max(curve.domain[0], 1)
        nack = np.where(counts < least, 1, curve.nack(counts.clip(least, curve.domain[1])))
        # Each count holds up to the next, so the score is a staircase.
        self.axis = self.capacities = (counts[:, None] + [-_ROUNDING, 1 - 2 * _ROUNDING]).ravel()
        self._staircase = _scores(nack).repeat(2)[None]

    def worth(self, values: Floats) -> Floats:
        return 1 - values

    def prepare(self, problem: Problem) -> None:
        """Its one row is ready."""

    def scores(self, lengths: Floats) -> tuple[Floats, Floats]:
        return self._staircase, np.ones_like(lengths)


def code_of(curve: Curve, as_codes: bool = False) -> Curve:
    """The one code that the curve has at various SNRs. A trace replaces its spread and outage."""
    states = curve.unwrapped("outage").curve.unwrapped("snr_spread").curve.channel_states()
    if not states.follow_snr:
        raise InputError(
            f"a trace of SNR needs a curve that can follow it, and {curve!r:.60} has no SNR; use a "
            "model with snr_db or esn0_db, a table over SNR, or else a trace of losses"
        )
    code, *others = (each.with_whole_tables() for each in states.working)
    if any(each.at_snr(0) != code.at_snr(0) for each in others):
        raise InputError(
            "a trace of SNR needs one code, and this mixture's curves differ in more than their "
            "SNR; give one of them"
        )
    cut = code.measured_table
    return WholeTable(cut.snr_table, cut.snr_db or 0, as_codes) if cut and cut.snr_table else code


def at_any_length(curve: Curve) -> Curve:
    """The curve with its whole table over SNR, which is known at the lengths that a fade needs."""
    link, outage = curve.unwrapped("outage")
    whole = code_of(curve)
    spread = link.unwrapped("snr_spread").amount
    whole = with_snr_spread(whole, spread) if spread else whole
    return with_outage(whole, outage) if outage else whole


def longest_needed(curve: Curve, trace: Trace) -> int:
    """The default `max_length` on a trace of SNR: enough for nearly all of its fades."""
    code = code_of(curve)
    needed = []
    median, fade = snr_quantiles(trace, [0.5, _DEEP_FADES])
    for snr_db in median, fade - max(WEAKER_DB):
        faded = code.at_snr(snr_db)
        lengths = np.geomspace(faded.min_length, faded.max_length or _MOST_LENGTH, 2000)
        enough = lengths[faded.nack(lengths) <= _CAP_ERROR_RATE]
        needed.append(next(iter(enough), lengths[-1]))
    return math.ceil(float(min(max(needed), _MOST_STRETCH * needed[0])))


def for_the_trace(problem: Problem, trace: Trace, lengths: Sequence[float]) -> Problem:
    """A measured curve's own limits on the lengths hold at one SNR. This has the whole trace's.

    A problem that can score the `lengths`, if some are given, stays as it is.
    """
    curve = problem.curve
    can_score = lengths and curve.min_length <= min(lengths) and max(lengths) <= curve.domain[1]
    if can_score or trace.snr_db is None or not curve.channel_states().tables or problem.repeats:
        return problem
    curve = at_any_length(curve)
    cap = problem.max_length
    if cap == default_max_length(problem):
        cap = math.ceil(max([longest_needed(curve, trace), *lengths]))
    strongest = code_of(curve).at_snr(snr_quantiles(trace, [1])[0])
    least = problem.min_length or min(strongest.min_length, curve.min_length)
    with unwarned():
        return replace(problem, curve=curve, min_length=least, max_length=cap)


def _capacity(code: Curve, snr_db: float) -> float:
    """The code's own, or its modulation's, or else that of a Gaussian input."""
    cut = code.measured_table
    if cut and cut.snr_table and cut.snr_table.modulation:
        code = MODULATIONS[cut.snr_table.modulation](1, 0).at_snr(snr_db)
    return float(getattr(code, "capacity", math.log2(1 + 10 ** (snr_db / 10))))


def _scores(nack: Floats) -> Floats:
    return floats(np.clip(-ndtri(nack), -_CERTAIN, _CERTAIN))

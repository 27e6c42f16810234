"""A curve over length from a code's waterfall, by its distance from the ideal code.

The ideal code is the normal approximation. A measured row's *gap* is its Es/N0 less the one at
which the ideal code of that length has its error rate. A family of codes is assumed to keep that
gap at every length. At another Es/N0 the row then stands at the length where the ideal code, at
that Es/N0 less the gap, has the row's error rate.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from harq_models.common import Algebraic, Floats, InputError, checks, floats, unwarned
from harq_models.curves.measurements import OutsideTableError, SnrTable
from harq_models.curves.models.modulations import MODULATIONS
from harq_models.curves.models.normal import Channels

from .curve import MeasuredCurve
from .waterfalls import Waterfall, curve_from_points, waterfalls_of

#: So many cuts are kept. A spread asks for hundreds, and again for each problem that is made of it.
KEPT_CUTS = 4096
#: The ideal code is tabulated at these Es/N0, in dB. A cubic spline joins them to about 1e-8.
_SNRS = np.linspace(-50, 40, 361)
#: A curve reaches from k bits up to this many times the longest measured code.
_LONGEST = 100
#: The normal approximation is good to about this many dB, plus the second over the root of n.
_APPROXIMATION_DB = 0.25, 3.0
#: Fading shows as a gap that grows by this many dB, and as fast as this for each decade of error
#: rate. Only the first decades under this error rate are judged, since an error floor adds to it.
_FADING_DB, _FADING_DB_PER_DECADE, _DECADES, _TOP = 2.0, 1.0, 3.5, 0.9
#: A root's bracket is halved until the function is nearly straight in it, and these steps are then
#: the secant method's. If they do not settle it, as where a gap bends, the halving goes on.
_SECANT_STEPS = range(4, 14)
_MOST_STEPS, _SETTLED = 70, 1e-11


class IdealCode:
    """The normal approximation for one message size and modulation. Lengths count coded bits."""

    def __init__(self, k: int, modulation: str) -> None:
        self.k = k
        self.modulation = modulation
        self._at_0_db = MODULATIONS[modulation](k, 0)

    def score(self, length: Floats | float, esn0_db: Floats) -> Floats:
        """z, for which the error rate is Q(z)."""
        logs = _log_information(self.modulation)(np.clip(esn0_db, _SNRS[0], _SNRS[-1]))
        channels = Channels(self._at_0_db.net_k, *np.exp(logs).T)
        return floats(channels.score(length / self._at_0_db.most_bits))

    def esn0_db(self, length: float, score: Floats) -> Floats:
        """The Es/N0 at which a code of this length has each score."""
        return _root(lambda snr: self.score(length, snr) - score, _SNRS[0] + 0 * score, _SNRS[-1])


@cache
def _log_information(modulation: str) -> Any:
    """The logs of the capacity and the dispersion, as a function of Es/N0."""
    from scipy.interpolate import CubicSpline

    curves = [MODULATIONS[modulation](1, snr) for snr in _SNRS.tolist()]
    return CubicSpline(_SNRS, np.log([[each.capacity, each.dispersion] for each in curves]))


def _root(rising: Callable[[Floats], Floats], low: Floats, high: Any) -> Floats:
    """Where each entry of a rising function is 0, or else the nearer end."""
    root = before = value_before = (low + high) / 2
    for count in range(_MOST_STEPS):
        value = rising(root)
        low, high = np.where(value > 0, low, root), np.where(value > 0, root, high)
        if (np.minimum(np.abs(value), high - low) < _SETTLED).all():
            break
        step = root - (low + high) / 2
        if count in _SECANT_STEPS:
            step = (
                value
                * (root - before)
                / np.where(value == value_before, np.inf, value - value_before)
            )
        before = root
        value_before = value
        root = np.clip(root - step, low, high)
    return floats(root)


class Gaps(NamedTuple):
    """One waterfall's rows with an error rate between 0 and 1, set against the ideal code."""

    waterfall: Waterfall
    snr: Floats
    nack: Floats
    score: Floats
    gap_db: Floats


class _Row(NamedTuple):
    #: The place of its waterfall among the family's.
    code: int
    nack: float
    frames: float
    score: Algebraic
    gap_db: float


class CodeFamily(SnrTable):
    """Waterfalls of one message size, which give a curve over length at any Es/N0."""

    unit = "bits"

    def __init__(self, points: Floats, k: int, modulation: str) -> None:
        """Each row of `points` is a length in bits, an Es/N0, an error rate and its frames."""
        self.points = points
        self.k = k
        self.modulation = modulation
        self.ideal = IdealCode(k, modulation)
        self.codes = [each for each in map(self._gaps, waterfalls_of(points)) if each.score.size]
        if sum(each.score.size for each in self.codes) < 2:
            raise InputError(
                "has fewer than two error rates between 0 and 1; measure more SNRs on the slope"
            )
        self._check_is_near_ideal()
        self._lengths = np.array([each.waterfall.length for each in self.codes])
        code, self._nack, self._frames, self._score, gap = np.array(self._rows()).T
        # Each row has its own gap at its own length, and the other codes' gaps at theirs.
        gaps = self._gaps_at(self._score)
        self._gap_db = gaps + (gap - gaps[np.arange(len(code)), code.astype(int)])[:, None]
        low, high = self._snr_at(_LONGEST * self._lengths[-1]).max(), np.sort(self._snr_at(k))[-2]
        self.snr_range = math.ceil(100 * low) / 100, math.floor(100 * high) / 100

    def cut(self, snr_db: float) -> MeasuredCurve:
        snr_db = checks.number("snr_db", snr_db)
        k = self.ideal.k
        if not self.snr_range[0] <= snr_db <= self.snr_range[1]:
            cause = (
                f"fewer coded bits than k = {k}, so a larger modulation would suit the link"
                if snr_db > self.snr_range[1]
                else f"over {_LONGEST} times the measured length"
            )
            raise OutsideTableError(
                f"at {snr_db:g} dB the code would need {cause}; give an Es/N0 from "
                f"{self.snr_range[0]:g} to {self.snr_range[1]:g} dB"
            )

        def spare_score(log_lengths: Floats) -> Any:
            lengths = np.exp(log_lengths)
            return self.ideal.score(lengths, snr_db - self._gap_at(lengths)) - self._score

        shortest = np.full_like(self._score, np.log(k))
        longest = np.log(2 * _LONGEST * self._lengths[-1])
        # Rounding puts a row that is cut at its own SNR exactly at its own length.
        lengths = np.exp(_root(spare_score, shortest, longest)).round(6)
        kept = spare_score(shortest) < 0
        rows = lengths[kept], self._nack[kept], self._frames[kept]
        curve = curve_from_points(*rows, k, "bits", f"{self.reading}{self._assumption(snr_db)}; ")
        curve.snr_table = self
        curve.snr_db = snr_db
        curve.code_lengths = float(self._lengths[0]), float(self._lengths[-1])
        return curve

    @lru_cache(KEPT_CUTS)  # noqa: B019 (It keeps a table alive only until its cuts are pushed out.)
    def safe_at(self, snr_db: float) -> tuple[Floats, Floats]:
        if snr_db < self.snr_range[0]:
            return floats([self.ideal.k]), np.ones(1)
        if snr_db > self.snr_range[1]:
            return self.safe_at(self.snr_range[1])
        with unwarned():
            cut = self.cut(snr_db)
        return cut.lengths, cut.repaired

    def _assumption(self, snr_db: float) -> str:
        gaps = [np.median(each.gap_db) for each in self.codes]
        gap = " to ".join(dict.fromkeys(f"{each:.2f}" for each in (min(gaps), max(gaps))))
        return (
            f"moved to Es/N0 = {snr_db:g} dB, on the assumption that the code's family keeps its "
            f"gap from the ideal {self.ideal.modulation} code (median {gap} dB) at every length"
        )

    def _gaps(self, waterfall: Waterfall) -> Gaps:
        if waterfall.length <= self.ideal.k:
            raise InputError(
                f"has a codeword of {waterfall.length:g} bits, which is not above k = "
                f"{self.ideal.k}; check k, and that the length counts coded bits"
            )
        inner = (waterfall.nack > 0) & (waterfall.nack < 1)
        snr, nack = waterfall.snr[inner], waterfall.nack[inner]
        score = -ndtri(nack)
        gap = snr - self.ideal.esn0_db(waterfall.length, score)
        return Gaps(waterfall, snr, nack, score, gap)

    def _check_is_near_ideal(self) -> None:
        for code in self.codes:
            gap = np.median(code.gap_db)
            length = code.waterfall.length
            if gap < -(_APPROXIMATION_DB[0] + _APPROXIMATION_DB[1] / length**0.5):
                raise InputError(
                    f"at length {length:g} it beats the ideal {self.ideal.modulation} code by "
                    f"{-gap:.2g} dB, which no code can; check k = {self.ideal.k}, the modulation, "
                    "whether the SNR is Es/N0 or Eb/N0, and that the error rate is of frames"
                )

    def sign_of_fading(self) -> str | None:
        """The words for a waterfall that is much flatter than the ideal code's, if there is one."""
        for code in self.codes:
            growth, decades = _growth(code)
            if growth > max(_FADING_DB, _FADING_DB_PER_DECADE * decades):
                return (
                    f"at length {code.waterfall.length:g} its gap from the ideal code grows by "
                    f"{growth:.1f} dB over {decades:.1f} decades"
                )
        return None

    def _rows(self) -> list[_Row]:
        """The rows between 0 and 1, and the nearest row of 1 before them all and of 0 after them.

        A row of 0 or 1 has no score of its own, so it takes the gap of the nearest that has.
        """
        rows = []
        for i, code in enumerate(self.codes):
            whole = code.waterfall
            for snr, nack, frames in zip(whole.snr, whole.nack, whole.frames, strict=True):
                gap = code.gap_db[np.abs(code.snr - snr).argmin()]
                score = -ndtri(nack) if 0 < nack < 1 else self.ideal.score(whole.length, snr - gap)
                rows.append(_Row(i, nack, frames, score, gap))
        inner = [row for row in rows if 0 < row.nack < 1]
        scores = [row.score for row in inner]
        rows.sort(key=lambda row: row.score)
        ones = [row for row in rows if row.nack == 1 and row.score < min(scores)]
        zeros = [row for row in rows if row.nack == 0 and row.score > max(scores)]
        return inner + ones[-1:] + zeros[:1]

    def _gaps_at(self, scores: Floats) -> Floats:
        """Each code's gap at each score. Beyond its own rows it follows the others' trend."""
        levels, place = np.unique(scores, return_inverse=True)
        known = np.full((len(levels), len(self.codes)), np.nan)
        for gaps, code in zip(known.T, self.codes, strict=True):
            order = np.argsort(code.score)
            gaps[:] = np.interp(levels, code.score[order], code.gap_db[order], np.nan, np.nan)
        steps = np.diff(known, axis=0, prepend=known[:1])
        counts = np.maximum(np.isfinite(steps).sum(axis=1, keepdims=True), 1)
        trend = np.nansum(steps, axis=1, keepdims=True) / counts
        shape = np.where(np.isnan(steps), trend, steps).cumsum(axis=0)
        return floats((shape + np.nanmean(known - shape, axis=0))[place])

    def _gap_at(self, lengths: Floats) -> Floats:
        """Each row's gap at a length of its own: linear in log n between the codes, then level."""
        codes = np.arange(len(self.codes))
        place = np.interp(np.log(lengths), np.log(self._lengths), codes)
        weights = np.maximum(1 - np.abs(place[:, None] - codes), 0)
        return floats((weights * self._gap_db).sum(axis=1))

    def _snr_at(self, length: float) -> Floats:
        """The Es/N0 at which each row with an error rate between 0 and 1 stands at this length."""
        gap = self._gap_at(np.full_like(self._score, length))
        inner = (self._nack > 0) & (self._nack < 1)
        return floats(self.ideal.esn0_db(length, self._score[inner]) + gap[inner])


def _growth(code: Gaps) -> tuple[float, float]:
    """By how many dB the gap grows over the waterfall's first decades, and over how many."""
    start = min(int((code.nack <= _TOP).argmax()), max(len(code.nack) - 2, 0))
    decades = np.log10(code.nack[start] / code.nack[start:])
    last = min(max(int(np.flatnonzero(decades <= _DECADES)[-1]), 1), len(decades) - 1)
    return float(code.gap_db[start + last] - code.gap_db[start]), float(decades[last])

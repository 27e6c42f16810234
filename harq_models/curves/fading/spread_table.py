"""A table over SNR, averaged over an SNR that is normal in dB."""

import math

import numpy as np
from scipy.special import ndtr

from harq_models.common import Floats, InputError, checks, floats, unwarned
from harq_models.curves.base import Curve
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.curves.measurements import Measurements
from harq_models.curves.states import States

from .mixture import Impaired, Mixture

#: Deviations on each side of the mean. The chance of an SNR beyond them is under 1e-15.
_REACH = 8
#: Cuts are this many dB apart, which resolves any table's waterfall, or closer for a small spread.
_SPACING, _CUTS_PER_DEVIATION = 0.05, 4
#: Those of a whole table are about this many dB apart, with between these many in a deviation.
_WHOLE_SPACING, _PER_DEVIATION = 0.1, (4, 25)
_MOST_LENGTHS = 1000


class SpreadTable(Impaired, MeasuredCurve):
    """A table of the average error rate at each length, which is saved as any other table is.

    Nothing is extrapolated. Where the table has no value, the error rate is taken from the nearest
    lower SNR or shorter length that has one, and else as 1, so the average errs on the safe side.
    """

    curve: Measurements
    parameter = "snr_spread"
    recorded_parameters = MeasuredCurve.recorded_parameters

    def __init__(self, curve: Measurements, snr_spread: float) -> None:
        self.curve = curve
        self.snr_spread = checks.number("snr_spread", snr_spread, least=0)
        lengths, nack, frames = curve.lengths, curve.measured, curve.frames
        #: The chance of each SNR, from the lowest, and S at each length and each of those.
        self.shares: Floats = np.ones(1)
        self._by_state = curve.nack(lengths)[:, None]
        if self.snr_spread:
            # No count of frames describes the noise in an average of cuts.
            (lengths, nack), frames = self._average(), None
        super().__init__(lengths, nack, frames=frames, k=curve.k, interpolation=curve.interpolation)
        self.unit, self.reading, self.snr_db = curve.unit, curve.reading, curve.snr_db
        self.code_lengths = curve.code_lengths

    def channel_states(self) -> States:
        """The one cut stands for the table at each SNR."""
        return States([self.curve] * len(self.shares), self.shares)

    def with_whole_tables(self) -> Curve:
        return WholeTableSpread(self.curve.with_whole_tables(), self.snr_spread)

    def by_state(self, n: Floats) -> Floats:
        """Between two rows the best SNRs decode first: the safe side for a lasting fade."""
        after = self.lengths.searchsorted(n, "right").clip(1, len(self.lengths) - 1)
        start, stop = self._by_state[after - 1], self._by_state[after]
        drops = np.maximum(start - stop, 0) * self.shares
        left = self.nack(n) - stop @ self.shares
        undecoded = np.clip(left[..., None] - (drops.cumsum(axis=-1) - drops), 0, drops)
        nack = np.minimum(stop + undecoded / np.maximum(self.shares, 1e-300), 1)
        return floats([nack, 1 - nack])

    def _average(self) -> tuple[Floats, Floats]:
        assert self.curve.snr_db is not None
        snrs = self._snrs()
        cuts = [self._cut(snr) for snr in snrs.tolist()]
        lengths = np.unique(np.concatenate([each.lengths for each in (self.curve, *cuts) if each]))
        if self.curve.code_lengths:  # Each cut then has lengths of its own.
            lengths = np.unique(np.geomspace(lengths[0], lengths[-1], _MOST_LENGTHS).round())
        known = np.array([_known_nack(cut, lengths) for cut in cuts])
        # Each cut stands for the SNRs that are nearest to it. A row of unknowns lies on each side.
        edges = np.r_[-np.inf, snrs[0], (snrs[1:] + snrs[:-1]) / 2, snrs[-1], np.inf]
        shares = np.diff(ndtr((edges - self.curve.snr_db) / self.snr_spread))
        known = np.pad(known, ((1, 1), (0, 0)), constant_values=np.nan)
        self.shares, self._by_state = shares, _filled(known, np.fmin, 1).T
        worst = shares @ self._by_state.T
        best = shares @ _filled(known[::-1, ::-1], np.fmax, 0)[::-1, ::-1]
        self.overstated = worst - best
        return lengths, floats(np.minimum.accumulate(np.minimum(worst, 1)))

    def _snrs(self) -> Floats:
        mean, spread, within = self.curve.snr_db, self.snr_spread, self.curve.snr_range
        assert mean is not None
        assert within is not None
        low, high = max(mean - _REACH * spread, within[0]), min(mean + _REACH * spread, within[1])
        spacing = min(_SPACING, spread / _CUTS_PER_DEVIATION)
        return np.linspace(low, high, 2 + math.floor((high - low) / spacing))

    def _cut(self, snr_db: float) -> Measurements | None:
        with unwarned():
            try:
                return self.curve.varied(snr_db=snr_db).measured_table
            except InputError:
                return None


class WholeTableSpread(Impaired, Mixture):
    """A table that holds at any SNR, at evenly spaced ones, weighted by the normal density."""

    parameter = "snr_spread"

    def __init__(self, curve: Curve, snr_spread: float) -> None:
        self.curve, self.snr_spread = curve, checks.number("snr_spread", snr_spread, least=0)
        count = round(float(np.clip(self.snr_spread / _WHOLE_SPACING, *_PER_DEVIATION)))
        scores = np.linspace(-_REACH, _REACH, 2 * _REACH * count + 1) if snr_spread else np.zeros(1)
        cuts = [curve.at_more_snr(self.snr_spread * score) for score in scores]
        super().__init__(cuts, np.exp(-(scores**2) / 2))

    def check_for_problem(self, lengths: Floats, max_failure: float | None) -> None:
        """A whole table suits any lengths."""

    @property
    def max_length(self) -> int | None:
        return self.curve.max_length


def _known_nack(cut: Measurements | None, lengths: Floats) -> Floats:
    """S at each length, or NaN where the cut does not have it."""
    nack = np.full(len(lengths), np.nan)
    if cut is not None:
        inside = (lengths >= cut.domain[0]) & (lengths <= cut.domain[1])
        nack[inside] = cut.nack(lengths[inside])
    return nack


def _filled(known: Floats, extreme: np.ufunc, otherwise: float) -> Floats:
    """Each NaN replaced by the `extreme` of the entries above it and to its left."""
    bound = extreme.accumulate(extreme.accumulate(known, axis=0), axis=1)
    return floats(np.where(np.isnan(known), np.nan_to_num(bound, nan=otherwise), known))

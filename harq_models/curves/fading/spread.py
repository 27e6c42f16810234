"""An SNR that is normal in dB: fixed within a round, and drawn afresh for each."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.special import ndtr

from harq_models.common import Floats, InputError, checks, floats, unwarned
from harq_models.curves.base import Curve, States
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.curves.measurements import Measurements

from .mixture import Impaired, Mixture
from .outage import Outage

# For a model:
_MOST_SPREAD = 20.0  # dB
#: Deviations on each side of the mean. The chance of an SNR beyond them is under 1e-23.
_REACH = 10
#: The SNRs are close enough when halving their spacing changes S by no more than this,
#: relatively, wherever S is above the floor.
_ACCURACY, _FLOOR = 1e-9, 1e-14
_MOST_SNRS = 20_000
#: S is checked at this many lengths, from the least up to this many times k.
_PROBES, _LONGEST_PROBE = 1000, 1e5

# For a table:
#: Deviations on each side of the mean. The chance of an SNR beyond them is under 1e-15.
_TABLE_REACH = 8
#: Cuts are this many dB apart, which resolves any table's waterfall, or closer for a small spread.
_SPACING, _CUTS_PER_DEVIATION = 0.05, 4
#: Those of a whole table are about this many dB apart, with between these many in a deviation.
_WHOLE_SPACING, _PER_DEVIATION = 0.1, (4, 25)
_MOST_LENGTHS = 1000


def with_snr_spread(curve: Curve, snr_spread: float) -> Curve:
    """The average of `curve` over an SNR that is normal in dB, with this standard deviation.

    The mean is the curve's own SNR. The curve is a model with a parameter `snr_db` or `esn0_db`,
    or a cut of a table over SNR. A sweep can vary its parameters, and `snr_spread`.

    >>> from harq_models import BIAWGN
    >>> print(with_snr_spread(BIAWGN(k=64, snr_db=2), 1.5).nack(150).round(7))
    0.0356596
    """
    if not isinstance(curve, Curve):
        raise _has_no_snr(curve)
    link, outage = curve.unwrapped("outage")
    code = link.unwrapped("snr_spread").curve
    if code.own_snr is None:
        raise _has_no_snr(code)
    spread: Curve
    if (table := code.measured_table) is None:
        spread = SpreadModel(code, snr_spread)
    else:
        spread = (WholeTableSpread if table.is_whole else SpreadTable)(table, snr_spread)
    return spread if outage is None else Outage(spread, outage)


def _has_no_snr(curve: object) -> InputError:
    return InputError(
        f"snr_spread needs a curve that has an SNR, got {curve!r:.60}; use a model with "
        "snr_db or esn0_db, or a table over SNR"
    )


class Spread(Impaired):
    """A curve whose SNR is normal in dB, with the standard deviation `snr_spread`."""

    parameter = "snr_spread"
    snr_spread: float

    def _states_at(self, scores: Floats) -> tuple[list[Curve], Floats]:
        """The curve at these many deviations from the mean SNR, and the weight of each."""
        curves = [self.curve.at_more_snr(self.snr_spread * score) for score in scores.tolist()]
        return curves, np.exp(-(scores**2) / 2)


class SpreadModel(Spread, Mixture):
    """A model at evenly spaced SNRs, weighted by the normal density.

    That is the trapezoid rule, whose error falls faster than any power of the spacing once the
    spacing resolves the code's waterfall. So a steeper code gets more SNRs.
    """

    def __init__(self, curve: Curve, snr_spread: float) -> None:
        self.curve = curve
        self.snr_spread = checks.number("snr_spread", snr_spread, 0, _MOST_SPREAD)
        # A model's formula holds at any length. Its domain only says from where it falls.
        self.domain, self.min_length = curve.domain, curve.min_length
        self._spacing = 1.0
        if self.snr_spread == 0:
            super().__init__([curve])
            return
        longest = min(_LONGEST_PROBE * (curve.k or curve.min_length), curve.domain[1])
        probes = np.geomspace(curve.min_length, longest, _PROBES)
        self._settle(lambda mixture: mixture.nack(probes), _ACCURACY)

    def with_finer_states(self, average: Callable[[Curve], Floats], accuracy: float) -> Curve:
        finer = copy.copy(self)
        if self.snr_spread:
            finer._settle(average, accuracy)  # noqa: SLF001
        return finer

    def _settle(self, average: Callable[[Curve], Floats], accuracy: float) -> None:
        while True:
            scores = np.arange(-_REACH, _REACH + self._spacing / 2, self._spacing)
            super().__init__(*self._states_at(scores))
            between = scores[1:] - self._spacing / 2
            here = average(self)
            there = average(Mixture(*self._states_at(between)))
            if (np.abs(here - there) <= 2 * accuracy * np.maximum(here, _FLOOR)).all():
                return
            if 2 * len(scores) > _MOST_SNRS:
                raise InputError(
                    "this curve is too steep in SNR to average over a spread of "
                    f"{self.snr_spread:g} dB with {_MOST_SNRS:,} points; use a smaller spread or a "
                    "shorter message"
                )
            self._spacing /= 2


class SpreadTable(Spread, MeasuredCurve):
    """A table of the average error rate at each length, which is saved as any other table is.

    Nothing is extrapolated. Where the table has no value, the error rate is taken from the nearest
    lower SNR or shorter length that has one, and else as 1, so the average errs on the safe side.
    """

    curve: Measurements
    recorded_parameters = MeasuredCurve.recorded_parameters

    def __init__(self, curve: Measurements, snr_spread: float) -> None:
        self.curve = curve
        self.snr_spread = checks.number("snr_spread", snr_spread, least=0)
        lengths = curve.lengths
        nack = curve.measured
        frames = curve.frames
        #: The chance of each SNR, from the lowest, and S at each length and each of those.
        self.shares: Floats = np.ones(1)
        self._by_state = curve.nack(lengths)[:, None]
        if self.snr_spread:
            # No count of frames describes the noise in an average of cuts.
            (lengths, nack), frames = self._average(), None
        super().__init__(lengths, nack, frames=frames, k=curve.k, interpolation=curve.interpolation)
        self.unit = curve.unit
        self.reading = curve.reading
        self.snr_db = curve.snr_db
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
        """Lengths, and S at each of them, averaged over evenly spaced cuts of the table."""
        mean = self.curve.snr_db
        spread = self.snr_spread
        table = self.curve.snr_table
        assert mean is not None
        assert table
        low = max(mean - _TABLE_REACH * spread, table.snr_range[0])
        high = min(mean + _TABLE_REACH * spread, table.snr_range[1])
        spacing = min(_SPACING, spread / _CUTS_PER_DEVIATION)
        snrs = np.linspace(low, high, 2 + math.floor((high - low) / spacing))
        cuts = {}
        for row, snr in enumerate(snrs, start=1):
            with unwarned(), suppress(InputError):
                cuts[row] = table.cut(snr)

        # S at each SNR and length, or NaN. The first and last rows are for the SNRs beyond these.
        lengths = np.unique(np.concatenate([each.lengths for each in (self.curve, *cuts.values())]))
        if self.curve.code_lengths:  # Each cut then has lengths of its own.
            lengths = np.unique(np.geomspace(lengths[0], lengths[-1], _MOST_LENGTHS).round())
        known = np.full((len(snrs) + 2, len(lengths)), np.nan)
        for row, cut in cuts.items():
            inside = (lengths >= cut.domain[0]) & (lengths <= cut.domain[1])
            known[row, inside] = cut.nack(lengths[inside])

        # Each cut stands for the SNRs that are nearest to it.
        edges = np.r_[-np.inf, snrs[0], (snrs[1:] + snrs[:-1]) / 2, snrs[-1], np.inf]
        shares = np.diff(ndtr((edges - mean) / spread))
        self.shares = shares
        self._by_state = _filled(known, np.fmin, 1).T
        worst = shares @ self._by_state.T
        best = shares @ _filled(known[::-1, ::-1], np.fmax, 0)[::-1, ::-1]
        self.overstated = worst - best
        return lengths, np.minimum.accumulate(np.minimum(worst, 1))


class WholeTableSpread(Spread, Mixture):
    """A table that holds at any SNR, at evenly spaced ones, weighted by the normal density."""

    def __init__(self, curve: Curve, snr_spread: float) -> None:
        self.curve = curve
        self.snr_spread = checks.number("snr_spread", snr_spread, least=0)
        count = round(np.clip(self.snr_spread / _WHOLE_SPACING, *_PER_DEVIATION))
        reach = _TABLE_REACH if snr_spread else 0
        scores = np.linspace(-reach, reach, 2 * reach * count + 1)
        super().__init__(*self._states_at(scores))
        self.max_length = curve.max_length

    def check_for_problem(self, lengths: Floats, max_failure: float | None) -> None:
        """A whole table suits any lengths."""


def _filled(known: Floats, extreme: np.ufunc, otherwise: float) -> Floats:
    """Each NaN replaced by the `extreme` of the entries above it and to its left."""
    bound = extreme.accumulate(extreme.accumulate(known, axis=0), axis=1)
    return np.where(np.isnan(known), np.nan_to_num(bound, nan=otherwise), known)

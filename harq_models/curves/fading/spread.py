"""An SNR that is normal in dB: fixed within a round, and drawn afresh for each."""

import copy
from collections.abc import Callable

import numpy as np

from harq_models.common import Floats, InputError, checks, floats
from harq_models.curves.base import Curve

from .mixture import Impaired, Mixture
from .outage import Outage
from .spread_table import SpreadTable, WholeTableSpread

_MOST_SPREAD = 20.0  # dB
#: Deviations on each side of the mean. The chance of an SNR beyond them is under 1e-23.
_REACH = 10
#: The SNRs are close enough when halving their spacing changes S by no more than this,
#: relatively, wherever S is above the floor.
_ACCURACY, _FLOOR = 1e-9, 1e-14
_MOST_SNRS = 20_000
#: S is checked at this many lengths, from the least up to this many times k.
_PROBES, _LONGEST_PROBE = 1000, 1e5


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


class SpreadModel(Impaired, Mixture):
    """A model at evenly spaced SNRs, weighted by the normal density.

    That is the trapezoid rule, whose error falls faster than any power of the spacing once the
    spacing resolves the code's waterfall. So a steeper code gets more SNRs.
    """

    parameter = "snr_spread"

    def __init__(self, curve: Curve, snr_spread: float) -> None:
        self.curve = curve
        self.snr_spread = checks.number("snr_spread", snr_spread, 0, _MOST_SPREAD)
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
            super().__init__(self._at(scores), _bell(scores))
            between = scores[1:] - self._spacing / 2
            here, there = average(self), average(Mixture(self._at(between), _bell(between)))
            if (np.abs(here - there) <= 2 * accuracy * np.maximum(here, _FLOOR)).all():
                return
            if 2 * len(scores) > _MOST_SNRS:
                raise InputError(
                    "this curve is too steep in SNR to average over a spread of "
                    f"{self.snr_spread:g} dB with {_MOST_SNRS:,} points; use a smaller spread or a "
                    "shorter message"
                )
            self._spacing /= 2

    def _at(self, scores: Floats) -> list[Curve]:
        return [self.curve.at_more_snr(self.snr_spread * score) for score in scores.tolist()]

    @property
    def domain(self) -> tuple[float, float]:
        # A model's formula holds at any length. Its domain only says from where it falls.
        return self.curve.domain

    @property
    def min_length(self) -> int:
        return self.curve.min_length


def _bell(scores: Floats) -> Floats:
    return floats(np.exp(-(scores**2) / 2))

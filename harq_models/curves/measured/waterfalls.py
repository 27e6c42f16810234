"""Error rates at several lengths and SNRs, and the curve that they give at one SNR."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, InputError, checks, warn
from harq_models.curves.measurements import OutsideTableError, SnrTable

from .curve import MeasuredCurve
from .interpolation import QuantileSpline

#: Files print SNRs to two decimals, so this near a row means that row.
SAME_DB = 0.005 + 1e-9
#: A bound on an error rate is worth keeping if it is at most this share of a shorter length's.
_TELLING = 0.5
_MOST_LISTED = 12


class Point(NamedTuple):
    nack: float
    frames: float
    is_between_rows: bool = False


@dataclass(frozen=True, eq=False)
class Waterfall:
    """One length's error rate at increasing SNRs, with NaN for frames that are unknown."""

    length: float
    snr: Floats
    nack: Floats
    frames: Floats
    #: The cubics that have been needed, by the row at which each ends.
    _splines: dict[int, QuantileSpline] = field(default_factory=dict)

    def at(self, snr_db: float) -> Point | None:
        """There is no point outside the rows."""
        nearest = np.abs(self.snr - snr_db).argmin()
        if abs(self.snr[nearest] - snr_db) <= SAME_DB:
            return Point(self.nack[nearest], self.frames[nearest])
        if not self.snr[0] < snr_db < self.snr[-1]:
            return None
        after = int(self.snr.searchsorted(snr_db))
        frames = self.frames[after - 1 : after + 1].min()
        return Point(self._between(after, snr_db), frames, is_between_rows=True)

    def safe_at(self, snr_db: float) -> float:
        """S, which is the last row's past the rows, and 1 before them."""
        point = self.at(min(snr_db, self.snr[-1]))
        return 1.0 if point is None else point.nack

    def _between(self, after: int, snr_db: float) -> float:
        """The cubic in the normal quantile of S, against the SNR in dB."""
        before, nack = after - 1, self.nack
        if nack[after] > nack[before]:
            # Noise made S rise, so the neighbours say nothing about the slope.
            rows = [after, before]
            direction = -1
        else:
            rows = [before, after]
            direction = 1
            if before > 0 and nack[before - 1] >= nack[before]:
                rows.insert(0, before - 1)
            if after + 1 < len(nack) and nack[after + 1] <= nack[after]:
                rows.append(after + 1)
        # The spline takes the logarithm of its axis.
        scale = direction / np.ptp(self.snr[rows])
        knots, point = (np.exp((x - self.snr[before]) * scale) for x in (self.snr[rows], snr_db))
        if after not in self._splines:
            self._splines[after] = QuantileSpline(knots, nack[rows])
        return float(self._splines[after].nack(point))


def waterfalls_of(points: Floats) -> list[Waterfall]:
    """By length, from rows of a length, an SNR, S and its frames."""
    points = points[np.lexsort((points[:, 1], points[:, 0]))]
    groups = np.split(points, np.flatnonzero(np.diff(points[:, 0])) + 1)
    return [Waterfall(group[0, 0], *group[:, 1:].T) for group in groups]


class Waterfalls(SnrTable):
    """A table over SNR that has been read, and can be cut any number of times."""

    def __init__(self, points: Floats, k: int | None, unit: str, name: str) -> None:
        """`points` are as for `waterfalls_of`, and `name` is the SNR's."""
        self.points = points
        self.k = k
        self.unit = unit
        self._name = name
        self._waterfalls = waterfalls_of(points)
        # Lone rows are no waterfalls, and make a curve only at an SNR that they share.
        snrs, counts = np.unique(points[:, 1], return_counts=True)
        is_shared = (counts > 1) | np.append(np.diff(snrs) <= SAME_DB, False)
        self._snrs = snrs if len(points) > len(self._waterfalls) else snrs[is_shared]
        #: The least and greatest SNR at which two lengths are known.
        self.snr_range = self._first_usable(self._snrs), self._first_usable(self._snrs[::-1])
        self.can_be_cut = not np.isnan(self.snr_range[0])

    @property
    def extent(self) -> str:
        low, high = self.snr_range
        return f"{self._name} from {low:.4g} to {high:.4g} dB"

    def cut(self, snr_db: float) -> MeasuredCurve:
        snr_db = checks.number("snr_db", snr_db)
        known, bounded = self._known_at(snr_db)
        if len(known) < 2:
            raise OutsideTableError(
                f"the table has no two lengths at {snr_db:g} dB, and is not extrapolated; "
                f"{self._advice(snr_db)}, or add --modulation"
            )
        if missing := [each.length for each in self._waterfalls if each.length not in known]:
            warn(
                f"the lengths {_listed(missing)} were left out, since they were not measured on "
                f"both sides of {snr_db:g} dB"
            )
        nack, frames, is_between = np.array(list(known.values())).T
        cut = f"{self.reading}cut at {self._name} = {snr_db:g} dB"
        if is_between.any():
            cut += ", interpolated between rows"
        if bounded:
            cut += f", with a lower SNR's row as the upper bound at {_listed(bounded)}"
        try:
            lengths = np.array(list(known))
            curve = curve_from_points(lengths, nack, frames, self.k, self.unit, f"{cut}; ")
        except InputError as error:
            raise OutsideTableError(f"at {snr_db:g} dB {error}") from None
        curve.snr_table = self
        curve.snr_db = snr_db
        return curve

    def safe_at(self, snr_db: float) -> tuple[Floats, Floats]:
        points = {round(each.length): each.safe_at(snr_db) for each in self._waterfalls}
        lengths, nack = np.array(list(points.items())).T
        return lengths, nack

    def _known_at(self, snr_db: float) -> tuple[dict[float, Point], list[float]]:
        """Each length's point, and the lengths at which that is only an upper bound.

        An error rate only falls with the SNR. So a waterfall's last row bounds it at higher SNRs,
        and a first row of 1 holds at lower ones.
        """
        known = {each.length: point for each in self._waterfalls if (point := each.at(snr_db))}
        if not known:
            return {}, []
        shortest = min(known)
        longest = max(known)
        bounded = []
        others = [each for each in self._waterfalls if len(each.snr) > 1]
        least = known[longest].nack
        for each in others:
            if (
                each.length > longest
                and each.snr[-1] < snr_db
                and each.nack[-1] <= _TELLING * least
            ):
                known[each.length] = Point(each.nack[-1], each.frames[-1])
                least = each.nack[-1]
                bounded.append(each.length)
        for each in others[::-1]:
            if (
                len(known) < 2
                and each.length < shortest
                and each.snr[0] > snr_db
                and each.nack[0] == 1
            ):
                known[each.length] = Point(1.0, each.frames[0])
        return known, bounded

    def _first_usable(self, snrs: Floats) -> float:
        return next((snr for snr in snrs.tolist() if len(self._known_at(snr)[0]) > 1), math.nan)

    def _advice(self, snr_db: float) -> str:
        if not self.snr_range[0] < snr_db < self.snr_range[1]:
            return f"give an {self.extent}"
        sides = self._snrs[self._snrs < snr_db][::-1], self._snrs[self._snrs > snr_db]
        below, above = map(self._first_usable, sides)
        return f"give {below:.4g} or {above:.4g} dB, the nearest SNRs that have two"


def _listed(lengths: list[float]) -> str:
    first = ", ".join(f"{n:g}" for n in lengths[:_MOST_LISTED])
    return f"{first}, ..." if lengths[_MOST_LISTED:] else first


def curve_from_points(
    lengths: Floats, nack: Floats, frames: Floats, k: int | None, unit: str, reading: str = ""
) -> MeasuredCurve:
    """The curve, with its extent at the end of the line that says how it was read."""
    counts = None if np.isnan(frames).any() else frames
    curve = MeasuredCurve(lengths, nack, frames=counts, k=k, unit=unit)
    extent = f"{len(curve.lengths)} lengths, from {curve.lengths[0]:g} to {curve.lengths[-1]:g}"
    curve.reading = f"{reading}{extent}."
    return curve

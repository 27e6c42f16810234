"""A table over SNR, read at any SNR: what repeats, a slow fade and a trace ask of it.

Nothing is extrapolated. Past a waterfall's highest SNR its last row holds, and below its lowest
nothing decodes. So it is with lengths, too.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, checks, floats, unwarned
from harq_models.curves.base import Curve
from harq_models.curves.measurements import SnrTable
from harq_models.curves.models.modulations import modulation_named

from .code_family import KEPT_CUTS, CodeFamily
from .curve import MeasuredCurve
from .waterfalls import Waterfalls


class WholeTable(MeasuredCurve):
    """A table at one SNR.

    With `as_codes`, each measured length has its own error rate, even if a shorter one's is lower.
    """

    snr_table: SnrTable
    snr_db: float
    is_whole = True
    derivatives = Curve.derivatives  # The spline knows nothing of the ends, or of each code.

    def __init__(self, snr_table: SnrTable, snr_db: float, as_codes: bool = True) -> None:
        self.snr_table = snr_table
        self.snr_db = checks.number("snr_db", snr_db)
        self.k = snr_table.k
        self.unit = snr_table.unit
        self.as_codes = as_codes
        self.lengths, self.measured = snr_table.safe_at(self.snr_db)
        self.repaired = np.minimum.accumulate(self.measured)
        self.frames = None
        self.interpolation = "quantile"
        self._domain = (0.0, math.inf)
        self._max_length = math.ceil(self.lengths[-1])

    def nack(self, n: ArrayLike) -> Floats:
        n = floats(n)
        lengths = self.lengths
        least = self.repaired[-1]
        nack = np.where(n < lengths[0], 1, least)
        if least < 1 and (inside := (n >= lengths[0]) & (n < lengths[-1])).any():
            nack[inside] = self._spline.nack(n[inside])
        if self.as_codes:
            nearest = lengths[:-1].searchsorted(n)
            nack = np.where(lengths[nearest] == n, self.measured[nearest], nack)
        return floats(nack)

    def by_state(self, n: Floats) -> Floats:
        nack = self.nack(n[..., None])  # A spread asks hundreds of cuts, so P reuses S.
        return floats([nack, 1 - nack])

    def checked_nack(self, lengths: Floats) -> Floats:
        return self.nack(lengths)

    def varied(self, **parameters: Any) -> "WholeTable":
        for name in parameters:
            checks.choice("a parameter of this curve", name, self.sweepable())
        snr_db = checks.number("snr_db", parameters.get("snr_db", self.snr_db))
        return _kept_cut(self.snr_table, snr_db, self.as_codes)

    def recorded_parameters(self) -> Record:
        table = self.snr_table
        lengths, snrs, nack, frames = table.points.T
        rows = {"lengths": lengths, "snrs": snrs, "nack": nack}
        if not np.isnan(frames).any():
            rows["frames"] = frames
        record = {"k": self.k, "snr_db": self.snr_db, "unit": self.unit}
        if table.modulation:
            record["modulation"] = table.modulation
        if not self.as_codes:
            record["at_any_length"] = True
        return record | {name: column.tolist() for name, column in rows.items()}

    def __repr__(self) -> str:
        return f"Waterfalls({len(self.snr_table.points)} rows, k={self.k}, snr_db={self.snr_db:g})"


_kept_cut = lru_cache(KEPT_CUTS)(WholeTable)


def cut_or_whole(table: SnrTable, snr_db: float) -> MeasuredCurve:
    """The curve over length if the table has one at this SNR, and else one for repeats alone."""
    try:
        with unwarned():  # Repeats leave no length out.
            curve: MeasuredCurve = table.cut(snr_db)
    except InputError:
        curve = WholeTable(table, snr_db)
        codes = " or ".join(f"{n:g}" for n in curve.lengths[:12])
        curve.reading = f"{table.reading}waterfalls of length {codes}, at {snr_db:g} dB."
    low, high = table.points[:, 1].min(), table.points[:, 1].max()
    curve.reading = (
        f"{curve.reading} The rows span {low:.4g} to {high:.4g} dB: past a waterfall's last, its "
        "error rate holds, and before its first, nothing decodes."
    )
    return curve


def from_waterfalls(
    lengths: ArrayLike,
    snrs: ArrayLike,
    nack: ArrayLike,
    snr_db: float,
    *,
    frames: ArrayLike | None = None,
    k: int | None = None,
    unit: str = "bits",
    modulation: str | None = None,
    at_any_length: bool = False,
) -> Curve:
    """The curve that a `WholeTable` was recorded for."""
    columns = [
        checks.vector("lengths", lengths, least=1),
        checks.vector("snrs", snrs, -1e3, 1e3),
        checks.vector("nack", nack, 0, 1),
    ]
    columns.append(np.nan * columns[0] if frames is None else checks.vector("frames", frames))
    if len({len(each) for each in columns}) > 1:
        raise InputError("waterfalls need one length, SNR and error rate for each row")
    points = np.column_stack(columns)
    k = None if k is None else checks.whole("k", k)
    table: SnrTable = Waterfalls(points, k, unit, "SNR")
    if modulation is not None:
        table = CodeFamily(points, checks.whole("k", k), modulation_named(modulation))
    curve = WholeTable(table, snr_db, False) if at_any_length else cut_or_whole(table, snr_db)
    curve.reading = None  # No file was read.
    return curve

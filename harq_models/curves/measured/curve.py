"""A curve through measured points."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, checks, first, floats, warn
from harq_models.curves.base import Curve
from harq_models.curves.measurements import Measurements, frames_to_show

from . import shapes
from .interpolation import INTERPOLATIONS, Spline


class MeasuredCurve(Measurements):
    """A monotone curve through measured error rates.

    Give `nack` or `ack` at each of `lengths`, and `frames` if the number of frames behind each
    point is known. Repeated lengths are pooled. Where noise makes the error rate rise, it is
    repaired by isotonic regression weighted by `frames`, with a warning. The curve is 1 before a
    measured 1 and 0 past a measured 0, and is unknown anywhere else outside the table.

    Between its points it is a cubic in the normal quantile of S, or with
    `interpolation="probability"` a cubic in S itself. The lengths count the `unit`: "bits",
    "symbols" or "channel uses".

    >>> curve = MeasuredCurve([80, 100, 120, 140], nack=[0.9, 0.5, 0.1, 0], k=64)
    >>> curve.min_length, curve.max_length, float(curve.nack(100))
    (80, 140, 0.5)
    """

    def __init__(
        self,
        lengths: ArrayLike,
        nack: ArrayLike | None = None,
        *,
        ack: ArrayLike | None = None,
        frames: ArrayLike | None = None,
        k: int | None = None,
        interpolation: str = "quantile",
        unit: str = "bits",
    ) -> None:
        self.unit = checks.choice("unit", unit, ("bits", "symbols", "channel uses"))
        self.interpolation = checks.choice("interpolation", interpolation, INTERPOLATIONS)
        if ack is None and nack is not None:
            rates = checks.vector("nack", nack, 0, 1)
        elif nack is None and ack is not None:
            rates = 1 - checks.vector("ack", ack, 0, 1)
        else:
            raise InputError("give exactly one list of probabilities, as nack= or as ack=")
        given = checks.vector("lengths", lengths, least=1)
        weights = shapes.frames_at_each(1 if frames is None else frames, len(given))
        shapes.check_sizes(given, rates, "probabilities")
        self.k = None if k is None else checks.whole("k", k)
        self.lengths, lone, row = np.unique(given, return_index=True, return_inverse=True)
        if len(self.lengths) < 2:
            raise InputError("a measured curve needs points at two lengths or more, got one")
        total = floats(np.bincount(row, weights))
        # Pooling the differences leaves a lone point's rate as it was, to the last bit.
        pooled = rates[lone] + np.bincount(row, weights * (rates - rates[lone][row])) / total
        self.measured = np.clip(pooled, 0, 1)
        self.frames = None if frames is None else total
        #: The error rates that the curve goes through.
        self.repaired = nack = shapes.repaired(self.lengths, self.measured, total)
        zeros = self.lengths[nack == 0]
        (shortest, longest) = self.lengths[[0, -1]].tolist()
        self._max_length: int = math.ceil(zeros[0]) if zeros.size else math.floor(longest)
        self._domain = 0.0 if nack[0] == 1 else shortest, math.inf if zeros.size else longest

    @classmethod
    def from_counts(
        cls, lengths: ArrayLike, *, errors: ArrayLike, frames: ArrayLike, k: int | None = None
    ) -> "MeasuredCurve":
        """From the number of frames tried, and of those in error, at each length."""
        errors = checks.vector("errors", errors, most=1e18)
        frames = shapes.frames_at_each(frames, len(errors))
        if (i := first(errors > frames)) is not None:
            raise InputError(f"errors cannot exceed frames, got {errors[i]:g} of {frames[i]:g}")
        return cls(lengths, errors / frames, frames=frames, k=k)

    @classmethod
    def from_rounds(
        cls, lengths: ArrayLike, *, errors: ArrayLike, frames: int, k: int | None = None
    ) -> "MeasuredCurve":
        """From the frames that entered the first HARQ round, and the errors left by each round."""
        errors = checks.vector("errors", errors, most=1e18)
        if (i := first(np.diff(errors) > 0)) is not None:
            raise InputError(
                "a round cannot have more errors than the one before it, got "
                f"{errors[i + 1]:g} after {errors[i]:g}; for separate runs use from_counts"
            )
        frames = checks.whole("frames, the first round's,", frames, most=1e18)
        return cls.from_counts(shapes.of_rounds(lengths), errors=errors, frames=frames, k=k)

    @classmethod
    def from_conditional(
        cls, lengths: ArrayLike, nack: ArrayLike, *, frames: int | None = None, k: int | None = None
    ) -> "MeasuredCurve":
        """From each round's error rate among the frames that failed the round before."""
        rates = checks.vector("nack", nack, 0, 1).cumprod()
        return cls(shapes.of_rounds(lengths), rates, frames=frames, k=k)

    @classmethod
    def from_histogram(
        cls, lengths: ArrayLike, counts: ArrayLike, *, k: int | None = None
    ) -> "MeasuredCurve":
        """From how many frames first decoded at each length, with `inf` for those that never did.

        >>> MeasuredCurve.from_histogram([100, 120, math.inf], [60, 30, 10]).measured.tolist()
        [0.4, 0.1]
        """
        counts = checks.vector("counts", counts, most=1e18)
        grid, errors = shapes.tallied(lengths, counts, "counts")
        return cls.from_counts(grid, errors=errors, frames=counts.sum(), k=k)

    @classmethod
    def from_masses(
        cls, lengths: ArrayLike, masses: ArrayLike, *, k: int | None = None
    ) -> "MeasuredCurve":
        """From the chance of first decoding at each length. What is left of 1 never decodes."""
        masses = checks.vector("masses", masses, 0, 1)
        grid, decoded_later = shapes.tallied(lengths, masses, "masses")
        return cls(grid, np.minimum(decoded_later + shapes.missing_mass(masses), 1), k=k)

    @classmethod
    def from_samples(
        cls, samples: ArrayLike, *, k: int | None = None, stopped_at: float | None = None
    ) -> "MeasuredCurve":
        """From the length at which each frame first decoded, `inf` for one that never did.

        `stopped_at` is the length at which the run gave up, to which the curve then reaches.
        """
        samples = checks.vector("samples", samples, 1, math.inf)
        if stopped_at is not None:
            longest = shapes.decoding_lengths(samples)[-1]
            stopped_at = checks.number("stopped_at", stopped_at, least=longest)
        grid = shapes.sample_grid(samples, stopped_at)
        errors = shapes.undecoded(grid, samples, np.ones_like(samples))
        return cls.from_counts(grid, errors=errors, frames=len(samples), k=k)

    @cached_property
    def _spline(self) -> Spline:
        return INTERPOLATIONS[self.interpolation](self.lengths, self.repaired)

    def __repr__(self) -> str:
        low, high = self.lengths[[0, -1]]
        return f"MeasuredCurve({len(self.lengths)} points from {low:g} to {high:g}, k={self.k})"

    @property
    def domain(self) -> tuple[float, float]:
        return self._domain

    @property
    def min_length(self) -> int:
        return math.ceil(float(self.lengths[0]))

    @property
    def max_length(self) -> int:
        return self._max_length

    def with_whole_tables(self) -> Curve:
        # The whole table is a measured curve too, so its module imports this one.
        from .whole_table import WholeTable

        if self.is_whole or self.snr_table is None or self.snr_db is None:
            return self
        return WholeTable(self.snr_table, self.snr_db)

    def nack(self, n: ArrayLike) -> Floats:
        return self._spline.nack(self._known(n))

    def derivatives(self, n: ArrayLike) -> tuple[Floats, Floats]:
        return self._spline.derivatives(self._known(n))

    def _known(self, n: ArrayLike) -> Floats:
        n = floats(n)
        if n.size:
            self._check_domain(n.min(), n.max())
        return n

    def sweepable(self) -> list[str]:
        return [] if self.snr_table is None else ["snr_db"]

    def varied(self, **parameters: Any) -> "MeasuredCurve":
        """The curve that its table over SNR gives at another `snr_db`."""
        if not parameters:
            return self
        if self.snr_table is None or set(parameters) != {"snr_db"}:
            raise InputError(
                f"cannot vary {', '.join(parameters)}: a measured curve can vary only snr_db, "
                "and only if it was cut from a table over SNR"
            )
        cut: MeasuredCurve = self.snr_table.cut(parameters["snr_db"])
        return cut

    def check_for_problem(self, lengths: Floats, max_failure: float | None) -> None:
        super().check_for_problem(lengths, max_failure)
        if max_failure is None or self.frames is None:
            return
        # The points that decide where the limit is met: the first that meets it, or the last.
        frames = self.frames[np.append(self.nack(self.lengths[:-1]) <= max_failure, True)][0]
        if max_failure * frames < 1:
            warn(
                f"max_failure = {max_failure:g} is below what {frames:g} frames can show "
                f"({1 / frames:.2g}); that takes about {frames_to_show(max_failure):,.0f} frames "
                "with no error"
            )

    def recorded_parameters(self) -> Record:
        record = {"k": self.k, "lengths": self.lengths.tolist(), "nack": self.measured.tolist()}
        if self.frames is not None:
            record["frames"] = self.frames.tolist()
        if self.unit != "bits":
            record["unit"] = self.unit
        return record | {"interpolation": self.interpolation}

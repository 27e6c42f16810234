"""The shapes in which people keep measurements, checked and turned into S at each length."""

import math

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, checks, first, floats, warn

#: The keywords `lengths`, `nack` and perhaps `frames` of a `MeasuredCurve`.
Points = Record
#: Per-frame lengths are tabulated at every multiple of their spacing, up to this many points.
_MOST_POINTS = 100_000
#: Printed probabilities may add up to this much, for their rounding.
MOST_MASS = 1.01


def from_counts(lengths: ArrayLike, errors: ArrayLike, frames: ArrayLike) -> Points:
    errors = checks.vector("errors", errors, most=1e18)
    frames = frames_at_each(frames, len(errors))
    if (i := first(errors > frames)) is not None:
        raise InputError(f"errors cannot exceed frames, got {errors[i]:g} of {frames[i]:g}")
    return {"lengths": lengths, "nack": errors / frames, "frames": frames}


def from_rounds(lengths: ArrayLike, errors: ArrayLike, frames: int) -> Points:
    errors = checks.vector("errors", errors, most=1e18)
    if (i := first(np.diff(errors) > 0)) is not None:
        raise InputError(
            "a round cannot have more errors than the one before it, got "
            f"{errors[i + 1]:g} after {errors[i]:g}; for separate runs use from_counts"
        )
    total = checks.whole("frames, the first round's,", frames, most=1e18)
    return from_counts(_increasing(lengths), errors, total)


def from_conditional(lengths: ArrayLike, nack: ArrayLike, frames: int | None) -> Points:
    rates = np.cumprod(checks.vector("nack", nack, 0, 1))
    return {"lengths": _increasing(lengths), "nack": rates, "frames": frames}


def from_histogram(lengths: ArrayLike, counts: ArrayLike) -> Points:
    lengths = checks.vector("lengths", lengths, 1, math.inf)
    counts = checks.vector("counts", counts, most=1e18)
    check_sizes(lengths, counts, "counts")
    grid = decoding_lengths(lengths)
    errors = undecoded(grid, lengths, counts)
    return from_counts(grid, errors, counts.sum())


def from_masses(lengths: ArrayLike, masses: ArrayLike) -> Points:
    lengths = checks.vector("lengths", lengths, 1, math.inf)
    masses = checks.vector("masses", masses, 0, 1)
    check_sizes(lengths, masses, "masses")
    grid = decoding_lengths(lengths)
    nack = undecoded(grid, lengths, masses) + missing_mass(masses)
    return {"lengths": grid, "nack": np.minimum(nack, 1)}


def from_samples(samples: ArrayLike, stopped_at: float | None) -> Points:
    lengths, counts = np.unique(checks.vector("samples", samples, 1, math.inf), return_counts=True)
    if stopped_at is not None:
        stopped_at = checks.number("stopped_at", stopped_at, decoding_lengths(lengths)[-1])
    grid = sample_grid(lengths, stopped_at)
    errors = undecoded(grid, lengths, floats(counts))
    return from_counts(grid, errors, counts.sum())


def check_sizes(lengths: Floats, values: Floats, name: str) -> None:
    if len(lengths) != len(values):
        raise InputError(f"got {len(lengths)} lengths but {len(values)} {name}")


def _increasing(lengths: ArrayLike) -> Floats:
    lengths = checks.vector("lengths", lengths, least=1)
    if (np.diff(lengths) <= 0).any():
        raise InputError(
            f"the rounds' lengths are cumulative, so they must increase; got {lengths.tolist()}"
        )
    return lengths


def frames_at_each(frames: ArrayLike, count: int) -> Floats:
    """One count of frames for each of `count` points."""
    counts = checks.vector("frames", np.atleast_1d(frames), 1, 1e18)
    if len(counts) not in (1, count):
        raise InputError(f"frames must be one number or {count}, one a point; got {len(counts)}")
    return counts * np.ones(count)


def decoding_lengths(lengths: Floats, stopped_at: float | None = None) -> Floats:
    """The distinct finite `lengths`, and the length at which the run stopped if it is longer."""
    finite = np.unique(lengths[lengths <= checks.LARGEST])
    if not finite.size:
        raise InputError("no frame decoded, so there is no curve; measure longer lengths")
    if stopped_at is None or stopped_at <= finite[-1]:
        return finite
    return np.append(finite, stopped_at)


def sample_grid(samples: Floats, stopped_at: float | None = None) -> Floats:
    """The lengths at which a log of frames measures S."""
    lengths = decoding_lengths(samples)
    if len(lengths) > 1 and (lengths % 1 == 0).all():
        # A length on the decoder's grid at which no frame decoded is a measured point too.
        spacing = int(np.gcd.reduce(np.diff(lengths).astype(np.int64)))
        start = lengths[0] - spacing if lengths[0] > spacing else lengths[0]
        if lengths[-1] - start <= spacing * _MOST_POINTS:
            lengths = np.arange(start, lengths[-1] + 1, spacing)
    lengths = decoding_lengths(lengths, stopped_at)
    if len(lengths) < 2:
        raise InputError("the frames must have decoded at two different lengths or more")
    return lengths


def undecoded(grid: Floats, lengths: Floats, weights: Floats) -> Floats:
    """The sum of the `weights` whose `lengths` lie beyond each point of the `grid`."""
    bins = np.bincount(np.searchsorted(grid, lengths), weights, minlength=len(grid) + 1)
    # Summing from the far end keeps the tail's digits.
    return floats(np.cumsum(bins[::-1])[::-1][1:])


def missing_mass(masses: Floats) -> float:
    """The chance of never decoding: what the `masses` leave of 1."""
    total = float(masses.sum())
    if total > MOST_MASS:
        raise InputError(
            f"the probabilities of decoding at each length add up to {total:.4g}, which is more "
            "than 1; if they are cumulative, give them as ACK probabilities"
        )
    # The sum is good to about 1e-15, and what is left below that is no failure.
    return max(round(1 - total, 14), 0.0)


def repaired(lengths: Floats, nack: Floats, weights: Floats) -> Floats:
    """Isotonic regression: the falling sequence nearest to `nack` in weighted least squares."""
    if (np.diff(nack) <= 0).all():
        return nack
    from scipy.optimize import isotonic_regression

    falling, rising = (isotonic_regression(nack, weights=weights, increasing=up).x for up in (0, 1))
    if weights @ (rising - nack) ** 2 < weights @ (falling - nack) ** 2:
        raise InputError(
            "the error rate rises with the length, but it must fall; check that ACK and error "
            "probabilities, or lengths and code rates, are not swapped"
        )
    change = np.abs(falling - nack)
    warn(
        "the measured error rate is not monotone and was repaired by isotonic regression; "
        f"the largest change is {change.max():.3g}, at length {lengths[change.argmax()]:g}"
    )
    return floats(np.clip(falling, 0, 1))

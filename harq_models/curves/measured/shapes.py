"""Steps from the shapes in which people keep measurements to a falling S at each length."""

import math

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, checks, floats, warn

#: Per-frame lengths are tabulated at every multiple of their spacing, up to this many points.
_MOST_POINTS = 100_000
#: Printed probabilities may add up to this much, for their rounding.
MOST_MASS = 1.01


def check_sizes(lengths: Floats, values: Floats, name: str) -> None:
    if len(lengths) != len(values):
        raise InputError(f"got {len(lengths)} lengths but {len(values)} {name}")


def of_rounds(lengths: ArrayLike) -> Floats:
    """The lengths at which the rounds of one run end."""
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


def tallied(lengths: ArrayLike, weights: Floats, name: str) -> tuple[Floats, Floats]:
    """The lengths at which frames first decoded, and the sum of the `weights` beyond each."""
    lengths = checks.vector("lengths", lengths, 1, math.inf)
    check_sizes(lengths, weights, name)
    grid = decoding_lengths(lengths)
    return grid, undecoded(grid, lengths, weights)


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

"""The time average of any function g of the age.

The age rises at the rate 1 from a trough to a peak, so the integral of g over that cycle is
G(peak) - G(trough), where G' = g. G is tabulated once. The mean over the cycles is then a series in
the number K of failed rounds between two deliveries, which is summed one octave of K at a time.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from harq_models.common import Floats, InputError, floats

if TYPE_CHECKING:
    from .rounds import Rounds

Function: TypeAlias = Callable[[Floats], Floats]

#: The relative error allowed in each panel of G, and in each octave of the series.
_PANEL_ERROR, _OCTAVE_ERROR = 1e-11, 1e-9
#: Panels start this wide, relatively. One is halved at most so often, and so many at a time.
_FIRST_WIDTH, _MOST_HALVINGS, _MOST_HALVED = 0.01, 38, 10_000
#: The series goes on at least until the chance of so many failures is e to the minus this, which
#: is how a g that outgrows the tail is noticed. At twice as many that is still a normal double.
_DECAY = 320
#: A G that is this large is about to overflow, and has met no step of g to infinity.
_NEAR_OVERFLOW = 1e300
#: An octave is sampled at up to 2 to the power of this many points.
_FINEST = 12
#: About so many numbers are held at a time.
_CHUNK = 1 << 19


@np.errstate(all="ignore")  # A g may overflow, and the mean is then infinite.
def mean_penalty(rounds: "Rounds", g: Function) -> Floats:
    """For rounds whose schedules are the rows of a matrix."""
    table = rounds.table
    threshold = rounds.wait_threshold
    decay_rate = np.log1p(1 / (rounds.long_run.failures_ahead() + 0 * threshold))
    octaves = np.ceil(np.log2(np.maximum(_DECAY / decay_rate, 2))).astype(int)
    oldest = ((2.0**octaves + 3) * np.maximum(table.failed.duration, threshold)).max()
    integral = _integral(g, *(floats([table.decoded.delivery_time.min(), oldest]) + table.offset))
    size = rounds.lengths.shape[-1] * max(rounds.lengths.shape[-1], table.states)
    areas = np.empty(len(octaves))
    for count in np.unique(octaves):
        alike = np.flatnonzero(octaves == count)
        for rows in np.array_split(alike, min(1 + 32 * size * len(alike) // _CHUNK, len(alike))):
            areas[rows] = _series(_terms(rounds.rows(rows), integral, len(rows) * size), count)
    return floats(areas / rounds.moments.duration)


def _terms(rounds: "Rounds", integral: Function, size: int) -> Function:
    """From numbers of failures to each schedule's terms. One number takes `size` doubles."""

    def total(ages: Floats, chances: Floats) -> Floats:
        parts = np.where(chances > 0, chances * integral(ages + rounds.table.offset), 0)
        return floats(parts.reshape(*parts.shape[:2], -1).sum(axis=-1))

    def terms(failures: Floats) -> Floats:
        if len(failures) > 1 and len(failures) * size > _CHUNK:
            return np.hstack([terms(half) for half in np.array_split(failures, 2)])
        corners = rounds.long_run.corners(failures)
        peaks = total(corners.peak, corners.peak_chance)
        return np.where(
            np.isinf(peaks), peaks, peaks - total(corners.trough, corners.trough_chance)
        )

    return terms


def _series(terms: Function, octaves: int) -> Floats:
    """The sum over all K, by Romberg's method in each octave.

    The trapezoid rule with a stride of 1 is the sum itself. So the strides are halved, and the
    results are extrapolated to a stride of 1, until they settle or get there.
    """
    starts, end = 2.0 ** np.arange(octaves), 2.0**octaves
    ends = terms(np.r_[0, starts, end, end - 1])
    left = ends[:, 1:-2]
    right = ends[:, 2:-1]
    last = ends[:, -2]
    ratio = last / ends[:, -1]
    # What is left beyond the last octave is geometric, or else it diverges.
    rest = np.where(ratio < 1, last * ratio / (1 - ratio), np.where(last, np.inf * last, 0))
    outside = ends[:, 0] + (ends[:, 1] + last) / 2 + rest
    estimates = [starts * (left + right) / 2]
    sums = estimates[0].copy()
    is_open = starts > 1
    for level in range(1, _FINEST + 1):
        if not is_open.any():
            break
        stride = starts / 2**level
        finer = [estimates[0] / 2]
        middles = starts[is_open, None] + stride[is_open, None] * np.arange(1, 2**level, 2)
        added = terms(middles.ravel()).reshape(len(sums), *middles.shape).sum(axis=-1)
        finer[0][:, is_open] += stride[is_open] * added
        for order, coarser in enumerate(estimates, 1):
            finer.append(finer[-1] + (finer[-1] - coarser) * (1 - stride**-2) / (4**order - 1))
        change = np.where(is_open & np.isfinite(sums), finer[-1] - sums, 0)
        estimates = finer
        sums = sums + change
        scale = np.abs(outside) + np.abs(sums).sum(axis=-1)
        is_open &= (np.abs(change) > _OCTAVE_ERROR * scale[:, None]).any(axis=0) & (stride > 1)
    return np.where(np.isinf(outside), outside, outside + sums.sum(axis=-1))


def _integral(g: Function, low: float, high: float) -> Function:
    """G from `low`, as a cubic on each panel. Panels are halved around any kink or step of g."""
    from scipy.interpolate import CubicHermiteSpline

    edges = np.geomspace(low, high, 2 + int(np.log(high / low) / _FIRST_WIDTH))
    for halvings in range(_MOST_HALVINGS + 1):
        width = np.diff(edges)
        ages = edges[:-1] + width * floats([0, 0.25, 0.5, 1])[:, None]
        left, quarter, middle, right = values = _values(g, ages)
        areas = width * (left + 4 * middle + right) / 6
        # Halfway across, the cubic is set against Simpson's rule on the first half.
        error = areas / 2 + width * ((left - right) / 8 - (left + 4 * quarter + middle) / 12)
        sizes = np.abs(areas).cumsum()
        finite = int(np.isfinite(sizes).sum())
        is_rough = np.abs(error) > _PANEL_ERROR * sizes
        # That finds where g stops being finite, unless it only overflows there.
        is_rough[finite : finite + 1] = finite == 0 or sizes[finite - 1] < _NEAR_OVERFLOW
        if halvings == _MOST_HALVINGS or not is_rough.any():
            break
        edges = np.union1d(edges, ages[2, is_rough][:_MOST_HALVED])
    beyond = np.sum(np.inf * np.sign(areas[finite : finite + 1]))
    if not finite:
        return lambda age: np.full_like(age, beyond)
    edges = edges[: finite + 1]
    slopes = np.append(left[0], values[-1, :finite])
    spline = CubicHermiteSpline(edges, np.append(0, areas[:finite].cumsum()), slopes)
    return lambda age: np.where(age > edges[-1], beyond, spline(age))


def _values(g: Function, ages: Floats) -> Floats:
    values = g(ages.flatten())
    if np.shape(values) not in ((), (ages.size,)):
        raise InputError(
            f"the g of mean_penalty must give a number for each age in an array, but gave the "
            f"shape {np.shape(values)} for {ages.size} ages"
        )
    return floats(values + np.zeros(ages.size)).reshape(ages.shape)

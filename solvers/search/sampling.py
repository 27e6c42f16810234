"""Where a curve has its slopes, for solvers that search over real lengths."""

from collections.abc import Callable

import numpy as np

from harq_models.common import Floats, floats
from harq_models.curves.inverse import log_odds
from harq_models.model import Problem

#: Outside these log-odds of S an attempt changes the cost by less than rounding error.
_USEFUL_ODDS = (-45.0, 16.0)
#: Between these values of S, finite differences show the shape of the curve's slope.
_SLOPE = (1e-9, 1 - 1e-6)
#: A bend this small the wrong way makes no second optimum.
_WOBBLE = 0.1
#: Lengths this close, relatively, are one length that was reached in two ways.
_SAME_LENGTH = 1e-9


def telling_lengths(problem: Problem, length_at: Callable[[Floats], Floats], count: int) -> Floats:
    """About `count` lengths from the least to the greatest, most of them on the curve's slopes."""
    low, high = ends = floats([problem.schedules.shortest, problem.schedules.longest])
    # Half are even in arcsinh of the log-odds of S, which crowds them where S falls fastest. The
    # others are even in the log of the length.
    first, last = np.arcsinh(np.clip(log_odds(problem.curve.nack(ends)), *_USEFUL_ODDS) / 4)
    share = np.linspace(0, 1, count // 2)
    odds = 4 * np.sinh(first + (last - first) * share)
    spread = np.minimum(low * (high / low) ** share, high)
    places = [ends, spread[1:-1], length_at(1 / (1 + np.exp(-odds)))]
    if table := problem.curve.measured_table:
        # The slope has its narrowest dips at the measured points.
        knots = np.clip(table.lengths, low, high)
        places.append(knots[:: 1 + len(knots) // count])
    lengths = np.unique(np.concatenate(places))
    is_distinct = np.append(lengths[:-1] < lengths[1:] * (1 - _SAME_LENGTH), True)
    return np.append(low, lengths[is_distinct][1:])


def is_rough(problem: Problem) -> bool:
    """Whether the curve may have several slopes, and so the cost several local optima.

    A curve may say that it has one. So has any whose log-density bends one way throughout, against
    the log of the length, and that is looked for in the others.
    """
    curve = problem.curve
    if curve.has_one_slope:
        return False
    if curve.measured_table:
        return True
    lengths = telling_lengths(
        problem, curve.inverse_between(problem.schedules.shortest, problem.schedules.longest), 400
    )
    nack = curve.nack(lengths)
    lengths = lengths[(nack > _SLOPE[0]) & (nack < _SLOPE[1])]
    density, slope = curve.derivatives(lengths)
    if not (density > 0).all():
        return True
    # This is the slope of log-density against log-length, which only falls if there is one slope.
    bend = lengths * slope / density
    return bool((bend - np.minimum.accumulate(bend) > _WOBBLE * (np.abs(bend) + 1)).any())

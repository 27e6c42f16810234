"""The time that the age spends above a level, in closed form, and the corners of its sawtooth.

The time is for one round, on average. Dividing by E[R] makes it a share of
time. The level x is the age less the protocol's offset c. No series is cut, and every sum has
terms of one sign, so a tiny result keeps its digits.
"""

import numpy as np

from harq_models.common import Algebraic, Floats, floats

from .outcomes import Corners, Outcomes
from .retransmission import log_failure


def with_fresh_updates(table: Outcomes, threshold: Algebraic, x: Floats) -> Floats:
    """E[(A + D - x)+ - (A - x)+ + (R - x)+ - (D - x)+].

    A round starts at the age A = R' + K F, where R' is the duration of the last round that
    delivered, F is that of a failed round, and K of those came between. The first two terms are
    the integral of P(K F > z) over the D that ends at z = x - R'. D is at most F, so that
    stretch meets at most two steps of P(K F > z), which falls by the factor q at each.
    """
    table, x = table.at_threshold(threshold), x[..., None]
    decoded, chance = table.decoded, table.chance
    period, log_q = _column(table.failed.duration), _column(log_failure(table))
    failures, rest = np.divmod(x - decoded.duration, period)
    within, beyond = _split_at(table, rest)
    q = _column(table.failure)
    before_delivery = _power(q, log_q, failures + 1) * within + _power(q, log_q, failures) * beyond
    after_delivery = np.maximum(decoded.duration - np.maximum(decoded.delivery_time, x), 0)
    return floats(
        (chance * (before_delivery / _column(table.success) + after_delivery)).sum(axis=-1)
    )


def with_retransmission(table: Outcomes, threshold: Algebraic, x: Floats) -> Floats:
    """s E[(max(Y, threshold) + X - x)+ - (Y - x)+], where Y and X are alike and independent.

    Write G(z) = E[(X - z)+]. X forgets failed rounds, so G(z + T) = q G(z) for z >= 0. Each term
    of the sum over Y's failures is then the same, until Y passes x, and the rest is geometric.
    """
    t, x, threshold = table.decoded.duration, x[..., None], _column(threshold)
    s, q, period = _column(table.success), _column(table.failure), _column(table.failed.duration)
    log_q, mean = _column(log_failure(table)), _column(table.moments().duration) / s

    def excess(z: Floats) -> Floats:
        """G(z)."""
        failures, rest = np.divmod(np.maximum(z, 0), period)
        return _power(q, log_q, failures) * (_split_at(table, rest)[1] + q * mean) - np.minimum(
            z, 0
        )

    # After this many failures, an update that is delivered at t is too old for any wait.
    waited = np.maximum((threshold - t) // period + 1, 0)
    passed = np.maximum((x - t) // period + 1, waited)
    waits = (q > 0) * -np.expm1(waited * log_q) + (q == 0) * (waited > 0)
    idled = waits * excess(x - threshold)
    level = s * (passed - waited) * excess(x - t)
    over = _power(q, log_q, passed) * (mean + (passed + q / s) * period + t - x)
    return floats((table.chance * (idled + level + over)).sum(axis=-1) - (s * excess(x))[..., 0])


def _column(values: Algebraic) -> Floats:
    return np.asarray(values)[..., None]


def _power(q: Floats, log_q: Floats, count: Floats) -> Floats:
    """P(K >= count)."""
    return floats(np.where(count > 0, (q > 0) * np.exp(np.maximum(count, 0) * log_q), 1))


def _split_at(table: Outcomes, cuts: Floats) -> tuple[Floats, Floats]:
    """E[min(D, cut)] and E[(D - cut)+], for several cuts of each round along the last axis.

    Both are sums of P(D > t) over the stretches between the delivery times.
    """
    shape = np.broadcast_shapes(table.chance.shape[:-1], np.shape(table.failed.duration))
    size = table.chance.shape[-1] + 1
    edges, later = np.zeros((*shape, size + 1)), np.zeros((*shape, size))
    edges[..., 1:-1], edges[..., -1] = table.decoded.delivery_time, table.failed.delivery_time
    later[..., :-1], later[..., -1] = table.chance, table.failure
    later = later[..., ::-1].cumsum(axis=-1)[..., ::-1]
    areas = later * np.diff(edges)
    before, after = np.zeros_like(areas), np.zeros_like(areas)
    before[..., 1:] = areas[..., :-1].cumsum(axis=-1)
    after[..., :-1] = areas[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    # Scaling each round's times into a unit of its own lets one search serve all the rounds.
    row, span = np.arange(areas.size // size).reshape(*shape, 1), 2 * edges[..., -1:]
    at = np.searchsorted((row + edges[..., :-1] / span).ravel(), row + cuts / span, "right") - 1
    start, stop, chance = edges[..., :-1].take(at), edges[..., 1:].take(at), later.take(at)
    within = before.take(at) + chance * np.maximum(cuts - start, 0)
    return within, after.take(at) + chance * np.maximum(stop - cuts, 0)


def corners_with_fresh_updates(
    table: Outcomes, failures: Floats, chance: Floats | None = None
) -> Corners:
    """A peak is R' + K F + D. With no memory its `chance` is p' q^K p. The table has its waits."""
    decoded, p = table.decoded, table.chance[..., None, :]
    if chance is None:
        waited = _power(_column(table.failure), _column(log_failure(table)), failures)
        chance = (p * waited[..., None])[..., None] * p[..., None, :]
    last_start = (
        decoded.duration[..., None, :] + (failures * _column(table.failed.duration))[..., None]
    )
    peak = last_start[..., None] + decoded.delivery_time[..., None, None, :]
    # A fresh update's age at its delivery owes nothing to the failures before it.
    return Corners(peak, chance, decoded.delivery_time[..., None, :], p * (failures == 0)[:, None])


def corners_with_retransmission(table: Outcomes, threshold: Algebraic, failures: Floats) -> Corners:
    """A trough is Y, and a peak is max(Y, threshold) + X, as in `with_retransmission`."""
    t, p, threshold = table.decoded.duration, table.chance, _column(threshold)
    s, q, period = _column(table.success), _column(table.failure), _column(table.failed.duration)
    log_q = _column(log_failure(table))
    too_old = np.maximum((threshold - t) // period + 1, 0)
    unwaiting = p * _power(q, log_q, too_old)
    # X starts from a Y that was too old to wait, or else from the threshold. In the first case, K
    # counts the further failures of both updates, which can share them in K + 1 ways.
    start = np.concatenate([t + too_old * period, threshold + 0 * s], axis=-1)
    waiting = (p - unwaiting).sum(axis=-1, keepdims=True) / s
    ways = np.where(np.arange(start.shape[-1]) < t.shape[-1], failures[:, None] + 1, 1)
    before = np.concatenate([unwaiting, waiting], axis=-1)[..., None, :] * ways
    x = t[..., None, :] + (failures * period)[..., None]
    x_chance = p[..., None, :] * (s * _power(q, log_q, failures))[..., None]
    peak = start[..., None, :, None] + x[..., None, :]
    return Corners(peak, before[..., None] * x_chance[..., None, :], x, x_chance)

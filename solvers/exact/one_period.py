"""A bound for a sender with a period, which is exact where every round fits in one.

A round lasts at least one period, and at least until its delivery. With E[R] at that least, each
average depends on the schedule only through its end and E[D], which is a shortest path.
"""

import math

import numpy as np

from harq_models.common import Floats, floats
from harq_models.model.abilities import BASIC_FIELDS, MEAN_OBJECTIVES, THREE_PROTOCOLS, Abilities
from harq_models.model.objectives import SmoothObjective
from harq_models.model.outcomes import Moments, next_tick
from harq_models.model.problem import Problem
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.exact.slopes.lattice import Lattice, Layer, Region, overlap, within
from harq_models.solvers.search.attempts import TIE

#: The last three only narrow the choice, so the bound holds without them.
ABILITIES = Abilities(
    objectives=MEAN_OBJECTIVES,
    failure_rules=("assume-success", "replace"),
    protocols=THREE_PROTOCOLS,
    fields=(*BASIC_FIELDS, "period", "sizes", "max_duty_cycle", "max_violation"),
    exceptions={"no period": lambda problem: not problem.period},
)


def bound(grid: Grid, attempts: range) -> tuple[float, Floats]:
    """The least cost that any schedule can have, and the lengths that may attain it."""
    lattice, everywhere = Lattice(grid), range(len(grid.lengths))
    is_capped = attempts != grid.problem.schedules.attempts
    region = Region(attempts, everywhere if is_capped else grid.ends)
    layers = list(lattice.layers(region, floats, is_whole=True))
    costs = [_costs(lattice, layer) for layer in layers[attempts.start - 1 :]]
    least = min(float(each.min()) for each in costs)
    fewest = next(i for i, each in enumerate(costs) if each.min() <= least * (1 + TIE))
    chosen = layers[: attempts.start + fewest]
    path = lattice.trace(chosen, floats, int(costs[fewest].argmin()))
    if is_capped:
        # Further attempts deliver no frame sooner than the last one that was searched.
        last = layers[-1]
        sooner = np.minimum.accumulate(
            np.pad(last.totals, (0, len(everywhere) - last.nodes.stop), "edge")
        )
        beyond = Layer(last.attempt, everywhere[last.nodes.start :], sooner)
        least = min(least, float(_costs(lattice, beyond).min()))
    return least, grid.lengths[list(path)]


def _costs(lattice: Lattice, layer: Layer) -> Floats:
    """At each of the grid's lengths, the least cost of a round that ends there with this layer."""
    problem, ends = lattice.problem, overlap(layer.nodes, lattice.ends)
    objective, costs = problem.goal, np.full(len(lattice.lengths), math.inf)
    assert problem.period is not None
    assert isinstance(objective, SmoothObjective)
    if not ends:
        return costs
    totals, last = layer.totals[within(ends, layer.nodes)], lattice.times(ends, layer.attempt)
    q, s = lattice.failure[within(ends)], lattice.success[within(ends)]
    delivered, duration = np.maximum(totals - q * last, 0), np.maximum(totals, problem.period)
    mean = Moments(
        success=s,
        sent=math.nan,
        duration=duration,
        duration_squared=duration**2,
        delivery_time=delivered + q * next_tick(last, problem.period),
        delivered_part=delivered,
        offset=problem.sender.offset,
    )
    costs[within(ends)] = objective.ratio(mean, problem).value
    return costs


def least_duty_cycle(problem: Problem) -> float:
    """No round sends less than the shortest first attempt, or lasts longer than the longest."""
    assert problem.period is not None
    allowed, protocol = problem.schedules, problem.sender
    longest = protocol.delivery_time(allowed.longest, allowed.attempts[-1])
    sent = protocol.airtime(allowed.grid.first[0], 1)
    return float(sent / next_tick(longest, problem.period))

"""Setting up the search: which lengths it needs, which bound, and where the slope starts."""

import math
from itertools import islice

import numpy as np

from harq_models.common import Ints
from harq_models.model import figures
from harq_models.model.abilities import BASIC_FIELDS, MEAN_OBJECTIVES, THREE_RULES, Abilities
from harq_models.solvers.exact.grid import Grid, Progress, last_useful_length
from harq_models.solvers.exact.slopes.bounds import Bound, Linear, MeanDelivery, NoWaiting, Waiting
from harq_models.solvers.exact.slopes.lattice import Lattice, Region, overlap, within
from harq_models.solvers.exact.slopes.passes import Pass
from harq_models.solvers.exact.slopes.search import Part, SlopeSearch

ABILITIES = Abilities(
    objectives=MEAN_OBJECTIVES,
    failure_rules=THREE_RULES,
    protocols=("stop-and-wait", "no-feedback"),
    fields=(*BASIC_FIELDS, "wait", "max_duty_cycle"),
    # The cost then depends on more means than one slope can weigh.
    exceptions={
        "max_duty_cycle under stop-and-wait": lambda problem: (
            problem.sender.attempts_take_time and (problem.max_duty_cycle or 1) < 1
        ),
        "wait under retransmit": lambda problem: (
            problem.chooses_threshold and problem.rule.keeps_update
        ),
    },
)

#: A lattice of more than the first of these sizes is first searched at the second, for its slope.
_LARGE, _COARSE = 5000, 450
#: The relative gap, and the work, to which that first search goes.
_COARSE_GAP, _COARSE_WORK = 1e-2, 1e6


def search(grid: Grid, attempts: range, progress: Progress, gap: float) -> None:
    """Search `attempts`, and bound the allowed schedules with more of them."""
    lattice, main = Lattice(grid, _useful_lengths(grid)), SlopeSearch(progress, gap)
    if (coarse := _coarse_lengths(lattice, attempts)) is not None:
        _warm_up(lattice, Lattice(grid, coarse), attempts, main)
    main.run(_root(lattice, Region(attempts, lattice.ends), main))
    if attempts != grid.problem.schedules.attempts and main.most_layers >= attempts[-1]:
        progress.beyond = _floor_beyond(lattice, attempts[-1], _slope(lattice, main))


def _warm_up(lattice: Lattice, coarse: Lattice, attempts: range, main: SlopeSearch) -> None:
    """Give the search a good schedule: the best of the coarse lengths, then the best near that."""
    rough = SlopeSearch(found := Progress(_COARSE_WORK), _COARSE_GAP)
    rough.run(_root(coarse, Region(attempts, coarse.ends), rough))
    at = coarse.lengths.searchsorted(lattice.grid.lengths[found.best])
    low, high = (
        lattice.lengths.searchsorted(coarse.lengths[(at + shift).clip(0, len(coarse.lengths) - 1)])
        for shift in (-2, 2)
    )
    windows = {f + 1: range(low[f], high[f] + 1) for f in range(len(at))}
    near = Region(range(len(at), len(at) + 1), overlap(windows[len(at)], lattice.ends), windows)
    found.work_left = _COARSE_WORK
    rough.run(_root(lattice, near, rough))
    main.offer(found.best, lattice.grid.rounds(found.best))


def _is_linear(lattice: Lattice) -> bool:
    return not lattice.problem.goal.uses_variance or not lattice.problem.sender.ends_at_delivery


def _root(lattice: Lattice, region: Region, search: SlopeSearch) -> Part:
    unknown = np.full(len(region.ends), -np.inf)
    if _is_linear(lattice):
        return Part(region, Linear(lattice), 1.0, unknown)
    if lattice.problem.chooses_threshold:
        # The best threshold is the age less c + E[D]/s, so the least E[D]/s limits it.
        quickest = Pass(MeanDelivery(lattice), region, 1.0, 0.0)
        schedule = lattice.schedule(quickest.path_to(region.ends[quickest.bounds.argmin()]))
        search.offer(schedule, lattice.grid.rounds(schedule))
        highest, earliest = search.least - quickest.bounds.min(), lattice.times(range(1), 1)[0]
        if highest > earliest:
            assert search.rounds is not None
            bound = Waiting(lattice, (earliest / 2, highest))
            return Part(region, bound, bound.slope_for(search.rounds), unknown)
    return Part(region, NoWaiting(lattice), _slope(lattice, search), unknown)


def _slope(lattice: Lattice, search: SlopeSearch) -> float:
    """E1/s - E2/(2 E1) of the best schedule so far, or else E1/2 of an ideal round."""
    if search.rounds is None:
        grid = lattice.grid
        return float(lattice.times(range(1), 1)[0] + grid.nack[:-1].sum() * grid.problem.step) / 2
    mean = search.rounds.table.moments()
    return float(mean.duration / mean.success - figures.residual_time(mean))


def _useful_lengths(grid: Grid) -> Ints | None:
    """The grid without its far tail, but for any last length that must lie there."""
    if len(grid.lengths) <= _COARSE or grid.problem.max_increment:
        return None
    stop = grid.lengths.searchsorted(last_useful_length(grid.problem), "right")
    if stop == len(grid.lengths):
        return None
    return np.r_[:stop, grid.ends.start] if grid.ends.start >= stop else np.arange(stop)


def _coarse_lengths(lattice: Lattice, attempts: range) -> Ints | None:
    grid, size = lattice.grid, len(lattice.lengths)
    has_increments = grid.least_jump > 1 or grid.problem.max_increment
    if size <= _LARGE or has_increments or _is_linear(lattice) or attempts.start > _COARSE // 4:
        return None
    # A heavy tail needs lengths in proportion, and a steep code needs them on its slope.
    count, (low, high) = _COARSE // 3, lattice.lengths[[0, -2]]
    spread = np.r_[np.linspace(low, high, count), np.geomspace(low, high, count)]
    steep = (-lattice.nack).searchsorted(-np.linspace(0, 1, count))
    nodes = np.r_[lattice.lengths.searchsorted(spread), steep, size - 1].clip(max=size - 1)
    return lattice.schedule(tuple(np.unique(nodes).tolist()))


def _floor_beyond(lattice: Lattice, attempts: int, slope: float) -> float:
    """A bound for the paths with more than `attempts`, of which only those have delays."""
    problem = lattice.problem
    if problem.chooses_threshold and not _is_linear(lattice):
        return -math.inf
    bound: Bound = Linear(lattice) if _is_linear(lattice) else NoWaiting(lattice)
    g = bound.g(slope, 0.0)
    longer = Region(range(attempts + 1, problem.schedules.attempts.stop), lattice.ends)
    layer = next(islice(lattice.layers(longer, g), attempts - 1, None), None)
    if layer is None:
        return math.inf
    rest = range(layer.nodes.start, len(lattice.lengths))
    rises = np.diff(g(lattice.times(rest, attempts)))
    if rises[0] < 0:  # Free attempts are quicker, but that is cheaper only while g rises.
        return -math.inf
    onward = np.r_[0, (lattice.nack[within(rest)][:-1] * rises).cumsum()]
    totals = np.full(len(rest), np.inf)
    totals[: len(layer.nodes)] = layer.totals - onward[: len(layer.nodes)]
    ends = range(max(lattice.ends.start, rest.start), rest.stop)
    totals = (np.minimum.accumulate(totals) + onward)[within(ends, rest)]
    return float(bound.at_ends(totals, slope, 0.0, ends, attempts).min())

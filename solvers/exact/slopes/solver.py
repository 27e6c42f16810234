"""Setting up the search: which lengths it needs, which bound, and where the slope starts.

Three things make a large grid quick. A first search on a few hundred lengths finds a good schedule
and slope. Totals forward and backward then rule out most lengths for each attempt. And lengths that
are reached too rarely to change a moment by 1e-13 are left out.
"""

import math
from itertools import islice

import numpy as np

from harq_models.common import Ints
from harq_models.model import FIELDS_WITH_IDLING, Abilities, Problem, Rounds, figures
from harq_models.solvers.exact.grid import Grid, indices_between, last_useful_length
from harq_models.solvers.exact.results import GAP, Result

from .bounds import Bound, Linear, NoWaiting, waiting_between
from .lattice import Lattice, Region, overlap, within
from .passes import Pass
from .search import Part, SlopeSearch

ABILITIES = Abilities(
    protocols=("stop-and-wait", "no-feedback"),
    fields=FIELDS_WITH_IDLING,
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


def search(grid: Grid, work_limit: float) -> Result:
    """Search the grid's attempts, and bound the allowed schedules with more of them."""
    lattice = Lattice(grid, _useful_lengths(grid))
    main = SlopeSearch(work_limit, GAP)
    if coarse := _coarse_lattice(lattice):
        main.offer(_warm_start(lattice, coarse))
    main.run(_root(lattice, Region(grid.attempts, lattice.ends), main))
    if grid.is_capped and main.most_layers >= grid.attempts[-1]:
        main.beyond = _floor_beyond(lattice, main)
    return main


def _warm_start(lattice: Lattice, coarse: Lattice) -> Rounds:
    """A good schedule: the best of the coarse lengths, and then the best near that."""
    rough = SlopeSearch(_COARSE_WORK, _COARSE_GAP)
    rough.run(_root(coarse, Region(coarse.attempts, coarse.ends), rough))
    # Each attempt may now take any length within two coarse ones of where it is.
    at = coarse.lengths.searchsorted(rough.lengths)
    m = len(rough.lengths)
    low, high = (coarse.lengths.take(at + shift, mode="clip") for shift in (-2, 2))
    windows = {f + 1: indices_between(lattice.lengths, low[f], high[f]) for f in range(m)}
    near = Region(range(m, m + 1), overlap(windows[m], lattice.ends), windows)
    rough.work_left = _COARSE_WORK
    rough.run(_root(lattice, near, rough))
    return lattice.rounds(lattice.lengths.searchsorted(rough.lengths))


def _is_linear(problem: Problem) -> bool:
    """Whether the cost, at a given end, depends on E[D] alone."""
    return not problem.goal.uses_variance or not problem.sender.ends_at_delivery


def _waits(problem: Problem) -> bool:
    """Whether the best threshold depends on more than the end."""
    return problem.chooses_threshold and not _is_linear(problem)


def _root(lattice: Lattice, region: Region, search: SlopeSearch) -> Part:
    unknown = np.full(len(region.ends), -np.inf)
    if _waits(lattice.problem):
        # The best threshold is the age less c + E[D]/s, so the least E[D]/s limits it.
        quickest = Pass(Bound(lattice), region)
        delays = quickest.bounds / lattice.success[within(region.ends)]
        search.offer(lattice.rounds(np.array(quickest.path_to(region.ends[delays.argmin()]))))
        highest = search.least - lattice.problem.sender.offset - delays.min()
        earliest = lattice.times(range(1), 1)[0]
        if highest > earliest:  # Otherwise no round is short enough to wait.
            assert search.rounds is not None
            methods = waiting_between(lattice, earliest / 2, highest, search.rounds)
            return Part(region, methods, unknown)
    return Part(region, [_without_waiting(lattice, search)], unknown)


def _without_waiting(lattice: Lattice, search: SlopeSearch) -> Bound:
    """For the age, its slope is the one that would make it tight at the best schedule so far."""
    if _is_linear(lattice.problem):
        return Linear(lattice)
    if search.rounds is None:
        # That slope is E1/2 for rounds of one duration. Take the E1 of trying every length.
        quickest = lattice.problem.sender.delivery_time(lattice.stopped()[-1], 1)
        return NoWaiting(lattice, float(quickest) / 2)
    mean = search.rounds.table.moments()
    return NoWaiting(lattice, float(mean.duration / mean.success - figures.residual_time(mean)))


def _useful_lengths(grid: Grid) -> Ints | slice:
    """The grid without its far tail, but for any last length that must lie there."""
    if len(grid.lengths) <= _COARSE or grid.problem.max_increment:
        return slice(None)
    stop = grid.lengths.searchsorted(last_useful_length(grid.problem), "right")
    return np.r_[:stop, grid.ends.start] if grid.ends.start >= stop else slice(stop)


def _coarse_lattice(lattice: Lattice) -> Lattice | None:
    """A few hundred of a large lattice's lengths, if a slope is needed and they can show it."""
    size = len(lattice.lengths)
    has_increments = lattice.least_jump > 1 or lattice.problem.max_increment
    is_crowded = lattice.attempts.start > _COARSE // 4
    if size <= _LARGE or has_increments or is_crowded or _is_linear(lattice.problem):
        return None
    # A heavy tail needs lengths in proportion, and a steep code needs them on its slope.
    count = _COARSE // 3
    low, high = lattice.lengths[[0, -2]]
    spread = np.r_[np.linspace(low, high, count), np.geomspace(low, high, count)]
    steep = (-lattice.nack).searchsorted(-np.linspace(0, 1, count))
    nodes = np.r_[lattice.lengths.searchsorted(spread), steep, size - 1]
    return Lattice(lattice, np.unique(nodes.clip(max=size - 1)))


def _floor_beyond(lattice: Lattice, search: SlopeSearch) -> float:
    """A bound for the paths with more attempts than were searched."""
    if _waits(lattice.problem):
        return -math.inf
    method = _without_waiting(lattice, search)
    searched = lattice.attempts[-1]
    longer = Region(range(searched + 1, lattice.problem.schedules.attempts.stop), lattice.ends)
    layer = next(islice(lattice.layers(longer, method.g), searched - 1, None), None)
    return method.beyond(layer) if layer else math.inf

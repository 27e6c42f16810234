"""A bound for a sender with a period, which is exact where every round fits in one.

A round lasts at least one period, and at least until its delivery. With E[R] at that least, each
average depends on the schedule only through its end and E[D], which is a shortest path.
"""

import math

import numpy as np

from harq_models.common import Floats
from harq_models.model import BASIC_FIELDS, Abilities, Problem
from harq_models.model.outcomes import Moments, next_tick
from harq_models.solvers.search.attempts import TIE

from .grid import Grid
from .results import Result
from .slopes.bounds import Bound
from .slopes.lattice import Lattice, Region, within
from .slopes.passes import Pass

#: The last three only narrow the choice, so the bound holds without them.
ABILITIES = Abilities(
    failure_rules=("assume-success", "replace"),
    fields=(*BASIC_FIELDS, "period", "sizes", "max_duty_cycle", "max_violation"),
    exceptions={"no period": lambda problem: not problem.period},
)


def relaxation(grid: Grid) -> Result:
    """A bound for every schedule, and the lengths that may attain it. They are not yet scored."""
    lattice = Lattice(grid)
    method = OnePeriod(lattice)
    # A path that stands for longer ones need not have reached an end.
    reach = Region(grid.attempts, range(len(grid.lengths)) if grid.is_capped else grid.ends)
    layers = lattice.layers(reach, method.g, is_whole=True)
    found = Pass(method, Region(grid.attempts, grid.ends), layers=layers)
    least = float(found.bounds.min())
    fewest = next(each for each in found.best_ends if each.bound <= least * (1 + TIE))
    path = found.path_to(fewest.end, fewest.attempts)
    if grid.is_capped:
        least = min(least, method.beyond(found.layers[-1]))
    return Result(lengths=grid.lengths[list(path)], bound=least)


class OnePeriod(Bound):
    """The cost if every round lasted one period, or E[D] where that is longer."""

    def at_ends(self, totals: Floats, ends: range, attempt: int) -> Floats:
        lattice = self.lattice
        problem = lattice.problem
        assert problem.period is not None
        failure = lattice.failure[within(ends)]
        last = lattice.times(ends, attempt)
        delivered = np.maximum(totals - failure * last, 0)
        duration = np.maximum(totals, problem.period)
        return self.cost_of(
            Moments(
                success=lattice.success[within(ends)],
                sent=math.nan,
                duration=duration,
                duration_squared=duration**2,
                delivery_time=delivered + failure * next_tick(last, problem.period),
                delivered_part=delivered,
                offset=problem.sender.offset,
            )
        )


def least_figures(problem: Problem) -> dict[str, float]:
    """The lower bounds that a period puts on limited figures, by the name of each limit."""
    if not problem.period or callable(problem.protocol):
        return {}
    # No round sends less than the shortest first attempt, or lasts longer than the longest.
    allowed = problem.schedules
    protocol = problem.sender
    longest = protocol.delivery_time(allowed.longest, allowed.attempts[-1])
    sent = protocol.airtime(allowed.grid.first[0], 1)
    return {"max_duty_cycle": float(sent / next_tick(longest, problem.period))}

"""Lower bounds on the violation that hold for every schedule, however many attempts it has.

They need no search, and show that a limit is out of reach where it is missed by a wide margin.
They imagine a round that tries every length and pays the delay of one attempt only. To keep that
round small, the grid is cut into *cells* of neighbouring lengths. An attempt in a cell ends at its
shortest length, and decodes as often as at its longest.

As in `model.long_run`, x is the age limit less the protocol's offset.
"""

import numpy as np

from harq_models.common import Floats, Ints, floats
from harq_models.model import BASIC_FIELDS, EVERYTHING, Abilities, Outcomes, Problem

from .general import coarse_lengths
from .grid import Grid

#: The last three only narrow the choice, so the bounds hold without them.
ABILITIES = Abilities(
    objectives=EVERYTHING,
    fields=(
        *BASIC_FIELDS,
        "max_duty_cycle",
        "period",
        "coherence_time",
        "sizes",
        "max_violation",
        "requirements",
    ),
)
_CELLS = 600


def floor(grid: Grid) -> float:
    """No schedule has a lower violation."""
    problem = grid.problem
    if not problem.involves_tail or ABILITIES.lacks(problem):
        return 0.0
    short = grid.lengths.searchsorted(coarse_lengths(problem, _CELLS))
    long = np.append(short[1:] - 1, short[-1])
    if problem.coherence_time:
        return _while_state_lasts(grid, short, long)
    # There is one round for each cell in which the last length may lie, padded with that cell.
    cells = np.arange(len(short))
    rounds = np.minimum(cells, cells[short >= grid.ends.start, None])
    quick = grid.table(short[rounds], long[rounds], attempts=np.ones(len(rounds), int))
    return float(no_quicker_than(problem, quick).min())


def no_quicker_than(problem: Problem, quick: Outcomes) -> Floats:
    """A bound for any schedule whose rounds send, deliver and end no sooner than `quick`'s.

    For each round let the age be over the limit for the mean time O, and under it for U. The
    violation is O / (O + U), so it is enough to bound O from below and U from above, and we need
    not know how long the rounds can last.

    First let the schedule's rounds deliver as early and as often as the quick ones, while they last
    as long as before. That only lowers the age. A delivery at D keeps it under the limit for at
    most x - D, which bounds U. O is a rising, convex function of the time from one delivering
    round's start to the next one's. That time is at least the quick round's, and its mean is at
    least what the duty cycle asks of the quick round. A convex function's mean is least if only the
    shortest times are raised to reach that mean, as the quick round's own threshold does.
    """
    x = limit_less_offset(problem)
    rule = problem.rule
    threshold = 0.0
    if problem.period:
        quick = quick.on_clock(problem.period)
    elif problem.max_duty_cycle:
        threshold = rule.threshold_for_duty_cycle(quick, problem.max_duty_cycle)
    over = rule.long_run(quick, threshold).time_above(floats(x))
    under = quick.over_deliveries(np.maximum(x - quick.decoded.delivery_time, 0))
    return floats(over / (over + under))


def _while_state_lasts(grid: Grid, short: Ints, long: Ints) -> float:
    """The bound on a channel with memory, from the times at which its state is older than x.

    The age is over its limit unless some round has both started and delivered within the last x.
    Whatever the sender does, the channel has kept one state for all that time with the chance
    exp(-x / tau), and the states then have their usual weights. The sender's best hope is to start
    a round x ago, and another as soon as each one fails. That makes at most x / F rounds, rounded
    up, where F is the least duration of a failed one, and each fails with that state's q.
    """
    problem = grid.problem
    x = limit_less_offset(problem)
    assert problem.coherence_time
    channel = problem.channel
    duration = problem.sender.delivery_time(grid.lengths[short], 1)
    # Where the state is the round's outcome, every round fares as the first one does.
    chances = 1 if channel.is_all_slow else np.ceil(x / duration)[:, None]
    all_fail = channel.by_state(grid.lengths[long])[0] ** chances @ channel.weights
    return float(np.exp(-x / problem.coherence_time) * all_fail.min())


def limit_less_offset(problem: Problem) -> float:
    """x. No age is below the offset, so a limit under that is as bad as one at it."""
    assert problem.age_limit is not None
    return max(problem.age_limit - problem.sender.offset, 0)

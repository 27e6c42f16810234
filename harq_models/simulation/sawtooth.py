"""Playing the protocol, round by round, to get the sawtooth of the receiver's age."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Mask, checks, floats
from harq_models.model import AgeCycles, Problem
from harq_models.model.schedules import checked_lengths, checked_threshold

from .clocks import ABILITIES, clocks_of, next_start
from .draws import Draws

_CHUNK = 1 << 18  # rounds drawn at a time, which bounds the memory
#: Rounds that take about a minute, without and with a channel that has memory.
_MOST_ROUNDS, _MOST_IN_TURN = 1e9, 1e8


class Played(NamedTuple):
    """Rounds that followed one another, each timed from its own start."""

    duration: Floats
    sent: Floats
    #: Whether the receiver got an update that it did not have, and when.
    delivers: Mask
    decodes: Floats
    #: The age of the round's update at the round's start.
    earlier: Floats


def cycles_of(stretches: Iterable[Played]) -> Iterator[AgeCycles]:
    """The sawtooth from the first delivery to the last."""
    # Of the latest delivery: the update's age, and the time from then until the next round starts.
    ages, gaps = np.empty(0), np.empty(0)
    # The time and the airtime that rounds have taken since, with no delivery.
    unfinished = floats([0, 0])
    for duration, airtime, delivers, decodes, earlier in stretches:
        update = delivers.cumsum(dtype=np.int64) - delivers
        spent = duration * ~delivers, airtime
        totals = floats([np.bincount(update, each, delivers.sum() + 1) for each in spent])
        totals[:, 0] += unfinished
        (lost, sent), unfinished = totals[:, :-1], totals[:, -1]
        ages = np.append(ages[-1:], (earlier + decodes)[delivers])
        gaps = np.append(gaps[-1:], (duration - decodes)[delivers])
        new = slice(len(lost) - len(ages[:-1]), None)  # The very first delivery ends no cycle.
        busy = (lost + decodes[delivers])[new]
        yield AgeCycles(ages[:-1], gaps[:-1] + busy, sent[new], busy + gaps[1:])


def cycles(
    problem: Problem, lengths: ArrayLike, updates: int, wait_threshold: float, seed: int
) -> Iterator[AgeCycles]:
    """The sawtooth over `updates` deliveries, in stretches."""
    ABILITIES.require(problem, "the simulator", "use evaluate")
    schedule = checked_lengths(problem, lengths)
    threshold = checked_threshold(problem, wait_threshold)
    random = np.random.default_rng(checks.seed(seed))
    for stretch in cycles_of(_rounds(problem, schedule, threshold, updates, random)):
        yield AgeCycles._make(each[:updates] for each in stretch)
        updates -= len(stretch.age)
        if updates <= 0:
            return


def _rounds(
    problem: Problem, schedule: Floats, threshold: float, updates: int, random: np.random.Generator
) -> Iterator[Played]:
    draws, clocks = Draws(problem, schedule, random), clocks_of(problem, schedule)
    always_delivers, last = not problem.rule.can_fail, len(schedule) - 1
    delivery = 1.0 if always_delivers else draws.delivery
    most = _MOST_IN_TURN if problem.coherence_time else _MOST_ROUNDS
    if updates > most * delivery:
        raise InputError(
            f"{updates} updates need more than {most:.0e} rounds, as each delivers with "
            f"probability {delivery:.3g}; simulate fewer"
        )
    # By outcome: a delivery at each attempt, and then a round of NACKs.
    attempt = np.append(np.arange(last + 1), last)
    delivers = np.append(np.full(last + 1, True), always_delivers)
    retries = ~delivers & clocks.knows_result
    lasts = next_start(problem, clocks.is_free[attempt], retries, threshold)
    draw = draws.in_turn(lasts) if problem.coherence_time else draws.afresh
    count, failures = min(_CHUNK, int(2 * (updates + 1) / delivery)), 0
    for _ in range(int(2 * most) // count):
        outcome, turn = draw(count), np.arange(count + 1)
        # Up to the next stretch's first round: the round that followed the last delivery.
        since = np.maximum.accumulate(
            np.where(np.append(False, delivers[outcome]), turn, -failures)
        )
        earlier = (turn - since)[:-1] * lasts[-1] * (problem.rule.keeps_update)
        failures, stop = count - since[-1], attempt[outcome]
        duration = next_start(problem, clocks.is_free[stop], retries[outcome], threshold - earlier)
        yield Played(duration, clocks.sent[stop], delivers[outcome], clocks.decodes[stop], earlier)
    raise InputError(
        f"{2 * most:.0e} rounds have not delivered {updates} updates, as the channel stays in a "
        "bad state for so long; use evaluate, or a shorter coherence_time"
    )

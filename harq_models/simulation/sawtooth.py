"""Playing the protocol, round by round, to get the sawtooth of the receiver's age."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Ints, checks
from harq_models.model import Problem
from harq_models.model.schedules import checked_lengths, checked_threshold

from .clocks import ABILITIES, clocks_of, next_start
from .draws import Draws

_CHUNK = 1 << 18  # rounds drawn at a time, which bounds the memory
#: Rounds that take about a minute, without and with a channel that has memory.
_MOST_ROUNDS, _MOST_IN_TURN = 1e9, 1e8


class AgeCycles(NamedTuple):
    """An observed stretch of the age's sawtooth. Each cycle runs from one delivery to the next."""

    #: The receiver's age where the cycle starts, and the time until it ends.
    age: Floats
    duration: Floats
    #: The symbols that the sender spent on the next delivery, failed rounds included, and the time
    #: on its own clock from its first start on that delivery to its first start on the one after.
    sent: Floats
    sender_time: Floats

    def area(self) -> Floats:
        """The integral of the age over each cycle."""
        return (self.age + self.duration / 2) * self.duration

    def time_above(self, limit: float) -> Floats:
        """The time in each cycle for which the age is over `limit`."""
        return np.clip(self.age + self.duration - limit, 0, self.duration)


def cycles(
    problem: Problem, lengths: ArrayLike, updates: int, wait_threshold: float, seed: int
) -> Iterator[AgeCycles]:
    """The sawtooth over `updates` deliveries, in stretches."""
    ABILITIES.require(problem, "the simulator", "use evaluate")
    schedule = checked_lengths(problem, lengths)
    threshold = checked_threshold(problem, wait_threshold)
    draws = Draws(problem, schedule, np.random.default_rng(checks.seed(seed)))
    clocks = clocks_of(problem, schedule)
    failed_round = next_start(problem, clocks.is_free[-1], clocks.knows_result, threshold)
    lasts = np.append(next_start(problem, clocks.is_free, False, threshold), failed_round)
    for attempt, failures in _deliveries(problem, draws, lasts, updates):
        # For each delivery: the time lost to failures, and its update's age as its round starts.
        lost = failures * failed_round
        earlier = lost if problem.rule.keeps_update else 0
        decodes = clocks.decodes[attempt]
        # The time from the delivery until the next round starts, and from then to the next one.
        gap = next_start(problem, clocks.is_free[attempt], False, threshold - earlier) - decodes
        busy = (lost + decodes)[1:]
        sent = failures * clocks.sent[-1] + clocks.sent[attempt]
        yield AgeCycles((earlier + decodes)[:-1], gap[:-1] + busy, sent[1:], busy + gap[1:])


def _deliveries(
    problem: Problem, draws: Draws, lasts: Floats, updates: int
) -> Iterator[tuple[Ints, Ints]]:
    """The attempt at which each update is delivered, and how many rounds failed just before.

    A cycle lies between two deliveries, so each stretch starts with the last of the one before.
    `lasts` is the duration of a round that delivers at each attempt, and then of one that fails.
    """
    delivery = draws.delivery if problem.rule.can_fail else 1.0
    most = _MOST_ROUNDS
    draw = draws.afresh
    if problem.coherence_time:
        most = _MOST_IN_TURN
        draw = partial(np.fromiter, draws.in_turn(lasts.tolist()), int)
    if updates > most * delivery:
        raise InputError(
            f"{updates} updates need more than {most:.0e} rounds, as each delivers with "
            f"probability {delivery:.3g}; simulate fewer"
        )
    count = min(_CHUNK, int(2 * (updates + 1) / delivery))
    last_attempt = len(lasts) - 2
    attempts = failures = np.empty(0, dtype=int)
    left = updates
    failed_since = 0
    for _ in range(int(2 * most) // count):
        outcomes = draw(count)
        if not problem.rule.can_fail:
            outcomes = np.minimum(outcomes, last_attempt)
        turns = np.flatnonzero(outcomes <= last_attempt)
        # The runs of failures around the deliveries. The last goes on in the next stretch.
        runs = np.diff(turns, prepend=-1 - failed_since, append=count) - 1
        attempts = np.append(attempts[-1:], outcomes[turns])[: left + 1]
        failures = np.append(failures[-1:], runs[:-1])[: left + 1]
        yield attempts, failures
        left = left - len(attempts[1:])
        failed_since = runs[-1]
        if left <= 0:
            return
    raise InputError(
        f"{2 * most:.0e} rounds have not delivered {updates} updates, as the channel stays in a "
        "bad state for so long; use evaluate, or a shorter coherence_time"
    )

"""What the sender and the receiver do in a round, by their own clocks."""

from typing import NamedTuple

import numpy as np

from harq_models.common import Algebraic, Floats
from harq_models.common.checks import ON_THE_TICK
from harq_models.model import EVERYTHING, FIELDS_WITH_IDLING, Abilities, Problem


class Clocks(NamedTuple):
    """For each attempt of a schedule, timed from the round's start."""

    #: When the attempt's last symbol leaves, and when the receiver has its result.
    leaves: Floats
    decodes: Floats
    #: If the sender takes that for an ACK: when it is free to start again, and its airtime by then.
    is_free: Floats
    sent: Floats
    #: Whether the sender knows how a round went by the time that it is free.
    knows_result: bool


def _stop_and_wait(problem: Problem, schedule: Floats) -> Clocks:
    """Send an increment, wait for its answer, and go on if that is a NACK."""
    airtimes = problem.overhead + np.diff(schedule, prepend=0)
    hears = problem.setup_delay + np.cumsum(airtimes + problem.beta)
    sent = np.cumsum(airtimes)
    return Clocks(hears - problem.beta, hears - problem.feedback_delay, hears, sent, True)


def _continuous(problem: Problem, schedule: Floats) -> Clocks:
    """Keep sending until an ACK comes back, or the codeword runs out."""
    whole = _no_feedback(problem, schedule)
    stops = np.minimum(whole.decodes + problem.feedback_delay, whole.is_free)
    return whole._replace(is_free=stops, sent=stops - problem.setup_delay)


def _no_feedback(problem: Problem, schedule: Floats) -> Clocks:
    """Send the whole codeword. The receiver tries each prefix as it arrives."""
    leaves = problem.setup_delay + problem.overhead + schedule
    sent = problem.overhead + schedule[-1] + 0 * schedule
    one_way = problem.beta - problem.feedback_delay
    return Clocks(leaves, leaves + one_way, problem.setup_delay + sent, sent, False)


def _own(problem: Problem, schedule: Floats) -> Clocks:
    """A user's timing does not say when symbols leave. Each attempt's are taken to start when the
    one before has ended, or as much sooner as their decoding needs.
    """
    timing = problem.sender.timing(schedule, None)
    decodes = timing.delivery_time - problem.feedback_delay
    airtimes = np.maximum(np.diff(timing.sent, prepend=0), np.diff(schedule, prepend=0))
    starts = np.append(problem.setup_delay, timing.duration[:-1])
    return Clocks(
        np.minimum(starts + airtimes, decodes), decodes, timing.duration, timing.sent, True
    )


_PLAYERS = {"stop-and-wait": _stop_and_wait, "continuous": _continuous, "no-feedback": _no_feedback}
#: The caller gives the threshold that `wait` and the limits on the figures call for.
ABILITIES = Abilities(
    objectives=EVERYTHING,
    protocols=EVERYTHING,
    fields=(
        *FIELDS_WITH_IDLING,
        "max_violation",
        "requirements",
        "coherence_time",
        "period",
        "sizes",
        "combining",
    ),
    exceptions={
        "this protocol, which it has no way to play": lambda problem: (
            not callable(problem.protocol) and problem.protocol not in _PLAYERS
        )
    },
)


def clocks_of(problem: Problem, schedule: Floats) -> Clocks:
    player = _own if callable(problem.protocol) else _PLAYERS[problem.protocol]
    return player(problem, schedule)


def next_start(problem: Problem, is_free: Floats, retries: Algebraic, due: Algebraic) -> Floats:
    """When a sender that `is_free` starts its next round.

    That is at the next tick, if it has a clock. Otherwise it is when the next update is `due`, or
    at once if it knows of a failure and `retries`.
    """
    if not problem.period:
        return np.where(retries, is_free, np.maximum(is_free, due))
    ticks, late = np.divmod(is_free, problem.period)
    return np.asarray(problem.period * (ticks + (late > ON_THE_TICK * is_free)))

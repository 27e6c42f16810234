"""Playing a schedule over a trace.

A round starts when the one before it ends, so rounds come one at a time. To let NumPy do the work,
the time is cut into *lanes*, which are played side by side and then joined end to end.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, Mask, floats
from harq_models.simulation.clocks import clocks_of, next_start
from harq_models.simulation.sawtooth import Played

from .receivers import Receiver

#: A lane has room for so many quick rounds, or fewer in a short run, but for so many slow ones.
_LANE_ROUNDS, _FEWEST_ROUNDS = 128, 12
_SIDE_BY_SIDE = 2048
#: The rate of rounds is estimated from so many short lanes, of at most so many rounds.
_TRIAL_LANES, _TRIAL_STEPS = 512, 64
#: A run that cannot cover the trace plays this many parts of it, evenly spread.
PARTS = 16


@dataclass(frozen=True)
class Feedback:
    #: The chances that an ACK is taken for a NACK, and a NACK for an ACK.
    ack_loss: float = 0.0
    nack_error: float = 0.0


class Stretch(NamedTuple):
    """Rounds that followed one another."""

    played: Played
    #: When each started, on the trace's clock before it wraps.
    start: Floats
    attempts: Ints
    fails: Mask
    #: Whether the threshold applied to it.
    may_wait: Mask


class Player:
    def __init__(
        self, receiver: Receiver, feedback: Feedback, schedule: Floats, threshold: float
    ) -> None:
        self._receiver, self._problem, self._feedback = receiver, receiver.problem, feedback
        self._schedule, self._threshold = schedule, threshold
        self._clocks = clocks_of(self._problem, schedule)
        #: The duration of a round that is decoded at once.
        self.quickest = float(next_start(self._problem, self._clocks.is_free[0], False, threshold))

    def passes_for(self, rounds: float) -> float:
        """How often so many rounds cover the trace: a share of it, or a whole number of times."""
        trace, width = self._receiver.trace, 3 * self.quickest
        apart = math.ceil(trace.duration / width / _TRIAL_LANES) * width
        starts = apart * np.arange(_TRIAL_LANES)
        trial = self._lanes(starts, starts + width, np.random.default_rng(0), _TRIAL_STEPS)
        lane = starts.searchsorted(trial.start, "right") - 1
        rates = np.bincount(lane) / np.bincount(lane, trial.played.duration)
        passes = rounds / float(rates.mean()) / trace.duration
        return passes if passes < 1 else round(passes)

    def play(self, passes: float, random: np.random.Generator) -> Iterator[Stretch]:
        duration = self._receiver.trace.duration
        most = passes * duration / self.quickest
        parts = PARTS if passes < 1 else 1
        slowest = float(next_start(self._problem, self._clocks.is_free[-1], True, 0))
        width = max(
            min(most**0.5 / 8, _LANE_ROUNDS), _FEWEST_ROUNDS * max(slowest / self.quickest, 1)
        )
        in_part, earlier = math.ceil(most / width / parts), 0.0
        for first in range(0, parts * in_part, _SIDE_BY_SIDE):
            part, place = np.divmod(
                np.arange(first, min(first + _SIDE_BY_SIDE, parts * in_part)), in_part
            )
            # Lanes vary in width, so that no one remainder of a round is cut from them all.
            edges = floats([place, place + 1])
            edges += np.sin(edges % in_part) / 4
            # A lane starts where a round could, so that a slotted trace stays in step.
            ends = (part * duration / self.quickest + edges * most / in_part) / parts
            starts, stops = np.rint(ends) * self.quickest
            stretch = self._lanes(starts, stops, random)
            if self._problem.rule.keeps_update and len(stretch.start):
                stretch, earlier = _aged_across_lanes(stretch, earlier)
            yield stretch

    def _lanes(
        self,
        starts: Floats,
        stops: Floats,
        random: np.random.Generator,
        most_steps: float = math.inf,
    ) -> Stretch:
        problem, clocks, last = self._problem, self._clocks, len(self._schedule) - 1
        lane, now = np.arange(len(starts)), starts
        # Of an update that is sent again: its age, and whether the receiver has it already.
        earlier, has_it = np.zeros(len(lane)), np.full(len(lane), False)
        steps, duration = [], self.quickest + 0 * starts
        while True:
            # A round is played if most of it would fit, were it like the last. To go by its own
            # duration would favour short rounds.
            goes = now + duration / 2 < stops[lane]
            lane, now, earlier, has_it = lane[goes], now[goes], earlier[goes], has_it[goes]
            # Every lane draws, so that other schedules meet the same luck in it.
            draws = last + 1 if problem.combiner.decodes_alone else 1
            luck = random.standard_normal((draws, len(starts)))[:, lane]
            decoded = np.where(has_it, 0, self._first_decoded(now, luck))
            got = np.minimum(decoded, last) if not problem.rule.can_fail else decoded
            heard = self._heard(got, random)
            stop, is_acked = np.minimum(heard, last), heard <= last
            arrives, retries = got <= stop, ~is_acked & clocks.knows_result
            duration = next_start(problem, clocks.is_free[stop], retries, self._threshold - earlier)
            decodes = clocks.decodes[np.minimum(got, last)]
            played = duration, clocks.sent[stop], arrives & ~has_it, decodes, earlier
            steps.append((lane, *played, now, stop + 1, decoded > stop, ~retries))
            if not lane.size or len(steps) >= most_steps:
                break
            now = now + duration
            if problem.rule.keeps_update:
                earlier, has_it = (earlier + duration) * retries, arrives & retries
        lanes, *columns = map(np.concatenate, zip(*steps, strict=True))
        order = lanes.astype(np.int16).argsort(kind="stable")
        in_turn = [each[order] for each in columns]
        return Stretch(Played(*in_turn[:5]), *in_turn[5:])

    def _first_decoded(self, start: Floats, luck: Floats) -> Ints:
        """The attempt, counted from 0, or m for none."""
        receiver, schedule = self._receiver, self._schedule.tolist()
        got, undecoded = np.full(len(start), len(schedule)), np.arange(len(start))
        gathered = 0 * start
        for f, symbols in enumerate(np.diff(schedule, prepend=0).tolist()):
            received = receiver.received(start[undecoded] + self._clocks.leaves[f], symbols)
            gathered = receiver.gathered(gathered, received, symbols)
            score = receiver.score(gathered, schedule[0 if self._problem.repeats else f])
            decodes = score > luck[f % len(luck), undecoded]
            got[undecoded[decodes]] = f
            undecoded, gathered = undecoded[~decodes], gathered[~decodes]
            if not undecoded.size:
                break
        return got

    def _heard(self, got: Ints, random: np.random.Generator) -> Ints:
        """The attempt whose answer the sender takes for an ACK. One that is lost is sent again."""
        heard, ack_loss, nack_error = got, self._feedback.ack_loss, self._feedback.nack_error
        if ack_loss:
            heard = got + random.geometric(1 - ack_loss, len(got)) - 1
        if nack_error:
            false = random.geometric(nack_error, len(got)) - 1
            heard = np.where(false < got, false, heard)
        return heard


def _aged_across_lanes(stretch: Stretch, earlier: float) -> tuple[Stretch, float]:
    """An update that is still being sent at a lane's end goes on ageing in the next."""
    ends = earlier + stretch.played.duration.cumsum()
    ages = ends - np.maximum.accumulate(ends * stretch.may_wait)
    played = stretch.played._replace(earlier=np.append(earlier, ages[:-1]))
    return stretch._replace(played=played), float(ages[-1])

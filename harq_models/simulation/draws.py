"""The channel's luck: the attempt at which each round first decodes, or m if it never does."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from harq_models.common import Floats, Ints
from harq_models.model import Problem

#: Rounds that come one at a time are drawn this many at once.
_STOCK = 1024


class Draws:
    def __init__(self, problem: Problem, schedule: Floats, random: np.random.Generator) -> None:
        self._problem = problem
        self._random = random
        curve = problem.curve
        attempts = len(schedule)
        if problem.repeats:
            curve = curve.with_whole_tables()
        gains = 10 * np.log10(np.arange(1, attempts + 1))
        self._weights = curve.channel_states().weights
        if problem.combiner.adds_snr:
            copies = (curve.at_more_snr(gain) for gain in gains.tolist())
            ack = np.concatenate([each.by_state(schedule[:1])[1] for each in copies])
        elif problem.combiner.decodes_alone:
            ack = curve.by_state(schedule[:1])[1].repeat(attempts, axis=0)
        elif problem.coherence_time:
            ack = curve.by_state(schedule)[1]
        else:
            ack = curve.ack(schedule)[:, None]
            self._weights = np.ones(1)
        #: By attempt and state: an attempt decodes if the update's luck is below this.
        self._ack = np.maximum.accumulate(ack)
        self._keeps_fade = np.array([each.is_fade for each in curve.channel_states().curves])
        #: The chance that a round's last attempt would decode. Plain ARQ has more than this.
        self.delivery = float(self._ack[-1] @ self._weights)

    def afresh(self, count: int) -> Ints:
        """Rounds that each draw a state of their own."""
        return self._in_states(self._states(count))

    def in_turn(self, lasts: list[float]) -> Iterator[int]:
        """Rounds on a channel that keeps its state until its own clock rings.

        `lasts` is the duration of a round by its outcome.
        """
        assert self._problem.coherence_time
        waits = _endless(partial(self._random.exponential, self._problem.coherence_time))

        @cache
        def stock(state: int) -> Iterator[int]:
            return _endless(lambda count: self._in_states(np.full(count, state)))

        sojourns = map(stock, _endless(self._states))
        if self._problem.channel.is_all_slow:
            sojourns = map(repeat, _endless(self.afresh))
        # The clock has no memory, so it may be set anew whenever it is seen to have rung.
        for outcomes, time_left in zip(sojourns, waits, strict=True):
            while time_left >= 0:
                yield (outcome := next(outcomes))
                time_left -= lasts[outcome]

    def _states(self, count: int) -> Ints:
        if len(self._weights) == 1:
            return np.zeros(count, dtype=int)
        return self._random.choice(len(self._weights), count, p=self._weights)

    def _in_states(self, state: Ints) -> Ints:
        luck = self._random.random(len(state))
        if len(self._weights) == 1 and not self._problem.combiner.decodes_alone:
            return self._ack[:, 0].searchsorted(luck, side="right")
        nacks, is_open = np.zeros(len(state), dtype=int), np.full(len(state), True)
        for ack in self._ack:
            is_open &= luck >= ack[state]
            nacks += is_open
            if self._problem.combiner.decodes_alone:
                luck = np.where(self._keeps_fade[state], luck, self._random.random(len(state)))
        return nacks


def _endless(draw: Callable[[int], Any]) -> Iterator[Any]:
    return chain.from_iterable(draw(_STOCK).tolist() for _ in repeat(None))

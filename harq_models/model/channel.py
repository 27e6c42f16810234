"""What each attempt of a schedule leaves undecoded, in each state of the channel and on average."""

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harq_models.common import Floats, InputError, floats
from harq_models.curves.base import Curve

from .schedules import least_first_length

if TYPE_CHECKING:
    from .problem import Problem


class Combiner(NamedTuple):
    """What a further attempt sends, and what the receiver makes of it."""

    #: Whether it is a copy of the first transmission, and not new parity.
    repeats: bool = False
    #: Whether the receiver adds up the copies' SNRs, or else decodes each one alone.
    adds_snr: bool = False
    decodes_alone: bool = False


COMBININGS = {
    "incremental": Combiner(),
    "chase": Combiner(repeats=True, adds_snr=True),
    "none": Combiner(repeats=True, decodes_alone=True),
}
#: A spread gets more SNRs until the time that its fades hold the link up is this accurate,
#: relatively, at this many lengths.
_ACCURACY, _PROBES = 1e-6, 64
#: The curve is kept on the whole grid if its lengths times its states are no more than this.
_MOST_KEPT = 2_000_000


def check_curve(problem: "Problem") -> None:
    """Refuse a curve on which the problem's combining or memory has no meaning."""
    curve = problem.curve
    states = problem.curve.channel_states()
    if problem.combiner.adds_snr and not states.follow_snr:
        raise InputError(
            f"combining = chase adds up the copies' SNRs, and {curve!r:.60} has none; use a model "
            "with snr_db or esn0_db, or a table over SNR, or else combining = none"
        )
    if not problem.repeats and any(each.as_codes for each in states.tables):
        raise InputError(
            "these waterfalls give no curve over length at this SNR, which incremental redundancy "
            "needs; read them with --modulation, or set combining to chase or none"
        )
    if problem.coherence_time and curve.is_noise:
        raise InputError(
            f"coherence_time says how long the channel keeps its state, and {curve!r:.60} has "
            "only one; add --snr-spread or --outage, or use a Mixture"
        )


class Channel:
    """A problem's curve, as its attempts meet it. Schedules lie along the last axis."""

    def __init__(self, problem: "Problem") -> None:
        self._problem = problem
        self._copies = dict[int, Curve]()
        self._kept: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def weights(self) -> Floats:
        """The chance of each state."""
        return self._curve.channel_states().weights

    @cached_property
    def is_all_slow(self) -> bool:
        """Whether the curve names no states, so that the channel's are a round's outcomes."""
        return not self._problem.curve.channel_states().are_named

    def nack(self, lengths: Floats) -> Floats:
        if self._problem.repeats:
            return np.minimum(self.by_state(lengths)[0] @ self.weights, 1)
        return self._problem.curve.nack(lengths)

    def ack(self, lengths: Floats) -> Floats:
        if self._problem.repeats:
            return np.minimum(self.by_state(lengths)[1] @ self.weights, 1)
        return self._problem.curve.ack(lengths)

    def by_state(self, lengths: Floats) -> tuple[Floats, Floats]:
        """S and P at each attempt, with the states along a new last axis."""
        is_search = lengths.ndim > 1
        if self._problem.repeats:
            copies = np.rint(lengths / lengths[..., :1])
            firsts = np.unique(lengths[..., 0])
            counts = np.unique(copies)
            table = np.stack([self._looked_up(int(n), firsts, is_search) for n in counts], axis=2)
            nack, ack = table[:, firsts.searchsorted(lengths[..., :1]), counts.searchsorted(copies)]
        else:
            distinct = np.unique(lengths)
            nack, ack = self._looked_up(1, distinct, is_search)[:, distinct.searchsorted(lengths)]
        # Noise in a table, or rounding, must not take a delivery back.
        # This is `accumulate`, which is slow along a short axis.
        for chances, extreme in (nack, np.minimum), (ack, np.maximum):
            for earlier, later in pairwise(chances.swapaxes(0, -2)):
                extreme(earlier, later, out=later)
        return nack, ack

    def _looked_up(self, copies: int, lengths: Floats, is_search: bool) -> Floats:
        """`_after`. A search asks again and again, so it gets a table of the whole grid."""
        problem, step = self._problem, self._problem.step
        if is_search and copies not in self._kept:
            assert problem.max_length
            least = problem.first_length or least_first_length(problem)
            most = int(min(problem.max_length / copies, self._curve.domain[1]))
            grid = range(least + -least % step, most + 1, step)
            if 0 < len(grid) * len(self.weights) <= _MOST_KEPT:
                self._kept[copies] = floats(grid), self._after(copies, floats(grid))
        if copies in self._kept:
            known, table = self._kept[copies]
            rows = ((lengths - known[0]) / step).astype(int).clip(0, len(known) - 1)
            if (known[rows] == lengths).all():
                return floats(table.take(rows, axis=1))
        return self._after(copies, lengths)

    def _after(self, copies: int, firsts: Floats) -> Floats:
        """S and P in each state, after so many copies of each first length."""
        if not self._problem.repeats:
            return self._curve.by_state(firsts)
        if self._problem.combiner.adds_snr:
            if copies not in self._copies:
                self._copies[copies] = self._curve.at_more_snr(10 * np.log10(copies))
            return self._copies[copies].by_state(firsts)
        nack, ack = self._curve.by_state(firsts)
        draws = np.where(self._keeps_fade, 1, copies)
        with np.errstate(divide="ignore"):
            return floats([nack**draws, -np.expm1(draws * np.log1p(-ack))])

    @cached_property
    def _keeps_fade(self) -> list[bool]:
        return [each.is_fade for each in self._curve.channel_states().curves]

    @cached_property
    def _curve(self) -> Curve:
        curve = self._problem.curve
        if self._problem.coherence_time:
            curve = self._refined(curve)
        return curve.with_whole_tables() if self._problem.repeats else curve

    def _refined(self, curve: Curve) -> Curve:
        """A state holds the link up for 1 / (P + R / tau) rounds: steeper in SNR than S is."""
        problem = self._problem
        assert problem.max_length
        assert problem.coherence_time
        lengths = np.geomspace(curve.min_length, max(problem.max_length, curve.min_length), _PROBES)
        changes = -np.expm1(-(lengths + problem.beta) / problem.coherence_time)[:, None]

        def rounds_held(mixture: Curve) -> Floats:
            weights = mixture.channel_states().weights
            return floats(1 / (mixture.by_state(lengths)[1] + changes) @ weights)

        return curve.with_finer_states(rounds_held, _ACCURACY)

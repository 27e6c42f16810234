"""What a user should be told of the channel's memory, whether or not the problem has one."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from harq_models.common import InputError, floats, in_message, unwarned
from harq_models.common.checks import LEAST_DELIVERY

from .outcomes import tabulate
from .rounds import Rounds

if TYPE_CHECKING:
    from .evaluation import Evaluation
    from .problem import Problem

#: A fade whose duration is not given is tried at this many rounds.
_ROUNDS_HELD = 10
#: Memory makes a difference if it multiplies the violation by this, and takes it above the second.
_NOTABLE, _NEGLIGIBLE = 1.5, 1e-12
#: This share of the rounds is often.
_OFTEN = 0.2


def assumes_fresh_fades(result: Evaluation) -> bool:
    return not result.problem.coherence_time and result.problem.curve.channel_states().have_fading


def ten_rounds(result: Evaluation) -> float:
    rounds = Rounds.unchecked(result.problem, floats(result.lengths), threshold=0.0)
    return _ROUNDS_HELD * float(rounds.table.at_threshold(result.wait_threshold).moments().duration)


def with_memory(result: Evaluation, coherence_time: float | None) -> Evaluation:
    """The same schedule and threshold under `replace`, on a channel with this memory."""
    with unwarned():
        problem = dataclasses.replace(
            result.problem, coherence_time=coherence_time, on_failure="replace", wait=False
        )
    return result.under(problem)


def violation_if_held(result: Evaluation, coherence_time: float) -> float | None:
    """The violation on a channel with this memory, if that makes a difference."""
    if result.violation is None:
        return None
    try:
        fresh, held = (with_memory(result, time).violation or 0 for time in (None, coherence_time))
    except InputError:
        return None
    return held if held > max(_NOTABLE * max(fresh, result.violation), _NEGLIGIBLE) else None


def notes(problem: Problem, lengths: Sequence[float]) -> tuple[str, ...]:
    """Under Rayleigh fading, the `coherence_time` that suits a Doppler shift and this schedule."""
    if not (problem.coherence_time and problem.curve.is_fade):
        return ()
    # A round fails where the fade's amplitude is under rho, so it decodes with P = exp(-rho^2).
    rho = abs(math.log(max(problem.channel.ack(floats(lengths))[-1], LEAST_DELIVERY))) ** 0.5
    return (
        "coherence_time is the mean fade duration, rho / (sqrt(2 pi) Doppler), and not the "
        "textbook's 0.423 / Doppler. A round fails in a fade below rho, which with incremental "
        f"redundancy has rho^2 = (2^(k/N_m) - 1) / SNR. At N_m = {lengths[-1]:g}, rho = {rho:.3g}, "
        f"so give {rho / math.sqrt(2 * math.pi):.3g} / Doppler",
    )


def caveats(result: Evaluation) -> Iterator[str]:
    problem = result.problem
    if problem.coherence_time:
        yield from _of_the_model(result, problem.coherence_time)
    elif problem.age_limit is not None and assumes_fresh_fades(result):
        time = ten_rounds(result)
        if held := violation_if_held(result, time):
            rule = "" if problem.rule.drops_update else " and --on-failure replace"
            yield (
                "the violation assumes that the channel is drawn afresh for every round; if it "
                f"held for ten rounds (coherence_time = {in_message(time, 4)}), the violation "
                f"would be {held:.3g}. Say how long it holds with --coherence-time{rule}"
            )


def _of_the_model(result: Evaluation, coherence_time: float) -> Iterator[str]:
    problem = result.problem
    lengths = floats(result.lengths)
    if problem.channel.is_all_slow and not problem.curve.is_fade:
        yield (
            "this curve names no states, so coherence_time takes all of its randomness to be slow, "
            "noise included; if it is for noise alone, add --snr-spread or --outage"
        )
    table = tabulate(problem, lengths, problem.channel.nack(lengths))
    share = table.over_deliveries(table.decoded.delivery_time > coherence_time)
    share += table.failure * (table.failed.duration > coherence_time)
    if share > _OFTEN:
        yield (
            f"{share:.0%} of the rounds outlast coherence_time = {in_message(coherence_time)}, but "
            "the model holds the channel still for a whole round; check the schedule with harq "
            "replay"
        )

"""`replay`: its checks, and the order of its steps."""

import dataclasses
from collections.abc import Callable

from numpy.typing import ArrayLike

from harq_models.common import InputError, checks, warn
from harq_models.model import Problem
from harq_models.model.caveats import broken_limits
from harq_models.model.schedules import checked_lengths, checked_threshold
from harq_models.simulation.clocks import ABILITIES
from harq_models.solvers.registry import checked_effort

from .lanes import Feedback
from .receivers import receiver_for
from .result import BEST_FOUND, Replay, caveats
from .scoring import Bench
from .trace import Trace
from .tuning import Tuner

_FEWEST_ROUNDS, _MOST_ROUNDS = 1000, 1e10
#: After Ctrl-C the best so far is scored on at most this many rounds.
_HURRIED_ROUNDS = 300_000
_MOST_ERRORS = 0.999


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a search. `best` is the best schedule so far."""

    def __init__(self, best: Replay) -> None:
        super().__init__()
        self.best = best


def replay(
    problem: Problem,
    trace: Trace,
    lengths: ArrayLike | None = None,
    *,
    wait_threshold: float | None = None,
    ack_loss: float = 0.0,
    nack_error: float = 0.0,
    rounds: int | None = None,
    seed: int = 0,
    effort: float = 1,
    on_progress: Callable[[float], object] | None = None,
) -> Replay:
    """Play cumulative `lengths` over a trace. With none, search for the best on it.

    - `ack_loss` is the chance that an ACK is taken for a NACK, and `nack_error` that a NACK is
      taken for an ACK, which loses the update.
    - `rounds` is rounded to whole passes over the trace. By default it is a million, or up to ten
      million if one pass takes that.
    - `effort` multiplies the work of a search, and `on_progress` is told each share of it that gets
      done. Ctrl-C in a search raises a `KeyboardInterrupt` whose `best` is the best so far.

    >>> from harq_models import Erasure
    >>> link = Problem(Erasure(k=1, p=0), beta=0, max_length=1, on_failure="replace")
    >>> every_fourth = Trace(lost=[0, 0, 0, 1], interval=1)
    >>> result = replay(link, every_fourth, [1], rounds=1000)
    >>> result.age, result.failure_probability
    (1.75, 0.25)
    """
    bench = _bench(problem, trace, _feedback(problem, ack_loss, nack_error), rounds, seed)
    if lengths is None:
        if wait_threshold is not None:
            raise InputError("a search finds its own wait_threshold; leave it out, or give lengths")
        result = _tuned(bench, checked_effort(effort, "exact"), on_progress or (lambda _: None))
        broken = []
    else:
        schedule = checked_lengths(problem, lengths)
        threshold = None if wait_threshold is None else checked_threshold(problem, wait_threshold)
        result, broken = bench.replay(schedule, threshold), broken_limits(problem, schedule)
    for message in *broken, *caveats(result):
        warn(message)
    return result


def _bench(
    problem: Problem, trace: Trace, feedback: Feedback, rounds: int | None, seed: int
) -> Bench:
    if not isinstance(trace, Trace):
        raise InputError(f"trace must be a Trace, got {trace!r:.60}; read a file with read_trace")
    ABILITIES.require(problem, "replay", "use evaluate")
    if rounds is not None:
        rounds = checks.whole("rounds", rounds, _FEWEST_ROUNDS, _MOST_ROUNDS)
    seed = checks.seed(seed)
    return Bench(receiver_for(problem, trace), feedback, rounds, (seed, 0))


def _feedback(problem: Problem, ack_loss: float, nack_error: float) -> Feedback:
    given = {"ack_loss": ack_loss, "nack_error": nack_error}
    errors = {name: p for name in given if (p := checks.number(name, given[name], 0, _MOST_ERRORS))}
    if errors and not problem.sender.hears_success:
        raise InputError(
            f"{next(iter(errors))} has no meaning under protocol = no-feedback; leave it out"
        )
    return Feedback(**errors)


def _tuned(bench: Bench, effort: float, on_progress: Callable[[float], object]) -> Replay:
    """The winner is reported from other luck than that which chose it."""
    tuner = Tuner(dataclasses.replace(bench, seed=(bench.seed[0], 1)), effort, on_progress)
    try:
        tuner.search()
        return _beside_the_start(bench, tuner, must_meet=True)
    except KeyboardInterrupt:
        hurried = dataclasses.replace(bench, rounds=min(bench.rounds or 10**9, _HURRIED_ROUNDS))
        best = _beside_the_start(hurried, tuner, must_meet=False)
        for message in caveats(best):
            warn(message)
        raise Interrupted(best) from None


def _beside_the_start(bench: Bench, tuner: Tuner, must_meet: bool) -> Replay:
    lengths = tuner.best(must_meet)
    best = bench.replay(lengths)
    try:
        start = best if lengths.tolist() == tuner.start.tolist() else bench.replay(tuner.start)
    except InputError:
        start = None  # The model's optimum never delivers on this trace.
    return dataclasses.replace(best, start=start, status=BEST_FOUND)

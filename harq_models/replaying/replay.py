"""`replay`: its checks, and the order of its steps."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import (
    Floats,
    InfeasibleError,
    InputError,
    Record,
    UndecidedError,
    UnsupportedError,
    checks,
    floats,
    unwarned,
    warn,
)
from harq_models.curves.base import SNR_RANGE
from harq_models.model import Problem
from harq_models.model.caveats import broken_limits
from harq_models.model.problem import default_max_length
from harq_models.model.requirements import LIMITED
from harq_models.model.schedules import checked_lengths, checked_threshold
from harq_models.simulation.clocks import ABILITIES
from harq_models.solvers import registry

from . import loop
from .caveats import broken, caveats
from .lengths import Rows, checked_table, row_of
from .measuring import Run
from .playing import Player
from .receivers import LossReceiver, Receiver, fitted
from .result import BEST_FOUND, HeldOut, Replay, result_of
from .trace import Trace, pieces_of
from .tuning import Tuner, planned_rounds

_FEWEST_ROUNDS, _USUAL_ROUNDS, _MOST_ROUNDS = 1000, 1_000_000, 1e10
#: Without Numba, the default run and those of a search have this share of their rounds.
_UNCOMPILED_SHARE = 0.05
_MOST_ERRORS, _MOST_LEVELS = 0.999, 32
#: Another protocol gets a search of this effort, and a hint if it is better by this share.
_HINT_EFFORT, _WORTH_A_HINT = 0.2, 0.05


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a search. `best` is the best so far."""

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
    report_delay: float | None = None,
    levels: int = 4,
    table: Sequence[tuple[float | None, ArrayLike]] | None = None,
) -> Replay:
    """Play cumulative `lengths`, or a `table` of them, over a trace. With neither, search on it.

    - A `table` has pairs of a least reported SNR and its lengths, with None for the first SNR. The
      report is the trace's value `report_delay` before the round starts. With a `report_delay`, a
      search is for a table of at most `levels` rows.
    - `ack_loss` is the chance that an ACK is taken for a NACK, and `nack_error` that a NACK is
      taken for an ACK, which loses the update.
    - `rounds` are played from the start of the trace. By default they are a million, and then as
      many as end the pass, up to ten million.
    - `effort` multiplies the work of a search, and `on_progress` is told each share of it that gets
      done. Ctrl-C in a search raises a `KeyboardInterrupt` whose `best` is the best so far.

    >>> from harq_models import Erasure
    >>> link = Problem(Erasure(k=1, p=0), beta=0, max_length=1, on_failure="replace")
    >>> every_fourth = Trace(lost=[0, 0, 0, 1], interval=1)
    >>> result = replay(link, every_fourth, [1], rounds=1000)
    >>> result.age, result.failure_probability
    (1.75, 0.25)
    """
    if not isinstance(trace, Trace):
        raise InputError(f"trace must be a Trace, got {trace!r:.60}; read a file with read_trace")
    ABILITIES.require(problem, "replay", "use evaluate")
    if lengths is not None and (table is not None or report_delay is not None):
        raise InputError("lengths are one fixed schedule; leave out table and report_delay")
    rows = () if table is None else checked_table(table)
    if lengths is not None:
        rows = (row_of(None, checks.vector("lengths", lengths)),)
    if len(rows) > 1 and report_delay is None:
        raise InputError(
            "a table needs report_delay: say how old the reported SNR is, which may be 0"
        )
    if report_delay is not None and trace.snr_db is None:
        raise InputError("a trace of losses has no SNR to report; leave out report_delay")
    if (
        trace.snr_db <= SNR_RANGE[0] if trace.snr_db is not None else np.asarray(trace.lost) > 0
    ).all():
        raise InputError(
            "no update is delivered on this trace, as it loses everything; check how it was read, "
            "such as whether 1 means lost or received"
        )
    given = [length for row in rows for length in row.lengths]
    if (
        not given
        or not problem.curve.min_length <= min(given) <= max(given) <= problem.curve.domain[1]
    ):
        problem = fitted(problem, trace, problem.max_length != default_max_length(problem), given)
    size = 1 if loop.compiled() else _UNCOMPILED_SHARE
    receiver_type = LossReceiver if trace.snr_db is None else Receiver
    player = Player(
        problem,
        trace,
        receiver_type(problem, trace, max(given, default=problem.schedules.longest)),
        _feedback_error("ack_loss", ack_loss, problem),
        _feedback_error("nack_error", nack_error, problem),
        checks.number("report_delay", 0 if report_delay is None else report_delay, least=0),
        seed=(checks.seed(seed), 0),
        rounds=int(size * _USUAL_ROUNDS),
    )
    if rounds is not None:
        asked = checks.whole("rounds", rounds, _FEWEST_ROUNDS, _MOST_ROUNDS)
        player = replace(player, rounds=asked, ends_its_pass=False)
    if rows:
        result = _scored(player, rows, table is not None, wait_threshold)
    elif wait_threshold is not None:
        raise InputError("a search finds its own wait_threshold; leave it out, or give lengths")
    else:
        levels = checks.whole("levels", levels, most=_MOST_LEVELS)
        effort = registry.checked_effort(effort, "exact")
        result = _Search(
            player, None if report_delay is None else levels, effort, size, on_progress
        ).run()
    for message in caveats(result):
        warn(message)
    return result


def _feedback_error(name: str, chance: float, problem: Problem) -> float:
    if checks.number(name, chance, 0, _MOST_ERRORS) and not problem.sender.hears_success:
        raise InputError(f"{name} has no meaning under protocol = no-feedback; leave it out")
    return float(chance)


def _scored(player: Player, rows: Rows, is_table: bool, threshold: float | None) -> Replay:
    problem = player.problem
    if is_table:
        checked_table(rows, problem)
    limits = (broken_limits(problem, checked_lengths(problem, row.lengths)) for row in rows)
    for message in dict.fromkeys(message for each in limits for message in each):
        warn(message)
    return result_of(
        player, rows, is_table, None if threshold is None else checked_threshold(problem, threshold)
    )


class _Search:
    """A search on the whole trace, and on each half for the held-out figures.

    The winner is reported from other luck than that which chose it.
    """

    def __init__(
        self,
        player: Player,
        levels: int | None,
        effort: float,
        size: float,
        on_progress: Callable[[float], object] | None,
    ) -> None:
        problem, whole = player.problem, 2 * size * planned_rounds(levels or 1, effort)
        if problem.requirements or not problem.goal.field:
            raise UnsupportedError(
                "replay cannot measure an objective or a requirement of your own, so it cannot "
                "tune for one; give it the lengths that solve finds"
            )
        self._player, self._levels, self._effort, self._size = player, levels, effort, size
        self._tuning = replace(
            player,
            seed=(player.seed[0], 1),
            on_rounds=lambda count: on_progress and on_progress(count / whole),
        )
        self._start = _optimum(problem)
        player.receiver.prepare(
            range(int(problem.schedules.grid.first[0]), problem.schedules.longest + 1, problem.step)
        )

    def run(self) -> Replay:
        player, tuner = self._player, Tuner(self._tuning, self._start, self._effort, self._size)
        result = None
        try:
            found = self._tuned(tuner)
            *fixed, best = (
                self._beside_the_start(player, each, i > 0) for i, each in enumerate(found)
            )
            result = replace(best, fixed=next(iter(fixed), None))
            if (missed := broken(player.problem, best)) and not tuner.meets_requirements:
                raise UndecidedError(
                    "undecided: the search found nothing that meets the requirements on this "
                    f"trace. The nearest is {' '.join(f'{n:g}' for n in best.lengths)}, which "
                    f"breaks {' and '.join(missed)}; relax a limit, or allow a longer max_length"
                )
            *fixed_held_out, held_out = self._held_out()
            if result.fixed:
                result = replace(result, fixed=replace(result.fixed, held_out=fixed_held_out[0]))
            result = replace(result, held_out=held_out)
            return replace(result, hint=self._without_feedback(result))
        except KeyboardInterrupt:
            if result is None:
                result = self._beside_the_start(
                    player.brief(), tuner.best_so_far, self._levels is not None
                )
            for message in caveats(result):
                warn(message)
            raise Interrupted(result) from None

    def _tuned(self, tuner: Tuner) -> list[Rows]:
        """The best schedule, and then the best table if one is wanted."""
        fixed = tuner.schedule()
        if self._levels is None:
            return [fixed]
        return [fixed, tuner.table(fixed[0], self._levels) if self._levels > 1 else fixed]

    def _beside_the_start(self, player: Player, rows: Rows, is_table: bool) -> Replay:
        try:
            start = result_of(
                player.brief(), (row_of(None, self._start),), False, None, with_weaker=False
            )
        except InputError:
            start = None  # The model's optimum never delivers on this trace.
        return replace(result_of(player, rows, is_table, None), start=start, status=BEST_FOUND)

    def _held_out(self) -> list[HeldOut]:
        """For each of the `_tuned`: each half of the trace, played with the other's sender."""
        player = replace(self._player, rounds=self._player.rounds // 2)
        halves = [pieces_of(player.trace, 1, start, start + 0.5) for start in (0, 0.5)]
        runs: list[list[Run]] = []
        for seen, unseen in halves, halves[::-1]:
            tuner = Tuner(
                replace(self._tuning, trace=seen), self._start, self._effort, self._size / 2
            )
            # The threshold is a part of what is tuned, so it is fitted to the same half.
            fitting, playing = replace(player, trace=seen), replace(player, trace=unseen)
            runs.append(
                [playing.run(rows, fitting.threshold_for(rows)) for rows in self._tuned(tuner)]
            )
        return [HeldOut.of(pair) for pair in zip(*runs, strict=True)]

    def _without_feedback(self, best: Replay) -> Replay | None:
        """The best `no-feedback` schedule that a quick search finds, if it is clearly better."""
        problem = best.problem
        if not problem.may_drop_feedback or not problem.rule.can_fail or not best.value:
            return None
        with unwarned():
            rival = replace(problem, protocol="no-feedback", on_failure="replace")
        changes: Record = {"problem": rival, "ack_loss": 0.0, "nack_error": 0.0}
        tuner = Tuner(
            replace(self._tuning, **changes),
            floats(best.lengths),
            _HINT_EFFORT * self._effort,
            self._size / 4,
        )
        try:
            found = result_of(
                replace(self._player, **changes).brief(),
                tuner.schedule(),
                False,
                None,
                with_weaker=False,
            )
        except InputError:
            return None
        is_better = problem.goal.excess(found.value or 0, best.value) < -_WORTH_A_HINT
        return found if is_better and not broken(problem, found) else None


def _optimum(problem: Problem) -> Floats:
    """The model's. If it has none, a trace may still meet the requirements, so they are dropped."""
    try:
        best = registry.run(problem, "exact")
    except (InfeasibleError, UnsupportedError):
        dropped: Record = dict.fromkeys(LIMITED) | {"objective": "age"}
        best = registry.run(replace(problem, **dropped), "exact")
    return floats(best.lengths)

"""`replay`: its checks, and the order of its steps, to score a sender or to search for one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from numpy.typing import ArrayLike

from harq_models.common import (
    InfeasibleError,
    InputError,
    Record,
    UndecidedError,
    UnsupportedError,
    checks,
    unwarned,
    warn,
)
from harq_models.curves.models.modulations import bits_in_a_symbol
from harq_models.model import Problem
from harq_models.model.caveats import broken_limits
from harq_models.model.requirements import LIMITED
from harq_models.model.schedules import checked_lengths, checked_threshold
from harq_models.simulation.clocks import ABILITIES
from harq_models.solvers import registry

from .caveats import broken, caveats
from .lengths import Row, Rows, checked_table, row_of
from .playing import Player, affordable
from .receivers import LossReceiver, Receiver, for_the_trace
from .result import BEST_FOUND, HeldOut, Replay, result_of
from .trace import Trace, loses_everything, pieces_of
from .tuning import Tuner, planned_rounds

_FEWEST_ROUNDS, _USUAL_ROUNDS, _MOST_ROUNDS = 1000, 1_000_000, 1e10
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
    if loses_everything(trace):
        raise InputError(
            "no update is delivered on this trace, as it loses everything; check how it was read, "
            "such as whether 1 means lost or received"
        )

    _warn_of_other_units(problem, trace)
    given = [length for row in rows for length in row.lengths]
    problem = for_the_trace(problem, trace, given)
    longest = max(given, default=problem.schedules.longest)
    asked = affordable(_USUAL_ROUNDS) if rounds is None else rounds
    player = Player(
        problem,
        trace,
        LossReceiver(problem, longest) if trace.snr_db is None else Receiver(problem, trace.snr_db),
        _feedback_error("ack_loss", ack_loss, problem),
        _feedback_error("nack_error", nack_error, problem),
        checks.number("report_delay", 0 if report_delay is None else report_delay, least=0),
        checks.seed(seed),
        checks.whole("rounds", asked, _FEWEST_ROUNDS, _MOST_ROUNDS),
        ends_its_pass=rounds is None,
    )

    if rows:
        if table is not None:
            checked_table(rows, problem)  # This time against the problem, to name a bad row.
        missed = (broken_limits(problem, checked_lengths(problem, row.lengths)) for row in rows)
        for message in dict.fromkeys(chain(*missed)):
            warn(message)
        if wait_threshold is not None:
            wait_threshold = checked_threshold(problem, wait_threshold)
        result = result_of(player, rows, wait_threshold, is_table=table is not None)
    elif wait_threshold is not None:
        raise InputError("a search finds its own wait_threshold; leave it out, or give lengths")
    else:
        levels = checks.whole("levels", levels, most=_MOST_LEVELS)
        effort = registry.checked_effort(effort, "exact")
        result = _search(player, 0 if report_delay is None else levels, effort, on_progress)
    for message in caveats(result):
        warn(message)
    return result


def _warn_of_other_units(problem: Problem, trace: Trace) -> None:
    for cut in problem.curve.channel_states().tables[:1]:
        if trace.units and cut.snr_table and (modulation := cut.snr_table.modulation):
            bits = bits_in_a_symbol(modulation)
            if bits != trace.units.bits_per_symbol:
                warn(
                    f"the curve's lengths count bits, {bits} to a {modulation} symbol, and the "
                    f"trace's times do not; use Units(..., bits_per_symbol={bits}) for all times"
                )


def _feedback_error(name: str, chance: float, problem: Problem) -> float:
    if checks.number(name, chance, 0, _MOST_ERRORS) and not problem.sender.hears_success:
        raise InputError(f"{name} has no meaning under protocol = no-feedback; leave it out")
    return float(chance)


def _search(
    player: Player, levels: int, effort: float, on_progress: Callable[[float], object] | None
) -> Replay:
    """The best table of so many `levels`, or with 0 the best schedule, and what to expect of it."""
    problem = player.problem
    is_table = levels > 0
    if problem.requirements or not problem.goal.field:
        raise UnsupportedError(
            "replay cannot measure an objective or a requirement of your own, so it cannot "
            "tune for one; give it the lengths that solve finds"
        )
    start = _optimum(problem)
    player.receiver.prepare(problem)
    # The searches on the two halves take as long again as that on the whole.
    planned = 2 * planned_rounds(levels, effort)
    tuner = Tuner(
        player, start, levels, effort, lambda rounds: on_progress and on_progress(rounds / planned)
    )
    scored = partial(result_of, start=_brief_result(player, start), status=BEST_FOUND)
    result = None
    try:
        senders = tuner.senders()
        fixed = scored(player, senders[0]) if is_table else None
        result = scored(player, senders[-1], is_table=is_table, fixed=fixed)
        if (missed := broken(problem, result)) and not tuner.meets_requirements:
            raise UndecidedError(
                "undecided: the search found nothing that meets the requirements on this "
                f"trace. The nearest is {' '.join(f'{n:g}' for n in result.lengths)}, which "
                f"breaks {' and '.join(missed)}; relax a limit, or allow a longer max_length"
            )
        held_out = _held_out(tuner)
        if senders[-1] == senders[0]:  # The halves' tables say nothing of a single schedule.
            held_out = held_out[:1]
        fixed = fixed and replace(fixed, held_out=held_out[0])
        result = replace(result, held_out=held_out[-1], fixed=fixed)
        return replace(result, hint=_without_feedback(tuner, result))
    except KeyboardInterrupt:
        result = result or scored(player.brief(), tuner.best_so_far, is_table=is_table)
        for message in caveats(result):
            warn(message)
        raise Interrupted(result) from None


def _optimum(problem: Problem) -> Rows:
    """The model's. If it has none, a trace may still meet the requirements, so they are dropped."""
    try:
        best = registry.run(problem, "exact")
    except (InfeasibleError, UnsupportedError):
        dropped: Record = dict.fromkeys(LIMITED) | {"objective": "age"}
        best = registry.run(replace(problem, **dropped), "exact")
    return (row_of(None, best.lengths),)


def _held_out(tuner: Tuner) -> list[HeldOut]:
    """For each of its `senders`: each half of the trace, played with what suits the other."""
    whole = tuner.player
    halves = [
        replace(whole, trace=pieces_of(whole.trace, 1, at, at + 0.5), rounds=whole.rounds // 2)
        for at in (0, 0.5)
    ]
    runs = []
    for seen, unseen in halves, halves[::-1]:
        senders = replace(tuner, player=seen, size=1 / 2).senders()
        # The threshold is a part of what is tuned, so it is fitted to the same half.
        runs.append([unseen.run_at(rows, seen.threshold_for(rows)) for rows in senders])
    return list(map(HeldOut.of, *runs))


def _without_feedback(tuner: Tuner, best: Replay) -> Replay | None:
    """The best `no-feedback` schedule that a quick search finds, if it is clearly better."""
    problem = best.problem
    if not problem.may_drop_feedback or not problem.rule.can_fail or not best.value:
        return None
    with unwarned():
        rival = replace(problem, protocol="no-feedback", on_failure="replace")
    player = replace(tuner.player, problem=rival, ack_loss=0.0, nack_error=0.0)
    start = (Row(None, best.lengths),)
    effort = _HINT_EFFORT * tuner.effort
    quick = replace(tuner, player=player, start=start, effort=effort, size=1 / 4)
    found = _brief_result(player, quick.schedule())
    if not found or broken(problem, found):
        return None
    return found if problem.goal.excess(found.value or 0, best.value) < -_WORTH_A_HINT else None


def _brief_result(player: Player, schedule: Rows) -> Replay | None:
    """For a schedule that is only shown beside the best. None if it never delivers."""
    try:
        return result_of(player.brief(), schedule, weaker_dbs=())
    except InputError:
        return None

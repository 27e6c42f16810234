"""A solved problem with fewer attempts, other protocols and other kinds of combining."""

import dataclasses
import time
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from harq_models.common import HarqError, InfeasibleError, Record, UnsupportedError, floats
from harq_models.model import FIELDS, Evaluation, Listed, Problem, score, slow_fades
from harq_models.model.channel import COMBININGS
from harq_models.model.protocols import PROTOCOLS
from harq_models.solvers import Solution, registry
from harq_models.solvers.exact import solver as exact
from harq_models.solvers.exact.slopes import solver as slopes

from .parametric import Parametric

#: A smaller gain is not worth a change of protocol.
_WORTH_A_HINT = 0.05
#: The quick search: the lengths that one of its rounds scores, the attempts in each schedule, and
#: the work of `exact`. The first two take about 10 ms, and the last about 100 ms.
_QUICK_LENGTHS, _QUICK_ATTEMPTS, _QUICK_WORK = 20_000, 32, 2_000_000
#: Each smaller m up to this is shown. Beyond it, m doubles from row to row.
_EVERY_SMALLER = 32
#: Under another protocol, a duty cycle or a limit on the tail, one m can take as long as the whole
#: solve. The smaller m then get this share of its time, or this many seconds if that is more.
#: Each m may take so many times as long as the one before.
_SHARE_OF_TIME, _LEAST_SECONDS, _GROWTH = 0.5, 1.0, 3
_GENERAL_EFFORT = 0.1


class FewerAttempts(NamedTuple):
    #: The best schedule for each smaller m.
    found: dict[int, Solution]
    #: The first m for which there was no time.
    untried: int | None = None


def with_fewer_attempts(best: Solution) -> FewerAttempts:
    problem = best.problem
    smaller = range(1, len(best.lengths) if problem.attempts is None else 0)
    counts = [m for m in smaller if m <= _EVERY_SMALLER or m.bit_count() == 1]
    is_quick = problem.sender.attempts_take_time and not slopes.ABILITIES.lacks(problem)
    # The general search would use all of its work on listing the schedules of some small m.
    is_general = not is_quick and best.solver == "exact" and not exact.has_special_search(problem)
    effort = best.effort * (_GENERAL_EFFORT if is_general else 1)
    found: dict[int, Solution] = {}
    left = max(_SHARE_OF_TIME * best.seconds, _LEAST_SECONDS * best.effort)
    last = 0.0
    for m in counts:
        if not is_quick and _GROWTH * last > left:
            return FewerAttempts(found, m)
        start = time.perf_counter()
        with suppress(InfeasibleError, UnsupportedError):
            fixed = dataclasses.replace(problem, attempts=m, max_attempts=None)
            found[m] = registry.run(fixed, best.solver, effort)
        last = time.perf_counter() - start
        left -= last
    return FewerAttempts(found)


def under(problem: Problem, choice: str, field: str = "protocol") -> Problem:
    """The problem with another choice. A sender that cannot retransmit replaces instead."""
    changes: Record = {field: choice}
    if field == "protocol" and problem.rule.keeps_update and not PROTOCOLS[choice].hears_failure:
        changes["on_failure"] = "replace"
    if field == "combining" and problem.repeats and not COMBININGS[choice].repeats:
        # Copies may add up to more than the curve's last length.
        changes["max_length"] = int(min(problem.schedules.longest, problem.curve.domain[1]))
    return dataclasses.replace(problem, **changes)


def optima(best: Solution, field: str) -> dict[str, Solution | HarqError]:
    """For each choice of a field, the best schedule within the same limits, or why it has none."""
    found: dict[str, Solution | HarqError] = {}
    for name in FIELDS[field].choices:
        try:
            found[name] = (
                best
                if name == getattr(best.problem, field)
                else registry.run(under(best.problem, name, field), "exact", best.effort)
            )
        except HarqError as error:
            found[name] = error
    return found


def better_without_feedback(
    best: Solution, optimum: Solution | HarqError | None = None
) -> Evaluation | None:
    """A `no-feedback` schedule that clearly beats a `stop-and-wait` one, within the same limits.

    Unless that protocol's `optimum` is given, only a quick search is made.
    """
    if not best.problem.may_drop_feedback:
        return None
    try:
        rival = optimum or _quick_search(under(best.problem, "no-feedback"), best.value)
        if not isinstance(rival, Evaluation):
            return None
        pairs: list[tuple[Evaluation, Evaluation]] = [(rival, best)]
        if not best.problem.rule.can_fail:
            # The gain must not come from counting more failures as deliveries.
            pairs.append((_paying_for_failures(rival), _paying_for_failures(best)))
        if slow_fades.assumes_fresh_fades(best):
            # Nor may it come from quicker rounds that each draw a fresh fade.
            time = slow_fades.ten_rounds(best)
            if slow_fades.violation_if_held(rival, time):
                return None
            pairs.append((slow_fades.with_memory(rival, time), slow_fades.with_memory(best, time)))
    except HarqError:
        return None
    excess = best.problem.goal.excess
    is_better = all(excess(one.value, other.value) < -_WORTH_A_HINT for one, other in pairs)
    return rival if is_better else None


def _paying_for_failures(result: Evaluation) -> Evaluation:
    problem = dataclasses.replace(result.problem, on_failure="replace")
    return score(problem, floats(result.lengths))


def _quick_search(problem: Problem, to_beat: float) -> Evaluation | None:
    """Evenly spread attempts first, and a short run of `exact` only if those come close."""
    objective = problem.goal
    allowed = problem.schedules.attempts
    patterns = Parametric(problem, _QUICK_LENGTHS)
    most = min(allowed[-1], _QUICK_ATTEMPTS)
    pattern = partial(patterns.spread_evenly, most)
    even = None
    if not isinstance(problem.schedules.grid, Listed):
        even = patterns.best(pattern, most, patterns.firsts, patterns.lasts)
    # A violation changes by factors where an average changes by percents, so it is never far off.
    if even and not objective.uses_tail and objective.excess(even.value, to_beat) > 0:
        return None
    try:
        found = exact.solve(problem, _QUICK_WORK)
    except HarqError:
        return even
    return even if even and objective.excess(found.value, even.value) > 0 else found

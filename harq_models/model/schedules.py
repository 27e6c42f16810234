"""The schedules that a problem allows, over the reals and on its grid."""

import bisect
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InfeasibleError, InputError, checks, first, floats

from .limits import Limits, Listed, Repeats, Sizes
from .requirements import fails_by_last_length

if TYPE_CHECKING:
    from .problem import Problem

#: A curve is checked at this many lengths when a problem is made. `exact` checks every length.
_CHECKED_LENGTHS = 512
#: So many numbers of attempts are tried in the search for one that has a schedule.
_MOST_TRIED = 20_000


@dataclass(frozen=True)
class Schedules:
    """The schedules that a problem allows, with every default filled in.

    >>> from harq_models import case_study
    >>> allowed = case_study(max_attempts=4, step=8).schedules
    >>> allowed.shortest, allowed.grid.first, allowed.attempts
    (65, (72, 192), range(1, 5))
    """

    #: The least first length and the greatest last length.
    shortest: int
    longest: int
    #: Lengths on the grid are multiples of this.
    step: int
    #: Where failure costs nothing, the last length is `longest`, or it would be the shortest.
    last_is_fixed: bool
    #: The limits on real lengths, which may coincide.
    relaxed: Limits
    #: The limits on multiples of `step`, which strictly increase.
    grid: Limits
    #: Every number of attempts that is allowed.
    attempts: range


def allowed_by(problem: "Problem") -> Schedules:
    """The schedules of a problem whose fields are each valid. Raises if its limits clash."""
    assert problem.max_length
    shortest = problem.first_length or least_first_length(problem)
    longest = problem.max_length - problem.max_length % problem.step
    _check_lengths(problem, shortest, longest)
    last_is_fixed = not problem.rule.can_fail and problem.max_failure is None
    least_last = longest if last_is_fixed else _least_last(problem, shortest, longest)
    relaxed = Limits(
        first=(shortest, problem.first_length or _longest_known(problem, longest)),
        increment=(problem.min_increment or 0, problem.max_increment or longest),
        last=(float(least_last), longest),
    )
    grid = _narrowed(problem, relaxed.on_grid(problem.step))
    possible = grid.attempts()
    most = min(possible.stop - 1, problem.attempts or problem.max_attempts or possible.stop)
    attempts = range(max(possible.start, problem.attempts or 1), most + 1)
    if isinstance(grid, Listed):
        attempts = _with_schedules(problem, grid, attempts)
    allowed = Schedules(shortest, longest, problem.step, last_is_fixed, relaxed, grid, attempts)
    _check_attempts(problem, allowed)
    return allowed


def _codes(problem: "Problem") -> list[int] | None:
    """The only lengths that can be repeated, if the curve is a table of whole codes."""
    return problem.curve.channel_states().code_lengths if problem.repeats else None


def least_first_length(problem: "Problem") -> int:
    codes = _codes(problem)
    return problem.min_length or (codes[0] if codes else problem.curve.min_length)


def _longest_known(problem: "Problem", longest: int) -> float:
    """The greatest length at which the curve is asked. Repeats ask it only at their first."""
    if not problem.repeats:
        return longest
    return min(longest, problem.curve.with_whole_tables().domain[1])


def _narrowed(problem: "Problem", grid: Limits) -> Limits:
    """The limits of a sender that repeats its first transmission, or has fixed sizes."""
    sizes = problem.sizes
    if (codes := _codes(problem)) is not None:
        sizes = tuple(n for n in codes if sizes is None or n in sizes)
    if sizes is not None:
        sizes = tuple(n for n in sizes if n % problem.step == 0)
    if problem.repeats:
        return Repeats(grid.first, grid.increment, grid.last, problem.step, sizes)
    return grid if sizes is None else Sizes(grid.first, grid.increment, grid.last, sizes)


def _with_schedules(problem: "Problem", grid: Listed, attempts: range) -> range:
    """The numbers of attempts from the first that has a schedule, less those that never deliver."""
    fewest = next((m for m in attempts[:_MOST_TRIED] if grid.count(m)), None)
    if fewest is None:
        raise _no_schedule(problem, grid)
    attempts = range(fewest, attempts.stop)
    if not isinstance(grid, Repeats) or not problem.rule.can_fail:
        return attempts

    def never_delivers(copies: int) -> bool:
        firsts = floats(grid.firsts(copies)[-_CHECKED_LENGTHS:] or [grid.first[0]])
        ack = problem.channel.ack(np.outer(firsts, [1, copies]))
        return bool(ack.max() <= checks.LEAST_DELIVERY)

    # More copies must be shorter, and past some number they are too short to decode.
    if grid.last[1] / fewest <= grid.first[1] and not grid.sizes and never_delivers(attempts[-1]):
        attempts = attempts[: bisect.bisect(attempts, False, key=never_delivers)]
    if not attempts or (grid.sizes and all(map(never_delivers, {fewest, attempts[-1]}))):
        raise _clash(problem, "no update is ever delivered", "max_length", "combining", "attempts")
    return attempts


def _no_schedule(problem: "Problem", grid: Listed) -> InfeasibleError:
    sizes = getattr(grid, "sizes", None)
    if sizes == ():
        codes = _codes(problem)
        among = (
            f" and one of the table's lengths, {', '.join(map(str, codes[:8]))}" if codes else ""
        )
        return _clash(problem, f"no size is a multiple of the step{among}", "sizes", "step")
    if sizes and sizes[-1] < grid.first[0]:
        cause = "every size is too short for the first attempt, unless min_length allows it"
        return _clash(
            problem, cause, "sizes", "first_length" if problem.first_length else "min_length"
        )
    what = "copies of one length" if problem.repeats else "transmissions of these sizes"
    if problem.repeats and sizes:
        what = f"copies of {' or '.join(map(str, sizes[:8]))}"
    low, high = grid.last
    end = (
        f"add up to exactly {high:g}" if low == high else f"add up to between {low:g} and {high:g}"
    )
    cause = f"no {what}, from a first of at least {grid.first[0]:g}, {end}"
    lengths = "first_length" if problem.first_length else "min_length", "max_length", "step"
    others = "attempts", "max_attempts", "min_increment", "max_increment", "max_failure"
    rule = ["on_failure"] if low == high and not problem.rule.can_fail else []
    return _clash(problem, cause, "sizes", *lengths, *others, *rule)


def checked_lengths(problem: "Problem", lengths: ArrayLike) -> Floats:
    """A user's lengths as an array. They may coincide, as relaxed lengths do."""
    schedule = checks.vector("lengths", lengths)
    checks.positive("the first length", float(schedule[0]))
    if (i := first(schedule[1:] < schedule[:-1])) is not None:
        raise InputError(
            f"lengths are cumulative, so they must increase, but {schedule[i + 1]:g} follows "
            f"{schedule[i]:g}; give the total sent by each attempt"
        )
    if not problem.repeats:
        problem.curve.checked_nack(schedule)
        return schedule
    copies = schedule[0] * np.arange(1, len(schedule) + 1)
    if not np.allclose(schedule, copies, rtol=1e-12, atol=0):
        raise InputError(
            f"under combining = {problem.combining} every attempt repeats the first, so the "
            f"cumulative lengths are its multiples: give {' '.join(f'{n:g}' for n in copies[:8])}"
        )
    if (codes := _codes(problem)) and schedule[0] not in codes:
        raise InputError(
            f"the table has no code of length {schedule[0]:g} to repeat; give one of "
            f"{', '.join(map(str, codes[:12]))}, or read it with --modulation"
        )
    problem.curve.with_whole_tables().checked_nack(schedule[:1])
    return schedule


def checked_schedules(problem: "Problem", lengths: ArrayLike) -> Floats:
    """`checked_lengths` for many schedules, which looks closely only at those that could fail."""
    schedules = checks.array("lengths", lengths)
    if schedules.ndim < 2 or not schedules.size:
        return checked_lengths(problem, lengths)
    rows = schedules.reshape(-1, schedules.shape[-1])
    sent = np.diff(rows, prepend=0)
    is_odd = ~np.isclose(sent, sent[:, :1]) if problem.repeats else sent < 0
    for row in is_odd.any(axis=1).argmax(), rows[:, 0].argmin(), rows[:, -1].argmax():
        checked_lengths(problem, rows[row])
    return schedules


def checked_threshold(problem: "Problem", wait_threshold: float) -> float:
    threshold = checks.number("wait_threshold", wait_threshold, least=0)
    if threshold and problem.period:
        raise InputError(
            "wait_threshold has no meaning with a period, whose clock says when each round "
            "starts; leave it out"
        )
    return threshold


def _may_end_at(problem: "Problem", length: float) -> bool:
    if problem.repeats:
        return True  # That depends on the first length, too.
    limit = problem.max_failure if fails_by_last_length(problem) else None
    if limit is not None and problem.curve.nack(length) > limit:
        return False
    return not problem.rule.can_fail or bool(problem.curve.ack(length) > checks.LEAST_DELIVERY)


def _least_last(problem: "Problem", low: float, high: float) -> float:
    """The least length at which a round may end, by bisection."""
    if _may_end_at(problem, low):
        return low
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if _may_end_at(problem, middle) else (middle, high)
    return high


def _check_lengths(problem: "Problem", shortest: int, longest: int) -> None:
    curve = problem.curve
    fixed = problem.first_length
    max_failure = problem.max_failure
    if problem.repeats:
        curve = curve.with_whole_tables()
    if not fails_by_last_length(problem):
        max_failure = None
    if fixed and fixed < least_first_length(problem):
        raise _clash(problem, "the first length is too short", "first_length", "min_length")
    if fixed and fixed % problem.step:
        raise _clash(problem, "the first length is off the grid", "first_length", "step")
    if shortest > longest:
        start = "first_length" if fixed else "min_length"
        raise _clash(problem, "no length is left to choose", start, "max_length", "step")
    count = min(longest - shortest + 1, _CHECKED_LENGTHS)
    known = max(_longest_known(problem, longest), shortest)
    curve.check_for_problem(np.linspace(shortest, known, count), max_failure)
    if max_failure and (q := curve.nack(longest)) > max_failure:
        cause = f"even the longest round fails with probability {q:.3g}"
        if outage := curve.unwrapped("outage").amount:
            cause += f", with an outage of {outage:g}"
        raise _clash(problem, cause, "max_failure", "max_length", "step")
    if not _may_end_at(problem, longest):
        raise _clash(problem, "no update is ever delivered", "max_length", "on_failure")


def _check_attempts(problem: "Problem", allowed: Schedules) -> None:
    least, most = allowed.grid.increment
    is_reversed = allowed.relaxed.increment[0] > allowed.relaxed.increment[1]
    increments = "min_increment", "max_increment", "step"
    if problem.max_increment and least > most and (is_reversed or not allowed.attempts):
        raise _clash(problem, "no increment is left", *increments, "attempts")
    if problem.attempts and problem.max_attempts and problem.attempts > problem.max_attempts:
        raise _clash(problem, "there are too many attempts", "attempts", "max_attempts")
    if allowed.attempts:
        return
    possible = allowed.grid.attempts()
    start = "first_length" if problem.first_length else "min_length"
    end = "on_failure" if problem.rule.can_fail else "max_length"
    if problem.max_failure:
        end = "max_failure"
    if not possible:
        cause = "no whole number of increments leads from the first length to the last"
        raise _clash(problem, cause, start, end, *increments)
    if problem.attempts and problem.attempts > possible[-1]:
        cause = f"there are lengths for at most {possible[-1]} attempts"
        raise _clash(problem, cause, "attempts", start, "max_length", "min_increment", "step")
    cause = f"it takes {possible[0]} attempts to reach a last length of {allowed.grid.last[0]}"
    raise _clash(problem, cause, "attempts", "max_attempts", start, end, "max_increment")


def _clash(problem: "Problem", cause: str, *names: str) -> InfeasibleError:
    """The error for limits that clash. It leaves out those that are not set."""
    values = {name: getattr(problem, name) for name in names}
    if "min_length" in values and problem.min_length is None:
        values["min_length"] = f"{least_first_length(problem)} (the curve's own)"
    if values.get("sizes"):
        values["sizes"] = ",".join(map(str, values["sizes"]))
    if problem.step == 1:
        values.pop("step", None)
    limits = ", ".join(f"{name} = {value}" for name, value in values.items() if value)
    return InfeasibleError(f"infeasible: {cause}. These clash, so relax one: {limits}")

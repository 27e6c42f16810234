"""What a user should be told beside a schedule's figures.

That is the limits that it breaks, what flatters its figures, and limits that hold it unseen.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from harq_models.common import Floats, first, floats
from harq_models.curves.measurements import frames_to_show

from . import slow_fades
from .problem import Problem
from .requirements import constraints_of, fails_by_last_length
from .rounds import Rounds
from .schedules import least_first_length
from .uncertainty import ONE_ERROR, counted_frames, frames_behind

if TYPE_CHECKING:
    from .evaluation import Evaluation

#: An attempt that decodes less often than this is of hardly any use.
_HARDLY_EVER = 0.01
#: A failure probability below this flatters no age, and leaves a longer round nothing to gain.
_NEGLIGIBLE_FAILURE = 1e-3
#: A failure keeps the age high for about a round, so it adds about its own probability to the
#: violation. Above this share of the violation, that shows.
_NEGLIGIBLE_SHARE = 0.1
#: An error rate that may be too high by less than this gets no warning.
_NEGLIGIBLE_DOUBT = 1e-6
#: A real length or a figure may miss a limit by this much, relatively: solvers meet limits only
#: to rounding.
LIMIT_SLACK = 1e-9
#: Advice on frames goes no further than this many times those measured.
_MOST_EXTRA_FRAMES = 1000
#: A waterfall is trusted between these multiples of its own length.
_NEAR_MEASURED = 0.6, 2.0


def broken_limits(problem: Problem, lengths: Floats, on_grid: bool = True) -> list[str]:
    """A sentence for each of the problem's limits on the lengths that `lengths` break."""
    p = problem
    allowed = problem.schedules
    slack = LIMIT_SLACK * lengths[-1]
    first = lengths[0]
    last = lengths[-1]
    count = len(lengths)
    increments = np.diff(lengths)
    least = least_first_length(p)
    sent = np.diff(lengths, prepend=0)
    broken = {
        f"min_length = {least}": first < least - slack,
        f"first_length = {p.first_length}": p.first_length and abs(first - p.first_length) > slack,
        f"max_length = {p.max_length}": last > allowed.longest + slack,
        f"max_length = {p.max_length}, the last length under assume-success": (
            allowed.last_is_fixed and last < allowed.longest - slack
        ),
        f"attempts = {p.attempts}": p.attempts and count != p.attempts,
        f"max_attempts = {p.max_attempts}": p.max_attempts and count > p.max_attempts,
        f"step = {p.step}": on_grid and ((lengths % p.step).any() or not increments.all()),
        f"min_increment = {p.min_increment}": (
            p.min_increment and (increments < p.min_increment - slack).any()
        ),
        f"max_increment = {p.max_increment}": (
            p.max_increment and (increments > p.max_increment + slack).any()
        ),
        f"max_failure = {p.max_failure}": p.max_failure and last < allowed.relaxed.last[0] - slack,
        f"sizes = {','.join(map(str, p.sizes or ()))}": p.sizes
        and not np.isin(sent, p.sizes).all(),
    }
    return [f"the schedule breaks {limit}" for limit, is_broken in broken.items() if is_broken]


def broken_requirements(result: Evaluation) -> list[str]:
    """A sentence for each of the problem's limits on the figures that `result` breaks."""
    problem, constraints = result.problem, constraints_of(result.problem)
    if fails_by_last_length(problem):
        constraints.pop("max_failure", None)  # It is then a limit on the lengths.
    if not constraints:
        return []
    rounds = Rounds.unchecked(problem, floats(result.lengths), threshold=result.wait_threshold)
    return [
        f"the schedule breaks {each.statement}, with {figure:.3g}"
        for each in constraints.values()
        if each.miss(figure := each.values(rounds)) > LIMIT_SLACK
    ]


def caveats(result: Evaluation) -> list[str]:
    """Why the model, or the measurements, may flatter this schedule."""
    kinds = _assumed_success, _far_from_measured, _overstated, _unproven_limits, _unmeasured_zero
    return [caveat for kind in (*kinds, slow_fades.caveats) for caveat in kind(result)]


def _far_from_measured(result: Evaluation) -> Iterator[str]:
    curve = result.problem.curve
    longest = result.lengths[0 if result.problem.repeats else -1]
    for table in curve.channel_states().tables:
        if measured := table.code_lengths:
            near = _NEAR_MEASURED[0] * measured[0], _NEAR_MEASURED[1] * measured[1]
            if not near[0] <= result.lengths[0] <= longest <= near[1]:
                yield (
                    f"the schedule goes far from the measured length, outside {near[0]:.0f} to "
                    f"{near[1]:.0f} bits, where the code's gap from the ideal one may differ; add "
                    "a waterfall of a nearer length"
                )
                return


def _overstated(result: Evaluation) -> Iterator[str]:
    table = result.problem.curve.unwrapped("outage").curve.measured_table
    if table is None or table.overstated is None or result.problem.repeats:
        return
    doubts = np.interp(result.lengths, table.lengths, table.overstated)
    if (
        i := first(doubts > _NEGLIGIBLE_SHARE * table.nack(result.lengths) + _NEGLIGIBLE_DOUBT)
    ) is not None:
        yield (
            "the spread reaches SNRs that the table lacks, where the worst is assumed; that "
            f"overstates the error rate at length {result.lengths[i]:g} by up to {doubts[i]:.2g}, "
            "so measure more SNRs if it matters"
        )


def _assumed_success(result: Evaluation) -> Iterator[str]:
    failure = result.failure_probability
    violation = result.violation
    if result.problem.rule.can_fail:
        return
    flattered = ["the age"] if failure > _NEGLIGIBLE_FAILURE else []
    if violation is not None and failure > _NEGLIGIBLE_SHARE * violation:
        flattered.append(f"the violation of {violation:.3g}")
    if flattered:
        ways_out = "replace or retransmit" if result.problem.sender.hears_failure else "replace"
        yield (
            f"a round fails with probability {failure:.3g}, which assume-success counts as a "
            f"delivery, so {' and '.join(flattered)} {'are' if flattered[1:] else 'is'} "
            f"optimistic; set on_failure to {ways_out}"
        )


def _unproven_limits(result: Evaluation) -> Iterator[str]:
    """Limits that the point estimate meets, and the upper end of its interval does not."""
    problem = result.problem
    frames = frames_behind(problem, floats(result.lengths))
    if frames is None or not (problem.max_failure or problem.max_violation):
        return
    intervals = result.intervals()
    for name, figure in ("max_failure", "failure_probability"), ("max_violation", "violation"):
        limit, estimate = getattr(problem, name), getattr(result, figure)
        if limit is not None and estimate <= limit < (upper := intervals[figure][1]):
            growth = _growth_to_settle(estimate, upper, limit)
            advice = f"about {float(f'{growth * frames[-1]:.1g}'):,.0f} frames would settle it"
            if name == "max_failure" and estimate * frames[-1] < ONE_ERROR:
                advice = f"about {frames_to_show(limit):,.0f} frames with no error would settle it"
            elif growth > _MOST_EXTRA_FRAMES and estimate > limit / 2:
                advice = (
                    f"that would take over {_MOST_EXTRA_FRAMES * frames[-1]:,.0f} frames to "
                    "settle, so ask for a lower limit to leave a margin"
                )
            yield (
                f"{name} = {limit:g} is met only by the point estimate: {frames[-1]:,.0f} frames "
                f"leave the {figure.replace('_', ' ')} as high as {upper:.2g} (95%); {advice}"
            )


def _growth_to_settle(estimate: float, upper: float, limit: float) -> float:
    """By how much the frames must grow for the upper end to reach the limit, at this estimate.

    A count's square root has a spread that does not depend on its mean, so the gap between the
    roots of the estimate and of the upper end shrinks as the root of the frames.
    """
    room = limit**0.5 - estimate**0.5
    return float(max(((upper**0.5 - estimate**0.5) / room) ** 2, 1.5)) if room > 0 else np.inf


def rests_on_unmeasured_zero(result: Evaluation) -> bool:
    """Whether the schedule ends on an error rate of 0 from a table that gives no frame counts."""
    curve = result.problem.curve
    is_uncounted = bool(curve.channel_states().tables) and counted_frames(curve) is None
    return is_uncounted and not result.failure_probability


def _unmeasured_zero(result: Evaluation) -> Iterator[str]:
    problem = result.problem
    asked = [name for name in ("max_failure", "age_limit") if getattr(problem, name) is not None]
    if asked and rests_on_unmeasured_zero(result):
        yield (
            f"{asked[0]} is judged on an error rate of 0 at length {result.lengths[-1]:g}, whose "
            "uncertainty is unknown, as the curve has no frame counts; give the counts to get "
            "intervals, which only a single table has"
        )


def rewards_failure(best: Evaluation) -> list[str]:
    """Where the sender cannot idle, a limit on its airtime may leave only rounds that fail."""
    problem = best.problem
    may_reward = problem.has_functions or (problem.period and problem.max_duty_cycle)
    if not may_reward or 1 - best.failure_probability >= _HARDLY_EVER or hardly_decodes(problem):
        return []
    way_out = "give a longer period" if problem.period else "set wait=True"
    return [
        "hardly any round of the best schedule decodes, as a limit or the objective favours short "
        f"ones; if the sender should idle instead, {way_out}"
    ]


def hardly_decodes(problem: Problem) -> str | None:
    """A sentence that says so, if even the longest round almost always fails."""
    if problem.repeats:
        return None
    chance = float(problem.curve.ack(problem.schedules.longest))
    if chance >= _HARDLY_EVER:
        return None
    return (
        f"hardly any round decodes, because max_length = {problem.max_length} is too short for "
        f"this curve (the chance is {chance:.2g}); raise max_length, or check k and the SNR"
    )


def length_notes(result: Evaluation) -> list[str]:
    if result.failure_probability > 1 - _HARDLY_EVER and (note := hardly_decodes(result.problem)):
        return [note]
    return [*_held_by_the_least(result), *_held_by_the_last(result)]


def _held_by_the_least(result: Evaluation) -> Iterator[str]:
    problem = result.problem
    start = result.lengths[0]
    is_chosen = problem.min_length or problem.first_length or problem.sizes or problem.repeats
    if is_chosen or start > problem.schedules.grid.first[0]:
        return
    curve = problem.curve
    shorter = start - problem.step
    is_known = shorter >= curve.domain[0]
    if shorter < 1 or curve.ack(shorter if is_known else start) < _HARDLY_EVER:
        return
    way_out = "set min_length" if is_known else "extend the curve"
    yield (
        f"the first length is held by the curve's own least length, {curve.min_length}, and "
        f"already decodes with probability {float(curve.ack(start)):.3g}; if the code can decode "
        f"sooner, {way_out}"
    )


def _held_by_the_last(result: Evaluation) -> Iterator[str]:
    problem = result.problem
    failure = result.failure_probability
    is_the_curves = problem.max_length == problem.curve.max_length and not problem.repeats
    is_held = is_the_curves and result.lengths[-1] == problem.schedules.longest
    # Where failures count as deliveries, a warning speaks of them.
    matters = problem.rule.can_fail and failure > min(
        _NEGLIGIBLE_FAILURE, problem.max_violation or 1
    )
    if is_held and matters:
        yield (
            f"the last length is held by the curve's own last length, {problem.max_length}, and "
            f"still fails with probability {failure:.3g}; a longer one may do better, so measure "
            "further"
        )

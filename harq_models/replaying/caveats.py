"""What a user should be told beside a replay: what it breaks, and what its trace cannot show."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from harq_models.model import Problem
from harq_models.model.requirements import LIMITED, constraints_of
from harq_models.reports.text import counted, percent

from .playing import DUTY_TOLERANCE

if TYPE_CHECKING:
    from .result import HeldOut, Replay

#: A figure that rests on fewer excursions than this is rough.
_FEW = 10
#: So is an age whose standard error is over this share of it.
_ROUGH = 0.1
#: A table must be better than one schedule by this share, on the held-out halves, to be worth it.
_WORTH_A_TABLE = 0.01


def broken(problem: Problem, figures: Replay | HeldOut) -> dict[str, str]:
    """The requirements that the figures break, each in words. All get the duty cycle's slack."""
    return {
        name: f"{each.statement}, with {figure:.4g}"
        for name, each in constraints_of(problem).items()
        if name in LIMITED
        and (figure := getattr(figures, LIMITED[name]))
        and each.miss(figure) > DUTY_TOLERANCE
    }


def caveats(result: Replay) -> Iterator[str]:
    problem, missed = result.problem, broken(result.problem, result)
    sender = "table" if result.table else "schedule"
    for words in missed.values():
        yield f"on this trace the {sender} breaks {words}"
    if problem.requirements:
        yield "replay cannot measure requirements of your own, so they were not checked"
    if result.held_out:
        yield from _of_a_search(result, result.held_out, missed)
    if not problem.rule.can_fail and result.failure_probability > 1e-3:
        yield (
            f"{result.failure_probability:.2%} of the rounds failed, which assume-success counts "
            "as deliveries, so the figures are optimistic; set on_failure to replace"
        )
    if result.passes < 1:
        yield (
            f"{result.rounds:,} rounds cover only the first {100 * result.passes:.2g}% of the "
            "trace, so they may miss its rare fades; play about "
            f"{float(f'{1.1 * result.rounds / result.passes:.2g}'):,.0f} rounds"
        )
    if result.stderr > _ROUGH * result.age:
        yield "the age rests on few fades, so even its standard error is rough; use a longer trace"
    yield from _beyond_the_table(result)
    yield from _too_little_seen(result)


def _of_a_search(result: Replay, held_out: HeldOut, missed: dict[str, str]) -> Iterator[str]:
    problem = result.problem
    if held_out.age is None:
        yield "what was tuned on one half of the trace delivers nothing on the other; record more"
    for name, words in broken(problem, held_out).items():
        if name not in missed:
            yield (
                f"on the held-out halves it breaks {words}, though the whole trace meets that; "
                "expect the same of the next log, so ask for a margin, or record a longer one"
            )
    longest = max(row["lengths"][-1] for row in result.rows() + (result.fixed or result).rows())
    if longest == problem.schedules.longest and not problem.schedules.last_is_fixed:
        yield (
            f"a tuned length sits on the cap, max_length = {problem.max_length}; a longer one may "
            "do better, so raise it if the code allows"
        )
    if (fixed := result.fixed) and fixed.held_out:
        loss = problem.goal.excess(held_out.value or 0, fixed.held_out.value or 0)
        meets_more = len(broken(problem, held_out)) < len(broken(problem, fixed.held_out))
        if loss > -_WORTH_A_TABLE and not meets_more:
            yield (
                "on the held-out halves the table does not beat one schedule by 1%, as when the "
                "report is too old or the SNR too steady to help; keep the fixed schedule, "
                + " ".join(f"{n:g}" for n in fixed.lengths)
            )


def _beyond_the_table(result: Replay) -> Iterator[str]:
    snr_db = result.trace.snr_db
    cuts = result.problem.curve.channel_states().tables
    table = cuts[0].snr_table if cuts else None
    if snr_db is None or table is None or table.modulation:
        return
    low, high = table.points[:, 1].min(), table.points[:, 1].max()
    share = np.average((snr_db < low) | (snr_db > high), weights=np.diff(result.trace.edges))
    if share:
        yield (
            f"for {percent(share)} of the time the trace is outside the table's {low:.4g} to "
            f"{high:.4g} dB; below that nothing decodes, and above it the last row holds"
        )


def _too_little_seen(result: Replay) -> Iterator[str]:
    count = result.excursions
    limit = result.problem.max_violation
    violation = result.violation or 0
    if count is None or result.violation_interval is None:
        return
    seen = f"{counted(count, 'excursion')} over the age limit"
    most = result.violation_interval[1]
    if limit and violation <= limit < most:
        yield (
            f"the trace is too short to show that max_violation = {limit:g} is met: with {seen}, "
            f"the violation may be as high as {most:.2g}; record at least "
            f"{float(f'{max(most / limit, 2):.1g}'):,.0f} times as long, or ask for a margin"
        )
    elif 0 < count < _FEW and violation < 1:
        yield f"the violation rests on {seen}, too few to trust it; use a longer trace"

"""Baselines: the paper's three, and two rules of thumb. Each is a pattern of schedules."""

import dataclasses
from functools import partial

from harq_models.common import InputError, Record
from harq_models.model import Evaluation, Problem, summary
from harq_models.reports import text
from harq_models.reports.tables import Table
from harq_models.settings.names import BASELINES
from harq_models.solvers.search.attempts import FREE_LIMIT

from .alternatives import under
from .parametric import Parametric

#: The limits that a baseline does not keep, and the fields that the paper's three set.
_DROPPED = ("first_length", "attempts", "max_attempts", "min_increment", "max_increment", "sizes")
_CHANGES: dict[str, Record] = {
    "iir": {"wait": True},
    "fr": {"wait": True, "on_failure": "retransmit"},
    "fr_replace": {"wait": True, "on_failure": "replace"},
}

#: The lengths that one round of the search may score. A pattern within this is searched in full.
_BUDGET = 2_000_000
#: The age's tail takes longer to score, so a problem that involves it gets this share of them.
_SHARE_WITH_TAIL = 0.25


class Baselines(dict[str, Evaluation]):
    """A dictionary of the baselines by name, which reads well in a notebook."""

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}: {summary.value(each)}" for name, each in self.items())
        goal = next((f"{each.problem.goal.name} from " for each in self.values()), "")
        return f"Baselines({goal}{listed})"

    def _repr_html_(self) -> str:
        goal = next((each.problem.goal.label for each in self.values()), "value")
        rows = [
            [name, BASELINES.get(name, ""), summary.value(each), text.lengths(each.lengths)]
            for name, each in self.items()
        ]
        return Table(["key", "baseline", goal, "lengths"], rows, "Baselines").html()


def baselines(problem: Problem) -> dict[str, Evaluation]:
    """The best schedule of each baseline, for the problem's curve, delays, grid and objective.

    `iir`, `fr` and `fr_replace` have their own numbers of attempts, and the best waiting threshold.
    `equal_size` and `equal_increments` keep the problem's attempts and its choice to wait. None of
    them keeps `first_length`, `sizes`, the increment limits or repeats. All keep the protocol, the
    link's timing and memory, and its requirements, and one that cannot is left out. With a period,
    memory, or a violation that is limited or minimised, they wait only as the problem does.

    >>> from harq_models import case_study
    >>> round(baselines(case_study())["fr"].age, 4)
    233.1677
    """
    found = {name: baseline(problem, name) for name in BASELINES}
    return Baselines({name: result for name, result in found.items() if result})


def baseline(problem: Problem, name: str) -> Evaluation | None:
    changes: Record = dict.fromkeys(_DROPPED) | _CHANGES.get(name, {})
    budget = _BUDGET
    if problem.involves_tail:
        # The threshold of least average age may be a poor one for the tail.
        changes["wait"] = problem.wait
        budget = int(_BUDGET * _SHARE_WITH_TAIL)
    if problem.period or problem.coherence_time:
        changes["wait"] = False
    try:
        problem = under(problem, "incremental", "combining") if problem.repeats else problem
        grid = Parametric(dataclasses.replace(problem, **changes), budget)
        most = min(problem.attempts or problem.max_attempts or FREE_LIMIT, grid.longest)
        return _SEARCHES[name](grid, range(problem.attempts or 1, most + 1))
    except InputError:
        return None


def _every_length(grid: Parametric, counts: range) -> Evaluation | None:
    return grid.best(grid.every_length, len(grid.firsts), grid.firsts)


def _one_attempt(grid: Parametric, counts: range) -> Evaluation | None:
    return grid.best(grid.one_attempt, 1, grid.lasts)


def _equal_size(grid: Parametric, counts: range) -> Evaluation | None:
    if grid.problem.schedules.last_is_fixed:
        return grid.best(grid.equal_parts, counts[-1], counts)
    return grid.best(grid.multiples, counts[-1], range(1, grid.longest + 1), counts)


def _equal_increments(grid: Parametric, counts: range) -> Evaluation | None:
    increments = range(1, max(len(grid.firsts), 2))
    if grid.problem.schedules.last_is_fixed:
        return grid.best(partial(grid.to_the_end, counts), counts[-1], grid.firsts, increments)
    return grid.best(grid.progression, counts[-1], grid.firsts, increments, counts)


#: Each baseline's search, which is given the problem's numbers of attempts.
_SEARCHES = {
    "iir": _every_length,
    "fr": _one_attempt,
    "fr_replace": _one_attempt,
    "equal_size": _equal_size,
    "equal_increments": _equal_increments,
}

"""What `exact` says where it has no proof, or no schedule."""

import math
from collections.abc import Mapping

from harq_models.common import InfeasibleError, InputError, UndecidedError, in_message
from harq_models.model import Problem, slow_fades
from harq_models.model.caveats import hardly_decodes
from harq_models.model.requirements import LIMITED, constraints_of
from harq_models.solvers.search.attempts import limit_notes
from harq_models.solvers.search.incumbent import Incumbent
from harq_models.solvers.solution import PROOF_GAP

from .grid import Grid
from .results import GAP, WAY_TO_A_PROOF, Result

#: The field without which a requirement's limit means nothing, where there is one.
_SET_AGAINST = {"max_violation": "age_limit", "max_duty_cycle": "period"}


def notes(grid: Grid, result: Result) -> tuple[str, ...]:
    problem = grid.problem
    at_limit = limit_notes(problem, grid.attempts, len(result.lengths))
    notes = () if grid.is_capped else at_limit
    notes += slow_fades.notes(problem, result.lengths.tolist())
    if problem.repeats and problem.schedules.last_is_fixed:
        notes += (
            "under assume-success the copies must add up to exactly max_length, which leaves few "
            "first lengths; set on_failure to replace to choose among all",
        )
    if not result.is_proven:
        notes += (result.shortfall,)
    if result.beyond < min(result.bound, result.cost) * (1 - 2 * GAP):
        notes += at_limit or ("schedules with many more attempts were not ruled out",)
    return notes


def unmet(best: Incumbent, floors: Mapping[str, float], is_listed: bool) -> InputError:
    """The error for a search that ended with no finite cost.

    `floors` are any lower bounds on the limited figures, and `is_listed` says that every schedule
    was scored.
    """
    problem = best.problem
    constraints = constraints_of(problem)
    if best.excess <= 1 and not best.figures:
        return UndecidedError(
            f"undecided: the {problem.goal.label} is infinite for every schedule that was tried; "
            "allow a longer max_length, or use a penalty that grows more slowly"
        )
    # A threshold that is searched for is a compromise, which says nothing of any one limit alone.
    is_compromise = problem.searches_threshold and len(best.least) > 1
    for name, figure in best.least.items():
        if constraints[name].miss(figure) > 0 and not is_compromise:
            return unreachable(
                problem, name, figure, figure if is_listed else floors.get(name, -math.inf)
            )
    limits = " and ".join(constraints[name].statement for name in best.figures)
    limits += " together" if best.excess > 1 else " at a finite cost"
    nearest = f"The nearest has {' and '.join(f'{each:.6g}' for each in best.figures.values())}"
    if is_listed:
        return InfeasibleError(f"infeasible: no schedule meets {limits}. {nearest}; relax one")
    return UndecidedError(
        f"undecided: the search found no schedule that meets {limits}. {nearest}; {WAY_TO_A_PROOF}"
    )


def unreachable(problem: Problem, name: str, least: float, floor: float) -> InfeasibleError:
    """The error for a limit that the `least` figure found does not meet. None is below `floor`."""
    constraint = constraints_of(problem)[name]
    limits = constraint.statement
    limit = constraint.requirement.at_most
    figure = f"least {constraint.label}" if name in LIMITED else "nearest value"
    if other := _SET_AGAINST.get(name):
        limits += f" at {other} = {in_message(getattr(problem, other))}"
    if floor >= least or floor >= least * (1 - PROOF_GAP) > 0:
        finding = f"that can be had is {least:.6g}"
    elif limit is not None and floor > limit:
        finding = f"found is {least:.6g}, and none is below {floor:.3g}"
    else:
        return UndecidedError(
            f"undecided: the search found no schedule that meets {limits}. The {figure} "
            f"found is {least:.6g}, which is not proven the {figure.split()[0]}; {WAY_TO_A_PROOF}"
        )
    to_ease = "raise one of the two" if other else "ease it"
    mistake = _LIKELY_MISTAKES.get(name, hardly_decodes)(problem)
    way_out = mistake or f"{to_ease}, or relax another limit"
    return InfeasibleError(
        f"infeasible: no schedule meets {limits}. The {figure} {finding}; {way_out}"
    )


def _mistake_in_age_limit(problem: Problem) -> str | None:
    if callable(problem.protocol):  # Its least age need not come from its least length.
        return hardly_decodes(problem)
    sender = problem.sender
    freshest = sender.offset + sender.delivery_time(problem.schedules.grid.first[0], 1)
    if (problem.age_limit or 0) > freshest:
        return hardly_decodes(problem)
    return (
        f"the limit is not above the least possible age = {in_message(freshest)}, so check that it "
        "has its unit"
    )


#: How to look for a slip that would explain an unreachable limit, beside too short a max_length.
_LIKELY_MISTAKES = {"max_violation": _mistake_in_age_limit}

"""What `exact` says where it has no proof, or no schedule."""

from collections.abc import Mapping

from harq_models.common import InfeasibleError, UndecidedError, in_message
from harq_models.model import Problem
from harq_models.model.caveats import hardly_decodes
from harq_models.model.requirements import LIMITED
from harq_models.solvers.search.attempts import limit_notes
from harq_models.solvers.solution import PROOF_GAP

from .grid import Grid
from .results import GAP, Result

_WAY_TO_A_PROOF = "try a greater effort, a larger step or fewer attempts"
#: The field without which a requirement's limit means nothing, where there is one.
_SET_AGAINST = {"max_violation": "age_limit", "max_duty_cycle": "period"}


def notes(grid: Grid, result: Result) -> tuple[str, ...]:
    problem = grid.problem
    at_limit = limit_notes(problem, grid.attempts, len(result.lengths))
    notes = () if grid.is_capped else at_limit
    if problem.repeats and problem.schedules.last_is_fixed:
        notes += (
            "under assume-success the copies must add up to exactly max_length, which leaves few "
            "first lengths; set on_failure to replace to choose among all",
        )
    if not result.is_proven:
        notes += (f"{result.shortfall}; {_WAY_TO_A_PROOF}",)
    if result.beyond < min(result.bound, result.cost) * (1 - 2 * GAP):
        notes += at_limit or ("schedules with many more attempts were not ruled out",)
    return notes


def unmet(
    problem: Problem, least: Mapping[str, float], floors: Mapping[str, float], is_listed: bool
) -> InfeasibleError:
    """The error for requirements that no schedule met.

    `least` is each one's least figure found, and `floors` are any lower bounds on those.
    """
    for name, figure in least.items():
        if figure > getattr(problem, name):
            return unreachable(problem, name, figure, floors.get(name, 0))
    limits = " and ".join(f"{name} = {getattr(problem, name):g}" for name in least)
    if is_listed:
        return InfeasibleError(f"infeasible: no schedule meets {limits} together; relax one")
    return UndecidedError(
        f"undecided: the search found no schedule that meets {limits} together; {_WAY_TO_A_PROOF}"
    )


def unreachable(problem: Problem, name: str, least: float, floor: float) -> InfeasibleError:
    """The error for a limit that the `least` figure found does not meet. None is below `floor`."""
    limit, figure = getattr(problem, name), LIMITED[name].replace("_", " ")
    limits = f"{name} = {limit:g}"
    if other := _SET_AGAINST.get(name):
        limits += f" at {other} = {in_message(getattr(problem, other))}"
    if floor >= least * (1 - PROOF_GAP):
        finding = f"that can be had is {least:.6g}"
    elif floor > limit:
        finding = f"found is {least:.6g}, and none is below {floor:.3g}"
    else:
        return UndecidedError(
            f"undecided: the search found no schedule that meets {limits}. The least {figure} "
            f"found is {least:.6g}, which is not proven the least; {_WAY_TO_A_PROOF}"
        )
    to_raise = "one of the two" if other else "it"
    mistake = _LIKELY_MISTAKES.get(name, hardly_decodes)(problem)
    way_out = mistake or f"raise {to_raise}, or relax another limit"
    return InfeasibleError(
        f"infeasible: no schedule meets {limits}. The least {figure} {finding}; {way_out}"
    )


def _mistake_in_age_limit(problem: Problem) -> str | None:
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

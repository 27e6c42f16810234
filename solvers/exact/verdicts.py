"""What `exact` says where it has no proof, or no schedule."""

from collections.abc import Mapping

from harq_models.common import InfeasibleError, UndecidedError, in_message
from harq_models.model.caveats import hardly_decodes
from harq_models.model.problem import Problem
from harq_models.model.requirements import LIMITED
from harq_models.solvers.exact.grid import GAP, Progress
from harq_models.solvers.search.attempts import limit_notes
from harq_models.solvers.solution import PROOF_GAP

_WAY_TO_A_PROOF = "try a greater effort, a larger step or fewer attempts"


def notes(
    problem: Problem, attempts: range, progress: Progress, is_general: bool = False
) -> tuple[str, ...]:
    at_limit = limit_notes(problem, attempts, len(progress.best))
    notes = at_limit if attempts == problem.schedules.attempts else ()
    if problem.repeats and problem.schedules.last_is_fixed:
        notes += (
            "under assume-success the copies must add up to exactly max_length, which leaves few "
            "first lengths; set on_failure to replace to choose among all",
        )
    if is_general and not progress.is_proven:
        notes += (f"there are too many schedules to prove one; {_WAY_TO_A_PROOF}",)
    elif not progress.is_proven:
        notes += (f"the search reached its work limit before it closed the gap; {_WAY_TO_A_PROOF}",)
    if progress.beyond < min(progress.bound, progress.cost) * (1 - 2 * GAP):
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
            return unreachable(problem, Progress(0, cost=figure, bound=floors.get(name, 0)), name)
    limits = " and ".join(f"{name} = {getattr(problem, name):g}" for name in least)
    if is_listed:
        return InfeasibleError(f"infeasible: no schedule meets {limits} together; relax one")
    return UndecidedError(
        f"undecided: the search found no schedule that meets {limits} together; {_WAY_TO_A_PROOF}"
    )


def unreachable(problem: Problem, least: Progress, name: str = "max_violation") -> InfeasibleError:
    """The error for a limit that even the `least` figure found does not meet."""
    limit, figure = getattr(problem, name), LIMITED[name].replace("_", " ")
    limits = f"{name} = {limit:g}"
    if beside := {"max_violation": "age_limit", "max_duty_cycle": "period"}.get(name):
        limits += f" at {beside} = {in_message(getattr(problem, beside))}"
    is_least = least.bound >= least.cost * (1 - PROOF_GAP)
    if not is_least and least.bound <= limit:
        return UndecidedError(
            f"undecided: the search found no schedule that meets {limits}. The least {figure} "
            f"found is {least.cost:.6g}, which is not proven the least; {_WAY_TO_A_PROOF}"
        )
    cause = f"no schedule meets {limits}. The least {figure} "
    if is_least:
        cause += f"that can be had is {least.cost:.6g}"
    else:
        cause += f"found is {least.cost:.6g}, and none is below {least.bound:.3g}"
    way_out = f"raise {'one of the two' if beside else 'it'}, or relax another limit"
    freshest = problem.sender.offset
    freshest += problem.sender.delivery_time(problem.schedules.grid.first[0], 1)
    if beside == "age_limit" and (problem.age_limit or 0) <= freshest:
        way_out = (
            f"the limit is not above the least possible age = {in_message(freshest)}, so check "
            "that it has its unit"
        )
    elif too_short := hardly_decodes(problem):
        way_out = too_short
    return InfeasibleError(f"infeasible: {cause}; {way_out}")

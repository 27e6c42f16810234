"""What a solver returns."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from harq_models.common import Record, SolverError, Units, floats
from harq_models.ipopt.steps import DinkelbachStep
from harq_models.model import Evaluation, Problem, score, summary
from harq_models.model.caveats import hardly_decodes
from harq_models.reports import text

#: A schedule within this relative gap of a proven bound is optimal.
PROOF_GAP = 1e-9


@dataclass(frozen=True, repr=False)
class Solution(Evaluation):
    """A feasible schedule on the problem's grid, its evaluation, and how it was found."""

    lengths: tuple[int, ...]
    solver: str = ""
    #: No schedule on the grid has a better value than this. Only `exact` proves one.
    bound: float | None = None
    #: The optimum over real lengths, from which `sdo` and `nlp` round.
    relaxed: Evaluation | None = None
    #: Passes for `exact` and `sdo`, IPOPT's iterations for `nlp`, and lambdas for `sdo-paper`.
    iterations: int = 0
    seconds: float = 0.0
    #: The lengths were chosen without waiting, and the threshold after them.
    two_step: bool = False
    #: What a reader of the result should know, such as a limit that binds.
    notes: tuple[str, ...] = ()
    #: From `nlp`: the Dinkelbach steps for the chosen number of attempts.
    history: tuple[DinkelbachStep, ...] = ()
    #: From `sdo-paper`: lambda* and p(lambda*) of Lemma 1.
    lambda_star: float | None = None
    p_lambda_star: float | None = None
    #: The work that `exact` was allowed, as a multiple of its default.
    effort: float = 1.0

    def __repr__(self) -> str:
        gap = f", gap={self.gap:.2g}" if self.bound and not self.is_proven else ""
        line = summary.line(self)
        return f"Solution(status={self.status!r}{gap}, {line}, solver={self.solver!r})"

    def _repr_html_(self) -> str:
        title = f"Solution for the {self.problem.goal.label}"
        return summary.card(self, title, list(facts(self, None))).html()

    @property
    def gap(self) -> float | None:
        """How much worse than the bound the value is, relatively. A false bound is an error."""
        if self.bound is None:
            return None
        gap = self.problem.goal.excess(self.value, self.bound)
        if gap < -PROOF_GAP:
            raise SolverError(
                f"the bound {self.bound:.12g} is false, since this schedule has the value "
                f"{self.value:.12g}; the solver has assumed something that the problem lacks"
            )
        return max(gap, 0.0)

    @property
    def is_proven(self) -> bool:
        return self.gap is not None and self.gap <= PROOF_GAP

    @property
    def status(self) -> str:
        """`optimal` with a proof, and else `feasible`."""
        return "optimal" if self.is_proven else "feasible"

    def to_dict(self) -> Record:
        relaxed = self.relaxed
        result = super().to_dict() | {
            "solver": self.solver,
            "status": self.status,
            "bound": self.bound,
            "relaxed": relaxed and {"lengths": list(relaxed.lengths), "value": relaxed.value},
            "iterations": self.iterations,
            "seconds": self.seconds,
            "effort": self.effort,
            "two_step": self.two_step,
            "notes": list(self.notes),
            "problem": self.problem.to_dict(),
        }
        if self.history:
            result["history"] = [asdict(step) for step in self.history]
        if self.lambda_star is not None:
            result |= {"lambda_star": self.lambda_star, "p_lambda_star": self.p_lambda_star}
        return result


def facts(best: Solution, units: Units | None) -> Iterator[tuple[str, str]]:
    """The labels and values that a solution has beside its figures."""
    yield "status", f"{_status(best, units)} ({best.solver}, {text.elapsed(best.seconds)})"
    if best.relaxed:
        value = summary.value_cell(best.relaxed, units, 7)
        yield "relaxed optimum", f"{value} at {text.lengths_cell(best.relaxed.lengths)}"
    if best.lambda_star is not None:
        yield "Lemma 1", f"lambda* = {best.lambda_star:.4f}, p(lambda*) = {best.p_lambda_star:.4f}"
    for note in best.notes:
        yield "note", note


def _status(best: Solution, units: Units | None) -> str:
    if hardly_decodes(best.problem):
        return "of no use: max_length is too short"
    if best.is_proven:
        return "optimal, with a proof"
    if not best.bound or best.gap is None:  # No value is negative, so a bound of 0 says nothing.
        return "feasible, with no proof and no bound"
    bound = best.problem.goal.quantity.cell(best.bound, units)
    return f"feasible, within {text.percent(best.gap)} of the bound {bound}"


def solution_of(problem: Problem, lengths: ArrayLike, **details: Any) -> Solution:
    """Have the evaluator score a solver's answer."""
    return Solution(**vars(score(problem, floats(lengths))), **details)


def in_two_steps(problem: Problem, solver: Callable[[Problem], Solution]) -> Solution:
    """The paper's way to wait: choose the lengths without waiting, then their best threshold."""
    unwaiting = solver(replace(problem, wait=False))
    relaxed = unwaiting.relaxed
    note = (
        "two steps: the lengths are the best without waiting, and the threshold is fitted to them"
    )
    return replace(
        unwaiting,
        **vars(score(problem, floats(unwaiting.lengths))),
        relaxed=relaxed and score(problem, floats(relaxed.lengths)),
        bound=None,
        two_step=True,
        notes=(*unwaiting.notes, note),
    )

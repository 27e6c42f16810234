"""Tables that set a solution against its alternatives."""

from collections.abc import Mapping

from harq_models.common import HarqError, InfeasibleError, Units
from harq_models.model import summary
from harq_models.model.evaluation import Evaluation
from harq_models.model.summary import gain
from harq_models.reports import text
from harq_models.reports.tables import Table
from harq_models.solvers.solution import Solution


def fewer_attempts(best: Evaluation, fewer: Mapping[int, Evaluation], units: Units | None) -> Table:
    rows = [
        _row(str(m), each, text.percent(-gain(each, best)), units)
        for m, each in {**fewer, len(best.lengths): best}.items()
    ]
    return Table(_header("attempts", best, "loss"), rows, "With fewer attempts")


def baselines(
    best: Evaluation, found: Mapping[str, Evaluation | None], units: Units | None, tie: float
) -> Table:
    """The baselines, by their labels. A relative difference of up to `tie` counts as none."""
    rows = [
        _row(label, each, text.percent(gain(best, each)), units)
        if each
        else [label, "-", "-", "not possible here"]
        for label, each in found.items()
    ]
    notes = []
    if any(each and gain(best, each) < -tie for each in found.values()):
        notes.append("A baseline can win where it replaces, waits, or is free of a limit.")
    if best.problem.sizes or best.problem.repeats:
        notes.append("The baselines send new parity, in any sizes, which this sender cannot.")
    return Table(_header("baseline", best, "gain"), rows, "Gain over the baselines", notes)


def optima(
    field: str,
    best: Evaluation,
    found: Mapping[str, Solution | HarqError],
    units: Units | None,
    tie: float,
) -> Table:
    """The optimum under each choice of a field."""
    rows, notes = [], []
    for name, each in found.items():
        if isinstance(each, HarqError):
            status = each.status if isinstance(each, InfeasibleError) else "not solved"
            rows.append([name, "-", "-", status])
            notes.append(f"{name}: {each}")
            continue
        better = gain(each, best)
        verdict = f"{text.percent(abs(better))} {'better' if better > 0 else 'worse'}"
        rows.append(_row(name, each, verdict if abs(better) > tie else "the same", units))
        if each.problem.on_failure != best.problem.on_failure:
            notes.append(f"{name} cannot retransmit, so it replaces an update that fails.")
        if not each.is_proven:
            notes.append(f"{name}: the best that was found, with no proof.")
    return Table(_header(field, best, "which is"), rows, f"Each {field}'s optimum", notes)


def _header(subject: str, best: Evaluation, comparison: str) -> list[str]:
    return [subject, best.problem.goal.label, comparison, "lengths"]


def _row(name: str, other: Evaluation, comparison: str, units: Units | None) -> list[str]:
    return [name, summary.value_cell(other, units), comparison, text.lengths_cell(other.lengths)]

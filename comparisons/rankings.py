"""A solution beside its alternatives, as tables and as JSON."""

from collections.abc import Iterator

from harq_models.common import HarqError, InfeasibleError, Record, Units
from harq_models.model import Evaluation
from harq_models.model.caveats import hardly_decodes
from harq_models.model.summary import gain, value_cell
from harq_models.reports import text
from harq_models.reports.tables import Table
from harq_models.settings.names import BASELINES, flag
from harq_models.solvers.solution import PROOF_GAP, Solution

from . import alternatives, baseline_schedules


class Rankings:
    """What else the user could do than send `best`. Making this runs the searches."""

    def __init__(self, best: Solution, with_baselines: bool, units: Units | None) -> None:
        self.best = best
        self.units = units
        self.fewer = alternatives.with_fewer_attempts(best)
        varied = ("protocol", "combining") if with_baselines else ()
        #: The optimum under each choice of those fields.
        self.optima = {field: alternatives.optima(best, field) for field in varied}
        #: A schedule without feedback that is clearly better, if one was found.
        self.hint = None
        if not hardly_decodes(best.problem):  # No change of protocol would mend that.
            optimum = self.optima.get("protocol", {}).get("no-feedback")
            self.hint = alternatives.better_without_feedback(best, optimum)
        #: Those that can be built.
        self.baselines = baseline_schedules.baselines(best.problem) if with_baselines else None

    def to_dict(self) -> Record:
        def entry(other: Evaluation) -> Record:
            return Evaluation.to_dict(other) | {"gain": gain(self.best, other)}

        record: Record = {}
        if self.best.problem.attempts is None:
            record["fewer_attempts"] = [
                {"attempts": m, "lengths": each.lengths, "value": each.value}
                for m, each in self.fewer.found.items()
            ]
            record["fewer_attempts_cut_at"] = self.fewer.untried
        record["hint"] = None
        if hint := self.hint:
            figures = {"lengths": hint.lengths, "value": hint.value, "gain": gain(hint, self.best)}
            record["hint"] = _sender(hint) | figures
        if self.baselines is not None:
            record["baselines"] = {name: entry(each) for name, each in self.baselines.items()}
        for field, found in self.optima.items():
            record[f"{field}s"] = {
                name: {"reason": str(each)}
                if isinstance(each, HarqError)
                else entry(each) | _sender(each) | {"status": each.status}
                for name, each in found.items()
            }
        return record

    def hint_text(self) -> str | None:
        if not self.hint:
            return None
        changed = _sender(self.hint).items() - _sender(self.best).items()
        typed = " ".join(f"{flag(name)} {value}" for name, value in sorted(changed, reverse=True))
        value = value_cell(self.hint, self.units, 3)
        return f"Hint: {typed} gets {value}, {text.percent(gain(self.hint, self.best))} better."

    def by_attempts(self) -> Table:
        rows = [
            self._row(str(m), each, text.percent(-gain(each, self.best)))
            for m, each in (self.fewer.found | {len(self.best.lengths): self.best}).items()
        ]
        return Table(self._header("attempts", "loss"), rows, "With fewer attempts")

    def by_scheme(self) -> Iterator[Table]:
        """The baselines, and then the optima under each field's choices, if they were asked for."""
        if self.baselines is not None:
            yield self._baselines(self.baselines)
        yield from map(self._optima, self.optima)

    def _baselines(self, found: dict[str, Evaluation]) -> Table:
        gains = {name: gain(self.best, each) for name, each in found.items()}
        rows = [
            self._row(label, found[name], text.percent(gains[name]))
            if name in found
            else [label, "-", "-", "not possible here"]
            for name, label in BASELINES.items()
        ]
        notes = []
        if min(gains.values(), default=0) < -PROOF_GAP:
            notes.append("A baseline can win where it replaces, waits, or is free of a limit.")
        if self.best.problem.sizes or self.best.problem.repeats:
            notes.append("The baselines send new parity, in any sizes, which this sender cannot.")
        return Table(self._header("baseline", "gain"), rows, "Gain over the baselines", notes)

    def _optima(self, field: str) -> Table:
        rows = []
        notes = []
        for name, each in self.optima[field].items():
            if isinstance(each, HarqError):
                status = each.status if isinstance(each, InfeasibleError) else "not solved"
                rows.append([name, "-", "-", status])
                notes.append(f"{name}: {each}")
                continue
            better = gain(each, self.best)
            verdict = f"{text.percent(abs(better))} {'better' if better > 0 else 'worse'}"
            rows.append(self._row(name, each, verdict if abs(better) > PROOF_GAP else "the same"))
            if each.problem.on_failure != self.best.problem.on_failure:
                notes.append(f"{name} cannot retransmit, so it replaces an update that fails.")
            if not each.is_proven:
                notes.append(f"{name}: the best that was found, with no proof.")
        return Table(self._header(field, "which is"), rows, f"Each {field}'s optimum", notes)

    def _header(self, subject: str, comparison: str) -> list[str]:
        return [subject, self.best.problem.goal.label, comparison, "lengths"]

    def _row(self, name: str, other: Evaluation, comparison: str) -> list[str]:
        return [name, value_cell(other, self.units), comparison, text.lengths_cell(other.lengths)]


def _sender(result: Evaluation) -> Record:
    return {"protocol": result.problem.protocol, "on_failure": result.problem.on_failure}

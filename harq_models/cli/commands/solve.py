"""The command solve."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from harq_models import solvers
from harq_models.cli import flags, terminal, views
from harq_models.cli.inputs import read_inputs
from harq_models.common import HarqError, Units
from harq_models.comparisons import alternatives, baseline_schedules, rankings
from harq_models.model import summary
from harq_models.model.caveats import hardly_decodes
from harq_models.model.evaluation import Evaluation
from harq_models.reports import text
from harq_models.settings.names import BASELINES
from harq_models.solvers import Solution, solution
from harq_models.solvers.exact import solver as exact
from harq_models.solvers.exact.slopes import solver as slopes
from harq_models.solvers.registry import solve_by_attempts
from harq_models.solvers.solution import PROOF_GAP

#: Each smaller m up to this is shown. Beyond it, m doubles from row to row.
_EVERY_SMALLER = 32
#: Under another protocol, a duty cycle or a limit on the tail, one m can take as long as the whole
#: solve. The smaller m then get this share of its time, or this many seconds if that is more.
#: Each m may take so many times as long as the one before.
_SHARE_OF_TIME, _LEAST_SECONDS, _GROWTH = 0.5, 1.0, 3
_GENERAL_EFFORT = 0.1


@click.command(cls=flags.ByTopic)
@flags.problem
@flags.solver
@flags.effort
@click.option("--baselines", is_flag=True, help="Show the usual schemes, protocols and combinings.")
@flags.plot("the attempts on the ACK curve, the age's sawtooth and its tail")
@flags.as_json
def solve(
    solver: str, effort: float, baselines: bool, plot: Path | None, as_json: bool, **given: Any
) -> None:
    """Find the best schedule."""
    inputs = read_inputs(given, [plot], as_json)
    problem, units = inputs.problem(), inputs.units
    with terminal.progress("Solving", None):
        best = solvers.solve(problem, solver, effort=effort)
        fewer, untried = _with_fewer_attempts(best)
        others = _alternatives(best, baselines)
    if plot:
        views.draw(best, units, plot)
    if as_json:
        result = best.to_dict() | views.more_figures(best, units) | inputs.record(problem)
        if problem.attempts is None:
            result["fewer_attempts"] = [
                {"attempts": m, "lengths": each.lengths, "value": each.value}
                for m, each in fewer.items()
            ]
            result["fewer_attempts_cut_at"] = untried
        terminal.print_json(result | others.to_dict())
        return
    views.problem(problem, inputs)
    views.schedule(best, units, list(solution.facts(best, units)))
    if fewer:
        terminal.report(rankings.fewer_attempts(best, fewer, units))
    if untried:
        terminal.say(f"To save time, m = {untried} and up are left out; ask with --attempts.")
    others.show(units)


def _with_fewer_attempts(best: Solution) -> tuple[dict[int, Solution], int | None]:
    """The best schedule for each smaller m, and the first m for which there was no time."""
    problem = best.problem
    smaller = range(1, len(best.lengths) if problem.attempts is None else 0)
    counts = [m for m in smaller if m <= _EVERY_SMALLER or m.bit_count() == 1]
    if problem.sender.attempts_take_time and not slopes.ABILITIES.lacks(problem):
        return solve_by_attempts(problem, counts, best.solver, best.effort), None
    found: dict[int, Solution] = {}
    left, last = max(_SHARE_OF_TIME * best.seconds, _LEAST_SECONDS * best.effort), 0.0
    # The general search would use all of its work on listing the schedules of some small m.
    is_general = best.solver == "exact" and not exact.special_search_for(problem)
    effort = best.effort * (_GENERAL_EFFORT if is_general else 1)
    for m in counts:
        if _GROWTH * last > left:
            return found, m
        start = time.perf_counter()
        found |= solve_by_attempts(problem, [m], best.solver, effort)
        last = time.perf_counter() - start
        left -= last
    return found, None


@dataclass(frozen=True)
class _Alternatives:
    """What else the user could do: the baselines, and the other protocols."""

    best: Solution
    #: A schedule without feedback that is clearly better, if one was found.
    hint: Evaluation | None
    #: With `--baselines`: those that can be built, and the optimum under each choice of a field.
    baselines: dict[str, Evaluation] | None = None
    optima: dict[str, dict[str, Solution | HarqError]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, Any] = {"hint": None}
        if self.hint:
            record["hint"] = _sender(self.hint) | {
                "lengths": self.hint.lengths,
                "value": self.hint.value,
                "gain": summary.gain(self.hint, self.best),
            }
        if self.baselines is not None:
            record["baselines"] = {name: self._entry(each) for name, each in self.baselines.items()}
        for varied, found in self.optima.items():
            record[f"{varied}s"] = {
                name: {"reason": str(each)}
                if isinstance(each, HarqError)
                else self._entry(each) | _sender(each) | {"status": each.status}
                for name, each in found.items()
            }
        return record

    def _entry(self, other: Evaluation) -> dict[str, Any]:
        return Evaluation.to_dict(other) | {"gain": summary.gain(self.best, other)}

    def show(self, units: Units | None) -> None:
        if self.baselines is not None:
            found = {label: self.baselines.get(name) for name, label in BASELINES.items()}
            terminal.report(rankings.baselines(self.best, found, units, PROOF_GAP))
        for varied, optima in self.optima.items():
            terminal.report(rankings.optima(varied, self.best, optima, units, PROOF_GAP))
        if self.hint:
            changed = _sender(self.hint).items() - _sender(self.best).items()
            typed = (f"{flags.flag(name)} {value}" for name, value in sorted(changed)[::-1])
            gain = text.percent(summary.gain(self.hint, self.best))
            value = summary.value_cell(self.hint, units, 4 if units else 3)
            terminal.say(f"\nHint: {' '.join(typed)} gets {value}, {gain} better.", "bold")


def _alternatives(best: Solution, with_baselines: bool) -> _Alternatives:
    varied = ("protocol", "combining") if with_baselines else ()
    optima = {name: alternatives.optima(best, name) for name in varied}
    hint = None
    if not hardly_decodes(best.problem):  # No change of protocol would mend that.
        hint = alternatives.better_without_feedback(
            best, optima.get("protocol", {}).get("no-feedback")
        )
    if not with_baselines:
        return _Alternatives(best, hint)
    return _Alternatives(best, hint, baseline_schedules.baselines(best.problem), optima)


def _sender(result: Evaluation) -> dict[str, Any]:
    return {"protocol": result.problem.protocol, "on_failure": result.problem.on_failure}

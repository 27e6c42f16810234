"""The command solve."""

from pathlib import Path
from typing import Any

import click

from harq_models import solvers
from harq_models.cli import flags, terminal, views
from harq_models.comparisons.rankings import Rankings
from harq_models.solvers import solution


@flags.command()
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
    inputs = flags.read_inputs(given, [plot], as_json)
    problem = inputs.problem()
    units = inputs.units
    with terminal.progress("Solving"):
        best = solvers.solve(problem, solver, effort=effort)
        rankings = Rankings(best, baselines, units)
    if plot:
        views.draw(best, units, plot)
    if as_json:
        terminal.print_json(views.record(best, inputs) | rankings.to_dict())
        return
    views.problem(problem, inputs)
    views.schedule(best, units, list(solution.facts(best, units)))
    if rankings.fewer.found:
        terminal.report(rankings.by_attempts())
    if untried := rankings.fewer.untried:
        terminal.say(f"To save time, m = {untried} and up are left out; ask with --attempts.")
    terminal.report(*rankings.by_scheme())
    if hint := rankings.hint_text():
        terminal.say(f"\n{hint}", "bold")

"""The command compare."""

from typing import Any

import click

from harq_models.cli import flags, terminal, views
from harq_models.comparisons import agreement


@flags.command()
@flags.problem
@click.option(
    "--tolerance",
    default=1e-8,
    help="The relative difference up to which optima agree.",
)
@flags.effort
@flags.as_json
def compare(tolerance: float, effort: float, as_json: bool, **given: Any) -> None:
    """Run the solvers side by side; exit 1 if they disagree or one fails."""
    inputs = flags.read_inputs(given, as_json=as_json)
    problem = inputs.problem()
    with terminal.progress("Comparing"):
        result = agreement.compare(problem, tolerance=tolerance, effort=effort)
    if as_json:
        report = result.to_dict() | inputs.record(problem)
        for name, each in result.solutions.items():
            report["solutions"][name] |= views.more_figures(each, inputs.units)
        terminal.print_json(report)
    else:
        views.problem(problem, inputs)
        terminal.report(agreement.answers(result, inputs.units))
        for line in "", *agreement.notes(result):
            terminal.say(line)
        style = {True: "bold green", False: "bold red", None: "bold"}[result.agree]
        terminal.say(result.verdict, style)
    if result.agree is False:
        raise SystemExit(1)

"""The command evaluate."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from harq_models.cli import flags, terminal, views
from harq_models.model import evaluation
from harq_models.reports.tables import Table
from harq_models.simulation import simulator


@flags.command(example=f"220 280 {flags.LINK}")
@click.argument("lengths", nargs=-1, required=True, metavar="N1 N2 ...")
@flags.problem
@flags.wait_threshold
@click.option(
    "--simulate", type=int, metavar="UPDATES", help="Check the figures by simulating the link."
)
@click.option("--seed", default=0, help="The simulation's seed.")
@flags.plot("the attempts on the ACK curve, the age's sawtooth and its tail")
@flags.as_json
def evaluate(
    lengths: tuple[str, ...],
    simulate: int | None,
    seed: int,
    plot: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Score a schedule of cumulative lengths."""
    inputs = flags.read_inputs(given, [plot], as_json)
    schedule = inputs.schedule(lengths)
    units = inputs.units
    problem = inputs.problem_for(schedule)
    result = evaluation.evaluate(problem, schedule, inputs.time("wait_threshold"))
    run = None
    if simulate is not None:
        with terminal.progress("Simulating"):
            run = simulator.simulate(
                problem, schedule, simulate, wait_threshold=result.wait_threshold, seed=seed
            )
    if plot:
        views.draw(result, units, plot)
    if as_json:
        simulated = {"simulated": dataclasses.asdict(run)} if run else {}
        notes = {"notes": result.notes} if result.notes else {}
        terminal.print_json(views.record(result, inputs) | simulated | notes)
        return
    views.problem(problem, inputs)
    views.schedule(result, units, [("note", each) for each in result.notes])
    if run:
        title = f"Over {simulate:,} simulated updates, with standard errors"
        terminal.report(Table(None, list(simulator.facts(run, problem.goal, units)), title))

"""The command replay."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from harq_models.cli import flags, terminal, views
from harq_models.model import Topic
from harq_models.reading.traces.vocabulary import FILLINGS, ROLES
from harq_models.replaying import replay as replaying
from harq_models.replaying import report
from harq_models.settings.traces import trace_of

_OPTIONS = ("ack_loss", "nack_error", "rounds", "seed", "effort")
_trace_option = partial(flags.option, Topic.TRACE)
_STEPS = 1000  # of the progress bar


@click.command(cls=flags.ByTopic)
@click.argument("lengths", nargs=-1, metavar="[N1 N2 ...]")
@_trace_option(
    "--trace",
    type=Path,
    metavar="FILE",
    help="The Es/N0 in dB against time, or lost flags.",
)
@_trace_option("--trace-interval", metavar="TIME", help="The spacing, if it has no times.")
@_trace_option(
    "--trace-columns",
    metavar="ROLE=COLUMN,...",
    multiple=True,
    help=f"Say what its columns hold. The roles are {', '.join(ROLES)}.",
)
@_trace_option(
    "--trace-where", metavar="NAME=VALUE", multiple=True, help="Keep the rows that match."
)
@_trace_option(
    "--trace-missing",
    type=click.Choice(FILLINGS),
    help="At a missing value, hold the last one, or take the link to be dead.",
)
@_trace_option(
    "--trace-missing-value",
    type=float,
    metavar="NUMBER",
    multiple=True,
    help="A number that marks a missing value, such as 0.",
)
@_trace_option("--snr-offset", type=float, metavar="DB", help="Add this to the trace.")
@_trace_option(
    "--doppler",
    metavar="HZ",
    help="In place of a file: Rayleigh fading with Clarke's spectrum, about the curve's SNR.",
)
@flags.share_option(Topic.TRACE, "--ack-loss", "The chance that an ACK is taken for a NACK.")
@flags.share_option(Topic.TRACE, "--nack-error", "The chance that a NACK is taken for an ACK.")
@_trace_option(
    "--rounds",
    type=float,
    metavar="N",
    help="About how many to play.  [default: a million, or one pass of up to ten million]",
)
@_trace_option("--seed", type=int, default=0, show_default=True, help="The run's seed.")
@flags.problem
@flags.wait_threshold
@click.option(
    "--effort", type=float, default=1, metavar="MULTIPLE", help="Multiply the work of a search."
)
@flags.plot("the trace, the age over it, and the tail beside the model's")
@flags.as_json
def replay(lengths: tuple[str, ...], plot: Path | None, as_json: bool, **given: Any) -> None:
    """Score a schedule on a trace, or find the best on it.

    N1 N2 ... are cumulative lengths. Leave them out to search.
    """
    inputs = flags.read_inputs(given, [plot], as_json)
    schedule = inputs.schedule(lengths) or None
    problem = inputs.problem_for(schedule) if schedule else inputs.problem()
    options = {name: inputs.settings[name] for name in _OPTIONS if name in inputs.settings}
    options["wait_threshold"] = inputs.wait_threshold()
    trace = trace_of(inputs)
    if not as_json:
        click.echo(trace.reading, err=True)
    bar = terminal.progress("Replaying") if schedule else terminal.progress("Searching", _STEPS)
    try:
        with bar as advance:
            result = replaying.replay(
                problem, trace, schedule, on_progress=lambda done: advance(done * _STEPS), **options
            )
        was_interrupted = False
    except replaying.Interrupted as stop:
        result, was_interrupted = stop.best, True
    if plot:
        from harq_models.comparisons import plots
        from harq_models.plotting import styles

        styles.save(plots.replay_figure(result, units=inputs.units), plot)
    if as_json:
        run = {
            "seed": options["seed"],
            "trace_reading": result.trace.reading,
            "interrupted": was_interrupted,
        }
        terminal.print_json(views.record(result, inputs) | run)
    else:
        views.problem(result.problem, inputs)
        terminal.report(*report.tables(result, inputs.units))
        if was_interrupted:
            terminal.say("The search was stopped, so that is the best so far.", "bold")
    if was_interrupted:
        raise KeyboardInterrupt

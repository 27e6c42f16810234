"""The command replay."""

from pathlib import Path
from typing import Any

import click

from harq_models.cli import flags, terminal, views
from harq_models.common import InputError, Record, files
from harq_models.model import Topic
from harq_models.reading.traces.vocabulary import FILLINGS, ROLES
from harq_models.replaying import replay as replaying
from harq_models.replaying import report
from harq_models.replaying.lengths import SHARED, read_table, saved_table
from harq_models.settings.problem_file import record_in
from harq_models.settings.traces import ReplayInputs

_OPTIONS = ("ack_loss", "nack_error", "rounds", "seed", "effort", "levels")
_trace_option = flags.under(Topic.TRACE)
_STEPS = 1000  # of the progress bar


@flags.command(example=f"--trace log.csv --report-delay 10ms --out table.csv {flags.LINK}")
@click.argument("lengths", nargs=-1, metavar="[N1 N2 ...]")
@_trace_option("--trace", metavar="FILE", help="The Es/N0 in dB against time, or lost flags.")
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
@_trace_option("--ack-loss", type=flags.Share(), help="The chance that an ACK is taken for a NACK.")
@_trace_option(
    "--nack-error", type=flags.Share(), help="The chance that a NACK is taken for an ACK."
)
@_trace_option(
    "--rounds",
    type=float,
    metavar="N",
    help="How many to play.  [default: a million, and then to the end of the pass]",
)
@_trace_option("--seed", type=int, help="The run's seed.  [default: 0]")
@_trace_option(
    "--report-delay",
    metavar="TIME",
    help="The age of the SNR report from which the sender picks its lengths. With it, the search "
    "is for a table.",
)
@click.option("--levels", type=int, metavar="N", help="The most rows of that table.  [default: 4]")
@click.option("--table", type=Path, metavar="FILE", help="Score this table: a CSV, or saved JSON.")
@flags.out_file(help="Write the table as a CSV.")
@flags.problem
@flags.wait_threshold
@click.option(
    "--effort",
    type=float,
    default=1,
    show_default=False,
    metavar="MULTIPLE",
    help="Multiply the work of a search.",
)
@flags.plot("the trace or the table, the age at its worst, and the age's tail")
@flags.as_json
def replay(
    lengths: tuple[str, ...], plot: Path | None, out: Path | None, as_json: bool, **given: Any
) -> None:
    """Score a schedule or a table on a trace, or find the best on it.

    N1 N2 ... are cumulative lengths. Leave them out to search.
    """
    given = flags.given_in(given)
    record = record_in(given["problem_file"]) if "problem_file" in given else {}
    saved = record if isinstance(record.get("replay_flags"), dict) else {}
    given = _saved_flags(saved.get("replay_flags", {}), given, bool(lengths)) | given
    if "levels" in given and "report_delay" not in given:
        raise InputError(
            "--levels is for a table, so say how old its report is with --report-delay"
        )
    flags.check_outputs(out, plot, (".csv",))
    inputs = ReplayInputs(given, outputs=[plot, out], record=record)
    schedule = inputs.schedule(lengths) or None
    options = {name: given[name] for name in _OPTIONS if name in given}
    if "table" in given:
        options |= read_table(given["table"])
    elif saved.get("table") and not schedule and "levels" not in given:
        options |= saved_table(saved)
    options |= {name: time for name in SHARED if (time := inputs.time(name)) is not None}
    sent = schedule or sorted({n for row in options.get("table", ()) for n in row.lengths})
    problem = inputs.problem_for(sent) if sent else inputs.problem()
    for reading in inputs.reading, inputs.trace.reading:
        if reading and not as_json:
            click.echo(reading, err=True)
    bar = terminal.progress("Replaying") if sent else terminal.progress("Searching", _STEPS)
    try:
        with bar as advance:
            options["on_progress"] = lambda done: advance(done * _STEPS)
            result = replaying.replay(problem, inputs.trace, schedule, **options)
        was_interrupted = False
    except replaying.Interrupted as stop:
        result = stop.best
        was_interrupted = True
    if out:
        files.write(out, files.to_csv(report.firmware_rows(result, inputs.units)))
    if plot:
        from harq_models.plotting import replays, styles

        styles.save(replays.replay_figure(result, units=inputs.units), plot)
    if as_json:
        run = {
            "seed": given.get("seed", 0),
            "trace_reading": result.trace.reading,
            "interrupted": was_interrupted,
            "replay_flags": {name: given[name] for name in _saved_options() if name in given},
        }
        terminal.print_json(views.record(result, inputs) | run)
    else:
        views.problem(result.problem, inputs)
        terminal.report(*report.tables(result, inputs.units))
        if was_interrupted:
            terminal.say("The search was stopped, so that is the best so far.", "bold")
    if was_interrupted:
        raise KeyboardInterrupt


def _saved_options() -> dict[str | None, click.Parameter]:
    """Those that say what was played. A saved table is read from the result itself."""
    return {
        each.name: each for each in replay.params if getattr(each, "topic", None) is Topic.TRACE
    }


def _saved_flags(saved: Record, given: Record, has_lengths: bool) -> Record:
    """A saved replay's flags, less those that another kind of channel or of sender replaces."""
    dropped = ["report_delay"] if has_lengths else []
    if "doppler" in given:
        dropped += ["trace", "snr_offset"]
    elif "trace" in given:
        dropped += ["doppler"]
    context = click.get_current_context()
    kept = {
        name: option.process_value(context, value)
        for name, value in saved.items()
        if (option := _saved_options().get(name)) and not name.startswith(tuple(dropped))
    }
    # The path is as it was typed, which was most likely in the folder of the saved file.
    if kept.get("trace") and (beside := given["problem_file"].parent / kept["trace"]).exists():
        kept["trace"] = str(beside)
    return kept

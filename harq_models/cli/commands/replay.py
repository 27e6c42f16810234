"""The command replay."""

from pathlib import Path
from typing import Any

import click

from harq_models.cli import curve_flags, flags, terminal, views
from harq_models.cli.inputs import Inputs, read_inputs
from harq_models.common import InputError, checks, files
from harq_models.model.fields import unquoted
from harq_models.reading.traces.vocabulary import ROLES
from harq_models.replaying import replay as replaying
from harq_models.replaying import report
from harq_models.replaying.receivers import code_of
from harq_models.replaying.result import Replay
from harq_models.replaying.trace import Trace

_TRACE = flags.TRACE
_STEPS = 1000  # of the progress bar


@click.command(cls=flags.ByTopic)
@click.argument("lengths", nargs=-1, metavar="[N1 N2 ...]")
@flags.option(
    _TRACE,
    "--trace",
    type=Path,
    metavar="FILE",
    help="The Es/N0 in dB against time, or lost flags.",
)
@flags.option(_TRACE, "--trace-interval", metavar="TIME", help="The spacing, if it has no times.")
@flags.option(
    _TRACE,
    "--trace-columns",
    metavar="ROLE=COLUMN,...",
    multiple=True,
    help=f"Say what its columns hold. The roles are {', '.join(ROLES)}.",
)
@flags.option(
    _TRACE, "--trace-where", metavar="NAME=VALUE", multiple=True, help="Keep the rows that match."
)
@flags.option(_TRACE, "--snr-offset", type=float, metavar="DB", help="Add this to the trace.")
@flags.option(
    _TRACE,
    "--doppler",
    metavar="HZ",
    help="In place of a file: Rayleigh fading with Clarke's spectrum, about the curve's SNR.",
)
@flags.share_option(_TRACE, "--ack-loss", "The chance that an ACK is taken for a NACK.")
@flags.share_option(_TRACE, "--nack-error", "The chance that a NACK is taken for an ACK.")
@flags.option(
    _TRACE,
    "--rounds",
    type=float,
    metavar="N",
    help="About how many to play.  [default: a million, or one pass of up to ten million]",
)
@flags.option(_TRACE, "--seed", type=int, default=0, show_default=True, help="The run's seed.")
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
    source = {name: given.pop(name) for name in _SOURCE}
    options = {name: value for name in _OPTIONS if (value := given.pop(name)) is not None}
    if (source["trace"] is None) == (source["doppler"] is None):
        raise InputError("give the channel as one of --trace FILE and --doppler HZ")
    if plot and source["trace"]:
        files.check_not_an_input(plot, [source["trace"]])
    inputs = read_inputs(given, [plot], as_json)
    problem, schedule = inputs.with_schedule(lengths) if lengths else (inputs.problem(), None)
    if "wait_threshold" in options:
        (options["wait_threshold"],) = inputs.times("wait_threshold", [options["wait_threshold"]])
    trace = (
        _from_file(source, inputs) if source["trace"] else _fading(source, inputs, options["seed"])
    )
    if not as_json:
        click.echo(trace.reading, err=True)
    try:
        with terminal.progress(
            *(("Replaying", None) if lengths else ("Searching", _STEPS))
        ) as advance:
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
    _show(result, inputs, options["seed"], as_json, was_interrupted)
    if was_interrupted:
        raise KeyboardInterrupt


_FOR_A_FILE = ("trace_interval", "trace_columns", "trace_where")
_SOURCE = ("trace", "doppler", "snr_offset", *_FOR_A_FILE)
_OPTIONS = ("wait_threshold", "ack_loss", "nack_error", "rounds", "seed", "effort")


def _from_file(source: dict[str, Any], inputs: Inputs) -> Trace:
    from harq_models.reading.traces.reader import read_trace

    return read_trace(
        source["trace"],
        inputs.units,
        interval=source["trace_interval"],
        columns=curve_flags.roles_in(source["trace_columns"], "--trace-columns time=1,snr=2"),
        where=curve_flags.conditions_in(source["trace_where"], "--trace-where"),
        snr_offset=source["snr_offset"] or 0.0,
    )


def _fading(source: dict[str, Any], inputs: Inputs, seed: int) -> Trace:
    for name in filter(source.get, _FOR_A_FILE):
        raise InputError(
            f"{flags.flag(name)} says how to read a file; leave it out, or give --trace"
        )
    if inputs.units is None:
        raise InputError("--doppler is in hertz, so it needs --symbol-rate, as in 100k")
    hertz = checks.positive(
        "doppler, in hertz,", unquoted(source["doppler"].lower().removesuffix("hz"))
    )
    snr_db = (code_of(inputs.curve).own_snr or 0) + (source["snr_offset"] or 0)
    trace = Trace.clarke(snr_db, hertz / inputs.units.rate, seed=seed)
    trace.reading = (
        f"Drew {inputs.units.format(trace.duration)} of Rayleigh fading about {snr_db:g} dB, with "
        f"Clarke's spectrum at {hertz:g} Hz."
    )
    return trace


def _show(result: Replay, inputs: Inputs, seed: int, as_json: bool, was_interrupted: bool) -> None:
    if as_json:
        record = result.to_dict() | views.more_figures(result, inputs.units)
        record |= {
            "seed": seed,
            "trace_reading": result.trace.reading,
            "interrupted": was_interrupted,
        }
        terminal.print_json(record | inputs.record(result.problem))
        return
    views.problem(result.problem, inputs)
    for table in report.tables(result, inputs.units):
        terminal.report(table)
    if was_interrupted:
        terminal.say("The search was stopped, so that is the best so far.", "bold")

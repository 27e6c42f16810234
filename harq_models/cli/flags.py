"""The flags that several commands share, and help that lists them by topic."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from harq_models.common import read_share
from harq_models.curves.models.modulations import MODULATIONS
from harq_models.curves.names import MODELS, form_of
from harq_models.model.fields import REQUIRED, Field, Kind, Topic
from harq_models.reading.roles import ROLES
from harq_models.settings.names import SETTINGS, setting
from harq_models.solvers import SOLVERS

Command = TypeVar("Command", bound=Callable[..., Any])

#: The names under which a command receives the flags. Each is None unless it was given.
FILE_FLAGS = ("columns", "where", "snr_db", "file_lengths", "bits_per_symbol", "modulation")
#: The flags that only a file has a use for. `bits_per_symbol` also sets the unit of time.
ONLY_FOR_FILES = tuple(name for name in FILE_FLAGS if name != "bits_per_symbol")
FORMS = ", ".join(map(form_of, MODELS))
#: The headings of the help that are no `Topic` of a field.
_OWN, TRACE, _FILES, OUTPUT = (
    "Options",
    "The trace, and feedback errors",
    "Reading a file",
    "Output",
)
#: The widest that the column of flags may grow. A longer flag gets a line to itself.
_FLAG_WIDTH = 24


class _Option(click.Option):
    def __init__(self, *arguments: Any, topic: Topic | str, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.topic = topic


class ByTopic(click.Command):
    """A command whose help groups its flags. Those with no topic come first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        order: list[Topic | str] = [_OWN, TRACE, Topic.CHANNEL, _FILES, *Topic, OUTPUT]
        sections: dict[Topic | str, list[tuple[str, str]]] = {topic: [] for topic in order}
        for each in self.get_params(ctx):
            if record := each.get_help_record(ctx):
                row = record[0].ljust(_FLAG_WIDTH), record[1]
                sections[getattr(each, "topic", _OWN)].append(row)
        for topic, rows in sections.items():
            if rows:
                with formatter.section(topic if isinstance(topic, str) else topic.value):
                    formatter.write_dl(rows, _FLAG_WIDTH)


def option(topic: Topic | str, *names: str, **keywords: Any) -> Callable[[Command], Command]:
    """`click.option`, under a heading of the help."""
    return click.option(*names, cls=_Option, topic=topic, **keywords)


def share_option(topic: Topic | str, name: str, help: str) -> Callable[[Command], Command]:
    return option(topic, name, metavar="P", callback=_share, help=help)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


as_json = option(OUTPUT, "--json", "as_json", is_flag=True, help="Print one JSON object.")
wait_threshold = option(
    Topic.SENDER, "--wait-threshold", metavar="TIME", help="Wait until the last update is this old."
)
solver = click.option(
    "--solver", type=click.Choice(SOLVERS), default="exact", show_default=True, help="The method."
)
effort = click.option(
    "--effort",
    type=float,
    default=1,
    show_default=True,
    metavar="MULTIPLE",
    help="Multiply the work after which exact gives up on a proof.",
)


def plot(what: str) -> Callable[[Command], Command]:
    def checked(
        context: click.Context, parameter: click.Parameter, path: Path | None
    ) -> Path | None:
        if path is not None:
            from harq_models.plotting.styles import check_destination

            check_destination(path)
        return path

    return option(
        OUTPUT,
        "--plot",
        type=Path,
        metavar="FILE",
        callback=checked,
        help=f"Draw {what} to a PNG, PDF or SVG file.",
    )


def problem(command: Command) -> Command:
    """Add the flags that describe a problem. Each is None unless it was given."""
    flags = [
        option(
            Topic.CHANNEL,
            "--problem",
            "problem_file",
            type=Path,
            metavar="FILE",
            help="A JSON or TOML file of these settings, or saved --json output. Flags win.",
        ),
        option(
            Topic.CHANNEL,
            "--curve",
            metavar="FILE|MODEL",
            multiple=True,
            callback=_none_if_empty,
            help=f"A file of measurements (repeat it for several), or one of {FORMS}. "
            "bpsk, qpsk, qam16 and qam64 take Es/N0, and their lengths count symbols. biawgn "
            "counts bits, and its SNR is 1/sigma^2: Es/N0 for QPSK, and 3 dB more than Es/N0 for "
            "BPSK.  [default: the paper's case study]",
        ),
        option(
            Topic.CHANNEL,
            "-k",
            "k",
            type=int,
            metavar="BITS",
            help="The message size (for erasure, in packets).",
        ),
        option(
            Topic.CHANNEL,
            "--snr-spread",
            type=float,
            metavar="DB",
            help="The standard deviation of an SNR that is drawn afresh for each round, or lasts "
            "for --coherence-time.",
        ),
        share_option(
            Topic.CHANNEL, "--outage", "The share of time for which the link is dead, as in 1%."
        ),
        option(
            Topic.TIMING,
            "--symbol-rate",
            metavar="RATE",
            help="Channel symbols a second, as in 100k or 2M. Times and lengths can then be given "
            "in d, h, min, s, ms or us.",
        ),
        file_options,
        *(_of_field(name, each) for name, each in SETTINGS.items() if each.kind is not Kind.CURVE),
    ]
    return _with_flags(command, flags)


def _of_field(name: str, field: Field) -> Callable[[Command], Command]:
    by_kind: dict[Kind, dict[str, Any]] = {
        Kind.TIME: {"metavar": "TIME"},
        Kind.LENGTH: {"metavar": "N"},
        Kind.LENGTHS: {"metavar": "N1,N2,..."},
        Kind.COUNT: {"metavar": "N", "type": int},
        Kind.SHARE: {"metavar": "P", "callback": _share},
        Kind.CHOICE: {"type": click.Choice(list(field.choices))},
        Kind.SWITCH: {"default": None},
    }
    spelling = flag(name) + (f"/{flag(f'no_{name}')}" if field.kind is Kind.SWITCH else "")
    default = _default_text(name, field)
    described = f"{field.help}  [default: {default}]" if default else field.help
    return option(field.topic, spelling, help=described, **by_kind[field.kind])


def _default_text(name: str, field: Field) -> str:
    if field.default is None or field.default is REQUIRED:
        return field.unset
    if field.kind is Kind.SWITCH:
        return flag(name if field.default else f"no_{name}").removeprefix("--")
    return setting(name, field.default, None)


def file_options(command: Command) -> Command:
    """Add the flags that say how to read a file."""
    flags = [
        option(
            _FILES,
            "--columns",
            metavar="ROLE=COLUMN,...",
            multiple=True,
            callback=_none_if_empty,
            help="Say what a file's columns hold, by name or number, as in "
            f"length=1,error_rate=BLER. The roles are {', '.join(ROLES)}.",
        ),
        option(
            _FILES,
            "--where",
            metavar="NAME=VALUE",
            multiple=True,
            callback=_none_if_empty,
            help="Keep a file's rows that match, or pick a workbook's sheet; repeat for more.",
        ),
        option(_FILES, "--snr-db", type=float, help="Cut a table over SNR at this Es/N0."),
        option(
            _FILES,
            "--modulation",
            metavar="NAME",
            help=f"One of {', '.join(MODULATIONS)}. With it one waterfall is enough: the code is "
            "assumed to keep its gap from the ideal code at every length. It sets the bits per "
            "symbol.",
        ),
        option(
            _FILES,
            "--lengths",
            "file_lengths",
            metavar="N1,N2,...",
            help="The cumulative lengths of numbered transmissions, or one length for each file.",
        ),
        option(
            Topic.TIMING,
            "--bits-per-symbol",
            type=float,
            help="Coded bits in a channel symbol, where the lengths count bits.  [default: 1]",
        ),
    ]
    return _with_flags(command, flags)


def _with_flags(command: Command, flags: Sequence[Callable[[Command], Command]]) -> Command:
    """The command with these options, which its help lists in this order."""
    for add in reversed(flags):
        command = add(command)
    return command


def _share(context: click.Context, parameter: click.Parameter, given: str | None) -> float | None:
    return None if given is None else read_share(parameter.opts[0], given)


def _none_if_empty(context: click.Context, parameter: click.Parameter, given: Any) -> Any:
    return given or None

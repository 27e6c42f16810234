"""The flags that several commands share, and help that lists them by topic."""

from collections.abc import Callable, Collection, Iterable
from functools import partial, reduce
from itertools import starmap
from pathlib import Path
from typing import Any, TypeAlias

import click

from harq_models.common import InputError, Record, checks, files, read_share
from harq_models.curves.models.modulations import MODULATIONS
from harq_models.curves.names import FORMS
from harq_models.model.fields import REQUIRED, Field, Kind, Topic
from harq_models.reading.roles import ROLES
from harq_models.settings.inputs import Inputs
from harq_models.settings.names import SETTINGS, Axes, flag, setting
from harq_models.solvers import SOLVERS

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

#: The widest that the column of flags may grow. A longer flag gets a line to itself.
_FLAG_WIDTH = 24
#: What `-h` shows, beside the flags of the command's own example.
_FIRST_RUN = ("--problem", "--age-limit", "--max-violation", "--plot", "--json")
#: The link of every example.
LINK = (
    "\\\n    -k 256 --curve qpsk:esn0_db=2 --symbol-rate 100k --round-trip 2ms"
    " \\\n    --max-length 600 --max-attempts 3 --on-failure replace"
)


class Share(click.ParamType):  # type: ignore[type-arg]  # It is not generic in Click 8.2.
    """A number or a percentage. Its error is ours, and not one of Click's after the usage."""

    name = "P"

    def convert(self, value: object, option: Any, _: object) -> float:
        return read_share(option.opts[0], str(value))


class ByTopic(click.Command):
    """A command whose `--help` groups its flags by topic. `-h` shows those of a first run."""

    def __init__(self, *arguments: Any, example: str = LINK, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.example = example
        self.context_settings = {"help_option_names": ["--help"]}
        click.help_option("-h", callback=self._show_first_run, help="Show the first options.")(self)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[Topic, list[tuple[str, str]]] = {topic: [] for topic in Topic}
        for each in self.get_params(ctx):
            if record := each.get_help_record(ctx):
                row = record[0].ljust(_FLAG_WIDTH), record[1]
                sections[getattr(each, "topic", Topic.OWN)].append(row)
        for topic, rows in sections.items():
            if rows:
                with formatter.section(topic.value):
                    formatter.write_dl(rows, _FLAG_WIDTH)

    def _show_first_run(self, ctx: click.Context, _: object, is_wanted: bool) -> None:
        if not is_wanted:
            return
        formatter = ctx.make_formatter()
        self.format_usage(ctx, formatter)
        formatter.write(
            f"\n  {self.get_short_help_str(80)}\n\nExample:\n  harq {self.name} {self.example}\n"
        )
        words = {*self.example.split(), *_FIRST_RUN}
        records = (each.get_help_record(ctx) for each in self.params if words & {*each.opts})
        # The first sentence of each will do.
        rows = [
            (name, text.split(". ")[0].rstrip(".") + ".") for name, text in filter(None, records)
        ]
        with formatter.section("The options of a first run (--help shows all)"):
            formatter.write_dl(rows, _FLAG_WIDTH)
        click.echo(formatter.getvalue(), nl=False)
        ctx.exit()


def under(heading: Topic) -> Callable[..., Decorator]:
    """`click.option`, under a heading of the help."""

    class Option(click.Option):
        topic = heading

    return partial(click.option, cls=Option)


def _together(*options: Decorator) -> Decorator:
    """Several options as one, which the help lists in this order."""
    return lambda command: reduce(lambda wrapped, add: add(wrapped), reversed(options), command)


#: `click.command`, for one that takes a problem. It may be given the `example` that `-h` shows.
command = partial(click.command, cls=ByTopic)
output = under(Topic.OUTPUT)
_channel = under(Topic.CHANNEL)
_reading = under(Topic.FILES)
_timing = under(Topic.TIMING)

as_json = output("--json", "as_json", is_flag=True, help="Print one JSON object.")
out_file = partial(output, "--out", type=Path, metavar="FILE")
wait_threshold = under(Topic.SENDER)(
    "--wait-threshold", metavar="TIME", help="Wait until the last update is this old."
)
solver = click.option("--solver", type=click.Choice(SOLVERS), default="exact", help="The method.")
effort = click.option(
    "--effort",
    type=float,
    default=1,
    metavar="MULTIPLE",
    help="Multiply the work after which exact gives up on a proof.",
)


def plot(what: str) -> Decorator:
    described = f"Draw {what} to a PNG, PDF or SVG file."
    return output("--plot", type=Path, callback=_checked_plot, metavar="FILE", help=described)


def _checked_plot(context: object, option: object, path: Path | None) -> Path | None:
    if path:
        from harq_models.plotting.styles import check_destination

        check_destination(path)
    return path


def _of_field(name: str, field: Field) -> Decorator:
    spelling = flag(name)
    default = field.unset
    if field.kind is Kind.SWITCH:
        spelling += f"/{flag(f'no_{name}')}"
        default = flag(name if field.default else f"no_{name}").removeprefix("--")
    elif field.default not in (None, REQUIRED):
        default = setting(name, field.default, None)
    described = f"{field.help}  [default: {default}]" if default else field.help
    by_kind: dict[Kind, Record] = {
        Kind.TIME: {"metavar": "TIME"},
        Kind.LENGTH: {"metavar": "N"},
        Kind.LENGTHS: {"metavar": "N1,N2,..."},
        Kind.COUNT: {"metavar": "N", "type": int},
        Kind.SHARE: {"type": Share()},
        Kind.CHOICE: {"type": click.Choice(list(field.choices))},
        Kind.SWITCH: {"default": None},
    }
    return under(field.topic)(spelling, help=described, **by_kind[field.kind])


#: The flags that say how to read a file.
file_options = _together(
    _reading(
        "--columns",
        metavar="ROLE=COLUMN,...",
        multiple=True,
        help="Say what a file's columns hold, by name or number, as in "
        f"length=1,error_rate=BLER. The roles are {', '.join(ROLES)}.",
    ),
    _reading(
        "--where",
        metavar="NAME=VALUE",
        multiple=True,
        help="Keep a file's rows that match, or pick a workbook's sheet; repeat for more.",
    ),
    _reading("--snr-db", type=float, help="Cut a table over SNR at this Es/N0."),
    _reading(
        "--modulation",
        metavar="NAME",
        help=f"One of {', '.join(MODULATIONS)}. With it one waterfall is enough: the code is "
        "assumed to keep its gap from the ideal code at every length. It sets the bits per "
        "symbol.",
    ),
    _reading(
        "--lengths",
        "file_lengths",
        metavar="N1,N2,...",
        help="The cumulative lengths of numbered transmissions, or one length for each file.",
    ),
    _timing(
        "--bits-per-symbol",
        type=float,
        help="Coded bits in a channel symbol, where the lengths count bits.  [default: 1]",
    ),
)
#: The flags that describe a problem. None has a default, which would override the file's setting.
problem = _together(
    _channel(
        "--problem",
        "problem_file",
        type=Path,
        metavar="FILE",
        help="A JSON or TOML file of these settings, or saved --json output. Flags win.",
    ),
    _channel(
        "--curve",
        metavar="FILE|MODEL",
        multiple=True,
        help="A file of measurements, or a model such as qpsk:esn0_db=2. Repeat it for several "
        f"files. The models are {FORMS}. "
        "bpsk, qpsk, qam16 and qam64 take Es/N0, and their lengths count symbols. biawgn "
        "counts bits, and its SNR is 1/sigma^2: Es/N0 for QPSK, and 3 dB more than Es/N0 for "
        "BPSK.  [default: the paper's case study]",
    ),
    _channel("-k", type=int, metavar="BITS", help="The message size (for erasure, in packets)."),
    _channel(
        "--snr-spread",
        type=float,
        metavar="DB",
        help="The standard deviation of an SNR that is drawn afresh for each round, or lasts "
        "for --coherence-time.",
    ),
    _channel(
        "--outage", type=Share(), help="The share of time for which the link is dead, as in 1%."
    ),
    _timing(
        "--symbol-rate",
        metavar="RATE",
        help="Channel symbols a second, as in 100k or 2M. Times and lengths can then be given "
        "in d, h, min, s, ms or us.",
    ),
    file_options,
    *starmap(_of_field, SETTINGS.items()),
)


def check_outputs(out: Path | None, plot: Path | None, endings: Collection[str]) -> None:
    """Fail before the work is done, if `--out` could not be written."""
    if out:
        checks.choice("the ending of --out", out.suffix.lower(), endings)
        files.check_destination(out)
    if out and plot and files.is_same_file(out, plot):
        raise InputError(f"--out and --plot are one file, {out}; give each its own")


def given_in(values: Record) -> Record:
    """The values of the flags that were given."""
    return {name: value for name, value in values.items() if value not in (None, ())}


def read_inputs(
    values: Record,
    outputs: Iterable[Path | None] = (),
    as_json: bool = False,
    swept: Axes | None = None,
) -> Inputs:
    """What the flags describe. How the curve was read goes to stderr, or else into the JSON."""
    inputs = Inputs(given_in(values), swept, outputs)
    if inputs.reading and not as_json:
        click.echo(inputs.reading, err=True)
    return inputs

"""The command benchmark."""

import textwrap
from contextvars import copy_context
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from harq_models.cli import flags, terminal
from harq_models.common import InputError, Record, files
from harq_models.model import Problem

_WIDTH = 80


@click.command()
@click.option("--quick", is_flag=True, help="Take a few small problems.")
@click.option(
    "--set",
    "sets",
    multiple=True,
    metavar="NAME",
    help="Run this set of problems: harq-2, ordinary-1, ordinary-2, links-1 or links-2; repeat "
    "for more.",
)
@click.option(
    "--problem",
    "paths",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="Run the problem in this JSON or TOML file in place of ours; repeat for more.",
)
@click.option(
    "--solver",
    "solvers",
    multiple=True,
    metavar="NAME",
    help="Run this solver; repeat for more.  [default: exact, sdo, nlp, slsqp, casadi, scip]",
)
@click.option(
    "--time-limit",
    type=float,
    default=20,
    help="Seconds for each solve of a peer.",
)
@flags.out_file(
    default="harq-benchmark",
    metavar="DIR",
    help="The folder for the raw rows, the report and the profile.",
)
@click.option(
    "--export",
    type=Path,
    metavar="DIR",
    help="Run nothing: write the problems as model files, with their optima.",
)
@click.option(
    "--format",
    "file_format",
    metavar="ENDING",
    default="nl",
    help="The format of the exported files: nl, lp or mps.",
)
@flags.as_json
def benchmark(export: Path | None, file_format: str, as_json: bool, **settings: Any) -> None:
    """Time the solvers beside outside peers."""
    if export is None:
        _refuse(["file_format"], "is for --export; add that, or leave it out")
        _run(as_json, **settings)
    else:
        _refuse(
            ["sets", "paths", "solvers", "time_limit", "out"],
            "has no use with --export, which runs no solvers",
        )
        _export(export, settings["quick"], file_format, as_json)


def _refuse(names: list[str], reason: str) -> None:
    context = click.get_current_context()
    for each in context.command.params:
        if (
            each.name in names
            and context.get_parameter_source(each.name) != ParameterSource.DEFAULT
        ):
            raise InputError(f"{each.opts[0]} {reason}")


def _export(folder: Path, quick: bool, file_format: str, as_json: bool) -> None:
    from harq_models.comparisons.benchmarking import instances
    from harq_models.comparisons.benchmarking.sets import main

    with terminal.progress("Exporting", len(main.problems(quick))) as advance:
        done = instances.export(folder, quick=quick, format=file_format, on_problem=advance)
    if as_json:
        terminal.print_json(done._asdict())
        return
    if done.left_out:
        names = ", ".join(done.left_out)
        _say_wrapped(f"These do not fit the integer block, and --json says why: {names}.")
    terminal.say(f"Wrote {len(done.rows)} problems and {instances.INDEX} to {folder}.")


def _run(
    as_json: bool, out: Path, solvers: tuple[str, ...], paths: tuple[Path, ...], **settings: Any
) -> None:
    from harq_models.comparisons.benchmarking import report, runner

    # A problem has the name of its file, or the whole path if two files have the same.
    are_distinct = len({path.stem for path in paths}) == len(paths)
    problems = {path.stem if are_distinct else str(path): _read(path, out) for path in paths}
    plan = runner.Plan(solvers or runner.DEFAULT_SOLVERS, problems=problems or None, **settings)
    files.make_folder(out)
    done: set[str] = set()
    with terminal.progress("Solving", sum(map(len, plan.sets.values()))) as advance:

        def on_row(row: Record) -> None:
            if row["problem"] not in done:
                done.add(row["problem"])
                advance()

        result = plan.run(on_row)
    result.write(out)
    if as_json:
        terminal.print_json({"rows": result.rows})
        return
    _say_wrapped(report.preamble(result.rows))
    terminal.report(*report.tables(result.rows))
    for table in report.reasons(result.rows):
        terminal.say(f"\n{table.title}", "bold")
        for *subject, reason in table.rows:
            _say_wrapped(f"{' on '.join(subject)}: {reason}", indent="  ")
    terminal.say(f"\nWrote rows.csv, report.md and profile.png to {out}.")


def _read(path: Path, out: Path) -> Problem:
    try:
        inputs = flags.read_inputs({"problem_file": path}, [out / "rows.csv"])
        # One file's units must not reach the messages about another's problem.
        return copy_context().run(inputs.problem)
    except InputError as error:
        raise InputError(f"cannot run --problem {path}: {error}") from None


def _say_wrapped(text: str, indent: str = "") -> None:
    terminal.say(textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False))

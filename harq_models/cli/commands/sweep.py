"""The command sweep."""

import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import click

from harq_models.cli import flags, terminal, views
from harq_models.cli.inputs import Inputs, read_inputs
from harq_models.cli.timing import is_airtime, whole_length
from harq_models.common import (
    MESSAGE_UNITS,
    InputError,
    SolverError,
    Units,
    checks,
    files,
    read_share,
    read_time,
)
from harq_models.comparisons import sweeps
from harq_models.comparisons.sweep_report import SweepReport
from harq_models.comparisons.sweeps import Row
from harq_models.model.fields import Kind
from harq_models.model.problem import Problem
from harq_models.settings.names import BASELINES, LENGTHS, LINK_DELAYS, SETTINGS, TIMES, kind_of
from harq_models.solvers.registry import checked_effort

Axes: TypeAlias = dict[str, list[Any]]

_SAVE_SECONDS = 1.0  # the least time between two saves of the rows so far
_MOST_JOBS = 1024
_CLOSING_SECONDS = 2.0  # the longest wait for a pool whose workers were stopped


@click.command(cls=flags.ByTopic)
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A field or a curve parameter to vary, as in beta=0:200:10 (with both ends), "
    "round_trip=5ms:50ms:5ms, snr_db=1,2,4 or sizes=2/4/7,14. Repeat it for a grid.",
)
@flags.problem
@flags.solver
@flags.effort
@click.option(
    "--baselines/--no-baselines", default=True, show_default=True, help="Add the baselines' values."
)
@click.option("--jobs", type=int, default=1, show_default=True, help="Local processes to use.")
@flags.option(
    flags.OUTPUT,
    "--out",
    type=Path,
    metavar="FILE",
    help="Also save the rows, as they come, to a .csv or .json file.",
)
@flags.plot("the values against the first name")
@flags.option(flags.OUTPUT, "--csv", "as_csv", is_flag=True, help="Print CSV.")
@flags.as_json
def sweep(
    over: tuple[str, ...],
    solver: str,
    effort: float,
    baselines: bool,
    jobs: int,
    out: Path | None,
    plot: Path | None,
    as_csv: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Solve over a range of values, with one row for each."""
    if as_csv and as_json:
        raise InputError(
            "--csv and --json both print the rows; choose one, and save the other with --out"
        )
    jobs = checks.whole("jobs", jobs, most=_MOST_JOBS)
    effort = checked_effort(effort, solver)
    if out:
        checks.choice("the ending of --out", out.suffix.lower(), (".csv", ".json"))
        files.check_destination(out)
    if out and plot and files.is_same_file(out, plot):
        raise InputError(f"--out and --plot are one file, {out}; give each its own")
    axes = _axes(over)
    inputs = read_inputs(given, [out, plot], as_json, swept=axes)
    as_given = dict(axes)
    for name in axes.keys() & TIMES:
        axes[name] = list(map(_whole_if_so, inputs.times(name, axes[name])))
    for name in axes.keys() & LENGTHS:
        axes[name] = [whole_length(name, each, inputs.units) for each in axes[name]]
    (point, problem), total = _some_problem(inputs, axes), math.prod(map(len, axes.values()))
    point = {name: as_given[name][axes[name].index(value)] for name, value in point.items()}
    results = _Results(inputs.record(problem, **point), inputs.units, out, as_csv)
    try:
        with (
            _processes(min(jobs, total)) as executor,
            terminal.progress("Solving", total) as advance,
        ):
            task = sweeps.RowMaker(
                partial(_problem_at, inputs), solver, effort, baselines, inputs.curve
            )
            for row in sweeps.rows_in_order(task, _points(inputs, axes), executor):
                results.add(row)
                advance()
    finally:
        # After Ctrl-C too, the rows so far are saved and shown.
        results.save()
        if as_json:
            terminal.print_json(results.to_dict())
        elif results.rows and not as_csv:
            views.problem(problem, inputs, _not_fixed(inputs, axes))
            _show(SweepReport(results.rows, list(axes), problem, inputs.units))
    if plot:
        from harq_models.comparisons import plots
        from harq_models.plotting import styles

        figure = plots.sweep_figure(results.rows, objective=problem.objective, units=inputs.units)
        for ax in figure.axes if problem.curve.channel_states().count_packets else ():
            for each in ax.xaxis.label, ax.yaxis.label:
                each.set_text(each.get_text().replace("(bits", "(packets"))
        styles.save(figure, plot)
    if failed := sum(row["status"] == "failed" for row in results.rows):
        raise SolverError(
            f"the solver failed at {failed} of {total} points; each row gives its reason"
        )


def _show(report: SweepReport) -> None:
    terminal.report(*report.tables(BASELINES))
    if reasons := report.reasons():
        for line in "", *reasons:
            terminal.say(line)


class _Results:
    """The rows so far, which are printed as CSV and saved as they come."""

    def __init__(self, record: Row, units: Units | None, out: Path | None, as_csv: bool) -> None:
        self.rows: list[Row] = []
        self._record, self._units = record, units
        self._out, self._as_csv, self._next_save = out, as_csv, 0.0

    def add(self, row: Row) -> None:
        if units := self._units:
            reason = row.pop("reason")
            for name in [name for name in row if kind_of(name) is Kind.TIME]:
                row[f"{name}_seconds"] = None if row[name] is None else units.seconds(row[name])
            row["reason"] = reason
        self.rows.append(row)
        if self._as_csv:
            text = files.to_csv([row]) if len(self.rows) == 1 else files.csv_line(row.values())
            print(text, end="", flush=True)
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        if self._out and self.rows:
            start, is_json = time.monotonic(), self._out.suffix.lower() == ".json"
            text = files.to_json(self.to_dict()) if is_json else files.to_csv(self.rows)
            files.write(self._out, text)
            self._next_save = start + max(_SAVE_SECONDS, 10 * (time.monotonic() - start))

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows} | self._record


def _points(inputs: Inputs, axes: Axes) -> Iterable[Row]:
    return sweeps.points(inputs.curve, axes, also=LINK_DELAYS)


def _problem_at(inputs: Inputs, point: Row) -> Problem:
    MESSAGE_UNITS.set(inputs.units)  # This may be another process.
    return inputs.problem(**sweeps.changes_at(inputs.curve, point))


def _some_problem(inputs: Inputs, axes: Axes) -> tuple[Row, Problem]:
    """The first point that has a problem, and that problem."""
    errors = []
    for point in _points(inputs, axes):
        try:
            return point, _problem_at(inputs, point)
        except InputError as error:
            errors.append(error)
    raise InputError(f"no point of the sweep is a valid problem. At the first, {errors[0]}")


def _not_fixed(inputs: Inputs, axes: Axes) -> set[str]:
    """The names that differ from row to row: those swept, and those that follow from them."""
    names = set(axes)
    if names & {*LINK_DELAYS}:
        names |= {"beta", "feedback_delay"} if "round_trip" in names else {"beta"}
    if names & {*inputs.curve.sweepable()} and "max_length" not in inputs.fields:
        names.add("max_length")
    return names


@contextmanager
def _processes(jobs: int) -> Iterator[Executor | None]:
    if jobs == 1:
        yield None
        return
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    earlier = set(threading.enumerate())
    # Ctrl-C reaches every process in the group. Workers ignore it, and are stopped from here.
    pool = ProcessPoolExecutor(
        jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    except BrokenProcessPool:
        raise SolverError(
            "a worker process died, perhaps for lack of memory; use fewer --jobs"
        ) from None
    finally:
        workers = multiprocessing.active_children()
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.terminate()
        # Python's exit writes to a pipe that the pool's thread may just then be closing.
        for thread in set(threading.enumerate()) - earlier:
            if not thread.daemon:
                thread.join(_CLOSING_SECONDS)


def _axes(specs: Iterable[str]) -> Axes:
    """The values in each `name=start:stop:step`, which includes the stop, or `name=a,b,c`.

    A time with a unit stays text, as it has no value until the symbol rate is known.
    """
    axes: Axes = {}
    for spec in specs:
        name, _, text = (part.strip() for part in spec.partition("="))
        name = name.lstrip("-").replace("-", "_")
        if not text or name in axes:
            raise InputError(
                f"cannot read --over {spec!r}; give each name once, "
                "as in beta=0:200:10 or beta=5,10,20"
            )
        if name in ("symbol_rate", "bits_per_symbol"):
            raise InputError(
                f"{name} cannot be swept, as it sets the unit of every row's times; "
                "run one sweep for each value"
            )
        if kind_of(name) is Kind.SHARE and "%" in text:
            text = _without_percentages(name, text)
        texts = _range(name, text) if ":" in text else text.split(",")
        axes[name] = [_checked(name, _value(each)) for each in texts]
    return axes


def _whole_if_so(number: float) -> float:
    """A whole number as an integer, so that a row says 5 and not 5.0."""
    return int(number) if number.is_integer() and abs(number) <= checks.LARGEST else number


def _without_percentages(name: str, text: str) -> str:
    separator = ":" if ":" in text else ","
    parts = text.split(separator)
    shares = [read_share(name, part) for part in parts]
    is_mixed = any(share and "%" not in part for share, part in zip(shares, parts, strict=True))
    if separator == ":" and (len(parts) != 3 or is_mixed):
        raise InputError(
            f"cannot sweep {text!r}; give the start, the stop and the step a % each, "
            "as in 5%:20%:5%"
        )
    return separator.join(map(repr, shares))


def _range(name: str, text: str) -> list[str]:
    parts, unit, most = text.split(":"), "", sweeps.MOST_POINTS
    if name in (*TIMES, *LENGTHS) and any(part.strip()[-1:].isalpha() for part in parts):
        times = [read_time(name, part) for part in parts]
        if len(parts) != 3 or any(number and not in_seconds for number, in_seconds in times):
            raise InputError(
                f"cannot sweep {text!r}; give the start, the stop and the step a unit each, "
                "as in 5ms:50ms:5ms"
            )
        parts, unit = [str(number) for number, _ in times], "s"
    try:
        # Decimal arithmetic makes 0:1:0.1 give 0.3, and reach 1.
        start, stop, step = map(Decimal, parts if len(parts) != 2 else [*parts, "1"])
        count = math.floor(min((stop - start) / step, Decimal(most))) + 1
    except (ArithmeticError, ValueError):
        count = 0
    if not 0 < count <= most:
        raise InputError(
            f"cannot sweep {text!r}; write start:stop:step, with a step that reaches the stop "
            f"in at most {most:,} points"
        )
    return [f"{start + i * step}{unit}" for i in range(count)]


def _value(text: str) -> Any:
    """A number or a truth value where the text is one, and else the text."""
    text = text.strip()
    try:
        return _whole_if_so(float(text))
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)


def _checked(name: str, value: Any) -> Any:
    if kind_of(name) is Kind.CHOICE:
        checks.choice(name, value, SETTINGS[name].choices)
    elif kind_of(name) is Kind.LENGTHS:
        return str(value)
    elif name in TIMES or (name in LENGTHS and is_airtime(value)):
        read_time(name, value)
    elif kind_of(name) is not Kind.SWITCH:
        checks.number(f"each value of {name}", value)
    return value

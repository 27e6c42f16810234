"""The command sweep."""

import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from harq_models.cli import flags, terminal, views
from harq_models.common import InputError, Record, SolverError, Units, checks, files
from harq_models.comparisons.sweep_report import SweepReport
from harq_models.comparisons.sweeps import Sweep, points
from harq_models.model import Kind
from harq_models.settings.axes import in_lengths, not_fixed, read_axes
from harq_models.settings.names import LINK_DELAYS, kind_of

_SAVE_SECONDS = 1.0  # the least time between two saves of the rows so far
_MOST_JOBS = 1024
_CLOSING_SECONDS = 2.0  # the longest wait for a pool whose workers were stopped


@flags.command(example=f"--over esn0_db=0:4:1 {flags.LINK}")
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A field or a curve parameter to vary, as in beta=0:200:10 (with both ends), "
    "round_trip=5ms:50ms:5ms, curve.snr_db=1,2,4 or sizes=2/4/7,14. Repeat it for a grid.",
)
@flags.problem
@flags.solver
@flags.effort
@click.option("--baselines/--no-baselines", default=True, help="Add the baselines' values.")
@click.option("--jobs", default=1, help="Local processes to use.")
@flags.out_file(
    help="Also save the rows, as they come, to a .csv or .json file.",
)
@flags.plot("the values against the first name")
@flags.output("--csv", "as_csv", is_flag=True, help="Print CSV.")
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
    flags.check_outputs(out, plot, (".csv", ".json"))
    typed = read_axes(over)
    # The command's curves have no parameter that clashes, so its settings need no prefix.
    bare = {name.removeprefix("curve."): values for name, values in typed.items()}
    inputs = flags.read_inputs(given, [out, plot], as_json, bare)
    axes = in_lengths(typed, inputs.units)
    units = inputs.units
    study = Sweep(inputs.problem, inputs.curve, solver, effort, baselines)
    grid = partial(points, inputs.curve, axes, also=LINK_DELAYS)
    point = _first_valid(study, grid())
    total = math.prod(map(len, axes.values()))
    problem = study.problem_at(point)
    as_typed = {name: typed[name][axes[name].index(value)] for name, value in point.items()}
    results = _Results([], inputs.record(problem, **as_typed), units, out, as_csv)
    try:
        with (
            _processes(min(jobs, total)) as executor,
            terminal.progress("Solving", total) as advance,
        ):

            def on_row(row: Record) -> None:
                results.add(row)
                advance()

            study.run(grid(), executor, on_row)
    finally:
        # After Ctrl-C too, the rows so far are saved and shown.
        results.save()
        if as_json:
            terminal.print_json(results.to_dict())
        elif results.rows and not as_csv:
            views.problem(problem, inputs, not_fixed(bare, inputs))
            report = SweepReport(results.rows, list(axes), problem, units)
            terminal.report(*report.tables())
            if reasons := report.reasons():
                for line in "", *reasons:
                    terminal.say(line)
    if plot:
        from harq_models.comparisons import plots
        from harq_models.plotting import styles

        packets = problem.curve.channel_states().count_packets
        figure = plots.sweep_figure(
            results.rows, objective=problem.goal.name, units=units, packets=packets
        )
        styles.save(figure, plot)
    if failed := sum(row["status"] == "failed" for row in results.rows):
        raise SolverError(
            f"the solver failed at {failed} of {total} points; each row gives its reason"
        )


@dataclass
class _Results:
    """The rows so far, which are printed as CSV and saved as they come."""

    rows: list[Record]
    #: What the JSON has beside them.
    record: Record
    units: Units | None
    out: Path | None
    as_csv: bool
    next_save: float = 0

    def add(self, row: Record) -> None:
        if units := self.units:
            for name in [name for name in row if kind_of(name) is Kind.TIME]:
                row[f"{name}_seconds"] = None if row[name] is None else units.seconds(row[name])
            row["reason"] = row.pop("reason")  # It stays the last column.
        self.rows.append(row)
        if self.as_csv:
            text = files.to_csv([row]) if len(self.rows) == 1 else files.csv_line(row.values())
            print(text, end="", flush=True)
        if time.monotonic() >= self.next_save:
            self.save()

    def save(self) -> None:
        if self.out and self.rows:
            start = time.monotonic()
            is_json = self.out.suffix.lower() == ".json"
            text = files.to_json(self.to_dict()) if is_json else files.to_csv(self.rows)
            files.write(self.out, text)
            self.next_save = start + max(_SAVE_SECONDS, 10 * (time.monotonic() - start))

    def to_dict(self) -> Record:
        return {"rows": self.rows} | self.record


def _first_valid(study: Sweep, todo: Iterable[Record]) -> Record:
    """The first point that has a problem."""
    errors = []
    for point in todo:
        try:
            study.problem_at(point)
            return point
        except InputError as error:
            errors.append(error)
    raise InputError(f"no point of the sweep is a valid problem. At the first, {errors[0]}")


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

"""The command fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from harq_models.cli import flags, terminal
from harq_models.common import InputError, Record, files, warn
from harq_models.curves.measured import fit as fitting
from harq_models.curves.measured.curve import MeasuredCurve
from harq_models.reading.roles import ROLES
from harq_models.reports.tables import Table
from harq_models.settings.data_files import read_files, with_bits_per_symbol

#: A longer curve's points are listed only in the JSON.
_MOST_POINTS = 24


@click.command()
@click.argument("file", metavar="FILE...", type=Path, nargs=-1, required=True)
@click.option("-k", type=int, help="Message size in bits.")
@flags.file_options
@click.option("--max-length", type=int, help="The length at which a run gave up on a frame.")
@flags.plot("the points beside the curve")
@flags.as_json
def fit(file: tuple[Path, ...], plot: Path | None, as_json: bool, **given: Any) -> None:
    """Show how a table is read, and the Gaussian-rate model that fits it."""
    if plot:
        files.check_not_an_input(plot, file)
    measured, columns, certain = read_files(file, with_bits_per_symbol(flags.given_in(given)))
    if not as_json:
        click.echo(measured.reading, err=True)
        _show_columns(file, measured, columns)
    if measured.k is None:
        raise InputError("the fit is in terms of the code rate k/n; give the message size with -k")
    try:
        fitted = fitting.fit(measured)
    except InputError as error:  # How the file was read is worth showing even so.
        warn(str(error))
        fitted = None
    if plot:
        _draw(measured, fitted, plot)
    if as_json:
        names = "mu", "sigma", "max_error", "method"
        figures = {name: getattr(fitted, name, None) for name in names}
        table = {
            "k": measured.k,
            "reading": measured.reading,
            "certain": certain,
            "columns": columns,
            "lengths": measured.lengths.tolist(),
            "error_rates": measured.measured.tolist(),
        }
        terminal.print_json(figures | table | _gaps(measured))
        return
    if len(measured.lengths) <= _MOST_POINTS:
        pairs = zip(measured.lengths, measured.measured, strict=True)
        terminal.report(Table(["length", "error rate"], [[f"{n:g}", f"{s:.6g}"] for n, s in pairs]))
    if fitted:
        model = f"gaussian:mu={fitted.mu:.6g},sigma={fitted.sigma:.6g}"
        facts = [
            ("mu", f"{fitted.mu:.6f}"),
            ("sigma", f"{fitted.sigma:.6f}"),
            ("largest error", f"{fitted.max_error:.3g} in probability"),
            ("to use it", f"--curve {model} -k {fitted.curve.k}"),
        ]
        terminal.report(Table(None, facts, f"Gaussian-rate fit, by {fitted.method}"))


def _gaps(measured: MeasuredCurve) -> Record:
    """The key `waterfalls`, if the curve was made from some."""
    waterfalls = [
        {
            "length": float(code.waterfall.length),
            "esn0_db": code.snr.tolist(),
            "error_rates": code.nack.tolist(),
            "gaps_db": code.gap_db.tolist(),
        }
        for code in getattr(measured.snr_table, "codes", ())
    ]
    return {"waterfalls": waterfalls} if waterfalls else {}


def _show_columns(paths: Sequence[Path], measured: MeasuredCurve, columns: list[Record]) -> None:
    lengths = measured.lengths
    named = ", ".join(map(str, paths))
    terminal.say(f"{named}: {len(lengths)} lengths, from {lengths[0]:g} to {lengths[-1]:g}")
    rows = []
    for each in columns:
        meaning = ROLES.get(each["role"], "not used") + (", in percent" if each["percent"] else "")
        rows.append([str(each["column"]), each["name"] or "", meaning])
    terminal.report(Table(["column", "name", "taken to be"], rows))


def _draw(measured: MeasuredCurve, fitted: fitting.Fit | None, path: Path) -> None:
    from harq_models.comparisons import plots
    from harq_models.plotting import styles

    figure, panels = styles.new_figure(3 if measured.code_lengths else 2)
    if measured.code_lengths:
        plots.plot_waterfall(measured, panels.pop(0))
    for panel, log in zip(panels, (False, True), strict=True):
        plots.plot_fit(measured, fitted, panel, log=log)
    styles.save(figure, path)

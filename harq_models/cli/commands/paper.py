"""The command paper."""

from pathlib import Path

import click

from harq_models.cli import flags, terminal
from harq_models.common import files
from harq_models.reports.tables import Table


@click.command()
@flags.out_file(
    required=True,
    metavar="DIR",
    help="The folder for the figures and their data.",
)
@flags.as_json
def paper(out: Path, as_json: bool) -> None:
    """Reproduce the paper's figures, and check its claims."""
    from harq_models.comparisons.paper import claims, figures, results

    files.make_folder(out)
    with terminal.progress("Computing"):
        computed = results.compute()
        checked = claims.claims(computed)
        stems = figures.write_figures(computed, out)
    rows = [claim._asdict() for claim in checked]
    files.write(out / "claims.csv", files.to_csv(rows))
    if as_json:
        terminal.print_json({"claims": rows, "figures": stems})
        return
    terminal.say('Arafa and Wesel, "Timely Transmissions Using Optimized Variable Length Coding"')
    terminal.report(Table(["claim", "paper", "computed", "verdict"], checked))
    terminal.say(f"\nWrote claims.csv to {out}, and as PNG, PDF and CSV: {', '.join(stems)}.")

import io
import random
import sys
import threading

import pytest
from rich.cells import cell_len
from rich.console import Console
from support import COUNTS

from harq_models.cli import harq as command
from harq_models.cli import terminal
from harq_models.reports.tables import Table

LIMITS = "--symbol-rate 9.6k --max-duty-cycle 0.5 --age-limit 60ms --on-failure replace --step 8"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    "line",
    [
        f"solve --baselines {LIMITS} --curve {COUNTS.name} -k 64 --beta 1ms",
        "compare --attempts 9",
        "sweep --over beta=0,10 --over on_failure=assume-success,retransmit",
        f"sweep {LIMITS} --attempts 5 --over protocol=stop-and-wait --over beta=1.23456ms "
        "--over objective=throughput,peak-age --over max_violation=0.01,1e-12",
        *(f"{name} --help" for name in command.commands),
    ],
)
def test_everything_fits_80_columns(harq, tmp_path, line):
    (tmp_path / COUNTS.name).write_bytes(COUNTS.read_bytes())
    result = harq(line)
    assert result.exit_code == 0, result.stderr
    assert max(map(len, result.stdout.splitlines())) <= 80


@pytest.mark.parametrize("width", [30, 60, 80, 200])
def test_a_table_fits_and_keeps_every_word(monkeypatch, capsys, width):
    monkeypatch.setattr(terminal, "_console", lambda: Console(width=width))
    draw = random.Random(width)
    for columns in 1, 2, 5, 14:
        sizes = [draw.choice([1, 1, 2, 12]) for _ in range(columns)]
        rows = [
            [" ".join(f"{draw.random():.{draw.randint(1, 9)}f}" for _ in range(n)) for n in sizes]
            for _ in range(3)
        ]
        terminal.report(Table(["\N{CJK UNIFIED IDEOGRAPH-9577} heading"] * columns, rows, keys=2))
        shown = capsys.readouterr().out
        assert max(map(cell_len, shown.splitlines())) <= width
        assert set(shown.split()) >= {word for row in rows for word in " ".join(row).split()}


def test_help_is_grouped_and_lists_every_flag(harq):
    shown = harq("sweep --help").stdout
    assert shown.index("Timing") < shown.index("--round-trip TIME") < shown.index("Sender:")
    assert all(f" {each.opts[0]} " in shown for each in command.commands["sweep"].params)


def test_progress_shows_only_when_the_work_lasts(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "_PROGRESS_DELAY", 600)
    with terminal.progress("Solving", None):
        pass
    assert screen.getvalue() == ""
    monkeypatch.setattr(terminal, "_PROGRESS_DELAY", 0)
    with terminal.progress("Solving", 3):
        for timer in threading.enumerate():
            if isinstance(timer, threading.Timer):
                timer.join()
    assert "Solving" in screen.getvalue()

"""One line in `Problem` gives a field its flag, its key, its sweep and its label."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import harq_models
from harq_models.plotting import labels

NEW_FIELDS = """
    guard: float = declare(Kind.TIME, Topic.TIMING, "guard time", "A pause.", default=0.0)
    ack_loss: float | None = declare(
        Kind.SHARE, Topic.SENDER, "lost ACKs", "A chance.", default=None, unset="none is lost"
    )
    copies: int = declare(Kind.COUNT, Topic.SENDER, "copies", "Repeats.", default=1)
    eager: bool = declare(Kind.SWITCH, Topic.SENDER, "eagerness", "A switch.", default=True)
    mode: str = declare(Kind.CHOICE, Topic.SENDER, "mode", "A way.", default="a", choices="ab")
"""
SCRIPT = """
import json, sys
from click.testing import CliRunner
from harq_models import Units
from harq_models.cli import harq
from harq_models.comparisons.plots import plot_sweep

def run(line):
    result = CliRunner().invoke(harq, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout) if "--json" in line else result.stdout

flags = "--symbol-rate 100k --guard 2ms --ack-loss 5% --copies 2 --no-eager --mode b"
over = "--over guard=1ms:2ms:1ms --over ack_loss=1%,2% --over eager=false --over mode=b"
rows = run(f"sweep {over} --symbol-rate 100k --attempts 1 --no-baselines --json")["rows"]
axes = [plot_sweep(rows, x=x, units=Units("100k")) for x in ("guard", "ack_loss")]
found = {
    "help": run("solve --help"),
    "flags": run(f"evaluate 192 {flags} --json")["problem"],
    "file": run("evaluate 192 --problem link.toml --json")["problem"],
    "rows": rows,
    "axes": [[ax.get_xlabel(), ax.get_xscale()] for ax in axes],
}
json.dump(found, sys.stdout)
"""
LINK = 'symbol_rate = "100k"\nguard = "2ms"\nack_loss = "5%"\ncopies = 2\neager = false\nmode = "b"'


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """What the command makes of the new fields, in a copy of the package."""
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(Path(harq_models.__file__).parent, folder / "harq_models")
    source, anchor = folder / "harq_models/model/problem.py", "\n    def __post_init__"
    source.write_text(source.read_text().replace(anchor, NEW_FIELDS + anchor))
    (folder / "link.toml").write_text(LINK)
    run = subprocess.run([sys.executable, "-c", SCRIPT], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_the_help_lists_it_under_its_topic(extended):
    shown = " ".join(extended["help"].split())
    parts = [
        "Timing",
        "--guard TIME A pause. [default: 0]",
        "Sender:",
        "--ack-loss P A chance. [default: none is lost]",
        "--copies N Repeats. [default: 1]",
        "--eager / --no-eager A switch. [default: eager]",
        "--mode [a|b] A way. [default: a]",
        "Lengths and attempts",
    ]
    assert sorted(parts, key=shown.index) == parts


@pytest.mark.parametrize("source", ["flags", "file"])
def test_flags_and_files_set_it(extended, source):
    expected = {"guard": 200, "ack_loss": 0.05, "copies": 2, "eager": False, "mode": "b"}
    assert expected.items() <= extended[source].items()


def test_it_can_be_swept_and_plotted(extended):
    points = [(row["guard"], row["guard_seconds"], row["ack_loss"]) for row in extended["rows"]]
    assert points == [(100, 1e-3, 0.01), (100, 1e-3, 0.02), (200, 2e-3, 0.01), (200, 2e-3, 0.02)]
    assert extended["axes"] == [["guard time (ms)", "linear"], ["lost ACKs", "log"]]


def test_a_limit_takes_the_scale_of_its_figure():
    assert labels.needs_log("max_violation", [0.1, 0.2])
    assert labels.needs_log("max_failure", [0.1, 0.2])
    assert not labels.needs_log("max_duty_cycle", [0.1, 0.2])
    assert not labels.needs_log("max_failure", [0, 0.2])

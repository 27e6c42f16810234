"""Slips and hidden limits that would otherwise give a confident answer to the wrong question."""

import re
import subprocess
import sys

import pytest
from support import write_waterfalls

from harq_models import GaussianRate, MeasuredCurve, Mixture, Problem, evaluate, read_curve
from harq_models.solvers import solve

LINK = "-k 64 --symbol-rate 100k --round-trip 2ms --max-attempts 2 --step 8 --on-failure replace"
HOPELESS = f"solve --curve qpsk:esn0_db=-15 {LINK} --max-length 64"


def words(text):
    return " ".join(text.split())


@pytest.fixture(autouse=True)
def tables(tmp_path):
    for unit in "symbols", "bits":
        write_waterfalls(tmp_path / f"{unit}.csv", unit)


@pytest.mark.parametrize("mu", [1.01, 1.94, 2, 5.5])
def test_a_rate_above_one_is_not_held_at_k(mu):
    curve = GaussianRate(1000, mu, 0.06)
    fields = {"beta": 50, "max_length": 1500, "attempts": 3, "on_failure": "replace"}
    best = solve(Problem(curve, **fields))
    assert best.lengths == solve(Problem(curve, min_length=1, **fields)).lengths
    assert (best.notes, curve.unit) == ((), "symbols")


def test_a_note_names_a_curves_own_limit_where_it_binds():
    def notes(curve, **fields):
        return " ".join(
            solve(Problem(curve, beta=200, attempts=1, on_failure="replace", **fields)).notes
        )

    late = MeasuredCurve([100, 200], [0.01, 0])
    short = MeasuredCurve([100, 110, 120], [1, 0.6, 0.2])
    assert "own least length, 100" in notes(late)
    assert "own last length, 120" in notes(short)
    assert "own least length, 65" in notes(GaussianRate(64, 1, 0.1), max_length=65)
    assert notes(late, min_length=100) == notes(short, max_length=115) == ""


def test_a_link_that_hardly_decodes(harq, harq_json):
    shown = words(harq(HOPELESS).stdout)
    assert "hardly any round decodes, because max_length = 64" in shown
    assert "optimal" not in shown
    assert "failure probability 1 per round" in shown
    assert not re.search(r"\d{12}", shown)
    assert harq_json(HOPELESS)["hint"] is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--age-limit 50ms", "max_length = 64 is too short"),
        ("--age-limit 50 --curve qpsk:esn0_db=9", "least possible age = 1.32 ms"),
    ],
)
def test_an_impossible_violation_names_its_cause(harq, flags, cause):
    line = HOPELESS.replace("--curve qpsk:esn0_db=-15", "") if "curve" in flags else HOPELESS
    assert cause in harq(f"{line} --max-violation 1e-3 {flags}").stderr


@pytest.mark.parametrize(
    "line",
    [
        "solve --round-trip 8",
        "solve --round-trip 8ms --decoding-time 300",
        "solve --round-trip 8ms --age-limit 120",
        "sweep --over round_trip=4:12:4",
        "sweep --over age_limit=100,200 --beta 1ms",
        "sweep --over beta=1ms,2ms --age-limit 120",
        "evaluate 192 --beta 1ms --wait-threshold 20",
    ],
)
def test_a_whole_number_that_lost_its_unit(harq, line):
    assert "has no unit" in harq(f"{line} --attempts 1 --symbol-rate 100k").stderr


def test_percentages(harq_json, tmp_path):
    line = "--attempts 1 --on-failure replace --age-limit 9000"
    flags = "--max-duty-cycle 5% --max-violation 0.1% --max-failure 0.7%"
    problem = harq_json(f"solve {line} {flags}")["problem"]
    shares = [problem[f"max_{name}"] for name in ("duty_cycle", "violation", "failure")]
    assert shares == [0.05, 0.001, 0.007]
    (tmp_path / "a.toml").write_text('max_failure = "0.7%"')
    swept = harq_json(f"sweep {line} --problem a.toml --over max_duty_cycle=10%:30%:10%")
    assert [row["max_duty_cycle"] for row in swept["rows"]] == [0.1, 0.2, 0.3]
    assert swept["problem"]["max_failure"] == 0.007


def test_a_table_names_its_snr(harq):
    assert "--over snr_db=" in harq(f"sweep --curve bits.csv {LINK} --over esn0_db=1,2").stderr


def test_both_warnings_ask_for_the_same_frames(harq):
    warned = harq(f"solve --curve symbols.csv --snr-db 3 {LINK} --max-failure 1e-6").stderr
    assert warned.count("about 3,000,000 frames") == 2


def test_past_the_last_error_there_is_only_a_bound():
    curve = MeasuredCurve([100, 120, 140], [0.5, 0.002, 0], frames=1000)
    result = evaluate(Problem(curve, beta=1, on_failure="replace", age_limit=400), [135])
    assert result.failure_probability > 0
    assert result.intervals()["failure_probability"][0] == result.intervals()["violation"][0] == 0
    assert "violation=under" in repr(result)


def test_a_mixture_of_tables_shows_no_bare_zero():
    curve = Mixture([MeasuredCurve([100, 120], [rate, 0]) for rate in (0.5, 0.2)])
    result = evaluate(Problem(curve, beta=1, on_failure="replace"), [120])
    assert "too small for the table to show" in result._repr_html_()


def test_a_column_of_symbols(harq, harq_json):
    line = f"solve --snr-db 3 {LINK} --curve"
    result = harq(line, "symbols.csv")
    assert "add (symbols)" in result.stdout
    assert "Warning" not in result.stderr
    assert harq_json(line, "symbols.csv")["problem"]["curve"]["unit"] == "symbols"
    refused = harq(line, "symbols.csv", "--bits-per-symbol", 2)
    assert (refused.exit_code, "counts symbols" in refused.stderr) == (2, True)
    assert "One bit a symbol is assumed" in harq(line, "bits.csv").stderr
    assert "assumed" not in harq(line, "bits.csv", "--bits-per-symbol", 2).stderr


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("channel uses,BLER", "channel uses"),
        ("length (symbols),BLER", "symbols"),
        ("n,BLER\nsymbols,-", "symbols"),
        ("coded bits,BLER", "bits"),
        ("n,BLER", "bits"),
    ],
)
def test_the_unit_of_a_header(tmp_path, header, unit):
    (tmp_path / "a.csv").write_text(f"{header}\n100,0.9\n120,0.3\n140,0.01\n")
    assert read_curve(tmp_path / "a.csv").unit == unit


def test_solve_imports_no_reader_and_no_other_command():
    script = (
        "import sys; from harq_models.cli import harq; "
        "harq(['solve', '--attempts', '2'], standalone_mode=False); print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    unused = "reading.curves.reader", "simulation", "curves.fit"
    unused += "cli.commands.sweep", "cli.commands.compare"
    assert not {f"harq_models.{name}" for name in unused} & set(run.stdout.split())

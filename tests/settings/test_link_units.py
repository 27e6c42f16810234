"""A link in its own units, from its data sheet to a table for firmware."""

import csv
import json

import pytest
from support import COUNTS, digits

LINK = (
    "-k 256 --symbol-rate 100k --round-trip 25.8ms --decoding-time 0.5ms --step 4 "
    "--max-length 600 --on-failure replace"
)
SATELLITE = f"--curve qpsk:esn0_db=-2 --max-attempts 3 {LINK}"
REQUIREMENTS = "--max-duty-cycle 0.1 --age-limit 100ms --max-violation 1e-4"


def test_the_satellite_link(harq_json):
    result = harq_json(f"solve {SATELLITE} {REQUIREMENTS}")
    assert (result["lengths"], result["age"]) == ([424, 484, 520], digits("3964.069906"))
    assert result["in_seconds"]["age"] == digits("0.03964069906")
    times = [result["problem"][name] for name in ("beta", "feedback_delay", "age_limit")]
    assert times == [2630, 1290, 10_000]


def test_the_firmware_table(harq, tmp_path):
    line = f"sweep --curve qpsk --over esn0_db=-4,-2 --max-attempts 3 {LINK} {REQUIREMENTS}"
    shown = " ".join(harq(line, "--out", "table.csv").stdout.split())
    assert "-2 424 484 520 424 60 36 39.64 ms 9.59e-05 0.100 42.17 ms" in shown
    assert "esn0_db = -4: infeasible: no schedule meets" in shown
    unmet, met = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (unmet["status"], unmet["increments"]) == ("infeasible", "")
    assert "age_limit = 100 ms" in unmet["reason"]
    assert met["increments"] == "424 60 36"
    assert float(met["age_seconds"]) == digits("0.03964069906")
    assert float(met["violation"]) <= 1e-4
    assert float(met["duty_cycle"]) <= 0.1


def test_every_time_takes_a_unit(harq_json):
    line = "evaluate 120 192 --symbol-rate 1M"
    timed = "--beta 10us --setup-delay 0.002ms --feedback-delay 4e3ns --age-limit 0.0004s"
    bare = "--beta 10 --setup-delay 2 --feedback-delay 4 --age-limit 400"
    result = harq_json(f"{line} {timed} --wait-threshold 0.2ms")
    assert result.pop("asked")["beta"] == "10us"
    assert result == harq_json(f"{line} {bare} --wait-threshold 200")


@pytest.mark.parametrize("curve", ["biawgn:snr_db=-2", "gaussian:mu=0.35,sigma=0.03"])
def test_a_bit_takes_a_share_of_a_symbol_time(harq_json, curve):
    line = f"evaluate 888 --curve {curve} -k 256 --beta 26.3ms --on-failure replace --symbol-rate"
    quick, dense = harq_json(line, "200k"), harq_json(line, "100k", "--bits-per-symbol", 2)
    assert dense["in_seconds"] == quick["in_seconds"]


def test_qpsk_in_bits_is_qpsk_in_symbols(harq_json):
    line = f"{LINK} --max-length 888 --curve"
    symbols = harq_json(f"evaluate 444 {line} qpsk:esn0_db=-2")
    bits = harq_json(f"evaluate 888 {line} biawgn:snr_db=-2 --bits-per-symbol 2")
    assert bits["in_seconds"]["age"] == pytest.approx(symbols["in_seconds"]["age"])


def test_a_sweep_takes_times(harq, harq_json):
    line = "sweep --symbol-rate 1M --attempts 2 --no-baselines --decoding-time 4us --over"
    rows = harq_json(line, "round_trip=0:0.02ms:10us")["rows"]
    assert [(row["round_trip"], row["round_trip_seconds"]) for row in rows] == [
        (0, 0),
        (10, 1e-5),
        (20, 2e-5),
    ]
    assert rows[1]["age"] == harq_json("solve --attempts 2 --beta 14 --feedback-delay 5")["age"]
    assert "10 us" in harq(line, "round_trip=10us,20").stdout


@pytest.mark.parametrize(
    ("line", "warns"),
    [
        ("solve --beta 0.0263 --symbol-rate 100e3", True),
        ("solve --round-trip 25.8 --symbol-rate 100k", True),
        ("solve --round-trip 0.0258", True),
        ("solve --beta 2.56 --symbol-rate 1k", True),
        ("evaluate 192 --wait-threshold 0.1 --symbol-rate 100k", True),
        ("sweep --over beta=0:0.02:0.01 --symbol-rate 100k --no-baselines", True),
        ("solve --beta 0.1", False),
        ("solve --beta 2630 --setup-delay 0 --symbol-rate 100k", False),
        ("solve --beta 1us --symbol-rate 100k", False),
    ],
)
def test_a_bare_time_that_looks_like_seconds(harq, line, warns):
    result = harq(line, "--attempts", 1, "--json")
    assert json.loads(result.stdout)
    assert ("has no unit" in result.stderr) == warns


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --beta 26.3ms", "--symbol-rate 100k"),
        ("solve --beta 3weeks --symbol-rate 1", "one of the units"),
        ("solve --symbol-rate 100m", "k, M or G"),
        ("solve --beta 5 --round-trip 5", "only one of them"),
        ("solve --decoding-time 5", "needs --round-trip"),
        ("solve --round-trip -5", "round_trip must be at least 0"),
        ("sweep --over beta=1,2 --round-trip 5", "only one of them"),
        ("sweep --over beta=0:50:10ms --symbol-rate 1k", "a unit each"),
        ("sweep --over symbol_rate=1k,2k", "one sweep for each"),
        ("sweep --over beta=1ms,2ms", "--symbol-rate 100k"),
        (f"solve {SATELLITE} --bits-per-symbol 2", "this one's count symbols"),
        ("solve --bits-per-symbol 0", "bits_per_symbol must be"),
        (f"solve {SATELLITE} --snr-db 2", "put the SNR in the model"),
        (f"solve {SATELLITE} --where a=b", "--where says how to read a file"),
        (f"solve {SATELLITE} --lengths 1,2", "--lengths says how to read a file"),
        (f"solve {SATELLITE} --curve {COUNTS.name}", "repeated only for files"),
        ("solve --snr-spread 1", "needs a curve that has an SNR"),
        (f"solve {SATELLITE} --age-limit 40ms --max-violation 1e-4", "age_limit = 40 ms"),
    ],
)
def test_a_slip_gets_one_line(harq, line, message):
    result = harq(line)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_a_spread_of_snr(harq_json):
    line = "--curve biawgn:snr_db=2 -k 64 --beta 10 --on-failure replace"
    result = harq_json(f"evaluate 150 {line} --snr-spread 1.5")
    assert result["failure_probability"] == digits("0.0356596")
    fixed = f"sweep {line} --first-length 150 --max-length 150 --no-baselines"
    rows = harq_json(fixed, "--over", "snr_spread=0,1.5")["rows"]
    assert rows[0]["age"] < rows[1]["age"] == result["age"]

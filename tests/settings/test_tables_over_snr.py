from unittest.mock import Mock

import pytest
from support import EXAMPLES

from harq_models.settings import curves

WATERFALLS = EXAMPLES / "files" / "waterfalls.csv"
PROBLEM = "-k 64 --beta 10 --step 20"
#: At 3 dB no frame fails from length 140 on, and length 100 was not measured.
RAGGED = "snr_db,length,bler\n" + "".join(
    f"{snr},{100 + 20 * i},{rate}\n"
    for snr, rates in {1: [0.9, 0.5, 0.1, 1e-4], 3: [None, 0.1, 0, 0]}.items()
    for i, rate in enumerate(rates)
    if rate is not None
)


def test_a_sweep_cuts_the_table_at_each_snr(harq_json):
    line = f"{PROBLEM} --on-failure replace --curve"
    result = harq_json(f"sweep --over snr_db=-5,2,2.25,9 {line}", WATERFALLS)
    below, at_a_row, between, above = result["rows"]
    for row in at_a_row, between:
        assert row["age"] == harq_json(f"solve --snr-db {row['snr_db']} {line}", WATERFALLS)["age"]
    for row in below, above:
        assert (row["age"], "from 0 to 4 dB" in row["reason"]) == (None, True)
    assert "interpolates" in result["reading"]


@pytest.mark.parametrize("snrs", ["1,3", "3,1"])
def test_the_default_lengths_follow_each_cut(harq_json, tmp_path, snrs):
    (tmp_path / "a.csv").write_text(RAGGED)
    line = f"sweep --curve a.csv {PROBLEM} --over snr_db={snrs}"
    found = {row["snr_db"]: row["lengths"] for row in harq_json(line)["rows"]}
    assert found == {1: [120, 140, 160], 3: [120, 140]}
    assert [row["lengths"][-1] for row in harq_json(line, "--max-length", 140)["rows"]] == [140] * 2


@pytest.mark.parametrize("command", ["solve", "evaluate 120", "compare", "sweep --over beta=10"])
def test_every_command_says_how_it_read_the_file(harq, harq_json, command):
    line = f"{command} {PROBLEM} --attempts 1 --on-failure replace --snr-db 2 --curve"
    assert harq(line, WATERFALLS).stderr == harq_json(line, WATERFALLS)["reading"] + "\n"
    assert harq(line, WATERFALLS, "--json").stderr == ""


def test_one_file_for_each_length(harq_json, tmp_path):
    (tmp_path / "a.csv").write_text("snr_db,bler\n1,0.9\n2,0.7\n")
    (tmp_path / "b.csv").write_text("snr_db,bler\n1,0.3\n2,0.1\n")
    line = f"evaluate 120 --curve a.csv --curve b.csv --lengths 100,120 --snr-db 2 {PROBLEM}"
    assert harq_json(line)["failure_probability"] == pytest.approx(0.1)


def test_a_modulation_without_its_bits_per_symbol_is_a_warning(harq, tmp_path):
    (tmp_path / "a.csv").write_text("modulation,length,bler\nqpsk,100,0.5\nqpsk,120,1e-4\n")
    line = f"solve --curve a.csv --where modulation=qpsk {PROBLEM} --symbol-rate 1M"
    assert "--bits-per-symbol" in harq(line).stderr
    assert "Warning" not in harq(line, "--bits-per-symbol", 2).stderr


def test_a_faulty_file_is_read_once_in_a_sweep(harq, tmp_path, monkeypatch):
    read = Mock(wraps=curves.read_files)
    monkeypatch.setattr(curves, "read_files", read)
    (tmp_path / "a.csv").write_text("snr,n,bler\n1,100,0.5\n1,120,oops\n2,100,0.2\n2,120,0.1\n")
    result = harq("sweep --curve a.csv -k 64 --over snr_db=1:2:0.1")
    assert (result.exit_code, "oops" in result.stderr, read.call_count) == (2, True, 1)

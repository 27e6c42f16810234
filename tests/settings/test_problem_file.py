import json
import shutil

import pytest
from support import COUNTS, digits

SATELLITE = """
curve = "qpsk:esn0_db=-2"
k = 256
symbol_rate = "100k"
round-trip = "25.8ms"
decoding_time = "0.5ms"
max_attempts = 3
step = 4
max_length = 600
on_failure = "replace"
"""
SPREAD = "--curve biawgn:snr_db=2 -k 64 --snr-spread 1 --beta 10 --max-length 300 --attempts 2"


def test_a_data_sheet_in_toml(harq_json, tmp_path):
    (tmp_path / "link.toml").write_text(SATELLITE)
    line = "solve --problem link.toml"
    assert harq_json(line)["age"] == digits("3338.664280")
    assert harq_json(line, "--protocol", "continuous")["age"] == digits("1941.699336")
    assert harq_json(line, "--beta", "10ms")["problem"]["beta"] == 1000
    assert harq_json(line, "--decoding-time", "0")["problem"]["beta"] == 2580
    curve = harq_json(line, "--curve", "bpsk:esn0_db=1")["problem"]["curve"]
    assert curve == {"name": "bpsk", "k": 256, "esn0_db": 1}


@pytest.mark.parametrize(
    "command", ["solve", "evaluate 120 300", "compare", "sweep --over beta=10,20 --no-baselines"]
)
def test_saved_output_opens(harq, harq_json, tmp_path, command):
    (tmp_path / "saved.json").write_text(harq(f"{command} {SPREAD} --json").stdout, "utf-16")
    opened, direct = harq_json("solve --problem saved.json"), harq_json(f"solve {SPREAD}")
    assert (opened["problem"], opened["age"]) == (direct["problem"], direct["age"])


@pytest.mark.parametrize(
    "flags", ["-k 32", "--snr-spread 2", "--no-wait", "--round-trip 8", "--attempts 3"]
)
def test_flags_override_the_file(harq, harq_json, tmp_path, flags):
    line = "evaluate 100 300"
    (tmp_path / "saved.json").write_text(harq(f"{line} {SPREAD} --wait --json").stdout)
    same = SPREAD.replace("--beta 10", "") if "round-trip" in flags else SPREAD
    opened = harq_json(f"{line} --problem saved.json {flags}")
    assert opened == harq_json(f"{line} {same} --wait {flags}")


def test_a_saved_table_keeps_its_counts_and_its_units(harq, harq_json, tmp_path):
    line = "solve -k 64 --beta 10us --symbol-rate 1M --attempts 2 --on-failure replace --curve"
    saved = harq_json(line, COUNTS)
    (tmp_path / "saved.json").write_text(json.dumps(saved))
    opened = harq_json("solve --problem saved.json")
    assert (opened["intervals"], opened["in_seconds"]) == (saved["intervals"], saved["in_seconds"])
    assert harq_json("solve --problem saved.json --symbol-rate 2M")["problem"]["beta"] == 20


def test_a_curves_file_is_found_beside_the_problem(harq_json, tmp_path):
    (tmp_path / "link").mkdir()
    shutil.copy(COUNTS, tmp_path / "link" / "ldpc.csv")
    fields = 'curve = "ldpc.csv"\nk = 64\nbeta = 10\nstep = 4\nattempts = 4\nmax_length = 200\n'
    (tmp_path / "link" / "a.toml").write_text(fields + "columns = {length = 1}")
    assert harq_json("solve --problem link/a.toml")["age"] == digits("208.926041")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", "beta = 26.3ms", "text needs quotes"),
        ("a.toml", "bta = 1", "did you mean beta?"),
        ("a.toml", 'beta = "soon"', "beta must be a number"),
        ("a.toml", "round_trip = [1]", "round_trip must be a number"),
        ("a.toml", "symbol_rate = true", "symbol_rate must be a number"),
        ("a.toml", 'k = "many"', "k must be a number"),
        ("a.toml", "", "must hold a problem's fields"),
        ("a.json", '{"beta": 1', "this is not JSON"),
        ("a.json", "[1]", "must hold a problem's fields"),
        ("a.json", "[" * 100_000, "nested up to 500 deep"),
        ("a.json", '{"lengths": [1], "age": 2}', "no problem key"),
        ("a.json", '{"format_version": 99}', "upgrade"),
        ("absent.json", None, "absent.json: cannot be read"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_gets_one_line(harq, tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_text(content)
    result = harq("solve --problem", name)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr

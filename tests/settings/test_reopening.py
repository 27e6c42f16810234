"""Saved output must ask what its flags asked, whatever is then overridden."""

import json

import pytest
from support import COUNTS, write_waterfalls

from harq_models import InputError, Problem, case_study, read_curve

LINK = (
    "--symbol-rate 100k --round-trip 2ms --decoding-time 300us --age-limit 20ms "
    "--max-attempts 2 --step 8 --on-failure replace"
)
MODELS = [
    *(f"{name}:esn0_db=3" for name in ("bpsk", "qpsk", "qam16", "qam64")),
    *(f"{name}:snr_db=3" for name in ("awgn", "biawgn", "rayleigh")),
    *("bsc:p=0.05", "erasure:p=0.2", "gaussian:mu=0.6,sigma=0.05", "gaussian:mu=1.9,sigma=0.1"),
    "qpsk:esn0_db=3 --snr-spread 1",
    "biawgn:snr_db=3 --bits-per-symbol 2",
]
TABLES = [
    "symbols.csv --snr-db 3",
    "symbols.csv --snr-db 3 --snr-spread 0.3",
    "bits.csv --snr-db 3 --bits-per-symbol 2",
]
QPSK = "--curve qpsk:esn0_db=3 --max-length 200"


@pytest.fixture
def save(harq_json, tmp_path):
    for unit in "symbols", "bits":
        write_waterfalls(tmp_path / f"{unit}.csv", unit)

    def run(line):
        saved = harq_json(f"{line} -k 64 {LINK}")
        (tmp_path / "saved.json").write_text(json.dumps(saved))
        return saved

    return run


def question(result):
    return [result.get(key) for key in ("problem", "units", "asked")]


@pytest.mark.parametrize("curve", [*(f"{each} --max-length 200" for each in MODELS), *TABLES])
def test_every_kind_of_curve_opens(save, harq_json, curve):
    saved = save(f"solve --curve {curve}")
    opened = harq_json("solve --problem saved.json")
    assert (question(opened), opened["in_seconds"]) == (question(saved), saved["in_seconds"])


@pytest.mark.parametrize(
    "command",
    ["evaluate 64 200", "compare", "export --out a.lp", "sweep --over round_trip=1ms,3ms"],
)
def test_every_command_saves_its_question(save, harq, command):
    saved = save(f"{command} {QPSK}")
    opened = harq("solve --problem saved.json --json")
    assert (question(json.loads(opened.stdout)), opened.stderr) == (question(saved), "")


@pytest.mark.parametrize(
    ("first", "change", "same"),
    [
        (f"{QPSK} --snr-spread 1", "--curve bpsk:esn0_db=4", "--max-length 200 --snr-spread 1"),
        (f"{QPSK} --snr-spread 1", "--curve bsc:p=0.1 --snr-spread 0", "--max-length 200"),
        (QPSK, "--round-trip 4ms", QPSK),
        (QPSK, "--decoding-time 1ms", QPSK),
        (QPSK, "--symbol-rate 1M", QPSK),
        (f"--curve {TABLES[0]}", "--curve symbols.csv --snr-db 0", ""),
        (f"--curve {TABLES[1]}", "--curve symbols.csv --snr-db 2", "--snr-spread 0.3"),
        (f"--curve {TABLES[0]} --max-length 96", QPSK.split(" --max")[0], "--max-length 96"),
    ],
)
def test_a_flag_changes_only_its_own_setting(save, harq_json, first, change, same):
    save(f"solve {first}")
    direct = harq_json(f"solve -k 64 {LINK} {same} {change}")
    assert question(harq_json(f"solve --problem saved.json {change}")) == question(direct)


def test_a_swept_round_trip_keeps_the_decoding_time(save, harq_json):
    save(f"solve {QPSK}")
    assert harq_json("sweep --problem saved.json --over round_trip=4ms")["problem"]["beta"] == 430


def test_an_edited_field_wins(save, harq_json, tmp_path):
    saved = save(f"solve --curve {TABLES[0]}")
    saved["problem"] |= {"beta": 500, "age_limit": 3000, "max_length": 72}
    (tmp_path / "saved.json").write_text(json.dumps(saved))
    assert harq_json("solve --problem saved.json")["problem"] == saved["problem"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve -k 32", "holds only for k = 64"),
        ("solve --snr-db 2", "original file"),
        ("sweep --over snr_db=1,2", "original file"),
    ],
)
def test_what_a_saved_table_cannot_answer_is_refused(save, harq, line, message):
    save(f"solve --curve {TABLES[0]}")
    result = harq(f"{line} --problem saved.json")
    assert result.exit_code == 2
    assert message in result.stderr


def test_what_bare_times_lose_is_said(harq, tmp_path):
    saved = harq("solve --attempts 2 --beta 10 --age-limit 400 --symbol-rate 1M --json").stdout
    (tmp_path / "saved.json").write_text(saved)
    warned = harq("solve --problem saved.json --symbol-rate 2M").stderr
    assert "beta is 5 us and not 10 us, age_limit is 200 us and not 400 us" in warned
    warned = harq("solve --problem saved.json --round-trip 8us").stderr
    assert "give --decoding-time too" in warned
    assert "has no unit" not in warned


def test_from_dict_checks_its_changes():
    record = case_study().to_dict()
    assert Problem.from_dict(record, k=32).curve == case_study().curve.varied(k=32)
    with pytest.raises(InputError, match="did you mean beta"):
        Problem.from_dict(record, bta=1)
    with pytest.raises(InputError, match="holds only for k = 64"):
        Problem.from_dict(Problem(read_curve(COUNTS, 64), beta=1).to_dict(), k=32)

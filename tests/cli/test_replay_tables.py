"""From a waterfall and a log to a table for firmware, and back."""

import csv
import json
import os
from pathlib import Path

import pytest
from channels import shadowed

from harq_models import HarqWarning, Problem, Trace, Units, read_curve, read_trace, replay
from harq_models.replaying import tuning

LINK = "-k 256 --symbol-rate 250k --round-trip 5ms --on-failure replace --step 20 --max-attempts 2"
LINK += " --age-limit 30ms --trace log.csv --rounds 20000"
WATERFALL = "--curve waterfall.csv --lengths 500 --modulation qpsk"
pytestmark = pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")


@pytest.fixture(autouse=True)
def files(harq, monkeypatch):
    monkeypatch.setattr(tuning, "_SHORT", 3000)
    monkeypatch.setattr(tuning, "_LONG", 10_000)
    rows = (f"{5 * i},{snr:.2f}" for i, snr in enumerate(shadowed(1, 4000).snr_db))
    Path("log.csv").write_text("\n".join(["time_ms,snr_db", *rows]))
    Path("waterfall.csv").write_text("esn0_db,bler\n0,0.5\n1,0.1\n2,0.01\n3,0.0005\n")


def test_a_waterfall_and_a_log_are_enough_for_a_table(harq, harq_json):
    tuned = harq_json(f"replay {LINK} {WATERFALL} --report-delay 10ms --out table.csv --plot a.png")
    # At the log's median SNR this code needs some 300 bits, and in its fades ten times as many.
    assert tuned["problem"]["max_length"] > 3000
    assert tuned["held_out"]["age"] < tuned["fixed"]["held_out"]["age"]
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [list(map(int, row["lengths"].split())) for row in rows] == [
        row["lengths"] for row in tuned["table"]
    ]
    Path("saved.json").write_text(json.dumps(tuned))
    for again in (
        f"{LINK} {WATERFALL} --table table.csv",
        f"{LINK} {WATERFALL} --table saved.json",
        "--problem saved.json",
    ):
        assert harq_json(f"replay {again}")["age"] == pytest.approx(tuned["age"], rel=1e-9)
    assert harq_json("replay 400 900 --problem saved.json --doppler 30")["table"] is None


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="A pipe has no path here.")
def test_a_problem_may_come_through_a_pipe(harq_json):
    first = harq_json(f"replay 300 600 {LINK} --curve qpsk")
    reader, writer = os.pipe()
    os.write(writer, json.dumps(first).encode())
    os.close(writer)
    again = harq_json(f"replay 300 600 --problem /dev/fd/{reader}")
    os.close(reader)
    assert again["age"] == first["age"]


@pytest.mark.parametrize("more", ["", "--snr-db 2", "--snr-spread 1 --outage 1%"])
def test_a_saved_replay_of_a_waterfall_is_replayed(harq_json, more):
    first = harq_json(
        f"replay 400 5000 {LINK} {WATERFALL} {more} --ack-loss 1% --seed 3 --snr-offset -1"
    )
    Path("saved.json").write_text(json.dumps(first))
    again = harq_json("replay 400 5000 --problem saved.json")
    assert (again["age"], again["ack_loss"]) == (pytest.approx(first["age"], rel=1e-9), 0.01)
    assert (
        replay(Problem.from_dict(first), Trace(snr_db=[-5], interval=1), [5000], rounds=1000).age
        < 2e4
    )


def test_a_model_needs_no_snr_and_the_output_leads_with_the_held_out_figures(harq):
    shown = harq(f"replay {LINK} --curve qpsk").stdout
    assert shown.index("What to expect on the next log") < shown.index("on the trace")
    assert "At 2 dB less" in shown


@pytest.mark.parametrize(
    "content",
    [
        b"from_snr_db,lengths\n,500 900\n0.5,260 480\n",
        b"\xef\xbb\xbfFrom_SNR_dB;Lengths\r\n;500 900\r\n0,5;260 480\r\n;\r\n",
        'lengths\tfrom_snr_db\n"500, 900"\t-inf\n260 480\t0.5'.encode("utf-16"),
        b"# by hand\nfrom_snr_db, lengths\n-20, 500, 900\n0.5, 260, 480\n",
    ],
)
def test_a_table_as_people_save_it(harq_json, content):
    Path("table.csv").write_bytes(content)
    rows = harq_json(f"replay {LINK} --curve qpsk --table table.csv --report-delay 0")["table"]
    assert ([row["lengths"] for row in rows], rows[1]["from_snr_db"]) == (
        [[500, 900], [260, 480]],
        0.5,
    )


@pytest.mark.parametrize(
    ("content", "more", "words"),
    [
        ("from_snr_db,lengths\n,500\n3,300\n\n1,200\n", "", "line 5: the SNRs must rise"),
        ("from_snr_db,lengths\n,500\nhigh,300\n", "", "line 3: from_snr_db must be a number"),
        ("from_snr_db,lengths\n,500 many\n", "", "line 2: lengths"),
        ("from_snr_db,lengths\n,500\n3\n", "", "line 3: lengths"),
        ("snr,n\n0,500\n", "", "has the columns from_snr_db and lengths"),
        ("from_snr_db,lengths,wait_threshold\n,500,900\n3,300,800\n", "", "line 3: all rows share"),
        ('from_snr_db,lengths,wait_threshold\n,500,"2,500"\n', "", "line 2: wait_threshold must"),
        ('{"table": 3}', "", "one row or more"),
        ("{", "", "table.csv"),
        ("from_snr_db,lengths\n,500\n", "--out table.csv", "would replace the input"),
    ],
)
def test_a_bad_table(harq, content, more, words):
    Path("table.csv").write_text(content)
    result = harq(f"replay {LINK} --curve qpsk --table table.csv --report-delay 0 {more}")
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert Path("table.csv").read_text() == content


def test_a_table_that_was_edited_by_hand(harq_json):
    Path("table.csv").write_text(
        "Lengths for build 7\nFrom SNR dB,Lengths,Wait threshold\n,500 900,3000\n\u22121,260 480\n",
        "utf-8",
    )
    result = harq_json(f"replay {LINK} --curve qpsk --table table.csv --report-delay 0")
    assert (result["wait_threshold"], result["table"][1]["from_snr_db"]) == (3000, -1)


def test_a_saved_table_keeps_its_delay_and_finds_its_trace(harq, harq_json, monkeypatch):
    Path("table.csv").write_text("from_snr_db,lengths\n,500 900\n0.5,260 480\n")
    first = harq_json(f"replay {LINK} --curve qpsk --table table.csv --report-delay 10ms")
    Path("saved.json").write_text(json.dumps(first))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    faster = harq_json("replay --problem ../saved.json --symbol-rate 500k")
    assert (first["report_delay"], faster["report_delay"]) == (2500, 5000)
    alone = harq("replay --table ../saved.json --trace ../log.csv")
    assert "give a saved replay to --problem" in alone.stderr


def test_python_takes_what_the_command_takes(harq_json):
    command = harq_json(f"replay 400 2000 {LINK} {WATERFALL} --max-length 2048 --rounds 20000")
    units = Units("250k", bits_per_symbol=2)
    log = read_trace("log.csv", units)
    fields = {"beta": command["problem"]["beta"], "max_length": 2048, "on_failure": "replace"}
    fields |= {name: command["problem"][name] for name in ("feedback_delay", "overhead")}
    code = read_curve("waterfall.csv", 256, lengths=[500], modulation="qpsk", trace=log)
    assert replay(Problem(code, **fields), log, [400, 2000], rounds=20_000).age == command["age"]
    with pytest.warns(HarqWarning, match="bits_per_symbol=2"):
        replay(
            Problem(code, **fields),
            read_trace("log.csv", Units("250k")),
            [400, 2000],
            rounds=20_000,
        )


def test_a_table_of_one_row_has_the_promise_of_one_schedule(harq, harq_json):
    assert "with --report-delay" in harq(f"replay {LINK} --curve qpsk --levels 2").stderr
    rows = (f"{i},{snr}" for i, snr in enumerate([5] * 5000))
    Path("log.csv").write_text("\n".join(["time_ms,snr_db", *rows]))
    tuned = harq_json(f"replay {LINK} --curve qpsk --report-delay 1s --plot a.png")
    assert (len(tuned["table"]), tuned["held_out"]) == (1, tuned["fixed"]["held_out"])

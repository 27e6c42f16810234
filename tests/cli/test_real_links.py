"""Memory, real senders and replay, through the command."""

import json

import pytest
from support import EXAMPLES, digits

from harq_models.replaying import tuning

FACTORY = f"--problem {EXAMPLES / 'factory_link.toml'}"
TRACE = f"--trace {EXAMPLES / 'factory_snr.csv'} --rounds 70000"
WATERFALL = f"--curve {EXAMPLES / 'files/one_waterfall.csv'} --snr-db 0.5 --beta 50"


def reopened(harq_json, tmp_path, first, command="solve", *more):
    (tmp_path / "saved.json").write_text(json.dumps(first))
    return harq_json(command, "--problem", "saved.json", *more)


def test_an_outage_is_saved_changed_and_swept(harq_json, tmp_path):
    link = "--outage 1% --coherence-time 5000 --on-failure replace --age-limit 1000"
    first = harq_json(f"evaluate 119 133 151 {link}")
    assert (first["age"], first["violation"]) == (digits("260.612548"), digits("8.707837e-3"))
    assert reopened(harq_json, tmp_path, first, "evaluate 119 133 151")["age"] == first["age"]
    worse = reopened(harq_json, tmp_path, first, "evaluate 119 133 151 --outage 2%")
    rows = reopened(harq_json, tmp_path, first, "sweep --attempts 1 --over outage=1%,2%")["rows"]
    assert worse["problem"]["curve"]["curve"] == first["problem"]["curve"]["curve"]
    assert worse["violation"] == pytest.approx(rows[1]["violation"], rel=0.2)
    assert [row["outage"] for row in rows] == [0.01, 0.02]


def test_the_coherence_time_takes_units_in_a_sweep(harq_json):
    rows = harq_json(f"sweep {FACTORY} --no-baselines --over coherence_time=1ms,40ms")["rows"]
    assert [row["coherence_time_seconds"] for row in rows] == [0.001, 0.04]
    assert rows[1]["lengths"] == [432, 864, 1728]


def test_the_hint_does_not_rest_on_fresh_fades(harq_json):
    assert harq_json(f"solve {FACTORY} --objective violation")["hint"] is None
    assert harq_json(f"solve {FACTORY} --coherence-time 40ms")["hint"]["gain"] > 0.05


def test_lengths_take_airtimes_and_keep_them_under_a_new_rate(harq, harq_json, tmp_path):
    flags = "--symbol-rate 8k --beta 1ms --on-failure replace --max-length 24ms --step 0.5ms"
    first = harq_json(f"solve {flags} --sizes 2ms,7ms,112 --period 0.0001d")
    wanted = {"max_length": 192, "step": 4, "sizes": [16, 56, 112], "period": 69120}
    assert wanted.items() <= first["problem"].items()
    faster = reopened(harq_json, tmp_path, first, "solve --symbol-rate 16k")["problem"]
    assert (faster["max_length"], faster["sizes"]) == (384, [32, 112])
    assert harq_json(f"evaluate 15ms 20ms {flags}")["lengths"] == [120, 160]
    assert "needs the link's symbols a second" in harq("solve --max-length 1ms").stderr
    assert "rounded to 2" in harq(f"solve {flags} --step 0.3ms --attempts 1").stderr


def test_sizes_can_be_swept(harq_json):
    rows = harq_json("sweep --on-failure replace --over sizes=16/56/112,64/128")["rows"]
    assert [(row["sizes"], row["lengths"][0]) for row in rows] == [
        ([16, 56, 112], 112),
        ([64, 128], 128),
    ]


def test_one_waterfall_with_repeats_is_saved_whole(harq_json, tmp_path):
    first = harq_json(f"solve {WATERFALL} --combining chase --on-failure replace")
    assert (first["lengths"][:2], first["problem"]["curve"]["k"]) == ([1024, 2048], 512)
    assert reopened(harq_json, tmp_path, first)["age"] == first["age"]
    assert reopened(harq_json, tmp_path, first, "solve --combining none")["age"] > first["age"]


def test_baselines_say_whether_incremental_redundancy_is_worth_it(harq_json):
    link = "--curve biawgn:snr_db=2 -k 64 --beta 10 --max-length 400 --step 8 --max-attempts 3"
    found = harq_json(f"solve {link} --on-failure replace --combining chase --baselines")
    gains = {name: each["gain"] for name, each in found["combinings"].items()}
    assert gains["incremental"] < gains["chase"] == 0 <= gains["none"]


def test_erasures_count_packets(harq):
    link = "--curve erasure:p=0.2 -k 8 --beta 5 --max-length 30"
    assert "packets per symbol time" in harq(f"solve {link}").stdout
    shown = harq(f"solve {link} --symbol-rate 1k").stdout
    assert "packets/s" in shown
    assert "bit" not in shown


@pytest.mark.parametrize(
    "line",
    [
        f"solve {FACTORY} --coherence-time 40ms",
        f"solve {WATERFALL} --combining chase --on-failure replace --period 5000",
        f"replay 432 1728 {FACTORY} {TRACE}",
    ],
)
def test_plots(harq, tmp_path, line):
    assert harq(f"{line} --plot a.png").exit_code == 0
    assert (tmp_path / "a.png").stat().st_size > 20_000


def test_a_replay_has_its_keys_and_can_be_reopened(harq_json, tmp_path):
    first = harq_json(f"replay 432 1728 {FACTORY} {TRACE} --ack-loss 1%")
    names = "lengths age stderr peak_age age_quantiles violation violation_stderr duty_cycle"
    assert first.keys() >= {*names.split(), "failure_probability", "excursions", "problem"}
    assert first["predicted"]["age"] == harq_json(f"evaluate 432 1728 {FACTORY}")["age"]
    again = reopened(harq_json, tmp_path, first, f"replay 432 1728 {TRACE} --ack-loss 1%")
    assert again["age"] == first["age"]


def test_a_search_shows_both_schedules_and_ctrl_c_the_best_so_far(harq, monkeypatch):
    monkeypatch.setattr(tuning, "_LONG", 70_000)
    line = f"replay {FACTORY} {TRACE} --max-attempts 1 --max-violation 0.05"
    shown = harq(line).stdout
    assert "The model's optimum: 432" in shown
    assert "The best found on this trace: " in shown
    assert "optimal" not in shown

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(tuning.Tuner, "schedule", stop)
    result = harq(line)
    assert (result.exit_code, "the best so far" in result.stdout) == (130, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"replay 432 {FACTORY}", "one of --trace FILE and --doppler HZ"),
        (f"replay 432 {FACTORY} {TRACE} --doppler 5", "one of --trace FILE and --doppler HZ"),
        (f"replay 432 {FACTORY} --doppler 5 --trace-where a=1", "says how to read a file"),
        (f"replay 432 {FACTORY} --doppler -5", "doppler"),
        (f"replay 432 {FACTORY} --trace missing.csv", "missing.csv"),
        ("replay 120 --doppler 5", "needs --symbol-rate"),
        ("replay 120 --doppler 5 --symbol-rate 1M", "has no SNR"),
        ("solve --outage 5", "0.05 or 5%"),
        ("solve --coherence-time 100 --on-failure replace", "--snr-spread or --outage"),
        (f"solve {WATERFALL}", "--combining chase or none"),
    ],
)
def test_mistakes(harq, line, words):
    result = harq(line)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_a_sweeps_plot_of_erasures_counts_packets(harq, monkeypatch):
    figures = []
    monkeypatch.setattr("harq_models.plotting.styles.save", lambda each, _: figures.append(each))
    link = "--curve erasure:p=0.2 --beta 5 --max-length 30 --objective throughput"
    harq(f"sweep --over k=4,8 {link} --attempts 1 --no-baselines --plot a.png")
    (ax,) = figures[0].axes
    assert ax.get_xlabel().endswith("(packets)")
    assert "packets per symbol time" in ax.get_ylabel()

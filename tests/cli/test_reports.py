"""What solve, evaluate and sweep say beside the schedule."""

import itertools
import time

import pytest
from support import digits

from harq_models.comparisons import alternatives

REPLACE = "--on-failure replace --max-attempts 3"
NO_ERRORS = "length,frames,errors\n100,1000,700\n120,1000,200\n140,1000,20\n160,1000,0\n"
NO_COUNTS = "length,bler\n100,0.7\n120,0.2\n140,0.02\n160,0\n"
MEASURED = "--curve a.csv -k 64 --beta 10 --step 20 --on-failure replace --age-limit 400"


def squeezed(result):
    assert result.exit_code == 0, result.stderr
    return " ".join(result.stdout.split())


def test_the_tail_and_the_duty_cycle(harq, harq_json):
    line = "evaluate 119 133 151 --on-failure replace --age-limit 350"
    quantiles = {"0.99": digits("321.62637"), "0.9999": digits("488.36799")}
    assert harq_json(line)["age_quantiles"] == quantiles
    shown = squeezed(harq(line, "--simulate", 2000))
    for text in "99% age 321.626", "99.99% age 488.367", "violation 0.00528", "simulated violation":
        assert text in shown
    assert "duty cycle 0.623042" in squeezed(harq(line, "--wait-threshold", 200))


def test_a_long_schedule_is_shown_by_its_ends(harq):
    shown = squeezed(harq("evaluate", *range(93, 193)))
    assert "10 1 102 0.144" in shown
    assert "... 91 1 183" in shown
    assert "all 100 attempts" in shown


def test_a_zero_that_the_frames_cannot_show_is_a_bound(harq, harq_json, tmp_path):
    (tmp_path / "a.csv").write_text(NO_ERRORS)
    shown = squeezed(harq(f"solve {MEASURED}"))
    assert "160 >0.997009 <2.99e-03" in shown
    assert "failure probability under 0.003 per round (95%)" in shown
    assert "violation under" in shown
    assert "rarer than 1,000 frames can show" in shown
    line = f"sweep {MEASURED} --over beta=10"
    (row,) = harq_json(line)["rows"]
    assert row["failure_probability_high"] == pytest.approx(1 - 0.05**0.001)
    assert "under 0.003" in row["reason"]
    assert f"<{row['violation_high']:.1e}" in squeezed(harq(line))


@pytest.mark.parametrize("command", ["solve", "sweep --over beta=10"])
def test_a_zero_without_counts_is_unknown(harq, tmp_path, command):
    (tmp_path / "a.csv").write_text(NO_COUNTS)
    shown = squeezed(harq(f"{command} {MEASURED}"))
    assert "none seen" in shown
    assert not {"0", "0.00e+00", "1.000000"} & {*shown.replace("rate of 0", "").split()}


def test_each_protocols_optimum(harq, harq_json):
    line = f"solve {REPLACE} --beta 10 --feedback-delay 5 --baselines"
    result = harq_json(line)
    assert {name: each["value"] for name, each in result["protocols"].items()} == {
        "stop-and-wait": digits("204.174113"),
        "continuous": digits("194.615834"),
        "no-feedback": digits("199.413270"),
    }
    assert result["hint"] is None
    assert "continuous 194.615834 4.68% better 111 123 143" in squeezed(harq(line))


def test_a_protocol_that_cannot_meet_the_limits_says_why(harq_json):
    line = f"solve {REPLACE} --round-trip 1000 --age-limit 1200 --max-violation 1e-3 --baselines"
    found = harq_json(line, "--protocol", "no-feedback")["protocols"]
    assert "least violation" in found["stop-and-wait"]["reason"]


@pytest.mark.parametrize("rule", ["replace", "retransmit"])
def test_the_hint_is_what_its_flags_give(harq, harq_json, rule):
    line = f"solve --round-trip 1000 --max-attempts 3 --on-failure {rule}"
    hint = harq_json(line)["hint"]
    assert (hint["lengths"], hint["value"]) == ([110, 121, 136], digits("694.413270"))
    (shown,) = [each for each in harq(line).stdout.splitlines() if each.startswith("Hint: ")]
    flags, _, gain = shown.removeprefix("Hint: ").partition(" gets ")
    assert harq_json(f"{line} {flags}")["value"] == hint["value"]
    assert gain == f"694.413, {100 * hint['gain']:.3g}% better."


@pytest.mark.parametrize(
    "flags",
    ["", "--first-length 140", "--max-duty-cycle 0.3", "--min-increment 30", "--max-increment 6"],
)
@pytest.mark.parametrize("beta", [15, 100])
def test_there_is_a_hint_when_no_feedback_gains_five_percent(harq_json, flags, beta):
    line = f"solve --on-failure replace --attempts 3 --step 2 --beta {beta} {flags}"
    best, other = harq_json(line), harq_json(line, "--protocol", "no-feedback")
    assert (best["hint"] is not None) == (other["value"] < 0.95 * best["value"])


def test_no_hint_comes_from_counting_failures_as_deliveries(harq_json):
    line = "solve --beta 30 --attempts 3 --max-failure 0.6"
    best, other = harq_json(line), harq_json(line, "--protocol", "no-feedback")
    assert other["value"] < 0.8 * best["value"]
    assert other["failure_probability"] > 0.5 > best["failure_probability"]
    assert best["hint"] is None


def test_smaller_m_do_not_multiply_a_slow_solve(harq, harq_json, monkeypatch):
    line = f"solve {REPLACE} --objective violation --age-limit 350"
    assert [row["attempts"] for row in harq_json(line)["fewer_attempts"]] == [1, 2]
    clock = itertools.count(step=100.0)
    monkeypatch.setattr(alternatives, "time", type(time)("time"))
    alternatives.time.perf_counter = lambda: next(clock)
    assert [row["attempts"] for row in harq_json(line)["fewer_attempts"]] == [1]
    assert "m = 2 and up are left out" in harq(line).stdout


def test_a_sweep_of_max_violation_shows_its_price(harq_json):
    line = f"sweep {REPLACE} --age-limit 400 --over max_violation=1e-2,1e-4,1e-6 --no-baselines"
    loose, tight, impossible = harq_json(line)["rows"]
    assert (loose["age"], tight["age"]) == (digits("209.174113"), digits("211.310139"))
    assert (impossible["status"], impossible["age"]) == ("infeasible", None)
    assert "1.93186e-05" in impossible["reason"]

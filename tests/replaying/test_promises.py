"""What a replay says of the next log: its interval, its held-out figures, and tables."""

import json
import os

import numpy as np
import pytest
from channels import FIXED, ROW, TABLE, blocked, link, rayleigh, shadowed

from harq_models import Erasure, HarqWarning, InputError, Trace, replay
from harq_models.replaying import tuning

pytestmark = pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
LOGS = int(os.environ.get("HARQ_SEEDS", 20))


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(tuning, "_SHORT", 8000)
    monkeypatch.setattr(tuning, "_LONG", 30_000)


@pytest.mark.parametrize("channel", [shadowed, rayleigh, blocked])
def test_the_interval_covers_the_mean_of_many_logs(channel):
    results = [replay(link(), channel(seed), FIXED, rounds=45_000) for seed in range(LOGS)]
    truth = np.mean([each.violation or 0 for each in results])
    low, high = np.transpose([each.violation_interval for each in results])
    assert ((low <= truth) & (truth <= high)).mean() >= 0.9
    assert np.median(high) <= 5 * truth


def test_a_slow_channel_that_showed_no_deep_fade_may_still_have_long_ones():
    results = [
        replay(link(), shadowed(seed, memory=2500), FIXED, rounds=90_000) for seed in range(LOGS)
    ]
    violations = [each.violation or 0 for each in results]
    assert min(violations) == 0
    assert np.mean([each.violation_interval[1] > np.mean(violations) for each in results]) >= 0.9


def test_a_slight_drift_is_not_taken_for_slow_fading():
    steady, drifting = (
        replay(link(), Trace(snr_db=[20, last], interval=1e7), FIXED, rounds=20_000)
        for last in (20, 20.5)
    )
    assert drifting.violation_interval == steady.violation_interval


def test_an_interval_has_an_upper_end_where_nothing_was_seen():
    result = replay(link(), Trace(snr_db=[20, 20], interval=1e7), FIXED, rounds=20_000)
    assert (result.violation, result.violation_interval[0]) == (None, 0)
    assert 3 * 7500 / 2e7 < result.violation_interval[1] < 0.01


def test_more_rounds_add_no_excursions():
    counts = [replay(link(), shadowed(2), FIXED, rounds=n).excursions for n in (2e5, 1.5e6)]
    assert counts[0] == pytest.approx(counts[1], rel=0.1)


def test_weaker_is_the_same_sender_on_a_lowered_trace():
    problem, trace = link(max_duty_cycle=0.15), shadowed(3, 20_000)
    result = replay(problem, trace, FIXED, rounds=100_000)
    assert result.duty_cycle == pytest.approx(0.15, rel=2e-3)
    for db, age, violation in result.weaker:
        lowered = Trace(snr_db=trace.snr_db - db, interval=ROW)
        there = replay(
            problem, lowered, FIXED, rounds=300_000, wait_threshold=result.wait_threshold
        )
        assert (age, violation) == (
            pytest.approx(there.age, 0.01),
            pytest.approx(there.violation, 0.2),
        )
    assert [each.db for each in result.weaker] == [1, 2]


def test_a_row_is_chosen_by_the_snr_of_a_report_delay_before():
    """Rounds of 10 or 30 symbols, on a trace that changes every 120."""
    problem = link(
        curve=link().curve.varied(k=1), beta=0, feedback_delay=0, overhead=0, age_limit=None
    )
    trace, table = Trace(snr_db=[30, 40, 40], interval=120), [(None, [30]), (40, [10])]
    for delay, starts_long in (0, 0), (120, 120), (480, 120):
        result = replay(problem, trace, table=table, report_delay=delay, rounds=2800)
        times, ages = result.worst_stretch()
        assert result.shares == pytest.approx((1 / 7, 6 / 7))
        assert (result.lengths, result.predicted) == ((10,), None)
        assert starts_long < times[ages.argmax()] % 360 <= starts_long + 120


def test_a_tuned_table_gains_on_other_logs_and_keeps_to_the_sizes():
    sizes = (120, 180, 250, 350, 500, 700, 1000, 1400)
    result = replay(
        link(sizes=sizes), shadowed(4, 12_000), report_delay=2500, levels=3, rounds=50_000
    )
    assert 1 < len(result.table) <= 3
    assert {n for _, lengths in result.table for n in np.diff(lengths, prepend=0)} <= set(sizes)
    assert result.held_out.age < 0.95 * result.fixed.held_out.age
    other = shadowed(5)
    adapted = replay(link(), other, table=result.table, report_delay=2500, rounds=50_000)
    assert adapted.age < 0.93 * replay(link(), other, result.fixed.lengths, rounds=45_000).age
    record = json.loads(json.dumps(result.to_dict()))
    assert sum(row["share"] for row in record["table"]) == pytest.approx(1)
    assert not any("keep the fixed" in each for each in record["caveats"])


def test_a_report_that_is_too_old_does_not_pay():
    with pytest.warns(HarqWarning, match="keep the fixed schedule"):
        result = replay(
            link(), shadowed(6, 12_000, 1), report_delay=25_000, rounds=50_000, effort=0.4
        )
    assert result.held_out.age > 0.99 * result.fixed.held_out.age


def test_each_half_is_played_with_what_the_other_alone_calls_for():
    trace = Trace(snr_db=[12, 2], interval=1e7)
    problem = link(max_attempts=1, step=20, max_length=600, max_violation=0.01)
    with pytest.warns(HarqWarning, match="held-out halves it breaks max_violation"):
        result = replay(problem, trace, rounds=50_000)
    assert result.violation is None
    assert result.held_out.violation > 0.45  # The lengths for 12 dB never decode at 2 dB.


def test_a_length_on_the_cap_and_a_better_protocol_are_pointed_out():
    with pytest.warns(HarqWarning, match="sits on the cap, max_length = 300"):
        result = replay(
            link(beta=10_000, max_length=300), shadowed(7, 6000), rounds=20_000, effort=0.3
        )
    assert result.hint.problem.protocol == "no-feedback"
    assert result.hint.age < 0.95 * result.age


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"table": TABLE}, "needs report_delay"),
        ({"table": [], "report_delay": 0}, "one row or more"),
        ({"table": [TABLE[0], TABLE[2], TABLE[1]], "report_delay": 0}, "row 3.*must rise"),
        ({"table": [TABLE[0], TABLE[0]], "report_delay": 0}, "row 2.*from_snr_db"),
        ({"table": [(None, (300, 200))]}, "row 1.*must increase"),
        ({"table": [300, 200]}, "row 1.*an SNR and lengths"),
        ({"lengths": FIXED, "report_delay": 0}, "one fixed schedule"),
        ({"report_delay": -1}, "report_delay"),
        ({"report_delay": 0, "levels": 0}, "levels"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        replay(link(), shadowed(0, 100), **options)


def test_a_trace_of_losses_has_nothing_to_report():
    with pytest.raises(InputError, match="no SNR to report"):
        replay(link(curve=Erasure(256, 0)), Trace(lost=[0, 1], interval=9), report_delay=0)

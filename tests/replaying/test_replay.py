import dataclasses
import json
import math

import numpy as np
import pytest
from support import COUNTS, LINKS, allow_fresh_fades, write_waterfalls

from harq_models import (
    BIAWGN,
    QPSK,
    Erasure,
    HarqWarning,
    InputError,
    Mixture,
    Problem,
    Rayleigh,
    Timing,
    Trace,
    UndecidedError,
    Units,
    case_study,
    read_curve,
    replay,
    with_snr_spread,
)
from harq_models.model.evaluation import score
from harq_models.replaying import loop, tuning

pytestmark = [
    allow_fresh_fades,
    pytest.mark.filterwarnings(
        "ignore:.*(rounds failed|cover only|rests on|trace is too short|on the cap)"
    ),
]
LENGTHS = [96, 112, 128]
STEADY = Trace(snr_db=[2, 2], interval=12345.6)
CLEAR = Trace(lost=[0], interval=1000)
FIGURES = "age", "peak_age", "throughput", "duty_cycle", "mean_attempts", "failure_probability"


def link(**changes):
    fields = {"beta": 20, "feedback_delay": 7, "setup_delay": 5, "max_length": 128}
    usual = {"curve": BIAWGN(64, 2), "on_failure": "replace", "age_limit": 330}
    return Problem(**(usual | fields | changes))


def packets(**changes):
    return Problem(
        Erasure(1, 0), **({"beta": 0, "max_length": 1, "on_failure": "replace"} | changes)
    )


def assert_agree(result, model, names=(*FIGURES, "violation")):
    for name in names:
        margin = 4.5 * result.stderrs[name]
        assert getattr(result, name) == pytest.approx(getattr(model, name), 1e-9, margin), name


@pytest.mark.parametrize("more", [{}, {"overhead": 9, "max_duty_cycle": 0.4}])
@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_a_constant_trace_gives_the_evaluators_figures(protocol, rule, more):
    problem = link(protocol=protocol, on_failure=rule, age_limit=230, **more)
    result = replay(problem, STEADY, LENGTHS, rounds=60_000)
    assert_agree(result, model := score(problem, np.array(LENGTHS, dtype=float)))
    assert result.predicted == model
    assert result.age_quantile([0.5, 0.9]) == pytest.approx(model.age_quantile([0.5, 0.9]), 0.01)
    assert result.age_tail(230) == pytest.approx(result.violation, rel=1e-3)


@pytest.mark.parametrize(
    ("fields", "lengths"),
    [
        ({"period": 150}, LENGTHS),
        ({"wait": True, "beta": 300, "age_limit": 900}, LENGTHS),
        ({"combining": "chase", "max_length": 300}, [72, 144, 216]),
        ({"combining": "none", "max_length": 300, "period": 70}, [96, 192, 288]),
    ],
)
def test_a_constant_trace_gives_the_figures_of_every_sender(fields, lengths):
    result = replay(link(**fields), STEADY, lengths, rounds=60_000)
    assert_agree(result, result.predicted, ("age", "peak_age", "duty_cycle", "violation"))


def test_a_trace_takes_the_place_of_the_curves_snr(tmp_path):
    write_waterfalls(tmp_path / "table.csv", "symbols")
    table = read_curve(tmp_path / "table.csv", 64, snr_db=5)
    for curve, there in (
        (with_snr_spread(QPSK(64, 9), 1), QPSK(64, 2)),
        (table, table.varied(snr_db=2)),
    ):
        result = replay(link(curve=curve, age_limit=200), STEADY, [48, 60], rounds=60_000)
        assert_agree(result, score(link(curve=there, age_limit=200), np.array([48.0, 60])))


def test_a_trace_that_loses_nothing_gives_the_curves_figures():
    result = replay(link(curve=read_curve(COUNTS, 64)), CLEAR, LENGTHS, rounds=60_000)
    assert_agree(result, result.predicted)


def test_independent_losses_are_the_erasure_channel():
    trace = Trace(lost=np.random.default_rng(1).random(400_000) < 0.3, interval=1)
    fields = {"beta": 2, "max_length": 8, "on_failure": "replace", "age_limit": 25}
    result = replay(Problem(Erasure(4, 0), **fields), trace, [5, 8], rounds=50_000)
    assert_agree(result, score(Problem(Erasure(4, 0.3), **fields), np.array([5.0, 8])))


def test_a_trace_drawn_from_the_model_of_memory_gives_that_models_figures():
    random, time = np.random.default_rng(2), 20_000
    snrs, times = (
        random.choice([2, -3], 1500, p=[0.8, 0.2]),
        random.exponential(time, 1500).cumsum(),
    )
    curve = Mixture([BIAWGN(64, 2), BIAWGN(64, -3)], [0.8, 0.2])
    problem = link(curve=curve, coherence_time=time, max_length=224, age_limit=1000)
    result = replay(problem, Trace(snr_db=snrs, times=times), [104, 224], rounds=200_000)
    assert_agree(result, result.predicted)
    assert result.stderr < 0.03 * result.age
    assert (
        result.violation
        > 10 * score(link(curve=curve, age_limit=1000), np.array([104.0, 224])).violation
    )


@pytest.mark.parametrize(
    ("combining", "throughput"),
    [("none", 0.892521), ("chase", 1.550674), ("incremental", 2.027676)],
)
def test_the_throughputs_of_block_fading(combining, throughput):
    gains = np.random.default_rng(3).exponential(10, 300_000)
    problem = Problem(
        Rayleigh(64, 10), beta=0, max_length=64, on_failure="replace", combining=combining
    )
    result = replay(
        problem, Trace(snr_db=10 * np.log10(gains), interval=16), [16, 32, 48, 64], rounds=130_000
    )
    assert result.throughput == pytest.approx(throughput, abs=4 * result.stderrs["throughput"])
    assert result.stderrs["throughput"] < 0.01 * throughput


def test_the_factory_link_under_doppler():
    units = Units("8.064M")
    delays = units.delays("357us") | {"age_limit": units.time("2ms")}
    problem = Problem(Rayleigh(256, 10), max_length=2592, on_failure="replace", **delays)
    trace = Trace.clarke(10, 11 / units.rate)
    one, two = (replay(problem, trace, each, rounds=600_000) for each in ([576], [576, 2592]))
    assert units.seconds(one.age) == pytest.approx(670e-6, abs=3 * units.seconds(one.stderr))
    assert one.violation == pytest.approx(0.028, abs=3 * one.violation_stderr)
    assert units.seconds(two.age) == pytest.approx(515e-6, abs=3 * units.seconds(two.stderr))


def test_a_lost_ack_by_hand():
    """Every first attempt decodes at time 2. With its ACK lost, the round lasts 4."""
    result = replay(packets(beta=1, max_length=2), CLEAR, [1, 2], ack_loss=0.25, rounds=100_000)
    assert result.age == pytest.approx(2 + (0.75 * 4 + 0.25 * 16) / 5, abs=4 * result.stderr)
    assert result.mean_attempts == pytest.approx(1.25, abs=0.01)
    assert result.failure_probability == 0


def test_a_false_ack_by_hand():
    """Only the second attempt decodes, at time 4. A false ACK ends the round at 2, with nothing."""
    problem = Problem(Erasure(2, 0), beta=1, min_length=1, max_length=2, on_failure="retransmit")
    result = replay(problem, CLEAR, [1, 2], nack_error=0.5, rounds=100_000)
    # Deliveries are 4 + 2 K apart, where K is geometric with the mean 1 and the variance 2.
    assert result.age == pytest.approx(4 + (36 + 8) / 12, abs=4 * result.stderr)
    assert result.failure_probability == pytest.approx(0.5, abs=0.01)


def test_an_update_that_is_sent_again_after_a_lost_ack_is_no_news():
    result = replay(packets(on_failure="retransmit"), CLEAR, [1], ack_loss=0.5, rounds=100_000)
    # Fresh updates are K apart, with the mean 2 and the mean square 6.
    assert result.age == pytest.approx(1 + 6 / 4, rel=0.02)


@pytest.mark.parametrize("rule", ["replace", "retransmit"])
def test_an_outage_that_wraps_around_is_one_cycle(rule):
    lost = np.roll(np.arange(50_000) < 20_000, -5000)
    problem = packets(age_limit=100, on_failure=rule)
    result = replay(problem, Trace(lost=lost, interval=1), [1], rounds=150_000)
    assert result.excursions == 1
    if rule == "replace":
        assert result.age == pytest.approx((29_999 * 1.5 + 20_001 * (1 + 20_001 / 2)) / 50_000)
    assert result.age_quantile(1) == pytest.approx(20_002)


@pytest.mark.parametrize("attempts", [3, 60])
def test_a_run_is_one_unbroken_sequence(attempts):
    random = np.random.default_rng(attempts)
    lost = (np.arange(80) % 2).repeat(random.integers(500, 6000, 80))
    now, rounds, deliveries, births = 0, 0, [], []
    while now + 2 * attempts < len(lost):
        clear = np.flatnonzero(lost[now : now + 2 * attempts : 2] == 0)
        duration = 2 * (clear[0] + 1 if clear.size else attempts)
        if clear.size:
            deliveries.append(now + duration)
            births.append(now)
        now, rounds = now + duration, rounds + 1
    gaps = np.diff(deliveries, append=deliveries[0] + len(lost))
    age = (np.subtract(deliveries, births) + gaps / 2) @ gaps / len(lost)
    problem, trace = packets(beta=1, max_length=attempts), Trace(lost=lost, interval=1)
    result = replay(problem, trace, np.arange(attempts) + 1, rounds=rounds)
    assert (result.rounds, result.age) == (rounds, pytest.approx(age, rel=1e-3))


def bursts(count, apart=1000):
    return Trace(lost=np.arange(count * apart) % apart < 20, interval=1)


def test_passes_add_no_excursions_and_hardly_shrink_the_errors():
    trace = Trace(lost=np.random.default_rng(4).random(320).repeat(20) < 0.1, interval=1)
    once, often = (replay(packets(age_limit=10), trace, [1], rounds=n) for n in (6400, 128_000))
    assert (once.passes, often.passes) == (1, 20)
    assert (
        once.excursions == often.excursions == (np.diff(trace.lost, append=trace.lost[0]) > 0).sum()
    )
    assert often.stderr == pytest.approx(once.stderr)


def test_a_violation_that_was_never_seen_is_not_zero():
    with pytest.warns(HarqWarning, match="too short to show.*0 excursions.*times as long"):
        result = replay(packets(age_limit=50, max_violation=1e-4), bursts(3), [1], rounds=3000)
    record = json.loads(json.dumps(result.to_dict()))
    assert (record["violation"], record["violation_stderr"], record["excursions"]) == (
        None,
        None,
        0,
    )


@pytest.mark.parametrize(
    ("count", "most", "words"),
    [
        (3, None, "rests on 3 excursions"),
        (3, 0.02, "too short"),
        (30, 0.001, "breaks max_violation"),
    ],
)
def test_it_says_what_the_trace_cannot_show(count, most, words):
    with pytest.warns(HarqWarning, match=words):
        replay(packets(age_limit=10, max_violation=most), bursts(count), [1], rounds=30_000)


@pytest.mark.filterwarnings("error")
def test_a_trace_that_shows_the_limit_is_met_gets_no_warning():
    assert (
        replay(packets(age_limit=10, max_violation=0.02), bursts(64), [1], rounds=64_000).excursions
        == 64
    )


def test_the_sender_keeps_its_duty_cycle_on_a_worse_channel_than_the_models():
    problem = link(max_duty_cycle=0.3, curve=BIAWGN(64, 6), max_length=160)
    result = replay(problem, STEADY, [80, 160], rounds=60_000)
    assert result.duty_cycle == pytest.approx(0.3, rel=2e-3)
    assert result.wait_threshold > 1.5 * result.predicted.wait_threshold


@pytest.mark.parametrize("seed", range(4))
def test_a_sender_that_idles_long_keeps_its_duty_cycle_among_bursts(seed):
    trace = Trace(lost=np.random.default_rng(seed).random(400) < 0.15, interval=500)
    problem = Problem(
        Erasure(10, 0), beta=10, max_length=12, on_failure="replace", max_duty_cycle=0.01
    )
    result = replay(problem, trace, [10, 12], rounds=30_000)
    assert 0.008 < result.duty_cycle < 0.01002
    assert result.rounds == 30_000
    assert result.stderr > result.age * result.stderrs["duty_cycle"] / result.duty_cycle


@pytest.fixture
def short_runs(monkeypatch):
    for name in "_SHORT", "_LONG":
        monkeypatch.setattr(tuning, name, getattr(tuning, name) // 5)


@pytest.mark.usefixtures("short_runs")
@pytest.mark.parametrize("step", [16, 1])
def test_a_search_finds_the_optimum_of_the_traces_own_channel(step):
    from harq_models.solvers import solve

    problem = link(curve=BIAWGN(64, 5), max_length=256, max_attempts=2, step=step, age_limit=None)
    done = []
    result = replay(problem, STEADY, rounds=20_000, on_progress=done.append)
    true = dataclasses.replace(problem, curve=BIAWGN(64, 2))
    assert score(true, np.array(result.lengths, dtype=float)).age < 1.005 * solve(true).age
    assert (result.start.lengths, result.status) == (
        solve(problem).lengths,
        "the best found on this trace",
    )
    assert result.age < 0.9 * result.start.age
    assert 0 < sum(done) < 1.1


@pytest.mark.usefixtures("short_runs")
def test_a_search_keeps_to_the_requirements():
    problem = link(max_length=192, max_attempts=2, step=32, age_limit=370)
    free, bound = (
        replay(dataclasses.replace(problem, max_violation=most), STEADY, rounds=50_000)
        for most in (None, 1e-3)
    )
    assert bound.lengths != free.lengths
    assert (bound.violation or 0) < 1e-3 < free.violation
    with pytest.raises(UndecidedError, match="The nearest is"):
        replay(dataclasses.replace(problem, age_limit=200, max_violation=1e-3), STEADY)


@pytest.mark.usefixtures("short_runs")
def test_a_search_on_a_dead_trace_says_so():
    with pytest.raises(InputError, match="no update is delivered"):
        replay(packets(max_length=3), Trace(lost=[1], interval=9), rounds=1000)


def test_a_trace_beyond_a_tables_rows_gets_a_warning(tmp_path):
    write_waterfalls(tmp_path / "table.csv", "symbols")
    problem = link(curve=read_curve(tmp_path / "table.csv", 64, snr_db=2), age_limit=None)
    with pytest.warns(
        HarqWarning, match="25% of the time the trace is outside the table's -1 to 6"
    ):
        replay(problem, Trace(snr_db=[2, 2, 3, 9], interval=500), [64], rounds=1000)


@pytest.mark.usefixtures("short_runs")
def test_an_interrupted_search_gives_the_best_so_far():
    calls = iter(range(40))

    def on_progress(_):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    problem = link(curve=BIAWGN(64, 5), max_length=256, max_attempts=2)
    with pytest.raises(KeyboardInterrupt) as stop:
        replay(problem, STEADY, rounds=10_000, on_progress=on_progress)
    assert stop.value.best.age < stop.value.best.start.age


@pytest.mark.parametrize(
    ("problem", "trace", "options", "words"),
    [
        (case_study(), STEADY, {}, "has no SNR; use a model with snr_db"),
        (link(curve=Mixture([QPSK(64, 2), Rayleigh(64, 2)])), STEADY, {}, "needs one code"),
        (link(combining="chase"), CLEAR, {}, "cannot honour combining = chase"),
        (
            link(curve=Rayleigh(64, 5), coherence_time=1e4),
            CLEAR,
            {},
            "cannot honour coherence_time",
        ),
        (link(protocol="no-feedback"), STEADY, {"ack_loss": 0.1}, "no meaning"),
        (link(), STEADY, {"nack_error": 1}, "nack_error"),
        (link(), STEADY, {"ack_loss": math.nan}, "ack_loss"),
        (link(), STEADY, {"rounds": 5}, "rounds"),
        (link(), "log.csv", {}, "read_trace"),
        (link(), Trace(lost=[1], interval=9), {"rounds": 1000}, "no update is delivered"),
    ],
)
def test_refusals(problem, trace, options, words):
    with pytest.raises(InputError, match=words):
        replay(problem, trace, [128], **options)


@pytest.mark.parametrize("rounds", [1000, 1001, 54_321, None])
def test_a_periodic_pattern_is_played_from_its_start(rounds):
    problem = Problem(Erasure(4, 0), beta=0, max_length=6, on_failure="replace")
    result = replay(problem, Trace(lost=[0] * 5 + [1] * 7, interval=1), [4, 6], rounds=rounds)
    assert result.age == pytest.approx(12, abs=10 / result.rounds)
    assert result.rounds == (rounds or pytest.approx(1e6, abs=2))


def test_without_numba_the_same_loop_gives_the_same_figures(monkeypatch):
    problem = link(combining="chase", on_failure="retransmit", max_length=300)
    trace = Trace(snr_db=[2, -1, 0, 4], times=[0, 700, 2500, 2600])
    options = {"table": [(None, [96, 192]), (1, [72, 144, 216])], "report_delay": 90}
    options |= {"rounds": 1000, "ack_loss": 0.1, "nack_error": 0.1}
    first = replay(problem, trace, **options)
    monkeypatch.setattr(loop, "compiled", lambda: None)
    second = replay(problem, trace, **options)
    assert (second.age, second.violation) == pytest.approx((first.age, first.violation), rel=1e-9)


def test_a_timing_of_ones_own_is_played_but_an_objective_is_not_tuned_for():
    def stop_and_wait(problem, lengths):
        ends = lengths + 5 + 20 * np.arange(1, lengths.shape[-1] + 1)
        return Timing(lengths, ends, ends)

    trace = Trace(snr_db=np.random.default_rng(0).normal(2, 2, 3000), interval=40)
    own = link(protocol=stop_and_wait, objective=lambda rounds: rounds.age**2)
    result, usual = (replay(each, trace, LENGTHS, rounds=5000) for each in (own, link()))
    assert (result.age, result.value) == (pytest.approx(usual.age), None)
    assert "NaN" not in json.dumps(result.to_dict())
    with pytest.raises(
        InputError, match="cannot measure an objective or a requirement of your own"
    ):
        replay(own, trace)


def test_a_trace_that_loses_everything_says_so():
    with pytest.raises(InputError, match="loses everything") as raised:
        replay(packets(), Trace(lost=[1, 1], interval=9), [1])
    assert "longer" not in str(raised.value)

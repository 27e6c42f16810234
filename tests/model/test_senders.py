import dataclasses
import json

import numpy as np
import pytest
from chain import brute_force, real_link
from listing import Listing
from support import (
    allow_fresh_fades,
    allow_optimism,
    digits,
    random_link,
    rounds_of,
    write_waterfalls,
)

from harq_models import (
    AWGN,
    BIAWGN,
    QPSK,
    HarqWarning,
    InfeasibleError,
    InputError,
    Problem,
    Rayleigh,
    UnsupportedError,
    case_study,
    evaluate,
    read_curve,
    with_snr_spread,
)
from harq_models.comparisons import compare, sweep
from harq_models.solvers import solve
from harq_models.solvers.exact import general, one_period
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.registry import run

LENGTHS = [119, 133, 151]


def paper(**fields):
    return case_study(**({"on_failure": "replace"} | fields))


def repeating(combining, **changes):
    fields = {"curve": BIAWGN(64, 2), "period": 1000, "overhead": 16, "max_length": 800}
    return paper(combining=combining, **(fields | {"max_attempts": 4} | changes))


def test_reference_figures():
    result = evaluate(paper(overhead=32), LENGTHS)
    assert (result.age, result.duty_cycle) == (digits("277.967589"), digits("0.924539"))
    result = evaluate(paper(overhead=32, protocol="continuous"), [111, 123, 143], 400)
    assert (result.age, result.duty_cycle) == (digits("371.313207"), digits("0.404815"))
    result = evaluate(paper(period=150, age_limit=300), LENGTHS)
    assert (result.age, result.violation) == (digits("250.233725"), digits("0.2307796"))
    result = evaluate(paper(period=1000, age_limit=2000), LENGTHS)
    assert (result.age, result.violation) == (digits("644.419675"), digits("9.128815e-4"))
    assert evaluate(repeating("chase"), [100, 200, 300]).age == digits("666.930165")
    assert evaluate(repeating("none"), [100, 200, 300]).age == digits("708.698522")


@pytest.mark.parametrize(
    ("problem", "age", "lengths"),
    [
        (paper(period=150, step=4, max_attempts=3), "228.382578", (136,)),
        (paper(period=1000, step=4, max_attempts=3), "639.780020", (120, 136, 172)),
        (
            paper(period=1000, max_duty_cycle=0.125, step=4, max_attempts=3),
            "640.550979",
            (116, 132, 164),
        ),
        (paper(sizes=[16, 56, 112], max_attempts=4), "210.775180", (112, 128, 144, 160)),
        (repeating("chase"), "648.886507", (116, 232, 348)),
        (repeating("none"), "649.239891", (116, 232, 348, 464)),
    ],
)
def test_reference_optima(problem, age, lengths):
    best = solve(problem)
    assert (best.age, best.lengths, best.status) == (digits(age), lengths, "optimal")


def test_overhead_counts_towards_the_duty_cycle():
    best = solve(paper(overhead=32, max_duty_cycle=0.1, step=4, max_attempts=3))
    listing = Listing(best.problem, best.lengths)
    assert (best.lengths, best.status) == ((128, 144, 164), "optimal")
    assert best.age == pytest.approx(listing.figures(listing.threshold())["age"], rel=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {"on_failure": "assume-success"},
        {"max_duty_cycle": 0.1},
        {"on_failure": "retransmit", "objective": "throughput", "max_duty_cycle": 0.5},
        {"protocol": "continuous", "max_duty_cycle": 0.3},
        {"protocol": "no-feedback"},
    ],
)
def test_the_solvers_agree_on_overhead(fields):
    assert compare(paper(overhead=32, attempts=3, **fields)).agree is True


@pytest.mark.parametrize("seed", range(60))
def test_mixed_senders_equal_brute_force(seed):
    problem, schedules = real_link(seed, count=7)
    expected = brute_force(problem, schedules)
    if expected is None:
        with pytest.raises(InfeasibleError, match=r"^infeasible"):
            run(problem, "exact")
        return
    best = run(problem, "exact")
    assert (best.status, best.lengths in schedules) == ("optimal", True)
    assert best.value == pytest.approx(expected, rel=1e-7, abs=1e-300)


@pytest.mark.parametrize("seed", range(12))
def test_the_local_search_keeps_to_sizes_and_repeats(seed, monkeypatch):
    narrow = {"sizes": [8, 12, 28, 112, 120]} if seed % 2 else {"combining": "none"}
    rule = {"on_failure": "assume-success"} if seed % 3 == 0 else {}
    problem = paper(beta=2.0**seed / 8, max_length=480 - 288 * (seed % 2), **narrow, **rule)
    proven = run(problem, "exact")
    monkeypatch.setattr(general, "can_list", lambda *_: False)
    found = run(problem, "exact")
    assert (proven.status, found.status) == ("optimal", "feasible")
    assert problem.schedules.grid.allows(np.array(found.lengths, dtype=float))
    assert found.value == pytest.approx(proven.value, rel=1e-3)


def test_a_duty_cycle_that_no_schedule_keeps_gives_the_least():
    problem = paper(period=1000, step=4, max_attempts=2, max_duty_cycle=0.05)
    with pytest.raises(InfeasibleError, match=r"least duty cycle that can be had is 0\.068;"):
        solve(problem)


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_for_a_period_holds_and_is_exact_where_rounds_fit(seed):
    problem, schedules, random = random_link(seed)
    period = (problem.max_length + 12 * (problem.beta + problem.overhead) + 30) * (
        1,
        random.random(),
    )[seed % 2]
    rule = problem.on_failure.replace("retransmit", "replace")
    problem = dataclasses.replace(
        problem, period=period, wait=False, on_failure=rule, max_duty_cycle=None
    )
    attempts, least = problem.schedules.attempts, rounds_of(problem, schedules).cost.min()
    found = one_period.relaxation(Grid(problem, attempts))
    bound, lengths = found.bound, found.lengths
    assert tuple(lengths) in schedules
    assert bound <= least * (1 + 1e-12) if seed % 2 else bound == pytest.approx(least, rel=1e-12)
    assert one_period.relaxation(Grid(problem, attempts[:2])).bound <= least * (1 + 1e-12)


def test_a_period_is_proven_on_a_fine_grid():
    assert solve(paper(period=1000, max_attempts=6)).status == "optimal"
    with pytest.raises(InfeasibleError, match=r"least duty cycle that can be had is 0\.065;"):
        solve(paper(period=1000, max_attempts=6, max_duty_cycle=0.05))


def test_a_round_that_ends_on_a_tick_does_not_wait_for_the_next():
    problem = paper(beta=0.1 * 3, period=150.3)
    assert evaluate(problem, [150]).duty_cycle == pytest.approx(150 / 150.3)


def test_a_sweep_shows_the_best_period_and_combining():
    rows = sweep(paper(step=4, max_attempts=2), {"period": [100, 150, 400]}, baselines=False)
    assert min(rows, key=lambda row: row["age"])["period"] == 150
    rows = sweep(
        repeating("none", step=4, max_attempts=2), {"combining": ["incremental", "chase", "none"]}
    )
    assert rows[0]["age"] < rows[1]["age"] < rows[2]["age"]


def test_a_repeat_gains_nothing_in_a_fade_that_lasts_the_round():
    result = evaluate(repeating("none", curve=Rayleigh(64, 5)), [100, 200])
    assert result.failure_probability == pytest.approx(Rayleigh(64, 5).nack(100))


def test_copies_that_are_too_short_to_decode_do_not_cost_the_proof():
    problem = paper(curve=AWGN(1024, 2), max_length=6000, combining="chase", step=4)
    assert solve(problem).status == "optimal"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"period": 200, "wait": True}, "wait has no meaning with a period"),
        ({"period": 200, "on_failure": "retransmit"}, "no meaning with a period"),
        ({"period": 0}, "period"),
        ({"overhead": -1}, "overhead"),
        ({"combining": "chase"}, "adds up the copies' SNRs"),
        ({"sizes": []}, "one length or more"),
        ({"sizes": [1.5]}, "each of sizes"),
        ({"sizes": [16, 32]}, "too short for the first attempt.*min_length = 65"),
        ({"sizes": [100], "step": 8}, "sizes.*step = 8"),
        ({"sizes": [100, 50], "on_failure": "assume-success"}, "exactly 192.*assume-success"),
        ({"combining": "none", "attempts": 3}, "copies of one length"),
    ],
)
def test_what_has_no_meaning_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        paper(**fields)


def test_schedules_that_the_sender_cannot_send():
    with pytest.raises(InputError, match="give 100 200"):
        evaluate(repeating("chase"), [100, 150])
    with pytest.raises(InputError, match="wait_threshold has no meaning"):
        evaluate(paper(period=200), LENGTHS, 300)
    with pytest.warns(HarqWarning, match="breaks sizes = 14,119"):
        evaluate(paper(sizes=[119, 14]), LENGTHS)


@pytest.mark.parametrize("fields", [{"period": 200}, {"sizes": [64, 128]}, {"combining": "none"}])
@pytest.mark.parametrize("solver", ["sdo", "nlp"])
def test_other_solvers_refuse_them_by_name(solver, fields):
    with pytest.raises(UnsupportedError, match=f"{next(iter(fields))}; use the solver exact"):
        solve(paper(**fields), solver)


WATERFALL = {"Es/N0 (dB)": [0, 1, 2, 3, 4], "FER": [0.9, 0.5, 0.1, 0.01, 0.001]}


@pytest.mark.parametrize(
    ("combining", "snr_db", "nacks"),
    [
        ("none", 1, [0.5, 0.25, 0.125]),
        ("chase", 4 - 10 * np.log10(2), [None, 0.001, 0.001]),
        ("chase", 1 - 10 * np.log10(2), [1, 0.5, None]),
    ],
)
def test_one_waterfall_serves_repeats(combining, snr_db, nacks):
    curve = read_curve(WATERFALL, 64, lengths=[128], snr_db=snr_db, combining=combining)
    problem = Problem(curve, beta=10, combining=combining, on_failure="replace", max_attempts=3)
    for found, expected in zip(problem.channel.nack(128 * np.arange(1.0, 4)), nacks, strict=True):
        assert expected is None or found == pytest.approx(expected)
    again = Problem.from_dict(json.loads(json.dumps(problem.to_dict())))
    assert again == problem
    assert solve(again).age == solve(problem).age
    assert solve(problem).lengths[0] == 128
    with pytest.raises(InputError, match="--modulation"):
        dataclasses.replace(problem, combining="incremental")


@allow_fresh_fades
@allow_optimism
@pytest.mark.filterwarnings("ignore:the spread reaches")
@pytest.mark.parametrize("spread", [0, 0.7])
def test_several_waterfalls_choose_the_code(tmp_path, spread):
    write_waterfalls(tmp_path / "table.csv", "symbols")
    table = read_curve(tmp_path / "table.csv", 64, snr_db=1)
    link = {"beta": 10, "combining": "chase", "on_failure": "replace", "max_attempts": 2}
    best = solve(Problem(with_snr_spread(table, spread), **link))
    model = solve(Problem(with_snr_spread(QPSK(64, 1), spread), max_length=256, step=8, **link))
    assert (best.lengths, best.age) == (model.lengths, pytest.approx(model.age, rel=5e-3))
    assert solve(Problem.from_dict(best.to_dict())).age == best.age

"""`exact` under the protocols, a duty cycle and limits on the tail.

Set HARQ_SEEDS to check more than the quick share of random problems against brute force.
"""

import dataclasses
import itertools
import os
import re

import numpy as np
import pytest
from listing import Listing
from support import (
    allow_fresh_fades,
    allow_optimism,
    digits,
    every_schedule,
    fading,
    random_link,
    rounds_of,
    schedule,
    with_a_tail,
)

from harq_models import (
    BIAWGN,
    QPSK,
    Curve,
    FunctionCurve,
    GaussianRate,
    InfeasibleError,
    Problem,
    Rayleigh,
    UnsupportedError,
    case_study,
    evaluate,
)
from harq_models.solvers import solve
from harq_models.solvers.exact import free_attempts, solver
from harq_models.solvers.exact.boxes import paths
from harq_models.solvers.exact.cells import search as cell_search
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.exact.results import Result
from harq_models.solvers.search.incumbent import Budget

pytestmark = [
    allow_fresh_fades,
    allow_optimism,
    pytest.mark.filterwarnings("ignore:(max_failure|age_limit) is judged on an error rate of 0"),
]
SEEDS = range(int(os.environ.get("HARQ_SEEDS", "150")))
REQUIREMENT = {"max_duty_cycle": 0.1, "age_limit": 10_000, "max_violation": 1e-4}


def assert_proves(problem, schedules, costs):
    best, sign = solve(problem), -1 if problem.objective == "throughput" else 1
    optimum = costs.min() ** sign
    assert costs[schedules.index(best.lengths)] ** sign == pytest.approx(optimum, rel=1e-9, abs=0)
    assert sign * best.bound <= sign * optimum * (1 + sign * 1e-12)
    assert best.status == "optimal"
    return best


@pytest.mark.parametrize("seed", SEEDS)
def test_protocols_and_budgets_equal_brute_force(seed):
    problem, schedules, _ = random_link(seed)
    costs = rounds_of(problem, schedules).cost
    best = assert_proves(problem, schedules, costs)
    tied = np.flatnonzero(costs <= costs.min() * (1 + 1e-11))
    assert len(best.lengths) <= min(len(schedules[i]) for i in tied)
    if best.failure_probability < 0.9:
        listing = Listing(problem, best.lengths)
        name = problem.objective.replace("-", "_")
        assert best.value == pytest.approx(listing.figures(listing.threshold())[name], rel=1e-9)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_the_bounds_alone_keep_the_optimum_on_wider_grids(seed, monkeypatch):
    """Few paths are scored one by one here, and the grids are wide enough to start as cells."""
    monkeypatch.setattr(cell_search, "_MOST_LISTED", 12)
    problem, schedules, _ = random_link(seed, counts=(25, 45), most_attempts=3)
    assert_proves(problem, schedules, rounds_of(problem, schedules).cost)


@pytest.mark.parametrize(
    "sizes", [{}, {"counts": (25, 45), "most_attempts": 3}], ids=["small", "wide"]
)
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_the_tail_equals_brute_force(seed, sizes):
    problem, schedules, random = random_link(seed, **sizes)
    problem, violations = with_a_tail(problem, schedules, random)
    rounds = rounds_of(problem, schedules)
    meets = violations <= (problem.max_violation or 1)
    if not meets.any():
        with pytest.raises(InfeasibleError, match="no schedule meets") as caught:
            solve(problem)
        least = re.search(r"can be had is (\S+);", str(caught.value))[1]
        assert float(least) == pytest.approx(violations.min(), rel=1e-5)
        return
    best = assert_proves(problem, schedules, np.where(meets, rounds.cost, np.inf))
    if problem.objective == "violation":
        ages = rounds.age[violations <= violations.min() * (1 + 1e-12)]
        assert best.age <= ages.min() * (1 + 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds_hold_when_attempts_or_work_run_out(seed, monkeypatch):
    problem, schedules, random = random_link(seed, most_attempts=0)
    costs = rounds_of(problem, schedules).cost
    if seed % 2:
        problem, violations = with_a_tail(problem, schedules, random)
        problem, costs = (
            dataclasses.replace(problem, objective="violation", max_violation=None),
            violations,
        )
    monkeypatch.setattr(solver, "MOST_FREE_ATTEMPTS", 1 + seed % 3)
    monkeypatch.setattr(cell_search, "_FIRST_SPAN", 2)
    monkeypatch.setattr(solver.boxes, "_CHECKPOINTS", (1, 2, 3))
    sign = -1 if problem.objective == "throughput" else 1
    for work in 1, 1e5, 1e7:
        assert 0 <= solver.solve(problem, work).bound ** sign <= costs.min() * (1 + 1e-12)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_trying_every_length_is_the_best_where_it_is_said_to_be(seed, monkeypatch):
    problem = random_link(seed, counts=(6, 12), most_attempts=0)[0]
    protocol = "no-feedback" if seed % 4 == 0 else "continuous"
    free = {"min_increment": None, "max_increment": None, "protocol": protocol}
    problem = dataclasses.replace(
        problem, on_failure=problem.on_failure.replace("retransmit", "replace"), **free
    )
    searched = solve(problem)
    monkeypatch.setattr(solver, "MOST_FREE_ATTEMPTS", 2)
    argued = solve(problem)
    assert argued.status == "feasible" or argued.value == pytest.approx(searched.value, rel=1e-9)
    assert argued.status == "optimal" or (problem.objective, protocol) == ("age", "continuous")


def test_shortest_paths_bound_the_violation_of_a_sender_that_never_pauses():
    shares = []
    for seed in SEEDS:
        problem, schedules, random = random_link(seed)
        if paths.ABILITIES.lacks(problem):
            continue
        problem, violations = with_a_tail(problem, schedules, random)
        grid = Grid(dataclasses.replace(problem, objective="violation", max_violation=None))
        start = Result(lengths=np.array(schedules[0], dtype=float))
        bound = paths.least_violation(grid, start, 1e7).overall_bound
        assert bound <= violations.min() * (1 + 1e-9)
        shares += [bound / violations.min()] if violations.min() else []

        limit = np.median(violations)
        ends = grid.lengths[paths.ends_within(grid, limit, Budget(1e7))]
        assert all(schedules[i][-1] in ends for i in np.flatnonzero(violations <= limit))
    assert np.median(shares) > 0.99


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_free_attempts_under_stop_and_wait_equal_brute_force(seed, monkeypatch):
    monkeypatch.setattr(free_attempts, "_MANY_ATTEMPTS", 0)
    problem = random_link(seed, counts=(4, 10), most_attempts=0)[0]
    link = {"protocol": "stop-and-wait", "beta": 0, "feedback_delay": 0, "min_increment": None}
    problem = dataclasses.replace(problem, **link)
    schedules = allowed_schedules(problem)
    assert_proves(problem, schedules, rounds_of(problem, schedules).cost)


def allowed_schedules(problem):
    lengths, limits = Grid(problem).lengths.astype(int).tolist(), problem.schedules.grid
    subsets = (
        each for m in problem.schedules.attempts for each in itertools.combinations(lengths, m)
    )
    return [each for each in subsets if limits.allows(np.array(each, dtype=float))]


def test_a_far_max_length_changes_nothing():
    near = solve(case_study(on_failure="replace", max_length=600))
    far = solve(case_study(on_failure="replace", max_length=4_000_000))
    assert (far.status, far.age) == ("optimal", pytest.approx(near.age, rel=1e-9))


def test_free_attempts_on_a_fading_link_are_proven():
    problem = Problem(Rayleigh(1024, 11), beta=0, max_length=9390, step=12, max_duty_cycle=0.8)
    best = solve(dataclasses.replace(problem, objective="peak-age"))
    assert best.status == "optimal"
    assert best.peak_age < 1248.5  # which a plain local search reaches


def link(protocol, beta=10, **fields):
    return case_study(
        protocol=protocol, beta=beta, feedback_delay=beta / 2, on_failure="replace", **fields
    )


def duty(protocol, beta, limit):
    return link(protocol, beta, max_duty_cycle=limit, attempts=3)


def tail(limit, **fields):
    return case_study(
        **({"on_failure": "replace", "objective": "violation", "age_limit": limit} | fields)
    )


@pytest.mark.parametrize(
    ("problem", "value", "lengths"),
    [
        (link("stop-and-wait", max_attempts=3), "204.174113", "119 133 151"),
        (link("stop-and-wait", 50, max_attempts=3), "257.472410", "130 149 167"),
        (link("stop-and-wait", 1000, max_attempts=3), "1233.131587", "148"),
        (link("continuous", attempts=1), "213.916658", "131"),
        (link("continuous", attempts=2), "199.970657", "116 138"),
        (link("continuous", attempts=3), "194.615834", "111 123 143"),
        (link("continuous", attempts=4), "191.730204", "108 117 127 146"),
        (link("continuous", attempts=5), "189.928057", "106 114 122 131 149"),
        (link("continuous", step=8), "187.797478", None),
        (link("continuous", 50, attempts=3), "219.413270", "110 121 136"),
        (link("continuous", 1000, attempts=3), "694.413270", "110 121 136"),
        (link("no-feedback", attempts=3), "199.413270", "110 121 136"),
        (link("no-feedback", 1000, attempts=3), "694.413270", "110 121 136"),
        (case_study(protocol="continuous", attempts=3), "205.488920", "117 136 192"),
        (duty("stop-and-wait", 10, 0.5), "257.989881", "116 129 147"),
        (duty("stop-and-wait", 10, 0.1), "754.166507", "114 127 148"),
        # By trying all 341,376 schedules.
        (duty("stop-and-wait", 200, 0.5), "421.961999", "140 166 187"),
        (duty("stop-and-wait", 200, 0.01), "6540.360140", "115 129 150"),
        (duty("continuous", 10, 0.5), "261.242262", "111 123 146"),
        (duty("continuous", 10, 0.1), "794.832198", "111 124 151"),
        (duty("continuous", 200, 0.5), "368.734732", "110 122 138"),
        (duty("continuous", 200, 0.01), "7624.900441", "111 123 140"),
        (duty("no-feedback", 10, 0.1), "866.261014", "111 123 140"),
        (tail(350, attempts=2), "2.715704e-4", "144 176"),
        (tail(350, attempts=3), "1.505821e-4", "146 174 190"),
        (tail(350, attempts=4), "1.383045e-4", "146 174 183 192"),
        (tail(350), "1.383045e-4", "146 174 183 192"),
        (tail(400, attempts=3), "1.931861e-5", "125 158 192"),
        (tail(400, attempts=3, objective="age", max_violation=1e-4), "211.310139", "122 144 184"),
        (tail(600, attempts=3, max_duty_cycle=0.5), "1.456478e-6", "118 137 192"),
        (
            tail(350, attempts=3, protocol="continuous", feedback_delay=5),
            "2.505437e-5",
            "143 167 192",
        ),
    ],
)
def test_reference_optima(problem, value, lengths):
    best = solve(problem)
    assert (best.value, best.status) == (digits(value), "optimal")
    assert lengths is None or best.lengths == schedule(lengths)


@pytest.mark.parametrize(
    ("protocol", "limits", "age", "lengths"),
    [
        ("stop-and-wait", {}, "3338.664280", "444"),
        ("continuous", {}, "1941.699336", "352 384 424"),
        ("stop-and-wait", {"max_duty_cycle": 0.1}, "3963.094156", "424 472"),
        ("continuous", {"max_duty_cycle": 0.1}, "3941.016616", "352 384 428"),
        ("stop-and-wait", REQUIREMENT, "3964.069906", "424 484 520"),
        ("continuous", REQUIREMENT, "4109.563561", "360 400 476"),
    ],
)
def test_a_low_orbit_satellite_link(protocol, limits, age, lengths):
    fields = {"max_attempts": 3, "step": 4, "max_length": 600, "on_failure": "replace"}
    delays = {"beta": 2630, "feedback_delay": 1290}
    best = solve(Problem(QPSK(256, -2), protocol=protocol, **delays, **fields, **limits))
    assert (best.age, best.lengths, best.status) == (digits(age), schedule(lengths), "optimal")


def test_reference_thresholds():
    assert solve(duty("stop-and-wait", 10, 0.5)).wait_threshold == digits("247.0449")
    assert solve(duty("continuous", 10, 0.5)).wait_threshold == digits("261.1099")
    assert solve(duty("stop-and-wait", 200, 0.5)).wait_threshold == 0


@pytest.mark.parametrize("budget", [None, 0.5])
@pytest.mark.parametrize("protocol", ["stop-and-wait", "continuous", "no-feedback"])
def test_the_case_study_is_proven_with_eight_attempts_and_with_any_number(protocol, budget):
    eight, free = (solve(link(protocol, attempts=m, max_duty_cycle=budget)) for m in (8, None))
    assert (eight.status, free.status) == ("optimal", "optimal")
    assert free.age <= eight.age


def test_waiting_under_retransmit_is_chosen_with_the_lengths():
    problem = fading(on_failure="retransmit", max_failure=0.03, max_length=200, beta=1, attempts=3)
    joint = solve(dataclasses.replace(problem, wait=True))
    two_steps = evaluate(joint.problem, solve(problem).lengths)
    assert (joint.status, joint.two_step) == ("optimal", False)
    assert joint.age < two_steps.age * (1 - 1e-3)


def test_waiting_with_the_tail_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="wait together with the objective violation"):
        solve(tail(350, wait=True))


def test_an_unproven_least_violation_says_so():
    with pytest.raises(InfeasibleError, match=r"found no schedule.*not proven"):
        solver.solve(tail(350, attempts=6, objective="age", max_violation=1e-4), work_limit=1)


class HardlyEver(Curve):
    k = 8

    def ack(self, n):
        return 1e-18 * np.asarray(n, dtype=float)

    def nack(self, n):
        return 1 - self.ack(n)


def test_a_duty_cycle_on_a_link_that_hardly_ever_delivers():
    fields = {"min_length": 100, "max_length": 130, "max_attempts": 2, "on_failure": "replace"}
    problem = Problem(HardlyEver(), beta=1, max_duty_cycle=0.5, **fields)
    schedules = list(every_schedule(problem.curve, fields))
    assert_proves(problem, schedules, rounds_of(problem, schedules).cost)


def test_violations_that_nearly_tie_do_not_stall_the_search():
    problem = tail(84.5, attempts=2)
    schedules = list(itertools.combinations(range(65, 193), 2))
    assert_proves(problem, schedules, rounds_of(problem, schedules).cost)


@pytest.mark.parametrize("objective", ["age", "violation"])
def test_a_limit_that_only_one_of_two_tied_schedules_meets(objective):
    def nack(n):
        return np.interp(n, [10, 20, 30], [1 - 1e-10, 0.5, 0])

    fields = {"beta": 0, "step": 10, "max_length": 30, "protocol": "no-feedback", "age_limit": 45}
    curve = FunctionCurve(nack, k=8, domain=(10, 30))
    limit = evaluate(Problem(curve, **fields), [10, 20, 30]).violation
    best = solve(Problem(curve, max_violation=limit, objective=objective, **fields))
    assert best.lengths == (10, 20, 30)


def test_a_sender_that_idles_anyway_tries_every_length():
    link = {"on_failure": "retransmit", "objective": "throughput", "max_duty_cycle": 0.018}
    best = solve(Problem(BIAWGN(2500, 0), beta=56.5, max_length=5722, step=2, **link))
    nack = best.problem.curve.nack(np.arange(2500, 5723, 2))
    sent = (2500 + 2 * nack[:-1].sum()) / (1 - nack[-1])
    assert (best.status, best.value) == ("optimal", pytest.approx(2500 * 0.018 / sent, rel=1e-9))


def test_last_lengths_that_hardly_ever_decode_cost_no_proof():
    link = {"on_failure": "replace", "protocol": "no-feedback", "objective": "violation"}
    times = {"beta": 21_000, "feedback_delay": 10_500, "age_limit": 48_304}
    best = solve(
        Problem(GaussianRate(2800, 0.76, 0.0066), max_length=3852, step=36, **link, **times)
    )
    every = evaluate(best.problem, np.arange(2808, 3853, 36))
    assert (best.status, best.value) == ("optimal", pytest.approx(every.violation, rel=1e-9, abs=0))

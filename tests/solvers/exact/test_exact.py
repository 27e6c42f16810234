import itertools
import os
import tracemalloc

import numpy as np
import pytest
from support import (
    RULES,
    allow_optimism,
    by_definition,
    every_schedule,
    fading,
    log_uniform,
    small_problem,
    two_states,
)

from harq_models import (
    GaussianRate,
    InfeasibleError,
    Problem,
    Rayleigh,
    UnsupportedError,
    case_study,
    evaluate,
)
from harq_models.comparisons import baselines
from harq_models.model.rounds import Rounds
from harq_models.solvers import solve
from harq_models.solvers.exact import solver
from harq_models.solvers.exact.grid import Grid
from harq_models.solvers.exact.slopes import passes
from harq_models.solvers.exact.slopes import search as slope_search
from harq_models.solvers.exact.slopes import solver as slope_solver
from harq_models.solvers.exact.slopes.envelope import lower_envelope
from harq_models.solvers.exact.slopes.lattice import Lattice, Region

pytestmark = allow_optimism


@pytest.mark.filterwarnings("ignore:max_failure")
@pytest.mark.parametrize("seed", range(400))
def test_equals_brute_force(seed):
    curve, fields = small_problem(seed)
    schedules = list(every_schedule(curve, fields))
    if not schedules:
        with pytest.raises(InfeasibleError, match="These clash"):
            Problem(curve, **fields)
        return
    problem = Problem(curve, **fields)
    sign = -1 if problem.objective == "throughput" else 1
    # A round that hardly ever delivers is never the best, and has too many outcomes to list.
    worst = max(0.99, min(curve.nack(lengths[-1]) for lengths in schedules))
    kept = [s for s in schedules if problem.on_failure == RULES[0] or curve.nack(s[-1]) <= worst]
    values = {lengths: sign * by_definition(problem, lengths) for lengths in kept}
    optimum, best = min(values.values()), solve(problem)
    assert sign * best.value == pytest.approx(values[best.lengths], rel=1e-10)
    assert sign * best.bound <= optimum + 1e-11 * abs(optimum)
    assert (sign * best.value, best.status) == (pytest.approx(optimum, rel=1e-9), "optimal")
    tied = [s for s, value in values.items() if value <= optimum + 1e-11 * abs(optimum)]
    assert len(best.lengths) <= min(map(len, tied))


@pytest.mark.parametrize("seed", range(24))
def test_equals_brute_force_on_large_grids(seed):
    """These grids are too large for the envelope to try all pairs, and many need branching."""
    random = np.random.default_rng(seed)
    curve = Rayleigh(64, random.uniform(5, 20))
    if seed % 2:
        curve = two_states(20, random.uniform(0.5, 0.99), 0.8, 0.06, 0.05)
    limits = {"max_increment": int(random.integers(100, 400))} if seed % 3 == 0 else {}
    beta = log_uniform(random, 0.1, 300)
    problem = Problem(curve, beta=beta, max_length=600, attempts=3, wait=seed % 4 == 0, **limits)
    first, second = np.add(np.triu_indices(600 - curve.min_length, 1), curve.min_length)
    schedules = np.column_stack([first, second, 600 + 0 * first]).astype(float)
    schedules = schedules[np.diff(schedules).max(axis=1) <= limits.get("max_increment", 600)]
    best = solve(problem)
    assert best.age == pytest.approx(Rounds(problem, schedules).cost.min(), rel=1e-10)
    assert best.status == "optimal"


@pytest.mark.filterwarnings("ignore:max_failure")
@pytest.mark.parametrize("seed", range(int(os.environ.get("HARQ_SEEDS", "60"))))
def test_the_shortcuts_for_large_grids_change_nothing(seed, monkeypatch):
    """Coarse starts, narrowing and dropping the far tail, forced on grids that do not need them."""
    random = np.random.default_rng([seed, 15])
    curve, fields = small_problem(seed, counts=(40, 120))
    if seed % 2:
        curve = Rayleigh(8, random.uniform(0, 15))
        fields = {name: fields[name] for name in fields.keys() - {"max_failure", "objective"}}
    try:
        problem = Problem(curve, **fields)
    except InfeasibleError:
        kept = "beta", "min_length", "max_length", "step"
        problem = Problem(curve, **{name: fields[name] for name in kept})
    plain = solve(problem)
    monkeypatch.setattr(slope_solver, "_COARSE", 18)
    monkeypatch.setattr(slope_solver, "_LARGE", 20)
    monkeypatch.setattr(slope_search, "_NARROW", 1)
    monkeypatch.setattr(passes, "_NEAR", 0.5)
    quick = solve(problem)
    assert (quick.value, quick.status) == (pytest.approx(plain.value, rel=2e-10), "optimal")
    # Only a gain as small as a tie may come with another number of attempts.
    is_same = quick.value == pytest.approx(plain.value, rel=1e-12, abs=0)
    assert len(quick.lengths) == len(plain.lengths) or not is_same


@pytest.mark.parametrize("seed", range(60))
def test_a_split_parts_two_paths_and_loses_none(seed):
    """The first pair differs only in the attempts that one lacks, so the split is on m."""
    problem = case_study(step=16, max_attempts=4)
    lattice = Lattice(Grid(problem))
    end = lattice.ends[0]
    paths = [(*head, end) for m in range(4) for head in itertools.combinations(range(end), m)]
    chosen = np.random.default_rng(seed).choice(len(paths), 2, replace=False)
    p, q = (paths[i] for i in chosen)
    if not seed:
        lattice.nack[:] = 1
        p, q = (end - 3, end - 2), (end - 3, end - 2, end - 1, end)
    regions = lattice.separate(Region(range(1, 5), lattice.ends), p, q)

    def holding(path):
        return [
            i
            for i, region in enumerate(regions)
            if len(path) in region.attempts
            and all(path[f - 1] in nodes for f, nodes in region.windows.items() if f <= len(path))
        ]

    assert all(len(holding(path)) == 1 for path in paths)
    assert holding(p) != holding(q)
    assert seed or not any(region.windows for region in regions)


@pytest.mark.parametrize("seed", range(12))
def test_envelope_equals_trying_every_line(seed):
    random = np.random.default_rng(seed)
    count = 20_000 if seed == 0 else int(random.integers(400, 900))
    slopes = np.sort(random.choice(random.random(count // 2), count))[::-1]
    intercepts = random.normal(size=count) + np.linspace(0, 3, count)
    x = 5 * (np.linspace(0, 1, count) - random.choice([0, 0.4, 1.2])) ** 2
    last = np.arange(count)
    back = int(random.choice([0, 7, 150, count]))
    first = np.maximum(last - back, 0)
    found = lower_envelope(intercepts, slopes, x, -back, 0)
    for j in range(0, count, 1 + count // 700):
        assert found[j] == pytest.approx((intercepts + slopes * x[j])[first[j] : j + 1].min())


@pytest.mark.parametrize("wait", [False, True])
def test_out_of_work_it_reports_an_honest_bound(wait):
    problem = fading(attempts=4, wait=wait)
    hasty, best = solver.solve(problem, work_limit=1), solve(problem)
    assert hasty.status == "feasible"
    assert hasty.bound < best.age <= hasty.age
    assert "work limit" in hasty.notes[0]


def test_a_free_m_that_hits_the_limit_is_not_called_optimal(monkeypatch):
    true_optimum = solve(case_study(beta=1e-3))
    monkeypatch.setattr(solver, "MOST_FREE_ATTEMPTS", 20)
    capped = solve(case_study(beta=1e-3))
    assert (len(capped.lengths), capped.status) == (20, "feasible")
    assert capped.bound <= true_optimum.age < capped.age
    assert "limit of 20" in capped.notes[0]


@pytest.mark.filterwarnings("ignore:max_failure")
@pytest.mark.parametrize("seed", range(100))
def test_the_bound_covers_the_attempts_beyond_the_limit(seed, monkeypatch):
    curve, fields = small_problem(seed)
    kept = "min_length", "max_length", "step", "on_failure", "objective", "wait", "setup_delay"
    problem = Problem(
        curve, beta=fields["beta"] / 300, **{n: fields[n] for n in kept if n in fields}
    )
    optimum = solve(problem)
    monkeypatch.setattr(solver, "MOST_FREE_ATTEMPTS", 1 + seed % 4)
    assert problem.goal.excess(solve(problem).bound, optimum.value) <= 1e-12


def test_a_limit_on_m_that_only_hopeless_schedules_reach_leaves_the_proof_whole(monkeypatch):
    monkeypatch.setattr(solver, "MOST_FREE_ATTEMPTS", 100)
    best = solve(fading(beta=0, on_failure="replace"))
    assert (best.status, best.notes) == ("optimal", ())


def test_ties_go_to_the_fewest_attempts():
    problem = Problem(GaussianRate(64, 0.5666, 0.01), beta=1, max_length=400)
    best = solve(problem)
    m = len(best.lengths)

    def age(attempts):
        return solve(Problem(problem.curve, beta=1, max_length=400, attempts=attempts)).age

    assert best.age <= age(m + 5) * (1 + 1e-10) < age(m - 1)


@pytest.mark.parametrize("beta", [0, 0.5, 10, 60, 121, 122, 200, 5000])
def test_replace_is_never_worse_than_fixed_redundancy_with_replacement(beta):
    for problem in (
        case_study(beta=beta, on_failure="replace"),
        fading(beta=beta, on_failure="replace"),
    ):
        assert solve(problem).age <= baselines(problem)["fr_replace"].age * (1 + 1e-12)


@pytest.mark.parametrize("k", [8448, 84480])
def test_5g_blocks_solve_with_a_proof_in_little_memory(k):
    problem = Problem(GaussianRate(k, 0.5666, 0.02), beta=200, max_length=3 * k, max_attempts=8)
    tracemalloc.start()
    best = solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert best.status == "optimal"
    assert peak < 64 * 8 * 2 * k  # bytes for each attempt and length
    assert best.age <= evaluate(problem, solve(problem, "sdo").lengths).age * (1 + 1e-12)


@pytest.mark.parametrize(
    "fields", [{"max_length": 10**11}, {"max_length": 10**6, "attempts": 5000}]
)
def test_too_large_a_problem_is_refused_before_allocating(fields):
    tracemalloc.start()
    with pytest.raises(UnsupportedError, match=r"at most 4,000,000 lengths.*larger step"):
        solve(case_study(**fields))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6

import itertools

import numpy as np
import pytest
from support import RULES, by_definition, fading, ldpc

from harq_models import case_study
from harq_models.comparisons import baseline_schedules, baselines
from harq_models.model.caveats import broken_requirements
from harq_models.model.evaluation import score
from harq_models.settings.names import BASELINES


@pytest.mark.parametrize("rule", RULES)
def test_baselines_are_the_best_of_their_families(rule):
    fields = {"max_length": 125, "step": 6, "wait": True}
    problem, grid = fading(on_failure=rule, max_attempts=3, **fields), range(6, 121, 6)
    ends = [120] if rule == "assume-success" else grid[2:]
    pairs = list(itertools.product(grid, repeat=2))
    steps = {
        tuple(sorted({min(a + i * d, 120) for i in range(m)})) for a, d in pairs for m in (1, 2, 3)
    }
    if rule == "assume-success":
        steps = {(*lengths[:2], 120) if len(lengths) == 3 else lengths for lengths in steps}
    families = {
        "iir": (problem, [grid[i:] for i in range(len(grid))]),
        "fr": (fading(on_failure="retransmit", **fields), [[n] for n in grid[2:]]),
        "fr_replace": (fading(on_failure="replace", **fields), [[n] for n in grid[2:]]),
        "equal_increments": (problem, [lengths for lengths in steps if lengths[-1] in ends]),
    }
    found = baselines(problem)
    for name, (scored, family) in families.items():
        assert found[name].age == pytest.approx(min(by_definition(scored, s) for s in family))
    assert len(set(np.diff((0, *found["equal_size"].lengths[:-1])))) <= 2
    assert all(n % 6 == 0 for result in found.values() for n in result.lengths)


def test_a_coarse_search_finds_what_the_full_one_does(monkeypatch):
    problem = fading(max_length=600, attempts=4)
    full = baselines(problem)
    monkeypatch.setattr(baseline_schedules, "_BUDGET", 10_000)
    assert {n: r.age for n, r in baselines(problem).items()} == {n: r.age for n, r in full.items()}


def test_baselines_on_a_table():
    assert baselines(ldpc(attempts=4)).keys() == BASELINES.keys()


@pytest.mark.parametrize(
    "fields",
    [
        {"max_violation": 1e-3},
        {"objective": "violation"},
        {"protocol": "continuous", "max_violation": 1e-3},
        {"protocol": "no-feedback", "max_duty_cycle": 0.8},
    ],
)
def test_baselines_keep_the_protocol_and_the_requirements(fields):
    problem = case_study(on_failure="replace", step=8, max_attempts=2, age_limit=380, **fields)
    pairs = itertools.combinations(range(72, 193, 8), 2)
    families = {"fr_replace": [[n] for n in range(72, 193, 8)]}
    families["equal_increments"] = [*families["fr_replace"], *pairs]
    found, limit = baselines(problem), fields.get("max_violation", 1)
    for name, family in families.items():
        scored = [score(found[name].problem, np.array(each, dtype=float)) for each in family]
        best = min(each.value for each in scored if each.violation <= limit)
        assert found[name].value == pytest.approx(best, rel=1e-9)
    assert ("fr" in found) == (problem.protocol == "stop-and-wait")
    for each in found.values():
        assert each.problem.protocol == problem.protocol
        assert broken_requirements(each) == []


def test_a_baseline_that_cannot_meet_the_violation_is_left_out():
    problem = case_study(on_failure="replace", max_attempts=3, age_limit=350, max_violation=2e-4)
    assert baselines(problem).keys() == {"equal_increments"}


def test_a_tie_does_not_take_a_baselines_attempts_away():
    # With no feedback, the throughput depends on the last length alone.
    link = {"protocol": "no-feedback", "on_failure": "replace", "objective": "throughput"}
    assert len(baselines(case_study(step=8, **link))["iir"].lengths) > 1

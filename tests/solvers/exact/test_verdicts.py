"""What `exact` says where it has no proof."""

import numpy as np
import pytest

from harq_models import (
    InfeasibleError,
    MeasuredCurve,
    Problem,
    UndecidedError,
    UnsupportedError,
    case_study,
)
from harq_models.comparisons import sweep
from harq_models.model.uncertainty import LUCKY_ROWS
from harq_models.solvers import solve

TAIL = {"on_failure": "replace", "age_limit": 350, "attempts": 6}
LEAST = solve(case_study(objective="violation", **TAIL)).violation


def test_a_limit_is_infeasible_only_with_a_proof():
    problem = case_study(max_violation=LEAST * 0.999, **TAIL)
    with pytest.raises(UndecidedError, match=r"^undecided.*greater effort"):
        solve(problem, effort=1e-5)
    with pytest.raises(InfeasibleError, match=r"^infeasible") as caught:
        solve(problem)
    assert not isinstance(caught.value, UndecidedError)
    (row,) = sweep(problem, {"beta": [10]}, effort=1e-5, baselines=False)
    assert row["status"] == "undecided"


def test_effort_buys_a_proof(harq_json):
    line = "solve --on-failure replace --age-limit 350 --attempts 6 --objective violation"
    little = harq_json(line, "--effort", 1e-5)
    assert (little["status"], little["effort"]) == ("feasible", 1e-5)
    assert harq_json(line)["status"] == "optimal"
    with pytest.raises(UnsupportedError, match="only exact takes an effort"):
        solve(case_study(), "sdo", effort=2)


def test_a_bound_of_zero_is_called_no_bound():
    best = solve(case_study(objective="violation", **TAIL), effort=1e-5)
    vars(best)["bound"] = 0.0
    assert "no bound" in best._repr_html_()


def test_the_json_says_where_the_list_of_fewer_attempts_was_cut(harq_json, monkeypatch):
    line = "solve --on-failure replace --max-duty-cycle 0.5 --max-attempts 4"
    monkeypatch.setattr("harq_models.comparisons.alternatives._GROWTH", 1e9)
    result = harq_json(line)
    assert (len(result["fewer_attempts"]), result["fewer_attempts_cut_at"]) == (1, 2)


@pytest.mark.filterwarnings("ignore:max_violation")
def test_a_tight_tail_that_few_schedules_meet_is_solved():
    lengths = [313, 327, 342, 357, 372, 387, 402, 417]
    errors = np.array([498, 486, 383, 169, 28, 4, 0, 0])
    curve = MeasuredCurve(lengths, errors / 500, frames=500, k=512)
    link = {"beta": 18, "feedback_delay": 9, "on_failure": "replace", "max_duty_cycle": 0.01}
    problem = Problem(curve, max_length=402, step=2, age_limit=36019, max_violation=2.9e-6, **link)
    assert solve(problem, effort=0.2).violation <= 2.9e-6


def test_intervals_of_an_optimum_on_separate_runs_are_called_optimistic():
    def notes(frames):
        curve = MeasuredCurve([100, 120, 140], [0.8, 0.2, 0.01], frames=frames, k=64)
        return solve(Problem(curve, beta=10, on_failure="replace")).notes

    assert LUCKY_ROWS in notes([100, 500, 2000])
    assert LUCKY_ROWS not in notes([500, 500, 500])


def test_an_age_limit_is_not_called_impossible_for_being_under_a_fixed_last_length():
    with pytest.raises(InfeasibleError, match="raise one of the two"):
        solve(case_study(max_attempts=2, age_limit=180, max_violation=0.01))

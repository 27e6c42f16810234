"""The terminal and the notebook say the same of a zero, and of a missing bound."""

import dataclasses

import pytest
from support import ldpc

from harq_models import case_study, evaluate
from harq_models.cli import views
from harq_models.comparisons.plots import plot_age_tail
from harq_models.model.evaluation import Evaluation
from harq_models.solvers import solution, solve

FAR_LIMIT = "--age-limit 1e6 --step 8 --max-attempts 2"


def test_a_violation_that_underflows_is_not_zero(harq):
    shown = harq("evaluate 119 133 151 --on-failure replace --age-limit 1e6").stdout
    result = evaluate(case_study(on_failure="replace", age_limit=1e6), [119, 133, 151])
    assert "violation too small to compute" in " ".join(shown.split())
    assert "violation=too small to compute" in repr(result)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("solve --on-failure replace --objective violation --baselines", "compute"),
        ("sweep --on-failure replace --objective violation --over beta=5", "compute"),
        ("sweep --over on_failure=replace", "compute"),
        ("sweep --over on_failure=assume-success", "fails"),
    ],
)
def test_no_table_shows_such_a_zero(harq, line, word):
    parts = harq(f"{line} {FAR_LIMIT}").stdout.split("\n\n")
    words = " ".join(part for part in parts if "\N{BOX DRAWINGS LIGHT HORIZONTAL}" in part).split()
    assert word in words
    assert not {"0", "0.00e+00", "0.000e+00"} & set(words)


@pytest.mark.parametrize("bound", [None, 0.0])
def test_a_solution_with_no_bound_says_so(bound):
    best = dataclasses.replace(solve(case_study(attempts=2)), bound=bound)
    for shown in dict(solution.facts(best, None))["status"], best._repr_html_():
        assert "feasible, with no proof and no bound" in shown
    assert "gap" not in repr(best)


def test_a_solution_with_a_bound_gives_its_gap():
    best = dataclasses.replace(solve(case_study(attempts=3)), bound=200.0)
    for shown in dict(solution.facts(best, None))["status"], best._repr_html_():
        assert "feasible, within 5.71% of the bound 200.000000" in shown


@pytest.mark.parametrize(
    "view", [repr, Evaluation._repr_html_, plot_age_tail, lambda each: views.schedule(each, None)]
)
def test_a_view_asks_for_the_intervals_once(monkeypatch, view):
    result = evaluate(ldpc(on_failure="replace", age_limit=400), [116, 132, 156])
    intervals, calls = result.intervals(), []
    monkeypatch.setattr(Evaluation, "intervals", lambda self: calls.append(self) or intervals)
    view(result)
    assert len(calls) == 1

"""What a notebook shows of each kind of result."""

import dataclasses
import pickle
from xml.etree import ElementTree

import pytest
from support import ldpc

from harq_models import FunctionCurve, MeasuredCurve, Problem, case_study, evaluate, fit, simulate
from harq_models.comparisons import Benchmark, baselines, compare
from harq_models.solvers import solve

MARKUP = "<script>alert('&')</script>"


def page(value):
    """The HTML as a tree, which fails if it is not well formed."""
    return ElementTree.fromstring(value._repr_html_())


def words(value):
    return " ".join(page(value).itertext())


def test_a_problems_repr_leaves_out_the_defaults():
    assert repr(case_study(attempts=3, on_failure="replace")) == (
        "Problem(GaussianRate(k=64, mu=0.5666, sigma=0.0573), beta=10, max_length=192, "
        "attempts=3, on_failure='replace')"
    )
    assert "protocol stop-and-wait" in words(case_study())


def test_a_solution_shows_its_status():
    best = solve(case_study(attempts=3))
    assert repr(best) == (
        "Solution(status='optimal', lengths=(121, 141, 192), age=211.414, solver='exact')"
    )
    assert "optimal, with a proof" in words(best)
    assert "increments 121, 20, 51" in words(best)
    unproven = dataclasses.replace(best, bound=best.age / 1.02)
    assert repr(unproven).startswith("Solution(status='feasible', gap=0.02,")
    assert "no proof" in words(solve(case_study(attempts=3), "sdo"))


def test_the_objective_is_shown():
    result = evaluate(case_study(objective="peak-age"), [121, 140, 192])
    assert "peak_age=280.293" in repr(result)


def test_everything_is_short_and_gives_its_main_figure():
    problem = case_study(attempts=3)
    shown = [
        (compare(problem, ["sdo", "exact"]), "211.41"),
        (baselines(problem), "233.168"),
        (evaluate(case_study(), range(65, 193)), "122 more"),
        (fit(ldpc().curve), "0.587"),
        (simulate(problem, [192], 100), "303 +- "),
        (ldpc(), "MeasuredCurve"),
    ]
    for value, figure in shown:
        assert len(repr(value)) < 200
        assert figure in repr(value)
        assert figure in words(value)
    rows = [{"outcome": "solved"}] * 99 + [{"outcome": "failed"}]
    assert repr(Benchmark(rows)) == "Benchmark(100 rows, 99 solved, 1 failed)"


def test_baselines_are_still_a_dictionary():
    found = baselines(case_study(attempts=2))
    assert isinstance(found, dict)
    assert pickle.loads(pickle.dumps(found)) == dict(found)


@pytest.mark.filterwarnings("ignore:age_limit is judged on an error rate of 0")
@pytest.mark.parametrize(
    ("frames", "text"),
    [(1000, "under 0.003 per round (95%)"), (None, "too small for the table to show")],
)
def test_no_zero_that_the_frames_cannot_show(frames, text):
    curve = MeasuredCurve([100, 130, 160], [0.7, 0.1, 0], frames=frames)
    result = evaluate(Problem(curve, beta=10, on_failure="replace", age_limit=400), [130, 160])
    assert result.violation == result.failure_probability == 0
    assert f"failure probability {text}" in words(result)
    assert "0" not in page(result).itertext()
    assert "violation=0" not in repr(result)
    assert "violation=none seen" in repr(simulate(result.problem, result.lengths, 100))


def test_a_violation_of_zero_by_assumption_says_so():
    result = evaluate(ldpc(age_limit=900), [116, 132, 156, 200])
    assert "violation=none if no round fails" in repr(result)


def test_intervals_stand_beside_the_figures():
    result = evaluate(ldpc(), [116, 132, 156, 200])
    low, high = result.intervals()["age"]
    assert f"(95%: {low:.4g} to {high:.4g})" in words(result)
    assert f"age=208.926 (95%: {low:.5g} to " in repr(result)


def test_users_text_stays_text():
    def nack(n):
        return case_study().curve.nack(n)

    nack.__name__ = MARKUP
    problem = case_study(curve=FunctionCurve(nack, k=64), attempts=2)
    best = dataclasses.replace(solve(problem), solver=MARKUP, notes=(MARKUP,))
    found = baselines(problem)
    found[MARKUP] = best
    for value in problem, best, found, compare(problem, {MARKUP: "exact", "other": "exact"}):
        assert MARKUP in words(value)
        assert page(value).find(".//script") is None

"""What a release stored still opens, and gives the answers that it gave then.

Format version 1 is commit d0c8570, version 2 is b76a2c2, and version 3 is 09f9cd7.
"""

import json
import warnings
from pathlib import Path

import pytest
from support import EXAMPLES

from harq_models import HarqWarning, InputError, Problem, Units, read_curve, read_trace
from harq_models.solvers import solve

SAVED = Path(__file__).parent / "saved"
#: What its own release made of each saved file, sample curve and trace.
ANSWERS = json.loads((SAVED / "answers.json").read_text())
CURVES = json.loads((SAVED / "curves.json").read_text())
TRACES = json.loads((SAVED / "traces.json").read_text())


def saved(name, version=1):
    return json.loads((SAVED / f"version_{version}" / f"{name}.json").read_text())


def assert_same_answer(problem, then):
    now = solve(problem, then["solver"])
    assert list(now.lengths) == then["lengths"]
    for name in "value", "age", "peak_age", "failure_probability", "wait_threshold":
        assert getattr(now, name) == pytest.approx(then[name], rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("name", ["solve_case_study", "solve_fading", "solve_table"])
def test_a_saved_solution(name):
    assert_same_answer(Problem.from_dict(saved(name)), saved(name))


@pytest.mark.parametrize("name", ["compare_model", "compare_table"])
def test_a_saved_comparison(name):
    for solver in "exact", "sdo":
        assert_same_answer(Problem.from_dict(saved(name)), saved(name)["solutions"][solver])


def test_a_saved_table_is_the_same_between_its_rows_after_saving_it_again():
    then = saved("solve_table")
    assert set(then["lengths"]) - set(then["problem"]["curve"]["lengths"])
    assert_same_answer(Problem.from_dict(Problem.from_dict(then).to_dict()), then)


def test_a_table_that_needs_repair_says_that_its_counts_were_not_kept():
    then = saved("solve_repaired_table")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HarqWarning)
        problem = Problem.from_dict(then)
    assert any("kept no frame counts" in str(each.message) for each in caught)
    assert_same_answer(problem, then)


def test_a_saved_evaluation_holds_no_problem():
    with pytest.raises(InputError, match=r"no problem key.*harq solve --json"):
        Problem.from_dict(saved("evaluate"))


@pytest.mark.parametrize("name", ["link", "spread", "spread_table", "counts"])
def test_a_solution_of_version_2(name):
    then = saved(f"solve_{name}", version=2)
    assert_same_answer(Problem.from_dict(then), then)


@pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
@pytest.mark.parametrize("name", ["memory", "period", "repeats", "waterfall"])
def test_a_solution_of_version_3(name):
    then = saved(f"solve_{name}", version=3)
    assert_same_answer(Problem.from_dict(then), then)


@pytest.mark.parametrize("name", ANSWERS)
def test_the_command_opens_a_saved_file(harq_json, name):
    now = harq_json("solve --problem", SAVED / name)
    for key, then in ANSWERS[name].items():
        assert now[key] == pytest.approx(then, rel=1e-9)


@pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
@pytest.mark.parametrize("name", CURVES)
def test_a_curve_file_reads_as_it_did(name):
    now = read_curve(EXAMPLES / name, 64, **CURVES[name]["options"]).recorded_parameters()
    assert now.keys() == CURVES[name]["curve"].keys()
    for key, then in CURVES[name]["curve"].items():
        assert now[key] == (then if isinstance(then, str) else pytest.approx(then, rel=1e-12))


@pytest.mark.parametrize("name", TRACES)
def test_a_trace_file_reads_as_it_did(name):
    now = read_trace(SAVED / name, Units("100k"), **TRACES[name]["options"])
    for key, then in TRACES[name]["trace"].items():
        assert getattr(now, key) == (then and pytest.approx(then, rel=1e-12))

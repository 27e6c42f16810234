import dataclasses
import functools
import json

import pytest
from support import ldpc

from harq_models import (
    Curve,
    Erasure,
    FunctionCurve,
    InputError,
    MeasuredCurve,
    Mixture,
    Problem,
    Rayleigh,
    case_study,
    evaluate,
)
from harq_models.curves import names
from harq_models.curves.models.normal import AWGN, BIAWGN, BSC
from harq_models.model import records
from harq_models.model.problem import FIELDS
from harq_models.solvers import solve

fields_from = functools.partial(records.fields_from, declared=FIELDS)
LENGTHS, RATES = [100, 140, 200], [0.7, 0.01, 0]


def through_json(value):
    return json.loads(json.dumps(value.to_dict(), allow_nan=False))


@pytest.mark.parametrize(
    "curve",
    [
        case_study().curve,
        AWGN(64, -2.5),
        BIAWGN(64, 2),
        BSC(64, 0.05),
        Erasure(64, 0.3),
        Rayleigh(64, 10),
        Mixture([AWGN(64, 0), AWGN(64, 3)], [1 / 3, 2 / 3]),
        MeasuredCurve(LENGTHS, RATES),
        MeasuredCurve(LENGTHS, RATES, frames=[10, 300, 7000], k=64, interpolation="probability"),
        MeasuredCurve.from_counts([100, 100, 140, 200], errors=[1, 2, 1, 0], frames=[3, 7, 9, 9]),
    ],
    ids=repr,
)
def test_a_problem_comes_back_equal(curve):
    problem = case_study(
        curve=curve,
        beta=0.1,
        max_attempts=3,
        on_failure="replace",
        protocol="continuous",
        max_duty_cycle=1 / 3,
        age_limit=900,
        max_violation=1e-3,
    )
    opened = Problem.from_dict(through_json(problem))
    assert opened == problem
    assert hash(opened) == hash(problem)
    assert opened.curve.nack(123.4) == curve.nack(123.4)


def test_the_version_says_how_a_table_is_interpolated():
    assert case_study().to_dict()["format_version"] == 4
    record = {"curve": {"name": "table", "lengths": LENGTHS, "nack": RATES}}
    assert fields_from(record)["curve"].interpolation == "probability"
    assert fields_from(record | {"format_version": 2})["curve"].interpolation == "quantile"


def test_every_field_is_checked_and_recorded():
    assert list(FIELDS) == [field.name for field in dataclasses.fields(Problem)]


def test_a_solution_opens_with_its_counts():
    best = solve(ldpc(attempts=3))
    opened = Problem.from_dict(through_json(best))
    assert opened == ldpc(attempts=3) != ldpc(attempts=4)
    assert evaluate(opened, best.lengths).intervals() == best.intervals() != {}


def test_tables_that_differ_only_in_their_counts_are_different_problems():
    few, many = (Problem(MeasuredCurve(LENGTHS, RATES, frames=n), beta=1) for n in (100, 1000))
    assert few != many


@pytest.mark.parametrize(
    "curve",
    [
        {"curve": "bsc:p=0.05", "k": 64},
        {"curve": " BSC: k=64, p=5e-2"},
        {"curve": {"name": "bsc", "p": 0.05}, "k": 64},
    ],
)
def test_a_record_written_by_hand(curve):
    record = curve | {"beta": 10, "max_length": 192}
    assert Problem.from_dict(record) == case_study(curve=BSC(64, 0.05))


def test_fields_may_be_incomplete_or_clash_until_a_problem_is_made():
    record = {"attempts": 9.0, "max_attempts": 2}
    assert fields_from(record) == record
    with pytest.raises(InputError, match="needs curve and beta"):
        Problem.from_dict(record)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("problem.json", "json.load"),
        ({"problem": [1]}, "a dictionary of fields"),
        ({"format_version": 5, "colour": 1}, "version 5.*upgrade"),
        ({"format_version": "two"}, "format_version must be a number"),
        ({"max-length": 100}, "did you mean max_length"),
        ({"colour": 1}, "no field 'colour'; the fields are curve, beta"),
        ({"beta": -1}, "beta must be at least 0"),
        ({"protocol": ["continuous"]}, "protocol must be one of"),
        ({"k": 64}, "add curve"),
        ({"curve": None}, "a dictionary with a name"),
        ({"curve": {"p": 0.1}}, "needs a name"),
        ({"curve": "bsc:p=0.1"}, "needs k"),
        ({"curve": "bsc:k=8,p=0.1", "k": 64}, "k is given twice"),
        ({"curve": "bsc", "k": 64}, "write this curve as bsc:p=X"),
        ({"curve": "bsc:p=0.1,p=0.2", "k": 64}, "write this curve as bsc:p=X"),
        ({"curve": "bsc:q=0.1", "k": 64}, "no parameter 'q'; it takes k, p"),
        ({"curve": "runs.csv"}, "--curve or to read_curve"),
        ({"curve": {"name": "table", "lengths": [1, 2]}}, "one list of probabilities"),
    ],
)
def test_bad_records(record, message):
    with pytest.raises(InputError, match=message):
        fields_from(record)


class Halving(Curve):
    k = 8

    def nack(self, n):
        return 0.5**n


@pytest.mark.parametrize("curve", [Halving(), FunctionCurve(nack=lambda n: 0.5**n)])
def test_code_is_not_saved_and_can_be_given_again(curve):
    problem = Problem(curve, beta=1, max_length=40)
    with pytest.raises(InputError, match=f"{type(curve).__name__}.*curve=my_curve"):
        Problem.from_dict(through_json(problem))
    assert Problem.from_dict(through_json(problem), curve=curve) == problem


@dataclasses.dataclass
class Worst(Curve):
    k: int
    main: Curve
    others: list

    def nack(self, n):
        return max(each.nack(n) for each in [self.main, *self.others])


def test_curves_within_a_curve(monkeypatch):
    monkeypatch.setitem(names.RECORDED, "worst", Worst)
    curve = Worst(64, BSC(64, 0.1), [AWGN(64, 0), MeasuredCurve(LENGTHS, RATES, frames=50)])
    assert names.curve_from(json.loads(json.dumps(names.describe(curve)))) == curve


def test_a_curves_name_is_read_as_the_command_reads_it():
    record = {"curve": "BIAWGN: snr-db = 2", "k": 64, "beta": 1, "max_length": 200}
    assert Problem.from_dict(record).curve == BIAWGN(64, 2)


def test_a_mixture_of_tables_learns_its_message_size():
    tables = [MeasuredCurve([100, 120], [0.5, last]) for last in (0.1, 0)]
    record = Problem(Mixture([Mixture(tables), tables[0]]), beta=1).to_dict()
    for problem in Problem.from_dict(record, k=64), Problem.from_dict(record | {"k": 64}):
        assert (problem.curve.k, problem.curve.nack(120)) == (64, pytest.approx(0.075))

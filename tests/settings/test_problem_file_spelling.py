"""Letter case, numbers in quotes, and deep nesting in a problem's file."""

import json
import sys

import pytest
from support import COUNTS

from harq_models import BSC, InputError, Mixture, Problem, case_study, evaluate

CURVE = '{"name": "bsc", "k": 16, "p": 0.05}'


@pytest.fixture(autouse=True)
def stock_recursion_limit():
    """The command raises it for its own process."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(1000)
    yield
    sys.setrecursionlimit(before)


def mixtures(depth):
    curve = '{"name": "mixture", "curves": [' * depth + CURVE + "]}" * depth
    return f'{{"beta": 10, "max_length": 60, "curve": {curve}}}'


@pytest.mark.parametrize(
    ("record", "flags"),
    [
        (
            {"ON_FAILURE": "REPLACE", "Protocol": " Continuous", "objective": "Peak-Age"},
            "--on-failure replace --protocol continuous --objective peak-age",
        ),
        (
            {"Max-Length": "600", "step": "4.0", "wait": "TRUE", "max_duty_cycle": "50%"},
            "--max-length 600 --step 4 --wait --max-duty-cycle 0.5",
        ),
        ({"k": "32", "wait": "False", "format_version": "2"}, "-k 32"),
        (
            {"curve": "BIAWGN:SNR_DB=2", "K": "64", "snr_spread": "1", "beta": "10"},
            "--curve biawgn:snr_db=2 -k 64 --snr-spread 1 --beta 10",
        ),
        (
            {"curve": {"Name": "BSC", "P": "5e-2", "k": "64"}, "k": "64", "beta": 10},
            "--curve bsc:p=0.05 -k 64 --beta 10",
        ),
        (
            {"symbol_rate": "1e5", "bits_per_symbol": "2", "round_trip": "2MS"},
            "--symbol-rate 100k --bits-per-symbol 2 --round-trip 2ms",
        ),
        (
            {"problem": {"Beta": "4"}, "Units": {"symbol_rate": "1000", "bits_per_symbol": "2"}},
            "--beta 4 --symbol-rate 1k --bits-per-symbol 2",
        ),
    ],
)
def test_a_file_means_what_the_flags_do(harq_json, tmp_path, record, flags):
    (tmp_path / "a.json").write_text(json.dumps(record))
    line = "evaluate 120 192"
    assert harq_json(f"{line} --problem a.json") == harq_json(f"{line} {flags}")


def test_a_quoted_k_outlives_the_files_curve(harq_json, tmp_path):
    (tmp_path / "a.toml").write_text('beta = 10\ncurve = {name = "bsc", K = "64", p = 0.1}')
    opened = harq_json("evaluate 120 192 --problem a.toml --curve", COUNTS)
    assert opened["problem"]["curve"]["k"] == 64


def test_from_dict_reads_the_parts_of_a_mixture_alike():
    parts = [{"NAME": "Bsc", "p": "0.05"}, {"name": "bsc", "p": " 0.1"}]
    record = {"curve": {"name": "MIXTURE", "curves": parts, "weights": ["3", 1]}, "k": "64"}
    record |= {"beta": "10", "max_length": "192", "on_failure": "Replace"}
    curve = Mixture([BSC(64, 0.05), BSC(64, 0.1)], [3, 1])
    assert Problem.from_dict(record) == case_study(curve=curve, on_failure="replace")


BAD = {
    'max_length = "1,000"': "max_length must be a number, got '1,000'",
    'max_length = "600.5"': "max_length must be a whole number",
    'max_length = "NaN"': "max_length must be a number",
    'on_failure = "DROP"': "on_failure must be one of",
    'wait = "maybe"': "wait must be True or False",
    "beta = 1\nBETA = 2": "beta is given twice",
}
DEEP = {
    "arrays": lambda n: "beta = " + "[" * n + "]" * n,
    "inline tables": lambda n: "curve = " + "{a = " * n + "1" + "}" * n,
    "dotted keys": lambda n: "curve" + ".a" * n + " = 1",
    "quoted keys": lambda n: "[where" + " . 'a'" * (n - 1) + "]",
    "headers and keys": lambda n: "[columns" + ".a" * 299 + "]\nb" + ".b" * (n - 300) + " = 1",
    "results": lambda n: '{"problem": ' * n + '{"beta": -1}' + "}" * n,
}


@pytest.mark.parametrize("content", BAD)
def test_what_has_no_one_meaning_is_refused(harq, tmp_path, content):
    (tmp_path / "a.toml").write_text(content)
    result = harq("solve --problem a.toml")
    assert (result.exit_code, BAD[content] in result.stderr) == (2, True)


@pytest.mark.parametrize("levels", [500, 501, 20_000])
@pytest.mark.parametrize("way", DEEP)
def test_the_limit_on_nesting(harq, tmp_path, way, levels):
    (tmp_path / "deep").write_text(DEEP[way](levels - 1))
    result = harq("solve --problem deep")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert ("nested up to 500 deep" in result.stderr) == (levels > 500)


def test_mixtures_open_up_to_the_limit(harq, harq_json, tmp_path):
    (tmp_path / "a.json").write_text(mixtures(249))
    plain = evaluate(Problem(BSC(16, 0.05), beta=10, max_length=60), [30, 60])
    assert harq_json("evaluate 30 60 --problem a.json")["age"] == pytest.approx(plain.age)
    (tmp_path / "a.json").write_text(mixtures(250))
    assert "nested up to 500 deep" in harq("solve --problem a.json").stderr


def test_from_dict_refuses_what_is_too_deep():
    endless = {}
    endless["problem"] = endless["twice"] = endless
    for record in endless, json.loads(mixtures(300)):
        with pytest.raises(InputError, match="nested up to 500 deep"):
            Problem.from_dict(record)
    record = json.loads(mixtures(200))
    sys.setrecursionlimit(400)
    with pytest.raises(InputError, match="recursion limit of 400"):
        Problem.from_dict(record)

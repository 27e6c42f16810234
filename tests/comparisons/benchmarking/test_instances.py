import csv

import pytest

from harq_models import InputError, case_study
from harq_models.comparisons.benchmarking import export
from harq_models.comparisons.benchmarking.sets import main

SET = {
    "age": case_study(max_attempts=4, step=8),
    "rate": case_study(attempts=2, step=8, objective="throughput", on_failure="replace"),
    "tail": case_study(attempts=2, objective="violation", age_limit=350),
    "huge": case_study(attempts=8, max_length=100_000),
}


@pytest.fixture(autouse=True)
def small_set(monkeypatch):
    monkeypatch.setattr(main, "problems", lambda quick: SET)


@pytest.mark.parametrize("file_format", ["nl", "lp"])
def test_scip_reads_each_file_and_reaches_the_optimum_in_the_index(harq, tmp_path, file_format):
    result = harq(f"benchmark --export set --format {file_format}")
    assert result.exit_code == 0
    assert "--json says why: tail, huge." in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["set"]
    with (tmp_path / "set" / "index.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["problem"], row["sense"]) for row in rows] == [("age", "min"), ("rate", "max")]
    assert (float(rows[0]["optimum"]), rows[0]["lengths"]) == (
        pytest.approx(209.096228, abs=1e-6),
        "120 136 152 192",
    )
    for row in rows:
        model = pytest.importorskip("pyscipopt").Model()
        model.hideOutput()
        model.readProblem(str(tmp_path / "set" / row["file"]))
        model.setParam("nlp/disable", True)
        model.optimize()
        assert model.getObjVal() == pytest.approx(float(row["optimum"]), rel=1e-5)


def test_export_from_python(tmp_path):
    rows, left_out = export(tmp_path / "set")
    assert ([row["file"] for row in rows], list(left_out)) == (
        ["age.nl", "rate.nl"],
        ["tail", "huge"],
    )
    with pytest.raises(InputError, match="lp, mps, nl"):
        export(tmp_path / "other", format="gms")


@pytest.mark.parametrize(
    "line", ["--export set --solver scip", "--export set --out x", "--format lp"]
)
def test_a_flag_that_would_be_ignored_is_refused(harq, tmp_path, line):
    result = harq(f"benchmark {line}")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert line.split()[-2] in result.stderr

import signal

import pytest
from hard_links import hard_link
from support import PROTOCOLS, allow_optimism, fading

from harq_models import InputError, UnsupportedError, case_study
from harq_models.block import export
from harq_models.block.exporting import FORMATS
from harq_models.block.solver_options import SCIP_OPTIONS as OPTIONS
from harq_models.comparisons.benchmarking.peers import scip
from harq_models.solvers import solve

COARSE = {"step": 16, "max_attempts": 3}
PROBLEMS = [
    case_study(**COARSE, feedback_delay=5),
    case_study(**COARSE, on_failure="retransmit"),
    case_study(**COARSE, on_failure="replace", objective="throughput"),
    case_study(**COARSE, on_failure="replace", protocol="continuous", objective="peak-age"),
    case_study(**COARSE, on_failure="replace", protocol="no-feedback", max_duty_cycle=0.2),
    fading(attempts=2, step=100, wait=True),
    case_study(attempts=1),
]


@allow_optimism
@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("problem", PROBLEMS, ids=range(len(PROBLEMS)))
def test_scip_reads_each_format_and_reaches_the_proven_value(problem, ending, tmp_path):
    model = pytest.importorskip("pyscipopt").Model()
    size = export(problem, path := tmp_path / f"problem{ending}")
    assert list(tmp_path.iterdir()) == [path]
    model.hideOutput()
    model.readProblem(str(path))
    assert (model.getNVars(), model.getNConss()) == (size["variables"], size["constraints"])
    model.setParams(OPTIONS)
    model.optimize()
    assert model.getStatus() == "optimal"
    assert model.getObjVal() == pytest.approx(solve(problem).value, rel=1e-7)


@pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
@pytest.mark.parametrize("seed", [*range(12), 163, 329, 447, 1013])
def test_scip_proves_the_right_value_on_hard_links(seed, tmp_path):
    model, (problem, _) = pytest.importorskip("pyscipopt").Model(), hard_link(seed)
    written = export(problem, path := tmp_path / f"problem{list(FORMATS)[seed % 3]}")
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams(OPTIONS)
    model.optimize()
    assert model.getStatus() == "optimal"
    assert model.getObjVal() == pytest.approx(written["scale"] * solve(problem).value, rel=1e-6)


@allow_optimism
@pytest.mark.parametrize(("ending", "duty"), [(".lp", None), (".mps", 0.9), (".lp", 0.01)])
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("objective", ["peak-age", "throughput"])
def test_highs_solves_a_linear_file(objective, protocol, ending, duty, tmp_path):
    highs = pytest.importorskip("highspy").Highs()
    problem = case_study(**COARSE, objective=objective, protocol=protocol, max_duty_cycle=duty)
    written = export(problem, path := tmp_path / f"problem{ending}", linear=True)
    highs.silent()
    highs.readModel(str(path))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    best = solve(problem).value
    stated = {"peak age": best, "reciprocal of the throughput": 1 / best}[written["objective"]]
    assert (written["sense"], written["scale"]) == ("minimise", 1)
    assert highs.getObjectiveValue() == pytest.approx(stated, rel=1e-7)


@pytest.mark.parametrize(
    ("fields", "words"),
    [({}, "objective = age"), ({"objective": "peak-age", "on_failure": "replace"}, "= replace")],
)
def test_a_linear_file_refuses_a_ratio_by_name(fields, words, tmp_path):
    with pytest.raises(UnsupportedError, match=f"a linear file cannot honour.*{words}"):
        export(case_study(**fields), tmp_path / "link.lp", linear=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "fields", "error", "words"),
    [
        ("old.gms", COARSE, InputError, r"\.lp, \.mps, \.nl"),
        ("old.lp", {}, UnsupportedError, "raise step"),
        ("old.nl", {"objective": "violation", "age_limit": 300}, UnsupportedError, "violation"),
    ],
)
def test_a_refusal_leaves_the_file_that_was_there(name, fields, error, words, tmp_path):
    (path := tmp_path / name).write_text("mine")
    with pytest.raises(error, match=words):
        export(case_study(**fields), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]


def test_an_interrupted_scip_is_no_failure(monkeypatch):
    pyscipopt = pytest.importorskip("pyscipopt")

    class Interrupted(pyscipopt.Model):
        def optimize(self):
            self.includeEventhdlr(Stop(), "stop", "presses Ctrl-C")
            super().optimize()

    class Stop(pyscipopt.Eventhdlr):
        def eventinitsol(self):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(pyscipopt, "Model", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        scip.solve(case_study(**COARSE), 60)

"""The blocks, the export and the peers refuse by name whatever they do not list."""

from dataclasses import dataclass

import pyomo.environ as pyo
import pytest

from harq_models import Problem, UnsupportedError, case_study, evaluate
from harq_models.block import HarqBlock, export
from harq_models.comparisons.benchmarking import sets, solvers
from harq_models.model.figures import Ratio
from harq_models.model.objectives import OBJECTIVES, SmoothObjective
from harq_models.model.protocols import PROTOCOLS, StopAndWait
from harq_models.model.rules import FAILURE_RULES, Replace

SMALL = {"attempts": 2, "step": 16}
PEERS = {"slsqp": "scipy", "casadi": "casadi", "scip": "pyscipopt"}


@dataclass(frozen=True, repr=False)
class Extended(Problem):
    jitter: float = 3.0


def extended(**fields):
    return Extended(case_study().curve, beta=10, max_length=192, **SMALL, **fields)


@pytest.fixture(params=["the relaxed block", "the integer block", "export", *PEERS])
def method(request, tmp_path):
    """The name that a refusal gives, and a function of a problem."""
    name = request.param
    if name in PEERS:
        pytest.importorskip(PEERS[name])
        return name, solvers.load(name, 60)
    if name == "export":
        return "the integer block", lambda problem: export(problem, tmp_path / "link.lp")
    return name, lambda problem: HarqBlock(concrete=True).build(problem, "integer" in name)


@pytest.mark.parametrize("jitter", [0.0, 5.0])
def test_a_new_field_is_refused_away_from_its_default(method, jitter):
    name, take = method
    with pytest.raises(UnsupportedError, match=f"^{name} cannot honour jitter"):
        take(extended(jitter=jitter))


def test_a_new_field_is_accepted_at_its_default(method):
    _, take = method
    take(extended())


@pytest.mark.parametrize(
    ("field", "choices", "kind"),
    [("protocol", PROTOCOLS, StopAndWait), ("on_failure", FAILURE_RULES, Replace())],
)
def test_a_new_protocol_or_rule_is_refused(method, field, choices, kind, monkeypatch):
    name, take = method
    monkeypatch.setitem(choices, "new", kind)
    with pytest.raises(UnsupportedError, match=f"^{name} cannot honour {field} = new"):
        take(case_study(**SMALL, **{field: "new"}))


@pytest.mark.parametrize("integer", [False, True])
def test_a_block_takes_a_new_smooth_objective(integer, monkeypatch):
    class Airtime(SmoothObjective):
        name = label = "airtime"

        def ratio(self, mean, problem):
            return Ratio(mean.sent, mean.success)

    monkeypatch.setitem(OBJECTIVES, "airtime", Airtime())
    problem = case_study(objective="airtime", on_failure="replace", **SMALL)
    link = HarqBlock(concrete=True)
    link.build(problem, integer)
    link.start_at([128, 192])
    assert pyo.value(link.objective_value) == pytest.approx(evaluate(problem, link.lengths()).value)


def test_a_row_states_a_new_field_only_away_from_its_default():
    plain = sets.describe(case_study(**SMALL))
    assert sets.describe(extended()) == plain
    assert sets.describe(extended(jitter=0))["settings"] == plain["settings"] + " jitter=0"

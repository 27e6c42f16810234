"""The conventions of Pyomo's own `ipopt`, and the components that a model may hold."""

import contextlib
import io
import os

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec, network

from harq_models import InputError, SolverError, UnsupportedError
from harq_models.solvers.nlp import dinkelbach

pytestmark = pytest.mark.usefixtures("each_ipopt")


@pytest.fixture
def solver():
    return pyo.SolverFactory("harq_ipopt")


@pytest.fixture
def model():
    """The optimum is (1, 2, 3), where the slopes are 2, -6 and -2."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(1, 9)), pyo.Var(bounds=(0, 2)), pyo.Var()
    model.cost = pyo.Objective(expr=model.x**2 + (model.y - 5) ** 2 + (model.z - 4) ** 2)
    model.cap = pyo.Constraint(expr=model.z <= 3)
    return model


def add_suffixes(model, *names, direction=pyo.Suffix.IMPORT_EXPORT):
    for name in names:
        model.add_component(name, pyo.Suffix(direction=direction))


@pytest.mark.parametrize("loads", [True, False])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_are_the_objectives_rates_of_change(model, solver, sense, loads):
    model.cost.sense, model.cost.expr = sense, int(sense) * model.cost.expr
    add_suffixes(model, "dual", "ipopt_zL_out", "ipopt_zU_out")
    results = solver.solve(model, load_solutions=loads)
    if not loads:
        assert (model.x.value, len(model.dual)) == (None, 0)
        model.solutions.load_from(results)
    found = model.ipopt_zL_out[model.x], model.ipopt_zU_out[model.y], model.dual[model.cap]
    assert found == pytest.approx([int(sense) * rate for rate in (2, -6, -2)], abs=1e-6)


def test_suffixes_asks_for_multipliers_in_the_results(model, solver):
    results = solver.solve(model, load_solutions=False, suffixes=["ipopt_zL.*"])
    assert results.solution(0).variable["x"] == pytest.approx({"Value": 1, "ipopt_zL_out": 2})


def test_a_warm_start_takes_the_multipliers_back(model, solver):
    add_suffixes(model, "dual", "ipopt_zL_out", "ipopt_zU_out", "ipopt_zL_in", "ipopt_zU_in")
    solver.solve(model)
    pushes = [f"warm_start_{name}_push=1e-9" for name in ("bound", "slack_bound", "mult_bound")]
    solver.set_options(" ".join(["warm_start_init_point=yes", "mu_init=1e-9", *pushes]))
    without = solver.solve(model, load_solutions=False).solver.iterations
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    assert solver.solve(model).solver.iterations <= 1 < without


def test_a_model_with_no_objective_is_made_feasible(model, solver):
    model.cost.deactivate()
    model.product = pyo.Constraint(expr=model.x * model.y == 12)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert model.x.value * model.y.value == pytest.approx(12)
    model.never = pyo.Constraint(expr=model.x <= 5)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == "infeasible"


def test_two_objectives_are_refused(model, solver):
    model.other = pyo.Objective(expr=model.x)
    with pytest.raises(InputError, match="at most one active objective, got 2"):
        solver.solve(model)


def test_results_give_the_time_and_the_sizes(model, solver):
    results = solver.solve(model)
    problem = results.problem
    assert 0 < results.solver.time <= results.solver.wallclock_time
    sizes = problem.number_of_variables, problem.number_of_constraints, problem.number_of_objectives
    assert sizes == (3, 1, 1)


def test_the_log_goes_through_sys_stdout_and_to_a_file(model, solver, tmp_path, capfd):
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        solver.solve(model, tee=True, logfile=tmp_path / "both.log")
    solver.solve(model, logfile=str(tmp_path / "quiet.log"))
    assert "EXIT: Optimal Solution Found" in shown.getvalue()
    assert (tmp_path / "both.log").read_text() == shown.getvalue()
    assert "EXIT: Optimal Solution Found" in (tmp_path / "quiet.log").read_text()
    assert capfd.readouterr() == ("", "")
    with pytest.raises(InputError, match="cannot write the logfile"):
        solver.solve(model, logfile=tmp_path / "absent" / "x.log")


def test_a_sys_stdout_that_wraps_the_terminal_gets_the_log_as_it_grows(model, solver, capfd):
    pieces = []

    class Wrapper(io.TextIOBase):
        def write(self, text):
            pieces.append(text)
            return os.write(1, text.encode())

    with contextlib.redirect_stdout(Wrapper()):
        iterations = solver.solve(model, tee=True).solver.iterations
    assert capfd.readouterr().out == "".join(pieces)
    assert "".join(pieces).count("EXIT") == 1
    assert sum(map(bool, pieces)) >= iterations


def test_report_timing(model, solver, capsys):
    solver.solve(model, report_timing=True)
    stages = [line.split()[-1] for line in capsys.readouterr().out.splitlines()]
    assert stages == ["presolve", "solver", "postsolve"]


def test_each_source_of_options_overrules_the_one_before(model, solver):
    def iterations(**settings):
        return solver.solve(model, load_solutions=False, **settings).solver.iterations

    model.part = pyo.Block()
    model.part.ipopt_options = {"tol": 1e3, "dual_inf_tol": 1e3, "compl_inf_tol": 1e3}
    assert iterations() == 0
    model.part.deactivate()
    assert iterations() > 4
    model.part.activate()
    model.part.ipopt_options = {"max_iter": 0}
    solver.set_options("max_iter=1 mu_strategy=monotone")
    assert iterations(options={"max_iter": 2}, options_string="max_iter=3") == 3
    assert iterations(options={"OF_max_iter": 2}) == 2
    assert iterations() == 1


def test_a_blocks_options_are_dropped_where_they_fail(model, solver):
    model.ipopt_options = {"max_iter": 1}
    assert pyo.check_optimal_termination(solver.solve(model))
    assert dinkelbach(model, model.cost.expr, 1)[-1].ratio == pytest.approx(11)


def test_the_time_limit(model, solver):
    report = solver.solve(model, load_solutions=False, timelimit=1e-9).solver
    assert (report.termination_condition, report.status) == ("maxTimeLimit", "warning")


@pytest.mark.parametrize("name", ["ma27", "pardiso", "nonesuch"])
def test_a_linear_solver_that_is_not_there(model, solver, name):
    options = {"linear_solver": name, "hsllib": "absent.so", "pardisolib": "absent.so"}
    with pytest.raises(InputError, match=f"does not have the linear solver {name}"):
        solver.solve(model, options=options)


def test_has_linear_solver(solver):
    assert (solver.has_linear_solver("mumps"), solver.has_linear_solver("none")) == (True, False)


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 1},
        {"tol": "small"},
        {"max_iter": "many"},
        {"max_iter": 2**32 + 5},
        {"sb": ["yes"]},
    ],
)
def test_a_bad_option_is_refused_by_name(model, solver, options):
    with pytest.raises(InputError, match=f"refuses the option {next(iter(options))}"):
        solver.solve(model, options=options)


def test_a_start_where_a_function_is_undefined(model, solver):
    model.z.value = -1
    model.cost.expr += pyo.log(model.z)
    with pytest.raises(SolverError, match=r"undefined .* at the start"):
        solver.solve(model)


def test_an_arc_counts_once_it_is_expanded(model, solver):
    model.out, model.into = (network.Port(initialize={"v": v}) for v in (model.x, model.y))
    model.pipe = network.Arc(source=model.out, destination=model.into)
    with pytest.raises(UnsupportedError, match=r"the Arc pipe; .*network\.expand_arcs"):
        solver.solve(model)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    solver.solve(model)
    assert (model.x.value, model.y.value) == pytest.approx((2, 2))


def test_a_derivative_counts_once_it_is_discretised(solver):
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.v = pyo.Var(model.t)
    model.rate = dae.DerivativeVar(model.v)
    model.growth = pyo.Constraint(model.t, rule=lambda m, t: m.rate[t] == m.v[t])
    model.v[0].fix(1)
    with pytest.raises(UnsupportedError, match="the DerivativeVar rate; discretise"):
        solver.solve(model)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=10)
    solver.solve(model)
    assert model.v[1].value == pytest.approx(0.9**-10)


OTHERS = {
    "SOSConstraint": lambda m: pyo.SOSConstraint(rule=lambda _: [m.x, m.y], sos=1),
    "LogicalConstraint": lambda m: pyo.LogicalConstraint(expr=m.flag),
    "Disjunct": lambda m: gdp.Disjunct(),
    "Complementarity": lambda m: mpec.Complementarity(expr=mpec.complements(m.x >= 1, m.y >= 0)),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_other_components_are_refused_by_name_while_active(model, solver, kind):
    model.flag, model.part = pyo.BooleanVar(), pyo.Block()
    model.part.extra = OTHERS[kind](model)
    with pytest.raises(UnsupportedError, match=f"the {kind} part.extra"):
        solver.solve(model)
    with pytest.raises(UnsupportedError, match=f"the {kind} part.extra"):
        dinkelbach(model, model.cost.expr, 1)
    model.part.extra.deactivate()
    assert pyo.check_optimal_termination(solver.solve(model))

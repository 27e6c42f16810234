import math

import pyomo.environ as pyo
import pytest
from support import allow_optimism, fading

from harq_models import SolverError, case_study
from harq_models.block.solver_options import IPOPT_OPTIONS as OPTIONS
from harq_models.ipopt.dinkelbach import Fraction
from harq_models.solvers import solve
from harq_models.solvers.nlp import dinkelbach


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0.6)
    return model


def test_no_convergence_raises_with_the_last_iterate(monkeypatch):
    monkeypatch.setitem(OPTIONS, "max_iter", 1)
    with pytest.raises(SolverError, match="Maximum number of iterations") as caught:
        solve(case_study(attempts=3), "nlp")
    assert 65 <= caught.value.last_iterate["harq.length[1]"] <= 192


def test_ipopt_is_silent_and_ignores_a_stray_options_file(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 0\n")
    assert solve(case_study(attempts=2), "nlp").lengths == (130, 192)
    assert capfd.readouterr() == ("", "")


def test_without_ipopt_nlp_says_how_to_get_it(no_ipopt):
    assert not pyo.SolverFactory("harq_ipopt").available()
    with pytest.raises(SolverError, match="pip install cyipopt"):
        solve(case_study(attempts=2), "nlp")


@allow_optimism
def test_the_dinkelbach_history_falls_to_the_optimum():
    best = solve(fading(attempts=4), "nlp")
    ratios = [step.ratio for step in best.history]
    assert ratios == sorted(ratios, reverse=True)
    assert ratios[0] > ratios[-1] == pytest.approx(best.relaxed.age, rel=1e-9)
    assert abs(best.history[-1].residual) < 1e-7 * abs(best.history[0].residual)


def test_dinkelbach_on_a_ratio_of_ones_own(model):
    model.x.setlb(0.1)
    history = dinkelbach(model, model.x**2 + 4, model.x)
    assert (model.x.value, history[-1].ratio) == pytest.approx((2, 4))


@pytest.mark.parametrize(
    ("numerator", "denominator", "least", "start", "best"),
    [
        (lambda x: x**2 + 1, lambda x: x, 1e-6, None, 1),
        (lambda x: x + 1 / x, lambda x: 1, 1e-6, 1e-6, 1),
        (lambda x: pyo.exp(x) - 2 * x, lambda x: 1, None, 40, math.log(2)),
        (lambda x: pyo.exp(x), lambda x: x, 0.1, 60, 1),
        (lambda x: 1e-15 * (x**2 + 4), lambda x: x, 0.1, 50, 2),
        (lambda x: x**2 + 4, lambda x: 1e-15 * x, 0.1, 50, 2),
        (lambda x: 1e9 + (x - 3) ** 2, lambda x: 1, 0, 9, 3),
        (lambda x: (x - 3) ** 2, lambda x: x, 1, 9, 3),
        (lambda x: (x - 3) ** 2, lambda x: x, 1, 3 + 1e-15, 3),
        (lambda x: x, lambda x: x + 1, 0, 5, 0),
        (lambda x: -x, lambda x: x**2 + 1, 0, 0.1, 1),
    ],
)
def test_dinkelbach_is_not_misled_by_the_start_or_the_units(
    model, numerator, denominator, least, start, best
):
    model.x.value, model.x.lb = start, least
    top, bottom = numerator(model.x), denominator(model.x)
    history = dinkelbach(model, top, bottom)
    assert model.x.value == pytest.approx(best, abs=1e-5)
    assert history[-1].ratio == pytest.approx(numerator(best) / denominator(best), rel=1e-9)


def test_each_solve_takes_up_the_current_bounds(model):
    model.most = pyo.Param(mutable=True, initialize=1.5)
    model.cap = pyo.Constraint(expr=model.x <= model.most)
    model.x.setlb(0.1)
    fraction = Fraction(model, model.x**2 + 4, model.x)
    for least, most, best in [(0.1, 1.5, 1.5), (0.1, 9, 2), (3, 9, 3), (4, 4, 4), (0.1, 1, 1)]:
        model.x.lb, model.most.value = least, most
        fraction.minimise()
        assert model.x.value == pytest.approx(best)

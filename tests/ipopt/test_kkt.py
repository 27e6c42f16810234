"""No false optimum, and no false alarm, whatever the start and the units."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sqrt

from harq_models import SolverError, case_study
from harq_models.block import HarqBlock
from harq_models.block.solver_options import IPOPT_OPTIONS as OPTIONS
from harq_models.ipopt import rescaling
from harq_models.solvers.nlp import dinkelbach

FREE, POSITIVE = (None, None), (0, None)


def build(functions, starts, bounds):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(starts)), bounds=bounds)
    for variable, start in zip(model.x.values(), starts, strict=True):
        variable.set_value(start, skip_validation=True)
    cost, *relations = functions(*model.x.values())
    model.cost = pyo.Objective(expr=cost)
    model.rules = pyo.Constraint(range(len(relations)), rule=dict(enumerate(relations)))
    return model


def solution(model, **settings):
    assert pyo.check_optimal_termination(pyo.SolverFactory("harq_ipopt").solve(model, **settings))
    return [variable.value for variable in model.x.values()]


MISLEADING = {
    "no start": (lambda x: [x + 1 / x], [None], (1e-6, None), [1]),
    "on a steep bound": (lambda x: [x + 1 / x], [1e-6], (1e-6, None), [1]),
    "steep start": (lambda x: [exp(x) - 2 * x], [40], FREE, [math.log(2)]),
    "very steep start": (lambda x: [exp(x) - 2 * x], [200], FREE, [math.log(2)]),
    "far start": (lambda x: [x**4 - 4 * x], [1e8], FREE, [1]),
    "flat start": (lambda x: [-exp(-((x - 1) ** 2))], [7], (-9, 9), [1]),
    "steep constraint": (lambda x: [-x, exp(x) <= 2], [50], FREE, [math.log(2)]),
    "steep equation": (lambda x, y: [y**2, exp(x) + y == 2], [50, 0], FREE, [math.log(2), 0]),
    "tiny objective": (lambda x: [1e-14 * (x - 3) ** 2], [0], FREE, [3]),
    "small objective": (lambda x: [1e-6 * (x - 3) ** 2], [1], (0, 10), [3]),
    "tiny on a constant": (lambda x: [5 + 1e-10 * (x - 3) ** 2], [0], (0, 10), [3]),
    "tiny and linear": (lambda x: [1e-12 * x, x >= 1], [50], FREE, [1]),
    "huge constant": (lambda x: [1e12 + exp(x) - 2 * x], [40], FREE, [math.log(2)]),
    "huge variable": (lambda x: [(1e-9 * x - 3) ** 2], [0], FREE, [3e9]),
    "huge by an equation": (lambda x, y: [(x - 3) ** 2, 1e-10 * y == x], [0, 0], FREE, [3, 3e10]),
    "huge and linear": (lambda x: [-1e-9 * x], [1], (0, 1e9), [1e9]),
    "tiny variable": (lambda x: [(1e9 * x - 3) ** 2], [1], POSITIVE, [3e-9]),
    "tiny constraint": (lambda x: [x**2, 1e-12 * x >= 1e-12], [0], FREE, [1]),
    "tiny equation": (lambda x, y: [x**2 + y**2, 1e-12 * (x + y) == 2e-12], [0, 0], FREE, [1, 1]),
    "one huge slope": (lambda x, y: [1e10 * x + (y - 2) ** 2], [5, 9], (1, 10), [1, 2]),
    "one huge bend": (lambda x, y: [1e12 * (x - 1) ** 2 + (y - 2) ** 2], [5, 9], (0, 10), [1, 2]),
    "a narrow valley": (lambda x, y: [1e9 * (x - y) ** 2 + (y - 2) ** 2], [5, 9], (0, 10), [2, 2]),
    "fading slope": (lambda x: [exp(-x)], [0], (0, 60), [60]),
    "undefined at 0": (lambda x, y: [x * y - log(x) - 2 * log(y) + y], [None] * 2, FREE, [1, 1]),
    "undefined at 1": (lambda x: [x - log(x - 5)], [None], FREE, [6]),
}


@pytest.mark.parametrize("name", MISLEADING)
def test_the_true_optimum_is_reached(name):
    *model, best = MISLEADING[name]
    assert solution(build(*model)) == pytest.approx(best, rel=1e-5, abs=1e-6 * (0 in best))


@pytest.mark.parametrize("name", ["steep start", "tiny objective", "tiny constraint"])
def test_a_wrong_point_is_not_optimal_where_it_cannot_be_mended(name, monkeypatch):
    monkeypatch.setattr(rescaling, "_MOST_RUNS", 1)
    with pytest.raises(SolverError, match="KKT conditions do not hold"):
        solution(build(*MISLEADING[name][:3]))


DEGENERATE = {
    "quartic": (lambda x: [(x - 3) ** 4], [0], FREE, 0),
    "tenth power": (lambda x: [x**10], [2], FREE, 0),
    "quartic between constraints": (lambda x: [x**4, x <= 2, x >= -1], [1], FREE, 0),
    "at the optimum already": (lambda x: [x**4, x <= 1, x >= -1], [0], FREE, 0),
    "a bound with no multiplier": (lambda x: [x**2], [1], POSITIVE, 0),
    "a constraint with no multiplier": (lambda x: [(x - 1) ** 2, x >= 1], [3], FREE, 0),
    "a face of optima": (lambda x, y: [x + y, x + y >= 1], [3, 4], POSITIVE, 1),
    "a line of optima": (lambda x, y: [(x + y - 1) ** 2], [3, 4], FREE, 0),
    "a repeated equation": (
        lambda x, y, z: [x**2 + y**2 + z**2, x + y == 2, 2 * x + 2 * y == 4],
        [3, 4, 5],
        FREE,
        2,
    ),
    "no interior": (lambda x, y: [x + y**2, x + y >= 1, x + y <= 1], [3, 4], FREE, 0.75),
    "a double root": (lambda x, y: [x + y**2, x**2 == 0], [1, 1], FREE, 0),
    "complementarity": (
        lambda x, y: [(x - 1) ** 2 + (y - 2) ** 2, x * y <= 0],
        [0, 3],
        POSITIVE,
        1,
    ),
    "an idle variable": (lambda x, y, z: [(x - 1) ** 2, y + z**2 == x], [3, 4, 5], FREE, 0),
    "an idle slack": (lambda x, y: [(x - 1) ** 2 + 1, y >= x], [3, 4], (0, 1e10), 1),
    "an infinite slope": (lambda x: [sqrt(x) + 1], [1], POSITIVE, 1),
    "no slope on the bound": (lambda x: [x**1.5 + x], [1], POSITIVE, 0),
    "entropy": (lambda x, y: [x * log(x) + y * log(y), x + y == 1], [0, 0], POSITIVE, -math.log(2)),
    "a square system": (lambda x, y: [x + y, x * y == 6, x - y == 1], [4, 1], FREE, 5),
    "only underflow": (lambda x: [exp(-(x**2))], [40], (30, 50), 0),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_a_degenerate_solution_is_optimal(name):
    *arguments, best = DEGENERATE[name]
    solution(model := build(*arguments))
    assert pyo.value(model.cost) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    "functions",
    [
        lambda x: [-1e-12 * x],
        lambda x: [-log(x)],
        lambda x: [x, 1e-12 * x >= 2e-12, 1e-12 * x <= 1e-12],
    ],
)
def test_a_model_with_no_minimum_is_not_optimal(functions):
    with pytest.raises(SolverError, match="did not converge"):
        solution(build(functions, [1], POSITIVE))


def test_the_iteration_limit_holds_for_all_runs_together():
    model, solver = build(*MISLEADING["steep start"][:3]), pyo.SolverFactory("harq_ipopt")
    needed = solver.solve(model, load_solutions=False).solver.iterations
    report = solver.solve(model, load_solutions=False, options={"max_iter": needed - 3}).solver
    assert (report.termination_condition, report.iterations) == ("maxIterations", needed - 3)


@pytest.mark.parametrize("by_ratio", [False, True])
@pytest.mark.parametrize("name", ["no start", "on a steep bound", "steep start", "problem 27"])
def test_a_term_of_ones_own_leaves_a_blocks_optimum_where_it_is(name, by_ratio, monkeypatch):
    monkeypatch.setitem(OPTIONS, "max_iter", 60)  # Problem 27 fails under these: let it be soon.
    hard = lambda a, b, c: [0.01 * (a - 1) ** 2 + (b - a**2) ** 2, a + c**2 == -1]  # noqa: E731
    *arguments, best = MISLEADING.get(name, (hard, [2, 2, 2], FREE, [-1, 1, 0]))
    model, alone = build(*arguments), pyo.ConcreteModel()
    for each in model, alone:
        each.link = HarqBlock()
        each.link.build(case_study(attempts=4))
    dinkelbach(alone, alone.link.numerator, alone.link.denominator)
    model.cost.expr += model.link.age
    if by_ratio:
        dinkelbach(model, model.cost.expr * model.link.denominator, model.link.denominator)
    else:
        solution(model)
    assert [variable.value for variable in model.x.values()] == pytest.approx(best, abs=1e-4)
    assert model.link.lengths() == pytest.approx(alone.link.lengths(), abs=1e-3)

"""Suffixes on the blocks inside a model, and what a `scaling_factor` may hold."""

import pyomo.environ as pyo
import pytest
from pyomo.core.base.suffix import SuffixFinder

from harq_models import InputError
from harq_models.ipopt.program import Program
from harq_models.solvers.nlp import dinkelbach


def solve(model, **settings):
    return pyo.SolverFactory("harq_ipopt").solve(model, **settings)


@pytest.fixture
def model():
    """In part i the optimum is x = i, y = 1 and z = 2, where the slopes are 2i, 2 and -6."""
    model = pyo.ConcreteModel()
    model.part = pyo.Block([1, 2])
    for i, part in model.part.items():
        part.x, part.y, part.z = pyo.Var(), pyo.Var(bounds=(1, 9)), pyo.Var(bounds=(0, 2))
        part.inner = pyo.Block()
        part.inner.floor = pyo.Constraint(expr=part.x >= i)
    terms = (part.x**2 + part.y**2 + (part.z - 5) ** 2 for part in model.part.values())
    model.cost = pyo.Objective(expr=sum(terms))
    return model


def add_suffixes(block, *names, direction=pyo.Suffix.IMPORT_EXPORT):
    for name in names:
        block.add_component(name, pyo.Suffix(direction=direction))


def contents(suffix):
    return {component.name: value for component, value in suffix.items()}


def test_each_block_gets_the_multipliers_of_what_it_holds(model):
    first, second = model.part.values()
    add_suffixes(model, "dual")
    add_suffixes(first.inner, "dual")
    add_suffixes(second, "dual", "ipopt_zL_out", "ipopt_zU_out")
    solve(model)
    one, two = {"part[1].inner.floor": 2}, {"part[2].inner.floor": 4}
    assert contents(model.dual) == pytest.approx(one | two)
    assert contents(first.inner.dual) == pytest.approx(one)
    assert contents(second.dual) == pytest.approx(two)
    assert (second.ipopt_zL_out[second.y], second.ipopt_zU_out[second.z]) == pytest.approx((2, -6))
    assert first.y not in second.ipopt_zL_out
    second.inner.floor.deactivate()
    solve(model)
    assert not contents(second.dual)


@pytest.mark.parametrize("direction", [pyo.Suffix.LOCAL, pyo.Suffix.EXPORT])
def test_a_blocks_suffix_that_does_not_import_is_left_alone(model, direction):
    part = model.part[1]
    add_suffixes(part, "dual", direction=direction)
    part.dual[part.inner.floor] = 7
    solve(model)
    assert contents(part.dual) == {"part[1].inner.floor": 7}


def test_a_warm_start_reads_the_blocks_suffixes(model):
    for part in model.part.values():
        add_suffixes(part, "dual", "ipopt_zL_out", "ipopt_zU_out", "ipopt_zL_in", "ipopt_zU_in")
    solve(model)
    warm = {f"warm_start_{name}_push": 1e-9 for name in ("bound", "slack_bound", "mult_bound")}
    warm |= {"warm_start_init_point": "yes", "mu_init": 1e-9}
    without = solve(model, options=warm, load_solutions=False).solver.iterations
    for part in model.part.values():
        part.ipopt_zL_in.update(part.ipopt_zL_out)
        part.ipopt_zU_in.update(part.ipopt_zU_out)
    assert solve(model, options=warm).solver.iterations <= 1 < without


def test_defaults_and_parameters_scale_as_in_pyomo(model):
    part = model.part[2]
    model.size = pyo.Param(initialize=4, mutable=True)
    for block in model, part:
        add_suffixes(block, "scaling_factor")
    model.scaling_factor.update([(None, 10), (part.x, model.size)])
    part.scaling_factor.update([(None, 1 / model.size), (part.y, 3), (part.x, 5)])
    program, finder = Program(model, model.cost.expr), SuffixFinder("scaling_factor")
    scaled = [model.cost, *program.variables, *program.constraints]
    found = [program.scaling_factor(each) for each in scaled]
    assert found == [pyo.value(finder.find(each)) for each in scaled]
    assert set(found) == {10, 4, 3, 0.25}
    solve(model)
    assert pyo.value(model.cost) == pytest.approx(25)
    assert dinkelbach(model, model.cost.expr, 5)[-1].ratio == pytest.approx(5)


def test_a_factor_may_name_a_whole_component_or_one_outside_its_block(model):
    first, second = model.part.values()
    model.v = pyo.Var([1, 2])
    for block in model, first:
        add_suffixes(block, "scaling_factor")
    model.scaling_factor.set_value(model.v, 7, expand=False)
    model.scaling_factor.update([(None, 10), (model.v[2], -2)])
    first.scaling_factor[second.x] = 5
    program = Program(model, model.cost.expr)
    assert [program.scaling_factor(each) for each in (*model.v.values(), second.x)] == [7, 2, 5]


@pytest.mark.parametrize("factor", ["large", float("inf"), [1], "unset"])
def test_a_factor_that_is_no_number_is_refused(model, factor):
    model.unset = pyo.Param(mutable=True)
    add_suffixes(model, "scaling_factor")
    model.scaling_factor[model.cost] = model.unset if factor == "unset" else factor
    with pytest.raises(InputError, match="scaling_factor of cost must be a finite number"):
        solve(model)

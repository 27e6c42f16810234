"""The integer block as a file, for solvers that Pyomo cannot call."""

import dataclasses
import math
import tempfile
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from harq_models.common import Algebraic, InputError, Record, files
from harq_models.model import EVERYTHING, Abilities, Problem, SmoothObjective

from .auxiliary import PRODUCT_SLACK, SMALLEST_OBJECTIVE, TYPICAL
from .integer import IntegerForm

#: Each file ending, with the options of Pyomo's writer for it.
FORMATS: dict[str, Record] = {
    ".lp": {},
    ".mps": {},
    ".nl": {"export_defined_variables": False},
}
#: A bound beyond this tells a solver nothing, and some refuse it.
_LARGEST_BOUND = 1e12
#: Where the cost has a constant denominator, and grows with E[R] whatever E[R^2] is. The integer
#: block refuses the fields that it lacks.
_LINEAR = Abilities(
    objectives=("peak-age", "throughput"),
    failure_rules=("assume-success",),
    fields=EVERYTHING,
)


def export(problem: Problem, path: str | Path, *, linear: bool = False) -> Record:
    """Write `problem`, on its grid, as a `.lp`, `.mps` or `.nl` file, by the ending of `path`.

    The file's objective is the problem's own value, and its constraints are linear or quadratic.
    With `linear` they are all linear, and a throughput becomes its reciprocal, to be minimised.
    That takes the peak age or the throughput, under `assume-success`.

    Returns how many `variables`, `binary_variables` and `constraints` the file has, and its
    `sense` and `objective` in words. The objective is multiplied by `scale`, which is 1 unless the
    value is tiny. Raises `UnsupportedError` for a problem that the file cannot state, or that is
    too large.
    """
    path = Path(path)
    if (ending := path.suffix.lower()) not in FORMATS:
        raise InputError(
            f"cannot write {path}: its ending gives the format, and must be one of "
            f"{', '.join(FORMATS)}"
        )
    files.check_destination(path)
    # The file's objective is the problem's own, to which waiting may be of no use.
    problem = dataclasses.replace(problem, wait=problem.chooses_threshold)
    model = pyo.ConcreteModel("harq")
    model.harq = pyo.Block()
    stated = (_state_linear if linear else _state_quadratic)(model, problem)
    # Some writers leave further files beside the one that they are asked for.
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{ending}")
        model.write(str(draft), io_options={"symbolic_solver_labels": True, **FORMATS[ending]})
        files.write(path, draft.read_bytes())
    variables = list(model.component_data_objects(pyo.Var))
    return {
        "variables": len(variables),
        "binary_variables": sum(variable.is_binary() for variable in variables),
        "constraints": model.nconstraints(),
        **stated,
    }


def _state_quadratic(model: Any, problem: Problem) -> Record:
    # The threshold of least age is below the longest round, so no more idle time is needed.
    IntegerForm(model.harq, problem, min_duty_cycle=math.inf, keeps_quotients=True)
    model.term, model.term_definition = pyo.VarList(), pyo.ConstraintList()
    objective = problem.goal
    value = model.harq.objective_value
    return _add_objective(
        model, _linear(model, value), pyo.value(value), objective.label, objective.maximise
    )


def _state_linear(model: Any, problem: Problem) -> Record:
    """A duty cycle needs no threshold here, since it only makes E[R] at least E[B] / duty."""
    _LINEAR.require(
        problem,
        "a linear file",
        "only peak-age and throughput are linear, and only under on_failure = assume-success, so "
        "choose those, or export the quadratic model for a global solver such as SCIP",
    )
    mean = IntegerForm(model.harq, dataclasses.replace(problem, max_duty_cycle=None)).busy
    if problem.max_duty_cycle is not None:
        limits = mean.duration, mean.sent / problem.max_duty_cycle
        unit = max(map(pyo.value, limits)) / TYPICAL
        model.cycle = pyo.Var(initialize=TYPICAL)
        model.cycle_limit = pyo.ConstraintList(rule=[model.cycle >= each / unit for each in limits])
        mean = mean._replace(duration=unit * model.cycle)
    objective = problem.goal
    assert isinstance(objective, SmoothObjective)
    cost = objective.ratio(mean, problem).value
    label = f"reciprocal of the {objective.label}" if objective.maximise else objective.label
    return _add_objective(model, cost, pyo.value(cost), label, maximise=False)


def _add_objective(model: Any, value: Algebraic, size: float, label: str, maximise: bool) -> Record:
    """Optimise `value`, which is of about this `size`, and say what the objective then is."""
    scale = 10 ** math.ceil(math.log10(TYPICAL / size)) if size < SMALLEST_OBJECTIVE else 1
    unit = size / TYPICAL
    # A variable of its own spares the objective a constant, which not every format can hold.
    model.value = pyo.Var()
    model.value_definition = pyo.Constraint(expr=model.value == value / unit)
    model.objective = pyo.Objective(
        expr=scale * unit * model.value, sense=pyo.maximize if maximise else pyo.minimize
    )
    return {"sense": "maximise" if maximise else "minimise", "objective": label, "scale": scale}


def _linear(model: Any, expression: Algebraic) -> Algebraic:
    """`expression`, with a new variable in place of each product and quotient of variables."""
    if pyo.polynomial_degree(expression) in (0, 1):
        return expression
    parts = [_linear(model, part) for part in expression.args]
    if expression.is_named_expression_type():
        return parts[0]
    rebuilt = expression.create_node_with_local_data(parts)
    if pyo.polynomial_degree(rebuilt) == 1:
        return rebuilt
    # Each part is divided by its unit, so that the new variable too is of about TYPICAL size.
    units = [
        max(map(abs, generate_standard_repn(part).linear_coefs), default=part) for part in parts
    ]
    x, y = (part / unit for part, unit in zip(parts, units, strict=True))
    term = model.term.add()
    if isinstance(rebuilt, nodes.DivisionExpression):
        scaled = TYPICAL * x / y
        unit = units[0] / units[1] / TYPICAL
        product = term * y / TYPICAL
        equal = x
    else:
        scaled = x * y / TYPICAL
        unit = units[0] * units[1] * TYPICAL
        factor = model.term.add()
        factor.bounds = compute_bounds_on_expr(y)
        model.term_definition.add(factor == y)
        product = x * factor / TYPICAL
        equal = term
    model.term_definition.add(product <= equal + PRODUCT_SLACK)
    model.term_definition.add(product >= equal - PRODUCT_SLACK)
    term.bounds = tuple(
        bound if abs(bound or 0) < _LARGEST_BOUND else None
        for bound in compute_bounds_on_expr(scaled)
    )
    return unit * term

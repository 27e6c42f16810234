"""Auxiliary variables, each defined by an equation, as factorable programming needs them."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from harq_models.common import Algebraic

#: Variables are scaled to about this size, so a solver's tolerance of 1e-6 costs them 1e-8.
TYPICAL = 100
#: A solver's absolute tolerances blur an objective that is below this.
SMALLEST_OBJECTIVE = 0.01
#: The slack in z = x y. With none, SCIP can find a feasible point infeasible: it rounds a z under
#: 1e-9 to 0, and allows for no rounding error once x and y are fixed.
PRODUCT_SLACK = 1e-7


def weighted_sum(terms: Iterable[tuple[float, Algebraic]]) -> Algebraic:
    """The sum of weight * term, without the terms whose weight is 0."""
    return pyo.quicksum(weight * term for weight, term in terms if weight)


class AuxiliaryVariables:
    """Adds variables to a block, each with a constraint `NAME_definition` that gives its value.

    A solver expands a product of sums, and relaxes each term by its McCormick envelope. With a
    variable for each sum there is only one term.
    """

    def __init__(self, block: Any) -> None:
        self._block = block
        self._defined: list[tuple[Any, Algebraic]] = []

    def indexed(
        self, name: str, expressions: dict[Any, Algebraic], slack: float = 0, **options: Any
    ) -> Any:
        """A variable for each expression, within `slack` of it. `options` go to `pyo.Var`."""
        variable = self._variable(name, list(expressions), **options)
        self._equate(variable, expressions, slack)
        return variable

    def running_sum(self, name: str, terms: dict[int, Algebraic], **options: Any) -> Any:
        """A variable for each sum of the terms 0, ..., i."""
        total = self._variable(name, list(terms), **options)
        self._equate(total, {i: term + total[i - 1] if i else term for i, term in terms.items()})
        return total

    def scalar(
        self, name: str, expression: Algebraic, unit: float, bounds: Iterable[float]
    ) -> Algebraic:
        """The expression, as `unit` times a new variable. `bounds` are on the expression."""
        variable = self._variable(name, bounds=tuple(float(bound / unit) for bound in bounds))
        self._equate(variable, {None: expression * (1 / unit)})
        return unit * variable

    def quotient(self, top: Algebraic, bottom: Algebraic) -> Algebraic:
        """top / bottom, as a multiple of a new variable that is `TYPICAL` at the present values.

        A solver holds a nonlinear objective or constraint to an absolute tolerance. That is too
        loose for a duty cycle of 0.01, and so tight for an age in the thousands that SCIP can give
        up the best schedule as infeasible. With this variable the figure is linear, and the
        tolerance applies to a product of about `TYPICAL` size.
        """
        name = f"quotient_{len(self._defined)}"
        size = pyo.value(top) / TYPICAL
        unit = size / pyo.value(bottom)
        variable = self._variable(name, domain=pyo.NonNegativeReals)
        error = (unit * variable * bottom - top) / size
        # Two constraints, because `scip_direct` misreads a range whose body holds a constant.
        sides = pyo.ConstraintList(rule=[error <= PRODUCT_SLACK, error >= -PRODUCT_SLACK])
        self._block.add_component(f"{name}_definition", sides)
        self._defined.append((variable, top / bottom / unit))
        return unit * variable

    def update(self) -> None:
        """Give each variable its expression's current value, in the order of their making."""
        for variable, expression in self._defined:
            variable.set_value(pyo.value(expression), skip_validation=True)

    def _variable(self, name: str, *indices: list[Any], **options: Any) -> Any:
        self._block.add_component(name, pyo.Var(*indices, **options))
        return self._block.component(name)

    def _equate(self, variable: Any, expressions: dict[Any, Algebraic], slack: float = 0) -> None:
        equations = pyo.ConstraintList()
        self._block.add_component(f"{variable.local_name}_definition", equations)
        for i, expression in expressions.items():
            if slack:
                equations.add(variable[i] <= expression + slack)
                equations.add(variable[i] >= expression - slack)
            else:
                equations.add(variable[i] == expression)
            self._defined.append((variable[i], expression))

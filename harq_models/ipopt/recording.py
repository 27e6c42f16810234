"""Pyomo expressions as a list of steps, each of which fills one slot from earlier ones.

The trees are walked once, without recursion, and a part that they share is recorded once.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import Any, NamedTuple

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_constant, is_fixed, value

from .operators import Local, Operator, not_smooth, operator_for


class Step(NamedTuple):
    """Fills a slot with an operator's value at the slots `arguments`."""

    slot: int
    operator: Operator
    arguments: list[int]


@dataclass
class _Affine:
    """A constant plus a weighted sum of slots. Linear parts fold into one and cost no steps."""

    constant: Any
    weights: dict[int, float]
    #: The slot of its value, once an operator has needed that.
    slot: int | None = None


class Recording:
    """The slots and steps of the expressions that it has been given."""

    def __init__(self) -> None:
        #: What each slot holds. That is a constant, a variable, a parameter or a step's result.
        self.slots: list[Any] = []
        self.variables: list[Any] = []
        self.variable_slots: list[int] = []
        #: By their slots: mutable parameters, fixed variables, and functions of those alone.
        self.parameters: dict[int, Any] = {}
        self.steps: list[Step] = []
        #: Each slot that varies, with the most steps between it and a variable.
        self.depths: dict[int, int] = {}
        # By the id of each node, so an expression must stay alive until the last one is recorded.
        self._forms: dict[int, _Affine] = {}

    def record(self, expression: Any) -> int:
        """Add the steps that an expression needs, and return the slot of its value."""
        forms = self._forms
        stack = [expression]
        while stack:
            node = stack[-1]
            if id(node) in forms:
                stack.pop()
            elif pending := [each for each in _arguments(node) if id(each) not in forms]:
                stack += pending
            else:
                forms[id(node)] = self._form(node, [forms[id(each)] for each in _arguments(node)])
        return self._slot(forms[id(expression)])

    def _form(self, node: Any, arguments: list[_Affine]) -> _Affine:
        if is_constant(node):
            return _Affine(value(node), {})
        if node.is_named_expression_type():
            return arguments[0]
        match node:
            case nodes.Expr_ifExpression():
                return arguments[0]
            case nodes.SumExpression():
                return _sum(arguments)
            case nodes.NegationExpression():
                return _sum(arguments, -1.0)
            case nodes.ProductExpression() if not arguments[0].weights:
                return _sum(arguments[1:], arguments[0].constant)
            case nodes.DivisionExpression() if not arguments[1].weights:
                return _sum(arguments[:1], 1 / arguments[1].constant)
        varies = [not self.depths.keys().isdisjoint(form.weights) for form in arguments]
        if any(varies):
            slot = self._add_step(operator_for(node, varies), list(map(self._slot, arguments)))
        elif node.is_variable_type() and not node.fixed:
            slot = self._new_slot()
            self.variables.append(node)
            self.variable_slots.append(slot)
            self.depths[slot] = 0
        else:
            # No variable is involved, so any operator will do, smooth or not.
            slot = self._new_slot()
            self.parameters[slot] = node
        return _Affine(0.0, {slot: 1.0})

    def _slot(self, form: _Affine) -> int:
        """The slot that holds a form's value."""
        if form.slot is None:
            constant = form.constant
            factors = tuple(form.weights.values())
            if not factors:
                return self._new_slot(constant)
            if constant == 0 and factors == (1.0,):
                return next(iter(form.weights))

            def apply(*terms: float) -> Local:
                return sum(map(mul, factors, terms), constant), factors, ()

            form.slot = self._add_step(Operator(apply, ()), list(form.weights))
        return form.slot

    def _add_step(self, operator: Operator, arguments: list[int]) -> int:
        slot = self._new_slot()
        self.steps.append(Step(slot, operator, arguments))
        if depths := [self.depths[each] for each in arguments if each in self.depths]:
            self.depths[slot] = 1 + max(depths)
        return slot

    def _new_slot(self, initial: Any = 0.0) -> int:
        self.slots.append(initial)
        return len(self.slots) - 1


def _arguments(node: Any) -> Sequence[Any]:
    """A leaf has none. An Expr_if with a fixed condition stands for its present branch."""
    if not isinstance(node, nodes.Expr_ifExpression):
        return getattr(node, "args", ())
    condition, then, otherwise = node.args
    if not is_fixed(condition):
        raise not_smooth("Expr_if")
    return [then if value(condition) else otherwise]


def _sum(forms: list[_Affine], factor: float = 1.0) -> _Affine:
    weights: dict[int, float] = defaultdict(float)
    for form in forms:
        for slot, weight in form.weights.items():
            weights[slot] += factor * weight
    return _Affine(factor * sum(form.constant for form in forms), weights)

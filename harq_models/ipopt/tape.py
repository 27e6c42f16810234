"""Values and exact sparse derivatives of Pyomo expressions.

The trees are walked once, without recursion, into a list of steps that each fill one slot.
"""

from collections import defaultdict
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed, native_types, value

from harq_models.common import Floats

from .chain_rule import ChainRule, Step
from .operators import Local, Operator, not_smooth, operator_for


class Undefined(ArithmeticError):
    """An operator, or its derivative, has no value at the point."""


class _Affine(NamedTuple):
    """A constant plus a weighted sum of slots. Linear parts fold into one and cost no steps."""

    constant: Any
    weights: dict[int, float]


class Tape:
    """The values and derivatives of `expressions`, in the `variables` that they contain.

    The expressions in `watched` get only values, which follow the others'.
    """

    def __init__(self, expressions: Sequence[Any], watched: Sequence[Any] = ()) -> None:
        self.variables: list[Any] = []
        self._values: list[Any] = []
        self._variable_slots: list[int] = []
        self._parameters: list[tuple[int, Any]] = []
        self._steps: list[Step] = []
        #: Each slot that varies, with the most steps between it and a variable.
        self._depths: dict[int, int] = {}
        self._forms: dict[int, _Affine] = {}
        self._slots: dict[int, int] = {}
        self._roots = [*expressions, *watched]  # The caches above go by id: keep the nodes alive.
        self._outputs = [self._slot(self._compile(root)) for root in self._roots]
        self._chain = ChainRule(
            self._variable_slots, self._steps, self._outputs[: len(expressions)], self._depths
        )
        #: The expression and the variable of each first derivative that is not always zero.
        self.jacobian_pattern = self._chain.jacobian_pattern
        #: The two variables of each such second derivative, in the lower triangle.
        self.hessian_pattern = self._chain.hessian_pattern
        self._point: list[float] | None = None
        self._gradients: Floats | None = None

    def read_parameters(self) -> None:
        """Take up the current values of mutable parameters and fixed variables."""
        for slot, expression in self._parameters:
            if (number := value(expression)) != self._values[slot]:
                self._values[slot], self._point = number, None

    def evaluate(self, x: list[float]) -> list[float]:
        """The expressions at x. Derivatives are then those at x."""
        if x != self._point:
            self._point = self._gradients = None
            self._run(x)
            self._point = x
        return [self._values[slot] for slot in self._outputs]

    def jacobian(self) -> Floats:
        return np.asarray(self._slot_gradients()[self._chain.jacobian_places])

    def hessian(self, weights: Sequence[float]) -> Floats:
        """For a weighted sum of the expressions, or of the first few."""
        gradients = self._slot_gradients()
        with np.errstate(all="ignore"):
            return self._chain.hessian(weights, gradients, self._partials, self._seconds)

    def _run(self, x: list[float]) -> None:
        values, read = self._values, self._values.__getitem__
        for slot, number in zip(self._variable_slots, x, strict=True):
            values[slot] = number
        self._partials: list[float] = []
        self._seconds: list[float] = []
        for slot, operator, arguments in self._steps:
            try:
                values[slot], first, second = operator.apply(*map(read, arguments))
            except (ArithmeticError, ValueError) as error:
                if operator.is_external:
                    raise  # A fault in the user's own function is theirs to see.
                raise Undefined(error) from None
            self._partials += first
            self._seconds += second

    def _slot_gradients(self) -> Floats:
        if self._gradients is None:
            with np.errstate(all="ignore"):  # Whoever asks checks that the result is finite.
                self._gradients = self._chain.gradients(self._partials)
        return self._gradients

    def _compile(self, root: Any) -> _Affine:
        stack = [root]
        while stack:
            node = stack[-1]
            if id(node) in self._forms:
                stack.pop()
            elif (leaf := self._leaf(node)) is not None:
                self._forms[id(node)] = leaf
            elif pending := [arg for arg in _arguments(node) if id(arg) not in self._forms]:
                stack += pending
            else:
                self._forms[id(node)] = self._combine(node)
        return self._forms[id(root)]

    def _leaf(self, node: Any) -> _Affine | None:
        if type(node) in native_types:
            return _Affine(node, {})
        if node.is_expression_type():
            return None
        if node.is_constant():
            return _Affine(value(node), {})
        slot = self._new_slot()
        if node.is_variable_type() and not node.fixed:
            self.variables.append(node)
            self._variable_slots.append(slot)
            self._depths[slot] = 0
        else:
            self._parameters.append((slot, node))
        return _Affine(0.0, {slot: 1.0})

    def _combine(self, node: Any) -> _Affine:
        forms = [self._forms[id(arg)] for arg in _arguments(node)]
        if node.is_named_expression_type() or isinstance(node, nodes.Expr_ifExpression):
            return forms[0]
        if isinstance(node, nodes.SumExpression):
            return _sum(forms)
        if isinstance(node, nodes.NegationExpression):
            return _sum(forms, -1.0)
        if isinstance(node, nodes.ProductExpression) and not forms[0].weights:
            return _sum(forms[1:], forms[0].constant)
        if isinstance(node, nodes.DivisionExpression) and not forms[1].weights:
            return _sum(forms[:1], 1 / forms[1].constant)
        varies = [not self._depths.keys().isdisjoint(form.weights) for form in forms]
        if any(varies):
            slots = [self._slot(form) for form in forms]
            return _Affine(0.0, {self._add_step(operator_for(node, varies), slots): 1.0})
        # No variable is involved, so any operator will do, smooth or not.
        self._parameters.append((slot := self._new_slot(), node))
        return _Affine(0.0, {slot: 1.0})

    def _slot(self, form: _Affine) -> int:
        """The slot that holds a form's value."""
        constant, weights = form
        if not weights:
            return self._new_slot(constant)
        if constant == 0 and list(weights.values()) == [1.0]:
            return next(iter(weights))
        if id(form) not in self._slots:
            factors = tuple(weights.values())

            def apply(*terms: float) -> Local:
                return sum(map(mul, factors, terms), constant), factors, ()

            self._slots[id(form)] = self._add_step(Operator(apply, ()), list(weights))
        return self._slots[id(form)]

    def _add_step(self, operator: Operator, arguments: list[int]) -> int:
        slot = self._new_slot()
        self._steps.append(Step(slot, operator, arguments))
        if depths := [self._depths[each] for each in arguments if each in self._depths]:
            self._depths[slot] = 1 + max(depths)
        return slot

    def _new_slot(self, initial: Any = 0.0) -> int:
        self._values.append(initial)
        return len(self._values) - 1


def _arguments(node: Any) -> Sequence[Any]:
    """An Expr_if whose condition is fixed stands for the branch that it takes now."""
    if not isinstance(node, nodes.Expr_ifExpression):
        return tuple(node.args)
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

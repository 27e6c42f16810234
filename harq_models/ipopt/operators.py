"""Pyomo's smooth nonlinear operators, each with its first and second derivatives."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from pyomo.core.expr import numeric_expr as nodes

from harq_models.common import UnsupportedError

#: A value, its partial derivatives, and its second partials for the operator's `pairs`.
Local: TypeAlias = tuple[float, Sequence[float], Sequence[float]]


class Operator(NamedTuple):
    apply: Callable[..., Local]
    #: The pairs i <= j of arguments whose second partial is not always zero.
    pairs: Sequence[tuple[int, int]]
    is_external: bool = False


_LN10 = math.log(10)
#: For y = f(x): (f', f'') from x and y. Pyomo and `math` have the same name for each f.
FUNCTIONS: dict[str, Callable[[float, float], Sequence[float]]] = {
    "exp": lambda x, y: (y, y),
    "log": lambda x, y: (1 / x, -1 / (x * x)),
    "log10": lambda x, y: (1 / (x * _LN10), -1 / (x * x * _LN10)),
    "sqrt": lambda x, y: (0.5 / y, -0.25 / (x * y)),
    "sin": lambda x, y: (math.cos(x), -y),
    "cos": lambda x, y: (-math.sin(x), -y),
    "tan": lambda x, y: (1 + y * y, 2 * y * (1 + y * y)),
    "sinh": lambda x, y: (math.cosh(x), y),
    "cosh": lambda x, y: (math.sinh(x), y),
    "tanh": lambda x, y: (1 - y * y, -2 * y * (1 - y * y)),
    "asin": lambda x, y: ((1 - x * x) ** -0.5, x * (1 - x * x) ** -1.5),
    "acos": lambda x, y: (-((1 - x * x) ** -0.5), -x * (1 - x * x) ** -1.5),
    "atan": lambda x, y: (1 / (1 + x * x), -2 * x / (1 + x * x) ** 2),
    "asinh": lambda x, y: ((x * x + 1) ** -0.5, -x * (x * x + 1) ** -1.5),
    "acosh": lambda x, y: ((x * x - 1) ** -0.5, -x * (x * x - 1) ** -1.5),
    "atanh": lambda x, y: (1 / (1 - x * x), 2 * x / (1 - x * x) ** 2),
}


def operator_for(node: Any, varies: Sequence[bool]) -> Operator:
    """The operator at a node of an expression tree, given which of its arguments vary."""
    match node:
        case nodes.ProductExpression():
            return Operator(_product, [(0, 1)])
        case nodes.DivisionExpression():
            return Operator(_quotient, [(0, 1), (1, 1)])
        case nodes.PowExpression() if varies[1]:
            return Operator(_power, [(0, 0), (0, 1), (1, 1)])
        case nodes.PowExpression():
            return Operator(_constant_power, [(0, 0)])
        case nodes.UnaryFunctionExpression() if node.getname() in FUNCTIONS:
            return _unary(node.getname())
        case nodes.ExternalFunctionExpression(_fcn=function):  # Pyomo has no public name for it.
            # Pyomo packs the Hessian's upper triangle column by column.
            pairs = [(i, j) for j in range(len(varies)) for i in range(j + 1)]
            return Operator(lambda *args: function.evaluate_fgh(args), pairs, is_external=True)
    raise not_smooth(node.getname())


def not_smooth(name: str) -> UnsupportedError:
    return UnsupportedError(
        f"IPOPT needs smooth expressions, and {name} of a variable is not one; write it "
        f"with extra variables and constraints, or with +, -, *, /, ** and {', '.join(FUNCTIONS)}"
    )


def _product(x: float, y: float) -> Local:
    return x * y, (y, x), (1.0,)


def _quotient(x: float, y: float) -> Local:
    ratio = x / y
    return ratio, (1 / y, -ratio / y), (-1 / (y * y), 2 * ratio / (y * y))


def _constant_power(x: float, p: float) -> Local:
    # The guards keep x**0 and x**1 differentiable at 0.
    first = p * math.pow(x, p - 1) if p else 0.0
    second = p * (p - 1) * math.pow(x, p - 2) if p * (p - 1) else 0.0
    return math.pow(x, p), (first, 0.0), (second,)


def _power(x: float, p: float) -> Local:
    y, log = math.pow(x, p), math.log(x)
    return (
        y,
        (p * y / x, y * log),
        (p * (p - 1) * y / (x * x), y / x * (1 + p * log), y * log * log),
    )


def _unary(name: str) -> Operator:
    function = getattr(math, name)
    derivatives = FUNCTIONS[name]

    def apply(x: float) -> Local:
        y = function(x)
        first, second = derivatives(x, y)
        return y, (first,), (second,)

    return Operator(apply, [(0, 0)])

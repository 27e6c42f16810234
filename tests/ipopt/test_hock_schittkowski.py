"""Problems of Hock and Schittkowski's collection (1981), with their starts and optimal values."""

import math
from typing import NamedTuple

import pyomo.environ as pyo
import pytest
from pyomo.environ import cos, exp, log, sin

from harq_models.solvers.nlp import dinkelbach

ROOT2, POSITIVE, FREE = math.sqrt(2), (0, None), (None, None)


class Case(NamedTuple):
    start: list
    best: float
    #: From the variables: the objective, and then the constraints.
    functions: object
    #: One pair for all the variables, or a list with one for each.
    bounds: object = FREE


def rosenbrock(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def hs38(a, b, c, d):
    coupling = 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)
    return [rosenbrock(a, b) + 90 * (d - c**2) ** 2 + (1 - c) ** 2 + coupling]


def hs43(a, b, c, d):
    return [
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
        2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5,
    ]


def hs46(a, b, c, d, e):
    cost = (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return [cost, a**2 * d + sin(d - e) == 1, b + c**4 * d**2 == 2]


def hs47(a, b, c, d, e):
    cost = (a - b) ** 2 + (b - c) ** 3 + (c - d) ** 4 + (d - e) ** 4
    return [cost, a + b**2 + c**3 == 3, b - c**2 + d == 1, a * e == 1]


def hs49(a, b, c, d, e):
    cost = (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return [cost, a + b + c + 4 * d == 7, c + 5 * e == 6]


def hs62(a, b, c):
    logs = (
        255 * log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
        + 280 * log((b + c + 0.03) / (0.07 * b + c + 0.03))
        + 290 * log((c + 0.03) / (0.13 * c + 0.03))
    )
    return [-32.174 * logs, a + b + c == 1]


def hs64(a, b, c):
    cost = 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c
    return [cost, 4 / a + 32 / b + 120 / c <= 1]


def hs65(a, b, c):
    return [(a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, a**2 + b**2 + c**2 <= 48]


def hs71(a, b, c, d):
    return [a * d * (a + b + c) + c, a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40]


def hs72(a, b, c, d):
    return [
        1 + a + b + c + d,
        4 / a + 2.25 / b + 1 / c + 0.25 / d <= 0.0401,
        0.16 / a + 0.36 / b + 0.64 / c + 0.64 / d <= 0.010085,
    ]


def hs77(a, b, c, d, e):
    cost = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return [cost, a**2 * d + sin(d - e) == 2 * ROOT2, b + c**4 * d**2 == 8 + ROOT2]


def hs78(a, b, c, d, e):
    sphere = a**2 + b**2 + c**2 + d**2 + e**2 == 10
    return [a * b * c * d * e, sphere, b * c == 5 * d * e, a**3 + b**3 == -1]


def hs100(a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return [
        cost + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127,
        7 * a + 3 * b + 10 * c**2 + d - e <= 282,
        23 * a + b**2 + 6 * f**2 - 8 * g <= 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0,
    ]


def hs106(a, b, c, d, e, f, g, h):
    return [
        a + b + c,
        0.0025 * (d + f) <= 1,
        0.0025 * (e + g - d) <= 1,
        0.01 * (h - e) <= 1,
        a * f - 833.33252 * d - 100 * a + 83333.333 >= 0,
        b * g - 1250 * e - b * d + 1250 * d >= 0,
        c * h - 1250000 - c * e + 2500 * e >= 0,
    ]


def hs110(*x):
    return [sum(log(v - 2) ** 2 + log(10 - v) ** 2 for v in x) - math.prod(x) ** 0.2]


# fmt: off
CASES = {
    1: Case([-2, 1], 0, lambda a, b: [rosenbrock(a, b)], [FREE, (-1.5, None)]),
    3: Case([10, 1], 0, lambda a, b: [b + 1e-5 * (b - a) ** 2], [FREE, POSITIVE]),
    4: Case([1.125, 0.125], 8 / 3, lambda a, b: [(a + 1) ** 3 / 3 + b], [(1, None), POSITIVE]),
    5: Case([0, 0], -math.sqrt(3) / 2 - math.pi / 3,
            lambda a, b: [sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1], [(-1.5, 4), (-3, 3)]),
    6: Case([-1.2, 1], 0, lambda a, b: [(1 - a) ** 2, 10 * (b - a**2) == 0]),
    7: Case([2, 2], -math.sqrt(3), lambda a, b: [log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 == 4]),
    8: Case([2, 1], -1, lambda a, b: [-1, a**2 + b**2 == 25, a * b == 9]),
    9: Case([0, 0], -0.5,
            lambda a, b: [sin(math.pi * a / 12) * cos(math.pi * b / 16), 4 * a == 3 * b]),
    10: Case([-10, 10], -1, lambda a, b: [a - b, 3 * a**2 - 2 * a * b + b**2 <= 1]),
    12: Case([0, 0], -30,
             lambda a, b: [a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, 4 * a**2 + b**2 <= 25]),
    15: Case([-2, 1], 306.5, lambda a, b: [rosenbrock(a, b), a * b >= 1, a + b**2 >= 0],
             [(None, 0.5), FREE]),
    18: Case([2, 2], 5, lambda a, b: [0.01 * a**2 + b**2, a * b >= 25, a**2 + b**2 >= 25],
             [(2, 50), (0, 50)]),
    19: Case([20.1, 5.84], -6961.81381,
             lambda a, b: [(a - 10) ** 3 + (b - 20) ** 3, (a - 5) ** 2 + (b - 5) ** 2 >= 100,
                           (b - 5) ** 2 + (a - 6) ** 2 <= 82.81], [(13, 100), (0, 100)]),
    21: Case([-1, -1], -99.96, lambda a, b: [0.01 * a**2 + b**2 - 100, 10 * a - b >= 10],
             [(2, 50), (-50, 50)]),
    26: Case([-2.6, 2, 2], 0,
             lambda a, b, c: [(a - b) ** 2 + (b - c) ** 4, (1 + b**2) * a + c**4 == 3]),
    27: Case([2, 2, 2], 0.04,
             lambda a, b, c: [0.01 * (a - 1) ** 2 + (b - a**2) ** 2, a + c**2 + 1 == 0]),
    29: Case([1, 1, 1], -16 * ROOT2,
             lambda a, b, c: [-a * b * c, a**2 + 2 * b**2 + 4 * c**2 <= 48]),
    30: Case([1, 1, 1], 1, lambda a, b, c: [a**2 + b**2 + c**2, a**2 + b**2 >= 1],
             [(1, 10), (-10, 10), (-10, 10)]),
    32: Case([0.1, 0.7, 0.2], 1,
             lambda a, b, c: [(a + 3 * b + c) ** 2 + 4 * (a - b) ** 2, 6 * b + 4 * c - a**3 >= 3,
                              a + b + c == 1], POSITIVE),
    34: Case([0, 1.05, 2.9], -math.log(math.log(10)),
             lambda a, b, c: [-a, b >= exp(a), c >= exp(b)],
             [(0, 100), (0, 100), (0, 10)]),
    37: Case([10, 10, 10], -3456,
             lambda a, b, c: [-a * b * c, a + 2 * b + 2 * c <= 72, a + 2 * b + 2 * c >= 0],
             (0, 42)),
    38: Case([-3, -1, -3, -1], 0, hs38, (-10, 10)),
    39: Case([2, 2, 2, 2], -1, lambda a, b, c, d: [-a, b == a**3 + c**2, a**2 == b + d**2]),
    40: Case([0.8] * 4, -0.25,
             lambda a, b, c, d: [-a * b * c * d, a**3 + b**2 == 1, a**2 * d == c, d**2 == b]),
    43: Case([0] * 4, -44, hs43),
    46: Case([ROOT2 / 2, 1.75, 0.5, 2, 2], 0, hs46),
    47: Case([2, ROOT2, -1, 2 - ROOT2, 0.5], 0, hs47),
    49: Case([10, 7, 2, -3, 0.8], 0, hs49),
    62: Case([0.7, 0.2, 0.1], -26272.51448, hs62, (0, 1)),
    64: Case([1, 1, 1], 6299.842428, hs64, (1e-5, None)),
    65: Case([-5, 5, 0], 0.9535288567, hs65, [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)]),
    71: Case([1, 5, 5, 1], 17.0140173, hs71, (1, 5)),
    72: Case([1] * 4, 727.67937, hs72, [(0.001, (4 - i) * 1e5) for i in range(4)]),
    77: Case([2] * 5, 0.24150513, hs77),
    78: Case([-2, 1.5, 2, -1, -1], -2.91970041, hs78),
    100: Case([1, 2, 0, 4, 0, 1, 1], 680.6300573, hs100),
    # The book's 7049.3309 is not the least. This is the value that later studies agree on.
    106: Case([5000, 5000, 5000, 200, 350, 150, 225, 425], 7049.24802, hs106,
              [(100, 1e4), (1000, 1e4), (1000, 1e4), *[(10, 1000)] * 5]),
    110: Case([9] * 10, -45.77846971, hs110, (2.001, 9.999)),
}
# fmt: on


def build(case, objective=1.0, rows=1.0, unit=1.0):
    """The case with its objective and constraints multiplied, and its variables in another unit."""
    model, count = pyo.ConcreteModel(), len(case.start)
    bounds = case.bounds if isinstance(case.bounds, list) else [case.bounds] * count
    model.x = pyo.Var(range(count))
    for variable, start, ends in zip(model.x.values(), case.start, bounds, strict=True):
        variable.value = start / unit
        variable.bounds = [None if end is None else end / unit for end in ends]
    cost, *relations = case.functions(*(unit * variable for variable in model.x.values()))
    model.cost = pyo.Objective(expr=objective * cost)
    model.rules = pyo.ConstraintList()
    for relation in relations:
        model.rules.add(relation.create_node_with_local_data([rows * e for e in relation.args]))
    return model


def least(model):
    assert pyo.check_optimal_termination(pyo.SolverFactory("harq_ipopt").solve(model))
    return pyo.value(model.cost)


@pytest.mark.parametrize("number", CASES)
def test_the_published_optimum_is_reached(number):
    assert least(build(CASES[number])) == pytest.approx(CASES[number].best, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("number", [5, 21, 26, 32, 43, 65, 71])
@pytest.mark.parametrize(
    ("objective", "rows", "unit"),
    [(1e-12, 1, 1), (1e12, 1, 1), (1, 1e-10, 1), (1, 1e10, 1), (1, 1, 1e-9), (1, 1, 1e6)],
)
def test_the_optimum_does_not_depend_on_units(number, objective, rows, unit):
    found = least(build(CASES[number], objective, rows, unit)) / objective
    assert found == pytest.approx(CASES[number].best, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("number", [1, 26, 27, 38, 43, 64, 71, 106])
def test_dinkelbach_reaches_it_too(number):
    model = build(CASES[number])
    dinkelbach(model, model.cost.expr, 2)
    assert pyo.value(model.cost) == pytest.approx(CASES[number].best, rel=1e-6, abs=1e-7)


def test_a_cusp_where_no_multipliers_exist():
    """Number 13. Points near its solution meet the KKT conditions to any tolerance."""
    case = Case([-2, -2], 1, lambda a, b: [(a - 2) ** 2 + b**2, b <= (1 - a) ** 3], POSITIVE)
    assert least(build(case)) == pytest.approx(1, abs=0.01)

"""The line that a `FunctionCurve` offers when it is not monotone."""

import math

import numpy as np
import pytest

from harq_models import FunctionCurve, InputError, Problem
from harq_models.solvers import solve


def of_numbers(n):
    return math.exp(-n / 12) * (1 + int(n) % 5 / 8) if n > 6 else 1


def of_arrays(n):
    return np.where(n > 6, np.exp(-n / 12) * (1 + n // 1 % 5 / 8), 1)


def pasted(make_problem, curve, **names):
    with pytest.raises(InputError, match="running minimum") as raised:
        solve(make_problem(curve))
    return eval(
        str(raised.value).splitlines()[-1], {"np": np, "FunctionCurve": FunctionCurve} | names
    )


@pytest.mark.parametrize("sawtooth", [of_numbers, of_arrays])
@pytest.mark.parametrize("keyword", ["nack", "ack"])
def test_the_line_gives_the_running_minimum(sawtooth, keyword):
    def link(curve):
        return Problem(curve, beta=3, max_length=120, attempts=2)

    function = sawtooth if keyword == "nack" else lambda n: 1 - sawtooth(n)
    name = sawtooth.__name__ if keyword == "nack" else "f"
    given = FunctionCurve(**{keyword: function}, k=8, unit="bits", domain=(1, 150))
    curve = pasted(link, given, **{name: function})
    least = [min(map(of_numbers, range(1, n + 1))) for n in range(1, 151)]
    assert curve.nack(np.arange(1, 151)) == pytest.approx(least)
    assert (curve.k, curve.unit, curve.domain) == (8, "bits", (1, 150))
    assert solve(link(curve)).status == "optimal"


def test_the_line_holds_for_the_whole_problem_if_only_the_solver_sees_the_rise():
    def link(curve):
        return Problem(curve, beta=1, min_length=20, max_length=2000, step=2, attempts=2)

    def spike(n):
        return math.exp(-math.sqrt(n - 20) - n / 12) + 0.1 * (n == 102)

    link(FunctionCurve(spike))
    curve = pasted(link, FunctionCurve(spike), spike=spike)
    assert curve.nack([102, 2000]).tolist() == [spike(101), spike(2000)]
    assert solve(link(curve)).status == "optimal"

"""The loop's index of a trace, against NumPy's interpolation."""

import numpy as np
import pytest

from harq_models.replaying import loop

RANDOM = np.random.default_rng(11)
STEPS = {
    "even": np.full(6000, 0.1),
    "nearly even": 250 + RANDOM.uniform(-1, 1, 6000),
    "bursts": RANDOM.pareto(0.7, 6000) + 1e-3,
    "one row": np.ones(1),
}


@pytest.mark.parametrize("spacing", STEPS)
def test_the_index_finds_each_interval(spacing):
    random = np.random.default_rng(12)
    points = np.append(0, STEPS[spacing].cumsum())
    values = random.normal(size=len(points))
    some = random.choice(points, 300)
    xs = np.r_[some, np.nextafter(some, 0), random.uniform(-0.1, 1.1, 300) * points[-1]]
    axis = loop.Axis.of(points)
    found = [loop._interpolated(x, axis, values) for x in xs]  # noqa: SLF001
    assert found == pytest.approx(np.interp(xs, points, values), abs=1e-12)

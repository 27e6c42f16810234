"""The example that measures a code from komm."""

import runpy

import numpy as np
import pytest
from support import EXAMPLES

from harq_models import BIAWGN, Problem
from harq_models.solvers import solve

pytest.importorskip("komm")


def test_a_real_code_is_somewhat_worse_than_the_best_one():
    example = runpy.run_path(str(EXAMPLES / "measure_a_code.py"))
    solution = example["main"](frames=100)
    ideal = Problem(BIAWGN(64, 2), beta=10, max_length=200, max_attempts=4, on_failure="replace")
    assert 1 < solution.age / solve(ideal).age < 1.5
    assert solution.status == "optimal"
    assert not (np.array(solution.lengths) % 8).any()

import numpy as np
import pytest
from scipy.special import ndtr

from harq_models import BIAWGN, HarqWarning, Problem, evaluate, read_curve, with_snr_spread
from harq_models.comparisons import compare, sweep
from harq_models.solvers import solve

LENGTHS = np.arange(80.0, 241, 20)


def table(low, high, snr_db):
    snrs = np.arange(low, high + 0.1, 0.5)
    columns = {
        "snr_db": np.repeat(snrs, len(LENGTHS)),
        "length": np.tile(LENGTHS, len(snrs)),
        "bler": np.concatenate([BIAWGN(64, snr).nack(LENGTHS) for snr in snrs]),
    }
    return read_curve(columns, 64, snr_db=snr_db)


@pytest.mark.parametrize("spread", [0, 0.02, 1])
def test_a_table_of_a_model_has_the_models_spread(spread):
    expected = with_snr_spread(BIAWGN(64, 1), spread).nack(LENGTHS)
    found = with_snr_spread(table(-7, 7, 1), spread).nack(LENGTHS)
    assert found == pytest.approx(expected, rel=0.01)


def test_beyond_the_table_the_worst_is_assumed():
    problem = Problem(with_snr_spread(table(0, 3, 2), 1), beta=10, on_failure="replace")
    found = problem.curve.nack(LENGTHS)
    with pytest.warns(HarqWarning, match=f"SNRs that the table lacks.*length {LENGTHS[-1]:g}"):
        evaluate(problem, LENGTHS[-1:])
    evaluate(problem, LENGTHS[1:2])  # Nearly every SNR fails there, so the guess changes nothing.
    assert (found >= with_snr_spread(BIAWGN(64, 2), 1).nack(LENGTHS)).all()
    assert found[-1] == pytest.approx(ndtr(-2), rel=0.01)


def test_a_spread_table_is_solved_swept_and_saved():
    def problem(snr_db, spread):
        curve = with_snr_spread(table(-7, 7, snr_db), spread)
        return Problem(curve, beta=10, attempts=2, on_failure="replace")

    base = problem(1, 1)
    assert compare(base).agree
    (row,) = sweep(base, {"snr_db": [0], "snr_spread": [0.5]}, baselines=False)
    assert row["age"] == solve(problem(0, 0.5)).age
    assert solve(Problem.from_dict(base.to_dict())).age == solve(base).age

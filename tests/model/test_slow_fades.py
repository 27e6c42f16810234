"""The note that says which coherence time a Doppler shift calls for."""

import math
from dataclasses import replace

import pytest

from harq_models import Problem, Rayleigh, evaluate, with_outage
from harq_models.comparisons import sweep

LINK = (
    "--curve rayleigh:snr_db=20 -k 256 --beta 200 --on-failure replace --max-length 400 "
    "--first-length 400 --coherence-time 5000"
)
PROBLEM = Problem(
    Rayleigh(256, 20),
    beta=200,
    on_failure="replace",
    max_length=400,
    first_length=400,
    coherence_time=5000,
)
RHO = math.sqrt((2 ** (256 / 400) - 1) / 100)
WORKED_OUT = f"At N_m = 400, rho = {RHO:.3g}, so give {RHO / math.sqrt(2 * math.pi):.3g} / Doppler"


@pytest.mark.parametrize("command", ["solve", "evaluate 400"])
def test_a_result_works_rho_out(command, harq, harq_json):
    assert WORKED_OUT in " ".join(harq(f"{command} {LINK}").stdout.split())
    assert sum(WORKED_OUT in note for note in harq_json(f"{command} {LINK}")["notes"]) == 1


def test_so_does_each_row_and_verdict():
    rows = sweep(replace(PROBLEM, age_limit=3000), {"max_violation": [0.5, 1e-9]}, baselines=False)
    assert [row["status"] for row in rows] == ["optimal", "infeasible"]
    assert all(WORKED_OUT in row["reason"] for row in rows)


def test_copies_that_add_up_survive_a_deeper_fade():
    (note,) = evaluate(replace(PROBLEM, combining="chase", max_length=800), [400, 800]).notes
    assert f"rho = {RHO / math.sqrt(2):.3g}," in note


def test_there_is_no_note_where_the_fade_is_not_what_lasts():
    for change in {"coherence_time": None}, {"curve": with_outage(PROBLEM.curve, 0.01)}:
        assert not evaluate(replace(PROBLEM, **change), [400]).notes

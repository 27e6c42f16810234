"""Short help, times in their units, and messages that lead somewhere."""

import shlex
from pathlib import Path

import pytest

from harq_models import InfeasibleError, InputError, Trace, case_study, evaluate
from harq_models.cli import harq as group
from harq_models.comparisons import plots
from harq_models.solvers import solve

SATELLITE = "-k 256 --curve qpsk:esn0_db=-2 --symbol-rate 100k --round-trip 25.8ms --max-length 600"
SATELLITE += " --step 4 --on-failure replace"


@pytest.mark.parametrize("command", group.commands)
def test_the_short_help_is_short(harq, command):
    result = harq(f"{command} -h")
    assert result.exit_code == 0
    assert len(result.stdout.splitlines()) <= 50


@pytest.mark.parametrize("command", ["solve", "evaluate", "compare", "sweep", "export", "replay"])
def test_the_example_of_the_short_help_runs(harq, command):
    Path("log.csv").write_text("time_s,snr_db\n0,2\n1,0\n2,4\n")
    shown = harq(f"{command} -h").stdout
    example = shown.split("Example:")[1].split("\n\n")[0].replace("\\\n", " ")
    quick = ["--effort=0.02", "--rounds=1000"] if command == "replay" else []
    result = harq("", *shlex.split(example)[1:], *quick)
    assert result.exit_code == 0, result.stderr
    assert "--min-increment" not in shown
    assert "--min-increment" in harq(f"{command} --help").stdout


def test_a_time_is_in_its_unit_alone(harq):
    shown = harq(
        f"evaluate 424 484 520 {SATELLITE} --decoding-time 0.5ms --max-duty-cycle 0.1"
    ).stdout
    assert "average age 39.64 ms peak age 60.85 ms" in " ".join(shown.split())
    assert "symbol time" not in shown
    assert "average age          208.174523 symbol times" in harq("solve --attempts 6").stdout


def test_an_infeasible_tail_names_the_protocol_that_meets_it(harq):
    line = f"solve {SATELLITE} --max-attempts 2 --age-limit 40ms --max-violation 1e-3"
    assert "With protocol = no-feedback" in harq(line).stderr
    assert harq(f"{line} --protocol no-feedback").exit_code == 0
    assert "no-feedback" not in harq(f"{line} --period 31ms").stderr


def test_an_infeasible_duty_cycle_names_the_least_multiple_of_the_period():
    link = {
        "on_failure": "replace",
        "step": 8,
        "max_attempts": 2,
        "max_duty_cycle": 0.1,
        "min_length": 112,
    }
    with pytest.raises(InfeasibleError, match="A period of 1200, which is 4 times"):
        solve(case_study(period=300, **link))
    assert solve(case_study(period=1200, **link)).duty_cycle <= 0.1
    with pytest.raises(InfeasibleError):
        solve(case_study(period=900, **link))


def test_messages_that_once_misled(harq):
    assert "sdo" not in harq("solve --max-length 5000000 --period 1000").stderr
    assert "sdo" in harq("solve --max-length 5000000").stderr
    assert "outage is a share" in harq("solve --outage 1e15").stderr
    Path("log.csv").write_text("time_s,snr_db\n0,1\n1,2\n1e300,3\n")
    assert "check their unit" in harq(f"replay 400 {SATELLITE} --trace log.csv").stderr
    with pytest.raises(InputError, match="span 2e"):
        Trace(snr_db=[1, 2], times=[0, 1e300])


def test_the_tails_panel_starts_near_the_tail_on_a_long_link():
    result = evaluate(
        case_study(beta=1e5, protocol="no-feedback", on_failure="replace"), [130, 160]
    )
    low, high = plots.plot_age_tail(result).get_xlim()
    assert 0.99e5 < low < result.age_quantile(0.01) < result.age_quantile(0.9999) < high < 1.02e5


def test_a_period_at_which_nothing_decodes_is_not_the_only_way_out(harq):
    link = "solve -k 256 --curve qpsk:esn0_db=2 --symbol-rate 100k --round-trip 2ms --step 4 "
    link += "--max-length 600 --max-attempts 3 --on-failure replace --max-duty-cycle 0.05"
    hint = " ".join(harq(f"{link} --period 5ms").stderr.split())
    assert "A period of 30 ms" in hint
    assert "most rounds then fail; from 40 ms they do not" in hint
    assert "give a longer period" in " ".join(harq(f"{link} --period 30ms").stderr.split())
    assert harq(f"{link} --period 40ms").stderr == ""

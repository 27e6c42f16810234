import json
import os
import sys

import pytest
from click.testing import CliRunner

from harq_models.cli import harq as command

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def no_ipopt(monkeypatch):
    for module in "cyipopt", "casadi":
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "harq_models.ipopt.casadi_wheel", raising=False)


@pytest.fixture(params=["cyipopt", "casadi"])
def each_ipopt(request, monkeypatch):
    """Runs a test on the IPOPT of each of the two that is installed."""
    if request.param == "casadi":
        pytest.importorskip("casadi", minversion="3.8")
        monkeypatch.setitem(sys.modules, "cyipopt", None)
    else:
        pytest.importorskip("cyipopt")


@pytest.fixture
def harq(tmp_path, monkeypatch):
    """Runs the command in an empty folder. An exception that would print a traceback is raised."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        return CliRunner().invoke(command, [*line.split(), *map(str, more)], catch_exceptions=False)

    return run


@pytest.fixture
def harq_json(harq):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(line, *more):
        result = harq(line, *more, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout, parse_constant=refuse)

    return run

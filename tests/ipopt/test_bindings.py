"""IPOPT from cyipopt, from CasADi's wheel, and from neither."""

import contextlib
import gc
import io
import itertools
import json
import math
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from packaging.requirements import Requirement
from support import ROOT

from harq_models import case_study
from harq_models.comparisons import compare
from harq_models.solvers.nlp import dinkelbach

NOT_COMPARED = "the two encodings were not compared"


def cosh_model(on_call=lambda part: None):
    """The minimum is at 1. `on_call` hears of each use of the function and of its derivatives."""

    def telling(part, function):
        def call(*arguments):
            on_call(part)
            return function(*arguments)

        return call

    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=20)
    model.f = pyo.ExternalFunction(
        function=telling("value", math.cosh),
        gradient=telling("gradient", lambda v, _: [math.sinh(v[0])]),
        hessian=telling("hessian", lambda v, _: [math.cosh(v[0])]),
    )
    model.cost = pyo.Objective(expr=model.f(model.x - 1))
    return model


def solved(model, **settings):
    pyo.SolverFactory("harq_ipopt").solve(model, **settings)
    return model.x.value


def test_the_encodings_agree(each_ipopt):
    result = compare(case_study(attempts=3))
    assert (result.agree, result.voters) == (True, ("sdo", "nlp", "exact"))


def test_the_version(each_ipopt):
    assert (3, 12, 0) <= pyo.SolverFactory("harq_ipopt").version() < (4, 0, 0)


def test_a_step_outside_a_domain_is_shortened(each_ipopt):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=50)
    dinkelbach(model, model.x - pyo.log(model.x), 1)
    assert model.x.value == pytest.approx(1)


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("part", ["value", "gradient", "hessian"])
def test_an_exception_in_a_users_function_is_raised(each_ipopt, part, error, capfd):
    calls = itertools.count()

    def fail(called):
        if called == part and next(calls) == 5:
            raise error("mine")

    with pytest.raises(error, match="mine"):
        solved(cosh_model(fail))
    assert capfd.readouterr() == ("", "")


def test_an_exception_between_iterations_is_raised(each_ipopt):
    class Closing(io.StringIO):
        has_failed = False

        def write(self, text):
            if "objective" in text and not self.has_failed:
                self.has_failed = True
                raise BrokenPipeError

    with contextlib.redirect_stdout(Closing()), pytest.raises(BrokenPipeError):
        solved(cosh_model(), tee=True)


@pytest.mark.parametrize("callback", [10, 11, 12, 13])
def test_ctrl_c_as_ipopt_enters_a_callback_stops_the_solve(each_ipopt, callback, capfd):
    """A signal that arrives while IPOPT computes is handled there, outside any `try` of ours."""
    entries, handler = itertools.count(), signal.getsignal(signal.SIGINT)

    def press(frame, event, _):
        is_from_c = event == "call" and frame.f_back.f_code.co_name in ("solve", "run")
        is_callback = frame.f_code.co_name in ("call", "objective", "gradient", "hessian")
        if is_from_c and is_callback and next(entries) == callback:
            signal.raise_signal(signal.SIGINT)

    parts = []
    model = cosh_model(parts.append)
    sys.setprofile(press)
    try:
        with pytest.raises(KeyboardInterrupt):
            solved(model)
    finally:
        sys.setprofile(None)
    assert parts.count("value") < 10  # The whole solve takes over 20 steps.
    assert (signal.getsignal(signal.SIGINT), capfd.readouterr()) == (handler, ("", ""))
    assert solved(model) == pytest.approx(1)


def test_ctrl_c_while_ipopts_problem_is_made_does_not_crash(each_ipopt, monkeypatch):
    def press(self):
        raise KeyboardInterrupt

    monkeypatch.setattr("harq_models.ipopt.engine.Callbacks.hessianstructure", press)
    with pytest.raises(KeyboardInterrupt):
        solved(cosh_model())
    gc.collect()


def test_a_solve_in_another_thread(each_ipopt):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solved, cosh_model()).result() == pytest.approx(1)


def test_with_no_ipopt_there_is_no_agreement(no_ipopt, harq):
    result = compare(case_study(attempts=2))
    assert (result.agree, list(result.failures)) == (False, ["nlp"])
    assert NOT_COMPARED in result.verdict
    assert "nlp" not in result.abstentions
    shown, report = harq("compare --attempts 2"), harq("compare --attempts 2 --json")
    assert (shown.exit_code, report.exit_code) == (1, 1)
    assert NOT_COMPARED in " ".join(shown.stdout.split())
    assert NOT_COMPARED in json.loads(report.stdout)["verdict"]
    assert "pip install" in json.loads(report.stdout)["failures"]["nlp"]


def test_a_problem_that_nlp_declines_needs_no_ipopt(no_ipopt):
    problem = case_study(attempts=2, on_failure="replace", age_limit=600, max_violation=0.5)
    assert "nlp" in compare(problem).abstentions


def test_every_platform_gets_exactly_one_ipopt():
    project = pytest.importorskip("tomllib").loads((ROOT / "pyproject.toml").read_text())["project"]
    markers = {each.name: each.marker for each in map(Requirement, project["dependencies"])}
    choices = {
        "platform_python_implementation": ["CPython", "PyPy"],
        "python_version": ["3.10", "3.13", "3.14", "3.15"],
        "sys_platform": ["linux", "darwin", "win32", "freebsd14"],
        "platform_machine": ["x86_64", "aarch64", "arm64", "AMD64", "ARM64", "i686"],
    }
    for values in itertools.product(*choices.values()):
        platform = dict(zip(choices, values, strict=True))
        assert markers["casadi"].evaluate(platform) != markers["cyipopt-wheels"].evaluate(platform)

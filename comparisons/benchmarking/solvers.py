"""Who takes part in the benchmark, and how each is run within its time limit."""

import importlib
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from harq_models.common import MissingLibraryError, Record, SolverError
from harq_models.comparisons import running
from harq_models.model import Problem
from harq_models.solvers import registry
from harq_models.solvers.judging import FAILED, NOT_RUN, Run, Solver
from harq_models.solvers.nlp import solver as nlp

from .peers import casadi, scip, slsqp
from .workers import OutOfTime, Worker

#: Each has `solve`, `ABILITIES`, and the name of the `LIBRARY` that it needs.
_PEERS = {"slsqp": slsqp, "casadi": casadi, "scip": scip}
#: A name such as nlp-4 is a solver with just so many starts, and none of its restarts.
NAMES = (*registry.SOLVERS, *_PEERS, "slsqp-4", "casadi-4", "nlp-1", "nlp-4")
#: The names of each local solver with one start, and with four.
BY_STARTS = {
    "nlp": ("nlp-1", "nlp-4"),
    "slsqp": ("slsqp", "slsqp-4"),
    "casadi": ("casadi", "casadi-4"),
}
#: A solver is stopped this many seconds after its limit, which leaves time to check its answer.
_GRACE = 0.25
_LEFT_OUT = "a default run gives it a sample of the problems; name it as a solver to run them all"


def load(name: str, time_limit: float) -> Solver:
    """The solver of that name with its imports done, so that they are not timed."""
    if name in registry.SOLVERS:
        return registry.load(name)
    method, _, starts = name.partition("-")
    module: Any = _PEERS.get(method, nlp)
    settings: Record = {"starts": int(starts)} if starts else {}
    if method in _PEERS:
        settings["time_limit"] = time_limit
        try:
            importlib.import_module(module.LIBRARY)
        except ImportError:
            return partial(_missing, module.LIBRARY)

    def solver(problem: Problem) -> Any:
        module.ABILITIES.require(problem, method)
        return module.solve(problem, **settings)

    return solver


def _missing(library: str, problem: Problem) -> Any:
    raise MissingLibraryError(f"{library} is not installed; it comes with the extra `peers`")


class TimedSolver:
    """A solver, ready to be given its `problems` by name. It is not run on others.

    With no `time_limit` it runs in this process.
    """

    def __init__(
        self,
        name: str,
        solver: str | Solver,
        problems: Mapping[str, Problem],
        time_limit: float | None,
    ) -> None:
        self.name = name
        self._problems = problems
        limit = time_limit or math.inf
        is_peer = not callable(solver) and solver.partition("-")[0] in _PEERS
        # Our own solvers limit their work instead.
        self._limit = limit if is_peer or callable(solver) else math.inf
        loaded = solver if callable(solver) else load(solver, limit)

        def solve(problem: str) -> Run:
            # A peer's real lengths get our search of the grid, in place of plain rounding.
            run = running.run(name, loaded, problems[problem], search_grid=is_peer)
            return replace(run, solution=None, error=None)  # Those may not be picklable.

        self.worker = Worker(solve, in_this_process=time_limit is None)

    def run(self, problem: str) -> Run:
        if problem not in self._problems:
            return Run(NOT_RUN, 0, _LEFT_OUT)
        start = time.perf_counter()
        reason = f"stopped at the time limit of {self._limit:g} s"
        try:
            run = self.worker.call(problem, self._limit + _GRACE)
            if run.seconds <= self._limit or not run.was_tried:
                return run
        except SolverError as error:
            reason = str(error)
        except OutOfTime:
            pass
        return Run(FAILED, time.perf_counter() - start, reason)

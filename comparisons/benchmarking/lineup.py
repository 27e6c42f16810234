"""Who takes part in the benchmark: our solvers, the peers, and anyone's own."""

import importlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from harq_models.common import Floats, MissingLibraryError
from harq_models.comparisons.benchmarking import casadi_peer, scip_peer, slsqp_peer
from harq_models.comparisons.entrants import Solver
from harq_models.model.problem import Problem
from harq_models.solvers import registry
from harq_models.solvers.solution import Solution

#: Each peer, and the module that it needs.
_PEERS: dict[str, tuple[Callable[..., Solution | Floats], str]] = {
    "slsqp": (slsqp_peer.slsqp, "scipy.optimize"),
    "casadi": (casadi_peer.casadi, "casadi"),
    "scip": (scip_peer.scip, "pyscipopt"),
    "slsqp-4": (partial(slsqp_peer.slsqp, starts=4), "scipy.optimize"),
    "casadi-4": (partial(casadi_peer.casadi, starts=4), "casadi"),
}
#: `nlp` with just so many starts, and none of its restarts.
_NLP_STARTS = {"nlp-1": 1, "nlp-4": 4}
NAMES = (*registry.SOLVERS, *_PEERS, *_NLP_STARTS)
#: The names of each local solver with one start, and with four.
BY_STARTS = {
    "nlp": ("nlp-1", "nlp-4"),
    "slsqp": ("slsqp", "slsqp-4"),
    "casadi": ("casadi", "casadi-4"),
}


@dataclass(frozen=True)
class Entrant:
    solver: Solver
    #: In seconds. Our own solvers limit their work instead.
    time_limit: float = math.inf
    #: Whether real lengths get our search of the grid, in place of plain rounding.
    search_grid: bool = False


def for_run(named: Mapping[str, str | Solver], quick: bool) -> dict[str, str | Solver]:
    """In a whole run, each local solver is joined by its variants with one start and with four."""
    pairs = [pair for name, pair in BY_STARTS.items() if named.get(name) == name and not quick]
    return dict(named) | {name: name for pair in pairs for name in pair if name not in named}


def load(solver: str | Solver, time_limit: float) -> Entrant:
    """The solver with its imports done, so that they are not timed."""
    if not isinstance(solver, str):
        return Entrant(solver, time_limit)
    if solver in _NLP_STARTS:
        registry.load("nlp")
        return Entrant(partial(_nlp, starts=_NLP_STARTS[solver]))
    if solver not in _PEERS:
        return Entrant(registry.load(solver))
    peer, module = _PEERS[solver]
    try:
        importlib.import_module(module)
    except ImportError:
        return Entrant(partial(_missing, module))
    return Entrant(partial(peer, time_limit=time_limit), time_limit, search_grid=True)


def _nlp(problem: Problem, starts: int) -> Solution:
    from harq_models.solvers.nlp import solver

    solver.ABILITIES.require(problem, "nlp")
    return solver.solve(problem, starts=starts)


def _missing(module: str, problem: Problem) -> Solution:
    raise MissingLibraryError(f"{module} is not installed; it comes with the extra `peers`")

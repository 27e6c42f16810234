"""SCIP on the integer block.

The model reaches SCIP as an exported file, since Pyomo has a direct link to it only from 6.10.1.
"""

import re
import tempfile
import time
from pathlib import Path

from harq_models.block import export
from harq_models.block.components import SMOOTH_OBJECTIVES
from harq_models.block.solver_options import SCIP_OPTIONS
from harq_models.common import SolverError
from harq_models.model import FIELDS_WITH_IDLING, Abilities, Problem
from harq_models.solvers.solution import Solution, solution_of

LIBRARY = "pyscipopt"
#: The export refuses whatever else the integer block lacks.
ABILITIES = Abilities(fields=FIELDS_WITH_IDLING, objectives=SMOOTH_OBJECTIVES)

#: The name, in a `.lp` file, of the variable that says whether an attempt has a length.
_VISIT = re.compile(r"harq_visit\(\d+_(\d+)\)")


def solve(problem: Problem, time_limit: float) -> Solution:
    import pyscipopt

    deadline = time.perf_counter() + time_limit
    model = pyscipopt.Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        export(problem, path := Path(folder, "problem.lp"))
        model.readProblem(str(path))
    model.setParams(SCIP_OPTIONS | {"limits/time": max(deadline - time.perf_counter(), 0)})
    model.optimize()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt  # SCIP takes Ctrl-C for itself while it runs.
    if model.getStatus() != "optimal":
        raise SolverError(f"SCIP stopped with the status {model.getStatus()}")
    taken = (variable.name for variable in model.getVars() if model.getVal(variable) > 0.5)
    lengths = sorted(int(found[1]) for found in map(_VISIT.fullmatch, taken) if found)
    return solution_of(problem, lengths)

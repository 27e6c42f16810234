"""CasADi on the relaxed problem: the model's formulas in its symbols, with its own IPOPT."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from harq_models.block.solver_options import IPOPT_OPTIONS
from harq_models.common import Algebraic, Floats
from harq_models.common.interrupts import noticing_ctrl_c
from harq_models.model import FIELDS_WITH_IDLING, Abilities, Outcomes, Problem, Rounds, tabulate

from . import relaxed

LIBRARY = "casadi"
ABILITIES = Abilities(
    fields=FIELDS_WITH_IDLING,
    exceptions={
        "this curve, which has no symbolic form": lambda problem: (
            problem.curve.symbolic_nack is None
        ),
        "wait or max_duty_cycle under on_failure = retransmit": lambda problem: (
            relaxed.has_threshold(problem) and problem.rule.keeps_update
        ),
    },
)
#: IPOPT takes no infinite time limit.
_LONGEST_SECONDS = 1e9


def _from_each(
    problem: Problem, starts: list[Floats], time_left: relaxed.TimeLeft
) -> Iterator[Floats]:
    import casadi as ca

    m = len(starts[0]) - relaxed.has_threshold(problem)
    unit = starts[0][0] / 10
    x = ca.SX.sym("x", len(starts[0]))
    lengths = x[:m] * unit
    nack = problem.curve.symbolic_nack(lengths, ca)
    minimum = np.frompyfunc(ca.fmin, 2, 1)
    table = tabulate(problem, _as_array(lengths), _as_array(nack), minimum=minimum)
    least, most = problem.schedules.relaxed.increment
    limits = [(x[f] - x[f - 1], least / unit, most / unit) for f in range(1, m)]
    if relaxed.has_threshold(problem):
        limits.append((x[m] - table.decoded.duration[0] / unit, 0, np.inf))
        table = _at_threshold(ca, table, x[m] * unit)
    mean = problem.rule.moments(table)
    if problem.max_duty_cycle is not None:
        limits.append((relaxed.duty_slack(problem, mean) / unit, 0, np.inf))
    expressions, floors, ceilings = zip(*limits, strict=True) if limits else ((), (), ())
    cost = relaxed.cost(problem, mean) / Rounds.unchecked(problem, starts[0][:m]).cost
    model = {"x": x, "f": cost, "g": ca.vertcat(*expressions)}
    options = {
        "print_time": False,
        "show_eval_warnings": False,
        # The multipliers of parameters take one more function to build, and are not needed.
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "ipopt": IPOPT_OPTIONS | {"max_wall_time": min(time_left(), _LONGEST_SECONDS)},
    }
    with noticing_ctrl_c():
        solver = ca.nlpsol("peer", "ipopt", model, options)
    low, high = relaxed.bounds(problem, m)
    for start in starts:
        time_left()
        with noticing_ctrl_c():
            result = solver(
                x0=start / unit, lbx=low / unit, ubx=high / unit, lbg=floors, ubg=ceilings
            )
        if solver.stats()["success"]:
            yield result["x"].full()[:, 0] * unit


solve = partial(relaxed.best_lengths, _from_each)


def _at_threshold(ca: Any, table: Outcomes, threshold: Algebraic) -> Outcomes:
    """The table at a threshold w >= R_1, the shortest round. A lower w has the effect of R_1.

    So max(R_1, w) is w, as in an epigraph form. Optima sit on that kink, and IPOPT stalls there.
    """
    decoded = np.frompyfunc(lambda time: ca.fmax(time, threshold), 1, 1)(table.decoded.duration)
    decoded[0] = threshold
    failed = table.failed.duration
    return table.lasting(
        decoded, ca.fmax(failed, threshold) if table.waits_after_failure else failed
    )


def _as_array(vector: Algebraic) -> Algebraic:
    return np.fromiter(vector.nz, dtype=object, count=vector.numel())

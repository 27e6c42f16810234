"""IPOPT run again under better scales, until it stops where the KKT conditions hold."""

import time
from collections.abc import Sequence

from harq_models.common import Floats, InputError, Record

from .components import Instance, Scales
from .engine import Engine, RunResult, Status, number
from .kkt import Point
from .tape import Undefined

#: The KKT conditions hold to this, which is IPOPT's stock `acceptable_tol`, or to ten times a
#: looser `tol`.
TOLERANCE = 1e-6
#: The statuses that may be at a solution, or that a poor scaling may have caused.
_STOPS = (
    Status.SOLVED,
    Status.ACCEPTABLE,
    Status.SQUARE_SOLVED,
    Status.TINY_STEP,
    Status.RESTORATION_FAILED,
    Status.STEP_FAILED,
)
_MOST_RUNS = 8
#: IPOPT takes only positive limits on time.
_NO_TIME = 1e-9
#: If the scaled objective is smaller than this, IPOPT's absolute tolerance is too loose for it,
#: and the solution is polished by one more run.
_SMALL_OBJECTIVE = 1e-3
#: A run after the first goes by our scales alone, and is not a warm start.
_RERUN_OPTIONS = {
    "nlp_scaling_method": "user-scaling",
    "obj_scaling_factor": 1.0,
    "warm_start_init_point": "no",
    # Widened bounds, and a tolerance that grows with the multipliers, may be what went wrong.
    "bound_relax_factor": 0.0,
    "s_max": 1e20,
}
_NOT_KKT = (
    "It stopped where the KKT conditions do not hold, also after rescaling. The model may have "
    "no minimum, or need scaling_factor suffixes."
)


class Runs:
    """The runs of one solve. The limits among the user's own options hold for all together."""

    def __init__(self, engine: Engine, instance: Instance, own_options: Record) -> None:
        self._engine = engine
        self._instance = instance
        self._own_options = own_options
        self._began = time.perf_counter(), time.process_time()
        self._iterations = 0
        #: What is left of the user's limits. The first run gets them as given, for IPOPT to check.
        self._left: Record = {}

    def solve(self, scales: Scales, options: Record, multipliers: Sequence[Floats]) -> RunResult:
        if (factor := number(options, "obj_scaling_factor", 1)) <= 0:
            raise InputError(
                f"obj_scaling_factor must be positive, got {factor:g}; to maximise, set the "
                "objective's sense"
            )
        x = self._instance.start
        tolerance = max(TOLERANCE, 10 * number(options, "tol", 0))
        solution = None
        for run in range(_MOST_RUNS):
            result = self._engine.run(self._instance, x, scales, options | self._left, multipliers)
            result = self._charged(result)
            point = self._point(result)
            duals = result.multipliers.constraints
            if point and point.is_optimal(duals, tolerance):
                solution = result._replace(converged=True, objective=point.objective)
                if run or scales.objective * point.unit >= _SMALL_OBJECTIVE:
                    return solution
            elif solution:  # The run that was to polish it did not end at a solution.
                return solution._replace(iterations=result.iterations)
            elif result.status not in (*_STOPS, Status.STRAYED) or (
                point and self._is_accepted(result, point)
            ):
                return result
            if point:
                scales = point.better_scales(duals, tolerance, scales)
            x = result.x
            options = options | _RERUN_OPTIONS
            multipliers = ()
        if result.status in (Status.RESTORATION_FAILED, Status.STEP_FAILED):
            return result
        return result._replace(status=Status.NOT_A_KKT_POINT, message=_NOT_KKT)

    def may_retry(self, result: RunResult) -> bool:
        """Whether a solve failed, rather than stopped where the user asked it to."""
        return not result.is_usable and all(left > _NO_TIME for left in self._left.values())

    def _charged(self, result: RunResult) -> RunResult:
        """Charge a run to the limits, and give its result the iterations of all runs so far."""
        self._iterations += result.iterations
        spent = {
            "max_iter": self._iterations,
            "max_wall_time": time.perf_counter() - self._began[0],
            "max_cpu_time": time.process_time() - self._began[1],
        }
        self._left = {
            name: max(float(self._own_options[name]) - used, 0 if name == "max_iter" else _NO_TIME)
            for name, used in spent.items()
            if name in self._own_options
        }
        return result._replace(iterations=self._iterations)

    def _point(self, result: RunResult) -> Point | None:
        """None if there is nothing to judge, as on a bound where a function has no slope."""
        if result.status not in _STOPS:
            return None
        try:
            return Point(self._instance, result.x)
        except Undefined:
            return None

    def _is_accepted(self, result: RunResult, point: Point) -> bool:
        return (
            result.status == Status.ACCEPTABLE
            and "acceptable_tol" in self._own_options
            and point.is_feasible(max(TOLERANCE, float(self._own_options["acceptable_tol"])))
        )

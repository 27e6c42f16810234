"""`SolverFactory("harq_ipopt")`: IPOPT for Pyomo, with no compiled ASL library.

It reports as Pyomo's own `ipopt` does: in a results object, in suffixes, and in a log.
"""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import OptSolver, SolutionStatus, SolverResults

from harq_models.common import Floats, InfeasibleError, InputError, Record, SolverError

from .components import refuse_kernel
from .engine import RunResult, Status, binding
from .program import Program
from .suffixes import entries_of, fill, hold, warm_multipliers

_ENDS = pyo.TerminationCondition
#: How a solve ended that did not converge. Any other status is an error.
_CONDITIONS: dict[int, Any] = {
    Status.ACCEPTABLE: _ENDS.feasible,
    Status.INFEASIBLE: _ENDS.infeasible,
    Status.DIVERGING: _ENDS.unbounded,
    Status.ITERATION_LIMIT: _ENDS.maxIterations,
    Status.CPU_TIME_LIMIT: _ENDS.maxTimeLimit,
    Status.WALL_TIME_LIMIT: _ENDS.maxTimeLimit,
}
#: These expect some of their subproblems to fail, and learn of it from the results alone.
_META_SOLVERS = ("pyomo.contrib.gdpopt.", "pyomo.contrib.mindtpy.", "pyomo.contrib.multistart.")
_STDOUT = 1


@pyo.SolverFactory.register("harq_ipopt", doc="IPOPT with exact Hessians")
class HarqIpopt(OptSolver):  # type: ignore[misc]
    """Solves a continuous model with at most one objective, from its variables' current values."""

    def __init__(self, options: Mapping[str, Any] | None = None, solver_io: object = None) -> None:
        super().__init__(type="harq_ipopt", options=options)
        for kind in "linear", "quadratic_objective", "quadratic_constraint":
            self._capabilities[kind] = True

    def available(self, exception_flag: bool = False) -> bool:
        try:
            binding()
        except SolverError:
            if exception_flag:
                raise
            return False
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(binding().IPOPT_VERSION)

    def has_linear_solver(self, linear_solver: str) -> bool:
        model = pyo.ConcreteModel()
        model.x = pyo.Var(initialize=1)
        model.cost = pyo.Objective(expr=model.x**2)
        try:
            self.solve(model, options={"linear_solver": linear_solver}, logfile=os.devnull)
        except InputError:
            return False
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        raise_on_failure: bool | None = None,
        logfile: str | os.PathLike[str] | None = None,
        report_timing: bool = False,
        suffixes: Sequence[str] = (),
        keepfiles: bool = False,
        symbolic_solver_labels: bool = False,
    ) -> Any:
        """Leave the solution in the model's variables, and the multipliers in its suffixes.

        A solve that does not converge raises `SolverError`. With `raise_on_failure=False`, which is
        the default when one of Pyomo's meta-solvers calls, it loads its last iterate instead, and
        the results say how it ended. With `load_solutions=False` they also hold that iterate, and
        the model is left alone; `suffixes` has patterns for the bound multipliers that they then
        hold. `options_string` overrules `options`. The model is written to no file, so the last two
        arguments have no effect.
        """
        began = time.perf_counter()
        refuse_kernel(model)
        if raise_on_failure is None:
            raise_on_failure = not _is_called_by_meta_solver()
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        objective = _objective(model)
        sense = pyo.minimize if objective is None else objective.sense
        program = Program(
            model,
            0.0 if objective is None else int(sense) * objective.expr,
            _settings(given, timelimit),
            defaults={"print_level": 5 if tee or logfile is not None else 0},
            falls_back=True,
        )
        scale = None if objective is None else program.scaling_factor(objective)
        compiled = time.perf_counter()
        if load_solutions:
            StaleFlagManager.mark_all_as_stale()
        with _relayed(tee, logfile) as pass_on:
            program.engine.callbacks.after_iteration = pass_on
            try:
                multipliers = list(warm_multipliers(model, program, sense))
                result = program.solve(scale, multipliers, load_solutions)
            except InfeasibleError as error:
                if raise_on_failure:
                    raise
                result = program.unsolved(Status.INFEASIBLE, str(error))
        solved = time.perf_counter()
        results = _results(model, program, result, sense)
        entries = entries_of(program, result.multipliers, sense)
        if load_solutions:
            StaleFlagManager.mark_all_as_stale(delayed=True)
            if raise_on_failure and not result.is_usable:
                program.check(result)
            fill(model, entries)
        else:
            hold(model, entries, _add_solution(results, program, result.x), suffixes)
        ended = time.perf_counter()
        solver = results.solver
        solver.name = self.name
        solver.time = solved - compiled
        solver.wallclock_time = ended - began
        if report_timing:
            stages = {
                "presolve": compiled - began,
                "solver": solver.time,
                "postsolve": ended - solved,
            }
            for stage, seconds in stages.items():
                print(f"{seconds:12.2f} seconds required for {stage}")
        return results


def _settings(options: Record, timelimit: float | None) -> Record:
    if timelimit is not None:
        options["max_wall_time"] = timelimit
    # Pyomo's ipopt sends options that begin with OF_ by way of a file, and skips `solver`.
    return {
        name.removeprefix("OF_"): setting
        for name, setting in options.items()
        if name != "solver" and setting is not None
    }


def _is_called_by_meta_solver() -> bool:
    """Whether one of them called `solve` directly. They pass nothing by which to know them."""
    caller = sys._getframe(2)  # noqa: SLF001  (documented, and quicker than `inspect.stack`)
    return str(caller.f_globals.get("__name__")).startswith(_META_SOLVERS)


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(
            f"the model can have at most one active objective, got {len(objectives)}; "
            "deactivate the others"
        )
    return objectives[0] if objectives else None


def _results(model: Any, program: Program, result: RunResult, sense: int) -> Any:
    """`sense` is that of the user's objective. Pyomo's `minimize` is 1, and `maximize` is -1."""
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.status = pyo.SolverStatus.ok if result.is_usable else pyo.SolverStatus.warning
    solver.termination_condition = (
        _ENDS.optimal if result.converged else _CONDITIONS.get(result.status, _ENDS.error)
    )
    solver.message = result.message
    solver.iterations = result.iterations
    problem.name = model.name
    problem.sense = sense
    if result.is_usable:
        # A feasible point bounds the optimum from one side. A local solver has no other bound.
        setattr(problem, "upper_bound" if sense > 0 else "lower_bound", sense * result.objective)
    problem.number_of_variables = len(program.variables)
    problem.number_of_constraints = len(program.constraints)
    problem.number_of_objectives = 1  # As Pyomo's ipopt has it, also where there is none.
    return results


def _add_solution(results: Any, program: Program, x: Floats) -> Any:
    """Put the last iterate in the results, for `model.solutions.load_from`."""
    solution = results.solution.add()
    condition = results.solver.termination_condition
    solution._cuid = False  # noqa: SLF001  (Pyomo's own switch: the keys are names)
    # A solution's status has the name of the condition, unless that is one of the limits.
    solution.status = getattr(SolutionStatus, condition.name, SolutionStatus.stoppedByLimit)
    for variable, number in zip(program.variables, x.tolist(), strict=True):
        solution.variable[variable.name] = {"Value": number}
    return solution


@contextlib.contextmanager
def _relayed(tee: bool, logfile: str | os.PathLike[str] | None) -> Iterator[Callable[[], None]]:
    """Capture IPOPT's log, and yield a function that passes on what is new in it.

    IPOPT writes to the process's own output, which a notebook does not show.
    Pyomo's `capture_output` writes on while it captures, so it would be fed its own output by a
    `sys.stdout` that wraps the terminal.
    """
    if not tee and logfile is None:
        yield lambda: None
        return
    with contextlib.ExitStack() as stack:
        streams = [sys.stdout] if tee else []
        if logfile is not None:
            try:
                streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
            except OSError as error:
                raise InputError(
                    f"cannot write the logfile {logfile} ({error.strerror}); name another"
                ) from None
        held = stack.enter_context(tempfile.TemporaryFile(buffering=0))
        terminal = os.dup(_STDOUT)
        stack.callback(os.close, terminal)

        def release() -> None:
            os.dup2(terminal, _STDOUT)
            held.seek(0)
            text = held.read().decode(errors="replace").replace("\r\n", "\n")
            held.seek(0)
            held.truncate()
            for stream in streams:
                stream.write(text)
                stream.flush()

        def pass_on() -> None:
            release()
            os.dup2(held.fileno(), _STDOUT)

        stack.callback(release)
        pass_on()
        yield pass_on

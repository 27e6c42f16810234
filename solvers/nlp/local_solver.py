"""A local optimum of the relaxation for a fixed m, from one Pyomo model that serves every start."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from harq_models.block import HarqBlock
from harq_models.block.relaxed import has_threshold
from harq_models.common import Floats, SolverError
from harq_models.ipopt.dinkelbach import Fraction
from harq_models.ipopt.steps import DinkelbachStep
from harq_models.model import Problem, Rounds, figures

Result = TypeVar("Result")

#: Smoothing and IPOPT's tolerance can put the model's cost this far below the true one, relatively.
_MODEL_ERROR = 1e-7
#: A step takes about ten iterations. After this many, IPOPT is stalled at a smoothed kink.
_STALLED = 100
#: Continuation then takes over: the block's `corner_width`, over which a min or a max is smoothed,
#: is multiplied by each of these in turn, and each solve starts from the one before.
_SMOOTHING_FACTORS = (1e6, 1e4, 1e2)


class LocalSolver:
    """Dinkelbach's method on the block, with remedies for the places where it is not smooth.

    Under a duty cycle without `wait`, the sender idles no longer than it must. That is a
    complementarity constraint, `least_idle`, which leaves a barrier method hardly any interior, so
    it is relaxed. If the optimum then breaks it, `idles_too_long` is set, and the caller solves its
    two smooth branches: `idles=True`, where the duty cycle binds, and `idles=False`, with no wait.
    """

    def __init__(self, problem: Problem, idles: bool | None = None) -> None:
        self._problem = problem
        self._idles = idles
        model = self._model = pyo.ConcreteModel()
        block = self._block = model.harq = HarqBlock()
        block.build(problem)
        # Each start has its own best waits, so they need move no further than the lengths do.
        for variable in block.component_data_objects(pyo.Var):
            block.scaling_factor[variable] = block.scaling_factor[block.length[1]]
        if has_threshold(problem):
            # With no bound IPOPT can drift to where nothing decodes, and the sender idles for ever.
            block.first_wait.setub(_longest_useful_wait(problem, np.array(block.lengths())))
        self._relaxes_idling = has_threshold(problem) and not problem.chooses_threshold
        if self._relaxes_idling:
            block.least_idle.deactivate()
        if idles:
            block.duty_limit.set_value(block.duty_limit.body == 0)
        elif idles is False:
            block.first_wait.fix(0)
        self._has_kinks = problem.sender.overruns or has_threshold(problem)
        #: Each form of the model that has been compiled. The first is the whole model.
        self.fractions: list[Fraction] = []
        self.fraction = self._compile()
        #: Whether the last optimum lowers its cost by idling longer than the problem allows.
        self.idles_too_long = False

    def start_at(self, lengths: Floats) -> None:
        self._block.start_at(lengths, wait_threshold=0 if self._idles is False else None)

    def current(self) -> tuple[Floats, float]:
        """The lengths, and the evaluator's cost for them."""
        lengths = self._problem.schedules.relaxed.project(np.array(self._block.lengths()))
        return lengths, float(Rounds.unchecked(self._problem, lengths).cost)

    def step(self, ratio: float, **options: Any) -> None:
        self._with_fallbacks(lambda fraction: fraction.step(ratio, **options))

    def minimise(self) -> list[DinkelbachStep]:
        history = self._with_fallbacks(Fraction.minimise)
        if self._relaxes_idling and self._idles is None:
            self.idles_too_long = history[-1].ratio < self.current()[1] * (1 - _MODEL_ERROR)
        return history

    def _with_fallbacks(self, solve: Callable[[Fraction], Result]) -> Result:
        try:
            return solve(self.fraction)
        except SolverError:
            if not self._has_kinks:
                raise
        try:
            self._continuation()
            return solve(self.fraction)
        except SolverError:
            if not has_threshold(self._problem) or self._problem.sender.hears_failure:
                raise
        return solve(self._on_kink)

    def _continuation(self) -> None:
        self.start_at(self.current()[0])
        width = self._block.corner_width
        narrow = width.value
        try:
            for factor in _SMOOTHING_FACTORS:
                width.set_value(narrow * factor)
                self.fraction.step(
                    self.fraction.ratio(), distance=factor / _SMOOTHING_FACTORS[0] / 100
                )
        finally:
            width.set_value(narrow)

    @cached_property
    def _on_kink(self) -> Fraction:
        """The model with the threshold fixed at the longest round's duration.

        Beyond that a failed round waits too, so the cost has a kink there, which can be optimal.
        """
        block = self._block
        block.corner = pyo.Constraint(expr=block.threshold == block.end_time[len(block.length)])
        return self._compile()

    def _compile(self) -> Fraction:
        block = self._block
        options = {"max_iter": _STALLED} if self._has_kinks else {}
        self.fractions.append(Fraction(self._model, block.numerator, block.denominator, options))
        return self.fractions[-1]


def _longest_useful_wait(problem: Problem, lengths: Floats) -> float:
    """An upper bound on the threshold of any schedule that beats `lengths`, by any objective.

    The mean time between deliveries is at least the threshold, and the age at least a quarter
    of that.
    """
    mean = Rounds.unchecked(problem, lengths).moments._replace(offset=0)
    return float(4 * max(figures.age(mean).value, figures.peak_age(mean).value))

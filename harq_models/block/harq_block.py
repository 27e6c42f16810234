"""The Pyomo block that a user places in a model of their own."""

from typing import Any

from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData, declare_custom_block

from harq_models.common import InputError, checks, warn
from harq_models.model import Problem

from .auxiliary import SMALLEST_OBJECTIVE
from .integer import IntegerForm
from .relaxed import RelaxedForm
from .solver_options import IPOPT_OPTIONS, SCIP_OPTIONS

HarqBlock: Any  # Pyomo's decorator defines this container, for one block or an indexed set.


@declare_custom_block(name="HarqBlock")
class HarqBlockData(BlockData):  # type: ignore[misc]
    """Lengths, their limits, and named expressions. The objective is left to the user.

    Variables and constraints, for f in `attempts` = 1, ..., m:

        length[f]            N_f, bounded by the problem's limits
        increment[f]         the limits on N_f - N_(f-1), for f >= 2
        wait[j, f]           the idle time after a delivery at attempt f that followed j
                             failed rounds of the same update; only if the sender may idle

    Expressions:

        nack_probability[f]  S(N_f)
        ack_probability[f]   P(N_f)
        end_time[f]          the time from the round's start to the end of attempt f
        first_moment         E[R], with no idle time
        second_moment        E[R^2], with no idle time
        mean_attempts        1 + S(N_1) + ... + S(N_(m-1))
        failure_probability  S(N_m)
        age                  age_numerator / age_denominator
        peak_age, throughput, duty_cycle
        objective_value          whichever of those is the problem's objective
        numerator, denominator   the same, as a ratio to minimise
        scaled_objective         the same, to minimise, at a size of about 100; only if `integer`

    `ipopt_options` and `scip_options` hold the settings that suit the relaxed and integer forms.
    """

    def build(
        self, problem: Problem, integer: bool = False, *, min_duty_cycle: float | None = None
    ) -> None:
        """Fill the block with real lengths, or if `integer`, with lengths on the problem's grid.

        Real lengths need a fixed number of `attempts`. Raises `UnsupportedError` for a problem
        that the block cannot state, or that would make it too large.

        The integer form needs a bound on the idle time of a sender that may `wait`. It leaves room
        for every schedule down to `min_duty_cycle`, and `lengths()` warns of a solution that gets
        there. The default is a two-thousandth of the duty cycle that the problem has by itself.
        """
        if self.component("length") is not None:
            raise InputError("this block is built already; make a new one for another problem")
        if not isinstance(problem, Problem):
            raise InputError(f"build takes a Problem, got {problem!r:.60}")
        if integer not in (True, False):
            raise InputError(f"integer must be True or False, got {integer!r}")
        if min_duty_cycle is not None:
            checks.positive("min_duty_cycle", min_duty_cycle, below=1)
        form = IntegerForm(self, problem, min_duty_cycle) if integer else RelaxedForm(self, problem)
        # As attributes these follow the components to any block, by `transfer_attributes_from`.
        self.__dict__.update(start_at=form.start_at, lengths=form.lengths)
        self.ipopt_options = dict(IPOPT_OPTIONS)
        if problem.max_duty_cycle is not None:
            # The Hessian of the Lagrangian may come from `duty_limit` alone, so the multiplier of
            # that constraint must not start at 0.
            self.ipopt_options["constr_mult_init_max"] = 1000.0
        self.scip_options = dict(SCIP_OPTIONS)
        if integer and (size := self.objective_value()) < SMALLEST_OBJECTIVE:
            warn(
                f"objective_value is only about {size:.1g}, so a solver's tolerances may let it "
                "call the wrong schedule optimal; make sure to minimise scaled_objective instead"
            )

    def start_at(self, lengths: ArrayLike, wait_threshold: float | None = None) -> None:
        """Give every variable its value for a schedule, from which a solver can start.

        The waiting threshold is the one given, or else the one that the problem calls for.
        """
        raise _not_built("start_at")

    def lengths(self) -> tuple[float, ...]:
        """The schedule that the variables hold now. It warns if a limit of the block binds."""
        raise _not_built("lengths")


def _not_built(method: str) -> InputError:
    return InputError(f"{method}() needs a built block, and this one is empty; call build(problem)")

"""What is read from a Pyomo model besides its expressions, and what is refused."""

from collections import ChainMap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.kernel.base import ICategorizedObject

from harq_models.common import (
    Floats,
    InfeasibleError,
    Record,
    UnsupportedError,
    first,
    floats,
)

from .tape import Tape

#: The types that IPOPT honours, or that ask nothing of a solver. They go by name, which saves
#: importing Pyomo's extensions. Discretising a DerivativeVar or an Integral changes its type.
_KNOWN = {
    *("Block", "Objective", "Constraint", "Var", "Param", "Expression", "ExternalFunction"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Suffix", "Port", "BooleanVar"),
    *("BuildAction", "BuildCheck"),
}
_REMEDIES = {
    "Arc": "apply the transformation network.expand_arcs",
    "Connector": "apply the transformation core.expand_connectors",
    "DerivativeVar": "discretise the model with dae.finite_difference or dae.collocation",
    "Integral": "discretise the model with dae.finite_difference or dae.collocation",
    "Complementarity": "apply the transformation mpec.simple_nonlinear",
}
#: IPOPT takes a bound of this size for none.
_NO_BOUND = 1e19
#: Variables with no value are tried at random up to these sizes, if neither 1 nor 0 will do.
_GUESS_SIZES = np.repeat([1.0, 10.0, 1e3, 1e6], 8)


class Ranges(NamedTuple):
    low: Floats
    high: Floats


class Scales(NamedTuple):
    """What the objective, each variable and each constraint are multiplied by."""

    objective: float
    columns: Floats
    rows: Floats


class Multipliers(NamedTuple):
    """For the Lagrangian objective + constraints * body - lower * x + upper * x."""

    constraints: Floats
    lower: Floats
    upper: Floats


class Instance(NamedTuple):
    """A compiled model, with the numbers that it holds for one solve."""

    tape: Tape
    start: Floats
    #: Of the variables, and of the constraints.
    bounds: Ranges
    limits: Ranges
    #: The scales that the model itself declares.
    units: Scales


def refuse_kernel(model: Any) -> None:
    if isinstance(model, ICategorizedObject):
        raise UnsupportedError(
            "harq_ipopt and dinkelbach cannot read a pyomo.kernel model; build it as a "
            "pyomo.environ.ConcreteModel"
        )


def refuse_unknown_components(model: Any) -> None:
    refuse_kernel(model)
    for kind in model.collect_ctypes():
        if (name := kind.__name__) not in _KNOWN:
            for component in model.component_data_objects(kind, active=True):
                remedy = _REMEDIES.get(name, "reformulate it as constraints, or deactivate it")
                raise UnsupportedError(
                    f"IPOPT cannot honour the {name} {component.parent_component().name}; {remedy}"
                )


def refuse_discrete(variables: list[Any]) -> None:
    for variable in variables:
        if not variable.is_continuous():
            raise UnsupportedError(
                f"IPOPT takes only continuous variables, and {variable.name} is discrete; "
                "fix it or relax its domain"
            )


def offered_options(model: Any) -> Record:
    """The `ipopt_options` of the active blocks. An outer block overrules one inside it."""
    blocks = model.block_data_objects(active=True)
    return dict(ChainMap(*(getattr(block, "ipopt_options", {}) for block in blocks)))


def suffixes_named(model: Any, name: str) -> list[Any]:
    """The active suffixes of that name. A block's comes before those of the blocks inside it."""
    suffixes = model.component_objects(pyo.Suffix, active=True)
    return [suffix for suffix in suffixes if suffix.local_name == name]


def merged(suffixes: list[Any]) -> Any:
    """The suffixes' entries as one map. An earlier suffix overrules a later one."""
    return pyo.ComponentMap(entry for suffix in reversed(suffixes) for entry in suffix.items())


def current_ranges(components: list[Any]) -> Ranges:
    """The bounds of variables, or the limits of constraints."""
    # A bound of None becomes a NaN, which fails both comparisons.
    low, high = floats([(each.lb, each.ub) for each in components]).reshape(-1, 2).T
    low, high = np.where(low > -_NO_BOUND, low, -np.inf), np.where(high < _NO_BOUND, high, np.inf)
    if (i := first(low > high)) is not None:
        crossed = components[i]
        raise InfeasibleError(
            f"the bounds of {crossed.name} are crossed, {(crossed.lb, crossed.ub)}; relax one"
        )
    return Ranges(low, high)


def guesses(bounds: Ranges) -> Iterator[Floats]:
    """Starts for variables with no value, the likeliest first.

    Functions are often steep or undefined on a bound, and flat or undefined at 0.
    """
    margin = np.minimum(1.0, (bounds.high - bounds.low) / 2)
    low, high = bounds.low + margin, bounds.high - margin
    yield np.clip(1.0, low, high)
    yield np.clip(0.0, low, high)
    random = np.random.default_rng(0)
    for size in _GUESS_SIZES:
        centre = np.clip(0.0, *bounds)
        yield random.uniform(
            np.maximum(bounds.low, centre - size), np.minimum(bounds.high, centre + size)
        )

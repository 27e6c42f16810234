"""The multipliers in a model's suffixes, on its own block and on the active blocks inside it."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from harq_models.common import Floats
from harq_models.ipopt.components import suffixes_named
from harq_models.ipopt.program import Program

#: For each suffix's name, its components with their multipliers.
Entries: TypeAlias = dict[str, list[tuple[Any, float]]]

#: The suffix that each kind of multiplier is written to and read from, and its sign there when
#: minimising. Each is then the objective's rate of change as the limit or the bound rises.
_SUFFIXES = (
    ("dual", "dual", -1),
    ("ipopt_zL_out", "ipopt_zL_in", 1),
    ("ipopt_zU_out", "ipopt_zU_in", -1),
)


def warm_multipliers(model: Any, program: Program, sense: int) -> list[Floats]:
    """The multipliers that IPOPT starts from under its option `warm_start_init_point`."""
    multipliers = []
    for (_, name, sign), owners in zip(_SUFFIXES, _owners(program), strict=True):
        given = pyo.ComponentMap()
        for suffix in reversed(suffixes_named(model, name)):
            if suffix.export_enabled():
                given.update(suffix.items())
        multipliers.append(sense * sign * np.array([given.get(each, 0.0) for each in owners]))
    return multipliers


def entries_of(program: Program, multipliers: Sequence[Floats], sense: int) -> Entries:
    """IPOPT's multipliers with Pyomo's signs."""
    return {
        name: list(zip(owners, (sense * sign * values).tolist(), strict=True))
        for (name, _, sign), owners, values in zip(
            _SUFFIXES, _owners(program), multipliers, strict=True
        )
    }


def receivers(model: Any, name: str) -> Iterator[Any]:
    """The suffixes of that name to write to. The model's own need not be declared for import."""
    for suffix in suffixes_named(model, name):
        is_own = suffix.parent_block() is model
        if suffix.import_enabled() or (is_own and not suffix.export_enabled()):
            yield suffix


def fill(model: Any, entries: Entries) -> None:
    """The model's own suffixes get every entry, and a block's get those of what it holds."""
    for name, pairs in entries.items():
        multipliers = pyo.ComponentMap(pairs)
        for suffix in receivers(model, name):
            block = suffix.parent_block()
            held = block.component_data_objects((pyo.Var, pyo.Constraint))
            owners = multipliers if block is model else held
            suffix.clear()
            suffix.update([(each, multipliers[each]) for each in owners if each in multipliers])


def _owners(program: Program) -> tuple[list[Any], ...]:
    return program.constraints, program.variables, program.variables

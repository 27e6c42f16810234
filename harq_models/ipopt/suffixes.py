"""The multipliers in a model's suffixes, on its own block and on the active blocks inside it."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from harq_models.common import Floats, Record, floats

from .components import Multipliers, merged, suffixes_named
from .program import Program


class _Kind(NamedTuple):
    """One of the three kinds of `Multipliers`, and the suffixes that it goes to and comes from."""

    owners: list[Any]
    written_to: str
    read_from: str
    #: Turns IPOPT's multiplier into the objective's rate of change as the limit or the bound rises.
    sign: int


def _kinds(program: Program, sense: int) -> list[_Kind]:
    return [
        _Kind(program.constraints, "dual", "dual", -sense),
        _Kind(program.variables, "ipopt_zL_out", "ipopt_zL_in", sense),
        _Kind(program.variables, "ipopt_zU_out", "ipopt_zU_in", -sense),
    ]


def warm_multipliers(model: Any, program: Program, sense: int) -> Iterator[Floats]:
    """The multipliers that IPOPT starts from under its option `warm_start_init_point`."""
    for kind in _kinds(program, sense):
        suffixes = suffixes_named(model, kind.read_from)
        given = merged([suffix for suffix in suffixes if suffix.export_enabled()])
        yield kind.sign * floats([given.get(each, 0.0) for each in kind.owners])


def entries_of(program: Program, multipliers: Multipliers, sense: int) -> Record:
    """For each suffix's name, a map from components to their multipliers, with Pyomo's signs."""
    return {
        kind.written_to: pyo.ComponentMap(
            zip(kind.owners, (kind.sign * values).tolist(), strict=True)
        )
        for kind, values in zip(_kinds(program, sense), multipliers, strict=True)
    }


def _receivers(model: Any, name: str) -> Iterator[Any]:
    """The suffixes of that name to write to. The model's own need not be declared for import."""
    for suffix in suffixes_named(model, name):
        is_own = suffix.parent_block() is model
        if suffix.import_enabled() or (is_own and not suffix.export_enabled()):
            yield suffix


def fill(model: Any, entries: Record) -> None:
    """The model's own suffixes get every entry, and a block's get those of what it holds."""
    for name, multipliers in entries.items():
        for suffix in _receivers(model, name):
            block = suffix.parent_block()
            held = block.component_data_objects((pyo.Var, pyo.Constraint))
            owners = multipliers if block is model else held
            suffix.clear()
            suffix.update([(each, multipliers[each]) for each in owners if each in multipliers])


def hold(model: Any, entries: Record, solution: Any, patterns: Sequence[str]) -> None:
    """Put the duals in a solution of the results, and the bounds' multipliers that are wanted."""
    for constraint, dual in entries["dual"].items():
        solution.constraint[constraint.name] = {"Dual": dual}
    for name in "ipopt_zL_out", "ipopt_zU_out":
        is_asked_for = any(re.match(each, name) for each in patterns)
        if is_asked_for or list(_receivers(model, name)):
            for variable, multiplier in entries[name].items():
                solution.variable[variable.name][name] = multiplier

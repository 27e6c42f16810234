"""The problem as a Pyomo block, to be placed in a model of one's own or written to a file.

Importing this registers `SolverFactory("harq_ipopt")`, which solves the relaxed block.
"""

from harq_models.ipopt import plugin  # noqa: F401

from .exporting import export
from .harq_block import HarqBlock

__all__ = ["HarqBlock", "export"]

"""Pyomo models solved by IPOPT. Importing this registers `SolverFactory("harq_ipopt")`."""

from harq_models.ipopt import plugin  # noqa: F401
from harq_models.ipopt.dinkelbach import dinkelbach

__all__ = ["dinkelbach"]

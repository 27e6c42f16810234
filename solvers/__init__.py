"""Solvers: a `Problem` goes in, and a `Solution` comes out."""

from harq_models.ipopt.steps import DinkelbachStep
from harq_models.solvers.registry import SOLVERS, solve
from harq_models.solvers.solution import Solution

__all__ = ["SOLVERS", "DinkelbachStep", "Solution", "solve"]

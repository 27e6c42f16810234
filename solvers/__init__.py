"""Solvers: a `Problem` goes in, and a `Solution` comes out."""

from harq_models.ipopt.steps import DinkelbachStep

from .registry import SOLVERS, solve
from .solution import Solution

__all__ = ["SOLVERS", "DinkelbachStep", "Solution", "solve"]

"""The solver benchmark: problems, outside peers, a run that fills raw rows, and their report."""

from .instances import export

__all__ = ["export"]

"""Solvers side by side, baselines, sweeps and the benchmark.

Plots are in `harq_models.comparisons.plots`, which imports Matplotlib.
"""

from typing import TYPE_CHECKING

from .agreement import Comparison, compare
from .baseline_schedules import baselines
from .sweeps import sweep

if TYPE_CHECKING:
    from .benchmarking.runner import Benchmark, benchmark
else:

    def __getattr__(name: str) -> object:
        """The benchmark loads on first use, as its peers are slow to import."""
        if name not in ("Benchmark", "benchmark"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .benchmarking import runner

        return getattr(runner, name)


__all__ = ["Benchmark", "Comparison", "baselines", "benchmark", "compare", "sweep"]

"""Hybrid-ARQ transmission lengths that minimise the age of information.

The model is here. Solvers are in `harq_models.solvers`, studies in `harq_models.comparisons`, and
the Pyomo block in `harq_models.block`.
"""

import importlib
from typing import TYPE_CHECKING

from harq_models import checkout

if TYPE_CHECKING:
    from harq_models.common.errors import (
        HarqError,
        HarqWarning,
        InfeasibleError,
        InputError,
        SolverError,
        UndecidedError,
        UnsupportedError,
    )
    from harq_models.common.units import Units
    from harq_models.curves.base import Curve
    from harq_models.curves.fading.mixture import Mixture
    from harq_models.curves.fading.outage import with_outage
    from harq_models.curves.fading.spread import with_snr_spread
    from harq_models.curves.measured.curve import MeasuredCurve
    from harq_models.curves.measured.fit import Fit, fit
    from harq_models.curves.models.erasure import Erasure
    from harq_models.curves.models.function import FunctionCurve
    from harq_models.curves.models.modulations import BPSK, QAM16, QAM64, QPSK
    from harq_models.curves.models.normal import AWGN, BIAWGN, BSC, GaussianRate
    from harq_models.curves.models.rayleigh import Rayleigh
    from harq_models.model.evaluation import Evaluation, evaluate
    from harq_models.model.limits import Limits
    from harq_models.model.problem import Problem, case_study
    from harq_models.model.schedules import Schedules
    from harq_models.reading.curves.reader import read_curve
    from harq_models.reading.traces.reader import read_trace
    from harq_models.replaying.replay import replay
    from harq_models.replaying.result import Replay
    from harq_models.replaying.trace import Trace
    from harq_models.simulation.simulator import Simulation, simulate

checkout.find_top_level_folders()

__all__ = [
    "AWGN",
    "BIAWGN",
    "BPSK",
    "BSC",
    "QAM16",
    "QAM64",
    "QPSK",
    "Curve",
    "Erasure",
    "Evaluation",
    "Fit",
    "FunctionCurve",
    "GaussianRate",
    "HarqError",
    "HarqWarning",
    "InfeasibleError",
    "InputError",
    "Limits",
    "MeasuredCurve",
    "Mixture",
    "Problem",
    "Rayleigh",
    "Replay",
    "Schedules",
    "Simulation",
    "SolverError",
    "Trace",
    "UndecidedError",
    "Units",
    "UnsupportedError",
    "case_study",
    "evaluate",
    "fit",
    "read_curve",
    "read_trace",
    "replay",
    "simulate",
    "with_outage",
    "with_snr_spread",
]

# A name is imported when it is first used. The command starts by running this file, and must be
# ready for Ctrl-C before NumPy and SciPy load.
_HOMES = (
    "common",
    "curves.names",
    "curves.models.function",
    "curves.models.modulations",
    "curves.measured.fit",
    "curves.fading.outage",
    "model.problem",
    "model.schedules",
    "model.evaluation",
    "simulation.simulator",
    "replaying.trace",
    "reading.curves.reader",
    "reading.traces.reader",
    "replaying.replay",
)

if not TYPE_CHECKING:  # A type checker would otherwise accept any name.

    def __getattr__(name: str) -> object:
        for home in _HOMES if name in __all__ else ():
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

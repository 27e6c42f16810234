"""Hybrid-ARQ transmission lengths that minimise the age of information.

The model is here. Solvers are in `harq_models.solvers`, studies in `harq_models.comparisons`, and
the Pyomo block in `harq_models.block`.
"""

import importlib
from typing import TYPE_CHECKING

from harq_models import checkout

if TYPE_CHECKING:
    from .common import (
        HarqError,
        HarqWarning,
        InfeasibleError,
        InputError,
        SolverError,
        UndecidedError,
        Units,
        UnsupportedError,
    )
    from .curves.base import Curve
    from .curves.fading.mixture import Mixture
    from .curves.fading.outage import with_outage
    from .curves.fading.spread import with_snr_spread
    from .curves.measured.curve import MeasuredCurve
    from .curves.measured.fit import Fit, fit
    from .curves.models.erasure import Erasure
    from .curves.models.function import FunctionCurve
    from .curves.models.modulations import BPSK, QAM16, QAM64, QPSK
    from .curves.models.normal import AWGN, BIAWGN, BSC, GaussianRate
    from .curves.models.rayleigh import Rayleigh
    from .model import Evaluation, Problem, Rounds, case_study, evaluate
    from .model.limits import Limits
    from .model.protocols import Timing
    from .model.requirements import Requirement
    from .model.schedules import Schedules
    from .reading.curves.reader import read_curve
    from .reading.traces.reader import read_trace
    from .replaying.replay import replay
    from .replaying.result import Replay
    from .replaying.trace import Trace
    from .simulation.simulator import Simulation, simulate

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
    "Requirement",
    "Rounds",
    "Schedules",
    "Simulation",
    "SolverError",
    "Timing",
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
    "model",
    "model.problem",
    "model.schedules",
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

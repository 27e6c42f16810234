"""What every folder uses: array types, checks of input, errors, units, and safe writing."""

from .arrays import Algebraic, Floats, Ints, Mask, Record, first, floats
from .errors import (
    HarqError,
    HarqWarning,
    InfeasibleError,
    InputError,
    MissingLibraryError,
    SolverError,
    UndecidedError,
    UnsupportedError,
    unwarned,
    warn,
)
from .units import (
    MESSAGE_UNITS,
    SECONDS_IN,
    Units,
    in_message,
    link_delays,
    needs_rate,
    read_share,
    read_time,
)

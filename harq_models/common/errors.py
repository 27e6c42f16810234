"""What the library raises and warns."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_OURS = ("harq_models", "dataclasses")


class HarqError(Exception):
    """The base of every error that the library raises on purpose."""


class InputError(HarqError, ValueError):
    """A value or a file that cannot be used."""

    #: The word for it in a sweep's row.
    status = "invalid"


class InfeasibleError(InputError):
    """Limits that no schedule can meet together."""

    status = "infeasible"


class UndecidedError(InfeasibleError):
    """Limits for which the search found neither a schedule nor a proof that there is none."""

    status = "undecided"


class UnsupportedError(InputError):
    """A valid problem that the chosen solver cannot honour."""

    status = "unsupported"


class SolverError(HarqError, RuntimeError):
    """A solve that failed. `last_iterate` maps each variable's name to its last value."""

    status = "failed"

    def __init__(self, message: str, last_iterate: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.last_iterate = dict(last_iterate or {})


class MissingLibraryError(SolverError):
    """A solver whose library is not installed. The message says how to get it."""


class HarqWarning(UserWarning):
    """A result that stands, but not without a caveat."""


def warn(message: str) -> None:
    """Give a `HarqWarning`, from the line of the user's that called the package."""
    frame, level = sys._getframe(), 1  # noqa: SLF001
    # A dataclass's constructor is the package's too, and `dataclasses.replace` may stand between.
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, HarqWarning, stacklevel=level)


@contextmanager
def unwarned() -> Iterator[None]:
    """For a variant of a curve or a problem whose caveats the user has already been given."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HarqWarning)
        yield

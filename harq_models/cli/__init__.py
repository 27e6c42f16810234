"""The command `harq`. Nothing slow is imported here, so that Ctrl-C is handled from the start."""

import gc
import os
import signal
import sys

INTERRUPTED = 130  # as a shell reports Ctrl-C


def __getattr__(name: str) -> object:
    """`harq`, the group of commands, is imported when it is asked for."""
    if name != "harq":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .group import harq

    return harq


def main() -> None:
    # An import can swallow KeyboardInterrupt, or turn it into another error. Before the command
    # runs, and after, there is nothing to save, so Ctrl-C ends the process on the spot.
    usual = signal.getsignal(signal.SIGINT)
    when_idle = _exit_at_once if usual is signal.default_int_handler else usual
    signal.signal(signal.SIGINT, when_idle)
    # Searching the libraries' objects for garbage, as they load and at the end, would take a fifth
    # of a short run.
    gc.set_threshold(100_000)
    from .group import harq

    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115 (the shell has closed it)
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    # A column's name may hold characters that the terminal's encoding lacks.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        signal.signal(signal.SIGINT, usual)
        harq(prog_name="harq")
    except KeyboardInterrupt:
        _exit_at_once()
    finally:
        signal.signal(signal.SIGINT, when_idle)
        gc.freeze()


def _exit_at_once(*signal_and_frame: object) -> None:
    try:
        os.write(2, b"Interrupted.\n")
    finally:
        os._exit(INTERRUPTED)

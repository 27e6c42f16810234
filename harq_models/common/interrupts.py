"""Ctrl-C in the midst of compiled code."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def noticing_ctrl_c(defer: bool = False) -> Iterator[list[int]]:
    """Raise `KeyboardInterrupt` after a block that swallowed one, as CasADi does.

    With `defer`, none is raised within the block, which should end once the list has an entry.
    """
    usual = signal.getsignal(signal.SIGINT)
    pressed: list[int] = []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def notice(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            pressed.append(number)
            if not defer:
                raise

    signal.signal(signal.SIGINT, notice)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt

"""Calls that can be stopped at a time limit, whatever they are doing.

On Linux a function runs in a forked copy of this process, which needs nothing to be picklable but
its argument and result, and which can be killed. Elsewhere forking is unsafe or impossible, so the
function runs here and is sent an exception, which reaches it only while it runs Python code.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Generic, TypeVar

from harq_models.common import SolverError

Result = TypeVar("Result")

_SET_PARENT_DEATH_SIGNAL = 1  # of Linux's prctl
#: The system cannot wait for much longer than this many seconds.
_LONGEST_WAIT = 1e6


class OutOfTime(BaseException):
    """A call was stopped. It is no `Exception`, so that a solver's own handlers let it pass."""


def can_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


class Worker(Generic[Result]):
    """Calls one function again and again. It lasts, so that its imports and caches stay warm."""

    def __init__(self, function: Callable[[str], Result], in_this_process: bool = False) -> None:
        self._function = function
        self._forks = can_fork() and not in_this_process
        self._child: tuple[BaseProcess, Connection] | None = None

    def call(self, argument: str, seconds: float) -> Result:
        """Raises `OutOfTime` after `seconds`, and `SolverError` if the process dies."""
        seconds = min(seconds, _LONGEST_WAIT)
        if not self._forks:
            return _call_here(self._function, argument, seconds)
        process, pipe = self._child or self._fork()
        try:
            pipe.send(argument)
            if not multiprocessing.connection.wait([pipe, process.sentinel], seconds):
                raise OutOfTime
            reply: Result | BaseException = pipe.recv()
            if isinstance(reply, BaseException):
                raise reply
        except (EOFError, ConnectionError):
            raise SolverError(f"its process ended with {_in_words(self.close())}") from None
        except BaseException:
            self.close()
            raise
        return reply

    def close(self) -> int | None:
        """Kill the process and any that it started, and return its exit code."""
        if self._child is None:
            return None
        (process, pipe), self._child = self._child, None
        assert process.pid is not None
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode

    def _fork(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._function, theirs))
        with warnings.catch_warnings():
            # Python warns of any other thread, even an idle one of NumPy's.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            process.start()
        self._child = process, ours
        theirs.close()
        return self._child


def _serve(function: Callable[[str], object], pipe: Connection) -> None:
    # In a group of its own, Ctrl-C goes to the parent alone, which kills the whole group.
    os.setpgid(0, 0)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
    while True:
        try:
            reply = function(pipe.recv())
        except KeyboardInterrupt as interrupt:
            reply = interrupt
        for stream in filter(None, [sys.stdout, sys.stderr]):
            stream.flush()
        pipe.send(reply)


def _in_words(exit_code: int | None) -> str:
    if exit_code is not None and exit_code < 0:
        return f"signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return f"exit code {exit_code}"


def _call_here(function: Callable[[str], Result], argument: str, seconds: float) -> Result:
    caller = ctypes.c_ulong(threading.get_ident())
    raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
    timer = threading.Timer(seconds, raise_in_thread, [caller, ctypes.py_object(OutOfTime)])
    try:
        timer.start()
        return function(argument)
    finally:
        timer.cancel()
        timer.join()

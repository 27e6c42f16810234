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

from harq_models.common import SolverError
from harq_models.solvers.judging import Run

_SET_PARENT_DEATH_SIGNAL = 1  # of Linux's prctl
#: The system cannot wait for much longer than this many seconds.
_LONGEST_WAIT = 1e6


class OutOfTime(BaseException):
    """A call was stopped. It is no `Exception`, so that a solver's own handlers let it pass."""


def can_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


class Worker:
    """Calls one function again and again. It lasts, so that its imports and caches stay warm."""

    def __init__(self, function: Callable[[str], Run], in_this_process: bool) -> None:
        self._function = function
        self._forks = can_fork() and not in_this_process
        self._child: tuple[BaseProcess, Connection] | None = None

    def call(self, argument: str, seconds: float) -> Run:
        """Raises `OutOfTime` after `seconds`, and `SolverError` if the process dies."""
        seconds = min(seconds, _LONGEST_WAIT)
        if not self._forks:
            return self._call_here(argument, seconds)
        process, pipe = self._child or self._fork()
        try:
            pipe.send(argument)
            if not multiprocessing.connection.wait([pipe, process.sentinel], seconds):
                raise OutOfTime
            reply: Run | BaseException = pipe.recv()
            if isinstance(reply, BaseException):
                raise reply
        except (EOFError, ConnectionError):
            code = self.close()
            cause = (
                f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
            )
            raise SolverError(f"its process ended with {cause}") from None
        except BaseException:
            self.close()
            raise
        return reply

    def close(self) -> int:
        """Kill the process and any that it started, and return its exit code."""
        if self._child is None:
            return 0
        (process, pipe), self._child = self._child, None
        assert process.pid is not None
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode or 0

    def _fork(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=self._serve, args=[theirs])
        with warnings.catch_warnings():
            # Python warns of any other thread, even an idle one of NumPy's.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            process.start()
        self._child = process, ours
        theirs.close()
        return self._child

    def _serve(self, pipe: Connection) -> None:
        # In a group of its own, Ctrl-C goes to the parent alone, which kills the whole group.
        os.setpgid(0, 0)
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
        while True:
            try:
                reply: object = self._function(pipe.recv())
            except KeyboardInterrupt as interrupt:
                reply = interrupt
            for stream in filter(None, [sys.stdout, sys.stderr]):
                stream.flush()
            pipe.send(reply)

    def _call_here(self, argument: str, seconds: float) -> Run:
        caller = ctypes.c_ulong(threading.get_ident())
        raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
        timer = threading.Timer(seconds, raise_in_thread, [caller, ctypes.py_object(OutOfTime)])
        try:
            timer.start()
            return self._function(argument)
        finally:
            timer.cancel()
            timer.join()

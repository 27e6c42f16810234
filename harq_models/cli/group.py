"""The commands, and how their errors and warnings reach the user."""

import os
import sys
import warnings
from collections import UserDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from importlib import import_module
from typing import Any, TextIO

import click

from harq_models.common import HarqError, HarqWarning, InputError

from . import INTERRUPTED

_FAILED, _BAD_INPUT = 1, 2
#: Each is in the module of its name, under `commands`.
_NAMES = ("benchmark", "compare", "evaluate", "export", "fit", "paper", "replay", "solve", "sweep")


class _Commands(UserDict[str, Any]):
    """The commands by name, each of which is imported when it is looked up."""

    def __getitem__(self, name: str) -> Any:
        if name not in _NAMES:
            return super().__getitem__(name)
        return getattr(import_module(f"harq_models.cli.commands.{name}"), name)


class _Harq(click.Group):
    """Turns errors and warnings into lines on stderr, and into exit codes."""

    def make_context(self, *arguments: Any, **keywords: Any) -> click.Context:
        with _plain_errors():  # The help and the version are printed from here.
            return super().make_context(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> Any:
        with _plain_errors(), _plain_warnings():
            # The units that one call sets for its messages must not outlast it.
            return copy_context().run(super().invoke, ctx)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except HarqError as error:
        _stop(f"Error: {error}", _BAD_INPUT if isinstance(error, InputError) else _FAILED)
    except KeyboardInterrupt:
        _stop("Interrupted.", INTERRUPTED)
    except MemoryError:
        _stop("Error: out of memory; use a larger --step or fewer attempts", _FAILED)
    except BrokenPipeError:
        raise  # The reader has seen enough, and Click leaves quietly.
    except OSError as error:
        _drop_unwritable(sys.stdout)
        what = "write the output" if error.filename is None else f"use {error.filename}"
        _stop(f"Error: cannot {what}: {error.strerror or error}", _BAD_INPUT)
    except Exception as error:
        # A library that is interrupted while it loads reports that as an error of its own.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            _stop("Interrupted.", INTERRUPTED)
        raise


def _stop(message: str, code: int) -> None:
    with suppress(OSError):
        click.echo(message, err=True)
    _drop_unwritable(sys.stderr)
    raise SystemExit(code)


def _drop_unwritable(stream: TextIO) -> None:
    """Send what a stream cannot take to the null device, or Python fails on it again at exit."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def _plain_warnings() -> Iterator[None]:
    @cache  # Each is shown once.
    def show(message: str) -> None:
        # A progress bar stands in for sys.stderr, so as to stay below what is printed.
        print(f"Warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", HarqWarning)
        warnings.showwarning = lambda message, *origin: show(str(message))
        yield


@click.group(
    cls=_Harq,
    commands=_Commands.fromkeys(_NAMES),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(package_name="harq-models")
def harq() -> None:
    """Choose hybrid-ARQ transmission lengths that keep the receiver's information fresh.

    Exits with 0 on success, 1 on a disagreement or a solver's failure, and 2 on bad input or an
    infeasible problem.
    """

"""Printing, and the exit statuses."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from enum import IntEnum

from lagrelax.errors import InputError
from lagrelax.support.printing import warn as warn
from lagrelax.support.printing import write_line


class ExitStatus(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    HUNG_UP = 129
    INTERRUPTED = 130
    TERMINATED = 143


def say(text: str) -> None:
    """Print a result."""
    error = write_line(sys.stdout, text)
    # A reader that has seen enough, such as head, changes neither the work nor the exit status.
    if error is not None and not isinstance(error, BrokenPipeError):
        raise InputError(f"cannot write to standard output: {error.strerror}")


@contextmanager
def output_reserved() -> Iterator[None]:
    """Meanwhile, what a solver or a plugin prints goes to stderr, and cannot spoil the JSON."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.callback(os.close, kept := os.dup(1))
            stack.callback(os.dup2, kept, 1)
            os.dup2(2, 1)
        stack.callback(_flush_c_streams)
        with redirect_stdout(sys.stderr):
            yield


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)

"""Printing, and the exit statuses."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from enum import IntEnum
from typing import TextIO

from lagrelax.errors import InputError

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class ExitStatus(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    HUNG_UP = 129
    INTERRUPTED = 130
    TERMINATED = 143


def say(text: str) -> None:
    """Print a result."""
    error = _write(sys.stdout, text)
    # A reader that has seen enough, such as head, changes neither the work nor the exit status.
    if error is not None and not isinstance(error, BrokenPipeError):
        raise InputError(f"cannot write to standard output: {error.strerror}")


def warn(text: str) -> None:
    """Print what is not a result."""
    _write(sys.stderr, text)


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


def _write(stream: TextIO | None, text: str) -> OSError | None:
    if stream is None:
        return None
    # A name from a file must not reach the terminal as a control sequence.
    text = _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # Otherwise Python tries the buffered text again at exit, and complains.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return error
    return None

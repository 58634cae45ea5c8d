"""Prints text that may hold names from a file, to streams that may be closed."""

import os
import re
import sys
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def warn(text: str) -> None:
    """Print what is not a result."""
    write_line(sys.stderr, text)


def write_line(stream: TextIO | None, text: str) -> OSError | None:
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

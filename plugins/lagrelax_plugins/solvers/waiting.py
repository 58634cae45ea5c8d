"""Waits for a solver so that limits and Ctrl-C still work.

Python runs a signal handler only in the main thread and between its own instructions, so the solver
gets a thread of its own.
"""

import threading
from collections.abc import Callable
from typing import TypeVar

_Value = TypeVar("_Value")

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.25


def wait_for(
    work: Callable[[], _Value],
    stopped: Callable[[], bool],
    cancel: Callable[[], object] | None = None,
) -> _Value | None:
    """What `work` returns. None if it outlasts `stopped`; it is then left to end by itself."""
    values: list[_Value] = []
    errors: list[Exception] = []

    def attempt() -> None:
        try:
            values.append(work())
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=attempt, name="lagrelax solver", daemon=True)
    thread.start()
    try:
        thread.join(_POLL_SECONDS)
        while thread.is_alive() and not stopped():
            thread.join(_POLL_SECONDS)
    finally:
        # Ctrl-C may also break into this wait.
        if cancel is not None and not (values or errors):
            cancel()
    thread.join(_POLL_SECONDS if cancel is None else _GRACE_SECONDS)
    if errors:
        raise errors[0]
    return values[0] if values else None

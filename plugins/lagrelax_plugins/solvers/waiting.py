"""Waits for a solver so that limits and signals still work.

Python runs a signal handler only in the main thread and between its own instructions, so the solver
gets a thread of its own. That is no daemon: a solver that returns into an interpreter that is
shutting down aborts the process.
"""

import threading
from collections.abc import Callable
from typing import TypeVar

_Value = TypeVar("_Value")

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.6


def wait_for(
    work: Callable[[], _Value],
    stopped: Callable[[], bool],
    cancel: Callable[[], object] | None = None,
) -> _Value | None:
    """What `work` returns. None if it outlasts `stopped`; it must then end soon by itself."""
    values: list[_Value] = []
    errors: list[Exception] = []
    ended = threading.Event()

    def attempt() -> None:
        try:
            values.append(work())
        except Exception as error:
            errors.append(error)
        finally:
            ended.set()

    # A signal that breaks into `Thread.join` can mark a live thread as ended.
    threading.Thread(target=attempt, name="lagrelax solver", daemon=False).start()
    try:
        while not (ended.wait(_POLL_SECONDS) or stopped()):
            pass
    finally:
        if cancel is not None and not ended.is_set():
            cancel()
    ended.wait(_POLL_SECONDS if cancel is None else _GRACE_SECONDS)
    if errors:
        raise errors[0]
    return values[0] if values else None

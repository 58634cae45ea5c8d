"""Lets the signals that would end the process end the run first.

A request to terminate is only put off: the program gets the result and a moment to store it.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_USUAL_HANDLERS: dict[signal.Signals, Any] = {
    signal.SIGINT: signal.default_int_handler,
    **{
        getattr(signal, name): signal.SIG_DFL
        for name in ("SIGTERM", "SIGHUP")
        if hasattr(signal, name)
    },
}
_SECONDS_TO_STORE = 3.0

_postponed: list[threading.Timer] = []


@contextmanager
def catching_signals(stop: Callable[[signal.Signals], None]) -> Iterator[None]:
    """A handler that the program has set is left alone, and a second Ctrl-C raises as usual."""

    def handle(number: int, _: object) -> None:
        # Supervisors often send SIGTERM twice, to the process and to its group.
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        else:
            requests.append(number)
        stop(signal.Signals(number))

    while _postponed:
        # A program that goes on to its next run has had its moment.
        timer = _postponed.pop()
        timer.cancel()
        timer.function(*timer.args)
    requests: list[int] = []
    caught = []
    if threading.current_thread() is threading.main_thread():
        caught = [
            each for each, usual in _USUAL_HANDLERS.items() if signal.getsignal(each) is usual
        ]
    try:
        for each in caught:
            signal.signal(each, handle)
        yield
    finally:
        for each in caught:
            signal.signal(each, _USUAL_HANDLERS[each])
        if requests:
            _postponed.append(
                threading.Timer(_SECONDS_TO_STORE, os.kill, (os.getpid(), requests[0]))
            )
            _postponed[-1].daemon = True
            _postponed[-1].start()


def dismiss_termination() -> None:
    """For a caller that is about to end the process by itself."""
    while _postponed:
        _postponed.pop().cancel()

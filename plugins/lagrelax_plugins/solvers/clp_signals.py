"""CLP puts its own handler on SIGINT while it solves, and then restores the one that it found.

Solves that overlap therefore leave CLP's in place. That handler is also the only way to stop CLP.
"""

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)
_Handler = ctypes.PYFUNCTYPE(None, ctypes.c_int)


class _Guard:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solves = 0
        self._usual: int | None = None
        self._alone: object = None

    @contextmanager
    def solving(self, owner: object) -> Iterator[None]:
        with self._lock:
            if not self._solves:
                self._usual = _get_handler(signal.SIGINT)
            self._alone = None if self._solves else owner
            self._solves += 1
        try:
            yield
        finally:
            with self._lock:
                self._solves -= 1
                self._alone = None
                if not self._solves:
                    _set_handler(signal.SIGINT, self._usual)

    def interrupt(self, owner: object) -> None:
        """The handler stops the model that began last, so it is safe only without an overlap."""
        with self._lock:
            handler = _get_handler(signal.SIGINT)
            # The values up to 1 are the system's "default" and "ignore".
            if self._alone is owner and handler != self._usual and (handler or 0) > 1:
                _Handler(handler)(signal.SIGINT)


guard = _Guard()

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
# It hands a signal to Python, and may be called in a handler. Unlike Python's own handler, it
# shows that CLP has not yet put back what it found.
_RELAY = ctypes.cast(ctypes.pythonapi.PyErr_SetInterruptEx, ctypes.c_void_p).value


class _Guard:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solves = 0
        self._usual: int | None = None
        self._clps: int | None = None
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

    def relay(self) -> None:
        """Takes Ctrl-C back from CLP, which in some of its phases would swallow it."""
        with self._lock:
            handler = _get_handler(signal.SIGINT)
            # The values up to 1 are the system's "default" and "ignore".
            if self._solves and handler not in (self._usual, _RELAY) and (handler or 0) > 1:
                self._clps = handler
                _set_handler(signal.SIGINT, _RELAY)

    def interrupt(self, owner: object) -> None:
        """The handler stops the model that began last, so it is safe only without an overlap."""
        self.relay()
        with self._lock:
            if self._alone is owner and self._clps and _get_handler(signal.SIGINT) == _RELAY:
                _Handler(self._clps)(signal.SIGINT)


guard = _Guard()

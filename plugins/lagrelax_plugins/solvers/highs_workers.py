"""Where a search of HiGHS runs: in a thread, or in a child process.

HiGHS makes no callback during its presolve, its first LP and its own heuristics, so a thread may
neither pause nor end for seconds. A child does both at once, but must first load Python and NumPy.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from lagrelax import FloatArray
from lagrelax_plugins.solvers import highs_session
from lagrelax_plugins.solvers.highs import run_highs
from lagrelax_plugins.solvers.highs_session import Job, Session
from lagrelax_plugins.solvers.loading import load

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.1


class Worker(ABC):
    """It holds what HiGHS has told so far, in the solver's own units."""

    def __init__(self) -> None:
        self.bound, self.found = -math.inf, deque[FloatArray]()
        self.pivots, self.duals = 0, deque[FloatArray]()
        self.status: str | None = None
        self.is_resting = threading.Event()
        self.is_resting.set()

    def take(self, kind: str, value: Any) -> None:
        if kind == "point":
            self.found.append(value)
        elif kind == "bound":
            self.bound = value
        elif kind == "pivots":
            self.pivots = max(self.pivots, value)
        elif kind == "duals":
            self.duals.append(value)
        elif self.status is None:
            self.status = value
            self.is_resting.set()

    @abstractmethod
    def send(self, message: FloatArray | dict[str, object]) -> None: ...

    @abstractmethod
    def resume(self) -> None:
        """Let it work beside the caller."""

    @abstractmethod
    def pause(self) -> None: ...

    @abstractmethod
    def advance(self, seconds: float, stopped: Callable[[], bool]) -> None:
        """Let it work for about this long, while the caller waits."""

    @abstractmethod
    def close(self) -> None: ...


class InThread(Worker):
    """It waits in HiGHS' callback between turns."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._session = Session(load("highspy._core"), job, self.take)
        self._may_run, self._pause_at, self._is_cancelled = threading.Event(), 0.0, False
        self._owner = threading.current_thread()
        self._thread = threading.Thread(target=self._work, name="lagrelax solver")

    def send(self, message: FloatArray | dict[str, object]) -> None:
        self._session.take(message)

    def resume(self, seconds: float = math.inf) -> None:
        if self.status is None:
            self._pause_at = time.monotonic() + seconds
            self.is_resting.clear()
            self._may_run.set()
            if self._thread.ident is None:
                self._thread.start()

    def pause(self) -> None:
        self._pause_at = 0.0

    def advance(self, seconds: float, stopped: Callable[[], bool]) -> None:
        self.resume(seconds)
        while self.status is None and not (self.is_resting.wait(_POLL_SECONDS) or stopped()):
            pass

    def close(self) -> None:
        self._is_cancelled = True
        self._may_run.set()
        if self._thread.ident is not None and self._thread is not threading.current_thread():
            self._thread.join(_GRACE_SECONDS)

    def _work(self) -> None:
        try:
            self._session.work(run_highs, self._must_end)
        finally:
            self.take("end", "kUnknown")

    def _must_end(self) -> bool:
        if time.monotonic() > self._pause_at and not self._is_cancelled:
            self._may_run.clear()
            self.is_resting.set()
            while not (self._may_run.wait(10 * _POLL_SECONDS) or self._is_unwanted()):
                pass
        return self._is_unwanted()

    def _is_unwanted(self) -> bool:
        # Python waits for this thread at exit, so it must not outlast the one that it serves.
        return self._is_cancelled or not self._owner.is_alive()


class InChild(Worker):
    """Signals pause it. Raises OSError where no such process can be had."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        if not (sys.executable and hasattr(signal, "SIGSTOP")) or hasattr(sys, "frozen"):
            raise OSError("no Python can be started and paused")
        paths = os.pathsep.join(filter(None, sys.path))
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-S", highs_session.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            # A terminal's Ctrl-C is for the run to handle.
            process_group=0,
        )
        self._child.send_signal(signal.SIGSTOP)
        # Writing to a paused child may block.
        self._mail = SimpleQueue[object]()
        self._mail.put(tuple(job))
        self._threads = [
            threading.Thread(target=each, name="lagrelax solver's pipe", daemon=True)
            for each in (self._write, self._read)
        ]
        for thread in self._threads:
            thread.start()

    def send(self, message: FloatArray | dict[str, object]) -> None:
        self._mail.put(message)

    def resume(self) -> None:
        if self.status is None:
            self.is_resting.clear()
            self._child.send_signal(signal.SIGCONT)

    def advance(self, seconds: float, stopped: Callable[[], bool]) -> None:
        ends = time.monotonic() + seconds
        self.resume()
        try:
            while self.status is None and (left := ends - time.monotonic()) > 0 and not stopped():
                self.is_resting.wait(min(left, _POLL_SECONDS))
        finally:
            self.pause()

    def pause(self) -> None:
        self._child.send_signal(signal.SIGSTOP)
        self.is_resting.set()

    def close(self) -> None:
        self._child.kill()
        self._mail.put(None)
        self._child.wait()
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join()

    def _write(self) -> None:
        assert self._child.stdin is not None
        with suppress(OSError), self._child.stdin as pipe:
            while (message := self._mail.get()) is not None:
                pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()

    def _read(self) -> None:
        assert self._child.stdout is not None
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._child.stdout as pipe:
            while self.status is None:
                self.take(*pickle.load(pipe))
        self.take("end", "kUnknown")


def worker_for(job: Job, *, in_child: bool) -> Worker:
    with suppress(OSError):
        if in_child:
            return InChild(job)
    return InThread(job)

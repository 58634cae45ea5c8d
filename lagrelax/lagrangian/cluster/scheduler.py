"""A connection to a Dask scheduler, on which no call can hang the run."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from lagrelax.components.registry import describe
from lagrelax.errors import Abandoned, InputError, LagrelaxError
from lagrelax.lagrangian.cluster.local_workers import LocalWorkers
from lagrelax.lagrangian.rounds import POLL_SECONDS

_Value = TypeVar("_Value")

_CONNECT_SECONDS = 3
_START_SECONDS = 120.0
_CLOSE_SECONDS = 5.0
_HURRIED_CLOSE_SECONDS = 0.5
_PING_SECONDS = 1.0
_SILENT_SECONDS = 10.0
_SECONDS_WITHOUT_WORKERS = 20.0


class ClusterLost(Exception):
    """A call to the cluster failed, or the scheduler is silent or has no workers."""


class WorkersReplaced(ClusterLost):
    """All the workers that were given blocks are gone, and there are others."""


def in_background(call: Callable[[], _Value]) -> Future[_Value]:
    """On a daemon thread, because a pool would wait at exit for a call that never returns."""
    outcome: Future[_Value] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except (LagrelaxError, MemoryError) as error:
            outcome.set_exception(error)
        except BaseException as error:  # Dask's cancellation is no Exception in some releases.
            lost = ClusterLost(describe(error))
            lost.__cause__ = error
            outcome.set_exception(lost)

    threading.Thread(target=work, name="lagrelax cluster", daemon=True).start()
    return outcome


class Watchdog:
    """Waits for calls to a client. A block may take any time, so it asks if the scheduler lives."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.homes: frozenset[str] = frozenset()
        self.alive: Collection[str] | None = None
        """The workers, when the scheduler was last asked."""
        self._ping: Future[Any] | None = None
        self._asked_at = self._had_workers_at = time.perf_counter()

    def result(self, outcome: Future[_Value], give_up: Callable[[], bool]) -> _Value:
        while not wait([outcome], POLL_SECONDS).done:
            if give_up():
                raise Abandoned
            self.check()
        value = outcome.result()
        self.wake()
        return value

    def wake(self) -> None:
        """The scheduler's silence counts from now."""
        self._asked_at = self._had_workers_at = time.perf_counter()

    def check(self) -> None:
        now = time.perf_counter()
        if self._ping is None:
            if now > self._asked_at + _PING_SECONDS:
                self._ping, self._asked_at = in_background(self._client.nthreads), now
        elif self._ping.done():
            ping, self._ping = self._ping, None
            self.alive = workers = ping.result()
            if workers:
                self._had_workers_at = now
                # After a moment without workers, Dask waits for the ones that a task named.
                if self.homes and self.homes.isdisjoint(workers):
                    raise WorkersReplaced("its workers keep dying")
            elif now > self._had_workers_at + _SECONDS_WITHOUT_WORKERS:
                raise ClusterLost(
                    f"the scheduler has had no worker for {_SECONDS_WITHOUT_WORKERS:g} s"
                )
        elif now > self._asked_at + _SILENT_SECONDS:
            raise ClusterLost(f"the scheduler has not answered for {_SILENT_SECONDS:g} s")


@contextmanager
def connected(scheduler: object, workers: int, stopped: Callable[[], bool] = bool) -> Iterator[Any]:
    """A client for an address, for "local", or the given one, which is left open."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install lagrelax with its 'dask' extra") from None
    if isinstance(scheduler, distributed.Client):
        if scheduler.asynchronous or scheduler.status in ("closing", "closed"):
            raise InputError("the scheduler's client must be open, and not asynchronous")
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise InputError(
            f"the scheduler must be an address or a distributed.Client, not {scheduler!r}"
        )
    local = LocalWorkers()
    opening = in_background(partial(_open, scheduler, workers, local))
    # Dask would log tracebacks for what the run reports in one line.
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL):
        try:
            yield _opened(opening, scheduler, stopped)
        finally:
            _close(opening, local, stopped)


def _open(scheduler: str, workers: int, local: LocalWorkers) -> Any:
    import distributed

    # A client that is collected while Python exits would wait for a thread that has stopped.
    client_class = type("Client", (distributed.Client,), {"__del__": lambda _: None})
    if scheduler == "local":
        return local.start(client_class, workers)
    return client_class(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)


def _opened(opening: Future[Any], scheduler: str, stopped: Callable[[], bool]) -> Any:
    is_local = scheduler == "local"
    seconds = _START_SECONDS if is_local else _SILENT_SECONDS
    deadline = time.perf_counter() + seconds
    try:
        while not wait([opening], POLL_SECONDS).done:
            if stopped():
                raise Abandoned
            if time.perf_counter() > deadline:
                raise ClusterLost(f"it has not answered for {seconds:g} s")
        return opening.result()
    except ClusterLost as error:
        # Each worker imports the main script.
        hint = "; a script must solve under if __name__ == '__main__'" * is_local
        raise InputError(
            f"cannot reach the scheduler {scheduler!r}: {str(error).rstrip('.')}{hint}"
        ) from None


def _close(opening: Future[Any], local: LocalWorkers, stopped: Callable[[], bool]) -> None:
    closing = in_background(lambda: opening.result().close(timeout=_CLOSE_SECONDS))
    began = time.perf_counter()
    while not wait([closing], POLL_SECONDS).done:
        spent = time.perf_counter() - began
        if stopped() or spent > _CLOSE_SECONDS / 2:
            local.end()
        if spent > (_HURRIED_CLOSE_SECONDS if stopped() else _CLOSE_SECONDS):
            return

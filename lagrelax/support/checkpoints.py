"""Lets slow work in a plugin be paused or ended by whoever called it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watch = ContextVar[Callable[[], object]]("watch", default=bool)


@contextmanager
def watched_by(watch: Callable[[], object]) -> Iterator[None]:
    """Within it, each checkpoint calls `watch`, which may raise."""
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def checkpoint() -> None:
    _watch.get()()

"""Lets any work take turns, by pausing it where a run begins an iteration.

A greenlet keeps the work in the caller's thread, so that signals reach it and a user's oracle never
meets another thread.
"""

import time
from collections.abc import Callable, Generator
from contextvars import copy_context
from typing import Any

from lagrelax.errors import Abandoned
from lagrelax.lagrangian.rounds import Crew

# A solver's call cannot pause. It may take this share of the time that was left, or this long.
_SHARE_FOR_CALL, _SECONDS_FOR_CALL = 0.05, 0.5


class Turns:
    """What all the runs of one solve share."""

    def __init__(self, crew: Crew) -> None:
        self._crew, crew.pause = crew, self.pause_or_abandon
        self._pause: Callable[[], None] | None = None
        self.is_hurried = False
        """Whether the present work is to end as if its time were up."""

    def pause_if_due(self) -> None:
        if self._pause is not None and not self.is_hurried:
            self._pause()

    def pause_or_abandon(self) -> None:
        """For long work that has nothing to show if it is hurried."""
        self.pause_if_due()
        if self.is_hurried:
            raise Abandoned

    def of(
        self, work: Callable[[], object], seconds: float, time_left: Callable[[], float]
    ) -> Generator[None, None, None]:
        from greenlet import getcurrent, greenlet

        worker: Any = greenlet(work)
        # An oracle keeps the caller's context, such as NumPy's handling of errors.
        worker.gr_context, ends = copy_context(), 0.0

        longest_call = max(_SHARE_FOR_CALL * time_left(), _SECONDS_FOR_CALL)

        def pause() -> None:
            if time.perf_counter() > ends and getcurrent() is worker:
                worker.parent.switch()

        def resume(*, is_hurried: bool) -> None:
            outer = self._pause, self.is_hurried, self._crew.longest_call
            self._crew.longest_call = min(longest_call, time_left())
            self._pause, self.is_hurried = pause, is_hurried or self.is_hurried
            try:
                worker.parent = getcurrent()
                worker.switch()
            finally:
                self._pause, self.is_hurried, self._crew.longest_call = outer

        try:
            while not worker.dead:
                ends = time.perf_counter() + seconds
                resume(is_hurried=False)
                if not worker.dead:
                    yield
        finally:
            if not worker.dead:
                resume(is_hurried=True)

"""Tells the callback how a run is going, keeps its history, and saves it now and then."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lagrelax.errors import InputError
from lagrelax.result.display import ProgressDisplay, ProgressLog
from lagrelax.result.progress import Progress
from lagrelax.result.result import Result

_QUIET_SECONDS = 0.1
_SAVE_SECONDS = 2.0
_SAVE_SOON_SECONDS = 0.25
# Saving a huge result may take at most this share of the run.
_SAVE_SHARE = 0.1
_MOST_HISTORY = 400


class Monitor:
    def __init__(
        self,
        callback: Callable[[Progress], object] | None,
        output: Path | None,
        display: ProgressDisplay | None = None,
        log: ProgressLog | None = None,
    ) -> None:
        self._display, self._log = display, log
        # A pipe cannot be replaced, so it gets the final result only.
        replaceable = output is not None and (output.is_file() or not output.exists())
        self._callback, self._output = callback, output if replaceable else None
        self._thread = threading.get_ident()
        self._progress: Callable[[], Progress] | None = None
        self._history: list[Progress] = []
        self._events, self._stride = 0, 1
        self._told_at = time.perf_counter()
        self._save_at = self._told_at + _SAVE_SECONDS
        self._may_save_at = self._told_at + _SAVE_SOON_SECONDS
        self.asked_to_stop = False
        self.restate: Callable[[Result], Result] = lambda result: result
        """Turns the result of a run on a part of the user's problem into that of the whole."""

    def watch(self, progress: Callable[[], Progress], snapshot: Callable[[], Result]) -> None:
        self._progress, self._snapshot = progress, snapshot

    def tell(self, *, only_if_quiet: bool = False) -> None:
        """Report once. From inside long work, pass `only_if_quiet` to report only now and then."""
        now = time.perf_counter()
        if only_if_quiet and now < self._told_at + _QUIET_SECONDS:
            return
        if self._progress is None or threading.get_ident() != self._thread:
            return
        self._told_at, due = now, self._events % self._stride == 0
        self._events += 1
        if due or self._callback is not None or self._display or self._log:
            progress = self._progress()
            if self._display is not None:
                self._display(progress)
            if self._log is not None:
                self._log(progress)
            self.asked_to_stop |= self._callback is not None and bool(self._callback(progress))
            if due:
                self._remember(progress)
        if self._output is not None and now >= self._save_at:
            self._save(self._output, now)

    def close(self) -> None:
        if self._display is not None and self._progress is not None:
            self._display.finish(self._progress())

    def save_soon(self) -> None:
        """There is a better solution, which should not wait for the next regular save."""
        self._save_at = min(self._save_at, self._may_save_at)

    def history(self) -> tuple[Progress, ...]:
        return (
            *self._history,
            *([replace(self._progress(), solution=None)] if self._progress else []),
        )

    def _remember(self, progress: Progress) -> None:
        self._history.append(
            replace(progress, solution=None) if progress.solution is not None else progress
        )
        if len(self._history) > _MOST_HISTORY:
            self._history, self._stride = self._history[::2], 2 * self._stride

    def _save(self, output: Path, began: float) -> None:
        # A full disk must not cost the run; the last save reports it.
        with suppress(InputError):
            self.restate(self._snapshot()).save(output)
        pause = (time.perf_counter() - began) / _SAVE_SHARE
        self._save_at = began + max(_SAVE_SECONDS, pause)
        self._may_save_at = began + max(_SAVE_SOON_SECONDS, pause)


def finite(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None

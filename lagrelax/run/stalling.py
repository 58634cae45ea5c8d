"""When a run has stopped making progress."""

import math

_ERROR_PROGRESS = 0.9
# As a share of the gap tolerance.
_BOUND_PROGRESS = 0.25


class StallTest:
    """Stalled means no progress for `patience` iterations, nor in the latter half of the run."""

    def __init__(self, patience: int | None, gap: float) -> None:
        self._patience = patience
        self._least_gain = max(_BOUND_PROGRESS * gap, 1e-12)
        self._error = math.inf
        self._bound = -math.inf
        self._progress_at = 0

    def stalled(self, iteration: int, error: float, bound: float) -> bool:
        if bound - self._bound > self._least_gain * abs(bound):
            # A better bound can show that the point is less good than it looked.
            self._bound, self._error, self._progress_at = bound, error, iteration
        if error < _ERROR_PROGRESS * self._error:
            self._error, self._progress_at = error, iteration
        if self._patience is None:
            return False
        return iteration - self._progress_at > max(self._patience, self._progress_at)

"""The time and the iterations that a run may still use."""

import math

from lagrelax.result.result import Status
from lagrelax.run.environment import Context
from lagrelax.run.settings import Settings


class Limits:
    def __init__(self, context: Context, settings: Settings) -> None:
        self._context, self._most_iterations = context, settings.max_iterations
        self._deadline = math.inf if settings.time_limit is None else settings.time_limit
        self.iterations = 0
        self.outer: Limits | None = None
        """Those of an enclosing run, whose iterations these are too."""

    @property
    def time_left(self) -> float:
        context = self._context
        is_over = context.interrupted or context.turns.is_hurried
        return 0.0 if is_over else max(0.0, self._deadline - context.elapsed)

    @property
    def iterations_left(self) -> int | None:
        return None if self._most_iterations is None else self._most_iterations - self.iterations

    def is_time_up(self) -> bool:
        return self.time_left == 0

    def begin(self, iterations: int) -> int:
        """Count up to this many iterations as begun, and return how many."""
        if (left := self.iterations_left) is not None:
            iterations = min(iterations, left)
        self.iterations += iterations
        if self.outer is not None:
            self.outer.iterations += iterations
        return iterations

    def reached(self) -> Status | None:
        if self._context.interrupted:
            return "interrupted"
        if self.is_time_up():
            return "time_limit"
        left = self.iterations_left
        return "iteration_limit" if left is not None and left <= 0 else None

    def start_within(self, outer: "Limits") -> None:
        """Let the time limit count from now, and end with the outer one at the latest."""
        self._deadline = min(outer._deadline, self._context.elapsed + self._deadline)

    def end_within(self, seconds: float) -> None:
        self._deadline = min(self._deadline, self._context.elapsed + seconds)

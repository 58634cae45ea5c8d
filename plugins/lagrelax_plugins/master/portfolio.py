"""Lets the heuristics take turns."""

from collections import deque

from lagrelax import Run


class Portfolio:
    def __init__(self, run: Run, *, special_only: bool = False) -> None:
        self._run = run
        chosen = [each for each in run.heuristics if each.priority > 0 or not special_only]
        self._searches = deque(run.search(each) for each in chosen)
        self._turns = self._improved_at = 0

    @property
    def exhausted(self) -> bool:
        return not self._searches

    def is_stale(self, patience: int) -> bool:
        """No better solution for `patience` turns, nor in the latter half of all turns."""
        return self._turns - self._improved_at > max(patience, self._improved_at)

    def take_turn(self) -> None:
        search, before = self._searches.popleft(), self._run.upper_bound
        self._turns += 1
        if next(search, None) is not None:
            self._searches.append(search)
        if self._run.upper_bound < before:
            self._improved_at = self._turns

"""Shares the time among heuristics and searches, by what is paying."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lagrelax import Problem, Run

# The first turns count alike unless they are very long, so that a short run is repeatable.
_TURN_SECONDS = 0.03
_FIRST_TURNS = 20
_LONG = 4.0
_SHORTEST = 0.1
# A heuristic's share halves after this many turns without a better solution, times its weight.
_PATIENCE = 10
_LEAST_SHARE = 0.03
_ENTRIES_PER_TURN = 20_000
_ENDED = object()
# A turn on the oracles prices this many variables, where each call counts for some more.
TURN_WORK, _VARIABLES_PER_CALL = 500_000, 8000


def work_of_round(problem: Problem) -> int:
    return _VARIABLES_PER_CALL * len(problem.blocks) + problem.costs.size


@dataclass(eq=False)
class Means:
    name: str
    turns: Iterator[object]
    is_exact: bool = False
    """Whether it raises the bound. Its share then does not fade."""
    weight: float = 1.0
    used: float = 0.0
    idle: float = 0.0
    due: float = 0.0

    @property
    def share(self) -> float:
        fading = 1 / (1 + self.idle / (_PATIENCE * self.weight))
        return self.weight * (1 if self.is_exact else max(_LEAST_SHARE, fading))


class Sharing:
    def __init__(self, run: Run) -> None:
        self._run, self.means = run, list[Means]()
        self.entries = sum(each.matrix.rows.size for each in (run.problem, *run.problem.blocks))
        self.turns = self._improved_at = 0.0
        self.seconds: dict[str, float] = {}

    def add(self, means: Means) -> Means:
        means.due = min((each.due for each in self.means), default=0.0)
        self.means.append(means)
        return means

    def add_heuristics(self, weights: Mapping[str, float] = {}) -> None:
        """On a large problem each takes long to set up, so they join in one after another."""
        for place, each in enumerate(self._run.heuristics):
            means = Means(each.name, self._run.search(each), weight=weights.get(each.name, 1.0))
            self.add(means).due = place * self.entries / _ENTRIES_PER_TURN

    def is_stale(self, patience: int) -> bool:
        """No better solution for `patience` turns, nor in the latter half of all turns."""
        return self.turns - self._improved_at > max(patience, self._improved_at)

    def take_turn(self) -> None:
        run, means = self._run, min(self.means, key=lambda each: each.due)
        before, began = run.upper_bound, time.perf_counter()
        if next(means.turns, _ENDED) is _ENDED:
            self.means.remove(means)
        seconds = time.perf_counter() - began
        self.seconds[means.name] = self.seconds.get(means.name, 0.0) + seconds
        length = max(seconds / _TURN_SECONDS, _SHORTEST)
        if self.turns < _FIRST_TURNS and length < _LONG:
            length = 1.0
        self.turns, means.used = self.turns + length, means.used + length
        if run.upper_bound < before:
            means.idle, self._improved_at = means.idle / 4, self.turns
        else:
            # A first solution may take long, and is worth it.
            means.idle += length * (1.0 if run.incumbent else 0.2)
            means.due += length / means.share

    def close(self) -> None:
        for means in self.means:
            getattr(means.turns, "close", bool)()

"""Runs a tabu search over yes-or-no choices from one start after another, in turns."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

from lagrelax import BoolArray

_WORK_PER_TURN = 15_000_000
_WORK_PER_RESTART = 50_000
_NOISE = 1e-12


class TabuSearch(Protocol):
    best_cost: float
    idle_steps: int

    @property
    def best(self) -> BoolArray: ...

    def restart(self, start: BoolArray, /) -> None: ...

    def advance(self, work: int, patience: int) -> int: ...


def with_restarts(
    search: TabuSearch,
    next_start: Callable[[BoolArray | None], BoolArray],
    *,
    idle_steps: int,
    idle_starts: int,
) -> Iterator[BoolArray | None]:
    """After each turn, the best choices if they are new. `next_start` is given the best so far.

    A start is left after `idle_steps` without progress, and the whole after `idle_starts`.
    """
    best, to_beat, starts_left = None, math.inf, idle_starts
    search.restart(next_start(None))
    while starts_left:
        found, work = None, _WORK_PER_TURN
        while work > 0 and starts_left:
            work -= search.advance(work, idle_steps)
            if search.best_cost < to_beat:
                best = found = search.best
                to_beat = search.best_cost - _NOISE * abs(search.best_cost)
                starts_left = idle_starts
            if search.idle_steps >= idle_steps:
                search.restart(next_start(best))
                work, starts_left = work - _WORK_PER_RESTART, starts_left - 1
        yield found

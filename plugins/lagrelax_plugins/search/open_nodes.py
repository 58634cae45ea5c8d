"""The open nodes of a search, and the bound that they leave."""

import heapq
import math
from itertools import count
from typing import Generic, TypeVar

from lagrelax import Run

_Node = TypeVar("_Node")


class OpenNodes(Generic[_Node]):
    """The least bound comes first, and among equals the latest."""

    def __init__(self, run: Run) -> None:
        self._run, self._numbers, self._closed = run, count(), math.inf
        self._heap: list[tuple[float, int, _Node]] = []

    def __bool__(self) -> bool:
        return bool(self.least < self._run.cutoff)

    @property
    def least(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    @property
    def bound(self) -> float:
        """It holds for all that was ever added, except a node that is being worked on."""
        return min(self._closed, self.least)

    def add(self, bound: float, node: _Node) -> None:
        if bound >= self._run.cutoff:
            self.close(bound)
        else:
            heapq.heappush(self._heap, (bound, -next(self._numbers), node))

    def close(self, bound: float) -> None:
        """Keep only the bound of a node."""
        self._closed = min(self._closed, bound)

    def pop(self) -> tuple[float, _Node]:
        bound, _, node = heapq.heappop(self._heap)
        return bound, node

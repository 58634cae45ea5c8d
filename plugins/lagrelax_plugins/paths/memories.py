"""Which visited nodes a label goes on remembering at each node."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lagrelax import IndexArray


class Memories:
    """A row of bits for each node, one for each node of its own strongly connected part.

    No other node can be visited again, so on a graph without cycles each row is one word.
    """

    def __init__(self, parts: IndexArray, elementary: bool) -> None:
        self.parts, self.is_elementary = parts, elementary
        order = np.argsort(parts, kind="stable")
        self.slots = np.empty(parts.size, np.int64)
        """The position of each node within its part."""
        self.slots[order] = np.arange(parts.size) - np.searchsorted(parts[order], parts[order])
        self.bits = np.zeros((parts.size, self.slots.max() // 64 + 1), np.uint64)
        if elementary:
            self.bits[np.arange(parts.size), self.slots // 64] = _bit_of(self.slots)

    def add(self, places: IndexArray | Sequence[int], nodes: IndexArray | Sequence[int]) -> None:
        """Let labels remember the `nodes` at each of the `places`, all of one part."""
        row, slots = np.zeros(self.bits.shape[1], np.uint64), self.slots[nodes]
        np.bitwise_or.at(row, slots // 64, _bit_of(slots))
        self.bits[places] |= row

    def rule_out(self, nodes: list[int]) -> None:
        """The cycles of a walk through these nodes."""
        for at, node in enumerate(nodes):
            if node in nodes[at + 1 :]:
                self.add(nodes[at : nodes.index(node, at + 1)], [node])

    def copy(self) -> "Memories":
        other = copy.copy(self)
        other.bits = self.bits.copy()
        return other

    def widest(self) -> NDArray[np.uint64]:
        """The bits with which no path has a cycle that it must not have."""
        return ~np.zeros_like(self.bits) if self.is_elementary else self.bits


def _bit_of(slots: IndexArray) -> NDArray[np.uint64]:
    return np.asarray(np.uint64(1) << (slots % 64).astype(np.uint64))

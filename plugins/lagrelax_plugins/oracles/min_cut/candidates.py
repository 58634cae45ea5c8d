"""The sparse graph whose edges are the rows of the packing problem."""

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray

_NEIGHBOURS = 6
_ENTERING_PER_NODE = 4
_NEARLY_FULL = 0.9


class Candidates:
    """Its nodes are the cities, with the ends of each edge of length zero merged."""

    node_of: IndexArray
    """For each city."""
    tree: list[tuple[int, int]]
    """A minimum spanning tree of the cities."""

    def __init__(self, lengths: FloatArray) -> None:
        self.tree = _spanning_tree(lengths)
        labels = np.arange(len(lengths))
        for parent, child in self.tree:
            if lengths[parent, child] == 0:
                labels[child] = labels[parent]
        self.node_of = np.unique(labels, return_inverse=True)[1]
        self.size = int(self.node_of.max()) + 1
        self._lengths = lengths
        # Of the edges between two nodes, only a shortest one can be a candidate.
        pairs = self.node_of[:, None] * self.size + self.node_of
        order = np.lexsort((lengths.ravel(), pairs.ravel()))
        firsts = np.flatnonzero(np.diff(pairs.ravel()[order], prepend=-1))
        self._shortest = order[firsts].reshape(self.size, self.size)
        self._chosen: BoolArray = np.eye(self.size, dtype=bool)
        self._choose(-lengths.ravel()[self._shortest], -np.inf, _NEIGHBOURS)
        tails, heads = self.node_of[np.array(self.tree).T]
        self._chosen[tails, heads] = self._chosen[heads, tails] = True

    def edges(self) -> tuple[IndexArray, IndexArray]:
        """The cities at the two ends of each."""
        return np.divmod(self._shortest[np.triu(self._chosen, 1)], len(self._lengths))

    def extend(self, loads: FloatArray) -> float:
        """Add the fullest other edges. Returns the largest load per length among those."""
        lengths = np.where(self._chosen, np.inf, self._lengths.ravel()[self._shortest])
        fullness = loads.ravel()[self._shortest] / lengths
        self._choose(fullness, _NEARLY_FULL, _ENTERING_PER_NODE)
        return float(fullness.max())

    def _choose(self, merits: FloatArray, above: float, per_node: int) -> None:
        merits = np.where(self._chosen, -np.inf, merits)
        best = np.argsort(-merits, axis=1, kind="stable")[:, :per_node]
        tails, ranks = np.nonzero(np.take_along_axis(merits, best, axis=1) > above)
        heads = best[tails, ranks]
        self._chosen[tails, heads] = self._chosen[heads, tails] = True


def _spanning_tree(lengths: FloatArray) -> list[tuple[int, int]]:
    """Prim's algorithm: (parent, child) in the order of joining."""
    outside = np.arange(1, len(lengths))
    parents, tree = np.zeros(len(lengths), np.int64), []
    while outside.size:
        reach = lengths[parents[outside], outside]
        child = int(outside[reach.argmin()])
        tree.append((int(parents[child]), child))
        parents[outside[lengths[child, outside] < reach]] = child
        outside = outside[outside != child]
    return tree

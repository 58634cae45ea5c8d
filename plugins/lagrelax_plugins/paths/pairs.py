"""Counts pairs of visits along paths, as subset-row cuts with a limited memory need.

The cuts are those of Jepsen, Petersen, Spoorendonk and Pisinger. The memory is that of Pecin,
Pessoa, Poggi and Uchoa: a path that strays from a cut's few nodes loses its odd visit.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Matrix
from lagrelax_plugins.paths.network import Network
from lagrelax_plugins.paths.search import Bits


class PairCounts:
    """Each cut is the arcs that it counts, and the arcs that it remembers an odd count across."""

    def __init__(self, network: Network, cuts: Sequence[tuple[IndexArray, IndexArray]]) -> None:
        self._network, self.size = network, len(cuts)
        self._tables = np.zeros((2, len(network.arcs), -(-len(cuts) // 64) * 64), bool)
        for place, (counted, remembered) in enumerate(cuts):
            self._tables[0, counted, place] = self._tables[1, remembered, place] = True

    def bits(self, arcs: IndexArray) -> tuple[Bits, Bits]:
        packed = np.packbits(self._tables[:, arcs], axis=2, bitorder="little")
        counted, remembered = packed.view("<u8").astype(np.uint64)
        return counted, remembered

    def in_paths(self, paths: Matrix) -> FloatArray:
        """A row for each cut, and a column for each path."""
        is_odd = np.zeros((paths.shape[1], self._tables.shape[2]), bool)
        counts = np.zeros(is_odd.shape, np.int16)
        for owners, arcs in _steps(self._network, paths) if self.size else ():
            counted, odd = self._tables[0, arcs], is_odd[owners] & self._tables[1, arcs]
            counts[owners] += odd & counted
            is_odd[owners] = odd ^ counted
        return counts[:, : self.size].T.astype(float)


def memory_for(network: Network, is_counted: BoolArray, paths: Matrix) -> IndexArray:
    """The arcs among the nodes that these paths visit from one counted arc to the next."""
    is_kept = np.zeros(len(network.nodes), bool)
    is_kept[network.heads[is_counted]] = True
    waiting: dict[int, list[int]] = {}
    for owners, arcs in _steps(network, paths):
        for owner, arc in zip(owners.tolist(), arcs.tolist(), strict=True):
            if owner in waiting and is_counted[arc]:
                is_kept[waiting.pop(owner)] = True
            elif owner in waiting or is_counted[arc]:
                waiting.setdefault(owner, []).append(network.heads[arc])
    return np.flatnonzero(is_kept[network.tails] & is_kept[network.heads] & network.is_usable)


def _steps(network: Network, paths: Matrix) -> Iterator[tuple[IndexArray, IndexArray]]:
    """The paths that go on, with their next arcs. No path may visit a node twice."""
    size = len(network.nodes)
    keys = paths.entry_columns().astype(np.int64) * size + network.tails[paths.rows]
    keys, arcs = keys[order := np.argsort(keys)], paths.rows[order]
    owners = np.flatnonzero(paths.lengths)
    nodes = 0 * owners
    while owners.size:
        taken = arcs[np.searchsorted(keys, owners * size + nodes)]
        yield owners, taken
        goes_on = (nodes := network.heads[taken]) < size - 1
        owners, nodes = owners[goes_on], nodes[goes_on]

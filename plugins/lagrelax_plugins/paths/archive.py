"""Paths that an oracle has met, from which local search finds cheap ones at new prices.

Labelling with few labels sees little of long paths, whose best ones differ in a few nodes.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lagrelax import FloatArray, IndexArray
from lagrelax_kernels.path_moves import PathMoves
from lagrelax_plugins.paths.network import Network

# The dearer half leaves at this many paths. So many of the cheapest get so many tries each.
_MOST_PATHS, _STARTS, _TRIES = 2000, 30, 15


class Archive:
    def __init__(self, network: Network) -> None:
        self._network, self._paths = network, dict[bytes, IndexArray]()

    def __getstate__(self) -> dict[str, Any]:
        return {"_network": self._network, "_paths": self._paths}

    def add(self, paths: Sequence[IndexArray]) -> None:
        self._paths.update((each.tobytes(), each) for each in paths)

    def improved(self, costs: FloatArray) -> list[IndexArray]:
        """The cheapest paths, and cheaper ones near them. An arc that costs inf is left out."""
        if not (paths := list(self._paths.values())):
            return []
        network, starts = self._network, np.cumsum([0, *map(len, paths[:-1])])
        order = np.argsort(values := np.add.reduceat(costs[np.concatenate(paths)], starts))
        if len(paths) > _MOST_PATHS:
            self._paths = {}
            self.add([paths[each] for each in order[: _MOST_PATHS // 2]])
        cheapest = [paths[each] for each in order[:_STARTS] if values[each] < np.inf]
        table = np.append(costs, np.inf)[self._arcs]
        nodes = [np.append(0, network.heads[each]) for each in cheapest]
        found = self._moves.improved(nodes, table, _TRIES)
        return cheapest + [self._arcs[each[:-1], each[1:]] for each in found]

    @cached_property
    def _arcs(self) -> IndexArray:
        return self._network.arc_table()

    @cached_property
    def _moves(self) -> PathMoves:
        network = self._network
        return PathMoves(network.uses[self._arcs], network.lows, network.highs)

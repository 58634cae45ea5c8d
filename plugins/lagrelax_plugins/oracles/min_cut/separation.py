"""The global minimum cut, and the other light cuts that are met on the way.

A set of nodes is an int whose bit i says whether it holds node i.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray
from lagrelax_plugins.solvers.max_flow import FlowNetwork, whole_capacities


def light_cuts(
    size: int, tails: IndexArray, heads: IndexArray, capacities: FloatArray
) -> list[tuple[float, int]]:
    """Cuts as (value, the side without node 0), lightest first. No cut is below the first value."""
    whole, unit = whole_capacities(capacities)
    used = np.flatnonzero(whole)
    graph = _Graph(size, tails[used], heads[used], whole[used])
    everything = (1 << size) - 1
    values = {
        side ^ everything if side & 1 else side: value
        for value, side in (*graph.shrink(), *graph.flow_cuts())
    }
    return sorted((value * unit, side) for side, value in values.items() if side)


def members(sides: Sequence[int], size: int) -> BoolArray:
    """A row for each set, and a column for each node."""
    width = (size + 7) // 8
    packed = np.frombuffer(b"".join(side.to_bytes(width, "little") for side in sides), np.uint8)
    return np.unpackbits(packed.reshape(-1, width), axis=1, count=size, bitorder="little") > 0


class _Graph:
    def __init__(
        self, size: int, tails: IndexArray, heads: IndexArray, capacities: IndexArray
    ) -> None:
        self._sides = [1 << node for node in range(size)]
        self._edges: dict[int, dict[int, int]] = {node: {} for node in range(size)}
        edges = zip(tails.tolist(), heads.tolist(), capacities.tolist(), strict=True)
        for tail, head, capacity in edges:
            self._join(tail, head, capacity)

    def shrink(self) -> Iterator[tuple[int, int]]:
        """Padberg and Rinaldi's contraction. Yields the cut around each node, old or new.

        If an edge carries half of a node's degree, moving the node to the edge's other end makes
        no cut heavier. So only the cut around the node itself needs to separate the two.
        """
        for node, edges in self._edges.items():
            yield sum(edges.values()), self._sides[node]
        waiting = list(self._edges)
        while waiting:
            node = waiting.pop()
            if not (edges := self._edges.get(node, {})):
                continue
            other = max(edges, key=edges.__getitem__)
            if 2 * edges[other] >= sum(edges.values()):
                waiting += edges
                self._contract(node, other)
                yield sum(self._edges[other].values()), self._sides[other]

    def flow_cuts(self) -> Iterator[tuple[int, int]]:
        """Gusfield's flows: one fewer than there are nodes, with a minimum cut among them."""
        nodes = [node for node, edges in self._edges.items() if edges]
        if not nodes:
            return
        place = {node: position for position, node in enumerate(nodes)}
        edges = [
            (place[tail], place[head], capacity)
            for tail in nodes
            for head, capacity in self._edges[tail].items()
            if tail < head
        ]
        network = FlowNetwork(len(nodes), *np.array(edges, np.int64).T)
        sides, sinks = [self._sides[node] for node in nodes], [0] * len(nodes)
        for source in range(1, len(nodes)):
            sink = sinks[source]
            value, reached = network.cut(source, sink)
            for node in reached:
                if sinks[node] == sink:
                    sinks[node] = source
            yield value, sum(map(sides.__getitem__, reached))

    def _join(self, tail: int, head: int, capacity: int) -> None:
        if tail != head:
            total = self._edges[tail].get(head, 0) + capacity
            self._edges[tail][head] = self._edges[head][tail] = total

    def _contract(self, node: int, into: int) -> None:
        self._sides[into] |= self._sides[node]
        for other, capacity in self._edges.pop(node).items():
            del self._edges[other][node]
            self._join(into, other, capacity)

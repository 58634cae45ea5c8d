"""A graph as the arrays that labelling needs."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, InputError

# Sums of decimal fractions may pass the end of a window by this share, and still be inside it.
_ROUNDING = 1e-12


class Network:
    """Node 0 is the source, and the last is the sink. A depot is there as both."""

    def __init__(
        self, graph: Any, source: Hashable, sink: Hashable, resources: Sequence[str]
    ) -> None:
        import networkx

        if not isinstance(graph, networkx.DiGraph):
            raise InputError(
                f"paths need a DiGraph or a MultiDiGraph, not a {type(graph).__name__}"
            )
        for end in (source, sink):
            if end not in graph:
                raise InputError(f"the graph has no node {end!r}")
        self.nodes = [source, *(each for each in graph if each not in (source, sink)), sink]
        edges: list[Any] = [(*arc, graph.edges[arc]) for arc in graph.edges]
        self.arcs: list[tuple[Hashable, ...]] = [each[:-1] for each in edges]
        self.data: list[Mapping[str, Any]] = [each[-1] for each in edges]
        self.node_data = [graph.nodes[each] for each in self.nodes]
        places, last = {node: at for at, node in enumerate(self.nodes)}, len(self.nodes) - 1
        self.heads = np.array([places[each[1]] for each in edges], np.int64)
        self.tails = np.array(
            [places[each[0]] if each[0] != source else 0 for each in edges], np.int64
        )
        self.uses = np.zeros((len(edges), len(resources)))
        self.lows, self.highs = np.zeros((2, len(self.nodes), len(resources)))
        for at, name in enumerate(resources):
            self.uses[:, at], (self.lows[:, at], self.highs[:, at]) = (
                self.numbers(name),
                self._windows(name),
            )
        self.highs += _ROUNDING * np.abs(self.highs)
        is_timely = (self.lows[self.tails] + self.uses <= self.highs[self.heads]).all(axis=1)
        self.is_usable: BoolArray = is_timely & (self.heads > 0) & (self.tails < last)
        whole = self._graph(self.is_usable)
        on_a_path = (networkx.descendants(whole, 0) | {0}) & (
            networkx.ancestors(whole, last) | {last}
        )
        self.is_usable &= np.isin(self.tails, list(on_a_path)) & np.isin(
            self.heads, list(on_a_path)
        )

    def numbers(self, name: str) -> FloatArray:
        """An attribute of the arcs, which is 0 where it is missing."""
        values = [each.get(name, 0.0) for each in self.data]
        for arc, value in zip(self.arcs, values, strict=True):
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"the arc {arc} has {name}={value!r}; expected a finite number")
        return np.array(values, float)

    def costs(self, name: str) -> FloatArray:
        """A node's own cost is paid on arrival."""
        if not any(name in each for each in (*self.data, *self.node_data)):
            raise InputError(
                f"no arc and no node of the graph has the attribute {name!r}; give cost="
            )
        visits = np.array([each.get(name, 0.0) for each in self.node_data], float)
        visits[0] *= self.nodes[0] != self.nodes[-1]
        return np.asarray(self.numbers(name) + visits[self.heads] + visits[0] * (self.tails == 0))

    def order(self) -> FloatArray:
        """From 0 to 1, and rising along each arc that is on no cycle."""
        import networkx

        parts = networkx.condensation(self._graph(self.is_usable))
        ranks = {part: at for at, part in enumerate(networkx.topological_sort(parts))}
        places = [ranks[parts.graph["mapping"][at]] / len(ranks) for at in range(len(self.nodes))]
        return np.array(places)

    def cycles(self, *, only_free: bool) -> list[IndexArray]:
        """The sets of nodes that lie on cycles, or on those that no limited resource ends."""
        import networkx

        is_open = self.is_usable.copy()
        if only_free:
            is_limited = np.isfinite(self.highs[self.heads]) & (self.uses >= 0).all(axis=0)
            is_open &= ~(is_limited & (self.uses > 0)).any(axis=1)
        parts = networkx.strongly_connected_components(graph := self._graph(is_open))
        return [
            np.array(list(each)) for each in parts if len(each) > 1 or graph.has_edge(*[*each] * 2)
        ]

    def _graph(self, arcs: BoolArray) -> Any:
        import networkx

        graph: Any = networkx.empty_graph(len(self.nodes), networkx.DiGraph)
        graph.add_edges_from(zip(self.tails[arcs].tolist(), self.heads[arcs].tolist(), strict=True))
        return graph

    def _windows(self, name: str) -> FloatArray:
        if not any(name in each for each in (*self.data, *self.node_data)):
            raise InputError(f"no arc and no node of the graph has the resource {name!r}")
        windows = [each.get(name, math.inf) for each in self.node_data]
        for at, window in enumerate(windows):
            ends = windows[at] = tuple(window) if isinstance(window, Iterable) else (0.0, window)
            is_pair = len(ends) == 2 and all(isinstance(each, Real) for each in ends)
            if not (is_pair and ends[0] <= ends[1] and math.isfinite(ends[0])):
                raise InputError(
                    f"the node {self.nodes[at]!r} has {name}={window!r}; expected the most, or the "
                    "least and the most"
                )
        return np.array(windows, float).T

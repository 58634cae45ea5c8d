"""A graph as the arrays that labelling needs."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, InputError
from lagrelax_plugins.paths.amounts import Resource, comparable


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
        if any(map(is_missing, graph)):
            raise InputError("a node of the graph is NaN; does an arc lack one of its ends?")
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
        self.roundings = np.zeros(len(resources))
        for at, name in enumerate(resources):
            own = self._resource(name)
            self.uses[:, at], self.lows[:, at], self.highs[:, at], self.roundings[at] = own
        earliest = self.lows[self.tails]
        arrivals = earliest + self.uses - self.roundings * (np.abs(earliest) + np.abs(self.uses))
        is_timely = (arrivals <= self.highs[self.heads]).all(axis=1)
        self.is_usable: BoolArray = is_timely & (self.heads > 0) & (self.tails < last)
        whole = self._graph(self.is_usable)
        on_a_path = (networkx.descendants(whole, 0) | {0}) & (
            networkx.ancestors(whole, last) | {last}
        )
        self.is_usable &= np.isin(self.tails, list(on_a_path)) & np.isin(
            self.heads, list(on_a_path)
        )
        self.usable = np.flatnonzero(self.is_usable)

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
        visits = np.full(len(self.nodes), math.nan)
        for at, each in enumerate(self.node_data):
            with suppress(TypeError, ValueError):
                visits[at] = each.get(name, 0.0)
            if not math.isfinite(visits[at]):
                cause = f"has {name}={each[name]!r}; expected a finite number"
                raise InputError(f"the node {self.nodes[at]!r} {cause}")
        visits[0] *= self.nodes[0] != self.nodes[-1]
        return np.asarray(self.numbers(name) + visits[self.heads] + visits[0] * (self.tails == 0))

    def arc_table(self, costs: FloatArray | None = None) -> IndexArray:
        """The usable arc for each pair of nodes, or -1. Of parallel ones, it is the cheapest."""
        arcs, table = self.usable, np.full((len(self.nodes),) * 2, -1)
        arcs = arcs if costs is None else arcs[np.argsort(-costs[arcs], kind="stable")]
        table[self.tails[arcs], self.heads[arcs]] = arcs
        return table

    def parts(self) -> IndexArray:
        """Each node's strongly connected part. The numbers rise along each arc between two."""
        import networkx

        parts = networkx.condensation(self._graph(self.is_usable))
        ranks = {part: at for at, part in enumerate(networkx.topological_sort(parts))}
        return np.array(
            [ranks[parts.graph["mapping"][at]] for at in range(len(self.nodes))], np.int64
        )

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

    def _resource(self, name: str) -> Resource:
        if not any(name in each for each in (*self.data, *self.node_data)):
            raise InputError(f"no arc and no node of the graph has the resource {name!r}")
        windows = [each.get(name, math.inf) for each in self.node_data]
        for at, window in enumerate(windows):
            ends = windows[at] = tuple(window) if isinstance(window, Iterable) else (0.0, window)
            is_pair = len(ends) == 2 and all(isinstance(each, Real) for each in ends)
            if not (is_pair and math.isfinite(ends[0]) and ends[1] > -math.inf):
                raise self._bad_window(at, name)
        resource = comparable(self.numbers(name), *np.array(windows, float).T)
        if (is_crossed := resource.lows > resource.highs).any():
            raise self._bad_window(int(is_crossed.argmax()), name)
        return resource

    def _bad_window(self, node: int, name: str) -> InputError:
        return InputError(
            f"the node {self.nodes[node]!r} has {name}={self.node_data[node][name]!r}; expected "
            "the most, or the least and the most"
        )


def is_missing(value: object) -> bool:
    """Whether it is what a table gives for an empty cell: NaN, or pandas' NA or NaT."""
    try:
        return bool(value != value)
    except TypeError:
        return True

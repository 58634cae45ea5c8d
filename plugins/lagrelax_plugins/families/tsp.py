"""The symmetric travelling salesman problem, with the degree rows relaxed."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import Block, FloatArray, IndexArray, InputError, Matrix, Problem
from lagrelax_kernels.distances import Distances
from lagrelax_plugins.families.validation import finite_table

if TYPE_CHECKING:
    from networkx import Graph

MAX_CITIES = 100_000
LARGEST_NUMBER = 1e100
"""Of a coordinate or a distance, so that neither a square nor a sum overflows."""
METRIC_AXES = {
    "EUCLIDEAN": (2, 3),
    "ATT": (2,),
    "GEO": (2,),
    "CEIL_2D": (2,),
    **{f"{norm}_{axes}D": (axes,) for norm in ("EUC", "MAN", "MAX") for axes in (2, 3)},
}
"""How many coordinates a city may have under each metric."""


@dataclass(frozen=True, eq=False)
class TravellingSalesman:
    """Cities count from 0. The edge between cities i < j is the variable ``e{i+1}_{j+1}``."""

    distances: Distances
    nodes: Sequence[Hashable]
    """The label of each city."""

    @property
    def size(self) -> int:
        """The number of cities."""
        return self.distances.size

    def between(self, tails: ArrayLike, heads: ArrayLike) -> FloatArray:
        """The distances between cities. The two arrays broadcast against each other."""
        ends = np.broadcast_arrays(tails, heads)
        for end in ends:
            if end.size and not (
                end.dtype.kind in "iu" and 0 <= end.min() <= end.max() < self.size
            ):
                raise InputError(f"cities are integers from 0 to {self.size - 1}")
        first, second = (end.astype(np.int64).ravel() for end in ends)
        return self.distances.of_pairs(first, second).reshape(ends[0].shape)

    def nearest(self, count: int) -> IndexArray:
        """A row for each city: its `count` nearest others, or all if fewer, the nearest first."""
        if count < 1:
            raise InputError(f"the number of neighbours must be 1 or more, not {count}")
        return self.distances.nearest(min(count, self.size - 1))


def travelling_salesman(
    coordinates: ArrayLike | None = None,
    metric: str | None = None,
    *,
    distances: ArrayLike | None = None,
    graph: "Graph[Any] | None" = None,
) -> Problem:
    """Find the shortest tour through all cities. Give coordinates, distances or a graph.

    :param coordinates: A row of two or three numbers for each city.
    :param metric: A TSPLIB name such as "EUC_2D". By default "EUCLIDEAN", which does not round.
    :param distances: A symmetric matrix. Its diagonal is ignored.
    :param graph: A complete, undirected networkx graph, with a "weight" on each edge.
    """
    if sum(given is not None for given in (coordinates, distances, graph)) != 1:
        raise InputError("give exactly one of coordinates, distances and graph")
    if coordinates is not None:
        lengths = _from_coordinates(coordinates, "EUCLIDEAN" if metric is None else metric)
    elif metric is not None:
        raise InputError("a metric goes with coordinates only")
    else:
        lengths = _from_table(distances if graph is None else _table_of(graph))
    nodes = range(lengths.size) if graph is None else tuple(graph.nodes)
    return Problem(
        [],
        Matrix(lengths.size, [0], []),
        2,
        2,
        blocks=[Block(None, "one-tree", name="edges")],
        kind="travelling salesman",
        structure=TravellingSalesman(lengths, nodes),
    )


def _from_coordinates(coordinates: ArrayLike, metric: str) -> Distances:
    name = str(metric).upper()
    if name not in METRIC_AXES:
        raise InputError(f"the metric {metric!r} is not one of {', '.join(METRIC_AXES)}")
    if hasattr(coordinates, "is_multigraph"):
        raise InputError("give a networkx graph as graph=")
    table = _city_table("coordinates", coordinates, "axis")
    if table.shape[1] not in METRIC_AXES[name]:
        axes = " or ".join(map(str, METRIC_AXES[name]))
        raise InputError(
            f"{name} needs {axes} coordinates for each city, not {table.shape[1]}; "
            "give a matrix as distances="
        )
    return Distances(table, name.partition("_")[0])


def _from_table(distances: Any) -> Distances:
    table = _city_table("distances", distances, "city")
    if table.shape[0] != table.shape[1]:
        raise InputError(f"distances has shape {table.shape}, but must be square")
    if (differs := table != table.T).any():
        i, j = divmod(int(differs.argmax()), len(table))
        raise InputError(
            f"asymmetric distances are not supported: distances[{i}, {j}] is {table[i, j]}, "
            f"but distances[{j}, {i}] is {table[j, i]}"
        )
    return Distances(table)


def _city_table(what: str, data: ArrayLike, column: str) -> FloatArray:
    table = finite_table(what, data, "city", column)
    _require_size(len(table))
    if max(table.max(), -table.min()) > LARGEST_NUMBER:
        raise InputError(f"{what} must not pass {LARGEST_NUMBER:g} in magnitude")
    return table


def _table_of(graph: Any) -> list[list[Any]]:
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"graph must be a networkx graph, not a {type(graph).__name__}")
    if graph.is_directed() or graph.is_multigraph():
        raise InputError("directed graphs and multigraphs are not supported; give a networkx.Graph")
    _require_size(len(graph))
    return [[_weight(graph, tail, head) for head in graph] for tail in graph]


def _weight(graph: Any, tail: Hashable, head: Hashable) -> Any:
    if tail == head:
        return 0.0
    edge = graph.get_edge_data(tail, head)
    if edge is None:
        raise InputError(
            f"missing edges are not supported, and none joins {tail!r} and {head!r}; "
            "add it with a large weight, or with the length of a shortest path"
        )
    if "weight" not in edge:
        raise InputError(f"the edge between {tail!r} and {head!r} has no weight")
    return edge["weight"]


def _require_size(count: int) -> None:
    if not 3 <= count <= MAX_CITIES:
        raise InputError(f"a tour takes 3 to {MAX_CITIES:,} cities, not {count:,}")

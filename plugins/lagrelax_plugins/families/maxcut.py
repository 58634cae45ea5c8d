"""Max-cut, relaxed by the triangle inequalities of the complete graph."""

import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import FloatArray, IndexArray, InputError, Matrix, Problem
from lagrelax_plugins.families.validation import finite_array

if TYPE_CHECKING:
    from networkx import Graph

MAX_NODES = 250
"""The matrix has about 2n³ entries: 31 million at this limit."""

# The coefficients of the pairs jk, ik and ij in the four rows of a triangle i < j < k.
_SIGNS = np.array([[1, -1, 1, -1], [1, -1, -1, 1], [1, 1, -1, -1]], dtype=np.int8)
_RIGHT_SIDES = (2.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class MaxCut:
    """Variable v is 1 when the two nodes ``pairs[v]`` are on different sides."""

    nodes: tuple[Hashable, ...]
    """The label of each node."""
    pairs: IndexArray
    """All pairs i < j of positions in `nodes`, in lexicographic order."""
    weights: FloatArray
    """The symmetric table of total weights between nodes."""


def max_cut(
    edges: "ArrayLike | Graph[Any]",
    weights: ArrayLike | None = None,
    *,
    node_count: int | None = None,
) -> Problem:
    """Split the nodes in two so that the edges between the sides weigh the most.

    Repeated edges add up, and self-loops are dropped, since no cut holds them.

    :param edges: Pairs of nodes counted from 0, or a networkx graph.
    :param weights: One for each edge. By default 1, or a graph's "weight" attributes.
    :param node_count: By default, up to the highest node in `edges`.
    """
    graph: Any = edges
    if hasattr(graph, "is_multigraph"):
        if node_count is not None:
            raise InputError("a graph has its own nodes; give no node_count")
        nodes = tuple(graph.nodes)
        _require_node_count(len(nodes))
        position = {node: at for at, node in enumerate(nodes)}
        listed = list(graph.edges(data="weight", default=1.0))
        ends = _as_pairs([(position[tail], position[head]) for tail, head, _ in listed])
        weights = [weight for _, _, weight in listed] if weights is None else weights
    else:
        ends = _as_pairs(edges)
        node_count = int(ends.max(initial=-1)) + 1 if node_count is None else node_count
        _require_node_count(node_count)
        outside = ends[(ends < 0) | (ends >= node_count)]
        if outside.size:
            raise InputError(f"edges holds the node {outside[0]}, outside 0 to {node_count - 1}")
        nodes = tuple(range(node_count))
    values = finite_array("weights", 1.0 if weights is None else weights, (len(ends),), "edge")
    return _problem(_structure(nodes, ends, values))


def _as_pairs(edges: Any) -> IndexArray:
    try:
        ends = np.asarray(edges)
        if ends.size == 0 or (ends.shape[1:] == (2,) and ends.dtype.kind in "iu"):
            return ends.astype(np.int64).reshape(-1, 2)
    except ValueError:
        pass
    raise InputError("edges must be pairs of integers, or a networkx graph")


def _require_node_count(count: int) -> None:
    if not isinstance(count, numbers.Integral) or not 2 <= count <= MAX_NODES:
        raise InputError(f"max-cut takes 2 to {MAX_NODES} nodes, not {count!r}")


def _structure(nodes: tuple[Hashable, ...], ends: IndexArray, values: FloatArray) -> MaxCut:
    count = len(nodes)
    directed = np.bincount(ends[:, 0] * count + ends[:, 1], values, count * count)
    table = directed.reshape(count, count).astype(np.float64)
    np.fill_diagonal(table, 0.0)
    table = table + table.T
    pairs = np.column_stack(np.triu_indices(count, 1))
    table.setflags(write=False)
    pairs.setflags(write=False)
    return MaxCut(nodes, pairs, table)


def _problem(structure: MaxCut) -> Problem:
    count = len(structure.nodes)
    return Problem(
        structure.weights[structure.pairs[:, 0], structure.pairs[:, 1]],
        _triangle_rows(count, structure.pairs),
        row_upper=np.tile(_RIGHT_SIDES, math.comb(count, 3)),
        upper=1,
        integer=True,
        sense="max",
        kind="max-cut",
        structure=structure,
    )


def _triangle_rows(count: int, pairs: IndexArray) -> Matrix:
    """Four rows for each triangle. In lexicographic order, every column comes out sorted."""
    low, high = pairs[:, :1], pairs[:, 1:]
    others = np.arange(count - 2)
    role = (others >= low).astype(np.intp) + (others >= high - 1)
    third = others + role
    i, k = np.minimum(low, third), np.maximum(high, third)
    j = low + high + third - i - k
    # A triangle's rank is the last rank less the number of triangles that follow it.
    later = np.arange(count)[::-1]
    later_pairs = later * (later - 1) // 2
    later_triples = later_pairs * (later - 2) // 3
    triangles = math.comb(count, 3)
    rank = triangles - 1 - later_triples[i] - later_pairs[j] - later[k]
    rows = (4 * rank).astype(np.int32)[..., None] + np.arange(4, dtype=np.int32)
    starts = np.arange(len(pairs) + 1) * 4 * (count - 2)
    return Matrix(4 * triangles, starts, rows.ravel(), _SIGNS.take(role, axis=0).ravel())

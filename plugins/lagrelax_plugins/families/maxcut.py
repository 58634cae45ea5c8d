"""Max-cut, relaxed by all triangle inequalities or, on a large graph, by chosen cycles."""

import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import FloatArray, IndexArray, InputError, Matrix, Problem
from lagrelax_plugins.families.cycle_rows import cycle_rows
from lagrelax_plugins.families.triangle_rows import RIGHT_SIDES, TriangleRows
from lagrelax_plugins.families.validation import finite_array

if TYPE_CHECKING:
    from networkx import Graph
    from scipy.sparse import csr_array

MAX_NODES = 250
"""Up to here every triangle has rows. That takes about 2n³ entries: 31 million at this limit."""

# Two million edges take 3 GB before the first iteration.
_MOST_NODES = 2_000_000
_MOST_EDGES = 2_000_000
# From here on there are over a million rows, and a pass over them strains a time limit.
_LAZY_NODES = 126


@dataclass(frozen=True, eq=False)
class MaxCut:
    """Variable v is 1 when the two nodes ``pairs[v]`` are on different sides."""

    nodes: tuple[Hashable, ...]
    """The label of each node."""
    pairs: IndexArray
    """Pairs i < j of positions in `nodes`, in lexicographic order.

    Up to 250 nodes these are all pairs; beyond, the edges and the pairs with position 0.
    """
    weights: "FloatArray | csr_array[np.float64]"
    """The symmetric table of total weights between nodes; sparse beyond 250 nodes."""
    lazy_rows: TriangleRows | None = field(default=None, repr=False)
    """Lets a run with a time limit work on a part of the rows."""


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
    build = _complete_problem if len(nodes) <= MAX_NODES else _sparse_problem
    return build(nodes, ends, values)


def _as_pairs(edges: Any) -> IndexArray:
    try:
        ends = np.asarray(edges)
        if ends.size == 0 or (ends.shape[1:] == (2,) and ends.dtype.kind in "iu"):
            return ends.astype(np.int64).reshape(-1, 2)
    except ValueError:
        pass
    raise InputError("edges must be pairs of integers, or a networkx graph")


def _require_node_count(count: int) -> None:
    if not isinstance(count, numbers.Integral) or not 2 <= count <= _MOST_NODES:
        raise InputError(f"max-cut takes 2 to {_MOST_NODES:,} nodes, not {count!r}")


def _complete_problem(nodes: tuple[Hashable, ...], ends: IndexArray, values: FloatArray) -> Problem:
    count = len(nodes)
    directed = np.bincount(ends[:, 0] * count + ends[:, 1], values, count * count)
    table = directed.reshape(count, count).astype(np.float64)
    np.fill_diagonal(table, 0.0)
    table = table + table.T
    table.setflags(write=False)
    triangles = TriangleRows(count)
    structure = MaxCut(nodes, triangles.pairs, table, triangles if count >= _LAZY_NODES else None)
    costs, sides = table[np.triu_indices(count, 1)], np.tile(RIGHT_SIDES, math.comb(count, 3))
    return _problem(structure, costs, triangles.matrix, sides)


def _sparse_problem(nodes: tuple[Hashable, ...], ends: IndexArray, values: FloatArray) -> Problem:
    from scipy.sparse import csr_array

    count, is_edge = len(nodes), ends[:, 0] != ends[:, 1]
    # The key of the pair of node 0 and node j is j.
    listed = np.append(np.arange(1, count), np.sort(ends[is_edge]) @ (count, 1))
    keys, variables = np.unique(listed, return_inverse=True)
    if (edge_count := np.count_nonzero(np.bincount(variables[count - 1 :]))) > _MOST_EDGES:
        raise InputError(
            f"max-cut takes at most {_MOST_EDGES:,} edges, not {edge_count:,}, "
            "since each needs about 2 kB of memory"
        )
    totals = np.bincount(variables[count - 1 :], values[is_edge], keys.size)
    costs = finite_array("the total weights", totals, totals.shape, "edge")
    pairs, edges = np.column_stack(np.divmod(keys, count)), np.flatnonzero(costs)
    tails, heads = np.concatenate([pairs[edges], pairs[edges, ::-1]]).T
    table = csr_array((np.tile(costs[edges], 2), (tails, heads)), shape=(count, count))
    table.data.setflags(write=False)
    return _problem(MaxCut(nodes, pairs, table), costs, *cycle_rows(count, pairs, costs))


def _problem(structure: MaxCut, costs: FloatArray, rows: Matrix, sides: FloatArray) -> Problem:
    structure.pairs.setflags(write=False)
    return Problem(
        costs,
        rows,
        row_upper=sides,
        upper=1,
        integer=True,
        sense="max",
        kind="max-cut",
        structure=structure,
    )

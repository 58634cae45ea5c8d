"""Weighted graphs as rudy writes them, and as the Biq Mac library holds them."""

import math
import re

import numpy as np

from lagrelax import FloatArray, Format, Problem, Source
from lagrelax_plugins.families.maxcut import MAX_NODES, max_cut
from lagrelax_plugins.formats.line_layout import OTHER_LAYOUT, breaks_contradict
from lagrelax_plugins.formats.memory import require_memory
from lagrelax_plugins.formats.number_stream import NumberStream, leading_counts

_USUAL_NAMES = re.compile(r"(g05|pm1[sd])_\d|p?w0[159]_\d|.*\.(mc|rudy?)$")
# A node without edges takes memory but no room in the file, so only this many are believed.
_MOST_LONE_NODES = 1_000_000
# Measured at the peak of reading, and rounded up.
_BYTES_PER_TRIANGLE, _BYTES_PER_NODE = 350, 200


class Maxcut(Format):
    """Max-cut: nodes, edges, then each edge's two nodes and weight."""

    name = "maxcut"

    def matches_content(self, source: Source) -> bool:
        if (header := leading_counts(source, 2)) is None:
            return False
        (nodes, edges), stream = header
        if nodes < 2 or stream.remaining != 3 * edges:
            return False
        ends = stream.codes.reshape(edges, 3)[:, :2]
        return bool(((ends >= 1) & (ends <= nodes)).all())

    def matches_name(self, name: str) -> bool:
        return super().matches_name(name) or bool(_USUAL_NAMES.match(name))

    def doubt(self, source: Source, name: str) -> str | None:
        if self.matches_name(name):
            return None
        nodes, ends, weights = _read_edges(source)
        if breaks_contradict(source, range(2, 2 + 3 * min(len(ends), 20), 3)):
            return OTHER_LAYOUT
        return _other_reading(nodes, ends, weights)

    def read(self, source: Source) -> Problem:
        nodes, ends, weights = _read_edges(source)
        if len(ends) and ends.min() == 0:
            source.warn("the nodes are numbered from 0, and are read as if each were one higher")
            ends += 1
        triangles = math.comb(nodes, 3) if nodes <= MAX_NODES else 0
        size = _BYTES_PER_TRIANGLE * triangles + _BYTES_PER_NODE * nodes
        require_memory(source, size, f"the rows and variables of {nodes:,} nodes")
        return max_cut(ends.astype(np.int64) - 1, weights, node_count=nodes)


def _read_edges(source: Source) -> tuple[int, FloatArray, FloatArray]:
    stream = NumberStream(source)
    nodes = stream.count("the number of nodes", at_least=2)
    edges = stream.count("the number of edges")
    stream.require(3 * edges, f"{edges:,} edges")
    stream.require(nodes - _MOST_LONE_NODES, f"{nodes:,} nodes")
    firsts = stream.position + 3 * np.arange(edges)
    ends = np.column_stack([stream.floats_at(firsts + at, "a node of edge {}") for at in (0, 1)])
    lowest = 1 if (ends == nodes).any() else 0
    bad = (ends < lowest) | (ends > nodes) | (ends != np.rint(ends))
    if bad.any():
        edge, end = np.argwhere(bad)[0]
        expected = f"a whole number from 1 to {nodes}"
        raise stream.unexpected(int(firsts[edge] + end), f"a node of edge {edge + 1}", expected)
    weights = stream.floats_at(firsts + 2, "the weight of edge {}")
    stream.skip(3 * edges, "the edges")
    stream.finish("the last edge")
    return nodes, ends, weights


def _other_reading(nodes: int, ends: FloatArray, weights: FloatArray) -> str | None:
    """Lines of three numbers are common. Only unit or mixed-sign weights point to a cut."""
    tails, heads = ends.T
    if (tails == heads).any():
        return "it has diagonal entries, as a QUBO or a sparse matrix does"
    if not len(ends):
        return "it has no edges"
    is_triangular = (tails < heads).all() or (tails > heads).all()
    if not is_triangular and np.isin(tails * nodes + heads, heads * nodes + tails).all():
        return "it lists each pair both ways, as a directed graph or a symmetric matrix does"
    if (weights == 1).all() or weights.min() < 0 < weights.max():
        return None
    is_node = (weights == np.rint(weights)) & (weights >= 0) & (weights <= nodes)
    if (is_node & (weights != tails) & (weights != heads)).all():
        return "each line may as well be a set of three elements, as in a Steiner triple system"
    return "its weights may as well be the lengths, costs or capacities of another graph problem"

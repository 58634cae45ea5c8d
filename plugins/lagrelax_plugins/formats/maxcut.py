"""Weighted graphs as rudy writes them, and as the Biq Mac library holds them."""

import re

import numpy as np

from lagrelax import Format, Problem, Source
from lagrelax_plugins.families.maxcut import MAX_NODES, max_cut
from lagrelax_plugins.formats.number_stream import NumberStream, leading_counts

_USUAL_NAMES = re.compile(r"(g05|pm1[sd])_\d|p?w0[159]_\d|.*\.(mc|rudy?)$")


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

    def read(self, source: Source) -> Problem:
        stream = NumberStream(source)
        nodes = stream.count("the number of nodes", at_least=2)
        if nodes > MAX_NODES:
            limit = f"at most {MAX_NODES}, since every triangle takes four rows"
            raise stream.unexpected(0, "the number of nodes", limit)
        edges = stream.count("the number of edges")
        stream.require(3 * edges, f"{edges:,} edges")
        firsts = stream.position + 3 * np.arange(edges)
        ends = np.column_stack(
            [stream.floats_at(firsts + at, "a node of edge {}") for at in (0, 1)]
        )
        bad = (ends < 1) | (ends > nodes) | (ends != np.rint(ends))
        if bad.any():
            edge, end = np.argwhere(bad)[0]
            expected = f"a whole number from 1 to {nodes}"
            raise stream.unexpected(int(firsts[edge] + end), f"a node of edge {edge + 1}", expected)
        weights = stream.floats_at(firsts + 2, "the weight of edge {}")
        stream.skip(3 * edges, "the edges")
        stream.finish("the last edge")
        return max_cut(ends.astype(np.int64) - 1, weights, node_count=nodes)

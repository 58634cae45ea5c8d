"""The rows of a large max-cut: cycle inequalities, in a number that follows the edges.

A saved result names these rows by position, so the same graph must always give the same rows.
"""

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix
from lagrelax_plugins.families.frustration import frustrated_cycles
from lagrelax_plugins.families.triangle_rows import RIGHT_SIDES, SIGNS

# Twelve packings of a graph with 20,000 edges.
_EFFORT = 240_000


def cycle_rows(count: int, pairs: IndexArray, weights: FloatArray) -> tuple[Matrix, FloatArray]:
    """The matrix and its upper sides. `pairs` begins with node 0 and each other node, in order.

    The triangles with node 0 make every whole solution a cut, but bound next to nothing. The
    bound comes from the frustrated cycles, each of which costs a cut one edge.
    """
    others = np.arange(count - 1, len(pairs))
    corners = np.column_stack([others, pairs[others, ::-1] - 1])
    members, lengths = frustrated_cycles(count, pairs, weights, _EFFORT)
    wants_cut = weights[members] > 0
    cycles = np.repeat(np.arange(lengths.size), lengths)
    first_cycle = 4 * others.size
    matrix = Matrix.from_entries(
        (first_cycle + lengths.size, len(pairs)),
        np.concatenate([np.repeat(np.arange(first_cycle), 3), first_cycle + cycles]),
        np.concatenate([np.tile(corners, 4).ravel(), members]),
        np.concatenate([np.tile(SIGNS.T.ravel(), others.size), np.where(wants_cut, 1, -1)]),
    )
    cycle_sides = np.bincount(cycles, wants_cut, lengths.size) - 1
    return matrix, np.concatenate([np.tile(RIGHT_SIDES, others.size), cycle_sides])

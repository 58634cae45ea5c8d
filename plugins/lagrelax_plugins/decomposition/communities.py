"""Rows between the communities of a model's graph, for when its rows all look alike."""

import numpy as np

from lagrelax import BoolArray, Problem

# The library is written in Python, and needs about half a second for this many.
_MOST_ENTRIES = 20_000
# A block's own row loses this share of its variables to the communities of linking rows.
_MOST_STRAYS = 0.25


def by_communities(problem: Problem) -> dict[str, BoolArray]:
    """The graph joins each row to its variables, and the Louvain method partitions it."""
    matrix, height = problem.matrix, problem.matrix.shape[0]
    if not 0 < matrix.rows.size <= _MOST_ENTRIES:
        return {}
    import networkx

    columns, labels = height + matrix.entry_columns(), np.zeros(sum(matrix.shape), np.int64)
    graph = networkx.Graph(zip(matrix.rows.tolist(), columns.tolist(), strict=True))
    for label, members in enumerate(networkx.community.louvain_communities(graph, seed=0)):
        labels[list(members)] = label
    strays = np.bincount(matrix.rows, labels[matrix.rows] != labels[columns], height)
    return {"kind:cut": strays > _MOST_STRAYS * np.bincount(matrix.rows, minlength=height)}

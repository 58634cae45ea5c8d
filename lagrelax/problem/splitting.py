"""Turns a choice of relaxed rows into blocks, and blocks back into plain rows."""

from collections import Counter

import numpy as np

from lagrelax.errors import InputError
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import BoolArray, IndexArray

NEEDS_ROWS = (
    "this needs every constraint as a row, but some are known only to an oracle; "
    "try --method bundle"
)

_TINY_WIDTH = 8
_MANY = 10


def components(matrix: Matrix, kept: BoolArray) -> tuple[IndexArray, IndexArray]:
    """The block of each row and of each column when only `kept` rows bind; -1 for none."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    rows, columns = matrix.shape
    entries = np.flatnonzero(kept[matrix.rows])
    starts = np.append(np.searchsorted(entries, matrix.starts), np.full(rows, entries.size))
    edges = np.ones(entries.size), columns + matrix.rows[entries], starts
    labels = connected_components(csr_array(edges, shape=(rows + columns,) * 2), directed=False)[1]
    has_entries = np.bincount(labels) > 1
    labels = np.where(has_entries, np.cumsum(has_entries) - 1, -1)[labels]
    return labels[columns:], labels[:columns]


def members(labels: IndexArray) -> list[IndexArray]:
    """The positions of each label from 0 up."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(labels.max(initial=-1) + 1)))[
        1:
    ]


def split(problem: Problem, relaxed: BoolArray) -> Problem:
    """A problem without blocks, as its `relaxed` rows and the independent blocks of the others."""
    if relaxed.all():
        return problem.replace(whole_model=False)
    row_labels, column_labels = components(problem.matrix, ~relaxed)
    parts = column_labels
    row_labels, column_labels = _with_tiny_joined(problem, row_labels, column_labels)
    by_rows, names = problem.matrix.transpose(), problem.row_names
    blocks = []
    for rows, variables in zip(members(row_labels), members(column_labels), strict=True):
        part = by_rows.take_columns(rows)
        places = np.searchsorted(variables, part.rows)
        shape = rows.size, variables.size
        blocks.append(
            Block(
                variables,
                matrix=Matrix.from_entries(shape, part.entry_columns(), places, part.values),
                row_lower=problem.row_lower[rows],
                row_upper=problem.row_upper[rows],
                row_names=[names[row] for row in rows],
                parts=np.unique(parts[variables], return_inverse=True)[1],
            )
        )
    # An empty row belongs to no block, and may still be the one that cannot hold.
    rows = np.flatnonzero(row_labels < 0)
    return problem.replace(
        matrix=problem.matrix.take_rows(rows),
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        row_names=[names[row] for row in rows],
        blocks=blocks,
        whole_model=False,
    )


def block_count(problem: Problem) -> int:
    """Each independent part counts."""
    return sum(1 if each.parts is None else int(each.parts.max()) + 1 for each in problem.blocks)


def _with_tiny_joined(
    problem: Problem, row_labels: IndexArray, column_labels: IndexArray
) -> tuple[IndexArray, IndexArray]:
    """Starting a solver costs more than solving a tiny block, so many of those share one call."""
    inside = column_labels >= 0
    heights, widths = np.bincount(row_labels[row_labels >= 0]), np.bincount(column_labels[inside])
    binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
    is_knapsack = (heights == 1) & (np.bincount(column_labels[inside], binary[inside]) == widths)
    tiny = (widths <= _TINY_WIDTH) & ~is_knapsack
    if tiny.sum() < _MANY:
        return row_labels, column_labels
    renumbered = np.append(np.where(tiny, 0, np.cumsum(~tiny)), -1)
    return renumbered[row_labels], renumbered[column_labels]


def flatten(problem: Problem) -> Problem:
    """The same problem with its blocks' rows after its own, and no blocks."""
    if not problem.blocks:
        return problem
    if not problem.is_explicit:
        raise InputError(NEEDS_ROWS)
    owners: list[Problem | Block] = [problem, *problem.blocks]
    offsets = np.cumsum([0, *(owner.matrix.shape[0] for owner in owners)])
    columns = [block.variables[block.matrix.entry_columns()] for block in problem.blocks]
    matrix = Matrix.from_entries(
        (int(offsets[-1]), problem.costs.size),
        np.concatenate([each.matrix.rows + at for each, at in zip(owners, offsets, strict=False)]),
        np.concatenate([problem.matrix.entry_columns(), *columns]),
        np.concatenate([owner.matrix.entry_values() for owner in owners]),
    )
    names = [list(owner.row_names) for owner in owners]
    uses = Counter(name for own in names for name in own)
    for number, own in enumerate(names[1:], start=1):
        own[:] = [name if uses[name] == 1 else f"block{number}.{name}" for name in own]
    return problem.replace(
        matrix=matrix,
        row_lower=np.concatenate([owner.row_lower for owner in owners]),
        row_upper=np.concatenate([owner.row_upper for owner in owners]),
        row_names=[name for own in names for name in own],
        blocks=(),
    )

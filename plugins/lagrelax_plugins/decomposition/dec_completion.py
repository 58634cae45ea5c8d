"""Places the rows that a .dec file does not list."""

import numpy as np

from lagrelax import BoolArray, IndexArray, Matrix
from lagrelax_plugins.decomposition.dec_sections import LINKING, MASTER, OPEN, Sections


def row_labels(sections: Sections, matrix: Matrix) -> IndexArray:
    """The block of each row, and −1 for a relaxed one."""
    labels, owners = sections.rows.copy(), _variable_owners(sections, matrix)
    if sections.is_incomplete:
        _grow_blocks(labels, owners, matrix, labels == OPEN)
    elif "CONSDEFAULTMASTER" not in sections.counts:
        # A block that only BLOCKVARS states has the rows that stay within its variables.
        is_usable = (owners == LINKING) | ((owners >= 0) & ~np.isin(owners, labels))
        strays = np.bincount(matrix.rows, ~is_usable[matrix.entry_columns()], labels.size)
        _grow_blocks(labels, owners, matrix, (labels == OPEN) & (strays == 0))
    return np.where(labels == OPEN, MASTER, labels)


def _variable_owners(sections: Sections, matrix: Matrix) -> IndexArray:
    """A variable in the rows of one block belongs to it, and one in those of several links them."""
    blocks = sections.rows[matrix.rows]
    columns, blocks = matrix.entry_columns()[blocks >= 0], blocks[blocks >= 0]
    owners = sections.variables.copy()
    owners[columns] = blocks
    owners[columns[owners[columns] != blocks]] = LINKING
    return np.where(sections.variables == LINKING, LINKING, owners)


def _grow_blocks(
    labels: IndexArray, owners: IndexArray, matrix: Matrix, is_open: BoolArray
) -> None:
    """Join the open rows that share variables, but never two of the file's own blocks.

    Short rows come first, so that the long ones are left to be relaxed.
    """
    order = np.argsort(matrix.rows, kind="stable")
    columns = matrix.entry_columns()[order]
    starts = np.searchsorted(matrix.rows[order], np.arange(labels.size + 1))
    # Each open variable begins as a block of its own, numbered after those of the file.
    first_new = int(max(owners.max(initial=0), labels.max(initial=0))) + 1
    groups = np.where(owners == OPEN, first_new + np.arange(owners.size), owners)
    parents: dict[int, int] = {}

    def root(group: int) -> int:
        while (parent := parents.get(group, group)) != group:
            parents[group] = parents.get(parent, parent)
            group = parents[group]
        return group

    rows = np.flatnonzero(is_open)
    for row in rows[np.argsort(np.diff(starts)[rows], kind="stable")].tolist():
        met = set(map(root, groups[columns[starts[row] : starts[row + 1]]].tolist())) - {LINKING}
        if met and MASTER not in met and sum(each < first_new for each in met) <= 1:
            labels[row] = least = min(met)
            parents.update(dict.fromkeys(met, least))
    labels[rows] = [root(each) for each in labels[rows].tolist()]

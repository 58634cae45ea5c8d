"""Where a block's bound is tight, only a packing is left to find, and a tree is poor at that."""

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Matrix
from lagrelax_kernels.choice_annealing import ChoiceAnnealing
from lagrelax_kernels.columns import Columns


def repacked(
    block: Block,
    costs: FloatArray,
    is_free: BoolArray,
    x: FloatArray,
    aim: float,
    moves: float,
    seed: int,
) -> FloatArray | None:
    """A point of the block in which only the free 0/1 variables differ from `x`, or None."""
    matrix, free = block.matrix, np.flatnonzero(is_free)
    rest = matrix.dot(np.where(is_free, 0.0, x))
    lower, upper, part = block.row_lower - rest, block.row_upper - rest, matrix.take_columns(free)
    picks, rows = _picking_rows(part, lower, upper), part.rows
    is_usable = (x[free] > 0) | ~_is_excluded(part, lower, upper)
    # A variable in no such row is a group of its own, with an empty option for 0.
    alone = np.flatnonzero(is_usable & (picks < 0))
    groups = np.where(picks < 0, lower.size + np.arange(free.size), picks)
    options = np.append(np.flatnonzero(is_usable), free.size + np.arange(alone.size))
    groups, is_taken = np.append(groups, groups[alone]), np.append(x[free], 1 - x[free[alone]]) > 0
    options = options[np.argsort(groups[options], kind="stable")]
    firsts = np.flatnonzero(np.diff(groups[options], prepend=-1, append=-1))
    if not (options.size and costs[free].any() and is_taken[options].sum() == firsts.size - 1):
        return None
    values, kept = part.entry_values(), np.setdiff1d(rows, picks)
    sizes = np.bincount(rows, np.abs(values))[kept] / np.bincount(rows)[kept]
    empty = Matrix(lower.size, np.zeros(alone.size + 1, int), [])
    table = part.beside(empty).take_columns(options).take_rows(kept)
    own = np.append(costs[free], np.zeros(alone.size))[options]
    unit = float(np.abs(costs[free]).mean())
    search = ChoiceAnnealing(
        Columns(kept.size, table.starts, table.rows, table.entry_values() / sizes[table.rows]),
        own / unit,
        firsts,
        (lower[kept] / sizes, upper[kept] / sizes),
        np.flatnonzero(is_taken[options]),
    )
    better = np.where(is_free, 0.0, x)
    if (found := search.run((aim - float(costs @ better)) / unit, moves, seed)) is None:
        return None
    chosen = options[found]
    better[free[chosen[chosen < free.size]]] = 1.0
    return better


def _picking_rows(matrix: Matrix, lower: FloatArray, upper: FloatArray) -> IndexArray:
    """For each column, the row that picks exactly one of its columns, or −1."""
    rows, columns = matrix.rows, matrix.entry_columns()
    picks_one = (lower == upper) & ~(
        np.bincount(rows, matrix.entry_values() != lower[rows], lower.size) > 0
    )
    picks = np.full(matrix.shape[1], -1)
    picks[columns[picks_one[rows]]] = rows[picks_one[rows]]
    picks_one[rows[picks[columns] != rows]] = False
    return np.where(np.append(picks_one, False)[picks], picks, -1)


def _is_excluded(matrix: Matrix, lower: FloatArray, upper: FloatArray) -> BoolArray:
    """Whether a column breaks a row, whatever the others do."""
    rows, values = matrix.rows, matrix.entry_values()
    least, most = (
        np.bincount(rows, each(values, 0), lower.size) for each in (np.minimum, np.maximum)
    )
    breaks = np.where(values > 0, values > (upper - least)[rows], values < (lower - most)[rows])
    return np.bincount(matrix.entry_columns(), breaks, matrix.shape[1]) > 0

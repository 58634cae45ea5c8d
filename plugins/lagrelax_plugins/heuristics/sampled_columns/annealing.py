"""A first choice of columns that meets tight rows, which a MIP solver may take long to find."""

from collections.abc import Iterator

import numpy as np

from lagrelax import FloatArray, Matrix, Run
from lagrelax_kernels.choice_annealing import ChoiceAnnealing
from lagrelax_plugins.master.columns import Columns, Groups
from lagrelax_plugins.solvers.program import spelled_out

_TURNS, _ENTRIES_PER_TURN = 8, 1.5e7
_ANY_COST = 1e300


def annealed(
    run: Run, groups: Groups, columns: Columns, weights: FloatArray
) -> Iterator[FloatArray | None]:
    """From the LP's `weights`, where each group takes one column and there is nothing else."""
    problem = run.problem
    if problem.box_variables.size or (groups.least != 1).any() or (groups.most != 1).any():
        return
    order = np.lexsort((-weights, columns.groups))
    firsts = np.flatnonzero(np.diff(columns.groups[order], prepend=-1, append=-1))
    own, height = columns.take(order).matrix, problem.row_lower.size
    counts = np.bincount(own.rows, minlength=height)
    sizes = np.bincount(own.rows, np.abs(own.entry_values()), height) / np.maximum(counts, 1)
    sizes[counts == 0] = 1.0
    table = Matrix(height, own.starts, own.rows, own.entry_values() / sizes[own.rows])
    sides = problem.row_lower / sizes, problem.row_upper / sizes
    search = ChoiceAnnealing(spelled_out(table), np.zeros(order.size), firsts, sides, firsts[:-1])
    moves = _ENTRIES_PER_TURN / (40 + 8 * own.rows.size / order.size)
    for _ in range(_TURNS):
        if (found := search.run(_ANY_COST, moves, int(run.random.integers(2**62)))) is not None:
            yield np.bincount(order[found], minlength=order.size).astype(np.float64)
            return
        yield None

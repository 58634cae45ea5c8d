"""States the bundle method's master problem in the weights of the pool's columns."""

import numpy as np

from lagrelax import FloatArray, Matrix, Run
from lagrelax_plugins.master.interior_point import ElasticProgram, minimise
from lagrelax_plugins.master.pool import ColumnPool
from lagrelax_plugins.master.scaling import Scaling


def solve_master(
    run: Run, scaling: Scaling, pool: ColumnPool, centre: FloatArray, step: float, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """The weights that minimise cost + centre·r + step ‖r‖² / 2, and centre + step · r."""
    matrix, rows = pool.matrix, centre.size
    members = np.flatnonzero(pool.groups >= 0)
    groups = pool.groups[members]
    ones = np.ones(groups.max(initial=-1) + 1)
    # Measuring each cost from its group's least keeps large offsets out of the arithmetic.
    reduced = pool.costs - matrix.transpose_dot(centre)
    least = np.full(ones.size, np.inf)
    np.minimum.at(least, groups, reduced[members])
    reduced[members] -= least[groups]
    with_sums = Matrix.from_entries(
        (rows + ones.size, matrix.shape[1]),
        np.concatenate([matrix.rows, rows + groups]),
        np.concatenate([matrix.entry_columns(), members]),
        np.concatenate([matrix.entry_values(), np.ones(members.size)]),
    )
    start = np.full(reduced.size, scaling.activity_unit * rows / max(rows, matrix.rows.size))
    start[members] = 1 / np.bincount(groups)[groups]
    program = ElasticProgram(
        matrix=with_sums,
        costs=reduced,
        lower=pool.lower,
        upper=pool.upper,
        row_lower=np.append(scaling.row_lower, ones),
        row_upper=np.append(scaling.row_upper, ones),
        row_costs=np.append(centre, 0 * ones),
        give=np.append(np.full(rows, 1 / step), 0 * ones),
    )
    weights, change = minimise(
        program, start, scaling.price_unit, tolerance, lambda: run.time_left > 0
    )
    return weights, centre + change[:rows]

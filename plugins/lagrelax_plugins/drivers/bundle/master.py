"""States the bundle method's master problem in the weights of the pool's columns."""

import math
from functools import partial

import numpy as np

from lagrelax import FloatArray, Matrix, Run
from lagrelax_kernels.proximal import ProximalMaster
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.master.interior_point import ElasticProgram, minimise
from lagrelax_plugins.master.mixture import ColumnPool
from lagrelax_plugins.solvers.waiting import wait_for

# Of the gain that the model predicts.
_ERROR_SHARE = 0.1
# In entries visited, at about the cost of the interior-point method.
_LEAST_WORK, _MOST_WORK = 10_000_000, 50_000_000
_MOST_SWEEPS = 2000


class Master:
    """Coordinate descent from the last weights is far quicker, where it converges."""

    def __init__(self, run: Run, scaling: Scaling, pool: ColumnPool) -> None:
        self._run, self._scaling, self._pool = run, scaling, pool
        box = pool.columns.groups < 0
        self._may_descend = bool(np.isfinite((pool.upper - pool.lower)[box]).all())
        self._failures = self._pause = 0

    def solve(
        self, centre: FloatArray, value: float, step: float, tolerance: float, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray] | None:
        """The weights and the multipliers, or None if the run has had to stop."""
        run, scaling, pool = self._run, self._scaling, self._pool
        self._pause -= 1
        if self._may_descend and self._pause < 0 and value > -math.inf:
            columns, count = pool.columns.activities.arrays, weights.size
            bounds, sides = (pool.lower, pool.upper), (scaling.row_lower, scaling.row_upper)
            descent = ProximalMaster(
                columns,
                pool.columns.costs,
                bounds,
                pool.columns.groups,
                sides,
                centre,
                step,
                pool.normalised(weights),
            )
            work = min(_LEAST_WORK + centre.size**2 * min(centre.size, count), _MOST_WORK)
            sweeps = min(1 + work // (columns[1].size + count), _MOST_SWEEPS)
            if descent.descend(value - run.problem.constant, _ERROR_SHARE, tolerance, sweeps):
                self._failures = 0
                return descent.weights, descent.multipliers
            self._pause, self._failures = 2**self._failures - 1, self._failures + 1
        # One factorisation of a large master can outlast the time limit.
        exact = partial(solve_master, run, scaling, pool, centre, step, tolerance)
        return wait_for(exact, run.stopped)


def solve_master(
    run: Run, scaling: Scaling, pool: ColumnPool, centre: FloatArray, step: float, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """The weights that minimise cost + centre·r + step ‖r‖² / 2, and centre + step · r."""
    matrix, rows = pool.columns.matrix, centre.size
    members = np.flatnonzero(pool.columns.groups >= 0)
    groups = pool.columns.groups[members]
    ones = np.ones(groups.max(initial=-1) + 1)
    # Measuring each cost from its group's least keeps large offsets out of the arithmetic.
    reduced = pool.columns.costs - matrix.transpose_dot(centre)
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

"""The columns that the penalty method works on."""

from typing import NamedTuple

import numpy as np

from lagrelax import Evaluation, FloatArray, IndexArray, Point, Run
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.selection import best_of_rows
from lagrelax_plugins.master.pool import ColumnPool, resting_point
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.pricing import columns_of

_NEW_PER_ROW = 1
_STAY_IF_NEW = 2
_STAY_IF_USED = 5


class WorkingSet(NamedTuple):
    columns: Columns
    chosen: IndexArray
    """Positions in `columns` and in the master's weights."""
    costs: FloatArray
    lower: FloatArray
    upper: FloatArray
    groups: IndexArray | None = None


class BoxMaster:
    """The problem's own columns, of which those in use and the best-priced ones are swept."""

    crowded = False
    usual_updates = 40

    def __init__(self, run: Run, scaling: Scaling) -> None:
        self._run = run
        problem, matrix = run.problem, scaling.matrix
        self._columns = columns_of(matrix)
        self.lower, self.upper = problem.lower, problem.upper
        self.pricing_work = matrix.rows.size // 4 + 4 * matrix.shape[1]
        self.weights = resting_point(problem)
        inside = (problem.lower < self.weights) & (self.weights < problem.upper)
        few = matrix.shape[1] <= 2 * matrix.shape[0]
        self._chosen = np.flatnonzero((matrix.lengths > 0) & (few | inside))
        self._selects = not few
        self._leaves_at = np.zeros(matrix.shape[1], dtype=np.int32)

    def working_set(self, evaluation: Evaluation) -> WorkingSet:
        problem, now, chosen = self._run.problem, self._run.iterations, self._chosen
        if self._selects:
            x = self.weights[chosen]
            used = (problem.lower[chosen] < x) & (x < problem.upper[chosen])
            self._leaves_at[chosen[used]] = now + _STAY_IF_USED
            seed = int(self._run.random.integers(2**63))
            entering = best_of_rows(
                self._columns,
                evaluation.reduced_costs,
                self.weights,
                problem.lower,
                problem.upper,
                _NEW_PER_ROW,
                seed,
            )
            self._leaves_at[entering] = np.maximum(self._leaves_at[entering], now + _STAY_IF_NEW)
            chosen = self._chosen = np.flatnonzero(self._leaves_at > now)
        return WorkingSet(
            self._columns,
            chosen,
            problem.costs[chosen],
            problem.lower[chosen],
            problem.upper[chosen],
        )

    def adopt(self, weights: FloatArray) -> None:
        """Continue from `weights`, whose moved columns may have left the working set."""
        if self._selects:
            members = weights != self.weights
            members[self._chosen] = True
            self._chosen = np.flatnonzero(members)
        self.weights = weights.copy()

    def point(self, weights: FloatArray) -> Point:
        return self._run.lagrangian.point(weights)


class PoolMaster:
    """The box variables, and the points that the blocks' oracles have returned."""

    # Longer runs on a pool that lacks columns only send the multipliers astray.
    usual_updates = 12
    pricing_work = 0

    def __init__(self, run: Run, scaling: Scaling) -> None:
        self._pool = ColumnPool(run, scaling)
        self.weights = self._pool.first_weights
        self.lower, self.upper = self._pool.lower, self._pool.upper

    @property
    def crowded(self) -> bool:
        return self._pool.crowded

    def working_set(self, evaluation: Evaluation) -> WorkingSet:
        pool = self._pool
        self.weights = pool.extend(evaluation, self.weights)
        self.lower, self.upper = pool.lower, pool.upper
        chosen = pool.promising(evaluation, self.weights)
        bounds = pool.lower[chosen], pool.upper[chosen]
        columns = columns_of(pool.matrix)
        return WorkingSet(columns, chosen, pool.costs[chosen], *bounds, pool.groups[chosen])

    def adopt(self, weights: FloatArray) -> None:
        self.weights = self._pool.thin(weights)

    def point(self, weights: FloatArray) -> Point:
        return self._pool.point(weights)

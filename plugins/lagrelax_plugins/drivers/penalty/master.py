"""The columns that the penalty method works on."""

from typing import NamedTuple

import numpy as np

from lagrelax import Evaluation, FloatArray, IndexArray, Point, Run
from lagrelax_kernels.admission import Admission
from lagrelax_kernels.columns import Columns
from lagrelax_plugins.master.pool import ColumnPool, resting_point
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.pricing import columns_of

_ENTRANTS_PER_ROW = 8
_PRICING_SPEED = 4
_FOR_EVER = 2**31 - 1
_STAY_IF_NEW = 2
_STAY_IF_USED = 5


class WorkingSet(NamedTuple):
    columns: Columns
    chosen: IndexArray
    """Positions in `columns`."""
    costs: FloatArray
    lower: FloatArray
    upper: FloatArray
    groups: IndexArray | None = None
    places: IndexArray | None = None
    """Positions in the master's weights, where those are not `chosen`."""


class BoxMaster:
    """The problem's own columns, of which those in use and the best-priced ones are swept.

    Only a column that has been swept has a weight, so an iteration makes one pass over the others.
    """

    crowded = False
    usual_updates = 40

    def __init__(self, run: Run, scaling: Scaling) -> None:
        self._run, self._scales = run, scaling.scales
        problem, matrix = run.problem, scaling.matrix
        self._columns, self._resting = columns_of(matrix), resting_point(problem)
        self.pricing_work = matrix.rows.size // _PRICING_SPEED + matrix.shape[1] // 2
        data = problem.costs, problem.lower, problem.upper, self._resting
        self._admission = Admission(self._columns, *data, int(run.random.integers(2**63)))
        self._admission.entrants_per_row = _ENTRANTS_PER_ROW
        if matrix.shape[1] <= 2 * matrix.shape[0]:
            self._admission.admit(np.flatnonzero(matrix.lengths), _FOR_EVER)
        else:
            inside = (problem.lower < self._resting) & (self._resting < problem.upper)
            self._admission.admit(np.flatnonzero(inside & (matrix.lengths > 0)), 0)
        self.weights = np.zeros(0)
        self._catch_up()

    def survey(self, reduced_costs: FloatArray) -> tuple[float, float]:
        """The least value of these costs over the box, and the slopes along which there is none."""
        until = self._run.iterations + 1 + _STAY_IF_NEW
        return self._admission.survey(reduced_costs, self.weights, until)

    def working_set(self, evaluation: Evaluation | None) -> WorkingSet:
        """Without an evaluation, the last survey has chosen the new columns."""
        if evaluation is not None:
            self.survey(evaluation.reduced_costs)
        self._catch_up()
        now = self._run.iterations
        places = self._admission.working_places(self.weights, now, now + _STAY_IF_USED)
        chosen, bounds = self._admission.columns[places], (self.lower[places], self.upper[places])
        return WorkingSet(
            self._columns, chosen, self._run.problem.costs[chosen], *bounds, None, places
        )

    def adopt(self, weights: FloatArray) -> None:
        self.weights = weights.copy()

    def sketch(self, weights: FloatArray) -> tuple[Point, float]:
        """The point with its weights in place of `x`, and the largest of those."""
        cost, activity, largest = self._admission.measure(weights)
        return Point(weights, cost + self._run.problem.constant, activity / self._scales), largest

    def point(self, weights: FloatArray) -> Point:
        x, sketch = self._resting.copy(), self.sketch(weights)[0]
        x[self._admission.columns[: weights.size]] = weights
        return Point(x, sketch.objective, sketch.activity)

    def _catch_up(self) -> None:
        admission = self._admission
        fresh = self._resting[admission.columns[self.weights.size : admission.count]]
        self.weights = np.concatenate([self.weights, fresh])
        self.lower, self.upper = (
            admission.least[: admission.count],
            admission.most[: admission.count],
        )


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

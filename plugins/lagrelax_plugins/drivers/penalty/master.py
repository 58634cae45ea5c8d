"""The columns that the penalty method works on."""

from typing import NamedTuple

import numpy as np

from lagrelax import Evaluation, FloatArray, IndexArray, Point, Run
from lagrelax_kernels.admission import Admission
from lagrelax_kernels.columns import Columns
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.master.mixture import ColumnPool, resting_point
from lagrelax_plugins.solvers.products import columns_of

_PRICING_SPEED = 4
_FOR_EVER = 2**31 - 1
_STAY_IF_NEW = 2
_STAY_IF_USED = 5
# Long runs of sweeps on a pool that lacks columns only send the multipliers astray, while short
# ones on a full pool creep. So they grow once a run has taken more iterations than most do.
_FIRST_UPDATES, _LATE_UPDATES, _USUAL_ITERATIONS, _ITERATIONS_PER_UPDATE = 12, 48, 150, 2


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
    ramp, usual_updates, most_updates = 4, 60, 60
    least_share = 0.6
    """The sweeps get at least this much work, relative to the rest of an iteration."""

    def __init__(self, run: Run, scaling: Scaling) -> None:
        self._run, self._scales = run, scaling.scales
        problem, matrix = run.problem, scaling.matrix
        self._columns, self._resting = columns_of(matrix), resting_point(problem)
        self.pricing_work = matrix.rows.size // _PRICING_SPEED + matrix.shape[1] // 2
        data = problem.costs, problem.lower, problem.upper, self._resting
        self._admission = Admission(self._columns, *data, ~run.settings.seed % 2**64)
        if matrix.shape[1] <= 2 * matrix.shape[0]:
            self._admission.admit(np.flatnonzero(matrix.lengths), _FOR_EVER)
        else:
            inside = (problem.lower < self._resting) & (self._resting < problem.upper)
            self._admission.admit(np.flatnonzero(inside & (matrix.lengths > 0)), 0)
        self.lower, self.upper = self._admission.least, self._admission.most

    @property
    def weights(self) -> FloatArray:
        return self._admission.weights[: self._admission.count]

    def survey(self, reduced_costs: FloatArray) -> tuple[float, float]:
        """The least value of these costs over the box, and the slopes along which there is none."""
        return self._admission.survey(reduced_costs, self._run.iterations + 1 + _STAY_IF_NEW)

    def working_set(self, evaluation: Evaluation | None) -> WorkingSet:
        """Without an evaluation, the last survey has chosen the new columns."""
        if evaluation is not None:
            self.survey(evaluation.reduced_costs)
        now = self._run.iterations
        return WorkingSet(self._columns, *self._admission.working_set(now, now + _STAY_IF_USED))

    def adopt(self, weights: FloatArray) -> None:
        self._admission.weights[: weights.size] = weights

    def sketch(self, weights: FloatArray) -> tuple[Point, float]:
        """The point with its weights in place of `x`, and the largest of those."""
        cost, activity, largest = self._admission.measure(weights)
        return Point(weights, cost + self._run.problem.constant, activity / self._scales), largest

    def point(self, weights: FloatArray) -> Point:
        x, sketch = self._resting.copy(), self.sketch(weights)[0]
        x[self._admission.columns[: weights.size]] = weights
        return Point(x, sketch.objective, sketch.activity)


class PoolMaster:
    """The box variables, and the points that the blocks' oracles have returned."""

    ramp, most_updates, least_share = 2, 100, 0.0
    pricing_work = 0

    def __init__(self, run: Run, scaling: Scaling) -> None:
        self._run, self._pool = run, ColumnPool(run, scaling)
        self.weights = self._pool.first_weights
        self.lower, self.upper = self._pool.lower, self._pool.upper

    @property
    def usual_updates(self) -> int:
        late = max(self._run.iterations - _USUAL_ITERATIONS, 0)
        return min(_FIRST_UPDATES + late // _ITERATIONS_PER_UPDATE, _LATE_UPDATES)

    @property
    def crowded(self) -> bool:
        return self._pool.crowded

    def working_set(self, evaluation: Evaluation) -> WorkingSet:
        pool = self._pool
        self.weights = pool.extend(evaluation, self.weights)
        self.lower, self.upper = pool.lower, pool.upper
        chosen = pool.promising(evaluation, self.weights)
        bounds = pool.lower[chosen], pool.upper[chosen]
        own = pool.columns
        return WorkingSet(own.activities, chosen, own.costs[chosen], *bounds, own.groups[chosen])

    def adopt(self, weights: FloatArray) -> None:
        self.weights = self._pool.thin(weights)

    def point(self, weights: FloatArray) -> Point:
        return self._pool.point(weights)

"""What the subgradient and volume methods share: finite values, and the call to the step rule."""

import math

import numpy as np

from lagrelax import (
    DualStep,
    DualStepRule,
    Evaluation,
    FloatArray,
    PluginError,
    Point,
    Run,
)
from lagrelax_plugins.ascent.scaling import Scaling


class FiniteBox:
    """Stand-in bounds for box variables that lack one. They steer a method and prove nothing."""

    def __init__(self, run: Run, scaling: Scaling) -> None:
        self._run = run
        problem, box = run.problem, run.problem.box_variables
        self.lower, self.upper = problem.lower, problem.upper
        self._open = box[:0]
        if np.isinf(self.lower).any() or np.isinf(self.upper).any():
            self._open = box[np.isinf(self.lower[box]) | np.isinf(self.upper[box])]
        matrix, columns = scaling.matrix, self._open
        entries = np.maximum(matrix.lengths[columns], 1)
        typical = np.where(matrix.lengths[columns] > 0, matrix.column_norms[columns], 1) / entries
        self._reach = 1.5 * scaling.activity_unit / typical
        self._largest_reach = 1e9 * self._reach
        self._origin = np.clip(0.0, self.lower[columns], self.upper[columns])
        self._next_review = 50
        if columns.size:
            self._set_bounds()

    def complete(self, evaluation: Evaluation) -> tuple[float, Point]:
        """The Lagrangian's value and minimiser within the stand-in bounds."""
        columns, point = self._open, evaluation.point
        if not columns.size or not evaluation.unbounded:
            return evaluation.value, point
        slopes, x = evaluation.reduced_costs[columns], point.x.copy()
        x[columns] = np.where(slopes < 0, self.upper[columns], self.lower[columns])
        value = evaluation.value + float(slopes @ (x - point.x)[columns])
        return value, self._run.lagrangian.point(x, point.shares)

    def widen(self, mean: Point) -> bool:
        """Now and then, give more room to the variables whose mean presses on a stand-in."""
        if not self._open.size or self._run.iterations < self._next_review:
            return False
        self._next_review = self._run.iterations + 50
        pressing = np.abs(mean.x[self._open] - self._origin) > 0.8 * self._reach
        pressing &= self._reach < self._largest_reach
        self._reach[pressing] *= 3
        self._set_bounds()
        return bool(pressing.any())

    def _set_bounds(self) -> None:
        problem, columns = self._run.problem, self._open
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        for bounds, sign in ((self.lower, -1), (self.upper, 1)):
            own = bounds[columns]
            bounds[columns] = np.where(np.isinf(own), self._origin + sign * self._reach, own)


class Stepper:
    def __init__(self, run: Run, scaling: Scaling, rule: object = None) -> None:
        rule = rule or run.step_rule
        assert isinstance(rule, DualStepRule)
        self._run, self._scaling = run, scaling
        self._name = rule.name
        self._rule = rule.start(run.settings.gap)
        self._multiplier_scale = scaling.price_unit * math.sqrt(scaling.scales.size)

    def size(
        self, value: float, best: float, improved: bool, agreement: float, squared_norm: float
    ) -> float:
        if squared_norm == 0:
            return 0.0
        step = DualStep(
            self._run.iterations,
            value,
            best,
            improved,
            agreement,
            squared_norm,
            self._run.target,
            self._scaling.objective_scale(best),
            self._multiplier_scale,
        )
        size = self._rule(step)
        if not (isinstance(size, int | float | np.floating) and 0 <= size < math.inf):
            raise PluginError(
                f"step rule {self._name!r} returned {size!r}; expected a finite number, 0 or more"
            )
        return float(size)


def has_diverged(multipliers: FloatArray, scaling: Scaling) -> bool:
    """Whether scaled multipliers are so large that the costs are lost in their rounding."""
    limit = 1e18 * scaling.price_unit
    return not -limit < multipliers.min() <= multipliers.max() < limit

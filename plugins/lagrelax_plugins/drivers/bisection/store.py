"""The points that the bisection scheme has met, and their residuals."""

import numpy as np

from lagrelax import BoolArray, Column, Evaluation, FloatArray, Point, Problem, Run, Share

_SPARE_POINTS = 50
_MOST_NUMBERS = 30_000_000


class OneSidedRows:
    """Each finite side as a row aᵢx ≥ bᵢ, divided by |bᵢ| or its unit. An equality counts twice."""

    def __init__(self, problem: Problem) -> None:
        below, above = (
            np.flatnonzero(np.isfinite(s)) for s in (problem.row_lower, problem.row_upper)
        )
        self._rows = np.concatenate([below, above])
        self._sides = np.concatenate([problem.row_lower[below], problem.row_upper[above]])
        signs = np.concatenate([np.ones(below.size), -np.ones(above.size)])
        units = np.minimum(problem.units.rows[self._rows], 1.0)
        self._factors = signs / np.maximum(units, np.abs(self._sides))
        self.count = self._rows.size
        self.units = np.zeros(problem.row_lower.size)
        np.maximum.at(self.units, self._rows, np.abs(self._factors))

    def residuals(self, activity: FloatArray) -> FloatArray:
        return np.asarray(self._factors * (self._sides - activity[self._rows]), float)

    def multipliers(self, shares: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self._rows, shares * self._factors, self.units.size), float)

    def curvatures(self, shares: FloatArray) -> FloatArray:
        return self.multipliers(shares * self._factors)


class PointStore:
    """Every stored point is within the current budget, so their mean is in P'(z)."""

    def __init__(self, run: Run, rows: OneSidedRows, cheapest: Point, keeps_points: bool) -> None:
        self._run, self._rows, self._keeps_points = run, rows, keeps_points
        affordable = max(10, _MOST_NUMBERS // (cheapest.x.size + 2 * rows.count))
        self._capacity = min(3 * rows.units.size + _SPARE_POINTS, affordable)
        self._points = [cheapest]
        self.residuals = rows.residuals(cheapest.activity)[None, :]
        self.weights = np.ones(1)
        # The budget that each point was found for: a mean is in P'(z) only for its parts' budgets.
        self._needs = np.array([cheapest.objective])
        self._start = cheapest, cheapest.objective

    def mean(self) -> Point:
        used = np.flatnonzero(self.weights)
        x, shares = np.zeros_like(self._points[0].x), []
        for position, weight in zip(used.tolist(), self.weights[used].tolist(), strict=True):
            point = self._points[position]
            x += weight * point.x
            shares += [share._replace(weight=weight * share.weight) for share in point.shares]
        return self._run.lagrangian.point(x, self._run.lagrangian.merge(shares))

    def remember_start(self) -> None:
        """The current point becomes x_a, which is within every later budget."""
        self._start = self.mean(), float(self._needs[self.weights > 0].max())

    def restrict(self, budget: float) -> None:
        affordable = self._needs <= budget + 1e-12 * abs(budget)
        lost = float(self.weights[~affordable].sum())
        self._keep(affordable)
        if lost > 0:
            self._append(*self._start, lost)

    def add(self, ray: Evaluation) -> int:
        """Store the oracle's points with no weight, and return the position of the best."""
        lagrangian, points = self._run.lagrangian, [ray.point]
        if self._keeps_points and ray.answers:
            for other in ray.answers[0][1:]:
                if isinstance(other, Column):
                    points.append(lagrangian.point(ray.point.x, [Share(0, 1.0, other)]))
                else:
                    x = np.empty_like(other)
                    x[self._run.problem.blocks[0].variables] = other
                    points.append(lagrangian.point(x))
        for point in reversed(points):
            self._append(point, point.objective, 0.0)
        return len(self._points) - 1

    def add_inner(self, point: Point, budget: float) -> None:
        """Store a point of a convex P, which is within `budget` up to rounding."""
        self._append(point, min(point.objective, budget), 0.0)

    def move(self, weights: FloatArray) -> None:
        self.weights = weights
        if self._keeps_points and weights.size > self._capacity:
            idle = np.flatnonzero(weights == 0)
            kept = np.ones(weights.size, dtype=bool)
            kept[idle[: weights.size - self._capacity * 3 // 4]] = False
            self._keep(kept)
        if not self._keeps_points or self.weights.size > self._capacity:
            mean, need = self.mean(), float(self._needs[self.weights > 0].max())
            self._keep(np.zeros(self.weights.size, dtype=bool))
            self._append(mean, need, 1.0)

    def _append(self, point: Point, need: float, weight: float) -> None:
        self._points.append(point)
        self.residuals = np.vstack([self.residuals, self._rows.residuals(point.activity)])
        self._needs, self.weights = np.append(self._needs, need), np.append(self.weights, weight)

    def _keep(self, kept: BoolArray) -> None:
        self._points = [point for point, keep in zip(self._points, kept, strict=True) if keep]
        self.residuals, self.weights = self.residuals[kept], self.weights[kept]
        self._needs = self._needs[kept]

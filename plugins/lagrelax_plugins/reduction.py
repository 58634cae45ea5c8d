"""Shrinks an integer program: by reduced costs, and by dropping what is fixed."""

import numpy as np

from lagrelax import Evaluation, FloatArray, Problem

_WHOLE = 1e-9
_EPSILON = float(np.finfo(np.float64).eps)


def whole_bounds(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """The bounds, rounded inwards for integer variables. They may cross."""
    lower = np.where(problem.integer, np.ceil(problem.lower), problem.lower)
    return lower, np.where(problem.integer, np.floor(problem.upper), problem.upper)


def fix_by_reduced_costs(
    problem: Problem, evaluation: Evaluation | None, cutoff: float
) -> tuple[FloatArray, FloatArray]:
    """Bounds that every solution below `cutoff` keeps. `evaluation` must be of `problem`.

    Moving a box variable away from its best bound raises L by its reduced cost for each unit.
    """
    lower, upper = whole_bounds(problem)
    if evaluation is None or not np.isfinite(cutoff - evaluation.bound):
        return lower, upper
    box = problem.box_variables[problem.integer[problem.box_variables]]
    slopes = evaluation.reduced_costs[box]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        reach = max(0.0, cutoff - evaluation.bound) / np.abs(slopes) * (1 + _WHOLE) + _WHOLE
        rising = (slopes > 0) & np.isfinite(problem.lower[box])
        falling = (slopes < 0) & np.isfinite(problem.upper[box])
        most = np.where(rising, np.floor(problem.lower[box] + reach), np.inf)
        least = np.where(falling, np.ceil(problem.upper[box] - reach), -np.inf)
    lower[box], upper[box] = np.maximum(lower[box], least), np.minimum(upper[box], most)
    return lower, upper


class Reduction:
    """A problem without blocks, less its fixed variables and the rows that can no longer bind."""

    def __init__(self, problem: Problem, lower: FloatArray, upper: FloatArray) -> None:
        self.free = free = np.flatnonzero(lower < upper)
        self._fixed = np.where(lower < upper, 0.0, lower)
        taken = problem.matrix.dot(self._fixed)
        matrix, lower, upper = problem.matrix.take_columns(free), lower[free], upper[free]
        values, columns, count = matrix.entry_values(), matrix.entry_columns(), taken.size
        ends = values * lower[columns], values * upper[columns]
        least = taken + np.bincount(matrix.rows, np.minimum(*ends), count)
        most = taken + np.bincount(matrix.rows, np.maximum(*ends), count)
        # Rounding in `taken` must not turn a row that can hold into one that cannot.
        noise = 16 * _EPSILON * problem.matrix.row_terms(self._fixed)
        rows = np.flatnonzero(
            (least < problem.row_lower - noise) | (most > problem.row_upper + noise)
        )
        row_lower, row_upper = (
            np.where(np.abs(side - taken) <= noise, 0.0, side - taken)[rows]
            for side in (problem.row_lower, problem.row_upper)
        )
        self.problem = Problem(
            problem.costs[free],
            matrix.take_rows(rows),
            row_lower,
            row_upper,
            lower=lower,
            upper=upper,
            integer=problem.integer[free],
            constant=problem.constant + float(problem.costs @ self._fixed),
        )

    @classmethod
    def none(cls, problem: Problem) -> "Reduction":
        """The problem as it is."""
        kept = object.__new__(cls)
        kept.problem, kept.free = problem, np.arange(problem.costs.size)
        kept._fixed = np.zeros(problem.costs.size)
        return kept

    def expand(self, x: FloatArray) -> FloatArray:
        whole = self._fixed.copy()
        whole[self.free] = x
        return whole

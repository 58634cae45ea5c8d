"""Row scales and starting multipliers, taken from the data so that no constant is absolute."""

import copy

import numpy as np

from lagrelax import FloatArray, Matrix, Problem, Run
from lagrelax_plugins.ascent.lp_start import lp_multipliers
from lagrelax_plugins.oracles.abilities import are_cheap, are_compiled
from lagrelax_plugins.solvers.products import columns_of

_EQUILIBRATION_PASSES = 4
_SAMPLE = 20_000


class Scaling:
    """The scaled rows, and the first evaluation. A scaled multiplier times its scale is real."""

    def __init__(self, run: Run, price_share: float = 1.0) -> None:
        problem = run.problem
        is_plain = not problem.blocks or are_cheap(run.lagrangian) or are_compiled(run.lagrangian)
        self.scales = _row_scales(problem.matrix) if is_plain else _scales_by_swing(problem)
        self.matrix = scaled_rows(problem.matrix, self.scales)
        self.row_lower, self.row_upper = problem.row_lower, problem.row_upper
        if self.matrix is not problem.matrix:
            self.row_lower = self.row_lower * self.scales
            self.row_upper = self.row_upper * self.scales
        self.activity_unit = _activity_unit(problem, (self.row_lower, self.row_upper))
        prices = _cheapest_prices(problem, self.matrix)
        duals = lp_multipliers(run) if run.start is None else run.start
        if duals is None and (ties := problem.ties) is not None:
            duals = ties.multipliers(ties.shares * problem.costs[ties.originals], prices.size)
        self.first = run.evaluate(price_share * prices * self.scales if duals is None else duals)
        if duals is not None and duals.any():
            prices = duals / self.scales
        self.start = self.first.multipliers / self.scales
        point = self.first.point
        run.offer(point)
        # Implicit blocks show their costs only through their points.
        activity = float(np.abs(point.activity * self.scales).sum()) or self.activity_unit
        by_point = abs(point.objective - problem.constant) / activity
        self.price_unit = _price_unit(problem, self.matrix, prices) or by_point or 1.0
        self.objective_unit = self.price_unit * self.activity_unit
        self._constant = problem.constant

    def extended(self, problem: Problem, units: FloatArray) -> "Scaling":
        """For a master, on a problem with further rows. `units` are those of its variables."""
        matrix, largest, wider = problem.matrix, np.zeros(problem.row_lower.size), copy.copy(self)
        np.maximum.at(
            largest, matrix.rows, np.abs(matrix.entry_values()) * np.repeat(units, matrix.lengths)
        )
        further = np.where(largest > 0, largest, 1.0)[self.scales.size :]
        wider.scales = np.append(self.scales, self.activity_unit / further)
        return wider

    def objective_scale(self, value: float) -> float:
        """A positive guess at the size of an optimum near `value`, less the constant."""
        return max(abs(value - self._constant), self.objective_unit)


def _row_scales(matrix: Matrix) -> FloatArray:
    """Factors for the rows that, with some for the columns, bring each largest entry near 1."""
    scales = np.ones(matrix.shape[0])
    if matrix.only_signs:
        return scales
    columns = matrix.entry_columns()
    # Starting from unit rows makes the outcome independent of how the user scaled them.
    magnitudes = np.abs(matrix.entry_values())
    for number in range(_EQUILIBRATION_PASSES):
        for index, count in zip((matrix.rows, columns), matrix.shape, strict=True):
            largest = np.zeros(count)
            np.maximum.at(largest, index, magnitudes)
            largest[largest == 0] = 1.0
            factors = 1 / (largest if index is matrix.rows else np.sqrt(largest))
            magnitudes *= factors[index]
            if index is matrix.rows:
                scales *= factors
                if number == 0 and (np.abs(magnitudes - 1) < 1e-12).all():
                    return scales
    return scales


def _scales_by_swing(problem: Problem) -> FloatArray:
    """An oracle moves variables across their whole range, so each row's largest such move is 1.

    A row that holds only implicit columns is measured by its side.
    """
    matrix, swings = problem.matrix, np.zeros(problem.row_lower.size)
    if matrix.only_signs and problem.integer.all():
        swings[matrix.rows] = 1.0
    else:
        ranges = np.minimum(problem.upper - problem.lower, problem.units.reach)
        moves = np.abs(matrix.entry_values()) * np.repeat(ranges, matrix.lengths)
        np.maximum.at(swings, matrix.rows, moves)
    sides = np.abs([problem.row_lower, problem.row_upper])
    swings = np.where(swings > 0, swings, sides.max(axis=0, where=sides < np.inf, initial=0.0))
    if not (known := swings > 0).all():
        swings[~known] = np.exp(np.log(swings[known]).mean()) if known.any() else 1.0
    return 1 / swings


def scaled_rows(matrix: Matrix, scales: FloatArray) -> Matrix:
    if (scales == 1).all():
        return matrix
    values = matrix.entry_values() * scales[matrix.rows]
    return Matrix(matrix.shape[0], matrix.starts, matrix.rows, values)


def _cheapest_prices(problem: Problem, matrix: Matrix) -> FloatArray:
    """For each row that must be covered, the least cost per unit among its columns."""
    if matrix.values is not None and (matrix.values < 0).any():
        return np.zeros(matrix.shape[0])
    prices = columns_of(matrix).row_minima(
        problem.costs / np.where(matrix.lengths > 0, matrix.column_norms, 1.0)
    )
    wanted = np.where(prices > 0, problem.row_lower > 0, np.isfinite(problem.row_upper))
    return np.where(wanted & np.isfinite(prices), prices, 0.0)


def _price_unit(problem: Problem, matrix: Matrix, prices: FloatArray) -> float:
    """A guess at the size of a multiplier, or 0."""
    if prices.any():
        return float(np.abs(prices).mean())
    priced = (problem.costs != 0) & (matrix.lengths > 0)
    ratios = np.abs(problem.costs[priced]) / matrix.column_norms[priced]
    if not ratios.size:
        ratios = np.abs(problem.costs[problem.costs != 0])
    return float(np.median(ratios[:: 1 + ratios.size // _SAMPLE])) if ratios.size else 0.0


def _activity_unit(problem: Problem, sides: tuple[FloatArray, FloatArray]) -> float:
    """A positive guess at the size of a scaled row's activity."""
    for pair in (sides, (problem.lower, problem.upper)):
        sizes = np.abs(np.concatenate([each[np.isfinite(each) & (each != 0)] for each in pair]))
        if sizes.size:
            return float(np.exp(np.log(sizes, out=sizes).mean()))
    return 1.0

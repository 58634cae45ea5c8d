"""An LP as min cx, Ax = b within bounds, equilibrated, with sides and costs of about 1."""

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix, Problem

_PASSES = 4
FAR = 1e5
"""Times the typical amount."""


class StandardForm:
    """Its columns are the variables that can move, and then a slack for each inequality."""

    def __init__(self, problem: Problem) -> None:
        self._problem, whole = problem, problem.matrix
        is_bound = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        self.columns = np.flatnonzero(problem.lower < problem.upper)
        self._fixed = np.where(problem.lower < problem.upper, 0.0, problem.lower)
        matrix = whole if self.columns.size == whole.shape[1] else whole.take_columns(self.columns)
        self.rows = np.flatnonzero(
            is_bound & (np.bincount(matrix.rows, minlength=is_bound.size) > 0)
        )
        matrix = matrix if self.rows.size == is_bound.size else matrix.take_rows(self.rows)
        used = whole.dot(self._fixed)[self.rows] if self._fixed.any() else 0.0
        least, most = problem.row_lower[self.rows] - used, problem.row_upper[self.rows] - used
        factors, units = _equilibrating(matrix)
        loose = np.flatnonzero(least < most)
        sides = np.where(np.abs(least) < np.abs(most), least, most)
        # A loose row would bury the other residuals in its rounding, so its slack counts from 0.
        is_far = np.abs(sides * factors) > FAR * _middle(sides * factors)
        sides[is_far & (least < 0) & (most > 0)] = 0.0
        lower = np.append(problem.lower[self.columns] / units, ((least - sides) * factors)[loose])
        upper = np.append(problem.upper[self.columns] / units, ((most - sides) * factors)[loose])
        costs = problem.costs[self.columns] * units
        amount = _typical(sides * factors) or _typical(np.append(lower, upper)) or 1.0
        price = _typical(costs) or 1.0
        self.matrix = Matrix(
            self.rows.size,
            np.append(matrix.starts, matrix.rows.size + 1 + np.arange(loose.size)),
            np.append(matrix.rows, loose),
            np.append(
                matrix.entry_values() * factors[matrix.rows] * np.repeat(units, matrix.lengths),
                -np.ones(loose.size),
            ),
        )
        self.sides, self.costs = (
            sides * factors / amount,
            np.append(costs / price, np.zeros(loose.size)),
        )
        self.lower, self.upper = lower / amount, upper / amount
        self._amounts, self._prices = units * amount, factors * price
        self._loose, self.objective_unit = loose, amount * price
        self.constant = problem.constant + float(problem.costs @ self._fixed)
        self.violation_units = amount / factors / np.maximum(np.abs(sides), 1)

    def variables(self, x: FloatArray) -> FloatArray:
        whole = self.direction(x) + self._fixed
        return np.minimum(np.maximum(whole, self._problem.lower), self._problem.upper)

    def direction(self, x: FloatArray) -> FloatArray:
        whole = np.zeros(self._fixed.size)
        whole[self.columns] = x[: self.columns.size] * self._amounts
        return whole

    def multipliers(self, y: FloatArray) -> FloatArray:
        whole = np.zeros(self._problem.row_lower.size)
        whole[self.rows] = y * self._prices
        return whole

    def scaled(self, x: FloatArray, multipliers: FloatArray) -> tuple[FloatArray, FloatArray]:
        own = np.append(x[self.columns] / self._amounts, np.zeros(self._loose.size))
        own[self.columns.size :] = (self.matrix.dot(own) - self.sides)[self._loose]
        return own, multipliers[self.rows] / self._prices


def _equilibrating(matrix: Matrix) -> tuple[FloatArray, FloatArray]:
    """Geometric means first, which undo any scaling by the user, and then the largest entries."""
    height, width = matrix.shape
    if matrix.only_signs:
        return np.ones(height), np.ones(width)
    rows, columns = matrix.rows.astype(np.intp), matrix.entry_columns().astype(np.intp)
    sizes, shifts = np.log2(np.abs(matrix.entry_values())), [np.zeros(height), np.zeros(width)]
    counts = [np.maximum(np.bincount(rows, minlength=height), 1), np.maximum(matrix.lengths, 1)]
    for number in range(2 * _PASSES):
        for index, shift, count in zip((rows, columns), shifts, counts, strict=True):
            if number < _PASSES:
                change = np.bincount(index, sizes, shift.size) / count
            else:
                change = _largest(index, sizes, shift.size) / (
                    1 if number == 2 * _PASSES - 1 else 2
                )
            sizes -= change[index]
            shift -= change
    return np.exp2(shifts[0]), np.exp2(shifts[1])


def _largest(index: IndexArray, sizes: FloatArray, count: int) -> FloatArray:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, index, sizes)
    return np.where(largest > -np.inf, largest, 0.0)


def _sizes(values: FloatArray) -> FloatArray:
    sizes: FloatArray = np.abs(values[np.isfinite(values) & (values != 0)])
    return sizes


def _middle(values: FloatArray) -> float:
    """The lower median of the sizes."""
    sizes = np.sort(_sizes(values))
    return float(sizes[(sizes.size - 1) // 2]) if sizes.size else 0.0


def _typical(values: FloatArray) -> float:
    sizes = np.minimum(_sizes(values), FAR * _middle(values))
    return float(np.exp(np.log(sizes).mean()) * sizes.mean()) ** 0.5 if sizes.size else 0.0

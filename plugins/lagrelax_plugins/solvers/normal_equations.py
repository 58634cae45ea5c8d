"""Solves (A·diag(weights)·Aᵀ + damping) y = r again and again, with a dense or a sparse factor."""

import math
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from lagrelax import FloatArray, Matrix
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.fill import factor_work
from lagrelax_kernels.normal_matrix import SparseSquare, form_dense, solve_dense

# Work is counted in multiplications of a sparse factorisation. A dense one is this much quicker.
_DENSE_SPEED = 8.0
_LEAST_WORK, _MOST_WORK, _WORK_PER_SECOND_LEFT = 1e7, 2e10, 3e7
_ALWAYS_DENSE, _MOST_DENSE = 110, 6000
# Up to this order, a sparse factor is tried without first estimating its fill.
_SAFE_ORDER = 1000
_MOST_PAIRS, _PAIRS_PER_ENTRY, _WORK_PER_PAIR = 1e9, 2, 10
_LONG_COLUMN, _MOST_LONG = 30, 0.1
# Each diagonal entry grows by this share, so that rounding leaves the pivots positive.
_JITTER = 1e-13
_LEAST_WEIGHT = 1e-15


class Equations(Protocol):
    work: float
    """Of one factorisation."""

    def factorise(self, weights: FloatArray, damping: float) -> bool: ...

    def solve(self, right: FloatArray) -> FloatArray: ...


def affordable_work(seconds_left: float) -> float:
    """Of one factorisation. A method needs dozens, so it gets a small share of the time."""
    return min(_MOST_WORK, _LEAST_WORK + _WORK_PER_SECOND_LEFT * seconds_left)


def normal_equations(matrix: Matrix, most_entries: float, most_work: float) -> Equations | None:
    """None if the factor would have more entries, or take more work, than that."""
    height, dense_work = matrix.shape[0], _Dense.work_of(matrix)
    is_small = height <= _MOST_DENSE and height**2 <= most_entries and dense_work <= most_work
    if height > _ALWAYS_DENSE or not is_small:
        is_long = _long_columns(matrix)
        lengths = matrix.lengths[~is_long].astype(np.float64)
        most_pairs = min(_PAIRS_PER_ENTRY * most_entries, 20 * height**2 if is_small else math.inf)
        if lengths @ lengths / 2 <= min(most_pairs, _MOST_PAIRS, most_work / _WORK_PER_PAIR):
            sparse, limit = _Sparse(matrix, is_long), dense_work if is_small else most_work
            if sparse.least_work() < limit and sparse.analyse(most_entries, limit):
                return sparse
    return _Dense(matrix) if is_small else None


def spelled_out(matrix: Matrix) -> Columns:
    return Columns(matrix.shape[0], matrix.starts, matrix.rows, matrix.entry_values())


def _long_columns(matrix: Matrix) -> np.ndarray:
    """A few columns that would fill the square by themselves."""
    lengths, most = matrix.lengths, int(_MOST_LONG * matrix.shape[0]) + 10
    is_long = lengths > max(_LONG_COLUMN, 10 * lengths.mean())
    if is_long.sum() > most:
        is_long = lengths > np.sort(lengths)[-most - 1]
    return np.asarray(is_long)


class _Dense:
    def __init__(self, matrix: Matrix) -> None:
        self._columns, self.work = spelled_out(matrix), self.work_of(matrix)
        self._square = np.zeros((0, 0))
        self._factor: FloatArray = self._square
        self._height = matrix.shape[0]

    @staticmethod
    def work_of(matrix: Matrix) -> float:
        height, lengths = matrix.shape[0], matrix.lengths.astype(np.float64)
        return float(height**3 / 6 / _DENSE_SPEED + 3 * height**2 + lengths @ lengths / 4)

    def factorise(self, weights: FloatArray, damping: float) -> bool:
        if not self._square.size:
            self._square = np.zeros((self._height, self._height))
        form_dense(self._columns, weights, self._square)
        diagonal = self._square.ravel()[:: self._height + 1]
        for jitter in (_JITTER, 1e3 * _JITTER, 1e6 * _JITTER):
            diagonal += damping + jitter * diagonal
            with suppress(np.linalg.LinAlgError):
                self._factor = np.asarray(np.linalg.cholesky(self._square), np.float64)
                return True
        return False

    def solve(self, right: FloatArray) -> FloatArray:
        return solve_dense(self._factor, right)


class _Sparse:
    """Each long column gets its own row and column, which makes the matrix quasi-definite."""

    def __init__(self, matrix: Matrix, is_long: np.ndarray) -> None:
        from scipy.sparse import csc_matrix

        self._short, self._long = np.flatnonzero(~is_long), np.flatnonzero(is_long)
        long, self._height = matrix.take_columns(self._long), matrix.shape[0]
        square = self._square = SparseSquare(spelled_out(matrix.take_columns(self._short)))
        ends, own = long.starts[1:], self._height + np.arange(self._long.size)
        rows = np.append(square.rows, np.insert(long.rows, ends, own))
        values = np.append(np.zeros(square.rows.size), np.insert(long.entry_values(), ends, -1.0))
        starts = np.append(square.starts, square.rows.size + ends + np.arange(1, own.size + 1))
        self._upper = csc_matrix((values, rows, starts), shape=(starts.size - 1,) * 2)
        self._diagonal, self._corner = np.split(starts[1:] - 1, [self._height])
        self._solver: Any = None
        self._right, self.work = np.zeros(starts.size - 1), math.inf

    def least_work(self) -> float:
        return self._upper.nnz**2 / self._right.size / 2

    def analyse(self, most_entries: float, most_work: float) -> bool:
        """Whether the factor keeps within these limits."""
        import qdldl

        if self._right.size > _SAFE_ORDER:
            upper = self._upper
            flags = np.ones(upper.nnz, bool), upper.indices, upper.indptr
            if factor_work(type(upper)(flags, upper.shape), most_entries, most_work) > most_work:
                return False
        self._form(np.ones(self._short.size + self._long.size), 1.0)
        self._solver = qdldl.Solver(self._upper, upper=True)
        counts = np.diff(self._solver.factors()[0].indptr).astype(np.float64)
        self.work = float(counts @ counts / 2 + 10 * counts.sum())
        return self.work < most_work

    def factorise(self, weights: FloatArray, damping: float) -> bool:
        self._form(weights, damping)
        try:
            self._solver.update(self._upper, upper=True)
        except RuntimeError:
            return False
        return True

    def solve(self, right: FloatArray) -> FloatArray:
        self._right[: self._height] = right
        return np.asarray(self._solver.solve(self._right)[: self._height])

    def _form(self, weights: FloatArray, damping: float) -> None:
        values = self._upper.data
        if self._long.size:
            values[self._corner] = -1 / np.maximum(weights[self._long], _LEAST_WEIGHT)
            weights = weights[self._short]
        self._square.form(weights, values[: self._square.rows.size])
        values[self._diagonal] = values[self._diagonal] * (1 + _JITTER) + damping

"""Mehrotra's predictor-corrector method for linear programs whose rows are elastic.

OR-Tools has no solver for this quadratic program that is both accurate and quick.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lagrelax import FloatArray, InputError, Matrix

LARGEST_ORDER = 5000
_MOST_STEPS = 60
_TO_BOUNDARY = 0.995
_LARGEST_DENSE = 300_000
# A sparse factor pays from this order, for a square that is, and stays, within these densities.
_LEAST_SPARSE_ORDER = 800
_SPARSE_SQUARE = 0.01
_SPARSE_FACTOR = 0.05


class ElasticProgram(NamedTuple):
    """min costs·x + row_costs·s + Σ (s − Ax)ᵢ² / (2 giveᵢ), with x and s between their bounds.

    A row without give holds exactly.
    """

    matrix: Matrix
    costs: FloatArray
    lower: FloatArray
    upper: FloatArray
    row_lower: FloatArray
    row_upper: FloatArray
    row_costs: FloatArray
    give: FloatArray


def minimise(
    program: ElasticProgram,
    depth: FloatArray,
    price: float,
    tolerance: float,
    may_continue: Callable[[], bool],
) -> tuple[FloatArray, FloatArray]:
    """x and the rows' duals. x starts about `depth` inside its bounds; `price` is a dual's size."""
    path = _Path(program, depth, price)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            if path.error() <= tolerance or not may_continue() or not path.step():
                break
    return np.clip(path.values[: depth.size], program.lower, program.upper), path.duals


class _Path:
    """`values` is x followed by s. Each finite bound has a distance and a price."""

    def __init__(self, program: ElasticProgram, depth: FloatArray, price: float) -> None:
        self._system = _NormalEquations(program.matrix)
        self._give, self._count = program.give, depth.size
        self._costs = np.append(program.costs, program.row_costs)
        lower = np.append(program.lower, program.row_lower)
        upper = np.append(program.upper, program.row_upper)
        typical = float(depth.max(initial=0.0)) or 1.0
        depth = np.append(depth, np.full(program.give.size, typical))
        depth = np.minimum(depth, (upper - lower) / 2)
        self.values = np.clip(0.0, lower + depth, upper - depth)
        self._moves = lower < upper
        below, above = (np.flatnonzero(np.isfinite(side) & self._moves) for side in (lower, upper))
        self._owners = np.concatenate([below, above])
        self._signs = np.concatenate([np.ones(below.size), -np.ones(above.size)])
        sides = np.concatenate([lower[below], upper[above]])
        self._distances = self._signs * (self.values[self._owners] - sides)
        start = np.maximum(self._signs * self._costs[self._owners], 0.0)
        depth = depth[self._owners]
        self._prices = start + price * depth / np.maximum(depth, self._distances)
        self.duals = np.zeros(program.give.size)
        self._price, self._typical = price, typical

    def error(self) -> float:
        """The duality gap, plus the worth of what is left of the infeasibilities."""
        self._primal = -self._product(self.values) - self._give * self.duals
        slopes = self._costs - self._transposed(self.duals) - self._gather(self._prices)
        self._dual = slopes * self._moves
        worth = np.abs(self._primal) @ (np.abs(self.duals) + self._price)
        worth += np.abs(self._dual) @ (np.abs(self.values) + self._typical)
        return float(self._distances @ self._prices + worth)

    def step(self) -> bool:
        stiffness = self._gather(self._signs * self._prices / self._distances)
        # The floor keeps free variables, and those far from their bounds, from swamping the rest.
        floor = 1e-9 * self._price / (self._typical + np.abs(self.values))
        ease = self._moves / (stiffness + floor)
        if not self._system.factorise(ease[: self._count], self._give + ease[self._count :]):
            return False
        products = self._distances * self._prices
        _, _, distances, prices = self._direction(ease, -products)
        length = self._longest(distances, prices)
        predicted = (self._distances + length * distances) @ (self._prices + length * prices)
        target = (predicted / products.sum()) ** 3 * products.mean() if products.size else 0.0
        wanted = target - products - length * distances * prices
        values, duals, distances, prices = self._direction(ease, wanted)
        length = _TO_BOUNDARY * self._longest(distances, prices)
        if not (np.isfinite(values).all() and np.isfinite(duals).all() and length > 1e-10):
            return False
        self.values = self.values + length * values
        self.duals = self.duals + length * duals
        self._distances = self._distances + length * distances
        self._prices = self._prices + length * prices
        return True

    def _direction(
        self, ease: FloatArray, wanted: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Newton's step that changes each distance · price by `wanted`."""
        pull = self._gather(wanted / self._distances) - self._dual
        duals = self._system.solve(self._primal - self._product(ease * pull))
        values = ease * (pull + self._transposed(duals))
        distances = self._signs * values[self._owners]
        return values, duals, distances, (wanted - self._prices * distances) / self._distances

    def _longest(self, distances: FloatArray, prices: FloatArray) -> float:
        steepest = (-distances / self._distances).max(initial=1.0)
        return 1 / float((-prices / self._prices).max(initial=steepest))

    def _gather(self, by_bound: FloatArray) -> FloatArray:
        return np.asarray(
            np.bincount(self._owners, self._signs * by_bound, self.values.size), float
        )

    def _product(self, values: FloatArray) -> FloatArray:
        return np.asarray(self._system.table @ values[: self._count] - values[self._count :])

    def _transposed(self, duals: FloatArray) -> FloatArray:
        return np.append(self._system.transposed @ duals, -duals)


class _NormalEquations:
    """Solves (A diag(ease) Aᵀ + diag(give)) d = r, by a factor of the shorter side."""

    _solve: Callable[[FloatArray], Any]

    def __init__(self, matrix: Matrix) -> None:
        rows, columns = matrix.shape
        self._by_rows = rows <= max(columns, LARGEST_ORDER // 4)
        if min(rows, columns) > LARGEST_ORDER:
            raise InputError(
                f"this method needs at most {LARGEST_ORDER:,} rows or as few columns, but has "
                f"{rows:,} and {columns:,}; try --method penalty"
            )
        self.table: Any = matrix.to_scipy()
        dense = rows * columns <= max(_LARGEST_DENSE, 12 * matrix.rows.size)
        if dense:
            self.table = self.table.toarray()
        self.transposed: Any = self.table.T
        self._tries_sparse = not dense and min(rows, columns) >= _LEAST_SPARSE_ORDER

    def factorise(self, ease: FloatArray, give: FloatArray) -> bool:
        if self._by_rows:
            side, weights, diagonal = self.table, ease, give
        else:
            self._stiffness = 1 / np.maximum(give, 1e-8 * give[give > 0].min())
            side, weights, diagonal = self.transposed, self._stiffness, 1 / np.maximum(ease, 1e-200)
        half = side * np.sqrt(weights)
        square = half @ half.T
        if self._tries_sparse and self._factorise_sparse(square, diagonal):
            return True
        square = square if isinstance(square, np.ndarray) else square.toarray()
        diagonal = square.diagonal() + diagonal
        for jitter in (1e-15, 1e-12, 1e-9):
            np.fill_diagonal(square, diagonal * (1 + jitter))
            with suppress(np.linalg.LinAlgError):
                self._solve = partial(_solve_dense, np.linalg.cholesky(square).T)
                return True
        return False

    def solve(self, right: FloatArray) -> FloatArray:
        if self._by_rows:
            return np.asarray(self._solve(right))
        inner = self._solve(self.transposed @ (self._stiffness * right))
        return np.asarray(self._stiffness * (right - self.table @ inner))

    def _factorise_sparse(self, square: Any, diagonal: FloatArray) -> bool:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        area, self._tries_sparse = diagonal.size**2, False
        if square.nnz > _SPARSE_SQUARE * area:
            return False
        whole = (square + diags_array(diagonal + 1e-15 * square.diagonal())).tocsc()
        try:
            factors = splu(whole, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        self._solve = factors.solve
        self._tries_sparse = factors.nnz <= 2 * _SPARSE_FACTOR * area
        return True


def _solve_dense(factor: FloatArray, right: FloatArray) -> Any:
    from scipy.linalg.lapack import dpotrs

    return dpotrs(factor, right)[0]

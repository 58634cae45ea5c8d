"""Sums of products with one rounding in all, so that their signs are certain."""

import math
from itertools import pairwise

import numpy as np

from lagrelax.problem.matrix import Matrix
from lagrelax.support.arrays import FloatArray


def exact_dot(left: FloatArray, right: FloatArray) -> float:
    """NaN if it overflows."""
    return _total(_pieces(left, right).ravel().tolist())


def exact_differences(starts: FloatArray, matrix: Matrix, y: FloatArray) -> FloatArray:
    """``starts − matrixᵀ y``."""
    pieces = _pieces(matrix.entry_values(), -y[matrix.rows]).ravel().tolist()
    spans = pairwise((4 * matrix.starts).tolist())
    return np.array(
        [
            _total([start, *pieces[first:last]])
            for start, (first, last) in zip(starts.tolist(), spans, strict=True)
        ],
        dtype=np.float64,
    )


def _pieces(left: FloatArray, right: FloatArray) -> FloatArray:
    """Four numbers for each product, which sum to it exactly."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.column_stack([a * b for a in _halves(left) for b in _halves(right)])


def _halves(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Veltkamp's split into two numbers of 26 bits each."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def _total(numbers: list[float]) -> float:
    try:
        return math.fsum(numbers)
    except (OverflowError, ValueError):
        return math.nan

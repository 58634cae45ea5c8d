"""HiGHS errs, and may crash, where an integer variable has a finite limit in the billions."""

import numpy as np

from lagrelax import BoolArray, FloatArray, Matrix

Pair = tuple[FloatArray, FloatArray]

# On small random models it was always right up to here, and wrong on 2% of them at 3e9.
_FARTHEST = 1e8


def far_limits(
    matrix: Matrix, bounds: Pair, sides: Pair, integer: BoolArray
) -> tuple[BoolArray, BoolArray]:
    """Which bounds and which sides could limit an integer that far out. Each has two rows."""
    limits, sizes = np.abs(bounds), np.abs(sides)
    is_wide = integer & (limits.max(axis=0, initial=0.0) > _FARTHEST)
    of_wide = np.repeat(is_wide, matrix.lengths)
    least = np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, matrix.rows[of_wide], np.abs(matrix.entry_values()[of_wide]))
    is_beside = is_wide | (matrix.column_terms(np.isfinite(least).astype(float)) > 0)
    return (
        is_beside & (limits > _FARTHEST) & (limits < np.inf),
        (sizes > _FARTHEST * least) & (sizes < np.inf),
    )


def without_far_limits(
    matrix: Matrix, bounds: Pair, sides: Pair, integer: BoolArray
) -> tuple[Pair, Pair] | None:
    """The bounds and the sides of a relaxation that has none. None if one forces a far value."""
    loosened = []
    for (lower, upper), is_far in zip(
        (bounds, sides), far_limits(matrix, bounds, sides, integer), strict=True
    ):
        if (lower[is_far[0]] > 0).any() or (upper[is_far[1]] < 0).any():
            return None
        loosened.append((np.where(is_far[0], -np.inf, lower), np.where(is_far[1], np.inf, upper)))
    return loosened[0], loosened[1]

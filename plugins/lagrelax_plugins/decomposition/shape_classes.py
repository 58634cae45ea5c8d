"""Classes of rows by their shape, which no order, name, sign or scale of the rows changes."""

import numpy as np

from lagrelax import BoolArray, IndexArray, Matrix, Problem

_MOST_CLASSES = 12, 24, 12
_FEW_LENGTHS = 4
_SAME_SIZE = 1e-9


def by_shape(problem: Problem) -> dict[str, BoolArray]:
    """Coarse classes, then finer ones, then those that the rows' neighbours tell apart."""
    matrix = problem.matrix
    if not matrix.rows.size:
        return {}
    lengths = np.bincount(matrix.rows, minlength=matrix.shape[0])
    coarse, fine = _shapes(problem, lengths)
    levels = coarse, fine, _refined(matrix, fine, lengths)
    classes: dict[str, BoolArray] = {}
    seen = set[tuple[int, int]]()
    for labels, most in zip(levels, _MOST_CLASSES, strict=True):
        for label in np.argsort(-np.bincount(labels, lengths), kind="stable")[:most]:
            rows = labels == label
            # The levels are nested, so the first row and the size tell a class.
            if (key := (int(rows.argmax()), int(rows.sum()))) not in seen:
                seen.add(key)
                classes[f"kind:shape{len(classes) + 1}"] = rows
    return classes


def _shapes(problem: Problem, lengths: IndexArray) -> tuple[IndexArray, IndexArray]:
    matrix, count = problem.matrix, lengths.size
    lower, upper = problem.row_lower, problem.row_upper
    whole = np.bincount(matrix.rows[np.repeat(problem.integer, matrix.lengths)], minlength=count)
    rising, is_even = lengths, np.ones(count, dtype=bool)
    if matrix.values is not None:
        rising = np.bincount(matrix.rows[matrix.values > 0], minlength=count)
    if not matrix.only_signs:
        sizes, one_of_each = np.abs(matrix.entry_values()), np.zeros(count)
        one_of_each[matrix.rows] = sizes
        is_even[matrix.rows[np.abs(sizes - one_of_each[matrix.rows]) > _SAME_SIZE * sizes]] = False
    two_sided = np.isfinite(lower) & np.isfinite(upper)
    # An inequality is read as ≤, and an equation with a positive side or mostly positive entries.
    middle = np.where(two_sided, lower, 0.0) + np.where(two_sided, upper, 0.0)
    flipped = np.where(middle == 0, 2 * rising < lengths, middle < 0)
    flipped = np.where(two_sided, flipped, np.isinf(upper))
    side = np.sign(np.where(flipped, -lower, upper)).astype(np.int64)
    rising = np.where(flipped, lengths - rising, rising)
    coarse = _numbered([two_sided + 1 * (lower == upper), whole > 0, whole < lengths, is_even])
    counts = np.minimum(rising, 2), np.minimum(lengths - rising, 2)
    return coarse, _numbered([coarse, side + 1, *counts])


def _refined(matrix: Matrix, labels: IndexArray, lengths: IndexArray) -> IndexArray:
    """By the classes that a row's variables meet, and by its length where few lengths occur."""
    met = np.zeros(labels.size, np.uint32)
    if labels.any():
        bits = (np.uint32(1) << (labels % 32).astype(np.uint32))[matrix.rows]
        used = np.flatnonzero(matrix.lengths)
        of_columns = np.bitwise_or.reduceat(bits, matrix.starts[used])
        np.bitwise_or.at(met, matrix.rows, np.repeat(of_columns, matrix.lengths[used]))
    kinds = np.unique(labels * (lengths.max() + 1) + lengths) // (lengths.max() + 1)
    regular = np.bincount(kinds)[labels] <= _FEW_LENGTHS
    return _numbered([labels, np.unique_inverse(met)[1], lengths * regular])


def _numbered(features: list[IndexArray | BoolArray]) -> IndexArray:
    """A number from 0 up for each combination that occurs."""
    keys = np.zeros(features[0].size, np.int64)
    for feature in features:
        keys = keys * (int(feature.max()) + 1) + feature
    if keys.max() > 4 * keys.size:
        return np.unique_inverse(keys)[1]
    numbers: IndexArray = np.cumsum(np.bincount(keys) > 0) - 1
    return numbers[keys]

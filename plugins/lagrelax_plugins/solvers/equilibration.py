"""Powers of two that put a model into the units that a solver's absolute tolerances expect."""

from typing import NamedTuple

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Matrix, Problem

WIDEST_RANGE = 2e6
"""Beyond this ratio between the terms of one row, a MIP solver's bound is not believed."""

# A term that can never reach this size changes nothing that the solver could see.
_INVISIBLE = 1e-10
_BALANCING_PASSES = 3
# An entry this far below the largest of both its row and its column is what rounding left of a
# zero, as in sin(π). Balancing it would hide a whole variable from the solver's tolerances.
_NOISE = 1e-13
# A row of whole numbers up to this size is left alone, so that a solver sees its structure.
_PLAIN_ENTRY = 2.0**30


class Scales(NamedTuple):
    """The solver's variable is ours divided by `columns`, and its row is ours times `rows`."""

    rows: FloatArray
    columns: FloatArray

    def applied_to(self, matrix: Matrix) -> Matrix:
        if (self.rows == 1).all() and (self.columns == 1).all():
            return matrix
        factors = self.rows[matrix.rows] * np.repeat(self.columns, matrix.lengths)
        return Matrix(matrix.shape[0], matrix.starts, matrix.rows, matrix.entry_values() * factors)


def natural_scales(
    matrix: Matrix,
    costs: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    sides: tuple[FloatArray, FloatArray],
    integer: BoolArray | bool = False,
) -> Scales:
    """The smallest amount that matters in each row and variable becomes about 1."""
    model = Problem(costs, matrix, *sides, lower=bounds[0], upper=bounds[1], integer=integer)
    units = model.units
    has_continuous = matrix.row_terms(np.where(model.integer, 0.0, 1.0)) > 0
    plain = ~has_continuous & (units.rows >= 1) & (units.rows <= _PLAIN_ENTRY)
    return Scales(np.where(plain, 1.0, 1 / power_of_two(units.rows)), power_of_two(units.variables))


def balanced(matrix: Matrix, scales: Scales) -> Scales:
    """For a linear program: the entries of each row and column come to lie around 1."""
    if matrix.only_signs:
        return scales
    places, columns, sizes = matrix.rows, matrix.entry_columns(), np.abs(matrix.entry_values())
    if sizes.min(initial=1.0) < _NOISE * sizes.max(initial=1.0):
        counts = ~(_is_dwarfed(places, sizes) & _is_dwarfed(columns, sizes))
        places, columns, sizes = places[counts], columns[counts], sizes[counts]
    rows, own = scales
    for _ in range(_BALANCING_PASSES):
        rows = centring(places, sizes * own[columns], rows)
        own = centring(columns, sizes * rows[places], own)
    return Scales(rows, own)


def _is_dwarfed(groups: IndexArray, sizes: FloatArray) -> BoolArray:
    largest = np.zeros(groups.max() + 1)
    np.maximum.at(largest, groups, sizes)
    return np.asarray(sizes < _NOISE * largest[groups])


def centring(groups: IndexArray, sizes: FloatArray, default: FloatArray) -> FloatArray:
    """The factor for each group that brings the geometric mean of its sizes to about 1."""
    counts = np.bincount(groups, minlength=default.size)
    means = np.bincount(groups, np.log2(sizes), default.size) / np.maximum(counts, 1)
    return np.where(counts > 0, np.exp2(-np.rint(means)), default)


def widest_range(matrix: Matrix, reach: FloatArray) -> float:
    sizes = np.abs(matrix.entry_values())
    seen = np.repeat(reach, matrix.lengths) * sizes > _INVISIBLE
    least, most = np.full(matrix.shape[0], np.inf), np.zeros(matrix.shape[0])
    np.minimum.at(least, matrix.rows[seen], sizes[seen])
    np.maximum.at(most, matrix.rows[seen], sizes[seen])
    return float((most / least).max(initial=1.0))


def power_of_two(values: FloatArray) -> FloatArray:
    """The largest one that does not exceed each value."""
    powers: FloatArray = np.ldexp(0.5, np.frexp(values)[1])
    return powers

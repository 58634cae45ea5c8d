"""Factors for a matrix's rows and columns that bring its entries near 1."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.columns cimport Columns


def equilibrate(Columns matrix not None, int by_means, int by_largest):
    """After so many passes by geometric means, which undo any scaling, and by largest entries."""
    _, rows, values = matrix.compressed()
    shifts, own_shifts = np.zeros(matrix.row_count), np.zeros(matrix.count)
    if matrix.only_signs or not by_means + by_largest:
        return shifts + 1, own_shifts + 1
    cdef float[::1] sizes = np.log2(np.abs(values)).astype(np.float32)
    cdef double[::1] counts = np.maximum(np.bincount(rows, minlength=matrix.row_count), 1.0)
    cdef double[::1] shift = shifts, own = own_shifts, found = np.empty(matrix.row_count)
    cdef const int32_t[::1] row = rows
    cdef Py_ssize_t number, column, at
    cdef int64_t first, end
    cdef double total, known
    cdef bint is_mean
    with nogil:
        for number in range(by_means + by_largest):
            is_mean = number < by_means
            found[:] = 0 if is_mean else -INFINITY
            for column in range(matrix.count):
                for at in range(matrix.starts[column], matrix.starts[column + 1]):
                    total = sizes[at] + own[column]
                    known = found[row[at]]
                    found[row[at]] = known + total if is_mean else max(known, total)
            for at in range(matrix.row_count):
                if is_mean:
                    shift[at] = -found[at] / counts[at]
                elif found[at] > -INFINITY:
                    shift[at] = (shift[at] - found[at]) / 2
            for column in range(matrix.count):
                first, end = matrix.starts[column], matrix.starts[column + 1]
                total = 0 if is_mean else -INFINITY
                for at in range(first, end):
                    if is_mean:
                        total += sizes[at] + shift[row[at]]
                    else:
                        total = max(total, sizes[at] + shift[row[at]])
                if end > first:
                    own[column] = -total / (end - first) if is_mean else (own[column] - total) / 2
    return np.exp2(shifts), np.exp2(own_shifts)


def magnitudes(Columns matrix not None, const double[::1] rows, const double[::1] columns):
    """With these factors, the sum of the entries' magnitudes in each row and in each column."""
    _require(matrix, rows, columns)
    row_sums, sums = np.zeros(len(rows)), np.zeros(len(columns))
    cdef double[::1] across = row_sums, down = sums
    cdef Py_ssize_t column
    cdef int64_t at
    cdef double size
    with nogil:
        for column in range(matrix.count):
            for at in range(matrix.starts[column], matrix.starts[column + 1]):
                size = fabs(rows[matrix.rows[at]] * matrix.values[at] * columns[column])
                across[matrix.rows[at]] += size
                down[column] += size
    return row_sums, sums


def rearranged(
    Columns matrix not None,
    const double[::1] rows,
    const double[::1] columns,
    row_order,
    const int64_t[::1] order,
):
    """The matrix with these factors, and with its rows and its columns in these orders."""
    _require(matrix, rows, columns)
    matrix.require_columns(order)
    places = np.zeros(matrix.row_count, np.int32)
    places[row_order] = np.arange(matrix.row_count)
    starts = np.append(0, np.cumsum(np.diff(matrix.starts)[order]))
    found, values = np.empty(starts.max(), np.int32), np.empty(starts.max())
    cdef int32_t[::1] place = places, out = found
    cdef double[::1] entries = values
    cdef Py_ssize_t position, column, count = 0
    cdef int64_t at
    with nogil:
        for position in range(order.shape[0]):
            column = order[position]
            for at in range(matrix.starts[column], matrix.starts[column + 1]):
                out[count] = place[matrix.rows[at]]
                entries[count] = rows[matrix.rows[at]] * matrix.values[at] * columns[column]
                count += 1
    return Columns(matrix.row_count, starts, found, values)


def _require(Columns matrix, rows, columns):
    if (len(rows), len(columns), True) != (matrix.row_count, matrix.count, matrix.has_values):
        raise ValueError("needs spelled-out entries, and a factor for each row and column")

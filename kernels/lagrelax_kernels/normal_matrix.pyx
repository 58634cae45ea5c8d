"""Forms A·diag(weights)·Aᵀ for a library to factorise, and solves with a dense factor."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.columns cimport Columns

# A column that weighs less is left out.
cdef double SLIGHT = 1e-15


def form_dense(Columns matrix not None, const double[::1] weights, double[:, ::1] square):
    """Sets the lower triangle of `square`."""
    cdef Py_ssize_t column, first, second, start
    cdef double weighted
    cdef double *row
    if not (matrix.has_values and len(weights) == matrix.count):
        raise ValueError("needs spelled-out entries, and a weight for each column")
    if not square.shape[0] == square.shape[1] == matrix.row_count:
        raise ValueError("the square does not match the rows")
    with nogil:
        square[:, :] = 0
        for column in range(matrix.count):
            start = matrix.starts[column]
            for first in range(start, matrix.starts[column + 1] if weights[column] > SLIGHT else 0):
                weighted = weights[column] * matrix.values[first]
                row = &square[matrix.rows[first], 0]
                for second in range(start, first + 1):
                    row[matrix.rows[second]] += weighted * matrix.values[second]


def solve_dense(const double[:, ::1] factor, right):
    """With the lower triangular `factor` L, the x for which L Lᵀ x is `right`."""
    cdef Py_ssize_t row, at, size = factor.shape[0]
    cdef double total
    cdef const double *entries
    if not size == factor.shape[1] == len(right):
        raise ValueError("needs a square factor, and an entry for each of its rows")
    result = np.array(right)
    cdef double[::1] x = result
    with nogil:
        for row in range(size):
            total, entries = x[row], &factor[row, 0]
            for at in range(row):
                total -= entries[at] * x[at]
            x[row] = total / entries[row]
        for row in range(size - 1, -1, -1):
            entries = &factor[row, 0]
            total = x[row] = x[row] / entries[row]
            for at in range(row):
                x[at] -= entries[at] * total
    return result


cdef class SparseSquare:
    """The upper triangle, by columns, with the diagonal last in each. Rows must be sorted."""

    cdef Columns matrix
    cdef int32_t[::1] places
    cdef readonly object starts, rows

    def __init__(self, Columns matrix not None):
        cdef Py_ssize_t height = matrix.row_count, row, at, column, other, count = 0, entry
        cdef const int32_t *own = &matrix.rows[0] if matrix.rows.shape[0] else NULL
        if not matrix.has_values:
            raise ValueError("the entries must be spelled out")
        self.matrix, lengths = matrix, np.diff(matrix.starts)
        depths = np.arange(len(matrix.rows)) - np.repeat(matrix.starts[:matrix.count], lengths)
        cdef int64_t[::1] depth = depths, pairs_before = np.append(0, np.cumsum(depths + 1))
        cdef int64_t[::1] order = np.argsort(matrix.rows, kind="stable")
        cdef int64_t[::1] ends = np.cumsum(np.bincount(matrix.rows, minlength=height))
        cdef int64_t pairs = pairs_before[len(depths)]
        self.places = np.empty(pairs + 1, np.int32)
        starts = np.zeros(height + 1, np.int32)
        rows = np.empty(min(pairs + height, height * (height + 1) // 2), np.int32)
        cdef int32_t[::1] firsts = starts, found = rows, place = np.full(height, -1, np.int32)
        with nogil:
            for row in range(height):
                for at in range(ends[row - 1] if row else 0, ends[row]):
                    entry = order[at]
                    for other in range(entry - depth[entry], entry):
                        if place[own[other]] < firsts[row]:
                            place[own[other]], found[count], count = count, own[other], count + 1
                place[row], found[count], count = count, row, count + 1
                firsts[row + 1] = count
                for at in range(ends[row - 1] if row else 0, ends[row]):
                    entry = order[at]
                    for other in range(depth[entry] + 1):
                        column = own[entry - depth[entry] + other]
                        self.places[pairs_before[entry] + other] = place[column]
        self.starts, self.rows = starts, rows[:count]

    def form(self, const double[::1] weights, double[::1] values):
        cdef Py_ssize_t column, first, second, start, length
        cdef const int32_t *place = &self.places[0]
        cdef double weighted
        if len(weights) != self.matrix.count or len(values) != len(self.rows):
            raise ValueError("needs a weight for each column, and room for each entry")
        with nogil:
            values[:] = 0
            for column in range(self.matrix.count):
                start = self.matrix.starts[column]
                length = self.matrix.starts[column + 1] - start
                if not weights[column] > SLIGHT:
                    place += length * (length + 1) // 2
                    continue
                for first in range(start, start + length):
                    weighted = weights[column] * self.matrix.values[first]
                    for second in range(start, first + 1):
                        values[place[0]] += weighted * self.matrix.values[second]
                        place += 1

"""Compressed sparse columns, checked once so that the other kernels can trust them."""

import numpy as np

from libc.math cimport INFINITY, fabs


cdef class Columns:
    """A view of compressed sparse columns. `values` is None when every entry is 1."""

    def __init__(self, Py_ssize_t row_count, starts, rows, values):
        cdef Py_ssize_t at
        self.row_count = row_count
        self.starts = starts
        self.rows = rows
        self.count = len(starts) - 1
        self.has_values = values is not None
        self.values = values if self.has_values else np.empty(0)
        self.only_signs = True
        cdef const double[::1] entries = self.values
        for at in range(entries.shape[0]):
            if fabs(entries[at]) != 1:
                self.only_signs = False
                break
        if (
            self.count < 0
            or starts[0] != 0
            or starts[self.count] != len(rows)
            or (starts[1:] < starts[:self.count]).any()
            or (self.has_values and len(values) != len(rows))
            or (len(rows) and rows.view(np.uint32).max() >= row_count)
        ):
            raise ValueError("inconsistent sparse columns")

    cdef void add_column(self, Py_ssize_t column, double weight, double *total) noexcept nogil:
        cdef int64_t at, first = self.starts[column], end = self.starts[column + 1]
        if first == end:
            return
        cdef const int32_t *rows = &self.rows[0]
        cdef const double *values
        if self.has_values:
            values = &self.values[0]
            for at in range(first, end):
                total[rows[at]] += weight * values[at]
        else:
            for at in range(first, end):
                total[rows[at]] += weight

    cdef int require_columns(self, const int64_t[::1] columns) except -1:
        cdef Py_ssize_t at
        for at in range(columns.shape[0]):
            if not 0 <= columns[at] < self.count:
                raise ValueError("a column is out of range")
        return 0

    def dot(self, const double[::1] x):
        """A x, in time that grows with the columns where x is not zero."""
        cdef Py_ssize_t column
        if x.shape[0] != self.count:
            raise ValueError("x needs one entry for each column")
        result = np.zeros(self.row_count)
        cdef double[::1] total = result
        if self.row_count:
            with nogil:
                for column in range(self.count):
                    if x[column] != 0:
                        self.add_column(column, x[column], &total[0])
        return result

    def transpose_dot(self, const double[::1] y):
        """Aᵀ y, for columns that change too often to be worth slicing."""
        cdef Py_ssize_t column
        cdef int64_t at
        cdef double total
        if y.shape[0] != self.row_count:
            raise ValueError("y needs one entry for each row")
        result = np.empty(self.count)
        cdef double[::1] out = result
        with nogil:
            for column in range(self.count):
                total = 0
                for at in range(self.starts[column], self.starts[column + 1]):
                    total += y[self.rows[at]] * (self.values[at] if self.has_values else 1.0)
                out[column] = total
        return result

    def transposed(self):
        """The rows as columns, each in order and with its entries spelled out."""
        cdef Py_ssize_t column, size = self.rows.shape[0]
        cdef int64_t at, place
        starts = np.zeros(self.row_count + 2, np.int64)
        rows, values = np.empty(size, np.int32), np.empty(size)
        cdef int64_t[::1] ends = starts
        cdef int32_t[::1] columns = rows
        cdef double[::1] entries = values
        with nogil:
            for at in range(size):
                ends[self.rows[at] + 2] += 1
            for at in range(self.row_count):
                ends[at + 2] += ends[at + 1]
            for column in range(self.count):
                for at in range(self.starts[column], self.starts[column + 1]):
                    place = ends[self.rows[at] + 1]
                    ends[self.rows[at] + 1] += 1
                    columns[place] = column
                    entries[place] = self.values[at] if self.has_values else 1.0
        return Columns(self.count, starts[:self.row_count + 1], rows, values)

    def compressed(self):
        """The starts, the rows and the values, without a copy."""
        values = np.asarray(self.values) if self.has_values else None
        return np.asarray(self.starts), np.asarray(self.rows), values

    def inverse_norms(self):
        """One over each column's sum of magnitudes, in single precision and never zero."""
        cdef Py_ssize_t column
        cdef int64_t at
        cdef double norm
        result = np.empty(self.count, np.float32)
        cdef float[::1] out = result
        with nogil:
            for column in range(self.count):
                norm = self.starts[column + 1] - self.starts[column]
                if not self.only_signs:
                    norm = 0
                    for at in range(self.starts[column], self.starts[column + 1]):
                        norm += fabs(self.values[at])
                out[column] = 1 / min(max(norm, 1e-30), 1e30) if norm else 1
        return result

    def row_minima(self, const double[::1] by_column):
        """For each row, the least of `by_column` over the row's columns; inf for an empty row."""
        cdef Py_ssize_t column
        cdef int64_t at
        cdef double value, ceiling = INFINITY
        if by_column.shape[0] != self.count:
            raise ValueError("needs one entry for each column")
        result = np.full(self.row_count, np.inf)
        if not self.rows.shape[0]:
            return result
        cdef double[::1] view = result
        cdef double *minima = &view[0]
        cdef const int32_t *rows = &self.rows[0]
        cdef Py_ssize_t review = 0
        with nogil:
            for column in range(self.count):
                value = by_column[column]
                # Soon most columns are above every row's minimum.
                if value < ceiling:
                    for at in range(self.starts[column], self.starts[column + 1]):
                        minima[rows[at]] = min(minima[rows[at]], value)
                if column == review:
                    ceiling, review = -INFINITY, review + self.row_count
                    for at in range(self.row_count):
                        ceiling = max(ceiling, minima[at])
        return result

"""Sparse columns that come and go in each round, at a cost of microseconds."""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, qsort
from libc.string cimport memcpy

from lagrelax_kernels.columns cimport Columns

# A column with more terms than this share of the rows is summed in a dense vector.
cdef double DENSE_SHARE = 0.125

ctypedef struct Term:
    int32_t row
    double value


cdef class ColumnList(Columns):
    """No columns at first. Each change gives a new list, with sorted rows and no zeros."""

    cdef readonly tuple arrays
    """The starts, the rows and the values."""

    def __init__(self, Py_ssize_t row_count):
        self.row_count = row_count
        self.hold(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0))

    cdef ColumnList hold(self, starts, rows, values):
        self.arrays = starts, rows, values
        self.starts, self.rows, self.values = starts, rows, values
        self.count, self.has_values, self.only_signs = len(starts) - 1, True, False
        return self

    cdef ColumnList other(self, starts, rows, values):
        cdef ColumnList made = ColumnList.__new__(ColumnList)
        made.row_count = self.row_count
        return made.hold(starts, rows, values)

    cdef ColumnList followed_by(self, starts, rows, values):
        return self.other(
            np.concatenate([self.arrays[0], starts[1:] + self.rows.shape[0]]),
            np.concatenate([self.arrays[1], rows]),
            np.concatenate([self.arrays[2], values]),
        )

    def beside(self, ColumnList other not None):
        if other.row_count != self.row_count:
            raise ValueError("needs columns of the same height")
        return self.followed_by(other.arrays[0], other.arrays[1], other.arrays[2])

    def take(self, const int64_t[::1] chosen):
        cdef Py_ssize_t at, first, length
        self.require_columns(chosen)
        cdef int64_t[::1] starts = np.zeros(chosen.shape[0] + 1, np.int64)
        for at in range(chosen.shape[0]):
            starts[at + 1] = starts[at] + self.starts[chosen[at] + 1] - self.starts[chosen[at]]
        cdef int32_t[::1] rows = np.empty(starts[chosen.shape[0]], np.int32)
        cdef double[::1] values = np.empty(rows.shape[0])
        for at in range(chosen.shape[0]):
            first, length = self.starts[chosen[at]], starts[at + 1] - starts[at]
            if length:
                memcpy(&rows[starts[at]], &self.rows[first], length * sizeof(int32_t))
                memcpy(&values[starts[at]], &self.values[first], length * sizeof(double))
        return self.other(starts.base, rows.base, values.base)

    def with_sums(
        self,
        Py_ssize_t count,
        const int64_t[::1] places,
        const int64_t[::1] indices,
        const double[::1] weights,
        Columns source=None,
    ):
        """With `count` more columns. Each term adds to the new column at its place.

        A term is a weight times a column of `source`, or else times a unit vector.
        """
        cdef Py_ssize_t at, entry, place, size = 0
        cdef Py_ssize_t limit = self.row_count if source is None else source.count
        if not places.shape[0] == indices.shape[0] == weights.shape[0] or count < 0:
            raise ValueError("needs a place, an index and a weight for each term")
        if source is not None and source.row_count != self.row_count:
            raise ValueError("needs columns of the same height")
        cdef int64_t[::1] ends = np.zeros(count + 1, np.int64)
        for at in range(places.shape[0]):
            if not (0 <= places[at] < count and 0 <= indices[at] < limit):
                raise ValueError("a term is out of range")
            ends[places[at] + 1] += (
                1 if source is None else source.starts[indices[at] + 1] - source.starts[indices[at]]
            )
        for place in range(count):
            ends[place + 1] += ends[place]
        cdef int64_t[::1] starts = np.zeros(count + 1, np.int64)
        cdef int32_t[::1] rows = np.empty(ends[count] + 1, np.int32)
        cdef double[::1] values = np.empty(ends[count] + 1)
        cdef bint may_be_dense = ends[count] > DENSE_SHARE * self.row_count
        cdef Term *terms = <Term *> calloc(ends[count] + 1, sizeof(Term))
        cdef double *dense = <double *> calloc(1 + may_be_dense * self.row_count, sizeof(double))
        if terms == NULL or dense == NULL:
            free(terms)
            free(dense)
            raise MemoryError
        for at in range(places.shape[0]):
            place = places[at]
            if source is None:
                terms[ends[place]] = Term(indices[at], weights[at])
                ends[place] += 1
                continue
            for entry in range(source.starts[indices[at]], source.starts[indices[at] + 1]):
                terms[ends[place]] = Term(
                    source.rows[entry],
                    weights[at] * (source.values[entry] if source.has_values else 1.0),
                )
                ends[place] += 1
        for place in range(count):
            at = ends[place - 1] if place else 0
            size += collect(
                terms + at, ends[place] - at, self.row_count, dense, &rows[size], &values[size]
            )
            starts[place + 1] = size
        free(terms)
        free(dense)
        return self.followed_by(starts.base, rows.base[:size], values.base[:size])


cdef Py_ssize_t collect(
    Term *terms, Py_ssize_t count, Py_ssize_t height, double *dense, int32_t *rows, double *values
) noexcept:
    """Writes the sums by row that are not zero, and returns how many. `dense` stays zero."""
    cdef Py_ssize_t at, size = 0
    cdef double total = 0
    if count > DENSE_SHARE * height:
        for at in range(count):
            dense[terms[at].row] += terms[at].value
        for at in range(height):
            if dense[at] != 0:
                rows[size], values[size], dense[at] = at, dense[at], 0
                size += 1
        return size
    for at in range(1, count):
        if terms[at].row < terms[at - 1].row:
            qsort(terms, count, sizeof(Term), by_row)
            break
    for at in range(count):
        total += terms[at].value
        if at + 1 == count or terms[at + 1].row != terms[at].row:
            if total != 0:
                rows[size], values[size] = terms[at].row, total
                size += 1
            total = 0
    return size


cdef int by_row(const void *first, const void *second) noexcept nogil:
    return (<const Term *> first).row - (<const Term *> second).row

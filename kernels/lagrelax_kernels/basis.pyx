"""The inverse of a small simplex basis, in product form.

Variables from `width` on are the rows' own, each with a unit column. The triangular parts of the
basis need no arithmetic, so only the rest fills in.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memset

from lagrelax_kernels.columns cimport Columns

cdef Py_ssize_t MOST_UPDATES = 60
# A lean basis has room for so many dense columns, besides the matrix twice.
cdef Py_ssize_t LEAN_COLUMNS = 6
cdef double DUST = 1e-14
cdef double LEAST_PIVOT = 1e-10
# A sparser row is preferred if its entry is this share of the largest.
cdef double THRESHOLD = 0.1


cdef class Basis:
    """`heads` holds each row's basic variable, and `places` each variable's row or -1."""

    def __init__(self, Columns matrix not None, Columns by_rows not None, is_lean=False):
        """A lean one begins with little room for its factors, as there may be thousands."""
        if not (matrix.has_values and by_rows.has_values):
            raise ValueError("the entries must be spelled out")
        if (matrix.row_count, matrix.count) != (by_rows.count, by_rows.row_count):
            raise ValueError("needs a matrix and its transpose")
        cdef Py_ssize_t height = matrix.row_count, width = matrix.count
        self.height, self.width = height, width
        self.starts, self.rows, self.values = matrix.starts, matrix.rows, matrix.values
        self.row_starts, self.columns = by_rows.starts, by_rows.rows
        self.row_values = by_rows.values
        cdef Py_ssize_t entries = self.values.shape[0], most = height + MOST_UPDATES + 2, at
        self.most_room = 3 * entries + (MOST_UPDATES + min(height, 100)) * height
        self.room = 2 * entries + LEAN_COLUMNS * height if is_lean else self.most_room
        self.eta_indices, self.eta_values = np.empty(self.room, np.int32), np.empty(self.room)
        cdef int32_t[:, ::1] own = np.zeros((7, most), np.int32)
        cdef int32_t[:, ::1] wide = np.zeros((3, width + height + 1), np.int32)
        cdef double[:, ::1] numbers = np.zeros((2, most))
        self.heads, self.eta_rows, self.eta_starts = own[0, :height], own[1], own[2]
        self.row_counts, self.queue, self.last_columns = own[3], own[4], own[5]
        self.last_rows, self.eta_pivots, self.scratch = own[6], numbers[0], numbers[1]
        self.places, self.waiting, self.column_counts = wide[0, :width + height], wide[1], wide[2]
        self.places[:width] = -1
        for at in range(height):
            self.heads[at], self.places[width + at] = width + at, at

    cdef bint factorise(self) noexcept nogil:
        """A column that is singular or finds no room gives way to a row's own. True if none did."""
        cdef Py_ssize_t row, variable, at, last_count
        cdef bint is_whole
        cdef bint is_full = self.eta_starts[self.count] + self.height > self.room
        if is_full and 2 * self.updates < MOST_UPDATES:
            self.widen()
        self.count = self.updates = 0
        for variable in range(self.width):
            self.waiting[variable], self.places[variable] = self.places[variable] >= 0, -1
        for row in range(self.height):
            variable, self.heads[row] = self.width + row, -1
            if self.places[variable] >= 0:
                self.heads[row], self.places[variable] = variable, row
        last_count = self.peel_columns()
        self.peel_rows()
        is_whole = self.eliminate()
        for at in range(last_count - 1, -1, -1):
            self.append_column(self.last_columns[at], self.last_rows[at])
        for row in range(self.height):
            if self.heads[row] < 0:
                self.heads[row], self.places[self.width + row] = self.width + row, row
        return is_whole

    cdef Py_ssize_t peel_columns(self) noexcept nogil:
        """Takes the columns with one entry in the open rows. They are applied last."""
        cdef Py_ssize_t variable, at, other, row, found = 0, queued = 0
        for variable in range(self.width):
            if self.waiting[variable]:
                self.column_counts[variable] = 0
                for at in range(self.starts[variable], self.starts[variable + 1]):
                    self.column_counts[variable] += self.heads[self.rows[at]] < 0
                if self.column_counts[variable] == 1:
                    self.queue[queued], queued = variable, queued + 1
        while queued:
            queued -= 1
            variable = self.queue[queued]
            for at in range(self.starts[variable], self.starts[variable + 1]):
                row = self.rows[at]
                if self.heads[row] < 0 and fabs(self.values[at]) > LEAST_PIVOT:
                    self.assign(variable, row)
                    self.last_columns[found], self.last_rows[found] = variable, row
                    found += 1
                    for other in range(self.row_starts[row], self.row_starts[row + 1]):
                        if self.waiting[self.columns[other]]:
                            self.column_counts[self.columns[other]] -= 1
                            if self.column_counts[self.columns[other]] == 1:
                                self.queue[queued], queued = self.columns[other], queued + 1
                    break
        return found

    cdef void peel_rows(self) noexcept nogil:
        """Takes the open rows with one entry in the waiting columns."""
        cdef Py_ssize_t variable, at, other, row, queued = 0
        for row in range(self.height):
            self.row_counts[row] = 0
            if self.heads[row] < 0:
                for at in range(self.row_starts[row], self.row_starts[row + 1]):
                    self.row_counts[row] += self.waiting[self.columns[at]]
                if self.row_counts[row] == 1:
                    self.queue[queued], queued = row, queued + 1
        while queued:
            queued -= 1
            row = self.queue[queued]
            for at in range(self.row_starts[row], self.row_starts[row + 1]):
                variable = self.columns[at]
                if self.waiting[variable] and fabs(self.row_values[at]) > LEAST_PIVOT:
                    self.assign(variable, row)
                    self.append_column(variable, row)
                    for other in range(self.starts[variable], self.starts[variable + 1]):
                        if self.heads[self.rows[other]] < 0:
                            self.row_counts[self.rows[other]] -= 1
                            if self.row_counts[self.rows[other]] == 1:
                                self.queue[queued], queued = self.rows[other], queued + 1
                    break

    cdef bint eliminate(self) noexcept nogil:
        cdef Py_ssize_t variable, row, best, first = self.count
        cdef Py_ssize_t spare = self.values.shape[0] + 2 * self.height
        cdef double *column = &self.scratch[0]
        cdef double largest
        cdef bint is_whole = True
        for variable in range(self.width):
            if not self.waiting[variable]:
                continue
            memset(column, 0, 8 * self.height)
            self.add_column(variable, 1, column)
            self.solve(column, first)
            largest, best = 0, -1
            for row in range(self.height):
                if self.heads[row] < 0:
                    largest = max(largest, fabs(column[row]))
            if self.eta_starts[self.count] > self.room - spare:
                self.widen()
            if not largest > LEAST_PIVOT or self.eta_starts[self.count] > self.room - spare:
                is_whole = False
                continue
            for row in range(self.height):
                if self.heads[row] < 0 and fabs(column[row]) >= THRESHOLD * largest:
                    if best < 0 or self.row_counts[row] < self.row_counts[best]:
                        best = row
            self.assign(variable, best)
            self.append(column, best)
        return is_whole

    cdef void widen(self) noexcept nogil:
        if self.room >= self.most_room:
            return
        cdef Py_ssize_t room = min(2 * self.room, self.most_room)
        with gil:
            try:
                larger = np.resize(self.eta_indices, room), np.resize(self.eta_values, room)
                (self.eta_indices, self.eta_values), self.room = larger, room
            except MemoryError:
                self.most_room = self.room

    cdef void assign(self, Py_ssize_t variable, Py_ssize_t row) noexcept nogil:
        self.heads[row], self.places[variable], self.waiting[variable] = variable, row, False

    cdef void append_column(self, Py_ssize_t variable, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t at, end = self.eta_starts[self.count]
        for at in range(self.starts[variable], self.starts[variable + 1]):
            if self.rows[at] == row:
                self.eta_pivots[self.count] = 1 / self.values[at]
            else:
                self.eta_indices[end], self.eta_values[end] = self.rows[at], self.values[at]
                end += 1
        self.eta_rows[self.count] = row
        self.count += 1
        self.eta_starts[self.count] = end

    cdef void append(self, const double *column, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t at, end = self.eta_starts[self.count]
        cdef int32_t *indices = &self.eta_indices[0]
        cdef double *values = &self.eta_values[0]
        for at in range(self.height):
            if fabs(column[at]) > DUST and at != row:
                indices[end], values[end] = at, column[at]
                end += 1
        self.eta_rows[self.count], self.eta_pivots[self.count] = row, 1 / column[row]
        self.count += 1
        self.eta_starts[self.count] = end

    cdef void exchange(
        self, Py_ssize_t row, Py_ssize_t variable, const double *column
    ) noexcept nogil:
        """`column` is the variable's, after `solve`. The basis must not be stale."""
        self.places[self.heads[row]] = -1
        self.heads[row], self.places[variable] = variable, row
        self.append(column, row)
        self.updates += 1

    cdef bint is_stale(self) noexcept nogil:
        return self.updates >= MOST_UPDATES or self.eta_starts[self.count] + self.height > self.room

    cdef void add_column(self, Py_ssize_t variable, double weight, double *total) noexcept nogil:
        cdef Py_ssize_t at
        if variable >= self.width:
            total[variable - self.width] += weight
            return
        for at in range(self.starts[variable], self.starts[variable + 1]):
            total[self.rows[at]] += weight * self.values[at]

    cdef void solve(self, double *vector, Py_ssize_t first) noexcept nogil:
        """B⁻¹ times the vector, by the factors from `first` on."""
        cdef Py_ssize_t eta, at
        cdef const int32_t *rows = &self.eta_rows[0]
        cdef const int32_t *starts = &self.eta_starts[0]
        cdef const int32_t *indices = &self.eta_indices[0]
        cdef const double *values = &self.eta_values[0]
        cdef double value
        for eta in range(first, self.count):
            if fabs(vector[rows[eta]]) > DUST:
                value = vector[rows[eta]] = vector[rows[eta]] * self.eta_pivots[eta]
                for at in range(starts[eta], starts[eta + 1]):
                    vector[indices[at]] -= value * values[at]

    cdef void solve_transposed(self, double *vector) noexcept nogil:
        cdef Py_ssize_t eta, at
        cdef const int32_t *rows = &self.eta_rows[0]
        cdef const int32_t *starts = &self.eta_starts[0]
        cdef const int32_t *indices = &self.eta_indices[0]
        cdef const double *values = &self.eta_values[0]
        cdef double value
        for eta in range(self.count - 1, -1, -1):
            value = vector[rows[eta]]
            for at in range(starts[eta], starts[eta + 1]):
                value -= values[at] * vector[indices[at]]
            vector[rows[eta]] = value * self.eta_pivots[eta]

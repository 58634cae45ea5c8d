"""Fixes integer variables one by one, and after each narrows the bounds that the rows allow.

It only proposes points, so its tolerances need not be safe.
"""

import numpy as np

from libc.math cimport INFINITY, ceil, fabs, floor, isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t

from lagrelax_kernels.linear_rows cimport LinearRows

# The rows' largest entries are about 1.
cdef double HOLDS = 1e-7
# A continuous variable's range must shrink by this share, or narrowing might never end.
cdef double LEAST_SHRINKAGE = 0.1
# One fixing may narrow bounds this many times for each variable of the model.
cdef Py_ssize_t TRAIL_PER_VARIABLE = 3


cdef class Propagation(LinearRows):
    """Index 0 stands for a row's least activity, and 1 for its greatest."""

    cdef double[:, ::1] ends, old_bounds  # `ends` leave out the terms that are infinite
    cdef int32_t[:, ::1] endless
    cdef double[::1] widest  # the most that one variable can move each row
    cdef int32_t[::1] trail, waiting
    cdef uint8_t[::1] is_waiting, is_given_up
    cdef Py_ssize_t trail_size, waiting_count, culprit
    cdef readonly Py_ssize_t conflicts

    def __init__(self, matrix, by_rows, sides, bounds, integer):
        cdef Py_ssize_t variable, at, row
        cdef double span
        LinearRows.__init__(self, matrix, by_rows, sides, bounds, integer)
        self.ends, self.endless = np.zeros((self.height, 2)), np.zeros((self.height, 2), np.int32)
        self.trail = np.zeros(TRAIL_PER_VARIABLE * self.width + 100, np.int32)
        self.old_bounds, self.widest = np.zeros((len(self.trail), 2)), np.zeros(self.height)
        self.waiting = np.zeros(self.height, np.int32)
        self.is_waiting, self.is_given_up = np.zeros((2, self.height), np.uint8)
        for variable in range(self.width):
            span = self.upper[variable] - self.lower[variable]
            self.count_terms(variable, 1)
            for at in range(self.starts[variable], self.starts[variable + 1]):
                row = self.rows[at]
                self.widest[row] = max(self.widest[row], fabs(self.values[at]) * span)
                self.enqueue(row)

    @property
    def bounds(self):
        return np.array([self.lower, self.upper])

    def fix(self, const int64_t[::1] order, const double[::1] wanted, double work):
        """Fixes these integer variables near their `wanted` values. Returns how many it reached.

        A row that neither that value nor the next can keep is given up, and counted.
        """
        cdef Py_ssize_t at = 0
        if wanted.shape[0] != self.width:
            raise ValueError("needs a value for each variable")
        if order.shape[0] and not 0 <= np.min(order) <= np.max(order) < self.width:
            raise ValueError("a variable is out of range")
        self.work_left = work
        with nogil:
            self.force()
            while at < order.shape[0] and self.work_left > 0:
                self.decide(order[at], wanted[order[at]])
                at += 1
        return at

    cdef void decide(self, Py_ssize_t variable, double wanted) noexcept nogil:
        cdef double low = self.lower[variable], high = self.upper[variable]
        cdef double value = min(max(floor(wanted + 0.5), low), high), other
        if low == high or self.holds_with(variable, value):
            return
        other = value - 1 if value == high or (value > wanted and value > low) else value + 1
        if self.holds_with(variable, other):
            return
        # A count that is far off may need its other end.
        other = low if other < value else high
        if fabs(other - value) > 1 and isfinite(other) and self.holds_with(variable, other):
            return
        self.trail_size = 0
        self.narrow(variable, value, value)
        self.force()

    cdef bint holds_with(self, Py_ssize_t variable, double value) noexcept nogil:
        """If not, all is as it was."""
        cdef Py_ssize_t at
        self.trail_size = 0
        self.narrow(variable, value, value)
        if self.propagate():
            return True
        for at in range(self.waiting_count):
            self.is_waiting[self.waiting[at]] = False
        self.waiting_count = 0
        for at in range(self.trail_size - 1, -1, -1):
            self.set_bounds(self.trail[at], self.old_bounds[at, 0], self.old_bounds[at, 1])
        return False

    cdef void force(self) noexcept nogil:
        while not self.propagate():
            self.is_given_up[self.culprit] = True
            self.conflicts += 1

    cdef bint propagate(self) noexcept nogil:
        """False if the row `culprit` cannot hold."""
        cdef Py_ssize_t row
        while self.waiting_count:
            self.waiting_count -= 1
            row = self.culprit = self.waiting[self.waiting_count]
            self.is_waiting[row] = False
            if not (self.is_given_up[row] or (self.press(row, 0) and self.press(row, 1))):
                return False
        return True

    cdef bint press(self, Py_ssize_t row, Py_ssize_t end) noexcept nogil:
        """Narrows each variable to the room that this end of the activity leaves it."""
        cdef double sign = -1 if end else 1, side = self.least[row] if end else self.most[row]
        cdef double room = sign * (side - self.ends[row, end]), entry, rest, limit
        cdef Py_ssize_t at, variable, endless = self.endless[row, end]
        if not isfinite(side) or endless > 1 or (not endless and room >= self.widest[row]):
            return True
        if not endless and room < -HOLDS * (1 + fabs(side)):
            return False
        self.work_left -= self.row_starts[row + 1] - self.row_starts[row]
        for at in range(self.row_starts[row], self.row_starts[row + 1]):
            variable, entry = self.columns[at], sign * self.row_values[at]
            if self.lower[variable] == self.upper[variable]:
                continue
            rest = self.lower[variable] if entry > 0 else self.upper[variable]
            if endless and isfinite(rest):
                continue
            limit = room / entry if endless else rest + max(room, 0.0) / entry
            if entry > 0:
                self.try_bounds(variable, -INFINITY, limit)
            else:
                self.try_bounds(variable, limit, INFINITY)
        return True

    cdef void try_bounds(self, Py_ssize_t variable, double low, double high) noexcept nogil:
        cdef double lower = self.lower[variable], upper = self.upper[variable]
        if self.integer[variable]:
            low, high = ceil(low - 1e-6), floor(high + 1e-6)
        low, high = min(max(low, lower), upper), max(min(high, upper), lower)
        if self.trail_size == self.trail.shape[0] or (low == lower and high == upper):
            return
        if isfinite(upper - lower):
            if high - low > (1 - LEAST_SHRINKAGE) * (upper - lower) or upper - lower < HOLDS:
                if not self.integer[variable]:
                    return
        elif not isfinite(high - low) and self.is_slight(lower, low, upper, high):
            return
        self.narrow(variable, low, high)

    cdef inline bint is_slight(self, double a, double b, double c, double d) noexcept nogil:
        """Whether an open range moves its one end by little beside that end's size."""
        cdef double old = a if a != b else c, new = b if a != b else d
        return fabs(new - old) < LEAST_SHRINKAGE * fabs(new) + HOLDS

    cdef void narrow(self, Py_ssize_t variable, double low, double high) noexcept nogil:
        cdef Py_ssize_t at
        self.trail[self.trail_size] = variable
        self.old_bounds[self.trail_size, 0] = self.lower[variable]
        self.old_bounds[self.trail_size, 1] = self.upper[variable]
        self.trail_size += 1
        self.set_bounds(variable, low, high)
        for at in range(self.starts[variable], self.starts[variable + 1]):
            self.enqueue(self.rows[at])

    cdef void set_bounds(self, Py_ssize_t variable, double low, double high) noexcept nogil:
        self.count_terms(variable, -1)
        self.lower[variable], self.upper[variable] = low, high
        self.count_terms(variable, 1)
        self.work_left -= 5 * (self.starts[variable + 1] - self.starts[variable]) + 10

    cdef void count_terms(self, Py_ssize_t variable, int32_t times) noexcept nogil:
        cdef Py_ssize_t at, end
        cdef double entry, bound
        for at in range(self.starts[variable], self.starts[variable + 1]):
            entry = self.values[at]
            for end in range(2):
                bound = self.upper[variable] if (entry > 0) == end else self.lower[variable]
                if isfinite(bound):
                    self.ends[self.rows[at], end] += times * entry * bound
                else:
                    self.endless[self.rows[at], end] += times

    cdef inline void enqueue(self, Py_ssize_t row) noexcept nogil:
        if not self.is_waiting[row]:
            self.is_waiting[row], self.waiting[self.waiting_count] = True, row
            self.waiting_count += 1

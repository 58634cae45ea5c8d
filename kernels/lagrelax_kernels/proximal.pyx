"""Coordinate descent on the master of a proximal bundle method.

It minimises costs·w + Σ φᵢ((Aw)ᵢ), where φᵢ(a) is the maximum over y of y·(side − a) less
(y − centreᵢ)² / 2t. The weights of a group sum to 1, so they move in pairs.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t


cdef extern from "proximal.h" nogil:
    double full_product(Py_ssize_t, const double *, const double *)
    double full_difference(Py_ssize_t, const double *, const double *, const double *, double *)
    void full_shift(
        Py_ssize_t, const double *, const double *, double, double,
        const double *, const double *, const double *, double *, double *,
    )

# With this share of nonzeros, vector instructions on whole columns are quicker than indices.
cdef double DENSE_SHARE = 0.15


cdef class ProximalMaster:
    """A column of the group -1 has finite bounds of its own. The others lie between 0 and 1."""

    cdef const int64_t[::1] starts, members, firsts
    cdef const int32_t[::1] rows
    cdef const double[::1] values, costs, lower, upper, row_lower, row_upper, centre
    cdef double[::1] w, y, activity, norms, spread
    cdef double[:, ::1] full
    cdef bint is_dense
    cdef double t
    cdef readonly object weights, multipliers

    def __init__(self, matrix, costs, bounds, groups, sides, centre, double step, weights):
        """`matrix` is starts, rows and values. The `weights` of each group sum to 1."""
        self.starts, self.rows, self.values = matrix
        self.costs, self.centre, self.t = costs, centre, step
        self.lower, self.upper = bounds
        self.row_lower, self.row_upper = sides
        count, height = len(costs), len(centre)
        if not count == len(self.starts) - 1 == len(groups) == len(weights) == len(self.lower):
            raise ValueError("needs a cost, a group, two bounds and a weight for each column")
        if not height == len(sides[0]) == len(sides[1]) > np.max(matrix[1], initial=-1):
            raise ValueError("needs two sides and a centre for each row")
        self.members = np.argsort(groups, kind="stable")
        self.firsts = np.append(0, np.cumsum(np.bincount(groups + 1, minlength=1)))
        self.w = self.weights = np.array(weights)
        self.y = self.multipliers = np.array(centre)
        self.activity, self.spread = np.zeros((2, height))
        self.norms = np.zeros(count)
        cdef Py_ssize_t column, at
        for column in range(len(self.costs)):
            for at in range(self.starts[column], self.starts[column + 1]):
                self.activity[self.rows[at]] += self.w[column] * self.values[at]
                self.norms[column] += self.values[at] * self.values[at]
        for at in range(len(self.centre)):
            self.reprice(at)
        self.is_dense = self.rows.shape[0] > DENSE_SHARE * count * height
        if self.is_dense:
            self.full = np.zeros((count, height))
            for column in range(self.full.shape[0]):
                for at in range(self.starts[column], self.starts[column + 1]):
                    self.full[column, self.rows[at]] += self.values[at]

    def descend(self, double value, double share, double tolerance, Py_ssize_t sweeps):
        """Whether the error fell within `tolerance`, or within a `share` of the gain on `value`."""
        cdef Py_ssize_t _sweep, group
        cdef double error
        cdef bint is_close = False
        with nogil:
            for _sweep in range(sweeps):
                error = self.sweep_box()
                for group in range(1, self.firsts.shape[0] - 1):
                    error += self.sweep_group(self.firsts[group], self.firsts[group + 1])
                if error <= max(tolerance, share * (self.objective() - value)):
                    # Each group's error was measured before the later ones moved.
                    is_close = self.error() <= max(tolerance, share * (self.objective() - value))
                    if is_close:
                        break
        return is_close

    cdef inline void reprice(self, Py_ssize_t row) noexcept nogil:
        cdef double base = self.centre[row] - self.t * self.activity[row]
        self.y[row] = max(base + self.t * self.row_lower[row], 0) + min(
            base + self.t * self.row_upper[row], 0
        )

    cdef inline double product(self, Py_ssize_t column, const double *vector) noexcept nogil:
        cdef Py_ssize_t at = self.starts[column], end = self.starts[column + 1]
        cdef double even = 0, odd = 0
        while at + 1 < end:
            even += self.values[at] * vector[self.rows[at]]
            odd += self.values[at + 1] * vector[self.rows[at + 1]]
            at += 2
        return even + odd + (self.values[at] * vector[self.rows[at]] if at < end else 0)

    cdef inline double slope(self, Py_ssize_t column) noexcept nogil:
        if self.is_dense:
            return self.costs[column] - full_product(
                self.y.shape[0], &self.full[column, 0], &self.y[0]
            )
        return self.costs[column] - self.product(column, &self.y[0])

    cdef void move(self, Py_ssize_t column, double change) noexcept nogil:
        cdef Py_ssize_t at
        self.w[column] += change
        for at in range(self.starts[column], self.starts[column + 1]):
            self.activity[self.rows[at]] += change * self.values[at]
            self.reprice(self.rows[at])

    cdef inline double box_error(self, Py_ssize_t column, double slope) noexcept nogil:
        return slope * (self.w[column] - (self.lower[column] if slope > 0 else self.upper[column]))

    cdef double sweep_box(self) noexcept nogil:
        cdef Py_ssize_t place, column
        cdef double slope, target, error = 0
        for place in range(self.firsts[1]):
            column = self.members[place]
            slope = self.slope(column)
            if self.box_error(column, slope) > 0:
                error += self.box_error(column, slope)
                target = self.w[column] - slope / (self.t * self.norms[column] + 1e-300)
                target = min(max(target, self.lower[column]), self.upper[column])
                self.move(column, target - self.w[column])
                self.w[column] = target
        return error

    cdef double group_error(
        self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t *best
    ) noexcept nogil:
        cdef Py_ssize_t place
        cdef double slope, least = INFINITY, mean = 0
        for place in range(first, end):
            slope = self.slope(self.members[place])
            mean += slope * self.w[self.members[place]]
            if slope < least:
                least, best[0] = slope, self.members[place]
        return mean - least if least < INFINITY else 0

    cdef double sweep_group(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Shifts weight between the cheapest column and each other one that is in use."""
        cdef Py_ssize_t place, at, column, best = -1
        cdef double distance, shift, error = self.group_error(first, end, &best)
        if best < 0 or self.w[best] >= 1:
            return 0
        if self.is_dense:
            for place in range(first, end):
                if self.members[place] != best and self.w[self.members[place]] > 0:
                    self.balance_in_full(self.members[place], best)
            return error
        for at in range(self.starts[best], self.starts[best + 1]):
            self.spread[self.rows[at]] += self.values[at]
        for place in range(first, end):
            column = self.members[place]
            if column == best or self.w[column] <= 0:
                continue
            distance = self.norms[column] + self.norms[best]
            distance = max(distance - 2 * self.product(column, &self.spread[0]), 1e-14 * distance)
            shift = (self.slope(column) - self.slope(best)) / (self.t * distance + 1e-300)
            shift = min(max(shift, -self.w[best]), self.w[column])
            if shift != 0:
                self.move(column, -shift)
                self.move(best, shift)
        for at in range(self.starts[best], self.starts[best + 1]):
            self.spread[self.rows[at]] = 0
        return error

    cdef void balance_in_full(self, Py_ssize_t column, Py_ssize_t best) noexcept nogil:
        cdef Py_ssize_t height = self.y.shape[0]
        cdef double *own = &self.full[column, 0]
        cdef double *cheapest = &self.full[best, 0]
        cdef double distance, shift = self.costs[column] - self.costs[best]
        shift -= full_difference(height, own, cheapest, &self.y[0], &distance)
        shift = min(max(shift / (self.t * distance + 1e-300), -self.w[best]), self.w[column])
        self.w[column] -= shift
        self.w[best] += shift
        full_shift(
            height, own, cheapest, shift, self.t,
            &self.centre[0], &self.row_lower[0], &self.row_upper[0], &self.activity[0], &self.y[0],
        )

    cdef double error(self) noexcept nogil:
        cdef Py_ssize_t place, group, best
        cdef double error = 0
        for place in range(self.firsts[1]):
            error += self.box_error(self.members[place], self.slope(self.members[place]))
        for group in range(1, self.firsts.shape[0] - 1):
            error += self.group_error(self.firsts[group], self.firsts[group + 1], &best)
        return error

    cdef double objective(self) noexcept nogil:
        cdef Py_ssize_t at
        cdef double y, total = 0
        for at in range(self.costs.shape[0]):
            total += self.costs[at] * self.w[at]
        for at in range(self.y.shape[0]):
            y = self.y[at]
            if y != 0:
                total += y * (self.row_lower[at] if y > 0 else self.row_upper[at])
                total -= y * self.activity[at]
            total -= (y - self.centre[at]) * (y - self.centre[at]) / (2 * self.t)
        return total

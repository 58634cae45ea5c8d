"""The few columns of a box problem that have ever moved, and one pass over all the others."""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.contest cimport Contest, adapt, begin, compete


cdef class Admission:
    """Only an admitted column has a weight. Its place is its position in `columns`.

    Every other column keeps its resting value.
    """

    cdef Columns source
    cdef const double[::1] costs, lower, upper, resting, base
    cdef double[::1] losses, own_lower, own_upper, own_weights
    cdef int64_t[::1] winners, known
    cdef int32_t[::1] places, leaves_at
    # Such a column rests at a lower bound of 0, so a high reduced cost is all there is to know.
    cdef uint8_t[::1] is_plain
    cdef double base_cost
    cdef float[::1] factors
    cdef Contest contest
    cdef readonly Py_ssize_t count
    cdef readonly object columns, least, most, weights

    def __init__(self, Columns source not None, costs, lower, upper, resting, uint64_t seed):
        if not source.count == len(costs) == len(lower) == len(upper) == len(resting):
            raise ValueError("needs a cost, two bounds and a resting value for each column")
        self.source, self.costs, self.lower, self.upper = source, costs, lower, upper
        self.resting = resting
        self.base, self.base_cost = source.dot(resting), costs @ resting
        self.is_plain = ((lower == 0) & (resting == 0)).view(np.uint8)
        self.places, self.leaves_at = np.zeros((2, source.count), np.int32)
        self.known = self.columns = np.empty(source.count, np.int64)
        self.least, self.most, self.weights = np.empty((3, source.count))
        self.own_lower, self.own_upper, self.own_weights = self.least, self.most, self.weights
        self.losses = np.empty(source.row_count + 1)
        self.winners = np.empty(source.row_count + 1, np.int64)
        self.factors = source.inverse_norms()
        self.contest = Contest(&self.losses[0], &self.winners[0], INFINITY, 0, 0, seed)

    def admit(self, const int64_t[::1] columns, int32_t until):
        """They stay in the working set until this iteration at least."""
        cdef Py_ssize_t at
        self.source.require_columns(columns)
        for at in range(columns.shape[0]):
            self.enter(columns[at], until)

    cdef void enter(self, Py_ssize_t column, int32_t until) noexcept nogil:
        """`places` counts from 1."""
        if not self.places[column]:
            self.known[self.count], self.is_plain[column] = column, False
            self.own_lower[self.count] = self.lower[column]
            self.own_upper[self.count] = self.upper[column]
            self.own_weights[self.count] = self.resting[column]
            self.count += 1
            self.places[column] = self.count
        cdef Py_ssize_t place = self.places[column] - 1
        self.leaves_at[place] = max(self.leaves_at[place], until)

    def survey(self, const double[::1] reduced_costs, int32_t until):
        """The least value over the box, and the sum of the slopes along which it has none.

        It also admits the winner of a contest in each row.
        """
        cdef Py_ssize_t column, row, place
        cdef double slope, end, x, value = 0, endless = 0
        if reduced_costs.shape[0] != self.source.count:
            raise ValueError("needs a reduced cost for each column")
        cdef const float *factors = &self.factors[0]
        cdef const double *slopes = &reduced_costs[0]
        cdef const uint8_t *is_plain = &self.is_plain[0]
        cdef double threshold = self.contest.threshold
        with nogil:
            begin(&self.contest, self.source.row_count)
            for column in range(self.source.count):
                slope = slopes[column]
                if (slope * factors[column] > threshold) & is_plain[column]:
                    continue
                place = self.places[column] - 1
                x = self.own_weights[place] if place >= 0 else self.resting[column]
                end = self.upper[column] if slope < 0 else self.lower[column]
                if isfinite(end):
                    value += slope * end
                else:
                    value, endless = value + slope * x, endless + fabs(slope)
                if (x == self.lower[column]) != (x == self.upper[column]):
                    slope = slope if x == self.lower[column] else -slope
                    compete(&self.contest, self.source, column, slope * factors[column])
            for row in range(self.source.row_count):
                if self.losses[row] < INFINITY:
                    self.enter(self.winners[row], until)
            adapt(&self.contest, self.source.row_count)
        return value, endless

    def working_set(self, int32_t now, int32_t until):
        """The columns that are still due, their costs and bounds, and their places.

        One that lies between its bounds stays `until` then.
        """
        cdef Py_ssize_t place, count = 0
        indices, figures = np.empty((2, self.count), np.int64), np.empty((3, self.count))
        cdef int64_t[:, ::1] which = indices
        cdef double[:, ::1] data = figures
        for place in range(self.count):
            if self.own_lower[place] < self.own_weights[place] < self.own_upper[place]:
                self.leaves_at[place] = max(self.leaves_at[place], until)
            if self.leaves_at[place] > now:
                which[0, count], which[1, count] = self.known[place], place
                data[0, count] = self.costs[self.known[place]]
                data[1, count], data[2, count] = self.own_lower[place], self.own_upper[place]
                count += 1
        bounds = figures[1, :count], figures[2, :count]
        return indices[0, :count], figures[0, :count], *bounds, None, indices[1, :count]

    def measure(self, const double[::1] weights):
        """The cost and the activity of the point with these weights, and its largest weight."""
        cdef Py_ssize_t place, column
        cdef double cost = self.base_cost, move, largest = 0
        result = np.array(self.base)
        cdef double[::1] activity = result
        for place in range(min(self.count, weights.shape[0])):
            column = self.known[place]
            move = weights[place] - self.resting[column]
            if move != 0:
                cost, largest = cost + move * self.costs[column], max(largest, fabs(weights[place]))
                self.source.add_column(column, move, &activity[0])
        return cost, result, largest


def weigh_rows(const double[:, ::1] rows, const double[::1] y, const double[::1] activity):
    """y·b, the residuals' worth, the sum of their weighed sizes, and the largest violation.

    `rows` holds the two sides, and the factors for a violation of each.
    """
    cdef Py_ssize_t row, count = y.shape[0]
    cdef double offset = 0, worth = 0, weighed = 0, sizes = 0, prices = 0, violation = 0, side
    if (rows.shape[0], rows.shape[1], activity.shape[0]) != (4, count, count):
        raise ValueError("needs four figures, a multiplier and an activity for each row")
    for row in range(count):
        side = min(max(activity[row], rows[0, row]), rows[1, row])
        violation = max(violation, (side - activity[row]) * rows[2, row])
        violation = max(violation, (activity[row] - side) * rows[3, row])
        if y[row] and isfinite(rows[0 if y[row] > 0 else 1, row]):
            side = rows[0 if y[row] > 0 else 1, row]
        offset, worth = offset + y[row] * side, worth + y[row] * (side - activity[row])
        weighed += fabs(y[row] * (side - activity[row]))
        sizes, prices = sizes + fabs(side - activity[row]), prices + fabs(y[row])
    return offset, worth, weighed + sizes * prices / count, violation

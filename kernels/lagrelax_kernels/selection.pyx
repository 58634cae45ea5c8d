"""The columns that the volume algorithm iterates on, chosen so that every row gets its share."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.contest cimport Contest, adapt, begin, compete

cdef int STAY = 2
# The columns in use show how far the steps move a reduced cost. One that is this many times
# farther from zero is left out.
cdef double REACH = 3
cdef double DUST = 1e-15


cdef class Core:
    """`x` is the minimiser at the centre, and `mean` differs from it only on the listed columns.

    So a round makes a single pass over all the others.
    """

    cdef Columns source
    cdef const double[::1] costs, lower, upper
    cdef double[::1] own_x, own_mean, own_activity, losses
    cdef int64_t[::1] winners
    cdef int32_t[::1] listed, flips, leaves_at
    # A quiet column is not listed, and rests at a lower bound of 0.
    cdef uint8_t[::1] is_listed, is_quiet
    cdef Py_ssize_t listed_count, flip_count
    cdef int32_t round
    cdef float[::1] factors
    cdef Contest contest
    cdef readonly object x, mean, activity
    cdef readonly double cost  # of x, like the activity

    def __init__(self, Columns source not None, costs, lower, upper, x, uint64_t seed):
        if not 0 < source.count == len(costs) == len(x):
            raise ValueError("needs columns, with a cost and a value each")
        self.source, self.costs = source, costs
        self.own_x, self.own_mean = self.x, self.mean = np.array([x, x])
        self.own_activity = self.activity = source.dot(x)
        self.listed, self.flips, self.leaves_at = np.zeros((3, source.count), np.int32)
        self.is_listed = np.zeros(source.count, np.uint8)
        self.losses, self.cost = np.empty(source.row_count + 1), costs @ x
        self.winners = np.empty(source.row_count + 1, np.int64)
        self.factors = source.inverse_norms()
        self.contest = Contest(&self.losses[0], &self.winners[0], INFINITY, 0, 0, seed)
        self.set_bounds(lower, upper)

    def set_bounds(self, lower, upper):
        """They are finite."""
        if not self.source.count == len(lower) == len(upper):
            raise ValueError("needs two bounds for each column")
        self.lower, self.upper = lower, upper
        is_quiet = (lower == 0) & (self.x == 0) & (np.asarray(self.is_listed) == 0)
        self.is_quiet = is_quiet.view(np.uint8)

    cdef inline void enlist(self, Py_ssize_t column) noexcept nogil:
        if not self.is_listed[column]:
            self.is_listed[column], self.is_quiet[column] = True, False
            self.listed[self.listed_count] = column
            self.listed_count += 1

    cdef inline void invite(self, Py_ssize_t column) noexcept nogil:
        self.enlist(column)
        self.leaves_at[column] = self.round + STAY

    def survey(self, const double[::1] reduced_costs):
        """The least value of these costs over the box.

        It also invites the winner of a contest in each row, and columns that have changed sides.
        """
        cdef Py_ssize_t column, row, at, stride
        cdef double slope, end, value = 0, threshold = self.contest.threshold
        if reduced_costs.shape[0] != self.source.count:
            raise ValueError("needs a reduced cost for each column")
        cdef const float *factors = &self.factors[0]
        cdef const double *slopes = &reduced_costs[0]
        cdef const uint8_t *is_quiet = &self.is_quiet[0]
        with nogil:
            begin(&self.contest, self.source.row_count)
            self.flip_count = 0
            for column in range(self.source.count):
                slope = slopes[column]
                if (slope * factors[column] > threshold) & is_quiet[column]:
                    continue
                end = self.upper[column] if slope < 0 else self.lower[column]
                value += slope * end
                self.flips[self.flip_count] = column
                self.flip_count += end != self.own_x[column]
                if self.lower[column] < self.upper[column]:
                    slope = -slope if self.own_x[column] == self.upper[column] else slope
                    compete(&self.contest, self.source, column, slope * factors[column])
            adapt(&self.contest, self.source.row_count)
            # So the core can grow far beyond a column for each row, but only step by step.
            stride = 1 + self.flip_count // (self.listed_count + 1)
            for at in range(self.flip_count // stride):
                self.invite(self.flips[at * stride])
            for row in range(self.source.row_count):
                if self.losses[row] < INFINITY:
                    self.invite(self.winners[row])
        return value

    def flipped(self):
        """The columns whose minimiser at the last survey's costs differs from `x`."""
        return np.array(self.flips[:self.flip_count], np.int64)

    def recentre(self, const double[::1] reduced_costs):
        """`x` becomes the minimiser at these costs, which the last survey saw."""
        cdef Py_ssize_t at, column
        cdef double end, change
        if reduced_costs.shape[0] != self.source.count:
            raise ValueError("needs a reduced cost for each column")
        for at in range(self.flip_count):
            column = self.flips[at]
            end = self.upper[column] if reduced_costs[column] < 0 else self.lower[column]
            change, self.own_x[column] = end - self.own_x[column], end
            self.cost += change * self.costs[column]
            self.source.add_column(column, change, &self.own_activity[0])
            self.enlist(column)

    cdef inline bint is_used(self, Py_ssize_t column, double share) noexcept nogil:
        cdef double lag = self.own_mean[column] - self.own_x[column]
        return fabs(lag) > share * (self.upper[column] - self.lower[column])

    def choose(self, const double[::1] at_centre, const double[::1] latest, double least_use):
        """The columns in use, and the invited ones that are near a tie or have changed sides."""
        cdef Py_ssize_t at, column, count = 0, used = 0
        cdef double reach = 0
        cdef bint is_near, is_invited
        if not at_centre.shape[0] == latest.shape[0] == self.source.count:
            raise ValueError("needs two reduced costs for each column")
        result = np.empty(self.listed_count, np.int64)
        cdef int64_t[::1] chosen = result
        for at in range(self.listed_count):
            column = self.listed[at]
            if self.is_used(column, least_use):
                reach, used = reach + fabs(at_centre[column]) * self.factors[column], used + 1
        reach = REACH * reach / used if used else INFINITY
        for at in range(self.listed_count):
            column = chosen[count] = self.listed[at]
            is_near = fabs(at_centre[column]) * self.factors[column] <= reach
            is_near |= at_centre[column] * latest[column] <= 0
            is_invited = self.leaves_at[column] > self.round
            count += self.is_used(column, least_use) or (is_invited and is_near)
        self.round += 1
        return result[:count]

    def average(self, const int64_t[::1] chosen, const double[::1] mean_x, double kept):
        """The chosen columns get these means, and the others' means keep this weight.

        Returns the cost of the mean.
        """
        cdef Py_ssize_t at, column, count = 0
        cdef double cost = self.cost, lag
        self.source.require_columns(chosen)
        if chosen.shape[0] != mean_x.shape[0]:
            raise ValueError("needs a mean for each chosen column")
        for at in range(self.listed_count):
            column = self.listed[at]
            lag = kept * (self.own_mean[column] - self.own_x[column])
            if fabs(lag) <= DUST * (self.upper[column] - self.lower[column]):
                lag = 0
            self.own_mean[column] = self.own_x[column] + lag
        for at in range(chosen.shape[0]):
            self.own_mean[chosen[at]] = mean_x[at]
            self.enlist(chosen[at])
        for at in range(self.listed_count):
            column = self.listed[count] = self.listed[at]
            lag = self.own_mean[column] - self.own_x[column]
            cost += lag * self.costs[column]
            if lag or self.leaves_at[column] > self.round:
                count += 1
            else:
                self.is_listed[column] = False
                self.is_quiet[column] = self.own_x[column] == 0 == self.lower[column]
        self.listed_count = count
        return cost

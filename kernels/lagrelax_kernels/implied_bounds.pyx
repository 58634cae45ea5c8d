"""Finds the bounds that an LP's rows and costs imply, as a trail that mends multipliers.

Whatever is deduced here, the mended multipliers prove only what their Lagrangian says.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isinf
from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.trail cimport (
    PRICE, WEIGH, Queue, Reach, Step, Trail, implied_by, reach_of
)

# A finite bound is replaced only by one that leaves this share of the range, and only so often.
cdef double SHRINKING = 0.25
cdef int MOST_CHANGES = 5
cdef double MOST_PASSES = 30


cdef class Implications(Trail):
    """`lower` and `upper` become the implied bounds.

    Where the rows leave a variable open, the objective counts as one more row: it is taken to lie
    at most `span` above its least value.
    """

    cdef Columns across
    cdef const double[::1] row_lower, row_upper
    cdef double[::1] least, most
    cdef unsigned char[::1] changes, is_free
    cdef Queue rows
    cdef readonly object lower, upper

    def __init__(self, Columns matrix not None, costs, bounds, sides, double span):
        Trail.__init__(self, matrix)
        self.least = self.lower = np.array(bounds[0])
        self.most = self.upper = np.array(bounds[1])
        self.row_lower, self.row_upper = sides
        for own, rows in zip((costs, *bounds), (sides[0], *sides)):
            self._require(len(own), len(rows))
        self.is_free = (np.isinf(self.lower) & np.isinf(self.upper)).view(np.uint8)
        self.across, self.changes = matrix.transposed(), np.zeros(matrix.count, np.uint8)
        self.rows = Queue(matrix.row_count)
        if matrix.count:
            self._propagate()
            if np.isfinite(np.where(costs > 0, self.lower, self.upper)[costs != 0]).all():
                self._limit_costs(costs, span)
                self._propagate()

    cdef void _limit_costs(self, const double[::1] costs, double span) noexcept:
        cdef int32_t column
        cdef double cost
        for column in range(self.matrix.count):
            cost = costs[column]
            if cost > 0 and isinf(self.most[column]):
                self.most[column] = self.least[column] + span / cost
                self._note(Step(WEIGH, column, -1, cost, not self.is_free[column], INFINITY))
            elif cost < 0 and isinf(self.least[column]):
                self.least[column] = self.most[column] + span / cost
                self._note(Step(WEIGH, column, -1, cost, -INFINITY, self.is_free[column] - 1))

    cdef void _propagate(self) noexcept:
        cdef double work = MOST_PASSES * (self.matrix.rows.shape[0] + self.matrix.row_count)
        cdef int32_t row
        with nogil:
            while self.rows.count and work > 0:
                row = self.rows.take()
                work -= 1 + self.across.starts[row + 1] - self.across.starts[row]
                self._visit(row)

    cdef void _visit(self, int32_t row) noexcept nogil:
        cdef Reach reach = reach_of(self.across, row, &self.least[0], &self.most[0])
        cdef int64_t at
        cdef int32_t column
        cdef double entry, lower, upper, below, above
        if reach.falling > 1 and reach.rising > 1:
            return
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            column, entry = self.across.rows[at], self.across.values[at]
            lower, upper = self.least[column], self.most[column]
            below, above = implied_by(
                reach, self.row_lower[row], self.row_upper[row], entry, lower, upper
            )
            if self._is_tighter(column, lower, upper, above):
                self.most[column] = max(above, lower)
                self._note(Step(PRICE, column, row, entry, not self.is_free[column], INFINITY))
            if self._is_tighter(column, -upper, -lower, -below):
                self.least[column] = min(below, self.most[column])
                self._note(Step(PRICE, column, row, entry, -INFINITY, self.is_free[column] - 1))

    cdef inline bint _is_tighter(
        self, int32_t column, double lower, double upper, double above
    ) noexcept nogil:
        if not above < upper or isinf(upper):
            return above < upper
        if self.changes[column] >= MOST_CHANGES or lower == upper:
            return False
        if isinf(lower):
            return fabs(above) < SHRINKING * fabs(upper)
        return above - lower < SHRINKING * (upper - lower)

    cdef inline void _note(self, Step step) noexcept nogil:
        self.add(step)
        self.changes[step.column] += 1
        self.rows.add_rows(self.matrix, step.column)

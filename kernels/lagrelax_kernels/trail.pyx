"""Deductions about an LP, kept so that a point and multipliers can be taken back through them.

A bound that a row implies is undone by moving the variable's reduced cost into that row's
multiplier. The Lagrangian without the bound is then at least what it was with it.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isinf
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, realloc

from lagrelax_kernels.columns cimport Columns


cdef class Trail:
    def __init__(self, Columns matrix not None):
        if not matrix.has_values:
            raise ValueError("the entries must be spelled out")
        self.matrix = matrix

    def __dealloc__(self):
        free(self.steps)

    cdef void add(self, Step step) noexcept nogil:
        cdef Step *wider
        if self.count == self.room:
            wider = <Step *> realloc(self.steps, (2 * self.room + 64) * sizeof(Step))
            if wider == NULL:
                self.is_incomplete = True
                return
            self.steps, self.room = wider, 2 * self.room + 64
        self.steps[self.count] = step
        self.count += 1

    def _require(self, columns, rows):
        if self.is_incomplete:
            raise MemoryError
        if (columns, rows) != (self.matrix.count, self.matrix.row_count):
            raise ValueError("needs an entry for each column and for each row")

    def undo_point(self, point):
        """Fills in the variables that were taken out, which must come as 0."""
        self._require(len(point), self.matrix.row_count)
        cdef double[::1] x = point, activity = np.append(self.matrix.dot(point), 0)
        cdef Py_ssize_t at
        cdef Step step
        cdef double move
        with nogil:
            for at in range(self.count - 1, -1, -1):
                step = self.steps[at]
                if step.kind == SET:
                    move = step.low - x[step.column]
                elif step.kind == FIT:
                    move = min(max(activity[step.row], step.low), step.high) - activity[step.row]
                    move /= step.entry
                else:
                    continue
                x[step.column] += move
                self.matrix.add_column(step.column, move, &activity[0])

    def undo_prices(self, const double[::1] costs, double[::1] y, double cost_weight):
        """Changes the multipliers `y`, and returns the weight of the costs that they belong to."""
        self._require(len(costs), len(y))
        cdef Py_ssize_t at
        cdef int64_t entry, first, end
        cdef Step step
        cdef double others, terms, term, own, noise, wanted
        with nogil:
            for at in range(self.count - 1, -1, -1):
                step = self.steps[at]
                if step.kind != PRICE and step.kind != WEIGH:
                    continue
                first, end = self.matrix.starts[step.column], self.matrix.starts[step.column + 1]
                # The others are summed apart, so that a multiplier can come out as exactly zero.
                others = 0 if step.kind == WEIGH else cost_weight * costs[step.column]
                terms = fabs(others)
                for entry in range(first, end):
                    if self.matrix.rows[entry] != step.row:
                        term = self.matrix.values[entry] * y[self.matrix.rows[entry]]
                        others, terms = others - term, terms + fabs(term)
                own = others + step.entry * (cost_weight if step.kind == WEIGH else -y[step.row])
                # A sign of ±1 asks for a reduced cost that rounding cannot turn round.
                noise = 2 * DBL_EPSILON * (end - first + 4) * terms
                wanted = own if isinf(step.low) else max(own, step.low * noise)
                wanted = wanted if isinf(step.high) else min(wanted, step.high * noise)
                if wanted != own and step.kind == WEIGH:
                    cost_weight = (wanted - others) / step.entry
                elif wanted != own:
                    y[step.row] = (others - wanted) / step.entry
        return cost_weight


cdef class Queue:
    """Holds each number below `size` at most once. At first it holds them all."""

    def __init__(self, Py_ssize_t size):
        self.ring, self.count = np.arange(size + 1, dtype=np.int32), size
        self.is_waiting = np.ones(size + 1, np.uint8)

    cdef void add(self, int32_t item) noexcept nogil:
        cdef Py_ssize_t place = self.head + self.count
        if not self.is_waiting[item]:
            self.ring[place if place < self.ring.shape[0] else place - self.ring.shape[0]] = item
            self.is_waiting[item] = True
            self.count += 1

    cdef void add_rows(self, Columns matrix, Py_ssize_t column) noexcept nogil:
        cdef int64_t at
        for at in range(matrix.starts[column], matrix.starts[column + 1]):
            self.add(matrix.rows[at])

    cdef int32_t take(self) noexcept nogil:
        cdef int32_t item = self.ring[self.head]
        self.head = self.head + 1 if self.head + 1 < self.ring.shape[0] else 0
        self.is_waiting[item] = False
        self.count -= 1
        return item


cdef Reach reach_of(
    Columns across, Py_ssize_t row, const double *lower, const double *upper
) noexcept nogil:
    cdef Reach reach = Reach(0, 0, 0, 0, 0, 0)
    cdef int64_t at
    cdef double one, other, least, most
    for at in range(across.starts[row], across.starts[row + 1]):
        one = across.values[at] * lower[across.rows[at]]
        other = across.values[at] * upper[across.rows[at]]
        least, most = min(one, other), max(one, other)
        reach.falling += least == -INFINITY
        reach.rising += most == INFINITY
        least, most = 0 if least == -INFINITY else least, 0 if most == INFINITY else most
        reach.least, reach.least_terms = reach.least + least, reach.least_terms + fabs(least)
        reach.most, reach.most_terms = reach.most + most, reach.most_terms + fabs(most)
    return reach


cdef (double, double) implied_by(
    Reach reach, double low, double high, double entry, double lower, double upper
) noexcept nogil:
    """The bounds that a row between `low` and `high` gives to one of its variables."""
    cdef double least = min(entry * lower, entry * upper), most = max(entry * lower, entry * upper)
    cdef double above = INFINITY, below = -INFINITY
    if reach.falling == (least == -INFINITY):
        above = high - (reach.least - (0 if reach.falling else least))
    if reach.rising == (most == INFINITY):
        below = low - (reach.most - (0 if reach.rising else most))
    if entry > 0:
        return below / entry, above / entry
    return above / entry, below / entry

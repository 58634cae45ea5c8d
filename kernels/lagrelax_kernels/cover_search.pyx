"""Row-weighting local search for set covering.

It keeps a choice of columns that is cheaper than the best cover, and makes the rows that stay
uncovered ever heavier, until exchanges cover them all.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.random_bits cimport random_below

cdef double NOISE = 1e-10
cdef int64_t WORK_PER_MOVE = 40


cdef struct Row:
    int64_t weight
    # The exclusive or of the chosen columns here, which names the column if there is one.
    int32_t owner
    int32_t covers, place


cdef class CoverSearch:
    """Costs must be positive, and every row must have a column."""

    cdef Columns columns
    cdef const int64_t[::1] row_starts
    cdef const int32_t[::1] row_columns
    cdef const double[::1] costs
    cdef double[::1] inverse_costs
    cdef Row[::1] rows
    # The weight that a column would cover if it entered, or uncover if it left.
    cdef int64_t[::1] scores
    cdef int64_t[::1] moved_at
    cdef int32_t[::1] chosen, uncovered, best_columns
    cdef Py_ssize_t chosen_count, uncovered_count, best_count
    cdef int64_t steps, work
    cdef uint64_t state
    cdef double cost
    cdef readonly double best_cost

    def __init__(self, Columns columns not None, costs, const int64_t[::1] start, uint64_t seed):
        rows = np.asarray(columns.rows)
        lengths = np.diff(columns.starts)
        row_lengths = np.bincount(rows, minlength=columns.row_count)
        if len(costs) != columns.count or not (np.all(costs > 0) and row_lengths.all()):
            raise ValueError("needs a positive cost for each column and a column for each row")
        columns.require_columns(start)
        self.columns, self.costs, self.inverse_costs, self.state = columns, costs, 1 / costs, seed
        self.row_starts = np.append(0, row_lengths.cumsum()).astype(np.int64)
        owners = np.repeat(np.arange(columns.count, dtype=np.int32), lengths)
        self.row_columns = owners[np.argsort(rows, kind="stable")]
        fields = [("weight", "i8"), ("owner", "i4"), ("covers", "i4"), ("place", "i4")]
        table = np.zeros(columns.row_count, dtype=np.dtype(fields, align=True))
        table["weight"], table["place"] = 1, np.arange(columns.row_count)
        self.rows, self.scores = table, lengths.astype(np.int64)
        self.moved_at = np.zeros(columns.count, dtype=np.int64)
        self.chosen, self.best_columns = np.empty((2, columns.count), dtype=np.int32)
        self.uncovered = np.arange(columns.row_count, dtype=np.int32)
        self.uncovered_count, self.best_cost, self.steps = columns.row_count, INFINITY, 10
        for column in np.unique(start):
            self.add(column)

    @property
    def best(self):
        """The columns of the cheapest cover so far."""
        return np.array(self.best_columns[:self.best_count], dtype=np.int64)

    def advance(self, int64_t work):
        """Search until about this many entries have been visited."""
        self.work = 0
        with nogil:
            while self.work < work and self.columns.row_count:
                self.step()

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t at, entry, row, entered = -1
        self.steps += 1
        if self.uncovered_count == 0:
            self.keep_cover()
        else:
            entered = self.best_to_add(
                self.uncovered[random_below(&self.state, self.uncovered_count)]
            )
            self.add(entered)
        while self.chosen_count and self.cost >= self.best_cost * (1 - NOISE):
            self.remove(self.best_to_remove(entered))
        for at in range(self.uncovered_count):
            row = self.uncovered[at]
            self.rows[row].weight += 1
            self.work += self.row_starts[row + 1] - self.row_starts[row]
            for entry in range(self.row_starts[row], self.row_starts[row + 1]):
                self.scores[self.row_columns[entry]] += 1

    cdef void keep_cover(self) noexcept nogil:
        """Drop the redundant columns, the dearest first, and keep what is left as the best."""
        cdef Py_ssize_t at, dearest
        while True:
            dearest = -1
            for at in range(self.chosen_count):
                if self.scores[self.chosen[at]] == 0 and (
                    dearest < 0 or self.costs[self.chosen[at]] > self.costs[self.chosen[dearest]]
                ):
                    dearest = at
            if dearest < 0:
                break
            self.remove(dearest)
        self.cost = 0
        for at in range(self.chosen_count):
            self.best_columns[at] = self.chosen[at]
            self.cost += self.costs[self.chosen[at]]
        self.best_cost, self.best_count = self.cost, self.chosen_count

    cdef Py_ssize_t best_to_add(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t entry, column, best = self.row_columns[self.row_starts[row]]
        cdef int64_t tabu_from = self.steps - 1 - random_below(&self.state, 3)
        cdef double gain, most = -1
        for entry in range(self.row_starts[row], self.row_starts[row + 1]):
            column = self.row_columns[entry]
            gain = self.scores[column] * self.inverse_costs[column]
            if gain >= most and self.moved_at[column] < tabu_from:
                if gain > most or self.moved_at[column] < self.moved_at[best]:
                    best, most = column, gain
        self.work += self.row_starts[row + 1] - self.row_starts[row]
        return best

    cdef Py_ssize_t best_to_remove(self, Py_ssize_t spared) noexcept nogil:
        """A place in `chosen`."""
        cdef Py_ssize_t at, column, best = 0
        cdef double loss, least = INFINITY
        for at in range(self.chosen_count):
            column = self.chosen[at]
            loss = self.scores[column] * self.inverse_costs[column]
            if loss <= least and column != spared:
                if loss < least or self.moved_at[column] < self.moved_at[self.chosen[best]]:
                    best, least = at, loss
        self.work += self.chosen_count
        return best

    cdef inline void credit(self, Py_ssize_t row, int64_t amount) noexcept nogil:
        cdef Py_ssize_t entry
        cdef int64_t *scores = &self.scores[0]
        cdef const int32_t *members = &self.row_columns[0]
        for entry in range(self.row_starts[row], self.row_starts[row + 1]):
            scores[members[entry]] += amount
        self.work += WORK_PER_MOVE // 4 + self.row_starts[row + 1] - self.row_starts[row]

    cdef void add(self, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t entry, last
        cdef Py_ssize_t first = self.columns.starts[column], end = self.columns.starts[column + 1]
        cdef int64_t score = self.scores[column]
        cdef Row *row
        for entry in range(first, end):
            row = &self.rows[self.columns.rows[entry]]
            if row.covers == 0:
                self.credit(self.columns.rows[entry], -row.weight)
                self.uncovered_count -= 1
                last = self.uncovered[self.uncovered_count]
                self.uncovered[row.place] = last
                self.rows[last].place = row.place
            elif row.covers == 1:
                self.scores[row.owner] -= row.weight
            row.covers += 1
            row.owner ^= column
        self.scores[column], self.moved_at[column] = score, self.steps
        self.chosen[self.chosen_count] = column
        self.chosen_count += 1
        self.cost += self.costs[column]
        self.work += WORK_PER_MOVE + 4 * (end - first)

    cdef void remove(self, Py_ssize_t at) noexcept nogil:
        cdef Py_ssize_t entry, column = self.chosen[at]
        cdef Py_ssize_t first = self.columns.starts[column], end = self.columns.starts[column + 1]
        cdef int64_t score = self.scores[column]
        cdef Row *row
        for entry in range(first, end):
            row = &self.rows[self.columns.rows[entry]]
            row.covers -= 1
            row.owner ^= column
            if row.covers == 0:
                self.credit(self.columns.rows[entry], row.weight)
                row.place = self.uncovered_count
                self.uncovered[row.place] = self.columns.rows[entry]
                self.uncovered_count += 1
            elif row.covers == 1:
                self.scores[row.owner] += row.weight
        self.scores[column], self.moved_at[column] = score, self.steps
        self.chosen_count -= 1
        self.chosen[at] = self.chosen[self.chosen_count]
        self.cost = self.cost - self.costs[column] if self.chosen_count else 0
        self.work += WORK_PER_MOVE + 4 * (end - first)

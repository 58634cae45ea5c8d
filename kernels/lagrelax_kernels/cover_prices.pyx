"""Lagrangian tools for set covering: a core of columns, better prices, and a greedy cover."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

from lagrelax_kernels.columns cimport Columns

cdef double NEWEST_SHARE = 0.06


def best_in_each_row(Columns columns not None, const double[::1] slopes, Py_ssize_t count):
    """Marks the columns that are among the `count` of least slope in one of their rows."""
    if slopes.shape[0] != columns.count or count < 1:
        raise ValueError("needs a slope for each column, and a positive count")
    leaders = np.full((columns.row_count, count), -1, dtype=np.int64)
    cdef int64_t[:, ::1] ranked = leaders
    cdef double[::1] to_beat = np.full(columns.row_count, INFINITY)
    cdef Py_ssize_t column, entry, row, at
    cdef double slope
    with nogil:
        for column in range(columns.count):
            slope = slopes[column]
            for entry in range(columns.starts[column], columns.starts[column + 1]):
                row = columns.rows[entry]
                if slope < to_beat[row]:
                    at = count - 1
                    while at and (ranked[row, at - 1] < 0 or slopes[ranked[row, at - 1]] > slope):
                        ranked[row, at] = ranked[row, at - 1]
                        at -= 1
                    ranked[row, at] = column
                    if ranked[row, count - 1] >= 0:
                        to_beat[row] = slopes[ranked[row, count - 1]]
    marked = np.zeros(columns.count, dtype=bool)
    marked[leaders[leaders >= 0]] = True
    return marked


def ascend(Columns columns not None, const double[::1] costs, start, Py_ssize_t iterations):
    """Volume steps from the prices `start`. Returns the best prices and the averaged point."""
    if costs.shape[0] != columns.count or len(start) != columns.row_count:
        raise ValueError("needs a cost for each column and a price for each row")
    prices, point = np.array(start, dtype=np.float64), np.zeros(columns.count)
    cdef double[::1] best = prices, trial = prices.copy(), average = point
    cdef double[::1] shortage = np.zeros(prices.size), direction = np.zeros(prices.size)
    cdef double best_bound = -INFINITY, pace = 0.1, bound, slope, share, norm, agreement, step
    cdef double least_cost = np.min(costs, initial=INFINITY)
    cdef Py_ssize_t iteration, column, entry, row, failures = 0
    with nogil:
        for iteration in range(iterations):
            bound, share = 0, max(NEWEST_SHARE, 1.0 / (iteration + 1))
            for row in range(columns.row_count):
                bound += trial[row]
                shortage[row] = 1
            for column in range(columns.count):
                slope = costs[column]
                for entry in range(columns.starts[column], columns.starts[column + 1]):
                    slope -= trial[columns.rows[entry]]
                average[column] *= 1 - share
                if slope < 0:
                    bound += slope
                    average[column] += share
                    for entry in range(columns.starts[column], columns.starts[column + 1]):
                        shortage[columns.rows[entry]] -= 1
            norm = agreement = 0
            for row in range(columns.row_count):
                agreement += direction[row] * shortage[row]
                direction[row] += share * (shortage[row] - direction[row])
                if direction[row] > 0 or best[row] > 0:
                    norm += direction[row] * direction[row]
            if bound > best_bound:
                best_bound, failures = bound, 0
                for row in range(columns.row_count):
                    best[row] = trial[row]
                if agreement >= 0:
                    pace = min(2.0, 1.1 * pace)
            else:
                failures += 1
                if failures % 10 == 0:
                    pace *= 0.66
            if norm < 1e-12:
                break
            step = pace * 0.05 * max(best_bound, least_cost) / norm
            for row in range(columns.row_count):
                trial[row] = max(0.0, best[row] + step * direction[row])
    return prices, point


cdef inline void sink(
    int64_t[::1] heap, double[::1] scores, Py_ssize_t size, Py_ssize_t at
) noexcept nogil:
    cdef Py_ssize_t column = heap[at], child = 2 * at + 1
    while child < size:
        if child + 1 < size and scores[heap[child + 1]] < scores[heap[child]]:
            child += 1
        if scores[heap[child]] >= scores[column]:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = column


cdef inline double greedy_score(
    Columns columns, Py_ssize_t column, double slope, const double *prices, const uint8_t *is_open
) noexcept nogil:
    """The score of Caprara, Fischetti and Toth. It only rises as rows are covered."""
    cdef Py_ssize_t entry, row, fresh = 0
    for entry in range(columns.starts[column], columns.starts[column + 1]):
        row = columns.rows[entry]
        fresh += is_open[row]
        slope -= is_open[row] * prices[row]
    if fresh == 0:
        return INFINITY
    return slope / fresh if slope > 0 else slope * fresh


def greedy_cover(Columns columns not None, const double[::1] costs, const double[::1] prices):
    """Columns that cover every row that can be covered, in the order of their choice."""
    if costs.shape[0] != columns.count or prices.shape[0] != columns.row_count:
        raise ValueError("needs a cost for each column and a price for each row")
    chosen = np.empty(columns.row_count, dtype=np.int64)
    if not chosen.size:
        return chosen
    cdef int64_t[::1] picks = chosen, heap = np.arange(columns.count, dtype=np.int64)
    cdef double[::1] scores = np.empty(columns.count)
    cdef uint8_t[::1] is_open = np.ones(columns.row_count, dtype=np.uint8)
    cdef Py_ssize_t column, entry, size = columns.count, left = columns.row_count, count = 0
    cdef double score
    with nogil:
        for column in range(size - 1, -1, -1):
            scores[column] = greedy_score(columns, column, costs[column], &prices[0], &is_open[0])
            sink(heap, scores, size, column)
        while left and size:
            column = heap[0]
            score = greedy_score(columns, column, costs[column], &prices[0], &is_open[0])
            if score == INFINITY:
                size -= 1
                heap[0] = heap[size]
            elif score > scores[column]:
                scores[column] = score
            else:
                picks[count] = column
                count += 1
                for entry in range(columns.starts[column], columns.starts[column + 1]):
                    left -= is_open[columns.rows[entry]]
                    is_open[columns.rows[entry]] = 0
            sink(heap, scores, size, 0)
    return chosen[:count]

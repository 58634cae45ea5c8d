"""An order of the variables in which few rows are open at a time."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t


def closing_order(by_columns, by_rows, const double[::1] weights, Py_ssize_t first, int64_t work):
    """Always goes on with a row that has the fewest variables left. None if the work runs out.

    Of those variables it takes the one that uses most of the nearly done rows' room. The points
    that differ only in that room then allow the same later variables, and share their nodes.

    :param by_columns: The starts and the rows.
    :param by_rows: The starts, the columns, and each entry's share of its row's largest.
    :param weights: They break the remaining ties.
    """
    cdef const int64_t[::1] starts = by_columns[0], rows = by_columns[1]
    cdef const int64_t[::1] row_starts = by_rows[0], columns = by_rows[1]
    cdef const double[::1] shares = by_rows[2]
    cdef Py_ssize_t size = weights.shape[0], count = 0, place, at, entry, row, best, other
    cdef Py_ssize_t unplaced = 0
    order = np.empty(size, np.int64)
    cdef int64_t[::1] out = order, left = np.diff(row_starts), opened = np.empty_like(left)
    cdef uint8_t[::1] is_placed = np.zeros(size, np.uint8)
    cdef double[::1] merits = 1e-6 * np.asarray(weights)
    cdef int64_t fewest
    for place in range(size):
        fewest, at, best = size + 1, 0, first if place == 0 else -1
        while at < count:
            if left[opened[at]]:
                fewest, at = min(fewest, left[opened[at]]), at + 1
            else:
                opened[at], count = opened[count - 1], count - 1
        for at in range(count):
            row = opened[at]
            for entry in range(row_starts[row], row_starts[row + 1] if left[row] == fewest else 0):
                other, work = columns[entry], work - 1
                if not is_placed[other] and (best < 0 or merits[other] > merits[best]):
                    best = other
        work -= count
        if work < 0:
            return None
        while best < 0:
            best, unplaced = -1 if is_placed[unplaced] else unplaced, unplaced + 1
        out[place], is_placed[best] = best, True
        for at in range(starts[best], starts[best + 1]):
            row = rows[at]
            if left[row] == row_starts[row + 1] - row_starts[row]:
                opened[count], count = row, count + 1
            for entry in range(row_starts[row], row_starts[row + 1]):
                merits[columns[entry]] += shares[entry] / (row_starts[row + 1] - row_starts[row])
            left[row], work = left[row] - 1, work - (row_starts[row + 1] - row_starts[row]) // 4
    return order

"""Enumerates the exact covers of up to 64 rows whose reduced costs sum to under an allowance."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset


cdef extern from "bits.h":
    int lowest_bit(uint64_t bits) nogil

cdef enum:
    WORK_BETWEEN_POLLS = 5000000


cdef class ExactCover:
    """`masks` hold each column's rows. `losses` rise. No cover costs less than their sum
    minus `credit`.
    """

    cdef const uint64_t[::1] masks
    cdef const double[::1] losses, costs
    cdef int32_t[:, ::1] lists
    cdef int32_t path[64]
    cdef double credit
    cdef int64_t work_limit, next_poll
    cdef object stopped
    cdef readonly double allowance
    cdef readonly int64_t work
    cdef readonly list best

    def __init__(self, masks, losses, costs, double allowance, double credit):
        """`allowance` falls to the `costs` of each cover that is found below it."""
        if not len(masks) == len(losses) == len(costs) or not np.all(masks):
            raise ValueError("needs columns that are not empty, with a loss and a cost each")
        self.masks, self.losses, self.costs, self.allowance = masks, losses, costs, allowance
        self.credit = credit
        self.lists = np.empty((65, len(masks) + 1), dtype=np.int32)

    def search(self, uint64_t rows, int64_t work_limit, stopped):
        """True if it finished. `best` then holds the cheapest cover below the first allowance."""
        cdef Py_ssize_t column, count = self.masks.shape[0]
        cdef bint finished
        self.work_limit, self.stopped, self.next_poll = work_limit, stopped, WORK_BETWEEN_POLLS
        for column in range(count):
            self.lists[0, column] = column
        with nogil:
            finished = self.extend(0, count, rows, -self.credit, 0)
        return finished

    cdef int extend(
        self, Py_ssize_t depth, Py_ssize_t count, uint64_t uncovered, double loss, double cost
    ) except -1 nogil:
        cdef int32_t *given = &self.lists[depth, 0]
        cdef int32_t *fitting
        cdef int32_t choices[64]
        cdef Py_ssize_t at, column, kept = 0, row = -1
        cdef uint64_t bits, unseen = uncovered
        if uncovered == 0:
            if cost < self.allowance:
                self.allowance = cost
                with gil:
                    self.best = [self.path[at] for at in range(depth)]
            return True
        fitting = &self.lists[depth + 1, 0]
        for at in range(count):
            column = given[at]
            if loss + self.losses[column] >= self.allowance:
                break
            fitting[kept] = column
            if self.masks[column] & ~uncovered == 0:
                kept += 1
                unseen &= ~self.masks[column]
            self.work += 1
        if unseen:
            return True
        self.work += 10 * kept + 64
        if self.work >= self.next_poll:
            self.next_poll = self.work + WORK_BETWEEN_POLLS
            with gil:
                if self.work >= self.work_limit or self.stopped():
                    return False
        memset(choices, 0, sizeof(choices))
        for at in range(kept):
            bits = self.masks[fitting[at]]
            while bits:
                choices[lowest_bit(bits)] += 1
                bits &= bits - 1
        for at in range(64):
            if choices[at] and (row < 0 or choices[at] < choices[row]):
                row = at
        for at in range(kept):
            column = fitting[at]
            if self.masks[column] >> row & 1 and loss + self.losses[column] < self.allowance:
                self.path[depth] = column
                if not self.extend(
                    depth + 1, kept, uncovered & ~self.masks[column],
                    loss + self.losses[column], cost + self.costs[column],
                ):
                    return False
        return True

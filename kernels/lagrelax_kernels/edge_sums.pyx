"""Adds up the values of repeated edges, in linear time."""

import numpy as np

from libc.stdint cimport int32_t, int64_t


def sum_edges(
    Py_ssize_t size,
    int32_t[::1] tails,  # in and out, like the next two
    int32_t[::1] heads,
    double[::1] values,
):
    """Move the distinct edges between `size` nodes to the front, and return how many they are."""
    cdef Py_ssize_t at, slot, tail, head, start, count = 0, total = len(tails)
    if not total == len(heads) == len(values):
        raise ValueError("each array needs one entry for each edge")
    cdef int64_t[::1] ends = np.zeros(size + 1, dtype=np.int64)
    cdef int64_t[::1] slot_of = np.full(size, -1, dtype=np.int64)
    cdef int32_t[::1] grouped_heads = np.empty(total, dtype=np.int32)
    cdef double[::1] grouped_values = np.empty(total)
    for at in range(total):
        if not (0 <= tails[at] < size and 0 <= heads[at] < size):
            raise ValueError("an edge has an end that is no node")
        ends[tails[at] + 1] += 1
    with nogil:
        for tail in range(size):
            ends[tail + 1] += ends[tail]
        for at in range(total):
            slot = ends[tails[at]]
            ends[tails[at]] += 1
            grouped_heads[slot], grouped_values[slot] = heads[at], values[at]
        for tail in range(size):
            start = count
            for at in range(ends[tail - 1] if tail else 0, ends[tail]):
                head = grouped_heads[at]
                if slot_of[head] < start:
                    slot_of[head] = count
                    tails[count], heads[count], values[count] = tail, head, 0
                    count += 1
                values[slot_of[head]] += grouped_values[at]
    return count

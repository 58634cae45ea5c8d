"""A first tour, from edges in order of preference."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lagrelax_kernels.distances cimport Distances

# Keeps the joining of very many paths from taking quadratic time.
cdef Py_ssize_t MOST_COMPARISONS = 20_000_000


def greedy_tour(Distances distances, const int64_t[::1] tails, const int64_t[::1] heads):
    """Take each edge that leaves only paths, then go from each path to the nearest other."""
    cdef Py_ssize_t size = distances.size, at, tail, head, first, last
    # No link is -1. `far_end` holds for the ends of paths only.
    cdef int64_t[:, ::1] links = np.full((size, 2), -1, dtype=np.int64)
    cdef int64_t[::1] far_end = np.arange(size, dtype=np.int64)
    if len(tails) != len(heads):
        raise ValueError("needs as many tails as heads")
    with nogil:
        for at in range(tails.shape[0]):
            tail, head = tails[at], heads[at]
            if not (0 <= tail < size and 0 <= head < size):
                raise IndexError(f"cities run from 0 to {size - 1}")
            if tail == head or links[tail, 1] >= 0 or links[head, 1] >= 0 or far_end[tail] == head:
                continue
            links[tail, <int> (links[tail, 0] >= 0)] = head
            links[head, <int> (links[head, 0] >= 0)] = tail
            first, last = far_end[tail], far_end[head]
            far_end[first], far_end[last] = last, first
    return _join(distances, links, far_end)


cdef _join(Distances distances, int64_t[:, ::1] links, int64_t[::1] far_end):
    is_end = np.asarray(links)[:, 1] < 0
    result = np.empty(distances.size, dtype=np.int64)
    cdef int64_t[::1] order = result
    cdef int64_t[::1] starts = np.flatnonzero(
        is_end & (np.arange(distances.size) <= far_end)
    ).astype(np.int64)
    cdef Py_ssize_t left = len(starts), reach = max(1, MOST_COMPARISONS // (2 * left))
    cdef Py_ssize_t at, side, end, previous, following, path = 0, placed = 0, city = starts[0]
    cdef double length, least
    with nogil:
        while left:
            left -= 1
            starts[path], previous = starts[left], -1
            while city >= 0:
                order[placed] = city
                placed += 1
                following = links[city, 1] if links[city, 0] == previous else links[city, 0]
                previous, city = city, following
            least = INFINITY
            for at in range(max(0, left - reach), left):
                for side in range(2):
                    end = far_end[starts[at]] if side else starts[at]
                    length = distances.between(previous, end)
                    if length < least:
                        least, path, city = length, at, end
    return result

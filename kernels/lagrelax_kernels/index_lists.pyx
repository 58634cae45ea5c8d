"""Lists of indices among the tokeniser's codes: `leading` numbers, a length, then the indices."""

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort

import numpy as np

cdef enum:
    LONGEST_INSERTION_SORT = 48


def measure(const int32_t[::1] codes, Py_ssize_t count, Py_ssize_t leading):
    """Where each of `count` lists begins among all their indices, and where the last ends.

    The result stops short at the first list that has no valid length or passes the last code.
    """
    cdef Py_ssize_t done = 0, at = leading, size = codes.shape[0]
    if count < 0 or leading < 0:
        raise ValueError("count and leading must not be negative")
    count = min(count, size)
    all_starts = np.zeros(count + 1, np.int64)
    cdef int64_t[::1] starts = all_starts
    with nogil:
        while done < count and at < size and 0 <= codes[at] < size - at:
            starts[done + 1] = starts[done] + codes[at]
            at += codes[at] + 1 + leading
            done += 1
    return all_starts[:done + 1]


def gather(
    const int32_t[::1] codes, const int64_t[::1] starts, Py_ssize_t leading, Py_ssize_t limit
):
    """The measured lists' indices, counted from 0, and the position of the first bad code or −1.

    A code is bad if it is outside 1 to `limit`, or repeated within its list.
    """
    cdef Py_ssize_t owner, at, fault = -1, skipped = 0, count = starts.shape[0] - 1
    cdef int32_t code
    require_starts(starts)
    if leading < 0 or starts[count] + count * (leading + 1) > codes.shape[0]:
        raise ValueError("the lists pass the last code")
    all_indices = np.empty(starts[count], np.int32)
    cdef int32_t[::1] indices = all_indices
    cdef int64_t[::1] last_owner = np.full(limit + 1, -1, np.int64)
    with nogil:
        for owner in range(count):
            skipped += leading + 1
            for at in range(starts[owner], starts[owner + 1]):
                code = codes[at + skipped]
                if not 1 <= code <= limit or last_owner[code] == owner:
                    fault = at + skipped
                    break
                last_owner[code] = owner
                indices[at] = code - 1
            if fault >= 0:
                break
    return all_indices, fault


def sort_each(const int64_t[::1] starts, int32_t[::1] indices):
    """Sort each list in place."""
    cdef Py_ssize_t owner, length
    require_lists(starts, indices)
    with nogil:
        for owner in range(starts.shape[0] - 1):
            length = starts[owner + 1] - starts[owner]
            if length > 1:
                sort(&indices[starts[owner]], length)


def transpose(const int64_t[::1] starts, const int32_t[::1] indices, Py_ssize_t limit):
    """For each index below `limit`, the lists that hold it, in order: new starts and indices."""
    cdef Py_ssize_t owner, at
    require_lists(starts, indices)
    if indices.shape[0] and np.asarray(indices).view(np.uint32).max() >= limit:
        raise ValueError("an index is out of range")
    all_ends, all_owners = np.zeros(limit + 2, np.int64), np.empty(indices.shape[0], np.int32)
    cdef int64_t[::1] ends = all_ends
    cdef int32_t[::1] owners = all_owners
    with nogil:
        # Entry i + 1 holds the start of new list i, and moves to its end as the list fills.
        for at in range(indices.shape[0]):
            ends[indices[at] + 2] += 1
        for at in range(limit):
            ends[at + 2] += ends[at + 1]
        for owner in range(starts.shape[0] - 1):
            for at in range(starts[owner], starts[owner + 1]):
                owners[ends[indices[at] + 1]] = <int32_t>owner
                ends[indices[at] + 1] += 1
    return all_ends[:limit + 1], all_owners


cdef int require_starts(const int64_t[::1] starts) except -1:
    if starts.shape[0] == 0 or starts[0] != 0 or (np.diff(starts) < 0).any():
        raise ValueError("starts must rise from 0")
    return 0


cdef int require_lists(const int64_t[::1] starts, const int32_t[::1] indices) except -1:
    require_starts(starts)
    if starts[starts.shape[0] - 1] != indices.shape[0]:
        raise ValueError("starts must end at the number of indices")
    return 0


cdef void sort(int32_t *items, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t done, hole
    cdef int32_t item
    for done in range(1, length):
        item, hole = items[done], done
        if item < items[done - 1] and length > LONGEST_INSERTION_SORT:
            qsort(items, length, sizeof(int32_t), compare)
            return
        while hole > 0 and items[hole - 1] > item:
            items[hole] = items[hole - 1]
            hole -= 1
        items[hole] = item


cdef int compare(const void *left, const void *right) noexcept nogil:
    cdef int32_t first = (<const int32_t *>left)[0], second = (<const int32_t *>right)[0]
    return (first > second) - (first < second)

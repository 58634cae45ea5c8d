"""Tells whether every tour has a whole number as its length."""

from libc.math cimport floor

from lagrelax_kernels.distances cimport Distances

cdef Py_ssize_t MOST_UNROUNDED_CITIES = 5000


def has_whole_lengths(Distances distances):
    """False also for very many unrounded coordinates, whose pairs would take too long to try."""
    cdef Py_ssize_t tail, head
    cdef double length
    metric = distances.arguments[1]
    if metric is not None and metric != "EUCLIDEAN":
        return True
    if metric is not None and distances.size > MOST_UNROUNDED_CITIES:
        return False
    with nogil:
        for head in range(distances.size):
            for tail in range(head):
                length = distances.between(head, tail)
                if length != floor(length):
                    with gil:
                        return False
    return True

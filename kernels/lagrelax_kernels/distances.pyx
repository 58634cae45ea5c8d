"""Distances between cities: a symmetric table, or a metric on coordinates as in TSPLIB."""

import numpy as np

from libc.math cimport INFINITY, acos, ceil, cos, fabs, floor, sqrt
from libc.stdint cimport int64_t

METRICS = ("EUCLIDEAN", "EUC", "CEIL", "MAN", "MAX", "ATT", "GEO")

cdef enum:  # in the order of METRICS
    EUCLIDEAN, EUC, CEIL, MAN, MAX, ATT, GEO, TABLE

# TSPLIB's own values, on which its optimal tours depend.
cdef double EARTH_RADIUS = 6378.388
cdef double PI = 3.141592
# In kilometres: 50 times the error of acos near 1.
cdef double ARC_ERROR = 0.01


cdef class Distances:
    """`data` has a row for each city: its coordinates under `metric`, or else its distances.

    `positions` places each city in space for `least_across`. It is all zero for a table.
    """

    def __init__(self, data, metric=None):
        data = np.ascontiguousarray(data, dtype=np.float64)
        self.arguments = data, metric
        self.metric = TABLE if metric is None else METRICS.index(metric)
        self.size, width = data.shape
        if width != self.size if metric is None else not 2 <= width <= 3 - (metric == "GEO"):
            raise ValueError("needs a square table, or coordinates that suit the metric")
        positions = np.zeros((self.size, 3))
        if self.metric == TABLE:
            self.table = data
        elif self.metric == GEO:
            degrees = np.trunc(data)
            self.angles = angles = PI * (degrees + 5 * (data - degrees) / 3) / 180
            latitude, longitude = angles.T
            positions[:, 0] = np.cos(latitude) * np.cos(longitude)
            positions[:, 1] = np.cos(latitude) * np.sin(longitude)
            positions[:, 2] = np.sin(latitude)
        else:
            positions[:, :width] = data
        positions.setflags(write=False)
        self.places = self.positions = positions

    def __reduce__(self):
        return Distances, self.arguments

    cdef double between(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double along, apart, total
        if i == j:
            return 0
        if self.metric == TABLE:
            return self.table[i, j]
        if self.metric == GEO:
            along = cos(self.angles[i, 1] - self.angles[j, 1])
            apart = cos(self.angles[i, 0] - self.angles[j, 0])
            total = cos(self.angles[i, 0] + self.angles[j, 0])
            total = 0.5 * ((1 + along) * apart - (1 - along) * total)
            return floor(EARTH_RADIUS * acos(max(-1.0, min(1.0, total))) + 1)
        return _length(
            self.metric,
            fabs(self.places[i, 0] - self.places[j, 0]),
            fabs(self.places[i, 1] - self.places[j, 1]),
            fabs(self.places[i, 2] - self.places[j, 2]),
        )

    cdef double least_across(self, double x, double y, double z) noexcept nogil:
        """No two cities whose positions differ by at least this much on each axis are nearer."""
        if self.metric == TABLE:
            return -INFINITY
        if self.metric == GEO:
            return max(1.0, EARTH_RADIUS * sqrt(x * x + y * y + z * z) - ARC_ERROR)
        return _length(self.metric, x, y, z)

    def of_pairs(self, const int64_t[::1] tails, const int64_t[::1] heads):
        cdef Py_ssize_t at
        if len(tails) != len(heads):
            raise ValueError("needs as many tails as heads")
        result = np.empty(len(tails))
        cdef double[::1] lengths = result
        for at in range(tails.shape[0]):
            if not (0 <= tails[at] < self.size and 0 <= heads[at] < self.size):
                raise IndexError(f"cities run from 0 to {self.size - 1}")
            lengths[at] = self.between(tails[at], heads[at])
        return result

    def nearest(self, Py_ssize_t count):
        """For each city, `count` others, the nearest first. It scans outwards along one axis."""
        if not 0 < count < self.size:
            raise ValueError("needs from one neighbour to all the other cities")
        axis = self.positions[:, np.ptp(self.positions, axis=0).argmax()]
        result = np.zeros((self.size, count), dtype=np.int64)
        cdef int64_t[:, ::1] found = result
        cdef int64_t[::1] order = np.argsort(axis, kind="stable").astype(np.int64)
        cdef double[::1] along = np.sort(axis), lengths = np.empty(count)
        cdef Py_ssize_t rank, offset, side, at, slot, city
        cdef double length
        cdef bint scanning
        with nogil:
            for rank in range(self.size):
                city, offset, scanning = order[rank], 0, True
                lengths[:] = INFINITY
                while scanning:
                    offset, scanning = offset + 1, False
                    for side in range(-1, 2, 2):
                        at = rank + side * offset
                        if not 0 <= at < self.size:
                            continue
                        length = self.least_across(fabs(along[at] - along[rank]), 0, 0)
                        if length >= lengths[count - 1]:
                            continue
                        scanning, slot = True, count - 1
                        length = self.between(city, order[at])
                        if length >= lengths[slot]:
                            continue
                        while slot and lengths[slot - 1] > length:
                            lengths[slot] = lengths[slot - 1]
                            found[city, slot] = found[city, slot - 1]
                            slot -= 1
                        lengths[slot], found[city, slot] = length, order[at]
        return result


cdef inline double _length(int metric, double x, double y, double z) noexcept nogil:
    """It never falls as an offset grows, even in floating point."""
    cdef double squares = x * x + y * y + z * z
    if metric == EUC:
        return floor(sqrt(squares) + 0.5)
    if metric == CEIL:
        return ceil(sqrt(squares))
    if metric == ATT:
        return ceil(sqrt(squares / 10))
    if metric == MAN:
        return floor(x + y + z + 0.5)
    if metric == MAX:
        return floor(max(x, y, z) + 0.5)
    return sqrt(squares)

"""The exponential penalty on the dual constraints of min cx, Ax = b, lower ≤ x ≤ upper.

At the reduced cost d, a variable leaves its anchor towards the bound that d favours. Its distance v
from that bound shrinks to v·exp(−α|d| / max(v, ν)). Without such a bound it moves by −αd.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.columns cimport Columns


cdef extern from "exponential.h" nogil:
    double inline_exp(double x)

# The search along a direction ends when the slope has fallen to this share.
cdef double FLAT = 0.2
cdef Py_ssize_t MOST_TRIALS = 40
cdef double LAST_EXPONENT = 60, LONGEST = 1e6
cdef double ANTICIPATION = 0.39


cdef class DualPenalty:
    """`x`, `curvatures` (−∂x/∂d, over α) and `residual` (b − Ax) belong to `multipliers`."""

    cdef Columns matrix
    cdef const double[::1] sides, lower, upper
    cdef double[::1] c, z, h, r, y, d, anchors, slopes
    cdef readonly object costs, x, curvatures, residual, multipliers, reduced_costs, anchor
    cdef public double alpha, width
    cdef readonly double residual_norm, movement

    def __init__(self, Columns matrix not None, sides, costs, lower, upper):
        if not (len(costs) == len(lower) == len(upper) == matrix.count and matrix.has_values):
            raise ValueError("needs spelled-out entries, and a cost and two bounds for each column")
        if len(sides) != matrix.row_count:
            raise ValueError("needs a side for each row")
        self.matrix, self.sides, self.lower, self.upper = matrix, sides, lower, upper
        self.c = self.costs = np.array(costs)
        self.x, self.curvatures, self.reduced_costs, self.anchor, self.slopes = np.zeros(
            (5, matrix.count)
        )
        self.z, self.h, self.d = self.x, self.curvatures, self.reduced_costs
        self.residual, self.multipliers = np.zeros((2, matrix.row_count))
        self.r, self.y, self.anchors = self.residual, self.multipliers, self.anchor
        self.alpha = self.width = 1

    def refresh(self):
        """Call it after changing the costs, the multipliers, the anchor, `alpha` or `width`."""
        cdef Py_ssize_t column
        with nogil:
            for column in range(self.matrix.count):
                self.d[column] = self.c[column] - self.product(column, &self.y[0])
                self.respond(column, self.d[column])
            self.measure()

    def reanchor(self, double margin):
        """The anchor becomes `x`, but stays this far inside the bounds where it can."""
        cdef Py_ssize_t at
        cdef double own
        for at in range(self.matrix.count):
            own = min(margin, (self.upper[at] - self.lower[at]) / 4)
            self.anchors[at] = min(max(self.z[at], self.lower[at] + own), self.upper[at] - own)

    def weights(self):
        """The curvatures, raised for a variable that the next step may well bring into play."""
        cdef Py_ssize_t at
        cdef double reach = self.residual_norm / sqrt(self.r.shape[0]), distance
        result = np.empty(self.matrix.count)
        cdef double[::1] own = result
        for at in range(self.matrix.count):
            distance = min(reach, self.upper[at] - self.lower[at]) + 1e-300
            distance = 1 + min(self.alpha * fabs(self.d[at]) / distance, 1e100)
            own[at] = max(self.h[at], ANTICIPATION * sqrt(sqrt(distance)) / (distance * distance))
        return result

    def advance(self, const double[::1] direction):
        """Moves the multipliers to near the best point along `direction`. Returns the length."""
        cdef Py_ssize_t at, trial
        cdef double first = 0, level = 0, slope, bend, low = 0, high = INFINITY, length = 1
        cdef double newton
        if direction.shape[0] != self.matrix.row_count:
            raise ValueError("needs an entry for each row")
        with nogil:
            for at in range(direction.shape[0]):
                first += direction[at] * self.r[at]
            for at in range(self.matrix.count):
                self.slopes[at] = self.product(at, &direction[0])
                level += self.slopes[at] * self.z[at]
            for trial in range(MOST_TRIALS if 0 < first < INFINITY else 0):
                slope, bend = first + level, 0
                for at in range(self.matrix.count):
                    self.respond(at, self.d[at] - length * self.slopes[at])
                    slope -= self.slopes[at] * self.z[at]
                    bend += self.slopes[at] * self.slopes[at] * self.h[at]
                if fabs(slope) <= FLAT * first or (slope > 0 and length >= LONGEST):
                    break
                if slope > 0:
                    low = length
                else:
                    high = length
                if trial == MOST_TRIALS - 1:
                    break
                newton = length + slope / (self.alpha * bend + 1e-300)
                if not isfinite(high):
                    length = min(newton, 8 * length, LONGEST)
                elif low < newton < high and trial % 4 != 3:
                    length = newton
                else:
                    length = sqrt(low * high) if low else high / 10
            else:
                length = 0
            for at in range(direction.shape[0] if length else 0):
                self.y[at] += length * direction[at]
            for at in range(self.matrix.count if length else 0):
                self.d[at] -= length * self.slopes[at]
            self.measure()
        return length

    cdef inline double product(self, Py_ssize_t column, const double *vector) noexcept nogil:
        cdef int64_t at
        cdef const int32_t *rows = &self.matrix.rows[0]
        cdef const double *values = &self.matrix.values[0]
        cdef double total = 0
        for at in range(self.matrix.starts[column], self.matrix.starts[column + 1]):
            total += values[at] * vector[rows[at]]
        return total

    cdef inline void respond(self, Py_ssize_t at, double slope) noexcept nogil:
        cdef double end = self.lower[at] if slope > 0 else self.upper[at]
        cdef double distance = self.anchors[at] - end, scale, exponent, share
        if not isfinite(end):
            self.z[at], self.h[at] = self.anchors[at] - self.alpha * slope, 1
            return
        scale = max(fabs(distance), min(self.width, (self.upper[at] - self.lower[at]) / 2), 1e-300)
        exponent = self.alpha * fabs(slope) / scale
        if exponent < 1e-3:
            # The distance may be far larger than the move.
            share = exponent * (1 - exponent * (0.5 - exponent * (1.0 / 6 - exponent / 24)))
            self.z[at], share = self.anchors[at] - distance * share, 1 - share
        else:
            share = inline_exp(-exponent) if exponent < LAST_EXPONENT else 0
            self.z[at] = end + distance * share
        self.h[at] = fabs(distance) * share / scale

    cdef void measure(self) noexcept nogil:
        cdef Py_ssize_t at
        self.r[:] = self.sides
        self.residual_norm = self.movement = 0
        for at in range(self.matrix.count):
            self.movement += (self.z[at] - self.anchors[at]) * (self.z[at] - self.anchors[at])
            if self.z[at] != 0:
                self.matrix.add_column(at, -self.z[at], &self.r[0])
        for at in range(self.r.shape[0]):
            self.residual_norm += self.r[at] * self.r[at]
        self.residual_norm, self.movement = sqrt(self.residual_norm), sqrt(self.movement)

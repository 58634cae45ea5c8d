"""The means of the penalty's point and multipliers since the last restart, and the restart."""

import numpy as np

from libc.math cimport asinh, fabs, pow, sqrt
from libc.stdint cimport int64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.sweep cimport Sweeper

# Relative to the mean multiplier. A narrow width lets a slack row fade from the penalty.
cdef double EQUALITY_WIDTH = 1.0, INEQUALITY_WIDTH = 0.1
# Later calls weigh more, so that the start of an epoch soon fades from the means.
cdef double RECENCY = 1.5
cdef double RANGE = 1e9, LARGEST_PRICE = 1e15


cdef class Epoch(Sweeper):
    """The sides are scaled. Activities and multipliers that go in or out are not."""

    cdef const double[::1] scales
    # The lag is the weighted sum of x less its latest value: zero for a resting column.
    cdef double[::1] lag, multiplier_sum
    cdef double shares, first_alpha, price_unit
    cdef readonly double price_size
    cdef readonly Py_ssize_t updates

    def __init__(self, row_lower, row_upper, scales, price_unit, alpha, seed):
        super().__init__(row_lower, row_upper, alpha, seed)
        if len(scales) != self.row_count:
            raise ValueError("needs a scale for each row")
        self.scales, self.price_unit, self.price_size = scales, price_unit, price_unit
        self.first_alpha, self.lag = alpha, np.zeros(0)
        self.multiplier_sum = np.zeros(self.row_count)

    def advance(
        self,
        Columns source not None,
        const int64_t[::1] chosen,
        const double[::1] costs,
        const double[::1] lower,
        const double[::1] upper,
        const int64_t[::1] groups,
        const int64_t[::1] places,
        double[::1] weights,
        Py_ssize_t updates,
    ):
        """Moves the `weights` at these `places`, or at `chosen`. Returns the work done."""
        cdef Py_ssize_t at, place, count = chosen.shape[0]
        cdef double[::1] room = np.empty(2 * count)
        cdef double[::1] x = room[:count], mean_x = room[count:]
        places = chosen if places is None else places
        for at in range(count):
            if places.shape[0] != count or not 0 <= places[at] < weights.shape[0]:
                raise ValueError("needs a weight for each chosen column")
            x[at] = weights[places[at]]
        work = self.descend(source, chosen, costs, lower, upper, groups, x, mean_x, updates)
        self.updates += updates
        cdef double share = updates * pow(self.updates, RECENCY)
        if self.lag.shape[0] < weights.shape[0]:
            self.lag = np.concatenate([self.lag, np.zeros(weights.shape[0])])
        for at in range(count):
            place = places[at]
            self.lag[place] += self.shares * (weights[place] - x[at]) + share * (mean_x[at] - x[at])
            weights[place] = x[at]
        for at in range(self.row_count):
            self.multiplier_sum[at] += share * self.mean_multipliers[at]
        self.shares += share
        return work

    def means(self, const double[::1] weights, const double[::1] lower, const double[::1] upper):
        cdef Py_ssize_t at, count = weights.shape[0]
        cdef double factor = 1 / self.shares
        if min(lower.shape[0], upper.shape[0], self.lag.shape[0]) < count:
            raise ValueError("needs bounds for each weight, and a call of advance with it")
        point, multipliers = np.empty(count), np.empty(self.row_count)
        cdef double[::1] x = point, y = multipliers
        for at in range(count):
            x[at] = min(max(weights[at] + factor * self.lag[at], lower[at]), upper[at])
        for at in range(self.row_count):
            y[at] = factor * self.multiplier_sum[at] * self.scales[at]
        return point, multipliers

    def begin(self, const double[::1] activity, const double[::1] multipliers):
        self.start_at(activity, multipliers, 1.0)
        self.alpha = self.steady(self.alpha)

    def restart(self, const double[::1] activity, const double[::1] multipliers, double factor):
        """Also multiplies α by `factor`, as far as that is safe."""
        cdef Py_ssize_t row
        cdef double size = 0, shrink = 1, unit = self.price_unit
        for row in range(min(self.row_count, multipliers.shape[0])):
            size += fabs(multipliers[row] / self.scales[row]) / self.row_count
        if size > LARGEST_PRICE * unit:
            # Costs no longer count, as on an infeasible problem. Only the direction matters now,
            # and shorter steps sharpen it.
            shrink, size, factor = LARGEST_PRICE * unit / size, LARGEST_PRICE * unit, 0.5
        self.price_size = max(size, min(self.price_size, unit) / 4, unit / RANGE)
        self.alpha = self.steady(self.alpha * factor)
        self.alpha = min(max(self.alpha, self.first_alpha / RANGE), self.first_alpha * RANGE)
        self.start_at(activity, multipliers, shrink)

    cdef double steady(self, double alpha) noexcept:
        """Where a typical residual moves its exponent by more than 1, the steps overshoot."""
        cdef Py_ssize_t row
        cdef double squares = 0, own
        for row in range(self.row_count):
            own = self.activity[row]
            squares += max(self.row_lower[row] - own, own - self.row_upper[row], 0.0) ** 2
        return alpha / max(1.0, alpha * sqrt(squares / self.row_count))

    cdef int start_at(
        self, const double[::1] activity, const double[::1] multipliers, double shrink
    ) except -1:
        cdef Py_ssize_t row
        cdef double width
        if not activity.shape[0] == multipliers.shape[0] == self.row_count:
            raise ValueError("needs an activity and a multiplier for each row")
        for row in range(self.row_count):
            is_equality = self.row_lower[row] == self.row_upper[row]
            width = (EQUALITY_WIDTH if is_equality else INEQUALITY_WIDTH) * self.price_size
            self.widths[row] = width
            self.activity[row] = activity[row] * self.scales[row]
            self.exponents[row] = asinh(shrink * multipliers[row] / self.scales[row] / (2 * width))
        self.lag[:] = 0
        self.multiplier_sum[:] = 0
        self.updates, self.shares = 0, 0
        return 0

"""Row weights that are learnt from the residuals, and the deflected subgradient that uses them."""

import numpy as np

from libc.math cimport INFINITY, isinf, pow

# The mean squares remember about 50 steps, and count fully after 30.
cdef double RATE = 0.02, WARM_UP = 30
cdef double POWER = 0.75, FLOOR = 0.1
# A direction that all but cancels would call for an endless step.
cdef double LEAST_SHARE_LEFT = 1e-6


cdef class RowWeights:
    """A row weighs less the wider its residual swings."""

    cdef const double[::1] lower, upper
    cdef double[::1] residual, squares, weight_view
    cdef Py_ssize_t count, steps
    cdef readonly object weights

    def __init__(self, lower, upper):
        if not 0 < len(lower) == len(upper):
            raise ValueError("needs rows, with two sides each")
        self.count, self.lower, self.upper = len(lower), lower, upper
        self.residual, self.squares = np.zeros((2, self.count))
        self.weight_view = self.weights = np.ones(self.count)

    def learn(self, const double[::1] multipliers, const double[::1] activity):
        self.measure(multipliers, activity)
        self.reweigh()

    cdef int measure(self, const double[::1] y, const double[::1] activity) except -1:
        cdef Py_ssize_t row
        cdef double side
        if not y.shape[0] == activity.shape[0] == self.count:
            raise ValueError("needs a multiplier and an activity for each row")
        for row in range(self.count):
            side = min(max(activity[row], self.lower[row]), self.upper[row])
            side = self.lower[row] if y[row] > 0 else self.upper[row] if y[row] < 0 else side
            self.residual[row] = side - activity[row]
        return 0

    cdef void reweigh(self) noexcept:
        cdef Py_ssize_t row
        cdef double mean = 0, rate, power
        self.steps += 1
        rate, power = max(RATE, 1.0 / self.steps), POWER * min(1.0, self.steps / WARM_UP) / 2
        for row in range(self.count):
            self.squares[row] += rate * (self.residual[row] ** 2 - self.squares[row])
            mean += self.squares[row] / self.count
        if 0 < mean < INFINITY:
            for row in range(self.count):
                self.weight_view[row] = pow(self.squares[row] / mean + FLOOR, -power)


cdef class DeflectedDirection(RowWeights):
    """The norm and the agreement with the last direction are measured in the weighted rows."""

    cdef double[::1] direction
    cdef bint learns
    cdef readonly double squared_norm, agreement

    def __init__(self, lower, upper, learns):
        super().__init__(lower, upper)
        self.direction, self.learns = np.zeros(self.count), learns

    def turn(self, const double[::1] multipliers, const double[::1] activity, double share):
        """Add a `share` of the last direction to the subgradient. Returns the share that stayed."""
        cdef Py_ssize_t row
        cdef double new, weight, own_norm = 0
        self.measure(multipliers, activity)
        if self.learns:
            self.reweigh()
        self.squared_norm = self.agreement = 0
        for row in range(self.count):
            weight = self.weight_view[row] ** 2
            self.agreement += weight * self.residual[row] * self.direction[row]
            new = self.residual[row] + share * self.direction[row]
            if multipliers[row] == 0 and isinf(self.lower[row] if new > 0 else self.upper[row]):
                new = 0
            self.direction[row] = new
            self.squared_norm += weight * new * new
            own_norm += weight * self.residual[row] ** 2
        if own_norm and self.squared_norm > LEAST_SHARE_LEFT * own_norm:
            return share
        self.direction[:] = self.residual
        self.squared_norm = own_norm
        return 0.0

    def step(self, const double[::1] multipliers, double size):
        """The multipliers after a step of this size, before their signs are mended."""
        cdef Py_ssize_t row
        if multipliers.shape[0] != self.count:
            raise ValueError("needs a multiplier for each row")
        result = np.empty(self.count)
        cdef double[::1] moved = result
        for row in range(self.count):
            moved[row] = multipliers[row] + size * self.weight_view[row] ** 2 * self.direction[row]
        return result

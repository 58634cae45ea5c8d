"""The dual simplex method for a small LP that is solved again and again, as a block's is.

A library spends a millisecond on setting up each solve, which is the time of a hundred pivots here.
The rows are A x + s = 0. Every variable gets finite bounds, so any basis is dual feasible once each
variable stands at the bound that its reduced cost favours. The pivots only propose: a bound, or
that there is no point, is proved from the duals and the true data.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from lagrelax_kernels.random_bits cimport random_below

# The entries are about 1, and the costs at most 1.
cdef double PRIMAL_TOLERANCE = 1e-9
cdef double DUAL_TOLERANCE = 1e-11
cdef double LEAST_ENTRY = 1e-9
cdef double PERTURBATION = 1e-7
cdef Py_ssize_t PATIENCE = 30
# It stands in for a bound that is missing.
cdef double FAR = 1e7
# Shares of their terms: a reduced cost that counts as zero where a bound is missing, and by how
# much a proof that there is no point must win.
cdef double ZERO = 1e-12
cdef double CLEAR = 1e-11


cdef class DualSimplex(Basis):
    def __init__(self, matrix, by_rows, row_lower, row_upper, is_lean=False):
        Basis.__init__(self, matrix, by_rows, is_lean)
        self.size, self.seed = self.width + self.height, 1
        self.primal_tolerance, self.dual_tolerance = PRIMAL_TOLERANCE, DUAL_TOLERANCE
        if not (self.height and self.width and self.height == len(row_lower) == len(row_upper)):
            raise ValueError("needs variables, and rows with two sides each")
        # There may be thousands of these, and a part of one array costs less than an array.
        cdef double[:, ::1] each = np.zeros((10, self.size)), rows = np.zeros((4, self.height))
        cdef int32_t[:, ::1] lists = np.zeros((2, self.size), np.int32)
        cdef const double[::1] least = row_lower, most = row_upper
        self.lower, self.upper, self.costs, self.shifted = each[0], each[1], each[2], each[3]
        self.x, self.slopes, self.alphas, self.weights = each[4], each[5], each[6], each[7]
        self.near_lower, self.near_upper = each[8], each[9]
        each[7:, :] = 1
        self.rho, self.tau, self.entering, self.flips = rows[0], rows[1], rows[2], rows[3]
        self.touched, self.candidates = lists[0], lists[1]
        self.is_touched = np.zeros(self.size, np.uint8)
        cdef Py_ssize_t row
        for row in range(self.height):
            self.lower[self.width + row], self.upper[self.width + row] = -most[row], -least[row]

    cdef void set_bounds(self, Py_ssize_t variable, double lower, double upper) noexcept nogil:
        self.lower[variable], self.upper[variable] = lower, upper
        self.near_lower[variable] = lower if isfinite(lower) else min(upper, 0.0) - FAR
        self.near_upper[variable] = upper if isfinite(upper) else max(lower, 0.0) + FAR

    cdef void fence_rows(self) noexcept nogil:
        """A missing side gets a stand-in just beyond what the variables' bounds allow."""
        cdef Py_ssize_t row, at, own
        cdef double least, most, low, high
        for row in range(self.height):
            least, most, own = -1, 1, self.width + row
            for at in range(self.row_starts[row], self.row_starts[row + 1]):
                low = -self.row_values[at] * self.near_lower[self.columns[at]]
                high = -self.row_values[at] * self.near_upper[self.columns[at]]
                least, most = least + min(low, high), most + max(low, high)
            low, high = self.lower[own], self.upper[own]
            self.near_lower[own] = low if isfinite(low) else min(least, high - 1)
            self.near_upper[own] = high if isfinite(high) else max(most, low + 1)

    cdef Ending optimise(self, double cutoff) noexcept nogil:
        """After OPTIMAL or CUT_OFF, `bound` is proved and `alphas` are its reduced costs."""
        cdef Ending ending = FAILED
        cdef Py_ssize_t _attempt
        for _attempt in range(4):
            if self.is_perturbed:
                memcpy(&self.shifted[0], &self.costs[0], 8 * self.size)
                self.is_perturbed = False
                self.price()
            ending = self.iterate(cutoff)
            if ending == FAILED and self.work_left > 0:
                self.factorise()
                self.price()
            elif not (ending == OPTIMAL and self.is_perturbed):
                break
        return ending

    cdef Ending iterate(self, double cutoff) noexcept nogil:
        cdef Py_ssize_t row, variable, leaving, passed, at, idle = 0
        cdef double value = self.settle(), before, target, sign
        while self.work_left > 0:
            if self.is_stale():
                self.factorise()
                self.price()
                value = self.settle()
            row = self.leaving_row()
            if row < 0 or value >= cutoff:
                for at in range(self.height):
                    self.rho[at] = self.shifted[self.heads[at]]
                self.solve_transposed(&self.rho[0])
                self.bound = self.proven(&self.rho[0], 1, 8 * DBL_EPSILON)
                if row < 0 or self.bound >= cutoff:
                    return CUT_OFF if self.bound >= cutoff else OPTIMAL
                cutoff = INFINITY
            leaving = self.heads[row]
            sign = 1 if self.x[leaving] > self.near_upper[leaving] else -1
            target = self.near_upper[leaving] if sign > 0 else self.near_lower[leaving]
            self.form_row(row)
            variable = self.ratio_test(sign, fabs(self.x[leaving] - target), &passed)
            if variable < 0:
                for at in range(self.height):
                    self.rho[at] *= sign
                return EMPTY if self.proven(&self.rho[0], 0, CLEAR) > 0 else FAILED
            memset(&self.entering[0], 0, 8 * self.height)
            self.add_column(variable, 1, &self.entering[0])
            self.solve(&self.entering[0], 0)
            if not fabs(self.entering[row] / self.alphas[variable] - 1) < 1e-6:
                return FAILED
            before = value
            value += self.flip(passed)
            value += self.pivot(row, variable, target)
            idle = idle + 1 if value <= before + self.dual_tolerance else 0
            if idle > PATIENCE:
                idle, self.is_perturbed = 0, True
                for at in range(self.size):
                    if self.places[at] < 0:
                        target = PERTURBATION * (1 + random_below(&self.seed, 1000) / 1000.0)
                        target *= 1 if self.x[at] == self.near_lower[at] else -1
                        self.shifted[at] += target
                        self.slopes[at] += target
        return FAILED

    cdef void price(self) noexcept nogil:
        cdef Py_ssize_t variable, at
        cdef double *duals = &self.rho[0]
        cdef double slope
        for at in range(self.height):
            duals[at] = self.shifted[self.heads[at]]
        self.solve_transposed(duals)
        for at in range(self.height):
            self.slopes[self.width + at] = self.shifted[self.width + at] - duals[at]
        for variable in range(self.width):
            slope = self.shifted[variable]
            for at in range(self.starts[variable], self.starts[variable + 1]):
                slope -= self.values[at] * duals[self.rows[at]]
            self.slopes[variable] = slope

    cdef double settle(self) noexcept nogil:
        """Puts the others at their bounds, and solves for the basic variables. Returns the cost."""
        cdef Py_ssize_t at
        cdef double value = 0, low, high
        memset(&self.flips[0], 0, 8 * self.height)
        for at in range(self.size):
            if self.places[at] >= 0:
                continue
            low, high = self.near_lower[at], self.near_upper[at]
            if fabs(self.slopes[at]) > self.dual_tolerance:
                self.x[at] = low if self.slopes[at] > 0 else high
            elif isfinite(self.lower[at]) != isfinite(self.upper[at]):
                self.x[at] = low if isfinite(self.lower[at]) else high
            else:
                self.x[at] = high if self.x[at] >= high else low
            if self.x[at] != 0:
                self.add_column(at, -self.x[at], &self.flips[0])
                value += self.shifted[at] * self.x[at]
        self.solve(&self.flips[0], 0)
        for at in range(self.height):
            self.x[self.heads[at]] = self.flips[at]
            value += self.shifted[self.heads[at]] * self.flips[at]
        self.work_left -= 2 * self.size + self.values.shape[0]
        return value

    cdef double proven(self, double *duals, double cost_weight, double margin) noexcept nogil:
        """The Lagrangian bound of these duals. Its reduced costs are left in `alphas`."""
        cdef Py_ssize_t variable, at
        cdef double total = 0, size = 0, slope, terms, end, reach
        for at in range(self.height):
            end = self.upper[self.width + at] if duals[at] > 0 else self.lower[self.width + at]
            if isfinite(end):
                total, size = total - duals[at] * end, size + fabs(duals[at] * end)
            else:
                duals[at] = 0
        for variable in range(self.width):
            slope = cost_weight * self.costs[variable]
            terms = fabs(slope)
            for at in range(self.starts[variable], self.starts[variable + 1]):
                slope -= self.values[at] * duals[self.rows[at]]
                terms += fabs(self.values[at] * duals[self.rows[at]])
            self.alphas[variable] = slope
            end = self.upper[variable] if slope < 0 else self.lower[variable]
            if not isfinite(end):
                if not fabs(slope) <= ZERO * terms:
                    return -INFINITY
                end = self.lower[variable] if slope < 0 else self.upper[variable]
                end = end if isfinite(end) else 0
            reach = fabs(end)
            if fabs(slope) <= ZERO * terms:
                reach = max(self.upper[variable], -self.lower[variable])
                reach = reach if isfinite(reach) else fabs(end)
            total, size = total + slope * end, size + terms * reach
        total -= (margin + self.size * DBL_EPSILON / 2) * size
        return total if isfinite(total) else -INFINITY

    cdef Py_ssize_t leaving_row(self) noexcept nogil:
        cdef Py_ssize_t row, best = -1, variable
        cdef double excess, merit = 0, tolerance = self.primal_tolerance
        cdef const double *x = &self.x[0]
        cdef const double *lower = &self.near_lower[0]
        cdef const double *upper = &self.near_upper[0]
        for row in range(self.height):
            variable = self.heads[row]
            excess = max(lower[variable] - x[variable], x[variable] - upper[variable])
            if excess > tolerance and excess * excess > merit * self.weights[variable]:
                best, merit = row, excess * excess / self.weights[variable]
        return best

    cdef void form_row(self, Py_ssize_t row) noexcept nogil:
        """`rho` becomes that row of the inverse, and `alphas` of the `touched` its tableau row."""
        cdef Py_ssize_t at, entry, variable, count = 0
        cdef double *rho = &self.rho[0]
        memset(rho, 0, 8 * self.height)
        rho[row] = 1
        self.solve_transposed(rho)
        for at in range(self.height):
            if fabs(rho[at]) < 1e-14:
                rho[at] = 0
                continue
            if self.places[self.width + at] < 0:
                self.touched[count], self.alphas[self.width + at] = self.width + at, rho[at]
                count += 1
            self.work_left -= self.row_starts[at + 1] - self.row_starts[at]
            for entry in range(self.row_starts[at], self.row_starts[at + 1]):
                variable = self.columns[entry]
                if self.is_touched[variable]:
                    self.alphas[variable] += rho[at] * self.row_values[entry]
                elif self.places[variable] < 0:
                    self.is_touched[variable], self.touched[count] = True, variable
                    self.alphas[variable], count = rho[at] * self.row_values[entry], count + 1
        for at in range(count):
            self.is_touched[self.touched[at]] = False
        self.touched_count = count
        self.work_left -= 6 * self.height + 2 * self.eta_starts[self.count] + 4 * count + 100

    cdef Py_ssize_t ratio_test(self, double sign, double slope, Py_ssize_t *passed) noexcept nogil:
        """The entering variable, or -1. The first `passed` candidates go to their other bounds."""
        cdef Py_ssize_t at, variable, count = 0, first = 0, last, best
        cdef double alpha, limit, tolerance = self.dual_tolerance
        for at in range(self.touched_count):
            variable = self.touched[at]
            alpha = sign * self.alphas[variable]
            alpha = alpha if self.x[variable] == self.near_lower[variable] else -alpha
            if alpha > LEAST_ENTRY and self.near_lower[variable] < self.near_upper[variable]:
                self.candidates[count], count = variable, count + 1
        while first < count:
            limit, last, best = INFINITY, first, -1
            for at in range(first, count):
                variable = self.candidates[at]
                alpha = sign * self.alphas[variable]
                limit = min(limit, self.slopes[variable] / alpha + tolerance / fabs(alpha))
            for at in range(first, count):
                variable = self.candidates[at]
                alpha = sign * self.alphas[variable]
                if self.slopes[variable] / alpha <= limit:
                    slope -= fabs(alpha) * (self.near_upper[variable] - self.near_lower[variable])
                    self.candidates[at], self.candidates[last] = self.candidates[last], variable
                    last += 1
                    if best < 0 or fabs(alpha) > fabs(self.alphas[best]):
                        best = variable
            self.work_left -= 4 * (count - first)
            if slope <= self.primal_tolerance or best < 0:
                passed[0] = first
                return best
            first = last
        return -1

    cdef double flip(self, Py_ssize_t count) noexcept nogil:
        """Returns the change in cost."""
        cdef Py_ssize_t at, variable
        cdef double other, change = 0
        if count == 0:
            return 0
        memset(&self.flips[0], 0, 8 * self.height)
        for at in range(count):
            variable = self.candidates[at]
            other = self.near_lower[variable]
            other = self.near_upper[variable] if self.x[variable] == other else other
            self.add_column(variable, other - self.x[variable], &self.flips[0])
            change += self.slopes[variable] * (other - self.x[variable])
            self.x[variable] = other
        self.solve(&self.flips[0], 0)
        for at in range(self.height):
            self.x[self.heads[at]] -= self.flips[at]
        return change

    cdef double pivot(self, Py_ssize_t row, Py_ssize_t variable, double target) noexcept nogil:
        """The weights are those of the steepest edge. Returns the change in cost."""
        cdef Py_ssize_t at, head, leaving = self.heads[row]
        cdef double *column = &self.entering[0]
        cdef double *tau = &self.tau[0]
        cdef double step = (self.x[leaving] - target) / column[row], norm = 0, ratio
        cdef double change = step * self.slopes[variable]
        cdef double dual_step = self.slopes[variable] / self.alphas[variable]
        for at in range(self.height):
            tau[at] = self.rho[at]
            norm += tau[at] * tau[at]
        self.solve(tau, 0)
        for at in range(self.height):
            if column[at] != 0:
                head, ratio = self.heads[at], column[at] / column[row]
                self.x[head] -= step * column[at]
                self.weights[head] += ratio * (ratio * norm - 2 * tau[at])
                self.weights[head] = max(self.weights[head], 1e-4)
        for at in range(self.touched_count):
            self.slopes[self.touched[at]] -= dual_step * self.alphas[self.touched[at]]
        self.slopes[variable], self.slopes[leaving] = 0, -dual_step
        self.x[variable], self.x[leaving] = self.x[variable] + step, target
        self.weights[variable] = max(norm / (column[row] * column[row]), 1e-4)
        self.exchange(row, variable, column)
        self.pivots += 1
        return change

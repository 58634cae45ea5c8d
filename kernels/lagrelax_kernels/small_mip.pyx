"""Depth-first branch and bound on a small integer program that is solved for many costs.

The basis, the best point and what branching on each variable has gained carry over between solves.
"""

import numpy as np

from libc.math cimport INFINITY, ceil, fabs, floor, isfinite, remainder, rint
from libc.stdint cimport int32_t

from lagrelax_kernels.dual_simplex cimport CUT_OFF, EMPTY, FAILED, DualSimplex, Ending

cdef double WHOLE = 1e-8
cdef double DUST = 1e-11
cdef double FEASIBLE = 2e-9
# A node is closed within this share of the best point's terms, and this much of the largest cost.
cdef double CLOSED = 1e-10
cdef double NOISE = 1e-10
# A finer spacing of the values, relative to the largest cost, is of no use.
cdef double FINEST = 1e-7
cdef double WORK_BETWEEN_LOOKS = 3e7
cdef Py_ssize_t DEEPEST = 500


cdef inline bint fits(double number, double grain) noexcept nogil:
    return rint(number / grain) == number / grain


cdef class SmallMip(DualSimplex):
    """Minimises costs of at most 1. With `has_switch`, it branches first on ``integers[0]``."""

    cdef int32_t[::1] integers, trail
    cdef double[:, ::1] old_bounds, gains, tries
    cdef double[::1] best, trial
    cdef Py_ssize_t trail_size
    cdef double value, cutoff, least, gap, offset, leap
    cdef readonly double spacing
    cdef public const double[::1] grains  # the step between a variable's values at an optimum, or 0
    cdef bint has_switch
    cdef object stopped
    cdef double next_look
    cdef readonly Py_ssize_t nodes

    def __init__(self, matrix, by_rows, row_lower, row_upper, integers, bint has_switch):
        DualSimplex.__init__(self, matrix, by_rows, row_lower, row_upper)
        if len(integers) and not 0 <= min(integers) <= max(integers) < self.width:
            raise ValueError("an integer variable is out of range")
        self.integers, self.has_switch = np.array(integers, np.int32), has_switch
        self.trail = np.zeros(4 * self.width + 2 * DEEPEST, np.int32)
        self.old_bounds = np.zeros((len(self.trail), 2))
        self.gains, self.tries = np.zeros((2, self.width + 1, 2))
        self.best, self.trial = np.full((2, self.width), np.nan)
        self.grains = np.zeros(self.width)

    def search(
        self,
        const double[::1] costs,
        const double[::1] lower,
        const double[::1] upper,
        double gap,
        double work,
        double cutoff=INFINITY,
        stopped=bool,
    ):
        """The best point or None, a proven bound, and whether the search came to its end.

        Only points below the `cutoff` count.
        The bounds must not cross, and must be whole for integer variables.
        """
        cdef Py_ssize_t at
        if not self.width == len(self.grains) == len(costs) == len(lower) == len(upper):
            raise ValueError("needs a cost and two bounds for each variable")
        self.stopped, self.next_look = stopped, work - WORK_BETWEEN_LOOKS
        with nogil:
            self.value, self.cutoff, self.least = cutoff, cutoff, INFINITY
            self.gap, self.work_left = gap, work
            for at in range(self.size):
                self.costs[at] = self.shifted[at] = costs[at] if at < self.width else 0
            for at in range(self.width):
                self.set_bounds(at, lower[at], upper[at])
            self.is_perturbed = False
            self.fence_rows()
            self.price()
            self.spacing, self.leap = self.common_step(), 0
            self.consider(&self.best[0])
            self.visit(-INFINITY, 0)
            self.undo(0)
        point = np.array(self.best) if self.value < cutoff else None
        self.stopped = None
        if self.leap and self.least >= self.cutoff:
            self.least = max(self.least, self.value - 1e-12 * fabs(self.value - self.offset))
        return point, min(self.least, self.value), self.least >= self.cutoff

    cdef double common_step(self) noexcept nogil:
        """Of the values that an optimum can have, beyond the `offset`. It is 0 if there is none."""
        cdef Py_ssize_t at
        cdef double step = 0, least = INFINITY, cost, grain
        self.offset = 0
        for at in range(self.width):
            grain = self.grains[at]
            if self.lower[at] == self.upper[at]:
                self.offset += self.costs[at] * self.lower[at]
            elif self.costs[at] != 0:
                if not (grain and fits(self.lower[at], grain) and fits(self.upper[at], grain)):
                    return 0
                cost = fabs(self.costs[at]) * grain
                least = min(least, cost)
                while cost > FINEST * 1e-3:
                    step, cost = cost, fabs(remainder(step, cost))
                if step < FINEST:
                    return 0
                # Dividing the least cost again sheds the error that Euclid's steps gathered.
                step = least / max(rint(least / step), 1.0)
        for at in range(self.width if step else 0):
            cost = fabs(self.costs[at]) * self.grains[at] / step
            if self.lower[at] < self.upper[at] and fabs(cost - rint(cost)) > 1e-14 * cost:
                return 0
        return step

    def suggest(self, const double[::1] x):
        """The next search tests this point in place of the last best one."""
        self.best[:] = x

    def saved(self):
        """What carries over between solves."""
        arrays, used = list(map(np.array, self.kept_arrays())), self.eta_starts[self.count]
        arrays[len(arrays) - 2:] = [each[:used] for each in arrays[len(arrays) - 2:]]
        return arrays, self.count, self.updates, self.seed

    def restore(self, saved):
        """Take what was saved of a kernel for the same program."""
        for own, given in zip(self.kept_arrays(), saved[0], strict=True):
            np.copyto(np.asarray(own)[:len(given)], given)
        self.count, self.updates, self.seed = saved[1:]

    cdef tuple kept_arrays(self):
        return (
            self.heads, self.places, self.x, self.weights, self.best, self.gains, self.tries,
            self.eta_rows, self.eta_starts, self.eta_pivots, self.eta_indices, self.eta_values,
        )

    cdef double visit(self, double bound, Py_ssize_t depth) noexcept nogil:
        """Searches below a node whose parent has this bound. Returns its own."""
        cdef Py_ssize_t variable, mark, side, first
        cdef double value, distance, child
        cdef Ending ending = CUT_OFF
        if 0 < self.work_left < self.next_look:
            self.next_look = self.work_left - WORK_BETWEEN_LOOKS
            with gil:
                self.work_left *= not self.stopped()
        if bound < self.cutoff:
            self.nodes += 1
            ending = self.optimise(self.cutoff)
            if ending == EMPTY:
                return INFINITY
            bound = bound if ending == FAILED else max(bound, self.bound)
        variable = -1 if ending in (FAILED, CUT_OFF) else self.branching_variable()
        if variable < 0 or depth == DEEPEST or bound == -INFINITY:
            if ending not in (FAILED, CUT_OFF) and variable < 0:
                self.consider(&self.x[0])
            self.least = min(self.least, bound)
            return bound
        value = self.x[variable]
        self.fix_by_reduced_costs()
        mark, first = self.trail_size, value - floor(value) > 0.4
        for side in range(2):
            side ^= first
            distance = ceil(value) - value if side else value - floor(value)
            if side:
                self.narrow(variable, ceil(value), self.upper[variable])
            else:
                self.narrow(variable, self.lower[variable], floor(value))
            child = INFINITY
            if self.lower[variable] <= self.upper[variable]:
                child = self.visit(bound, depth + 1)
            self.undo(mark)
            if bound < self.cutoff and isfinite(min(child, self.cutoff)):
                self.learn(variable, side, (min(child, self.cutoff) - bound) / max(distance, 0.05))
        return bound

    cdef void learn(self, Py_ssize_t variable, Py_ssize_t side, double gain) noexcept nogil:
        self.gains[variable, side] += gain
        self.tries[variable, side] += 1
        self.gains[self.width, side] += gain
        self.tries[self.width, side] += 1

    cdef inline double usual_gain(self, Py_ssize_t variable, Py_ssize_t side) noexcept nogil:
        """An untried variable counts for more than the mean, so that it gets its turn."""
        if self.tries[variable, side]:
            return self.gains[variable, side] / self.tries[variable, side] + 1e-9
        cdef double mean = (self.gains[self.width, side] + 1) / (self.tries[self.width, side] + 1)
        return mean * (self.starts[variable + 1] - self.starts[variable])

    cdef Py_ssize_t branching_variable(self) noexcept nogil:
        cdef Py_ssize_t at, variable, best = -1
        cdef double part, merit, most = -1
        for at in range(self.integers.shape[0]):
            variable = self.integers[at]
            part = self.x[variable] - floor(self.x[variable])
            if WHOLE < part < 1 - WHOLE:
                if at == 0 and self.has_switch:
                    return variable
                merit = self.usual_gain(variable, 0) * self.usual_gain(variable, 1)
                if merit * part * (1 - part) > most:
                    best, most = variable, merit * part * (1 - part)
        return best

    cdef void fix_by_reduced_costs(self) noexcept nogil:
        cdef Py_ssize_t at, variable
        cdef double slope, rise
        for at in range(self.integers.shape[0]):
            variable = self.integers[at]
            slope = self.alphas[variable]
            rise = self.bound + fabs(slope) * (1 - 1e-12)
            if rise < self.cutoff or not 0 < self.upper[variable] - self.lower[variable] < INFINITY:
                continue
            self.least = min(self.least, rise)
            slope = self.lower[variable] if slope > 0 else self.upper[variable]
            self.narrow(variable, slope, slope)

    cdef void narrow(self, Py_ssize_t variable, double lower, double upper) noexcept nogil:
        """Along one path, each variable is fixed once at most, and each level branches once."""
        self.trail[self.trail_size] = variable
        self.old_bounds[self.trail_size, 0] = self.lower[variable]
        self.old_bounds[self.trail_size, 1] = self.upper[variable]
        self.trail_size += 1
        lower, upper = max(lower, self.lower[variable]), min(upper, self.upper[variable])
        self.set_bounds(variable, lower, upper)

    cdef void undo(self, Py_ssize_t mark) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.trail_size - 1, mark - 1, -1):
            self.set_bounds(self.trail[at], self.old_bounds[at, 0], self.old_bounds[at, 1])
        self.trail_size = mark

    cdef void consider(self, const double *x) noexcept nogil:
        """Keeps the point, rid of its noise, if it meets the rows and is the best."""
        cdef Py_ssize_t at, row
        cdef double value = 0, terms = 0, activity, size
        cdef double *point = &self.trial[0]
        for at in range(self.width):
            if not self.lower[at] - WHOLE <= x[at] <= self.upper[at] + WHOLE:
                return
            point[at] = min(max(x[at] if fabs(x[at]) > DUST else 0, self.lower[at]), self.upper[at])
        for at in range(self.integers.shape[0]):
            point[self.integers[at]] = rint(point[self.integers[at]])
        for at in range(self.width):
            value += self.costs[at] * point[at]
            terms += fabs(self.costs[at] * point[at])
        if not value < self.value:
            return
        for row in range(self.height):
            activity = size = 0
            for at in range(self.row_starts[row], self.row_starts[row + 1]):
                activity -= self.row_values[at] * point[self.columns[at]]
                size += fabs(self.row_values[at] * point[self.columns[at]])
            size = FEASIBLE * min(size, 1.0) + 1e-13 * size
            at = self.width + row
            if not self.lower[at] - size <= activity <= self.upper[at] + size:
                return
        for at in range(self.width):
            self.best[at] = point[at]
        self.value = value
        self.cutoff = value - self.gap * fabs(value) - CLOSED * terms - NOISE
        self.leap = 0
        if self.spacing and not self.gap:
            size = (value - self.offset) / self.spacing
            if fabs(size - rint(size)) < 1e-7:
                self.leap = max(0.0, 0.999 * self.spacing - 2 * (value - self.cutoff))
                self.cutoff -= self.leap

"""The LPs of many scenarios, solved for one first stage after another.

A 0/1 copy often switches rows that share no variable with those of the others. The duals of its
rows may then differ between its two values, which gives a much steeper plane than the LP's own.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int32_t, int64_t, uintptr_t

from lagrelax_kernels.dual_simplex cimport EMPTY, OPTIMAL, DualSimplex, Ending

cdef enum:
    FACTORS = 9
# The multiples of a switch's duals that are tried.
cdef double[FACTORS] FACTOR = [1, 0, 0.01, 0.03, 0.08, 0.2, 0.5, 2, 8]
cdef double DOUBT = 1e-12


cdef class RecourseLp(DualSimplex):
    """Minimises costs of at most 1, with the variables at `places` fixed."""

    cdef const int64_t[::1] places_of_copies
    cdef const int32_t[::1] switch_of_row, switched_starts, switched

    def __init__(
        self, matrix, by_rows, row_lower, row_upper, costs, lower, upper, places, switches
    ):
        """`switches` is the copy of each row or -1, and the variables of each copy's rows."""
        DualSimplex.__init__(self, matrix, by_rows, row_lower, row_upper)
        if not self.width == len(costs) == len(lower) == len(upper) > max(places, default=-1):
            raise ValueError("needs a cost and two bounds for each variable")
        self.places_of_copies = places
        self.switch_of_row, self.switched_starts, self.switched = switches
        if (len(switches[0]), len(switches[1])) != (self.height, len(places) + 1):
            raise ValueError("needs a switch for each row, and a start for each copy")
        cdef const double[::1] own = costs, least = lower, most = upper
        cdef Py_ssize_t at
        for at in range(self.width):
            self.costs[at] = self.shifted[at] = own[at]
            self.set_bounds(at, least[at], most[at])
        self.price()

    cdef double cut(
        self, const double *x, double *slopes, char *is_empty, double work
    ) noexcept nogil:
        cdef Py_ssize_t at
        cdef double value
        for at in range(self.places_of_copies.shape[0]):
            self.set_bounds(self.places_of_copies[at], x[at], x[at])
        self.work_left = work
        self.fence_rows()
        cdef Ending ending = self.optimise(INFINITY)
        is_empty[0] = ending == EMPTY
        value = self.bound if ending == OPTIMAL else -INFINITY
        if ending == EMPTY:
            value = self.proven(&self.rho[0], 0, 0)
        for at in range(self.places_of_copies.shape[0]):
            slopes[at] = self.alphas[self.places_of_copies[at]] if value > -INFINITY else 0
            if ending == OPTIMAL and self.switched_starts[at] < self.switched_starts[at + 1]:
                value += self.lift(at, x[at], &slopes[at])
        return value

    cdef double lift(self, Py_ssize_t copy, double x, double *slope) noexcept nogil:
        """Raises the plane at 0 and at 1. Returns its rise at `x`."""
        cdef double rises[FACTORS]
        cdef double own = 0, at_zero = 0, at_one = 0, size = 0, part, old, new, term
        cdef Py_ssize_t at, entry, variable, factor, row
        cdef Py_ssize_t switch = self.places_of_copies[copy]
        part = 0
        for entry in range(self.starts[switch], self.starts[switch + 1]):
            row = self.rows[entry]
            if self.switch_of_row[row] == copy and self.rho[row] != 0:
                own += self.values[entry] * self.rho[row]
                at = self.width + row
                term = self.rho[row] * (self.upper[at] if self.rho[row] > 0 else self.lower[at])
                part, size = part + term, size + fabs(term)
        if own == 0:
            return 0
        for factor in range(FACTORS):
            rises[factor] = (1 - FACTOR[factor]) * part
        for at in range(self.switched_starts[copy], self.switched_starts[copy + 1]):
            variable, part = self.switched[at], 0
            for entry in range(self.starts[variable], self.starts[variable + 1]):
                if self.switch_of_row[self.rows[entry]] == copy:
                    part += self.values[entry] * self.rho[self.rows[entry]]
            if part == 0:
                continue
            old = self.least_term(variable, self.alphas[variable])
            # The bound took this reduced cost as zero.
            old = old if isfinite(old) else fabs(self.alphas[variable] * self.x[variable])
            for factor in range(1, FACTORS):
                new = self.least_term(variable, self.alphas[variable] + (1 - FACTOR[factor]) * part)
                rises[factor] += new - old - DOUBT * (fabs(new) + fabs(old) + fabs(part))
        for factor in range(1, FACTORS):
            term = rises[factor] - DOUBT * (size + fabs(own))
            at_zero = max(at_zero, term)
            at_one = max(at_one, term + (1 - FACTOR[factor]) * own)
        slope[0] += at_one - at_zero
        return at_zero + x * (at_one - at_zero)

    cdef inline double least_term(self, Py_ssize_t variable, double slope) noexcept nogil:
        return slope * (self.lower[variable] if slope > 0 else self.upper[variable]) if slope else 0


cdef class Recourses:
    """The copies of all scenarios stand in one vector, in turn."""

    cdef list owners
    cdef uintptr_t[::1] programs
    cdef int64_t[::1] starts

    def __init__(self, programs):
        self.owners = list(programs)
        self.programs = np.zeros(len(self.owners), np.uintp)
        self.starts = np.zeros(len(self.owners) + 1, np.int64)
        cdef RecourseLp each
        cdef Py_ssize_t at
        for at, each in enumerate(self.owners):
            self.programs[at] = <uintptr_t><void *>each
            self.starts[at + 1] = self.starts[at] + each.places_of_copies.shape[0]

    def cuts(
        self,
        const double[::1] x,
        double[::1] values,  # out
        double[::1] slopes,  # out
        char[::1] is_empty,  # out
        *,
        Py_ssize_t first,
        Py_ssize_t end,
        double work,
        int threads,
    ):
        """At any x', an LP costs at least value + slopes · (x' − x).

        Where it is empty, that term is positive at x and at most 0 wherever it is not.
        """
        cdef Py_ssize_t at, count = self.programs.shape[0], size = self.starts[count]
        if (len(x), len(slopes), len(values), len(is_empty)) != (size, size, count, count):
            raise ValueError("needs a value and a slope for each copy, and a value for each LP")
        first, end = max(first, 0), min(end, count)
        for at in prange(first, end, nogil=True, num_threads=threads, schedule="dynamic"):
            values[at] = (<RecourseLp><void *>self.programs[at]).cut(
                &x[0] + self.starts[at], &slopes[0] + self.starts[at], &is_empty[at], work
            )

"""Anneals a 0/1 program in which each of some groups takes one of its options."""

import numpy as np

from libc.math cimport INFINITY, exp
from libc.stdint cimport int32_t, int64_t, uint64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.random_bits cimport random_below

# In typical entries. The temperature falls from the one to the other, again and again.
cdef double HOT = 0.22, COLD = 0.02
cdef double FIRST_MOVES = 4000, GROWTH = 1.3
cdef Py_ssize_t ODDS = 1 << 20
cdef double MET = 1e-9
# What a unit of cost beyond the aim weighs, beside a unit by which a row is broken.
cdef double COST_WEIGHT = 0.9


cdef class ChoiceAnnealing:
    """The columns are the options, and those of a group stand together."""

    cdef Columns options
    cdef const double[::1] costs, lower, upper
    cdef const int64_t[::1] firsts
    cdef double[::1] activity
    cdef int64_t[::1] chosen
    cdef double cost, violation

    def __init__(self, Columns options not None, costs, firsts, sides, chosen):
        """`firsts` holds each group's first option, and then their number."""
        if not (options.has_values and len(costs) == options.count == firsts[len(firsts) - 1]):
            raise ValueError("needs spelled-out entries, and a cost and a group for each option")
        if not len(sides[0]) == len(sides[1]) == options.row_count:
            raise ValueError("needs two sides for each row")
        if not (len(chosen) and ((firsts[:len(chosen)] <= chosen) & (chosen < firsts[1:])).all()):
            raise ValueError("needs one of its options for each group")
        self.options, self.costs, self.firsts = options, costs, firsts
        self.lower, self.upper = sides
        self.chosen, self.activity = np.array(chosen), np.zeros(options.row_count)
        self.violation = np.maximum(np.maximum(sides[0], -sides[1]), 0).sum()
        for option in chosen:
            self.add(option, 1)

    def run(self, double aim, double moves, uint64_t seed):
        """The cheapest choice that met the rows, or None. It stops at a cost of `aim`."""
        cdef Py_ssize_t count = self.chosen.shape[0], first, second, old, older
        cdef double best = self.cost if self.violation < MET else INFINITY
        cdef double length = FIRST_MOVES, heat = HOT, before, rise
        cdef double cooling = (COLD / HOT) ** (1 / length)
        result = np.array(self.chosen)
        cdef int64_t[::1] kept = result
        with nogil:
            while moves > 0 and best > aim:
                moves, heat, before = moves - 1, heat * cooling, self.energy(aim)
                if heat < COLD:
                    heat, length = HOT, length * GROWTH
                    cooling = (COLD / HOT) ** (1 / length)
                first, second = random_below(&seed, count), random_below(&seed, count + count // 4)
                old = self.choose(first, self.random_option(first, &seed))
                if second < count:
                    older = self.choose(second, self.random_option(second, &seed))
                rise = (self.energy(aim) - before) / heat
                if rise > 12 or (rise > 0 and random_below(&seed, ODDS) > exp(-rise) * ODDS):
                    if second < count:
                        self.choose(second, older)
                    self.choose(first, old)
                elif self.violation < MET and self.cost < best - MET:
                    best = self.cost
                    kept[:] = self.chosen
        return result if best < INFINITY else None

    cdef inline double energy(self, double aim) noexcept nogil:
        return self.violation + COST_WEIGHT * max(self.cost - aim, 0.0)

    cdef inline Py_ssize_t random_option(self, Py_ssize_t group, uint64_t *seed) noexcept nogil:
        return self.firsts[group] + random_below(seed, self.firsts[group + 1] - self.firsts[group])

    cdef inline Py_ssize_t choose(self, Py_ssize_t group, Py_ssize_t option) noexcept nogil:
        """Returns the option that the group had."""
        cdef Py_ssize_t old = self.chosen[group]
        self.add(old, -1)
        self.add(option, 1)
        self.chosen[group] = option
        return old

    cdef inline void add(self, Py_ssize_t option, double sign) noexcept nogil:
        cdef int64_t at
        cdef int32_t row
        self.cost += sign * self.costs[option]
        for at in range(self.options.starts[option], self.options.starts[option + 1]):
            row = self.options.rows[at]
            self.violation -= self.excess(row)
            self.activity[row] += sign * self.options.values[at]
            self.violation += self.excess(row)

    cdef inline double excess(self, Py_ssize_t row) noexcept nogil:
        return max(self.lower[row] - self.activity[row], self.activity[row] - self.upper[row], 0.0)

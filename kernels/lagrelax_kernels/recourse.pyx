"""The LP of a scenario, solved again and again with the earlier decisions fixed.

Its answer is a plane below its cost: a level, a slope for each fixed variable, and then the duals
that prove it. All that goes in or out is in the caller's units.

A 0/1 copy often switches rows that share no variable with those of the others. The duals of its
rows may then differ between its two values, which gives a much steeper plane than the LP's own.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, frexp, isfinite, ldexp
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memset

from lagrelax_kernels.dual_simplex cimport EMPTY, FAILED, OPTIMAL, DualSimplex, Ending

cdef enum:
    FACTORS = 9
# The multiples of a switch's duals that are tried.
cdef double[FACTORS] FACTOR = [1, 0, 0.01, 0.03, 0.08, 0.2, 0.5, 2, 8]
cdef double DOUBT = 1e-12
# In entries visited: the most for one attempt, and the work between two looks at the clock.
cdef double MOST_WORK = 2e8, WATCH_WORK = 1e7
# The earlier decisions meet their planes only within a tolerance, so a near miss counts as a point.
cdef double LENIENT = 1e-7
# A wrong sign within the usual tolerance leaves no bound where a variable has none.
cdef double STRICT = 1e-15
# The sizes up to which duals count as zero, in the order of trying.
cdef double[4] DUSTS = [1e-14, 1e-12, 1e-17, 0]
# Shares of their terms: a slope that is only noise, and the rounding of a level.
cdef double NOISE = 1e-14, ROUNDING = 1e-14


cdef class Effort:
    """A subtree may leave a gap of `slack` times its weight."""

    def __init__(self, double slack, stopped):
        self.slack, self.stopped = slack, stopped

    cdef void spend(self, double work) noexcept nogil:
        self.unwatched += work
        if self.unwatched > WATCH_WORK:
            self.unwatched = 0
            with gil:
                try:
                    self.is_over = self.stopped()
                except BaseException as error:
                    self.is_over, self.error = True, error


cdef class RecourseLp(DualSimplex):
    """`value` is proved at the latest decisions, and `cost` is that of the point found there."""

    def __init__(
        self, matrices, scales, sides, costs, bounds, variables, fixed, duals, double weight=0
    ):
        """Only the matrices, by columns and by rows, are scaled already.

        :param variables: The place of each column in the vector of decisions.
        :param fixed: The columns that are decided earlier.
        :param duals: How many rows give their duals, or None if the planes need be no certificate.
        :param weight: That of the later stages.
        """
        cdef const double[::1] own = costs, least = bounds[0], most = bounds[1]
        cdef Py_ssize_t at
        cdef int power
        self.row_units, self.units = scales
        self.variables, self.fixed, self.own_width = variables, fixed, len(costs)
        DualSimplex.__init__(self, *matrices, sides[0] * scales[0], sides[1] * scales[0], True)
        sizes = {len(variables), len(scales[1]), *map(len, bounds)}
        if sizes != {self.own_width} or self.own_width > self.width or (duals or 0) > self.height:
            raise ValueError("needs a cost, two bounds and a place for each variable")
        for at in range(self.fixed.shape[0]):
            if not 0 <= self.fixed[at] < self.own_width:
                raise ValueError("can fix only its own columns")
        for at in range(self.own_width):
            self.weight = max(self.weight, fabs(own[at] * self.units[at]))
        self.weight += weight
        frexp(self.weight, &power)
        self.cost_unit, self.value, self.cost = ldexp(1, power), -INFINITY, INFINITY
        for at in range(self.own_width):
            self.costs[at] = self.shifted[at] = own[at] * self.units[at] / self.cost_unit
            self.set_bounds(at, least[at] / self.units[at], most[at] / self.units[at])
        self.is_exact = duals is not None
        self.dual_count = self.own_dual_count = duals or 0
        self.price()

    def start_from(self, RecourseLp model not None):
        """Its first solve takes the basis of this LP, which no other thread may be solving."""
        if (model.height, model.width) != (self.height, self.width):
            raise ValueError("needs an LP of the same shape")
        self.model = model

    def set_switches(self, switch_of_row, starts, switched):
        """The copy of each row or -1, and the variables of each copy's rows."""
        if (len(switch_of_row), len(starts)) != (self.height, len(self.fixed) + 1) or self.is_exact:
            raise ValueError("needs a switch for each row, a start for each copy, and no duals")
        self.switch_of_row, self.switched_starts, self.switched = switch_of_row, starts, switched
        self.has_switches = True

    @property
    def plane_size(self):
        return 1 + self.fixed.shape[0] + self.dual_count

    def write_to(self, plane, ray):
        """It keeps its last plane in one array, and in the other a proof that it has no point."""
        if not len(plane) == len(ray) == self.plane_size:
            raise ValueError("needs room for a level, the slopes and the duals")
        self.plane, self.ray, plane[0] = plane, ray, -INFINITY

    cdef void visit(self, double *x, Effort effort) noexcept nogil:
        cdef Ending ending
        if self.fix(x) or not (isfinite(self.cost) and isfinite(self.value)):
            ending = self.solved(effort)
            self.cost = self.write_point(x) if ending == OPTIMAL else INFINITY
            self.conclude(ending)

    cdef bint fix(self, const double *x) noexcept nogil:
        """Whether any of the earlier decisions has changed."""
        cdef Py_ssize_t at, column
        cdef double value
        cdef bint has_changed = False
        for at in range(self.fixed.shape[0]):
            column = self.fixed[at]
            value = x[self.variables[column]] / self.units[column]
            has_changed |= not self.lower[column] == value == self.upper[column]
            self.set_bounds(column, value, value)
        return has_changed

    cdef Ending solved(self, Effort effort) noexcept nogil:
        cdef Py_ssize_t at
        if not self.has_begun and self.model is not None and self.model.has_begun:
            self.adopt_basis()
        self.has_begun, self.work_left = True, MOST_WORK
        self.fence_rows()
        cdef Ending ending = self.attempt()
        effort.spend(MOST_WORK - self.work_left)
        if ending == FAILED or (ending == OPTIMAL and self.is_exact and self.bound == -INFINITY):
            for at in range(self.size):
                self.places[at], self.weights[at] = -1 if at < self.width else 0, 1
            self.factorise()
            self.price()
            self.work_left = MOST_WORK
            ending = self.attempt()
            effort.spend(MOST_WORK - self.work_left)
        return ending

    cdef Ending attempt(self) noexcept nogil:
        cdef double primal = self.primal_tolerance, dual = self.dual_tolerance
        cdef Py_ssize_t pivots = self.pivots
        cdef Ending ending = self.optimise(INFINITY)
        if ending != OPTIMAL:
            self.primal_tolerance = LENIENT
        # The steps gather errors, above all those that pass a stand-in for a missing bound.
        if ending != OPTIMAL or (self.is_exact and self.pivots > pivots):
            ending = self.optimise(INFINITY)
        if ending == OPTIMAL:
            self.polish()
        if ending == OPTIMAL and self.bound == -INFINITY:
            self.dual_tolerance = STRICT
            self.factorise()
            self.price()
            ending = self.optimise(INFINITY)
            self.dual_tolerance = dual
            ending = self.optimise(INFINITY)
            if ending == OPTIMAL:
                self.polish()
        self.primal_tolerance = primal
        return ending

    cdef void adopt_basis(self) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.size):
            self.places[at], self.weights[at] = self.model.places[at], self.model.weights[at]
        self.factorise()
        self.price()

    cdef void polish(self) noexcept nogil:
        """Noise in the duals can leave no bound, here or in a stage that gets the plane."""
        cdef Py_ssize_t _pass, row, at, head
        cdef double *duals = &self.tau[0]
        cdef double *misses = &self.entering[0]
        cdef bint has_noise = False
        for row in range(self.height):
            if 0 < fabs(self.rho[row]) <= DUSTS[0]:
                self.rho[row], has_noise = 0, True
        if has_noise:
            self.bound = self.proven(&self.rho[0], 1, 8 * DBL_EPSILON)
        if self.bound > -INFINITY:
            return
        memset(duals, 0, 8 * self.height)
        for _pass in range(3):
            for row in range(self.height):
                head = self.heads[row]
                misses[row] = self.costs[head] if head < self.width else -duals[head - self.width]
                if head < self.width:
                    for at in range(self.starts[head], self.starts[head + 1]):
                        misses[row] -= self.values[at] * duals[self.rows[at]]
            self.solve_transposed(misses)
            for row in range(self.height):
                duals[row] += misses[row]
        for at in range(4):
            for row in range(self.height):
                self.rho[row] = duals[row] if fabs(duals[row]) > DUSTS[at] else 0
            self.bound = self.proven(&self.rho[0], 1, 8 * DBL_EPSILON)
            if self.bound > -INFINITY:
                return

    cdef double write_point(self, double *x) noexcept nogil:
        """Returns the cost of its own variables."""
        cdef Py_ssize_t at
        cdef double cost = 0, value
        for at in range(self.own_width):
            value = min(max(self.x[at], self.lower[at]), self.upper[at])
            x[self.variables[at]], cost = value * self.units[at], cost + value * self.costs[at]
        return cost * self.cost_unit

    cdef void conclude(self, Ending ending) noexcept nogil:
        """Writes the plane or the ray that the solve has proved, if any."""
        cdef Py_ssize_t at, entry, column, count = self.fixed.shape[0]
        cdef double value = self.bound if ending == OPTIMAL else -INFINITY
        cdef double unit = self.cost_unit, slope, terms, size = 0, level = 0
        cdef double *written = &self.plane[0]
        if ending == EMPTY:
            value, unit, written = self.proven(&self.rho[0], 0, 0), 1, &self.ray[0]
        self.is_empty, self.value = ending == EMPTY and value > 0, -INFINITY
        if not (self.is_empty if ending == EMPTY else value > -INFINITY):
            return
        for at in range(count):
            column, terms = self.fixed[at], 0
            slope = self.alphas[column]
            for entry in range(self.starts[column], self.starts[column + 1]):
                terms += fabs(self.values[entry] * self.rho[self.rows[entry]])
            slope = slope if fabs(slope) > NOISE * terms else 0
            if self.has_switches and ending == OPTIMAL:
                if self.switched_starts[at] < self.switched_starts[at + 1]:
                    value += self.lift(at, self.lower[column], &slope)
            level -= slope * self.lower[column]
            size += fabs(slope * self.lower[column])
            written[1 + at] = slope * unit / self.units[column]
        written[0] = unit * (level + value - ROUNDING * (size + fabs(value)))
        self.value = INFINITY if self.is_empty else unit * value
        if self.is_exact:
            self.write_duals(written + 1 + count, unit)

    cdef void write_duals(self, double *duals, double unit) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.own_dual_count):
            duals[row] = unit * self.rho[row] * self.row_units[row]

    cdef double lift(self, Py_ssize_t copy, double x, double *slope) noexcept nogil:
        """Raises the plane at 0 and at 1. Returns its rise at `x`."""
        cdef double rises[FACTORS]
        cdef double own = 0, at_zero = 0, at_one = 0, size = 0, part, old, new, term
        cdef Py_ssize_t at, entry, variable, factor, row
        cdef Py_ssize_t switch = self.fixed[copy]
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

    cdef double least_term(self, Py_ssize_t variable, double slope) noexcept nogil:
        return slope * (self.lower[variable] if slope > 0 else self.upper[variable]) if slope else 0


cdef class Recourses:
    """The LPs of some blocks, whose decisions stand in one vector."""

    cdef list owners
    cdef uintptr_t[::1] programs
    cdef double[::1] x

    def __init__(self, programs, x):
        self.owners, self.x = list(programs), x
        self.programs = np.zeros(len(self.owners), np.uintp)
        cdef RecourseLp each
        cdef Py_ssize_t at
        for at, each in enumerate(self.owners):
            self.programs[at] = <uintptr_t><void *>each

    def visit(self, const int64_t[::1] chosen, Effort effort not None):
        """Their bounds, which are inf for an empty one, and their costs. None if it was stopped."""
        cdef Py_ssize_t at
        cdef double[:, ::1] found = np.empty((2, chosen.shape[0]))
        cdef void *program
        for at in range(chosen.shape[0]):
            if not 0 <= chosen[at] < self.programs.shape[0]:
                raise IndexError("there is no such LP")
        with nogil:
            for at in range(chosen.shape[0]):
                program = <void *>self.programs[chosen[at]]
                (<RecourseLp>program).visit(&self.x[0], effort)
                found[0, at], found[1, at] = (<RecourseLp>program).value, (<RecourseLp>program).cost
                if effort.is_over:
                    break
        if effort.error is not None:
            raise effort.error
        return None if effort.is_over else np.asarray(found)

"""Blocks that need no solver: the box, and the ways to compose shapes.

A shape keeps the bounds of its latest `restrict`, so it serves one caller at a time. `minimise`
returns a proven bound, which is inf if there is no point, and -inf if it could not find a
minimiser. `rises` gives, for each variable, how much the minimum rises at the least if that
variable must be 1 above its lower bound, or 1 below its upper bound.
"""

import numpy as np

from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.math cimport INFINITY, fabs, rint
from libc.string cimport memcpy, memset


cdef class Shape:
    """Variables with nothing but bounds."""

    def __init__(self, Py_ssize_t size):
        if size < 1:
            raise ValueError("a shape needs a variable")
        self.size, self.memory, self.is_empty = size, [], True
        self.lower = <double *> self.reserve(8 * size)
        self.upper = <double *> self.reserve(8 * size)

    cdef void *reserve(self, Py_ssize_t size) except NULL:
        """Zeroed bytes that live as long as the shape."""
        space = bytearray(size + 8)
        self.memory.append(space)
        return PyByteArray_AS_STRING(space)

    cdef void *copy_of(self, values, dtype, Py_ssize_t count) except NULL:
        array = np.asarray(values, dtype)
        if array.shape != (count,):
            raise ValueError(f"needs {count} numbers, not {array.shape}")
        cdef bytes data = array.tobytes()
        return memcpy(self.reserve(len(data)), <char *> data, len(data))

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at
        cdef bint crossed = False
        for at in range(self.size):
            self.lower[at], self.upper[at] = lower[at], upper[at]
            crossed |= lower[at] > upper[at]
        self.is_empty = crossed

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        if self.is_empty:
            return INFINITY
        return cheapest_corner(self.size, prices, self.lower, self.upper, x)

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.size):
            up[at], down[at] = max(prices[at], 0.0), max(-prices[at], 0.0)

    def set_bounds(self, const double[::1] lower, const double[::1] upper):
        """The bounds of integer variables must be whole."""
        if not self.size == lower.shape[0] == upper.shape[0]:
            raise ValueError("needs two bounds for each variable")
        with nogil:
            self.restrict(&lower[0], &upper[0])

    def solve(self, const double[::1] prices, double[::1] x):
        """Writes a minimiser to `x`, and returns the bound."""
        cdef double bound
        if not self.size == prices.shape[0] == x.shape[0]:
            raise ValueError("needs a price and a place for each variable")
        with nogil:
            bound = self.minimise(&prices[0], &x[0])
        return bound

    def measure_rises(self, const double[::1] prices, const double[::1] x):
        """Two rows: up and down. It must follow a `solve` at these prices that gave `x`."""
        if not self.size == prices.shape[0] == x.shape[0]:
            raise ValueError("needs a price and a value for each variable")
        result = np.zeros((2, self.size))
        cdef double[:, ::1] out = result
        with nogil:
            self.rises(&prices[0], &x[0], &out[0, 0], &out[1, 0])
        return result

    def near_best(self, const double[::1] prices, Py_ssize_t count):
        """Up to `count` more points: the best with each variable that is cheapest to raise."""
        cdef double[:, ::1] points = np.zeros((count + 1, self.size))
        cdef double[::1] tilted = np.array(prices), seen = np.empty(self.size)
        cdef Py_ssize_t at, other, variable, found = 0
        if not -INFINITY < self.solve(prices, seen) < INFINITY:
            return np.zeros((0, self.size))
        cdef double[::1] up = self.measure_rises(prices, seen)[0]
        cdef int64_t[::1] order = np.argsort(up, kind="stable").astype(np.int64)
        cdef double nudge = 1e-6 * np.abs(prices).max()
        with nogil:
            for at in range(self.size):
                variable = order[at]
                if found == count or up[variable] == INFINITY:
                    break
                if seen[variable]:
                    continue
                tilted[variable] -= 2 * up[variable] + nudge
                if self.minimise(&tilted[0], &points[found, 0]) > -INFINITY:
                    for other in range(self.size):
                        seen[other] += points[found, other] != 0
                    found += 1
                tilted[variable] = prices[variable]
        return np.asarray(points)[:found]


cdef class Product(Shape):
    """Independent shapes side by side, perhaps within bounds that no caller can widen."""

    def __init__(self, parts, lower=None, upper=None):
        cdef Py_ssize_t at
        self.owned = tuple(parts)
        self.count = len(self.owned)
        starts = np.cumsum([0, *[(<Shape?> part).size for part in self.owned]])
        Shape.__init__(self, starts[self.count])
        self.starts = <int64_t *> self.copy_of(starts, np.int64, self.count + 1)
        self.parts = <PyObject **> self.reserve(sizeof(PyObject *) * self.count)
        self.bounds = <double *> self.reserve(8 * self.count)
        for at in range(self.count):
            self.parts[at] = <PyObject *> self.owned[at]
        self.least = self.most = NULL
        if lower is not None:
            self.least = <double *> self.copy_of(lower, np.float64, self.size)
            self.most = <double *> self.copy_of(upper, np.float64, self.size)
            self.given_lower = <double *> self.reserve(8 * self.size)
            self.given_upper = <double *> self.reserve(8 * self.size)

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at
        if self.least != NULL:
            for at in range(self.size):
                self.given_lower[at], self.given_upper[at] = lower[at], upper[at]
                self.lower[at] = max(lower[at], self.least[at])
                self.upper[at] = min(upper[at], self.most[at])
            lower, upper = self.lower, self.upper
        self.is_empty, self.is_zero = False, True
        for at in range(self.count):
            (<Shape> self.parts[at]).restrict(lower + self.starts[at], upper + self.starts[at])
            self.is_empty |= (<Shape> self.parts[at]).is_empty
            self.is_zero &= (<Shape> self.parts[at]).is_zero

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at, start
        cdef double total = 0, terms = 0, bound
        if self.is_empty:
            return INFINITY
        for at in range(self.count):
            start = self.starts[at]
            bound = self.bounds[at] = (<Shape> self.parts[at]).minimise(prices + start, x + start)
            if bound == INFINITY:
                return INFINITY
            total += bound
            terms += max(bound, -bound)
        return total if self.count == 1 else safely(total, terms, self.count)

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        cdef Py_ssize_t at, start
        for at in range(self.count):
            start = self.starts[at]
            (<Shape> self.parts[at]).rises(prices + start, x + start, up + start, down + start)
        for at in range(self.size if self.least != NULL else 0):
            up[at] = within(up[at], self.lower[at], self.upper[at], self.given_lower[at])
            down[at] = within(down[at], -self.upper[at], -self.lower[at], -self.given_upper[at])

    def part_bounds(self):
        """Each part's bound in the latest `solve` that found no part empty."""
        return np.array(<double[:self.count]> self.bounds)


cdef class Switch(Shape):
    """The better of two sides: any shape, or a box in which nearly all variables are zero."""

    cdef Product on
    cdef double *off_lower
    cdef double *off_upper
    cdef double *on_x
    cdef double *off_x
    cdef int64_t *moving
    cdef Py_ssize_t moving_count
    cdef bint off_is_empty
    cdef double on_bound, off_bound

    def __init__(self, Product on not None, off_lower, off_upper):
        if on.least == NULL:
            raise ValueError("the first side needs bounds of its own")
        Shape.__init__(self, on.size)
        self.on = on
        self.off_lower = <double *> self.copy_of(off_lower, np.float64, on.size)
        self.off_upper = <double *> self.copy_of(off_upper, np.float64, on.size)
        self.on_x = <double *> self.reserve(8 * on.size)
        self.off_x = <double *> self.reserve(8 * on.size)
        self.moving = <int64_t *> self.reserve(8 * on.size)

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at
        self.on.restrict(lower, upper)
        self.off_is_empty, self.moving_count = False, 0
        for at in range(self.size):
            self.lower[at] = max(lower[at], self.off_lower[at])
            self.upper[at] = min(upper[at], self.off_upper[at])
            self.off_is_empty |= self.lower[at] > self.upper[at]
            self.moving[self.moving_count] = at
            self.moving_count += self.lower[at] != 0 or self.upper[at] != 0
        self.is_empty = self.off_is_empty and self.on.is_empty
        self.is_zero = self.on.is_empty and not (self.off_is_empty or self.moving_count)

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at, variable
        cdef double value = 0, terms = 0, term
        self.off_bound = INFINITY
        if not self.off_is_empty:
            for at in range(self.moving_count):
                variable = self.moving[at]
                self.off_x[at] = (self.upper if prices[variable] < 0 else self.lower)[variable]
                term = prices[variable] * self.off_x[at]
                value += term
                terms += max(term, -term)
            self.off_bound = safely(value, terms, self.moving_count)
        self.on_bound = self.on.minimise(prices, x)
        if self.on_bound < self.off_bound or self.off_is_empty:
            return self.on_bound
        memset(x, 0, 8 * self.size)
        for at in range(self.moving_count):
            x[self.moving[at]] = self.off_x[at]
        return self.off_bound

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        cdef Py_ssize_t at
        cdef double best = min(self.on_bound, self.off_bound), rise
        cdef double on_lead = self.on_bound - best, off_lead = self.off_bound - best
        cdef const double *least = self.on.given_lower
        cdef const double *most = self.on.given_upper
        if on_lead < INFINITY:
            self.on.minimise(prices, self.on_x)
            self.on.rises(prices, self.on_x, up, down)
        for at in range(self.size):
            rise = within(max(prices[at], 0.0), self.lower[at], self.upper[at], least[at])
            up[at] = min(on_lead + up[at] if on_lead < INFINITY else on_lead, off_lead + rise)
            rise = within(max(-prices[at], 0.0), -self.upper[at], -self.lower[at], -most[at])
            down[at] = min(on_lead + down[at] if on_lead < INFINITY else on_lead, off_lead + rise)


cdef class Stepped(Shape):
    """Continuous variables that some minimiser has at multiples of their `grains`, which an inner
    shape counts. It cannot decide under a bound that lies between two multiples.

    :param grains: 0 for the variables that the inner shape takes as they are.
    :param least: The inner shape's bounds. A variable may exceed `most`, but gains nothing by it.
    :param drifts: By how much each variable of a minimiser may miss its multiple.
    :param ties: 1 for the slacks whose bounds the steps rest on. Those may move only to zero.
    """

    cdef Shape inner
    cdef const double[::1] grains, least, most, drifts, ties
    cdef double *prices
    cdef double *counts
    cdef bint is_undecided

    def __init__(self, Shape inner not None, grains, least, most, drifts, ties):
        Shape.__init__(self, inner.size)
        table = np.array([grains, least, most, drifts, ties], float).reshape(5, inner.size)
        self.inner, (self.grains, self.least, self.most, self.drifts, self.ties) = inner, table
        self.prices = <double *> self.reserve(8 * self.size)
        self.counts = <double *> self.reserve(8 * self.size)

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at
        cdef double *least = self.prices
        cdef double *most = self.counts
        Shape.restrict(self, lower, upper)
        self.is_undecided = False
        for at in range(self.size):
            least[at], most[at] = lower[at], upper[at]
            if self.grains[at]:
                least[at] = self.counted(max(lower[at] / self.grains[at], self.least[at]), at)
                most[at] = self.counted(min(upper[at] / self.grains[at], self.most[at]), at)
                self.is_undecided |= least[at] > self.most[at]
            elif self.ties[at]:
                self.is_undecided |= lower[at] != 0 and lower[at] != self.least[at]
                self.is_undecided |= upper[at] != 0 and upper[at] != self.most[at]
        self.inner.restrict(least, most)
        self.is_empty |= self.inner.is_empty and not self.is_undecided

    cdef inline double counted(self, double steps, Py_ssize_t at) noexcept nogil:
        """All the bounds together may miss their multiples by a quarter of the drift."""
        cdef double miss = fabs(steps - rint(steps)) * self.grains[at]
        self.is_undecided |= 4 * self.size * miss > self.drifts[at]
        return rint(steps)

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at
        cdef double doubt = 0, bound
        if self.is_empty or self.is_undecided:
            return INFINITY if self.is_empty else -INFINITY
        for at in range(self.size):
            self.prices[at] = prices[at] * (self.grains[at] or 1.0)
            doubt += fabs(prices[at]) * self.drifts[at]
            if prices[at] < 0 < self.grains[at]:
                if self.upper[at] > (self.most[at] + 0.5) * self.grains[at]:
                    return -INFINITY
        bound = self.inner.minimise(self.prices, self.counts)
        for at in range(self.size):
            x[at] = self.counts[at] * (self.grains[at] or 1.0)
            x[at] = min(max(x[at], self.lower[at]), self.upper[at])
        return bound - doubt

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        cdef Py_ssize_t at
        self.inner.rises(self.prices, self.counts, up, down)
        for at in range(self.size):
            if self.grains[at]:
                up[at] = down[at] = 0


cdef inline double within(double rise, double lower, double upper, double given) noexcept nogil:
    """The rise for leaving the `given` lower bound, from that for leaving a tighter one."""
    return INFINITY if upper < given + 1 else rise if lower == given else 0.0

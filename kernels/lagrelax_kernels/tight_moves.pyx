"""A local search for any integer program, after Local-MIP and the feasibility jump.

A move sets one variable so that a broken row just holds. It is judged by the weighted misses of all
the rows that it touches, and a row's weight grows while the search is stuck with it broken.
"""

import numpy as np

from libc.math cimport INFINITY, ceil, fabs, floor, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from lagrelax_kernels.linear_rows cimport LinearRows
from lagrelax_kernels.random_bits cimport random_below

# The rows' largest entries are about 1. A row holds within this share of its side, or of 1.
cdef double HOLDS = 1e-10
# Each step looks at this many broken rows, and at this many variables of each.
cdef Py_ssize_t ROWS_PER_STEP = 5
cdef Py_ssize_t MOVES_PER_ROW = 40
# A variable may not turn back for three steps, and for up to ten more.
cdef Py_ssize_t LEAST_TENURE = 3
cdef Py_ssize_t MORE_TENURE = 10
# The activities are summed anew after this many steps, since updates drift.
cdef int64_t STEPS_PER_SUM = 50_000
# A better solution must gain this share of the objective's terms.
cdef double LEAST_GAIN = 1e-6


cdef struct Move:
    Py_ssize_t variable
    double change, gain


cdef class TightMoves(LinearRows):
    """The last row is the objective. It binds only once there is a cost to beat."""

    cdef double[::1] x, own_best, activity, weights
    cdef int32_t[::1] broken, places
    cdef int64_t[:, ::1] barred_until  # for a move down, and for one up
    cdef int64_t step
    cdef uint64_t seed
    cdef bint has_news
    cdef readonly Py_ssize_t broken_count

    def __init__(self, matrix, by_rows, sides, bounds, integer, uint64_t seed):
        LinearRows.__init__(self, matrix, by_rows, sides, bounds, integer)
        if not self.height:
            raise ValueError("needs the objective as its last row")
        self.x, self.own_best = np.zeros((2, self.width))
        self.activity, self.weights = np.ones((2, self.height))
        self.broken, self.places = np.zeros((2, self.height), np.int32)
        self.barred_until, self.seed = np.zeros((self.width, 2), np.int64), seed

    def restart(self, const double[::1] x, double cutoff=INFINITY):
        """Go on from this point, which keeps the bounds, for one whose cost is below `cutoff`."""
        cdef Py_ssize_t at
        if x.shape[0] != self.width:
            raise ValueError("needs a value for each variable")
        for at in range(self.width):
            self.x[at] = x[at]
        for at in range(self.height):
            self.weights[at] = 1
        self.most[self.height - 1] = cutoff
        self.sum_rows()

    def advance(self, double work, bint improves=True):
        """The best new solution within this many visits to entries, or None."""
        self.work_left, self.has_news = work, False
        with nogil:
            while self.work_left > 0 and (improves or not self.has_news):
                if self.broken_count:
                    self.take_step()
                else:
                    self.record()
        return np.array(self.own_best) if self.has_news else None

    cdef void record(self) noexcept nogil:
        cdef Py_ssize_t at, last = self.height - 1
        cdef double terms = 0
        for at in range(self.width):
            self.own_best[at] = self.x[at]
        for at in range(self.row_starts[last], self.row_starts[last + 1]):
            terms += fabs(self.row_values[at] * self.x[self.columns[at]])
        self.has_news, self.work_left = True, self.work_left - self.width / 2 - 100
        self.most[last] = self.activity[last] - LEAST_GAIN * (terms + 1)
        self.classify(last)

    cdef void take_step(self) noexcept nogil:
        cdef Py_ssize_t at, count = self.broken_count
        cdef Move best = Move(-1, 0, 0)
        for at in range(min(count, ROWS_PER_STEP)):
            at = at if count <= ROWS_PER_STEP else random_below(&self.seed, count)
            self.try_row(self.broken[at], &best)
        if best.variable < 0:
            for at in range(count):
                # The objective must not outweigh the rows that it has broken.
                self.weights[self.broken[at]] += self.broken[at] < self.height - 1 or count == 1
            self.work_left -= count + 20
            best.gain = -INFINITY
            self.try_row(self.broken[random_below(&self.seed, count)], &best)
        self.step += 1
        if best.variable >= 0:
            self.make(best)
        if self.step % STEPS_PER_SUM == 0:
            self.sum_rows()

    cdef void try_row(self, Py_ssize_t row, Move *best) noexcept nogil:
        cdef Py_ssize_t first = self.row_starts[row], length = self.row_starts[row + 1] - first
        cdef Py_ssize_t number, at, variable, tried = 0, offset = random_below(&self.seed, length)
        cdef double activity = self.activity[row], value, change, gain
        cdef double side = self.least[row] if activity < self.least[row] else self.most[row]
        for number in range(length):
            at = first + (offset + number if offset + number < length else offset + number - length)
            variable, self.work_left = self.columns[at], self.work_left - 1
            value = self.x[variable] + (side - activity) / self.row_values[at]
            if self.integer[variable]:
                value = ceil(value - 1e-9) if value > self.x[variable] else floor(value + 1e-9)
            change = min(max(value, self.lower[variable]), self.upper[variable]) - self.x[variable]
            if change == 0 or self.barred_until[variable, change > 0] > self.step:
                continue
            gain = self.gain_of(variable, change)
            if gain > best.gain:
                best[0] = Move(variable, change, gain)
            tried += 1
            if tried == MOVES_PER_ROW:
                return

    cdef double gain_of(self, Py_ssize_t variable, double change) noexcept nogil:
        cdef Py_ssize_t at, row
        cdef double gain = 0, before
        for at in range(self.starts[variable], self.starts[variable + 1]):
            row = self.rows[at]
            before = self.activity[row]
            gain += self.weights[row] * (
                self.loss(row, before) - self.loss(row, before + change * self.values[at])
            )
        self.work_left -= 2 * (self.starts[variable + 1] - self.starts[variable]) + 3
        return gain

    cdef inline double loss(self, Py_ssize_t row, double activity) noexcept nogil:
        """Any miss counts, since beside a big M it looks tiny, and a larger one counts more."""
        cdef double miss = max(self.least[row] - activity, activity - self.most[row])
        return 1 + sqrt(miss) if miss > HOLDS * max(fabs(activity), 1.0) else 0

    cdef void make(self, Move move) noexcept nogil:
        cdef Py_ssize_t at, variable = move.variable
        self.x[variable] += move.change
        self.barred_until[variable, move.change < 0] = (
            self.step + LEAST_TENURE + random_below(&self.seed, MORE_TENURE)
        )
        for at in range(self.starts[variable], self.starts[variable + 1]):
            self.activity[self.rows[at]] += move.change * self.values[at]
            self.classify(self.rows[at])

    cdef inline void classify(self, Py_ssize_t row) noexcept nogil:
        """Keeps the list of the broken rows, and each one's place in it."""
        cdef bint is_broken = self.loss(row, self.activity[row]) > 0
        cdef int32_t last
        if is_broken and self.places[row] < 0:
            self.places[row], self.broken[self.broken_count] = self.broken_count, row
            self.broken_count += 1
        elif self.places[row] >= 0 and not is_broken:
            self.broken_count -= 1
            last = self.broken[self.broken_count]
            self.broken[self.places[row]], self.places[last] = last, self.places[row]
            self.places[row] = -1

    cdef void sum_rows(self) noexcept nogil:
        cdef Py_ssize_t row, at
        self.broken_count = 0
        for row in range(self.height):
            self.activity[row], self.places[row] = 0, -1
            for at in range(self.row_starts[row], self.row_starts[row + 1]):
                self.activity[row] += self.row_values[at] * self.x[self.columns[at]]
            self.classify(row)
        self.work_left -= self.row_starts[self.height]

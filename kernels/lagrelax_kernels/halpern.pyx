"""First-order steps on the quadratic penalty of an LP's rows, in the reflected Halpern form.

One step is a projected gradient step on the penalty, and then a step of its multipliers.
"""

from cython.parallel cimport prange
from libc.stdint cimport int64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.lines cimport Groups, Lines

from lagrelax_kernels.lines import aligned_zeros


cdef extern from "halpern.h" nogil:
    ctypedef struct Side:
        double *now
        double *next
        double *reflected
        const double *anchor
        const double *lower
        const double *upper
        const double *costs
    void step_variables(Groups *, Py_ssize_t, Py_ssize_t, Side, double *, double, double, int)
    void step_multipliers(Groups *, Py_ssize_t, Py_ssize_t, Side, double *, double, double, int)


cdef class Half:
    """The variables with their bounds, or the multipliers with their rows' sides.

    `next` is where the last step led, and `reflected` lies as far again.
    """

    cdef Side side
    cdef readonly Lines lines
    cdef readonly object now, next, reflected, anchor, lower, upper, costs

    def __init__(self, Columns matrix not None, limits, Py_ssize_t threads):
        self.lines, table = Lines(matrix, threads), aligned_zeros(7, matrix.count)
        cdef double[:, ::1] own = table
        self.side = Side(
            &own[0, 0], &own[1, 0], &own[2, 0], &own[3, 0], &own[4, 0], &own[5, 0], &own[6, 0]
        )
        table = table[:, :matrix.count]
        self.now, self.next, self.reflected, self.anchor, self.lower, self.upper, self.costs = table
        self.lower[:], self.upper[:] = limits


cdef class Halpern:
    cdef readonly Half x, y

    def __init__(self, Columns matrix not None, costs, bounds, sides, Py_ssize_t threads):
        self.x, self.y = Half(matrix, bounds, threads), Half(matrix.transposed(), sides, threads)
        self.x.costs[:] = costs

    def advance(self, Py_ssize_t age, Py_ssize_t steps, double length, double weight):
        """`age` steps have been taken since the anchor was set. `weight` is the penalty's."""
        cdef Py_ssize_t step, part, threads = self.x.lines.threads
        cdef const int64_t *columns = &self.x.lines.shares[0]
        cdef const int64_t *rows = &self.y.lines.shares[0]
        cdef double pull
        cdef bint is_last
        with nogil:
            for step in range(steps):
                pull, is_last = 1.0 / (age + step + 2), step == steps - 1
                for part in prange(threads, num_threads=threads, schedule="static"):
                    step_variables(
                        &self.x.lines.groups, columns[part], columns[part + 1],
                        self.x.side, self.y.side.now, length, pull, is_last,
                    )
                for part in prange(threads, num_threads=threads, schedule="static"):
                    step_multipliers(
                        &self.y.lines.groups, rows[part], rows[part + 1],
                        self.y.side, self.x.side.reflected, weight, pull, is_last,
                    )

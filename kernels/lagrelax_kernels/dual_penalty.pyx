"""The hyperbolic penalty on the dual constraints of min cx, Ax = b, lower ≤ x ≤ upper.

At the reduced cost d, a variable whose anchor lies v above its bound goes to the distance t for
which t (t − v + αd) = α·width. So it moves by about −αd while that leaves room, and never crosses.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t

from lagrelax_kernels.lines import aligned_zeros


cdef extern from "dual_penalty.h" nogil:
    ctypedef struct Variables:
        double *x
        double *rooms[2]
        double *reduced
        double *alphas
        double *prices[2]
        double *weights
        double *pulls
    ctypedef struct Pointers "Direction":
        double *targets[2]
        double *moves
        double *slopes
    ctypedef struct Pass:
        Variables all
        Pointers last, next
        double width, primal, dual, stiffness, least_reach, largest_alpha
    ctypedef struct Totals:
        double largest[2]
        double sums[3]
    enum: RESPOND, PREDICT, CORRECT, CENTRE, FOLLOW, TRY, MOVE
    Totals penalty_pass(const Pass *, int task, int limits, Py_ssize_t first, Py_ssize_t end)

# Threads share whole runs, and their totals are added in order, so threads change no digit here.
cdef Py_ssize_t RUN = 2048, PARALLEL_RUNS = 8


cdef class Direction:
    """`moves` are those of the variables, and the reduced costs fall by `slopes`.

    `primal` and `dual` are the lengths at which a room or a price would be used up, and `sums` are
    what each length, and their product, adds to the sum of rooms times prices.
    """

    cdef Pointers pointers
    cdef Py_ssize_t count
    cdef readonly object moves, slopes, padded_slopes, sums
    cdef readonly double primal, dual
    cdef public object multipliers

    def __init__(self, Py_ssize_t count):
        table = aligned_zeros(4, count)
        cdef double[:, ::1] own = table
        self.pointers = Pointers([&own[0, 0], &own[1, 0]], &own[2, 0], &own[3, 0])
        self.moves, self.slopes, self.padded_slopes = table[2, :count], table[3, :count], table[3]
        self.count = count


cdef class DualPenalty:
    """The first `boxed` variables have both bounds, and those up to `bounded` a lower one.

    A variable's α is `stiffness` · (`least_reach`² + its own reach²) / width, up to a limit.
    """

    cdef Pass state
    cdef Py_ssize_t count, threads
    cdef int64_t[:, ::1] runs
    cdef double[:, ::1] totals
    cdef readonly object x, rooms, reduced_costs, weights, pulls

    def __init__(self, Py_ssize_t count, Py_ssize_t boxed, Py_ssize_t bounded, Py_ssize_t threads):
        if not 0 <= boxed <= bounded <= count > 0:
            raise ValueError("needs variables, with those that have more bounds first")
        table = aligned_zeros(9, count)
        cdef double[:, ::1] own = table
        self.state.all = Variables(
            &own[0, 0], [&own[1, 0], &own[2, 0]], &own[3, 0], &own[4, 0],
            [&own[5, 0], &own[6, 0]], &own[7, 0], &own[8, 0],
        )
        self.x, _, _, self.reduced_costs, _, _, _, self.weights, self.pulls = table[:, :count]
        self.rooms, self.count = (table[1, :bounded], table[2, :boxed]), count
        edges = np.unique(np.append(np.arange(0, count, RUN), [boxed, bounded, count]))
        firsts = edges[:len(edges) - 1]
        self.runs = np.column_stack([1 * (firsts < boxed) + (firsts < bounded), firsts, edges[1:]])
        self.totals = np.zeros((len(firsts), sizeof(Totals) // sizeof(double)))
        self.threads = threads if len(firsts) >= PARALLEL_RUNS else 1

    def set_alphas(self, double stiffness, double least_reach, double largest):
        self.state.stiffness, self.state.least_reach = stiffness, least_reach
        self.state.largest_alpha = largest

    cdef Totals _pass(self, int task, Direction last, Direction next) except *:
        cdef Py_ssize_t run, at
        cdef Totals *each = <Totals *> &self.totals[0, 0]
        if not last.count == next.count == self.count:
            raise ValueError("the directions do not match the variables")
        self.state.last, self.state.next = last.pointers, next.pointers
        for run in prange(
            self.runs.shape[0], nogil=True, num_threads=self.threads, schedule="static", chunksize=1
        ):
            each[run] = penalty_pass(
                &self.state, task, self.runs[run, 0], self.runs[run, 1], self.runs[run, 2]
            )
        for run in range(1, self.runs.shape[0]):
            for at in range(2):
                each[0].largest[at] = max(each[0].largest[at], each[run].largest[at])
            for at in range(3):
                each[0].sums[at] += each[run].sums[at]
        return each[0]

    def respond(self, Direction spare not None, double width):
        """Sets the `weights` for the `reduced_costs`. Returns the sum of rooms times prices."""
        self.state.width, self.state.dual = width, 0
        return self._pass(RESPOND, spare, spare).sums[0]

    def predict(self, Direction next not None):
        """Sets the `pulls` towards a width of 0."""
        self._pass(PREDICT, next, next)

    def correct(self, Direction last not None, Direction next not None, double width):
        """Sets the `pulls` towards this width, with the curvature that the prediction showed."""
        self.state.width = width
        self._pass(CORRECT, last, next)

    def centre(self, Direction last not None, Direction next not None, double primal, double dual):
        """Sets `pulls` that spare the variables which would block steps of these lengths."""
        self.state.primal, self.state.dual = primal, dual
        self._pass(CENTRE, last, next)

    def follow(self, Direction next not None):
        """Completes a direction from its `slopes`: each move is weight · slope − pull."""
        cdef Totals totals = self._pass(FOLLOW, next, next)
        next.primal, next.dual = 1 / (totals.largest[0] + 1e-30), 1 / (totals.largest[1] + 1e-30)
        next.sums = totals.sums[0], totals.sums[1], totals.sums[2]

    def resistance(self, Direction last not None, double length):
        """What the variables' response takes from the penalty's slope at this length."""
        self.state.dual = length
        return self._pass(TRY, last, last).sums[0]

    def move(self, Direction last not None, double length):
        self.state.primal = length
        self._pass(MOVE, last, last)

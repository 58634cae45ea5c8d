"""Chooses promising columns in one pass and without sorting, so that every row gets its share.

Each column whose reduced cost is within a threshold of a tie competes in one of its rows, drawn at
random. The one that gains most by leaving its bound wins. Both count per unit of its entries.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t, uint64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.random_bits cimport random_below


cdef struct Contest:
    double *losses  # for each row, like the winners; infinite where nobody has competed
    int64_t *winners
    double threshold, sizes
    Py_ssize_t entrants
    uint64_t seed


cdef inline void begin(Contest *contest, Py_ssize_t row_count) noexcept nogil:
    cdef Py_ssize_t row
    contest.entrants, contest.sizes = 0, 0
    for row in range(row_count):
        contest.losses[row] = INFINITY


cdef inline void compete(
    Contest *contest, Columns source, Py_ssize_t column, double loss
) noexcept nogil:
    """`loss` is the reduced cost per unit, in the direction in which the column can move."""
    cdef int64_t first = source.starts[column], length = source.starts[column + 1] - first
    if length == 0 or loss > contest.threshold:
        return
    # Only columns that the threshold could have left out may lower it.
    contest.entrants, contest.sizes = contest.entrants + (loss >= 0), contest.sizes + fabs(loss)
    cdef Py_ssize_t row = source.rows[first + random_below(&contest.seed, length)]
    if loss < contest.losses[row]:
        contest.losses[row], contest.winners[row] = loss, column


cdef inline void adapt(Contest *contest, Py_ssize_t row_count) noexcept nogil:
    """Moves the threshold towards one at which four columns compete for a row."""
    cdef double factor = sqrt(4.0 * row_count / (contest.entrants + 1))
    if contest.threshold == INFINITY and contest.sizes:
        contest.threshold = contest.sizes / (contest.entrants + 1)
    if 1e-200 < contest.threshold * factor < 1e200:
        contest.threshold *= min(max(factor, 0.4), 3.0)

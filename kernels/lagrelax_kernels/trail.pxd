from libc.stdint cimport int32_t

from lagrelax_kernels.columns cimport Columns


cdef enum Kind:
    SET  # the variable takes the value `low`
    FIT  # it moves as little as brings the row between `low` and `high`
    PRICE  # the row's multiplier moves as little as brings its reduced cost between those signs
    WEIGH  # the costs' weight does so

cdef struct Step:
    Kind kind
    int32_t column, row
    double entry, low, high

cdef struct Reach:
    double least, most  # of a row's activity, without its infinite terms
    double least_terms, most_terms  # the magnitudes in those sums
    int32_t falling, rising  # how many terms are infinite


cdef class Trail:
    cdef Columns matrix
    cdef Step *steps
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t room
    cdef bint is_incomplete

    cdef void add(self, Step step) noexcept nogil


cdef class Queue:
    cdef int32_t[::1] ring
    cdef unsigned char[::1] is_waiting
    cdef Py_ssize_t head, count

    cdef void add(self, int32_t item) noexcept nogil
    cdef void add_rows(self, Columns matrix, Py_ssize_t column) noexcept nogil
    cdef int32_t take(self) noexcept nogil


cdef Reach reach_of(
    Columns across, Py_ssize_t row, const double *lower, const double *upper
) noexcept nogil
cdef (double, double) implied_by(
    Reach reach, double low, double high, double entry, double lower, double upper
) noexcept nogil

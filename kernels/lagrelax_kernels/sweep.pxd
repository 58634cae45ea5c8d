from libc.stdint cimport int64_t, uint64_t

from lagrelax_kernels.columns cimport Columns


cdef class Sweeper:
    cdef const double[::1] row_lower, row_upper
    cdef public double[::1] widths, activity, exponents, mean_multipliers
    cdef public double alpha
    cdef Py_ssize_t row_count
    cdef uint64_t seed

    cpdef int64_t descend(
        self,
        Columns source,
        const int64_t[::1] chosen,
        const double[::1] costs,
        const double[::1] lower,
        const double[::1] upper,
        const int64_t[::1] groups,
        double[::1] x,
        double[::1] mean_x,
        Py_ssize_t updates,
    ) except -1

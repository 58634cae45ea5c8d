from libc.stdint cimport int32_t, int64_t


cdef extern from "lines.h" nogil:
    enum: LANES
    ctypedef struct Groups:
        const int64_t *starts
        const int32_t *slices
        const int32_t *places
        const double *values


cdef class Lines:
    cdef Groups groups
    cdef int64_t[::1] starts, shares
    cdef int32_t[::1] slices, places
    cdef double[::1] values
    cdef readonly Py_ssize_t count, size, other_count, threads

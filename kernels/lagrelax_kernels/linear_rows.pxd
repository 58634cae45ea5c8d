from libc.stdint cimport int32_t, int64_t, uint8_t


cdef class LinearRows:
    cdef readonly Py_ssize_t height, width
    cdef const int64_t[::1] starts, row_starts
    cdef const int32_t[::1] rows, columns
    cdef const double[::1] values, row_values
    cdef double[::1] least, most, lower, upper
    cdef const uint8_t[::1] integer
    cdef double work_left

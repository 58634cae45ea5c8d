from libc.stdint cimport int32_t, int64_t


cdef class Columns:
    cdef readonly Py_ssize_t row_count, count
    cdef readonly bint has_values, only_signs
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] rows
    cdef const double[::1] values

    cdef void add_column(self, Py_ssize_t column, double weight, double *total) noexcept nogil
    cdef int require_columns(self, const int64_t[::1] columns) except -1

from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t

from lagrelax_kernels.columns cimport Columns


cdef class SlicedColumns:
    cdef readonly Py_ssize_t row_count, count, table_size
    cdef Py_ssize_t slice_count
    cdef bint has_values, has_signs, narrow
    cdef int64_t[::1] starts
    cdef int32_t[::1] order
    cdef uint16_t[::1] narrow_codes
    cdef uint32_t[::1] wide_codes
    cdef double[::1] values
    # No column has two entries, so the columns stay in their order.
    cdef bint is_flat

    cdef void sort_windows(self, Columns source, const int64_t[::1] chosen) noexcept nogil
    cdef void fill_table(self, const double *multipliers, double *table) noexcept nogil
    cdef void price_slices(
        self,
        Py_ssize_t first,
        Py_ssize_t last,
        const double *table,
        const double *costs,
        double *out,
    ) noexcept nogil
    cdef Py_ssize_t price_through(
        self,
        Py_ssize_t done,
        Py_ssize_t wanted,
        const double *table,
        const double *costs,
        double *out,
    ) noexcept nogil

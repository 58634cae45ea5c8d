from libc.stdint cimport int32_t, int64_t


cdef class Basis:
    cdef Py_ssize_t height, width, count, updates, room, most_room
    cdef const int64_t[::1] starts, row_starts
    cdef const int32_t[::1] rows, columns
    cdef const double[::1] values, row_values
    cdef int32_t[::1] heads, places, eta_rows, eta_starts, eta_indices
    cdef int32_t[::1] waiting, row_counts, column_counts, queue, last_columns, last_rows
    cdef double[::1] eta_pivots, eta_values, scratch

    cdef bint factorise(self) noexcept nogil
    cdef Py_ssize_t peel_columns(self) noexcept nogil
    cdef void peel_rows(self) noexcept nogil
    cdef bint eliminate(self) noexcept nogil
    cdef void widen(self) noexcept nogil
    cdef void assign(self, Py_ssize_t variable, Py_ssize_t row) noexcept nogil
    cdef void append_column(self, Py_ssize_t variable, Py_ssize_t row) noexcept nogil
    cdef void append(self, const double *column, Py_ssize_t row) noexcept nogil
    cdef void exchange(
        self, Py_ssize_t row, Py_ssize_t variable, const double *column
    ) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void add_column(self, Py_ssize_t variable, double weight, double *total) noexcept nogil
    cdef void solve(self, double *vector, Py_ssize_t first) noexcept nogil
    cdef void solve_transposed(self, double *vector) noexcept nogil

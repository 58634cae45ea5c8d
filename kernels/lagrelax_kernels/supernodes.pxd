from libc.stdint cimport int32_t, int64_t


cdef struct Update:
    int32_t source  # the supernode that gives it
    int32_t first, count  # which of the source's rows are columns of the target


cdef class Supernodes:
    cdef readonly Py_ssize_t size, count, threads
    cdef readonly double multiplications
    cdef readonly int64_t entries, update_count
    cdef readonly object order
    cdef int32_t[::1] firsts, rows, parts
    cdef int64_t[::1] row_starts, value_starts, update_starts
    cdef int32_t[:, ::1] updates

    cdef void _list_rows(self, starts, links, owners, parents)
    cdef void _list_updates(self, const int32_t[::1] owners)

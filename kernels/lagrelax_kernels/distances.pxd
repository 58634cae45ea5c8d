cdef class Distances:
    cdef readonly Py_ssize_t size
    cdef readonly object positions
    cdef tuple arguments
    cdef int metric
    cdef const double[:, ::1] table, places, angles

    cdef double between(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef double least_across(self, double x, double y, double z) noexcept nogil

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t


cdef extern from "shapes.h" nogil:
    double safely(double value, double terms, Py_ssize_t count)
    double cheapest_corner(
        Py_ssize_t count, const double *prices, const double *lower, const double *upper, double *x
    )
    double product_of(Py_ssize_t count, const double *a, const double *b, double *size)


cdef class Shape:
    cdef readonly Py_ssize_t size
    cdef bint is_empty
    cdef bint is_zero  # known to have no point but zero
    cdef double *lower
    cdef double *upper
    cdef list memory

    cdef void *reserve(self, Py_ssize_t size) except NULL
    cdef void *copy_of(self, values, dtype, Py_ssize_t count) except NULL
    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil
    cdef double minimise(self, const double *prices, double *x) noexcept nogil
    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil


cdef class Product(Shape):
    cdef tuple owned
    cdef Py_ssize_t count
    cdef PyObject **parts
    cdef int64_t *starts
    cdef double *bounds
    cdef double *least
    cdef double *most
    cdef double *given_lower
    cdef double *given_upper

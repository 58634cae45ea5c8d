from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.dual_simplex cimport DualSimplex, Ending


cdef class Effort:
    cdef object stopped, error
    cdef double slack, unwatched
    cdef bint is_over

    cdef void spend(self, double work) noexcept nogil


cdef class RecourseLp(DualSimplex):
    cdef const int64_t[::1] variables, fixed
    cdef const double[::1] units, row_units
    cdef const int32_t[::1] switch_of_row, switched_starts, switched
    cdef double[::1] plane, ray
    cdef readonly Py_ssize_t dual_count
    cdef readonly double weight
    cdef Py_ssize_t own_width, own_dual_count
    cdef double cost_unit, value, cost
    cdef bint is_exact, has_switches, has_begun, is_empty
    cdef RecourseLp model

    cdef void visit(self, double *x, Effort effort) noexcept nogil
    cdef bint fix(self, const double *x) noexcept nogil
    cdef Ending solved(self, Effort effort) noexcept nogil
    cdef Ending attempt(self) noexcept nogil
    cdef void adopt_basis(self) noexcept nogil
    cdef void polish(self) noexcept nogil
    cdef double write_point(self, double *x) noexcept nogil
    cdef void conclude(self, Ending ending) noexcept nogil
    cdef void write_duals(self, double *duals, double unit) noexcept nogil
    cdef double lift(self, Py_ssize_t copy, double x, double *slope) noexcept nogil
    cdef double least_term(self, Py_ssize_t variable, double slope) noexcept nogil

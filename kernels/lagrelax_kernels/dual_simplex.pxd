from libc.stdint cimport int32_t, uint8_t, uint64_t

from lagrelax_kernels.basis cimport Basis

cdef enum Ending:
    OPTIMAL, CUT_OFF, EMPTY, FAILED


cdef class DualSimplex(Basis):
    cdef Py_ssize_t size, touched_count
    cdef readonly Py_ssize_t pivots
    cdef double work_left, bound, primal_tolerance, dual_tolerance
    cdef uint64_t seed
    cdef bint is_perturbed
    cdef double[::1] costs, shifted, lower, upper, near_lower, near_upper, x, slopes, weights
    cdef double[::1] rho, tau, entering, flips, alphas
    cdef int32_t[::1] touched, candidates
    cdef uint8_t[::1] is_touched

    cdef void set_bounds(self, Py_ssize_t variable, double lower, double upper) noexcept nogil
    cdef void fence_rows(self) noexcept nogil
    cdef Ending optimise(self, double cutoff) noexcept nogil
    cdef Ending iterate(self, double cutoff) noexcept nogil
    cdef void price(self) noexcept nogil
    cdef double settle(self) noexcept nogil
    cdef double proven(self, double *duals, double cost_weight, double margin) noexcept nogil
    cdef Py_ssize_t leaving_row(self) noexcept nogil
    cdef void form_row(self, Py_ssize_t row) noexcept nogil
    cdef Py_ssize_t ratio_test(self, double sign, double slope, Py_ssize_t *passed) noexcept nogil
    cdef double flip(self, Py_ssize_t count) noexcept nogil
    cdef double pivot(self, Py_ssize_t row, Py_ssize_t variable, double target) noexcept nogil

"""The exponential penalty and its gradient."""

from libc.math cimport log


cdef extern from "exponential.h" nogil:
    double largest_of(const double *values, Py_ssize_t count)
    double shifted_exp_sum(
        const double *values, Py_ssize_t count, double shift, double alpha, double *terms
    )
    void scale_all(double *values, Py_ssize_t count, double factor)

# Summing in blocks keeps the rounding error from growing with the length.
cdef Py_ssize_t BLOCK = 1024


def log_exp_sum(
    const double[::1] residuals,  # in
    double alpha,
    double[::1] weights,  # out
):
    """Return ln Σ exp(α rᵢ), and write each term's share of the sum, which is the gradient / α.

    The terms are shifted by the largest one, so nothing overflows.
    """
    cdef Py_ssize_t count = residuals.shape[0], first = 0, size
    cdef double largest, part, updated, total = 0, lost = 0
    if count == 0 or weights.shape[0] != count or not alpha > 0:
        raise ValueError("needs at least one residual, as many weights, and a positive alpha")
    with nogil:
        largest = largest_of(&residuals[0], count)
        while first < count:
            size = min(BLOCK, count - first)
            part = shifted_exp_sum(&residuals[first], size, largest, alpha, &weights[first]) - lost
            updated = total + part
            lost = (updated - total) - part
            total = updated
            first += size
        scale_all(&weights[0], count, 1 / total)
    return alpha * largest + log(total)

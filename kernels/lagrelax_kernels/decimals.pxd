# Data is decimal: 0.1 + 0.3 + 0.9 is not 1.3, and 0.3 / 0.1 is not 3. Every kernel that compares
# computed amounts gives them the benefit of this doubt, which only ever admits more points.

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, floor


cdef inline double noise_in(double terms) noexcept nogil:
    """By how much a sum with terms of this size may miss a limit that it is meant to meet."""
    return 1e-12 * terms


cdef inline double whole_below(double limit) noexcept nogil:
    """The largest whole number that is meant to fit under the limit."""
    cdef double whole = floor(limit), size = fabs(limit)
    cdef double doubt = min(1e-9 * max(size, 1.0), 1e-6) + 4 * DBL_EPSILON * size
    return whole + 1 if whole < limit and whole + 1 - limit <= doubt else whole

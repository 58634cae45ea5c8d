"""The rows of a tall problem that the volume algorithm iterates on."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.columns cimport Columns


def near_rows(
    const double[::1] activity,
    const double[::1] scales,
    const double[::1] lower,
    const double[::1] upper,
    const double[::1] multipliers,
    double reach,
):
    """Those with a multiplier or a scaled slack below `reach`, and which of them are binding."""
    cdef Py_ssize_t row, count = 0, height = activity.shape[0]
    cdef double slack
    if not height == len(scales) == len(lower) == len(upper) == len(multipliers):
        raise ValueError("needs one number of each kind for each row")
    rows, is_binding = np.empty(height, np.int64), np.empty(height, np.uint8)
    cdef int64_t[::1] found = rows
    cdef unsigned char[::1] binds = is_binding
    with nogil:
        for row in range(height):
            slack = activity[row] * scales[row]
            slack = 0 if multipliers[row] != 0 else min(slack - lower[row], upper[row] - slack)
            found[count], binds[count] = row, slack <= 0
            count += slack < reach
    return rows[:count], is_binding[:count].view(bool)


def with_rows(Columns source not None, const int64_t[::1] rows):
    """The columns of `source` in these ascending rows alone."""
    cdef Py_ssize_t column, at, count = 0, size = source.rows.shape[0]
    cdef int32_t[::1] places = np.full(source.row_count, -1, np.int32)
    for at in range(rows.shape[0]):
        if not 0 <= rows[at] < source.row_count:
            raise ValueError("a row is out of range")
        places[rows[at]] = at
    starts, indices = np.zeros(source.count + 1, np.int64), np.empty(size, np.int32)
    values = np.empty(size if source.has_values else 0)
    cdef int64_t[::1] ends = starts
    cdef int32_t[::1] kept = indices
    cdef double[::1] entries = values
    with nogil:
        for column in range(source.count):
            # Each entry is written, and only those that are kept advance the place.
            for at in range(source.starts[column], source.starts[column + 1]):
                kept[count] = places[source.rows[at]]
                if source.has_values:
                    entries[count] = source.values[at]
                count += kept[count] >= 0
            ends[column + 1] = count
    return Columns(
        rows.shape[0], starts, indices[:count], values[:count] if source.has_values else None
    )

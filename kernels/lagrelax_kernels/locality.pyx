"""An order of a matrix's rows and columns in which neighbours lie near each other in memory."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.columns cimport Columns


def breadth_first(Columns matrix not None, Py_ssize_t longest):
    """The rows and the columns as a search meets them. It passes through no longer line."""
    cdef Columns across = matrix.transposed()
    row_order, order = np.empty(matrix.row_count, np.int64), np.empty(matrix.count, np.int64)
    has_column = np.zeros(matrix.count, np.uint8)
    cdef unsigned char[::1] is_met = has_column, has_row = np.zeros(matrix.row_count, np.uint8)
    cdef int64_t[::1] rows = row_order, columns = order
    cdef Py_ssize_t seed, done = 0, row_count = 0, count = 0, row
    cdef int64_t at, entry
    cdef int32_t column
    with nogil:
        for seed in range(matrix.row_count):
            if not has_row[seed]:
                has_row[seed], rows[row_count], row_count = True, seed, row_count + 1
            while done < row_count:
                row, done = rows[done], done + 1
                if across.starts[row + 1] - across.starts[row] > longest:
                    continue
                for at in range(across.starts[row], across.starts[row + 1]):
                    column = across.rows[at]
                    if is_met[column]:
                        continue
                    is_met[column], columns[count], count = True, column, count + 1
                    if matrix.starts[column + 1] - matrix.starts[column] > longest:
                        continue
                    for entry in range(matrix.starts[column], matrix.starts[column + 1]):
                        if not has_row[matrix.rows[entry]]:
                            has_row[matrix.rows[entry]], rows[row_count] = True, matrix.rows[entry]
                            row_count += 1
    order[count:] = np.flatnonzero(has_column == 0)
    return row_order, order

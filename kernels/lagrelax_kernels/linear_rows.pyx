"""A whole model by columns and by rows, as the searches that need no LP read it."""

import numpy as np

from lagrelax_kernels.columns cimport Columns


cdef class LinearRows:
    """Both matrices spell out their values. The bounds of integer variables are whole."""

    def __init__(self, Columns matrix not None, Columns by_rows not None, sides, bounds, integer):
        self.height, self.width = matrix.row_count, matrix.count
        if (by_rows.count, by_rows.row_count) != (self.height, self.width):
            raise ValueError("needs a matrix and its transpose")
        if not (matrix.has_values and by_rows.has_values):
            raise ValueError("needs the values of the entries")
        if np.shape(sides) != (2, self.height) or np.shape(bounds) != (2, len(integer)):
            raise ValueError("needs two sides for each row, and two bounds for each variable")
        if len(integer) != self.width:
            raise ValueError("needs a flag for each variable")
        self.starts, self.rows, self.values = matrix.starts, matrix.rows, matrix.values
        self.row_starts, self.columns = by_rows.starts, by_rows.rows
        self.row_values = by_rows.values
        self.least, self.most = np.array(sides, float)
        self.lower, self.upper = np.array(bounds, float)
        self.integer = np.array(integer, np.uint8)

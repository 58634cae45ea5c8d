"""What a set of rows comes to: its independent parts, and the rows that are more than bounds."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport ceil, fabs, floor, isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.decimals cimport noise_in, whole_below

cdef double EXACT_UP_TO = 2.0 ** 53
cdef Py_ssize_t MOST_PASSES = 12


def whole_part(double limit):
    """The largest whole number that fits under a limit that was computed from decimals."""
    return whole_below(limit)


def label_parts(Columns matrix not None, const uint8_t[::1] kept):
    """The part of each row and of each column when only `kept` rows bind; -1 for none."""
    if kept.shape[0] != matrix.row_count:
        raise ValueError("needs one flag for each row")
    row_result = np.full(matrix.row_count, -1, np.int32)
    column_result = np.full(matrix.count, -1, np.int32)
    cdef int32_t[::1] row_labels = row_result, column_labels = column_result
    cdef int32_t[::1] parents = np.full(matrix.row_count + 1, -1, np.int32)
    cdef Py_ssize_t column, at
    cdef int32_t row, root, other, count = 0
    with nogil:
        for column in range(matrix.count):
            root = -1
            for at in range(matrix.starts[column], matrix.starts[column + 1]):
                row = matrix.rows[at]
                if not kept[row]:
                    continue
                if parents[row] < 0:
                    parents[row] = row
                other = root_of(&parents[0], row)
                if root >= 0 and other != root:
                    parents[max(root, other)] = min(root, other)
                root = other if root < 0 else min(root, other)
            column_labels[column] = root
        for row in range(matrix.row_count):
            if parents[row] == row:
                row_labels[row], count = count, count + 1
            elif parents[row] >= 0:
                row_labels[row] = row_labels[parents[row]]
        for column in range(matrix.count):
            if column_labels[column] >= 0:
                column_labels[column] = row_labels[column_labels[column]]
    return row_result, column_result


cdef inline int32_t root_of(int32_t *parents, int32_t row) noexcept nogil:
    while parents[row] != row:
        parents[row] = parents[parents[row]]
        row = parents[row]
    return row


cdef struct Row:
    double least, most  # the activity of the variables that are not fixed
    double terms  # their magnitudes, where finite
    double taken, taken_terms  # the same for the fixed ones
    Py_ssize_t free_count, taken_count
    bint is_dropped, is_inexact
    bint least_is_zero, most_is_zero  # term by term
    double grain  # the least entry of an integer variable, or 0


def simplify(
    const int64_t[::1] rows,
    const int64_t[::1] columns,
    const double[::1] values,
    row_lower,
    row_upper,
    lower,
    upper,
    const uint8_t[::1] integer,
):
    """The same arguments, less the fixed variables' entries and the rows that only set bounds.

    None if there is no point. The entries keep their order. Rounding only ever relaxes a row.
    """
    cdef Py_ssize_t height = len(row_lower), count = rows.shape[0], at, row, kept = 0, left = 0
    if not (count == len(columns) == len(values) and len(lower) == len(upper) == len(integer)):
        raise ValueError("the arrays do not match")
    for at in range(count):
        if not (0 <= rows[at] < height and 0 <= columns[at] < integer.shape[0]):
            raise ValueError("an entry is out of range")
    sides, bounds = np.array([row_lower, row_upper], float), np.array([lower, upper], float)
    indices, entries = np.empty((3, max(count, height)), np.int64), np.empty(count)
    cdef double[:, ::1] side = sides, bound = bounds
    cdef int64_t[:, ::1] index = indices
    cdef double[::1] entry = entries
    cdef double least, most
    cdef Row *table = <Row *> calloc(height + 1, sizeof(Row))
    if table == NULL:
        raise MemoryError
    try:
        if not propagate(rows, columns, values, side, bound, integer, table):
            return None
        for row in range(height):
            if not table[row].is_dropped:
                least, most = sides_of(&table[row], side[0, row], side[1, row])
                side[0, left], side[1, left], index[2, row] = least, most, left
                left += 1
        for at in range(count):
            if not table[rows[at]].is_dropped and bound[0, columns[at]] < bound[1, columns[at]]:
                index[0, kept], index[1, kept] = index[2, rows[at]], columns[at]
                entry[kept] = values[at]
                kept += 1
    finally:
        free(table)
    return indices[0, :kept], indices[1, :kept], entries[:kept], *sides[:, :left], *bounds


cdef bint propagate(
    const int64_t[::1] rows,
    const int64_t[::1] columns,
    const double[::1] values,
    const double[:, ::1] side,
    double[:, ::1] bound,
    const uint8_t[::1] integer,
    Row *table,
) noexcept nogil:
    cdef Py_ssize_t number, at, column
    cdef double least, most, noise
    cdef bint has_changed = True
    cdef Row *row
    for column in range(integer.shape[0]):
        if integer[column]:
            bound[0, column], bound[1, column] = ceil(bound[0, column]), floor(bound[1, column])
    for number in range(MOST_PASSES + 1):
        for column in range(integer.shape[0]):
            if bound[0, column] > bound[1, column]:
                return False
        measure(rows, columns, values, bound, integer, table, side.shape[1])
        for at in range(side.shape[1]):
            row = &table[at]
            least, most = sides_of(row, side[0, at], side[1, at])
            noise = row.free_count * DBL_EPSILON * row.terms
            noise += noise_in(row.terms + row.grain + row.taken_terms * row.is_inexact)
            if not row.is_dropped and (row.least - noise > most or row.most + noise < least):
                return False
            row.is_dropped |= row.free_count == 0 or (least <= row.least and row.most <= most)
        if not has_changed or number == MOST_PASSES:
            break
        has_changed = False
        for at in range(rows.shape[0]):
            row, column = &table[rows[at]], columns[at]
            if not row.is_dropped and bound[0, column] < bound[1, column]:
                least, most = sides_of(row, side[0, rows[at]], side[1, rows[at]])
                has_changed |= tighten(
                    row, values[at], least, most, &bound[0, column], &bound[1, column],
                    integer[column],
                )
    return True


cdef void measure(
    const int64_t[::1] rows,
    const int64_t[::1] columns,
    const double[::1] values,
    const double[:, ::1] bound,
    const uint8_t[::1] integer,
    Row *table,
    Py_ssize_t height,
) noexcept nogil:
    cdef Py_ssize_t at
    cdef double low, high
    cdef Row *row
    for at in range(height):
        table[at] = Row(0, 0, 0, 0, 0, 0, 0, table[at].is_dropped, False, True, True, 0)
    for at in range(rows.shape[0]):
        row = &table[rows[at]]
        low, high = values[at] * bound[0, columns[at]], values[at] * bound[1, columns[at]]
        if integer[columns[at]] and not 0 < row.grain < fabs(values[at]):
            row.grain = fabs(values[at])
        if bound[0, columns[at]] == bound[1, columns[at]]:
            row.taken += low
            row.taken_terms += fabs(low)
            row.taken_count += low != 0
            row.is_inexact |= low != floor(low) or row.taken_terms > EXACT_UP_TO
            continue
        low, high = min(low, high), max(low, high)
        row.least, row.most, row.free_count = row.least + low, row.most + high, row.free_count + 1
        row.terms += (fabs(low) if isfinite(low) else 0) + (fabs(high) if isfinite(high) else 0)
        row.least_is_zero &= low == 0
        row.most_is_zero &= high == 0


cdef inline (double, double) sides_of(const Row *row, double least, double most) noexcept nogil:
    """Less the fixed variables' part."""
    return less(least, row, -1), less(most, row, 1)


cdef inline double less(double side, const Row *row, double outwards) noexcept nogil:
    cdef bint is_whole = not row.is_inexact and side == floor(side)
    if is_whole or row.taken_count == 0 or (row.taken_count == 1 and side in (0, row.taken)):
        return side - row.taken
    cdef double noise = (row.taken_count + 2) * DBL_EPSILON * (fabs(side) + row.taken_terms)
    return side - row.taken + outwards * noise


cdef bint tighten(
    Row *row, double value, double least, double most, double *lower, double *upper, bint is_integer
) noexcept nogil:
    """A row of one variable becomes its bounds, and a row with no room fixes its variables."""
    cdef double low, high, doubt
    if row.free_count == 1:
        doubt = noise_in(row.terms + row.grain + row.taken_terms) / fabs(value)
        low, high = min(least / value, most / value), max(least / value, most / value)
        if is_integer:
            low, high = 0 - whole_below(-low), whole_below(high)
        elif 0 < low - upper[0] <= doubt:
            low = upper[0]
        elif 0 < lower[0] - high <= doubt:
            high = lower[0]
        lower[0], upper[0] = max(lower[0], low), min(upper[0], high)
        row.is_dropped = True
        return True
    if (row.least_is_zero and most == 0) or (row.most_is_zero and least == 0):
        lower[0], upper[0] = max(lower[0], 0.0), min(upper[0], 0.0)
        return True
    return False

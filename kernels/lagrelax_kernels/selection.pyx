"""Chooses promising columns so that every row gets its share of them."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.random_bits cimport random_below


def best_of_rows(
    Columns source not None,
    const double[::1] reduced_costs,  # in, like the next three
    const double[::1] x,
    const double[::1] lower,
    const double[::1] upper,
    Py_ssize_t per_row,
    uint64_t seed,
):
    """Up to `per_row` columns for each row, among those that rest at a bound.

    Each column enters one contest of one of its rows, drawn at random, and the column that
    gains most per entry by leaving its bound wins. That takes one pass and no sorting.
    """
    cdef Py_ssize_t column, contest
    cdef int64_t length
    cdef double loss
    if not source.count == len(reduced_costs) == len(x) == len(lower) == len(upper):
        raise ValueError("each array needs one entry for each column")
    if per_row < 1:
        raise ValueError("per_row must be positive")
    result = np.full(source.row_count * per_row, -1, dtype=np.int64)
    cdef int64_t[::1] winners = result
    cdef double[::1] losses = np.full(source.row_count * per_row, INFINITY)
    with nogil:
        for column in range(source.count):
            length = source.starts[column + 1] - source.starts[column]
            if length == 0 or (x[column] == lower[column]) == (x[column] == upper[column]):
                continue
            loss = reduced_costs[column] / length
            if x[column] == upper[column]:
                loss = -loss
            contest = source.rows[source.starts[column] + random_below(&seed, length)] * per_row
            contest += random_below(&seed, per_row)
            if loss < losses[contest]:
                losses[contest] = loss
                winners[contest] = column
    return result[result >= 0]

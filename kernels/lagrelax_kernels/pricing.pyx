"""Reduced costs, from a copy of the columns that is laid out for that one product."""

import numpy as np

from cython.parallel cimport prange
from libc.string cimport memcpy, memset


cdef extern from "slices.h" nogil:
    enum: LANES
    void price_narrow_signs(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, const int64_t *, const int32_t *, const uint16_t *,
        const double *, const double *, const double *, double *,
    )
    void price_narrow_values(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, const int64_t *, const int32_t *, const uint16_t *,
        const double *, const double *, const double *, double *,
    )
    void price_wide_signs(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, const int64_t *, const int32_t *, const uint32_t *,
        const double *, const double *, const double *, double *,
    )
    void price_wide_values(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, const int64_t *, const int32_t *, const uint32_t *,
        const double *, const double *, const double *, double *,
    )

ctypedef fused code_t:
    uint16_t
    uint32_t

cdef enum:
    # Columns are sorted by length only within a window, so costs and results stay in cache.
    WINDOW = 1024
    LONGEST_SORTED = 255
    # Below this many entries, waking threads costs more than it saves.
    PARALLEL_ENTRIES = 200000


cdef inline int64_t length_of(Columns source, int64_t column) noexcept nogil:
    return source.starts[column + 1] - source.starts[column]


cdef class SlicedColumns:
    """The `chosen` columns of `source`, or all of them. Entries of ±1 store no values."""

    def __init__(self, Columns source not None, const int64_t[::1] chosen=None):
        cdef Py_ssize_t piece, at
        cdef int64_t longest
        if chosen is None:
            chosen = np.arange(source.count, dtype=np.int64)
        source.require_columns(chosen)
        self.row_count = source.row_count
        self.count = chosen.shape[0]
        self.slice_count = (self.count + LANES - 1) // LANES
        self.has_values = not source.only_signs
        self.has_signs = source.only_signs and source.has_values
        # The table is a zero for padding, the multipliers, and perhaps their negatives.
        self.table_size = 1 + self.row_count * (2 if self.has_signs else 1)
        self.narrow = self.table_size <= 65536
        self.order = np.empty(self.count + 1, dtype=np.int32)
        self.starts = np.zeros(self.slice_count + 1, dtype=np.int64)
        with nogil:
            self.is_flat = self.narrow
            for at in range(self.count):
                self.is_flat &= length_of(source, chosen[at]) <= 1
                self.order[at] = at
            if not self.is_flat:
                self.sort_windows(source, chosen)
            for piece in range(self.slice_count):
                longest = self.is_flat
                for at in range(piece * LANES, min(self.count, (piece + 1) * LANES)):
                    longest = max(longest, length_of(source, chosen[self.order[at]]))
                self.starts[piece + 1] = self.starts[piece] + LANES * longest
        size = self.starts[self.slice_count] + 1
        self.values = np.zeros(size if self.has_values else 1)
        self.narrow_codes = np.zeros(size if self.narrow else 1, dtype=np.uint16)
        self.wide_codes = np.zeros(1 if self.narrow else size, dtype=np.uint32)
        with nogil:
            if self.narrow:
                copy_entries(self, source, chosen, &self.narrow_codes[0])
            else:
                copy_entries(self, source, chosen, &self.wide_codes[0])

    cdef void sort_windows(self, Columns source, const int64_t[::1] chosen) noexcept nogil:
        cdef int32_t next_place[LONGEST_SORTED + 2]
        cdef Py_ssize_t first = 0, last, at, key
        while first < self.count:
            last = min(self.count, first + WINDOW)
            memset(next_place, 0, sizeof(next_place))
            for at in range(first, last):
                next_place[min(length_of(source, chosen[at]), LONGEST_SORTED) + 1] += 1
            for key in range(LONGEST_SORTED):
                next_place[key + 1] += next_place[key]
            for at in range(first, last):
                key = min(length_of(source, chosen[at]), LONGEST_SORTED)
                self.order[first + next_place[key]] = at
                next_place[key] += 1
            first = last

    cdef void fill_table(self, const double *multipliers, double *table) noexcept nogil:
        cdef Py_ssize_t row
        table[0] = 0
        memcpy(table + 1, multipliers, self.row_count * sizeof(double))
        if self.has_signs:
            for row in range(self.row_count):
                table[1 + self.row_count + row] = -multipliers[row]

    cdef void price_slices(
        self,
        Py_ssize_t first,
        Py_ssize_t last,
        const double *table,
        const double *costs,
        double *out,
    ) noexcept nogil:
        cdef Py_ssize_t at, end = min(last * LANES, self.count)
        cdef const uint16_t *codes = &self.narrow_codes[0]
        cdef const double *values = &self.values[0]
        if self.is_flat and self.has_values:
            for at in range(first * LANES, end):
                out[at] = costs[at] - values[at] * table[codes[at]]
        elif self.is_flat:
            for at in range(first * LANES, end):
                out[at] = costs[at] - table[codes[at]]
        elif self.narrow:
            (price_narrow_values if self.has_values else price_narrow_signs)(
                first, last, self.count, &self.starts[0], &self.order[0], &self.narrow_codes[0],
                &self.values[0], table, costs, out,
            )
        else:
            (price_wide_values if self.has_values else price_wide_signs)(
                first, last, self.count, &self.starts[0], &self.order[0], &self.wide_codes[0],
                &self.values[0], table, costs, out,
            )

    cdef Py_ssize_t price_through(
        self,
        Py_ssize_t done,
        Py_ssize_t wanted,
        const double *table,
        const double *costs,
        double *out,
    ) noexcept nogil:
        """Prices whole windows from `done` columns to `wanted` or more. Returns how far it got."""
        wanted = (wanted + WINDOW - 1) // WINDOW * WINDOW
        self.price_slices(done // LANES, min(wanted // LANES, self.slice_count), table, costs, out)
        return wanted

    def reduced_costs(self, const double[::1] costs, const double[::1] multipliers, int threads=1):
        """c − Aᵀy. Each column is summed by one thread, so `threads` changes no digit."""
        cdef Py_ssize_t part, parts = 8 * threads
        if costs.shape[0] != self.count or multipliers.shape[0] != self.row_count:
            raise ValueError("needs one cost for each column and one multiplier for each row")
        if self.count == 0 or self.row_count == 0:
            return np.array(costs)
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef double[::1] table = np.empty(self.table_size)
        with nogil:
            self.fill_table(&multipliers[0], &table[0])
            if threads <= 1 or self.starts[self.slice_count] < PARALLEL_ENTRIES:
                self.price_slices(0, self.slice_count, &table[0], &costs[0], &out[0])
            else:
                for part in prange(parts, num_threads=threads, schedule="dynamic"):
                    self.price_slices(
                        self.slice_count * part // parts,
                        self.slice_count * (part + 1) // parts,
                        &table[0],
                        &costs[0],
                        &out[0],
                    )
        return result


cdef void copy_entries(
    SlicedColumns target, Columns source, const int64_t[::1] chosen, code_t *codes
) noexcept nogil:
    cdef Py_ssize_t position
    cdef int64_t column, at, place, first, last
    cdef const int32_t *rows = &source.rows[0] if source.rows.shape[0] else NULL
    cdef const double *values = &source.values[0] if source.values.shape[0] else NULL
    cdef double *own_values = &target.values[0] if target.has_values else NULL
    cdef int32_t row_count = target.row_count
    for position in range(target.count):
        column = chosen[target.order[position]]
        place = target.starts[position // LANES] + position % LANES - LANES
        first, last = source.starts[column], source.starts[column + 1]
        if values == NULL:
            for at in range(first, last):
                place += LANES
                codes[place] = 1 + rows[at]
        elif own_values == NULL:
            for at in range(first, last):
                place += LANES
                codes[place] = 1 + rows[at] + row_count * (values[at] < 0)
        else:
            for at in range(first, last):
                place += LANES
                codes[place], own_values[place] = 1 + rows[at], values[at]

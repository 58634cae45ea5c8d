"""The COLUMNS section of an MPS file, which is nearly all of its lines."""

import numpy as np

from libc.math cimport isfinite
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp

from lagrelax_kernels.tokeniser cimport Text, value_of


cdef inline uint64_t hash_of(Text start, Text end) noexcept nogil:
    cdef uint64_t value = 0
    while start < end:
        value = (value ^ start[0]) * 0x9E3779B97F4A7C15ULL
        start += 1
    return value >> 24


cdef class ColumnScanner:
    """Collects entries. A *run* is a series of lines that begin with the same column's name."""

    cdef bytes text, names
    cdef int64_t[::1] name_starts
    cdef int32_t[::1] slots, last_run, row_view, run_view
    cdef double[::1] value_view
    cdef Py_ssize_t count
    cdef bytes run_name
    cdef readonly list run_names
    cdef object rows, runs, values

    def __init__(self, bytes text not None, list row_names not None):
        cdef Py_ssize_t row, slot, size = 2 ** (2 * len(row_names) + 1).bit_length()
        self.text, self.names = text, b"".join(row_names)
        self.name_starts = np.cumsum([0, *map(len, row_names)], dtype=np.int64)
        self.slots = np.full(size, -1, dtype=np.int32)
        self.last_run = np.full(len(row_names) + 1, -1, dtype=np.int32)
        cdef Text names = self.names
        for row in range(len(row_names)):
            slot = self.slot_of(names + self.name_starts[row], names + self.name_starts[row + 1])
            self.slots[slot] = row
        # Untouched pages cost nothing, so there is room for two entries on every line.
        size = 2 * text.count(b"\n") + 2
        self.row_view = self.rows = np.empty(size, dtype=np.int32)
        self.run_view = self.runs = np.empty(size, dtype=np.int32)
        self.value_view = self.values = np.empty(size)
        self.run_name, self.run_names = b"", []

    def entries(self):
        """The rows, runs and values."""
        return self.rows[:self.count], self.runs[:self.count], self.values[:self.count]

    def add(self, bytes column not None, Py_ssize_t row, double value):
        """Add one entry. False if this run already has one in the row."""
        if not 0 <= row < self.last_run.shape[0] or self.count == self.row_view.shape[0]:
            raise ValueError("no such row, or more entries than the text can hold")
        if column != self.run_name:
            self.begin_run(column)
        return self.append(row, value)

    def scan(self, Py_ssize_t offset):
        """Take lines of a column and one or two known rows; return where any other line starts."""
        cdef Text first = self.text
        cdef Text limit = first + len(self.text)
        cdef Text line = first + max(0, min(offset, len(self.text)))
        cdef Text at
        cdef Text starts[6]
        cdef Text ends[6]
        cdef int32_t rows[2]
        cdef double values[2]
        cdef Py_ssize_t fields, pair, pairs
        cdef bint same_run
        while line < limit:
            at, fields = line, 0
            while fields < 6:
                while at[0] == c" " or at[0] == c"\t":
                    at += 1
                if at[0] < 33:
                    break
                starts[fields] = at
                while at[0] > 32:
                    at += 1
                ends[fields] = at
                fields += 1
            if at[0] != c"\n" or (fields != 3 and fields != 5) or starts[0][0] == c"*":
                break
            pairs = fields // 2
            same_run = ends[0] - starts[0] == len(self.run_name) and not memcmp(
                starts[0], <Text> self.run_name, ends[0] - starts[0]
            )
            for pair in range(pairs):
                rows[pair] = self.slots[self.slot_of(starts[1 + 2 * pair], ends[1 + 2 * pair])]
                values[pair] = value_of(starts[2 + 2 * pair], ends[2 + 2 * pair])
                if rows[pair] < 0 or not isfinite(values[pair]):
                    return line - first
                if same_run and self.last_run[rows[pair]] == len(self.run_names) - 1:
                    return line - first
            if (pairs == 2 and rows[0] == rows[1]) or self.count + 2 > self.row_view.shape[0]:
                break
            if not same_run:
                self.begin_run(starts[0][:ends[0] - starts[0]])
            for pair in range(pairs):
                self.append(rows[pair], values[pair])
            line = at + 1
        return line - first

    cdef void begin_run(self, bytes name):
        self.run_name = name
        self.run_names.append(name)

    cdef bint append(self, Py_ssize_t row, double value):
        cdef int32_t run = len(self.run_names) - 1
        if self.last_run[row] == run:
            return False
        self.last_run[row] = self.run_view[self.count] = run
        self.row_view[self.count], self.value_view[self.count] = row, value
        self.count += 1
        return True

    cdef Py_ssize_t slot_of(self, Text start, Text end):
        """Where the name is in the table, or where it would go."""
        cdef Text names = self.names
        cdef Py_ssize_t mask = self.slots.shape[0] - 1, slot = hash_of(start, end) & mask, row
        while self.slots[slot] >= 0:
            row = self.slots[slot]
            if self.name_starts[row + 1] - self.name_starts[row] == end - start and not memcmp(
                names + self.name_starts[row], start, end - start
            ):
                break
            slot = (slot + 1) & mask
        return slot

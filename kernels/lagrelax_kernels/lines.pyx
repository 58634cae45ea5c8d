"""A matrix's columns, laid out for vectorised products. Neighbours should be of similar length."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t

from lagrelax_kernels.columns cimport Columns


cdef extern from "lines.h" nogil:
    void multiply_groups(const Groups *, Py_ssize_t, Py_ssize_t, const double *, double *)

# From this length on, a line fills the lanes by itself.
cdef Py_ssize_t LONG_LINE = 200
# Below this many entries, waking threads costs more than it saves.
cdef Py_ssize_t PARALLEL_ENTRIES = 40_000
# A line's vector work costs as much as this many entries.
cdef double LINE_WORK = 3


def aligned_zeros(Py_ssize_t count, Py_ssize_t length):
    """So many vectors, padded to whole lanes. Each begins a cache line, and so loads quicker."""
    cdef Py_ssize_t size = (length // LANES + 1) * LANES
    memory = np.zeros(count * size + LANES)
    return memory[-memory.ctypes.data % 64 // 8:][:count * size].reshape(count, size)


cdef class Lines:
    """`size` is the number of lines, padded as in `aligned_zeros`."""

    def __init__(self, Columns matrix not None, Py_ssize_t threads):
        cdef Py_ssize_t line, stride, place, first
        cdef int64_t at
        if not matrix.has_values:
            raise ValueError("the entries must be spelled out")
        self.count, self.other_count = matrix.count, matrix.row_count
        self.size = (self.count // LANES + 1) * LANES
        lengths = np.append(np.diff(matrix.starts), [0] * (self.size - self.count))
        depths = lengths.reshape(-1, LANES)
        longest = depths.max(axis=1)
        is_long = longest >= LONG_LINE
        is_slice = is_long[:, None] | (np.arange(LANES) == 0)
        depths = np.where(is_long[:, None], -(-depths // LANES), longest[:, None])[is_slice]
        self.slices = np.append(0, np.cumsum(np.where(is_long, LANES, 1))).astype(np.int32)
        starts = self.starts = LANES * np.append(0, np.cumsum(depths))
        self.places = np.zeros(starts.max() + 1, np.int32)
        self.values = aligned_zeros(1, starts.max())[0]
        for line in range(self.count):
            first = self.slices[line // LANES]
            place, stride = self.starts[first] + line % LANES, LANES
            if self.slices[line // LANES + 1] > first + 1:
                place, stride = self.starts[first + line % LANES], 1
            for at in range(matrix.starts[line], matrix.starts[line + 1]):
                self.places[place], self.values[place] = matrix.rows[at], matrix.values[at]
                place += stride
        self.groups = Groups(&self.starts[0], &self.slices[0], &self.places[0], &self.values[0])
        self.threads = threads if len(matrix.rows) >= PARALLEL_ENTRIES else 1
        work = starts[self.slices] + LINE_WORK * LANES * np.arange(len(self.slices))
        self.shares = np.searchsorted(work, np.linspace(0, work.max(), self.threads + 1))

    def products(self, const double[::1] other, padded=None):
        """Of each line with this vector. They are written to `padded`, if that is given."""
        cdef Py_ssize_t part
        padded = np.empty(self.size) if padded is None else padded
        cdef double[::1] out = padded
        if len(other) < max(self.other_count, 1) or len(out) != self.size:
            raise ValueError("the vectors do not match the lines")
        for part in prange(self.threads, nogil=True, num_threads=self.threads, schedule="static"):
            multiply_groups(
                &self.groups, self.shares[part], self.shares[part + 1], &other[0], &out[0]
            )
        return padded[:self.count]

"""Simulated annealing over the cuts of a sparse graph."""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from lagrelax_kernels.random_bits cimport random_below

cdef enum:
    DRAWS = 1 << 30
    # A move that costs this many temperatures is not worth a draw.
    HOPELESS = 14


@cython.final
cdef class CutAnnealing:
    """Seeks a cheap cut. Row e of `ends` holds the nodes of the edge that costs ``costs[e]``."""

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] neighbours
    cdef const double[::1] costs
    cdef double[::1] signs, pull
    cdef Py_ssize_t size
    cdef uint64_t state

    def __init__(self, Py_ssize_t size, ends, costs, uint64_t seed):
        _require_edges(size, ends, len(costs))
        arcs = np.argsort(ends.ravel(), kind="stable")
        self.starts = np.append(0, np.bincount(ends.ravel(), minlength=size).cumsum())
        self.neighbours, self.costs = ends.ravel()[arcs ^ 1], costs[arcs // 2]
        self.size, self.state = size, seed
        self.signs, self.pull = np.zeros((2, size))
        self.restart(np.zeros(size, dtype=bool))

    @property
    def sides(self):
        return np.asarray(self.signs) < 0

    def restart(self, sides):
        cdef Py_ssize_t node, arc
        np.asarray(self.signs)[:] = np.where(sides, -1.0, 1.0)
        with nogil:
            for node in range(self.size):
                self.pull[node] = 0
                for arc in range(self.starts[node], self.starts[node + 1]):
                    self.pull[node] += self.costs[arc] * self.signs[self.neighbours[arc]]

    def sweep(self, const double[::1] temperatures):
        """At each temperature, offer every node the other side. At 0, only gains are taken."""
        cdef Py_ssize_t at, node
        cdef double change, heat
        with nogil:
            for at in range(temperatures.shape[0]):
                heat = temperatures[at]
                for node in range(self.size):
                    change = self.signs[node] * self.pull[node]
                    # Taking every tie would carry all borders along with the sweep.
                    if change < 0 or (
                        change < HOPELESS * heat
                        and random_below(&self.state, DRAWS) < 0.9 * DRAWS * exp(-change / heat)
                    ):
                        self.flip(node)

    cdef inline void flip(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t arc
        self.signs[node] = -self.signs[node]
        for arc in range(self.starts[node], self.starts[node + 1]):
            self.pull[self.neighbours[arc]] += 2 * self.signs[node] * self.costs[arc]


def grant_in_order(Py_ssize_t size, const int32_t[:, ::1] ends, const int8_t[::1] wants_cut):
    """The sides that give each edge its wish, unless the edges before it have settled that."""
    _require_edges(size, np.asarray(ends), wants_cut.shape[0])
    cdef int32_t[::1] leader = np.arange(size, dtype=np.int32)
    cdef int8_t[::1] differs = np.zeros(size, dtype=np.int8), sides = np.zeros(size, dtype=np.int8)
    cdef Py_ssize_t edge, node, tail, head
    cdef int8_t odd
    with nogil:
        for edge in range(ends.shape[0]):
            odd = wants_cut[edge]
            tail = _root(leader, differs, ends[edge, 0], &odd)
            head = _root(leader, differs, ends[edge, 1], &odd)
            if tail != head:
                leader[tail], differs[tail] = head, odd
        for node in range(size):
            _root(leader, differs, node, &sides[node])
    return np.asarray(sides) != 0


cdef inline Py_ssize_t _root(
    int32_t[::1] leader, int8_t[::1] differs, Py_ssize_t node, int8_t *odd
) noexcept nogil:
    """Halves the path, and flips `odd` if the node and its root are on different sides."""
    while leader[node] != node:
        differs[node] ^= differs[leader[node]]
        leader[node] = leader[leader[node]]
        odd[0] ^= differs[node]
        node = leader[node]
    return node


def _require_edges(size, ends, count):
    if ends.shape != (count, 2) or ((ends < 0) | (ends >= size)).any():
        raise ValueError("needs two nodes of the graph for each edge")

"""Greedy packings of the cycles on which no cut can please every edge."""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from lagrelax_kernels.random_bits cimport random_below

# An edge is used up when this share of its weight is left.
cdef double SPENT = 1e-9
cdef int MOST_CUT_SHORT = 6


@cython.final
cdef class CyclePacker:
    """A cycle is frustrated if an odd number of its edges have a positive weight.

    Row e of `ends` holds the two distinct nodes of edge e. The packings depend on nothing but the
    graph and how many came before.
    """

    cdef const int32_t[:, ::1] ends
    cdef const double[::1] weights
    cdef double[::1] left
    cdef int32_t[::1] order, arcs, queue, via, depth, found
    cdef int64_t[::1] starts, mark
    cdef int8_t[::1] parity, colour
    cdef Py_ssize_t size, live, filled
    cdef int64_t search, work
    cdef uint64_t state

    def __init__(self, Py_ssize_t size, ends, weights):
        if ends.shape != (len(weights), 2) or ((ends < 0) | (ends >= size)).any():
            raise ValueError("needs two nodes of the graph for each weight")
        self.size, self.ends, self.weights = size, ends, weights
        self.queue, self.via, self.depth = np.zeros((3, size + 1), dtype=np.int32)
        self.starts, self.mark = np.zeros((2, size + 2), dtype=np.int64)
        self.parity, self.colour = np.zeros((2, size), dtype=np.int8)
        self.arcs = np.zeros(2 * len(weights), dtype=np.int32)

    def pack(self, Py_ssize_t room, int64_t work):
        """The edges along each cycle and then −1, in at most `room` numbers; short cycles first.

        Each cycle takes the least weight that is left on it from all its edges. The search for
        one class of lengths visits about `work` arcs at most, and only a few classes may need that.
        """
        cdef Py_ssize_t at, edge, longest = 3, cut_short = 0
        cdef bint conflicts = True
        self.left = np.abs(self.weights)
        self.order = np.arange(self.weights.shape[0], dtype=np.int32)
        self.found = np.empty(room, dtype=np.int32)
        self.live, self.filled = self.weights.shape[0], 0
        with nogil:
            while conflicts and longest <= 4 * self.size and self.filled + longest < room:
                self.link_live_edges()
                self.colour_forest()
                conflicts, self.work = False, 0
                for at in range(self.live):
                    edge = self.order[at]
                    # Every frustrated cycle has an edge that the forest's colours displease.
                    if self.is_displeased(edge):
                        conflicts = True
                        while self.work < work and self.left[edge] and self.close(edge, longest):
                            pass
                cut_short += self.work >= work
                if cut_short == MOST_CUT_SHORT:
                    break
                longest += 1 if longest < 8 else longest // 2
        return np.array(self.found[:self.filled])

    cdef inline Py_ssize_t across(self, Py_ssize_t edge, Py_ssize_t node) noexcept nogil:
        return self.ends[edge, 0] + self.ends[edge, 1] - node

    cdef inline bint is_displeased(self, Py_ssize_t edge) noexcept nogil:
        cdef bint is_cut = self.colour[self.ends[edge, 0]] != self.colour[self.ends[edge, 1]]
        return is_cut != (self.weights[edge] > 0)

    cdef void link_live_edges(self) noexcept nogil:
        """Shuffle the edges with weight left, and list them by node."""
        cdef Py_ssize_t at, edge, other, end, node, kept = 0
        self.starts[:] = 0
        for at in range(self.live):
            edge = self.order[at]
            if self.left[edge]:
                other = random_below(&self.state, kept + 1)
                self.order[kept] = self.order[other]
                self.order[other] = edge
                kept += 1
                for end in range(2):
                    self.starts[self.ends[edge, end] + 2] += 1
        self.live = kept
        for node in range(self.size):
            self.starts[node + 2] += self.starts[node + 1]
        for at in range(self.live):
            for end in range(2):
                node = self.ends[self.order[at], end]
                self.arcs[self.starts[node + 1]] = self.order[at]
                self.starts[node + 1] += 1

    cdef void colour_forest(self) noexcept nogil:
        cdef Py_ssize_t at, root, node, other, arc, head, tail
        self.colour[:] = -1
        for at in range(self.live):
            root = self.ends[self.order[at], 0]
            if self.colour[root] >= 0:
                continue
            self.colour[root], self.queue[0], head, tail = 0, root, 0, 1
            while head < tail:
                node = self.queue[head]
                head += 1
                for arc in range(self.starts[node], self.starts[node + 1]):
                    other = self.across(self.arcs[arc], node)
                    if self.colour[other] < 0:
                        self.colour[other] = self.colour[node] ^ (self.weights[self.arcs[arc]] > 0)
                        self.queue[tail] = other
                        tail += 1

    cdef bint close(self, Py_ssize_t first, Py_ssize_t longest) noexcept nogil:
        """Grow a tree from each end of `first`, until an edge joins them to a frustrated cycle."""
        cdef Py_ssize_t end, node, other, arc, edge, length, head = 0, tail = 2
        cdef bint odd
        self.search += 2
        for end in range(2):
            node = self.ends[first, end]
            self.queue[end], self.mark[node] = node, self.search + end
            self.via[node], self.depth[node] = -1, 0
            self.parity[node] = end and self.weights[first] > 0
        while head < tail and 2 * self.depth[self.queue[head]] + 2 <= longest:
            node = self.queue[head]
            head += 1
            for arc in range(self.starts[node], self.starts[node + 1]):
                edge = self.arcs[arc]
                self.work += 1
                if edge == first or not self.left[edge]:
                    continue
                other, odd = self.across(edge, node), self.parity[node] ^ (self.weights[edge] > 0)
                if self.mark[other] < self.search:
                    self.mark[other], self.parity[other] = self.mark[node], odd
                    self.via[other], self.depth[other] = edge, self.depth[node] + 1
                    self.queue[tail] = other
                    tail += 1
                elif self.mark[other] != self.mark[node] and odd != self.parity[other]:
                    length = self.depth[node] + self.depth[other] + 2
                    if length <= longest:
                        return self.take(first, edge, length)
        return False

    cdef bint take(self, Py_ssize_t first, Py_ssize_t joint, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t end, node, at, edge, middle, begin = self.filled
        cdef double least = self.left[first]
        if begin + length >= self.found.shape[0]:
            return False
        self.found[begin] = first
        # One path is written backwards, so that the edges follow each other around the cycle.
        self.filled, middle = begin + length, begin + 1 + self.depth[self.ends[joint, 0]]
        self.found[middle] = joint
        for end in range(2):
            node, at = self.ends[joint, end], middle
            while self.via[node] >= 0:
                at += 1 if end else -1
                self.found[at] = self.via[node]
                node = self.across(self.via[node], node)
        for at in range(begin, self.filled):
            least = min(least, self.left[self.found[at]])
        for at in range(begin, self.filled):
            edge = self.found[at]
            self.left[edge] -= least
            if self.left[edge] <= SPENT * fabs(self.weights[edge]):
                self.left[edge] = 0
        self.found[self.filled] = -1
        self.filled += 1
        return True

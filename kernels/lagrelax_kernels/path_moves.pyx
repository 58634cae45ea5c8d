"""Makes one path cheaper, by removing a few of its nodes and inserting all that then pay."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from lagrelax_kernels.random_bits cimport random_below

cdef Py_ssize_t LONGEST_STRING = 6


cdef class PathMoves:
    """Paths lead from node 0 to the last one, and visit no node twice."""

    cdef const double[:, ::1] lows, highs
    cdef const double[:, :, ::1] uses
    cdef const double[:, ::1] costs, costs_into
    cdef int64_t[::1] path, best, order
    # For each place in the path, the least and the most of each resource.
    cdef double[:, ::1] least, most
    cdef unsigned char[::1] is_in
    cdef Py_ssize_t nodes, resources, length
    cdef uint64_t state

    def __init__(self, uses, lows, highs):
        self.nodes, self.resources = lows.shape
        if (uses.shape, highs.shape) != ((self.nodes, *lows.shape), lows.shape) or self.nodes < 2:
            raise ValueError("needs each resource for each pair of nodes")
        self.uses, self.lows, self.highs = uses, lows, highs
        self.path, self.best, self.order = np.tile(np.arange(self.nodes), (3, 1))
        self.least, self.most = np.zeros((2, *lows.shape))
        self.is_in = np.zeros(self.nodes, np.uint8)

    def improved(self, paths, costs, Py_ssize_t tries):
        """The nodes of a cheaper path for each that has one. `costs` is inf for a missing arc."""
        cdef Py_ssize_t length, _try
        cdef double first, least, cost
        if costs.shape != (self.nodes, self.nodes):
            raise ValueError("needs a cost for each pair of nodes")
        self.costs, self.costs_into, found = costs, np.ascontiguousarray(costs.T), []
        for nodes in paths:
            length = len(nodes)
            if not (2 <= length <= self.nodes and 0 <= nodes.min() <= nodes.max() < self.nodes):
                raise ValueError("needs the nodes of a path")
            np.asarray(self.best)[:length] = nodes
            with nogil:
                self.restore(length)
                first = least = self.measure()
                for _try in range(tries if first < INFINITY else 0):
                    if self.ruin() and (cost := self.recreate()) < least:
                        least, length = cost, self.length
                        self.best[:length] = self.path[:length]
                    self.restore(length)
            if least < first:
                found.append(np.array(self.best[:length]))
        return found

    cdef void restore(self, Py_ssize_t length) noexcept nogil:
        self.length = length
        self.path[:length] = self.best[:length]

    cdef bint ruin(self) noexcept nogil:
        """Whether the rest is still a path."""
        cdef Py_ssize_t at, _string, first, count
        for _string in range(1 + random_below(&self.state, 2)):
            count = min(1 + random_below(&self.state, LONGEST_STRING), self.length - 3)
            if count > 0:
                first = 1 + random_below(&self.state, self.length - 1 - count)
                self.length -= count
                for at in range(first, self.length):
                    self.path[at] = self.path[at + count]
        return self.measure() < INFINITY

    cdef double recreate(self) noexcept nogil:
        cdef Py_ssize_t at, other
        self.is_in[:] = False
        for at in range(self.length):
            self.is_in[self.path[at]] = True
        for at in range(1, self.nodes - 1):
            other = at + random_below(&self.state, self.nodes - 1 - at)
            self.order[at], self.order[other] = self.order[other], self.order[at]
            if not self.is_in[self.order[at]] and self.length < self.nodes:
                self.insert(self.order[at])
        return self.measure()

    cdef void insert(self, Py_ssize_t node) noexcept nogil:
        """At the place where it gains most, if it gains anywhere."""
        cdef Py_ssize_t at, tail, head, place = 0
        cdef double change, least = 0
        for at in range(1, self.length):
            tail, head = self.path[at - 1], self.path[at]
            change = self.costs_into[node, tail] + self.costs[node, head] - self.costs[tail, head]
            if change < least and self.fits(node, at):
                least, place = change, at
        if place:
            for at in range(self.length, place, -1):
                self.path[at] = self.path[at - 1]
            self.path[place], self.length = node, self.length + 1
            self.measure()

    cdef inline bint fits(self, Py_ssize_t node, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t at
        cdef double amount
        for at in range(self.resources):
            amount = self.least[place - 1, at] + self.uses[self.path[place - 1], node, at]
            amount = max(amount, self.lows[node, at])
            if amount > self.highs[node, at]:
                return False
            if amount + self.uses[node, self.path[place], at] > self.most[place, at]:
                return False
        return True

    cdef double measure(self) noexcept nogil:
        """The path's amounts. Returns its cost, or inf if it does not fit."""
        cdef Py_ssize_t at, place, tail, head, last = self.length - 1
        cdef double cost = 0
        for at in range(self.resources):
            self.least[0, at] = self.lows[0, at]
            self.most[last, at] = self.highs[self.nodes - 1, at]
            for place in range(last):
                tail, head = self.path[place], self.path[place + 1]
                self.least[place + 1, at] = max(
                    self.least[place, at] + self.uses[tail, head, at], self.lows[head, at]
                )
                if self.least[place + 1, at] > self.highs[head, at]:
                    return INFINITY
            for place in range(last - 1, -1, -1):
                tail, head = self.path[place], self.path[place + 1]
                self.most[place, at] = min(
                    self.most[place + 1, at] - self.uses[tail, head, at], self.highs[tail, at]
                )
        for place in range(last):
            cost += self.costs[self.path[place], self.path[place + 1]]
        return cost

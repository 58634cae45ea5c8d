"""Tabu search over the cuts of a dense graph."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from lagrelax_kernels.random_bits cimport random_below


@cython.final
cdef class CutSearch:
    """Each step moves to the other side the node that makes the cut cheapest and is not tabu.

    `costs` is symmetric, with a zero diagonal. `best` and `best_cost` are those since the last
    `restart`.
    """

    cdef readonly double best_cost
    cdef readonly int64_t idle_steps
    cdef const double[:, ::1] costs
    cdef double[::1] signs, kept, pull
    cdef int64_t[::1] free_at
    cdef Py_ssize_t size
    cdef int64_t step
    cdef uint64_t state
    cdef double cost, tolerance

    def __init__(self, costs, uint64_t seed):
        self.costs, self.size, self.state = costs, len(costs), seed
        if costs.shape[1] != self.size or not self.size:
            raise ValueError("needs a square table")
        self.signs, self.kept, self.pull = np.zeros((3, self.size))
        self.free_at = np.zeros(self.size, dtype=np.int64)
        self.tolerance = 1e-13 * np.abs(costs).sum()
        self.restart(np.zeros(self.size, dtype=bool))

    @property
    def best(self):
        return np.asarray(self.kept) < 0

    def restart(self, sides):
        cdef Py_ssize_t node, other
        np.asarray(self.signs)[:] = np.where(sides, -1.0, 1.0)
        with nogil:
            self.cost = 0
            for node in range(self.size):
                self.pull[node], self.free_at[node] = 0, 0
                for other in range(self.size):
                    self.pull[node] += self.costs[node, other] * self.signs[other]
                    if self.signs[node] < self.signs[other]:
                        self.cost += self.costs[node, other]
            self.keep()

    def advance(self, int64_t work, int64_t patience):
        """Step until `work` is spent or `idle_steps` reaches `patience`. Returns the work done."""
        cdef int64_t done = 0
        with nogil:
            while done < work and self.idle_steps < patience:
                self.flip(self.choose())
                self.idle_steps += 1
                done += 2 * self.size + 20
                if self.cost < self.best_cost - self.tolerance:
                    self.keep()
        return done

    cdef void keep(self) noexcept nogil:
        self.best_cost, self.idle_steps = self.cost, 0
        self.kept[:] = self.signs

    cdef Py_ssize_t choose(self) noexcept nogil:
        """The scan starts anywhere, so that ties fall at random."""
        cdef Py_ssize_t _, node = random_below(&self.state, self.size), chosen = node
        cdef double change, least = INFINITY, record = self.best_cost - self.tolerance - self.cost
        for _ in range(self.size):
            change = self.signs[node] * self.pull[node]
            if change < least and (self.free_at[node] <= self.step or change < record):
                least, chosen = change, node
            node = node + 1 if node + 1 < self.size else 0
        return chosen

    cdef void flip(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t other
        cdef double shift = -2 * self.signs[node]
        self.cost += self.signs[node] * self.pull[node]
        self.signs[node] = -self.signs[node]
        for other in range(self.size):
            self.pull[other] += shift * self.costs[node, other]
        self.step += 1
        self.free_at[node] = self.step + 1 + random_below(&self.state, 2 + self.size // 5)

"""0/1 variables with pairwise conflicts: branch and bound, with bounds from covers by cliques."""

import numpy as np

from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free, malloc, qsort
from libc.string cimport memcpy, memset

from lagrelax_kernels.shapes cimport Shape, product_of, safely


cdef extern from "bits.h" nogil:
    int lowest_bit(uint64_t word)


cdef struct Vertex:
    double weight
    Py_ssize_t variable

# Each search that runs out of work halves the next one's allowance, down to this share.
cdef double LEAST_SHARE = 0.01


cdef class StableSet(Shape):
    """At most one variable is 1 in each clique ``members[starts[k]:starts[k + 1]]``."""

    cdef Py_ssize_t words, count, span
    cdef uint64_t *conflicts
    cdef uint64_t *barred
    # The rest numbers the vertices of one search, lightest first.
    cdef uint64_t *rivals
    cdef uint64_t *chosen
    cdef uint64_t *best_set
    cdef double *left
    cdef Vertex *vertices
    cdef int32_t *places
    cdef int32_t *clique
    cdef double best, work_left, allowance, most_work

    def __init__(
        self, Py_ssize_t size, const int64_t[::1] starts, const int64_t[::1] members, double work
    ):
        """`work` limits one search, in pairs of words visited."""
        cdef Py_ssize_t clique, first, second
        Shape.__init__(self, size)
        if np.min(members) < 0 or np.max(members) >= size:
            raise ValueError("a member is out of range")
        if np.min(starts) < 0 or np.max(starts) > len(members):
            raise ValueError("a clique is out of range")
        self.words, self.allowance = (size + 63) // 64, 2 * work
        self.most_work = self.allowance
        self.conflicts = <uint64_t *> self.reserve(8 * size * self.words)
        self.rivals = <uint64_t *> self.reserve(8 * size * self.words)
        self.barred = <uint64_t *> self.reserve(8 * self.words)
        self.chosen = <uint64_t *> self.reserve(8 * self.words)
        self.best_set = <uint64_t *> self.reserve(8 * self.words)
        self.left = <double *> self.reserve(8 * size)
        self.vertices = <Vertex *> self.reserve(sizeof(Vertex) * size)
        self.places = <int32_t *> self.reserve(4 * size)
        self.clique = <int32_t *> self.reserve(4 * size)
        for clique in range(starts.shape[0] - 1):
            for first in range(starts[clique], starts[clique + 1]):
                for second in range(starts[clique], starts[clique + 1]):
                    if members[first] != members[second]:
                        put(self.conflicts + members[first] * self.words, members[second])

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at, word
        Shape.restrict(self, lower, upper)
        memset(self.barred, 0, 8 * self.words)
        for at in range(self.size):
            if lower[at] > 0:
                for word in range(self.words):
                    self.barred[word] |= self.conflicts[at * self.words + word]
        for at in range(self.size):
            self.is_empty |= lower[at] > 0 and has(self.barred, at)

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at
        cdef double total = 0, terms, value
        if self.is_empty:
            return INFINITY
        self.count = 0
        for at in range(self.size):
            x[at], self.places[at] = self.lower[at] > 0, -1
            if prices[at] < 0 and self.lower[at] <= 0 < self.upper[at] and not has(self.barred, at):
                self.vertices[self.count] = Vertex(-prices[at], at)
                self.count += 1
                total -= prices[at]
        if not (isfinite(total) and self.search()):
            return -INFINITY
        for at in range(self.count):
            x[self.vertices[at].variable] = has(self.best_set, at)
        value = product_of(self.size, prices, x, &terms)
        return safely(value, terms + 4 * total, self.size)

    cdef bint search(self) noexcept nogil:
        cdef Py_ssize_t at, word, place
        cdef uint64_t bits
        qsort(self.vertices, self.count, sizeof(Vertex), by_weight)
        self.span = (self.count + 63) // 64
        memset(self.rivals, 0, 8 * self.count * self.span)
        memset(self.chosen, 0, 8 * self.span)
        memset(self.best_set, 0, 8 * self.span)
        for at in range(self.count):
            self.places[self.vertices[at].variable] = at
        for at in range(self.count):
            for word in range(self.words):
                bits = self.conflicts[self.vertices[at].variable * self.words + word]
                while bits:
                    place = self.places[64 * word + lowest_bit(bits)]
                    bits &= bits - 1
                    if place >= 0:
                        put(self.rivals + at * self.span, place)
        self.best, self.work_left = 0, self.allowance
        self.branch(NULL, NULL, 0)
        self.allowance = max(self.allowance / 2, LEAST_SHARE * self.most_work)
        self.allowance = self.most_work if self.work_left > 0 else self.allowance
        return self.work_left > 0

    cdef void branch(
        self, const uint64_t *among, const uint64_t *less, double value
    ) noexcept nogil:
        """Over the vertices `among` these, `less` those; over all for null pointers."""
        cdef Py_ssize_t span = self.span, at, vertex
        cdef uint64_t *open_set = <uint64_t *> malloc(8 * (3 * span + 2 * self.count + 1))
        if open_set == NULL:
            self.work_left = 0
            return
        cdef Vertex *order = <Vertex *> (open_set + 3 * span)
        for at in range(span):
            open_set[at] = 0 if among == NULL else among[at] & ~less[at]
        for at in range(self.count if among == NULL else 0):
            put(open_set, at)
        if value > self.best:
            self.best = value
            memcpy(self.best_set, self.chosen, 8 * span)
        for at in range(self.cover(open_set, order) - 1, -1, -1):
            if self.work_left <= 0 or value + order[at].weight <= self.best:
                break
            vertex = order[at].variable
            drop(open_set, vertex)
            put(self.chosen, vertex)
            self.branch(open_set, self.rivals + vertex * span, value + self.vertices[vertex].weight)
            drop(self.chosen, vertex)
        free(open_set)

    cdef Py_ssize_t cover(self, uint64_t *open_set, Vertex *order) noexcept nogil:
        """Lists the vertices, each with a bound on any stable set among it and those before it."""
        cdef Py_ssize_t span = self.span, word, other, size, at, vertex, listed = 0, visits = 0
        cdef uint64_t *uncovered = open_set + span
        cdef uint64_t *joinable = open_set + 2 * span
        cdef uint64_t bits
        cdef double total = 0, least
        for word in range(span):
            bits = uncovered[word] = open_set[word]
            while bits:
                vertex = 64 * word + lowest_bit(bits)
                self.left[vertex] = self.vertices[vertex].weight
                bits &= bits - 1
        while True:
            memcpy(joinable, uncovered, 8 * span)
            size, least = 0, INFINITY
            for word in range(span):
                while joinable[word]:
                    vertex = self.clique[size] = 64 * word + lowest_bit(joinable[word])
                    size, least = size + 1, min(least, self.left[vertex])
                    for other in range(word, span):
                        joinable[other] &= self.rivals[vertex * span + other]
            if size == 0:
                break
            total, visits = total + least, visits + size
            for at in range(size):
                vertex = self.clique[at]
                self.left[vertex] -= least
                if self.left[vertex] <= 0:
                    drop(uncovered, vertex)
                    order[listed] = Vertex(total, vertex)
                    listed += 1
        self.work_left -= (visits + 8) * (span + 2)
        return listed

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.size):
            up[at], down[at] = INFINITY if has(self.barred, at) else max(prices[at], 0.0), 0


cdef inline bint has(const uint64_t *bits, Py_ssize_t at) noexcept nogil:
    return (bits[at >> 6] >> (at & 63)) & 1


cdef inline void put(uint64_t *bits, Py_ssize_t at) noexcept nogil:
    bits[at >> 6] |= 1ULL << (at & 63)


cdef inline void drop(uint64_t *bits, Py_ssize_t at) noexcept nogil:
    bits[at >> 6] &= ~(1ULL << (at & 63))


cdef int by_weight(const void *first, const void *second) noexcept nogil:
    cdef Vertex *a = <Vertex *> first
    cdef Vertex *b = <Vertex *> second
    if a.weight != b.weight:
        return 1 if a.weight > b.weight else -1
    return 1 if a.variable > b.variable else -1

"""Iterated 3-opt on a tour held as an array, with local double-bridge kicks."""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lagrelax_kernels.distances cimport Distances
from lagrelax_kernels.random_bits cimport random_below

cdef enum:
    LONGEST_SEGMENT = 50
    JOURNAL_SIZE = 2048
    # In units of one swap within a reversal.
    WORK_OF_DISTANCE = 8

# A gain below this share of the removed edges may be rounding.
cdef double NOISE = 1e-13


@cython.final
cdef class TourSearch:
    """The neighbours of city i are ``neighbours[starts[i]:starts[i + 1]]``, the nearest first.

    Between calls the tour is the shortest so far. `idle_kicks` counts since it last shortened.
    """

    cdef readonly int64_t idle_kicks
    cdef Distances distances
    cdef const int64_t[::1] starts, neighbours
    cdef const double[::1] lengths
    cdef int32_t[::1] order, place, queue
    cdef uint8_t[::1] queued
    cdef int32_t[:, ::1] journal
    cdef Py_ssize_t size, front, waiting, reversals
    cdef int64_t work
    cdef uint64_t state
    cdef double gain

    def __init__(self, Distances distances, order, starts, neighbours, uint64_t seed):
        self.distances, self.size, self.state = distances, distances.size, seed
        cities = np.arange(self.size, dtype=np.int64)
        if not np.array_equal(np.sort(order), cities):
            raise ValueError("needs each city once")
        self.starts, self.neighbours = starts, neighbours
        self.lengths = distances.of_pairs(np.repeat(cities, np.diff(starts)), neighbours)
        self.order, self.place = order.astype(np.int32), np.argsort(order).astype(np.int32)
        self.queue, self.waiting = order.astype(np.int32), self.size
        self.queued = np.ones(self.size, dtype=np.uint8)
        self.journal = np.zeros((JOURNAL_SIZE, 2), dtype=np.int32)

    @property
    def tour(self):
        return np.array(self.order, dtype=np.int64)

    def advance(self, int64_t work, int64_t patience):
        """Search until `work` is spent or `idle_kicks` reaches `patience`."""
        self.work = 0
        with nogil:
            while self.work < work and self.idle_kicks < patience:
                self.reversals = 0
                if self.waiting:
                    self.improve(self.pop())
                elif self.size > 3:
                    self.try_kick()
                else:
                    self.idle_kicks = patience

    cdef void try_kick(self) noexcept nogil:
        cdef double noise = NOISE * self.kick()
        cdef Py_ssize_t city, at
        while self.waiting:
            city = self.pop()
            if self.reversals + 3 <= JOURNAL_SIZE:
                self.improve(city)
        self.idle_kicks = 0 if self.gain > noise else self.idle_kicks + 1
        if self.gain < -noise:
            for at in range(self.reversals - 1, -1, -1):
                self.reverse_span(self.journal[at, 0], self.journal[at, 1])

    cdef double kick(self) noexcept nogil:
        """Put three successive segments in the opposite order. Returns the cut edges' size."""
        cdef Py_ssize_t[4] before, after
        cdef Py_ssize_t cut, at = random_below(&self.state, self.size)
        cdef Py_ssize_t longest = min(<Py_ssize_t> LONGEST_SEGMENT, (self.size - 1) // 3)
        cdef double length, removed = 0
        self.gain = 0
        for cut in range(4):
            before[cut] = self.order[at]
            after[cut] = self.beside(before[cut], True)
            at = (at + 1 + random_below(&self.state, longest)) % self.size
        for cut in range(4):
            length = self.between(before[cut], after[cut])
            self.gain += length - self.between(before[cut], after[(cut + 2) % 4])
            removed += fabs(length)
            self.push(before[cut])
            self.push(after[cut])
        self.reverse(before[0], after[0], before[3])
        self.reverse(before[0], before[3], after[2])
        self.reverse(before[3], before[2], after[1])
        self.reverse(before[2], before[1], after[0])
        return removed

    cdef void improve(self, Py_ssize_t t1) noexcept nogil:
        if not self.improve_edge(t1, True):
            self.improve_edge(t1, False)

    cdef bint improve_edge(self, Py_ssize_t t1, bint forward) noexcept nogil:
        """In Lin and Kernighan's notation: t1–t2 and t3–t4 leave the tour, and t2–t3 enters."""
        cdef Py_ssize_t at, turn, t3, t4, t2 = self.beside(t1, forward)
        cdef double first = self.between(t1, t2), second, gain, noise, closed
        for at in range(self.starts[t2], self.starts[t2 + 1]):
            if self.lengths[at] >= first:
                break
            t3 = self.neighbours[at]
            if t3 == t1 or t3 == self.beside(t2, forward):
                continue
            for turn in range(2):
                t4 = self.beside(t3, forward if turn else not forward)
                second = self.between(t3, t4)
                gain = first - self.lengths[at] + second
                noise = NOISE * (fabs(first) + fabs(second) + fabs(self.lengths[at]))
                closed = 0 if turn else gain - self.between(t4, t1)
                if closed > noise:
                    self.reverse(t1, t2, t4)
                    self.gain += closed
                elif turn:
                    if not self.close_subtour(t1, t2, t3, t4, forward, gain, noise):
                        continue
                elif not self.close_path(t1, t2, t3, t4, forward, gain, noise):
                    continue
                self.push(t1)
                self.push(t2)
                self.push(t3)
                self.push(t4)
                return True
        return False

    cdef bint close_path(
        self, Py_ssize_t t1, Py_ssize_t t2, Py_ssize_t t3, Py_ssize_t t4,
        bint forward, double gain, double noise,
    ) noexcept nogil:
        """t4 precedes t3, so a path runs from t4 to t1. A second 2-opt move follows the first."""
        cdef Py_ssize_t at, t5, t6
        for at in range(self.starts[t4], self.starts[t4 + 1]):
            if self.lengths[at] >= gain:
                break
            t5 = self.neighbours[at]
            t6 = self.beside(t5, forward == self.lies_on(t2, t5, t4, forward))
            if t5 == t1 or t5 == t3 or t6 == t4:
                continue
            if self.accept(t1, t5, t6, gain - self.lengths[at], noise):
                self.reverse(t1, t2, t4)
                self.reverse(t1, t4, t6)
                return True
        return False

    cdef bint close_subtour(
        self, Py_ssize_t t1, Py_ssize_t t2, Py_ssize_t t3, Py_ssize_t t4,
        bint forward, double gain, double noise,
    ) noexcept nogil:
        """t4 follows t3, so t2 to t3 is a cycle that t5–t6 must open. Or-opt is among these."""
        cdef Py_ssize_t at, t5, t6
        for at in range(self.starts[t4], self.starts[t4 + 1]):
            if self.lengths[at] >= gain:
                break
            t5 = self.neighbours[at]
            if t5 == t3 or not self.lies_on(t2, t5, t3, forward):
                continue
            t6 = self.beside(t5, forward)
            if self.accept(t1, t5, t6, gain - self.lengths[at], noise):
                self.reverse(t1, t2, t3)
                self.reverse(t1, t3, t6)
                self.reverse(t3, t5, t2)
                return True
            t6 = self.beside(t5, not forward)
            if t5 != t2 and self.accept(t1, t5, t6, gain - self.lengths[at], noise):
                self.reverse(t1, t2, t6)
                self.reverse(t2, t5, t3)
                return True
        return False

    cdef bint accept(
        self, Py_ssize_t t1, Py_ssize_t t5, Py_ssize_t t6, double gain, double noise
    ) noexcept nogil:
        """Whether t6–t1 in place of t5–t6 ends the move with a gain, which is then booked."""
        cdef double third = self.between(t5, t6)
        gain += third - self.between(t6, t1)
        if gain <= noise + NOISE * fabs(third):
            return False
        self.gain += gain
        self.push(t5)
        self.push(t6)
        return True

    cdef void reverse(self, Py_ssize_t outside, Py_ssize_t near, Py_ssize_t far) noexcept nogil:
        """Turn round the path from `near` to `far`, so that `far` comes beside `outside`."""
        if self.beside(outside, True) != near:
            near, far = far, near
        cdef Py_ssize_t start = self.place[near]
        cdef Py_ssize_t count = self.ahead(near, far) + 1
        # Reversing all the rest gives the same cycle.
        if 2 * count > self.size:
            start, count = (start + count) % self.size, self.size - count
        self.journal[self.reversals, 0], self.journal[self.reversals, 1] = start, count
        self.reversals += 1
        self.reverse_span(start, count)

    cdef void reverse_span(self, Py_ssize_t low, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t _, size = self.size, high = (low + count - 1) % size
        cdef int32_t *order = &self.order[0]
        cdef int32_t *place = &self.place[0]
        cdef int32_t first, last
        for _ in range(count // 2):
            first, last = order[low], order[high]
            order[low], order[high] = last, first
            place[last], place[first] = low, high
            low = low + 1 if low + 1 < size else 0
            high = high - 1 if high else size - 1
        self.work += count // 2

    cdef inline double between(self, Py_ssize_t tail, Py_ssize_t head) noexcept nogil:
        self.work += WORK_OF_DISTANCE
        return self.distances.between(tail, head)

    cdef inline Py_ssize_t beside(self, Py_ssize_t city, bint forward) noexcept nogil:
        cdef Py_ssize_t at = self.place[city]
        if forward:
            return self.order[at + 1 if at + 1 < self.size else 0]
        return self.order[at - 1 if at else self.size - 1]

    cdef inline Py_ssize_t ahead(self, Py_ssize_t start, Py_ssize_t city) noexcept nogil:
        cdef Py_ssize_t steps = self.place[city] - self.place[start]
        return steps if steps >= 0 else steps + self.size

    cdef inline bint lies_on(
        self, Py_ssize_t start, Py_ssize_t city, Py_ssize_t end, bint forward
    ) noexcept nogil:
        if not forward:
            start, end = end, start
        return self.ahead(start, city) <= self.ahead(start, end)

    cdef inline void push(self, Py_ssize_t city) noexcept nogil:
        if not self.queued[city]:
            self.queued[city] = True
            self.queue[(self.front + self.waiting) % self.size] = city
            self.waiting += 1

    cdef inline Py_ssize_t pop(self) noexcept nogil:
        cdef Py_ssize_t city = self.queue[self.front]
        self.front = (self.front + 1) % self.size
        self.waiting -= 1
        self.queued[city] = False
        return city

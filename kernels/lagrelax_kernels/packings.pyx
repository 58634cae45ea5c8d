"""0/1 variables under several limits, by a search over the knapsack that the limits sum up to."""

import numpy as np

from libc.math cimport INFINITY, pow
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from lagrelax_kernels.shapes cimport Shape, product_of, safely

cdef enum:
    # How often the limits' weights are revised, and how deep the search may recurse.
    REVISIONS = 4
    DEEPEST = 2000
    # A step of the search costs about as much as this many cells of a knapsack's table.
    CELLS_PER_STEP = 8

# What the sums of the knapsack can be off by, as a share of their terms.
cdef double DOUBT = 1e-12


cdef struct Item:
    double profit, weight
    double profits_before, weights_before
    int64_t variable
    bint is_taken, is_best


cdef class Packing(Shape):
    """`matrix` · x ≤ `sides`, with whole entries above zero, given by columns."""

    cdef const int64_t[::1] starts, rows, values, sides
    cdef int64_t[::1] rooms
    cdef double[::1] weights, loads
    cdef Item *items
    cdef Py_ssize_t count
    cdef double most_steps, steps, best, ceiling, ratio, doubt

    def __init__(self, starts, rows, values, sides, double most_cells):
        Shape.__init__(self, len(starts) - 1)
        self.starts, self.rows, self.values, self.sides = starts, rows, values, sides
        self.rooms, (self.weights, self.loads) = np.array(sides), np.zeros((2, len(sides)))
        self.items = <Item *> self.reserve(sizeof(Item) * (self.size + 1))
        self.most_steps = most_cells / CELLS_PER_STEP

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at
        Shape.restrict(self, lower, upper)
        for at in range(self.rooms.shape[0]):
            self.rooms[at] = self.sides[at]
        for at in range(self.size):
            if lower[at] > 0:
                self.take(at, 1)
        for at in range(self.rooms.shape[0]):
            self.is_empty |= self.rooms[at] < 0

    cdef inline void take(self, Py_ssize_t variable, int64_t sign) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.starts[variable], self.starts[variable + 1]):
            self.rooms[self.rows[at]] -= sign * self.values[at]

    cdef inline bint fits(self, Py_ssize_t variable) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.starts[variable], self.starts[variable + 1]):
            if self.values[at] > self.rooms[self.rows[at]]:
                return False
        return True

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at
        cdef double terms, value, room
        if self.is_empty:
            return INFINITY
        self.count = 0
        for at in range(self.size):
            x[at] = self.lower[at]
            if prices[at] < 0 and self.lower[at] < self.upper[at] and self.fits(at):
                self.items[self.count] = Item(-prices[at], 0, 0, 0, at, False, False)
                self.count += 1
        room = self.sum_up()
        self.best, self.steps = 0, self.most_steps
        self.doubt = DOUBT * self.items[self.count].profits_before
        self.explore(0, 0, room, 0)
        for at in range(self.count):
            x[self.items[at].variable] += self.items[at].is_best
        value = product_of(self.size, prices, x, &terms)
        return safely(value - 2 * self.doubt, terms, self.size) if self.steps > 0 else -INFINITY

    cdef double sum_up(self) noexcept nogil:
        """Weighs each limit by how far the knapsack's filling overloads it. Returns the room."""
        cdef Py_ssize_t revision, at, entry, height = self.rooms.shape[0]
        cdef double room = 0, left, part
        cdef Item *item
        for at in range(height):
            self.weights[at] = 1.0 / max(self.rooms[at], 1)
        for revision in range(REVISIONS + 1):
            room = 0
            for at in range(self.count):
                item = &self.items[at]
                item.weight = 0
                for entry in range(self.starts[item.variable], self.starts[item.variable + 1]):
                    item.weight += self.weights[self.rows[entry]] * self.values[entry]
            for at in range(height):
                room, self.loads[at] = room + self.weights[at] * self.rooms[at], 0
            qsort(self.items, self.count, sizeof(Item), by_falling_ratio)
            left, self.ratio, self.ceiling = room, 0, 0
            for at in range(self.count):
                item = &self.items[at]
                part = min(left / item.weight, 1.0)
                left, self.ceiling = left - part * item.weight, self.ceiling + part * item.profit
                for entry in range(self.starts[item.variable], self.starts[item.variable + 1]):
                    self.loads[self.rows[entry]] += part * self.values[entry]
                if part < 1:
                    self.ratio = item.profit / item.weight
                    break
            for at in range(height if revision < REVISIONS else 0):
                part = min(max(self.loads[at] / max(self.rooms[at], 1), 0.5), 2.0)
                self.weights[at] *= pow(part, 8.0 / (revision + 1))
        self.items[0].profits_before = self.items[0].weights_before = 0
        for at in range(self.count):
            item = &self.items[at]
            item[1].profits_before = item.profits_before + item.profit
            item[1].weights_before = item.weights_before + item.weight
        return room + DOUBT * (room + self.items[self.count].weights_before)

    cdef void explore(self, Py_ssize_t first, double profit, double room, int depth) noexcept nogil:
        """Takes each item from `first` on in turn, while the knapsack's LP may beat the best."""
        cdef Item *items = self.items
        cdef Py_ssize_t at, split = first
        cdef double reach, most
        if profit > self.best:
            self.best = profit
            for at in range(self.count):
                items[at].is_best = items[at].is_taken
        self.steps = self.steps if depth < DEEPEST else 0
        for at in range(first, self.count):
            reach, self.steps = items[at].weights_before + room, self.steps - 1
            while split < self.count and items[split + 1].weights_before <= reach:
                split += 1
            most = profit + items[split].profits_before - items[at].profits_before
            if split < self.count:
                reach -= items[split].weights_before
                most += reach * items[split].profit / items[split].weight
            if most <= self.best + self.doubt or self.steps <= 0:
                return
            if items[at].weight <= room and self.fits(items[at].variable):
                items[at].is_taken = True
                self.take(items[at].variable, 1)
                self.explore(at + 1, profit + items[at].profit, room - items[at].weight, depth + 1)
                self.take(items[at].variable, -1)
                items[at].is_taken = False

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        """From the reduced costs of the knapsack's LP, less what its bound lacks."""
        cdef Py_ssize_t variable, at
        cdef double slope, lack = self.ceiling - self.best + 4 * self.doubt
        for variable in range(self.size):
            slope = prices[variable]
            for at in range(self.starts[variable], self.starts[variable + 1]):
                slope += self.ratio * self.weights[self.rows[at]] * self.values[at]
            up[variable], down[variable] = max(slope - lack, 0.0), max(-slope - lack, 0.0)
            if self.lower[variable] == self.upper[variable] or not self.fits(variable):
                up[variable], down[variable] = INFINITY, 0


cdef int by_falling_ratio(const void *first, const void *second) noexcept nogil:
    cdef Item *a = <Item *> first
    cdef Item *b = <Item *> second
    cdef double one = a.profit / a.weight, other = b.profit / b.weight
    if one != other:
        return 1 if one < other else -1
    return 1 if a.variable > b.variable else -1

"""Shapes with a single row: the knapsack over whole numbers, and the one that greed solves."""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc, qsort

from lagrelax_kernels.decimals cimport noise_in
from lagrelax_kernels.knapsack cimport Item, search
from lagrelax_kernels.random_bits cimport random_below
from lagrelax_kernels.shapes cimport Shape, cheapest_corner, product_of, safely


cdef extern from "knapsack.h" nogil:
    void with_item(
        const double *before, Py_ssize_t width, Py_ssize_t weight, double profit, double *after
    )
    double best_split(const double *first, const double *second, Py_ssize_t room)

# A node of the tree costs about as much as this many cells of the table.
cdef double CELLS_PER_NODE = 16
# The tree goes first where the table would pass this many cells.
cdef double MANY_CELLS = 300_000
cdef double MOST_CELLS_FOR_RISES = 2_000_000
# The tree recurses once for each item that leaves the greedy packing.
cdef Py_ssize_t DEEPEST = 2000


cdef struct Tree:
    Item *items
    Py_ssize_t count
    double best, nodes_left


cdef class Knapsack(Shape):
    """weights · x ≤ capacity. Callers keep within `lower` and `upper`, which are finite.

    The magnitudes of the terms must sum to under 2⁶².
    """

    cdef int64_t *weights
    cdef double *least
    cdef double *most
    cdef double *lightest
    cdef int64_t *movable
    cdef int64_t *spans
    cdef Item *items
    cdef int64_t capacity, room, sure
    cdef Py_ssize_t movable_count, filler  # the widest variable of weight 1, such as a slack
    cdef double most_cells

    def __init__(self, weights, int64_t capacity, lower, upper, double most_cells):
        cdef Py_ssize_t at, lots = 0
        cdef double span
        Shape.__init__(self, len(weights))
        self.capacity, self.most_cells = capacity, most_cells
        self.weights = <int64_t *> self.copy_of(weights, np.int64, self.size)
        self.least = <double *> self.copy_of(lower, np.float64, self.size)
        self.most = <double *> self.copy_of(upper, np.float64, self.size)
        for at in range(self.size):
            span = self.most[at] - self.least[at]
            if not isfinite(span) or self.weights[at] == 0:
                raise ValueError("needs finite bounds, and weights that are not zero")
            while span >= 1:
                span /= 2
                lots += 1
        self.lightest = <double *> self.reserve(8 * self.size)
        self.movable = <int64_t *> self.reserve(8 * self.size)
        self.spans = <int64_t *> self.reserve(8 * self.size)
        self.items = <Item *> self.reserve(sizeof(Item) * (lots + 1))

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at
        cdef int64_t weight, widest = 1
        self.room, self.is_empty, self.movable_count = self.capacity, True, 0
        for at in range(self.size):
            self.lower[at] = max(lower[at], self.least[at])
            self.upper[at] = min(upper[at], self.most[at])
            if self.lower[at] > self.upper[at]:
                return
            self.lightest[at] = self.lower[at] if self.weights[at] > 0 else self.upper[at]
            self.room -= self.weights[at] * <int64_t> self.lightest[at]
        if self.room < 0:
            return
        self.is_empty, self.filler = False, -1
        for at in range(self.size):
            weight = max(self.weights[at], -self.weights[at])
            self.spans[at] = <int64_t> (self.upper[at] - self.lower[at])
            if self.spans[at] * weight > self.room:
                self.spans[at] = self.room // weight
            self.movable[self.movable_count] = at
            self.movable_count += self.spans[at] > 0
            if weight == 1 and self.spans[at] > widest:
                self.filler, widest = at, self.spans[at]

    cdef int64_t sure_steps(self, const double *prices) noexcept nogil:
        """Those of the filler that some best packing has, even if one other variable must move.

        While it lacks as many as a worse item weighs, they can replace that item.
        """
        cdef Py_ssize_t at, variable
        cdef int64_t weight, heaviest = 0, left = self.room
        cdef double ratio = self.gain_of(prices, self.filler) if self.filler >= 0 else 0
        if not ratio > 0:
            return 0
        for at in range(self.movable_count):
            variable = self.movable[at]
            if variable != self.filler:
                weight = max(self.weights[variable], -self.weights[variable])
                heaviest = max(heaviest, weight)
                if self.gain_of(prices, variable) > (1 - 1e-12) * ratio * weight:
                    left -= weight * self.spans[variable]
        return max(min(self.spans[self.filler], left) - heaviest, 0)

    cdef inline double gain_of(self, const double *prices, Py_ssize_t variable) noexcept nogil:
        """Of one step away from the lightest point."""
        return -prices[variable] if self.weights[variable] > 0 else prices[variable]

    cdef Py_ssize_t collect(self, const double *prices) noexcept nogil:
        """Lots of 1, 2, 4 and so on make up any number of steps."""
        cdef Py_ssize_t at, variable, count = 0
        cdef int64_t left, lot, weight
        cdef double gain
        self.sure = self.sure_steps(prices)
        for at in range(self.movable_count):
            variable = self.movable[at]
            gain = self.gain_of(prices, variable)
            if gain > 0:
                weight = max(self.weights[variable], -self.weights[variable])
                left, lot = self.spans[variable], 1
                if self.sure:
                    left -= self.sure * (variable == self.filler)
                    left = min(left, (self.room - self.sure) // weight)
                while left > 0:
                    lot = min(lot, left)
                    self.items[count].variable, self.items[count].packed = variable, False
                    self.items[count].profit, self.items[count].weight = lot * gain, lot * weight
                    self.items[count].ratio = gain / weight
                    count, left, lot = count + 1, left - lot, 2 * lot
        return count

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at, variable, count
        cdef double slack = 0, terms, value
        if self.is_empty:
            return INFINITY
        count = self.collect(prices)
        cdef bint is_solved = count == 0 or self.pack(count, &slack)
        for at in range(self.size):
            x[at] = self.lightest[at]
        if self.sure:
            x[self.filler] += self.sure * self.weights[self.filler]
        for at in range(count):
            if self.items[at].packed:
                variable = self.items[at].variable
                x[variable] += <double> self.items[at].weight / <double> self.weights[variable]
        if not is_solved:
            return -INFINITY
        value = product_of(self.size, prices, x, &terms)
        return safely(value - slack, terms + slack, self.size)

    cdef bint pack(self, Py_ssize_t count, double *slack) noexcept nogil:
        cdef double few_cells = min(self.most_cells, MANY_CELLS), most = self.most_cells
        cdef int64_t room = self.room - self.sure
        if search(self.items, count, room, few_cells, slack) == 0:
            return True
        if not isfinite(slack[0]) or slack[0] == 0:
            return False
        if branch(self.items, count, room, few_cells / CELLS_PER_NODE):
            return True
        if most > few_cells and search(self.items, count, room, most, slack) == 0:
            return True
        return most > few_cells and branch(self.items, count, room, most / CELLS_PER_NODE)

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        """From two tables of the best gain within each room: before an item, and after it."""
        cdef Py_ssize_t at, variable, count = self.collect(prices), room
        cdef Py_ssize_t width = self.room - self.sure + 1
        cdef double *after = NULL
        cdef double *before
        cdef double *rest
        cdef double best, taken, left_out
        cdef int64_t weight
        for at in range(self.size):
            up[at] = down[at] = 0
        if (count + 2.0) * width <= MOST_CELLS_FOR_RISES:
            after = <double *> malloc(8 * (count + 2) * width)
        if after == NULL:
            return
        before = after + (count + 1) * width
        for room in range(width):
            after[count * width + room] = before[room] = 0
        for at in range(count - 1, -1, -1):
            rest = after + (at + 1) * width
            with_item(rest, width, self.items[at].weight, self.items[at].profit, rest - width)
        best = after[width - 1]
        for variable in range(self.size):
            weight = max(self.weights[variable], -self.weights[variable])
            if self.spans[variable] == 0:
                self.record(variable, INFINITY, 0, up, down)
            elif self.gain_of(prices, variable) <= 0:
                taken = self.gain_of(prices, variable) + after[width - 1 - weight]
                self.record(variable, best - taken, 0, up, down)
        for at in range(count):
            variable, weight = self.items[at].variable, self.items[at].weight
            rest = after + (at + 1) * width
            if self.upper[variable] - self.lower[variable] == 1:
                left_out = best_split(before, rest, width - 1)
                taken = self.items[at].profit + best_split(before, rest, width - 1 - weight)
                self.record(variable, best - taken, best - left_out, up, down)
            # This row of the table has been used, so it can hold the next gains before an item.
            with_item(before, width, weight, self.items[at].profit, after + at * width)
            before = after + at * width
        free(after)

    cdef inline void record(
        self, Py_ssize_t variable, double if_moved, double if_not, double *up, double *down
    ) noexcept nogil:
        (up if self.weights[variable] > 0 else down)[variable] = max(if_moved, 0.0)
        (down if self.weights[variable] > 0 else up)[variable] = max(if_not, 0.0)


cdef int by_falling_ratio(const void *first, const void *second) noexcept nogil:
    cdef Item *a = <Item *> first
    cdef Item *b = <Item *> second
    if a.ratio != b.ratio:
        return 1 if a.ratio < b.ratio else -1
    if a.variable != b.variable:
        return 1 if a.variable > b.variable else -1
    return (a.weight > b.weight) - (a.weight < b.weight)


cdef bint branch(Item *items, Py_ssize_t count, int64_t room, double nodes) noexcept nogil:
    """Improves the packing by a search outwards from the greedy one. False if it is cut short."""
    cdef Tree tree = Tree(items, count, 0, nodes)
    cdef Py_ssize_t at, split = 0
    cdef double profit = 0
    qsort(items, count, sizeof(Item), by_falling_ratio)
    while split < count and items[split].weight <= room:
        profit, room = profit + items[split].profit, room - items[split].weight
        split += 1
    for at in range(count):
        tree.best += items[at].profit * items[at].packed
        items[at].favoured = at < split
    explore(&tree, split - 1, split, profit, room, 0)
    return tree.nodes_left > 0


cdef void explore(
    Tree *tree, Py_ssize_t last, Py_ssize_t next, double profit, int64_t room, Py_ssize_t depth
) noexcept nogil:
    """`favoured` holds the present packing. Items up to `last` may leave, and from `next` enter."""
    cdef Item *items = tree.items
    cdef Py_ssize_t at
    tree.nodes_left = tree.nodes_left - 1 if depth < DEEPEST else 0
    if room >= 0:
        if profit > tree.best:
            tree.best = profit
            for at in range(tree.count):
                items[at].packed = items[at].favoured
        for at in range(next, tree.count):
            if tree.nodes_left <= 0 or profit + room * items[at].ratio <= tree.best:
                return
            items[at].favoured = True
            explore(
                tree, last, at + 1, profit + items[at].profit, room - items[at].weight, depth + 1
            )
            items[at].favoured = False
        return
    for at in range(last, -1, -1):
        if tree.nodes_left <= 0 or profit + room * items[at].ratio <= tree.best:
            return
        items[at].favoured = False
        explore(tree, at - 1, next, profit - items[at].profit, room + items[at].weight, depth + 1)
        items[at].favoured = True


cdef struct Move:
    double rate  # the price of each unit of the row
    double amount
    Py_ssize_t variable


cdef class Greedy(Shape):
    """least ≤ weights · x ≤ most over real numbers, for finite bounds.

    With weights of ±1 and whole sides and bounds, its minimiser is whole.
    """

    cdef double *weights
    cdef Move *moves
    cdef double least, most, rate

    def __init__(self, weights, double least, double most):
        Shape.__init__(self, len(weights))
        self.weights = <double *> self.copy_of(weights, np.float64, self.size)
        self.moves = <Move *> self.reserve(sizeof(Move) * self.size)
        self.least, self.most = least, most

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef double terms, row_terms, value
        if self.is_empty or self.least > self.most:
            return INFINITY
        value = cheapest_corner(self.size, prices, self.lower, self.upper, x)
        cdef double activity = product_of(self.size, self.weights, x, &row_terms)
        self.rate = 0
        if not isfinite(row_terms):
            return -INFINITY
        if self.least <= activity <= self.most:
            return value
        cdef double side = self.least if activity < self.least else self.most
        cdef double missing = self.shift(prices, x, side - activity)
        product_of(self.size, self.weights, x, &terms)
        row_terms += terms + fabs(side)
        if safely(missing, row_terms, self.size) > noise_in(row_terms):
            return INFINITY
        value = product_of(self.size, prices, x, &terms)
        return safely(value, terms + fabs(self.rate) * row_terms, self.size)

    cdef double shift(self, const double *prices, double *x, double change) noexcept nogil:
        """Makes the cheapest moves that change the activity so. Returns what is left to do."""
        cdef Move *moves = self.moves
        cdef double sign = 1 if change > 0 else -1, wanted = fabs(change), weight, amount
        cdef Py_ssize_t at, variable, count = 0, whole
        for at in range(self.size):
            weight = sign * self.weights[at]
            amount = weight * ((self.upper[at] if weight > 0 else self.lower[at]) - x[at])
            if amount > 0:
                moves[count] = Move(prices[at] / weight, amount, at)
                count += 1
        whole = select(moves, count, &wanted)
        for at in range(min(whole + 1, count)):
            variable = moves[at].variable
            weight = sign * self.weights[variable]
            if at < whole:
                x[variable] = self.upper[variable] if weight > 0 else self.lower[variable]
            else:
                amount = x[variable] + wanted / weight
                x[variable] = min(max(amount, self.lower[variable]), self.upper[variable])
                wanted = 0
            self.rate = max(self.rate, moves[at].rate)
        self.rate *= sign
        return wanted

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        cdef Py_ssize_t at
        cdef double slope
        for at in range(self.size):
            slope = prices[at] - self.rate * self.weights[at]
            up[at], down[at] = max(slope, 0.0), max(-slope, 0.0)


cdef Py_ssize_t select(Move *moves, Py_ssize_t count, double *wanted) noexcept nogil:
    """Puts first the cheapest moves that fall short of `wanted`, and the next one after them."""
    cdef Py_ssize_t start = 0, end = count, cheaper, dearer, at
    cdef uint64_t seed = 1
    cdef double pivot, amount
    while start < end:
        pivot = moves[start + random_below(&seed, end - start)].rate
        cheaper, at, dearer, amount = start, start, end, 0
        while at < dearer:
            if moves[at].rate < pivot:
                amount += moves[at].amount
                moves[at], moves[cheaper] = moves[cheaper], moves[at]
                cheaper += 1
                at += 1
            elif moves[at].rate > pivot:
                dearer -= 1
                moves[at], moves[dearer] = moves[dearer], moves[at]
            else:
                at += 1
        if amount >= wanted[0] and cheaper > start:
            end = cheaper
            continue
        wanted[0] -= amount
        for at in range(cheaper, dearer):
            if moves[at].amount >= wanted[0]:
                return at
            wanted[0] -= moves[at].amount
        start = dearer
    return start

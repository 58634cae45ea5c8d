"""A block as a decision diagram, in which pricing is one pass for a shortest path.

The nodes are those of `diagram_compiler`. A label is a value of a variable, or the activity of a
soft row: one whose slacks are continuous and stand in no other row.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memset

from lagrelax_kernels.decimals cimport noise_in
from lagrelax_kernels.shapes cimport Shape

cdef enum:
    # The marginal of leaving a value other than zero needs a pass of its own, up to so many nodes.
    MOST_NODES_FOR_RISES = 1_000_000


cdef struct Node:
    int32_t label, taken, passed


cdef class Diagram(Shape):
    """The variables with labels come first, and then the slacks, row by row.

    :param labels: Each label's variable, or -1 - its soft row; and its value.
    :param variables: The least and the greatest values of those with labels.
    :param soft_rows: Where each one's slacks start, their entries, and the row's two sides and the
        error in its activity.
    """

    cdef const int32_t[:, ::1] table
    cdef const int64_t[::1] owners, starts
    cdef const double[::1] amounts, least, most, entries
    cdef const double[:, ::1] sides
    cdef Py_ssize_t valued, count
    cdef int32_t first_root, root
    cdef const Node *nodes  # those that the bounds leave
    cdef Node *kept
    cdef double *values  # of the best path from each node; two numbers for each in `restrict`
    cdef double *costs
    cdef double *through
    cdef double *slacks
    cdef uint8_t *is_allowed
    cdef uint8_t *is_needed
    cdef bint has_bounds

    def __init__(self, table, int32_t root, labels, variables, soft_rows):
        self.table, self.first_root = table, root
        self.owners, self.amounts = labels
        self.least, self.most = variables
        self.starts, self.entries, self.sides = soft_rows
        self.valued = self.least.shape[0]
        Shape.__init__(self, self.valued + self.entries.shape[0])
        if not (0 <= root < self.table.shape[0] and self.table.shape[1] == 3):
            raise ValueError("needs three numbers for each node, and one of them as the root")
        self.costs = <double *> self.reserve(8 * self.owners.shape[0])
        self.through = <double *> self.reserve(8 * self.owners.shape[0])
        self.slacks = <double *> self.reserve(8 * self.size)
        self.is_allowed = <uint8_t *> self.reserve(self.owners.shape[0])
        self.is_needed = <uint8_t *> self.reserve(self.owners.shape[0])
        # Pages that are never written take no memory.
        self.kept = <Node *> malloc(self.table.shape[0] * sizeof(Node))
        self.values = <double *> malloc(self.table.shape[0] * 16)
        if self.kept == NULL or self.values == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.kept)
        free(self.values)

    cdef void restrict(self, const double *lower, const double *upper) noexcept nogil:
        cdef Py_ssize_t at, own, needed = 0
        cdef bint is_cut = False
        if self.has_bounds and not memcmp(lower, self.lower, 8 * self.size):
            if not memcmp(upper, self.upper, 8 * self.size):
                return
        Shape.restrict(self, lower, upper)
        self.has_bounds = True
        for at in range(self.valued):
            needed += lower[at] > 0 or upper[at] < 0
            is_cut |= lower[at] > self.least[at] or upper[at] < self.most[at]
        self.nodes, self.root = <const Node *> &self.table[0, 0], self.first_root
        self.count = self.table.shape[0]
        if is_cut and not self.is_empty:
            for at in range(self.owners.shape[0]):
                own = self.owners[at]
                self.is_allowed[at], self.is_needed[at] = True, False
                if own >= 0:
                    self.is_allowed[at] = lower[own] <= self.amounts[at] <= upper[own]
                    self.is_needed[at] = lower[own] > 0 or upper[own] < 0
            self.keep_paths(needed)
        self.is_empty |= self.root == 0

    cdef void keep_paths(self, Py_ssize_t needed) noexcept nogil:
        """Those with allowed labels, among them one of each variable that may not be zero."""
        cdef int32_t *met = <int32_t *> self.values
        cdef int32_t *places = met + self.count
        cdef Py_ssize_t at, count = 2
        cdef int32_t taken
        cdef Node node
        met[0], met[1], places[0], places[1] = -1, 0, 0, 1
        for at in range(2, self.count):
            node, taken = self.nodes[at], -1
            if self.is_allowed[node.label] and met[node.taken] >= 0:
                taken = met[node.taken] + self.is_needed[node.label]
            met[at], places[at] = met[node.passed], places[node.passed]
            if taken >= 0 and taken >= met[at]:
                places[at] *= taken == met[at]
                self.kept[count] = Node(node.label, places[node.taken], places[at])
                met[at], places[at], count = taken, count, count + 1
        self.root = places[self.root] if met[self.root] == needed else 0
        memset(met, 0, 4 * count)
        met[self.root], self.count = True, 2
        for at in range(self.root, 1, -1):
            if met[at]:
                met[self.kept[at].taken] = met[self.kept[at].passed] = True
        for at in range(2, self.root + 1):
            if met[at]:
                node, places[at] = self.kept[at], self.count
                self.kept[self.count] = Node(node.label, places[node.taken], places[node.passed])
                self.count += 1
        self.nodes, self.root = self.kept, places[self.root]

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at, own
        cdef double total = 0, share = (self.size + self.sides.shape[0] + 8) * DBL_EPSILON
        cdef Node node
        if self.is_empty:
            return INFINITY
        for at in range(self.valued, self.size):
            if not isfinite(self.resting(at, prices[at])):
                return -INFINITY
        # Each cost is lowered by what rounding can add to it on any path, so the least is a bound.
        for at in range(self.owners.shape[0]):
            if self.owners[at] >= 0:
                self.costs[at] = prices[self.owners[at]] * self.amounts[at]
            else:
                self.costs[at] = self.soften(-1 - self.owners[at], self.amounts[at], prices, NULL)
                if self.costs[at] == INFINITY:
                    continue
            total += fabs(self.costs[at])
            self.costs[at] -= share * fabs(self.costs[at])
        if not total < 1e300:
            return -INFINITY
        if self.shortest() == INFINITY:
            return INFINITY
        memset(x, 0, 8 * self.valued)
        at = self.root
        while at > 1:
            node = self.nodes[at]
            if self.values[at] == self.values[node.passed]:
                at = node.passed
                continue
            own, at = self.owners[node.label], node.taken
            if own >= 0:
                x[own] = self.amounts[node.label]
            else:
                self.soften(-1 - own, self.amounts[node.label], prices, x)
        return self.values[self.root]

    cdef double shortest(self) noexcept nogil:
        cdef Py_ssize_t at
        cdef const Node *nodes = self.nodes
        cdef double *values = self.values
        cdef const double *costs = self.costs
        cdef double taken, passed
        values[0], values[1] = INFINITY, 0
        for at in range(2, self.count):
            taken = costs[nodes[at].label] + values[nodes[at].taken]
            passed = values[nodes[at].passed]
            values[at] = taken if taken < passed else passed
        return values[self.root]

    cdef inline double resting(self, Py_ssize_t at, double price) noexcept nogil:
        """A slack's cheapest value."""
        if price == 0:
            return min(max(0.0, self.lower[at]), self.upper[at])
        return self.lower[at] if price > 0 else self.upper[at]

    cdef double soften(
        self, Py_ssize_t row, double activity, const double *prices, double *x
    ) noexcept nogil:
        """A bound on what the slacks cost if the row is to hold. Their values go to any `x`."""
        cdef Py_ssize_t at, best, first = self.starts[row], end = self.starts[row + 1]
        cdef const double *entries = &self.entries[0] - self.valued
        cdef double *values = self.slacks if x == NULL else x
        cdef double cost = 0, size = 0, terms = fabs(activity), miss, noise, way, rate, step, end_at
        for at in range(first, end):
            values[at] = self.resting(at, prices[at])
            activity += entries[at] * values[at]
            terms += fabs(entries[at] * values[at])
            cost, size = cost + prices[at] * values[at], size + fabs(prices[at] * values[at])
        way = 1 if activity < self.sides[row, 0] else -1
        miss = way * (self.sides[row, way < 0] - activity)
        noise = noise_in(terms + max(miss, 0.0)) + self.sides[row, 2]
        while miss > noise:
            best, rate = -1, INFINITY
            for at in range(first, end):
                end_at = self.upper[at] if way * entries[at] > 0 else self.lower[at]
                if values[at] != end_at and fabs(prices[at] / entries[at]) < rate:
                    best, rate = at, fabs(prices[at] / entries[at])
            if best < 0:
                return INFINITY
            end_at = self.upper[best] if way * entries[best] > 0 else self.lower[best]
            step = min(miss, fabs((end_at - values[best]) * entries[best]))
            values[best] = end_at if step < miss else values[best] + way * step / entries[best]
            values[best] = min(max(values[best], self.lower[best]), self.upper[best])
            cost, size = cost + rate * min(step, miss - noise), size + rate * step
            miss -= step
        return cost - (2 * (end - first) + 4) * DBL_EPSILON * size

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        cdef Py_ssize_t at, own, passes = MOST_NODES_FOR_RISES // self.count
        cdef double *ahead = self.values + self.count
        cdef double best = self.values[self.root], cost
        cdef Node node
        for at in range(self.count):
            ahead[at] = 0 if at == self.root else INFINITY
        for at in range(self.owners.shape[0]):
            self.through[at] = INFINITY
        for at in range(self.count - 1, 1, -1):
            node = self.nodes[at]
            cost = ahead[at] + self.costs[node.label]
            ahead[node.taken] = min(ahead[node.taken], cost)
            ahead[node.passed] = min(ahead[node.passed], ahead[at])
            self.through[node.label] = min(self.through[node.label], cost + self.values[node.taken])
        # A path on which a variable is zero has no label of it, so the labels tell only the rest.
        for at in range(self.size):
            own = at < self.valued
            up[at] = INFINITY if own and self.lower[at] >= 0 else 0
            down[at] = INFINITY if own and self.upper[at] <= 0 else 0
        for at in range(self.owners.shape[0]):
            own, cost = self.owners[at], max(self.through[at] - best, 0.0)
            if own >= 0 and self.amounts[at] > self.lower[own]:
                up[own] = min(up[own], cost)
            if own >= 0 and self.amounts[at] < self.upper[own]:
                down[own] = min(down[own], cost)
        for at in range(self.owners.shape[0]):
            own = self.owners[at]
            if passes and own >= 0 and 0 < self.amounts[at] == x[own] == self.upper[own]:
                cost, self.costs[at] = self.costs[at], INFINITY
                down[own], passes = max(self.shortest() - best, 0.0), passes - 1
                self.costs[at] = cost
        self.values[self.root] = best

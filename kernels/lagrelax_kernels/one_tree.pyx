"""Minimum 1-trees under the weights d(i, j) − (y[i] + y[j]), by Borůvka's algorithm.

In each round every component takes its lightest candidate edge. An exact call then looks for a
lighter one among all pairs of cities: it walks pairs of boxes of a k-d tree, and passes over those
that lie in one component or too far apart. Inside, cities are numbered in the order of that tree.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.distances cimport Distances

cdef enum:
    LEAF = 6  # the most cities in a box that is not split
    MIXED = -1
    LEARNED_PER_CITY = 3


cdef struct Edge:
    int32_t tail, head
    double length


cdef struct Link:  # a candidate between two components
    int32_t first, second, edge
    double weight


cdef struct Choice:  # the lightest known edge that leaves a component
    double weight
    int32_t edge  # a candidate, or -1 for the pair below
    int32_t tail, head


cdef struct Box:
    double low[3]
    double high[3]
    double price  # the largest multiplier
    double limit  # no edge of this weight or more is of use to a city in the box
    int32_t start, stop, component


@cython.final
cdef class OneTrees:
    """Candidates are each city's `neighbours`, and the latest edges that exact calls missed."""

    cdef Distances distances
    cdef int32_t count, first_leaf, edge_count, fixed_count, next_learned
    cdef int32_t[::1] city, component, parent
    cdef double[::1] prices, from_first
    cdef object storage
    cdef Edge *edges
    cdef Link *links
    cdef Choice *choices
    cdef Box *boxes

    def __init__(self, Distances distances not None, Py_ssize_t neighbours):
        cdef Py_ssize_t size = distances.size
        if size < 3:
            raise ValueError("a 1-tree needs three cities")
        self.distances, self.count, self.storage = distances, size - 1, []
        self.component, self.parent = np.empty((2, self.count), dtype=np.int32)
        self.prices = np.empty(self.count)
        self.choices = <Choice *> self.allocate(self.count * sizeof(Choice))
        self.from_first = distances.of_pairs(
            np.zeros(size, dtype=np.int64), np.arange(size, dtype=np.int64)
        )
        self.split_space()
        self.list_candidates(distances.nearest(min(neighbours, size - 1)))

    cdef void *allocate(self, Py_ssize_t size) except NULL:
        cdef double[::1] block = np.zeros(size // sizeof(double) + 1)
        self.storage.append(block)
        return &block[0]

    cdef split_space(self):
        """Box b has the halves 2b and 2b + 1, from the root 1. All leaves are equally deep."""
        cdef Box *box
        cdef Py_ssize_t at, axis
        self.first_leaf = 1
        while self.first_leaf * LEAF < self.count:
            self.first_leaf *= 2
        self.boxes = <Box *> self.allocate(2 * self.first_leaf * sizeof(Box))
        self.city = order = np.arange(1, self.count + 1, dtype=np.int32)
        self.boxes[1].stop = self.count
        for at in range(1, 2 * self.first_leaf):
            box = &self.boxes[at]
            members = order[box.start:box.stop]
            places = self.distances.positions[members]
            low, high = places.min(axis=0), places.max(axis=0)
            for axis in range(3):
                box.low[axis], box.high[axis] = low[axis], high[axis]
            if at < self.first_leaf:
                members[:] = members[np.argsort(places[:, (high - low).argmax()], kind="stable")]
                self.boxes[2 * at].start, self.boxes[2 * at + 1].stop = box.start, box.stop
                self.boxes[2 * at].stop = (box.start + box.stop) // 2
                self.boxes[2 * at + 1].start = self.boxes[2 * at].stop

    cdef list_candidates(self, nearest):
        cdef Py_ssize_t at, capacity
        rank = np.full(self.count + 1, -1, dtype=np.int64)
        rank[np.asarray(self.city)] = np.arange(self.count)
        own, others = rank[:, None], rank[nearest]
        low, high = np.minimum(own, others), np.maximum(own, others)
        cdef int64_t[::1] pairs = np.unique((low * self.count + high)[low >= 0])
        self.fixed_count = self.edge_count = len(pairs)
        capacity = self.fixed_count + LEARNED_PER_CITY * self.count
        self.edges = <Edge *> self.allocate(capacity * sizeof(Edge))
        self.links = <Link *> self.allocate(capacity * sizeof(Link))
        for at in range(self.fixed_count):
            self.edges[at] = self.edge_between(pairs[at] // self.count, pairs[at] % self.count)

    def minimise(
        self,
        const double[::1] multipliers,  # in
        bint exact,
        int32_t[::1] tails,  # out, like the next two: an entry for each edge, with tail < head
        int32_t[::1] heads,
        double[::1] lengths,
    ):
        """False if no 1-tree of finite weight was found, as when the candidates fall apart."""
        cdef Py_ssize_t at
        cdef bint spans
        if not len(multipliers) == len(tails) == len(heads) == len(lengths) == self.count + 1:
            raise ValueError("each array needs one entry for each city")
        with nogil:
            for at in range(self.count):
                self.prices[at] = multipliers[self.city[at]]
            spans = self.span(exact, &tails[2], &heads[2], &lengths[2])
            self.attach_first(&multipliers[0], &heads[0])
            for at in range(2):
                tails[at], lengths[at] = 0, self.from_first[heads[at]]
        return spans

    cdef void attach_first(self, const double *multipliers, int32_t *heads) noexcept nogil:
        cdef double weight, least = INFINITY, second = INFINITY
        cdef int32_t at
        heads[0] = heads[1] = 1
        for at in range(1, self.count + 1):
            weight = self.from_first[at] - (multipliers[0] + multipliers[at])
            if weight < least:
                second, heads[1], least, heads[0] = least, heads[0], weight, at
            elif weight < second:
                second, heads[1] = weight, at

    cdef bint span(
        self, bint exact, int32_t *tails, int32_t *heads, double *lengths
    ) noexcept nogil:
        cdef int32_t at, first, second, taken = 0, before, components = self.count
        cdef int32_t link_count = self.edge_count, missed = 0
        cdef Edge edge
        cdef Choice *choice
        for at in range(self.count):
            self.component[at] = at
        for at in range(link_count):
            edge = self.edges[at]
            self.links[at] = Link(
                edge.tail, edge.head, at,
                edge.length - (self.prices[edge.tail] + self.prices[edge.head]),
            )
        while components > 1:
            self.choose_candidates(components, link_count)
            if exact:
                self.review_boxes()
                self.search(1, 1)
            before = taken
            for at in range(components):
                choice = &self.choices[at]
                if choice.weight == INFINITY:
                    return False
                if choice.edge >= 0:
                    edge = self.edges[choice.edge]
                else:
                    edge = self.edge_between(choice.tail, choice.head)
                first = self.root(self.component[edge.tail])
                second = self.root(self.component[edge.head])
                # Choices close a cycle only among equal weights, so any one of them may go.
                if first == second:
                    continue
                self.parent[max(first, second)] = min(first, second)
                tails[taken], heads[taken], lengths[taken] = edge.tail, edge.head, edge.length
                if choice.edge < 0:
                    tails[taken], heads[taken] = tails[missed], heads[missed]
                    lengths[taken] = lengths[missed]
                    tails[missed], heads[missed] = edge.tail, edge.head
                    lengths[missed] = edge.length
                    missed += 1
                taken += 1
            link_count = self.contract(components, link_count)
            components -= taken - before
        for at in range(taken):
            if at < missed:
                self.learn(Edge(tails[at], heads[at], lengths[at]))
            first, second = self.city[tails[at]], self.city[heads[at]]
            tails[at], heads[at] = min(first, second), max(first, second)
        return True

    cdef void choose_candidates(self, int32_t components, int32_t link_count) noexcept nogil:
        cdef int32_t at
        cdef Link link
        cdef Choice *choices = self.choices
        for at in range(components):
            choices[at].weight, self.parent[at] = INFINITY, at
        for at in range(link_count):
            link = self.links[at]
            _offer(&choices[link.first], link.weight, link.edge)
            _offer(&choices[link.second], link.weight, link.edge)

    cdef int32_t contract(self, int32_t components, int32_t link_count) noexcept nogil:
        """Number the merged components, and keep the links that still join two of them."""
        cdef int32_t at, kept = 0, fresh = 0
        cdef int32_t *label = &self.parent[0]
        cdef Link link
        # A parent comes before its children, so it has its new label by then.
        for at in range(components):
            if label[at] == at:
                label[at] = fresh
                fresh += 1
            else:
                label[at] = label[label[at]]
        for at in range(self.count):
            self.component[at] = label[self.component[at]]
        for at in range(link_count):
            link = self.links[at]
            link.first, link.second = label[link.first], label[link.second]
            self.links[kept] = link
            kept += link.first != link.second
        return kept

    cdef inline int32_t root(self, int32_t at) noexcept nogil:
        while self.parent[at] != at:
            self.parent[at] = self.parent[self.parent[at]]
            at = self.parent[at]
        return at

    cdef inline Edge edge_between(self, int32_t tail, int32_t head) noexcept nogil:
        return Edge(tail, head, self.distances.between(self.city[tail], self.city[head]))

    cdef void learn(self, Edge edge) noexcept nogil:
        self.edges[self.fixed_count + self.next_learned] = edge
        self.edge_count = max(self.edge_count, self.fixed_count + self.next_learned + 1)
        self.next_learned = (self.next_learned + 1) % (LEARNED_PER_CITY * self.count)

    cdef void review_boxes(self) noexcept nogil:
        cdef int32_t at, member
        cdef Box *box
        cdef Box *halves
        for at in range(2 * self.first_leaf - 1, 0, -1):
            box = &self.boxes[at]
            if at < self.first_leaf:
                halves = &self.boxes[2 * at]
                box.price = max(halves[0].price, halves[1].price)
                box.component = halves[0].component
                if halves[1].component != box.component:
                    box.component = MIXED
            else:
                box.price, box.component = -INFINITY, self.component[box.start]
                for member in range(box.start, box.stop):
                    box.price = max(box.price, self.prices[member])
                    if self.component[member] != box.component:
                        box.component = MIXED
            self.tighten(at)

    cdef inline void tighten(self, int32_t at) noexcept nogil:
        cdef Box *box = &self.boxes[at]
        cdef int32_t member
        if box.component != MIXED:
            box.limit = self.choices[box.component].weight
        elif at < self.first_leaf:
            box.limit = max(self.boxes[2 * at].limit, self.boxes[2 * at + 1].limit)
        else:
            box.limit = -INFINITY
            for member in range(box.start, box.stop):
                box.limit = max(box.limit, self.choices[self.component[member]].weight)

    cdef void search(self, int32_t one, int32_t other) noexcept nogil:
        """Offer every edge between two boxes of equal depth that could be of use."""
        cdef Box *a = &self.boxes[one]
        cdef Box *b = &self.boxes[other]
        cdef double apart
        if a.component == b.component and a.component != MIXED:
            return
        apart = self.distances.least_across(_gap(a, b, 0), _gap(a, b, 1), _gap(a, b, 2))
        # Rounding is monotone, so no computed weight is below this computed bound.
        if apart - (a.price + b.price) >= max(a.limit, b.limit):
            return
        if one >= self.first_leaf:
            self.compare(a, b, apart)
        else:
            self.search(2 * one, 2 * other)
            self.search(2 * one + 1, 2 * other + 1)
            self.search(2 * one, 2 * other + 1)
            if one != other:
                self.search(2 * one + 1, 2 * other)
        self.tighten(one)
        self.tighten(other)

    cdef void compare(self, const Box *a, const Box *b, double apart) noexcept nogil:
        cdef int32_t tail, head
        cdef double weight, price
        cdef Choice *first
        cdef Choice *second
        for tail in range(a.start, a.stop):
            first = &self.choices[self.component[tail]]
            for head in range(max(b.start, tail + 1), b.stop):
                second = &self.choices[self.component[head]]
                price = self.prices[tail] + self.prices[head]
                if first == second or apart - price >= max(first.weight, second.weight):
                    continue
                weight = self.distances.between(self.city[tail], self.city[head]) - price
                if weight < first.weight:
                    first[0] = Choice(weight, -1, tail, head)
                if weight < second.weight:
                    second[0] = Choice(weight, -1, tail, head)


cdef inline void _offer(Choice *choice, double weight, int32_t edge) noexcept nogil:
    # Arithmetic in place of a branch, which would be mispredicted half the time.
    choice.edge += (edge - choice.edge) * (weight < choice.weight)
    choice.weight = min(choice.weight, weight)


cdef inline double _gap(const Box *a, const Box *b, int axis) noexcept nogil:
    return max(0.0, a.low[axis] - b.high[axis], b.low[axis] - a.high[axis])

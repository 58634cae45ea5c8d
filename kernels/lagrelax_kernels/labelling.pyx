"""Shortest paths with resources, by labelling.

A label remembers only those visited nodes that are in the neighbourhood of each later one
(Baldacci, Mingozzi and Roberti). The caller widens the neighbourhoods until no cycle is left.
A path never returns to a strongly connected part that it has left, so a memory has bits only for
the nodes of one part.

Sums are rounded down, so a label's cost and amounts are never above those of the data as written.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

cdef Py_ssize_t LABELS_BETWEEN_LOOKS = 2048


cdef struct Label:
    double cost, key
    int32_t node, arc, parent
    int32_t length  # in arcs, or -1 once another label beats it


cdef struct Pile:
    char *data
    Py_ssize_t count, room


cdef inline bint make_room(Pile *pile, Py_ssize_t size) noexcept nogil:
    cdef char *larger
    if pile.count < pile.room:
        return True
    larger = <char *>realloc(pile.data, (2 * pile.room + 16) * size)
    if larger:
        pile.data, pile.room = larger, 2 * pile.room + 16
    return larger != NULL


cdef inline double sum_below(double first, double second, double rounding) noexcept nogil:
    """The sum, less the share `rounding` of its terms. Adding 0 rounds nothing."""
    return first + second - rounding * (fabs(first) + fabs(second)) if second else first


cdef class Labelling:
    """Arcs are sorted by their tails. Paths lead from node 0 to the last one, which has no arcs.

    A resource that arrives below a node's window is raised to it.
    """

    cdef const int64_t[::1] starts, heads, parts, slots
    cdef const double[:, ::1] uses, lows, highs
    cdef const double[::1] roundings, pace, order, costs
    cdef double cost_rounding
    cdef const uint64_t[:, ::1] neighbourhoods
    cdef Py_ssize_t nodes, resources, words, size, most_at_node
    cdef Pile labels, heap
    # For each node, a copy of its live labels, so that a comparison reads them in one sweep.
    cdef Pile *fronts
    cdef bint is_full
    cdef Py_ssize_t longest, overrun

    def __init__(self, starts, heads, uses, lows, highs, roundings, pace, parts, slots):
        """Labels are extended by their nodes' parts, plus their resources times `pace`.

        `parts` rises along each arc that is on no cycle, and `slots` numbers the nodes of each.
        `roundings` has the share by which a sum of each resource may be too high.
        """
        self.starts, self.heads, self.uses, self.pace = starts, heads, uses, pace
        self.lows, self.highs, self.roundings = lows, highs, roundings
        self.parts, self.slots, self.order = parts, slots, parts / (parts.max() + 1.0)
        self.nodes, self.resources = lows.shape
        if not (len(starts) == self.nodes + 1 > 2 and starts[0] == 0 <= np.diff(starts).min()):
            raise ValueError("needs a start for each node, in order")
        if not (starts[self.nodes] == len(heads) and ((0 <= heads) & (heads < self.nodes)).all()):
            raise ValueError("needs a head for each arc")
        if (uses.shape, highs.shape) != ((len(heads), len(pace)), (self.nodes, self.resources)):
            raise ValueError("needs each resource for each arc and node")
        if not len(pace) == len(roundings) == self.resources or self.fronts != NULL:
            raise ValueError("needs a pace and a rounding for each resource")
        if not len(parts) == len(slots) == self.nodes or slots.min() < 0:
            raise ValueError("needs a part and a slot for each node")
        self.words = slots.max() // 64 + 1
        self.fronts = <Pile *>realloc(NULL, self.nodes * sizeof(Pile))
        if not self.fronts:
            raise MemoryError
        for node in range(self.nodes):
            self.fronts[node] = Pile(NULL, 0, 0)

    def __dealloc__(self):
        for node in range(self.nodes if self.fronts else 0):
            free(self.fronts[node].data)
        free(self.fronts)
        free(self.labels.data)
        free(self.heap.data)

    def search(
        self, costs, neighbourhoods, *,
        cost_rounding, longest, most_paths, most_at_node, most_labels, stopped,
    ):
        """The cheapest paths as lists of arcs, and a bound on their cost.

        The bound is -inf unless the search came to its end, and inf if there is no path.
        A walk of more than `longest` arcs ends the search, and is then the only one returned.
        An arc that costs inf is left out. With `most_at_node` above 0, a node keeps no more labels
        than that, and their memories do not count in comparing them.
        """
        cdef Py_ssize_t node, words = self.words
        if len(costs) != len(self.heads) or neighbourhoods.shape != (self.nodes, words):
            raise ValueError("needs a cost for each arc, and a set of nodes for each node")
        self.costs, self.neighbourhoods, self.cost_rounding = costs, neighbourhoods, cost_rounding
        self.size, self.most_at_node = sizeof(Label) + 8 * (self.resources + words), most_at_node
        self.labels.count = self.heap.count = 0
        self.is_full, self.longest, self.overrun = False, longest, -1
        for node in range(self.nodes):
            self.fronts[node].count = 0
        cdef uint64_t[::1] trial = np.zeros(self.size // 8, np.uint64)
        cdef Label *first = <Label *>&trial[0]
        first.arc = first.parent = -1
        for node in range(self.resources):
            self.amounts(first)[node] = self.lows[0, node]
        self.keep(first)
        while self.heap.count and not self.is_full:
            with nogil:
                self.extend_some(first)
            if self.overrun >= 0:
                return [self.arcs_of(self.overrun)], -INFINITY
            if self.heap.count and (self.labels.count > most_labels or stopped()):
                break
        paths, least = self.best_paths(most_paths)
        return paths, -INFINITY if self.heap.count or self.is_full else least

    cdef tuple best_paths(self, Py_ssize_t count):
        cdef Pile *ends = &self.fronts[self.nodes - 1]
        cdef Py_ssize_t at
        cdef double[::1] costs = np.empty(ends.count)
        for at in range(ends.count):
            costs[at] = self.label(ends, at).cost
        order = np.argsort(costs, kind="stable")[:count]
        paths = [self.arcs_of(self.label(ends, at).parent) for at in order]
        return paths, float(np.min(costs, initial=INFINITY))

    cdef list arcs_of(self, Py_ssize_t number):
        cdef Label *label = self.label(&self.labels, number)
        arcs = []
        while label.arc >= 0:
            arcs.append(label.arc)
            label = self.label(&self.labels, label.parent)
        return arcs[::-1]

    cdef inline Label *label(self, Pile *pile, Py_ssize_t at) noexcept nogil:
        return <Label *>(pile.data + at * self.size)

    cdef inline double *amounts(self, Label *label) noexcept nogil:
        return <double *>(label + 1)

    cdef inline uint64_t *memory(self, Label *label) noexcept nogil:
        return <uint64_t *>(label + 1) + self.resources

    cdef void extend_some(self, Label *trial) noexcept nogil:
        cdef Py_ssize_t _count, parent, arc, node
        for _count in range(LABELS_BETWEEN_LOOKS):
            if not self.heap.count or self.is_full:
                return
            parent = self.pop()
            if self.label(&self.labels, parent).length < 0:
                continue
            if self.label(&self.labels, parent).length > self.longest:
                self.overrun = parent
                return
            node = self.label(&self.labels, parent).node
            for arc in range(self.starts[node], self.starts[node + 1]):
                if self.extend(parent, arc, trial) and self.survives(trial):
                    self.keep(trial)

    cdef inline bint extend(self, Py_ssize_t parent, Py_ssize_t arc, Label *new) noexcept nogil:
        cdef Label *old = self.label(&self.labels, parent)
        cdef Py_ssize_t at, head = self.heads[arc], word = self.slots[head] >> 6
        cdef uint64_t bit = <uint64_t>1 << (self.slots[head] & 63)
        cdef uint64_t kept = ~<uint64_t>0 if self.parts[head] == self.parts[old.node] else 0
        cdef double amount
        if self.memory(old)[word] & kept & bit or self.costs[arc] == INFINITY:
            return False
        new.key = 0
        for at in range(self.resources):
            amount = sum_below(self.amounts(old)[at], self.uses[arc, at], self.roundings[at])
            amount = max(amount, self.lows[head, at])
            if amount > self.highs[head, at]:
                return False
            self.amounts(new)[at], new.key = amount, new.key + self.pace[at] * amount
        for at in range(self.words):
            self.memory(new)[at] = self.memory(old)[at] & kept & self.neighbourhoods[head, at]
        self.memory(new)[word] |= bit & self.neighbourhoods[head, word]
        new.cost = sum_below(old.cost, self.costs[arc], self.cost_rounding)
        new.node, new.arc, new.parent = head, arc, parent
        new.key, new.length = new.key + self.order[head], old.length + 1
        return True

    cdef inline bint dominates(self, Label *first, Label *second) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.resources):
            if self.amounts(first)[at] > self.amounts(second)[at]:
                return False
        for at in range(0 if self.most_at_node else self.words):
            if self.memory(first)[at] & ~self.memory(second)[at]:
                return False
        return True

    cdef bint survives(self, Label *new) noexcept nogil:
        """Drops the labels that it beats. The last node keeps all, for a choice of paths."""
        cdef Pile *front = &self.fronts[new.node]
        cdef Py_ssize_t at = 0, worst = 0
        cdef Label *old
        if new.node == self.nodes - 1:
            return True
        while at < front.count:
            old = self.label(front, at)
            if old.cost <= new.cost and self.dominates(old, new):
                return False
            if new.cost <= old.cost and self.dominates(new, old):
                self.drop(front, at)
            else:
                worst, at = at if old.cost > self.label(front, worst).cost else worst, at + 1
        if self.most_at_node and front.count >= self.most_at_node:
            if self.label(front, worst).cost <= new.cost:
                return False
            self.drop(front, worst)
        return True

    cdef inline void drop(self, Pile *front, Py_ssize_t at) noexcept nogil:
        self.label(&self.labels, self.label(front, at).parent).length = -1
        front.count -= 1
        if at < front.count:
            memcpy(self.label(front, at), self.label(front, front.count), self.size)

    cdef void keep(self, Label *new) noexcept nogil:
        """In a front, `parent` is the place of the label itself."""
        cdef Pile *front = &self.fronts[new.node]
        cdef Py_ssize_t number = self.labels.count, at = self.heap.count
        cdef int32_t *heap
        if not (
            make_room(&self.labels, self.size)
            and make_room(front, self.size)
            and make_room(&self.heap, 4)
        ):
            self.is_full = True
            return
        memcpy(self.label(&self.labels, number), new, self.size)
        memcpy(self.label(front, front.count), new, self.size)
        self.label(front, front.count).parent = number
        self.labels.count, front.count = number + 1, front.count + 1
        if new.node == self.nodes - 1:
            return
        heap, self.heap.count = <int32_t *>self.heap.data, at + 1
        while at and self.key(heap[(at - 1) // 2]) > new.key:
            heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
        heap[at] = number

    cdef inline double key(self, Py_ssize_t number) noexcept nogil:
        return self.label(&self.labels, number).key

    cdef Py_ssize_t pop(self) noexcept nogil:
        cdef int32_t *heap = <int32_t *>self.heap.data
        cdef Py_ssize_t top = heap[0], at = 0, child = 1, count = self.heap.count - 1
        self.heap.count = count
        while child < count:
            child += child + 1 < count and self.key(heap[child + 1]) < self.key(heap[child])
            if self.key(heap[count]) <= self.key(heap[child]):
                break
            heap[at], at, child = heap[child], child, 2 * child + 1
        heap[at] = heap[count]
        return top

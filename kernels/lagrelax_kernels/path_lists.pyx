"""Lists all paths whose price is below a threshold, less those that a cheaper one can replace.

One path can replace another if their arcs' keys have the same sums. The caller draws the keys so
that this means the same activity in every row (Baldacci, Christofides and Mingozzi).
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free

from lagrelax_kernels.labelling cimport Label, Labelling, Pile, label_in, make_room, uses_no_more


cdef struct Sums:
    uint64_t first_key, second_key
    double cost
    int32_t next  # label in the same place of the table, or -1


cdef class PathList(Labelling):
    """A search must have a guide that has come to its end, and every label must be late."""

    cdef const uint64_t[:, ::1] keys
    cdef const double[::1] true_costs
    cdef int32_t[::1] table
    cdef Pile sums

    def __init__(self, graph, keys, true_costs):
        super().__init__(graph, False)
        if keys.shape != (len(graph.heads), 2) or len(true_costs) != len(keys):
            raise ValueError("needs two keys and a cost for each arc")
        self.keys, self.true_costs = keys, true_costs

    def __dealloc__(self):
        free(self.sums.data)

    def listed(self):
        """Where each path starts in an array of their arcs, and that array."""
        cdef Py_ssize_t number, at = 0
        cdef Label *label
        ends = [
            number for number in range(self.labels.count)
            if label_in(self, &self.labels, number).node == self.last
            and label_in(self, &self.labels, number).length > 0
        ]
        starts = np.cumsum([0] + [label_in(self, &self.labels, number).length for number in ends])
        cdef int64_t[::1] arcs = np.empty(starts[len(ends)], np.int64)
        for number in ends:
            label = label_in(self, &self.labels, number)
            while label.arc >= 0:
                arcs[at], at = label.arc, at + 1
                label = label_in(self, &self.labels, label.parent)
        return starts, np.asarray(arcs)

    cdef void clear(self):
        Labelling.clear(self)
        self.sums.count, self.table = 0, np.full(self.most_labels + 1, -1, np.int32)

    cdef inline Sums sums_of(self, Label *new) noexcept nogil:
        cdef Sums own = Sums(0, 0, 0, -1)
        if new.arc >= 0:
            own = (<Sums *>self.sums.data)[new.parent]
            own.first_key += self.keys[new.arc, 0]
            own.second_key += self.keys[new.arc, 1]
            own.cost += self.true_costs[new.arc]
        return own

    cdef inline int32_t *place_of(self, Sums *own, Label *new) noexcept nogil:
        return &self.table[(own.first_key + <uint64_t>new.node) % <uint64_t>self.table.shape[0]]

    cdef void take(self, Label *new, double value) noexcept nogil:
        if new.node == self.last and self.survives(new):
            self.keep(new)

    cdef bint survives(self, Label *new) noexcept nogil:
        cdef Sums own = self.sums_of(new)
        cdef Py_ssize_t number = self.place_of(&own, new)[0]
        cdef bint is_whole = new.node == self.last
        cdef Label *old
        cdef Sums *other
        while number >= 0:
            old, other = label_in(self, &self.labels, number), <Sums *>self.sums.data + number
            number = other.next
            if old.node != new.node or old.length < 0:
                continue
            if other.first_key != own.first_key or other.second_key != own.second_key:
                continue
            if other.cost <= own.cost and (is_whole or uses_no_more(self, old, new)):
                return False
            if own.cost <= other.cost and (is_whole or uses_no_more(self, new, old)):
                old.length = -1
        return True

    cdef void keep(self, Label *new) noexcept nogil:
        cdef Sums own = self.sums_of(new)
        cdef int32_t *place = self.place_of(&own, new)
        if not (make_room(&self.sums, sizeof(Sums)) and self.store(new)):
            self.is_full = True
            return
        own.next, place[0] = place[0], self.sums.count
        (<Sums *>self.sums.data)[self.sums.count] = own
        self.sums.count += 1

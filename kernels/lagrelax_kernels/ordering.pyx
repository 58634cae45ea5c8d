"""An order of elimination that keeps a sparse factor small: least approximate fill first.

An eliminated node becomes an element, which stands for the clique of its members. Variables with
the same links are merged into one, whose weight counts them.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

cdef enum:
    VARIABLE, ELEMENT, GONE

cdef struct Node:
    int32_t *links  # a variable's elements and then its neighbours, or an element's members
    int32_t length, elements, state, weight
    int32_t degree  # the weight of a variable's neighbours, or of an element's members
    int32_t score, before, after
    int32_t seen_by  # the last pivot that came here, counted from 1
    int32_t outside  # the weight of an element's members that are not in that pivot's clique


cdef class _Elimination:
    cdef Node *nodes
    cdef int32_t count, left, least, placed
    cdef int32_t[::1] links, heads, clique, order, twins, last_twins, alike
    cdef int64_t[::1] marks
    cdef int64_t mark
    cdef double entries, work

    def __init__(self, const int64_t[::1] starts, links, const unsigned char[::1] is_late):
        cdef int32_t at
        self.count = self.left = self.least = len(starts) - 1
        self.links = np.append(links, np.int32(0))
        self.heads, self.twins, self.alike = np.full((3, self.count + 1), -1, np.int32)
        self.clique, self.order = np.empty((2, self.count + 1), np.int32)
        self.last_twins = np.arange(self.count, dtype=np.int32)
        self.marks = np.zeros(self.count, np.int64)
        self.nodes = <Node *> calloc(self.count + 1, sizeof(Node))
        if self.nodes == NULL:
            raise MemoryError
        for at in range(self.count):
            self.nodes[at].links, self.nodes[at].weight = &self.links[starts[at]], 1
            self.nodes[at].length = self.nodes[at].degree = starts[at + 1] - starts[at]
            if is_late[at]:
                self.nodes[at].state, self.left = GONE, self.left - 1
            else:
                self.file(at, self.nodes[at].degree)

    def __dealloc__(self):
        cdef int32_t at
        for at in range(self.count if self.nodes != NULL else 0):
            if self.nodes[at].state == ELEMENT:
                absorb(&self.nodes[at])
        free(self.nodes)

    cdef inline void file(self, int32_t at, int32_t score) noexcept nogil:
        """The variables of each score form a doubly linked list."""
        cdef Node *node = &self.nodes[at]
        node.score, node.before, node.after = score, -1, self.heads[score]
        if node.after >= 0:
            self.nodes[node.after].before = at
        self.heads[score], self.least = at, min(self.least, score)

    cdef inline void unfile(self, Node *node) noexcept nogil:
        if node.after >= 0:
            self.nodes[node.after].before = node.before
        if node.before >= 0:
            self.nodes[node.before].after = node.after
        else:
            self.heads[node.score] = node.after

    cdef inline void merge(self, int32_t kept, int32_t twin) noexcept nogil:
        self.nodes[kept].weight += self.nodes[twin].weight
        self.nodes[twin].state = GONE
        self.twins[self.last_twins[kept]], self.last_twins[kept] = twin, self.last_twins[twin]

    cdef int32_t gather(self, int32_t pivot) noexcept nogil:
        """Lists the variables that the pivot reaches, and absorbs its elements."""
        cdef int32_t size = 0, at, place, member
        cdef Node *own = &self.nodes[pivot]
        cdef Node *source
        own.state = GONE
        for at in range(own.elements + 1):
            source = own if at == own.elements else &self.nodes[own.links[at]]
            if source != own and source.state != ELEMENT:
                continue
            for place in range(own.elements if source == own else 0, source.length):
                member = source.links[place]
                if self.nodes[member].state == VARIABLE and self.nodes[member].seen_by != pivot + 1:
                    self.nodes[member].seen_by, self.clique[size] = pivot + 1, member
                    self.unfile(&self.nodes[member])
                    size += 1
            if source != own:
                absorb(source)
        return size

    cdef void count_outsiders(self, int32_t pivot, Node *member) noexcept nogil:
        cdef int32_t at
        cdef Node *element
        for at in range(member.elements):
            element = &self.nodes[member.links[at]]
            if element.seen_by != pivot + 1:
                element.seen_by, element.outside = pivot + 1, element.degree
            element.outside -= member.weight

    cdef void relink(self, int32_t pivot, Node *member) noexcept nogil:
        """Puts the pivot in place of the links that it covers. `score` gets the links' hash."""
        cdef int32_t at, kept = 0, elements = 0, link
        cdef int64_t beyond = 0
        cdef uint32_t total = 0
        cdef Node *other
        for at in range(member.length):
            link = member.links[at]
            other = &self.nodes[link]
            if at < member.elements:
                if other.state == ELEMENT and other.outside == 0:
                    absorb(other)
                if other.state != ELEMENT:
                    continue
                beyond, elements = beyond + other.outside, elements + 1
            elif other.state == VARIABLE and other.seen_by != pivot + 1:
                beyond += other.weight
            else:
                continue
            member.links[kept], kept, total = link, kept + 1, total + link
        # The link to the pivot or to one of its elements has gone, so there is room.
        member.links[kept] = member.links[elements]
        member.links[elements], member.elements, member.length = pivot, elements + 1, kept + 1
        member.degree, member.score = min(member.degree, beyond), total % self.count

    cdef void merge_twins(self, int32_t first) noexcept nogil:
        """Among the variables with one hash, which `after` chains."""
        cdef int32_t other, at, length
        cdef Node *nodes = self.nodes
        while first >= 0 and nodes[first].after >= 0:
            if nodes[first].state == VARIABLE:
                self.mark, length = self.mark + 1, nodes[first].length
                for at in range(length):
                    self.marks[nodes[first].links[at]] = self.mark
                other = nodes[first].after
                while other >= 0:
                    if nodes[other].state == VARIABLE and nodes[other].length == length:
                        for at in range(nodes[other].length):
                            if self.marks[nodes[other].links[at]] != self.mark:
                                break
                        else:
                            self.merge(first, other)
                    other = nodes[other].after
            first = nodes[first].after

    cdef bint eliminate(self, int32_t pivot) noexcept nogil:
        """False if memory has run out."""
        cdef Node *own = &self.nodes[pivot]
        cdef Node *member
        cdef int32_t size, at, kept = 0, weight = 0
        cdef double degree, shared
        self.unfile(own)
        size = self.gather(pivot)
        for at in range(size):
            self.count_outsiders(pivot, &self.nodes[self.clique[at]])
        for at in range(size):
            member = &self.nodes[self.clique[at]]
            self.relink(pivot, member)
            if member.length == 1:
                self.merge(pivot, self.clique[at])
            else:
                member.after, weight = self.alike[member.score], weight + member.weight
                self.alike[member.score] = self.clique[at]
        for at in range(size):
            member = &self.nodes[self.clique[at]]
            self.merge_twins(self.alike[member.score])
            self.alike[member.score] = -1
        self.left -= own.weight
        for at in range(size):
            member = &self.nodes[self.clique[at]]
            if member.state == VARIABLE:
                member.degree = min(member.degree + weight, self.left) - member.weight
                degree, shared = member.degree, weight - member.weight
                degree = sqrt(max(degree * degree - shared * shared, 0) / member.weight)
                self.file(self.clique[at], <int32_t> degree)
                self.clique[kept], kept = self.clique[at], kept + 1
        own.links = <int32_t *> malloc((kept + 1) * sizeof(int32_t))
        if own.links == NULL:
            return False
        memcpy(own.links, &self.clique[0], kept * sizeof(int32_t))
        own.length, own.degree, own.state = kept, weight, ELEMENT
        while pivot >= 0:
            self.entries, self.work = self.entries + weight, self.work + 0.5 * weight * weight
            self.order[self.placed], pivot = pivot, self.twins[pivot]
            self.placed, weight = self.placed + 1, weight + 1
        return True


cdef inline void absorb(Node *element) noexcept nogil:
    free(element.links)
    element.state = GONE


def elimination_order(starts, links, is_late, double most_entries, double most_work):
    """For a symmetric graph without loops. None beyond these entries or multiplications.

    The nodes that are marked as late come last, and count for neither limit.
    """
    cdef _Elimination state = _Elimination(starts, links, is_late.view(np.uint8))
    cdef bint fits = True
    with nogil:
        while state.left and fits:
            while state.heads[state.least] < 0:
                state.least += 1
            fits = state.eliminate(state.heads[state.least])
            fits = fits and state.entries <= most_entries and state.work <= most_work
    late = np.flatnonzero(is_late)
    late = late[np.argsort(np.diff(starts)[late], kind="stable")].astype(np.int32)
    return np.append(state.order[:state.placed], late) if fits else None

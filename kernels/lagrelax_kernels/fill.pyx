"""Predicts a sparse factor's size, which its library tells only after it has computed the factor.

It eliminates nodes by their approximate degree, as that library's ordering does. An eliminated node
becomes an element, which stands for the clique of its members.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

cdef enum:
    VARIABLE, ELEMENT, GONE

# Once a clique holds this share of the nodes that are left, the rest counts as dense.
cdef double NEARLY_ALL = 0.7
# The ordering is made once, but a link that it visits costs as much as dozens of multiplications.
cdef double WORK_PER_LINK = 3

cdef struct Node:
    int32_t *links  # a variable's neighbours and elements, or an element's members
    int32_t length, state, degree, before, after
    int32_t seen_by  # the last pivot that came here, counted from 1
    int32_t outside  # how many of an element's members are not in that pivot's clique


cdef inline void file_node(Node *nodes, int32_t *heads, int32_t at) noexcept nogil:
    """The variables of each degree form a doubly linked list."""
    nodes[at].before, nodes[at].after = -1, heads[nodes[at].degree]
    if nodes[at].after >= 0:
        nodes[nodes[at].after].before = at
    heads[nodes[at].degree] = at


cdef inline void unfile_node(Node *nodes, int32_t *heads, int32_t at) noexcept nogil:
    if nodes[at].after >= 0:
        nodes[nodes[at].after].before = nodes[at].before
    if nodes[at].before >= 0:
        nodes[nodes[at].before].after = nodes[at].after
    else:
        heads[nodes[at].degree] = nodes[at].after


cdef inline void absorb(Node *element) noexcept nogil:
    free(element.links)
    element.state = GONE


cdef int32_t gather(Node *nodes, int32_t pivot, int32_t *clique) noexcept nogil:
    """Lists the variables that the pivot reaches, and absorbs its elements."""
    cdef int32_t size = 0, at, place, member
    cdef Node *other
    nodes[pivot].state = GONE
    for at in range(nodes[pivot].length):
        member = nodes[pivot].links[at]
        other = &nodes[member]
        for place in range(other.length if other.state == ELEMENT else 1):
            member = other.links[place] if other.state == ELEMENT else member
            if nodes[member].state == VARIABLE and nodes[member].seen_by != pivot + 1:
                nodes[member].seen_by, clique[size], size = pivot + 1, member, size + 1
        if other.state == ELEMENT:
            absorb(other)
    return size


cdef void count_outsiders(Node *nodes, int32_t pivot, Node *member) noexcept nogil:
    cdef int32_t at
    cdef Node *other
    for at in range(member.length):
        other = &nodes[member.links[at]]
        if other.state == ELEMENT:
            if other.seen_by != pivot + 1:
                other.seen_by, other.outside = pivot + 1, other.length
            other.outside -= 1


cdef int64_t relink(Node *nodes, int32_t pivot, Node *member) noexcept nogil:
    """Puts the pivot in place of the links that it covers. Returns the neighbours beyond it."""
    cdef int32_t at, kept = 0
    cdef int64_t beyond = 0
    cdef Node *other
    for at in range(member.length):
        other = &nodes[member.links[at]]
        if other.state == ELEMENT and other.outside == 0:
            absorb(other)
        if other.state == ELEMENT or (other.state == VARIABLE and other.seen_by != pivot + 1):
            beyond += other.outside if other.state == ELEMENT else 1
            member.links[kept], kept = member.links[at], kept + 1
    # The link to the pivot or to one of its elements has gone, so there is room.
    member.links[kept], member.length = pivot, kept + 1
    return beyond


def factor_work(pattern, double most_entries, double most_work):
    """The multiplications for a matrix with this SciPy pattern, or inf beyond either limit."""
    graph = (pattern + pattern.T).tocsr()
    cdef int64_t[::1] starts = graph.indptr.astype(np.int64)
    cdef int32_t[::1] links = np.append(graph.indices, 0).astype(np.int32)
    cdef int32_t count = graph.shape[0], left = count, least = 0, at, pivot, size
    cdef int32_t[::1] heads = np.full(count + 1, -1, np.int32)
    cdef int32_t[::1] clique = np.empty(count + 1, np.int32)
    cdef double entries = 0, work = 0, dense = 0, ordering = 0
    cdef Node *member
    cdef Node *nodes = <Node *> calloc(count + 1, sizeof(Node))
    if nodes == NULL:
        raise MemoryError
    with nogil:
        for at in range(count):
            nodes[at].links = &links[starts[at]]
            nodes[at].length = nodes[at].degree = starts[at + 1] - starts[at]
            if nodes[at].degree > 16 + 10 * sqrt(count):
                nodes[at].state, left, dense = GONE, left - 1, dense + 1
            else:
                file_node(nodes, &heads[0], at)
        while left and entries <= most_entries and max(work, ordering) <= most_work:
            while heads[least] < 0:
                least += 1
            pivot = heads[least]
            unfile_node(nodes, &heads[0], pivot)
            size = gather(nodes, pivot, &clique[0])
            if size > NEARLY_ALL * left:
                break
            left -= 1
            entries, work = entries + size, work + <double> size * size / 2
            for at in range(size):
                count_outsiders(nodes, pivot, &nodes[clique[at]])
            for at in range(size):
                member = &nodes[clique[at]]
                ordering += WORK_PER_LINK * member.length
                unfile_node(nodes, &heads[0], clique[at])
                member.degree = min(size + relink(nodes, pivot, member), left)
                file_node(nodes, &heads[0], clique[at])
                least = min(least, member.degree)
            nodes[pivot].links = <int32_t *> malloc((size + 1) * sizeof(int32_t))
            if nodes[pivot].links == NULL:
                work = INFINITY
                break
            memcpy(nodes[pivot].links, &clique[0], size * sizeof(int32_t))
            nodes[pivot].length, nodes[pivot].state = size, ELEMENT
        for at in range(count):
            if nodes[at].state == ELEMENT:
                absorb(&nodes[at])
        free(nodes)
    # The dense nodes come last, and at worst they join every clique.
    work += dense * entries + (dense + left) ** 3 / 6
    entries += (dense + left) ** 2 / 2
    return work if entries <= most_entries and max(work, ordering) <= most_work else INFINITY

"""The pattern of a sparse factor, as supernodes: runs of columns that share their rows."""

import numpy as np

from libc.stdint cimport int32_t, int64_t


cdef extern from "panels.h":
    enum: WIDEST_PANEL

# A supernode may store zeros: this many, and this share of its entries.
cdef double FREE_ZEROS = 4, SHARE_OF_ZEROS = 0.12
# A thread gets whole subtrees, none of which has more than this part of the thread's share.
cdef double LARGEST_SUBTREE = 0.4
# In multiplications: what an entry costs besides, in the factor and in the solves.
cdef double WORK_PER_ENTRY = 100


cdef class Supernodes:
    """For a symmetric graph and an order of elimination, which it changes without adding fill.

    `parts` bounds a run of supernodes for each thread, and a last run that needs all the others.
    Each supernode lists its own columns as its first rows.
    """

    def __init__(self, starts, links, order, Py_ssize_t threads):
        self.size, self.threads = len(order), threads
        parents = _tree(starts, links, order)
        order, parents = _renumbered(order, parents, _postorder(parents))
        counts = _counts(starts, links, order, parents)
        parts = _parts(parents, counts, threads)
        if threads > 1:
            moves = np.argsort(parts, kind="stable")
            order, parents = _renumbered(order, parents, moves)
            counts, parts = counts[moves], parts[moves]
        self.order, firsts = order, _firsts(parents, counts, parts)
        self.firsts, self.count, widths = firsts, len(firsts) - 1, np.diff(firsts)
        edges = np.searchsorted(parts[firsts[:self.count]], np.arange(threads + 2))
        self.parts = edges.astype(np.int32)
        heights = widths + counts[firsts[1:] - 1].astype(np.int64)
        self.row_starts = np.append(0, np.cumsum(heights))
        self.value_starts = np.append(0, np.cumsum(heights * widths))
        self.entries = self.value_starts[self.count]
        self.multiplications = float(np.square(counts, dtype=float).sum()) / 2
        owners = np.repeat(np.arange(self.count, dtype=np.int32), widths)
        self._list_rows(starts, links, owners, np.append(owners, np.int32(-1))[parents])
        self._list_updates(owners)

    cdef void _list_rows(self, starts, links, owners, parents):
        """A row lies in every supernode on the way from each of its neighbours to its own."""
        cdef const int64_t[::1] first = starts
        cdef const int32_t[::1] link = links, order = self.order, owner = owners
        cdef const int32_t[::1] place = _inverse(self.order)
        cdef const int32_t[::1] parent = parents[np.asarray(self.firsts[1:]) - 1]
        cdef int64_t[::1] ends = np.array(self.row_starts)
        cdef int32_t[::1] seen_by = np.full(self.count, -1, np.int32)
        cdef int32_t row, node
        cdef int64_t at
        self.rows = np.empty(self.row_starts[self.count], np.int32)
        with nogil:
            for row in range(self.size):
                node = owner[row]
                self.rows[ends[node]], seen_by[node] = row, row
                ends[node] += 1
                for at in range(first[order[row]], first[order[row] + 1]):
                    node = owner[min(place[link[at]], row)]
                    while seen_by[node] != row:
                        self.rows[ends[node]], seen_by[node] = row, row
                        ends[node] += 1
                        node = parent[node]

    cdef void _list_updates(self, const int32_t[::1] owners):
        cdef int64_t[::1] ends = np.zeros(self.count + 1, np.int64)
        cdef int32_t source, target, at, first, height
        cdef const int32_t *rows
        cdef bint is_counting
        for is_counting in (True, False):
            for source in range(self.count):
                rows = &self.rows[self.row_starts[source]]
                height = self.row_starts[source + 1] - self.row_starts[source]
                at = self.firsts[source + 1] - self.firsts[source]
                while at < height:
                    first, target = at, owners[rows[at]]
                    while at < height and owners[rows[at]] == target:
                        at += 1
                    if not is_counting:
                        (<Update *> &self.updates[ends[target], 0])[0] = Update(
                            source, first, at - first
                        )
                    ends[target + is_counting] += 1
            if is_counting:
                self.update_starts, ends = np.cumsum(ends), np.cumsum(ends)
                self.update_count = ends[self.count]
                self.updates = np.empty((self.update_count + 1, 3), np.int32)


def _inverse(order):
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def _renumbered(order, parents, moves):
    return order[moves], np.append(_inverse(moves), np.int32(-1))[parents[moves]]


def _tree(const int64_t[::1] starts, const int32_t[::1] links, const int32_t[::1] order):
    """Each column's first row below the diagonal, or −1."""
    result = np.full(len(order), -1, np.int32)
    cdef int32_t[::1] parents = result, ancestors = result.copy(), places = _inverse(order)
    cdef int32_t row, node, above
    cdef int64_t at
    with nogil:
        for row in range(order.shape[0]):
            for at in range(starts[order[row]], starts[order[row] + 1]):
                node = places[links[at]]
                while 0 <= node < row:
                    above, ancestors[node] = ancestors[node], row
                    if above < 0:
                        parents[node] = row
                    node = above
    return result


def _postorder(const int32_t[::1] parents):
    """Each subtree becomes a run of nodes, and siblings keep their order."""
    cdef Py_ssize_t size = len(parents), node, parent
    cdef int32_t[::1] sizes = np.ones(size + 1, np.int32), ends = np.full(size + 1, size, np.int32)
    result = np.empty(size, np.int32)
    cdef int32_t[::1] moves = result
    for node in range(size):
        sizes[parents[node] if parents[node] >= 0 else size] += sizes[node]
    for node in range(size - 1, -1, -1):
        parent = parents[node] if parents[node] >= 0 else size
        ends[node] = ends[parent] - 1
        moves[ends[node]] = node
        ends[parent] -= sizes[node]
    return result


def _counts(
    const int64_t[::1] starts,
    const int32_t[::1] links,
    const int32_t[::1] order,
    const int32_t[::1] parents,
):
    """Each column's entries below the diagonal."""
    result = np.zeros(len(order), np.int32)
    cdef int32_t[::1] counts = result, seen_by = result - 1, places = _inverse(order)
    cdef int32_t row, node
    cdef int64_t at
    with nogil:
        for row in range(order.shape[0]):
            seen_by[row] = row
            for at in range(starts[order[row]], starts[order[row] + 1]):
                node = min(places[links[at]], row)
                while seen_by[node] != row:
                    counts[node] += 1
                    seen_by[node], node = row, parents[node]
    return result


def _parts(const int32_t[::1] parents, counts, Py_ssize_t threads):
    """Each column's thread, or `threads` above the subtrees. The heaviest subtree goes first."""
    result = np.zeros(len(parents), np.int32)
    if threads == 1:
        return result
    own = (counts + 1.0) * (counts / 2 + WORK_PER_ENTRY)
    cdef double limit = LARGEST_SUBTREE * own.sum() / threads
    cdef double[::1] work = own, loads = np.zeros(threads)
    cdef int32_t[::1] parts = result
    cdef Py_ssize_t node, thread, lightest
    for node in range(len(parents)):
        if parents[node] >= 0:
            work[parents[node]] += work[node]
    result[own > limit] = threads
    roots = np.flatnonzero((own <= limit) & (np.append(own, np.inf)[parents] > limit))
    for node in roots[np.argsort(-own[roots], kind="stable")].tolist():
        lightest = 0
        for thread in range(threads):
            lightest = thread if loads[thread] < loads[lightest] else lightest
        parts[node] = lightest
        loads[lightest] += work[node]
    for node in range(len(parents) - 1, -1, -1):
        if parents[node] >= 0 and work[parents[node]] <= limit:
            parts[node] = parts[parents[node]]
    return result


def _firsts(const int32_t[::1] parents, const int32_t[::1] counts, const int32_t[::1] parts):
    """A column joins the supernode of its last child, unless that would store too many zeros."""
    result = np.zeros(len(parents) + 1, np.int32)
    cdef int32_t[::1] firsts = result
    cdef Py_ssize_t column, found = 0, width = 0
    cdef double entries = 0, stored
    for column in range(len(parents)):
        width, entries = width + 1, entries + counts[column]
        stored = width * (counts[column] + (width - 1) / 2.0)
        if (
            column == 0
            or parents[column - 1] != column
            or parts[column - 1] != parts[column]
            or width > WIDEST_PANEL
            or stored - entries > FREE_ZEROS + SHARE_OF_ZEROS * stored
        ):
            firsts[found], found, width, entries = column, found + 1, 1, counts[column]
    firsts[found] = len(parents)
    return result[:found + 1]

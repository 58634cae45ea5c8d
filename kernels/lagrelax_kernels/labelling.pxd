from libc.stdint cimport int32_t, int64_t, uint64_t


cdef struct Label:
    double cost, key
    int32_t node, arc, parent
    int32_t length  # in arcs, or -1 once another label beats it


cdef struct Pile:
    char *data
    Py_ssize_t count, room


cdef bint make_room(Pile *pile, Py_ssize_t size) noexcept nogil


cdef class Labelling:
    cdef const int64_t[::1] starts, arcs, heads, parts, slots
    cdef const double[:, ::1] uses, lows, highs
    cdef const double[::1] roundings, pace, order, costs, penalties
    cdef const uint64_t[:, ::1] neighbourhoods, counted, remembered
    cdef uint64_t[::1] charged
    cdef int64_t[::1] live_starts, live
    cdef int32_t[:, ::1] entries
    cdef double[::1] through
    cdef double cost_rounding, halfway, threshold, least_progress, buckets_per_unit
    cdef Py_ssize_t nodes, resources, words, pair_words, size, first, last, critical
    cdef Py_ssize_t most_at_node, most_labels, most_paths, longest, overrun, partner
    cdef bint is_backward, is_full, is_guided, goes_on
    cdef Labelling guide
    cdef Pile labels, heap, joins
    # For each node, a copy of its live labels by rising cost, which a comparison reads in a sweep.
    cdef Pile *fronts

    cdef list arcs_of(self, Py_ssize_t number)
    cdef void clear(self)
    cdef void index_fronts(self) noexcept nogil
    cdef void extend_some(self, Label *trial) noexcept nogil
    cdef double join(self, Label *new) noexcept nogil
    cdef void take(self, Label *new, double value) noexcept nogil
    cdef void thin_joins(self) noexcept nogil
    cdef bint survives(self, Label *new) noexcept nogil
    cdef void keep(self, Label *new) noexcept nogil
    cdef bint store(self, Label *new) noexcept nogil
    cdef Py_ssize_t pop(self) noexcept nogil


cdef inline Label *label_in(Labelling own, Pile *pile, Py_ssize_t at) noexcept nogil:
    return <Label *>(pile.data + at * own.size)


cdef inline double *amounts_of(Label *label) noexcept nogil:
    return <double *>(label + 1)


cdef inline uint64_t *memory_of(Labelling own, Label *label) noexcept nogil:
    """The nodes that it remembers, and then the cuts in which it has an odd count."""
    return <uint64_t *>(label + 1) + own.resources


cdef inline bint uses_no_more(Labelling own, Label *first, Label *second) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(own.resources):
        if amounts_of(first)[at] > amounts_of(second)[at]:
            return False
    for at in range(0 if own.most_at_node else own.words):
        if memory_of(own, first)[at] & ~memory_of(own, second)[at]:
            return False
    return True

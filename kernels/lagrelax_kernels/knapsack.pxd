from libc.stdint cimport int64_t


# A variable worth moving from its lighter value: the move gains `profit` and takes `weight`.
cdef struct Item:
    double profit
    double ratio
    double loss  # what the LP bound loses if the item goes against `favoured`
    int64_t weight
    Py_ssize_t variable
    bint favoured  # by the LP
    bint packed  # in the best packing so far


cdef double search(
    Item *items, Py_ssize_t count, int64_t room, double most_cells, double *slack
) noexcept nogil

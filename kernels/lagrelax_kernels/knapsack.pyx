"""The 0/1 knapsack with real profits: fixes items by the LP bound, then a dynamic program."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc

from lagrelax_kernels.random_bits cimport random_below


cdef extern from "knapsack.h" nogil:
    void add_item(
        const double *before, Py_ssize_t width, Py_ssize_t weight, double profit, double *after,
        uint8_t *taken,
    )


# Below this many cells, a first pass over a smaller core does not pay.
cdef double FEW_CELLS = 8192
cdef double FIRST_SHARE_OF_GAP = 1.0 / 16


def pack(
    const double[::1] profits,  # in, like the next three
    const int64_t[::1] weights,
    const double[::1] lower,
    const double[::1] upper,
    int64_t capacity,
    double most_cells,
    double[::1] x,  # out
):
    """Maximise profits · x over 0/1 points with weights · x ≤ capacity. Any sign is allowed.

    Returns a bound on the profit, -inf if there is no point, and the undecided variables. There
    are none unless the table would pass `most_cells`. Then `x` is only feasible, and an optimum
    differs from it in those variables alone. The weights' magnitudes must sum to under 2⁶².
    """
    cdef Py_ssize_t size = profits.shape[0], count, at
    cdef double slack = 0, gap = 0, value = 0
    cdef int64_t room = capacity
    if not size == weights.shape[0] == lower.shape[0] == upper.shape[0] == x.shape[0]:
        raise ValueError("each array needs one entry for each variable")
    cdef Item *items = <Item *> malloc((size + 1) * sizeof(Item))
    if items == NULL:
        raise MemoryError
    try:
        with nogil:
            count = collect(profits, weights, lower, upper, x, items, &room)
            if count > 0:
                gap = search(items, count, room, most_cells, &slack)
            for at in range(count):
                if items[at].packed:
                    x[items[at].variable] = 1 - x[items[at].variable]
            for at in range(size):
                value += profits[at] * x[at]
        if count < 0:
            return -INFINITY, []
        if not isfinite(value + gap + slack):
            return INFINITY, []
        undecided = []
        if gap > 0:
            for at in range(count):
                if items[at].loss <= gap or items[at].packed != items[at].favoured:
                    undecided.append(items[at].variable)
        return value + gap + slack, undecided
    finally:
        free(items)


cdef Py_ssize_t collect(
    const double[::1] profits,
    const int64_t[::1] weights,
    const double[::1] lower,
    const double[::1] upper,
    double[::1] x,
    Item *items,
    int64_t *room,
) noexcept nogil:
    """Sets `x` to the lightest point and lists the moves from it. -1 if it does not fit."""
    cdef Py_ssize_t at, count = 0, kept = 0
    cdef bint is_one
    for at in range(profits.shape[0]):
        if lower[at] > 0 or upper[at] < 1:
            if lower[at] > 0 and upper[at] < 1:
                return -1
            is_one = lower[at] > 0
        else:
            is_one = weights[at] < 0 or (weights[at] == 0 and profits[at] > 0)
            items[count].variable = at
            count += (-profits[at] if is_one else profits[at]) > 0
        x[at] = is_one
        room[0] -= is_one * weights[at]
    if room[0] < 0:
        return -1
    for at in range(count):
        items[kept].variable = items[at].variable
        items[kept].profit = fabs(profits[items[at].variable])
        items[kept].weight = max(weights[items[at].variable], -weights[items[at].variable])
        items[kept].ratio = items[kept].profit / items[kept].weight
        items[kept].packed = False
        kept += items[kept].weight <= room[0]
    return kept


cdef double search(
    Item *items, Py_ssize_t count, int64_t room, double most_cells, double *slack
) noexcept nogil:
    """Packs the items. Returns how much better a packing may be, apart from rounding's `slack`."""
    cdef Py_ssize_t at, split
    cdef double total = 0, best = 0, ceiling, rate, reach
    cdef int64_t left = room
    for at in range(count):
        total += items[at].profit
    if not isfinite(total):
        return INFINITY
    split = split_by_ratio(items, count, room)
    rate = items[split].ratio if split < count else 0
    ceiling = rate * room
    for at in range(count):
        items[at].favoured = at < split
        items[at].loss = fabs(items[at].profit - rate * items[at].weight)
        items[at].packed = items[at].weight <= left
        if items[at].favoured:
            ceiling += items[at].loss
        if items[at].packed:
            left -= items[at].weight
            best += items[at].profit
    if split == count:
        return 0
    slack[0] = 4 * (count + 4) * DBL_EPSILON * total

    # Only an item that loses less than the gap can go against the LP in a better packing.
    reach = ceiling - best
    if cells(items, count, room, reach) > FEW_CELLS:
        reach *= FIRST_SHARE_OF_GAP
    while ceiling > best:
        if cells(items, count, room, reach) > most_cells:
            return ceiling - best
        if not improve(items, count, room, reach, &best):
            return ceiling - best
        if ceiling - best <= reach:
            break
        reach = ceiling - best
    return 0


cdef Py_ssize_t split_by_ratio(Item *items, Py_ssize_t count, int64_t room) noexcept nogil:
    """Moves the best ratios first, as many as fit, and the next best after them: a quickselect."""
    cdef Py_ssize_t start = 0, end = count, better, worse, at
    cdef uint64_t seed = 1
    cdef int64_t weight
    cdef double pivot
    while start < end:
        pivot = items[start + random_below(&seed, end - start)].ratio
        better, at, worse, weight = start, start, end, 0
        while at < worse:
            if items[at].ratio > pivot:
                weight += items[at].weight
                items[at], items[better] = items[better], items[at]
                better += 1
                at += 1
            elif items[at].ratio < pivot:
                worse -= 1
                items[at], items[worse] = items[worse], items[at]
            else:
                at += 1
        if weight > room:
            end = better
            continue
        room -= weight
        for at in range(better, worse):
            if items[at].weight > room:
                return at
            room -= items[at].weight
        start = worse
    return start


cdef int64_t core_room(
    const Item *items, Py_ssize_t count, int64_t room, double reach
) noexcept nogil:
    """The room for the core, the items that lose at most `reach`, if the rest follow the LP."""
    cdef Py_ssize_t at
    for at in range(count):
        if items[at].loss > reach and items[at].favoured:
            room -= items[at].weight
    return room


cdef Py_ssize_t core_size(const Item *items, Py_ssize_t count, double reach) noexcept nogil:
    cdef Py_ssize_t at, size = 0
    for at in range(count):
        size += items[at].loss <= reach
    return size


cdef double cells(const Item *items, Py_ssize_t count, int64_t room, double reach) noexcept nogil:
    """The bytes of the table: one for each item and capacity, and two rows of profits."""
    return (core_size(items, count, reach) + 16.0) * (core_room(items, count, room, reach) + 1)


cdef bint improve(
    Item *items, Py_ssize_t count, int64_t room, double reach, double *best
) noexcept nogil:
    """Packs the core exactly, and keeps that packing if it beats `best`. False without memory."""
    cdef Py_ssize_t width = core_room(items, count, room, reach) + 1, left = width - 1, at, row = 0
    cdef double value = 0
    cdef double *rows = <double *> calloc(2 * width, sizeof(double))
    cdef uint8_t *taken = <uint8_t *> malloc(core_size(items, count, reach) * width + 1)
    if rows == NULL or taken == NULL:
        free(rows)
        free(taken)
        return False
    cdef double *before = rows
    cdef double *after = rows + width
    for at in range(count):
        if items[at].loss <= reach:
            add_item(before, width, items[at].weight, items[at].profit, after, taken + row * width)
            before, after = after, before
            row += 1
        elif items[at].favoured:
            value += items[at].profit
    value += before[left]
    if value > best[0]:
        best[0] = value
        for at in range(count - 1, -1, -1):
            items[at].packed = items[at].favoured
            if items[at].loss <= reach:
                row -= 1
                items[at].packed = taken[row * width + left]
                left -= items[at].packed * items[at].weight
    free(rows)
    free(taken)
    return True

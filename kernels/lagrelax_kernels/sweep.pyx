"""Coordinate descent on the exponential penalty, with its multiplier steps.

Row i has the terms uᵢ = δᵢ exp(θᵢ + α rᵢ) and wᵢ = δᵢ² / uᵢ, where δ is its width, θ its
exponent and r its residual. Its multiplier is 2 δᵢ sinh θᵢ.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport INT32_MAX, int32_t, uint8_t, uintptr_t
from libc.stdlib cimport free, malloc

from lagrelax_kernels.random_bits cimport random_below


cdef extern from "sweep.h" nogil:
    enum: BUNDLE
    ctypedef struct Row:
        double covering, packing, activity, unused
    ctypedef struct Variable:
        double x, cost, lower, upper, mean, largest
        int64_t first
        int32_t positive_count, length
    double clip(double value, double least, double most)
    double near_exp(double z)
    bint is_held(const Variable *variable, double descent)
    double move(Variable *variable, double step)
    int64_t sweep_signs(
        Row *, const int32_t *, Variable *, const int32_t *, Py_ssize_t, double, double, uint8_t *
    )
    void compute_terms(
        Py_ssize_t count, double alpha, const double *lower, const double *upper,
        const double *activity, const double *widths, const double *exponents, Row *rows,
    )
    void step_multipliers(
        Py_ssize_t count, double alpha, const double *lower, const double *upper, double *activity,
        const double *widths, double *exponents, const Row *rows, double *totals,
    )

# Variables that rest at a bound are visited only once in this many sweeps.
cdef int SCAN_PERIOD = 10

cdef struct Penalty:
    Row *rows
    Variable *variables
    int32_t *entries
    double *values  # NULL where every entry is ±1
    int32_t *order
    uint8_t *moved
    const int64_t *groups  # NULL, or negative for a variable that is in none
    int32_t *partners  # for each group, a variable with some weight
    double alpha, inverse_alpha
    int64_t scratch  # where `entries` and `values` have room for one more column
    int64_t visits


cdef inline double descend_values(Penalty *penalty, Variable *variable) noexcept nogil:
    """A Newton step that changes no exponent by more than 1/2, which ensures descent."""
    cdef int32_t *entries = penalty.entries + variable.first
    cdef double *values = penalty.values + variable.first
    cdef Row *row
    cdef Py_ssize_t at
    cdef double descent = -variable.cost, curvature = 0, limit, step, exponent
    for at in range(variable.length):
        row = penalty.rows + entries[at]
        descent += values[at] * (row.covering - row.packing)
        curvature += values[at] * values[at] * (row.covering + row.packing)
    if is_held(variable, descent) or curvature == 0:
        return 0
    limit = 0.5 / variable.largest
    exponent = clip(descent / curvature, -limit, limit)
    step = move(variable, exponent * penalty.inverse_alpha)
    for at in range(variable.length):
        row = penalty.rows + entries[at]
        exponent = penalty.alpha * step * values[at]
        row.covering *= near_exp(-exponent)
        row.packing *= near_exp(exponent)
        row.activity += step * values[at]
    return step


cdef inline void subtract_columns(
    Penalty *penalty, Variable *left, Variable *right, Variable *difference
) noexcept nogil:
    cdef int32_t *rows = penalty.entries
    cdef double *values = penalty.values
    cdef int64_t one = left.first, one_end = left.first + left.length
    cdef int64_t two = right.first, two_end = right.first + right.length, out = penalty.scratch
    cdef int32_t row_one, row_two
    cdef double value, largest = 0
    while one < one_end or two < two_end:
        row_one = rows[one] if one < one_end else INT32_MAX
        row_two = rows[two] if two < two_end else INT32_MAX
        value = (row_one <= row_two) * values[one] - (row_two <= row_one) * values[two]
        rows[out], values[out] = min(row_one, row_two), value
        largest = max(largest, fabs(value))
        out += value != 0
        one += row_one <= row_two
        two += row_two <= row_one
    difference.first, difference.length = penalty.scratch, out - penalty.scratch
    difference.largest = largest


cdef inline double descend_pair(
    Penalty *penalty, int32_t position, double remaining
) noexcept nogil:
    """Move weight between two columns of a group, so that the group's sum stays exact."""
    cdef Variable *variable = &penalty.variables[position]
    cdef Variable *partner = &penalty.variables[penalty.partners[penalty.groups[position]]]
    cdef Variable difference
    cdef double step
    if partner == variable:
        return 0
    subtract_columns(penalty, variable, partner, &difference)
    penalty.visits += variable.length + 2 * partner.length
    difference.x, difference.lower, difference.upper = 0, -variable.x, partner.x
    difference.cost = variable.cost - partner.cost
    if difference.length:
        step = descend_values(penalty, &difference)
    else:
        step = difference.upper if difference.cost < 0 else difference.lower
    variable.x += step
    partner.x -= step
    partner.mean -= remaining * step
    if variable.x > 0:
        penalty.partners[penalty.groups[position]] = position
    return step


cdef void sweep(Penalty *penalty, Py_ssize_t count, double remaining) noexcept nogil:
    cdef Py_ssize_t at
    cdef int32_t position
    cdef double step
    penalty.visits += 8 * count
    if penalty.values == NULL:
        penalty.visits += sweep_signs(
            penalty.rows, penalty.entries, penalty.variables, penalty.order, count, penalty.alpha,
            remaining, penalty.moved,
        )
        return
    for at in range(count):
        position = penalty.order[at]
        if penalty.groups != NULL and penalty.groups[position] >= 0:
            step = descend_pair(penalty, position, remaining)
        else:
            step = descend_values(penalty, &penalty.variables[position])
        penalty.variables[position].mean += remaining * step
        penalty.visits += penalty.variables[position].length
        penalty.moved[at] = step != 0


cdef void shuffle(int32_t *order, Py_ssize_t count, uint64_t *seed) noexcept nogil:
    cdef Py_ssize_t at, other
    for at in range(1, count):
        other = random_below(seed, at + 1)
        order[at], order[other] = order[other], order[at]


cdef Py_ssize_t sort_out(Penalty *penalty, Py_ssize_t count) noexcept nogil:
    """The variables that rest at a bound go to the back. Returns how many are left in front."""
    cdef Py_ssize_t at, kept = 0
    cdef int32_t *order = penalty.order
    cdef Variable *variable
    for at in range(count):
        variable = &penalty.variables[order[at]]
        order[at], order[kept] = order[kept], order[at]
        kept += penalty.moved[at] | ((variable.lower < variable.x) & (variable.x < variable.upper))
    return kept


cdef Py_ssize_t copy_signs(
    Columns source, int64_t column, bint is_negative, int32_t *entries
) noexcept nogil:
    """The column's rows with one sign, padded to whole bundles. Returns how many there are."""
    cdef Py_ssize_t count = 0
    cdef int64_t at
    if source.has_values or not is_negative:
        for at in range(source.starts[column], source.starts[column + 1]):
            entries[count] = source.rows[at]
            count += not source.has_values or (source.values[at] < 0) == is_negative
    for at in range(BUNDLE - 1):
        entries[count + at] = source.row_count + at
    return (count + BUNDLE - 1) // BUNDLE * BUNDLE


cdef void copy_column(
    Columns source, int64_t column, Penalty *penalty, Variable *variable
) noexcept nogil:
    cdef int32_t *entries = penalty.entries + variable.first
    cdef int64_t at, start = source.starts[column]
    cdef double value
    if penalty.values == NULL:
        at = variable.positive_count = copy_signs(source, column, False, entries)
        variable.length = at + copy_signs(source, column, True, entries + at)
        return
    variable.length, variable.largest = source.starts[column + 1] - start, 0
    for at in range(variable.length):
        value = source.values[start + at] if source.has_values else 1
        entries[at], penalty.values[variable.first + at] = source.rows[start + at], value
        variable.largest = max(variable.largest, fabs(value))


cdef void *allocate(
    Penalty *penalty, Py_ssize_t row_count, Py_ssize_t count, int64_t room, bint has_values
) except NULL:
    """One piece of memory for all of the arrays, with the rows on their own boundary."""
    cdef size_t size = (row_count + BUNDLE + 1) * sizeof(Row) + 12 * room
    cdef void *memory = malloc(size + count * (sizeof(Variable) + 9))
    if memory == NULL:
        raise MemoryError
    penalty.rows = <Row *> ((<uintptr_t> memory // sizeof(Row) + 1) * sizeof(Row))
    penalty.variables = <Variable *> (penalty.rows + row_count + BUNDLE)
    cdef double *values = <double *> (penalty.variables + count)
    penalty.values = values if has_values else NULL
    penalty.entries = <int32_t *> (values + room * has_values)
    penalty.order = penalty.entries + room
    penalty.partners = penalty.order + count
    penalty.moved = <uint8_t *> (penalty.partners + count)
    return memory


cdef class Sweeper:
    """Holds each row's state from one call to the next."""

    def __init__(self, row_lower, row_upper, double alpha, uint64_t seed):
        if not 0 < len(row_lower) == len(row_upper):
            raise ValueError("needs rows, with two sides each")
        self.row_lower, self.row_upper, self.row_count = row_lower, row_upper, len(row_lower)
        self.alpha, self.seed = alpha, seed
        state = np.zeros((4, self.row_count))
        self.widths, self.activity, self.exponents, self.mean_multipliers = state

    cpdef int64_t descend(
        self,
        Columns source,
        const int64_t[::1] chosen,  # the columns that may move; the others have a value for each
        const double[::1] costs,
        const double[::1] lower,
        const double[::1] upper,
        const int64_t[::1] groups,  # or None: the x of a group keep their sum, and are ≥ 0
        double[::1] x,  # in and out
        double[::1] mean_x,  # out: the mean of x over the updates
        Py_ssize_t updates,
    ) except -1:
        """Make `updates` multiplier steps, each after one sweep. Returns the work done."""
        cdef Py_ssize_t count = chosen.shape[0], row_count = self.row_count
        cdef Py_ssize_t at, update, active = 0
        cdef int64_t room = 2 * BUNDLE * (count + 1) + row_count, size = 0
        cdef bint is_grouped = groups is not None, is_scan
        cdef Penalty penalty
        cdef Variable *variable
        source.require_columns(chosen)
        if not (
            count == len(costs) == len(lower) == len(upper) == len(x) == len(mean_x)
            and row_count == source.row_count == len(self.widths) == len(self.activity)
            and row_count == len(self.exponents) == len(self.mean_multipliers)
            and updates > 0
        ):
            raise ValueError("needs an update, and arrays that match the columns and the rows")
        if is_grouped and (len(groups) != count or np.max(groups, initial=-1) >= count):
            raise ValueError("needs a group, numbered from 0, for each chosen column")
        for at in range(count):
            room += source.starts[chosen[at] + 1] - source.starts[chosen[at]]
        memory = allocate(&penalty, row_count, count, room, is_grouped or not source.only_signs)
        with nogil:
            penalty.alpha, penalty.inverse_alpha, penalty.visits = self.alpha, 1 / self.alpha, 0
            penalty.groups = &groups[0] if is_grouped and count else NULL
            for at in range(count):
                penalty.order[at], penalty.partners[at] = at, -1
            for at in range(count):
                variable = &penalty.variables[at]
                variable[0] = Variable(x[at], costs[at], lower[at], upper[at], x[at], 0, size, 0, 0)
                copy_column(source, chosen[at], &penalty, variable)
                size += variable.length
                if is_grouped and groups[at] >= 0:
                    if x[at] > 0 or penalty.partners[groups[at]] < 0:
                        penalty.partners[groups[at]] = at
            penalty.scratch = size
            if penalty.values != NULL:
                # A merge looks one entry past the last column.
                penalty.values[size] = 0
            for at in range(BUNDLE):
                penalty.rows[row_count + at] = Row(0, 0, 0, 0)
            self.mean_multipliers[:] = 0
            for update in range(updates):
                compute_terms(
                    row_count, self.alpha, &self.row_lower[0], &self.row_upper[0],
                    &self.activity[0], &self.widths[0], &self.exponents[0], penalty.rows,
                )
                is_scan = update % SCAN_PERIOD == 0
                active = count if is_scan else active
                shuffle(penalty.order, active, &self.seed)
                sweep(&penalty, active, <double> (updates - update) / updates)
                active = sort_out(&penalty, count) if is_scan else active
                step_multipliers(
                    row_count, self.alpha, &self.row_lower[0], &self.row_upper[0],
                    &self.activity[0], &self.widths[0], &self.exponents[0], penalty.rows,
                    &self.mean_multipliers[0],
                )
            for at in range(row_count):
                self.mean_multipliers[at] /= updates
            for at in range(count):
                x[at] = penalty.variables[at].x
                mean_x[at] = clip(penalty.variables[at].mean, lower[at], upper[at])
        free(memory)
        return penalty.visits + updates * row_count

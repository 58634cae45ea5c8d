"""Coordinate descent on the exponential penalty, with its multiplier steps.

Row i has the terms uᵢ = δᵢ exp(θᵢ + α rᵢ) and wᵢ = δᵢ² / uᵢ, where δ is its width, θ its
exponent and r its residual. Its multiplier is 2 δᵢ sinh θᵢ.
"""

import numpy as np

from libc.math cimport fabs, log, sqrt
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.random_bits cimport random_below


cdef extern from "exponential.h" nogil:
    double clip(double value, double least, double most)
    double inline_exp(double x)
    void compute_terms(
        Py_ssize_t count, double alpha, const double *lower, const double *upper,
        const double *activity, const double *widths, const double *exponents, double *terms,
    )
    void step_multipliers(
        Py_ssize_t count, double alpha, const double *lower, const double *upper,
        const double *activity, const double *widths, double *exponents, double *totals,
    )

# Below this exponent, Newton's step is as good as the closed form and needs no logarithm.
cdef double SMALL_STEP = 0.1
cdef double LARGEST_STEP = 8.0

cdef struct Variable:
    double x, cost, lower, upper
    double mean  # of x over the updates, if it moves no more
    double largest  # magnitude of an entry
    int64_t first
    int32_t positive_count, length
    int64_t group  # negative for a variable that is in none

cdef struct Penalty:
    int32_t *rows
    double *values  # NULL where every entry is ±1
    double *terms
    double *activity
    double alpha, inverse_alpha
    int32_t *partners  # for each group, a variable with some weight
    int64_t scratch  # where `rows` and `values` have room for one more column


cdef inline double near_exp(double z) noexcept nogil:
    """Good enough for terms, which each multiplier step recomputes from the activity."""
    return 1 + z * (1 + z * (0.5 + z * (1.0 / 6)))


cdef inline double closed_form(double cost, double covering, double packing) noexcept nogil:
    """ln s for the positive root of W s² + c s − U."""
    cdef double root = sqrt(cost * cost + 4 * covering * packing)
    cdef double s = 2 * covering / (cost + root) if cost > 0 else (root - cost) / (2 * packing)
    return clip(log(s), -LARGEST_STEP, LARGEST_STEP)


cdef inline bint is_held(Variable *variable, double descent) noexcept nogil:
    return (
        ((descent <= 0) & (variable.x == variable.lower))
        | ((descent >= 0) & (variable.x == variable.upper))
    )


cdef inline double move(Variable *variable, double step) noexcept nogil:
    cdef double before = variable.x
    variable.x = clip(before + step, variable.lower, variable.upper)
    return variable.x - before


cdef inline double descend_signs(Penalty *penalty, Variable *variable) noexcept nogil:
    """Minimise over a variable whose entries are ±1. A −1 swaps the roles of the two terms."""
    cdef int32_t *rows = penalty.rows + variable.first
    cdef double *terms = penalty.terms
    cdef double *activity = penalty.activity
    cdef Py_ssize_t at, row, middle = variable.positive_count, length = variable.length
    cdef double covering = 0, packing = 0, descent, exponent, step, grow, shrink
    for at in range(middle):
        row = rows[at]
        covering += terms[2 * row]
        packing += terms[2 * row + 1]
    for at in range(middle, length):
        row = rows[at]
        packing += terms[2 * row]
        covering += terms[2 * row + 1]
    descent = covering - packing - variable.cost
    if is_held(variable, descent) or length == 0:
        return 0
    exponent = descent / (covering + packing)
    if fabs(exponent) < SMALL_STEP:
        step = move(variable, exponent * penalty.inverse_alpha)
        grow, shrink = near_exp(penalty.alpha * step), near_exp(-penalty.alpha * step)
    else:
        step = move(variable, closed_form(variable.cost, covering, packing) * penalty.inverse_alpha)
        grow = inline_exp(penalty.alpha * step)
        shrink = 1 / grow
    for at in range(middle):
        row = rows[at]
        terms[2 * row] *= shrink
        terms[2 * row + 1] *= grow
        activity[row] += step
    for at in range(middle, length):
        row = rows[at]
        terms[2 * row] *= grow
        terms[2 * row + 1] *= shrink
        activity[row] -= step
    return step


cdef inline double descend_values(Penalty *penalty, Variable *variable) noexcept nogil:
    """A Newton step that changes no exponent by more than 1/2, which ensures descent."""
    cdef int32_t *rows = penalty.rows + variable.first
    cdef double *values = penalty.values + variable.first
    cdef double *terms = penalty.terms
    cdef Py_ssize_t at, row
    cdef double descent = -variable.cost, curvature = 0, limit, step, exponent
    for at in range(variable.length):
        row = rows[at]
        descent += values[at] * (terms[2 * row] - terms[2 * row + 1])
        curvature += values[at] * values[at] * (terms[2 * row] + terms[2 * row + 1])
    if is_held(variable, descent) or curvature == 0:
        return 0
    limit = 0.5 / variable.largest
    exponent = clip(descent / curvature, -limit, limit)
    step = move(variable, exponent * penalty.inverse_alpha)
    for at in range(variable.length):
        row = rows[at]
        exponent = penalty.alpha * step * values[at]
        terms[2 * row] *= near_exp(-exponent)
        terms[2 * row + 1] *= near_exp(exponent)
        penalty.activity[row] += step * values[at]
    return step


cdef inline void subtract_columns(
    Penalty *penalty, Variable *left, Variable *right, Variable *difference
) noexcept nogil:
    cdef int32_t *rows = penalty.rows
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
    Penalty *penalty, Variable *variables, int32_t position, double remaining, int64_t *visits
) noexcept nogil:
    """Move weight between two columns of a group, so that the group's sum stays exact."""
    cdef Variable *variable = &variables[position]
    cdef Variable *partner = &variables[penalty.partners[variable.group]]
    cdef Variable difference
    cdef double step
    if partner == variable:
        return 0
    subtract_columns(penalty, variable, partner, &difference)
    visits[0] += variable.length + 2 * partner.length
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
        penalty.partners[variable.group] = position
    return step


cdef Py_ssize_t sweep(
    Penalty *penalty,
    Variable *variables,
    int32_t *order,
    Py_ssize_t count,
    double remaining,
    bint sort_out,
    uint64_t *state,
    int64_t *visits,
) noexcept nogil:
    """Visit the first `count` of `order` at random. Returns how many are left in front.

    With `sort_out`, the variables that rest at a bound go to the back.
    """
    cdef Py_ssize_t at, other, kept = 0
    cdef Variable *variable
    cdef double step
    for at in range(1, count):
        other = random_below(state, at + 1)
        order[at], order[other] = order[other], order[at]
    for at in range(count):
        variable = &variables[order[at]]
        if variable.group >= 0:
            step = descend_pair(penalty, variables, order[at], remaining, visits)
        elif penalty.values == NULL:
            step = descend_signs(penalty, variable)
        else:
            step = descend_values(penalty, variable)
        variable.mean += remaining * step
        visits[0] += variable.length + 8
        if not sort_out or step != 0 or variable.lower < variable.x < variable.upper:
            order[at], order[kept] = order[kept], order[at]
            kept += 1
    return kept


cdef void copy_column(
    Columns source, int64_t column, Penalty *penalty, Variable *variable
) noexcept nogil:
    """Copy a column to `variable.first`, with any −1 entries last."""
    cdef int64_t at, front = variable.first, back = variable.first + variable.length
    variable.largest = 0
    for at in range(source.starts[column], source.starts[column + 1]):
        if penalty.values != NULL:
            penalty.values[front] = source.values[at] if source.has_values else 1
            variable.largest = max(variable.largest, fabs(penalty.values[front]))
        elif source.has_values and source.values[at] < 0:
            back -= 1
            penalty.rows[back] = source.rows[at]
            continue
        penalty.rows[front] = source.rows[at]
        front += 1
    variable.positive_count = front - variable.first


def descend(
    Columns source not None,
    const int64_t[::1] chosen,  # in: the columns that may move
    const double[::1] costs,  # in, like the next two: one for each chosen column
    const double[::1] lower,
    const double[::1] upper,
    const int64_t[::1] groups,  # in, or None: the x of a group keep their sum, and are ≥ 0
    double[::1] x,  # in and out, one for each chosen column
    double[::1] mean_x,  # out: the mean of x over the updates
    const double[::1] row_lower,  # in
    const double[::1] row_upper,  # in
    const double[::1] widths,  # in
    double[::1] activity,  # in and out
    double[::1] exponents,  # in and out
    double[::1] mean_multipliers,  # out
    *,
    double alpha,
    Py_ssize_t updates,
    Py_ssize_t scan_period,
    uint64_t seed,
):
    """Make `updates` multiplier steps, each after one sweep. Returns the work done.

    Variables that rest at a bound are visited only in every `scan_period`-th sweep.
    """
    cdef Py_ssize_t count = chosen.shape[0], row_count = source.row_count
    cdef Py_ssize_t at, update, active = 0
    cdef int64_t size = 0, visits = 0, column
    cdef bint scan
    source.require_columns(chosen)
    if not (
        count == len(costs) == len(lower) == len(upper) == len(x) == len(mean_x)
        and row_count == len(row_lower) == len(row_upper) == len(widths) == len(activity)
        and row_count == len(exponents) == len(mean_multipliers)
    ):
        raise ValueError("the arrays do not match the chosen columns and the rows")
    if row_count == 0 or min(updates, scan_period) < 1:
        raise ValueError("needs at least one row and one update")
    if groups is not None and (len(groups) != count or np.max(groups, initial=-1) >= count):
        raise ValueError("needs a group, numbered from 0, for each chosen column")
    cdef bint only_signs = source.only_signs and groups is None, grouped = groups is not None
    for at in range(count):
        size += source.starts[chosen[at] + 1] - source.starts[chosen[at]]

    cdef double[::1] storage = np.empty((count + 1) * sizeof(Variable) // sizeof(double))
    cdef int32_t[::1] order = np.arange(count + 1, dtype=np.int32)
    cdef int64_t room = size + 1 + grouped * row_count
    cdef int32_t[::1] rows = np.empty(room, dtype=np.int32)
    cdef double[::1] values = np.zeros(1 if only_signs else room)
    cdef double[::1] terms = np.empty(2 * row_count)
    cdef int32_t[::1] partners = np.full(count + 1 if grouped else 1, -1, dtype=np.int32)
    cdef Variable *variables = <Variable *> &storage[0]
    cdef Penalty penalty = Penalty(
        &rows[0], NULL, &terms[0], &activity[0], alpha, 1 / alpha, &partners[0], size
    )
    if not only_signs:
        penalty.values = &values[0]

    with nogil:
        size = 0
        for at in range(count):
            column = chosen[at]
            variables[at].x = variables[at].mean = x[at]
            variables[at].cost = costs[at]
            variables[at].lower = lower[at]
            variables[at].upper = upper[at]
            variables[at].group = groups[at] if grouped else -1
            if variables[at].group >= 0 and (x[at] > 0 or partners[groups[at]] < 0):
                partners[groups[at]] = at
            variables[at].first = size
            variables[at].length = source.starts[column + 1] - source.starts[column]
            copy_column(source, column, &penalty, &variables[at])
            size += variables[at].length
        mean_multipliers[:] = 0
        for update in range(updates):
            compute_terms(
                row_count, alpha, &row_lower[0], &row_upper[0], &activity[0], &widths[0],
                &exponents[0], &terms[0],
            )
            scan = update % scan_period == 0
            active = sweep(
                &penalty, variables, &order[0], count if scan else active,
                <double> (updates - update) / updates, scan, &seed, &visits,
            )
            step_multipliers(
                row_count, alpha, &row_lower[0], &row_upper[0], &activity[0], &widths[0],
                &exponents[0], &mean_multipliers[0],
            )
        for at in range(row_count):
            mean_multipliers[at] /= updates
        for at in range(count):
            x[at] = variables[at].x
            mean_x[at] = clip(variables[at].mean, lower[at], upper[at])
    return visits + updates * row_count

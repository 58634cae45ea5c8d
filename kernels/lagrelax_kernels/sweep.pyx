"""Coordinate descent on the exponential penalty, with its multiplier steps.

Row i has the terms uᵢ = δᵢ exp(θᵢ + α rᵢ) and wᵢ = δᵢ² / uᵢ, where δ is its width, θ its
exponent and r its residual. Its multiplier is 2 δᵢ sinh θᵢ.
"""

import numpy as np

from libc.math cimport fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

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

cdef struct Penalty:
    int32_t *rows
    double *values  # NULL where every entry is ±1
    double *terms
    double *activity
    double alpha, inverse_alpha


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
    if is_held(variable, descent):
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
        if penalty.values == NULL:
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
            penalty.values[front] = source.values[at]
            variable.largest = max(variable.largest, fabs(source.values[at]))
        elif source.has_values and source.values[at] < 0:
            back -= 1
            penalty.rows[back] = source.rows[at]
            continue
        penalty.rows[front] = source.rows[at]
        front += 1
    variable.positive_count = front - variable.first


def descend(
    Columns source not None,
    const int64_t[::1] chosen,  # in: the columns that may move; none is empty
    const double[::1] costs,  # in, like the next two: one for each chosen column
    const double[::1] lower,
    const double[::1] upper,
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
    for at in range(count):
        size += source.starts[chosen[at] + 1] - source.starts[chosen[at]]

    cdef double[::1] storage = np.empty((count + 1) * sizeof(Variable) // sizeof(double))
    cdef int32_t[::1] order = np.arange(count + 1, dtype=np.int32)
    cdef int32_t[::1] rows = np.empty(size + 1, dtype=np.int32)
    cdef double[::1] values = np.empty(1 if source.only_signs else size + 1)
    cdef double[::1] terms = np.empty(2 * row_count)
    cdef Variable *variables = <Variable *> &storage[0]
    cdef Penalty penalty = Penalty(&rows[0], NULL, &terms[0], &activity[0], alpha, 1 / alpha)
    if not source.only_signs:
        penalty.values = &values[0]

    with nogil:
        size = 0
        for at in range(count):
            column = chosen[at]
            variables[at].x = variables[at].mean = x[at]
            variables[at].cost = costs[at]
            variables[at].lower = lower[at]
            variables[at].upper = upper[at]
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

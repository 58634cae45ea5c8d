"""The bound that duals of all rows prove for the LP, block by block and without writing it out."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax.errors import PluginError
from lagrelax.lagrangian.rounding import EPSILON, SHARE_OF_COSTS, SHARE_OF_TERMS
from lagrelax.problem.problem import Block, Problem
from lagrelax.result.tolerances import REDUCED_COSTS
from lagrelax.support.arrays import FloatArray

# A copy's price within this share of its terms is what rounding left of a zero.
_NOISE = 1e-13
# So many variables are looked at together, which keeps the memory small.
_AT_ONCE = 65_536


class LinearBound(NamedTuple):
    bound: float
    duals: FloatArray
    tolerances: frozenset[str]


def linear_bound(problem: Problem, duals: FloatArray) -> LinearBound:
    """It follows the rules of `Rounding`. A dual with the wrong sign counts as zero."""
    owners: list[Problem | Block] = [problem, *problem.blocks]
    ends = np.cumsum([each.row_lower.size for each in owners])
    if not problem.is_explicit or np.shape(duals) != (ends[-1],) or not np.isfinite(duals).all():
        raise PluginError(f"the method must give a finite dual for each of the {ends[-1]} rows")
    y = np.array(duals, np.float64)
    parts, slopes, terms = np.split(y, ends[:-1]), problem.costs.copy(), np.abs(problem.costs)
    sums, size, longest = [problem.constant], abs(problem.constant), 0
    for rows, own in reversed([*zip(owners, parts, strict=True)]):
        sides = np.where(own > 0, rows.row_lower, rows.row_upper)
        is_open = np.isinf(sides)
        own[is_open] = sides[is_open] = 0.0
        if rows is problem and (ties := problem.ties) is not None:
            prices, sizes = slopes[len(ties.names) :], terms[len(ties.names) :]
            own[own.size - prices.size :] = np.where(np.abs(prices) > _NOISE * sizes, prices, 0.0)
        if isinstance(rows, Block):
            variables, matrix = rows.variables, rows.matrix
            longest = max(longest, int(matrix.lengths.max(initial=0)))
        else:
            variables = np.flatnonzero(rows.matrix.starts[1:] > rows.matrix.starts[:-1])
            matrix = rows.matrix.take_columns(variables)
        slopes[variables] -= matrix.transpose_dot(own)
        terms[variables] += matrix.column_terms(own)
        sums.append(float((own * sides).sum()))
        size += float(np.abs(own) @ np.abs(sides))
    units, tolerances = problem.units.variables, set[str]()
    pieces = [slice(first, first + _AT_ONCE) for first in range(0, slopes.size, _AT_ONCE)]
    costs = (float(np.abs(problem.costs[at] * units[at]).max()) for at in pieces)
    dearest, error = max(costs, default=0.0) or math.inf, 0.0
    for at in pieces:
        own, lower, upper = slopes[at], problem.lower[at], problem.upper[at]
        lengths = longest + np.diff(problem.matrix.starts[at.start : at.stop + 1])
        errors = EPSILON * (lengths / 2 + 2) * terms[at]
        is_doubted = (np.isinf(upper) & (own < errors)) | (np.isinf(lower) & (own > -errors))
        is_doubted &= terms[at] > 0
        is_tiny = np.abs(own) <= SHARE_OF_TERMS * terms[at]
        is_tiny &= (np.abs(own) + errors) * units[at] <= SHARE_OF_COSTS * dearest
        if (is_doubted & ~is_tiny).any():
            return LinearBound(-math.inf, y, frozenset())
        tolerances |= {REDUCED_COSTS} if is_doubted.any() else set()
        lower, upper = (np.where(np.isinf(each), 0.0, each) for each in (lower, upper))
        x = np.where(own < 0, upper, lower)
        reach = np.where(is_doubted | (np.abs(own) <= errors), np.abs(lower) + np.abs(upper), 0.0)
        sums.append(float((own * x).sum()))
        error += float(errors @ np.abs(x) + (errors + np.abs(own)) @ reach)
        size += float(np.abs(own) @ np.abs(x))
    # NumPy sums in pairs, so its error grows only with the logarithm of the length.
    bound = math.fsum(sums) - error - 32 * EPSILON * size
    return LinearBound(bound if math.isfinite(bound) else -math.inf, y, frozenset(tolerances))

"""Finite bounds that the rows imply for variables without one."""

import numpy as np

from lagrelax.problem.problem import Block, Problem
from lagrelax.problem.totals import totals
from lagrelax.support.arrays import FloatArray

_MOST_PASSES = 20
# Each derived bound is widened by this share of the terms that it was computed from.
_SAFETY = 1e-9


def implied_bounds(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """Bounds that every feasible point keeps. Finite ones stay as they are."""
    problem = totals(problem)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    systems: list[tuple[Problem | Block, slice | np.ndarray]] = [
        (block, block.variables) for block in problem.blocks if block.matrix.shape[0]
    ]
    # An implicit block adds activity that no bound limits.
    if not any(block.implicit for block in problem.blocks):
        systems.append((problem, slice(None)))
    for _ in range(_MOST_PASSES):
        missing = np.isinf(lower).sum() + np.isinf(upper).sum()
        for rows, own in systems:
            lower[own], upper[own] = _derive(rows, lower[own], upper[own])
        if np.isinf(lower).sum() + np.isinf(upper).sum() in (0, missing):
            break
    return lower, upper


def _derive(
    rows: Problem | Block, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, FloatArray]:
    matrix = rows.matrix
    columns, count = matrix.entry_columns(), matrix.shape[0]
    least, most = np.full(lower.size, -np.inf), np.full(lower.size, np.inf)
    for sign, sides in ((1.0, rows.row_upper), (-1.0, -rows.row_lower)):
        # Each side is read as Σ aⱼxⱼ ≤ side, and the other variables at their least.
        entries = sign * matrix.entry_values()
        terms = entries * np.where(entries > 0, lower[columns], upper[columns])
        endless = np.isinf(terms)
        terms[endless] = 0.0
        usable = np.bincount(matrix.rows, endless, count)[matrix.rows] == endless
        usable &= np.isfinite(sides)[matrix.rows]
        sizes = np.bincount(matrix.rows, np.abs(terms), count) + np.abs(sides)
        room = sides - np.bincount(matrix.rows, terms, count) + _SAFETY * sizes
        limits = (room[matrix.rows[usable]] + terms[usable]) / entries[usable]
        rising = entries[usable] > 0
        np.minimum.at(most, columns[usable][rising], limits[rising])
        np.maximum.at(least, columns[usable][~rising], limits[~rising])
    # Bounds that cross would show infeasibility, but that proof is left to the multipliers.
    lower = np.where(np.isinf(lower), np.minimum(least, upper), lower)
    return lower, np.where(np.isinf(upper), np.maximum(most, lower), upper)

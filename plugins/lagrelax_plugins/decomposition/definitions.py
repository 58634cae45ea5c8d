"""Finds the rows that only define a variable, as those of a cost report do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Problem

# A total may add up subtotals, to this depth.
_DEEPEST = 6
# A shorter row costs an oracle little, and an integer variable in one is mostly a decision.
_SHORTEST, _SHORTEST_IF_INTEGER = 3, 5


class Definitions(NamedTuple):
    """Rows that each give one variable its value. No later row has any of those variables."""

    rows: IndexArray
    variables: IndexArray
    entries: FloatArray
    sides: FloatArray
    prices: FloatArray
    """The rows' multipliers, at which their variables cost nothing."""


def defining_rows(problem: Problem) -> BoolArray:
    rows = np.zeros(problem.row_lower.size, bool)
    for each in definitions(problem):
        rows[each.rows] = True
    return rows


def definitions(problem: Problem) -> Iterator[Definitions]:
    """Such a variable stands in no other row, and its row keeps it within its bounds.

    In an inequality, its cost must push it against the row's side.
    """
    matrix, costs, integer = problem.matrix, problem.costs, problem.integer
    if not (matrix.lengths == 1).any():
        return
    rows, columns, values = matrix.rows, matrix.entry_columns(), matrix.entry_values()
    height, (least, most) = matrix.shape[0], (problem.row_lower, problem.row_upper)
    lengths, is_left = np.bincount(rows, minlength=height), np.ones(height, bool)
    for _ in range(_DEEPEST):
        is_alone = np.bincount(columns, is_left[rows], costs.size) == 1
        is_long = lengths[rows] >= np.where(integer[columns], _SHORTEST_IF_INTEGER, _SHORTEST)
        own = np.flatnonzero(is_alone[columns] & is_left[rows] & is_long)
        at, prices = rows[own], costs[columns[own]] / values[own]
        sides = np.where(prices > 0, least[at], most[at])
        is_tight = (least[at] == most[at]) | ((prices != 0) & np.isfinite(sides))
        own, prices, sides = own[is_tight], prices[is_tight], sides[is_tight]
        chosen = np.flatnonzero(_are_implied(problem, own, sides))
        chosen = chosen[np.unique(rows[own[chosen]], return_index=True)[1]]
        if not (own := own[chosen]).size:
            return
        yield Definitions(rows[own], columns[own], values[own], sides[chosen], prices[chosen])
        is_left[rows[own]] = False
        costs = costs - matrix.transpose_dot(
            np.bincount(rows[own], prices[chosen], height).astype(float)
        )


def _are_implied(problem: Problem, own: IndexArray, sides: FloatArray) -> BoolArray:
    """Whether these entries' variables keep their bounds and integrality at any other values."""
    matrix, height = problem.matrix, problem.row_lower.size
    if not own.size:
        return np.zeros(0, bool)
    rows, columns, values = matrix.rows, matrix.entry_columns(), matrix.entry_values()
    ends = np.sort(values * np.array([problem.lower, problem.upper])[:, columns], axis=0)
    is_implied = np.ones(own.size, bool)
    for terms, limits, way in ((ends[0], ends[1], -1), (ends[1], ends[0], 1)):
        is_open = np.isinf(terms)
        finite = np.where(is_open, 0.0, terms)
        others = np.bincount(rows, finite, height)[rows[own]] - finite[own]
        others[np.bincount(rows, is_open, height)[rows[own]] > is_open[own]] = way * np.inf
        is_implied &= way * (sides - others) >= way * limits[own]
    units = np.ones(height)
    units[rows[own]] = np.abs(values[own])
    is_broken = ~problem.integer[columns] | (values % units[rows] != 0)
    is_whole = (np.bincount(rows, is_broken, height)[rows[own]] == 0) & (sides % values[own] == 0)
    is_whole &= np.abs(values[own]) == units[rows[own]]
    return np.asarray(is_implied & (is_whole | ~problem.integer[columns[own]]))

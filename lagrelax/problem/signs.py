"""The signs that reduced costs can have."""

import numpy as np

from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import BoolArray


def usual_signs(problem: Problem) -> tuple[BoolArray, BoolArray]:
    """Which of c − Aᵀy can be negative, and which positive.

    An oracle may rely on them, as Dijkstra's algorithm does.
    """
    matrix, costs = problem.matrix, problem.costs
    columns, positive = matrix.entry_columns(), matrix.entry_values() > 0
    up, down = (np.isfinite(side)[matrix.rows] for side in (problem.row_lower, problem.row_upper))
    falls, rises = (
        np.bincount(columns, np.where(positive, *pair), costs.size) > 0
        for pair in ((up, down), (down, up))
    )
    return falls | (costs < 0), rises | (costs > 0)

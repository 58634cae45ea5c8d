"""Newton's point for the penalty in the variables of a box.

Means of the oracle's points near a face of the box only slowly, since each of them spends the whole
budget. This point lies on the face.
"""

import numpy as np

from lagrelax import FloatArray, Point, Run
from lagrelax_plugins.steps.least_squares import non_negative_solution

# How much more the budget weighs than the other rows.
_BUDGET_WEIGHT = 1e4
_MOST_ENTRIES = 4_000_000
_MOST_PASSES = 5


def newton_point(
    run: Run,
    cheapest: Point,
    active: FloatArray,
    target: FloatArray,
    curvatures: FloatArray,
    budget: float,
) -> Point | None:
    """Minimise Σ curvaturesᵢ (aᵢx − targetᵢ)² within the budget, where `active` is not zero."""
    problem = run.problem
    columns, rows = np.flatnonzero(active), np.flatnonzero(curvatures > 1e-18 * curvatures.max())
    if not 0 < columns.size * problem.matrix.shape[0] <= _MOST_ENTRIES:
        return None
    # Each variable is measured from its cheapest value, towards where it is now.
    signs = np.sign(active[columns])
    spans = signs * (
        np.where(signs > 0, problem.upper[columns], problem.lower[columns]) - cheapest.x[columns]
    )
    costs, room = problem.costs[columns] * signs, budget - cheapest.objective
    part = problem.matrix.take_columns(columns)
    table = np.zeros(part.shape)
    table[part.rows, part.entry_columns()] = part.entry_values()
    roots = np.sqrt(curvatures[rows] / curvatures.max())
    system = np.zeros((rows.size + 1, columns.size + 1))
    system[:-1, :-1] = table[rows] * signs * roots[:, None]
    weight = _BUDGET_WEIGHT * np.abs(system).max() / (costs.max() or 1.0)
    system[-1] = weight * np.append(costs, costs.max())
    right = np.append((target - cheapest.activity)[rows] * roots, weight * room)
    moves, free = np.zeros(columns.size), np.ones(columns.size + 1, dtype=bool)
    for _ in range(_MOST_PASSES):
        fixed = np.flatnonzero(~free)
        solution = non_negative_solution(system[:, free], right - system[:, fixed] @ spans[fixed])
        if solution is None:
            return None
        moves[free[:-1]] = solution[:-1]
        beyond = moves > spans
        moves = np.minimum(moves, spans)
        free[:-1] &= ~beyond
        if not beyond.any():
            break
    spent = float(costs @ moves)
    x = cheapest.x.copy()
    x[columns] += signs * moves * (room / spent if spent > max(room, 0.0) else 1.0)
    return run.lagrangian.point(x)

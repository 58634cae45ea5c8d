"""OR-Tools' knapsack solver, which takes only integers and aborts the process on bad ones."""

import math

import numpy as np
from numpy.typing import NDArray

from lagrelax import BoolArray, FloatArray
from lagrelax_plugins.solvers.loading import load

# Profits are scaled to sum to this many bits: far from overflow, and exact in a double.
_PROFIT_BITS = 50
# It holds the GIL, so Ctrl-C waits for it.
_LONGEST_CALL = 0.6


def branch_and_bound(
    profits: FloatArray, weights: NDArray[np.int64], capacity: int, time_limit: float = math.inf
) -> tuple[BoolArray, float]:
    """The items packed, and an upper bound on any packing's profit: inf if time ran out."""
    if profits.shape != weights.shape:
        raise ValueError("each item needs one profit and one weight")
    if capacity < 0 or (weights < 0).any():
        raise ValueError("the capacity and the weights must not be negative")
    packed = (profits > 0) & (weights <= capacity)
    items = np.flatnonzero(packed)
    total = float(profits[items].sum())
    if sum(weights[items].tolist()) <= capacity:
        return packed, total
    packed[:] = False
    if time_limit <= 0:
        return packed, math.inf

    library = load("ortools.algorithms.python.knapsack_solver")
    # A power of two scales exactly, and rounding up makes the integer optimum an upper bound.
    shift = _PROFIT_BITS - math.frexp(total)[1]
    rounded = np.maximum(1, np.ceil(np.ldexp(profits[items], shift))).astype(np.int64)
    kind = library.SolverType.KNAPSACK_MULTIDIMENSION_BRANCH_AND_BOUND_SOLVER
    solver = library.KnapsackSolver(kind, "knapsack")
    solver.set_time_limit(min(time_limit, _LONGEST_CALL))
    solver.init(rounded.tolist(), [weights[items].tolist()], [capacity])
    optimum = solver.solve()
    packed[items] = [solver.best_solution_contains(item) for item in range(items.size)]
    return packed, math.ldexp(optimum, -shift) if solver.is_solution_optimal() else math.inf

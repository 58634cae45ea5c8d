"""Solves a 0/1 knapsack with real profits and integer weights."""

import math

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray
from lagrelax_kernels.knapsack import pack
from lagrelax_plugins.oracles.knapsack.ortools_adapter import branch_and_bound
from lagrelax_plugins.oracles.shapes.pricing import MOST_CELLS

_EPSILON = float(np.finfo(np.float64).eps)


def solve_knapsack(
    profits: FloatArray,
    weights: NDArray[np.int64],
    capacity: int,
    lower: FloatArray,
    upper: FloatArray,
    *,
    time_limit: float = math.inf,
    most_cells: int = MOST_CELLS,
) -> tuple[FloatArray | None, float]:
    """Maximise profits · x over 0/1 points within the bounds, with weights · x ≤ capacity.

    Returns the best point found and a proven upper bound, or None and -inf if there is no point.
    Any sign is allowed. The weights' magnitudes must sum to under 2⁶².
    """
    x = np.empty(profits.size)
    bound, undecided = pack(profits, weights, lower, upper, capacity, most_cells, x)
    if not undecided:
        return (None if bound == -math.inf else x), bound

    core = np.array(undecided)
    complemented = weights[core] < 0
    found = x.copy()
    found[core] = complemented
    room = capacity - int(weights @ found.astype(np.int64))
    gains = np.where(complemented, -profits[core], profits[core])
    packed, most_gain = branch_and_bound(gains, np.abs(weights[core]), room, time_limit)
    # The kernel's fixing, and these sums, are exact only up to rounding.
    terms = float(np.abs(profits) @ found + np.abs(profits) @ x) + float(gains.sum())
    rounding = 8 * (profits.size + 4) * _EPSILON * terms
    bound = min(bound, float(profits @ found) + most_gain + rounding)
    found[core] = packed != complemented
    return (found if profits @ found > profits @ x else x), bound

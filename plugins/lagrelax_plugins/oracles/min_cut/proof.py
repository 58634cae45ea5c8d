"""What weights x on cuts prove about tours, on the complete graph.

A tour crosses each cut twice and uses an edge at most once. So it is no shorter than
2 Σ x − Σ max(0, load − length), where an edge's load sums the weights of the cuts that it crosses.
"""

import numpy as np

from lagrelax import BoolArray, FloatArray

_EPSILON = float(np.finfo(np.float64).eps)


def loads_of(inside: BoolArray, weights: FloatArray) -> FloatArray:
    """A symmetric matrix. Its terms have one sign, so each entry's rounding error is relative."""
    leaving = (inside.T * weights) @ (~inside).astype(np.float64)
    return np.asarray(leaving + leaving.T, dtype=np.float64)


def tour_bound(lengths: FloatArray, inside: BoolArray, weights: FloatArray) -> float:
    loads = loads_of(inside, weights) * (1 + _EPSILON * (weights.size + 2))
    excesses = (loads - lengths)[np.triu(loads > lengths)]
    gain, loss = 2 * float(weights.sum()), float(excesses.sum())
    return gain - loss - _EPSILON * (weights.size + excesses.size + 4) * (gain + loss)


def best_factor(lengths: FloatArray, loads: FloatArray, total: float) -> float:
    """The multiple of the weights, which sum to `total`, that proves the most.

    It is at least 1 ÷ the largest load per length, the factor that makes the packing feasible.
    """
    loaded = np.triu(loads > 0)
    if not loaded.any():
        return 0.0
    fills_at = lengths[loaded] / loads[loaded]
    order = np.argsort(fills_at)
    # The bound's slope in the factor is 2 Σ x less the loads of the edges that are full.
    turn = np.searchsorted(np.cumsum(loads[loaded][order]), 2 * total)
    return float(fills_at[order[min(int(turn), order.size - 1)]])

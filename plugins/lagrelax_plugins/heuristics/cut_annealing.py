"""Solutions of a large max-cut, at a cost per move that follows a node's degree."""

import math
from collections.abc import Iterator

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Run
from lagrelax_kernels.cut_annealing import CutAnnealing, grant_in_order

# In nodes and arcs visited.
_WORK_PER_TURN = 6_000_000
_FIRST_SWEEPS = 32
_MOST_SWEEPS = 32_768
_IDLE_COOLINGS = 8
_QUENCH = np.zeros(4)
# Cuts freeze at about half the typical pull on a node, and are still far below the light edges.
_HOT = 0.6
_COLD = 0.15


def annealed(run: Run, size: int, pairs: IndexArray) -> Iterator[BoolArray | None]:
    """After each turn, the sides if they are the best yet. Each cooling is twice as slow."""
    priced = np.flatnonzero(run.problem.costs)
    ends, costs = pairs[priced].astype(np.int32), run.problem.costs[priced]
    if not costs.size:
        yield np.zeros(size, dtype=bool)
        return
    annealing = CutAnnealing(size, ends, costs, int(run.random.integers(2**63)))
    least, idle = math.inf, 0

    def quenched() -> BoolArray | None:
        nonlocal least
        annealing.sweep(_QUENCH)
        sides = annealing.sides
        cost = float(costs @ (sides[ends[:, 0]] != sides[ends[:, 1]]))
        is_best, least = cost < least, min(cost, least)
        return sides if is_best else None

    for leaning in (-costs, *([] if run.point is None else [run.point.x[priced] - 0.5])):
        order = np.lexsort((-np.abs(costs), -np.abs(leaning)))
        annealing.restart(grant_in_order(size, ends[order], (leaning[order] > 0).astype(np.int8)))
        yield quenched()
    hot, cold = _temperatures(ends, costs)
    sweeps, per_turn = _FIRST_SWEEPS, max(1, _WORK_PER_TURN // (4 * size + costs.size))
    while idle < _IDLE_COOLINGS:
        schedule = np.geomspace(hot, cold, sweeps)
        for begin in range(0, sweeps, per_turn):
            if begin:
                yield None
            annealing.sweep(schedule[begin : begin + per_turn])
        found = quenched()
        sweeps, idle = min(2 * sweeps, _MOST_SWEEPS), 0 if found is not None else idle + 1
        yield found


def _temperatures(ends: IndexArray, costs: FloatArray) -> tuple[float, float]:
    sizes = np.abs(costs)
    largest = float(sizes.max())
    squares = np.bincount(ends.ravel(), np.repeat((sizes / largest) ** 2, 2))
    pull = largest * float(np.sqrt(squares[squares > 0]).mean())
    return _HOT * pull, _COLD * min(pull, float(np.quantile(sizes, 0.25)))

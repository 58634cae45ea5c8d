"""OR-Tools' maximum flow, which trusts its input: a bad index crashes the process."""

import math

import numpy as np

from lagrelax import FloatArray, IndexArray, PluginError
from lagrelax_plugins.solvers.loading import load

# All capacities together stay exact as floats, and far from overflowing int64.
_CAPACITY_BITS = 52


def whole_capacities(capacities: FloatArray) -> tuple[IndexArray, float]:
    """Integers and their unit. They are rounded down, so no cut is worth more than it was."""
    total = float(capacities.sum())
    if not (math.isfinite(total) and (capacities >= 0).all()):
        raise PluginError("capacities must be finite and not negative")
    # Dividing by a power of two is exact.
    unit = max(math.ldexp(1.0, math.frexp(total)[1] - _CAPACITY_BITS), math.ulp(0.0))
    return np.floor(capacities / unit).astype(np.int64), unit


class FlowNetwork:
    """An undirected graph on the nodes 0 to `size` − 1, with `whole_capacities`."""

    def __init__(
        self, size: int, tails: IndexArray, heads: IndexArray, capacities: IndexArray
    ) -> None:
        if not tails.shape == heads.shape == capacities.shape:
            raise PluginError("each edge needs a tail, a head and a capacity")
        if capacities.dtype.kind != "i" or (capacities < 0).any():
            raise PluginError("capacities must be whole numbers and not negative")
        starts, ends = np.concatenate([tails, heads]), np.concatenate([heads, tails])
        if ((starts < 0) | (starts >= size)).any():
            raise PluginError(f"the ends of an edge must be from 0 to {size - 1}")
        self._size = size
        self._solver = load("ortools.graph.python.max_flow").SimpleMaxFlow()
        self._solver.add_arcs_with_capacity(starts, ends, np.tile(capacities, 2))
        # The solver knows no node beyond the last one with an arc, and gives stale cuts for it.
        self._solver.add_arc_with_capacity(0, size - 1, 0)

    def cut(self, source: int, sink: int) -> tuple[int, list[int]]:
        """The value of a minimum cut between two nodes, and the nodes on the source's side."""
        if source == sink or not (0 <= source < self._size and 0 <= sink < self._size):
            raise PluginError(f"a flow needs two different nodes from 0 to {self._size - 1}")
        status = self._solver.solve(source, sink)
        if status != self._solver.OPTIMAL:
            raise PluginError(f"OR-Tools' maximum flow ended as {status.name}")
        return self._solver.optimal_flow(), self._solver.get_source_side_min_cut()

"""Ways to bound a node: a few first-order steps, or column generation."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lagrelax import Evaluation, FloatArray, Run
from lagrelax_plugins.drivers.column_generation import ColumnGeneration, rounds
from lagrelax_plugins.search.fixing import Bounds, fix_in_blocks
from lagrelax_plugins.search.quick_nodes import quick_nodes_of

_LIMITS: dict[str, Any] = {"gap": 1e-9, "feasibility": 1e-9, "max_iterations": 300}
_STEPS = 60


class Bounded(NamedTuple):
    bound: float
    multipliers: FloatArray
    x: FloatArray | None
    bounds: Bounds
    """Less what cannot beat the cutoff."""
    tolerances: frozenset[str]
    feasible: FloatArray | None = None
    """The oracles' own point, if it happens to meet the relaxed rows."""
    copies: Sequence[Any] = ()


class FirstOrderNodes:
    noise = 0.05

    def __init__(self, base: Run) -> None:
        self._base = base

    def solve(self, bounds: Bounds, start: FloatArray, cutoff: float) -> Bounded:
        base, quick = self._base, quick_nodes_of(self._base)
        ascent = quick.ascend(bounds, start, cutoff)
        found = base.lagrangian.within(*bounds).evaluate(
            ascent.multipliers, time_limit=base.time_left, stopped=base.stopped
        )
        if found.bound < cutoff:
            bounds = quick.fix(bounds, found.reduced_costs, found.bound, cutoff)
        x = ascent.x if math.isfinite(ascent.value) else found.point.x
        feasible = _if_feasible(base, found)
        return Bounded(found.bound, found.multipliers, x, bounds, found.tolerances, feasible)


class OracleNodes:
    """Steps of volume through oracles whose blocks are too large for a master."""

    noise = FirstOrderNodes.noise

    def __init__(self, base: Run) -> None:
        self._base = base

    def solve(self, bounds: Bounds, start: FloatArray, cutoff: float) -> Bounded:
        node = self._base.delegate(
            "volume", bounds=bounds, start=start, cutoff=cutoff, gap=1e-6, max_iterations=_STEPS
        )
        if node.bound < cutoff:
            bounds = fix_in_blocks(node.lagrangian, node.best, cutoff)
        x = node.point.x if node.point else None
        return Bounded(node.bound, node.multipliers, x, bounds, node.tolerances)


class MasterNodes:
    """`rounded` gives the least objective that a solution can have above a bound."""

    noise = 1e-6

    def __init__(self, base: Run, rounded: Callable[[float], float]) -> None:
        self._base, self._rounded = base, rounded

    def solve(self, bounds: Bounds, start: FloatArray, cutoff: float) -> Bounded:
        node = self._base.nested(
            "column-generation", bounds=bounds, start=start, cutoff=cutoff, **_LIMITS
        )
        generator = ColumnGeneration(first_order=0).start(node, is_near=True)
        x = None if node.point is None else node.point.x
        if generator is not None:
            for vertex in rounds(generator):
                x = generator.master.point(vertex.weights).x
                if self._rounded(node.bound) >= vertex.objective and not vertex.stretched.any():
                    break
        if node.bound < cutoff:
            bounds = fix_in_blocks(node.lagrangian, node.best, cutoff)
        feasible = None if node.best is None else _if_feasible(node, node.best)
        copies = node.lagrangian.copies
        return Bounded(node.bound, node.multipliers, x, bounds, node.tolerances, feasible, copies)


Nodes = FirstOrderNodes | OracleNodes | MasterNodes


def _if_feasible(run: Run, evaluation: Evaluation) -> FloatArray | None:
    point = evaluation.point
    return point.x if run.problem.max_violation(point.activity) < 1e-9 else None

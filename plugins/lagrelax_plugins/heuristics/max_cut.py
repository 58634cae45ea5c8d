"""Solutions of max-cut."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lagrelax import BoolArray, FloatArray, Heuristic, Problem, Run
from lagrelax_kernels.cut_search import CutSearch
from lagrelax_plugins.families.maxcut import MAX_NODES, MaxCut
from lagrelax_plugins.heuristics.cut_annealing import annealed
from lagrelax_plugins.heuristics.restarts import with_restarts

_IDLE_STEPS_PER_NODE = 20
# The share of the best cut's nodes that a start moves, when it builds on that.
_MOVED = 0.25


class CutFlips(Heuristic):
    """Moves one node at a time: by tabu search up to 250 nodes, and by annealing beyond."""

    name = "max-cut"
    priority = 10
    worth = 30.0

    def fits(self, problem: Problem) -> bool:
        graph = problem.structure
        return isinstance(graph, MaxCut) and problem.costs.size == len(graph.pairs)

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        graph = run.problem.structure
        assert isinstance(graph, MaxCut)
        size, (tails, heads) = len(graph.nodes), graph.pairs.T
        small = size <= MAX_NODES
        for sides in _tabu_search(run, graph) if small else annealed(run, size, graph.pairs):
            yield None if sides is None else (sides[tails] != sides[heads]).astype(np.float64)


def _tabu_search(run: Run, graph: MaxCut) -> Iterator[BoolArray | None]:
    size, (tails, heads) = len(graph.nodes), graph.pairs.T
    costs = np.zeros((size, size))
    costs[tails, heads] = costs[heads, tails] = run.problem.costs
    return with_restarts(
        CutSearch(costs, int(run.random.integers(2**63))),
        partial(_start, run, graph),
        idle_steps=_IDLE_STEPS_PER_NODE * size,
        idle_starts=size,
    )


def _start(run: Run, graph: MaxCut, best: BoolArray | None) -> BoolArray:
    """Each node parts from a random one as often as in the fractional or Lagrangian point."""
    size, random = len(graph.nodes), run.random
    if best is not None and random.integers(2):
        return best ^ (random.random(size) < _MOVED)
    guide = run.point or (run.best.point if run.best else None)
    if guide is None:
        return random.random(size) < 0.5
    pivot, (tails, heads) = int(random.integers(size)), graph.pairs.T
    apart = np.insert(guide.x[(tails == pivot) | (heads == pivot)], pivot, 0.0)
    return random.random(size) < apart

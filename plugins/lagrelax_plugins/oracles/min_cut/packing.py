"""The cut relaxation of a tour, solved through its dual: a packing of cuts into the edges."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from lagrelax import Block, FloatArray, InputError, Matrix, Problem, Reformulation, Result
from lagrelax_plugins.oracles.min_cut.candidates import Candidates
from lagrelax_plugins.oracles.min_cut.naming import cut_name, cut_of, edge_name, edge_of
from lagrelax_plugins.oracles.min_cut.oracle import CutOracle
from lagrelax_plugins.oracles.min_cut.proof import best_factor, loads_of, tour_bound
from lagrelax_plugins.oracles.min_cut.separation import light_cuts, members

# In spanning trees. Two of them cross every cut twice, so no packing reaches this.
_CEILING = 2.5
_FIRST_TOLERANCE = 0.03
_TIGHTENING = 25
# The packing's violation and its gap both add to the user's gap.
_SHARE_OF_GAP = 0.5
_LEAST_TARGET = 1e-12


class CutPacking(Reformulation):
    def __init__(self, lengths: FloatArray) -> None:
        self._lengths = lengths

    def solve(
        self, run: Callable[[Problem, float], Result], gap: float
    ) -> Iterator[tuple[Mapping[str, float], Mapping[str, float]]]:
        graph = Candidates(self._lengths)
        weights: dict[str, float] = {}
        x = {edge_name(*edge): 2.0 for edge in graph.tree}
        yield weights, x
        target = max(_SHARE_OF_GAP * gap, _LEAST_TARGET)
        tolerance = max(_FIRST_TOLERANCE, target)
        sides: list[int] = []
        while True:
            result = run(self._packing_problem(graph, sides), tolerance)
            found = result.relaxed.x if result.relaxed else {}
            sides, packing = [int(key, 16) for key in found], np.array([*found.values()])
            inside = members(sides, graph.size)[:, graph.node_of]
            loads = loads_of(inside, packing)
            factor = best_factor(self._lengths, loads, float(packing.sum()))
            named = dict(zip(map(cut_name, inside), (factor * packing).tolist(), strict=True))
            weights = max(weights, named, key=self.bound)
            if covering := self._covering(graph, np.asarray(result.multipliers)):
                x = min(x, covering, key=lambda edges: self.measure(edges)[0])
            yield weights, x
            overload = graph.extend(factor * loads) - 1
            # A loose run leaves slight overloads anyway, so only large ones call for a repeat.
            if overload > (_TIGHTENING * tolerance if tolerance > target else tolerance):
                continue
            if result.status != "converged" or tolerance < target:
                return
            tolerance = max(tolerance / _TIGHTENING, target if tolerance > target else 0.0)

    def bound(self, multipliers: Mapping[str, float]) -> float:
        size = len(self._lengths)
        inside = np.array([cut_of(name, size) for name in multipliers], bool).reshape(-1, size)
        return tour_bound(self._lengths, inside, _values_of(multipliers))

    def measure(self, x: Mapping[str, float]) -> tuple[float, float]:
        size, values = len(self._lengths), _values_of(x)
        tails, heads = np.array([edge_of(name, size) for name in x], np.int64).reshape(-1, 2).T
        least = light_cuts(size, tails, heads, values)[0][0]
        return float(self._lengths[tails, heads] @ values), max(0.0, 1 - least / 2)

    def _packing_problem(self, graph: Candidates, known: list[int]) -> Problem:
        tails, heads = graph.edges()
        lengths = self._lengths[tails, heads]
        # With no right-hand side below 1, every violation is measured relatively.
        unit = float(lengths.min())
        ceiling = _CEILING * math.fsum(self._lengths[edge] for edge in graph.tree) / unit
        oracle = CutOracle(graph.size, graph.node_of[tails], graph.node_of[heads], ceiling, known)
        return Problem(
            [],
            Matrix(lengths.size, [0], []),
            row_upper=lengths / unit,
            sense="max",
            blocks=[Block(None, oracle, name="cuts")],
        )

    def _covering(self, graph: Candidates, prices: FloatArray) -> dict[str, float]:
        """The multiple of the edges' prices whose lightest cut is 2; empty if there is none."""
        tails, heads = graph.edges()
        least = light_cuts(graph.size, graph.node_of[tails], graph.node_of[heads], prices)[0][0]
        if least == 0:
            return {}
        x = {edge_name(*edge): 2.0 for edge in graph.tree if self._lengths[edge] == 0}
        for edge in np.flatnonzero(prices):
            x[edge_name(tails[edge], heads[edge])] = 2 * float(prices[edge]) / least
        return x


def _values_of(named: Mapping[str, float]) -> FloatArray:
    total = 0.0
    for name, value in named.items():
        total += value
        if not (value >= 0 and math.isfinite(total)):
            raise InputError(f"{name} cannot be {value:g}")
    return np.array([*named.values()], dtype=np.float64)

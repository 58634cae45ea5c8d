"""The oracle and the heuristic, both on networkx's shortest paths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

import lagrelax
from lagrelax import FloatArray
from lagrelax_flow.network import Commodity, Network


class _Router:
    def __init__(self, network: Network) -> None:
        # Every lagrelax command loads this plugin, so the slow import waits until it is needed.
        import networkx

        self._networkx, self._graph = networkx, networkx.MultiDiGraph()
        self._graph.add_nodes_from(node for each in network.commodities for node in each[:2])
        self._graph.add_edges_from((arc.tail, arc.head, at) for at, arc in enumerate(network.arcs))

    def route(self, commodity: Commodity, lengths: FloatArray) -> FloatArray | None:
        """Which arcs a shortest path uses, or None. An infinite length closes an arc."""
        listed = lengths.tolist()

        def shortest(tail: str, head: str, parallel: dict[int, object]) -> float | None:
            length = min(listed[arc] for arc in parallel)
            return length if length < math.inf else None

        try:
            nodes = self._networkx.dijkstra_path(self._graph, *commodity[:2], weight=shortest)
        except self._networkx.NetworkXNoPath:
            return None
        x = np.zeros(lengths.size)
        x[
            [min(self._graph[tail][head], key=listed.__getitem__) for tail, head in pairwise(nodes)]
        ] = 1
        return x


class ShortestPath(lagrelax.OracleFactory):
    """Routes one commodity by Dijkstra's algorithm. Prices of capacity only lengthen arcs."""

    name = "shortest-path"
    follows_rows = True

    def build(self, problem: lagrelax.Problem, block: lagrelax.Block) -> lagrelax.Oracle:
        network = problem.structure
        if not isinstance(network, Network):
            raise lagrelax.InputError("the shortest-path oracle needs a flow problem")
        router, commodity = _Router(network), network.commodities[problem.blocks.index(block)]

        def route(reduced_costs: FloatArray) -> FloatArray | lagrelax.Answer:
            x = router.route(commodity, reduced_costs)
            return lagrelax.Answer([], bound=math.inf) if x is None else x

        return route


@dataclass(frozen=True)
class Reroute(lagrelax.Heuristic):
    """Routes the commodities one by one, in random order, at the relaxation's prices."""

    name = "reroute"
    priority = 10

    attempts: int = lagrelax.option(50, "the orders to try", at_least=0)

    def fits(self, problem: lagrelax.Problem) -> bool:
        return isinstance(problem.structure, Network)

    def search(self, run: lagrelax.Run) -> Iterator[FloatArray | None]:
        network = run.problem.structure
        assert isinstance(network, Network)
        router, prices = _Router(network), run.best.reduced_costs if run.best else run.problem.costs
        lengths = prices.reshape(len(network.commodities), -1)
        for _ in range(self.attempts):
            room, x = run.problem.row_upper.copy(), np.zeros_like(lengths)
            for number in run.random.permutation(len(lengths)):
                commodity = network.commodities[number]
                path = router.route(
                    commodity, np.where(room >= commodity.demand, lengths[number], math.inf)
                )
                if path is None:
                    yield None
                    break
                x[number], room = path, room - commodity.demand * path
            else:
                yield x.ravel()

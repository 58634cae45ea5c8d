"""A network with its commodities, and the problem that it poses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import lagrelax


class Arc(NamedTuple):
    tail: str
    head: str
    cost: float
    capacity: float


class Commodity(NamedTuple):
    source: str
    sink: str
    demand: float


@dataclass(frozen=True)
class Network:
    arcs: list[Arc]
    commodities: list[Commodity]

    def problem(self) -> lagrelax.Problem:
        """Variables run commodity by commodity, each with one for every arc."""
        count = len(self.arcs)
        demands = np.repeat([each.demand for each in self.commodities], count)
        arcs = np.tile(np.arange(count), len(self.commodities))
        return lagrelax.Problem(
            demands * np.array([arc.cost for arc in self.arcs])[arcs],
            lagrelax.Matrix(count, np.arange(arcs.size + 1), arcs, demands),
            row_upper=[arc.capacity for arc in self.arcs],
            upper=1,
            integer=True,
            blocks=[self._block(number) for number in range(len(self.commodities))],
            variable_names=[f"k{at // count + 1}_a{at % count + 1}" for at in range(arcs.size)],
            row_names=[f"capacity{arc + 1}" for arc in range(count)],
            kind="multicommodity flow",
            structure=self,
        )

    def _block(self, number: int) -> lagrelax.Block:
        """With the flow rows, `check`, `simplex` and the MIP solver see the whole problem."""
        source, sink, _ = self.commodities[number]
        ends = [node for arc in self.arcs for node in arc[:2]]
        nodes, rows = np.unique([*ends, source, sink], return_inverse=True)
        count = len(self.arcs)
        supply = 1.0 * (nodes == source) - (nodes == sink)
        return lagrelax.Block(
            number * count + np.arange(count),
            "shortest-path",
            matrix=lagrelax.Matrix(
                nodes.size, 2 * np.arange(count + 1), rows[:-2], np.tile([1, -1], count)
            ),
            row_lower=supply,
            row_upper=supply,
            row_names=[f"k{number + 1}_{node}" for node in nodes],
            name=f"commodity{number + 1}",
        )

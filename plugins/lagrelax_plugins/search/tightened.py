"""A view of a run's problem with the pool's active rows, and its master."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagrelax import Domain, FloatArray, IndexArray, Matrix, Mixture, Point
from lagrelax_plugins.master.columns import Columns, entries_of
from lagrelax_plugins.master.program import Master
from lagrelax_plugins.search.view import View


class Tightened(View):
    """The variables that count pairs follow the problem's own, and never leave this view."""

    def __init__(self, top: View, earlier: "Tightened | None") -> None:
        """It takes over the columns and the basis of the `earlier` master, or else of the top's."""
        run, last = top.run, earlier or top
        super().__init__(run, run.tightened())
        self.numbers, self._size = run.cuts.numbers, run.problem.costs.size
        units = np.ones(self.problem.costs.size)
        units[: self._size] = run.problem.units.variables
        self.master = master = Master(self.pool, top.master.scaling.extended(self.problem, units))
        old, height = last.master.columns, run.multipliers.size
        variables = last.master.in_box(old)[1]
        master.admit(self.pool.groups.box(variables))
        own = np.flatnonzero(old.groups >= 0)
        master.admit(lifted := self.lifted(old.take(own)))
        keys = np.zeros(old.costs.size, complex)
        keys[own], keys[old.groups < 0] = lifted.keys, self.pool.groups.box(variables).keys
        self.rows = np.append(np.arange(height), np.full(self.numbers.size, -1))
        """The place of each row in the earlier view, or -1."""
        if earlier is not None:
            places = _places(self.numbers, earlier.numbers)
            self.rows[height:] = np.where(places < 0, -1, height + places)
        master.take_basis(last.master, self.rows, _places(master.columns.keys, keys))

    def lifted(self, columns: Columns) -> Columns:
        """Another view's columns, with the pairs that they count here."""
        owners, variables, values = entries_of(columns.points)
        own = variables < self._size
        return self.columns_of(columns.groups, owners[own], variables[own], values[own])

    def columns_of(
        self, groups: IndexArray, owners: IndexArray, variables: IndexArray, values: FloatArray
    ) -> Columns:
        """From the nonzeros of points in the problem's own variables."""
        entries = [(owners, variables, values)]
        points = Matrix.from_entries((self._size, groups.size), variables, owners, values)
        for block, given in zip(self.problem.blocks, self.run.problem.blocks, strict=True):
            if block is not given:
                oracle: Any = block.oracle
                counts = oracle.pairs_in(points.take_rows(given.variables))
                cuts, holders = np.nonzero(counts)
                entries.append(
                    (holders, block.variables[given.variables.size + cuts], counts[cuts, holders])
                )
        return self.pool.groups.columns(
            [(groups, *map(np.concatenate, zip(*entries, strict=True)))]
        )

    def widened(self, domain: Domain) -> Domain:
        lower = np.append(domain.lower, self.problem.lower[self._size :])
        return Domain(
            lower, np.append(domain.upper, self.problem.upper[self._size :]), domain.totals
        )

    def trimmed(self, domain: Domain) -> Domain:
        return Domain(self.expand(domain.lower), self.expand(domain.upper), domain.totals)

    def mixture(self, block: int, mixture: Mixture) -> Mixture:
        return mixture._replace(points=mixture.points[:, : self._width(block)])

    def expand(self, x: FloatArray) -> FloatArray:
        return x[: self._size]

    def solution(self, point: Point | None) -> Point | None:
        if point is None:
            return None
        shares = [
            each._replace(
                column=replace(each.column, payload=each.column.payload[: self._width(each.block)])
            )
            for each in point.shares
        ]
        return self.run.lagrangian.point(self.expand(point.x), shares)

    def _width(self, block: int) -> int:
        return self.run.problem.blocks[block].variables.size


def _places(wanted: np.ndarray, known: np.ndarray) -> IndexArray:
    places = dict(zip(known.tolist(), range(known.size), strict=True))
    return np.array([places.get(each, -1) for each in wanted.tolist()], np.int64)

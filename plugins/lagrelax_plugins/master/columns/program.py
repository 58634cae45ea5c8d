"""The restricted master as a linear program.

Each relaxed row has two elastic columns, whose costs keep its multiplier within a box around a
centre. So the master is feasible however few columns it has, and its duals cannot swing far.
"""

from typing import NamedTuple

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Matrix, Point, Run, Share
from lagrelax_plugins.master.columns.groups import Columns, Groups, Proposals
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.pricing import columns_of
from lagrelax_plugins.solvers.equilibration import Scales, centring, power_of_two
from lagrelax_plugins.solvers.highs import KeptProgram

_COLUMNS_PER_ROW = 4
_SPARE_COLUMNS = 200
# In the solver's units.
_STRETCHED = 1e-8
_GAIN = 2e-8


class Vertex(NamedTuple):
    weights: FloatArray
    multipliers: FloatArray
    levels: FloatArray
    """The dual of each group's row, and then 0 for the box."""
    stretched: FloatArray
    """1 or -1 for a row that needs its elastic column to raise or lower its activity; else 0."""
    objective: float
    """With the elastic columns' costs."""


class Master:
    def __init__(self, run: Run, scaling: Scaling, groups: Groups) -> None:
        self._run, self.groups, problem = run, groups, run.problem
        self._height = height = problem.matrix.shape[0]
        factors = power_of_two(scaling.scales / scaling.activity_unit)
        self._factors, self._unit = factors, scaling.objective_unit
        rows = np.append(factors, np.ones(groups.blocks.size))
        signs = np.repeat([1.0, -1.0], height)
        elastic = Matrix(rows.size, np.arange(2 * height + 1), np.tile(np.arange(height), 2), signs)
        self._program = KeptProgram(
            elastic,
            np.zeros(2 * height),
            (np.zeros(2 * height), np.full(2 * height, np.inf)),
            (np.append(problem.row_lower, groups.least), np.append(problem.row_upper, groups.most)),
            Scales(rows, np.tile(1 / factors, 2)),
            self._unit,
        )
        self._elastic_costs = np.zeros(2 * height)
        self._fingerprint = run.random.random(height + problem.costs.size) + 1
        self._keys: dict[tuple[int, float], None] = {}
        self.columns = groups.columns(Proposals())
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self.in_master = np.zeros(problem.costs.size, dtype=bool)
        """Which box variables are columns."""
        self.capacity = _COLUMNS_PER_ROW * rows.size + _SPARE_COLUMNS
        self._is_primal = True

    @property
    def pivots(self) -> int:
        return self._program.pivots

    @property
    def integer(self) -> BoolArray:
        """Which columns a solution takes in whole numbers."""
        integer, (places, variables) = self.columns.groups >= 0, self._box_variables(self.columns)
        integer[places] = self._run.problem.integer[variables]
        return integer

    def add(self, columns: Columns, vertex: Vertex | None = None) -> int:
        """Takes the new columns, or those of them that gain at `vertex`. Returns how many."""
        wanted = np.ones(columns.costs.size, dtype=bool)
        if vertex is not None:
            wanted = self.reduced_costs(columns, vertex) < -_GAIN * self._unit
        keys, fresh = self._keys_of(columns), []
        for place in np.flatnonzero(wanted).tolist():
            if keys[place] not in self._keys:
                self._keys[keys[place]] = None
                fresh.append(place)
        if fresh:
            self._append(columns if len(fresh) == wanted.size else columns.take(np.array(fresh)))
        return len(fresh)

    def reduced_costs(self, columns: Columns, vertex: Vertex) -> FloatArray:
        priced = columns_of(columns.activities).transpose_dot(vertex.multipliers)
        return columns.costs - priced - vertex.levels[columns.groups]

    def set_box(self, centre: FloatArray, widths: FloatArray) -> None:
        lagrangian = self._run.lagrangian
        # A side that the multiplier's sign already holds needs no elastic column.
        least, most = lagrangian.project(centre - widths), lagrangian.project(centre + widths)
        costs = np.append(np.where(most == 0, widths, most), np.where(least == 0, widths, -least))
        self._elastic_costs = costs
        self._program.set_costs(np.arange(costs.size), costs)

    def set_bounds(self, lower: FloatArray, upper: FloatArray) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        if changed.size:
            self._program.set_bounds(2 * self._height + changed, lower[changed], upper[changed])
            self._is_primal = False
        self.lower, self.upper = lower, upper

    def first_bounds(self, columns: Columns | None = None) -> tuple[FloatArray, FloatArray]:
        """The bounds that these columns, or the master's own, have before a dive changes them."""
        columns, problem = columns or self.columns, self._run.problem
        lower, upper = np.zeros(columns.costs.size), np.full(columns.costs.size, np.inf)
        places, variables = self._box_variables(columns)
        lower[places], upper[places] = problem.lower[variables], problem.upper[variables]
        return lower, upper

    def solve(self) -> Vertex | str:
        """The vertex, or how the solver ended without one."""
        run, program, height = self._run, self._program, self._height
        ending = program.solve(run.time_left, run.stopped, primal=self._is_primal)
        if ending == "failed":
            program.forget_basis()
            ending = program.solve(run.time_left, run.stopped)
        self._is_primal = True
        if ending != "optimal" or (answer := program.answer()) is None:
            return ending
        elastic, weights = answer.x[: 2 * height], answer.x[2 * height :]
        weights = weights.clip(self.lower, self.upper)
        stretch = (elastic[:height] - elastic[height:]) * self._factors
        return Vertex(
            weights,
            run.lagrangian.project(answer.duals[:height]),
            np.append(answer.duals[height:], 0.0),
            np.sign(stretch) * (np.abs(stretch) > _STRETCHED),
            float(weights @ self.columns.costs + elastic @ self._elastic_costs)
            + run.problem.constant,
        )

    def point(self, weights: FloatArray) -> Point:
        """The point of these weights, after making each group's sum one that it may have."""
        groups, columns = self.groups, self.columns
        sums = np.bincount(columns.groups + 1, weights, groups.blocks.size + 1)[1:]
        factors = np.divide(
            sums.clip(groups.least, groups.most), sums, out=np.ones(sums.size), where=sums > 0
        )
        weights = weights * np.append(factors, 1.0)[columns.groups]
        shares = [
            Share(int(groups.blocks[columns.groups[at]]), float(weights[at]), column)
            for at in np.flatnonzero(weights).tolist()
            if (column := columns.implicit[at]) is not None
        ]
        x = groups.spread(columns_of(columns.points).dot(weights))
        return self._run.lagrangian.point(x, shares)

    def thin(self, vertex: Vertex) -> Vertex:
        """Where there are too many columns, drop the dearest idle ones."""
        columns = self.columns
        if columns.costs.size <= self.capacity + np.count_nonzero(vertex.weights):
            return vertex
        losses = self.reduced_costs(columns, vertex)
        spare = (vertex.weights == 0) & (self.lower == 0) & (losses > _GAIN * self._unit)
        leaving = np.argsort(np.where(spare, -losses, np.inf))[: self.capacity // 2]
        kept = np.ones(losses.size, dtype=bool)
        kept[leaving] = ~spare[leaving]
        if kept.mean() > 0.9:
            self.capacity += self.capacity // 2
        self.keep(kept)
        return vertex._replace(weights=vertex.weights[kept])

    def keep(self, kept: BoolArray) -> None:
        self._program.keep_columns(np.append(np.ones(2 * self._height, dtype=bool), kept))
        self.in_master[self._box_variables(self.columns)[1][~kept[self.columns.groups < 0]]] = False
        self._keys = {key: None for key, stays in zip(self._keys, kept, strict=True) if stays}
        self.columns = self.columns.take(np.flatnonzero(kept))
        self.lower, self.upper = self.lower[kept], self.upper[kept]

    def _keys_of(self, columns: Columns) -> list[tuple[int, float]]:
        by_rows, by_variables = np.split(self._fingerprint, [self._height])
        prints = columns_of(columns.activities).transpose_dot(by_rows * self._factors)
        prints += (
            columns_of(columns.points).transpose_dot(by_variables) + columns.costs / self._unit
        )
        return list(zip(columns.groups.tolist(), prints.tolist(), strict=True))

    def _box_variables(self, columns: Columns) -> tuple[IndexArray, IndexArray]:
        places = np.flatnonzero(columns.groups < 0)
        return places, columns.points.rows[columns.points.starts[places]]

    def _append(self, columns: Columns) -> None:
        own, units = columns.activities, np.ones(columns.costs.size)
        lower, upper = self.first_bounds(columns)
        places, variables = self._box_variables(columns)
        if places.size:
            sizes = np.abs(own.entry_values()) * self._factors[own.rows]
            units[places] = centring(own.entry_columns(), sizes, units)[places]
            self.in_master[variables] = True
        counted = np.flatnonzero(columns.groups >= 0)
        ends = own.starts[counted + 1]
        matrix = Matrix(
            self._height + self.groups.blocks.size,
            own.starts + np.append(0, np.cumsum(columns.groups >= 0)),
            np.insert(own.rows, ends, self._height + columns.groups[counted]),
            np.insert(own.entry_values(), ends, 1.0),
        )
        self._program.add_columns(matrix, columns.costs, (lower, upper), units)
        self.columns = self.columns.beside(columns)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)

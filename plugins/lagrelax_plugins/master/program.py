"""The restricted master: one linear program that keeps its basis from domain to domain.

Each relaxed row has two elastic columns, whose costs keep its multiplier within a box around a
centre. So the master is feasible however few columns it has, and its duals cannot swing far. One
more elastic column serves the rows of all totals.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrelax import BoolArray, Domain, FloatArray, IndexArray, Matrix, Point, Run, Total
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.master.columns import WHOLE, Columns, Groups, Pool, entries_of
from lagrelax_plugins.solvers.equilibration import Scales, centring, power_of_two
from lagrelax_plugins.solvers.highs import KeptProgram

# More columns make each pivot slower, and fewer must be generated again.
_COLUMNS_PER_ROW, _SPARE_COLUMNS = 4, 200
# The rows of totals that a domain lacks stay until there are this many, as deleting costs a basis.
_IDLE_ROWS = 24
# Of the columns that price well at a node, about one in this many lies within its domain.
_RECALLED = 5
# In the solver's units, these just pass its tolerances: an elastic column in use, and a gain.
_STRETCHED, _GAIN = 1e-8, 2e-8
# With up to so many box variables for each row, and a few more, all are columns from the start.
_BOX_PER_ROW, _FEW_IN_BOX = 20, 100


class Vertex(NamedTuple):
    weights: FloatArray
    multipliers: FloatArray
    """Of the relaxed rows, and then of the domain's totals."""
    levels: FloatArray
    """The duals of the master's further rows: those of the groups, and those of the totals."""
    stretched: FloatArray
    """1 or -1 for a row whose elastic column raises or lowers it, and last for the totals."""
    objective: float
    """With the elastic columns' costs."""


class _Totals:
    """Works out what columns add to some totals."""

    def __init__(self, groups: Groups, totals: Sequence[Total]) -> None:
        self.count = len(totals)
        self._groups = np.array([groups.of_block[e.block][0] for e in totals])
        conditions, starts = list[Any](), list[int]()
        for total in totals:
            starts.append(len(conditions))
            own = groups.problem.blocks[total.block].variables
            for at, *limits in total.where or [(total.variable or 0, 0.0, 0.0)]:
                conditions.append((own[at] if own.size else groups.size + at, *limits))
        rows, self._least, self._most = np.reshape(conditions, (-1, 3)).T[:, :, None]
        self._rows, self._places = np.unique_inverse(rows.ravel().astype(np.int64))
        self._starts, self._is_sum = starts, np.array([[not each.where] for each in totals])

    def at(self, columns: Columns) -> FloatArray:
        """One row for each total."""
        if not self.count:
            return np.zeros((0, columns.costs.size))
        places = np.full(columns.points.row_count, -1)
        table = np.zeros((self._rows.size + 1, columns.costs.size))
        places[self._rows] = np.arange(self._rows.size)
        owners, rows, values = entries_of(columns.points)
        table[places[rows], owners] = values
        table = table[self._places]
        meets = np.logical_and.reduceat(
            (self._least - WHOLE <= table) & (table <= self._most + WHOLE), self._starts
        )
        return np.asarray(
            np.where(self._is_sum, table[self._starts], meets)
            * (self._groups[:, None] == columns.groups)
        )


class Master:
    """Its rows are the relaxed ones, one for each group, and one for each side of a total."""

    def __init__(self, pool: Pool, scaling: Scaling) -> None:
        self.pool, self.groups, self.scaling = pool, pool.groups, scaling
        groups, problem = pool.groups, pool.groups.problem
        self._height = height = problem.matrix.shape[0]
        self._factors = power_of_two(scaling.scales / scaling.activity_unit)
        rows = np.append(self._factors, np.ones(groups.blocks.size))
        self._elastic_costs = np.zeros(2 * height + 1)
        starts = np.append(np.arange(2 * height + 1), 2 * height)
        self._program = KeptProgram(
            Matrix(
                rows.size, starts, np.tile(np.arange(height), 2), np.repeat([1.0, -1.0], height)
            ),
            self._elastic_costs,
            (self._elastic_costs, self._elastic_costs + np.inf),
            (np.append(problem.row_lower, groups.least), np.append(problem.row_upper, groups.most)),
            Scales(rows, np.append(np.tile(1 / self._factors, 2), 1.0)),
            scaling.objective_unit,
        )
        self.columns, self._keys = groups.columns(), set[complex]()
        self.lower, self.upper = np.zeros((2, 0))
        self.capacity, self._is_primal = _COLUMNS_PER_ROW * rows.size + _SPARE_COLUMNS, True
        self.domain, self._is_narrowed = Domain(problem.lower, problem.upper), False
        self._counts, self._sides = np.array([groups.least, groups.most]), list[tuple[Total, int]]()
        self._totals = self._forbidden = _Totals(groups, [])
        self._bars: Callable[[Columns], BoolArray] | None = None
        box = problem.box_variables
        self.waiting = box[
            (problem.lower[box] == 0) & (box.size > _BOX_PER_ROW * height + _FEW_IN_BOX)
        ]
        """The box variables that are columns only once their prices call for it."""
        self.admit(groups.box(np.setdiff1d(box, self.waiting, assume_unique=True)))

    @property
    def pivots(self) -> int:
        return self._program.pivots

    def enter(self, domain: Domain, bars: Callable[[Columns], BoolArray] | None = None) -> None:
        """Bar the columns outside the domain, and those that `bars` marks. Limit its totals."""
        groups, wanted, forbidden = self.groups, dict[tuple[Total, int], float](), []
        counts = np.array([groups.least, groups.most])
        for total, (low, high) in domain.totals.items():
            if total.variable is None and not total.where:
                own = groups.of_block[total.block]
                counts[:, own] = counts[:, own].clip(low, high)
            elif total.variable is None and high <= 0:
                forbidden.append(total)
            else:
                wanted |= {
                    (total, side): end for side, end in ((1, low), (-1, high)) if np.isfinite(end)
                }
        if (changed := np.flatnonzero((counts != self._counts).any(axis=0))).size:
            self._program.set_sides(self._height + changed, *counts[:, changed])
        self.domain, self._counts, self._bars, self._is_narrowed = domain, counts, bars, True
        if wanted or self._sides:
            self._limit_totals(wanted)
        self._forbidden = (
            _Totals(groups, forbidden) if forbidden or self._forbidden.count else self._forbidden
        )
        self._is_primal = False
        self.set_bounds(*self._bounds_of(self.columns))
        if (needed := self.waiting[domain.lower[self.waiting] > 0]).size:
            self.admit(groups.box(needed))

    def admit(self, columns: Columns, vertex: Vertex | None = None) -> int:
        """Takes the new columns that fit, or those that also gain at `vertex`. Returns how many."""
        self.pool.add(columns)
        wanted = (self._bounds_of(columns)[1] > 0) | (columns.groups < 0)
        if vertex is not None:
            wanted &= self._losses(columns, vertex) < -_GAIN * self.scaling.objective_unit
        if (fresh := columns.new_to(self._keys, wanted)).costs.size:
            self._append(fresh)
        return fresh.costs.size

    def recall(self, multipliers: FloatArray, count: int) -> None:
        """Admit the columns of the pool that lose least against the best of their groups."""
        columns = self.pool.likeliest(multipliers[: self._height], _RECALLED * count)[0]
        fitting = np.flatnonzero(self._bounds_of(columns)[1] > 0)
        self.admit(columns.take(fitting[:count]))

    def take_basis(self, other: "Master", rows: IndexArray, columns: IndexArray) -> None:
        """Starts where a master for other rows has ended.

        :param rows: For each relaxed row, its place there or -1. So is `columns` for the columns.
        """
        if (basis := other._program.basis()) is None:
            return
        first, count = other._elastic_costs.size, other.columns.costs.size
        own, sides = np.append(basis[first : first + count], False), basis[first + count :]
        is_basic = np.concatenate(
            [
                *(np.where(rows < 0, False, basis[at + rows]) for at in (0, other._height)),
                [False],
                own[columns],
                np.append(sides, True)[rows],
                sides[other._height :][: self.groups.blocks.size],
            ]
        )
        self._program.set_basis(is_basic, is_basic & False)
        self._is_primal = False

    def set_box(self, centre: FloatArray, widths: FloatArray) -> None:
        """The last width is what the multipliers of the totals may add up to."""
        project, own = self.groups.lagrangian.project, widths[:-1]
        # A side that the multiplier's sign already holds needs no elastic column.
        least, most = project(centre - own), project(centre + own)
        costs = np.concatenate(
            [np.where(most == 0, own, most), np.where(least == 0, own, -least), widths[-1:]]
        )
        changed, self._elastic_costs = np.flatnonzero(costs != self._elastic_costs), costs
        self._program.set_costs(changed, costs[changed])

    def set_bounds(self, lower: FloatArray, upper: FloatArray) -> None:
        if (changed := np.flatnonzero((lower != self.lower) | (upper != self.upper))).size:
            self._program.set_bounds(
                self._elastic_costs.size + changed, lower[changed], upper[changed]
            )
            self._is_primal = False
        self.lower, self.upper = lower, upper

    def solve(self, run: Run) -> Vertex | str:
        """The vertex, or how the solver ended without one."""
        program, height = self._program, self._height
        ending = program.solve(run.time_left, run.stopped, primal=self._is_primal)
        if ending == "failed":
            program.forget_basis()
            ending = program.solve(run.time_left, run.stopped)
        self._is_primal = True
        if ending != "optimal" or (answer := program.answer()) is None:
            return ending
        elastic = answer.x[: 2 * height + 1]
        weights = answer.x[2 * height + 1 :].clip(self.lower, self.upper)
        stretch = np.append((elastic[:height] - elastic[height:-1]) * self._factors, elastic[-1])
        totals = dict.fromkeys(self.domain.totals, 0.0)
        for (total, _), dual in zip(
            self._sides, answer.duals[height + self.groups.blocks.size :].tolist(), strict=True
        ):
            if total in totals:
                totals[total] += dual
        return Vertex(
            weights,
            np.append(self.groups.lagrangian.project(answer.duals[:height]), [*totals.values()]),
            answer.duals[height:],
            np.sign(stretch) * (np.abs(stretch) > _STRETCHED),
            float(weights @ self.columns.costs + elastic @ self._elastic_costs)
            + self.groups.problem.constant,
        )

    def estimate(self, run: Run, most_pivots: int) -> float:
        """The value that the dual simplex method reaches, with the columns that are there."""
        ending = self._program.solve(run.time_left, run.stopped, most_pivots=most_pivots)
        value = self._program.objective + self.groups.problem.constant
        return value if ending in ("optimal", "limit") else np.inf

    def point(self, weights: FloatArray) -> Point:
        """The point of these weights, after making each group's sum one that it may have."""
        groups, columns = self.groups, self.columns
        sums = np.bincount(columns.groups + 1, weights, groups.blocks.size + 1)[1:]
        factors = np.divide(
            sums.clip(groups.least, groups.most), sums, out=np.ones(sums.size), where=sums > 0
        )
        weights = weights * np.append(factors, 1.0)[columns.groups]
        return groups.lagrangian.point(
            groups.variables(columns, weights), groups.shares(columns, weights)
        )

    def thin(self, vertex: Vertex) -> Vertex:
        """Where there are too many columns, drop the barred ones and the dearest idle ones."""
        columns = self.columns
        if columns.costs.size <= self.capacity + np.count_nonzero(vertex.weights):
            return vertex
        losses = np.where(self.upper > 0, self._losses(columns, vertex), np.inf)
        is_spare = (vertex.weights == 0) & (losses > _GAIN * self.scaling.objective_unit)
        in_box, variables = self.in_box(columns)
        is_spare[in_box] &= np.isin(variables, self.waiting)
        leaving = np.argsort(np.where(is_spare, -losses, np.inf))[: self.capacity // 2]
        kept = np.ones(losses.size, bool)
        kept[leaving] = ~is_spare[leaving]
        if 4 * np.count_nonzero(~kept) < leaving.size:
            self.capacity += self.capacity // 2
        self._program.keep_columns(np.append(np.ones(self._elastic_costs.size, bool), kept))
        self._keys.difference_update(columns.keys[~kept].tolist())
        self.columns = columns.take(np.flatnonzero(kept))
        self.lower = self.lower[kept]
        self.upper = self.upper[kept]
        return vertex._replace(weights=vertex.weights[kept])

    def _losses(self, columns: Columns, vertex: Vertex) -> FloatArray:
        count = self.groups.blocks.size
        levels = np.append(vertex.levels[:count], 0.0)[columns.groups]
        levels += vertex.levels[count:] @ self._totals.at(columns)
        return np.asarray(columns.losses(vertex.multipliers[: self._height]) - levels)

    def in_box(self, columns: Columns) -> tuple[IndexArray, IndexArray]:
        """The places of the box variables, and which variables they are."""
        places, (starts, rows, _) = np.flatnonzero(columns.groups < 0), columns.points.arrays
        return places, rows[starts[places]]

    def _bounds_of(self, columns: Columns) -> tuple[FloatArray, FloatArray]:
        groups, (least, most, _), count = self.groups, self.domain, columns.costs.size
        lower, upper = np.zeros(count), np.full(count, np.inf)
        if self._is_narrowed:
            owners, rows, values = entries_of(columns.points)
            if groups.mixed and (is_own := rows < groups.size).size:
                owners, rows, values = owners[is_own], rows[is_own], values[is_own]
            # Oracles may ignore a continuous variable's bounds, which only repeat the rows.
            integer = groups.problem.integer
            is_needed = integer & ((least > 0) | (most < 0))
            is_beyond = (values + WHOLE < least[rows]) | (values - WHOLE > most[rows])
            # A point must also have an entry for each variable of its group that cannot be zero.
            needs = np.bincount(groups.of_variable[is_needed] + 1, minlength=groups.blocks.size + 1)
            is_out = np.bincount(owners, is_needed[rows], count) < needs[columns.groups + 1]
            is_out[owners[is_beyond & integer[rows]]] = True
            is_out |= self._forbidden.at(columns).any(axis=0)
            upper[is_out if self._bars is None else is_out | self._bars(columns)] = 0.0
        places, variables = self.in_box(columns)
        lower[places], upper[places] = least[variables], most[variables]
        return lower, upper

    def _limit_totals(self, wanted: dict[tuple[Total, int], float]) -> None:
        program, first = self._program, self._height + self.groups.blocks.size
        is_kept = np.array([each in wanted for each in self._sides], bool)
        if np.count_nonzero(~is_kept) > _IDLE_ROWS:
            program.keep_rows(np.append(np.ones(first, bool), is_kept))
            self._sides = [each for each in self._sides if each in wanted]
        if new := [each for each in wanted if each not in self._sides]:
            table = np.zeros((len(new), self._elastic_costs.size))
            endless = np.full(len(new), np.inf)
            table[:, -1] = [side for _, side in new]
            own = _Totals(self.groups, [total for total, _ in new]).at(self.columns)
            program.add_rows(np.hstack([table, own]), (-endless, endless), np.ones(len(new)))
            self._sides += new
        if new or len(self._sides) != self._totals.count:
            self._totals = _Totals(self.groups, [total for total, _ in self._sides])
        lower, upper = (
            [
                wanted.get(each, -side * np.inf) if each[1] == side else -side * np.inf
                for each in self._sides
            ]
            for side in (1, -1)
        )
        program.set_sides(first + np.arange(len(lower)), np.array(lower), np.array(upper))

    def _append(self, columns: Columns) -> None:
        owners, rows, values = entries_of(columns.activities)
        units = np.ones(columns.costs.size)
        bounds = self._bounds_of(columns)
        counted = np.flatnonzero(columns.groups >= 0)
        if counted.size < units.size:
            units = np.where(
                columns.groups < 0,
                centring(owners, np.abs(values) * self._factors[rows], units),
                1.0,
            )
        totals, first = self._totals.at(columns), self._height + self.groups.blocks.size
        places, holders = np.nonzero(totals)
        matrix = Matrix.from_entries(
            (first + len(totals), units.size),
            np.concatenate([rows, self._height + columns.groups[counted], first + places]),
            np.concatenate([owners, counted, holders]),
            np.concatenate([values, np.ones(counted.size), totals[places, holders]]),
        )
        self._program.add_columns(matrix, columns.costs, bounds, units)
        self.columns = self.columns.beside(columns)
        self.lower, self.upper = np.append(self.lower, bounds[0]), np.append(self.upper, bounds[1])

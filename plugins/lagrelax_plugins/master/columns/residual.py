"""Column generation on what is left of the master once some columns are taken.

Its values only steer a dive, and prove nothing.
"""

import math

import numpy as np

from lagrelax import Column, FloatArray, Run
from lagrelax_plugins.master.columns.groups import Columns, Proposals
from lagrelax_plugins.master.columns.pricing import Generator, Priced
from lagrelax_plugins.master.columns.program import Master
from lagrelax_plugins.oracles.shapes.pricing import Batch, ShapeOracle
from lagrelax_plugins.pricing import columns_of

_NOISE = 1e-9
_ROOM_FOR_DIVES = 3


class Residual(Generator):
    """The master's lower bounds say which columns are taken, and how often."""

    def __init__(self, root: Generator, run: Run) -> None:
        vars(self).update(vars(root), run=run)
        self.master = Master(run, self._scaling, self.groups)
        self.master.add(root.master.columns)
        self.master.capacity *= _ROOM_FOR_DIVES
        blocks, oracles, groups = run.problem.blocks, run.lagrangian.oracles, self.groups
        joined = {
            at: oracle
            for at, own in groups.of_block.items()
            if isinstance(oracle := oracles[at], ShapeOracle) and at not in self._repeated
        }
        self._others = [at for at in groups.of_block if at not in joined]
        self._batch = Batch(list(joined.values())) if joined else None
        self._members = np.concatenate(
            [blocks[0].variables[:0], *(blocks[at].variables for at in joined)]
        )
        self._directions = self._row_directions()
        self.take(np.zeros(0))

    def take(self, lower: FloatArray) -> None:
        """Take these numbers of the first columns, and bar the columns that no longer fit."""
        columns, groups = self.master.columns, self.groups
        least, most = self.master.first_bounds()
        lower, in_groups = np.append(lower, least[lower.size :]), columns.groups >= 0
        taken = np.where(in_groups, lower, 0.0)
        self._activity = columns_of(columns.activities).dot(taken)
        self._cost, self.value = float(columns.costs @ taken), -math.inf
        used = np.bincount(columns.groups + 1, taken, groups.blocks.size + 1)[1:]
        self._least, self._most = np.maximum(groups.least - used, 0), groups.most - used
        self._upper = self._fitting_upper()
        points, own = columns.points, columns.activities
        unfit = np.append(self._most, 1)[columns.groups] <= 0
        unfit[points.entry_columns()[points.entry_values() > self._upper[points.rows]]] = True
        too_large = own.entry_values() * self._directions[own.rows] > self._room()[0][own.rows]
        unfit[own.entry_columns()[too_large]] = True
        self.master.set_bounds(lower, np.where(unfit & in_groups, lower, most))

    def priced(self, multipliers: FloatArray) -> Priced:
        problem, pricer = self.run.problem, self.run.lagrangian.pricer
        slopes = pricer.reduced_costs(problem.costs, multipliers)
        columns = self._columns(multipliers, slopes)
        values = columns.costs - columns_of(columns.activities).transpose_dot(multipliers)
        order, weights = np.lexsort((values, columns.groups)), np.zeros(values.size)
        best = order[np.diff(columns.groups[order], prepend=-1) > 0]
        owners, box, x = columns.groups[best], problem.box_variables, np.zeros(slopes.size)
        weights[best] = np.where(values[best] < 0, self._most[owners], self._least[owners])
        x[box] = np.where(slopes[box] < 0, problem.upper[box], problem.lower[box])
        is_endless = (np.abs(slopes[np.isinf(x)]) > _NOISE * self._scaling.price_unit).any()
        x[np.isinf(x)] = 0.0
        activity = self._activity + columns_of(columns.activities).dot(weights) + pricer.activity(x)
        value = self._cost + columns.costs @ weights + problem.costs @ x + problem.constant
        value += multipliers @ self.run.lagrangian.residual(multipliers, activity)
        return Priced(multipliers, -math.inf if is_endless else float(value), activity, columns)

    def points_of(self, block: int, prices: FloatArray) -> list[FloatArray | Column]:
        run, own = self.run, self.run.problem.blocks[block].variables
        bounds = None
        if own.size and run.lagrangian.subproblems[block].accepts("bounds"):
            bounds = run.problem.lower[own], self._upper[own]
        return list(run.lagrangian.points_of(block, prices, bounds, run.time_left))

    def _columns(self, multipliers: FloatArray, slopes: FloatArray) -> Columns:
        problem, groups, proposals = self.run.problem, self.groups, Proposals()
        if self._batch is not None:
            own = self._members
            answer = self._batch(
                slopes[own], problem.lower[own], self._upper[own], self.run.time_left
            )
            for x in map(np.asarray, answer.points):
                members, places = np.unique_inverse(groups.of_variable[own])
                proposals.add(members, places[x != 0], own[x != 0], x[x != 0])
        for at in self._others:
            if self._most[groups.of_block[at]].any():
                block = problem.blocks[at]
                points = self.points_of(
                    at, multipliers if block.implicit else slopes[block.variables]
                )
                groups.propose(at, points, proposals)
                if at in self._repeated:
                    self._propose_disjoint(at, multipliers, points, proposals)
        columns = groups.columns(proposals)
        return columns.take(np.flatnonzero(self._most[columns.groups] > 0))

    def _row_directions(self) -> FloatArray:
        """1 or -1 for a row in which every column so far counts one way only; else 0."""
        problem = self.run.problem
        signs = np.zeros((2, problem.matrix.shape[0]), dtype=bool)
        for matrix in (problem.matrix, self.master.columns.activities):
            signs[1 * (matrix.entry_values() < 0), matrix.rows] = True
        signs[:, problem.matrix.rows[np.repeat(problem.lower < 0, problem.matrix.lengths)]] = True
        directions: FloatArray = 1.0 * signs[0] - signs[1]
        return directions

    def _room(self) -> tuple[FloatArray, FloatArray]:
        """How much more each such row can take, and how much more it needs."""
        problem, directions = self.run.problem, self._directions
        sides = np.array([problem.row_lower, problem.row_upper]) * np.where(directions < 0, -1, 1)
        used = directions * self._activity
        room = sides.max(axis=0) - used + _NOISE * np.abs(used)
        needs = np.maximum(sides.min(axis=0) - used - _NOISE * np.abs(used), 0)
        return np.where(directions == 0, np.inf, room), np.where(directions == 0, np.inf, needs)

    def _fitting_upper(self) -> FloatArray:
        """No more than a row has room for; nor than any row needs, if the variable only covers."""
        problem, matrix = self.run.problem, self.run.problem.matrix
        (room, needs), upper = self._room(), problem.upper.copy()
        if (used := np.flatnonzero(matrix.lengths)).size:
            sizes, starts = np.abs(matrix.entry_values()), matrix.starts[used]
            fitting = np.minimum.reduceat(np.floor(room[matrix.rows] / sizes + _NOISE), starts)
            needed = np.maximum.reduceat(np.ceil(needs[matrix.rows] / sizes - _NOISE), starts)
            only_covers = (problem.costs[used] == 0) & (fitting == np.inf)
            upper[used] = np.minimum(upper[used], np.where(only_covers, needed, fitting))
        is_open = problem.integer & (np.append(self._most, 0)[self.groups.of_variable] > 0)
        return np.where(is_open, np.maximum(upper, problem.lower), problem.upper)

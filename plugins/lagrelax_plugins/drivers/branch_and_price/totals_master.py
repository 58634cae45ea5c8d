"""The master of a search on totals: it keeps every point, and gains a row for each branch."""

from typing import NamedTuple

import numpy as np

from lagrelax import Block, Column, Evaluation, FloatArray, Matrix, Point, Problem, Run, Share
from lagrelax_plugins.solvers.equilibration import Scales
from lagrelax_plugins.solvers.highs import KeptProgram

_DUST = 1e-7
_GAINING = 1e-9


class Limits(NamedTuple):
    """A node of the search."""

    counts: FloatArray
    """The least and the most copies of each block."""
    totals: dict[int, tuple[float, float]]
    """The least and the most of some variables, summed over the copies."""


class Mixture(NamedTuple):
    value: float
    duals: FloatArray
    """Of the relaxed rows, and then of the node's totals."""
    levels: FloatArray
    """A block's point gains if its reduced cost is below this."""
    weights: FloatArray
    is_stretched: bool
    """Whether it breaks a row, at the price of `penalty`."""


class TotalsMaster:
    """Its rows are the relaxed ones, one for each block's count, and those of the totals."""

    def __init__(self, run: Run) -> None:
        problem = self._problem = run.problem
        self._run, self._height = run, problem.row_lower.size
        self.points, self.blocks = Matrix(problem.costs.size, [0], []), np.zeros(0, np.int64)
        self._known, self._rows = set[tuple[int, bytes]](), dict[int, int]()
        self._totals: list[int] = []
        sizes, count = np.zeros(self._height), len(problem.blocks)
        np.maximum.at(sizes, problem.matrix.rows, np.abs(problem.matrix.entry_values()))
        self._scales = np.append(1 / np.where(sizes > 0, sizes, 1), np.ones(count))
        costs = np.abs(problem.costs[problem.costs != 0])
        self._unit = float(np.median(costs)) if costs.size else 1.0
        self.penalty = 10 * float(costs.max(initial=self._unit))
        nothing = np.zeros(0)
        self._program = KeptProgram(
            Matrix(self._scales.size, [0], []),
            nothing,
            (nothing, nothing),
            (
                np.append(problem.row_lower, np.zeros(count)),
                np.append(problem.row_upper, np.zeros(count)),
            ),
            Scales(self._scales, nothing),
            self._unit,
        )
        self._is_point = np.zeros(0, bool)
        self._add_stretches(np.arange(self._scales.size))

    def enter(self, limits: Limits) -> None:
        self._totals = [each for each, (_, most) in limits.totals.items() if most > 0]
        for variable in self._totals:
            if variable not in self._rows:
                self._add_row(variable)
        sides = np.tile([-np.inf, np.inf], (len(self._rows), 1))
        for variable in self._totals:
            sides[self._rows[variable]] = limits.totals[variable]
        sides = np.concatenate([limits.counts, sides])
        self._program.set_sides(self._height + np.arange(len(sides)), *sides.T)
        is_barred = np.zeros(self.points.shape[0])
        is_barred[[each for each, (_, most) in limits.totals.items() if most <= 0]] = 1.0
        upper = np.where(self.points.transpose_dot(is_barred) > 0, 0.0, np.inf)
        self._program.set_bounds(np.flatnonzero(self._is_point), np.zeros(upper.size), upper)

    def raise_penalty(self) -> None:
        self.penalty *= 10
        stretches = np.flatnonzero(~self._is_point)
        self._program.set_costs(stretches, np.full(stretches.size, self.penalty))

    def add(self, evaluation: Evaluation, reduced_costs: FloatArray, levels: FloatArray) -> bool:
        """Whether any of the oracles' points is new and gains at these prices."""
        problem, fresh = self._problem, []
        for position, block in enumerate(problem.blocks):
            prices = reduced_costs[block.variables]
            for point in map(np.asarray, evaluation.answers[position]):
                values, used = point[point != 0], np.flatnonzero(point)
                margin = _GAINING * (float(np.abs(prices[used] * values).sum()) + self._unit)
                key = position, used.tobytes() + values.tobytes()
                if prices[used] @ values < levels[position] - margin and key not in self._known:
                    self._known.add(key)
                    fresh.append((position, block.variables[used], values))
        if fresh:
            blocks, variables, values = zip(*fresh, strict=True)
            starts = np.cumsum([0, *map(len, variables)])
            points = Matrix(
                problem.costs.size, starts, np.concatenate(variables), np.concatenate(values)
            )
            self._add_points(points, np.array(blocks))
        return bool(fresh)

    def solve(self, *, is_primal: bool) -> Mixture | None:
        run, program = self._run, self._program
        if program.solve(run.time_left, run.stopped, primal=is_primal) != "optimal":
            program.forget_basis()
            if program.solve(run.time_left, run.stopped) != "optimal":
                return None
        if (answer := program.answer()) is None:
            return None
        weights, stretches = answer.x[self._is_point], answer.x[~self._is_point]
        own, levels, totals = np.split(answer.duals, [self._height, self._scales.size])
        duals = np.append(own, totals[[self._rows[each] for each in self._totals]])
        value = self._problem.costs @ self.points.dot(weights) + self.penalty * stretches.sum()
        weights[weights < _DUST] = 0.0
        return Mixture(
            value + self._problem.constant, duals, levels, weights, stretches.max() > _DUST
        )

    def problem_within(self, limits: Limits) -> Problem:
        """With a row for each total. One that is held at 0 is a bound on every copy instead."""
        problem, upper, count = self._problem, self._problem.upper.copy(), len(self._totals)
        upper[[each for each, (_, most) in limits.totals.items() if most <= 0]] = 0.0
        sides = np.reshape([limits.totals[each] for each in self._totals], (count, 2))
        rows = Matrix.from_entries((count, upper.size), range(count), self._totals)
        return problem.replace(
            matrix=problem.matrix.above(rows) if count else problem.matrix,
            row_lower=np.append(problem.row_lower, sides[:, 0]),
            row_upper=np.append(problem.row_upper, sides[:, 1]),
            row_names=None,
            upper=upper,
            blocks=[
                Block(
                    block.variables,
                    block.oracle,
                    matrix=block.matrix,
                    row_lower=block.row_lower,
                    row_upper=block.row_upper,
                    count=tuple(own),
                    complete=block.complete,
                )
                for block, own in zip(problem.blocks, limits.counts.tolist(), strict=True)
            ],
        )

    def solution(self, counts: FloatArray) -> Point:
        """With these whole numbers of each point."""
        shares = []
        for at in np.flatnonzero(counts):
            block = self._problem.blocks[self.blocks[at]]
            point = self.points.take_columns(np.array([at])).dot(np.ones(1))[block.variables]
            if block.is_counted:
                shares.append(Share(int(self.blocks[at]), counts[at], Column(0.0, [], [], point)))
        return self._run.lagrangian.point(self.points.dot(counts), shares)

    def _add_points(self, points: Matrix, blocks: np.ndarray) -> None:
        problem, count = self._problem, blocks.size
        owners, amounts = points.entry_columns(), points.entry_values()
        part = problem.matrix.take_columns(points.rows)
        sources = part.entry_columns()
        places = np.full(problem.costs.size, -1)
        places[list(self._rows)] = self._scales.size + np.arange(len(self._rows))
        in_totals = places[points.rows] >= 0
        columns = Matrix.from_entries(
            (self._scales.size + len(self._rows), count),
            np.concatenate([part.rows, self._height + blocks, places[points.rows][in_totals]]),
            np.concatenate([owners[sources], np.arange(count), owners[in_totals]]),
            np.concatenate(
                [part.entry_values() * amounts[sources], np.ones(count), amounts[in_totals]]
            ),
        )
        self._append(columns, points.transpose_dot(problem.costs), True)
        self.points, self.blocks = self.points.beside(points), np.append(self.blocks, blocks)

    def _add_row(self, variable: int) -> None:
        entries = np.zeros((1, self._is_point.size))
        entries[0, self._is_point] = self.points.transpose_dot(
            np.eye(1, self.points.shape[0], variable)[0]
        )
        self._program.add_rows(entries, (np.full(1, -np.inf), np.full(1, np.inf)), np.ones(1))
        self._rows[variable] = len(self._rows)
        self._add_stretches(np.array([self._scales.size + self._rows[variable]]))

    def _add_stretches(self, rows: np.ndarray) -> None:
        scales = np.append(self._scales, np.ones(len(self._rows)))
        entries = np.concatenate([1 / scales[rows], -1 / scales[rows]])
        columns = Matrix(scales.size, np.arange(entries.size + 1), np.tile(rows, 2), entries)
        self._append(columns, np.full(entries.size, self.penalty), False)

    def _append(self, columns: Matrix, costs: FloatArray, is_point: bool) -> None:
        bounds = np.zeros(costs.size), np.full(costs.size, np.inf)
        self._program.add_columns(columns, costs, bounds, np.ones(costs.size))
        self._is_point = np.append(self._is_point, np.full(costs.size, is_point))

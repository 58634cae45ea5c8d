"""Prices a few blocks at a time, each within what the others have left."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from lagrelax import FloatArray, Heuristic, IndexArray, Matrix, Problem, Run
from lagrelax_kernels import repricing
from lagrelax_kernels.shapes import Product, Shape
from lagrelax_plugins.oracles.abilities import have_kernels
from lagrelax_plugins.search.problem_kinds import has_whole_columns, is_split_model
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.solvers.products import columns_of

# In entries and nodes visited, at about 2 ns each. A variable costs as much as the second figure.
_WORK_PER_TURN, _WORK_PER_VARIABLE = 8_000_000, 8
# The first annealing has this many turns, and each later one is longer by the second figure.
_FIRST_TURNS, _GROWTH = 4, 1.5
# The temperature falls between these shares of the gap that falls to one block.
_HOT, _COLD, _BLUR = 0.45, 0.06, 1.0
# Until there is a solution, the gap is taken to be this share of the bound.
_USUAL_GAP = 0.05
_MORE = 0.5
# A variable with this much in the relaxed point is likely to be wanted.
_LIKELY = 0.02
# A row may be missed by this share of its unit, which is a tenth of what a solution may.
_NOISE = 1e-7
# A toll starts at this many times the price of its row, and falls to the second figure.
_FIRST_TOLL, _LEAST_TOLL = 1.0, 0.25


class Repricing(Heuristic):
    """Takes out a few blocks and prices them in turn, within what the others have left."""

    name = "repricing"
    worth = 4.0
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return is_split_model(problem) and problem.ties is None and bool(problem.integer.any())

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if run.best is None or run.point is None or not have_kernels(run.lagrangian):
            return
        slacks = _Slacks(run.problem)
        if not np.isfinite((run.problem.upper - run.problem.lower)[slacks.others]).all():
            return
        kernel, order = _kernel(run, slacks)
        own_best = math.inf
        for cycle in count():
            turns, has_gained = int(_FIRST_TURNS * _GROWTH**cycle), run.incumbent is None
            best: FloatArray | None = None
            if run.incumbent is not None or not cycle:
                kernel.begin((run.incumbent or run.best.point).x[order])
            for turn in range(turns):
                size = abs(run.bound - run.problem.constant)
                gap = run.upper_bound - run.bound if own_best < math.inf else _USUAL_GAP * size
                heat = _HOT * (_COLD / _HOT) ** (turn / (turns - 1))
                before, unit = kernel.best_cost, gap / len(run.problem.blocks)
                kernel.advance(_WORK_PER_TURN, heat * unit, _BLUR * unit, _MORE)
                x = slacks.filled(order, kernel.best) if kernel.best_cost < before else None
                cost = (
                    math.inf if x is None else float(run.problem.costs @ x) + run.problem.constant
                )
                best, own_best = x if cost < own_best else best, min(own_best, cost)
                has_gained |= cost < run.cutoff
                yield x if cost < run.cutoff else None
            if best is not None and not run.problem.integer.all():
                before = run.upper_bound
                yield completed(run, best)
                has_gained |= run.upper_bound < before
            if not (has_gained or has_whole_columns(run.problem)):
                # Amounts that several blocks share are better left to an LP.
                return


class _Slacks:
    """The box variables that stand in one row. Each side of a row uses the cheapest."""

    def __init__(self, problem: Problem) -> None:
        self._problem, box, matrix = problem, problem.box_variables, problem.matrix
        own, self.others = box[matrix.lengths[box] <= 1], box[matrix.lengths[box] > 1]
        costs, lower, upper = problem.costs[own], problem.lower[own], problem.upper[own]
        self._rest, height = np.zeros(problem.costs.size), matrix.shape[0]
        cheapest = np.where(costs < 0, upper, lower)
        self._rest[own] = np.where(np.isfinite(cheapest), cheapest, np.clip(0.0, lower, upper))
        own, taken = own[matrix.lengths[own] == 1], matrix.dot(self._rest)
        rows, entries = matrix.rows[matrix.starts[own]], matrix.entry_values()[matrix.starts[own]]
        self.limits = np.array([taken - problem.row_lower, problem.row_upper - taken])
        self.reaches, self.rates, self._entries = np.zeros((3, 2, height))
        self._helpers, rates = np.full((2, height), -1), np.abs(problem.costs[own] / entries)
        for side, way in enumerate((1, -1)):
            ends = np.where(way * entries > 0, problem.upper[own], problem.lower[own])
            reaches = np.abs((ends - self._rest[own]) * entries)
            # Of those in one row, the last that is written counts.
            order = np.lexsort((-rates, reaches > 0))
            for table, values in zip(
                (self.reaches, self.rates, self._entries, self._helpers),
                (reaches, rates * (reaches > 0), way * entries, own),
                strict=True,
            ):
                table[side, rows[order]] = values[order]

    def filled(self, order: IndexArray, values: FloatArray) -> FloatArray:
        x = np.zeros(self._rest.size)
        x[order] = values
        activity, x = self._problem.matrix.dot(x), x + self._rest
        misses = np.minimum(np.array([-activity, activity]) - self.limits, self.reaches)
        own = self._helpers[misses > 0]
        moves = misses[misses > 0] / self._entries[misses > 0]
        whole = np.sign(moves) * np.ceil(np.abs(moves) - _NOISE)
        x[own] += np.where(self._problem.integer[own], whole, moves)
        return x


def _kernel(run: Run, slacks: _Slacks) -> tuple[repricing.Repricing, IndexArray]:
    """Any other box variable is a block of its own."""
    problem, oracles = run.problem, list[Any](run.lagrangian.oracles)
    assert run.point is not None
    shapes, orders = [], []
    for block, oracle in zip(problem.blocks, oracles, strict=False):
        shape, own = oracle.as_kernel(len(problem.blocks))
        shapes.append(shape)
        orders.append(block.variables[own])
    nodes = [each.effort for each in oracles[: len(shapes)]] + [1] * slacks.others.size
    shape = Product(shapes + [Shape(1) for _ in slacks.others])
    order, sizes = (
        np.concatenate([*orders, slacks.others]),
        [*map(len, orders), *[1] * slacks.others.size],
    )
    owners, matrix = np.arange(len(sizes)).repeat(sizes), problem.matrix.take_columns(order)
    integer = problem.integer[order]
    lower = np.where(integer, np.ceil(problem.lower[order]), problem.lower[order])
    upper = np.where(integer, np.floor(problem.upper[order]), problem.upper[order])
    shape.set_bounds(lower, upper)
    height, columns = 2 * matrix.shape[0], matrix.entry_columns()
    helps = np.unique(owners[columns] * height + 2 * matrix.rows + (matrix.entry_values() < 0))
    likely, ends = np.flatnonzero(np.abs(run.point.x[order]) > _LIKELY), np.arange(len(sizes) + 1)
    kernel = repricing.Repricing(
        shape,
        (columns_of(matrix), columns_of(matrix.transpose())),
        (problem.costs[order], lower, upper, integer.view(np.uint8)),
        _rows(run, slacks, matrix),
        (np.searchsorted(helps // height, ends), helps % height),
        (np.searchsorted(owners[likely], ends), likely),
        nodes + np.bincount(owners, 2 * matrix.lengths + _WORK_PER_VARIABLE).astype(np.int64),
        int(run.random.integers(2**63)),
    )
    return kernel, order


def _rows(run: Run, slacks: _Slacks, matrix: Matrix) -> FloatArray:
    """A row's least toll is its multiplier, and what a usual row's is for one of its entries."""
    y, height = run.multipliers, matrix.shape[0]
    lengths = np.maximum(np.bincount(matrix.rows, minlength=height), 1)
    entries = np.bincount(matrix.rows, np.abs(matrix.entry_values()), height) / lengths
    entries[entries == 0] = 1.0
    usual = float((np.abs(y) * entries).mean()) or float(np.abs(run.problem.costs).mean()) or 1.0
    tolls = np.abs(y) + usual / entries
    sides = np.array([slacks.limits, slacks.reaches, slacks.rates, np.maximum([y, -y], 0.0)])
    noise = _NOISE * run.problem.units.rows[:height]
    return np.column_stack(
        [*sides[:, 0], *sides[:, 1], _FIRST_TOLL * tolls, _LEAST_TOLL * tolls, noise, entries]
    )

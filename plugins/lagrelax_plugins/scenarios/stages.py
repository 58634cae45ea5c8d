"""A two-stage program as its searches see it: the first stage is all that is in no block."""

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, Lagrangian, Problem, Run
from lagrelax_plugins.oracles.small_tree import MOST_ROWS, SmallTree

_MET = 1e-10
# Of a variable's span.
_DUST = 1e-14
_MENDING_WORK = 1e6

Box: TypeAlias = tuple[FloatArray, FloatArray]
"""Bounds on the first stage."""


def is_two_stage(problem: Problem) -> bool:
    return problem.ties is not None and problem.ties.is_two_stage


class Stages:
    """`originals` gives each copy's place in the first stage, and `owners` its scenario."""

    def __init__(self, run: Run) -> None:
        problem, ties = run.problem, run.problem.ties
        assert ties is not None
        self._run, self.ties, self.variables = run, ties, problem.box_variables
        self.count, self.first_copy = len(problem.blocks), len(ties.names)
        self.originals, self.owners = np.searchsorted(self.variables, ties.originals), ties.owners
        self.starts = np.searchsorted(self.owners, np.arange(self.count + 1))
        own = self.variables
        self.costs, self.integer = problem.costs[own], problem.integer[own]
        lower = np.where(self.integer, np.ceil(problem.lower[own]), problem.lower[own])
        upper = np.where(self.integer, np.floor(problem.upper[own]), problem.upper[own])
        self.box: Box = lower, upper
        self.is_copied = np.bincount(self.originals, minlength=own.size) > 0
        self.spans = np.minimum(upper - lower, problem.units.reach[own])
        self.spans[~(self.spans > 0)] = 1.0
        rows = np.arange(problem.row_lower.size - self.owners.size)
        self.rows = Block(
            own,
            matrix=problem.matrix.take_columns(own).take_rows(rows),
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
        )
        self.tolerances: set[str] = set()

    @cached_property
    def has_whole_recourse(self) -> bool:
        """Whether a scenario can cost more than its LP, once the first stage is fixed."""
        problem = self._run.problem
        integers = problem.integer[: self.first_copy].sum() - self.integer.sum()
        return bool(integers) or not problem.is_explicit

    @cached_property
    def can_be_held(self) -> BoolArray:
        """An oracle that takes no bounds is held by prices, which only works for two values."""
        has_two = self.integer & (self.box[1] - self.box[0] <= 1)
        return np.asarray(has_two | self._run.lagrangian.accepts("bounds"))

    def capped(self, bound: float) -> float:
        """A bound above all that the variables' own bounds allow leaves no solution."""
        return math.inf if bound > self._ceiling else bound

    @cached_property
    def _ceiling(self) -> float:
        problem, used = self._run.problem, np.flatnonzero(self._run.problem.costs)
        costs = problem.costs[used]
        terms = costs * np.where(costs > 0, problem.upper[used], problem.lower[used])
        terms = np.append(terms, problem.constant)
        return float(terms.sum() + 1e-6 * (np.abs(terms).sum() + np.abs(costs).sum()) + 1e-300)

    def within(self, box: Box) -> Lagrangian:
        problem = self._run.problem
        lower, upper = problem.lower.copy(), problem.upper.copy()
        for bounds, own in ((lower, box[0]), (upper, box[1])):
            bounds[self.variables], bounds[self.first_copy :] = own, own[self.originals]
        return self._bounded.within(lower, upper)

    def by_variable(self, of_copies: FloatArray) -> FloatArray:
        return np.bincount(self.originals, of_copies, self.costs.size).astype(np.float64)

    def balanced(self, prices: FloatArray) -> FloatArray:
        """Nearby prices of the copies that add up to the originals' costs."""
        return prices + self.ties.shares * (self.costs - self.by_variable(prices))[self.originals]

    def multipliers(self, prices: FloatArray) -> FloatArray:
        return self.ties.multipliers(prices, self._run.problem.row_lower.size)

    def rounded(self, x: FloatArray, box: Box) -> FloatArray:
        return np.asarray(np.clip(np.where(self.integer, np.rint(x), x), *box) + 0.0)

    def admits(self, x: FloatArray) -> bool:
        """Whether it meets the first stage's rows, but for rounding."""
        rows, activity = self.rows, self.rows.matrix.dot(x)
        excess = np.maximum(rows.row_lower - activity, activity - rows.row_upper)
        return bool((excess <= _MET * rows.matrix.row_terms(x)).all())

    def without_dust(self, x: FloatArray) -> FloatArray:
        """A row whose terms should all be zero has no size to measure a violation by."""
        return np.asarray(np.clip(x * (np.abs(x) > _DUST * self.spans), *self.box) + 0.0)

    def mended(self, x: FloatArray, box: Box) -> FloatArray | None:
        """Rounded, and then cut back towards spending less until the first stage's rows hold."""
        x, rows = self.rounded(x, box), self.rows
        if rows.max_violation(rows.matrix.dot(x)) <= _MET:
            return x
        if not (rows.matrix.rows.size and rows.row_lower.size <= MOST_ROWS):
            return None
        may_fall, may_rise = self.costs >= 0, self.costs < 0
        costs = np.where(may_fall, -1.0, 1.0) / self.spans
        bounds = np.where(may_fall, box[0], x), np.where(may_rise, box[1], x)
        return next(iter(self._tree.search(costs, *bounds, 0.0, work=_MENDING_WORK).points), None)

    @cached_property
    def _tree(self) -> SmallTree:
        return SmallTree(self.rows, self.integer, self.costs, self.box)

    @cached_property
    def _bounded(self) -> Lagrangian:
        lagrangian = self._run.lagrangian
        return lagrangian if lagrangian.accepts("bounds") else self._run.bounded().lagrangian

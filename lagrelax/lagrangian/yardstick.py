"""What a run measures its gap and its violation by."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from lagrelax.lagrangian.subproblem import add_activity
from lagrelax.problem.gap import (
    cost_difference,
    cost_unit,
    exact_margin,
    largest_slope,
    margin_beside_constant,
    usual_difference,
    without_fees,
)
from lagrelax.problem.oracle import Column
from lagrelax.problem.point import Evaluation
from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray

# This many costs of implicit columns show how much they differ.
_SAMPLED_COSTS = 200

# The first few columns are poor ones, whose reduced costs show what is at stake.
_PRICED_COLUMNS = 16


class Yardstick:
    """The problem's units. An implicit block shows its own only through its columns."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._least_cost, self._column_costs = 0.0, set[float]()
        self._columns: list[tuple[float, FloatArray]] = []
        self._column_difference: float | None = math.inf
        self._largest_activity = np.zeros(problem.row_lower.size)
        self._divisors: list[FloatArray] | None = None

    @property
    def cost_unit(self) -> float:
        explicit, implicit = self._explicit_cost_unit, self._least_cost
        return min(explicit, implicit) if explicit and implicit else explicit or implicit

    def exact_margin(self, bound: float, prices: Evaluation | None = None) -> float:
        """How far an optimal solution may be from this bound. Good `prices` lay fees bare."""
        if self._column_difference is None:
            self._column_difference = usual_difference(np.array(list(self._column_costs)))
        difference = min(self._explicit_difference, self._column_difference)
        if prices is not None and math.isfinite(difference):
            slopes = [abs(cost - float(prices.multipliers @ rows)) for cost, rows in self._columns]
            largest = max([largest_slope(self._problem, prices.reduced_costs), *slopes])
            difference = without_fees(self._problem, difference, largest, bound)
        return min(
            exact_margin(self._problem, difference, bound),
            margin_beside_constant(self._problem, self.cost_unit, bound),
        )

    def violation(self, activity: FloatArray) -> float:
        """As `Problem.max_violation`, but a row in small units is not excused by them."""
        problem = self._problem
        if not self._has_small_rows:
            return problem.max_violation(activity)
        if self._divisors is None:
            units = np.minimum(problem.units.rows[: activity.size], 1.0)
            np.minimum(units, self._largest_activity, out=units, where=self._largest_activity > 0)
            self._divisors = [
                np.maximum(np.abs(side), units, where=np.isfinite(side), out=units.copy())
                for side in (problem.row_lower, problem.row_upper)
            ]
        below = ((problem.row_lower - activity) / self._divisors[0]).max(initial=0.0)
        return float(((activity - problem.row_upper) / self._divisors[1]).max(initial=below))

    def learn(self, columns: Iterable[Column]) -> None:
        for column in columns:
            if size := abs(column.cost):
                self._least_cost = min(self._least_cost or size, size)
                if len(self._column_costs) < _SAMPLED_COSTS and size not in self._column_costs:
                    self._column_costs.add(size)
                    self._column_difference = None
                    self._keep(column)
            if self._has_small_rows:
                activity = np.zeros_like(self._largest_activity)
                add_activity(activity, column, 1.0)
                np.maximum(self._largest_activity, np.abs(activity), out=self._largest_activity)
                self._divisors = None

    def _keep(self, column: Column) -> None:
        if len(self._columns) < _PRICED_COLUMNS:
            activity = np.zeros_like(self._largest_activity)
            add_activity(activity, column, 1.0)
            self._columns.append((column.cost, activity))

    @cached_property
    def _explicit_cost_unit(self) -> float:
        return cost_unit(self._problem)

    @cached_property
    def _explicit_difference(self) -> float:
        return cost_difference(self._problem)

    @cached_property
    def _has_small_rows(self) -> bool:
        problem = self._problem
        small = (np.abs(problem.row_lower) < 1) | (np.abs(problem.row_upper) < 1)
        if not small.any() or any(block.implicit for block in problem.blocks):
            return bool(small.any())
        return bool((problem.units.rows[: small.size][small] < 1).any())

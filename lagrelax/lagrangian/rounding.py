"""How much floating-point error can have raised a computed bound."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lagrelax.problem.exact_sums import exact_differences
from lagrelax.problem.implied_bounds import implied_bounds
from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray, IndexArray

EPSILON = float(np.finfo(np.float64).eps)

# A variable without a finite bound needs a reduced cost of exactly the right sign, which computed
# multipliers seldom give. It counts as zero within this share of its column's own terms,
SHARE_OF_TERMS = 1e-12
# provided that it and its rounding error are within this share of the largest cost.
SHARE_OF_COSTS = 1e-9
# A solver's tolerances still see the costs where the other terms are this many times larger.
_SOLVER_RANGE = 1e5
# A ray must win by this share of the terms that it sums.
_RAY_MARGIN = 1e-11
# If it takes reduced costs as zero, it must also win with their variables this many times beyond
# their reach.
_BEYOND_REACH = 1e6
# An allowance below this share of the bound is not worth a second pass over the columns.
_NEGLIGIBLE = 2e-10
# Exact sums are slow, and where one sign is wrong, one of the first few mostly is.
_FIRST_LOOK = 200


class Zeroed(NamedTuple):
    """The reduced costs that were taken as zero."""

    columns: IndexArray
    loss: float = 0.0
    """What they can be worth where they may favour a bound that is finite."""


class Rounding:
    """`in_solvers` are the variables of the blocks that an external solver prices."""

    def __init__(self, problem: Problem, in_solvers: IndexArray | None = None) -> None:
        self._problem = problem
        matrix = self._matrix = problem.matrix
        self._norms = matrix.column_norms
        self._costs = np.abs(problem.costs)
        box = problem.box_variables
        # One rounding for each entry of a column, and a margin for the sums over rows and columns.
        self._unit = EPSILON * (int(matrix.lengths.max(initial=0)) / 2 + 16)
        reach = np.maximum(np.abs(problem.lower), np.abs(problem.upper))
        unlimited = np.isinf(reach)
        self.unlimited = box[unlimited[box]] if unlimited.any() else box[:0]
        self._open_in_solvers = box[:0] if in_solvers is None else in_solvers[unlimited[in_solvers]]
        if self._open_in_solvers.size:
            is_listed = np.zeros(reach.size, bool)
            is_listed[self.unlimited] = is_listed[self._open_in_solvers] = True
            self.unlimited = np.flatnonzero(is_listed)
        reach[unlimited] = 0.0
        self._reach = reach
        self._totals = None
        if not unlimited.any():
            self._totals = float(self._costs @ reach), float(self._norms @ reach)
        self._nothing = Zeroed(box[:0])

    def clean(
        self, reduced_costs: FloatArray, cost_weight: float, multipliers: FloatArray
    ) -> Zeroed:
        """Settle those reduced costs of unlimited variables whose sign is in doubt."""
        if not self.unlimited.size:
            return self._nothing
        largest = np.abs(multipliers).max(initial=0.0)
        coarse = cost_weight * self._costs[self.unlimited] + largest * self._norms[self.unlimited]
        near = np.abs(reduced_costs[self.unlimited]) < max(SHARE_OF_TERMS, self._unit) * coarse
        if not (columns := self.unlimited[near]).size:
            return self._nothing
        terms, computed = self._terms(columns, cost_weight, multipliers), reduced_costs[columns]
        errors = self._errors(columns, terms)
        rises = np.isinf(self._problem.upper[columns])
        falls = np.isinf(self._problem.lower[columns])
        doubted = (rises & (computed < errors)) | (falls & (computed > -errors))
        sizes = np.abs(computed) + errors
        tiny = doubted & (np.abs(computed) <= np.maximum(SHARE_OF_TERMS * terms, errors))
        if cost_weight:
            # Huge multipliers can hide a real cost in their rounding. Then the worst is assumed.
            tiny &= sizes <= self._cost_limits[columns]
        worst = np.where(np.abs(computed) > errors, computed, np.where(rises, -sizes, sizes))
        reduced_costs[columns] = np.where(tiny, 0.0, np.where(doubted, worst, computed))
        lower, upper = self._problem.lower[columns], self._problem.upper[columns]
        finite = np.where(rises, np.where(falls, 0.0, lower), upper)
        may_favour = np.where(rises, computed > -errors, computed < errors)
        loss = float((sizes * np.abs(finite))[tiny & may_favour].sum())
        return Zeroed(columns[tiny], loss)

    @cached_property
    def _largest(self) -> tuple[float, float]:
        return float(self._costs.max(initial=0.0)), float(self._norms.max(initial=0.0))

    def blinds_solvers(self, multipliers: FloatArray) -> bool:
        """Whether prices dwarf the costs so far that a solver could miss an endless direction."""
        if not (columns := self._open_in_solvers).size:
            return False
        terms = self._terms(columns, 0.0, multipliers)
        return bool((SHARE_OF_COSTS * terms > _SOLVER_RANGE * self._cost_limits[columns]).any())

    def needs_zeroing(self, multipliers: FloatArray, cost_weight: float) -> bool:
        """Whether an unlimited variable's reduced cost has the wrong sign in exact arithmetic."""
        prices = cost_weight * self._problem.costs - self._matrix.transpose_dot(multipliers)
        columns = self.clean(prices, cost_weight, multipliers).columns
        parts = np.split(columns, [_FIRST_LOOK])
        return any(self._wrong_signs(each, cost_weight, multipliers)[0].size for each in parts)

    def quick_allowance(
        self, cost_weight: float, largest: float, other_terms: float, bound: float
    ) -> float | None:
        """An allowance for every point of the box, if that is negligible."""
        if self._totals is None:
            return None
        costs, norms = self._totals
        coarse = self._unit * (cost_weight * costs + largest * norms + other_terms)
        return coarse if coarse <= _NEGLIGIBLE * abs(bound) else None

    def allowance(
        self,
        reduced_costs: FloatArray,
        x: FloatArray,
        cost_weight: float,
        largest: float,
        other_terms: float,
        bound: float,
        multipliers: FloatArray | None = None,
    ) -> float:
        """What to subtract from `bound`. Without the multipliers, each counts as the `largest`."""
        if (quick := self.quick_allowance(cost_weight, largest, other_terms, bound)) is not None:
            return quick
        # A first, coarse test leaves few columns to look at.
        limit = self._unit * (cost_weight * self._largest[0] + largest * self._largest[1])
        columns = np.flatnonzero((x != 0) | ((-limit <= reduced_costs) & (reduced_costs <= limit)))
        most = self._unit * (cost_weight * self._costs[columns] + largest * self._norms[columns])
        counts = (x[columns] != 0) | (np.abs(reduced_costs[columns]) <= most)
        columns, most = columns[counts], most[counts]
        sizes, reach = np.abs(x[columns]), self._reach[columns]
        coarse = float(most @ np.maximum(sizes, reach)) + self._unit * other_terms
        if coarse <= _NEGLIGIBLE * abs(bound):
            return coarse
        if multipliers is None:
            multipliers = np.full(self._matrix.shape[0], largest)
        terms, slopes = self._terms(columns, cost_weight, multipliers), reduced_costs[columns]
        errors = self._errors(columns, terms)
        # Where the sign of a reduced cost is in doubt, the true minimiser may be at either bound.
        weights = np.where(np.abs(slopes) <= errors, np.maximum(sizes, reach), sizes)
        return float(errors @ weights) + 16 * EPSILON * (
            float(np.abs(slopes) @ sizes) + other_terms
        )

    def margin(
        self, x: FloatArray, multipliers: FloatArray, other_terms: float, zeroed: Zeroed
    ) -> float:
        """By how much a ray must win, beyond its allowance."""
        used = np.flatnonzero(x)
        terms = other_terms + float(self._terms(used, 0.0, multipliers) @ np.abs(x[used]))
        return _RAY_MARGIN * terms + self.hidden(multipliers, zeroed)

    def hidden(self, multipliers: FloatArray, zeroed: Zeroed) -> float:
        """What the reduced costs that a ray takes as zero can be worth."""
        if not zeroed.columns.size:
            return 0.0
        columns, sizes = self._wrong_signs(zeroed.columns, 0.0, multipliers)
        return float(sizes @ self._farthest[columns]) if columns.size else 0.0

    def _wrong_signs(
        self, columns: IndexArray, cost_weight: float, multipliers: FloatArray
    ) -> tuple[IndexArray, FloatArray]:
        """Those whose exact reduced costs favour a missing bound, and the sizes of those costs."""
        problem, part = self._problem, self._matrix.take_columns(columns)
        exact = exact_differences(cost_weight * problem.costs[columns], part, multipliers)
        bounds = np.where(exact < 0, problem.upper[columns], problem.lower[columns])
        wrong = (exact != 0) & np.isinf(bounds)
        return columns[wrong], np.abs(exact[wrong])

    @cached_property
    def _farthest(self) -> FloatArray:
        implied = np.abs(implied_bounds(self._problem)).max(axis=0)
        return np.asarray(np.minimum(implied, _BEYOND_REACH * self._problem.units.reach))

    @cached_property
    def _cost_limits(self) -> FloatArray:
        units = self._problem.units.variables
        return SHARE_OF_COSTS * float((self._costs * units).max(initial=0.0) or np.inf) / units

    def _terms(self, columns: IndexArray, cost_weight: float, y: FloatArray) -> FloatArray:
        part = self._matrix.take_columns(columns)
        return cost_weight * self._costs[columns] + part.column_terms(y)

    def _errors(self, columns: IndexArray, terms: FloatArray) -> FloatArray:
        return EPSILON * (self._matrix.lengths[columns] / 2 + 1) * terms

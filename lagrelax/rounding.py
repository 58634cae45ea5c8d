"""How much floating-point error can have raised a computed bound."""

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.problem import Problem

EPSILON = float(np.finfo(np.float64).eps)

# A variable without a finite bound needs a reduced cost of exactly the right sign, which no
# computed multipliers give. It counts as zero within this share of the terms it was summed from,
_SHARE_OF_TERMS = 1e-12
# provided that it and its rounding error are within this share of the largest cost.
_SHARE_OF_COSTS = 1e-9
# A ray has no costs to compare with, so it must then prove its case by this margin.
_RAY_MARGIN = 1e-8
# An allowance below this share of the bound is not worth a second pass over the columns.
_NEGLIGIBLE = 2e-10


class Rounding:
    def __init__(self, problem: Problem) -> None:
        matrix = self._matrix = problem.matrix
        self._norms = matrix.column_norms
        self._costs = np.abs(problem.costs)
        self._box = problem.box_variables
        # One rounding for each entry of a column, and a margin for the sums over rows and columns.
        self._unit = EPSILON * (int(matrix.lengths.max(initial=0)) / 2 + 16)
        reach = np.maximum(np.abs(problem.lower), np.abs(problem.upper))
        unlimited = np.isinf(reach)
        self._open = self._box[unlimited[self._box]] if unlimited.any() else self._box[:0]
        self._open_side = np.where(np.isinf(problem.upper[self._open]), -1.0, 1.0)
        reach[unlimited] = 0.0
        self._reach = reach
        self._totals = None
        if not unlimited.any():
            self._totals = float(self._costs @ reach), float(self._norms @ reach)

    def clean(self, reduced_costs: FloatArray, cost_weight: float, multipliers: FloatArray) -> None:
        """Settle those reduced costs of unlimited box variables whose sign is in doubt."""
        if not self._open.size:
            return
        sizes = np.abs(multipliers)
        terms = (
            cost_weight * self._costs[self._open] + sizes.max(initial=0.0) * self._norms[self._open]
        )
        noise = max(_SHARE_OF_TERMS, self._unit) * terms
        near = np.flatnonzero(np.abs(reduced_costs[self._open]) <= noise)
        columns, limit = self._open[near], _SHARE_OF_COSTS * self._costs.max()
        computed, reduced_costs[columns] = reduced_costs[columns], 0.0
        if not cost_weight or 2 * noise[near].max(initial=0.0) <= limit:
            return
        part = self._matrix.take_columns(columns)
        own_terms = np.bincount(
            part.entry_columns(), np.abs(part.entry_values()) * sizes[part.rows], near.size
        )
        errors = EPSILON * (part.lengths / 2 + 1) * (own_terms + self._costs[columns])
        # Huge multipliers can hide a real cost in their rounding. Then the worst is assumed.
        doubted = np.where(np.abs(computed) > errors, computed, self._open_side[near] * 2 * errors)
        reduced_costs[columns] = np.where(np.abs(computed) + errors <= limit, 0.0, doubted)

    def allowance(
        self,
        reduced_costs: FloatArray,
        x: FloatArray,
        cost_weight: float,
        largest: float,
        other_terms: float,
        bound: float,
    ) -> float:
        """What to subtract from `bound`. `largest` is the largest magnitude of a multiplier."""
        if self._totals is not None:
            costs, norms = self._totals
            coarse = self._unit * (cost_weight * costs + largest * norms + other_terms)
            if coarse <= _NEGLIGIBLE * abs(bound):
                return coarse
        errors = self._unit * (cost_weight * self._costs + largest * self._norms)
        weights = np.abs(x)
        # Where the sign of a reduced cost is in doubt, the true minimiser may be at either bound.
        doubtful = self._box[np.abs(reduced_costs[self._box]) <= errors[self._box]]
        weights[doubtful] = np.maximum(weights[doubtful], self._reach[doubtful])
        margin = _RAY_MARGIN if self._open.size and not cost_weight else 0.0
        return float(errors @ weights) + (self._unit + margin) * other_terms

"""How much floating-point error can have raised a computed bound."""

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.problem import Problem

EPSILON = float(np.finfo(np.float64).eps)

# A variable without a finite bound needs a reduced cost of exactly the right sign, which no
# computed multipliers give. This much, relative to the terms it was summed from, counts as zero.
_ZERO_REDUCED_COST = 1e-12
# An allowance below this share of the bound is not worth a second pass over the columns.
_NEGLIGIBLE = 2e-10


class Rounding:
    def __init__(self, problem: Problem) -> None:
        matrix = problem.matrix
        self._norms = matrix.column_norms
        self._costs = np.abs(problem.costs)
        self._box = problem.box_variables
        # One rounding for each entry of a column, and a margin for the sums over rows and columns.
        self._unit = EPSILON * (int(matrix.lengths.max(initial=0)) / 2 + 16)
        reach = np.maximum(np.abs(problem.lower), np.abs(problem.upper))
        unlimited = np.isinf(reach)
        self._open = self._box[unlimited[self._box]] if unlimited.any() else self._box[:0]
        reach[unlimited] = 0.0
        self._reach = reach
        self._totals = None
        if not unlimited.any():
            self._totals = float(self._costs @ reach), float(self._norms @ reach)

    def clean(self, reduced_costs: FloatArray, cost_weight: float, largest: float) -> None:
        """Set to zero those reduced costs of unlimited box variables that are rounding error."""
        if self._open.size:
            terms = cost_weight * self._costs[self._open] + largest * self._norms[self._open]
            noise = np.abs(reduced_costs[self._open]) <= _ZERO_REDUCED_COST * terms
            reduced_costs[self._open[noise]] = 0.0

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
        return float(errors @ weights) + self._unit * other_terms

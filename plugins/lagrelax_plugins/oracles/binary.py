"""The oracle for 0/1 points, which a budget turns into a knapsack."""

import math

import numpy as np

from lagrelax import Answer, Block, Budget, FloatArray, InputError, OracleFactory, Problem
from lagrelax_plugins.oracles.knapsack.packing import solve_knapsack

# Costs that are not whole numbers are scaled to sum to this many bits.
_WEIGHT_BITS = 40


class Binary(OracleFactory):
    """0/1 points with no rows of their own. Under a budget it is tighter than the box."""

    name = "binary"
    follows_rows = True

    def build(self, problem: Problem, block: Block) -> "BinaryOracle":
        own = block.variables
        binary = problem.integer[own] & (problem.lower[own] > -1) & (problem.upper[own] < 2)
        if block.implicit or block.matrix.shape[0] or not binary.all():
            raise InputError("the binary oracle needs a block of 0/1 variables with no rows")
        return BinaryOracle()


class BinaryOracle:
    trusted = True

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget | None = None,
        time_limit: float = math.inf,
    ) -> Answer:
        if budget is None or budget.limit == math.inf:
            budget = Budget(np.zeros_like(reduced_costs), 0.0)
        total = float(np.abs(budget.costs).sum())
        whole = total < 2**_WEIGHT_BITS and (budget.costs == np.rint(budget.costs)).all()
        shift = 0 if whole else _WEIGHT_BITS - math.frexp(total)[1]
        costs = np.ldexp(budget.costs, shift)
        capacity = math.floor(math.ldexp(min(max(budget.limit, -2 * total - 1e-300), total), shift))
        # Rounding the costs down admits every affordable point, so the bound holds. The point may
        # pass the budget by that rounding.
        weights = np.floor(costs).astype(np.int64)
        x, bound = solve_knapsack(
            -reduced_costs, weights, capacity, lower, upper, time_limit=time_limit
        )
        return Answer([] if x is None else [x], -bound)

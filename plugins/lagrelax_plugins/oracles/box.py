"""The oracle for variables that have nothing but bounds."""

import math

import numpy as np

from lagrelax import Answer, Block, Budget, FloatArray, InputError, OracleFactory, Problem
from lagrelax_plugins.oracles.greedy import fill_budget


class Box(OracleFactory):
    """Sets each variable to the bound that its reduced cost favours; greedy under a budget."""

    name = "box"
    follows_rows = True
    priority = 100

    def fits(self, problem: Problem, block: Block) -> bool:
        return not block.implicit and block.matrix.shape[0] == 0

    def build(self, problem: Problem, block: Block) -> "BoxOracle":
        if not self.fits(problem, block):
            raise InputError("the box oracle needs a block with variables and no rows of its own")
        return BoxOracle()


class BoxOracle:
    trusted = True

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget | None = None,
    ) -> Answer:
        if budget is not None and budget.limit < math.inf:
            return fill_budget(reduced_costs, lower, upper, budget)
        x = np.where(reduced_costs < 0, upper, lower)
        if np.isfinite(x).all():
            return Answer([x])
        endless = np.flatnonzero(np.isinf(x))
        x[endless] = np.clip(0.0, lower[endless], upper[endless])
        improving = endless[reduced_costs[endless] != 0]
        if improving.size == 0:
            return Answer([x])
        steepest = improving[np.abs(reduced_costs[improving]).argmax()]
        return Answer([x], bound=-math.inf, unbounded=int(steepest))

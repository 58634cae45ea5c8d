"""Reduced costs that are computed where they are read."""

from functools import cached_property
from typing import Any

from lagrelax.components.kinds import Pricer
from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray, IndexArray, frozen


class DeferredPrices:
    """Stands in for c − Aᵀy in a round with one long block whose answers are sparse.

    The oracle may overwrite its prices, so it needs its own vector. Keeping a second one costs as
    much as a quick oracle, and most rounds read only a few entries.
    """

    def __init__(self, problem: Problem, pricer: Pricer, multipliers: FloatArray) -> None:
        self._problem, self._pricer, self._multipliers = problem, pricer, multipliers
        self.size = problem.costs.size

    def copy(self) -> FloatArray:
        return self._pricer.reduced_costs(self._problem.costs, self._multipliers)

    @cached_property
    def whole(self) -> FloatArray:
        return frozen(self.copy())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return self.whole.copy() if copy else self.whole

    def __getitem__(self, columns: IndexArray) -> FloatArray:
        """These may be rounded otherwise than the entries of `whole`."""
        problem = self._problem
        return problem.costs[columns] - problem.matrix._few_products(columns, self._multipliers)

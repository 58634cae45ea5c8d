"""Step rules that move the point, for the exponential penalty φ(x) = Σ exp(α rᵢ(x))."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from lagrelax.components.kinds import StepRule
from lagrelax.support.arrays import FloatArray


class PrimalStep(NamedTuple):
    """What a primal step rule is told. The point is a weighted mean of stored points."""

    residuals: FloatArray
    """A row for each stored point, with its residual in each one-sided relaxed row."""
    weights: FloatArray
    """Of the stored points: not negative, and summing to 1."""
    newest: int
    """The stored point that the oracle has just returned: the steepest way down."""
    alpha: float
    epsilon: float
    width: Callable[[], float]
    """The most by which a residual differs between two points within the budget."""


class PrimalStepRule(StepRule):
    """Says how the point moves towards the oracle's points."""

    keeps_points: ClassVar[bool] = False
    """If false, only two points are stored: the current one and the newest."""
    follows_path: ClassVar[bool] = False
    """If true, α is held low while the point is far off, and rises as the violation falls."""

    def alpha(self, epsilon: float, row_count: int, width: Callable[[], float]) -> float:
        """By default, the least α at which φ ≤ (1 + ε) · `row_count` shows ε-feasibility."""
        return math.log((1 + epsilon) * row_count) / epsilon

    def iteration_limit(self, first: PrimalStep) -> float:
        """The number of steps after which more are known to be useless."""
        return math.inf

    @abstractmethod
    def move(self, step: PrimalStep) -> FloatArray:
        """The new weights."""

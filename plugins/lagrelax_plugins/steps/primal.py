"""How the point moves in the bisection scheme."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagrelax import FloatArray, PrimalStep, PrimalStepRule, option
from lagrelax_plugins.steps.least_squares import non_negative_solution
from lagrelax_plugins.steps.line_search import best_step, penalty_and_shares

# The last step in the proof of Theorem 1 needs α · ρ to be about this large.
_LEAST_ALPHA_WIDTH = 7.0
_ENTERING_POINTS = 50


class Fixed(PrimalStepRule):
    """The step 1 / (αρ)² of Theorem 1: provably enough, and far too short for real problems."""

    name = "fixed"

    def alpha(self, epsilon: float, row_count: int, width: Callable[[], float]) -> float:
        by_width = _LEAST_ALPHA_WIDTH / width() if width() > 0 else 0.0
        return max(math.log((3 + epsilon) * row_count) / epsilon, by_width)

    def iteration_limit(self, first: PrimalStep) -> float:
        """Corollary 1."""
        logarithm, shares = penalty_and_shares(first.weights @ first.residuals, first.alpha)
        decrease = _fixed_step(first) / 4 * (1 + first.epsilon) / (3 + first.epsilon)
        return (math.log((1 + first.epsilon) * shares.size) - logarithm) / math.log1p(-decrease)

    def move(self, step: PrimalStep) -> FloatArray:
        return _towards_newest(step, _fixed_step(step))


class LineSearch(PrimalStepRule):
    """The best step towards the oracle's point."""

    name = "line-search"

    def move(self, step: PrimalStep) -> FloatArray:
        current = step.weights @ step.residuals
        direction = step.residuals[step.newest] - current
        return _towards_newest(step, best_step(current, direction, step.alpha, 1.0))


@dataclass(frozen=True)
class Pairwise(PrimalStepRule):
    """Moves weight from the worst stored point to the best one, by a line search."""

    name = "pairwise"
    keeps_points = True

    exchanges: int = option(4, "such moves for each oracle call", at_least=1)

    def move(self, step: PrimalStep) -> FloatArray:
        weights = step.weights.copy()
        for _ in range(self.exchanges):
            _exchange(step, weights)
        return weights


@dataclass(frozen=True)
class Newton(PrimalStepRule):
    """Newton's method on the weights of all stored points."""

    name = "newton"
    keeps_points = True
    # Far from feasible, one term rules φ, and a Newton step lowers its exponent by only 1.
    follows_path = True

    steps: int = option(1, "the most Newton steps for each oracle call", at_least=1)

    def move(self, step: PrimalStep) -> FloatArray:
        weights = step.weights.copy()
        for _ in range(self.steps):
            current = weights @ step.residuals
            change = _newton_point(step, weights, current) - weights
            size = best_step(current, change @ step.residuals, step.alpha, 1.0)
            if size == 0:
                _exchange(step, weights)
                break
            weights += size * change
        return weights


def _newton_point(step: PrimalStep, weights: FloatArray, current: FloatArray) -> FloatArray:
    """The weights that minimise φ's quadratic model, Σ sharesᵢ (1 + α Δrᵢ)² / 2.

    That is the point of a convex hull nearest to the origin, which non-negative least squares
    finds exactly.
    """
    shares = penalty_and_shares(current, step.alpha)[1]
    candidates = weights > 0
    candidates[np.argsort(step.residuals @ shares)[:_ENTERING_POINTS]] = True
    members, rows = np.flatnonzero(candidates), np.flatnonzero(shares > 1e-18)
    changes = step.residuals[members][:, rows] - current[rows]
    system = np.ones((rows.size + 1, members.size))
    system[:-1] = ((1 + step.alpha * changes) * np.sqrt(shares[rows])).T
    target = np.zeros(rows.size + 1)
    target[-1] = 1.0
    solution = non_negative_solution(system, target)
    if solution is None or not solution.any():
        return weights
    point = np.zeros_like(weights)
    point[members] = solution
    return point / float(solution.sum())


def _exchange(step: PrimalStep, weights: FloatArray) -> None:
    current = weights @ step.residuals
    slopes = step.residuals @ penalty_and_shares(current, step.alpha)[1]
    best, worst = slopes.argmin(), np.where(weights > 0, slopes, -np.inf).argmax()
    direction = step.residuals[best] - step.residuals[worst]
    moved = best_step(current, direction, step.alpha, float(weights[worst]))
    weights[best] += moved
    weights[worst] -= moved


def _fixed_step(step: PrimalStep) -> float:
    return 1 / max(step.alpha * step.width(), _LEAST_ALPHA_WIDTH) ** 2


def _towards_newest(step: PrimalStep, size: float) -> FloatArray:
    weights = (1 - size) * step.weights
    weights[step.newest] += size
    return weights

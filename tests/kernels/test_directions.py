"""Learnt row weights and deflected directions, against NumPy."""

import numpy as np
import pytest

from lagrelax_kernels.directions import DeflectedDirection, RowWeights

LOWER, UPPER = np.array([1, -np.inf, 2, 0.0]), np.array([np.inf, 3, 2, 5.0])


def residual(y, activity):
    nearest = np.clip(activity, LOWER, UPPER)
    return np.where(y > 0, LOWER, np.where(y < 0, UPPER, nearest)) - activity


@pytest.mark.parametrize("learns", [False, True])
def test_directions_follow_the_formulas(learns):
    random, kernel = np.random.default_rng(0), DeflectedDirection(LOWER, UPPER, learns)
    swings, direction, squares = RowWeights(LOWER, UPPER), np.zeros(4), np.zeros(4)
    for step in range(1, 80):
        y = random.integers(0, 2, 4) * np.array([1, -1, random.normal(), random.normal()])
        activity = random.normal(2, [1, 3, 9, 27])
        own = residual(y, activity)
        squares += max(0.02, 1 / step) * (own**2 - squares)
        weights = (squares / squares.mean() + 0.1) ** (-0.75 * min(1, step / 30))
        swings.learn(y, activity)
        assert swings.weights**2 == pytest.approx(weights)
        weights = weights if learns else np.ones(4)
        assert kernel.turn(y, activity, 0.6) == 0.6
        assert kernel.agreement == pytest.approx(weights @ (own * direction))
        direction = own + 0.6 * direction
        direction[(y == 0) & np.isinf(np.where(direction > 0, LOWER, UPPER))] = 0
        assert kernel.squared_norm == pytest.approx(weights @ direction**2)
        assert kernel.step(y, 0.3) == pytest.approx(y + 0.3 * weights * direction)


def test_a_direction_that_cancels_gives_way_to_the_subgradient():
    kernel = DeflectedDirection(np.ones(1), np.ones(1), False)
    kernel.turn(np.ones(1), np.array([3.0]), 0.0)
    assert kernel.turn(np.ones(1), np.zeros(1), 0.5) == 0
    assert kernel.step(np.zeros(1), 2.0) == [2.0]

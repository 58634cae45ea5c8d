import math
from itertools import product

import numpy as np
import pytest

from lagrelax import Block, InputError, Problem
from lagrelax_plugins.oracles.knapsack import Knapsack
from lagrelax_plugins.oracles.knapsack.ortools_adapter import branch_and_bound
from lagrelax_plugins.oracles.knapsack.packing import solve_knapsack

SIZE = 9
POINTS = np.array(list(product((0.0, 1.0), repeat=SIZE)))


def knapsack(rows, row_lower=-math.inf, row_upper=math.inf, upper=1, integer=True):
    size = len(rows[0])
    block = Block(range(size), matrix=rows, row_lower=row_lower, row_upper=row_upper)
    return Problem(0, np.ones((1, size)), upper=upper, integer=integer, blocks=[block]), block


@pytest.mark.parametrize("factory", [Knapsack(), Knapsack(most_cells=0)], ids=["table", "ortools"])
@pytest.mark.parametrize("fixed_share", [0, 0.3])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_it_agrees_with_enumeration(factory, fixed_share, unit):
    random = np.random.default_rng(0)
    for trial in range(150):
        weights, capacity = random.integers(-8, 20, SIZE), int(random.integers(-15, 50))
        costs = unit * (random.normal(size=SIZE).round(trial % 5) - weights * (trial % 3) / 4)
        lower = 1.0 * (random.random(SIZE) < fixed_share / 2)
        upper = 1.0 * (random.random(SIZE) >= fixed_share / 2)
        if trial % 2:
            oracle = factory.build(*knapsack([weights / 10], row_upper=capacity / 10))
        else:
            oracle = factory.build(*knapsack([-3 * weights], row_lower=-3 * capacity - 2.5))
        within = ((lower <= POINTS) & (upper >= POINTS)).all(axis=1)
        allowed = POINTS[within & (POINTS @ weights <= capacity)]
        answer = oracle(costs, lower, upper)
        if allowed.size == 0:
            assert (answer.points, answer.bound) == ([], math.inf)
            continue
        optimum = (allowed @ costs).min()
        assert answer.points[0].tolist() in allowed.tolist()
        assert costs @ answer.points[0] <= optimum + 1e-10 * unit
        assert optimum - 1e-10 * unit <= answer.bound <= optimum + 2e-14 * unit


@pytest.mark.parametrize(
    ("arguments", "fits"),
    [
        (knapsack([[2, 3]], 0, 4), True),
        (knapsack([[2, 3]], 1, 5), True),
        (knapsack([[0.125, 2.07]], row_upper=1e19), True),
        (knapsack([[0, 0]], row_upper=1), True),
        (knapsack([[2, 3]], 1, 4), False),
        (knapsack([[2, -3]], 0, 1), False),
        (knapsack([[1 / 3, 1]], row_upper=1), False),
        (knapsack([[1e300, 1]], row_upper=1), False),
        (knapsack([[2, 3], [1, 1]], row_upper=4), False),
        (knapsack([[2, 3]], row_upper=4, upper=2), False),
        (knapsack([[2, 3]], row_upper=4, integer=[True, False]), False),
    ],
)
def test_what_fits(arguments, fits):
    assert Knapsack().fits(*arguments) == fits


def test_it_refuses_a_block_that_does_not_fit():
    with pytest.raises(InputError, match="one inequality"):
        Knapsack().build(*knapsack([[2, 3]], 3, 3))


@pytest.mark.parametrize("time_limit", [0, 0.02])
def test_an_early_stop_gives_the_lp_bound(time_limit):
    # Even weights never fill an odd capacity, which branch and bound cannot see.
    weights = 2 * np.random.default_rng(0).integers(10**8, 10**9, 80)
    capacity = int(weights.sum()) // 2 | 1
    x, bound = solve_knapsack(
        1.0 * weights, weights, capacity, np.zeros(80), np.ones(80), time_limit=time_limit
    )
    assert 0.9 * capacity < weights @ x < capacity
    assert capacity <= bound <= capacity * (1 + 1e-11)


@pytest.mark.parametrize("largest", [10**3, 10**9, 10**14])
def test_ortools_is_exact_on_huge_weights_and_profits_of_any_sign(largest):
    random = np.random.default_rng(0)
    for _ in range(100):
        weights = random.integers(0, largest, SIZE)
        profits = 1e30 * (weights / largest + random.normal(size=SIZE) / 4)
        capacity = int(weights.sum()) // 3
        optimum = (POINTS[POINTS @ weights <= capacity] @ profits).max()
        packed, bound = branch_and_bound(profits, weights, capacity)
        assert weights @ packed <= capacity
        assert profits @ packed == pytest.approx(optimum, rel=1e-12)
        assert optimum * (1 - 1e-15) <= bound <= optimum * (1 + 1e-12)


def test_a_profit_lost_to_rounding_is_charged_to_the_bound():
    _, bound = branch_and_bound(np.array([1, 1e-18, 0.5]), np.array([2, 1, 2]), 3)
    assert 1 < bound < 1 + 1e-14


@pytest.mark.parametrize(("weights", "capacity"), [([1], 1), ([1, -1], 1), ([1, 1], -1)])
def test_input_that_would_abort_ortools_is_refused(weights, capacity):
    with pytest.raises(ValueError, match="weight"):
        branch_and_bound(np.ones(2), np.array(weights), capacity)

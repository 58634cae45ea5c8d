import math

import numpy as np
import pytest

from lagrelax_kernels.facility import open_sites
from lagrelax_kernels.knapsack import pack
from lagrelax_plugins.oracles.knapsack.packing import solve_knapsack


def test_open_sites_is_the_closed_form():
    costs = np.random.default_rng(0).normal(size=(40, 38))
    costs[:, 0] += 15
    is_open = costs[:, 0] + np.minimum(costs[:, 1:], 0).sum(axis=1) < 0
    x = np.empty(costs.size)
    assert open_sites(costs.ravel(), np.zeros_like(x), np.ones_like(x), 37, x)
    expected = np.column_stack([is_open, (costs[:, 1:] < 0) & is_open[:, None]])
    assert 0 < is_open.sum() < 40
    assert np.array_equal(x, expected.ravel())


@pytest.mark.parametrize("noise", [0, 0.01, 1, 30])
@pytest.mark.parametrize("most_cells", [10**4, 10**7])
def test_fixing_items_keeps_the_optimum_of_the_full_table(noise, most_cells):
    random = np.random.default_rng(0)
    for _ in range(10):
        weights = random.integers(1, 300, 120)
        profits, capacity = weights + noise * random.normal(size=120), int(weights.sum()) // 5
        best = np.zeros(capacity + 1)
        for profit, weight in zip(profits, weights, strict=True):
            best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
        x, bound = solve_knapsack(
            profits, weights, capacity, np.zeros(120), np.ones(120), most_cells=most_cells
        )
        assert weights @ x <= capacity
        assert profits @ x == pytest.approx(best[-1], rel=1e-12)
        assert best[-1] <= bound <= best[-1] * (1 + 1e-10)


def test_profits_that_overflow_prove_no_bound():
    x = np.empty(3)
    answer = pack(np.full(3, 1e308), np.ones(3, np.int64), np.zeros(3), np.ones(3), 2, 1e6, x)
    assert answer == (math.inf, [])
    assert x.sum() <= 2


def test_lengths_are_checked():
    three = np.ones(3)
    with pytest.raises(ValueError, match="one entry for each variable"):
        pack(three, np.ones(2, np.int64), three, three, 1, 1e6, three)
    with pytest.raises(ValueError, match="one entry for each variable"):
        open_sites(three, three, three, 2, np.ones(2))
    with pytest.raises(ValueError, match="one variable more"):
        open_sites(three, three, three, 1, three)

import itertools

import numpy as np
import pytest

import lagrelax
from lagrelax import Budget
from lagrelax_plugins.oracles.binary import BinaryOracle
from lagrelax_plugins.oracles.box import BoxOracle
from lagrelax_plugins.oracles.polyhedron import SolverOracle
from random_programs import glop_answer

CORNERS = np.array(list(itertools.product([0.0, 1.0], repeat=7)))


def sample(seed):
    random = np.random.default_rng(seed)
    costs = random.integers(-3, 8, 7) * (1.0 if seed % 2 else random.random(7))
    return random.normal(size=7), Budget(costs, random.uniform(-4, 12))


def assert_answers(answer, prices, budget, optimum):
    if optimum in ("infeasible", np.inf):
        assert (len(answer.points), answer.bound) == (0, np.inf)
        return
    assert budget.costs @ answer.points[0] <= budget.limit + 1e-6
    assert prices @ answer.points[0] == pytest.approx(optimum, abs=1e-7)
    assert optimum - 1e-7 <= answer.bound <= optimum + 1e-12


@pytest.mark.parametrize("seed", range(40))
def test_the_greedy_box_solves_the_fractional_knapsack(seed):
    prices, budget = sample(seed)
    lower, upper = -np.arange(7.0) % 2 - 0.5, np.where(budget.costs > 2, np.inf, 1.5)
    program = lagrelax.Problem(
        prices, [budget.costs], row_upper=budget.limit, lower=lower, upper=upper
    )
    assert_answers(BoxOracle()(prices, lower, upper, budget), prices, budget, glop_answer(program))


@pytest.mark.parametrize("seed", range(40))
def test_the_binary_oracle_matches_enumeration(seed):
    prices, budget = sample(seed)
    optimum = (CORNERS @ prices)[CORNERS @ budget.costs <= budget.limit].min(initial=np.inf)
    assert_answers(BinaryOracle()(prices, np.zeros(7), np.ones(7), budget), prices, budget, optimum)


@pytest.mark.parametrize("engine", ["scip", "highs"])
@pytest.mark.parametrize("seed", range(10))
def test_the_mip_oracle_matches_enumeration(seed, engine):
    prices, budget = sample(seed)
    block = lagrelax.Block(np.arange(7), matrix=[[1] * 7], row_lower=2, row_upper=4)
    allowed = (CORNERS @ budget.costs <= budget.limit) & (abs(CORNERS.sum(axis=1) - 3) <= 1)
    answer = SolverOracle(block, np.ones(7, dtype=bool), engine)(
        prices, np.zeros(7), np.ones(7), budget
    )
    assert_answers(answer, prices, budget, (CORNERS @ prices)[allowed].min(initial=np.inf))


@pytest.mark.parametrize("engine", ["glop", "scip"])
def test_an_unbounded_block_is_not_taken_for_an_empty_one(engine):
    block = lagrelax.Block([0, 1], matrix=[[1, -1]], row_upper=1)
    oracle = SolverOracle(block, np.array([engine == "scip", False]), engine)
    answer = oracle(np.array([1.0, -1.0]), np.zeros(2), np.full(2, np.inf))
    assert (answer.bound, answer.unbounded) == (-np.inf, 1)


@pytest.mark.parametrize("engine", ["scip", "highs"])
def test_an_early_stop_reports_the_dual_bound_and_not_the_incumbent(engine):
    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (6, 60))
    block = lagrelax.Block(np.arange(60), matrix=weights, row_upper=weights.sum(axis=1) // 2)
    prices = -(weights.sum(axis=0) + random.random(60))
    answer = SolverOracle(block, np.ones(60, dtype=bool), engine, gap=0.2)(
        prices, np.zeros(60), np.ones(60)
    )
    assert answer.bound < prices @ answer.points[0] - 1

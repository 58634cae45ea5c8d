import itertools

import numpy as np
import pytest

from lagrelax_plugins.families.gap import generalized_assignment
from reference import each_instance
from searching import search_with


def feasible_costs(costs, weights, capacities):
    agents, jobs = costs.shape
    choices = np.array(list(itertools.product(range(agents), repeat=jobs)))
    taken = choices[:, None, :] == np.arange(agents)[:, None]
    fits = ((taken * weights).sum(axis=2) <= capacities).all(axis=1)
    return (taken * costs).sum(axis=(1, 2))[fits]


@pytest.mark.parametrize("seed", range(40))
def test_small_problems_match_enumeration(seed):
    random = np.random.default_rng(seed)
    shape = agents, jobs = random.integers(1, 4), random.integers(1, 9)
    scale, maximize = random.choice([1e-6, 1, 1e6]), seed % 3 == 0
    costs, weights = scale * random.integers(-5, 30, shape), random.uniform(0, 10, shape)
    planted = random.integers(agents, size=jobs) == np.arange(agents)[:, None]
    capacities = (weights * planted).sum(axis=1) + random.uniform(0.01, 3, agents)
    totals = feasible_costs(costs, weights, capacities)
    problem = generalized_assignment(costs, weights, capacities, maximize=maximize)
    found = search_with("assignment", problem, iterations=seed % 2 * 10, turns=1)
    optimum = totals.max() if maximize else totals.min()
    assert found.objective == pytest.approx(optimum, abs=1e-9 * scale)


def test_an_infeasible_problem_gets_no_candidate():
    problem = generalized_assignment(np.ones((2, 3)), np.full((2, 3), 2), [3, 3])
    assert search_with("assignment", problem, turns=20).candidates == 0


def test_a_job_can_end_with_the_dearest_of_many_agents():
    problem = generalized_assignment(np.arange(9)[:, None], np.ones((9, 1)), [0.99] * 8 + [1])
    assert search_with("assignment", problem, turns=20).objective == 8


@each_instance("gap", where=lambda instance: instance.best_known is not None)
def test_public_instances(instance):
    turns = 70 if instance.name in ("d10100", "d20200") else 8
    found = search_with("assignment", instance.read(), iterations=120, turns=turns)
    assert found.objective <= 1.003 * instance.best_known
    assert found.accepted == found.candidates


@pytest.mark.parametrize(("cost_factor", "weight_factor"), [(1e-6, 0.37), (1e6, 1e3)])
@each_instance("gap", where=lambda instance: instance.name == "e10200")
def test_scale_and_forbidden_pairs_do_not_matter(instance, cost_factor, weight_factor):
    shape = instance.read().structure
    # An extra agent with room for everything, at a prohibitive cost.
    costs = cost_factor * np.vstack([shape.costs, np.full(shape.costs.shape[1], 1e9)])
    weights = weight_factor * np.vstack([shape.weights, shape.weights[0]])
    capacities = weight_factor * np.append(shape.capacities, shape.weights.sum())
    found = search_with(
        "assignment", generalized_assignment(costs, weights, capacities), iterations=30, turns=8
    )
    assert found.objective <= 1.003 * cost_factor * instance.best_known

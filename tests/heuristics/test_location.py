import itertools

import numpy as np
import pytest

import lagrelax
from lagrelax_plugins.families.ufl import facility_location
from reference import each_instance
from searching import search_with


def least_cost(opening, service):
    choices = map(np.array, itertools.product([False, True], repeat=opening.size))
    return min(opening[on].sum() + service[on].min(axis=0).sum() for on in choices if on.any())


@pytest.mark.parametrize("seed", range(60))
def test_small_problems_match_enumeration_and_end_at_once(seed):
    random = np.random.default_rng(seed)
    sites, customers = random.integers(1, 10), random.integers(1, 15)
    scale = random.choice([1e-6, 1, 1e6])
    opening = scale * random.integers(-3, random.choice([5, 30, 500]), sites)
    service = scale * random.integers(-5, 20, (sites, customers))
    found = search_with("location", facility_location(opening, service), iterations=seed % 2 * 20)
    assert found.objective == pytest.approx(least_cost(opening, service), abs=1e-9 * scale)
    assert found.turns == 1


def test_a_maximisation_is_searched_in_its_own_sense():
    opening, service = np.array([-4.0, -9, -2]), np.array([[1.0, 7], [9, 8], [6, 0]])
    problem = facility_location(opening, service).replace(sense="max")
    assert search_with("location", problem).objective == -least_cost(-opening, -service)


def test_many_customers_are_sorted_over_several_turns():
    service = np.random.default_rng(0).random((3, 100_000))
    found = search_with("location", facility_location(np.full(3, 9000.0), service))
    assert found.objective == pytest.approx(least_cost(np.full(3, 9000.0), service))
    assert found.turns > 1


@each_instance("ufl", slow="capa gs500a-1")
def test_public_instances(instance):
    problem = instance.read()
    found = search_with("location", problem, iterations=200, turns=10)
    allowed = 1e-9 if instance.name.startswith("cap") else 1e-3
    assert found.objective <= instance.best_known * (1 + allowed)
    assert found.accepted == found.candidates or found.result.details["found_by"] == "an oracle"
    assert lagrelax.check(problem, found.result).ok

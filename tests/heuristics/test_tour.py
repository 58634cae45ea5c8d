import itertools
from dataclasses import replace

import numpy as np
import pytest

import lagrelax
from lagrelax_kernels.tour_search import TourSearch
from lagrelax_plugins.families.tsp import travelling_salesman
from lagrelax_plugins.oracles.one_tree import OneTree
from reference import each_instance
from searching import search_with

TWO_TRIANGLES = [(0, 0), (0, 3), (4, 0), (50, 0), (50, 3), (54, 0)]


def oracle_of(problem):
    return OneTree().build(problem, problem.blocks[0])


def edges(names):
    return {f"e{first}_{second}": 1.0 for first, second in names.split()}


def random_table(random, size):
    table = np.triu(random.integers(-20, 100, (size, size)), 1)
    return table + table.T


@pytest.mark.parametrize("seed", range(60))
def test_small_problems_match_enumeration_and_end_soon(seed):
    random = np.random.default_rng(seed)
    size, scale = random.integers(3, 9), random.choice([1e-6, 1, 1e6])
    table = scale * random_table(random, size)
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, size))])
    shortest = table[tours, np.roll(tours, 1, axis=1)].sum(axis=1).min()
    found = search_with("tour", travelling_salesman(distances=table), iterations=seed % 2 * 20)
    assert found.objective == pytest.approx(shortest, abs=1e-9 * scale)
    assert found.turns < 20


@pytest.mark.parametrize("size", [4, 5, 9, 40, 200])
def test_no_move_or_kick_leaves_the_tour_longer(size):
    random = np.random.default_rng(size)
    cities = travelling_salesman(distances=random_table(random, size)).structure
    nearest = cities.nearest(6)
    starts = np.arange(size + 1) * nearest.shape[1]
    search = TourSearch(cities.distances, random.permutation(size), starts, nearest.ravel(), 0)
    lengths = []
    for _ in range(2000):
        lengths.append(cities.between(search.tour, np.roll(search.tour, 1)).sum())
        search.advance(1, 2000)
    assert lengths == sorted(lengths, reverse=True)
    assert sorted(search.tour) == list(range(size))


def test_cities_in_two_heaps_are_visited_heap_by_heap():
    problem = travelling_salesman(np.repeat([[0, 0], [3, 4]], 40, axis=0))
    assert search_with("tour", problem).objective == 10


def test_a_seed_repeats_its_tour():
    problem = travelling_salesman(np.random.default_rng(0).random((600, 2)))
    first, again, other = (search_with("tour", problem, turns=2, seed=seed) for seed in (1, 1, 2))
    assert dict(first.result.incumbent.x) == dict(again.result.incumbent.x)
    assert dict(first.result.incumbent.x) != dict(other.result.incumbent.x)


@each_instance("tsp", slow="usa13509.tsp gr666.tsp")
def test_public_instances(instance):
    problem = instance.read()
    found = search_with("tour", problem, iterations=50, turns=16)
    assert instance.best_known <= found.objective <= 1.03 * instance.best_known
    assert found.accepted == found.candidates
    assert lagrelax.check(problem, found.result).ok


def test_check_accepts_a_tour_and_rejects_two_subtours():
    problem = travelling_salesman(TWO_TRIANGLES)
    result = search_with("tour", problem, iterations=20).result

    def verdicts(result):
        findings = lagrelax.check(problem, result).findings
        return [each.verdict for each in findings if each.subject == "incumbent"]

    assert verdicts(result) == ["passed"]
    subtours = lagrelax.Incumbent(24.0, edges("12 13 23 45 46 56"))
    assert verdicts(replace(result, incumbent=subtours)) == ["failed"]


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        (edges("12 23 34 45 56 16"), True),
        (edges("12 23 34 45 56 16") | {"e2_5": 0.0}, True),
        (edges("12 13 23 24 25 26"), True),
        (edges("12 13 23 45 46 56"), False),
        (edges("12 13 14 23 45 56"), False),
        (edges("12 23 34 45 56"), False),
        (edges("12 23 34 45 56 16") | {"e2_5": 0.5}, False),
        (edges("12 23 34 45 56 17"), False),
        ({}, False),
    ],
)
def test_the_oracle_contains_only_one_trees(variables, expected):
    assert oracle_of(travelling_salesman(TWO_TRIANGLES)).contains(variables) is expected


@pytest.mark.parametrize(
    ("arguments", "step"),
    [
        ({"coordinates": TWO_TRIANGLES}, 0.0),
        ({"coordinates": TWO_TRIANGLES[:3]}, 1.0),
        ({"coordinates": TWO_TRIANGLES, "metric": "EUC_2D"}, 1.0),
        ({"distances": [[0.5, 1, 2], [1, 0, -3], [2, -3, 0]]}, 1.0),
        ({"distances": [[0, 1, 2], [1, 0, 2.5], [2, 2.5, 0]]}, 0.0),
    ],
)
def test_the_objective_has_a_step_when_all_distances_are_whole(arguments, step):
    assert oracle_of(travelling_salesman(**arguments)).objective_step == step

import math
from fractions import Fraction

import networkx
import numpy as np
import pytest

import lagrelax
from lagrelax_plugins.families import travelling_salesman
from lagrelax_plugins.families.tsp import METRIC_AXES
from lagrelax_plugins.oracles.one_tree import OneTree
from reference import each_instance, shortfall


def clustered(size, metric="EUCLIDEAN", seed=0):
    random = np.random.default_rng(seed)
    if metric == "matrix":
        table = random.integers(-3, 9, (size, size))
        return travelling_salesman(distances=table + table.T)
    axes = METRIC_AXES[metric][-1]
    centres = random.uniform(-80, 80, (4, axes))[random.integers(4, size=size)]
    return travelling_salesman(centres + random.integers(-3, 4, (size, axes)), metric)


def oracle_of(problem, neighbours=2):
    return OneTree(neighbours).build(problem, problem.blocks[0])


def lightest_one_tree(cities, multipliers):
    """In rational arithmetic, so that the least rounding error in a bound shows."""
    table, y = cities.between(*np.indices((cities.size,) * 2)), list(map(Fraction, multipliers))
    graph = networkx.complete_graph(cities.size)
    for i, j, edge in graph.edges(data=True):
        edge["weight"] = Fraction(table[i, j]) - y[i] - y[j]
    first = sorted(edge["weight"] for edge in graph[0].values())[:2]
    graph.remove_node(0)
    return sum(first) + sum(edge["weight"] for *_, edge in networkx.minimum_spanning_edges(graph))


@pytest.mark.parametrize("metric", [*METRIC_AXES, "matrix"])
@pytest.mark.parametrize("size", [3, 8, 50])
def test_a_fresh_oracle_agrees_with_networkx(metric, size):
    problem, random = clustered(size, metric, seed=size), np.random.default_rng(1)
    for spread in (0, 1, 30, 1e4, 1e15):
        multipliers = spread * random.normal(size=size)
        oracle = oracle_of(problem)
        answer, least = oracle(multipliers), lightest_one_tree(problem.structure, multipliers)
        (column,) = answer.points
        slack = 1e-12 * size * (spread + abs(column.cost))
        assert least - Fraction(slack) <= answer.bound <= least
        assert column.cost - multipliers @ column.activity == pytest.approx(float(least), abs=slack)
        graph = networkx.Graph(name[1:].split("_") for name in oracle.variables(column.payload))
        assert graph.number_of_edges() == len(graph) == size
        assert graph.degree["1"] == 2
        assert networkx.is_tree(graph.subgraph(set(graph) - {"1"}))


def test_only_calls_that_set_no_record_go_without_a_proof():
    problem, random = clustered(25), np.random.default_rng(2)
    oracle, record, unproved = oracle_of(problem, neighbours=1), -math.inf, 0
    for _ in range(150):
        multipliers = random.choice([0.3, 40]) * random.normal(size=25)
        bound, least = oracle(multipliers).bound, lightest_one_tree(problem.structure, multipliers)
        value = float(least) + 2 * multipliers.sum()
        assert bound <= least
        assert value <= record or bound == pytest.approx(float(least))
        record, unproved = max(record, value), unproved + (bound == -math.inf)
    assert 100 < unproved < 145


def test_multipliers_that_would_overflow_prove_nothing():
    assert oracle_of(clustered(5))(np.full(5, 1e308)).bound == -math.inf


def test_a_mean_of_trees_is_recomputed_from_its_names():
    oracle, weights = oracle_of(clustered(20)), np.array([0.5, 0.3, 0.2])
    columns = [oracle(y).points[0] for y in np.random.default_rng(3).normal(0, 9, (3, 20))]
    mean = oracle.column(oracle.variables(oracle.combine([c.payload for c in columns], weights)))
    assert mean.cost == pytest.approx(weights @ [column.cost for column in columns])
    assert mean.activity == pytest.approx(weights @ [column.activity for column in columns])


@pytest.mark.parametrize("name", ["e2_1", "e1_1", "e0_1", "e1_6", "e01_2", "x1", "e1_2 "])
def test_an_unknown_edge_is_refused(name):
    with pytest.raises(lagrelax.InputError, match="there is no variable"):
        oracle_of(clustered(5)).column({name: 1.0})


def test_other_problems_are_refused():
    with pytest.raises(lagrelax.InputError, match="needs a problem from travelling_salesman"):
        lagrelax.solve(lagrelax.Problem([1], [[1]], 1), method="volume", oracle="one-tree")
    with pytest.raises(lagrelax.InputError, match="needs a minimisation"):
        lagrelax.solve(clustered(5).replace(sense="max"), method="volume")


@pytest.mark.parametrize("method", ["volume", "subgradient", "penalty", "bundle"])
@pytest.mark.parametrize("radius", [0, 1e-6, 1e6])
def test_each_method_finds_the_perimeter_of_a_polygon(method, radius):
    angles = np.sort(np.random.default_rng(4).uniform(0, 2 * np.pi, 12))
    corners = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    perimeter = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).sum()
    problem = travelling_salesman(corners)
    result = lagrelax.solve(problem, method=method, max_iterations=3000)
    assert shortfall(result, perimeter) < 0.01
    assert lagrelax.check(problem, result).ok


@each_instance(
    "tsp",
    where=lambda instance: instance.relaxation is not None,
    slow="kroA100.tsp bays29.tsp bayg29.tsp att48.tsp dsj1000.tsp "
    "lin318.tsp pcb442.tsp gr666.tsp a280.tsp",
)
def test_volume_nears_the_held_karp_bound(instance):
    problem = instance.read()
    result = lagrelax.solve(problem, method="volume", gap=1e-3, max_iterations=15_000)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation) < (5e-3 if "dsj" in instance.name else 1e-3)
    assert lagrelax.check(problem, result).ok


@each_instance("tsp", where=lambda instance: instance.relaxation is None, slow="usa13509.tsp")
def test_large_instances_near_their_optimal_tours(instance):
    result = lagrelax.solve(instance.read(), method="volume", max_iterations=500)
    assert shortfall(result, instance.best_known) < 0.015


@each_instance("tsp", where=lambda instance: instance.name in ("bays29.tsp", "att48.tsp"))
@pytest.mark.parametrize("method", ["penalty", "bundle"])
def test_precise_methods_reach_the_held_karp_bound(instance, method):
    result = lagrelax.solve(instance.read(), method=method, max_iterations=500)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation) < 2e-4

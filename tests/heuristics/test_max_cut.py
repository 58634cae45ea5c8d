import itertools

import numpy as np
import pytest

import lagrelax
from lagrelax_plugins.families.maxcut import max_cut
from reference import each_instance
from searching import search_with


@pytest.mark.parametrize("seed", range(60))
def test_small_graphs_match_enumeration_and_end_at_once(seed):
    random = np.random.default_rng(seed)
    size, scale = random.integers(2, 12), random.choice([1e-6, 1, 1e6])
    edges = np.column_stack(np.triu_indices(size, 1))
    weights = scale * random.integers(-5, 10, len(edges)) * (random.random(len(edges)) < 0.6)
    sides = np.array(list(itertools.product([0, 1], repeat=size)))
    cuts = (sides[:, edges[:, 0]] != sides[:, edges[:, 1]]) @ weights
    problem, iterations = max_cut(edges, weights), seed % 2 * 20
    heaviest = search_with("max-cut", problem, iterations=iterations)
    lightest = search_with("max-cut", problem.replace(sense="min"), iterations=iterations)
    assert heaviest.objective == pytest.approx(cuts.max(), abs=1e-9 * scale)
    assert lightest.objective == pytest.approx(cuts.min(), abs=1e-9 * scale)
    assert heaviest.turns == lightest.turns == 1


@each_instance("maxcut", where=lambda instance: instance.best_known is not None, slow="g05_80.0")
def test_public_instances(instance):
    problem = instance.read()
    found = search_with("max-cut", problem, iterations=30, turns=5)
    assert found.objective >= 0.99 * instance.best_known
    assert found.accepted == found.candidates
    assert lagrelax.check(problem, found.result).ok


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_annealing_finds_a_planted_cut_among_frustrated_edges(scale):
    random = np.random.default_rng(0)
    edges, sides = random.integers(400, size=(3000, 2)), random.integers(2, size=400)
    is_cut = sides[edges[:, 0]] != sides[edges[:, 1]]
    weights = scale * np.where(is_cut ^ (random.random(3000) < 0.25), 1, -1)
    problem = max_cut(edges, weights, node_count=400)
    found = search_with("max-cut", problem, turns=8)
    assert found.objective >= weights @ is_cut - 1e-9 * scale
    assert found.accepted == found.candidates
    assert lagrelax.check(problem, found.result).ok


@pytest.mark.parametrize("iterations", [0, 5])
def test_the_first_turn_on_a_long_odd_ring_gives_up_only_the_lightest_edge(iterations):
    nodes = np.random.default_rng(0).permutation(1001)
    weights = np.append(2 + np.arange(1000) % 5, 1)
    problem = max_cut(np.column_stack([nodes, np.roll(nodes, 1)]), weights)
    found = search_with("max-cut", problem, iterations=iterations, turns=1)
    assert found.objective == weights.sum() - 1
    assert search_with("max-cut", problem.replace(sense="min"), turns=1).objective == 0


def test_a_large_graph_without_edges_ends_at_once():
    found = search_with("max-cut", max_cut([], node_count=300))
    assert (found.objective, found.turns) == (0, 1)

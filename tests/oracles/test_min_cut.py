import itertools
import signal
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import lagrelax
from lagrelax_plugins.families import travelling_salesman
from lagrelax_plugins.oracles.min_cut import oracle
from lagrelax_plugins.oracles.min_cut.naming import cut_name, cut_of
from lagrelax_plugins.oracles.min_cut.separation import light_cuts, members
from lagrelax_plugins.solvers.max_flow import FlowNetwork, whole_capacities
from reference import each_instance, shortfall


def distances(size, seed):
    points = np.random.default_rng(seed).random((size, 2))
    return np.linalg.norm(points[:, None] - points, axis=2)


def subtour_lp(table):
    size = len(table)
    tails, heads = np.triu_indices(size, 1)
    sides = np.array(list(itertools.product([False, True], repeat=size))[1 : 2 ** (size - 1)])
    cuts, stars = (1.0 * (s[:, tails] != s[:, heads]) for s in (sides, np.eye(size)))
    return linprog(table[tails, heads], -cuts, np.full(len(cuts), -2), stars, np.full(size, 2)).fun


def solve(table, method="penalty", **options):
    problem = travelling_salesman(distances=table)
    result = lagrelax.solve(problem, method, oracle="min-cut", **options)
    report = lagrelax.check(problem, result)
    assert {finding.verdict for finding in report.findings} == {"passed"}, str(report)
    return result


@pytest.mark.parametrize("seed", range(40))
def test_minimum_cut_agrees_with_networkx(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 25))
    tails, heads = np.triu_indices(size, 1)
    capacities = random.random(tails.size) * (random.random(tails.size) < random.uniform(0.1, 1))
    # Light edges between two halves, so that the answer is seldom a single node.
    capacities[tails % 2 != heads % 2] *= random.choice([0, 0.05, 1])
    capacities *= 10.0 ** random.integers(-9, 9)
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(tails, heads, capacities, strict=True))
    values, sides = zip(*light_cuts(size, tails, heads, capacities), strict=True)
    inside, rounding = members(sides, size), 1e-12 * capacities.sum()
    assert values[0] == pytest.approx(nx.stoer_wagner(graph)[0], abs=rounding)
    assert (inside[:, tails] != inside[:, heads]) @ capacities == pytest.approx(
        values, abs=rounding
    )


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_capacities_round_down_and_fit(scale):
    capacities = scale * np.array([1 / 3, 0.1, 1e-20, 0])
    whole, unit = whole_capacities(capacities)
    assert (whole * unit <= capacities).all()
    assert (capacities - whole * unit <= unit).all()
    assert 2**50 < whole.sum() <= 2**52


@pytest.mark.parametrize("capacity", [-1.0, np.inf, np.nan])
def test_bad_capacities_are_refused(capacity):
    with pytest.raises(lagrelax.PluginError, match="finite and not negative"):
        whole_capacities(np.array([1.0, capacity]))


@pytest.mark.parametrize(
    "edges", [([0], [1], [0.5]), ([0], [1], [-1]), ([-1], [1], [1]), ([0], [2], [1]), ([0], [], [])]
)
def test_bad_edges_never_reach_ortools(edges):
    with pytest.raises(lagrelax.PluginError):
        FlowNetwork(2, *map(np.array, edges))


def test_flows_between_all_nodes_and_no_others():
    network = FlowNetwork(3, np.array([0]), np.array([1]), np.array([7]))
    assert network.cut(1, 0) == (7, [1])
    assert network.cut(2, 0) == (0, [2])
    for ends in [(0, 0), (0, 3), (-1, 0)]:
        with pytest.raises(lagrelax.PluginError, match="two different nodes"):
            network.cut(*ends)


def test_a_cut_has_one_name():
    inside = np.isin(np.arange(8), [2, 3, 4, 7])
    assert cut_name(inside) == cut_name(~inside) == "cut3-5,8"
    assert (cut_of("cut3-5,8", 8) == inside).all()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("size", [3, 6, 10])
def test_reaches_the_subtour_lp(size, scale):
    table = distances(size, seed=size)
    result = solve(scale * table, max_iterations=1000)
    assert (result.status, result.sense) == ("converged", "min")
    assert shortfall(result, scale * subtour_lp(table)) <= 1e-4


def test_bisection_reaches_the_subtour_lp():
    table = distances(7, seed=0)
    result = solve(table, "penalty-bisection", gap=0.06, max_iterations=1000)
    assert result.status == "converged"
    assert shortfall(result, subtour_lp(table)) <= 0.06


@pytest.mark.parametrize("seed", range(6))
def test_is_a_bound_without_the_triangle_inequality(seed):
    table = np.triu(np.random.default_rng(seed).integers(0, 12, (8, 8)), 1)
    table += table.T
    assert shortfall(solve(table, max_iterations=300), subtour_lp(table)) < 1


@pytest.mark.parametrize("cities", [[0, 0, 0], [0, 0, 1], [0, 1, 2, 1, 3, 4, 1, 4]])
def test_cities_may_coincide(cities):
    table = distances(5, seed=1)[np.ix_(cities, cities)]
    result = solve(table, max_iterations=1000)
    assert result.status == "converged"
    assert shortfall(result, subtour_lp(table)) <= 1e-4


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"max_iterations": 0}, "iteration_limit"),
        ({"max_iterations": 40}, "iteration_limit"),
    ],
)
def test_limits_span_all_runs(limit, status):
    result = solve(distances(40, seed=0), **limit)
    assert (result.status, result.iterations) == (status, limit.get("max_iterations", 0))


def test_an_interrupt_keeps_a_proven_bound(monkeypatch):
    calls = itertools.count()

    def interrupting(*arguments):
        if next(calls) == 20:
            signal.raise_signal(signal.SIGINT)
        return light_cuts(*arguments)

    monkeypatch.setattr(oracle, "light_cuts", interrupting)
    result = solve(distances(40, seed=0))
    assert result.status == "interrupted"
    assert 0 < result.bound < result.relaxed.objective


def test_check_rejects_edits(tmp_path):
    table = distances(12, seed=2)
    problem = travelling_salesman(distances=table)
    solve(table).save(tmp_path / "result.json")
    result = lagrelax.Result.load(tmp_path / "result.json")
    assert lagrelax.check(problem, result)
    weights, x = result.multipliers, result.relaxed.x
    cuts = [{"cut1": -1.0}, {"cut1": 1e308}, {"cut13": 1.0}, {"cut1-12": 1.0}, {"r1": 1.0}]
    points = [{name: value / 2 for name, value in x.items()}, {**x, "e2_1": 0.0}, {}]
    for edit in [
        {"bound": result.bound * (1 + 1e-7)},
        {"status": "infeasible"},
        {"multipliers": {name: 2 * weight for name, weight in weights.items()}},
        *({"multipliers": {**weights, **cut}} for cut in cuts),
        *({"relaxed": replace(result.relaxed, x=point)} for point in points),
    ]:
        assert not lagrelax.check(problem, replace(result, **edit)), edit


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lagrelax.Problem([1], [[1]], 1), "needs a tsp problem"),
        (travelling_salesman(distances=-distances(4, 0)), "not negative"),
        (travelling_salesman(np.zeros((2001, 2))), "at most 2000 cities"),
    ],
)
def test_refusals(problem, message):
    with pytest.raises(lagrelax.InputError, match=message):
        lagrelax.solve(problem, oracle="min-cut")


@each_instance(
    "tsp",
    where=lambda each: int("".join(filter(str.isdigit, each.name))) <= 318,
    slow="lin318.tsp si175.tsp a280.tsp",
)
def test_public_instances(instance):
    problem = instance.read()
    result = lagrelax.solve(problem, "penalty", oracle="min-cut", gap=1e-2, max_iterations=1200)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation) <= 1e-2
    assert lagrelax.check(problem, result)

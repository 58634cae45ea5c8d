"""The path oracle against enumeration, and the search on totals against a MIP over all paths."""

import gc
import tracemalloc
from fractions import Fraction
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import lagrelax
from block_models import optimum
from lagrelax_plugins.paths import PathOracle


def random_graph(seed, size=6, depot=False):
    """`time` is positive and has windows. `fuel` may fall, and some arcs are doubled."""
    random, graph = np.random.default_rng(seed), nx.MultiDiGraph()
    for node in range(size):
        ready = int(random.integers(0, 8)) * (node > 0)
        due = 18 if node in (0, size - 1) else ready + int(random.integers(2, 12))
        graph.add_node(
            node,
            time=(ready, due),
            fuel=7,
            **{"rows": f"n{node}"} if 0 < node < size - 1 + depot else {},
        )
    for tail, head in random.integers(0, size, (5 * size, 2)).tolist():
        amounts = {"time": int(random.integers(2, 6)), "fuel": int(random.integers(-1, 4))}
        graph.add_edge(tail, head, cost=int(random.integers(1, 20)), **amounts)
    return graph, 0 if depot else size - 1


def all_paths(graph, sink, resources, elementary):
    arcs, found = list(graph.edges(keys=True, data=True)), []

    def extend(node, amounts, seen, x):
        for at, (tail, head, _, data) in enumerate(arcs):
            if tail != node or (head == 0 != sink) or (elementary and head in seen):
                continue
            windows = {"time": graph.nodes[head]["time"], "fuel": (0, 7)}
            new = {name: max(amounts[name] + data[name], windows[name][0]) for name in resources}
            if all(new[name] <= windows[name][1] for name in resources):
                longer = x + np.eye(len(arcs))[at]
                found.append(longer) if head == sink else extend(head, new, seen | {head}, longer)

    extend(0, dict.fromkeys(resources, 0), set(), np.zeros(len(arcs)))
    return np.reshape(found, (-1, len(arcs)))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("resources", "elementary"),
    [(["time", "fuel"], True), (["time", "fuel"], False), ([], True), (["fuel"], True)],
)
def test_the_cheapest_path_within_any_bounds_is_that_of_enumeration(seed, resources, elementary):
    (graph, sink), random = random_graph(seed, depot=seed % 2), np.random.default_rng(seed)
    oracle = PathOracle(graph, 0, sink, resources, elementary=elementary)
    paths = all_paths(graph, sink, resources, elementary)
    known, size = set(map(tuple, paths)), paths.shape[1]
    for trial in range(12):
        prices = random.normal(-0.3, 1, size)
        lower = 1.0 * (random.random(size) < 0.02 * (trial % 3))
        upper = np.maximum(lower, random.choice([0, 1, np.inf], size, p=[0.1, 0.1, 0.8]))
        fitting = paths[((lower <= paths) & (paths <= upper)).all(axis=1)]
        answer = oracle(prices, lower, upper)
        assert answer.bound == pytest.approx((fitting @ prices).min(initial=np.inf))
        assert not answer.points or prices @ answer.points[0] == pytest.approx(answer.bound)
        for x in (*answer.points[:3], *oracle(prices, lower, upper, time_limit=0).points[:3]):
            assert tuple(x) in known
            assert oracle.contains(x)
            assert oracle.contains(y := x + np.eye(size)[trial]) == (tuple(y) in known)


@pytest.mark.parametrize("seed", range(10))
def test_the_search_on_totals_reaches_the_optimum_over_all_paths(seed):
    graph, sink = random_graph(seed, 8, depot=True)
    oracle, most = PathOracle(graph, 0, sink, ["time"]), 2 + seed % 3
    problem = oracle.problem(1, 1 if seed % 2 else np.inf, count=(0, most))
    paths = all_paths(graph, sink, ["time"], True)
    rows = np.r_[problem.matrix.to_scipy() @ paths.T, np.ones((1, len(paths)))]
    sides = np.append(problem.row_lower, 0), np.append(problem.row_upper, most)
    whole = lagrelax.Problem(paths @ problem.costs, rows, *sides, integer=True)
    best = optimum(whole) if len(paths) else np.inf
    result = lagrelax.solve(problem, max_iterations=2000)
    assert lagrelax.check(problem, result).ok
    if best == np.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.incumbent.objective) == ("optimal", pytest.approx(best))
        assert {node for path in oracle.paths(result) for node in path} == set(graph)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((nx.path_graph(2), 0, 1), "DiGraph"),
        ((nx.DiGraph([(0, 1)]), 0, 2), "no node 2"),
        ((nx.DiGraph([(0, 1)]), 0, 1, ["time"]), "has the resource 'time'"),
        ((nx.DiGraph([(0, 1, {"time": "5"})]), 0, 1, ["time"]), r"arc \(0, 1\) has time='5'"),
        ((nx.DiGraph([(0, 1), (1, 2), (2, 1), (2, 3)]), 0, 3), "circle through"),
    ],
)
def test_a_bad_graph_is_refused(arguments, message):
    with pytest.raises(lagrelax.InputError, match=message):
        PathOracle(*arguments, elementary=False)


def test_wide_windows_do_not_let_a_path_circle():
    graph = nx.complete_graph(4, nx.DiGraph)
    nx.set_edge_attributes(graph, 1, "time")
    nx.set_node_attributes(graph, 1e9, "time")
    assert PathOracle(graph, 0, 0, ["time"])(-np.ones(12)).bound == pytest.approx(-4)


def test_the_paths_of_a_problem_built_by_hand_are_found():
    oracles = [PathOracle(nx.DiGraph([(0, name), (name, 0)]), 0, 0) for name in "ab"]
    blocks = [lagrelax.Block([2 * at, 2 * at + 1], oracles[at], count=(0, 2)) for at in (0, 1)]
    data = {"lower": 0, "upper": 1, "integer": True, "blocks": blocks}
    problem = lagrelax.Problem([1] * 4, [[1, 0, 0, 0], [0, 0, 1, 0]], [1, 2], **data)
    result = lagrelax.solve(problem)
    assert oracles[1].paths(result, problem) == [[0, "b", 0]] * 2
    alone = lagrelax.Incumbent(6.0, dict(result.incumbent.x))
    assert lagrelax.check(problem, alone).ok
    assert "give its columns" in " ".join(lagrelax.solve(problem, start=alone).notes)


@pytest.mark.parametrize("arcs", [[], [("far", "depot")]])
def test_a_customer_that_no_arc_reaches_makes_the_problem_infeasible(arcs):
    graph = nx.DiGraph()
    graph.add_nodes_from([(name, {"rows": f"visit_{name}"}) for name in ("near", "far")])
    graph.add_edges_from([("depot", "near"), ("near", "depot"), *arcs], cost=5)
    result = lagrelax.solve(PathOracle(graph, "depot", "depot").problem(1, 1, count=(0, 3)))
    assert result.status == "infeasible"
    assert "visit_far" in " ".join(result.notes)


def typed(random, unit, offset=0):
    """A decimal as a person would type it."""
    return int(random.integers(-2, 9)) * unit + offset


@pytest.mark.parametrize("seed", range(120))
def test_decimal_data_admits_the_paths_that_exact_arithmetic_does(seed):
    """Each window closes just when some path arrives, or one unit earlier."""
    random, graph, size = np.random.default_rng(seed), nx.DiGraph(), 6
    unit = Fraction(["0.1", "0.07", "1.1e-12", "3e14", "1/3", "1"][seed % 6])
    # A large amount that is given back later leaves only its rounding.
    levels = [int(each) * 10**6 * unit * (seed % 5 == 0) for each in random.integers(0, 2, size)]
    pairs = [
        (a, b) for a in range(size - 1) for b in range(1, size) if a < b or (a > b and seed % 4)
    ]
    uses = {(a, b): typed(random, unit, levels[b] - levels[a]) for a, b in pairs}
    costs = {arc: typed(random, Fraction("0.1")) for arc in pairs}
    lows, highs, amount = [levels[0]], [levels[0]], levels[0]
    for node in range(1, size):
        lows.append(typed(random, unit, levels[node] - 3 * unit))
        amount = max(amount + uses[node - 1, node], lows[node])
        highs.append(max(lows[node], amount - unit * int(random.random() < 0.15)))
    graph.add_nodes_from((at, {"load": (float(lows[at]), float(highs[at]))}) for at in range(size))
    graph.add_edges_from((*arc, {"load": float(use)}) for arc, use in uses.items())
    oracle, fitting = PathOracle(graph, 0, size - 1, ["load"]), []
    for path in nx.all_simple_paths(graph, 0, size - 1):
        amount, fits, arcs = lows[0], True, list(pairwise(path))
        for arc in arcs:
            amount = max(amount + uses[arc], lows[arc[1]])
            fits &= amount <= highs[arc[1]]
        assert oracle.contains(np.array([arc in arcs for arc in oracle.arcs], float)) == fits
        fitting += [sum(costs[arc] for arc in arcs)] * fits
    bound = oracle(np.array([float(costs[arc]) for arc in oracle.arcs])).bound
    assert min(fitting, default=np.inf) - 1e-12 <= bound <= min(fitting, default=np.inf)


def chain(uses, window):
    graph = nx.DiGraph((at, at + 1, {"load": use}) for at, use in enumerate(uses))
    graph.nodes[len(uses)]["load"] = window
    return PathOracle(graph, 0, len(uses), ["load"])


@pytest.mark.parametrize(
    ("uses", "window", "fits"),
    [
        ([0.1, 0.2, -0.3], 0, True),
        ([0.1, -0.1], 0.3 - 0.1 - 0.2, True),
        ([2], (8.3, 10.1 - 1.8), True),
        ([0.1], (0.1, 1000.3 - 1000.2), True),
        ([1.7e12, 1], 1.7e12, False),
        ([0.5], np.finfo(float).max, True),
    ],
)
def test_a_limit_is_read_as_it_was_meant(uses, window, fits):
    assert chain(uses, window).contains(np.ones(len(uses))) == fits


@pytest.mark.parametrize(
    "window", [(2, 1.99), np.nan, (0, np.nan), None, pd.NA, (pd.NA, 3), -np.inf]
)
def test_a_bad_window_names_its_node(window):
    with pytest.raises(lagrelax.InputError, match="the node 1 has load="):
        chain([1], window)


def test_the_bound_covers_a_path_whose_costs_cancel():
    graph = nx.DiGraph([(0, 1), (0, 3), (1, 2), (2, 3)])
    assert PathOracle(graph, 0, 3)(np.array([1e17, -1, -5, -1e17])).bound <= -5


def test_memory_grows_linearly_without_cycles():
    def peak(size):
        graph = nx.DiGraph((at, at + step) for step in (1, 2) for at in range(size - step))
        # Without collections, all garbage counts, and the peak does not depend on their timing.
        gc.disable()
        tracemalloc.start()
        try:
            oracle = PathOracle(graph, 0, size - 1)
            (x, *_) = oracle(-np.ones(len(oracle.arcs))).points
            assert x.sum() == size - 1
            assert oracle.contains(x)
            assert oracle(np.ones(x.size), x * (np.arange(x.size) % 3 > 0)).points
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            gc.enable()

    # The first run of a size may grow Python's own tables, which hold all that was imported.
    peak(4000)
    assert peak(4000) < 12 * peak(500)


def test_a_path_forgets_the_cycles_that_it_has_left():
    """Two rings of more nodes than a word has bits, one after the other."""
    graph = nx.DiGraph([("in", 0), (69, 70), (139, "out")])
    nx.add_cycle(graph, range(70))
    nx.add_cycle(graph, range(70, 140))
    assert PathOracle(graph, "in", "out")(-np.ones(143)).bound == -141


def two_ways(**attributes):
    graph = nx.DiGraph([(0, 1, {"cost": 2, "fuel": 1}), (1, 2, {"cost": 3, "fuel": 1})])
    graph.add_edge(0, 2, **{"cost": 1, "fuel": 4} | attributes)
    graph.nodes[2]["fuel"] = 3
    return graph


@pytest.mark.parametrize("empty", [np.nan, np.float32("nan"), None, pd.NA, pd.NaT])
def test_an_empty_cell_names_no_row_and_is_no_number(empty):
    for rows in (empty, [empty], {empty: empty}):
        graph = two_ways(rows=rows)
        graph.add_nodes_from([(1, {"rows": "stop"}), (2, {"rows": rows})])
        assert list(PathOracle(graph, 0, 2).problem({"stop": 1, empty: 1}).row_names) == ["stop"]
    for attributes in ({"cost": empty}, {"fuel": empty}, {"rows": {"stop": empty}}):
        with pytest.raises(lagrelax.InputError, match=f"{next(iter(attributes))}="):
            PathOracle(two_ways(**attributes), 0, 2, ["fuel"]).problem()
    graph.nodes[1]["cost"] = empty
    with pytest.raises(lagrelax.InputError, match="the node 1 has cost="):
        PathOracle(graph, 0, 2).problem()


@pytest.mark.parametrize("method", ["auto", "bundle", "volume", "subgradient"])
def test_one_path_needs_no_rows(method):
    oracle = PathOracle(two_ways(), 0, 2, ["fuel"])
    result = lagrelax.solve(problem := oracle.problem(), method)
    assert result.bound == pytest.approx(5)
    assert lagrelax.check(problem, result).ok
    assert method != "auto" or oracle.paths(result) == [[0, 1, 2]]


@pytest.mark.parametrize("arguments", [{"row_lower": 1}, {"rows": "visits"}])
def test_rows_that_were_meant_are_missed(arguments):
    with pytest.raises(lagrelax.InputError, match="has the attribute"):
        PathOracle(two_ways(), 0, 2).problem(**arguments)

"""Routing files, and branch, cut and price against a MIP over all routes."""

import json
import os
from dataclasses import replace
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import lagrelax
from block_models import optimum
from lagrelax import InputError, Matrix, Mixture
from lagrelax.cli import main
from lagrelax.testing import check_separator
from lagrelax_plugins.cuts.capacity import Capacity
from lagrelax_plugins.cuts.subset_rows import SubsetRows
from lagrelax_plugins.paths import pricing
from lagrelax_plugins.routing import vehicle_routing
from lagrelax_plugins.search import cutting
from reference import seeds

EXAMPLE = Path(__file__).parents[2] / "examples" / "shops.vrp"
SOLOMON = """TINY

VEHICLE
NUMBER     CAPACITY
  3         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0   0   0    0  100   0
    1      1   1   4   20   30   5
    2      3   0   4    0   10   5
    3      0   9   4    0   90   5
"""


@cache
def instance(seed, customers=9):
    """The problem, and a row for each of its routes. A route has at most four customers."""
    random, size = np.random.default_rng(seed), customers + 1
    places = random.integers(0, 50, (size, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2) + random.integers(
        0, 5, (size, size)
    ) * (seed % 3 == 0)
    distances = distances if seed % 4 == 0 else np.rint(distances)
    demands, ready = random.integers(21, 50, size), random.integers(0, 90, size)
    windows = np.c_[ready, ready + 90] if seed % 2 else np.array([[0, 1000]] * size)
    windows[0], fewest = (0, 1000), -(-demands[1:].sum() // 100)
    routes = int(fewest) if seed % 5 == 0 else None
    problem = vehicle_routing(
        distances, demands, 100, routes=routes, windows=windows if seed % 2 else None
    )
    arcs, rows = {arc: at for at, arc in enumerate(problem.structure.oracle.arcs)}, []
    for stops in (each for length in range(1, 5) for each in permutations(range(1, size), length)):
        legs, time = list(zip((0, *stops), (*stops, 0), strict=True)), 0
        fits = demands[list(stops)].sum() <= 100
        for leg in legs:
            time = max(time + distances[leg], windows[leg[1], 0])
            fits &= time <= windows[leg[1], 1]
        rows += [np.bincount([arcs[leg] for leg in legs], minlength=len(arcs))] if fits else []
    return problem, np.array(rows, float)


def over_routes(problem, routes, costs=None):
    table = np.r_[problem.matrix.to_scipy() @ routes.T, np.ones((1, len(routes)))]
    sides = (
        np.append(problem.row_lower, problem.blocks[0].count[0]),
        np.append(problem.row_upper, problem.blocks[0].count[1]),
    )
    return lagrelax.Problem(
        routes @ problem.costs if costs is None else costs, table, *sides, integer=True
    )


def pairs_along(oracle, route, counted, memory):
    following = {oracle.arcs[at][0]: at for at in np.flatnonzero(route)}
    node, is_odd, pairs = 0, False, 0
    for _ in following:
        arc = following[node]
        is_odd &= arc in memory
        pairs, is_odd, node = (
            pairs + (is_odd and arc in counted),
            is_odd ^ (arc in counted),
            oracle.arcs[arc][1],
        )
    return pairs


@pytest.mark.parametrize("seed", seeds(10))
@pytest.mark.parametrize("lists", [True, False])
def test_the_search_reaches_the_optimum_over_all_routes(seed, lists, monkeypatch):
    problem, routes = instance(seed)
    if not lists:
        monkeypatch.setattr(cutting, "can_list", lambda run: False)
    best = optimum(over_routes(problem, routes))
    dearest = lagrelax.solve(problem.replace(costs=-problem.costs), max_iterations=30).incumbent
    result = lagrelax.solve(problem, "branch-and-price", use_heuristics=False, start=dearest)
    assert lagrelax.check(problem, result).ok
    if best == np.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_no_shipped_cut_removes_a_solution():
    names = [name for seed in seeds(8) for name in valid_cuts(seed)]
    assert min(names.count("capacity"), names.count("subset-rows")) >= 5


def valid_cuts(seed):
    problem, routes = instance(seed)
    relaxed = over_routes(problem, routes).replace(integer=False)
    random = np.random.default_rng(seed)
    for _ in range(6):
        costs = relaxed.costs * random.uniform(0.9, 1.1, relaxed.costs.size)
        if (point := lagrelax.solve(relaxed.replace(costs=costs), "simplex").relaxed) is None:
            return
        used = np.flatnonzero(weights := np.asarray(point.x))
        linear = list(Capacity().start(problem)(weights @ routes))
        paired = list(SubsetRows().start(problem)({0: Mixture(weights[used], routes[used])}))
        for separator, cut in [(Capacity(), e) for e in linear[:2]] + [
            (SubsetRows(), e) for e in paired[:2]
        ]:
            activity = routes[:, cut.variables].sum(axis=1) // (1 if cut.memory is None else 2)
            sign, side = (1, cut.lower) if cut.upper == np.inf else (-1, -cut.upper)
            assert (
                sign * activity @ weights
                < side
                <= optimum(over_routes(problem, routes, sign * activity)) + 1e-6
            )
            assert separator.confirms(problem, cut)
            assert not separator.confirms(
                problem, replace(cut, lower=cut.lower + 1, upper=cut.upper - 1)
            )
            yield separator.name


@pytest.mark.parametrize("seed", seeds(8))
@pytest.mark.parametrize("labels", [0, 10_000])
def test_prices_with_pairs_and_marginals_and_lists_are_those_of_enumeration(
    seed, labels, monkeypatch
):
    monkeypatch.setattr(pricing, "_LABELS_TO_LEARN", labels)
    problem, routes = instance.__wrapped__(seed, 7)
    random, plain, size = np.random.default_rng(seed), problem.structure.oracle, routes.shape[1]
    heads = np.array([head for _, head in plain.arcs])
    cuts = [
        (
            np.flatnonzero(np.isin(heads, 1 + random.permutation(7)[:3])),
            np.flatnonzero(random.random(size) < 0.7),
        )
        for _ in range(70)
    ]
    oracle, sets = plain.with_pairs(cuts), [[*map(set, each)] for each in cuts]
    points = np.c_[
        routes, [[pairs_along(plain, route, *each) for each in sets] for route in routes]
    ]
    assert (points[:, size:] == oracle.pairs_in(Matrix.of(routes.T)).T).all()
    keys = random.integers(2**63, size=(8, 2), dtype=np.uint64)[heads]
    for _ in range(4):
        prices = np.append(
            problem.costs - random.uniform(0, 70, 8)[heads],
            random.uniform(0, 9, 70) * (random.random(70) < 0.2),
        )
        upper = np.append(random.random(size) < 0.9, np.ones(70)) * 1.0
        own = points[(routes <= upper[:size]).all(axis=1)]
        values, answer = own @ prices, oracle(prices, 0 * upper, upper)
        best = values.min()
        assert answer.bound == pytest.approx(best)
        assert answer.bound <= best <= prices @ answer.points[0] + 1e-9 <= best + 1e-6
        least = np.where(own[:, :size] > 0, values[:, None], np.inf).min(axis=0)
        rises = oracle.marginals(prices, 0 * upper, upper, 30.0)[0, :size]
        assert (rises <= least - best + 1e-9).all()
        assert rises.max() == 30
        listed = (
            oracle.points_within(prices, 0 * upper, upper, 30.0, problem.costs, keys, 10_000)
            .to_scipy()
            .T.toarray()
        )
        assert set(map(tuple, listed)) <= set(map(tuple, own))
        # The cheapest route through each set of customers must be there, if it is within the room.
        visits = own[:, :size] @ 2.0**heads
        for each in np.unique(visits):
            costs = np.where(visits == each, own[:, :size] @ problem.costs, np.inf)
            if (values[costs <= costs.min() + 1e-9] < best + 30).all() and costs.min() < np.inf:
                found = listed[listed[:, :size] @ 2.0**heads == each, :size] @ problem.costs
                assert found == pytest.approx([costs.min()])


@pytest.mark.parametrize("name", ["capacity", "subset-rows"])
def test_check_confirms_the_shipped_rows_and_replays_their_bound(name, tmp_path):
    problem = lagrelax.read(EXAMPLE)
    result = lagrelax.solve(problem, "branch-and-price", use_heuristics=False)
    assert name in {each.separator for each in result.cuts}
    findings = {each.detail: each.verdict for each in lagrelax.check(problem, result).findings}
    assert [verdict for detail, verdict in findings.items() if repr(name) in detail] == ["passed"]
    document = json.loads(result.to_json())
    cut = next(each for each in document["cuts"] if each["separator"] == name)
    cut |= {"lower": cut["lower"] + 1} if cut["upper"] is None else {"upper": cut["upper"] - 1}
    (tmp_path / "edited.json").write_text(json.dumps(document))
    assert "cannot be derived" in str(lagrelax.check(problem, tmp_path / "edited.json"))


def test_a_block_that_is_not_in_use_gives_no_cuts():
    problem, routes = instance(2)
    assert not list(SubsetRows().start(problem)({0: Mixture(np.zeros(0), routes[:0])}))


def test_the_capacity_cuts_keep_the_contract():
    check_separator("capacity", instance(2)[0])


def test_a_lazy_rule_holds_in_the_routes():
    problem, routes = instance(2)
    free = np.asarray(lagrelax.solve(problem).x) > 0
    result = lagrelax.solve(problem, lazy_constraints=lambda x: lagrelax.Cut(free, upper=5))
    whole = over_routes(problem, routes)
    table = np.r_[whole.matrix.to_scipy().toarray(), [routes @ free]]
    whole = lagrelax.Problem(
        whole.costs, table, [*whole.row_lower, 0], [*whole.row_upper, 5], integer=True
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(whole)))


def test_the_command_says_how_it_rounds_and_prints_and_draws_the_routes(tmp_path, capsys):
    (path := tmp_path / "tiny.txt").write_text(SOLOMON)
    assert (
        main(
            [
                "solve",
                str(path),
                "--plot",
                str(tmp_path / "routes.svg"),
                "--output",
                str(tmp_path / "r.json"),
            ]
        )
        == 0
    )
    text = capsys.readouterr().out
    assert "(any number of routes, distances cut to one decimal)" in text
    assert "solution   24.2 (verified)" in text
    assert "route 2    " in text
    assert "2 routes" in (tmp_path / "routes.svg").read_text()
    assert main(["check", str(path), str(tmp_path / "r.json")]) == 0


def test_options_choose_the_customers_the_rounding_and_the_fleet(tmp_path):
    (path := tmp_path / "tiny.txt").write_text(SOLOMON)
    assert lagrelax.solve(
        lagrelax.read(path, customers=1, rounding="none")
    ).objective == pytest.approx(8**0.5)
    assert lagrelax.read(EXAMPLE).blocks[0].count == (5, 5)
    assert lagrelax.read(EXAMPLE, routes=0).blocks[0].count == (0, 20)
    (path := tmp_path / "x.vrp").write_text(EXAMPLE.read_text().replace("shops-n21", "X-n21"))
    assert lagrelax.read(path).blocks[0].count == (0, 20)


def test_a_listed_table_may_be_asymmetric_and_the_depot_may_come_last(tmp_path):
    (path := tmp_path / "ring.vrp").write_text(
        "NAME: ring\nTYPE: ACVRP\nDIMENSION: 3\nCAPACITY: 9\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        "EDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 9 1\n1 0 9\n9 1 0\n"
        "DEMAND_SECTION\n1 2\n2 3\n3 0\nDEPOT_SECTION\n3\n-1\nEOF\n"
    )
    result = lagrelax.solve(problem := lagrelax.read(path))
    assert (result.objective, problem.structure.routes(result)) == (3, [[2, 1]])


def test_a_customer_that_no_vehicle_can_carry_makes_it_infeasible():
    assert lagrelax.solve(vehicle_routing(1 - np.eye(3), [0, 1, 7], 5)).status == "infeasible"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.txt", "20   30", "40   30", "line 11: the window closes"),
        ("a.txt", "2      3", "7      3", "line 12: expected the customer 2"),
        ("a.txt", "90   5", "90", "line 13: expected 7 numbers"),
        ("a.txt", "3         10", "3 nan", "line 5: expected 2 numbers"),
        ("a.vrp", "CAPACITY : 100", "CAPACITY : many", r"line 6: CAPACITY must be a number"),
        ("a.vrp", "CAPACITY : 100", "DISTANCE : 100", "line 6: the keyword DISTANCE is not"),
        ("a.vrp", "TYPE : CVRP", "TYPE : VRPTW", "ends without TIME_WINDOW_SECTION"),
        ("a.vrp", "DIMENSION : 21", "DIMENSION : 22", "truncated or the header is wrong"),
        ("a.vrp", "1\n-1", "1\n2\n-1", "exactly one"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(name, old, new, message, tmp_path):
    text = SOLOMON if name == "a.txt" else EXAMPLE.read_text()
    (tmp_path / name).write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        lagrelax.read(tmp_path / name)


@pytest.mark.skipif(not os.environ.get("LAGRELAX_DATA"), reason="needs the public instances")
@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("cvrp/A-n39-k6.vrp", 831),
        ("cvrp/B-n38-k6.vrp", 805),
        ("cvrp/P-n50-k10.vrp", 696),
        ("solomon/RC101.txt", 1619.8),
    ],
)
def test_public_instances_have_their_published_optima(name, best):
    problem = lagrelax.read(Path(os.environ["LAGRELAX_DATA"]).resolve().parent / name)
    result = lagrelax.solve(problem, time_limit=np.inf)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert lagrelax.check(problem, result).ok

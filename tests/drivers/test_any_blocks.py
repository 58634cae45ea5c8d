"""Models that are one step off the shapes: how `auto` sees them, and what solves them."""

import itertools

import numpy as np
import pytest

import lagrelax
from block_models import Model, commitment, location, ones, optimum, packing
from drivers.test_branch_and_price import assert_solved
from lagrelax.components.registry import installed
from lagrelax.reading.row_choice import choose_rows
from lagrelax.testing import check_heuristic
from lagrelax_plugins.decomposition.definitions import defining_rows
from lagrelax_plugins.oracles.diagrams import Diagram

SIZES = (47, 29, 25, 30, 34, 46, 35, 24, 32)
QUICK = {"solver_share": 0, "max_iterations": 3000}


def ordered(by_load=False):
    model = packing(SIZES, bins=6, capacity=100)
    bins = [terms for terms, _, _ in model.rows[len(SIZES) :]]
    for first, second in itertools.pairwise(bins):
        pairs = zip(first.items(), second, strict=True)
        terms = [(a, b, size) for (a, size), b in pairs if (size > 0) == by_load]
        row = {a: abs(size) for a, _, size in terms} | {b: -abs(size) for _, b, size in terms}
        model.row(row, lower=0, linking=True)
    return model


def reported(model, as_inequality=False):
    """Two subtotals and a total carry all the costs."""
    costs = {at: cost for at, (cost, _, _) in enumerate(model.variables) if cost}
    model.variables = [(0, *rest) for _, *rest in model.variables]
    parts = [model.add(0, np.inf, False) for _ in range(2)]
    for part, own in zip(parts, (list(costs)[::2], list(costs)[1::2]), strict=True):
        model.row({at: costs[at] for at in own} | {part: -1}, -np.inf if as_inequality else 0, 0)
    model.row(ones(parts) | {model.add(1, np.inf, False): -1}, 0, 0)
    return model


def softened(model, rate, integer=False):
    for terms, _, _ in model.rows[12:17]:
        terms[model.add(rate, np.inf, integer)] = -1
    return model


@pytest.mark.parametrize("by_load", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_rows_that_order_identical_blocks_are_seen_through(seed, by_load):
    problem = (model := ordered(by_load)).problem(seed)
    result = lagrelax.solve(problem, relax=sorted(model.relaxed), **QUICK)
    assert_solved(problem, result, 4)
    assert "5 rows only order identical blocks, and were set aside." in result.notes


def test_rows_that_compare_identical_blocks_item_by_item_are_kept():
    model, random = Model(), np.random.default_rng(0)
    weights, profits = random.integers(5, 30, (2, 20))
    x = np.array([[model.add(-each) for each in profits] for _ in range(2)])
    for own in x:
        model.row(zip(own, weights, strict=True), upper=weights.sum() // 3)
    for at, (first, second) in enumerate(x.T):
        model.row({first: 1, second: -1}, lower=0, linking=True)
        model.row({first: 1, second: 1}, upper=1 + at % 2, linking=True)
    result = lagrelax.solve(problem := model.problem(1), relax=sorted(model.relaxed), **QUICK)
    assert_solved(problem, result, optimum(problem))
    assert not any("set aside" in each for each in result.notes)


def test_a_far_limit_in_a_cost_report_does_not_lower_the_bound():
    model = softened(location(1), 7.31)
    model.variables[-5:] = [(7.31, 1e12, False)] * 5
    result = lagrelax.solve(problem := reported(model).problem(), **QUICK)
    assert "3 rows only define a variable, which was substituted." in result.notes
    assert_solved(problem, result, optimum(softened(location(1), 7.31).problem()))


def test_rows_that_order_different_blocks_are_kept():
    model = ordered()
    last = model.rows[len(SIZES) + 5][0]
    last[max(last)] = -140
    problem = model.problem(1)
    result = lagrelax.solve(problem, relax=sorted(model.relaxed), **QUICK)
    assert_solved(problem, result, optimum(problem))
    assert not any("set aside" in each for each in result.notes)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("as_inequality", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_rows_that_add_up_costs_are_seen_through(seed, as_inequality, sense):
    problem = reported(location(seed), as_inequality).problem(seed)
    if sense == "max":
        problem = problem.replace(costs=-problem.costs, sense=sense)
    result = lagrelax.solve(problem, **QUICK)
    assert_solved(problem, result, optimum(problem))
    assert "3 rows only define a variable, which was substituted." in result.notes
    assert result.setup["block_count"] == 5


@pytest.mark.parametrize(
    ("upper", "integer", "weight", "is_defined"),
    [(np.inf, False, 1, True), (9, False, 1, False), (10, True, 1, True), (10, True, 2, False)],
)
def test_a_row_defines_a_variable_only_if_it_keeps_its_bounds(upper, integer, weight, is_defined):
    model = Model()
    x = [model.add(1) for _ in range(4)]
    model.row(ones(x), lower=2)
    model.row(
        dict(zip(x, (1, 2, 3, 4), strict=True)) | {model.add(1, upper, integer): -weight}, 0, 0
    )
    assert defining_rows(model.problem()).tolist() == [False, is_defined]


@pytest.mark.parametrize("rate", [0.5, 4, 1000])
@pytest.mark.parametrize("integer", [False, True])
def test_an_overflow_leaves_a_location_model_its_kernel_and_its_moves(rate, integer):
    problem = softened(location(1), rate, integer).problem(2)
    result = lagrelax.solve(problem, **QUICK)
    assert_solved(problem, result, optimum(problem))
    assert not result.tolerances
    check_heuristic("moves", choose_rows(problem, installed(), (), None)[0], within=0.5)


def tasks(count, seed=0):
    """Each moment limits the tasks that run, which began shortly before."""
    model, random = Model(), np.random.default_rng(seed)
    x = [model.add(-random.integers(1, 100)) for _ in range(count)]
    sizes = random.integers(10, 70, count)
    for first in range(0, count - 6, 2):
        model.row(zip(x[first : first + 8], sizes[first:], strict=False), upper=100)
    return model


def test_a_narrow_model_is_solved_as_one_diagram(monkeypatch):
    monkeypatch.setattr(
        "lagrelax_plugins.drivers.auto.whole_solver.WholeSolver.fits", lambda *_: False
    )
    problem = tasks(200).problem(1, constant=0.1)
    result = lagrelax.solve(problem)
    assert_solved(problem, result, optimum(problem))
    assert (result.details["bound_by"], result.tolerances) == ("one diagram", ())


def shop(jobs=4, machines=3, horizon=16):
    """Jobs pass the machines in their own orders, and each ends as early as it can."""
    model, random, busy = Model(), np.random.default_rng(0), {}
    for _ in range(jobs):
        before = {}
        for step, machine in enumerate(random.permutation(machines)):
            length = random.integers(1, 4)
            x = {model.add(t * (step == machines - 1)): t for t in range(horizon - length)}
            model.row(ones(x), 1, 1)
            if before:
                model.row(x | before, lower=0)
            for variable, t in x.items():
                for slot in range(t, t + length):
                    busy.setdefault((machine, slot), []).append(variable)
            before = {variable: -t - length for variable, t in x.items()}
    for own in busy.values():
        model.row(ones(own), upper=1, linking=True)
    return model


def roster(people=5, days=8):
    """A shortage costs much and a surplus little. All work for two days at a time."""
    model, random = Model(), np.random.default_rng(0)
    x = [[model.add(random.integers(0, 5)) for _ in range(days)] for _ in range(people)]
    for own, day in itertools.product(x, range(days - 2)):
        model.row(ones(own[day : day + 3]), upper=2)
        model.row({own[day]: 1, own[day + 1]: -1, own[day + 2]: 1}, lower=0)
    for own in zip(*x, strict=True):
        slacks, need = (
            {model.add(30, 5): 1, model.add(1.5, np.inf, False): -1},
            random.integers(2, 5),
        )
        model.row(ones(own) | slacks, need, need, linking=True)
    return model


def transport(size=4):
    model, random = Model(), np.random.default_rng(0)
    amounts = random.integers(3, 9, size)
    x = [[model.add(1, np.inf, False) for _ in range(size)] for _ in range(size)]
    for own, supply in zip(x, amounts, strict=True):
        model.row(ones(own), supply, supply)
        for lane in own:
            model.row({lane: 1, model.add(random.integers(20, 80)): -supply}, upper=0)
    for own, demand in zip(
        zip(*x, strict=True), [*amounts[1:] - 1, amounts[0] + size - 1], strict=True
    ):
        model.row(ones(own), demand, demand, linking=True)
    return model


@pytest.mark.parametrize("build", [shop, roster, transport])
def test_repricing_finds_good_solutions_from_diagrams(build):
    whole = (model := build()).problem(3)
    problem = choose_rows(whole, installed(), sorted(model.relaxed), None)[0]
    check_heuristic("repricing", problem, optimum=optimum(whole), within=0.05, turns=10)


def test_detection_sees_that_a_machine_gives_only_the_lp_bound_and_a_job_more():
    problem = (model := shop(6, 4, 30)).problem()
    others = [name for name in problem.row_names if name not in model.relaxed]
    for relaxed, expected in ((others, "likely"), (sorted(model.relaxed), False)):
        split = choose_rows(problem, installed(), relaxed, None)[0]
        assert Diagram().build(split, split.blocks[0]).gives_lp_bound == expected


def test_a_graph_partitioner_finds_blocks_whose_rows_look_like_the_linking_ones():
    model, random = Model(), np.random.default_rng(0)
    x = np.array([[model.add(-random.integers(10, 60)) for _ in range(16)] for _ in range(10)])
    for own in [*x.repeat(4, axis=0), *[x.ravel()] * 5]:
        members = random.choice(own, random.integers(9, 14), replace=False)
        weights = random.integers(5, 30, members.size)
        model.row(
            zip(members, weights, strict=True), upper=weights.sum() // 2, linking=own.size > 16
        )
    result = lagrelax.solve(model.problem(1), "volume", max_iterations=0)
    assert set(result.setup["relaxed_rows"]) == model.relaxed
    assert "--relax kind:cut" in result.notes[0]


def teams(leaders=5, others=12):
    """Each team has exactly one leader, in a row that looks like those that place each person."""
    model, random = Model(), np.random.default_rng(0)
    x = np.array(
        [
            [model.add(random.integers(1, 30)) for _ in range(leaders)]
            for _ in range(leaders + others)
        ]
    )
    for own in x:
        model.row(ones(own), 1, 1, linking=True)
    for own in x.T:
        model.row(ones(own[:leaders]), 1, 1)
        model.row(zip(own, random.integers(5, 25, own.size), strict=True), upper=55)
    return model


@pytest.mark.parametrize("relax", [(), ("kind:equality", "only:linking")])
def test_a_row_within_one_block_stays_there_although_it_looks_like_the_linking_ones(relax):
    problem = (model := teams()).problem(1)
    result = lagrelax.solve(problem, "column-generation", relax=relax)
    assert set(result.setup["relaxed_rows"]) == model.relaxed
    assert relax or "--relax only:linking" in result.notes[0]
    assert optimum(problem, linear=True) < result.bound <= optimum(problem)


def test_only_linking_needs_another_pattern():
    with pytest.raises(lagrelax.InputError, match="narrows other patterns"):
        lagrelax.solve(teams().problem(), relax="only:linking")


@pytest.mark.parametrize(("side", "status"), [(0, "optimal"), (-1, "infeasible")])
def test_rows_with_one_variable_or_none_share_a_block(side, status):
    model = commitment(0)
    for _ in range(120):
        model.row({model.add(-1, 5): 2}, upper=5)
        model.row({}, upper=0)
    model.row({}, upper=side)
    problem = model.problem()
    split = choose_rows(problem, installed(), ["link*"], None)[0]
    assert (len(split.blocks), split.row_lower.size) == (5, 4 - side)
    result = lagrelax.solve(problem, relax="link*", **QUICK)
    assert result.status == status
    assert side or result.bound == pytest.approx(optimum(commitment(0).problem()) - 240)
    assert lagrelax.check(problem, result).ok

"""Cuts and lazy constraints, against the same models written in full."""

import json
from itertools import combinations

import networkx as nx
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from scipy import sparse

import lagrelax
from block_models import optimum
from lagrelax import Block, Cut, InputError, Problem, SeparatorError
from lagrelax.testing import ContractError, check_separator
from reference import _table, seeds

RELAXATIONS = ["penalty", "volume", "subgradient", "bundle", "column-generation", "simplex"]
SEARCHES = ["auto", "branch-and-bound", "branch-and-price"]
TRIANGLE = Problem([4, 5, 6], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], 1, upper=1, integer=True)


def two_of_three(x):
    return Cut(lower=2)


def tours(distances):
    """The degree rows, and a separator for the subtours."""
    size = len(distances)
    first, second = np.triu_indices(size, 1)
    edges = np.tile(np.arange(first.size), 2)
    degrees = sparse.coo_array((np.ones(edges.size), (np.append(first, second), edges)))

    def subtours(x):
        graph = nx.empty_graph(size)
        graph.add_weighted_edges_from(
            zip(first[x > 1e-6], second[x > 1e-6], x[x > 1e-6], strict=True)
        )
        parts = list(nx.connected_components(graph))
        for part in parts if len(parts) > 1 else [min(nx.stoer_wagner(graph)[1], key=len)]:
            inside = np.isin(np.arange(size), list(part))
            yield Cut(inside[first] & inside[second], upper=len(part) - 1)

    return Problem(distances[first, second], degrees, 2, 2, upper=1, integer=True), subtours


def hidden_rows(seed, *, integer=True, blocks=False):
    """A model, the separator of its last rows, and the model with them."""
    random, size = np.random.default_rng(seed), 12
    rows = random.integers(-2, 9, (9, size)) * (random.random((9, size)) < 0.6)
    rows[1:4] = np.kron(np.eye(3), [3, 4, 5, 6]) if blocks else rows[1:4]
    point, unit = random.integers(0, 2, size), 10.0 ** random.integers(-3, 4)
    sides = rows @ point + random.integers(-1, 4, 9)
    sides[1:4] = 10 if blocks else sides[1:4]
    is_whole = (random.random(size) < (0.7 if seed % 3 == 0 else 2)) & integer
    sense = "max" if seed % 2 else "min"
    costs = random.integers(1, 30, size) * (1 if seed % 2 else -1) * unit
    data = {"upper": 1 if blocks else 2, "integer": is_whole | blocks, "sense": sense}
    whole = Problem(costs, rows, row_upper=sides, **data)
    own = [Block(range(4 * at, 4 * at + 4), matrix=[[3, 4, 5, 6]], row_upper=10) for at in range(3)]
    shown = slice(1 if blocks else 4)
    part = Problem(costs, rows[shown], row_upper=sides[shown], blocks=own * blocks, **data)

    def worst(x):
        row = 4 + (rows @ x - sides)[4:].argmax()
        return Cut(coefficients=unit * rows[row], upper=unit * sides[row])

    return part, worst, whole


@pytest.mark.parametrize("seed", seeds(12))
@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("method", SEARCHES)
def test_lazy_rows_give_the_optimum_of_the_model_in_full(seed, blocks, method):
    part, worst, whole = hidden_rows(seed, blocks=blocks)
    result, best = lagrelax.solve(part, method, lazy_constraints=worst), optimum(whole)
    assert lagrelax.check(part, result, lazy_constraints=[worst]).ok
    if np.isinf(best):
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))
        assert lagrelax.check(whole, result.incumbent).ok


@pytest.mark.parametrize("seed", seeds(6))
@pytest.mark.parametrize("method", [*RELAXATIONS, "auto"])
def test_each_method_reaches_the_lp_in_full_and_check_replays_it(seed, method, tmp_path):
    part, worst, whole = hidden_rows(seed, integer=False)
    result, best = lagrelax.solve(part, method, lazy_constraints=[worst]), optimum(whole)
    result.save(tmp_path / "saved.json")
    assert lagrelax.check(part, tmp_path / "saved.json").ok
    assert lagrelax.Result.load(tmp_path / "saved.json").cuts == result.cuts
    if np.isinf(best):
        assert result.status == "infeasible"
    else:
        assert result.status in ("optimal", "converged")
        sign = 1 if part.sense == "min" else -1
        assert (
            -1e-9 <= sign * (best - result.bound) / abs(best) <= max(3 * result.setup["gap"], 1e-7)
        )


def test_a_users_oracle_needs_to_know_nothing_of_the_rows():
    part, worst, whole = hidden_rows(1, blocks=True)
    points = np.array([e for e in np.ndindex(2, 2, 2, 2) if np.dot(e, [3, 4, 5, 6]) <= 10])
    blocks = [
        Block(each.variables, lambda c: points[(points @ c).argmin()]) for each in part.blocks
    ]
    result = lagrelax.solve(part.replace(blocks=blocks), lazy_constraints=[worst])
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(whole)))


@pytest.mark.parametrize("method", SEARCHES)
def test_a_lazy_tour_is_one_cycle(method):
    places = np.random.default_rng(0).integers(0, 100, (5, 1, 2)) + np.random.default_rng(
        1
    ).integers(0, 9, (5, 4, 2))
    distances = np.rint(np.linalg.norm(places.reshape(-1, 1, 2) - places.reshape(-1, 2), axis=2))
    problem, subtours = tours(distances)
    result = lagrelax.solve(problem, method, lazy_constraints=[subtours], solutions=3)
    assert result.status == "optimal"
    assert len(result.solutions) == 3
    for each in result.solutions:
        chosen = np.column_stack(np.triu_indices(20, 1))[np.asarray(each.x) > 0.5]
        assert nx.is_isomorphic(nx.Graph(chosen.tolist()), nx.cycle_graph(20))


@pytest.mark.parametrize("method", ["penalty", "volume", "bundle", "column-generation"])
@pytest.mark.parametrize(
    "instance",
    [e for e in _table() if e.format == "tsp" and e.path.stem in ("att48", "kroA100")],
    ids=lambda each: each.name,
)
def test_relax_and_cut_comes_within_a_thousandth_of_held_and_karp(instance, method):
    cities = np.arange((structure := instance.read().structure).size)
    problem, subtours = tours(structure.between(cities[:, None], cities))
    result = lagrelax.solve(problem, method, separators=[subtours])
    assert 0.999 * instance.relaxation <= result.bound <= instance.relaxation + 1e-6


def test_a_lazy_row_stops_an_endless_direction():
    def tangent(x):
        return Cut([0, 1], [-2 * x[0], 1], lower=-(x[0] ** 2))

    parabola = Problem([-2, 1], [[1, 0]], row_upper=3, lower=[-3, -np.inf], integer=[True, False])
    result = lagrelax.solve(parabola, lazy_constraints=[tangent])
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))
    assert lagrelax.solve(parabola, lazy_constraints=[lambda x: None]).status != "unbounded"


@pytest.mark.parametrize("iterations", [0, 1, 7, 200])
def test_a_run_that_is_cut_short_claims_no_more_than_it_has(iterations):
    problem, subtours = tours(
        np.random.default_rng(0).random((30, 1))
        + np.abs(np.subtract.outer(*[np.arange(30) // 5] * 2))
    )
    result = lagrelax.solve(problem, "volume", separators=subtours, max_iterations=iterations)
    assert (result.status, result.iterations) == ("iteration_limit", iterations)
    assert lagrelax.check(problem, result).ok


def test_check_says_which_rows_it_takes_on_trust_and_sees_an_edited_one(tmp_path):
    result = lagrelax.solve(TRIANGLE, "simplex", separators=[two_of_three])
    (finding,) = [
        each for each in lagrelax.check(TRIANGLE, result).findings if each.subject == "cuts"
    ]
    assert (result.bound, finding.verdict) == (pytest.approx(9), "unchecked")
    assert "two_of_three" in finding.detail
    for change in ({"lower": 1.0}, {"terms": {"y": 1.0}}, {"multiplier": -1.0}):
        document = json.loads(result.to_json())
        document["cuts"][0] |= change
        (tmp_path / "edited.json").write_text(json.dumps(document))
        assert not lagrelax.check(TRIANGLE, tmp_path / "edited.json").ok


def test_check_vets_a_solution_with_the_lazy_constraints():
    result = lagrelax.solve(TRIANGLE)
    assert not lagrelax.check(TRIANGLE, result, lazy_constraints=lambda x: Cut([2], lower=1)).ok


@pytest.mark.parametrize("method", ["simplex", "volume", "branch-and-bound"])
def test_a_cut_that_removes_a_known_solution_is_named(method):
    def too_deep(x):
        return Cut(lower=3)

    start = {"x1": 1, "x2": 1}
    with pytest.raises(
        SeparatorError, match=r"'too_deep' gave a row in x1, x2, x3 .* by 1; .*lazy"
    ):
        lagrelax.solve(TRIANGLE, method, separators=[too_deep], start=start)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (([1, 1, 1], 2), "it is a list, but must be a lagrelax.Cut"),
        (Cut(["y"], lower=1), "no variable 'y'"),
        (Cut([3], lower=1), "variables"),
        (Cut([0.5, 1.0, 1.0], lower=1), "give coefficients="),
        (Cut([True, False], lower=1), "2 entries for 3 variables"),
        (Cut([0, 1], [1, np.nan], lower=1), "coefficients"),
        (Cut([0, 1]), "needs lower= or upper="),
        (Cut([0, 1], lower=2, upper=1), "no activity"),
        (Cut([0, 1], lower=np.nan), "no activity"),
    ],
)
def test_a_bad_row_is_refused(answer, message):
    with pytest.raises(SeparatorError, match=f"'<lambda>' gave a bad row: .*{message}"):
        lagrelax.solve(TRIANGLE, "simplex", separators=[lambda x: answer])


def test_a_separator_that_cannot_work_is_refused():
    with pytest.raises(SeparatorError, match="raised ZeroDivisionError"):
        lagrelax.solve(TRIANGLE, "simplex", separators=[lambda x: 1 / 0])
    with pytest.raises(InputError, match="has the parameter 'y'"):
        lagrelax.solve(TRIANGLE, separators=[lambda x, y: None])
    with pytest.raises(InputError, match="'capacity' does not fit"):
        lagrelax.solve(TRIANGLE, separators=["capacity"])
    with pytest.raises(InputError, match="implicit block"):
        lagrelax.solve("examples/towns.tsp", separators=[two_of_three])


def test_rows_may_be_stated_in_a_librarys_own_variables():
    model = pulp.LpProblem(sense=pulp.LpMaximize)
    take = pulp.LpVariable.dicts("take", "abcd", cat="Binary")
    model += pulp.lpSum(worth * take[each] for worth, each in enumerate("abcd", start=1))
    model += pulp.lpSum(take.values()) <= 3

    def no_neighbours(values):
        for pair in map(list, combinations(take.values(), 2)):
            if (
                ord(pair[1].name[-1]) - ord(pair[0].name[-1]) == 1
                and values[pair[0]] + values[pair[1]] > 1
            ):
                yield Cut(pair, upper=1)

    assert dict(lagrelax.solve(model, lazy_constraints=[no_neighbours]).x) == {
        "take_b": 1,
        "take_d": 1,
    }


def test_a_librarys_indexed_variable_stands_for_its_members_and_a_constant_is_refused():
    model = pyo.ConcreteModel()
    model.y, model.x = (pyo.Var(range(3), within=pyo.Binary) for _ in range(2))
    model.worth = pyo.Objective(expr=sum(model.y.values()) + 2 * sum(model.x.values()), sense=-1)
    assert lagrelax.solve(model, lazy_constraints=lambda x: Cut(model.x, upper=1)).objective == 5
    own, a = pulp.LpProblem(sense=pulp.LpMaximize), pulp.LpVariable("a", cat="Binary")
    own += a
    with pytest.raises(SeparatorError, match="has the constant 1"):
        lagrelax.solve(own, lazy_constraints=lambda x: Cut(a + 1, upper=1))


@pytest.mark.parametrize("method", SEARCHES)
def test_all_rows_may_be_lazy(method):
    def edges(x):
        return [Cut([at, (at + 1) % 5], upper=1) for at in range(5)]

    ring = Problem(np.ones(5), np.zeros((0, 5)), upper=1, integer=True, sense="max")
    result = lagrelax.solve(ring, method, lazy_constraints=edges)
    assert (result.status, result.objective) == ("optimal", 2)


@pytest.mark.parametrize("seed", seeds(6))
def test_variables_that_only_rows_bound_reach_the_optimum(seed):
    part, worst, whole = (e if callable(e) else e.replace(upper=np.inf) for e in hidden_rows(seed))
    part, whole = (
        each.replace(
            matrix=each.matrix.above(lagrelax.Matrix.of(np.ones((1, 12)))),
            row_upper=[*each.row_upper, 9],
            row_lower=-np.inf,
            row_names=None,
        )
        for each in (part, whole)
    )
    result = lagrelax.solve(part, lazy_constraints=worst)
    assert "rounds" not in result.details
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(whole), rel=1e-6))


def test_the_rows_raise_the_bound_where_an_oracle_allows_no_branching():
    points = np.array([[0, 0], [3, 0], [0, 3], [3, 3]])
    problem = Problem(
        [-2, -1],
        [[1, 0]],
        row_upper=3,
        lower=0,
        upper=3,
        integer=True,
        oracle=lambda c: points[(points @ c).argmin()],
    )
    assert lagrelax.solve(problem, lazy_constraints=lambda x: Cut(upper=4)).bound == pytest.approx(
        -7
    )


def test_check_vets_every_solution_that_a_result_keeps():
    result = lagrelax.solve(TRIANGLE, solutions=2)
    assert not lagrelax.check(TRIANGLE, result, lazy_constraints=lambda x: Cut([2], upper=0)).ok


def test_idle_rows_leave_the_pool():
    sizes = []

    class Counting(lagrelax.Driver):
        name, exact = "counting", True

        def solve(self, run):
            sizes.append(run.problem.row_lower.size)
            run.offer(run.delegate("simplex").point)

    def tangent(x):
        return Cut(coefficients=x / np.linalg.norm(x), upper=1)

    ball = Problem([3, 2, 1], [[1, 1, 1]], row_upper=9, upper=2, sense="max")
    result = lagrelax.solve(ball, Counting(), separators=[tangent], gap=1e-7, feasibility=1e-6)
    assert result.bound == pytest.approx(14**0.5, rel=1e-5)
    assert max(sizes) < result.details["cuts"] / 2


def test_the_contract_test_finds_a_wrong_cut_and_a_useless_separator():
    check_separator(two_of_three, TRIANGLE)
    with pytest.raises(ContractError, match="solution"):
        check_separator(lambda x: Cut([0, 1], lower=2), TRIANGLE)
    with pytest.raises(ContractError, match="gave no row"):
        check_separator(lambda x: None, TRIANGLE)

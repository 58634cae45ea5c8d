"""Bounds in few calls, and solutions, where only a user's oracle knows a block."""

import itertools

import numpy as np
import pytest

import lagrelax
from block_models import optimum
from lagrelax import Block, Column, Problem
from lagrelax_plugins.heuristics.sampled_columns.annealing import annealed
from lagrelax_plugins.master.columns import Groups
from lagrelax_plugins.search.root import bound_split
from own_programs import Rolls, depots, median, plants
from reference import seeds


def calls_to_reach(problem, method, bound, **arguments):
    target = bound - 1e-3 * abs(bound)
    result = lagrelax.solve(
        problem,
        method,
        gap=1e-4,
        max_iterations=3000,
        callback=lambda progress: progress.bound >= target,
        **arguments,
    )
    assert target <= result.bound <= bound + 1e-6 * abs(bound)
    return result.iterations


@pytest.mark.parametrize("method", ["subgradient", "volume", "bundle"])
@pytest.mark.parametrize(("spread", "cost_scale"), [(0, 1), (4, 1e-6), (4, 1e7)])
def test_few_calls_reach_the_bound_on_any_scale(method, spread, cost_scale):
    scales = 10 ** np.random.default_rng(0).uniform(-spread, spread, 40)
    problem, model = median(40, row_scales=scales, cost_scale=cost_scale)
    assert calls_to_reach(problem, method, cost_scale * optimum(model.problem(), linear=True)) < 150
    rolls = Rolls(scales[:5])
    assert calls_to_reach(rolls.problem(), method, optimum(rolls.in_rows(), linear=True)) < 400


@pytest.mark.parametrize("method", ["subgradient", "volume"])
@pytest.mark.parametrize("factor", [0.5, 1.02, 100])
def test_a_known_objective_steers_and_a_wrong_one_does_no_harm(method, factor):
    problem, model = median(40)
    bound = optimum(model.problem(), linear=True)
    assert calls_to_reach(problem, method, bound, known_objective=factor * bound) < 200


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("changes", [{}, {"lower": None, "upper": np.inf}])
def test_hidden_rows_give_a_solution_without_any_ability(seed, changes):
    problem, model = median(seed=seed, **changes)
    best, rows = optimum(model.problem()), model.problem()
    result = lagrelax.solve(problem, gap=0.01, max_iterations=3000)
    assert result.bound <= best <= result.incumbent.objective <= 1.01 * best
    assert rows.max_violation(rows.matrix.dot(np.asarray(result.incumbent.x))) == 0
    assert lagrelax.check(problem, result).ok


def listed(seed):
    """An oracle that picks from a list of 0/1 points, and the best one that meets the rows."""
    random = np.random.default_rng(seed)
    points = np.array(list(itertools.product((0.0, 1.0), repeat=7)))[random.random(128) < 0.4]
    costs, rows = random.integers(-9, 9, 7), random.integers(-3 * (seed % 2), 9, (3, 7))
    rows[:, 0] *= seed % 3 > 0
    sides, sign = rows.sum(axis=1) // 2, (1, -1)[seed % 4 == 0]
    lower = np.where(random.random(3) < 0.3, sides, -np.inf)
    fits = ((points @ rows.T <= sides) & (points @ rows.T >= lower)).all(axis=1)
    seen = []

    def oracle(prices):
        seen.append(prices)
        return points[(points @ prices).argmin()]

    sense = "min" if sign > 0 else "max"
    data = {"lower": 0, "upper": 1, "integer": True, "oracle": oracle, "sense": sense}
    best = sign * (points[fits] @ costs).min() if fits.any() else None
    return Problem(sign * costs, rows, lower, sides, **data), best, seen


@pytest.mark.parametrize("seed", seeds(40))
def test_prices_stand_in_for_bounds_in_the_tree(seed):
    problem, best, _ = listed(seed)
    method = "branch-and-price" if seed % 5 else "auto"
    options = {"use_heuristics": False} if seed % 5 else {}
    result = lagrelax.solve(problem, method, max_iterations=2000, **options)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or result.incumbent.objective == best


def test_an_oracle_never_sees_a_sign_that_multipliers_cannot_give():
    seen = []

    def two_cheapest(prices):
        seen.append(prices.min())
        return 1.0 * np.isin(np.arange(6), np.argsort(prices)[:2])

    weights = [[9, 8, 7, 3, 2, 1], [1, 2, 6, 7, 8, 3]]
    data = {"lower": 0, "upper": 1, "integer": True, "oracle": two_cheapest}
    result = lagrelax.solve(Problem([1, 2, 2, 3, 5, 9], weights, row_upper=[11, 9], **data))
    assert (result.status, result.incumbent.objective) == ("optimal", 5)
    assert min(seen) >= 0


def test_named_variables_of_an_implicit_block_become_whole():
    rolls = Rolls()
    result = lagrelax.solve(rolls.problem())
    assert (result.status, result.incumbent.objective) == ("optimal", optimum(rolls.in_rows()))
    assert (rolls.column(result.incumbent.x).activity >= rolls.demands).all()
    assert result.incumbent.columns[0].payload == dict(result.incumbent.x)
    assert lagrelax.check(rolls.problem(), result).ok


def test_several_implicit_blocks_each_give_one_column():
    random = np.random.default_rng(1)
    sets = np.array(list(itertools.product((0.0, 1.0), repeat=6)))
    costs = random.integers(1, 20, (3, 6)) @ sets.T + 3 * sets.sum(axis=1) ** 2

    def oracle_of(own):
        def oracle(multipliers):
            best = (own - sets @ multipliers).argmin()
            return Column(own[best], sets[best], payload=f"set{best}")

        return oracle

    problem = Problem(
        row_lower=1, row_upper=np.ones(6), blocks=[Block(None, oracle_of(c)) for c in costs]
    )
    best = min(
        sum(
            own[int("".join("01"[each == at] for each in owners), 2)]
            for at, own in enumerate(costs)
        )
        for owners in itertools.product(range(3), repeat=6)
    )
    result = lagrelax.solve(problem, gap=0.01)
    assert result.incumbent.objective == best
    assert [(each.block, each.count) for each in result.incumbent.columns] == [
        (0, 1),
        (1, 1),
        (2, 1),
    ]


@pytest.mark.parametrize("how", [{"complete": True}, {"abilities": "contains"}])
def test_continuous_variables_get_a_solution(how):
    problem, best = plants(**how), optimum(lagrelax.flatten(plants(abilities="rows")))
    result = lagrelax.solve(problem, gap=0.03, max_iterations=3000)
    assert result.bound - 1e-6 <= best <= result.incumbent.objective + 1e-6 <= 1.04 * best
    assert lagrelax.check(problem, result).ok


def test_without_a_solution_the_result_says_what_would_help():
    result = lagrelax.solve(plants(count=3, hours=1), max_iterations=100)
    assert result.incumbent is None
    assert "No solution was found" in result.notes[-1]
    assert "complete=True" in result.notes[-1]


@pytest.mark.parametrize("rows", [{"matrix": [[1, 1]], "row_upper": 1}, {}])
def test_a_complete_block_whose_oracle_knows_more_is_found_out(rows):
    def never_the_first(prices):
        return np.array([0.0, prices[1] < 0])

    block = Block([0, 1], never_the_first, **rows, complete=True)
    problem = Problem([1, 5], [[1, 1]], 1, lower=0, upper=1, integer=True, blocks=[block])
    with pytest.raises(lagrelax.OracleError, match="complete"):
        lagrelax.solve(problem, start={"x1": 1})


@pytest.mark.parametrize("method", ["auto", "branch-and-bound", "branch-and-price"])
def test_only_variables_outside_the_block_need_bounds(method):
    block = Block([0, 1], lambda prices: np.eye(2)[prices.argmin()])
    rows, integer = [[1, 0, -0.7, 0], [0, 1, 0, -0.7]], [False, False, True, True]
    data = {"row_upper": 0, "lower": 0, "upper": 1, "integer": integer, "blocks": [block]}
    result = lagrelax.solve(Problem([2, 1, 6, 5], rows, **data), method, max_iterations=300)
    assert result.bound == pytest.approx(12.3, rel=1e-3)
    assert result.bound <= 12.3 + 1e-9


def test_changed_bounds_hold_only_what_branching_has_changed():
    seen = []

    def box(prices, changed_bounds):
        seen.append(changed_bounds)
        x = 3.0 * (prices < 0)
        for at, (lower, upper) in changed_bounds.items():
            x[at] = upper if prices[at] < 0 else lower
        return x

    data = {"lower": 0, "upper": 3, "integer": True, "oracle": box}
    result = lagrelax.solve(Problem([5, 7, 9], [[4, 6, 7]], 15, **data), "branch-and-bound")
    assert (result.status, result.incumbent.objective) == ("optimal", 19)
    assert seen[0] == {}
    assert any(0 < len(each) < 3 for each in seen)
    assert all(pair != (0, 3) for each in seen for pair in each.values())


def alone(problem, heuristic, enough):
    """The result of that one heuristic, which stops at an objective that is good enough."""

    class Alone(lagrelax.Driver):
        name, integer = "alone", True

        def solve(self, run):
            bound_split(run)
            (own,) = (each for each in run.heuristics if each.name == heuristic)
            for _ in itertools.islice(run.search(own), 150):
                if run.upper_bound <= enough:
                    return

    return lagrelax.solve(problem, Alone())


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize(("name", "as_one"), [("fixed-charges", True), ("sampled-columns", False)])
@pytest.mark.parametrize("seed", range(2))
def test_whole_points_are_found_where_only_outside_variables_are_integer(name, as_one, sense, seed):
    scales = 10.0 ** np.random.default_rng(seed).integers(-3, 4, 78) if seed else 1.0
    problem, best = depots(seed=seed, as_one=as_one, sense=sense, row_scales=scales)
    result = alone(problem, name, 1.02 * abs(best))
    assert result.incumbent.objective == pytest.approx(best, rel=0.02)
    assert np.isin(np.asarray(result.incumbent.x), (0, 1)).all()
    assert lagrelax.check(problem, result).ok


def test_sampled_points_with_continuous_variables_are_combined_but_not_mixed():
    problem = plants().replace(row_upper=np.inf)
    enough = 1.07 * lagrelax.solve(problem, "bundle").bound
    result = alone(problem, "sampled-columns", enough)
    assert result.details["found_by"] == "sampled-columns"
    on, output = np.asarray(result.incumbent.x).reshape(8, 2, 4).transpose(1, 0, 2)
    most = problem.upper.reshape(8, 2, 4)[:, 1]
    assert ((output == on * most) | (output == on * (most // 2))).all()
    assert result.incumbent.objective <= enough


def test_a_general_integer_outside_the_blocks_does_not_prevent_branching():
    block = Block(range(3), lambda prices: 1.0 * (prices < 0))
    data = {"lower": 0, "upper": [1, 1, 1, 5], "integer": True}
    problem = Problem([3, 4, 5, 7], [[2, 2, 2, 3]], 5, 5, blocks=[block], **data)
    result = lagrelax.solve(problem, "branch-and-price")
    assert (result.status, result.incumbent.objective) == ("optimal", 10)


def test_annealing_meets_tight_rows_with_one_column_for_each_block():
    sizes = np.random.default_rng(0).integers(1, 30, (12, 6, 2))
    sides = sizes[:, 0].sum(axis=0)
    blocks = [Block(range(6 * at, 6 * at + 6), lambda r: np.eye(6)[r.argmin()]) for at in range(12)]
    problem = Problem(np.ones(72), sizes.reshape(72, 2).T, sides, sides, upper=1, blocks=blocks)

    class Annealing(lagrelax.Driver):
        name = "annealing"

        def solve(self, run):
            groups = Groups(run.lagrangian)
            columns = groups.of_evaluations([], [(at, np.eye(6)) for at in range(12)])
            *_, counts = annealed(run, groups, columns, np.arange(72.0))
            assert (counts.reshape(12, 6).sum(axis=1) == 1).all()
            assert (counts @ sizes.reshape(72, 2) == sides).all()

    lagrelax.solve(problem, Annealing())

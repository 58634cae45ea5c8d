"""What every method that works through the oracles must do."""

import re
from pathlib import Path

import numpy as np
import pytest

import lagrelax
from lagrelax import Answer, Block, Column
from lagrelax_plugins.families import max_cut
from random_programs import glop_answer, random_cover, random_lp
from reference import each_instance, shortfall, shuffled

METHODS = ["penalty", "bundle", "volume", "subgradient"]
CLOSENESS = {"penalty": 3e-4, "bundle": 3e-4, "volume": 0.02, "subgradient": 0.02}
FAMILIES = ("spp", "scp", "rail", "maxcut", "ufl", "gap")


def has_reference(instance):
    return instance.relaxation is not None


@pytest.mark.parametrize("method", METHODS)
def test_the_readme_program_runs_under_every_method(method):
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    program = re.search(r"## Your own oracle.*?```python\n(.*?)```", readme, re.DOTALL)[1]
    assert len(program.splitlines()) <= 25
    names = {}
    exec(program.replace('method="volume"', f'method="{method}"'), names)
    rows = np.vstack([names["load"], np.tile(np.eye(30), 4)])
    sides = [-np.inf] * 4 + [1] * 30, [90] * 4 + [1] * 30
    optimum = glop_answer(lagrelax.Problem(names["costs"].ravel(), rows, *sides))
    assert (names["result"].method, names["result"].status) == (method, "converged")
    assert shortfall(names["result"], optimum) < CLOSENESS[method]


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("open_bounds", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_no_claim_is_false_on_random_programs(seed, open_bounds, method):
    problem = random_lp(seed, open_bounds)
    expected = glop_answer(problem)
    result = lagrelax.solve(problem, method, max_iterations=30 if method == "bundle" else 400)
    assert lagrelax.check(problem, result).ok
    if expected == "unbounded":
        assert result.bound is None
    elif expected == "infeasible":
        assert result.status == "infeasible" or method != "bundle"
    else:
        assert result.status == "converged" or (
            method != "bundle" and result.status != "infeasible"
        )
        if result.bound is not None:
            shortfall(result, expected + (1e-9 if problem.sense == "min" else -1e-9))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_converges_on_bounded_random_programs(method):
    """Without this, a method that proves nothing would pass the test above."""
    problems = [random_lp(seed, open_bounds=False) for seed in range(20)]
    pairs = [(each, glop_answer(each)) for each in problems]
    pairs = [(problem, value) for problem, value in pairs if not isinstance(value, str)]
    assert len(pairs) >= 8
    for problem, expected in pairs:
        result = lagrelax.solve(problem, method, max_iterations=20_000)
        assert result.status == "converged"
        assert result.bound == pytest.approx(expected, rel=CLOSENESS[method], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_covering_without_upper_bounds(method):
    problem = random_cover(30, 200, upper=np.inf)
    result = lagrelax.solve(problem, method, max_iterations=3000)
    assert shortfall(result, glop_answer(problem)) < CLOSENESS[method]


@pytest.mark.parametrize("method", METHODS)
def test_infeasibility_is_proved(method):
    problem = lagrelax.Problem([1, 2], [[1, 0], [1, 1], [0, 1]], 1, 1, upper=1)
    assert lagrelax.solve(problem, method, max_iterations=1000).status == "infeasible"


def pick_one_twice(sense, implicit):
    """Two blocks that each pick one of twelve columns, and the same as a linear program."""
    random = np.random.default_rng(3)
    costs, matrix = random.integers(20, 60, 24), random.integers(0, 3, (3, 24))
    sign = 1 if sense == "min" else -1

    def price(own):
        def best_column(multipliers):
            best = own[(sign * (costs - multipliers @ matrix)[own]).argmin()]
            return Column(costs[best], matrix[:, best], payload=f"pick{best}")

        return best_column

    def two_best(reduced_costs):
        return Answer(np.eye(12)[np.argsort(reduced_costs)[1::-1]])

    halves = np.arange(24).reshape(2, 12)
    rows = np.vstack([matrix, np.kron(np.eye(2), np.ones(12))])
    program = lagrelax.Problem(costs, rows, [2, 2, 2, 1, 1], [2, 2, 2, 1, 1], sense=sense)
    if implicit:
        blocks = [Block(None, price(half)) for half in halves]
        return lagrelax.Problem([], np.zeros((3, 0)), 2, 2, blocks=blocks, sense=sense), program
    blocks = [Block(half, two_best) for half in halves]
    return lagrelax.Problem(costs, matrix, 2, 2, blocks=blocks, sense=sense), program


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_blocks_keep_their_weights_exact(sense, implicit, method):
    problem, program = pick_one_twice(sense, implicit)
    result = lagrelax.solve(problem, method, max_iterations=3000)
    assert shortfall(result, glop_answer(program)) < CLOSENESS[method]
    assert sum(result.relaxed.x.values()) == pytest.approx(2, abs=1e-12)
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("implicit", [False, True])
def test_a_small_bundle_stays_small_and_converges(implicit):
    problem, program = pick_one_twice("min", implicit)
    result = lagrelax.solve(problem, "bundle", size=8, gap=1e-3, max_iterations=200)
    assert result.details["cuts"] <= 8 + 4
    assert shortfall(result, glop_answer(program)) < 2e-3


def test_the_papers_stop_test_claims_no_convergence():
    problem = random_cover(40, 400)
    result = lagrelax.solve(problem, "volume", gap=1e-5, paper_stop=True)
    assert result.status == "stalled"
    assert "paper's test" in result.notes[0]


@pytest.mark.parametrize("nodes", [10, 25, 40, 60])
def test_volume_converges_where_every_column_is_alike(nodes):
    problem = max_cut(np.transpose(np.triu_indices(nodes, 1)))
    assert lagrelax.solve(problem, "volume", max_iterations=1500).status == "converged"


@each_instance(*FAMILIES, slow="MP1 gs500a-1 d201600 pm1d_80.0")
def test_volume_converges_on_public_instances(instance):
    result = lagrelax.solve(instance.read(), "volume", max_iterations=5000)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation or instance.best_known) < 0.02


@pytest.mark.parametrize("cost_factor", [1e-6, 1e6])
@each_instance("spp", "scp", "rail", "maxcut")
def test_volume_converges_at_any_scale_and_order(instance, cost_factor):
    result = lagrelax.solve(shuffled(instance.read(), cost_factor), "volume", max_iterations=8000)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation * cost_factor) < 0.025


@each_instance(*FAMILIES, where=has_reference, slow="g05_80.0 pm1d_80.0 sppnw04")
def test_subgradient_comes_within_two_percent(instance):
    def is_near(step):
        return abs(step.bound - instance.relaxation) < 0.02 * abs(instance.relaxation)

    result = lagrelax.solve(
        instance.read(), "subgradient", max_iterations=3500, feasibility=1e-2, callback=is_near
    )
    assert shortfall(result, instance.relaxation) < 0.02


@each_instance("maxcut", "ufl", "gap", where=has_reference, slow="capa pm1d_80.0 g05_80.0")
def test_penalty_converges_on_the_other_families(instance):
    result = lagrelax.solve(instance.read(), "penalty", max_iterations=1200)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation) < 2e-4


@each_instance("gap", where=has_reference, slow="d10200 d20200 c10200")
def test_bundle_reaches_six_digits_on_assignment(instance):
    result = lagrelax.solve(
        instance.read(), "bundle", gap=1e-6, feasibility=1e-6, max_iterations=300
    )
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation) < 2e-6


def wide_program(kind):
    random = np.random.default_rng(1)
    if kind == "knapsacks":
        sizes = random.integers(1, 1000, (5, 500))
        profits, room = sizes.mean(axis=0) + random.uniform(0, 500, 500), sizes.sum(axis=1) / 4
        return lagrelax.Problem(profits, sizes, row_upper=room, upper=1, sense="max")
    if kind == "demands":
        return random_cover(20, 3000, row_lower=250, integer=False)
    cover, units = random_cover(100, 3000), 10 ** random.uniform(-2, 2, 3000)
    matrix = cover.matrix.to_scipy().multiply(units)
    return lagrelax.Problem(cover.costs * units, matrix, 1, upper=1 / units)


@pytest.mark.parametrize("kind", ["knapsacks", "demands", "rescaled columns"])
def test_the_core_of_volume_finds_the_columns_that_it_needs(kind):
    result = lagrelax.solve(problem := wide_program(kind), "volume", max_iterations=3000)
    assert result.status == "converged"
    assert shortfall(result, lagrelax.solve(problem, "simplex").bound) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_volume_is_not_held_up_by_slack_ranges(seed):
    random = np.random.default_rng(seed)
    table = 1.0 * (random.random((300, 30)).argsort(axis=1) < 3)
    middle, slack = table @ random.random(30), random.random(300)
    problem = lagrelax.Problem(
        random.normal(size=30), table, middle - slack, middle + slack, upper=1, constant=20
    )
    result = lagrelax.solve(problem, "volume", gap=1e-3, max_iterations=3000)
    assert shortfall(result, glop_answer(problem)) < 0.01

"""The exact bound by a simplex master, blocks with a count, and the LP's bound as a floor."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

import lagrelax
from block_models import FAMILIES, assignment, cutting, optimum
from lagrelax import Answer, Block, Column, Problem
from random_programs import glop_answer, random_lp

WIDTHS, DEMANDS, ROLL = np.array([45, 36, 31, 14]), np.array([97, 610, 395, 211]), 100
PATTERNS = np.array(
    [each for each in itertools.product(range(8), repeat=4) if WIDTHS @ each <= ROLL]
)
ROLLS = 452.25


@pytest.mark.parametrize("family", FAMILIES)
def test_it_reaches_the_bound_of_bundle(family):
    problem = FAMILIES[family]().problem(1)
    result, other = (lagrelax.solve(problem, each) for each in ("column-generation", "bundle"))
    assert result.status == "converged"
    assert result.iterations < 60
    assert result.bound == pytest.approx(other.bound, rel=2e-4)
    assert optimum(problem, linear=True) * (1 - 1e-6) <= result.bound <= optimum(problem) + 1e-6
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("seed", range(12))
def test_it_solves_a_linear_program_with_or_without_blocks(seed):
    problem = random_lp(seed, open_bounds=seed % 2 == 0)
    expected = glop_answer(problem)
    result = lagrelax.solve(problem, "column-generation", relax=["r1"] * (seed % 3 == 0))
    assert lagrelax.check(problem, result).ok
    if isinstance(expected, str):
        assert result.status == ("infeasible" if expected == "infeasible" else "stalled")
    else:
        assert result.bound == pytest.approx(expected, abs=1e-5, rel=1e-5)


def test_of_many_box_variables_few_become_columns():
    random = np.random.default_rng(0)
    problem = Problem(random.uniform(1, 2, 3000), random.random((12, 3000)) < 0.2, 1)
    result = lagrelax.solve(problem, "column-generation", first_order=0)
    assert result.bound == pytest.approx(lagrelax.solve(problem, "simplex").bound, rel=1e-6)
    assert result.details["columns"] < 500


def best_pattern(multipliers):
    pattern = PATTERNS[(PATTERNS @ multipliers).argmax()]
    return Column(1, pattern, payload=str(pattern))


def rolls(kind, count, sense="min"):
    sign = 1 if sense == "min" else -1
    if kind == "implicit":

        def oracle(multipliers):
            return dataclasses.replace(best_pattern(sign * multipliers), cost=sign)

        blocks = [Block(None, oracle, count=count)]
        return Problem([], np.zeros((4, 0)), DEMANDS, blocks=blocks, sense=sense)
    block = Block(range(5), matrix=[WIDTHS.tolist() + [0]], row_upper=ROLL, count=count)  # noqa: RUF005
    data = {"lower": [0, 0, 0, 0, 1], "upper": [7, 7, 7, 7, 1], "integer": True, "sense": sense}
    return Problem([0, 0, 0, 0, sign], np.eye(4, 5), DEMANDS, blocks=[block], **data)


@pytest.mark.parametrize("kind", ["explicit", "implicit"])
@pytest.mark.parametrize(
    ("method", "count", "sense", "expected"),
    [
        ("column-generation", (0, 600), "min", ROLLS),
        ("column-generation", (0, 10**6), "max", -ROLLS),
        ("column-generation", (460, 600), "min", 460),
        ("column-generation", 500, "min", 500),
        ("bundle", (0, 600), "min", ROLLS),
        ("penalty", (0, 600), "max", -ROLLS),
        ("volume", (0, 600), "min", ROLLS),
    ],
)
def test_a_count_stands_for_copies(kind, method, count, sense, expected):
    problem = rolls(kind, count, sense)
    result = lagrelax.solve(problem, method)
    assert result.status == "converged"
    assert result.bound == pytest.approx(expected, rel=2 * result.setup["gap"])
    assert abs(result.bound) <= abs(expected)
    assert lagrelax.check(problem, result).ok


def test_a_count_gives_the_bound_of_the_blocks_written_out():
    data = {"upper": [5, 6, 4, 7, 1], "integer": True}
    block = Block(range(5), matrix=[[*WIDTHS, -ROLL]], row_upper=0, count=10)
    counted = Problem([0, 0, 0, 0, 1], np.eye(4, 5), [5, 6, 4, 7], blocks=[block], **data)
    one, many = (
        lagrelax.solve(each, "column-generation") for each in (counted, cutting().problem())
    )
    assert one.bound == pytest.approx(many.bound, rel=1e-6)


def test_only_the_oracle_shows_that_too_few_copies_are_infeasible():
    problem = rolls("explicit", (0, 452))
    result = lagrelax.solve(problem, "column-generation", first_order=0)
    assert result.status == "infeasible"
    assert lagrelax.check(problem, result).ok
    result = lagrelax.solve(rolls("implicit", (0, 452)), "column-generation", first_order=0)
    assert result.status == "stalled"
    for kind in ("explicit", "implicit"):
        result = lagrelax.solve(rolls(kind, (0, 453)), "column-generation", first_order=0)
        assert result.bound == pytest.approx(ROLLS)


def test_an_empty_block_that_need_not_be_used_is_left_out():
    block = Block([0], matrix=[[2]], row_lower=1, row_upper=1, count=(0, 3))
    problem = Problem([1, 5], [[1, 1]], 2, upper=4, integer=True, blocks=[block])
    for method in ("column-generation", "bundle"):
        result = lagrelax.solve(problem, method)
        assert result.bound == pytest.approx(10, rel=1e-4)
        assert lagrelax.check(problem, result).ok


def test_a_sum_over_copies_is_no_solution_by_itself():
    class Sums(lagrelax.Driver):
        name, integer = "sums", True

        def solve(self, run):
            def point(*copies):
                shares = [lagrelax.Share(0, n, Column(0, [], [], each)) for n, each in copies]
                return run.lagrangian.point(np.zeros(2), shares)

            assert not run.submit([3, 0])
            assert not run.submit(point((1, [3, 0]), (1, [0, 0])))
            assert not run.submit(point((1.5, [2, 0]), (0.5, [0, 0])))
            assert not run.submit(point((3, [1, 0])))
            assert run.submit(point((1, [2, 0]), (1, [1, 0])))

    block = Block([0, 1], matrix=[[2, 1]], row_upper=4, count=2)
    problem = Problem([1, 3], [[1, 1]], 3, upper=9, integer=True, blocks=[block])
    result = lagrelax.solve(problem, Sums())
    assert [(each.count, each.x) for each in result.incumbent.columns] == [
        (1, {"x1": 2}),
        (1, {"x1": 1}),
    ]
    assert lagrelax.check(problem, result).ok
    assert lagrelax.solve(problem, start=result, max_iterations=0).incumbent.objective == 3
    for columns in ((), result.incumbent.columns[:1] * 2):
        edited = dataclasses.replace(result.incumbent, columns=columns)
        assert not lagrelax.check(problem, dataclasses.replace(result, incumbent=edited)).ok


@pytest.mark.parametrize("method", ["volume", "subgradient", "bundle", "penalty", "auto"])
def test_the_lp_bound_is_a_floor_when_a_block_never_answers(method, install, tmp_path):
    class Endless(lagrelax.OracleFactory):
        name, follows_rows = "endless", True

        def build(self, problem, block):
            return lambda prices: Answer([], -math.inf)

    install(oracles=[Endless])
    problem = assignment().problem()
    lagrelax.solve(problem, method, relax="link*", oracle="endless", output=tmp_path / "a.json")
    result = lagrelax.Result.load(tmp_path / "a.json")
    assert result.bound >= optimum(problem, linear=True) * (1 - 1e-7)
    if method != "auto":
        assert result.proof == "LP"
        assert "the LP's multipliers prove" in str(lagrelax.check(problem, result))
        assert not lagrelax.check(problem, dataclasses.replace(result, bound=result.bound + 1)).ok


def test_a_block_with_a_bound_and_no_point_still_counts():
    def slow(prices):
        return Answer([], float(np.minimum(prices, 0).sum()))

    blocks = [Block([0], slow), Block([1], lambda prices: 1.0 * (prices < 0))]
    problem = Problem([2, 3], [[1, 1]], 1, lower=0, upper=1, blocks=blocks)
    result = lagrelax.solve(problem, "bundle")
    assert result.bound == pytest.approx(2)


def test_a_block_with_a_count_starts_from_the_lp_bound():
    block = Block(range(5), matrix=[[*WIDTHS, -ROLL]], row_upper=0, count=10**9)
    data = {"upper": [7, 7, 7, 7, 1], "integer": True}
    problem = Problem([0, 0, 0, 0, 1], np.eye(4, 5), DEMANDS, blocks=[block], **data)
    first = lagrelax.solve(problem, "volume", max_iterations=0)
    assert first.bound >= WIDTHS @ DEMANDS / ROLL * (1 - 1e-5)
    assert lagrelax.check(problem, first).ok
    assert lagrelax.solve(problem, "column-generation").bound == pytest.approx(ROLLS, rel=1e-5)


def test_check_and_start_take_a_counted_implicit_block_copy_by_copy():
    class Patterns:
        def __call__(self, multipliers):
            return self.column(dict(zip("abcd", best_pattern(multipliers).activity, strict=True)))

        def column(self, values):
            return Column(1, [values.get(name, 0) for name in "abcd"], payload=values)

        def contains(self, values):
            return WIDTHS @ self.column(values).activity <= ROLL

    blocks = [Block(None, Patterns(), count=(0, 600))]
    problem = Problem([], np.zeros((4, 0)), DEMANDS, blocks=blocks)
    assert lagrelax.check(problem, lagrelax.solve(problem, "column-generation")).ok
    result = lagrelax.solve(problem, gap=0.01)
    assert 453 <= result.incumbent.objective == sum(each.count for each in result.incumbent.columns)
    assert "passed     incumbent objective" in str(lagrelax.check(problem, result))
    cheaper = dataclasses.replace(result.incumbent, objective=result.incumbent.objective - 1)
    assert "failed     incumbent objective" in str(
        lagrelax.check(problem, dataclasses.replace(result, incumbent=cheaper))
    )
    again = lagrelax.solve(problem, start=result, max_iterations=0)
    assert again.incumbent.objective == result.incumbent.objective

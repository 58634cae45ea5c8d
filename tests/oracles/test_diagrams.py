"""Diagrams, packings and knapsacks with a slack, against brute force in exact arithmetic."""

import itertools
import math
import pickle
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import settings
from scipy.optimize import Bounds, LinearConstraint, milp

import lagrelax
from lagrelax import Block, Problem
from lagrelax.cli import main
from lagrelax.testing import check_oracle
from lagrelax_plugins.models import write_mps
from lagrelax_plugins.oracles.diagrams import Diagram
from lagrelax_plugins.oracles.packing import Packing
from lagrelax_plugins.oracles.shapes.factories import BoundedKnapsack

SEEDS = range(60 if settings().max_examples <= 100 else 2500)
INF = math.inf


def typed(numbers, factors):
    """Whole numbers in other units, as a person would type the products."""

    def one(number, factor):
        return (
            number * np.sign(factor)
            if np.isinf(number)
            else float(int(number) * Fraction(str(factor)))
        )

    return np.vectorize(one, otypes=[float])(numbers, factors)


def alone(matrix, sides, lower, upper, integer, random=None):
    """A problem of one block. With `random`, its rows get odd units."""
    matrix, sides = np.array(matrix, float), np.array(sides, float)
    if random is not None:
        factors = random.choice([1, -1, 0.1, -0.3, 0.007, 1e6, 1 / 3, 3e-7], len(matrix))
        matrix, sides = typed(matrix, factors[:, None]), np.sort(typed(sides, factors), axis=0)
    block = Block(range(len(lower)), matrix=matrix, row_lower=sides[0], row_upper=sides[1])
    size = len(lower)
    data = {"lower": lower, "upper": upper, "integer": integer, "blocks": [block]}
    return Problem(np.zeros(size), np.ones((1, size)), -INF, INF, **data)


def whole_block(random):
    """Rows that are tight at some point, with choices among them."""
    size, height = random.integers(2, 10), random.integers(1, 6)
    is_wide = random.random(size) < random.choice([0, 0.3])
    lower = is_wide * random.integers(-2, 2, size)
    upper = lower + 1 + is_wide * random.integers(0, 3, size)
    matrix = random.integers(-4, 7, (height, size)) * (random.random((height, size)) < 0.7)
    point = random.integers(lower, upper + 1)
    if random.random() < 0.5:
        matrix[0] = ~is_wide
        point[~is_wide] = np.arange(size - is_wide.sum()) == 0
    sides = matrix @ point + [[-1], [1]] * random.choice([0, 0, 2, INF], (2, height))
    return matrix, sides, lower, upper


def points_of(matrix, sides, lower, upper):
    points = np.array([*itertools.product(*map(range, lower, upper + 1))])
    return points[((sides[0] <= points @ matrix.T) & (points @ matrix.T <= sides[1])).all(axis=1)]


def assert_exact(oracle, points, lower, upper, random):
    for trial in range(6):
        prices = random.normal(size=lower.size) * 10.0 ** random.integers(-6, 7)
        cuts = np.sort(random.integers(lower, upper + 1, (2, lower.size)), axis=0)
        least, most = np.where(random.random(lower.size) < 0.06 * trial, cuts, [lower, upper]) + 0.0
        own = points[((least <= points) & (points <= most)).all(axis=1)]
        answer = oracle(prices, least, most)
        if not own.size:
            assert answer.bound == INF
            continue
        values, noise = own @ prices, 1e-10 * np.abs(prices).sum()
        exact = min(
            sum(Fraction(p) * int(v) for p, v in zip(prices, x, strict=True))
            for x in own[values < values.min() + noise]
        )
        assert exact - noise <= Fraction(answer.bound) <= exact
        assert answer.points[0].tolist() in own[values <= values.min() + noise].tolist()
        assert not answer.uses_tolerances
        for rises, moved in zip(
            oracle.marginals(prices, least, most), (own > least, own < most), strict=True
        ):
            assert (
                rises <= np.where(moved, values[:, None], INF).min(axis=0) - values.min() + noise
            ).all()
        for point in oracle.near_best(prices, least, most, 3) if oracle.near_best else ():
            assert point.tolist() in own.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_diagram_agrees_with_brute_force(seed):
    matrix, sides, lower, upper = data = whole_block(random := np.random.default_rng(seed))
    problem = alone(matrix, sides, lower, upper, True, random)
    oracle = Diagram().build(problem, problem.blocks[0])
    assert_exact(pickle.loads(pickle.dumps(oracle)), points_of(*data), lower, upper, random)


def test_the_marginals_of_a_diagram_are_exact_for_binary_variables():
    matrix, sides = np.array([[3, 4, 5, 2, 6], [1, -1, 1, 1, 0]]), np.array([[5, 0], [11, 1]])
    lower, upper, prices = np.zeros(5), np.ones(5), np.array([-3.0, -1, -4, 2, -2])
    problem, points = (
        alone(matrix, sides, lower, upper, True),
        points_of(matrix, sides, [0] * 5, np.ones(5, int)),
    )
    oracle, values = Diagram().build(problem, problem.blocks[0]), points @ prices
    expected = [
        np.where(points == end, values[:, None], INF).min(axis=0) - values.min() for end in (1, 0)
    ]
    assert oracle.marginals(prices, lower, upper) == pytest.approx(np.array(expected), abs=1e-9)
    assert len({*map(tuple, oracle.near_best(prices, lower, upper, 2))}) == 2


@pytest.mark.parametrize("seed", SEEDS)
def test_a_packing_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(1, 30, (3, 11))
    matrix[2] *= random.random(11) < 0.4
    sides, lower, upper = (
        np.array([[-INF] * 3, matrix[:, :4].sum(axis=1) + np.array([30, 30, 0])]),
        np.zeros(11, int),
        np.ones(11, int),
    )
    problem = alone(matrix, sides, lower, upper, True, random)
    oracle = Packing().build(problem, problem.blocks[0])
    assert_exact(oracle, points_of(matrix, sides, lower, upper), lower, upper, random)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_knapsack_with_a_wide_variable_of_weight_one_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    matrix = np.array([[*random.integers(2, 9, 5) * np.array([1, -1, 1, 1, 1]), (1, -1)[seed % 2]]])
    sides, lower, upper = (
        np.array([[-INF], [random.integers(3, 12)]]),
        np.zeros(6, int),
        np.array([1, 1, 1, 1, 4, 40]),
    )
    problem = alone(matrix, sides, lower, upper, True, random)
    oracle = BoundedKnapsack().build(problem, problem.blocks[0])
    assert_exact(oracle, points_of(matrix, sides, lower, upper), lower, upper, random)


def soft_block(random):
    matrix, sides, lower, upper = whole_block(random)
    rows = random.integers(len(matrix), size=random.integers(1, 4))
    slacks = np.eye(len(matrix))[:, rows] * random.choice([-1, 1, -2, 3], rows.size)
    ends = (
        np.append(lower, random.choice([0, 0, -1.5], rows.size)),
        np.append(upper, random.choice([0.7, 2, INF], rows.size)),
    )
    return np.c_[matrix, slacks], sides, *ends, np.arange(ends[0].size) < lower.size


def overflow_block(random):
    matrix, upper = (
        [[*random.integers(2, 12, 7), -20, -random.choice([1, 2, 3])]],
        random.choice([2.5, INF]),
    )
    return (
        np.array(matrix),
        np.array([[-INF], [0]]),
        np.zeros(9),
        np.r_[np.ones(8), upper],
        np.arange(9) < 8,
    )


def with_whole_slacks(blocks):
    """Each slack loosens a row that has one side, and has no limit."""

    def block(random):
        matrix, sides, lower, upper, integer = blocks(random)
        matrix[:, ~integer] = -np.abs(matrix[:, ~integer])
        sides[0, matrix[:, ~integer].any(axis=1)] = -INF
        return matrix, sides, np.floor(lower), np.where(integer, upper, INF), integer | True

    return block


def flow_block(random):
    """Lots with set-ups, limits and backlog, in steps of 1 or of a quarter."""
    periods, step = 3, random.choice([1, 4])
    eye, before = np.eye(periods), np.eye(periods, k=-1)
    matrix = np.block(
        [
            [step * eye, step * (before - eye), step * (eye - before), 0 * eye],
            [step * eye, 0 * eye, 0 * eye, -5 * eye],
        ]
    )
    demands = random.integers(0, 5, periods)
    sides, upper = (
        np.array([[*demands, *[-INF] * 3], [*demands, 0, 0, 0]]),
        np.repeat([INF, 4 / step, 3 / step, 1], 3),
    )
    return matrix, sides, np.zeros(12), upper, np.arange(12) >= 9


@pytest.mark.parametrize(
    ("factory", "blocks"),
    [
        (Diagram, soft_block),
        (Diagram, flow_block),
        (BoundedKnapsack, overflow_block),
        (Diagram, with_whole_slacks(soft_block)),
        (BoundedKnapsack, with_whole_slacks(overflow_block)),
    ],
)
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_continuous_variables_agree_with_a_solver_on_the_plain_numbers(seed, factory, blocks):
    matrix, sides, lower, upper, integer = data = blocks(random := np.random.default_rng(seed))
    problem = alone(*data, random)
    oracle, by_kernel = factory().build(problem, problem.blocks[0]), 0
    for trial in range(4):
        prices = np.where(
            np.isinf(upper), 0.1 + random.random(upper.size), random.normal(size=upper.size)
        )
        most = np.where(random.random(upper.size) < 0.08 * trial, lower + ~integer * 0.3, upper)
        found = milp(
            prices,
            constraints=LinearConstraint(matrix, *sides),
            integrality=integer,
            bounds=Bounds(lower, most),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        answer = oracle(prices, lower + 0.0, most)
        by_kernel += not answer.uses_tolerances
        assert answer.bound == (INF if found.status == 2 else pytest.approx(found.fun, abs=1e-5))
        for x in answer.points[:1]:
            assert prices @ x == pytest.approx(answer.bound, abs=1e-6)
            assert ((lower <= x) & (x <= most)).all()
            assert ((sides[0] - 1e-7 <= matrix @ x) & (matrix @ x <= sides[1] + 1e-7)).all()
    assert by_kernel


def test_an_integer_slack_that_gains_without_end_gives_no_bound():
    problem = alone([[3, 4, 5, -2]], [[-INF], [6]], np.zeros(4), [1, 1, 1, INF], True)
    oracle = BoundedKnapsack().build(problem, problem.blocks[0])
    assert oracle(np.array([-4.0, -5, -6, 1]), problem.lower, problem.upper).points[0][3] == 3
    assert oracle(np.array([-4.0, -5, -6, -1]), problem.lower, problem.upper).bound == -INF


def test_a_flow_that_its_rows_hold_at_zero_keeps_the_step_of_the_others():
    matrix, sides = [[1, 1, 0, 0], [1, 0, 1, 0], [0, 0, 1, -5]], [[-INF, 3, -INF], [2, INF, 0]]
    problem = alone(matrix, sides, [0, 2, 0, 0], [INF, INF, INF, 1], [0, 0, 0, 1])
    oracle = Diagram().build(problem, problem.blocks[0])
    answer = oracle(np.array([1.0, -1, -1, 2]), problem.lower, problem.upper)
    assert answer.bound == pytest.approx(-5)
    assert not answer.uses_tolerances


def test_continuous_variables_on_an_odd_cycle_get_no_diagram():
    """Their best values are halves, although all data are whole."""
    matrix = [[1, 1, 0, -1], [0, 1, 1, 0], [1, 0, 1, 0]]
    problem = alone(matrix, [[-INF] * 3, [0, 1, 1]], np.zeros(4), np.ones(4), [0, 0, 0, 1])
    assert "is continuous, and stands in several rows" in Diagram().obstacle(
        problem, problem.blocks[0]
    )


def two_limits(size, weight):
    matrix = np.random.default_rng(0).integers(1, weight, (2, size))
    sides = matrix.sum(axis=1) // 3
    return (
        alone(matrix, [[-INF, sides[1]], [sides[0], INF]], np.zeros(size), np.ones(size), True),
        matrix,
        sides,
    )


def test_states_whose_hashes_collide_stay_apart():
    """Among so many states, some share all 32 bits. Merging two would change the count of paths."""
    problem, matrix, sides = two_limits(40, 70)
    (leaf,) = Diagram().build(problem, problem.blocks[0]).layout.leaves()
    table, root = leaf.arguments[:2]
    paths, counts = [0, 1], np.zeros(matrix.sum(axis=1) + 1, np.int64)
    for _, taken, passed in table[2:].tolist():
        paths.append(paths[taken] + paths[passed])
    counts[0, 0] = 1
    for first, second in matrix.T:
        counts[first:, second:] += counts[:-first, :-second].copy()
    assert len(table) > 300_000
    assert paths[root] == counts[: sides[0] + 1, sides[1] :].sum()


def test_the_memory_has_a_cap_and_a_wide_block_gets_another_oracle():
    problem = two_limits(60, 1000)[0]
    with pytest.raises(lagrelax.InputError, match="too wide to compile in 2 MB"):
        lagrelax.solve(problem, "volume", oracle="diagram", megabytes=2)
    assert not Diagram().fits(problem, problem.blocks[0])


def test_the_time_limit_ends_the_compiling_of_a_block_that_names_it():
    matrix = np.random.default_rng(0).integers(1, 40, (2, 8))
    problem = alone(matrix, [[-INF] * 2, matrix.sum(axis=1) * 750], np.zeros(8), [1500] * 8, True)
    result = lagrelax.solve(problem, "volume", oracle="diagram", time_limit=0.01)
    assert result.status == "time_limit"
    assert "being set up" in result.notes[0]


def test_a_block_can_name_it():
    rows = {"matrix": [[2, 3, 4, 0], [1, 0, -1, 1]], "row_lower": [3, 0], "row_upper": [6, 1]}
    block = Block(range(4), "diagram", **rows)
    problem = Problem([1, 2, -1, -1], [[1, 1, 1, 1]], 2, 2, upper=2, integer=True, blocks=[block])
    check_oracle(problem)
    result = lagrelax.solve(problem, "branch-and-price")
    assert (result.status, result.incumbent.objective) == ("optimal", -2)
    assert lagrelax.check(problem, result).ok


def test_inspect_gives_the_size_and_the_row_that_hinders_a_shape(tmp_path, capsys):
    own = np.array([[3, 4, 5, 6, 7], [1, 1, 1, 1, 0]])
    matrix = np.vstack([np.tile(np.eye(5), 2), np.kron(np.eye(2), own)])
    names = [*(f"job{at}" for at in range(5)), "load0", "count0", "load1", "count1"]
    problem = Problem(
        np.arange(10),
        matrix,
        [1] * 5 + [-INF] * 4,
        [1] * 5 + [15, 3] * 2,
        upper=1,
        integer=True,
        row_names=names,
    )
    write_mps(problem, path := tmp_path / "a.mps")
    assert main(["inspect", str(path), "--relax", "job*"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert re.search(r"oracle diagram, for a diagram of \d+ nodes", text)
    assert "without the row load0, it would be a box with a count" in text

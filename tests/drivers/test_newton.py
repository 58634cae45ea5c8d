"""The penalty method on general LPs: its Newton steps, and its choice of steps."""

import numpy as np
import pytest
import scipy.sparse

import lagrelax
from lagrelax import Problem
from random_programs import glop_answer, random_cover, random_lp
from reference import each_instance, shortfall

FINE = {"gap": 1e-6, "feasibility": 1e-6}
LARGE = "bnl2.mps 80bau3b.mps pilot4.mps nesm.mps d6cube.mps 25fv47.mps"


def scrambled(problem, seed):
    """With its rows and columns reordered, and each rescaled by up to a hundred either way."""
    random = np.random.default_rng(seed)
    factors, units = (10 ** random.uniform(-2, 2, count) for count in problem.matrix.shape)
    rows, columns = (random.permutation(count) for count in problem.matrix.shape)
    matrix = problem.matrix.to_scipy().multiply(factors[:, None]).multiply(units).tocsr()
    return Problem(
        (problem.costs * units)[columns],
        matrix[rows][:, columns],
        (problem.row_lower * factors)[rows],
        (problem.row_upper * factors)[rows],
        lower=(problem.lower / units)[columns],
        upper=(problem.upper / units)[columns],
        sense=problem.sense,
        constant=problem.constant,
    )


def regression(points=150, terms=6):
    """Least absolute deviations, with free coefficients whose columns are dense."""
    random = np.random.default_rng(0)
    data, errors = random.normal(size=(points, terms)), scipy.sparse.eye_array(points)
    targets = data @ random.normal(size=terms) + random.normal(size=points)
    costs = np.r_[np.zeros(terms), np.ones(2 * points)]
    matrix = scipy.sparse.hstack([scipy.sparse.csc_array(data), errors, -errors])
    return Problem(costs, matrix, targets, targets, lower=np.where(costs == 0, -np.inf, 0))


@each_instance("netlib", slow=LARGE)
def test_netlib_reaches_six_digits_with_a_proof(instance):
    problem = instance.read()
    result = lagrelax.solve(problem, "penalty", **FINE)
    assert result.status == "converged"
    assert result.details["newton_steps"] < 600
    assert shortfall(result, instance.relaxation) < 3e-6
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("far", [1e6, 1e9])
def test_a_far_upper_bound_on_a_costless_direction_spares_the_bound(data_dir, far):
    problem = lagrelax.read(next(data_dir.glob("netlib/e226.*")))
    limited = problem.replace(upper=np.minimum(problem.upper, far))
    result = lagrelax.solve(limited, "penalty", max_iterations=80)
    assert result.bound == pytest.approx(glop_answer(problem), rel=1e-5)


@each_instance("netlib", slow=LARGE)
def test_netlib_converges_at_any_scale_and_order(instance):
    result = lagrelax.solve(scrambled(instance.read(), 1), "penalty", max_iterations=100)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation) < 3e-4


@each_instance("infeasible")
def test_public_infeasible_programs_are_refuted(instance):
    problem = instance.read()
    result = lagrelax.solve(problem, "penalty", max_iterations=100)
    assert result.status == "infeasible"
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("seed", range(60))
def test_newton_steps_alone_agree_with_glop_on_rescaled_programs(seed):
    plain = random_lp(seed, open_bounds=True)
    expected, problem = glop_answer(plain), scrambled(plain, seed)
    result = lagrelax.solve(problem, "penalty", steps="newton", max_iterations=100, **FINE)
    assert result.status == (expected if isinstance(expected, str) else "converged")
    assert not result.details.get("sweeps")
    if not isinstance(expected, str):
        assert result.bound == pytest.approx(expected, rel=1e-4, abs=1e-5)
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("rows", [0, 1])
def test_a_problem_without_entries_can_be_unbounded(rows):
    result = lagrelax.solve(problem := Problem([1, -2], np.zeros((rows, 2)), -1), "penalty")
    assert (result.status, result.ray) == ("unbounded", {"x2": 1})
    assert lagrelax.check(problem, result).ok


def test_free_variables_with_dense_columns_get_a_bound():
    result = lagrelax.solve(problem := regression(), "penalty", max_iterations=30, **FINE)
    assert result.status == "converged"
    assert shortfall(result, glop_answer(problem)) < 3e-6


@pytest.mark.parametrize("stop", ["callback", "max_iterations"])
def test_a_stopped_run_keeps_a_finite_bound_and_its_point(stop):
    limit = {stop: 3 if stop == "max_iterations" else lambda now: now.iteration >= 3}
    result = lagrelax.solve(problem := regression(), "penalty", **FINE, **limit)
    assert result.status in ("interrupted", "iteration_limit")
    assert shortfall(result, glop_answer(problem)) < 0.1
    assert result.relaxed.max_violation < 0.5


def test_absurd_starting_multipliers_are_dropped():
    result = lagrelax.solve(regression(), "penalty", start=np.full(150, 1e200), max_iterations=30)
    assert result.status == "converged"


def test_huge_bounds_are_named_as_the_cause():
    problem = regression()
    problem = problem.replace(lower=problem.lower.clip(-1e12), upper=1e12)
    result = lagrelax.solve(problem, "penalty", max_iterations=20, **FINE)
    assert "x1 lie far from both their bounds" in result.notes[-1]


@pytest.mark.parametrize("seed", range(30))
def test_linear_blocks_get_the_verdict_of_the_whole(seed):
    problem = random_lp(seed, open_bounds=True)
    expected = glop_answer(problem)
    result = lagrelax.solve(problem, "penalty", relax="r1", max_iterations=300)
    assert result.status == (expected if isinstance(expected, str) else "converged")
    assert lagrelax.check(problem, result).ok


def matrix_game():
    payoffs = np.random.default_rng(1).normal(size=(20, 25))
    matrix = np.block([[payoffs, -np.ones((20, 1))], [np.ones((1, 25)), 0]])
    sides, value = (np.r_[np.zeros(20), 1], np.r_[np.full(20, np.inf), 1]), np.r_[np.zeros(25), 1]
    return Problem(value, matrix, *sides, lower=np.where(value, -np.inf, 0), sense="max")


def packing():
    changes = {"row_lower": -np.inf, "row_upper": 1, "upper": np.inf, "integer": False}
    cover = random_cover(30, 300, sense="max", **changes)
    return cover.replace(costs=cover.costs * (cover.matrix.lengths > 0))


@pytest.mark.parametrize("method", ["penalty", "simplex"])
@pytest.mark.parametrize("side", [1e4, 1e9, 1e15, 1e18])
@pytest.mark.parametrize("make", [matrix_game, packing, regression])
def test_a_row_that_never_binds_changes_nothing(make, side, method):
    plain = make()
    loose = plain.replace(
        matrix=plain.matrix.above(lagrelax.Matrix.of(np.ones((1, plain.costs.size)))),
        row_lower=np.r_[plain.row_lower, -np.inf],
        row_upper=np.r_[plain.row_upper, side],
        row_names=None,
    )
    result = lagrelax.solve(loose, method, max_iterations=100)
    assert result.status in ("converged", "optimal")
    assert shortfall(result, glop_answer(plain)) < 2e-4
    assert result.cost_unit < 30 * lagrelax.solve(plain, method).cost_unit


def test_the_matrix_decides_on_the_first_steps():
    assert "sweeps" not in lagrelax.solve(regression(), "penalty").details
    assert "newton_steps" not in lagrelax.solve(random_cover(200, 2000), "penalty").details


def test_newton_steps_finish_the_slow_tail_of_a_covering_problem():
    problem, limits = random_cover(100, 400, seed=2), {"gap": 1e-10, "feasibility": 1e-10}
    problem = problem.replace(costs=1 + problem.costs / 1000)
    mixed, plain = (
        lagrelax.solve(problem, "penalty", steps=steps, **limits)
        for steps in ("auto", "coordinate")
    )
    assert mixed.status == "converged"
    assert mixed.details["newton_steps"] > 0
    assert 0 < mixed.details["sweeps"] < plain.details["sweeps"] / 2


@pytest.mark.parametrize("steps", ["auto", "newton"])
def test_a_factor_beyond_the_memory_limit_leaves_coordinate_steps(steps):
    cover = random_cover(1200, 2400)
    problem = cover.replace(matrix=2 * cover.matrix.to_scipy())
    result = lagrelax.solve(problem, "penalty", steps=steps, factor_memory=1, max_iterations=30)
    assert "newton_steps" not in result.details
    assert "too much time or memory" in result.notes[0]
    assert result.bound > 0.99 * result.relaxed.objective


@pytest.mark.parametrize("method", ["penalty", "volume"])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_limit_keeps_what_a_loop_had_not_yet_proved(method, sense):
    problem = random_cover(100, 3000)
    if sense == "max":
        problem = problem.replace(sense="max", row_lower=-np.inf, row_upper=1)
    optimum, limit = lagrelax.solve(problem, "simplex").bound, 5 if method == "penalty" else 600
    result = lagrelax.solve(problem, method, gap=0, feasibility=0, max_iterations=limit)
    assert result.oracle_calls <= 4
    assert shortfall(result, optimum) < 0.05
    assert result.relaxed.max_violation < 0.7
    assert lagrelax.check(problem, result).ok

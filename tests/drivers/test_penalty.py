import numpy as np
import pytest

import lagrelax
from random_programs import glop_answer, random_cover, random_lp
from reference import each_instance, shortfall, shuffled


@pytest.mark.parametrize("open_bounds", [False, True])
@pytest.mark.parametrize("seed", range(120))
def test_agrees_with_glop(seed, open_bounds):
    problem = random_lp(seed, open_bounds)
    expected = glop_answer(problem)
    result = lagrelax.solve(problem, "penalty", gap=1e-6, feasibility=1e-6, max_iterations=2000)
    if expected == "unbounded":
        assert (result.status, result.bound) == ("unbounded", None)
    elif expected == "infeasible":
        assert (result.status, result.bound) == ("infeasible", None)
    else:
        assert result.status == "converged"
        sign = 1 if problem.sense == "min" else -1
        assert -1e-9 <= sign * (expected - result.bound) / (1 + abs(expected)) <= 1e-4
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_multipliers_are_derivatives_in_the_users_sense(sense, sign):
    rows = [[10, 10], [1, -1]]
    problem = lagrelax.Problem(
        sign * np.array([2, 3]), rows, [40, -np.inf], [np.inf, 2], upper=10, sense=sense
    )
    result = lagrelax.solve(problem, "penalty", gap=1e-8, feasibility=1e-8, max_iterations=60)
    assert result.bound == pytest.approx(sign * 9)
    assert result.multipliers == pytest.approx({"r1": sign * 0.25, "r2": sign * -0.5})
    assert result.relaxed.x == pytest.approx({"x1": 3, "x2": 1})


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_an_optimum_of_zero_converges(scale):
    problem = lagrelax.Problem([scale, -scale], [[1, -1], [1, 2]], [0, 1], [np.inf, 2], upper=3)
    result = lagrelax.solve(problem, "penalty", max_iterations=60)
    assert result.status == "converged"
    assert -1e-4 * scale <= result.bound <= 0


@pytest.mark.parametrize("alpha", [1e-4, 1e3])
def test_alpha_recovers_from_a_bad_start(alpha):
    problem = random_cover(40, 400)
    result = lagrelax.solve(problem, "penalty", alpha=alpha, max_iterations=100)
    assert result.status == "converged"
    assert 0.01 < result.details["alpha"] < 100


def test_covering_without_upper_bounds_gets_a_bound():
    problem = random_cover(40, 400, upper=np.inf)
    result = lagrelax.solve(problem, "penalty", max_iterations=100)
    assert result.status == "converged"
    assert shortfall(result, glop_answer(problem)) < 2e-4


def test_an_uncovered_row_is_named():
    problem = lagrelax.Problem([1, 1], [[1, 1], [0, 0]], 1, upper=1, row_names=["am", "pm"])
    result = lagrelax.solve(problem, "penalty")
    assert (result.status, result.multipliers) == ("infeasible", {"pm": 1})
    assert "row pm" in result.notes[0]


def test_subtle_infeasibility_is_proved_from_multipliers():
    problem = lagrelax.Problem([1, 2], [[1, 0], [1, 1], [0, 1]], 1, 1, upper=1)
    result = lagrelax.solve(problem, "penalty", max_iterations=40)
    ray = np.asarray(result.multipliers)
    assert result.status == "infeasible"
    assert ray.sum() > np.maximum(problem.matrix.transpose_dot(ray), 0).sum()


def test_a_problem_without_rows_is_solved_at_once():
    result = lagrelax.solve(lagrelax.Problem([1, -2], np.zeros((0, 2)), upper=3), "penalty")
    assert (result.status, result.bound) == ("converged", pytest.approx(-6))


def test_the_seed_fixes_the_result():
    problem = random_cover(40, 400)
    first, again, other = (lagrelax.solve(problem, "penalty", seed=seed) for seed in (1, 1, 2))
    assert first.multipliers == again.multipliers != other.multipliers


@each_instance("spp", where=lambda instance: instance.path.suffix == ".txt")
def test_small_crew_problems_reach_six_digits(instance):
    result = lagrelax.solve(instance.read(), "penalty", gap=1e-6, feasibility=1e-6)
    assert result.status == "converged"
    assert result.iterations <= 60
    assert shortfall(result, instance.relaxation) < 3e-6


@each_instance("spp", "scp", "rail", where=lambda instance: instance.path.suffix == ".gz")
def test_large_instances_reach_six_digits(instance):
    result = lagrelax.solve(
        instance.read(), "penalty", gap=1e-6, feasibility=1e-6, max_iterations=450
    )
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation) < 3e-6


@pytest.mark.parametrize("cost_factor", [1, 1e-6, 1e6])
@each_instance("spp", "scp", "rail")
def test_public_instances_converge_at_any_scale_and_order(instance, cost_factor):
    problem = instance.read() if cost_factor == 1 else shuffled(instance.read(), cost_factor)
    result = lagrelax.solve(problem, "penalty", max_iterations=80)
    assert result.status == "converged"
    assert shortfall(result, instance.relaxation * cost_factor) < 2e-4
    assert lagrelax.check(problem, result).ok

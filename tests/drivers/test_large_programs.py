"""LPs beyond the textbook's size: gradient steps, threads, early stops, and the race in `auto`."""

import functools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import lagrelax
from benchmarks.generated import power_system
from lagrelax import Block, Column, Matrix, Problem
from lagrelax_plugins.drivers.auto import linear
from random_programs import glop_answer, random_lp
from reference import shortfall


@functools.cache
def plan(hours=120):
    """With its optimum."""
    problem = power_system(3, hours)
    rows = LinearConstraint(problem.matrix.to_scipy(), problem.row_lower, problem.row_upper)
    return problem, milp(problem.costs, constraints=rows, bounds=Bounds(problem.lower)).fun


def is_vertex(problem, x):
    matrix = problem.matrix.to_scipy().toarray()
    # The simplex method holds a free variable at 0 while it is outside the basis.
    inside = (x > problem.lower + 1e-7) & (x < problem.upper - 1e-7) & (x != 0)
    tight = np.minimum(matrix @ x - problem.row_lower, problem.row_upper - matrix @ x) < 1e-7
    return np.linalg.matrix_rank(matrix[tight][:, inside]) == inside.sum()


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("threads", [1, 2])
def test_newton_steps_take_long_columns_and_free_variables(threads, presolve):
    problem, optimum = plan(720)
    options = {"threads": threads, "presolve": presolve}
    result, again = (lagrelax.solve(problem, "penalty", **options) for _ in range(2))
    assert (result.status, "presolved" in result.details) == ("converged", presolve)
    assert result.details["newton_steps"] < 45
    assert shortfall(result, optimum) < 1e-4
    assert again.bound == result.bound
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("iterations", [0, 1, 2, 5])
@pytest.mark.parametrize("steps", ["newton", "gradient"])
def test_an_early_stop_has_a_finite_bound_though_no_variable_has_two(steps, iterations):
    problem, optimum = plan()
    result = lagrelax.solve(problem, "penalty", steps=steps, max_iterations=iterations, gap=1e-12)
    assert 0 <= result.bound <= optimum * (1 + 1e-9)
    assert result.bound > 0 or iterations < 2
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("threads", [1, 2])
def test_gradient_steps_converge_without_a_factor(threads):
    problem, optimum = plan(24)
    result = lagrelax.solve(problem, "penalty", steps="gradient", threads=threads)
    assert (result.status, "newton_steps" in result.details) == ("converged", False)
    assert shortfall(result, optimum) < 2e-4
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("seed", range(60))
def test_gradient_steps_agree_with_glop(seed):
    expected = glop_answer(problem := random_lp(seed))
    result = lagrelax.solve(problem, "penalty", steps="gradient", max_iterations=2000)
    assert result.status == (expected if isinstance(expected, str) else "converged")
    if not isinstance(expected, str):
        assert result.bound == pytest.approx(expected, rel=1e-3, abs=1e-3)
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("options", [{}, {"solver_share": 0}, {"threads": 2}])
def test_auto_ends_at_a_vertex(options):
    problem, optimum = plan()
    result = lagrelax.solve(problem, **options)
    assert (result.status, result.details["chosen"][:7]) == ("optimal", "penalty")
    assert result.incumbent.objective == pytest.approx(optimum, rel=1e-9)
    assert is_vertex(problem, np.asarray(result.incumbent.x))
    assert "relaxation" not in result.details["seconds"]
    assert lagrelax.check(problem, result).ok


def test_auto_stops_at_a_given_gap_without_a_vertex():
    problem, optimum = plan(720)
    result = lagrelax.solve(problem, gap=1e-3, solver_share=0)
    assert (result.status, "pivots" in result.details) == ("converged", False)
    assert result.bound <= optimum <= result.incumbent.objective <= 1.001 * optimum
    assert lagrelax.check(problem, result).ok


def test_auto_keeps_its_solution_where_no_vertex_is_expected_in_time(monkeypatch):
    monkeypatch.setattr(linear, "_OVERDUE", 1e9)
    problem, optimum = plan(720)
    result = lagrelax.solve(problem, solver_share=0, turn_seconds=1e-4)
    assert "may be no vertex" in " ".join(result.notes)
    assert result.incumbent.objective == pytest.approx(optimum, rel=1e-6)
    assert lagrelax.check(problem, result).ok


def test_auto_turns_to_simplex_where_a_factor_is_too_dear(monkeypatch):
    monkeypatch.setattr(linear, "Penalty", functools.partial(linear.Penalty, factor_memory=1e-3))
    problem, optimum = plan()
    result = lagrelax.solve(problem)
    assert (result.status, "newton_steps" in result.details) == ("optimal", False)
    assert result.bound == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize("turns", [1, 3, 8])
def test_auto_has_a_bound_after_any_number_of_turns(turns):
    problem, optimum = plan(720)
    result = lagrelax.solve(problem, max_iterations=turns, turn_seconds=1e-3)
    assert 0 <= result.bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("method", ["auto", "penalty", "simplex"])
@pytest.mark.parametrize("verdict", ["infeasible", "unbounded"])
def test_verdicts_are_proved_on_the_given_rows(verdict, method):
    problem, optimum = plan()
    if verdict == "unbounded":
        problem = problem.replace(sense="max")
    else:
        problem = problem.replace(
            matrix=problem.matrix.above(Matrix.of(problem.costs[None])),
            row_lower=np.append(problem.row_lower, -np.inf),
            row_upper=np.append(problem.row_upper, 0.9 * optimum),
            row_names=None,
        )
    result = lagrelax.solve(problem, method)
    assert result.status == verdict
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("seed", range(80))
def test_the_race_agrees_with_glop_on_small_programs_too(seed, monkeypatch):
    monkeypatch.setattr(linear, "_SMALL", 0)
    expected = glop_answer(problem := random_lp(seed, open_bounds=True))
    result = lagrelax.solve(problem, **({"relax": "r1"} if seed % 5 == 0 else {}))
    assert result.status == (expected if isinstance(expected, str) else "optimal")
    if not isinstance(expected, str):
        assert result.bound == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert lagrelax.check(problem, result).ok


def decisions(reach, states=600):
    """The values of a Markov decision process, which are a thousand times its rewards."""
    random, rows = np.random.default_rng(0), np.repeat(np.arange(3 * states), 3)
    matrix = np.repeat(np.eye(states), 3, axis=0)
    np.subtract.at(matrix, (rows, (rows // 3 + random.integers(-9, 10, rows.size)) % states), 0.333)
    costs, rewards = np.full(states, 1 / states), random.random(3 * states)
    return Problem(costs, matrix, rewards, np.inf, lower=-reach, upper=reach)


@pytest.mark.parametrize("reach", [1e4, 1e6])
def test_newton_steps_reach_an_optimum_far_from_their_start(reach):
    result = lagrelax.solve(decisions(reach), "penalty", steps="newton", max_iterations=40)
    assert result.status == "converged"
    assert result.bound == pytest.approx(lagrelax.solve(decisions(np.inf)).bound, rel=2e-4)


def test_a_weaker_last_resort_leaves_the_multipliers_of_the_bound():
    times = np.linspace(0, 1, 500)
    powers, values, ones = np.vander(times, 10), np.abs(times - 0.4), np.ones((500, 1))
    matrix, sides = np.block([[powers, ones], [-powers, ones]]), np.append(values, -values)
    fit = Problem(np.eye(11)[-1], matrix, sides, np.inf, lower=-1e8, upper=1e8)
    result = lagrelax.solve(fit)
    assert result.bound > 0
    assert lagrelax.check(fit, result).ok


def crews(flights):
    """Each pairing is up to six flights that connect, and only an oracle knows them."""
    random = np.random.default_rng(0)
    leaves = np.sort(random.uniform(0, 72, flights))
    waits = leaves - (leaves + random.uniform(1, 4, flights))[:, None]
    links = np.where((waits > 0.5) & (waits < 14), 10 * waits, np.inf)
    links += 300 * (random.random(links.shape) < 0.75)

    def pairing(multipliers):
        values, earlier = [1000 - multipliers], []
        for _ in range(5):
            earlier.append((ways := values[-1][:, None] + links).argmin(axis=0))
            values.append(ways.min(axis=0) - multipliers)
        length, last = divmod(int(np.argmin(values)), flights)
        path = [last]
        for each in reversed(earlier[:length]):
            path.append(each[path[-1]])
        return Column(1000 + links[path[1:], path[:-1]].sum(), np.ones(len(path)), path)

    block = Block(None, pairing, count=(0, flights))
    return Problem([], np.zeros((flights, 0)), 1, 1, blocks=[block])


def test_multipliers_do_not_run_away_while_implicit_columns_are_few():
    result = lagrelax.solve(crews(160), "penalty", max_iterations=450)
    assert result.bound > 0.9 * result.relaxed.objective > 160 / 6 * 1000 * 0.9

"""Presolve and implied bounds, against GLOP and against the Lagrangian's own formula."""

import numpy as np
import pytest

from lagrelax import Matrix, Problem
from lagrelax_kernels.implied_bounds import Implications
from lagrelax_plugins.solvers.linear import LinearModel
from lagrelax_plugins.solvers.presolve import Presolved
from lagrelax_plugins.solvers.program import Program
from random_programs import glop_answer


def reducible(seed):
    """Sparse, with short rows and columns, tight sides and many zero costs. It is feasible."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(2, 25), random.integers(2, 35)
    matrix = random.choice([-2, -1, 1, 1, 0.3, 7], (rows, columns))
    matrix *= random.random((rows, columns)) < random.uniform(1.2, 3) / min(rows, columns)
    x = random.integers(-2, 4, columns) * 0.1
    lower, upper = (x + sign * random.choice([0, 0, 1, 2.5, np.inf], columns) for sign in (-1, 1))
    upper[(lower == upper) & (random.random(columns) < 0.8)] = np.inf
    sides = (matrix @ x + sign * random.choice([0, 0, 0, 1, np.inf], rows) for sign in (-1, 1))
    costs = random.integers(-2, 6, columns) * (random.random(columns) < 0.6)
    return Problem(costs, matrix, *sides, lower=lower, upper=upper, constant=seed % 3)


def as_problem(program):
    matrix = Matrix(program.matrix.row_count, *program.matrix.compressed())
    bounds = dict(zip(("lower", "upper"), program.bounds, strict=True))
    return Problem(program.costs, matrix, *program.sides, constant=program.constant, **bounds)


def least(slopes, lower, upper):
    slopes = np.where(np.abs(slopes) < 1e-11, 0, slopes)
    return slopes @ np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0))


def lagrangian(program, y):
    slopes = program.costs - program.matrix.transpose_dot(y)
    return program.constant + least(y, *program.sides) + least(slopes, *program.bounds)


def rough_multipliers(program, seed):
    y = np.random.default_rng(seed).normal(size=program.matrix.row_count)
    return np.where(np.isinf(np.where(y > 0, *program.sides)), 0, y)


@pytest.mark.parametrize("seed", range(300))
def test_an_optimum_of_the_smaller_program_is_one_of_the_given(seed):
    given = Program.of(problem := reducible(seed))
    presolved, expected = Presolved(given), glop_answer(problem)
    small = presolved.program
    if isinstance(expected, str):
        assert glop_answer(as_problem(small)) == expected
        return
    x, y = np.zeros(0), np.zeros(small.matrix.row_count)
    if small.costs.size:
        model = LinearModel("clp", as_problem(small).matrix, *small[1:4], 1.0)
        x, y = model.solve(np.inf, bool)
    x, y = presolved.point(x), presolved.multipliers(y)
    assert problem.max_violation(problem.matrix.dot(x)) < 1e-9
    assert problem.costs @ x + problem.constant == pytest.approx(expected, abs=1e-8)
    assert lagrangian(given, y) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(200))
def test_rough_multipliers_keep_their_bound(seed):
    problem = reducible(seed)
    given = Program.of(
        problem.replace(lower=problem.lower.clip(-50), upper=problem.upper.clip(None, 50))
    )
    presolved = Presolved(given)
    y = rough_multipliers(presolved.program, seed)
    assert lagrangian(given, presolved.multipliers(y)) >= lagrangian(presolved.program, y) - 1e-8


def test_the_random_programs_do_shrink():
    given = [Program.of(reducible(seed)) for seed in range(100)]
    left = sum(Presolved(each).program.lines for each in given)
    assert 0.02 < left / sum(each.lines for each in given) < 0.4


def test_a_chain_of_equations_vanishes():
    chain = np.eye(199, 200) - np.eye(199, 200, 1)
    presolved = Presolved(Program.of(Problem(np.ones(200), chain, 1, 1)))
    assert presolved.program.lines == 0
    assert presolved.point(np.zeros(0)) == pytest.approx(np.arange(200)[::-1])


@pytest.mark.parametrize("seed", range(200))
def test_multipliers_are_mended_wherever_a_bound_is_implied(seed):
    program = Program.of(reducible(seed))
    implied, y = Implications(*program[:4], 10.0), rough_multipliers(program, seed)
    before = lagrangian(program, y)
    weight = implied.undo_prices(program.costs, y, 1.0)
    slopes = program.costs - program.matrix.transpose_dot(y / weight)
    is_endless = np.isinf(np.where(slopes > 0, *program.bounds)) & (np.abs(slopes) > 1e-11)
    assert np.isinf(np.where(slopes > 0, implied.lower, implied.upper)[is_endless]).all()
    assert least(y, *program.sides) > -np.inf
    assert weight > 1 or lagrangian(program, y) >= before - 1e-8

"""Settles whether an LP is infeasible or unbounded, through two LPs that are neither."""

import numpy as np

from lagrelax import Driver, FloatArray, Matrix, Problem, Run
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.solvers.frame import natural_factors
from lagrelax_plugins.solvers.normal_equations import normal_equations
from lagrelax_plugins.solvers.program import Program, spelled_out

AUXILIARY = "an LP that has an optimum"

_FINE = 1e-11
_MOST_ROUNDS = 120
_DUST = (1e-11, 1e-9, 1e-7, 1e-5)
_LEVEL, _DAMPING, _REFINEMENTS, _MOST_WORK = 1e-4, 1e-12, 4, 1e9


def seek_verdict(run: Run, method: Driver, most_entries: float) -> None:
    """The run gets a proof, if there is one."""
    problem = run.problem
    factors, units, _ = natural_factors(Program.of(problem))
    limits = {"feasibility": _FINE, "max_iterations": _MOST_ROUNDS}
    nearest = run.delegate(method, problem=_elastic(problem, factors), gap=1e-6, **limits)
    if nearest.point is None:
        return
    if nearest.bound > 0:
        if not run.refute(nearest.multipliers):
            Certifier(run).refute(nearest.multipliers)
        return
    run.offer(run.lagrangian.point(nearest.point.x[: problem.costs.size]))
    if run.bound > -np.inf or not problem.costs.any():
        return
    cone = run.delegate(method, problem=_directions(problem, units), gap=1e-3, **limits)
    if cone.point is None:
        return
    for share in _DUST:
        ray = _without_dust(cone.point.x, share * units)
        run.prove_unbounded(ray)
        if run.status is None and ray.any() and run.time_left > 0:
            run.prove_unbounded(_straightened(problem, ray, most_entries))
        if run.status is not None:
            return


def try_free_columns(run: Run) -> None:
    """A variable that no side restricts is a ray by itself, if its cost leads it away for ever."""
    problem = run.problem
    has_side = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
    is_endless = np.isinf(np.where(problem.costs < 0, problem.upper, problem.lower))
    ray = -np.sign(problem.costs) * (
        is_endless & (problem.matrix.column_terms(has_side.astype(float)) == 0)
    )
    if ray.any():
        run.offer(run.lagrangian.point(np.clip(0.0, problem.lower, problem.upper)))
        run.prove_unbounded(ray)


def _straightened(problem: Problem, ray: FloatArray, most_entries: float) -> FloatArray:
    """With the least relative change that leaves the nearly level rows exactly level."""
    moving, terms = np.flatnonzero(ray), problem.matrix.row_terms(ray)
    rows = np.flatnonzero(np.abs(problem.matrix.dot(ray)) < _LEVEL * terms)
    part = problem.matrix.take_columns(moving).take_rows(rows)
    shares = part.entry_values() * np.repeat(ray[moving], part.lengths) / terms[rows][part.rows]
    part = Matrix(rows.size, part.starts, part.rows, shares)
    equations = normal_equations(spelled_out(part), most_entries, _MOST_WORK)
    factors, ray = np.ones(moving.size), ray.copy()
    if equations is not None:
        equations.factor.factorise(factors, _DAMPING, 0.0)
        for _ in range(_REFINEMENTS):
            factors -= part.transpose_dot(equations.solve(part.dot(factors)))
    ray[moving] *= factors
    return ray


def _elastic(problem: Problem, prices: FloatArray) -> Problem:
    """It pays for each miss of a row, and for nothing else."""
    height, width = problem.matrix.shape
    short, over = (np.flatnonzero(np.isfinite(e)) for e in (problem.row_lower, problem.row_upper))
    rows, signs = np.append(short, over), np.repeat([1.0, -1.0], [short.size, over.size])
    return Problem(
        np.append(np.zeros(width), prices[rows]),
        problem.matrix.beside(Matrix(height, np.arange(rows.size + 1), rows, signs)),
        problem.row_lower,
        problem.row_upper,
        lower=np.append(problem.lower, np.zeros(rows.size)),
        upper=np.append(problem.upper, np.full(rows.size, np.inf)),
        kind=AUXILIARY,
    )


def _directions(problem: Problem, units: FloatArray) -> Problem:
    """Those in which no row and no bound comes nearer, up to a length of 1."""
    return Problem(
        problem.costs,
        problem.matrix,
        *(np.where(np.isfinite(e), 0.0, e) for e in (problem.row_lower, problem.row_upper)),
        lower=np.where(np.isfinite(problem.lower), 0.0, -units),
        upper=np.where(np.isfinite(problem.upper), 0.0, units),
        kind=AUXILIARY,
    )


def _without_dust(x: FloatArray, least: FloatArray) -> FloatArray:
    return np.where(np.abs(x) > least, x, 0.0)

"""Settles whether an LP is infeasible or unbounded, through two LPs that are neither."""

import numpy as np

from lagrelax import Driver, FloatArray, Matrix, Problem, Run
from lagrelax_plugins.drivers.penalty.standard_form import StandardForm
from lagrelax_plugins.master.certificates import Certifier

AUXILIARY = "an LP that has an optimum"

_FINE = 1e-11
_MOST_ROUNDS = 120
_DUST = (1e-11, 1e-9, 1e-7, 1e-5)


def seek_verdict(run: Run, form: StandardForm, method: Driver) -> None:
    """The run gets a proof, if there is one."""
    problem = run.problem
    limits = {"feasibility": _FINE, "max_iterations": _MOST_ROUNDS}
    nearest = run.delegate(method, problem=_elastic(problem, form), gap=1e-6, **limits)
    if nearest.point is None:
        return
    if nearest.bound > 0:
        if not run.refute(nearest.multipliers):
            Certifier(run).refute(nearest.multipliers)
        return
    run.offer(run.lagrangian.point(nearest.point.x[: problem.costs.size]))
    if run.bound > -np.inf or not problem.costs.any():
        return
    cone = run.delegate(method, problem=_directions(problem, form), gap=1e-3, **limits)
    for share in _DUST if cone.point is not None else ():
        assert cone.point is not None
        if run.status is None:
            run.prove_unbounded(_without_dust(cone.point.x, share * _units(problem, form)))


def _elastic(problem: Problem, form: StandardForm) -> Problem:
    """It pays for each miss of a row, and for nothing else."""
    height, width = problem.matrix.shape
    short, over = (np.flatnonzero(np.isfinite(e)) for e in (problem.row_lower, problem.row_upper))
    rows, signs = np.append(short, over), np.repeat([1.0, -1.0], [short.size, over.size])
    prices = form.multipliers(np.ones(form.rows.size)) / form.objective_unit
    return Problem(
        np.append(np.zeros(width), np.where(prices > 0, prices, 1.0)[rows]),
        problem.matrix.beside(Matrix(height, np.arange(rows.size + 1), rows, signs)),
        problem.row_lower,
        problem.row_upper,
        lower=np.append(problem.lower, np.zeros(rows.size)),
        upper=np.append(problem.upper, np.full(rows.size, np.inf)),
        kind=AUXILIARY,
    )


def _directions(problem: Problem, form: StandardForm) -> Problem:
    """Those in which no row and no bound comes nearer, up to a length of 1."""
    units = _units(problem, form)
    return Problem(
        problem.costs,
        problem.matrix,
        *(np.where(np.isfinite(e), 0.0, e) for e in (problem.row_lower, problem.row_upper)),
        lower=np.where(np.isfinite(problem.lower), 0.0, -units),
        upper=np.where(np.isfinite(problem.upper), 0.0, units),
        kind=AUXILIARY,
    )


def _units(problem: Problem, form: StandardForm) -> FloatArray:
    return form.direction(np.ones(problem.costs.size))


def _without_dust(x: FloatArray, least: FloatArray) -> FloatArray:
    return np.where(np.abs(x) > least, x, 0.0)

"""From a first-order answer to a vertex: solve on a working set, price the rest, and repeat."""

import numpy as np

from lagrelax import FloatArray, Problem, Run
from lagrelax_plugins.drivers.simplex.by_columns import cross_by_columns, lowest
from lagrelax_plugins.master.whole_program import report
from lagrelax_plugins.solvers.linear import Engine, LinearModel, typical

_LEAST_ENTRIES = 20_000
_LOPSIDED = 3
_GAP = 5e-4
_FEASIBILITY = 5e-3
_MOST_ITERATIONS = 150


def suits_crossover(problem: Problem) -> bool:
    """Large, far from square, with ±1 entries and bounded below: where `penalty` is quick."""
    matrix = problem.matrix
    if matrix.rows.size < _LEAST_ENTRIES or max(matrix.shape) < _LOPSIDED * min(matrix.shape):
        return False
    return matrix.only_signs and bool(np.isfinite(problem.lower).all())


def cross_over(run: Run, engine: Engine) -> None:
    rough = run.delegate(
        "penalty", gap=_GAP, feasibility=_FEASIBILITY, max_iterations=_MOST_ITERATIONS
    )
    run.details["first_order_iterations"] = rough.iterations
    if rough.point is None or run.status is not None:
        return
    run.offer(rough.point)
    if run.stopped():
        return
    rows, columns = run.problem.matrix.shape
    cross = _by_rows if rows > columns else cross_by_columns
    cross(run, engine, rough.point.x, rough.multipliers)


def _by_rows(run: Run, engine: Engine, x: FloatArray, y: FloatArray) -> None:
    problem = run.problem
    chosen = lowest(np.where(y != 0, -np.abs(y), np.inf), 2 * x.size)
    sides = problem.row_lower[chosen], problem.row_upper[chosen]
    matrix, bounds = problem.matrix.take_rows(chosen), (problem.lower, problem.upper)
    model = LinearModel(engine, matrix, problem.costs, bounds, sides, typical(problem.costs))
    while run.proceed() and (vertex := model.solve(run.time_left, run.stopped)) is not None:
        run.details.update(pivots=model.pivots, rows=chosen.size)
        duals = np.zeros_like(y)
        duals[chosen] = vertex.duals
        report(run, vertex.x, duals)
        activity = run.lagrangian.pricer.activity(vertex.x)
        slack = np.minimum(activity - problem.row_lower, problem.row_upper - activity)
        slack[chosen] = 0.0
        entering = lowest(np.where(slack < -1e-9, slack * (1 + (y != 0)), np.inf), x.size)
        if entering.size == 0:
            return
        sides = problem.row_lower[entering], problem.row_upper[entering]
        model.add_rows(problem.matrix.take_rows(entering), *sides)
        chosen = np.append(chosen, entering)

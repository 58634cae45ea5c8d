"""From a first-order answer to a vertex: solve on a working set, price the rest, and repeat."""

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix, Problem, Run
from lagrelax_plugins.master.whole_program import cost_unit, report
from lagrelax_plugins.solvers.linear import Engine, LinearModel

_LEAST_ENTRIES = 20_000
_LOPSIDED = 3
_GAP = 5e-4
_FEASIBILITY = 5e-3
_MOST_ITERATIONS = 150
_SPARE_PER_ROW = 0.25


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
    (_by_rows if rows > columns else _by_columns)(run, engine, rough.point.x, rough.multipliers)


def _by_columns(run: Run, engine: Engine, x: FloatArray, y: FloatArray) -> None:
    """The engine sees reduced costs, so its duals are corrections to `y` and start near zero."""
    problem, pricer = run.problem, run.lagrangian.pricer
    guide = pricer.reduced_costs(problem.costs, y)
    resting = np.where(x - problem.lower <= problem.upper - x, problem.lower, problem.upper)
    resting = np.where(np.isfinite(resting), resting, x)
    # Negative where leaving the resting bound would pay.
    inward = np.where(resting == problem.upper, -1.0, 1.0)
    used = (x != resting) | ((resting != problem.lower) & (resting != problem.upper))
    batch = int(_SPARE_PER_ROW * y.size) + 20
    chosen = _lowest(np.where(used, -np.inf, inward * guide), int(used.sum()) + batch)
    model, priced = _shifted_model(run, engine, chosen, resting, guide, y)
    first = True
    while run.proceed():
        vertex = model.solve(run.time_left, run.stopped, primal=not first)
        first, losses = False, inward * guide
        run.details.update(pivots=model.pivots, columns=chosen.size)
        if vertex is None:
            batch *= 4
        else:
            x = resting.copy()
            x[chosen] = vertex.x[priced:]
            report(run, x, y + vertex.duals)
            slopes = inward * pricer.reduced_costs(problem.costs, y + vertex.duals)
            # Columns that also price well at the first-order multipliers are the likely ones.
            losses = np.where(slopes < 0, slopes + losses, np.inf)
        losses[chosen] = np.inf
        entering = _lowest(losses, batch)
        if entering.size == 0 or run.gap <= run.settings.gap >= run.violation:
            return
        # A column's resting value is already counted in the sides.
        if resting[entering].any():
            chosen = np.append(chosen, entering)
            model, priced = _shifted_model(run, engine, chosen, resting, guide, y)
            first = True
            continue
        bounds = problem.lower[entering], problem.upper[entering]
        model.add_columns(problem.matrix.take_columns(entering), guide[entering], *bounds)
        chosen = np.append(chosen, entering)


def _shifted_model(
    run: Run,
    engine: Engine,
    chosen: IndexArray,
    resting: FloatArray,
    guide: FloatArray,
    y: FloatArray,
) -> tuple[LinearModel, int]:
    """The model, and how many slacks come first: one for each inequality with a multiplier."""
    problem, outside = run.problem, resting.copy()
    outside[chosen] = 0.0
    taken = run.lagrangian.pricer.activity(outside)
    lower, upper = problem.row_lower - taken, problem.row_upper - taken
    priced = np.flatnonzero((y != 0) & (lower < upper))
    spans, rises = (upper - lower)[priced], y[priced] > 0
    lower[priced] = upper[priced] = np.where(rises, lower[priced], upper[priced])
    slacks = Matrix(y.size, np.arange(priced.size + 1), priced, np.where(rises, -1.0, 1.0))
    model = LinearModel(
        engine,
        slacks.beside(problem.matrix.take_columns(chosen)),
        np.append(np.abs(y[priced]), guide[chosen]),
        (
            np.append(np.zeros(priced.size), problem.lower[chosen]),
            np.append(spans, problem.upper[chosen]),
        ),
        (lower, upper),
        cost_unit(problem.costs[chosen]),
    )
    return model, priced.size


def _by_rows(run: Run, engine: Engine, x: FloatArray, y: FloatArray) -> None:
    problem = run.problem
    chosen = _lowest(np.where(y != 0, -np.abs(y), np.inf), 2 * x.size)
    sides = problem.row_lower[chosen], problem.row_upper[chosen]
    matrix, bounds = problem.matrix.take_rows(chosen), (problem.lower, problem.upper)
    model = LinearModel(engine, matrix, problem.costs, bounds, sides, cost_unit(problem.costs))
    while run.proceed() and (vertex := model.solve(run.time_left, run.stopped)) is not None:
        run.details.update(pivots=model.pivots, rows=chosen.size)
        duals = np.zeros_like(y)
        duals[chosen] = vertex.duals
        report(run, vertex.x, duals)
        activity = run.lagrangian.pricer.activity(vertex.x)
        slack = np.minimum(activity - problem.row_lower, problem.row_upper - activity)
        slack[chosen] = 0.0
        entering = _lowest(np.where(slack < -1e-9, slack * (1 + (y != 0)), np.inf), x.size)
        if entering.size == 0:
            return
        sides = problem.row_lower[entering], problem.row_upper[entering]
        model.add_rows(problem.matrix.take_rows(entering), *sides)
        chosen = np.append(chosen, entering)


def _lowest(scores: FloatArray, count: int) -> IndexArray:
    """The positions of up to `count` lowest scores, leaving out those at infinity."""
    candidates = np.flatnonzero(scores < np.inf)
    if candidates.size <= count:
        return candidates
    return np.sort(candidates[np.argpartition(scores[candidates], count)[:count]])

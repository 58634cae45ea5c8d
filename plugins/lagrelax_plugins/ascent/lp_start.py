"""Starts a split model from its LP duals, where L is already at least the LP bound."""

from weakref import WeakKeyDictionary

import numpy as np

from lagrelax import FloatArray, Lagrangian, Problem, Run
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.oracles.abilities import are_cheap, are_compiled, use_solvers
from lagrelax_plugins.solvers.equilibration import balanced, natural_scales
from lagrelax_plugins.solvers.highs import KeptProgram
from lagrelax_plugins.solvers.linear import typical

# The simplex method needs about a pivot for each row, and a pivot may visit every entry.
_MOST_WORK = 1e9
_PIVOTS_PER_ROW = 20
# Where kernels price the blocks, steps from a rough start soon make up for the LP.
_SHARE_OF_TIME, _BESIDE_KERNELS = 0.4, 0.12
# Presolve would take longer than the pivots on a model with few rows.
_ROWS_FOR_PRESOLVE = 3000
# A relaxed point that misses a row by more than this comes from a method that was cut short.
_FAR_FROM_FEASIBLE = 0.05

_optima: WeakKeyDictionary[Lagrangian, FloatArray] = WeakKeyDictionary()


def guide_of(run: Run) -> FloatArray | None:
    """The fractional values for a heuristic to round: the run's, or the LP's if those are poor."""
    point, linear = run.point, _optima.get(run.lagrangian)
    if point is None:
        return linear
    is_poor = run.problem.max_violation(point.activity) > _FAR_FROM_FEASIBLE
    return linear if is_poor and linear is not None else point.x


def lp_multipliers(run: Run) -> FloatArray | None:
    """The run gets the LP's bound too.

    None where the oracles are cheap, a family's or the user's, and where the LP is the hard part.
    """
    problem = run.problem
    is_own = any(each.implicit or each.opaque or each.complete for each in problem.blocks)
    if is_own or problem.structure is not None or are_cheap(run.lagrangian):
        return None
    if not problem.integer.any() or not any(block.matrix.rows.size for block in problem.blocks):
        return None
    if lp_work(run) > _MOST_WORK:
        return None
    linear, share = (
        run.linear(),
        _BESIDE_KERNELS if are_compiled(run.lagrangian) else _SHARE_OF_TIME,
    )
    duals = _duals(run, linear.problem, share * run.time_left)
    if duals is None:
        return None
    Certifier(linear).settle(linear.evaluate(duals))
    return duals[: problem.matrix.shape[0]]


def lp_work(run: Run) -> float:
    """Rows times entries, with identical blocks counted once."""
    problem = run.problem
    spare = {block for each in run.lagrangian.copies for block in each.blocks[1:].tolist()}
    blocks = [block for position, block in enumerate(problem.blocks) if position not in spare]
    rows = problem.matrix.shape[0] + sum(block.matrix.shape[0] for block in blocks)
    entries = problem.matrix.lengths[problem.box_variables].sum() + sum(
        block.matrix.rows.size + problem.matrix.lengths[block.variables].sum() for block in blocks
    )
    return rows * float(entries)


def _duals(run: Run, whole: Problem, seconds: float) -> FloatArray | None:
    """The LP has an optimum in which identical blocks agree, so one stands for each set."""
    problem, weights = run.problem, np.ones(whole.costs.size)
    firsts = np.cumsum([owner.matrix.shape[0] for owner in (problem, *problem.blocks)])
    kept_rows = np.ones(firsts[-1], dtype=bool)
    for copies in run.lagrangian.copies:
        weights[copies.variables[1:]], weights[copies.variables[0]] = 0, copies.blocks.size
        for block in copies.blocks[1:]:
            kept_rows[firsts[block] : firsts[block + 1]] = False
    columns, rows = np.flatnonzero(weights), np.flatnonzero(kept_rows)
    matrix, counts = whole.matrix, np.ones(firsts[-1])
    if run.lagrangian.copies:
        counts[whole.matrix.rows] = np.repeat(weights, matrix.lengths)
        counts[: firsts[0]] = 1.0
        matrix = matrix.take_columns(columns).take_rows(rows)
    # The variables of such a block are sums over its copies.
    costs = whole.costs[columns]
    bounds = whole.lower[columns] * weights[columns], whole.upper[columns] * weights[columns]
    sides = whole.row_lower[rows] * counts[rows], whole.row_upper[rows] * counts[rows]
    scales = balanced(matrix, natural_scales(matrix, costs, bounds, sides))
    program = KeptProgram(matrix, costs, bounds, sides, scales, typical(costs * scales.columns))
    ending = program.solve(
        seconds,
        run.stopped,
        presolve=rows.size > _ROWS_FOR_PRESOLVE,
        most_pivots=_PIVOTS_PER_ROW * rows.size + 1000,
    )
    if ending not in ("optimal", "limit") or (answer := program.answer()) is None:
        return None
    duals, x = np.zeros(firsts[-1]), np.zeros(weights.size)
    duals[rows], x[columns] = answer.duals, answer.x / weights[columns]
    for copies in run.lagrangian.copies:
        x[copies.variables] = x[copies.variables[0]]
        places = firsts[copies.blocks, None] + copies.rows
        duals[places] = duals[places[0]] * (copies.scales[0] / copies.scales)
    # Beside quick oracles, even a rough mean of their points is the better guide.
    if ending == "optimal" and use_solvers(run.lagrangian):
        _optima[run.lagrangian] = x
    return duals

"""L(y) once more, with none of the solver's allowances: what could matter is summed exactly."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrelax.errors import OracleError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Solution, add_activity
from lagrelax.problem.exact_sums import exact_differences, exact_dot
from lagrelax.problem.implied_bounds import implied_bounds
from lagrelax.problem.oracle import Budget
from lagrelax.result.tolerances import REDUCED_COSTS, SOLVER
from lagrelax.support.arrays import FloatArray, IndexArray, frozen

# Within this share of its terms, a reduced cost is summed exactly.
_CLOSE = 1e-9
# A wrong sign on an unbounded variable is excused within this share of the column's own terms,
_EXCUSED = 2e-12
# and of the largest cost. A ray must then hold with that variable this many times beyond its reach.
_EXCUSED_COST = 2e-9
_BEYOND_REACH = 1e6
_RAY_MARGIN = 5e-12


class Recomputed(NamedTuple):
    bound: float
    terms: float
    """The sum of the magnitudes that `bound` is made of."""
    excused: float
    """What the reduced costs that were taken as zero could be worth to a ray."""
    tolerances: frozenset[str]
    ceiling: float = -math.inf
    """The value at the oracles' own points, which no bound can pass."""
    unfinished: str | None = None
    """An oracle that found no point in its time."""
    prices: FloatArray = np.zeros(0)
    budget: Budget | None = None
    solutions: Sequence[Solution] = ()
    """What each oracle answered to those prices and that budget."""

    @property
    def wins_clearly(self) -> bool:
        return self.bound == math.inf or self.bound > _RAY_MARGIN * self.terms + self.excused


def recompute(lagrangian: Lagrangian, y: FloatArray, seconds: float = math.inf) -> Recomputed:
    """Every block is priced by itself, so this does not rely on any being identical."""
    return _recompute(lagrangian, y, 1.0, None, seconds)


def recompute_ray(lagrangian: Lagrangian, y: FloatArray, budget: float | None = None) -> Recomputed:
    """min y·(b − Ax) over P, or over its points whose objective is at most `budget`."""
    problem, limit = lagrangian.problem, None
    if budget is not None or not lagrangian.can_refute:
        lagrangian.require("budget", "a proof without costs")
    if budget is not None or any(block.implicit for block in problem.blocks):
        limit = Budget(problem.costs, math.inf if budget is None else budget - problem.constant)
    return _recompute(lagrangian, y, 0.0, limit)


def _recompute(
    lagrangian: Lagrangian,
    y: FloatArray,
    cost_weight: float,
    budget: Budget | None,
    seconds: float = math.inf,
) -> Recomputed:
    problem, matrix = lagrangian.problem, lagrangian.problem.matrix
    costs = cost_weight * problem.costs
    terms = np.abs(costs) + matrix.column_terms(y)
    tolerances = {SOLVER for each in lagrangian.subproblems if each.uses_tolerances}
    if not np.isfinite(terms).all():
        return Recomputed(-math.inf, 0.0, 0.0, frozenset())
    prices = costs - matrix.transpose_dot(y)
    close = np.flatnonzero(np.abs(prices) < _CLOSE * terms)
    prices[close] = exact_differences(costs[close], matrix.take_columns(close), y)
    zeroed, excused = _excusable(lagrangian, prices, terms, cost_weight), 0.0
    if zeroed.size:
        tolerances.add(REDUCED_COSTS)
        if not cost_weight:
            implied = np.abs(implied_bounds(problem)).max(axis=0)
            farthest = np.minimum(implied, _BEYOND_REACH * problem.units.reach)
            excused = float(np.abs(prices[zeroed]) @ farthest[zeroed])
        prices[zeroed] = 0.0
    solutions = lagrangian.solve_blocks(y, cost_weight, frozen(prices), budget, seconds, bool)
    tolerances |= {SOLVER for each in solutions if each.uses_tolerances}
    for subproblem, each in zip(lagrangian.subproblems, solutions, strict=True):
        if each.copies and not each.points and each.bound < math.inf:
            if each.gave_up:
                raise OracleError(f"{each.gave_up} kept giving up")
            return Recomputed(
                -math.inf, 0.0, 0.0, frozenset(tolerances), unfinished=subproblem.title
            )
    asked = Recomputed(-math.inf, 0.0, 0.0, frozenset(tolerances), -math.inf, None, prices, budget)
    asked = asked._replace(solutions=solutions)
    if any(each.bound == math.inf for each in solutions):
        return asked._replace(bound=math.inf)
    # A solver may take a tiny cost for an endless direction, so its word settles nothing.
    pairs = zip(lagrangian.subproblems, solutions, strict=True)
    if any(b.bound == -math.inf and not (a.uses_tolerances or b.uses_tolerances) for a, b in pairs):
        return asked

    x, implicit, implicit_cost = _minimiser(lagrangian, solutions)
    used = np.setdiff1d(np.flatnonzero(x), zeroed, assume_unique=True)
    slopes = exact_differences(costs[used], matrix.take_columns(used), y)
    sides = np.where(y > 0, problem.row_lower, np.where(y < 0, problem.row_upper, 0.0))
    constants = [cost_weight * problem.constant, cost_weight * implicit_cost]
    ceiling = exact_dot(
        np.concatenate([y, y, slopes, np.ones(2)]),
        np.concatenate([sides, -implicit, x[used], constants]),
    )
    shortfall = math.fsum(each.value - each.bound for each in solutions if each.far_point is None)
    size = float(np.abs(y) @ (np.abs(sides) + np.abs(implicit)) + terms @ np.abs(x))
    size += sum(map(abs, constants))
    size += sum(lagrangian.idle_terms(*each, y, cost_weight) for each in enumerate(solutions))
    if not math.isfinite(ceiling):
        return asked
    return asked._replace(bound=ceiling - shortfall, terms=size, excused=excused, ceiling=ceiling)


def _excusable(
    lagrangian: Lagrangian, prices: FloatArray, terms: FloatArray, cost_weight: float
) -> IndexArray:
    problem, box = lagrangian.problem, lagrangian.rounding.unlimited
    slopes = prices[box]
    endless = np.isinf(np.where(slopes < 0, problem.upper[box], problem.lower[box]))
    columns: IndexArray = box[endless & (slopes != 0) & (np.abs(slopes) <= _EXCUSED * terms[box])]
    if not (cost_weight and columns.size and problem.costs.any()):
        return columns
    units = problem.units.variables
    largest = float((np.abs(problem.costs) * units).max())
    return np.extract(np.abs(prices[columns]) * units[columns] <= _EXCUSED_COST * largest, columns)


def _minimiser(
    lagrangian: Lagrangian, solutions: list[Solution]
) -> tuple[FloatArray, FloatArray, float]:
    """The variables, and the activity and the cost of the implicit blocks."""
    rows, columns = lagrangian.problem.matrix.shape
    x, activity, cost = np.zeros(columns), np.zeros(rows), 0.0
    for subproblem, solution in zip(lagrangian.subproblems, solutions, strict=True):
        if not solution.copies:
            continue
        best = solution.points[0] if solution.far_point is None else solution.far_point
        if subproblem.block.implicit:
            add_activity(activity, solution.points[0], solution.copies)
            cost += solution.copies * solution.points[0].cost
        else:
            x[subproblem.selection] = solution.copies * best
    return x, activity, cost

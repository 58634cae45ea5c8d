"""L(y) = y·b + Σ over blocks of min (c − Aᵀy)·x: the one place where such a bound is made."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import cast

import numpy as np

from lagrelax.components.kinds import Pricer
from lagrelax.errors import Abandoned, PluginError
from lagrelax.lagrangian.blocks import Blocks
from lagrelax.lagrangian.deferred_prices import DeferredPrices
from lagrelax.lagrangian.rounding import Rounding
from lagrelax.lagrangian.schedule import Answers, Call
from lagrelax.lagrangian.subproblem import Solution, Subproblem, dense_column
from lagrelax.lagrangian.yardstick import Yardstick
from lagrelax.problem.copies import Copies
from lagrelax.problem.domain import Domain, Total
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.oracle import Budget
from lagrelax.problem.point import DeferredEvaluation, Evaluation, Share
from lagrelax.problem.problem import Problem, amended, minimising
from lagrelax.problem.totals import totals
from lagrelax.result.tolerances import REDUCED_COSTS, SOLVER
from lagrelax.support.arrays import BoolArray, FloatArray, frozen

_CLEAR_LOSS = 1e-12


class NumpyPricer:
    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix

    def reduced_costs(self, costs: FloatArray, multipliers: FloatArray) -> FloatArray:
        return costs - self._matrix.transpose_dot(multipliers)

    def activity(self, x: FloatArray) -> FloatArray:
        return self._matrix.dot(x)


def _rounding_of(problem: Problem, subproblems: Sequence[Subproblem]) -> Rounding:
    in_solvers = [each.block.variables for each in subproblems if each.uses_tolerances]
    return Rounding(totals(problem), np.concatenate(in_solvers) if in_solvers else None)


class Lagrangian(Blocks):
    """Evaluates L(y) over all blocks. All that goes in or out is in the minimising form."""

    def __init__(
        self,
        problem: Problem,
        subproblems: Sequence[Subproblem],
        pricer: Pricer | None,
        copies: Sequence[Copies] = (),
    ) -> None:
        self.sign = 1.0 if problem.sense == "min" else -1.0
        problem = minimising(problem)
        super().__init__(problem, subproblems, pricer or NumpyPricer(problem.matrix), copies)
        # It holds several numbers for each variable, and some methods never evaluate.
        self._rounding = cache(partial(_rounding_of, problem, subproblems))
        self._counted = [at for at, each in enumerate(subproblems) if each.block.is_counted]
        self.yardstick = Yardstick(problem)
        self._tolerances = frozenset(SOLVER for each in subproblems if each.uses_tolerances)
        has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
        self._least, self._most = _where(has_upper, -np.inf), _where(has_lower, np.inf)
        self._lower_side = _where(has_lower, problem.row_lower)
        self._upper_side = _where(has_upper, problem.row_upper)
        # Only in a range does the side depend on the multiplier's sign.
        self._only_side: FloatArray | None = None
        if not (has_lower & has_upper & (problem.row_lower != problem.row_upper)).any():
            self._only_side = np.where(has_lower, self._lower_side, self._upper_side)

    @property
    def rounding(self) -> Rounding:
        return self._rounding()

    def within(self, lower: FloatArray, upper: FloatArray) -> "Lagrangian":
        """The Lagrangian of the same problem under tighter variable bounds.

        A block without integer variables ignores them if its oracle takes none.
        """
        self.require("branching", "branching")
        return self._restricted(lower, upper)

    def over(self, domain: Domain, multipliers: Mapping[Total, float] = {}) -> "Lagrangian":
        """The Lagrangian within a domain, whose totals are relaxed with these multipliers.

        An oracle that takes no bounds ignores the domain's, which only weakens the bound.
        """
        if domain.lower is self.problem.lower and domain.upper is self.problem.upper:
            self._schedule()
            restricted = copy.copy(self)
        else:
            restricted = self._restricted(domain.lower, domain.upper)
        restricted._totals, restricted._total_multipliers = domain.totals, multipliers
        return restricted

    def _restricted(self, lower: FloatArray, upper: FloatArray) -> "Lagrangian":
        restricted = copy.copy(self)
        restricted.problem = amended(
            self.problem, lower=lower, upper=upper, units=self.problem.units
        )
        restricted._is_restricted, restricted._calls = True, None
        return restricted

    def project(self, multipliers: FloatArray) -> FloatArray:
        """The nearest multipliers with the signs that the rows allow."""
        projected: FloatArray = np.maximum(multipliers, self._least, dtype=np.float64)
        return np.minimum(projected, self._most, out=projected)

    def residual(self, multipliers: FloatArray, activity: FloatArray) -> FloatArray:
        """b − Ax, less what a sign constraint blocks: the steepest subgradient at a minimiser."""
        problem = self.problem
        nearest = np.minimum(np.maximum(activity, problem.row_lower), problem.row_upper)
        sides = np.where(multipliers < 0, problem.row_upper, nearest)
        return np.where(multipliers > 0, problem.row_lower, sides) - activity

    def evaluate(
        self,
        multipliers: FloatArray,
        *,
        time_limit: float = math.inf,
        stopped: Callable[[], bool] = bool,
    ) -> Evaluation:
        """L at the projected `multipliers`."""
        return self._evaluate(multipliers, 1.0, None, time_limit, stopped)

    def evaluate_ray(
        self,
        multipliers: FloatArray,
        *,
        budget: float | None = None,
        time_limit: float = math.inf,
        stopped: Callable[[], bool] = bool,
    ) -> Evaluation:
        """min y·(b − Ax) over P, or over its points whose objective is at most `budget`.

        A positive bound proves that none of those points satisfies the relaxed rows.
        """
        problem = self.problem
        limit = None if budget is None else Budget(problem.costs, budget - problem.constant)
        if limit is None and any(block.implicit for block in problem.blocks):
            limit = Budget(problem.costs, math.inf)
        return self._evaluate(multipliers, 0.0, limit, time_limit, stopped)

    def activity_range(self, row: int, budget: float) -> float:
        """By how much a row's activity differs between the oracle's points within the budget."""
        problem, ends = self.problem, []
        limit = Budget(problem.costs, budget - problem.constant)
        for sign in (1.0, -1.0):
            y = np.zeros(problem.row_lower.size)
            y[row] = sign
            prices = self.pricer.reduced_costs(np.zeros_like(problem.costs), y)
            calls = self._schedule()
            solutions = self._solve(calls, y, 0.0, prices, limit, math.inf, bool)
            _require_points(solutions)
            ends.append(float(self._assemble(calls, solutions).activity[row]))
        return ends[0] - ends[1]

    def _evaluate(
        self,
        multipliers: FloatArray,
        cost_weight: float,
        budget: Budget | None,
        time_limit: float,
        stopped: Callable[[], bool],
    ) -> Evaluation:
        problem, calls = self.problem, self._schedule()
        if np.shape(multipliers) != problem.row_lower.shape or not np.isfinite(multipliers).all():
            raise PluginError(f"the method must give {problem.row_lower.size} finite multipliers")
        y = frozen(self.project(multipliers))
        has_limit = budget is not None and budget.limit < math.inf
        if has_limit or (budget is not None and not self.can_refute):
            self.require("budget", "a proof without costs")
        if defers := bool(cost_weight) and self._may_defer(calls):
            reduced_costs = cast("FloatArray", DeferredPrices(problem, self.pricer, y))
        else:
            costs = problem.costs if cost_weight else np.zeros_like(problem.costs)
            reduced_costs = self.pricer.reduced_costs(costs, y)
        zeroed = self.rounding.clean(reduced_costs, cost_weight, y)
        if not defers:
            frozen(reduced_costs)

        solutions = self._solve(calls, y, cost_weight, reduced_costs, budget, time_limit, stopped)
        point = self._assemble(calls, solutions)
        if point.shares:
            self.yardstick.learn(share.column for share in point.shares)

        if (sides := self._only_side) is None:
            sides = np.where(y > 0, self._lower_side, self._upper_side)
        row_terms = y * sides
        offset = float(row_terms.sum()) + cost_weight * problem.constant
        block_bounds, own, value = [], {}, 0.0
        tolerances, unbounded, gave_up = self._tolerances, None, None
        for call, each in zip(calls, solutions, strict=True):
            block_bounds.append(each.bound)
            own[call.position], value = each, value + each.value
            unbounded, gave_up = unbounded or each.unbounded, gave_up or each.gave_up
            if each.uses_tolerances:
                tolerances |= {SOLVER}
        bound = math.inf if math.inf in block_bounds else -math.inf
        if math.isfinite(offset + sum(block_bounds)):  # An overflow proves nothing.
            bound = math.fsum([offset, *block_bounds])
        if math.isfinite(bound) and cost_weight and self.rounding.blinds_solvers(y):
            bound = -math.inf
        if math.isfinite(bound):
            other_terms = float(np.abs(row_terms, out=row_terms).sum())
            other_terms += self._block_terms(point.shares, own, y, cost_weight)
            if bound != cost_weight * problem.constant:
                other_terms += cost_weight * abs(problem.constant)
            largest = float(np.abs(y, out=row_terms).max(initial=0.0))
            terms = cost_weight, largest, other_terms, bound
            if (allowance := self.rounding.quick_allowance(*terms)) is None:
                x = self._minimiser(point.x, solutions[-1])
                allowance = self.rounding.allowance(np.asarray(reduced_costs), x, *terms, y)
            # The prices that the oracle saw and those that valued its point may each be off.
            bound -= (3 if defers else 1) * allowance
            bound -= zeroed.loss
            if has_limit and bound > 0:
                bound -= self.rounding.hidden(y, zeroed)
            elif not cost_weight and bound > 0:
                x = self._minimiser(point.x, solutions[-1])
                bound -= self.rounding.margin(x, y, other_terms, zeroed)
        evaluation = (DeferredEvaluation if defers else Evaluation)(
            multipliers=y,
            bound=-math.inf if math.isnan(bound) else bound,
            point=point,
            value=offset + value,
            reduced_costs=reduced_costs,
            answers=Answers(problem.blocks, own, point),
            unbounded=unbounded,
            tolerances=tolerances | {REDUCED_COSTS} if zeroed.columns.size else tolerances,
            gave_up=gave_up,
        )
        _require_points(solutions, evaluation if cost_weight else None)
        return evaluation

    def _block_terms(
        self, shares: Sequence[Share], own: dict[int, Solution], y: FloatArray, cost_weight: float
    ) -> float:
        """Those of implicit columns and of unused copies, which `x` does not show."""
        terms = 0.0
        for share in shares:
            terms += _terms_of(share, y, cost_weight)
        for at in self._counted:
            terms += self.idle_terms(at, own[at], y, cost_weight) if at in own else 0.0
        return terms

    def _may_defer(self, calls: Sequence[Call]) -> bool:
        block = self._only_block(calls)
        is_local = self.caller.remote is None and not self.rounding.unlimited.size
        return is_local and block is not None and block.answers_sparsely

    def idle_terms(
        self, position: int, solution: Solution, y: FloatArray, cost_weight: float
    ) -> float:
        """The terms of a counted block's unused copies, where rounding may hide that they gain."""
        block = self.subproblems[position].block
        if not (solution.points and (idle := block.count[1] - solution.copies) > 0):
            return 0.0
        point = solution.points[0]
        if block.implicit:
            terms = _terms_of(Share(position, 1.0, point), y, cost_weight)
            value = cost_weight * point.cost - float(y @ dense_column(point, y.size)[:-1])
        else:
            costs = cost_weight * self.problem.costs[block.variables]
            columns = self.problem.matrix.take_columns(block.variables)
            terms = float((np.abs(costs) + columns.column_terms(y)) @ np.abs(point))
            value = float((costs - columns.transpose_dot(y)) @ point)
        return idle * terms if value < _CLEAR_LOSS * terms else 0.0

    def _minimiser(self, x: FloatArray, box: Solution) -> FloatArray:
        """`x`, with the box variables that the bound belongs to."""
        if box.far_point is None:
            return x
        x = x.copy()
        x[self.problem.box_variables] = box.far_point
        return x


def _where(rows: BoolArray, values: FloatArray | float) -> FloatArray:
    """`values` in these rows and 0 in the others. One number for all saves a pass in each round."""
    if rows.all():
        return np.asarray(values)
    return np.where(rows, values, 0.0) if rows.any() else np.zeros(())


def _require_points(solutions: Sequence[Solution], evaluation: Evaluation | None = None) -> None:
    for each in solutions:
        if each.copies and not each.points and each.bound < math.inf:
            reasons = [f"The run ended because {each.gave_up} kept giving up."]
            abandoned = Abandoned(*reasons if each.gave_up else ())
            abandoned.evaluation = evaluation
            raise abandoned


def _terms_of(share: Share, y: FloatArray, cost_weight: float) -> float:
    column = share.column
    own = y if column.rows is None else y[np.asarray(column.rows, dtype=np.intp)]
    terms = cost_weight * abs(column.cost) + float(np.abs(own) @ np.abs(column.activity))
    return share.weight * terms

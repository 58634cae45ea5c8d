"""L(y) = y·b + Σ over blocks of min (c − Aᵀy)·x: the one place where such a bound is made."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from lagrelax.components.kinds import Pricer
from lagrelax.errors import Abandoned, InputError, PluginError
from lagrelax.lagrangian.hull import Hull
from lagrelax.lagrangian.rounding import Rounding
from lagrelax.lagrangian.rounds import Caller
from lagrelax.lagrangian.subproblem import Bounds, Request, Solution, Subproblem
from lagrelax.lagrangian.yardstick import Yardstick
from lagrelax.problem.implied_bounds import implied_bounds
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.oracle import Budget, Column, Oracle
from lagrelax.problem.point import Evaluation, Point, Share
from lagrelax.problem.problem import Problem, amended
from lagrelax.result.tolerances import REDUCED_COSTS, SOLVER
from lagrelax.support.arrays import FloatArray, frozen


class NumpyPricer:
    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix

    def reduced_costs(self, costs: FloatArray, multipliers: FloatArray) -> FloatArray:
        return costs - self._matrix.transpose_dot(multipliers)

    def activity(self, x: FloatArray) -> FloatArray:
        return self._matrix.dot(x)


class Lagrangian(Hull):
    """Evaluates L(y) over all blocks. All that goes in or out is in the minimising form."""

    def __init__(
        self, problem: Problem, subproblems: Sequence[Subproblem], pricer: Pricer | None
    ) -> None:
        self.sign = 1.0 if problem.sense == "min" else -1.0
        if problem.sense == "max":
            negated = frozen(-problem.costs)
            problem = amended(problem, sense="min", costs=negated, constant=-problem.constant)
        super().__init__(problem, subproblems, pricer or NumpyPricer(problem.matrix))
        self.caller = Caller(subproblems)
        self._bounds: Bounds | None = None
        self._implied = cache(partial(implied_bounds, problem))
        in_solvers = [each.block.variables for each in subproblems if each.uses_tolerances]
        self.rounding = Rounding(problem, np.concatenate(in_solvers) if in_solvers else None)
        self.yardstick = Yardstick(problem)
        self._tolerances = frozenset(SOLVER for each in subproblems if each.uses_tolerances)
        has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
        self._least = np.where(has_upper, -np.inf, 0.0)
        self._most = np.where(has_lower, np.inf, 0.0)
        self._lower_side = np.where(has_lower, problem.row_lower, 0.0)
        self._upper_side = np.where(has_upper, problem.row_upper, 0.0)

    @property
    def oracles(self) -> list[Oracle]:
        """The oracle of each block, and then that of the box variables if there are any."""
        return [subproblem.oracle for subproblem in self.subproblems]

    def within(self, lower: FloatArray, upper: FloatArray) -> "Lagrangian":
        """The Lagrangian of the same problem under tighter variable bounds."""
        self.require("bounds", "branching")
        restricted = copy.copy(self)
        restricted.problem = amended(
            self.problem, lower=lower, upper=upper, units=self.problem.units
        )
        restricted._bounds = lower, upper
        return restricted

    def project(self, multipliers: FloatArray) -> FloatArray:
        """The nearest multipliers with the signs that the rows allow."""
        return np.minimum(np.maximum(multipliers, self._least), self._most)

    def residual(self, multipliers: FloatArray, activity: FloatArray) -> FloatArray:
        """b − Ax, less what a sign constraint blocks: the steepest subgradient at a minimiser."""
        problem = self.problem
        nearest = np.minimum(np.maximum(activity, problem.row_lower), problem.row_upper)
        sides = np.where(multipliers < 0, problem.row_upper, nearest)
        return np.where(multipliers > 0, problem.row_lower, sides) - activity

    def accepts(self, ability: str) -> bool:
        """Whether every oracle takes "bounds", or the only oracle takes a "budget"."""
        return self._lack(ability) is None

    @property
    def can_refute(self) -> bool:
        """Whether `evaluate_ray` works: only a budget makes an implicit block ignore its costs."""
        return all(each.accepts("budget") for each in self.subproblems if each.block.implicit)

    def require(self, ability: str, user: str) -> None:
        """Raise an error that names `user` and the oracle, unless `accepts` holds."""
        if lack := self._lack(ability):
            raise InputError(f"{user} needs an oracle that accepts {lack}")

    def _lack(self, ability: str) -> str | None:
        wanted = "variable bounds" if ability == "bounds" else "a budget"
        if ability == "budget" and len(self.subproblems) > 1:
            return f"{wanted} over all variables, but there are {len(self.subproblems)} blocks"
        lacking = [each.title for each in self.subproblems if not each.accepts(ability)]
        return f"{wanted}, which {lacking[0]} does not" if lacking else None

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
            y = np.zeros(self._least.size)
            y[row] = sign
            prices = self.pricer.reduced_costs(np.zeros_like(problem.costs), y)
            solutions = self.solve_blocks(y, 0.0, prices, limit, math.inf, bool)
            ends.append(float(self._assemble([each.points for each in solutions]).activity[row]))
        return ends[0] - ends[1]

    def _evaluate(
        self,
        multipliers: FloatArray,
        cost_weight: float,
        budget: Budget | None,
        time_limit: float,
        stopped: Callable[[], bool],
    ) -> Evaluation:
        problem = self.problem
        if np.shape(multipliers) != self._least.shape or not np.isfinite(multipliers).all():
            raise PluginError(f"the method must give {self._least.size} finite multipliers")
        has_limit = budget is not None and budget.limit < math.inf
        if has_limit or (budget is not None and not self.can_refute):
            self.require("budget", "a proof without costs")
        y = frozen(self.project(multipliers))
        costs = problem.costs if cost_weight else np.zeros_like(problem.costs)
        reduced_costs = self.pricer.reduced_costs(costs, y)
        zeroed = self.rounding.clean(reduced_costs, cost_weight, y)
        frozen(reduced_costs)

        solutions = self.solve_blocks(y, cost_weight, reduced_costs, budget, time_limit, stopped)
        point = self._assemble([solution.points for solution in solutions])
        self.yardstick.learn(share.column for share in point.shares)

        row_terms = y * np.where(y > 0, self._lower_side, self._upper_side)
        offset = float(row_terms.sum()) + cost_weight * problem.constant
        block_bounds = [solution.bound for solution in solutions]
        bound = math.inf if math.inf in block_bounds else -math.inf
        if math.isfinite(offset + sum(block_bounds)):  # An overflow proves nothing.
            bound = math.fsum([offset, *block_bounds])
        if math.isfinite(bound) and cost_weight and self.rounding.blinds_solvers(y):
            bound = -math.inf
        if math.isfinite(bound):
            other_terms = float(np.abs(row_terms).sum())
            other_terms += sum(_terms_of(share.column, y, cost_weight) for share in point.shares)
            if bound != cost_weight * problem.constant:
                other_terms += cost_weight * abs(problem.constant)
            x = self._minimiser(point.x, solutions[-1])
            largest = float(np.abs(y).max(initial=0.0))
            bound -= self.rounding.allowance(
                reduced_costs, x, cost_weight, largest, other_terms, bound, y
            )
            bound -= zeroed.loss
            if has_limit and bound > 0:
                bound -= self.rounding.hidden(y, zeroed)
            elif not cost_weight and bound > 0:
                bound -= self.rounding.margin(x, y, other_terms, zeroed)
        return Evaluation(
            multipliers=y,
            bound=-math.inf if math.isnan(bound) else bound,
            point=point,
            value=offset + sum(solution.value for solution in solutions),
            reduced_costs=reduced_costs,
            answers=[solution.points for solution in solutions[: len(problem.blocks)]],
            unbounded=next((each.unbounded for each in solutions if each.unbounded), None),
            tolerances=self._tolerances | ({REDUCED_COSTS} if zeroed.columns.size else set()),
            gave_up=next((each.gave_up for each in solutions if each.gave_up), None),
        )

    def solve_blocks(
        self,
        multipliers: FloatArray,
        cost_weight: float,
        reduced_costs: FloatArray,
        budget: Budget | None,
        time_limit: float,
        stopped: Callable[[], bool],
    ) -> list[Solution]:
        """Each oracle's answer at these prices, which are not tested against the multipliers."""
        requests = [
            _request(each, multipliers, reduced_costs, self._bounds, budget, time_limit)
            for each in self.subproblems
        ]
        solutions = self.caller.solve(multipliers, cost_weight, requests, stopped)
        for each in solutions:
            if not each.points and each.bound < math.inf:
                reasons = [f"The run ended because {each.gave_up} kept giving up."]
                raise Abandoned(*reasons if each.gave_up else ())
        for position, solution in enumerate(solutions):
            if solution.unbounded and self.subproblems[position].accepts("bounds"):
                solutions[position] = self._within_implied(position, requests[position], solution)
        return solutions

    def _within_implied(self, position: int, request: Request, unbounded: Solution) -> Solution:
        """An unbounded block may have a finite bound within what the rows allow its variables."""
        subproblem, problem = self.subproblems[position], self.problem
        own, (least, most) = subproblem.selection, self._implied()
        lower = np.minimum(np.maximum(problem.lower[own], least[own]), problem.upper[own])
        upper = np.maximum(np.minimum(problem.upper[own], most[own]), lower)
        limited = subproblem.solve(request._replace(bounds=(lower, upper)))
        if not (limited.points and math.isfinite(limited.bound)):
            return unbounded._replace(unbounded=limited.unbounded or unbounded.unbounded)
        if position < len(problem.blocks):
            return limited
        # Implied bounds are often huge, so the box keeps its near point, which steers better.
        return unbounded._replace(bound=limited.bound, far_point=limited.points[0])

    def _minimiser(self, x: FloatArray, box: Solution) -> FloatArray:
        """`x`, with the box variables that the bound belongs to."""
        if box.far_point is None:
            return x
        x = x.copy()
        x[self.problem.box_variables] = box.far_point
        return x

    def _assemble(self, answers: Sequence[Sequence[Any]]) -> Point:
        if not self.problem.blocks and answers[0]:
            return self.point(answers[0][0])
        x = np.zeros(self.problem.costs.size)
        shares = []
        for position, (subproblem, points) in enumerate(
            zip(self.subproblems, answers, strict=True)
        ):
            if points and subproblem.block.implicit:
                shares.append(Share(position, 1.0, points[0]))
            elif points:
                x[subproblem.selection] = points[0]
        return self.point(x, shares)


def _request(
    subproblem: Subproblem,
    multipliers: FloatArray,
    reduced_costs: FloatArray,
    bounds: Bounds | None,
    budget: Budget | None,
    time_limit: float,
) -> Request:
    own = subproblem.selection
    return Request(
        multipliers if subproblem.block.implicit else reduced_costs[own],
        None if bounds is None else (bounds[0][own], bounds[1][own]),
        None if budget is None else Budget(budget.costs[own], budget.limit),
        time_limit,
    )


def _terms_of(column: Column, y: FloatArray, cost_weight: float) -> float:
    own = y if column.rows is None else y[np.asarray(column.rows, dtype=np.intp)]
    return cost_weight * abs(column.cost) + float(np.abs(own) @ np.abs(column.activity))

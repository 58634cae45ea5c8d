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
from lagrelax.lagrangian.schedule import Answers, Batches, Call, apart, calls_for, together
from lagrelax.lagrangian.subproblem import Bounds, Request, Solution, Subproblem, dense_column
from lagrelax.lagrangian.yardstick import Yardstick
from lagrelax.problem.copies import Copies
from lagrelax.problem.implied_bounds import implied_bounds
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.oracle import Budget, Oracle
from lagrelax.problem.point import Evaluation, Point, Share
from lagrelax.problem.problem import Problem, amended, minimising
from lagrelax.problem.totals import totals
from lagrelax.result.tolerances import REDUCED_COSTS, SOLVER
from lagrelax.support.arrays import FloatArray, frozen

_CLEAR_LOSS = 1e-12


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
        self,
        problem: Problem,
        subproblems: Sequence[Subproblem],
        pricer: Pricer | None,
        copies: Sequence[Copies] = (),
    ) -> None:
        self.sign = 1.0 if problem.sense == "min" else -1.0
        problem = minimising(problem)
        super().__init__(problem, subproblems, pricer or NumpyPricer(problem.matrix))
        self._copies, self._batches = copies, Batches(problem, subproblems, copies)
        self._everyone = [*subproblems, *self._batches.subproblems]
        self.caller = Caller(self._everyone)
        self._is_restricted = False
        self._calls: list[Call] | None = None
        self._implied = cache(partial(implied_bounds, problem))
        in_solvers = [each.block.variables for each in subproblems if each.uses_tolerances]
        solved = np.concatenate(in_solvers) if in_solvers else None
        self.rounding = Rounding(totals(problem), solved)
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

    @property
    def copies(self) -> Sequence[Copies]:
        """The sets of identical blocks, each with its `blocks` and a table of their `variables`."""
        if not self._is_restricted:
            return self._copies
        sets = (part for each in self._copies for part in each.within(self.problem))
        return [each for each in sets if each.blocks.size > 1]

    def within(self, lower: FloatArray, upper: FloatArray) -> "Lagrangian":
        """The Lagrangian of the same problem under tighter variable bounds.

        A block without integer variables ignores them if its oracle takes none.
        """
        self.require("branching", "branching")
        restricted = copy.copy(self)
        restricted.problem = amended(
            self.problem, lower=lower, upper=upper, units=self.problem.units
        )
        restricted._is_restricted, restricted._calls = True, None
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
        """Whether every oracle takes "bounds", or the only oracle takes a "budget".

        For "branching", only the blocks with integer variables must take bounds.
        """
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
        wanted = "a budget" if ability == "budget" else "variable bounds"
        if ability == "budget" and len(self.subproblems) > 1:
            return f"{wanted} over all variables, but there are {len(self.subproblems)} blocks"
        asked, integer = self.subproblems, self.problem.integer
        if ability == "branching":
            ability = "bounds"
            asked = [each for each in asked if not each.takes_bounds or each.block.is_counted]
            if asked and integer.any():
                asked = [each for each in asked if integer[each.selection].any()]
        counted = [each.title for each in asked if each.block.is_counted]
        if counted:
            return f"{wanted} on all copies together, but {counted[0]} knows only one copy"
        lacking = [each.title for each in asked if not each.accepts(ability)]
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

        calls = self._schedule()
        solutions = self._solve(calls, y, cost_weight, reduced_costs, budget, time_limit, stopped)
        point = self._assemble(calls, solutions)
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
            other_terms += sum(_terms_of(share, y, cost_weight) for share in point.shares)
            other_terms += sum(
                self.idle_terms(call.position, each, y, cost_weight)
                for call, each in zip(calls, solutions, strict=True)
                if self._everyone[call.position].block.is_counted
            )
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
        tolerances = self._tolerances | {SOLVER for each in solutions if each.uses_tolerances}
        own = {call.position: each for call, each in zip(calls, solutions, strict=True)}
        evaluation = Evaluation(
            multipliers=y,
            bound=-math.inf if math.isnan(bound) else bound,
            point=point,
            value=offset + sum(solution.value for solution in solutions),
            reduced_costs=reduced_costs,
            answers=Answers(problem.blocks, own, point.x),
            unbounded=next((each.unbounded for each in solutions if each.unbounded), None),
            tolerances=tolerances | ({REDUCED_COSTS} if zeroed.columns.size else set()),
            gave_up=next((each.gave_up for each in solutions if each.gave_up), None),
        )
        _require_points(solutions, evaluation if cost_weight else None)
        return evaluation

    def solve_blocks(
        self,
        multipliers: FloatArray,
        cost_weight: float,
        reduced_costs: FloatArray,
        budget: Budget | None,
        time_limit: float,
        stopped: Callable[[], bool],
    ) -> list[Solution]:
        """Each block's own answer at these prices, which are not tested against the multipliers.

        One that ran out of time may have a bound and no point.
        """
        calls = [
            Call(position, self._bounds_of(each)) for position, each in enumerate(self.subproblems)
        ]
        return self._solve(
            calls, multipliers, cost_weight, reduced_costs, budget, time_limit, stopped
        )

    def points_of(
        self,
        block: int,
        prices: FloatArray,
        bounds: Bounds | None = None,
        time_limit: float = math.inf,
    ) -> Sequence[Any]:
        """What the oracle of one block returns for these reduced costs. It proves nothing.

        :param prices: The multipliers, for an implicit block.
        :param bounds: On the block's variables, for an oracle that accepts them.
        """
        subproblem = self.subproblems[block]
        request = Request(prices, bounds or self._bounds_of(subproblem), time_limit=time_limit)
        points = self.caller.solve_some(prices, 1.0, {block: request}, bool)[0].points
        self.returned.update(dict.fromkeys(points if subproblem.block.implicit else (), block))
        return points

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

    def confirm(self, best: Evaluation | None, point: Point | None) -> None:
        """Finish testing the oracles' answers, before a bound and a point are reported."""
        own = best.answers.solutions if best and isinstance(best.answers, Answers) else {}
        for at, each in enumerate(self.subproblems):
            if each.auditor is not None:
                prices = self._least
                if best is not None:
                    is_implicit = each.block.implicit
                    prices = best.multipliers if is_implicit else best.reduced_costs[each.selection]
                each.confirm(prices, own.get(at), point.x if point else None)

    def _bounds_of(self, subproblem: Subproblem) -> Bounds | None:
        if not (self._is_restricted and subproblem.takes_bounds):
            return None
        return self.problem.lower[subproblem.selection], self.problem.upper[subproblem.selection]

    def _schedule(self) -> list[Call]:
        if self._calls is None:
            self._calls = calls_for(
                self.problem, self.subproblems, self._batches, restricted=self._is_restricted
            )
        return self._calls

    def _ask(
        self,
        multipliers: FloatArray,
        cost_weight: float,
        requests: dict[int, Request],
        stopped: Callable[[], bool],
    ) -> list[Solution]:
        if self.caller.remote is None:
            return self.caller.solve_some(multipliers, cost_weight, requests, stopped)
        batches = {at: own for at, own in self._batches.members.items() if at in requests}
        single = {at: request for at, request in requests.items() if at not in batches}
        for at, members in batches.items():
            parts = apart(requests[at], [self.subproblems[each] for each in members])
            single |= zip(members, parts, strict=True)
        answers = self.caller.solve_some(multipliers, cost_weight, single, stopped)
        found = dict(zip(single, answers, strict=True))
        for at, members in batches.items():
            found[at] = together(requests[at], [found[each] for each in members])
        return [found[at] for at in requests]

    def _solve(
        self,
        calls: Sequence[Call],
        multipliers: FloatArray,
        cost_weight: float,
        reduced_costs: FloatArray,
        budget: Budget | None,
        time_limit: float,
        stopped: Callable[[], bool],
    ) -> list[Solution]:
        requests = {
            at: _request(self._everyone[at], multipliers, reduced_costs, bounds, budget, time_limit)
            for at, bounds, _ in calls
        }
        solutions = self._ask(multipliers, cost_weight, requests, stopped)
        for number, (at, _, copies) in enumerate(calls):
            solution, subproblem = solutions[number], self._everyone[at]
            if subproblem.block.implicit:
                self.returned.update(dict.fromkeys(solution.points, at))
            if subproblem.block.is_counted:
                solution = solution.for_count(subproblem.block.count)
            elif solution.unbounded and subproblem.accepts("bounds"):
                solution = self._within_implied(at, requests[at], solution)
            if copies is not None:
                solution = solution.for_count((len(copies), len(copies)))
            solutions[number] = solution
        return solutions

    def _within_implied(self, position: int, request: Request, unbounded: Solution) -> Solution:
        """An unbounded block may have a finite bound within what the rows allow its variables."""
        subproblem, problem = self._everyone[position], self.problem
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

    def _assemble(self, calls: Sequence[Call], solutions: Sequence[Solution]) -> Point:
        first = self._everyone[calls[0].position]
        is_single = len(calls) == 1 and calls[0].copies is None and not first.block.is_counted
        is_whole = is_single and isinstance(first.selection, slice)
        if (is_whole or not self.problem.blocks) and solutions[0].points:
            x, support = solutions[0].points[0], solutions[0].support
            return self.point(x) if support is None else self._sparse_point(x, support)
        x = np.zeros(self.problem.costs.size)
        shares = []
        for (position, _, copies), solution in zip(calls, solutions, strict=True):
            subproblem = self._everyone[position]
            if not (solution.points and solution.copies):
                continue
            if subproblem.block.implicit:
                shares.append(Share(position, float(solution.copies), solution.points[0]))
            elif copies is not None:
                x[copies] = solution.points[0]
            else:
                point = solution.points[0]
                x[subproblem.selection] = point if solution.copies == 1 else solution.copies * point
        return self.point(x, shares)


def _require_points(solutions: Sequence[Solution], evaluation: Evaluation | None = None) -> None:
    for each in solutions:
        if each.copies and not each.points and each.bound < math.inf:
            reasons = [f"The run ended because {each.gave_up} kept giving up."]
            abandoned = Abandoned(*reasons if each.gave_up else ())
            abandoned.evaluation = evaluation
            raise abandoned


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
        bounds,
        None if budget is None else Budget(budget.costs[own], budget.limit),
        time_limit,
    )


def _terms_of(share: Share, y: FloatArray, cost_weight: float) -> float:
    column = share.column
    own = y if column.rows is None else y[np.asarray(column.rows, dtype=np.intp)]
    terms = cost_weight * abs(column.cost) + float(np.abs(own) @ np.abs(column.activity))
    return share.weight * terms

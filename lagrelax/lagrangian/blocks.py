"""Asks the blocks' oracles for a round of answers, and joins these into one point."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from lagrelax.components.kinds import Pricer
from lagrelax.errors import InputError
from lagrelax.lagrangian.hull import Hull
from lagrelax.lagrangian.priced_totals import PricedTotals
from lagrelax.lagrangian.rounds import Caller
from lagrelax.lagrangian.schedule import Answers, Batches, Call, apart, calls_for, together
from lagrelax.lagrangian.sparse_points import OneSparsePoint
from lagrelax.lagrangian.subproblem import Bounds, Request, Solution, Subproblem
from lagrelax.problem.copies import Copies
from lagrelax.problem.domain import Total
from lagrelax.problem.implied_bounds import implied_bounds
from lagrelax.problem.oracle import Answer, Budget, Oracle
from lagrelax.problem.point import Evaluation, Point, Share
from lagrelax.problem.problem import Problem
from lagrelax.problem.signs import usual_signs
from lagrelax.support.arrays import FloatArray


class Blocks(Hull):
    def __init__(
        self,
        problem: Problem,
        subproblems: Sequence[Subproblem],
        pricer: Pricer,
        copies: Sequence[Copies],
    ) -> None:
        super().__init__(problem, subproblems, pricer)
        self._copies, self._batches = copies, Batches(problem, subproblems, copies)
        self._everyone = [*subproblems, *self._batches.subproblems]
        self.caller = Caller(self._everyone)
        self._is_restricted = False
        self._calls: list[Call] | None = None
        self._totals: Mapping[Total, tuple[float, float]] = {}
        self._total_multipliers: Mapping[Total, float] = {}
        self._signs = cache(partial(usual_signs, problem))
        self._implied = cache(partial(implied_bounds, problem))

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

    def answers_of(
        self,
        blocks: Sequence[int],
        reduced_costs: FloatArray,
        *,
        time_limit: float = math.inf,
        stopped: Callable[[], bool] = bool,
    ) -> list[Answer]:
        """What the oracles of these explicit blocks return, on the run's threads or cluster."""
        requests = {
            at: Request(reduced_costs[each.selection], self._bounds_of(each), None, time_limit)
            for at, each in zip(blocks, map(self.subproblems.__getitem__, blocks), strict=True)
        }
        solutions = self._ask(np.zeros(0), 1.0, requests, stopped)
        return [
            Answer(
                each.points,
                each.bound,
                None,
                each.uses_tolerances or self._everyone[at].uses_tolerances,
            )
            for at, each in zip(blocks, solutions, strict=True)
        ]

    def confirm(self, best: Evaluation | None, point: Point | None) -> None:
        """Finish testing the oracles' answers, before a bound and a point are reported."""
        own = best.answers.solutions if best and isinstance(best.answers, Answers) else {}
        for at, each in enumerate(self._everyone):
            if each.auditor is not None:
                prices = np.zeros(0)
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
        limited = {total.block for total in self._totals}
        plain = {at: each for at, each in requests.items() if at not in limited}
        found = dict(zip(plain, self._ask(multipliers, cost_weight, plain, stopped), strict=True))
        solutions = []
        for at, _, copies in calls:
            solution = found.get(at) or self._with_totals(at, cost_weight, requests[at], stopped)
            subproblem = self._everyone[at]
            if subproblem.block.implicit:
                self.returned.update(dict.fromkeys(solution.points, at))
            if at in limited:
                pass
            elif subproblem.block.is_counted:
                solution = solution.for_count(subproblem.block.count)
            elif solution.unbounded and subproblem.accepts("bounds"):
                solution = self._within_implied(at, requests[at], solution)
            if copies is not None:
                solution = solution.for_count((len(copies), len(copies)))
            solutions.append(solution)
        return solutions

    def project(self, multipliers: FloatArray) -> FloatArray:
        raise NotImplementedError

    def _with_totals(
        self, position: int, cost_weight: float, request: Request, stopped: Callable[[], bool]
    ) -> Solution:
        subproblem, problem = self.subproblems[position], self.problem
        own, height = subproblem.selection, problem.row_lower.size
        ends = problem.lower[own], problem.upper[own]
        if subproblem.block.implicit:
            ends = np.zeros(height), np.full(height, np.inf)

        def ask(each: Request) -> Solution:
            each = each if subproblem.takes_bounds else each._replace(bounds=None)
            return self._ask(each.prices, cost_weight, {position: each}, stopped)[0]

        def project(prices: FloatArray) -> FloatArray:
            if subproblem.takes_any_signs:
                return prices
            if subproblem.block.implicit:
                return self.project(prices)
            may_fall, may_rise = (each[own] for each in self._signs())
            return np.where(np.where(prices < 0, may_fall, may_rise), prices, 0.0)

        limits = {total: own for total, own in self._totals.items() if total.block == position}
        priced = PricedTotals(subproblem.block, ask, ends, project, stopped)
        return priced.solve(request, limits, self._total_multipliers)

    def _within_implied(self, position: int, request: Request, unbounded: Solution) -> Solution:
        """An unbounded block may have a finite bound within what the rows allow its variables."""
        subproblem = self._everyone[position]
        limited = subproblem.solve(request._replace(bounds=self.implied_bounds(subproblem)))
        if not (limited.points and math.isfinite(limited.bound)):
            return unbounded._replace(unbounded=limited.unbounded or unbounded.unbounded)
        if position < len(self.problem.blocks):
            return limited
        # Implied bounds are often huge, so the box keeps its near point, which steers better.
        return unbounded._replace(bound=limited.bound, far_point=limited.points[0])

    def implied_bounds(self, subproblem: Subproblem) -> Bounds:
        """What the relaxed rows allow the block's variables."""
        problem, own, (least, most) = self.problem, subproblem.selection, self._implied()
        lower = np.minimum(np.maximum(problem.lower[own], least[own]), problem.upper[own])
        return lower, np.maximum(np.minimum(problem.upper[own], most[own]), lower)

    def _only_block(self, calls: Sequence[Call]) -> Subproblem | None:
        """The subproblem of a round with one call, whose point is the whole point."""
        first = self._everyone[calls[0].position]
        is_single = len(calls) == 1 and calls[0].copies is None and not first.block.is_counted
        return first if is_single and isinstance(first.selection, slice) else None

    def _assemble(self, calls: Sequence[Call], solutions: Sequence[Solution]) -> Point:
        if (self._only_block(calls) or not self.problem.blocks) and (own := solutions[0].points):
            return self._sparse_point(own) if type(own) is OneSparsePoint else self.point(own[0])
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


def _request(
    subproblem: Subproblem,
    multipliers: FloatArray,
    reduced_costs: FloatArray,
    bounds: Bounds | None,
    budget: Budget | None,
    time_limit: float,
) -> Request:
    own = subproblem.selection
    if subproblem.block.implicit:
        prices = multipliers
    elif subproblem.block.variables.size == reduced_costs.size and isinstance(own, slice):
        prices = reduced_costs
    else:
        prices = reduced_costs[own]
    return Request(
        prices,
        bounds,
        None if budget is None else Budget(budget.costs[own], budget.limit),
        time_limit,
    )

"""What follows a run: a conflict, the least violation, prices, and further solutions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagrelax.problem.gap import minimising_gap
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import NamedVector
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import flatten
from lagrelax.result.conflict import Conflict
from lagrelax.result.result import Incumbent, Result
from lagrelax.result.tables import dense_values
from lagrelax.run.environment import Context
from lagrelax.run.limits import Limits
from lagrelax.run.settings import Settings
from lagrelax.solving.logic_conflicts import conflict_with_logic
from lagrelax.support.arrays import FloatArray

# Prices were asked for, so they may take this share of the time limit even after it.
_OVERTIME, _LEAST_OVERTIME = 0.1, 1.0
# A further solution may take this multiple of the run's own time, or this many seconds.
_PER_SOLUTION, _LEAST_PER_SOLUTION = 3.0, 1.0
_NEEDS_ROWS = "as some constraints are known only to an oracle"


@dataclass(frozen=True)
class FollowUps:
    """Each method returns the result with its part added.

    :param solve: Runs `auto` on another problem, for at most so many seconds.
    """

    given: Problem
    settings: Settings
    context: Context
    solve: Callable[[Problem, float], Result]

    def applied_to(self, result: Result, *, prices: bool, least_violation: bool) -> Result:
        if self.context.interrupted:
            return result
        if result.status == "infeasible":
            result = self._with_conflict(result)
            result = self._with_least_violation(result) if least_violation else result
        if result.solutions and len(result.solutions) < self.settings.solutions:
            result = self._with_more_solutions(result)
        result = self._with_prices(result) if prices and result.x is not None else result
        return replace(result, solve_seconds=self.context.elapsed)

    @property
    def _time_left(self) -> float:
        return Limits(self.context, self.settings).time_left

    def _with_conflict(self, result: Result) -> Result:
        is_ray, conflict = result.proof == "multipliers" and not result.cuts, None
        deadline = self.context.elapsed + min(self.settings.conflict_time, self._time_left)

        def find(problem: Problem, ray: FloatArray | float = 0.0) -> Conflict | None:
            return self.context.registry.conflict(
                problem=problem,
                multipliers=ray + np.zeros(problem.row_lower.size),
                time_limit=max(deadline - self.context.elapsed, 0.0),
                stopped=lambda: self.context.interrupted,
            )

        if self.given.is_explicit and deadline > self.context.elapsed:
            whole = flatten(self.given)
            ray, others = whole.row_names.split(result.multipliers if is_ray else {})
            is_whole = not others and result.setup.get("relaxed_rows") in (None, "all")
            if self.given.helpers is not None:
                conflict = conflict_with_logic(whole, self.given.helpers, find)
            else:
                conflict = find(whole, ray * (is_whole and not self.given.blocks) * _sign(whole))
        elif is_ray and len(result.multipliers) and not self.given.is_explicit:
            conflict = Conflict(tuple(result.multipliers))
        if conflict is None:
            return result
        return _noted(result, f"These conflict: {conflict}.", conflict=conflict)

    def _with_least_violation(self, result: Result) -> Result:
        if not self.given.is_explicit:
            return _noted(result, f"The least violation was not sought, {_NEEDS_ROWS}.")
        if "lazy_constraints" in result.setup:
            return _noted(result, "The least violation was not sought, as some rows are lazy.")
        whole = flatten(self.given)
        is_soft = np.ones(whole.row_lower.size, bool)
        if (helpers := self.given.helpers) is not None:
            hard = set(helpers.rows) - helpers.second_sides().keys()
            is_soft = whole.row_names.split(dict.fromkeys(hard, 1.0))[0] == 0
        # The rows that state logic keep a bound that another row implied, however far that moves.
        is_exact = helpers is None or not helpers.rests_on_rows
        over, short = (
            np.flatnonzero(is_soft & np.isfinite(e)) for e in (whole.row_upper, whole.row_lower)
        )
        rows, signs = np.append(over, short), np.repeat([1.0, -1.0], [over.size, short.size])
        misses = Matrix(is_soft.size, np.arange(rows.size + 1), rows, -signs)
        elastic = Problem(
            np.append(0 * whole.costs, np.ones(rows.size)),
            *(whole.matrix.beside(misses), whole.row_lower, whole.row_upper),
            lower=np.append(whole.lower, np.zeros(rows.size)),
            upper=np.append(whole.upper, np.full(rows.size, np.inf)),
            integer=np.append(whole.integer, np.zeros(rows.size, bool)),
            whole_model=True,
        )
        found = self.solve(elastic, self._time_left)
        if found.incumbent is None:
            reason = (
                "no move of the sides alone was found to help"
                if found.status == "infeasible"
                else "time ran out"
            )
            return _noted(result, f"No least violation was found, as {reason}.")
        moves = -misses.dot(np.asarray(found.incumbent.x)[whole.costs.size :]) + 0.0
        total, is_least = found.incumbent.objective, found.status in ("optimal", "converged")
        claim = (
            "the least possible" if is_least else f"and at least {found.bound or 0:.6g} is needed"
        )
        if not is_exact:
            claim = "and less may do, as bounds that the rows imply were kept for the logic"
        moves = moves if helpers is None else helpers.folded(moves, whole.row_names)
        note = f"The sides must move by {total:.6g} in all, {claim}."
        return _noted(result, note, least_violation=NamedVector(whole.row_names, moves))

    def _with_prices(self, result: Result) -> Result:
        if not self.given.is_explicit:
            return _noted(result, f"There are no prices for all rows, {_NEEDS_ROWS}.")
        whole = flatten(self.given)
        if not (
            whole.integer.any()
            or result.setup.get("relaxed_rows") not in (None, "all")
            or self.given.blocks
        ):
            return replace(result, prices=result.multipliers)
        if result.incumbent is None and whole.integer.any():
            return _noted(result, "There are no prices, as there is no solution to fix.")
        x = dense_values(self.given, result.x or {})
        fixed = whole.replace(
            lower=np.where(whole.integer, x, whole.lower),
            upper=np.where(whole.integer, x, whole.upper),
            integer=False,
            structure=None,
            whole_model=True,
        )
        overtime = max(_OVERTIME * (self.settings.time_limit or 0.0), _LEAST_OVERTIME)
        found = self.solve(fixed, max(self._time_left, overtime))
        if found.status not in ("optimal", "converged"):
            return _noted(result, "There are no prices, as their LP was not solved.")
        note = "The prices are those of the LP with the solution's integer variables fixed."
        y, helpers = np.asarray(found.multipliers), self.given.helpers
        prices = NamedVector(whole.row_names, helpers.folded(y, whole.row_names) if helpers else y)
        return (
            _noted(result, note, prices=prices)
            if whole.integer.any()
            else replace(result, prices=prices)
        )

    def _with_more_solutions(self, result: Result) -> Result:
        """Solves again without those that are known, where 0/1 variables tell them apart."""
        given, solutions = self.given, list(result.solutions)
        own = np.arange(given.costs.size) < len(given.helpers.own if given.helpers else given.costs)
        choices = np.flatnonzero(given.integer & (given.lower == 0) & (given.upper == 1) & own)
        seconds = max(_PER_SOLUTION * result.solve_seconds, _LEAST_PER_SOLUTION)
        is_possible = given.is_explicit and choices.size
        while is_possible and len(solutions) < self.settings.solutions and self._time_left:
            taken = np.array([dense_values(given, each.x)[choices] for each in solutions])
            found = self.solve(
                _without(flatten(given), choices, taken), min(seconds, self._time_left)
            )
            if found.incumbent is None:
                break
            solutions.append(Incumbent(found.incumbent.objective, found.incumbent.x))
        solutions.sort(key=lambda each: _sign(given) * each.objective)
        if solutions[0] is not result.solutions[0]:
            result = self._with_incumbent(result, solutions[0])
        result = replace(result, solutions=tuple(solutions))
        if len(solutions) == self.settings.solutions:
            return result
        return _noted(
            result, f"Only {len(solutions)} of the distinct solutions asked for were found."
        )

    def _with_incumbent(self, result: Result, better: Incumbent) -> Result:
        """It may pass the bound by what the tolerances allow, and the bound then yields."""
        if result.bound is None:
            return replace(result, incumbent=better)
        sign = _sign(self.given)
        bound = min(sign * result.bound, objective := sign * better.objective)
        gap = minimising_gap(objective, bound, result.cost_unit or 0.0, self.settings.gap)
        seal = result.seal if sign * bound == result.bound else None
        status = "optimal" if bound == objective else result.status
        return replace(
            result, status=status, incumbent=better, bound=sign * bound, gap=gap, seal=seal
        )


def _without(problem: Problem, choices: Any, taken: FloatArray) -> Problem:
    """Each row of `taken` holds values of the `choices`, of which at least one must change."""
    rows, columns = np.indices(taken.shape).reshape(2, -1)
    shape = len(taken), problem.costs.size
    cuts = Matrix.from_entries(shape, rows, choices[columns], 1 - 2 * taken.ravel())
    return problem.replace(
        matrix=problem.matrix.above(cuts),
        row_lower=np.append(problem.row_lower, 1 - taken.sum(axis=1)),
        row_upper=np.append(problem.row_upper, np.full(len(taken), math.inf)),
        row_names=None,
        structure=None,
        whole_model=True,
    )


def _sign(problem: Problem) -> float:
    return 1.0 if problem.sense == "min" else -1.0


def _noted(result: Result, note: str, **changes: Any) -> Result:
    return replace(result, notes=(*result.notes, note), **changes)
